//! Minimising the weighted criteria, with one offset for each control point as the unknowns.

use nalgebra::Vector1;

use super::curvatures::{Quadrature, Shape};
use super::{Criteria, SMOOTHNESS_WITH_CONVEXITY};
use crate::error::Result;
use crate::geometry::nurbs::{Basis, Evaluator, Patch};
use crate::geometry::{Point, Uv};
use crate::methods::fit::assembly::{Block, Metric, NormalEquations, block_times};
use crate::methods::fit::stencil::{Stencil, UpperEntries};
use crate::methods::fit::{Sheet, bending};
use crate::numeric::cholesky::{Cholesky, Pattern};
use crate::numeric::minimise::minimise;
use crate::progress::Progress;

/// What counts as 1 of each criterion.
const SCALES: Criteria = Criteria {
    closeness: 1e-6,
    smoothness: 1.0,
    convexity: 0.01,
};

/// Closeness keeps a trace of weight, or nothing would hold the surface.
const LEAST_CLOSENESS: f64 = 1e-5;

/// The most steps of descent between two corrections of the feet.
const STEPS: usize = 40;

/// Closeness is taken over at most this many samples for each control point.
const SAMPLES_A_CONTROL_POINT: usize = 30;

/// How often the directions are averaged with their neighbours, for a blur a few cells wide.
const BLURS: usize = 6;

/// In the preconditioner the bending energy stands for smoothness, and for this share of convexity.
const CONVEXITY_AS_BENDING: f64 = 0.3;

/// The bending weight that the preconditioner has besides, at unit size, so that what no sample and
/// no node of the quadrature sees follows its neighbours.
const LOOSE_BENDING: f64 = 1e-6;

/// The factor on the preconditioner's diagonal: a trace more than 1.
const DIAGONAL_FACTOR: f64 = 1.0 + 1e-9;

/// What stays the same while a sheet is faired.
pub struct Problem {
    /// The scan's diagonal.
    size: f64,
    /// The weight of the mean squared distance.
    closeness: f64,
    shape_weights: Shape,
    /// For each control point, the direction along which it moves.
    directions: Vec<Point>,
    quadrature: Quadrature,
    bending: Stencil<f64>,
    entries: UpperEntries,
    pattern: Pattern,
    /// Closeness is taken over every `stride`-th sample.
    stride: usize,
}

impl Problem {
    pub fn new(sheet: &Sheet, size: f64, weights: &Criteria) -> Result<Self> {
        let patch = &sheet.patch;
        let directions = directions(patch);
        let count = directions.len();

        let closeness = weights.closeness.max(LEAST_CLOSENESS);
        let least_smoothness = SMOOTHNESS_WITH_CONVEXITY * weights.convexity;
        let shape_weights = Shape {
            smoothness: weights.smoothness.max(least_smoothness) / SCALES.smoothness,
            convexity: weights.convexity / SCALES.convexity,
        };

        let quadrature = Quadrature::trapezoids(patch);
        let bending = bending::matrix(&patch.bases, &sheet.extent, &vec![1.0; count]);
        let entries = bending.upper_entries();
        let pattern = Pattern::of_grid(patch.size(), &entries.pairs)?;
        Ok(Self {
            size,
            closeness: closeness / SCALES.closeness / (size * size),
            shape_weights,
            directions,
            quadrature,
            bending,
            entries,
            pattern,
            stride: sheet
                .samples
                .len()
                .div_ceil(SAMPLES_A_CONTROL_POINT * count),
        })
    }

