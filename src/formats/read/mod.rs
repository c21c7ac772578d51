//! From a file's bytes to an [`Input`]. The format is told by content.
//!
//! Every reader streams, and none allocates by a count that a header claims.

mod json;
mod lines;
mod numbers;
mod ply;
mod table;

use std::io::{Read, Seek};

use encoding_rs::Encoding;
use encoding_rs_io::DecodeReaderBytesBuilder;
use nalgebra::Vector4;

use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::input::{Input, Kind, Shape};
use crate::geometry::line::Line;

/// How to read a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// What the file may hold. A JSON key or a table's header says which; failing that it is the first of these that
    /// suits the rows. By default it may hold anything, and bare rows are points.
    pub kinds: Vec<Kind>,
    /// The columns of a table that hold the coordinates, by name or by number from 1, such as `2,3,4`.
    /// They are found without it unless the table is ambiguous.
    pub columns: Option<String>,
    /// A file with more points than this is refused.
    pub max_points: usize,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { kinds: vec![Kind::Cloud, Kind::Rulings, Kind::Planes], columns: None, max_points: 50_000_000 }
    }
}

/// Reads a file of any known format, from its start.
pub fn read(mut file: impl Read + Seek + Send, options: &ReadOptions) -> Result<Input> {
    file.rewind()?;
    let head = peek(&mut file)?;
    if head.is_empty() {
        return Err(Error::Unreadable("the file is empty".into()));
    }
    let mut found = Collector {
        kind: Kind::Cloud,
        points: Vec::new(),
        lines: Vec::new(),
        planes: Vec::new(),
        most: options.max_points,
        warnings: Vec::new(),
    };
    let format = read_text(&mut file, &head, options, &mut found)?;
    if let Some(expected) = options.kinds.first().filter(|_| !options.kinds.contains(&found.kind)) {
        return Err(Error::Unreadable(format!("the file holds {}, and {} were expected", found.kind.items(), expected.items())));
    }
    let shape = match found.kind {
        Kind::Cloud => Shape::Cloud(found.points),
        Kind::Rulings => Shape::Rulings(found.lines),
        Kind::Planes => Shape::Planes(found.planes),
    };
    Input::new(shape, format, found.warnings)
}

fn peek(file: &mut (impl Read + Seek)) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    file.by_ref().take(4096).read_to_end(&mut head)?;
    file.rewind()?;
    Ok(head)
}

/// Reads the formats that start as text. Code pages need no decoding, since digits are the same in all of them.
fn read_text(file: &mut dyn Read, head: &[u8], options: &ReadOptions, found: &mut Collector) -> Result<&'static str> {
    let decoder = |source| {
        DecodeReaderBytesBuilder::new().encoding(utf16_without_mark(head)).utf8_passthru(true).strip_bom(true).build(source)
    };
    let mut start = Vec::new();
    let mut head_source = head;
    decoder(&mut head_source as &mut dyn Read).read_to_end(&mut start)?;
    let (start, mut text) = (start.trim_ascii_start(), decoder(file));
    let first_word = start.split(u8::is_ascii_whitespace).next().unwrap_or_default();
    if first_word.eq_ignore_ascii_case(b"ply") {
        ply::read(&mut text, found).map(|()| "ply")
    } else if start.contains(&0) {
        Err(Error::Unreadable("the file is in no known format; send PLY, JSON, or a text table such as XYZ or CSV".into()))
    } else if json::starts(start) {
        json::read(&mut text, options.kinds.first().copied().unwrap_or_default(), found).map(|()| "json")
    } else {
        table::read(&mut text, options, found).map(|()| "table")
    }
}

/// In UTF-16 text of digits and Latin letters, every other byte is zero.
fn utf16_without_mark(head: &[u8]) -> Option<&'static Encoding> {
    let zeros = |parity: usize| head.iter().skip(parity).step_by(2).take(100).filter(|&&byte| byte == 0).count();
    let nearly_all = (head.len() / 2).min(100) * 9 / 10;
    match (zeros(0), zeros(1)) {
        (0, odd) if odd > nearly_all => Some(encoding_rs::UTF_16LE),
        (even, 0) if even > nearly_all => Some(encoding_rs::UTF_16BE),
        _ => None,
    }
}

