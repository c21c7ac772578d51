use scanloft::{Error, ReadOptions};

/// Reads `data` after a `start` that sends it to one parser. Any bytes must give finite numbers or a message.
pub fn read_after(start: &[u8], data: &[u8]) {
    let mut options = ReadOptions::default();
    (options.max_points, options.max_unpacked_bytes) = (10_000, 1 << 20);
    match scanloft::read(std::io::Cursor::new([start, data].concat()), &options) {
        Ok(input) => assert!(input.count() > 0 && !input.bounds()[0].iter().any(|x| x.is_nan())),
        Err(error) => assert!(
            matches!(error, Error::Unreadable(_) | Error::TooLarge(_)),
            "{error}"
        ),
    }
}
