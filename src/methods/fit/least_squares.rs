//! Penalised least squares on a fixed number of control points.

use nalgebra::Vector1;

use super::assembly::{Metric, NormalEquations, block_times};
use super::stencil::Stencil;
use super::{Sheet, bending};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::numeric::cholesky::Pattern;
use crate::numeric::conjugate_gradients::{Effort, conjugate_gradients};
use crate::progress::Progress;

/// A foot-point correction follows each solve, so a rough step is as good as an exact one.
const EFFORT: Effort = Effort {
    most_steps: 12,
    reduction: 0.05,
};

/// The analysis of one size of net, reused while the knots and the feet move.
pub struct Solver {
    pattern: Pattern,
    /// Where each entry of the pattern lies in a stencil.
    places: Vec<u32>,
}

pub struct Solution {
    /// The change to each control point.
    pub step: Vec<Point>,
    /// About how many of the net's degrees of freedom the data decide, rather than the bending energy.
    pub freedom: f64,
    /// The bending energy before the step.
    pub energy: f64,
}

impl Solver {
    pub fn new(bases: &[Basis; 2]) -> Result<Self> {
        let (entries, places) = Stencil::<()>::new(bases).upper_entries();
        Ok(Self {
            pattern: Pattern::of_grid(bases.each_ref().map(Basis::count), &entries)?,
            places,
        })
    }

    /// Minimises the samples' squared distances, as `equations` holds them, plus `weight` times the bending energy.
    ///
    /// The distance to the tangent plane (Wang, Pottmann and Liu, 2006) couples x, y and z. Rather than
    /// factor a matrix of three times the size, this factors the one for the plain distance, which the three
    /// share, and preconditions conjugate gradients with it: the condition number is at most 1 / `sliding`.
    pub fn solve(
        &self,
        sheet: &Sheet,
        equations: NormalEquations,
        metric: &Metric,
        weight: f64,
        progress: &Progress,
    ) -> Result<Solution> {
        let NormalEquations { mut matrix, right } = equations;
        let net = &sheet.patch.control;
        let bending = bending::matrix(&sheet.patch.bases, &sheet.extent, &sheet.stiffness);
        let trace_to_plain = 1.0 / (1.0 + 2.0 * metric.sliding);
        let plain = |place: usize| {
            matrix.values[place][..3].iter().sum::<f64>() * trace_to_plain
                + weight * bending.values[place]
        };
        // A trace more on the diagonal keeps the factor definite in spite of rounding, or of samples on one line. It only shortens steps.
        let [rows, columns] = matrix.axes;
        let diagonal = |place: usize| {
            place.is_multiple_of(columns.width)
                && (place / (columns.count * columns.width)).is_multiple_of(rows.width)
        };
        let value = |place: usize| {
            if diagonal(place) {
                plain(place) * (1.0 + 1e-11) + 1e-12
            } else {
                plain(place)
            }
        };
        let start = || -> Result<_> {
            let forces = bending.operator(|entry, point| point * *entry, progress)(net)?;
            let energy = net
                .iter()
                .zip(&forces)
                .map(|(point, force)| point.dot(force))
                .sum();
            let pulls = matrix.operator(block_times, progress)(net)?;
            let left = pulls
                .iter()
                .zip(&forces)
                .map(|(pull, force)| pull + force * weight);
            Ok((
                energy,
                left.zip(&right)
                    .map(|(left, right)| Point::new(right[0], right[1], right[2]) - left)
                    .collect(),
            ))
        };
        // Factoring and substituting take one thread, so what does not wait for them runs beside them.
        let (factor, start) = rayon::join(
            || {
                self.pattern
                    .factor(self.places.iter().map(|&place| value(place as usize)))
            },
            start,
        );
        let (factor, (energy, residual)) = (factor?, start?);

        for (block, bending) in matrix.values.iter_mut().zip(&bending.values) {
            block[..3]
                .iter_mut()
                .for_each(|entry| *entry += weight * bending);
        }
        let freedom = || {
            let probe: Vec<Vector1<f64>> =
                right.iter().map(|lanes| Vector1::new(lanes[3])).collect();
            factor
                .solve(&probe)
                .iter()
                .zip(&probe)
                .map(|(a, b)| a.x * b.x)
                .sum()
        };
        let step = || {
            conjugate_gradients(
                matrix.operator(block_times, progress),
                |residual| factor.solve(residual),
                residual,
                EFFORT,
            )
        };
        let (step, freedom) = rayon::join(step, freedom);
        Ok(Solution {
            step: step?,
            freedom,
            energy,
        })
    }
}
