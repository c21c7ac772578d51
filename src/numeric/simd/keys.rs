//! Choosing among a few whole numbers with no branch.
//!
//! A key is the upper bits of a distance, and then the number of what is that far away.

use super::Simd;

/// For each byte, the places of the bits that are set.
#[cfg(target_arch = "x86_64")]
static SET_BITS: [[u32; 8]; 256] = {
    let mut table = [[0; 8]; 256];
    let mut byte = 0;
    while byte < table.len() {
        let mut left = byte;
        while left != 0 {
            table[byte][(byte ^ left).count_ones() as usize] = left.trailing_zeros();
            left &= left - 1;
        }
        byte += 1;
    }
    table
};

impl Simd {
    /// The keys that are under `limit` and then any others, and the number of the former.
    #[inline(always)]
    pub fn those_under(self, keys: [i32; 8], limit: i32) -> ([i32; 8], usize) {
        match self {
            Self::Portable => {
                let mut packed = [0; 8];
                let mut count = 0;
                for key in keys {
                    packed[count % 8] = key;
                    count += usize::from(key < limit);
                }
                (packed, count)
            }
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => {
                let flags = avx2.cmp_lt_i32x8(pulp::cast(keys), avx2.splat_i32x8(limit));
                let bits = avx2.avx._mm256_movemask_ps(pulp::cast(flags)) as u8;
                let order = pulp::cast(SET_BITS[usize::from(bits)]);
                let packed = avx2
                    .avx2
                    ._mm256_permutevar8x32_epi32(pulp::cast(keys), order);
                (pulp::cast(packed), bits.count_ones() as usize)
            }
        }
    }

    /// For each of `limits`, how many of the keys are under it.
    #[inline(always)]
    pub fn counts_under(self, limits: &[i32; 32], keys: &[i32]) -> [u32; 32] {
        match self {
            Self::Portable => {
                limits.map(|limit| keys.iter().map(|&key| u32::from(key < limit)).sum())
            }
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => {
                let limits: [pulp::i32x8; 4] = pulp::cast(*limits);
                let mut counts = [avx2.splat_i32x8(0); 4];
                for &key in keys {
                    for (count, limits) in counts.iter_mut().zip(limits) {
                        // A comparison that holds gives −1.
                        let is_under = avx2.cmp_lt_i32x8(avx2.splat_i32x8(key), limits);
                        *count = avx2.wrapping_sub_i32x8(*count, pulp::cast(is_under));
                    }
                }
                pulp::cast(counts)
            }
        }
    }

    /// The three least of some keys that all differ, in rising order.
    #[inline(always)]
    pub fn three_least(self, keys: [u32; 16]) -> [u32; 3] {
        let mut least = [0; 3];
        match self {
            Self::Portable => {
                // Those under the floor wrap round to the top, which spares a test.
                let mut floor = 0_u32;
                for found in &mut least {
                    let above = keys.iter().map(|key| key.wrapping_sub(floor));
                    *found = above.fold(u32::MAX, u32::min).wrapping_add(floor);
                    floor = found.wrapping_add(1);
                }
            }
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(pulp::x86::V3 { avx2, .. }) => {
                let [mut a, mut b] = pulp::cast(keys);
                for found in &mut least {
                    let mut all = avx2._mm256_min_epu32(a, b);
                    all = avx2._mm256_min_epu32(all, avx2._mm256_permute2x128_si256::<1>(all, all));
                    all = avx2._mm256_min_epu32(all, avx2._mm256_shuffle_epi32::<0x4e>(all));
                    all = avx2._mm256_min_epu32(all, avx2._mm256_shuffle_epi32::<0xb1>(all));
                    *found = avx2._mm256_cvtsi256_si32(all) as u32;
                    a = avx2._mm256_or_si256(a, avx2._mm256_cmpeq_epi32(a, all));
                    b = avx2._mm256_or_si256(b, avx2._mm256_cmpeq_epi32(b, all));
                }
            }
        }
        least
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::super::with_simd;
    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn every_instruction_set_agrees_with_sorting(
            distances in prop::array::uniform32(0..40_i32),
            limit in 0..40 * 32,
        ) {
            let keys: [i32; 32] = std::array::from_fn(|k| 32 * distances[k] + k as i32);
            let under = |some: &[i32], limit: i32| -> Vec<i32> {
                some.iter().copied().filter(|&key| key < limit).collect()
            };
            for simd in [Simd::Portable, with_simd(|simd| simd)] {
                let (packed, count) = simd.those_under(*keys.first_chunk().unwrap(), limit);
                prop_assert_eq!(&packed[..count], under(&keys[..8], limit));

                let counts = keys.map(|key| under(&keys[..21], key).len() as u32);
                prop_assert_eq!(simd.counts_under(&keys, &keys[..21]), counts);

                let mut some: [u32; 16] = std::array::from_fn(|k| keys[k] as u32);
                let least = simd.three_least(some);
                some.sort_unstable();
                prop_assert_eq!(&least, &some[..3]);
            }
        }
    }
}
