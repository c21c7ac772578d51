//! The points of a LAZ file from version 1.4 on, whose chunks are stored a field at a time.
//!
//! The decompressor fills as much memory as each layer of a chunk claims, before it reads any. So
//! the chunks are walked here, and their claims are checked first.

use std::io::{self, Read, Seek, SeekFrom};

use laz::record::{LayeredPointRecordDecompressor, RecordDecompressor};
use laz::{LazItem, LazItemType, LazVlr};

/// The place of the chunk table comes before the first chunk.
const TABLE_PLACE: i64 = 8;

pub struct LayeredPoints<R: Read + Seek> {
    decompressor: LayeredPointRecordDecompressor<'static, R>,
    layout: LazVlr,
    file_length: u64,
    left_in_chunk: u32,
}

pub fn is_layered(layout: &LazVlr) -> bool {
    let first = layout.items().first();
    first.is_some_and(|item| item.version() >= 3)
}

fn layers(item: &LazItem) -> u16 {
    match item.item_type() {
        LazItemType::Point14 => 9,
        LazItemType::RGBNIR14 => 2,
        LazItemType::Byte14(bytes) => bytes,
        _ => 1,
    }
}

impl<R: Read + Seek> LayeredPoints<R> {
    /// The file is at the start of its point data.
    pub fn new(mut file: R, layout: LazVlr) -> io::Result<Self> {
        let first_chunk = file.seek(SeekFrom::Current(TABLE_PLACE))?;
        let file_length = file.seek(SeekFrom::End(0))?;
        file.seek(SeekFrom::Start(first_chunk))?;
        Ok(Self {
            decompressor: LayeredPointRecordDecompressor::new(file),
            layout,
            file_length,
            left_in_chunk: 0,
        })
    }

    pub fn next(&mut self, record: &mut [u8]) -> io::Result<()> {
        if self.left_in_chunk == 0 {
            self.left_in_chunk = self.checked_count()?;
            self.decompressor.reset();
            self.decompressor
                .set_fields_from(self.layout.items())
                .map_err(io::Error::other)?;
        }
        self.left_in_chunk -= 1;
        self.decompressor.decompress_next(record)
    }

    /// The number of points in the next chunk, if the file holds all its layers. A chunk starts with
    /// one whole point, that number, and the size of each layer.
    fn checked_count(&mut self) -> io::Result<u32> {
        let file = self.decompressor.get_mut();
        let start = file.stream_position()?;
        file.seek(SeekFrom::Start(start + self.layout.items_size()))?;

        let count = word(file)?;
        let mut end = start;
        for _ in self.layout.items().iter().flat_map(|item| 0..layers(item)) {
            end += u64::from(word(file)?);
        }
        if count == 0 || end > self.file_length {
            return Err(io::ErrorKind::InvalidData.into());
        }

        file.seek(SeekFrom::Start(start))?;
        Ok(count)
    }
}

fn word(file: &mut impl Read) -> io::Result<u32> {
    let mut bytes = [0; 4];
    file.read_exact(&mut bytes)?;
    Ok(u32::from_le_bytes(bytes))
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use laz::LazItemRecordBuilder;

    use super::*;
    use crate::formats::read::las::tests::encode;
    use crate::formats::read::read_bytes;

    #[test]
    fn a_layer_that_claims_more_than_the_file_is_refused_before_it_is_read() {
        let items = LazItemRecordBuilder::default_for_point_format_id(6, 0).unwrap();
        let first_layer = 8 + 30 + 4;
        let mut file = vec![1; 200];
        file[first_layer..][..36].fill(0xff);

        let layout = LazVlr::from_laz_items(items);
        let mut points = LayeredPoints::new(Cursor::new(file), layout).unwrap();
        let error = points.next(&mut [0; 30]).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::InvalidData);
    }

    #[test]
    fn points_come_back_from_several_chunks() {
        let points: Vec<[i32; 3]> = (0..100_001).map(|k| [k, k % 77, -k]).collect();
        let found = read_bytes(encode(&points, true)).unwrap();
        assert_eq!(found.len(), points.len());
        for (found, point) in found.iter().zip(&points) {
            assert_eq!(*found, point.map(|x| f64::from(x) / 8.0 + 1000.0));
        }
    }
}
