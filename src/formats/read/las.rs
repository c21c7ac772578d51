//! LAS 1.0 to 1.4, LAZ and COPC. Every point format starts with three scaled integers, which is all
//! that is read.
//!
//! The header is read here, and only decompression is left to a library: no record is loaded by a
//! length that it claims.

use std::io::{BufReader, Read, Seek, SeekFrom};

use laz::{LasZipDecompressor, LazVlr};

use super::layered_laz::{LayeredPoints, is_layered};
use super::numbers::Scalar;
use super::{Collector, Source};
use crate::error::{Error, Result};
use crate::geometry::Point;

/// The id of the variable-length record that says how the points are compressed.
const LASZIP_RECORD: f64 = 22204.0;

/// The bytes before the content of a variable-length record.
const VLR_HEADER: usize = 54;

/// The bits of the point format that mark compression.
const COMPRESSED: u64 = 0xc0;

/// The bytes of a point in the smallest format.
const SHORTEST_RECORD: usize = 20;

/// How many bytes are read from the file at a time.
const BUFFER: usize = 1 << 16;

fn garbled(what: impl std::fmt::Display) -> Error {
    Error::Unreadable(format!("the LAS file is cut off or corrupt: {what}"))
}

/// Gives the name of the format: a compressed file is LAZ.
pub fn read(file: &mut dyn Source, head: &[u8], found: &mut Collector) -> Result<&'static str> {
    let header = Header::parse(head).ok_or_else(|| garbled("its header is incomplete"))?;
    found.expect(header.point_count)?;
    let length = header.record_length;
    if length < SHORTEST_RECORD {
        return Err(garbled(format!("a point cannot be {length} bytes long")));
    }

    let mut file = BufReader::with_capacity(BUFFER, file);
    if header.compressed {
        let layout = compression(&mut file, &header)?;
        // The decoder adds the sizes in 16 bits, where they can wrap round to the right length.
        let sizes = layout.items().iter().map(|item| usize::from(item.size()));
        if sizes.sum::<usize>() != length {
            return Err(garbled("its compression record does not match its points"));
        }
        check_chunk_table(&mut file, header.points_start, header.point_count)?;
        if is_layered(&layout) {
            let mut points = LayeredPoints::new(file, layout).map_err(garbled)?;
            read_points(&header, found, |record| points.next(record))?;
        } else {
            let mut points = LasZipDecompressor::new(file, layout).map_err(garbled)?;
            read_points(&header, found, |record| points.decompress_one(record))?;
        }
        Ok("laz")
    } else {
        file.seek(SeekFrom::Start(header.points_start))?;
        read_points(&header, found, |record| file.read_exact(record))?;
        Ok("las")
    }
}

struct Header {
    /// In bytes. The variable-length records follow.
    size: u64,
    vlr_count: u64,
    points_start: u64,
    point_count: u64,
    compressed: bool,
    /// The bytes of a point.
    record_length: usize,
    scale: Point,
    offset: Point,
}

impl Header {
    /// None if `head` ends too soon.
    fn parse(head: &[u8]) -> Option<Self> {
        let field = |start: usize, scalar: Scalar| {
            let bytes = head.get(start..start + scalar.size())?;
            Some(scalar.decode(bytes, false))
        };
        let whole = |start: usize, size: usize| Some(field(start, Scalar::Unsigned(size))? as u64);
        let triple = |start: usize| {
            let x = field(start, Scalar::Double)?;
            let y = field(start + 8, Scalar::Double)?;
            let z = field(start + 16, Scalar::Double)?;
            Some(Point::new(x, y, z))
        };

        // Version 1.4 adds a count in 64 bits.
        let minor_version = whole(25, 1)?;
        let point_count = if minor_version >= 4 && whole(247, 8)? > 0 {
            whole(247, 8)?
        } else {
            whole(107, 4)?
        };

        Some(Self {
            size: whole(94, 2)?,
            vlr_count: whole(100, 4)?,
            points_start: whole(96, 4)?,
            point_count,
            compressed: whole(104, 1)? & COMPRESSED != 0,
            record_length: whole(105, 2)? as usize,
            scale: triple(131)?,
            offset: triple(155)?,
        })
    }
}

/// Takes a point from each record that `fill` gives.
fn read_points(
    header: &Header,
    found: &mut Collector,
    mut fill: impl FnMut(&mut [u8]) -> std::io::Result<()>,
) -> Result<()> {
    let count = header.point_count;
    let mut record = vec![0; header.record_length];
    for done in 0..count {
        if fill(&mut record).is_err() {
            return Err(garbled(format!(
                "it ends after {done} of its {count} points"
            )));
        }
        let steps = Point::from_fn(|axis, _| Scalar::Signed(4).decode(&record[4 * axis..], false));
        found.push(steps.component_mul(&header.scale) + header.offset)?;
    }
    Ok(())
}

