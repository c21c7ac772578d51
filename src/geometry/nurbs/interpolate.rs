//! The spline through given values.

use nalgebra::SVector;

use super::Basis;
use crate::numeric::band::BandSolver;

/// A factored collocation matrix.
pub struct Interpolator {
    solver: BandSolver,
    /// For each site its row, and for each control point its column.
    places: Vec<usize>,
}

impl Basis {
    /// Prepares to find the splines that take given values at `sites`, one near each Greville
    /// abscissa.
    pub fn interpolator(&self, sites: &[f64]) -> Interpolator {
        let count = self.count();
        let places: Vec<usize> = if self.is_periodic() {
            (0..count).map(|i| folded(i, count)).collect()
        } else {
            (0..count).collect()
        };

        let mut entries = Vec::with_capacity(sites.len() * self.order());
        let mut width = 0;
        for (i, &site) in sites.iter().enumerate() {
            for (function, value) in self.values(site) {
                let row = places[i];
                let column = places[function];
                entries.push((row, column, value));
                width = row.abs_diff(column).max(width);
            }
        }
        Interpolator {
            solver: BandSolver::new(count, width, entries),
            places,
        }
    }
}

impl Interpolator {
    /// The control points of the spline through `values`.
    pub fn control_points<const D: usize>(
        &self,
        values: impl IntoIterator<Item = SVector<f64, D>>,
    ) -> Vec<SVector<f64, D>> {
        let mut right = vec![SVector::zeros(); self.places.len()];
        for (&place, value) in self.places.iter().zip(values) {
            right[place] = value;
        }
        let solution = self.solver.solve(right);
        self.places.iter().map(|&place| solution[place]).collect()
    }
}

/// The place of member `i` when a ring's members are taken alternately from both ends, which turns
/// a cyclic band into a plain one.
fn folded(i: usize, count: usize) -> usize {
    if 2 * i < count {
        2 * i
    } else {
        2 * (count - i) - 1
    }
}
