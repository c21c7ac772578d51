//! Multicriteria fairing (Bossong, Hagen and Schweigert): closeness against smoothness and convexity.
//!
//! On a scan of unit size it minimises w₁ closeness / 0.001² + w₂ smoothness + w₃ convexity / 0.01; unscaled, the paper's
//! weights give nearly a plane. The surface is a biquintic B-spline with double knots, which is the paper's C³ Bézier
//! spline with its constraints built in. Each control point moves along one fixed direction, or the net slides and grows spikes.

mod curvatures;
mod front;

use nalgebra::Vector1;
use serde::{Deserialize, Serialize};

use super::assembly::{Metric, NormalEquations, block_times};
use super::fitter::Fitter;
use super::{Goal, Sheet, bending};
use crate::error::Result;
use crate::geometry::nurbs::{Basis, Evaluator, Patch};
use crate::geometry::{Point, Uv};
use crate::numeric::cholesky::Pattern;
use crate::numeric::minimise::minimise;
use crate::progress::Progress;
use curvatures::Quadrature;
pub use front::{Criterion, Preferences};

/// What counts as 1 of each criterion.
const SCALES: [f64; 3] = [1e-6, 1.0, 0.01];

/// Convexity is a ratio, which one sharp lip lowers as well as a true repair does. So smoothness keeps at least this
/// share of convexity's weight; and closeness a trace, or nothing would hold the surface.
const SMOOTHNESS_WITH_CONVEXITY: f64 = 0.3;
const LEAST_CLOSENESS: f64 = 1e-5;

/// How often the feet are corrected, and the steps in between.
const ROUNDS: usize = 2;
const STEPS: usize = 40;

/// One number for each criterion: its weight, or its value on a surface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Criteria {
    /// The mean squared distance of the points, at unit size.
    #[serde(default)]
    #[schema(minimum = 0)]
    pub closeness: f64,
    /// The mean of k₁² + k₂², at unit size.
    #[serde(default)]
    #[schema(minimum = 0)]
    pub smoothness: f64,
    /// 0 if the surface bends only one way, and up to 1.
    #[serde(default)]
    #[schema(minimum = 0)]
    pub convexity: f64,
}

impl Criteria {
    pub const PAPERS_WEIGHTS: Self = Self {
        closeness: 0.05,
        smoothness: 0.475,
        convexity: 0.475,
    };

    pub fn values(&self) -> [f64; 3] {
        [self.closeness, self.smoothness, self.convexity]
    }

    /// Weights in these proportions that sum to one.
    pub fn weights([closeness, smoothness, convexity]: [f64; 3]) -> Self {
        let total = closeness + smoothness + convexity;
        Self {
            closeness: closeness / total,
            smoothness: smoothness / total,
            convexity: convexity / total,
        }
    }

    /// The criteria of a patch, over its trim, whose points have an RMS `distance`. `size` is the scan's.
    pub fn of(patch: &Patch, distance: f64, size: f64) -> Self {
        let (smoothness, convexity) =
            Quadrature::midpoints(patch, 200).measure(&patch.control, size);
        Self {
            closeness: (distance / size).powi(2),
            smoothness,
            convexity,
        }
    }
}

/// The linear thin-plate fit of a sheet on `segments` biquintic pieces, from which fairing starts.
pub fn start(
    sheet: &Sheet,
    segments: [usize; 2],
    goal: &Goal,
    progress: &Progress,
) -> Result<Sheet> {
    let bases = [0, 1].map(|axis| {
        let closed = sheet.patch.closed[axis];
        let count = segments[axis].max(if closed { 6 } else { 1 });
        let doubled = (0..=2 * count)
            .skip(usize::from(!closed))
            .map(|k| (k / 2) as f64 / count as f64);
        Basis::new(5, &doubled.collect::<Vec<f64>>(), closed)
    });
    let mut fitter = Fitter::new(sheet.with_bases(bases), goal)?;
    fitter.solve_in_place(goal, progress)?;
    fitter.improve(true, goal, progress)?;
    fitter.unfold(goal, progress)?;
    Ok(fitter.sheet)
}

