//! Sparse Hermitian systems of a mesh's size, by faer's simplicial Cholesky factorisation.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::sparse::SparseColMatRef;
use faer::sparse::linalg::amd;
use faer::sparse::linalg::cholesky::simplicial::{self, SymbolicSimplicialCholesky};

use super::cholesky::compressed;
use super::simd::vectorised;
use crate::error::{Error, Result};

pub type Complex = nalgebra::Complex<f64>;

/// A positive definite matrix.
pub struct Hermitian {
    size: usize,
    entries: Vec<[u32; 2]>,
    values: Vec<Complex>,
}

/// The lower factor, by columns that each start on the diagonal.
pub struct Factor {
    /// For each unknown, its row in the factor.
    ranks: Vec<u32>,
    pattern: SymbolicSimplicialCholesky<u32>,
    values: Vec<Complex>,
}

impl Hermitian {
    pub fn new(size: usize) -> Self {
        Self {
            size,
            entries: Vec::new(),
            values: Vec::new(),
        }
    }

    pub fn add_diagonal(&mut self, unknown: usize, value: f64) {
        self.add(unknown, unknown, value.into());
    }

    /// Adds to an entry off the diagonal, and the conjugate to its mirror image.
    pub fn add(&mut self, row: usize, column: usize, value: Complex) {
        self.entries.push([row as u32, column as u32]);
        self.values.push(value);
    }

    pub fn factor(mut self) -> Result<Factor> {
        let size = self.size;
        let ranks = self.ranks()?;
        for (entry, value) in self.entries.iter_mut().zip(&mut self.values) {
            *entry = entry.map(|unknown| ranks[unknown as usize]);
            if entry[0] > entry[1] {
                entry.reverse();
                *value = value.conj();
            }
        }
        let (upper, slots) = compressed(size, &self.entries);
        let mut stored = vec![Complex::ZERO; upper.row_idx().len()];
        for (slot, value) in slots.into_iter().zip(self.values) {
            stored[slot as usize] += value;
        }

        let mut scratch = MemBuffer::new(StackReq::any_of(&[
            simplicial::prefactorize_symbolic_cholesky_scratch::<u32>(size, stored.len()),
            simplicial::factorize_simplicial_symbolic_cholesky_scratch::<u32>(size),
            simplicial::factorize_simplicial_numeric_llt_scratch::<u32, Complex>(size),
        ]));
        let stack = MemStack::new(&mut scratch);
        let mut parents = vec![0; size];
        let mut counts = vec![0; size];
        let tree = simplicial::prefactorize_symbolic_cholesky(
            &mut parents,
            &mut counts,
            upper.as_ref(),
            stack,
        );
        let pattern = simplicial::factorize_simplicial_symbolic_cholesky(
            upper.as_ref(),
            tree,
            &counts,
            stack,
        )
        .map_err(unsolved)?;

        let mut values = vec![Complex::ZERO; pattern.len_val()];
        let matrix = SparseColMatRef::new(upper.as_ref(), &stored);
        let no_damping = Default::default();
        simplicial::factorize_simplicial_numeric_llt(
            &mut values,
            matrix,
            no_damping,
            &pattern,
            stack,
        )
        .map_err(unsolved)?;
        Ok(Factor {
            ranks,
            pattern,
            values,
        })
    }

    /// Each unknown's place in an order that keeps the factor sparse.
    fn ranks(&self) -> Result<Vec<u32>> {
        let (pattern, _) = compressed(self.size, &self.entries);
        let mut order = vec![0; self.size];
        let mut ranks = vec![0; self.size];
        let mut scratch = MemBuffer::new(amd::order_scratch::<u32>(self.size, self.entries.len()));
        let stack = MemStack::new(&mut scratch);
        amd::order(
            &mut order,
            &mut ranks,
            pattern.as_ref(),
            Default::default(),
            stack,
        )
        .map_err(unsolved)?;
        Ok(ranks)
    }
}

fn unsolved(why: impl std::fmt::Display) -> Error {
    Error::Numerical(format!("a sparse system cannot be solved: {why}"))
}

