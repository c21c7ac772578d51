//! Wavefront OBJ: its vertices and faces. Textures, normals, groups and free-form geometry are ignored.

use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::plain;
use crate::error::Result;

pub fn starts(lines: &[Line]) -> bool {
    let statement = |line: &Line| {
        [
            &b"v"[..],
            b"vt",
            b"vn",
            b"o",
            b"g",
            b"s",
            b"mtllib",
            b"usemtl",
        ]
        .contains(&line.words().next().unwrap_or_default())
    };
    !lines.is_empty() && lines.iter().take(3).all(statement)
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    while let Some(line) = lines.next()? {
        match line.words().next() {
            Some(b"v") => found.push(line.numbers(1)?.into())?,
            Some(b"f") => {
                // Indices count from 1, or back from the last vertex.
                let count = found.points.len() as f64;
                let indices = line
                    .words()
                    .skip(1)
                    .map_while(|word| plain(word.split(|&byte| byte == b'/').next()?));
                found.push_polygon(indices.map(|index| {
                    if index < 0.0 {
                        count + index
                    } else {
                        index - 1.0
                    }
                }));
            }
            _ => {}
        }
    }
    Ok(())
}
