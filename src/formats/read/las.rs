//! LAS 1.0 to 1.4, LAZ and COPC. Every point format starts with three scaled integers, which is all that is read.
//!
//! The header is read here, and only decompression is left to a library: no record is loaded by a length that it claims.

use std::io::{BufReader, Read, Seek, SeekFrom};

use laz::{LasZipDecompressor, LazVlr};

use super::numbers::Scalar;
use super::{Collector, Source};
use crate::error::{Error, Result};
use crate::geometry::Point;

const LASZIP_RECORD: f64 = 22204.0;
const VLR_HEADER: usize = 54;

fn garbled(what: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!("the LAS file is cut off or corrupt: {what}"))
}

/// Says whether the file was compressed.
pub fn read(file: &mut dyn Source, head: &[u8], found: &mut Collector) -> Result<bool> {
    let field = |start: usize, scalar: Scalar| {
        head.get(start..start + scalar.size())
            .map(|bytes| scalar.decode(bytes, false))
            .ok_or_else(|| garbled("its header is incomplete"))
    };
    let whole =
        |start: usize, size: usize| field(start, Scalar::Unsigned(size)).map(|value| value as u64);
    let triple = |start: usize| {
        Ok::<_, Error>(Point::new(
            field(start, Scalar::Double)?,
            field(start + 8, Scalar::Double)?,
            field(start + 16, Scalar::Double)?,
        ))
    };
    let (start, compressed, length, scale, offset) = (
        whole(96, 4)?,
        whole(104, 1)? & 0xc0 != 0,
        whole(105, 2)? as usize,
        triple(131)?,
        triple(155)?,
    );
    let count = if whole(25, 1)? >= 4 && whole(247, 8)? > 0 {
        whole(247, 8)?
    } else {
        whole(107, 4)?
    };
    found.expect(count)?;
    if length < 20 {
        return Err(garbled(format!("a point cannot be {length} bytes long")));
    }
    let (mut file, mut record) = (BufReader::with_capacity(1 << 16, file), vec![0; length]);
    let mut take = |done: u64, outcome: std::io::Result<()>, record: &[u8]| {
        outcome.map_err(|_| garbled(format!("it ends after {done} of its {count} points")))?;
        found.push(
            Point::from_fn(|axis, _| Scalar::Signed(4).decode(&record[4 * axis..], false))
                .component_mul(&scale)
                + offset,
        )
    };
    if compressed {
        let layout = compression(&mut file, whole(94, 2)?, whole(100, 4)?)?;
        if layout.items_size() != length as u64 {
            return Err(garbled("its compression record does not match its points"));
        }
        check_chunk_table(&mut file, start, count)?;
        let mut points = LasZipDecompressor::new(file, layout).map_err(garbled)?;
        (0..count).try_for_each(|done| take(done, points.decompress_one(&mut record), &record))?;
    } else {
        file.seek(SeekFrom::Start(start))?;
        (0..count).try_for_each(|done| take(done, file.read_exact(&mut record), &record))?;
    }
    Ok(compressed)
}

fn compression(file: &mut (impl Read + Seek), header_size: u64, records: u64) -> Result<LazVlr> {
    file.seek(SeekFrom::Start(header_size))?;
    for _ in 0..records {
        let mut header = [0; VLR_HEADER];
        file.read_exact(&mut header)
            .map_err(|_| garbled("it ends among its variable-length records"))?;
        let mut content = Vec::new();
        file.take(Scalar::Unsigned(2).decode(&header[20..], false) as u64)
            .read_to_end(&mut content)?;
        if header[2..].starts_with(b"laszip encoded")
            && Scalar::Unsigned(2).decode(&header[18..], false) == LASZIP_RECORD
        {
            return LazVlr::from_buffer(&content).map_err(garbled);
        }
    }
    Err(garbled("its points are compressed, and no record says how"))
}

/// The decompressor reserves room for as many chunks as the table claims. Leaves the file at `start`.
fn check_chunk_table(file: &mut (impl Read + Seek), start: u64, points: u64) -> Result<()> {
    let mut word = |place: SeekFrom| {
        let mut bytes = [0; 8];
        file.seek(place)
            .and_then(|_| file.read_exact(&mut bytes))
            .ok()
            .map(|()| u64::from_le_bytes(bytes))
    };
    // A writer that could not seek puts the table's place at the end of the file.
    let places = [word(SeekFrom::Start(start)), word(SeekFrom::End(-8))];
    let place = places
        .into_iter()
        .flatten()
        .find(|&place| place as i64 > start as i64);
    if place
        .and_then(|place| word(SeekFrom::Start(place)))
        .is_some_and(|version_and_count| version_and_count >> 32 > points + 1)
    {
        return Err(garbled(
            "its chunk table has more chunks than there are points",
        ));
    }
    Ok(file.seek(SeekFrom::Start(start)).map(drop)?)
}

#[cfg(test)]
pub(super) mod tests {
    use std::io::Cursor;

    use laz::{LasZipCompressor, LazItemRecordBuilder};
    use proptest::prelude::*;

    use super::*;
    use crate::formats::read::read_bytes;

    /// LAS 1.4 with a scale of 1/8 and an offset of 1,000.
    pub fn encode(points: &[[i32; 3]], compressed: bool) -> Vec<u8> {
        let layout = LazVlr::from_laz_items(
            LazItemRecordBuilder::default_for_point_format_id(6, 0).unwrap(),
        );
        let mut content = Vec::new();
        layout.write_to(&mut content).unwrap();
        let mut file = vec![0; 375 + VLR_HEADER];
        let (start, eighth, shift) = (
            (file.len() + content.len()) as u32,
            0.125_f64.to_le_bytes().repeat(3),
            1000_f64.to_le_bytes().repeat(3),
        );
        let fields: [(usize, &[u8]); 11] = [
            (0, b"LASF"),
            (24, &[1, 4]),
            (94, &375_u16.to_le_bytes()),
            (96, &start.to_le_bytes()),
            (100, &[1, 0, 0, 0, if compressed { 0x86 } else { 6 }, 30]),
            (131, &eighth),
            (155, &shift),
            (247, &points.len().to_le_bytes()),
            (377, b"laszip encoded"),
            (393, &22204_u16.to_le_bytes()),
            (395, &[content.len() as u8]),
        ];
        fields
            .iter()
            .for_each(|(start, bytes)| file[*start..][..bytes.len()].copy_from_slice(bytes));
        file.extend(content);
        let records: Vec<u8> = points
            .iter()
            .flat_map(|point| [point.map(i32::to_le_bytes).as_flattened(), &[0x11; 18]].concat())
            .collect();
        if !compressed {
            return [file, records].concat();
        }
        let mut file = Cursor::new(file);
        file.seek(SeekFrom::End(0)).unwrap();
        let mut packer = LasZipCompressor::new(file, layout).unwrap();
        packer.compress_many(&records).unwrap();
        packer.done().unwrap();
        packer.into_inner().into_inner()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        #[test]
        fn points_come_back_and_a_cut_is_noticed(points in prop::collection::vec(any::<[i32; 3]>(), 9..40), compressed in any::<bool>()) {
            let file = encode(&points, compressed);
            prop_assert_eq!(read_bytes(&file).unwrap(), points.iter().map(|point| point.map(|x| f64::from(x) / 8.0 + 1000.0)).collect::<Vec<_>>());
            prop_assert!(read_bytes(&file[..file.len() - 60]).unwrap_err().to_string().contains("cut off"));
        }
    }
}
