//! Cholesky factorisation of any sparse matrix, on faer.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::sparse::linalg::cholesky::{
    LltRef, SymbolicCholesky, SymmetricOrdering, factorize_symbolic_cholesky,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMat};
use faer::{Conj, Mat, Par, Side};
use nalgebra::SVector;

use crate::error::{Error, Result};
use crate::numeric::groups::Groups;

/// Where the entries of a matrix and of its factor are.
pub struct Sparse {
    lower: SymbolicSparseColMat<u32>,
    symbolic: Box<SymbolicCholesky<u32>>,
}

impl Sparse {
    /// The analysis, and for each entry where it is stored.
    pub fn new(size: usize, entries: &[[u32; 2]]) -> Result<(Self, Vec<u32>)> {
        let below = |&[a, b]: &[u32; 2]| [a.max(b), a.min(b)];
        let (lower, slots) = compressed(size, &entries.iter().map(below).collect::<Vec<_>>());
        let symbolic = factorize_symbolic_cholesky(
            lower.as_ref(),
            Side::Lower,
            SymmetricOrdering::Amd,
            Default::default(),
        )
        .map_err(|error| {
            Error::Numerical(format!("a sparse matrix cannot be analysed: {error}"))
        })?;
        let symbolic = Box::new(symbolic);
        Ok((Self { lower, symbolic }, slots))
    }

    pub fn stored_values(&self) -> usize {
        self.lower.row_idx().len()
    }

    /// The factor of the matrix with these stored values, if it is positive definite.
    pub fn factor(&self, stored: &[f64]) -> Option<Vec<f64>> {
        let Self { lower, symbolic } = self;
        let mut factor = vec![0.0; symbolic.len_val()];
        let needed = symbolic.factorize_numeric_llt_scratch::<f64>(Par::Seq, Default::default());
        let mut scratch = MemBuffer::new(needed);
        let no_damping = Default::default();
        symbolic
            .factorize_numeric_llt(
                &mut factor,
                SparseColMatRef::new(lower.as_ref(), stored),
                Side::Lower,
                no_damping,
                Par::Seq,
                MemStack::new(&mut scratch),
                Default::default(),
            )
            .ok()?;
        Some(factor)
    }

    pub fn solve<const D: usize>(
        &self,
        factor: &[f64],
        right: &[SVector<f64, D>],
    ) -> Vec<SVector<f64, D>> {
        let mut columns = Mat::from_fn(right.len(), D, |row, column| right[row][column]);
        let mut scratch = MemBuffer::new(self.symbolic.solve_in_place_scratch::<f64>(D, Par::Seq));
        LltRef::new(&self.symbolic, factor).solve_in_place_with_conj(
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

/// Entries, each a row and a column, in compressed columns; and for each where it is stored.
pub fn compressed(size: usize, entries: &[[u32; 2]]) -> (SymbolicSparseColMat<u32>, Vec<u32>) {
    let by_column = entries.iter().map(|&[_, column]| column as usize).zip(0..);
    let row_of = |index: u32| entries[index as usize][0];

    let mut starts = vec![0];
    let mut rows = Vec::new();
    let mut slots = vec![0; entries.len()];
    // For each row, the last column that had it, and where it is stored there.
    let mut last_columns = vec![usize::MAX; size];
    let mut places = vec![0; size];
    for (column, indices) in Groups::new(size, by_column).iter().enumerate() {
        let start = rows.len();
        for row in indices.iter().map(|&index| row_of(index)) {
            if std::mem::replace(&mut last_columns[row as usize], column) != column {
                rows.push(row);
            }
        }
        rows[start..].sort_unstable();
        for (&row, place) in rows[start..].iter().zip(start as u32..) {
            places[row as usize] = place;
        }
        for &index in indices {
            slots[index as usize] = places[row_of(index) as usize];
        }
        starts.push(rows.len() as u32);
    }

    let pattern = SymbolicSparseColMat::new_checked(size, size, starts, None, rows);
    (pattern, slots)
}
