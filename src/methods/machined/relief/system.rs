//! The normal equations of a relief's heights.

use nalgebra::{Matrix4, SMatrix, SVector, Vector1, Vector4};

use super::grid::Grid;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::numeric::cholesky::Pattern;

/// What decides the heights where there are no points: they bend little, and go on bending as they
/// did. These are the weights of the second and third derivatives, in cells. A point has 1.
const BENDING: f64 = 3e-4;
const WRITHING: f64 = 5e-3;

/// That of the slopes, which decides the tilt of a relief whose points lie on a line.
const LEVELLING: f64 = 1e-8;

/// The places in a cell at which they are taken, from its middle.
const SITES: [f64; 3] = [-0.39, 0.0, 0.39];

/// The products of the sixteen functions of one cell.
type Gram = SMatrix<f64, 16, 16>;

pub struct System<'a> {
    grid: &'a Grid,
    /// For each cell.
    grams: Vec<Gram>,
    right: Vec<Vector1<f64>>,
}

impl<'a> System<'a> {
    pub fn new(grid: &'a Grid) -> Self {
        let [along, across] = grid.bases.each_ref().map(derivative_products);
        let mut grams = Vec::new();
        for a in &along {
            grams.extend(across.iter().map(|b| stiffness(a, b)));
        }
        let [rows, columns] = grid.nodes();
        Self {
            grid,
            grams,
            right: vec![Vector1::zeros(); rows * columns],
        }
    }

    fn node(&self, [i, j]: [usize; 2], function: usize) -> usize {
        (i + function / 4) * self.grid.bases[1].count() + j + function % 4
    }

    /// `local` is a place with its height.
    pub fn add(&mut self, local: &Point, weight: f64) {
        let [along, across] = [0, 1].map(|axis| self.grid.blend(axis, local[axis]));
        let values = SVector::<f64, 16>::from_fn(|k, _| along.values[k / 4] * across.values[k % 4]);
        let gram = &mut self.grams[along.cell * self.grid.bases[1].spans() + across.cell];
        for (column, value) in gram.data.0.iter_mut().zip(&values) {
            for (entry, other) in column.iter_mut().zip(values.as_slice()) {
                *entry += other * (weight * value);
            }
        }
        for k in 0..16 {
            let node = self.node([along.cell, across.cell], k);
            self.right[node].x += weight * values[k] * local.z;
        }
    }

    pub fn solve(&self) -> Result<Vec<f64>> {
        let columns = self.grid.cells()[1];
        let mut entries = Vec::new();
        let mut values = Vec::new();
        for (index, gram) in self.grams.iter().enumerate() {
            let cell = [index / columns, index % columns];
            for a in 0..16 {
                for b in a..16 {
                    entries.push([a, b].map(|function| self.node(cell, function) as u32));
                    values.push(gram[(b, a)]);
                }
            }
        }
        let pattern = Pattern::of_grid(self.grid.nodes(), &entries)?;
        let heights = pattern.factor(values)?.solve(&self.right);
        Ok(heights.into_iter().map(|height| height.x).collect())
    }
}

/// For each cell and each order from 0 to 3, the mean products of its functions' derivatives.
fn derivative_products(basis: &Basis) -> Vec<[Matrix4<f64>; 4]> {
    let products = |cell: usize, order: usize| {
        let scale = basis.width(cell).powi(order as i32);
        let rows = SITES.map(|x| Vector4::from_iterator(basis.derivatives(cell, x, order)) * scale);
        rows.iter()
            .map(|row| row * row.transpose())
            .sum::<Matrix4<f64>>()
            / SITES.len() as f64
    };
    let cells = 0..basis.spans();
    cells
        .map(|cell| std::array::from_fn(|order| products(cell, order)))
        .collect()
}

fn stiffness(along: &[Matrix4<f64>; 4], across: &[Matrix4<f64>; 4]) -> Gram {
    let mut gram =
        (along[1] * LEVELLING).kronecker(&across[0]) + (along[0] * LEVELLING).kronecker(&across[1]);
    for (order, weight) in [(2, BENDING), (3, WRITHING)] {
        for first in 0..=order {
            gram += (along[first] * weight).kronecker(&across[order - first]);
        }
    }
    gram
}
