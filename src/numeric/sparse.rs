//! Sparse matrices by rows, applied to lists of points.

use super::groups::Groups;
use super::parallel;
use super::simd::{Lanes, Simd};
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
    fn row_times(&self, simd: Simd, row: usize, points: &[Lanes]) -> Lanes {
        let mut sum = Lanes::default();
        for &(column, value) in self.row(row) {
            sum = simd.scale_add(points[column as usize], value, sum);
        }
        sum
    }

    /// Writes the product with `points` over an earlier one, whose memory is then used again.
    pub fn times(
        &self,
        points: &[Lanes],
        product: &mut Vec<Lanes>,
        progress: &Progress,
    ) -> Result<()> {
        product.resize(self.count(), Lanes::default());
        parallel::update_with_simd(
            product,
            progress,
            #[inline(always)]
            |simd, row, sum| *sum = self.row_times(simd, row, points),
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
        let points = [
            [1.0, 0.0, 0.0, 0.0],
            [0.0, 1.0, 0.0, 0.0],
            [0.0, 0.0, 1.0, 0.0],
        ];
        let mut product = Vec::new();
        matrix
            .transposed(3)
            .times(&points, &mut product, &unwatched())
            .unwrap();
        assert_eq!(
            product,
            [[2.0, 0.0, 0.0, 0.0], [0.0; 4], [1.0, 0.0, 3.0, 0.0]]
        );
    }
}
