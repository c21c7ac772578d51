//! Banded systems without pivoting, as B-spline interpolation gives them.

use nalgebra::SVector;

/// The LU factors of a square matrix whose entries lie within `width` of the diagonal.
///
/// Elimination without pivoting is stable for totally positive matrices, which B-spline collocation
/// matrices are (de Boor and Pinkus, 1977).
pub struct BandSolver {
    width: usize,
    rows: Vec<f64>,
}

impl BandSolver {
    /// Factors the matrix with these `(row, column, value)` entries.
    pub fn new(
        size: usize,
        width: usize,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Self {
        let mut band = Self {
            width,
            rows: vec![0.0; size * (2 * width + 1)],
        };
        for (row, column, value) in entries {
            let slot = band.slot(row, column);
            band.rows[slot] += value;
        }

        for pivot in 0..size {
            let end = size.min(pivot + width + 1);
            for row in pivot + 1..end {
                let slot = band.slot(row, pivot);
                band.rows[slot] /= band.at(pivot, pivot);
                for column in pivot + 1..end {
                    let target = band.slot(row, column);
                    band.rows[target] -= band.rows[slot] * band.at(pivot, column);
                }
            }
        }
        band
    }

    /// The solution for a right-hand side of `D` columns.
    pub fn solve<const D: usize>(&self, mut values: Vec<SVector<f64, D>>) -> Vec<SVector<f64, D>> {
        let size = values.len();
        for row in 0..size {
            for column in row.saturating_sub(self.width)..row {
                let known = values[column];
                values[row] -= known * self.at(row, column);
            }
        }
        for row in (0..size).rev() {
            for column in row + 1..size.min(row + self.width + 1) {
                let known = values[column];
                values[row] -= known * self.at(row, column);
            }
            values[row] /= self.at(row, row);
        }
        values
    }

    fn slot(&self, row: usize, column: usize) -> usize {
        row * 2 * self.width + self.width + column
    }

    fn at(&self, row: usize, column: usize) -> f64 {
        self.rows[self.slot(row, column)]
    }
}
