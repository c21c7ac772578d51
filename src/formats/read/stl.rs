//! STL, as text and binary. Corners that coincide are one vertex.

use std::collections::HashMap;
use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::Scalar;
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;

/// The bytes of a binary file's title, and of the title with the number of triangles.
const TITLE: usize = 80;
const HEADER: usize = 84;

/// The bytes of a triangle: a normal, three corners, and two that are not read.
const RECORD: usize = 50;

/// In a triangle that makes sense, the normal's squared length is zero or this close to one.
const NORMAL_TOLERANCE: f64 = 0.01;

/// In a triangle that makes sense, every number is below the first, and some coordinate is above
/// the second.
const HUGE: f64 = 1e12;
const TINY: f64 = 1e-12;

/// Many binary files start with "solid" too, so the length decides; and for a file that was cut, a
/// first triangle that makes sense.
pub fn is_binary(head: &[u8], length: u64) -> bool {
    let Some(first) = head.get(HEADER..HEADER + RECORD) else {
        return false;
    };
    let whole_length = HEADER as u64 + RECORD as u64 * triangle_count(head);
    let count_is_not_text = head[TITLE..HEADER].contains(&0);
    length == whole_length || (count_is_not_text && makes_sense(first))
}

fn triangle_count(header: &[u8]) -> u64 {
    Scalar::Unsigned(4).decode(&header[TITLE..], false) as u64
}

fn makes_sense(record: &[u8]) -> bool {
    let numbers: [f64; 12] = std::array::from_fn(|index| number(record, index));
    let (normal, corners) = numbers.split_at(3);
    let squared_length: f64 = normal.iter().map(|x| x * x).sum();

    (squared_length == 0.0 || (squared_length - 1.0).abs() < NORMAL_TOLERANCE)
        && numbers.iter().all(|x| x.abs() < HUGE)
        && corners.iter().any(|x| x.abs() > TINY)
}

#[inline]
fn number(record: &[u8], index: usize) -> f64 {
    Scalar::Single.decode(&record[4 * index..], false)
}

pub fn starts_as_text(lines: &[Line]) -> bool {
    let is_facet =
        |pair: &[Line]| pair[0].starts_with_word(b"facet") && pair[1].starts_with_word(b"outer");
    match lines {
        [first, second, ..] if first.starts_with_word(b"solid") => {
            second.starts_with_word(b"facet") || ends(second) || lines.windows(2).any(is_facet)
        }
        _ => lines.windows(2).any(is_facet),
    }
}

fn ends(line: &Line) -> bool {
    let second = line.words().nth(1).unwrap_or_default();
    let word = line.words().next().unwrap_or_default();
    word.get(..8)
        .is_some_and(|start| start.eq_ignore_ascii_case(b"endsolid"))
        || (line.starts_with_word(b"end") && second.eq_ignore_ascii_case(b"solid"))
}

/// Each vertex's index, by its bits.
type Known = HashMap<[u64; 3], f64>;

fn add(corners: [Point; 3], known: &mut Known, found: &mut Collector) -> Result<()> {
    let mut indices = [0.0; 3];
    for (index, corner) in indices.iter_mut().zip(corners) {
        // Adding zero makes −0 equal to 0.
        let bits = [corner.x, corner.y, corner.z].map(|x| (x + 0.0).to_bits());
        let next_index = found.points.len() as f64;
        *index = *known.entry(bits).or_insert(next_index);
        if *index == next_index {
            found.push(corner)?;
        }
    }
    found.push_polygon(indices.into_iter());
    Ok(())
}

/// A writer that cannot go back leaves the count at zero, so a `length` of whole triangles counts
/// for more.
pub fn read_binary(source: &mut dyn Read, length: u64, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let Some(header) = lines.bytes(HEADER)? else {
        return Ok(());
    };
    let stated = triangle_count(header);
    let body = length.saturating_sub(HEADER as u64);
    let mut count = stated;
    if body.is_multiple_of(RECORD as u64) {
        count = count.max(body / RECORD as u64);
    }

    let mut known = Known::new();
    for done in 0..count {
        let Some(record) = lines.bytes(RECORD)? else {
            return Err(Error::Unreadable(format!(
                "the STL file is cut off: it ends after {done} of its {count} triangles"
            )));
        };
        if done >= stated && !makes_sense(record) {
            if record.iter().any(|&byte| byte != 0) {
                found.surplus((count - done) * RECORD as u64);
            }
            return Ok(());
        }
        let corner = |first: usize| Point::from_fn(|axis, _| number(record, first + axis));
        add([3, 6, 9].map(corner), &mut known, found)?;
    }

    if count > stated {
        let message = format!("the header tells of {stated} triangles, and all {count} were read");
        found
            .warnings
            .push(Warning::new("longer_than_header", message));
    }
    found.surplus(lines.surplus()?);
    Ok(())
}

pub fn read_text(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let mut known = Known::new();
    let mut corners = Vec::new();
    let mut open = true;
    while let Some(line) = lines.next()? {
        let word = line.words().next().unwrap_or_default();
        if word.eq_ignore_ascii_case(b"facet") {
            open = true;
        } else if word.eq_ignore_ascii_case(b"vertex") {
            corners.push(Point::from(line.numbers(1)?));
        } else if ends(&line) {
            open = false;
        }

        if let [a, b, c] = corners[..] {
            add([a, b, c], &mut known, found)?;
            corners.clear();
        }
    }

    if open {
        return Err(Error::Unreadable(
            "the STL file is cut off: it has no line endsolid".into(),
        ));
    }
    Ok(())
}
