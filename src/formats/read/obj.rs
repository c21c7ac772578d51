//! Wavefront OBJ: its vertices, normals and faces. Textures, groups and free-form geometry are
//! ignored.

use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::plain;
use crate::error::Result;

/// The statements that a file may start with.
const OPENINGS: [&[u8]; 8] = [b"v", b"vt", b"vn", b"o", b"g", b"s", b"mtllib", b"usemtl"];

pub fn starts(lines: &[Line]) -> bool {
    let is_opening = |line: &Line| OPENINGS.contains(&line.words().next().unwrap_or_default());
    !lines.is_empty() && lines.iter().take(3).all(is_opening)
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    while let Some(line) = lines.next()? {
        match line.words().next() {
            Some(b"v") => found.push(line.numbers(1)?.into())?,
            Some(b"vn") => found.push_normal(line.vector([1, 2, 3])),
            Some(b"f") => {
                let count = found.points.len() as f64;
                let corners = line.words().skip(1);
                found.push_polygon(corners.map_while(|corner| vertex_index(corner, count)));
            }
            _ => {}
        }
    }
    Ok(())
}

/// The vertex of a corner such as `7/2/5`, from 0. In the file, indices count from 1, or back from
/// the last of the `count` vertices so far.
fn vertex_index(corner: &[u8], count: f64) -> Option<f64> {
    let index = plain(corner.split(|&byte| byte == b'/').next()?)?;
    if index < 0.0 {
        Some(count + index)
    } else {
        Some(index - 1.0)
    }
}
