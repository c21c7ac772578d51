//! Sparse Cholesky factorisation: on faer, or within a band for a small grid.
//!
//! Its sums have a fixed order, so that its bits do not depend on the pool.

mod band;
mod sparse;

use nalgebra::SVector;

use crate::error::{Error, Result};
use band::Band;
use sparse::Sparse;
pub use sparse::compressed;

/// Up to this width a band is the quicker: a bicubic net with 46 control points on its shorter
/// side.
const WIDEST_BAND: usize = 141;

/// The analysis of one sparsity pattern, to be reused for every matrix that has it.
pub struct Pattern {
    /// For each entry as it was listed, its place among the stored values.
    slots: Vec<u32>,
    layout: Layout,
}

enum Layout {
    Sparse(Sparse),
    Band(Band),
}

/// The factor of a symmetric positive definite matrix.
pub struct Cholesky<'a> {
    pattern: &'a Pattern,
    values: Vec<f64>,
}

impl Pattern {
    /// Analyses a symmetric matrix. An entry stands for its mirror image too; repeated ones add up.
    pub fn new(size: usize, entries: &[[u32; 2]]) -> Result<Self> {
        let (sparse, slots) = Sparse::new(size, entries)?;
        Ok(Self {
            slots,
            layout: Layout::Sparse(sparse),
        })
    }

    /// [`Self::new`], for unknowns on a grid, numbered row by row.
    pub fn of_grid([rows, columns]: [usize; 2], entries: &[[u32; 2]]) -> Result<Self> {
        let with_strides = |down: usize, across: usize| {
            let place = |k: usize| (k / columns * down + k % columns * across) as u32;
            Band::new((0..rows * columns).map(place).collect(), entries)
        };
        let by_rows = with_strides(columns, 1);
        let by_columns = with_strides(1, rows);
        let band = std::cmp::min_by_key(by_rows, by_columns, |band| band.width);
        if band.width > WIDEST_BAND {
            drop(band);
            return Self::new(rows * columns, entries);
        }
        Ok(Self {
            slots: entries.iter().map(|&entry| band.slot(entry)).collect(),
            layout: Layout::Band(band),
        })
    }

    /// Factors the matrix with these values, in the order that the entries were listed.
    pub fn factor(&self, entries: impl IntoIterator<Item = f64>) -> Result<Cholesky<'_>> {
        let singular = || Error::Numerical("a least-squares system is singular".into());
        let values = match &self.layout {
            Layout::Band(band) => {
                let mut values = self.gather(entries, band.stored_values());
                if !band.factor(&mut values) {
                    return Err(singular());
                }
                values
            }
            Layout::Sparse(sparse) => {
                let stored = self.gather(entries, sparse.stored_values());
                sparse.factor(&stored).ok_or_else(singular)?
            }
        };
        Ok(Cholesky {
            pattern: self,
            values,
        })
    }

    /// Adds up the entries in their slots among `count` stored values.
    fn gather(&self, entries: impl IntoIterator<Item = f64>, count: usize) -> Vec<f64> {
        let mut stored = vec![0.0; count];
        for (&slot, value) in self.slots.iter().zip(entries) {
            stored[slot as usize] += value;
        }
        stored
    }
}

impl Cholesky<'_> {
    /// The solution for a right-hand side of `D` columns.
    pub fn solve<const D: usize>(&self, right: &[SVector<f64, D>]) -> Vec<SVector<f64, D>> {
        match &self.pattern.layout {
            Layout::Band(band) => band.solve(&self.values, right),
            Layout::Sparse(sparse) => sparse.solve(&self.values, right),
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector1;

    use super::*;

    #[test]
    fn a_loaded_string_hangs_as_a_parabola() {
        let size = 99;
        let mut entries = Vec::new();
        for i in 0..size {
            entries.extend([([i, i], 1.0), ([i, i], 1.0)]);
            if i > 0 {
                entries.push(([i - 1, i], -1.0));
            }
        }
        let (places, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
        let pattern = Pattern::new(size as usize, &places).unwrap();
        let sag = pattern
            .factor(values)
            .unwrap()
            .solve(&vec![Vector1::new(2.0); size as usize]);
        for (sag, i) in sag.iter().zip(1..) {
            assert!((sag.x - f64::from(i * (100 - i))).abs() < 1e-8);
        }
    }

    #[test]
    fn an_indefinite_matrix_is_an_error() {
        let entries = [[0, 0], [1, 0], [1, 1]];
        for pattern in [
            Pattern::new(2, &entries),
            Pattern::of_grid([1, 2], &entries),
        ] {
            assert!(pattern.unwrap().factor([1.0, 2.0, 1.0]).is_err());
        }
    }

    #[test]
    fn the_band_kernels_agree_with_the_sparse_ones_either_way_round() {
        for [rows, columns] in [
            [1, 1],
            [5, 23],
            [19, 8],
            [16, 16],
            [17, 33],
            [27, 30],
            [45, 26],
        ] {
            let count: u32 = rows * columns;
            let coupled = |&[a, b]: &[u32; 2]| {
                b / columns - a / columns < 3 && (a % columns).abs_diff(b % columns) < 3
            };
            let pairs = (0..count).flat_map(|a| (a..count).map(move |b| [a, b]));
            let entries: Vec<[u32; 2]> = pairs.filter(coupled).collect();
            let value = |&[a, b]: &[u32; 2]| {
                if a == b {
                    30.0
                } else {
                    f64::from(a + 3 * b).sin()
                }
            };
            let right: Vec<SVector<f64, 6>> = (0..count)
                .map(|k| SVector::from_fn(|d, _| (f64::from(k) + d as f64).cos()))
                .collect();

            let solve = |pattern: Pattern| {
                let factor = pattern.factor(entries.iter().map(value)).unwrap();
                factor.solve(&right)
            };
            let band =
                solve(Pattern::of_grid([rows as usize, columns as usize], &entries).unwrap());
            let sparse = solve(Pattern::new(right.len(), &entries).unwrap());
            for (a, b) in band.iter().zip(&sparse) {
                assert!((a - b).norm() < 1e-14);
            }
        }
    }
}
