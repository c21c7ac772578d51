//! LZF, the compression of PCD: runs of literals, and copies of earlier bytes.

use super::lines::Lines;
use crate::error::Result;

/// The length in a control byte that says that another byte adds to it.
const LONG_COPY: usize = 7;

/// At least `size` bytes of a stream. None if it breaks off.
pub fn unpack(lines: &mut Lines, size: usize) -> Result<Option<Vec<u8>>> {
    let mut data = Vec::new();
    while data.len() < size {
        let Some(&[control]) = lines.bytes(1)? else {
            return Ok(None);
        };
        let length = usize::from(control >> 5);
        let low = usize::from(control & 31);

        if length == 0 {
            let Some(literals) = lines.bytes(low + 1)? else {
                return Ok(None);
            };
            data.extend_from_slice(literals);
            continue;
        }

        let is_long = length == LONG_COPY;
        let Some(bytes) = lines.bytes(1 + usize::from(is_long))? else {
            return Ok(None);
        };
        let extra = if is_long { usize::from(bytes[0]) } else { 0 };
        let length = length + 2 + extra;
        let distance = (low << 8) + usize::from(bytes[bytes.len() - 1]) + 1;

        let Some(from) = data.len().checked_sub(distance) else {
            return Ok(None);
        };
        // A copy may overlap what it writes.
        for index in from..from + length {
            data.push(data[index]);
        }
    }
    Ok(Some(data))
}
