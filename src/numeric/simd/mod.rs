//! Four-lane arithmetic, compiled for the best vector instructions that the processor has.
//!
//! Kernels use no fused multiply-add and no reordered sum, so every instruction set gives the same
//! bits.

mod keys;

use nalgebra::Vector3;

/// Four numbers that fill one 256-bit register.
pub type Lanes = [f64; 4];

/// A point in the first three lanes.
#[inline(always)]
pub fn widened(point: &Vector3<f64>) -> Lanes {
    [point.x, point.y, point.z, 0.0]
}

#[inline(always)]
pub fn narrowed(&[x, y, z, _]: &Lanes) -> Vector3<f64> {
    Vector3::new(x, y, z)
}

/// The instructions that a kernel may use. The hottest kernels name theirs, since the compiler
/// scatters lanes that it finds by itself. Once it is inlined into [`with_simd`], the choice costs
/// nothing.
#[derive(Clone, Copy)]
pub enum Simd {
    /// Plain loops, left to the compiler.
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
}

/// Runs `kernel` with the widest instructions found at run time. Only code that is inlined into the
/// closure gains, so mark it and what it calls `#[inline(always)]`.
#[inline(always)]
pub fn with_simd<T>(kernel: impl FnOnce(Simd) -> T) -> T {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = pulp::x86::V3::try_new() {
        return avx2.vectorize(
            #[inline(always)]
            move || kernel(Simd::Avx2(avx2)),
        );
    }
    kernel(Simd::Portable)
}

/// [`with_simd`], for a kernel of plain loops.
#[inline]
pub fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    with_simd(
        #[inline(always)]
        |_| kernel(),
    )
}

impl Simd {
    /// `a * scale`, lane by lane.
    #[inline(always)]
    pub fn scale(self, a: Lanes, scale: f64) -> Lanes {
        match self {
            Self::Portable => a.map(|x| x * scale),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => pulp::cast(avx2.mul_f64x4(pulp::cast(a), avx2.splat_f64x4(scale))),
        }
    }

    #[inline(always)]
    pub fn add(self, a: Lanes, b: Lanes) -> Lanes {
        match self {
            Self::Portable => std::array::from_fn(|lane| a[lane] + b[lane]),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => pulp::cast(avx2.add_f64x4(pulp::cast(a), pulp::cast(b))),
        }
    }

    #[inline(always)]
    pub fn multiply(self, a: Lanes, b: Lanes) -> Lanes {
        match self {
            Self::Portable => std::array::from_fn(|lane| a[lane] * b[lane]),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => pulp::cast(avx2.mul_f64x4(pulp::cast(a), pulp::cast(b))),
        }
    }

    #[inline(always)]
    pub fn subtract(self, a: Lanes, b: Lanes) -> Lanes {
        match self {
            Self::Portable => std::array::from_fn(|lane| a[lane] - b[lane]),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => pulp::cast(avx2.sub_f64x4(pulp::cast(a), pulp::cast(b))),
        }
    }

    /// `a * scale + b`, lane by lane.
    #[inline(always)]
    pub fn scale_add(self, a: Lanes, scale: f64, b: Lanes) -> Lanes {
        self.add(b, self.scale(a, scale))
    }

    /// A bit for each lane that is at most `limit`.
    #[inline(always)]
    pub fn at_most(self, a: Lanes, limit: f64) -> u32 {
        match self {
            Self::Portable => (0..4).map(|lane| u32::from(a[lane] <= limit) << lane).sum(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => {
                let flags = avx2.cmp_le_f64x4(pulp::cast(a), avx2.splat_f64x4(limit));
                avx2.avx._mm256_movemask_pd(pulp::cast(flags)) as u32
            }
        }
    }

    /// The greater of each pair of lanes, or `b`'s where either is no number.
    #[inline(always)]
    pub fn greater(self, a: Lanes, b: Lanes) -> Lanes {
        match self {
            Self::Portable => std::array::from_fn(|k| if a[k] > b[k] { a[k] } else { b[k] }),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(avx2) => pulp::cast(avx2.avx._mm256_max_pd(pulp::cast(a), pulp::cast(b))),
        }
    }

    /// Adds `from` to `to`, which is as long.
    #[inline(always)]
    pub fn add_to(self, to: &mut [f64], from: &[f64]) {
        let (to, to_rest) = to.as_chunks_mut();
        let (from, from_rest) = from.as_chunks();
        for (to, from) in to.iter_mut().zip(from) {
            *to = self.add(*to, *from);
        }
        accumulate(to_rest, 1.0, from_rest);
    }
}

/// `a * scale + b`, lane by lane.
#[inline(always)]
pub fn scale_add<const N: usize>(a: [f64; N], scale: f64, b: [f64; N]) -> [f64; N] {
    let mut sum = b;
    for lane in 0..N {
        sum[lane] += a[lane] * scale;
    }
    sum
}

/// Adds `scale * from` to `to`.
#[inline(always)]
pub fn accumulate(to: &mut [f64], scale: f64, from: &[f64]) {
    for (to, from) in to.iter_mut().zip(from) {
        *to += scale * from;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_instruction_set_compares_lanes_alike() {
        for simd in [Simd::Portable, with_simd(|simd| simd)] {
            let lanes = [3.0, f64::NAN, -1.0, 2.0];
            assert_eq!(simd.at_most(lanes, 2.0), 0b1100);
            assert_eq!(simd.greater(lanes, [0.0; 4]), [3.0, 0.0, 0.0, 2.0]);
        }
    }

    #[test]
    fn the_dispatched_kernel_gives_the_scalar_bits() {
        let from: Vec<f64> = (0..103).map(|i| f64::from(i).sin()).collect();
        let mut to = vec![0.1; 103];
        vectorised(
            #[inline(always)]
            || accumulate(&mut to, 1.0 / 3.0, &from),
        );
        for (to, from) in to.iter().zip(&from) {
            assert_eq!(*to, 0.1 + 1.0 / 3.0 * from);
        }
    }
}
