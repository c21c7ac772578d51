//! Geomview's OFF and its variants, with colours, normals, texture coordinates or a fourth
//! coordinate; as text or binary.

use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::{Scalar, plain, whole};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// Every number of a binary file takes so many bytes, the most significant first.
const WORD: usize = 4;

pub fn starts(lines: &[Line]) -> bool {
    lines.first().and_then(keyword).is_some()
}

pub fn read(source: &mut dyn Read, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let header = Header::read(&mut lines)?;
    found.expect(header.vertices)?;

    for _ in 0..header.vertices {
        if header.binary {
            binary_vertex(&mut lines, header.flags, found)?;
        } else {
            text_vertex(&mut lines, header.flags, found)?;
        }
    }

    for _ in 0..header.faces {
        if header.binary {
            binary_face(&mut lines, found)?;
        } else {
            text_face(&mut lines, found)?;
        }
    }
    Ok(())
}

fn cut(what: &str) -> Error {
    Error::Unreadable(format!("the OFF file is cut off in its {what}"))
}

/// What the letters before "OFF" say that the file has.
#[derive(Clone, Copy)]
struct Flags {
    /// The number of dimensions, before the other counts.
    dimension: bool,
    /// A fourth coordinate, which divides the others.
    weight: bool,
    normal: bool,
    colour: bool,
    texture: bool,
}

impl Flags {
    /// Which numbers of a vertex are its normal, if it has one.
    fn normal_places(self) -> Option<[usize; 3]> {
        let first = 3 + usize::from(self.weight);
        self.normal.then_some([first, first + 1, first + 2])
    }

    fn numbers_a_vertex(self) -> usize {
        3 + usize::from(self.weight)
            + 3 * usize::from(self.normal)
            + 4 * usize::from(self.colour)
            + 2 * usize::from(self.texture)
    }
}

/// The flags before "OFF" in a line, and what follows it.
fn keyword<'a>(line: &Line<'a>) -> Option<(Flags, Line<'a>)> {
    let text = line.text.trim_ascii_start();
    let start = memchr::memmem::find(text, b"OFF")?;
    let letters = &text[..start];
    let rest = &text[start + 3..];

    let are_flags = letters.iter().all(|letter| b"STCN4n".contains(letter));
    let word_goes_on = rest.first().is_some_and(u8::is_ascii_alphabetic);
    if !are_flags || word_goes_on {
        return None;
    }

    let flags = Flags {
        dimension: letters.contains(&b'n'),
        weight: letters.contains(&b'4'),
        normal: letters.contains(&b'N'),
        colour: letters.contains(&b'C'),
        texture: letters.contains(&b'T'),
    };
    let rest = Line {
        text: rest,
        number: line.number,
    };
    Some((flags, rest))
}

struct Header {
    flags: Flags,
    binary: bool,
    vertices: u64,
    faces: u64,
}

impl Header {
    fn read(lines: &mut Lines) -> Result<Self> {
        let first = lines.next_statement()?.ok_or_else(|| cut("header"))?;
        let (flags, rest) = keyword(&first).ok_or_else(|| cut("header"))?;
        let binary = rest.words().next() == Some(b"BINARY");
        let needed = 2 + usize::from(flags.dimension);

        let mut counts: Vec<u64> = if binary {
            // The number of edges follows, and is not needed.
            let words = lines
                .bytes(WORD * (needed + 1))?
                .ok_or_else(|| cut("header"))?;
            words
                .chunks(WORD)
                .map(|word| unsigned(word) as u64)
                .collect()
        } else {
            // Some writers put the counts on the keyword's line.
            rest.words().map_while(whole).collect()
        };
        while counts.len() < needed {
            let line = lines.next_statement()?.ok_or_else(|| cut("header"))?;
            if line.words().next().and_then(whole).is_none() {
                return Err(line.error("the numbers of vertices and faces should stand here"));
            }
            counts.extend(line.words().map_while(whole));
        }

        if flags.dimension && counts.remove(0) != 3 {
            return Err(Error::Unreadable(
                "the OFF file is not three-dimensional".into(),
            ));
        }
        Ok(Self {
            flags,
            binary,
            vertices: counts[0],
            faces: counts[1],
        })
    }
}

fn text_vertex(lines: &mut Lines, flags: Flags, found: &mut Collector) -> Result<()> {
    let line = lines.next_statement()?.ok_or_else(|| cut("vertices"))?;
    let point = Point::from(line.numbers(0)?);
    let [weight] = if flags.weight {
        line.numbers(3)?
    } else {
        [1.0]
    };
    if let Some(places) = flags.normal_places() {
        found.push_normal(line.vector(places));
    }
    found.push(point / weight)
}

fn binary_vertex(lines: &mut Lines, flags: Flags, found: &mut Collector) -> Result<()> {
    let size = WORD * flags.numbers_a_vertex();
    let record = lines.bytes(size)?.ok_or_else(|| cut("vertices"))?;
    let number = |index: usize| Scalar::Single.decode(&record[WORD * index..], true);
    let weight = if flags.weight { number(3) } else { 1.0 };
    if let Some(places) = flags.normal_places() {
        found.push_normal(places.map(number).into());
    }
    found.push(Point::new(number(0), number(1), number(2)) / weight)
}

fn text_face(lines: &mut Lines, found: &mut Collector) -> Result<()> {
    let line = lines.next_statement()?.ok_or_else(|| cut("faces"))?;
    let mut numbers = line.words().map_while(plain);
    let corners = numbers.next().unwrap_or(0.0) as usize;
    found.push_polygon(numbers.take(corners));
    Ok(())
}

fn binary_face(lines: &mut Lines, found: &mut Collector) -> Result<()> {
    let corners = binary_list(lines)?;
    found.push_polygon(corners.chunks(WORD).map(unsigned));
    let _colour = binary_list(lines)?;
    Ok(())
}

/// The words of a face's corners or of its colour, which follow their number.
fn binary_list<'a>(lines: &'a mut Lines) -> Result<&'a [u8]> {
    let word = lines.bytes(WORD)?.ok_or_else(|| cut("faces"))?;
    let count = unsigned(word) as usize;
    lines.bytes(WORD * count)?.ok_or_else(|| cut("faces"))
}

fn unsigned(word: &[u8]) -> f64 {
    Scalar::Unsigned(WORD).decode(word, true)
}
