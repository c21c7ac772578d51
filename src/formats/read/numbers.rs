//! Numbers as files hold them: in words and in bytes.

/// A number with a decimal point, as programs write it; also NaN and infinity.
#[inline]
pub fn plain(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok()
}

/// A number with either decimal mark, for formats whose separator is fixed.
#[inline]
pub fn lenient_number(word: &[u8]) -> Option<f64> {
    plain(word)
        .or_else(|| spelled(word, true))
        .or_else(|| spelled(word, false))
        .or_else(|| missing(word))
}

/// NaN, for the words that Windows, R, Python and databases print where a number is missing.
#[cold]
pub fn missing(word: &[u8]) -> Option<f64> {
    const WORDS: [&[u8]; 7] = [b"na", b"n/a", b"<na>", b"none", b"null", b"nanq", b"np.nan"];
    const STARTS: [&[u8]; 5] = [b"nan(", b"1.#ind", b"1.#inf", b"1.#qnan", b"1.#snan"];

    let word = word.strip_prefix(b"-").unwrap_or(word);
    let starts_so = |start: &&[u8]| {
        word.get(..start.len())
            .is_some_and(|own| own.eq_ignore_ascii_case(start))
    };
    let is_so = |known: &&[u8]| word.eq_ignore_ascii_case(known);
    (WORDS.iter().any(is_so) || STARTS.iter().any(starts_so)).then_some(f64::NAN)
}

/// A number as a locale spells it: perhaps with its thousands grouped, a typeset minus, or
/// Fortran's exponent.
pub fn spelled(cell: &[u8], decimal_comma: bool) -> Option<f64> {
    /// A number has fewer symbols than this, grouping marks aside.
    const LONGEST: usize = 64;

    let decimal_mark = if decimal_comma { b',' } else { b'.' };
    let other_mark = if decimal_comma { b'.' } else { b',' };
    let mut rest = cell;
    let mut digits = [0; LONGEST];
    let mut length = 0;
    // The digits since the start or the last grouping mark, until the whole part ends.
    let mut run = Some(0);
    let mut grouped = false;

    while length < LONGEST {
        let Some((symbol, tail)) = first_symbol(rest, decimal_mark, other_mark) else {
            if grouped && run.is_some_and(|count| count != 3) {
                return None;
            }
            return plain(&digits[..length]);
        };
        let is_other_mark = rest[0] == other_mark;
        rest = tail;

        if symbol == b' ' {
            let is_padding = (length == 0 || rest.is_empty()) && !is_other_mark;
            if is_padding {
                continue;
            }
            let ends_group = match run {
                Some(count) if grouped => count == 3,
                Some(count @ 1..=3) => digits[length - count] != b'0',
                _ => false,
            };
            if !ends_group {
                return None;
            }
            run = Some(0);
            grouped = true;
            continue;
        }

        if let Some(count) = run {
            match symbol {
                b'0'..=b'9' => run = Some(count + 1),
                b'-' | b'+' => {}
                // Nobody groups the digits before an exponent.
                b'e' | b'E' if grouped => return None,
                _ if grouped && count != 3 => return None,
                _ => run = None,
            }
        }
        digits[length] = symbol;
        length += 1;
    }
    None
}

/// The first symbol of a number as a program would spell it, and the bytes after it. Every mark
/// that may group thousands is a space.
#[inline]
fn first_symbol(text: &[u8], decimal_mark: u8, other_mark: u8) -> Option<(u8, &[u8])> {
    Some(match text {
        [] => return None,
        // The minus sign and the en dash.
        [0xe2, 0x88, 0x92, tail @ ..] | [0xe2, 0x80, 0x93, tail @ ..] => (b'-', tail),
        // No-break and thin spaces, and apostrophes.
        [0xc2, 0xa0, tail @ ..]
        | [0xe2, 0x80, 0xaf | 0x89 | 0x99, tail @ ..]
        | [0xa0 | b'\'', tail @ ..] => (b' ', tail),
        [b'D' | b'd', tail @ ..] => (b'e', tail),
        [byte, tail @ ..] if *byte == other_mark => (b' ', tail),
        [byte, tail @ ..] if *byte == decimal_mark => (b'.', tail),
        [byte, tail @ ..] => (*byte, tail),
    })
}

/// A count in decimal digits.
pub fn whole(word: &[u8]) -> Option<u64> {
    std::str::from_utf8(word).ok()?.parse().ok()
}

/// A binary number type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scalar {
    Signed(usize),
    Unsigned(usize),
    Single,
    Double,
}

impl Scalar {
    pub fn size(self) -> usize {
        match self {
            Self::Signed(size) | Self::Unsigned(size) => size,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    /// The number at the start of `bytes`.
    #[inline(always)]
    pub fn decode(self, bytes: &[u8], big_endian: bool) -> f64 {
        let bits = |size: usize| {
            let mut word = [0; 8];
            word[..size].copy_from_slice(&bytes[..size]);
            if big_endian {
                u64::from_be_bytes(word) >> (64 - 8 * size)
            } else {
                u64::from_le_bytes(word)
            }
        };

        match self {
            Self::Single => f32::from_le_bytes(little_endian(bytes, big_endian)).into(),
            Self::Double => f64::from_le_bytes(little_endian(bytes, big_endian)),
            Self::Unsigned(size) => bits(size) as f64,
            Self::Signed(size) => {
                // Shifting up and back spreads the sign.
                let unused = 64 - 8 * size;
                ((bits(size) << unused) as i64 >> unused) as f64
            }
        }
    }
}

/// The first bytes, the least first. With a size that is known when compiling, this is one load.
#[inline(always)]
fn little_endian<const SIZE: usize>(bytes: &[u8], big_endian: bool) -> [u8; SIZE] {
    let mut word = [0; SIZE];
    word.copy_from_slice(&bytes[..SIZE]);
    if big_endian {
        word.reverse();
    }
    word
}
