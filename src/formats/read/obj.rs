//! Wavefront OBJ: its vertices, normals and faces. Textures, groups and free-form geometry are
//! ignored.

use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::plain;
use crate::error::Result;

/// The statements that files usually start with.
const OPENINGS: &str = "v vt vn o g s mtllib usemtl";

/// The format's other statements.
const OTHERS: &str = "vp vc f fo l p mg cstype deg bmat step curv curv2 surf parm trim hole scrv sp \
    end con bevel c_interp d_interp lod maplib usemap shadow_obj trace_obj ctech stech call csh";

/// Whether the first three lines are usual openings, or most of the lines are statements and some
/// give vertices.
pub fn starts(lines: &[Line]) -> bool {
    let is_among = |line: &Line, list: &str| {
        let word = line.words().next().unwrap_or_default();
        list.split(' ').any(|known| known.as_bytes() == word)
    };
    let is_statement = |line: &&Line| is_among(line, OPENINGS) || is_among(line, OTHERS);
    let opens = lines.iter().take(3).all(|line| is_among(line, OPENINGS));
    let has_vertex = lines.iter().any(|line| is_among(line, "v vt vn"));
    let statements = lines.iter().filter(is_statement).count();
    statements > 0 && (opens || (has_vertex && 2 * statements > lines.len()))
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