/// A column of the factor.
struct Column<'a> {
    diagonal: f64,
    /// Those below the diagonal.
    rows: &'a [u32],
    values: &'a [Complex],
}

impl Factor {
    /// The solution for a right-hand side of `D` columns. They are taken together, row by row, where
    /// faer would go over the factor once for every few.
    pub fn solve<const D: usize>(&self, right: &[[Complex; D]]) -> Vec<[Complex; D]> {
        let mut unknowns = vec![[Complex::ZERO; D]; right.len()];
        for (row, &rank) in right.iter().zip(&self.ranks) {
            unknowns[rank as usize] = *row;
        }
        vectorised(
            #[inline(always)]
            || {
                self.substitute_down(&mut unknowns);
                self.substitute_up(&mut unknowns);
            },
        );
        self.ranks
            .iter()
            .map(|&rank| unknowns[rank as usize])
            .collect()
    }

    #[inline(always)]
    fn substitute_down<const D: usize>(&self, unknowns: &mut [[Complex; D]]) {
        for index in 0..unknowns.len() {
            // A load at a few places leaves most rows empty on the way down.
            if unknowns[index] == [Complex::ZERO; D] {
                continue;
            }
            let column = self.column(index);
            let mut own = unknowns[index];
            divide(&mut own, column.diagonal);
            unknowns[index] = own;
            for (&row, &value) in column.rows.iter().zip(column.values) {
                subtract(&mut unknowns[row as usize], value, &own);
            }
        }
    }

    #[inline(always)]
    fn substitute_up<const D: usize>(&self, unknowns: &mut [[Complex; D]]) {
        for index in (0..unknowns.len()).rev() {
            let column = self.column(index);
            let mut own = unknowns[index];
            for (&row, value) in column.rows.iter().zip(column.values) {
                subtract(&mut own, value.conj(), &unknowns[row as usize]);
            }
            divide(&mut own, column.diagonal);
            unknowns[index] = own;
        }
    }

    #[inline(always)]
    fn column(&self, index: usize) -> Column<'_> {
        let starts = self.pattern.col_ptr();
        let diagonal = starts[index] as usize;
        let below = diagonal + 1..starts[index + 1] as usize;
        Column {
            diagonal: self.values[diagonal].re,
            rows: &self.pattern.row_idx()[below.clone()],
            values: &self.values[below],
        }
    }
}

#[inline(always)]
fn divide<const D: usize>(row: &mut [Complex; D], divisor: f64) {
    let inverse = 1.0 / divisor;
    for value in row {
        *value *= inverse;
    }
}

#[inline(always)]
fn subtract<const D: usize>(row: &mut [Complex; D], factor: Complex, other: &[Complex; D]) {
    for k in 0..D {
        row[k] -= factor * other[k];
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_ring_with_chords_is_solved() {
        let size = 40;
        let known: Vec<Complex> = (0..size)
            .map(|k| Complex::new(k as f64, (k as f64).sin()))
            .collect();
        let mut matrix = Hermitian::new(size);
        let mut right = vec![[Complex::ZERO; 2]; size];
        for row in 0..size {
            matrix.add_diagonal(row, 5.0);
            right[row][0] += known[row] * 5.0;
            for column in [1, 7].map(|step| (row + step) % size) {
                let coupling = Complex::new((row as f64).cos(), (row as f64).sin());
                matrix.add(row, column, coupling);
                right[row][0] += coupling * known[column];
                right[column][0] += coupling.conj() * known[row];
            }
        }

        let found = matrix.factor().unwrap().solve(&right);
        for ([found, unloaded], known) in found.into_iter().zip(known) {
            assert!((found - known).norm_sqr() < 1e-24 && unloaded == Complex::ZERO);
        }
    }

    #[test]
    fn an_indefinite_matrix_is_an_error() {
        let mut matrix = Hermitian::new(2);
        matrix.add_diagonal(0, 1.0);
        matrix.add_diagonal(1, 1.0);
        matrix.add(1, 0, Complex::I * 2.0);
        assert!(matrix.factor().is_err());
    }
}
