//! Penalised least squares on a fixed number of control points.

use nalgebra::Vector1;

use super::assembly::{Block, Metric, NormalEquations, block_times};
use super::stencil::Stencil;
use super::{Sheet, bending};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::numeric::cholesky::{Cholesky, Pattern};
use crate::numeric::conjugate_gradients::{Effort, conjugate_gradients};
use crate::numeric::simd::Lanes;
use crate::progress::Progress;

/// A foot-point correction follows each solve, so a rough step is as good as an exact one.
const EFFORT: Effort = Effort {
    most_steps: 12,
    reduction: 0.1,
};

/// A trace more on the diagonal, in proportion and besides, keeps the factor definite in spite of
/// rounding, or of samples on one line. It only shortens steps.
const DIAGONAL_FACTOR: f64 = 1.0 + 1e-11;
const DIAGONAL_SHIFT: f64 = 1e-12;

/// The analysis of one size of net, reused while the knots and the feet move.
pub struct Solver {
    pattern: Pattern,
    /// Where each entry of the pattern lies in a stencil.
    places: Vec<u32>,
    is_diagonal: Vec<bool>,
}

pub struct Solution {
    /// The change to each control point.
    pub step: Vec<Point>,
    /// About how many of the net's degrees of freedom the data decide, rather than the bending
    /// energy.
    pub freedom: f64,
    /// The bending energy before the step.
    pub energy: f64,
}

impl Solver {
    pub fn new(bases: &[Basis; 2]) -> Result<Self> {
        let entries = Stencil::<()>::new(bases).upper_entries();
        let size = bases.each_ref().map(Basis::count);
        Ok(Self {
            pattern: Pattern::of_grid(size, &entries.pairs)?,
            places: entries.places,
            is_diagonal: entries.pairs.iter().map(|[a, b]| a == b).collect(),
        })
    }

    /// Minimises the samples' squared distances, as `equations` holds them, plus `weight` times the
    /// bending energy.
    ///
    /// The distance to the tangent plane (Wang, Pottmann and Liu, 2006) couples x, y and z. Rather
    /// than factor a matrix of three times the size, this factors the one for the plain distance,
    /// which the three share, and preconditions conjugate gradients with it: the condition number
    /// is at most 1 / `sliding`.
    pub fn solve(
        &self,
        sheet: &Sheet,
        equations: NormalEquations,
        metric: &Metric,
        weight: f64,
        progress: &Progress,
    ) -> Result<Solution> {
        let net = &sheet.patch.control;
        let bending = bending::matrix(&sheet.patch.bases, &sheet.extent, &sheet.stiffness);

        // Factoring and substituting take one thread, so what does not wait for them runs beside
        // them.
        let (factor, start) = rayon::join(
            || self.factor_plain(&equations.matrix, metric, &bending, weight),
            || Start::of(net, &equations, &bending, weight, progress),
        );
        let factor = factor?;
        let Start { energy, residual } = start?;

        let NormalEquations { mut matrix, right } = equations;
        for (block, bending) in matrix.values.iter_mut().zip(&bending.values) {
            for entry in &mut block[..3] {
                *entry += weight * bending;
            }
        }

        let step = || {
            let apply = matrix.operator(block_times, progress);
            conjugate_gradients(apply, |residual| factor.solve(residual), residual, EFFORT)
        };
        let (step, freedom) = rayon::join(step, || freedom(&factor, &right));
        Ok(Solution {
            step: step?,
            freedom,
            energy,
        })
    }

    /// Factors the matrix for the plain distance plus `weight` times the bending energy.
    fn factor_plain(
        &self,
        matrix: &Stencil<Block>,
        metric: &Metric,
        bending: &Stencil<f64>,
        weight: f64,
    ) -> Result<Cholesky<'_>> {
        let trace_to_plain = 1.0 / (1.0 + 2.0 * metric.sliding);
        let values = self.places.iter().zip(&self.is_diagonal);
        let values = values.map(|(&place, &is_diagonal)| {
            let place = place as usize;
            let trace: f64 = matrix.values[place][..3].iter().sum();
            let plain = trace * trace_to_plain + weight * bending.values[place];
            if is_diagonal {
                plain * DIAGONAL_FACTOR + DIAGONAL_SHIFT
            } else {
                plain
            }
        });
        self.pattern.factor(values)
    }
}

/// Where a net stands before its step.
struct Start {
    /// Its bending energy.
    energy: f64,
    /// What it leaves of the right-hand side.
    residual: Vec<Point>,
}

impl Start {
    fn of(
        net: &[Point],
        equations: &NormalEquations,
        bending: &Stencil<f64>,
        weight: f64,
        progress: &Progress,
    ) -> Result<Self> {
        let forces = bending.operator(|entry, point| point * *entry, progress)(net)?;
        let energy = net
            .iter()
            .zip(&forces)
            .map(|(point, force)| point.dot(force))
            .sum();

        let pulls = equations.matrix.operator(block_times, progress)(net)?;
        let left = pulls
            .iter()
            .zip(&forces)
            .map(|(pull, force)| pull + force * weight);
        let residual = left
            .zip(&equations.right)
            .map(|(left, &[x, y, z, _])| Point::new(x, y, z) - left)
            .collect();
        Ok(Self { energy, residual })
    }
}

/// Estimates [`Solution::freedom`] from the random signs in the last lane of the right-hand side.
fn freedom(factor: &Cholesky, right: &[Lanes]) -> f64 {
    let probe: Vec<Vector1<f64>> = right.iter().map(|lanes| Vector1::new(lanes[3])).collect();
    let response = factor.solve(&probe);
    response.iter().zip(&probe).map(|(a, b)| a.x * b.x).sum()
}
