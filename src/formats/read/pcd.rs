//! PCL's PCD: text, binary and compressed. The viewpoint is where the sensor stood, and moves no
//! point.

use std::io::Read;

use super::lines::{Line, Lines};
use super::numbers::{Scalar, lenient_number, whole};
use super::{Collector, lzf, unpacks_past};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// A header must end before the line of this number.
const MOST_HEADER_LINES: usize = 1000;

/// A field must have fewer values than this.
const MOST_REPEATS: u64 = 100_000;

/// The fields that are read: a point's coordinates, and then its normal's.
const FIELDS: [&[u8]; 6] = [b"x", b"y", b"z", b"normal_x", b"normal_y", b"normal_z"];

pub fn read(source: &mut dyn Read, most_unpacked: u64, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let header = Header::read(&mut lines)?;
    let count = header
        .point_count()
        .ok_or_else(|| garbled("its header gives no number of points"))?;
    found.expect(count)?;
    let records = header.records(count)?;

    match header.word(b"data", 0) {
        Some(b"ascii") => records.read_text(&mut lines, found)?,
        Some(b"binary") => records.read_binary(&mut lines, found)?,
        Some(b"binary_compressed") => {
            return records.read_compressed(&mut lines, most_unpacked, found);
        }
        _ => return Err(garbled("DATA is not ascii, binary or binary_compressed")),
    }
    found.surplus(lines.surplus()?);
    Ok(())
}

fn garbled(what: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!("the PCD file is cut off or corrupt: {what}"))
}

struct Header {
    /// The words of each line in lower case. The first is its key.
    entries: Vec<Vec<Vec<u8>>>,
}

impl Header {
    fn read(lines: &mut Lines) -> Result<Self> {
        let mut entries = Vec::new();
        while let Some(line) = lines.next()?
            && line.number < MOST_HEADER_LINES
        {
            entries.push(line.words().map(<[u8]>::to_ascii_lowercase).collect());
            if line.starts_with_word(b"data") {
                return Ok(Self { entries });
            }
        }
        Err(garbled("its header has no line DATA"))
    }

    /// The words that follow `key`.
    fn entry(&self, key: &[u8]) -> &[Vec<u8>] {
        match self.entries.iter().find(|words| words[0] == key) {
            Some(words) => &words[1..],
            None => &[],
        }
    }

    fn word(&self, key: &[u8], index: usize) -> Option<&[u8]> {
        self.entry(key).get(index).map(Vec::as_slice)
    }

    fn number(&self, key: &[u8], index: usize) -> Option<u64> {
        whole(self.word(key, index)?)
    }

    fn point_count(&self) -> Option<u64> {
        if let Some(points) = self.number(b"points", 0) {
            return Some(points);
        }
        let width = self.number(b"width", 0)?;
        let height = self.number(b"height", 0).unwrap_or(1);
        width.checked_mul(height)
    }

    /// The type of a field, and how many values it has.
    fn field(&self, index: usize) -> Option<(Scalar, usize)> {
        let letter = self.word(b"type", index).unwrap_or(b"f");
        let size = self.number(b"size", index).unwrap_or(4);
        let repeats = self.number(b"count", index).unwrap_or(1);
        if repeats >= MOST_REPEATS {
            return None;
        }

        let scalar = match (letter, size) {
            (b"f", 4) => Scalar::Single,
            (b"f", 8) => Scalar::Double,
            (b"i", 1..=8) => Scalar::Signed(size as usize),
            (b"u", 1..=8) => Scalar::Unsigned(size as usize),
            _ => return None,
        };
        Some((scalar, repeats as usize))
    }

    fn records(&self, count: u64) -> Result<Records> {
        let names = self.entry(b"fields").iter().chain(self.entry(b"columns"));
        let mut places = [None; FIELDS.len()];
        let mut word = 0;
        let mut byte = 0;
        for (index, name) in names.enumerate() {
            let Some((scalar, repeats)) = self.field(index) else {
                return Err(garbled(format!("field {} has no known type", index + 1)));
            };
            let axis = FIELDS.iter().position(|field| field == name);
            if let Some(axis) = axis
                && repeats == 1
            {
                places[axis] = Some(Place { word, byte, scalar });
            }
            word += repeats;
            byte += scalar.size() * repeats;
        }

        let [Some(x), Some(y), Some(z), normal @ ..] = places else {
            return Err(Error::Unreadable(
                "the PCD file has no fields x, y and z".into(),
            ));
        };
        let normal = match normal {
            [Some(x), Some(y), Some(z)] => Some([x, y, z]),
            _ => None,
        };
        Ok(Records {
            count,
            size: byte,
            places: [x, y, z],
            normal,
        })
    }
}

/// Where a coordinate is in a record.
#[derive(Clone, Copy)]
struct Place {
    word: usize,
    byte: usize,
    scalar: Scalar,
}

