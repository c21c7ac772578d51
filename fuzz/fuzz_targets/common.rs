use std::io::Cursor;

use scanloft::{Error, ReadOptions};

/// Reads `data` after a `start` that sends it to one parser. Any bytes must give finite numbers or
/// a message.
pub fn read_after(start: &[u8], data: &[u8]) {
    let mut options = ReadOptions::default();
    options.max_points = 10_000;
    options.max_unpacked_bytes = 1 << 20;

    match scanloft::read(Cursor::new([start, data].concat()), &options) {
        Ok(input) => {
            assert!(input.count() > 0);
            assert!(!input.bounds().as_flattened().iter().any(|x| x.is_nan()));
        }
        Err(error) => assert!(
            matches!(error, Error::Unreadable(_) | Error::TooLarge(_)),
            "{error}"
        ),
    }
}
