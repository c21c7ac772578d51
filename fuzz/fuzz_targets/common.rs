use std::io::Cursor;

use scanloft::{Error, ReadOptions};

/// Reads `data` after a `start` that sends it to one parser. Any bytes must give finite numbers or
/// a message.
pub fn read_after(start: &[u8], data: &[u8]) {
    let mut options = ReadOptions::default();
    options.max_points = 10_000;
    options.max_unpacked_bytes = 1 << 20;
    // A last `~` asks for a matrix of heights.
    let has_pitch = data.last() == Some(&b'~');
    let data = &data[..data.len() - usize::from(has_pitch)];
    options.pitch = has_pitch.then_some([1.0, 2.0]);

    match scanloft::read(Cursor::new([start, data].concat()), &options) {
        Ok(input) => {
            assert!(input.count() > 0);
            assert!(!input.bounds().as_flattened().iter().any(|x| x.is_nan()));
        }
        Err(Error::InvalidOption(_)) => assert!(has_pitch),
        Err(error) => assert!(
            matches!(error, Error::Unreadable(_) | Error::TooLarge(_)),
            "{error}"
        ),
    }
}