/// What the header says of the records after it.
struct Records {
    count: u64,
    /// Of one, in bytes.
    size: usize,
    places: [Place; 3],
    normal: Option<[Place; 3]>,
}

impl Records {
    fn read_text(&self, lines: &mut Lines, found: &mut Collector) -> Result<()> {
        for done in 0..self.count {
            let line = lines.next()?.ok_or_else(|| self.ended(done))?;
            found.push(self.text_point(&line)?)?;
            if let Some(places) = self.normal {
                found.push_normal(line.vector(places.map(|place| place.word)));
            }
        }
        Ok(())
    }

    fn text_point(&self, line: &Line) -> Result<Point> {
        let coordinate = |place: Place| line.words().nth(place.word).and_then(lenient_number);
        let [Some(x), Some(y), Some(z)] = self.places.map(coordinate) else {
            return Err(line.error("a coordinate is missing or not a number"));
        };
        Ok(Point::new(x, y, z))
    }

    fn read_binary(&self, lines: &mut Lines, found: &mut Collector) -> Result<()> {
        for done in 0..self.count {
            let record = lines.bytes(self.size)?.ok_or_else(|| self.ended(done))?;
            let coordinate = |place: Place| place.scalar.decode(&record[place.byte..], false);
            self.push(coordinate, found)?;
        }
        Ok(())
    }

    fn read_compressed(
        &self,
        lines: &mut Lines,
        most_unpacked: u64,
        found: &mut Collector,
    ) -> Result<()> {
        let sizes = lines.bytes(8)?.ok_or_else(|| self.ended(0))?;
        let unpacked_size = Scalar::Unsigned(4).decode(&sizes[4..], false) as u64;
        if unpacked_size > most_unpacked {
            return Err(unpacks_past(most_unpacked));
        }

        if unpacked_size > self.count.saturating_mul(self.size as u64) {
            found.doubt(garbled("it packs more points than its header tells of"))?;
        }

        // Fields lie one after the other, so only as much is unpacked as holds those that are read.
        let places = self.places.iter().chain(self.normal.iter().flatten());
        let end = places.map(|place| place.byte + place.scalar.size()).max();
        let needed = (end.unwrap_or(0) as u64).saturating_mul(self.count);
        let data = match lzf::unpack(lines, needed.min(unpacked_size) as usize)? {
            Some(data) if data.len() as u64 >= needed => data,
            _ => return Err(garbled("its compressed points are incomplete")),
        };

        let count = self.count as usize;
        for index in 0..count {
            let coordinate = |place: Place| {
                let start = place.byte * count + index * place.scalar.size();
                place.scalar.decode(&data[start..], false)
            };
            self.push(coordinate, found)?;
        }
        Ok(())
    }

    /// Takes a point, and its normal if it has one.
    #[inline]
    fn push(&self, coordinate: impl Fn(Place) -> f64, found: &mut Collector) -> Result<()> {
        if let Some(places) = self.normal {
            found.push_normal(places.map(&coordinate).into());
        }
        found.push(self.places.map(coordinate).into())
    }

    fn ended(&self, done: u64) -> Error {
        let count = self.count;
        garbled(format!("it ends after {done} of its {count} points"))
    }
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;

    use crate::formats::read::read_bytes;

    /// With a field of twelve zero bytes before the coordinates.
    pub fn encode(points: &[[f64; 3]], data: &str) -> Vec<u8> {
        let count = points.len();
        let header = format!(
            "# .PCD\nVERSION .7\nFIELDS n x y z\nSIZE 4 8 8 8\nTYPE U F F F\nCOUNT 3 1 1 1\n\
             WIDTH {count}\nHEIGHT 1\nDATA {data}\n"
        );

        let mut file = header.into_bytes();
        match data {
            "ascii" => {
                for [x, y, z] in points {
                    file.extend(format!("0 0 0 {x:?} {y:?} {z:?}\n").bytes());
                }
            }
            "binary" => {
                for point in points {
                    file.extend([0; 12]);
                    file.extend(point.map(f64::to_le_bytes).as_flattened());
                }
            }
            _ => {
                file.extend([0, 36 * count as u32].map(u32::to_le_bytes).as_flattened());
                // For each point, a zero and eleven copies of it.
                file.extend([0, 0, 0xe0, 2, 0].repeat(count));
                for axis in 0..3 {
                    for point in points {
                        file.push(7);
                        file.extend(point[axis].to_le_bytes());
                    }
                }
            }
        }
        file
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(48))]

        #[test]
        fn points_come_back_exactly(
            points in prop::collection::vec(prop::array::uniform3(prop::num::f64::NORMAL), 1..9),
            data in prop::sample::select(vec!["ascii", "binary", "binary_compressed"]),
        ) {
            let with_gap = [&points[..], &[[f64::NAN; 3]]].concat();
            prop_assert_eq!(read_bytes(encode(&with_gap, data)).unwrap(), points);
        }
    }
}