/// Finds the variable-length record that says how the points are compressed.
fn compression(file: &mut (impl Read + Seek), header: &Header) -> Result<LazVlr> {
    file.seek(SeekFrom::Start(header.size))?;
    for _ in 0..header.vlr_count {
        let mut vlr = [0; VLR_HEADER];
        file.read_exact(&mut vlr)
            .map_err(|_| garbled("it ends among its variable-length records"))?;
        let owner = &vlr[2..];
        let id = Scalar::Unsigned(2).decode(&vlr[18..], false);
        let length = Scalar::Unsigned(2).decode(&vlr[20..], false) as u64;

        let mut content = Vec::new();
        file.take(length).read_to_end(&mut content)?;
        if owner.starts_with(b"laszip encoded") && id == LASZIP_RECORD {
            return LazVlr::from_buffer(&content).map_err(garbled);
        }
    }
    Err(garbled("its points are compressed, and no record says how"))
}

/// The decompressor reserves room for as many chunks as the table claims. Leaves the file at
/// `start`.
fn check_chunk_table(file: &mut (impl Read + Seek), start: u64, points: u64) -> Result<()> {
    // A writer that could not seek puts the table's place at the end of the file.
    let at_start = word_at(file, SeekFrom::Start(start));
    let at_end = word_at(file, SeekFrom::End(-8));
    let mut places = [at_start, at_end].into_iter().flatten();

    if let Some(place) = places.find(|&place| place as i64 > start as i64)
        && let Some(version_and_count) = word_at(file, SeekFrom::Start(place))
        && version_and_count >> 32 > points + 1
    {
        return Err(garbled(
            "its chunk table has more chunks than there are points",
        ));
    }

    file.seek(SeekFrom::Start(start))?;
    Ok(())
}

fn word_at(file: &mut (impl Read + Seek), place: SeekFrom) -> Option<u64> {
    let mut bytes = [0; 8];
    file.seek(place).ok()?;
    file.read_exact(&mut bytes).ok()?;
    Some(u64::from_le_bytes(bytes))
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
        let items = LazItemRecordBuilder::default_for_point_format_id(6, 0).unwrap();
        let layout = LazVlr::from_laz_items(items);
        let mut content = Vec::new();
        layout.write_to(&mut content).unwrap();

        let mut file = vec![0; 375 + VLR_HEADER];
        let start = (file.len() + content.len()) as u32;
        let scale = 0.125_f64.to_le_bytes().repeat(3);
        let offset = 1000_f64.to_le_bytes().repeat(3);
        let point_format = if compressed { 0x86 } else { 6 };
        let fields: [(usize, &[u8]); 11] = [
            (0, b"LASF"),
            (24, &[1, 4]),
            (94, &375_u16.to_le_bytes()),
            (96, &start.to_le_bytes()),
            (100, &[1, 0, 0, 0, point_format, 30]),
            (131, &scale),
            (155, &offset),
            (247, &points.len().to_le_bytes()),
            (377, b"laszip encoded"),
            (393, &22204_u16.to_le_bytes()),
            (395, &[content.len() as u8]),
        ];
        for (start, bytes) in fields {
            file[start..][..bytes.len()].copy_from_slice(bytes);
        }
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

    #[test]
    fn item_sizes_that_wrap_round_to_the_records_length_are_refused() {
        let mut file = encode(&[[1, 2, 3]; 9], true);
        let items = 375 + 54 + 32;
        let byte_item = |size: u16| [14, size, 3].map(u16::to_le_bytes).concat();
        file[items] += 2;
        file[395] += 12;
        file.splice(items + 2..items + 2, byte_item(0x8000).repeat(2));
        file[96..100].copy_from_slice(&(items as u32 + 20).to_le_bytes());

        let message = read_bytes(file).unwrap_err().to_string();
        assert!(message.contains("does not match its points"), "{message}");
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        #[test]
        fn points_come_back_and_a_cut_is_noticed(
            points in prop::collection::vec(any::<[i32; 3]>(), 9..40),
            compressed in any::<bool>(),
        ) {
            let file = encode(&points, compressed);
            let expected: Vec<[f64; 3]> = points
                .iter()
                .map(|point| point.map(|x| f64::from(x) / 8.0 + 1000.0))
                .collect();
            prop_assert_eq!(read_bytes(&file).unwrap(), expected);

            let cut = &file[..file.len() - 60];
            prop_assert!(read_bytes(cut).unwrap_err().to_string().contains("cut off"));
        }
    }
}