/// Fairs a trimmed sheet from [`start`], of a scan whose diagonal is `size`.
pub fn fair(start: &Sheet, size: f64, weights: &Criteria, progress: &Progress) -> Result<Sheet> {
    let mut sheet = start.clone();
    let (surface, [us, vs]) = (
        Evaluator::new(&sheet.patch),
        sheet.patch.bases.each_ref().map(Basis::greville),
    );
    let mut directions: Vec<Point> = us
        .iter()
        .flat_map(|&u| vs.iter().map(move |&v| Uv::new(u, v)))
        .map(|uv| surface.frame(&uv).normal())
        .collect();
    // The normals of ripples would tilt the net as they are taken out. The blur is a few cells wide.
    for _ in 0..6 {
        let [rows, columns] = [us.len(), vs.len()];
        let around = |k: usize| {
            [
                k,
                if k >= columns { k - columns } else { k },
                if k / columns + 1 < rows {
                    k + columns
                } else {
                    k
                },
                k - usize::from(!k.is_multiple_of(columns)),
                k + usize::from(!(k + 1).is_multiple_of(columns)),
            ]
        };
        directions = (0..directions.len())
            .map(|k| {
                around(k)
                    .iter()
                    .map(|&other| directions[other])
                    .sum::<Point>()
                    .try_normalize(0.0)
                    .unwrap_or(directions[k])
            })
            .collect();
    }
    let [closeness, smoothness, convexity] = [
        weights.closeness.max(LEAST_CLOSENESS) / SCALES[0] / (size * size),
        weights
            .smoothness
            .max(SMOOTHNESS_WITH_CONVEXITY * weights.convexity)
            / SCALES[1],
        weights.convexity / SCALES[2],
    ];
    let quadrature = Quadrature::trapezoids(&sheet.patch);
    let bending = bending::matrix(
        &sheet.patch.bases,
        &sheet.extent,
        &vec![1.0; directions.len()],
    );
    let (entries, places) = bending.upper_entries();
    let (pattern, stride) = (
        Pattern::of_grid(sheet.patch.size(), &entries)?,
        sheet.samples.len().div_ceil(30 * directions.len()),
    );
    for round in 0..ROUNDS {
        // With the feet held, closeness is a quadratic form of the net.
        let metric = Metric {
            sliding: 0.0,
            cutoff: f64::INFINITY,
            weight: closeness / sheet.samples.len().div_ceil(stride) as f64,
        };
        let mut equations = NormalEquations::new(&sheet.patch.bases);
        equations.add(
            &sheet.patch.bases,
            &sheet.samples,
            stride,
            &metric,
            progress,
        )?;
        let (base, apply) = (
            sheet.patch.control.clone(),
            equations.matrix.operator(block_times, progress),
        );
        let pulls: Vec<Point> = apply(&base)?
            .iter()
            .zip(&equations.right)
            .map(|(left, right)| left - Point::from_row_slice(&right[..3]))
            .collect();
        let misfit = closeness * sheet.rms(stride).powi(2);
        // What no sample and no node of the quadrature sees follows its neighbours.
        let (loose, stiff) = (
            1e-6 * size * size / sheet.extent.product(),
            (smoothness + 0.3 * convexity) * size * size / sheet.extent.product(),
        );
        let hessian = entries.iter().zip(&places).map(|(&[a, b], &place)| {
            let data = directions[a as usize].dot(&block_times(
                &equations.matrix.values[place as usize],
                &directions[b as usize],
            ));
            2.0 * (data + (stiff + loose) * bending.values[place as usize])
                * if a == b { 1.0 + 1e-9 } else { 1.0 }
        });
        let factor = pattern.factor(hessian)?;
        let moves = |offsets: &[f64]| {
            directions
                .iter()
                .zip(offsets)
                .map(|(direction, offset)| direction * *offset)
                .collect::<Vec<Point>>()
        };
        let moved = |moves: &[Point]| {
            base.iter()
                .zip(moves)
                .map(|(point, step)| point + step)
                .collect::<Vec<Point>>()
        };
        let objective = |offsets: &[f64]| {
            let moves = moves(offsets);
            let (forces, (shape, slopes)) = (
                apply(&moves)?,
                quadrature.objective(&moved(&moves), size, [smoothness, convexity]),
            );
            let value = misfit
                + shape
                + (0..moves.len())
                    .map(|k| moves[k].dot(&(forces[k] + pulls[k] * 2.0)))
                    .sum::<f64>();
            Ok((
                value,
                (0..moves.len())
                    .map(|k| directions[k].dot(&((forces[k] + pulls[k]) * 2.0 + slopes[k])))
                    .collect(),
            ))
        };
        let precondition = |gradient: &[f64]| {
            factor
                .solve(
                    &gradient
                        .iter()
                        .map(|&x| Vector1::new(x))
                        .collect::<Vec<_>>(),
                )
                .iter()
                .map(|x| x.x)
                .collect()
        };
        sheet.patch.control = moved(&moves(&minimise(
            vec![0.0; base.len()],
            objective,
            precondition,
            STEPS,
        )?));
        sheet.correct_feet(1, 3, progress)?;
        progress.report((round + 1) as f64 / ROUNDS as f64, Some(sheet.rms(1)));
        progress.preview_grid(sheet.patch.size(), |i, j| {
            sheet.patch.control[i * vs.len() + j]
        });
    }
    Ok(sheet)
}
