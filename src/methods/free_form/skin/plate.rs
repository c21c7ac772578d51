//! The thin-plate energy of a bicubic cell.
//!
//! It is a quadratic form in the net's 16 points. A cell's mirror image has the same energy, so the
//! parts of a net that are even or odd along u and along v do not mix. That leaves four forms in
//! four points each, and a quarter of the work.

use std::sync::LazyLock;

use super::cell::WideNet;
use crate::numeric::simd::Simd;

/// The integrals over [0, 1] of the products of Bernstein's first two cubics with all four: of the
/// cubics, of their first derivatives and of their second, each with its divisor. The other two rows
/// are their mirror images.
const GRAMS: [([[f64; 4]; 2], f64); 3] = [
    ([[20.0, 10.0, 4.0, 1.0], [10.0, 12.0, 9.0, 4.0]], 140.0),
    ([[18.0, -9.0, -6.0, -3.0], [-9.0, 12.0, 3.0, -6.0]], 10.0),
    ([[12.0, -18.0, 0.0, 6.0], [-18.0, 36.0, -18.0, 0.0]], 1.0),
];

/// For each point of a folded net, its factors on the four points of its own part.
type Form = [[f64; 4]; 16];

/// The integrals of Suu², 2 Suv² and Svv².
pub struct Plate([Form; 3]);

pub static PLATE: LazyLock<Plate> = LazyLock::new(|| {
    let form = |by_u: usize, by_v: usize, factor: f64| {
        std::array::from_fn(|row| {
            std::array::from_fn(|k| {
                let column = partner(row, k);
                factor
                    * folded_gram(by_u, row / 4, column / 4)
                    * folded_gram(by_v, row % 4, column % 4)
            })
        })
    };
    Plate([form(2, 0, 1.0), form(1, 1, 2.0), form(0, 2, 1.0)])
});

impl Plate {
    /// Half the gradient of the sum of the three integrals, with these weights.
    #[inline(always)]
    pub fn forces(&self, simd: Simd, net: &WideNet, weights: [f64; 3]) -> WideNet {
        let [uu, uv, vv] = &self.0;
        let parts = folded(simd, net);
        let mut forces = WideNet::default();
        for row in 0..16 {
            let mut factors = simd.scale(uu[row], weights[0]);
            factors = simd.scale_add(uv[row], weights[1], factors);
            factors = simd.scale_add(vv[row], weights[2], factors);
            for (k, factor) in factors.into_iter().enumerate() {
                forces[row] = simd.scale_add(parts[partner(row, k)], factor, forces[row]);
            }
        }
        folded(simd, &forces)
    }
}

/// One of the four points that are in the same part of a folded net as this one.
#[inline(always)]
fn partner(point: usize, k: usize) -> usize {
    4 * (point / 8 * 2 + k / 2) + point % 4 / 2 * 2 + k % 2
}

/// Each row and each column a b c d becomes a + d, b + c, b − c, a − d. The map is its own
/// transpose, and twice its own inverse.
#[inline(always)]
fn folded(simd: Simd, net: &WideNet) -> WideNet {
    let mut net = *net;
    for [along, across] in [[1, 4], [4, 1]] {
        for line in 0..4 {
            for k in 0..2 {
                let near = line * across + k * along;
                let far = line * across + (3 - k) * along;
                let sum = simd.add(net[near], net[far]);
                net[far] = simd.subtract(net[near], net[far]);
                net[near] = sum;
            }
        }
    }
    net
}

/// An entry of a Gram matrix between two places of a folded row, which are both even or both odd.
fn folded_gram(order: usize, a: usize, b: usize) -> f64 {
    let (rows, divisor) = &GRAMS[order];
    let sign = if a < 2 { 1.0 } else { -1.0 };
    let row = rows[a.min(3 - a)];
    let column = b.min(3 - b);
    (row[column] + sign * row[3 - column]) / (2.0 * divisor)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The lanes hold u², u v, u³ v² and u + 2 v, whose integrals are known.
    #[test]
    fn polynomials_have_their_energies() {
        let first = [0.0, 1.0 / 3.0, 2.0 / 3.0, 1.0];
        let second = [0.0, 0.0, 1.0 / 3.0, 1.0];
        let third = [0.0, 0.0, 0.0, 1.0];
        let net: WideNet = std::array::from_fn(|k| {
            let [i, j] = [k / 4, k % 4];
            [
                second[i],
                first[i] * first[j],
                third[i] * second[j],
                first[i] + 2.0 * first[j],
            ]
        });

        let forces = PLATE.forces(Simd::Portable, &net, [1.0, 10.0, 100.0]);
        let mixed = 36.0 / 15.0 + 10.0 * 72.0 / 15.0 + 100.0 * 4.0 / 7.0;
        for (lane, expected) in [4.0, 20.0, mixed, 0.0].into_iter().enumerate() {
            let energy: f64 = (0..16).map(|k| net[k][lane] * forces[k][lane]).sum();
            assert!((energy - expected).abs() < 1e-10, "{lane}: {energy}");
        }
    }
}
