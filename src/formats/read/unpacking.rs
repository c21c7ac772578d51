//! Unpacking into a temporary file, up to a limit.

use std::fs::File;
use std::io::{BufReader, Read, Seek};

use crate::error::{Error, Result};

/// How many bytes are unpacked at a time.
const BUFFER: usize = 1 << 18;

pub struct Unpacked {
    pub file: File,
    pub bytes: u64,
}

/// None if there are more than `most` bytes. `garbled` words a fault of the packed data, given how
/// many bytes came before it.
pub fn unpack(
    decoder: impl Read,
    most: u64,
    garbled: impl FnOnce(std::io::Error, u64) -> Error,
) -> Result<Option<Unpacked>> {
    let mut content = BufReader::with_capacity(BUFFER, decoder.take(most.saturating_add(1)));
    let mut file = tempfile::tempfile()?;
    match std::io::copy(&mut content, &mut file) {
        Ok(bytes) => Ok((bytes <= most).then_some(Unpacked { file, bytes })),
        // Only the system's own errors are no fault of the file.
        Err(error) if error.raw_os_error().is_some() => Err(error.into()),
        Err(error) => Err(garbled(error, file.stream_position()?)),
    }
}
