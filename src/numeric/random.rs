//! Random numbers that are the same on every run and every platform.

use rand::SeedableRng;

pub type Generator = rand_pcg::Pcg64Mcg;

pub fn generator(seed: u64) -> Generator {
    Generator::seed_from_u64(seed)
}

/// Well-mixed bits that depend on `key` alone, for parallel loops (the finaliser of SplitMix64).
#[inline(always)]
pub fn scramble(key: u64) -> u64 {
    let mut bits = key.wrapping_add(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// A number in [0, 1) that depends on `key` alone.
#[inline(always)]
pub fn chance(key: u64) -> f64 {
    (scramble(key) >> 11) as f64 / (1_u64 << 53) as f64
}
