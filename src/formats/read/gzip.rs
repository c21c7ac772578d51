//! Gzip around any other format.

use std::fs::File;
use std::io::ErrorKind::{InvalidData, InvalidInput, UnexpectedEof};
use std::io::{BufReader, Read, Seek};

use flate2::read::MultiGzDecoder;

use super::{Source, unpacks_past};
use crate::error::{Error, Result};

/// The first bytes of a gzip file.
pub const MARK: &[u8] = b"\x1f\x8b";

/// How many bytes are unpacked at a time.
const BUFFER: usize = 1 << 18;

/// Unpacks into a temporary file of at most `most` bytes.
pub fn unpack(file: &mut dyn Source, most: u64) -> Result<File> {
    let mut plain = tempfile::tempfile()?;
    let decoder = MultiGzDecoder::new(file).take(most.saturating_add(1));
    let mut packed = BufReader::with_capacity(BUFFER, decoder);

    match std::io::copy(&mut packed, &mut plain) {
        Ok(size) if size > most => Err(unpacks_past(most)),
        Ok(_) => Ok(plain),
        Err(error) if matches!(error.kind(), InvalidData | InvalidInput | UnexpectedEof) => {
            let done = plain.stream_position()?;
            Err(Error::Unreadable(format!(
                "the gzip file is cut off or corrupt after {done} bytes: {error}"
            )))
        }
        Err(error) => Err(error.into()),
    }
}
