//! LAS 1.0 to 1.4, LAZ and COPC. Every point format starts with three scaled integers and has a
//! class, which is all that is read.
//!
//! The header is read here, and only decompression is left to a library: no record is loaded by a
//! length that it claims.

use std::io::{BufReader, Read, Seek, SeekFrom};

use laz::{LasZipDecompressor, LazVlr};

use super::layered_laz::{LayeredPoints, is_layered};
use super::numbers::Scalar;
use super::{Collector, Source, degrees};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::input::Class;

/// The id of the variable-length record that says how the points are compressed.
const LASZIP_RECORD: f64 = 22204.0;

/// The ids of the records that give the coordinate system, as WKT and as GeoTIFF keys.
const WKT_RECORD: f64 = 2112.0;
const KEYS_RECORD: f64 = 34735.0;

/// The bytes before the content of a variable-length record, and of an extended one.
const VLR_HEADER: usize = 54;
const EVLR_HEADER: usize = 60;

/// Of so many records, so many bytes each are read.
const MOST_RECORDS: u64 = 10_000;
const LONGEST_RECORD: u64 = 1 << 16;

/// The compressor of LASzip before 2.0, which packs all points in one run.
const UNCHUNKED: [u8; 2] = [1, 0];

/// The first point format that has a whole byte for its class.
const WIDE_CLASSES: u64 = 6;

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
    let records = Records::read(&mut file, &header)?;
    let format = read_body(file, &header, &records, found)?;

    let is_geographic = match (&records.wkt, &records.keys) {
        (Some(wkt), _) if !wkt.is_empty() => degrees::is_geographic_wkt(wkt),
        (_, Some(keys)) => degrees::are_geographic_keys(keys),
        _ => degrees::are_steps_of_degrees(&header.scale),
    };
    if is_geographic {
        degrees::doubt("LAS file", found)?;
    }
    Ok(format)
}

fn read_body(
    mut file: impl Read + Seek + Send + Sync,
    header: &Header,
    records: &Records,
    found: &mut Collector,
) -> Result<&'static str> {
    let length = header.record_length;
    if header.compressed {
        let layout = records.compression()?;
        // The decoder adds the sizes in 16 bits, where they can wrap round to the right length.
        let sizes = layout.items().iter().map(|item| usize::from(item.size()));
        if sizes.sum::<usize>() != length {
            return Err(garbled("its compression record does not match its points"));
        }
        let chunks = count_chunks(&mut file, header.points_start, header.point_count)?;
        let full_chunks = chunks.saturating_sub(1) * u64::from(layout.chunk_size());
        if !layout.uses_variable_size_chunks() && full_chunks > header.point_count {
            found.doubt(garbled("it packs more points than its header tells of"))?;
        }
        if is_layered(&layout) {
            let mut points = LayeredPoints::new(file, layout).map_err(garbled)?;
            read_points(header, found, |record| points.next(record))?;
        } else {
            let mut points = LasZipDecompressor::new(file, layout).map_err(garbled)?;
            read_points(header, found, |record| points.decompress_one(record))?;
        }
        Ok("laz")
    } else {
        file.seek(SeekFrom::Start(header.points_start))?;
        read_points(header, found, |record| file.read_exact(record))?;

        let read = file.stream_position()?;
        let later = header.later_parts.iter().filter(|&&start| start >= read);
        let end = later.fold(file.seek(SeekFrom::End(0))?, |end, &start| end.min(start));
        let surplus = end.saturating_sub(read);
        if surplus >= length as u64 && header.point_count == 0 {
            return Err(garbled(format!(
                "its header tells of no points, and {surplus} bytes follow"
            )));
        }
        found.surplus(surplus - surplus % length as u64);
        Ok("las")
    }
}

struct Header {
    /// In bytes. The variable-length records follow.
    size: u64,
    vlr_count: u64,
    points_start: u64,
    point_count: u64,
    /// Where the waveforms and the extended records start, or 0.
    later_parts: [u64; 2],
    evlr_count: u64,
    compressed: bool,
    point_format: u64,
    /// Version 1.0 keeps no flags beside the class.
    has_flags: bool,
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

        let since = |version: u64, start: usize, size: usize| {
            whole(start, size)
                .filter(|_| minor_version >= version)
                .unwrap_or(0)
        };

