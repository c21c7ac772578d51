//! Geomview's OFF and its variants, with colours, normals, texture coordinates or a fourth coordinate; as text or binary.

use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::{Scalar, plain, whole};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// The letters before "OFF" in a line, and what follows it.
fn keyword<'a>(line: &Line<'a>) -> Option<(&'a [u8], Line<'a>)> {
    let text = line.text.trim_ascii_start();
    let (flags, rest) = text.split_at(memchr::memmem::find(text, b"OFF")?);
    (flags.iter().all(|flag| b"STCN4n".contains(flag))
        && !rest.get(3).is_some_and(u8::is_ascii_alphabetic))
    .then(|| {
        (
            flags,
            Line {
                text: &rest[3..],
                ..*line
            },
        )
    })
}

pub fn starts(lines: &[Line]) -> bool {
    lines.first().and_then(keyword).is_some()
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let cut = |what: &str| Error::Unreadable(format!("the OFF file is cut off in its {what}"));
    let first = lines.next_statement()?.ok_or_else(|| cut("header"))?;
    let (flags, rest) = keyword(&first).ok_or_else(|| cut("header"))?;
    let (flags, binary) = (flags.to_vec(), rest.words().next() == Some(b"BINARY"));
    let has = |flag: u8| usize::from(flags.contains(&flag));
    // Some writers put the counts on the keyword's line.
    let mut counts: Vec<u64> = rest.words().map_while(whole).collect();
    if binary {
        counts = lines
            .bytes(4 * (3 + has(b'n')))?
            .ok_or_else(|| cut("header"))?
            .chunks(4)
            .map(|word| Scalar::Unsigned(4).decode(word, true) as u64)
            .collect();
    }
    while counts.len() < 2 + has(b'n') {
        let line = lines.next_statement()?.ok_or_else(|| cut("header"))?;
        counts.push(
            line.words()
                .next()
                .and_then(whole)
                .ok_or_else(|| line.error("the numbers of vertices and faces should stand here"))?,
        );
        counts.extend(line.words().skip(1).map_while(whole));
    }
    if has(b'n') == 1 && counts.remove(0) != 3 {
        return Err(Error::Unreadable(
            "the OFF file is not three-dimensional".into(),
        ));
    }
    found.expect(counts[0])?;
    for _ in 0..counts[0] {
        let [x, y, z, w] = if binary {
            let record = lines
                .bytes(4 * (3 + has(b'4') + 3 * has(b'N') + 4 * has(b'C') + 2 * has(b'T')))?
                .ok_or_else(|| cut("vertices"))?;
            [0, 1, 2, 3 * has(b'4')].map(|k| Scalar::Single.decode(&record[4 * k..], true))
        } else {
            let line = lines.next_statement()?.ok_or_else(|| cut("vertices"))?;
            let ([x, y, z], [w]) = (line.numbers(0)?, line.numbers(3 * has(b'4'))?);
            [x, y, z, w]
        };
        found.push(Point::new(x, y, z) / if has(b'4') == 1 { w } else { 1.0 })?;
    }
    for _ in 0..counts[1] {
        if binary {
            // Its corners, and then its colour, each after their number.
            for is_corners in [true, false] {
                let count = lines
                    .bytes(4)?
                    .map(|word| Scalar::Unsigned(4).decode(word, true) as usize)
                    .ok_or_else(|| cut("faces"))?;
                let words = lines
                    .bytes(4 * count)?
                    .ok_or_else(|| cut("faces"))?
                    .chunks(4);
                found.push_polygon(
                    words
                        .filter(|_| is_corners)
                        .map(|word| Scalar::Unsigned(4).decode(word, true)),
                );
            }
        } else {
            let mut numbers = lines
                .next_statement()?
                .ok_or_else(|| cut("faces"))?
                .words()
                .map_while(plain);
            let corners = numbers.next().unwrap_or(0.0) as usize;
            found.push_polygon(numbers.take(corners));
        }
    }
    Ok(())
}
