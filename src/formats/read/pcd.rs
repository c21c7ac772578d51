//! PCL's PCD: text, binary and compressed. The viewpoint is where the sensor stood, and moves no point.

use std::io::Read;

use super::Collector;
use super::lines::{Line, Lines};
use super::numbers::{Scalar, whole};
use super::table::lenient_number;
use crate::error::{Error, Result};
use crate::geometry::Point;

/// Where a coordinate is in a record.
#[derive(Clone, Copy)]
struct Place {
    word: usize,
    byte: usize,
    scalar: Scalar,
}

fn garbled(what: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!("the PCD file is cut off or corrupt: {what}"))
}

pub fn read(source: &mut dyn Read, most_unpacked: u64, found: &mut Collector) -> Result<()> {
    let mut lines = Lines::new(source);
    let mut header: Vec<Vec<Vec<u8>>> = Vec::new();
    while header.last().is_none_or(|words| words[0] != b"data") {
        let line = lines
            .next()?
            .filter(|line| line.number < 1000)
            .ok_or_else(|| garbled("its header has no line DATA"))?;
        header.push(line.words().map(<[u8]>::to_ascii_lowercase).collect());
    }
    let entry = |key: &[u8]| {
        header
            .iter()
            .find(|words| words[0] == key)
            .map_or(&[][..], |words| &words[1..])
    };
    let number = |key: &[u8], index: usize| entry(key).get(index).and_then(|word| whole(word));
    let count = number(b"points", 0)
        .or_else(|| number(b"width", 0)?.checked_mul(number(b"height", 0).unwrap_or(1)));
    let count = count.ok_or_else(|| garbled("its header gives no number of points"))?;
    found.expect(count)?;
    let (mut places, mut word, mut byte) = ([None; 3], 0, 0);
    for (index, name) in entry(b"fields").iter().chain(entry(b"columns")).enumerate() {
        let (size, repeats) = (
            number(b"size", index).unwrap_or(4),
            number(b"count", index).unwrap_or(1),
        );
        let scalar = match (
            entry(b"type").get(index).map_or(&b"f"[..], Vec::as_slice),
            size,
            repeats < 100_000,
        ) {
            (b"f", 4, true) => Scalar::Single,
            (b"f", 8, true) => Scalar::Double,
            (b"i", 1..=8, true) => Scalar::Signed(size as usize),
            (b"u", 1..=8, true) => Scalar::Unsigned(size as usize),
            _ => return Err(garbled(format!("field {} has no known type", index + 1))),
        };
        if let Some(axis) = [b"x", b"y", b"z"]
            .iter()
            .position(|axis| axis[..] == name[..] && repeats == 1)
        {
            places[axis] = Some(Place { word, byte, scalar });
        }
        (word, byte) = (
            word + repeats as usize,
            byte + scalar.size() * repeats as usize,
        );
    }
    let [Some(x), Some(y), Some(z)] = places else {
        return Err(Error::Unreadable(
            "the PCD file has no fields x, y and z".into(),
        ));
    };
    let ended = |done: u64| garbled(format!("it ends after {done} of its {count} points"));
    let text = |line: Line| {
        let [x, y, z] =
            [x, y, z].map(|place| line.words().nth(place.word).and_then(lenient_number));
        x.zip(y)
            .zip(z)
            .map(|((x, y), z)| Point::new(x, y, z))
            .ok_or_else(|| line.error("a coordinate is missing or not a number"))
    };
    match entry(b"data").first().map(Vec::as_slice) {
        Some(b"ascii") => (0..count)
            .try_for_each(|done| found.push(text(lines.next()?.ok_or_else(|| ended(done))?)?)),
        Some(b"binary") => (0..count).try_for_each(|done| {
            let record = lines.bytes(byte)?.ok_or_else(|| ended(done))?;
            found.push(
                [x, y, z]
                    .map(|place| place.scalar.decode(&record[place.byte..], false))
                    .into(),
            )
        }),
        Some(b"binary_compressed") => {
            let size = lines
                .bytes(8)?
                .map(|sizes| Scalar::Unsigned(4).decode(&sizes[4..], false) as u64)
                .ok_or_else(|| ended(0))?;
            if size > most_unpacked {
                return Err(super::unpacks_past(most_unpacked));
            }
            // Fields lie one after the other, so only as much is unpacked as holds the coordinates.
            let needed = [x, y, z]
                .iter()
                .map(|place| (place.byte + place.scalar.size()) as u64)
                .max()
                .unwrap_or(0)
                .saturating_mul(count);
            let data = unpack(&mut lines, needed.min(size) as usize)?
                .filter(|data| data.len() as u64 >= needed)
                .ok_or_else(|| garbled("its compressed points are incomplete"))?;
            let at = |k: usize, place: Place| {
                place.scalar.decode(
                    &data[place.byte * count as usize + k * place.scalar.size()..],
                    false,
                )
            };
            (0..count as usize)
                .try_for_each(|k| found.push([x, y, z].map(|place| at(k, place)).into()))
        }
        _ => Err(garbled("DATA is not ascii, binary or binary_compressed")),
    }
}

/// At least `size` bytes of an LZF stream, which is runs of literals and copies of earlier bytes. None if it breaks off.
fn unpack(lines: &mut Lines, size: usize) -> Result<Option<Vec<u8>>> {
    let mut data = Vec::new();
    while data.len() < size {
        let Some(&[control]) = lines.bytes(1)? else {
            return Ok(None);
        };
        let (length, low) = (usize::from(control >> 5), usize::from(control & 31));
        let Some(bytes) = lines.bytes(if length == 0 { low + 1 } else { 1 + length / 7 })? else {
            return Ok(None);
        };
        if length == 0 {
            data.extend_from_slice(bytes);
            continue;
        }
        let (length, distance) = (
            length + 2 + length / 7 * usize::from(bytes[0]),
            (low << 8) + usize::from(bytes[bytes.len() - 1]) + 1,
        );
        let Some(from) = data.len().checked_sub(distance) else {
            return Ok(None);
        };
        (from..from + length).for_each(|index| data.push(data[index]));
    }
    Ok(Some(data))
}

#[cfg(test)]
pub(super) mod tests {
    use proptest::prelude::*;

    use crate::formats::read::read_bytes;

    /// With a field of twelve zero bytes before the coordinates.
    pub fn encode(points: &[[f64; 3]], data: &str) -> Vec<u8> {
        let count = points.len();
        let mut file = format!("# .PCD\nVERSION .7\nFIELDS n x y z\nSIZE 4 8 8 8\nTYPE U F F F\nCOUNT 3 1 1 1\nWIDTH {count}\nHEIGHT 1\nDATA {data}\n").into_bytes();
        match data {
            "ascii" => points
                .iter()
                .for_each(|[x, y, z]| file.extend(format!("0 0 0 {x:?} {y:?} {z:?}\n").bytes())),
            "binary" => points.iter().for_each(|point| {
                file.extend([&[0; 12], point.map(f64::to_le_bytes).as_flattened()].concat())
            }),
            _ => {
                file.extend([0, 36 * count as u32].map(u32::to_le_bytes).as_flattened());
                file.extend([0, 0, 0xe0, 2, 0].repeat(count));
                (0..3)
                    .flat_map(|axis| points.iter().map(move |point| point[axis]))
                    .for_each(|x| file.extend([&[7], &x.to_le_bytes()[..]].concat()));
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
            prop_assert_eq!(read_bytes(encode(&[&points[..], &[[f64::NAN; 3]]].concat(), data)).unwrap(), points);
        }
    }
}