        Some(Self {
            later_parts: [since(3, 227, 8), since(4, 235, 8)],
            evlr_count: since(4, 243, 4),
            point_format: whole(104, 1)? & !COMPRESSED,
            has_flags: minor_version > 0,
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

    fn class(&self, record: &[u8]) -> Class {
        let (number, withheld_bit) = if self.point_format >= WIDE_CLASSES {
            (record[16], 0x04)
        } else if self.has_flags {
            (record[15] & 0x1f, 0x80)
        } else {
            (record[15], 0)
        };
        Class {
            number,
            is_withheld: record[15] & withheld_bit != 0,
        }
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
        found.classes.push(header.class(&record));
    }
    Ok(())
}

/// The contents of the variable-length records that matter.
#[derive(Default)]
struct Records {
    laszip: Option<Vec<u8>>,
    wkt: Option<Vec<u8>>,
    keys: Option<Vec<u8>>,
}

impl Records {
    /// Stops where the records end, whatever their stated number.
    fn read(file: &mut (impl Read + Seek), header: &Header) -> Result<Self> {
        let mut records = Self::default();
        let usual = (header.size, header.vlr_count, VLR_HEADER, 2);
        let extended = (header.later_parts[1], header.evlr_count, EVLR_HEADER, 8);
        let file_length = file.seek(SeekFrom::End(0))?;
        for (mut place, count, header_size, length_size) in [usual, extended] {
            for _ in 0..count.min(MOST_RECORDS) {
                if place.saturating_add(header_size as u64) > file_length {
                    break;
                }
                let mut start = vec![0; header_size];
                file.seek(SeekFrom::Start(place))?;
                file.read_exact(&mut start)?;
                let length = Scalar::Unsigned(length_size).decode(&start[20..], false) as u64;
                if let Some(slot) = records.slot(&start) {
                    let content = slot.insert(Vec::new());
                    file.take(length.min(LONGEST_RECORD)).read_to_end(content)?;
                }
                place = length.saturating_add(place + header_size as u64);
            }
        }
        Ok(records)
    }

    /// Where to keep the record that starts so, unless one like it came before.
    fn slot(&mut self, start: &[u8]) -> Option<&mut Option<Vec<u8>>> {
        let owner = &start[2..];
        let is_projection = owner.starts_with(b"LASF_Projection");
        let slot = match Scalar::Unsigned(2).decode(&start[18..], false) {
            LASZIP_RECORD if owner.starts_with(b"laszip encoded") => &mut self.laszip,
            WKT_RECORD if is_projection => &mut self.wkt,
            KEYS_RECORD if is_projection => &mut self.keys,
            _ => return None,
        };
        slot.is_none().then_some(slot)
    }

    fn compression(&self) -> Result<LazVlr> {
        match &self.laszip {
            None => Err(garbled("its points are compressed, and no record says how")),
            Some(content) if content.starts_with(&UNCHUNKED) => Err(Error::Unreadable(
                "the LAZ file is of the old unchunked kind, from before LASzip 2.0, which is not \
                 read; compress it again with a current laszip, or send it as LAS"
                    .into(),
            )),
            Some(content) => LazVlr::from_buffer(content).map_err(garbled),
        }
    }
}

/// The chunks that the table claims, which the decompressor reserves room for. Leaves the file at
/// `start`.
fn count_chunks(file: &mut (impl Read + Seek), start: u64, points: u64) -> Result<u64> {
    // A writer that could not seek puts the table's place at the end of the file.
    let at_start = word_at(file, SeekFrom::Start(start));
    let at_end = word_at(file, SeekFrom::End(-8));
    let mut places = [at_start, at_end].into_iter().flatten();

    let place = places.find(|&place| place as i64 > start as i64);
    let version_and_count = place.and_then(|place| word_at(file, SeekFrom::Start(place)));
    let chunks = version_and_count.unwrap_or(0) >> 32;
    if chunks > points.saturating_add(1) {
        return Err(garbled(
            "its chunk table has more chunks than there are points",
        ));
    }

    file.seek(SeekFrom::Start(start))?;
    Ok(chunks)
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
    fn classes_and_withheld_points_are_told_in_both_layouts() {
        let mut file = encode(&[[1, 2, 3]], false);
        let record = file.len() - 30;
        file[record + 15] = 0x85;
        file[record + 16] = 40;
        for (point_format, number) in [(6, 40), (1, 5)] {
            file[104] = point_format;
            let input = crate::read(Cursor::new(&file), &Default::default()).unwrap();
            let is_withheld = true;
            assert_eq!(
                input.classes,
                [Class {
                    number,
                    is_withheld
                }]
            );
        }
    }

    #[test]
    fn an_unchunked_file_is_refused_by_its_cause() {
        let mut file = encode(&[[1, 2, 3]; 9], true);
        file[375 + VLR_HEADER] = 1;
        let message = read_bytes(file).unwrap_err().to_string();
        assert!(message.contains("unchunked"), "{message}");
    }

    #[test]
    fn degrees_are_refused_unless_the_file_was_accepted_before() {
        let mut file = encode(&[[1, 2, 3], [40, 50, 60]], false);
        file[155..179].fill(0);
        file[377..393].copy_from_slice(b"LASF_Projection\0");
        file[393..395].copy_from_slice(&2112_u16.to_le_bytes());
        file[375 + VLR_HEADER..][..16].copy_from_slice(b"GEOGCS[\"WGS 84\"]");
        let message = read_bytes(&file).unwrap_err().to_string();
        assert!(message.contains("degrees"), "{message}");

        let options = crate::ReadOptions {
            is_accepted: true,
            ..Default::default()
        };
        let input = crate::read(Cursor::new(file), &options).unwrap();
        assert_eq!(input.warnings[0].code, "doubtful_file");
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
