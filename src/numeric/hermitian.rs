//! Sparse Hermitian systems, solved as real ones of twice the size.

use nalgebra::SVector;

use super::cholesky::{Cholesky, Pattern};
use crate::error::Result;

pub type Complex = nalgebra::Complex<f64>;

/// A positive definite matrix. Unknown k has its real part at 2k, and its imaginary part after it.
pub struct Hermitian {
    size: usize,
    entries: Vec<[u32; 2]>,
    values: Vec<f64>,
}

pub struct Factor<'a>(Cholesky<'a>);

impl Hermitian {
    pub fn new(size: usize) -> Self {
        Self {
            size,
            entries: Vec::new(),
            values: Vec::new(),
        }
    }

    pub fn add_diagonal(&mut self, unknown: usize, value: f64) {
        let real = 2 * unknown as u32;
        self.entries.extend([[real, real], [real + 1, real + 1]]);
        self.values.extend([value, value]);
    }

    /// Adds to an entry off the diagonal, and the conjugate to its mirror image.
    pub fn add(&mut self, row: usize, column: usize, value: Complex) {
        let [i, j] = [row, column].map(|unknown| 2 * unknown as u32);
        self.entries
            .extend([[i, j], [i + 1, j + 1], [i, j + 1], [i + 1, j]]);
        self.values
            .extend([value.re, value.re, -value.im, value.im]);
    }

    pub fn pattern(&self) -> Result<Pattern> {
        Pattern::new(2 * self.size, &self.entries)
    }

    pub fn factor(self, pattern: &Pattern) -> Result<Factor<'_>> {
        pattern.factor(self.values).map(Factor)
    }
}

impl Factor<'_> {
    /// The solution for a right-hand side of `D` columns.
    pub fn solve<const D: usize>(&self, right: &[[Complex; D]]) -> Vec<[Complex; D]> {
        let parts = |row: &[Complex; D]| [row.map(|z| z.re), row.map(|z| z.im)].map(SVector::from);
        let real: Vec<SVector<f64, D>> = right.iter().flat_map(parts).collect();
        let joined = |[re, im]: &[SVector<f64, D>; 2]| {
            std::array::from_fn(|column| Complex::new(re[column], im[column]))
        };
        self.0
            .solve(&real)
            .as_chunks()
            .0
            .iter()
            .map(joined)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_system_is_solved() {
        let coupling = Complex::new(0.5, -1.0);
        let mut matrix = Hermitian::new(2);
        matrix.add_diagonal(0, 2.0);
        matrix.add_diagonal(1, 3.0);
        matrix.add(0, 1, coupling);

        let [x, y] = [Complex::new(1.0, 2.0), Complex::new(-3.0, 0.5)];
        let right = [[x * 2.0 + coupling * y], [coupling.conj() * x + y * 3.0]];
        let pattern = matrix.pattern().unwrap();
        let found = matrix.factor(&pattern).unwrap().solve(&right);
        assert!((found[0][0] - x).norm_sqr() + (found[1][0] - y).norm_sqr() < 1e-28);
    }
}
