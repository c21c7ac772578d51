//! Four-lane arithmetic, compiled for the best vector instructions that the processor has.
//!
//! Kernels are plain loops over [`Lanes`], with no fused multiply-add and no reordered sum, so every
//! instruction set gives the same bits.

/// Four numbers that fill one 256-bit register.
pub type Lanes = [f64; 4];

/// Runs `kernel` with the widest instructions found at run time. Only code that is inlined into the
/// closure gains, so mark it and what it calls `#[inline(always)]`.
#[inline]
pub fn vectorised<T>(kernel: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(kernel)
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
    fn the_dispatched_kernel_gives_the_scalar_bits() {
        let from: Vec<f64> = (0..103).map(|i| f64::from(i).sin()).collect();
        let mut to = vec![0.1; 103];
        vectorised(
            #[inline(always)]
            || accumulate(&mut to, 1.0 / 3.0, &from),
        );
        assert!(to.iter().zip(&from).all(|(to, from)| *to == 0.1 + 1.0 / 3.0 * from));
    }
}