/// What a reader has found so far.
struct Collector {
    kind: Kind,
    points: Vec<Point>,
    lines: Vec<Line>,
    planes: Vec<Vector4<f64>>,
    most: usize,
    warnings: Vec<Warning>,
}

impl Collector {
    #[inline]
    fn push(&mut self, point: Point) -> Result<()> {
        self.expect(1)?;
        self.points.push(point);
        Ok(())
    }

    fn push_line(&mut self, line: Line) -> Result<()> {
        self.expect(1).map(|()| self.lines.push(line))
    }

    /// Takes a row of as many numbers as the kind has, or more.
    #[inline]
    fn push_row(&mut self, row: &[f64; 6]) -> Result<()> {
        let first = Point::new(row[0], row[1], row[2]);
        match self.kind {
            Kind::Cloud => self.push(first),
            Kind::Rulings => self.push_line(Line::segment(first, Point::new(row[3], row[4], row[5]))),
            Kind::Planes => self.expect(1).map(|()| self.planes.push(first.push(row[3]))),
        }
    }

    /// Refuses at once if so many more points would be too many.
    #[inline]
    fn expect(&self, more: u64) -> Result<()> {
        if more > (self.most - self.points.len() - self.lines.len() - self.planes.len()) as u64 {
            return Err(Error::TooLarge(format!(
                "the file has more than {} points, the limit max_points; thin the cloud",
                self.most
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
pub(crate) fn read_bytes(bytes: impl AsRef<[u8]> + Send) -> Result<Vec<[f64; 3]>> {
    let Shape::Cloud(points) = read(std::io::Cursor::new(bytes), &ReadOptions::default())?.shape else { panic!("no cloud") };
    Ok(points.into_iter().map(Into::into).collect())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn empty_foreign_and_oversized_files_are_refused_by_cause() {
        assert!(read_bytes("").unwrap_err().to_string().contains("empty"));
        assert!(read_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR").unwrap_err().to_string().contains("no known format"));
        let options = ReadOptions { max_points: 2, ..ReadOptions::default() };
        for file in ["1 2 3\n4 5 6\n7 8 9", "[[1,2,3],[4,5,6],[7,8,9]]"] {
            assert!(matches!(read(std::io::Cursor::new(file), &options), Err(Error::TooLarge(_))));
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(512))]

        #[test]
        fn a_damaged_file_gives_finite_points_or_a_message(
            mut file in prop::sample::select(vec![
                b"ply\nformat ascii 1.0\nelement vertex 2\nproperty float x\nproperty float y\nproperty float z\nelement face 1\nproperty list uchar int i\nend_header\n1 2 3\n4 5 6\n2 0 1\n".to_vec(),
                b"ply\nformat binary_big_endian 1.0\nelement vertex 2\nproperty list char char n\nproperty char x\nproperty char y\nproperty char z\nend_header\n\x01abcd\x00efg".to_vec(),
                b"id;\"X (m)\";Y;Z\r\n1;1,5;2;3\r\n2;4;5,25;6\r\n".to_vec(),
                b"{\"points\": [[1,2,3],{\"x\":4,\"y\":5,\"z\":6}]}".to_vec(),
            ]),
            edits in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 0..4),
            end in any::<prop::sample::Index>(),
        ) {
            edits.into_iter().for_each(|(place, byte)| *place.get_mut(&mut file) = byte);
            file.truncate(end.index(2 * file.len()));
            match read_bytes(file) {
                Ok(points) => prop_assert!(points.as_flattened().iter().all(|x| x.is_finite())),
                Err(error) => prop_assert!(matches!(error, Error::Unreadable(_) | Error::TooLarge(_)), "{error}"),
            }
        }
    }
}