    /// A fairer net for the sheet, with its feet held. Closeness is then a quadratic form of the
    /// net.
    pub fn descend(&self, sheet: &Sheet, progress: &Progress) -> Result<Vec<Point>> {
        let net = &sheet.patch.control;
        let equations = self.closeness_equations(sheet, progress)?;
        let apply = equations.matrix.operator(block_times, progress);
        let pulls: Vec<Point> = apply(net)?
            .iter()
            .zip(&equations.right)
            .map(|(left, right)| left - Point::from_row_slice(&right[..3]))
            .collect();
        let misfit = self.closeness * sheet.rms(self.stride).powi(2);

        let objective = |offsets: &[f64]| {
            let moves = self.moves(offsets);
            let forces = apply(&moves)?;
            let (shape, slopes) =
                self.quadrature
                    .objective(&moved(net, &moves), self.size, self.shape_weights);
            let added_misfit: f64 = (0..moves.len())
                .map(|k| moves[k].dot(&(forces[k] + pulls[k] * 2.0)))
                .sum();
            let gradient = (0..moves.len())
                .map(|k| self.directions[k].dot(&((forces[k] + pulls[k]) * 2.0 + slopes[k])))
                .collect();
            Ok((misfit + shape + added_misfit, gradient))
        };

        let factor = self.preconditioner(&equations.matrix, sheet.extent.product())?;
        let precondition = |gradient: &[f64]| {
            let right: Vec<_> = gradient.iter().copied().map(Vector1::new).collect();
            factor.solve(&right).iter().map(|x| x.x).collect()
        };

        let offsets = minimise(vec![0.0; net.len()], objective, precondition, STEPS)?;
        Ok(moved(net, &self.moves(&offsets)))
    }

    /// The normal equations of the weighted mean squared distance to the tangent planes.
    fn closeness_equations(&self, sheet: &Sheet, progress: &Progress) -> Result<NormalEquations> {
        let metric = Metric {
            sliding: 0.0,
            cutoff: f64::INFINITY,
            weight: self.closeness / sheet.samples.len().div_ceil(self.stride) as f64,
        };
        let bases = &sheet.patch.bases;
        let mut equations = NormalEquations::new(bases);
        equations.add(bases, &sheet.samples, self.stride, &metric, progress)?;
        Ok(equations)
    }

    /// Factors a stand-in for the Hessian: that of closeness, plus a bending energy for the shape.
    fn preconditioner(&self, closeness: &Stencil<Block>, area: f64) -> Result<Cholesky<'_>> {
        let Shape {
            smoothness,
            convexity,
        } = self.shape_weights;
        let size = self.size;
        let loose = LOOSE_BENDING * size * size / area;
        let stiff = (smoothness + CONVEXITY_AS_BENDING * convexity) * size * size / area;

        let UpperEntries { pairs, places } = &self.entries;
        let hessian = pairs.iter().zip(places).map(|(&[a, b], &place)| {
            let place = place as usize;
            let force = block_times(&closeness.values[place], &self.directions[b as usize]);
            let data = self.directions[a as usize].dot(&force);
            let entry = 2.0 * (data + (stiff + loose) * self.bending.values[place]);
            if a == b {
                entry * DIAGONAL_FACTOR
            } else {
                entry
            }
        });
        self.pattern.factor(hessian)
    }

    fn moves(&self, offsets: &[f64]) -> Vec<Point> {
        self.directions
            .iter()
            .zip(offsets)
            .map(|(direction, offset)| direction * *offset)
            .collect()
    }
}

fn moved(net: &[Point], moves: &[Point]) -> Vec<Point> {
    net.iter()
        .zip(moves)
        .map(|(point, step)| point + step)
        .collect()
}

/// The normals at the control points' Greville abscissae, blurred: those of ripples would tilt the
/// net as they are taken out.
fn directions(patch: &Patch) -> Vec<Point> {
    let surface = Evaluator::new(patch);
    let [us, vs] = patch.bases.each_ref().map(Basis::greville);
    let mut directions: Vec<Point> = us
        .iter()
        .flat_map(|&u| vs.iter().map(move |&v| Uv::new(u, v)))
        .map(|uv| surface.frame(&uv).normal())
        .collect();
    for _ in 0..BLURS {
        directions = blurred(&directions, [us.len(), vs.len()]);
    }
    directions
}

/// Averages each direction of a grid with its four neighbours. At the rim it stands in for those
/// that are missing.
fn blurred(directions: &[Point], [rows, columns]: [usize; 2]) -> Vec<Point> {
    let average = |k: usize| {
        let row = k / columns;
        let column = k % columns;
        let around = [
            [row, column],
            [row.saturating_sub(1), column],
            [(row + 1).min(rows - 1), column],
            [row, column.saturating_sub(1)],
            [row, (column + 1).min(columns - 1)],
        ];
        let sum: Point = around
            .iter()
            .map(|[i, j]| directions[i * columns + j])
            .sum();
        sum.try_normalize(0.0).unwrap_or(directions[k])
    };
    (0..directions.len()).map(average).collect()
}
