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

/// So many lines may stand above the keyword.
const LONGEST_TITLE: usize = 2;

pub fn starts(lines: &[Line]) -> bool {
    let above = lines.iter().position(|line| keyword(line).is_some());
    // Below a title, it could be the label of a row.
    let stands_alone = |index: usize| lines[index].words().count() == 1;
    above.is_some_and(|above| above == 0 || (above <= LONGEST_TITLE && stands_alone(above)))
}

/// Whether a text is an OFF file without the keyword, which is optional: counts, as many vertices,
/// and a face of those.
pub fn lacks_keyword(source: &mut dyn Read) -> Result<bool> {
    let mut lines = Lines::new(source);
    let wholes = |line: Line| line.words().map(whole).collect::<Option<Vec<u64>>>();
    let counts = lines.next_statement()?.and_then(wholes).unwrap_or_default();
    let ([vertices, faces] | [vertices, faces, _]) = counts[..] else {
        return Ok(false);
    };

    if vertices < 3 || faces == 0 {
        return Ok(false);
    }
    for index in 0..vertices.saturating_add(faces) {
        let Some(line) = lines.next_statement()? else {
            return Ok(false);
        };
        if index >= vertices {
            let numbers: Vec<u64> = line.words().map_while(whole).collect();
            let corners = match numbers.split_first() {
                Some((&count @ 3.., rest)) => rest.get(..count as usize),
                _ => None,
            };
            if !corners.is_some_and(|corners| corners.iter().all(|&corner| corner < vertices)) {
                return Ok(false);
            }
        }
    }
    Ok(lines.next_statement()?.is_none())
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
    if header.binary {
        found.surplus(lines.surplus()?);
    }
    Ok(())
}

fn cut(what: &str) -> Error {
    Error::Unreadable(format!("the OFF file is cut off in its {what}"))
}

/// What the letters before "OFF" say that the file has.
#[derive(Clone, Copy, Default)]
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
    let is_keyword = |letters: &[u8]| letters.eq_ignore_ascii_case(b"OFF");
    let start = text.windows(3).position(is_keyword)?;
    let letters = &text[..start];
    let rest = &text[start + 3..];

    let are_flags = letters.iter().all(|letter| b"STCN4n".contains(letter));
    let word_goes_on = rest.first().is_some_and(u8::is_ascii_alphabetic);
    let is_quiet = text[start] == b'o' && !rest.trim_ascii().is_empty();
    if !are_flags || word_goes_on || is_quiet {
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
        let (flags, rest) = loop {
            let line = lines.next_statement()?.ok_or_else(|| cut("header"))?;
            if let Some((flags, rest)) = keyword(&line) {
                break (flags, rest.text.to_vec());
            }
            if line.words().all(|word| whole(word).is_some()) {
                break (Flags::default(), line.text.to_vec());
            }
        };
        let rest = Line {
            text: &rest,
            number: 0,
        };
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
