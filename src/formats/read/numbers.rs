//! Numbers as files hold them: in words and in bytes.

/// A number with a decimal point, as programs write it; also NaN and infinity.
#[inline]
pub fn plain(word: &[u8]) -> Option<f64> {
    fast_float2::parse(word).ok()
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
            Self::Single => f32::from_bits(bits(4) as u32).into(),
            Self::Double => f64::from_bits(bits(8)),
            Self::Unsigned(size) => bits(size) as f64,
            Self::Signed(size) => {
                ((bits(size) << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64
            }
        }
    }
}
