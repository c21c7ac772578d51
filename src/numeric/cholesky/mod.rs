//! Sparse Cholesky factorisation: on faer, or within a band for a small grid.
//!
//! It runs on one thread, so that its bits do not depend on the pool.

mod band;

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, Mat, Par, Side};
use nalgebra::SVector;

use crate::error::{Error, Result};
use band::Band;

/// Up to this width a band is the quicker: a bicubic net with 46 control points on its shorter side.
const WIDEST_BAND: usize = 141;

/// The analysis of one sparsity pattern, to be reused for every matrix that has it.
pub struct Pattern {
    /// For each entry as it was listed, its place among the stored values.
    slots: Vec<u32>,
    layout: Layout,
}

enum Layout {
    Sparse {
        lower: SymbolicSparseColMat<u32>,
        symbolic: Box<SymbolicCholesky<u32>>,
    },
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
        let listed = entries
            .iter()
            .zip(0..)
            .map(|(&[a, b], index)| (a.min(b) as usize, index));
        let (mut starts, mut rows, mut slots) = (vec![0], Vec::new(), vec![0; entries.len()]);
        let mut column: Vec<(u32, u32)> = Vec::new();
        for indices in super::groups::Groups::new(size, listed).iter() {
            column.clear();
            column.extend(indices.iter().map(|&index| {
                (
                    entries[index as usize][0].max(entries[index as usize][1]),
                    index,
                )
            }));
            column.sort_unstable();
            for same in column.chunk_by(|a, b| a.0 == b.0) {
                same.iter()
                    .for_each(|&(_, index)| slots[index as usize] = rows.len() as u32);
                rows.push(same[0].0);
            }
            starts.push(rows.len() as u32);
        }
        let lower = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        let symbolic = factorize_symbolic_cholesky(
            lower.as_ref(),
            Side::Lower,
            SymmetricOrdering::Amd,
            Default::default(),
        )
        .map_err(|error| {
            Error::Numerical(format!("a sparse matrix cannot be analysed: {error}"))
        })?;
        Ok(Self {
            slots,
            layout: Layout::Sparse {
                lower,
                symbolic: symbolic.into(),
            },
        })
    }

    /// [`Self::new`], for unknowns on a grid, numbered row by row.
    pub fn of_grid([rows, columns]: [usize; 2], entries: &[[u32; 2]]) -> Result<Self> {
        let orders = [[columns, 1], [1, rows]].map(|[down, across]| {
            (0..rows * columns).map(move |k| (k / columns * down + k % columns * across) as u32)
        });
        let narrowest = orders
            .into_iter()
            .map(|places| Band::new(places.collect(), entries))
            .min_by_key(|band| band.width);
        match narrowest.filter(|band| band.width <= WIDEST_BAND) {
            Some(band) => Ok(Self {
                slots: entries.iter().map(|&entry| band.slot(entry)).collect(),
                layout: Layout::Band(band),
            }),
            None => Self::new(rows * columns, entries),
        }
    }

    /// Factors the matrix with these values, in the order that the entries were listed.
    pub fn factor(&self, entries: impl IntoIterator<Item = f64>) -> Result<Cholesky<'_>> {
        let gathered = |count: usize| {
            let mut stored = vec![0.0; count];
            self.slots
                .iter()
                .zip(entries)
                .for_each(|(&slot, value)| stored[slot as usize] += value);
            stored
        };
        let (definite, values) = match &self.layout {
            Layout::Band(band) => {
                let mut values = gathered(band.stored_values());
                (band.factor(&mut values), values)
            }
            Layout::Sparse { lower, symbolic } => {
                let (stored, mut values) = (
                    gathered(lower.row_idx().len()),
                    vec![0.0; symbolic.len_val()],
                );
                let mut scratch = MemBuffer::new(
                    symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()),
                );
                let (matrix, stack) = (
                    SparseColMatRef::new(lower.as_ref(), &stored),
                    MemStack::new(&mut scratch),
                );
                let (no_damping, usual) = Default::default();
                (
                    symbolic
                        .factorize_numeric_llt(
                            &mut values,
                            matrix,
                            Side::Lower,
                            no_damping,
                            Par::Seq,
                            stack,
                            usual,
                        )
                        .is_ok(),
                    values,
                )
            }
        };
        definite
            .then_some(Cholesky {
                pattern: self,
                values,
            })
            .ok_or_else(|| Error::Numerical("a least-squares system is singular".into()))
    }
}

impl Cholesky<'_> {
    /// The solution for a right-hand side of `D` columns.
    pub fn solve<const D: usize>(&self, right: &[SVector<f64, D>]) -> Vec<SVector<f64, D>> {
        let symbolic = match &self.pattern.layout {
            Layout::Band(band) => return band.solve(&self.values, right),
            Layout::Sparse { symbolic, .. } => symbolic,
        };
        let mut columns = Mat::from_fn(right.len(), D, |row, column| right[row][column]);
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(D, Par::Seq));
        LltRef::new(symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            columns.as_mut(),
            Par::Seq,
            MemStack::new(&mut scratch),
        );
        (0..right.len())
            .map(|row| SVector::from_fn(|column, _| columns[(row, column)]))
            .collect()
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
            entries.extend((i > 0).then(|| ([i - 1, i], -1.0)));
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
        for [rows, columns] in [[1, 1], [5, 23], [19, 8], [16, 16], [17, 33]] {
            let pairs = (0..rows * columns).flat_map(|a| (a..rows * columns).map(move |b| [a, b]));
            let entries: Vec<[u32; 2]> = pairs
                .filter(|&[a, b]: &[u32; 2]| {
                    b / columns - a / columns < 3 && (a % columns).abs_diff(b % columns) < 3
                })
                .collect();
            let values = || {
                entries.iter().map(|&[a, b]| {
                    if a == b {
                        30.0
                    } else {
                        f64::from(a + 3 * b).sin()
                    }
                })
            };
            let right: Vec<SVector<f64, 6>> = (0..rows * columns)
                .map(|k| SVector::from_fn(|d, _| (f64::from(k) + d as f64).cos()))
                .collect();
            let [band, sparse] = [
                Pattern::of_grid([rows as usize, columns as usize], &entries),
                Pattern::new(right.len(), &entries),
            ]
            .map(|pattern| pattern.unwrap().factor(values()).unwrap().solve(&right));
            assert!(
                band.iter()
                    .zip(&sparse)
                    .all(|(a, b)| (a - b).norm() < 1e-14)
            );
        }
    }
}
