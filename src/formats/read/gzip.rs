//! Gzip around any other format.

use std::fs::File;

use flate2::read::MultiGzDecoder;

use super::{Source, unpacking, unpacks_past};
use crate::error::{Error, Result};

/// The first bytes of a gzip file.
pub const MARK: &[u8] = b"\x1f\x8b";

/// Unpacks into a temporary file of at most `most` bytes.
pub fn unpack(file: &mut dyn Source, most: u64) -> Result<File> {
    let garbled = |error, done| {
        Error::Unreadable(format!(
            "the gzip file is cut off or corrupt after {done} bytes: {error}"
        ))
    };
    let unpacked = unpacking::unpack(MultiGzDecoder::new(file), most, garbled)?;
    Ok(unpacked.ok_or_else(|| unpacks_past(most))?.file)
}
