//! Sparse Cholesky factorisation, on faer.
//!
//! It runs on one thread, so that its bits do not depend on the pool.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, Mat, Par, Side};
use nalgebra::SVector;

use crate::error::{Error, Result};

/// The analysis of one sparsity pattern, to be reused for every matrix that has it.
pub struct Pattern {
    lower: SymbolicSparseColMat<u32>,
    /// For each entry as it was listed, its place among the stored values.
    slots: Vec<u32>,
    symbolic: SymbolicCholesky<u32>,
}

/// The factor of a symmetric positive definite matrix.
pub struct Cholesky<'a> {
    pattern: &'a Pattern,
    values: Vec<f64>,
}

impl Pattern {
    /// Analyses a symmetric matrix. An entry stands for its mirror image too; repeated ones add up.
    pub fn new(size: usize, entries: &[[u32; 2]]) -> Result<Self> {
        let listed = entries.iter().zip(0..).map(|(&[a, b], index)| (a.min(b) as usize, index));
        let (mut starts, mut rows, mut slots) = (vec![0], Vec::new(), vec![0; entries.len()]);
        let mut column: Vec<(u32, u32)> = Vec::new();
        for indices in super::groups::Groups::new(size, listed).iter() {
            column.clear();
            column.extend(indices.iter().map(|&index| (entries[index as usize][0].max(entries[index as usize][1]), index)));
            column.sort_unstable();
            for same in column.chunk_by(|a, b| a.0 == b.0) {
                same.iter().for_each(|&(_, index)| slots[index as usize] = rows.len() as u32);
                rows.push(same[0].0);
            }
            starts.push(rows.len() as u32);
        }
        let lower = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
        let symbolic = factorize_symbolic_cholesky(lower.as_ref(), Side::Lower, SymmetricOrdering::Amd, Default::default())
            .map_err(|error| Error::Numerical(format!("a sparse matrix cannot be analysed: {error}")))?;
        Ok(Self { lower, slots, symbolic })
    }

    /// Factors the matrix with these values, in the order that the entries were listed.
    pub fn factor(&self, entries: impl IntoIterator<Item = f64>) -> Result<Cholesky<'_>> {
        let mut stored = vec![0.0; self.lower.row_idx().len()];
        self.slots.iter().zip(entries).for_each(|(&slot, value)| stored[slot as usize] += value);
        let mut values = vec![0.0; self.symbolic.len_val()];
        let mut scratch = MemBuffer::new(self.symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default()));
        let matrix = SparseColMatRef::new(self.lower.as_ref(), &stored);
        self.symbolic
            .factorize_numeric_llt(
                &mut values,
                matrix,
                Side::Lower,
                Default::default(),
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .map_err(|_| Error::Numerical("a least-squares system is singular".into()))?;
        Ok(Cholesky { pattern: self, values })
    }
}

impl Cholesky<'_> {
    /// The solution for a right-hand side of `D` columns.
    pub fn solve<const D: usize>(&self, right: &[SVector<f64, D>]) -> Vec<SVector<f64, D>> {
        let symbolic = &self.pattern.symbolic;
        let mut columns = Mat::from_fn(right.len(), D, |row, column| right[row][column]);
        let mut scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(D, Par::Seq));
        LltRef::new(symbolic, &self.values).solve_in_place_with_conj(
            Conj::No,
            columns.as_mut(),
            Par::Seq,
            MemStack::new(&mut scratch),
        );
        (0..right.len()).map(|row| SVector::from_fn(|column, _| columns[(row, column)])).collect()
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
        let sag = pattern.factor(values).unwrap().solve(&vec![Vector1::new(2.0); size as usize]);
        for (sag, i) in sag.iter().zip(1..) {
            assert!((sag.x - f64::from(i * (100 - i))).abs() < 1e-8);
        }
    }

    #[test]
    fn an_indefinite_matrix_is_an_error() {
        assert!(Pattern::new(2, &[[0, 0], [1, 0], [1, 1]]).unwrap().factor([1.0, 2.0, 1.0]).is_err());
    }
}
