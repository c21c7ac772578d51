//! Sparse matrices by rows, applied to lists of points.

use nalgebra::Vector3;

use super::groups::Groups;
use super::parallel;
use crate::error::Result;
use crate::progress::Progress;

#[derive(Clone)]
pub struct Rows {
    starts: Vec<u32>,
    /// Columns with their values.
    entries: Vec<(u32, f64)>,
}

impl Default for Rows {
    fn default() -> Self {
        Self {
            starts: vec![0],
            entries: Vec::new(),
        }
    }
}

impl Rows {
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn push(&mut self, row: impl IntoIterator<Item = (u32, f64)>) {
        self.entries.extend(row);
        self.starts.push(self.entries.len() as u32);
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[row] as usize..self.starts[row + 1] as usize]
    }

    pub fn transposed(&self, columns: usize) -> Self {
        let mut row_of = Vec::with_capacity(self.entries.len());
        for (row, &end) in self.starts[1..].iter().enumerate() {
            row_of.resize(end as usize, row as u32);
        }

        let column_of = self.entries.iter().map(|&(column, _)| column as usize);
        let mirrored = |&entry: &u32| (row_of[entry as usize], self.entries[entry as usize].1);
        let mut transposed = Self::default();
        for entries in Groups::new(columns, column_of.zip(0..)).iter() {
            transposed.push(entries.iter().map(mirrored));
        }
        transposed
    }

    /// One row of the product with `points`.
    #[inline(always)]
    pub fn row_times(&self, row: usize, points: &[Vector3<f64>]) -> Vector3<f64> {
        let mut sum = Vector3::zeros();
        for &(column, value) in self.row(row) {
            sum += points[column as usize] * value;
        }
        sum
    }

    pub fn times(&self, points: &[Vector3<f64>], progress: &Progress) -> Result<Vec<Vector3<f64>>> {
        parallel::map(
            self.count(),
            progress,
            #[inline(always)]
            |row| self.row_times(row, points),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::unwatched;

    #[test]
    fn the_transpose_sums_down_the_columns() {
        let mut matrix = Rows::default();
        matrix.push([(2, 1.0), (0, 2.0)]);
        matrix.push([]);
        matrix.push([(2, 3.0)]);
        let points = [Vector3::x(), Vector3::y(), Vector3::z()];
        let product = matrix.transposed(3).times(&points, &unwatched()).unwrap();
        let expected = [[2.0, 0.0, 0.0], [0.0; 3], [1.0, 0.0, 3.0]];
        assert_eq!(product, expected.map(Vector3::from));
    }
}
