//! STL, as text and binary. Corners that coincide are one vertex.

use std::collections::HashMap;
use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::Scalar;
use crate::error::{Error, Result};
use crate::geometry::Point;

const HEADER: usize = 84;
const RECORD: usize = 50;

/// Many binary files start with "solid" too, so the length decides; and for a file that was cut, a first triangle that makes sense.
pub fn is_binary(head: &[u8], length: u64) -> bool {
    let Some(first) = head.get(HEADER..HEADER + RECORD) else {
        return false;
    };
    let numbers = || {
        first[..48]
            .chunks(4)
            .map(|word| Scalar::Single.decode(word, false))
    };
    let normal = numbers().take(3).map(|x| x * x).sum::<f64>();
    let sensible = head[80..HEADER].contains(&0)
        && (normal == 0.0 || (normal - 1.0).abs() < 0.01)
        && numbers().all(|x| x.abs() < 1e12)
        && numbers().skip(3).any(|x| x.abs() > 1e-12);
    sensible
        || length
            == HEADER as u64 + RECORD as u64 * Scalar::Unsigned(4).decode(&head[80..], false) as u64
}

pub fn starts_as_text(lines: &[Line]) -> bool {
    let begins = |index: usize, word: &[u8]| {
        lines
            .get(index)
            .and_then(|line| line.words().next())
            .is_some_and(|first| first.eq_ignore_ascii_case(word))
    };
    begins(0, b"solid") && (begins(1, b"facet") || begins(1, b"endsolid"))
}

/// Each vertex's index, by its bits.
type Known = HashMap<[u64; 3], f64>;

fn add(corners: [Point; 3], known: &mut Known, found: &mut Collector) -> Result<()> {
    let mut indices = [0.0; 3];
    for (index, corner) in indices.iter_mut().zip(corners) {
        // Adding zero makes −0 equal to 0.
        *index = *known
            .entry(corner.data.0[0].map(|x| (x + 0.0).to_bits()))
            .or_insert(found.points.len() as f64);
        if *index == found.points.len() as f64 {
            found.push(corner)?;
        }
    }
    found.push_polygon(indices.into_iter());
    Ok(())
}

pub fn read_binary(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let (mut lines, mut known) = (Lines::new(source), Known::new());
    let count = lines.bytes(HEADER)?.map_or(0, |header| {
        Scalar::Unsigned(4).decode(&header[80..], false) as u64
    });
    (0..count).try_for_each(|done| {
        let record = lines.bytes(RECORD)?.ok_or_else(|| {
            Error::Unreadable(format!(
                "the STL file is cut off: it ends after {done} of its {count} triangles"
            ))
        })?;
        add(
            [1, 2, 3].map(|corner| {
                Point::from_fn(|axis, _| {
                    Scalar::Single.decode(&record[12 * corner + 4 * axis..], false)
                })
            }),
            &mut known,
            found,
        )
    })
}

pub fn read_text(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let (mut lines, mut known, mut corners, mut open) =
        (Lines::new(source), Known::new(), Vec::new(), true);
    while let Some(line) = lines.next()? {
        let word = line.words().next().unwrap_or_default();
        open = !word.eq_ignore_ascii_case(b"endsolid")
            && (open || word.eq_ignore_ascii_case(b"facet"));
        if word.eq_ignore_ascii_case(b"vertex") {
            corners.push(Point::from(line.numbers(1)?));
        }
        if let [a, b, c] = corners[..] {
            add([a, b, c], &mut known, found)?;
            corners.clear();
        }
    }
    if open {
        Err(Error::Unreadable(
            "the STL file is cut off: it has no line endsolid".into(),
        ))
    } else {
        Ok(())
    }
}
