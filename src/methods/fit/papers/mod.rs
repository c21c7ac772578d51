//! The fits of Barhak's thesis (3.1.2) and of El-Midany, Galal and Elkhateeb. Each alternates with foot-point
//! correction. None has a bending energy or a guard against folds.

mod averaging;
mod descent;
mod rbnn;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::assembly::values;
use super::growth::{self, Size};
use super::refine::{Fit, Limit};
use super::{Goal, Net, Sheet};
use crate::error::{Error, Result};
use crate::geometry::nurbs::{Basis, Domain, Evaluator};
use crate::geometry::{Point, Uv};
use crate::methods::neural::grid::size_for;
use crate::numeric::parallel;
use crate::numeric::simd::scale_add;
use crate::numeric::statistics::quantile;
use crate::progress::Progress;

/// The most control points that these fits grow to by themselves.
const LARGEST_NET: usize = 10_000;

/// How the control points are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FitMethod {
    #[default]
    LeastSquares,
    Cma,
    Gda,
    Rsec,
    Rbnn,
}

/// What is absent is chosen from the data.
#[derive(Clone, Copy)]
pub struct Training {
    pub method: FitMethod,
    pub iterations: Option<usize>,
    pub rate: Option<f64>,
    pub seed: u64,
}

/// Fits one sheet on the net that `goal` names, or on ever larger ones until it meets the tolerance.
pub fn fit(sheet: Sheet, goal: &Goal, training: &Training, progress: &Progress) -> Result<Fit> {
    let smallest = Size::of(&sheet.patch.bases);
    let most = match goal.net {
        Net::Exactly([u, v]) => u * v,
        Net::AtMost(most) => most
            .unwrap_or(LARGEST_NET)
            .min(goal.most_for(sheet.samples.len())),
    };
    let mut total = smallest.total().max(25);
    loop {
        let size = match goal.net {
            Net::Exactly(counts) => smallest.delivering(counts),
            Net::AtMost(_) => Some(
                smallest.delivering(size_for(total.min(most), sheet.extent.x / sheet.extent.y)),
            )
            .filter(|size| size.total() <= most)
            .unwrap_or(smallest),
        };
        let stretch = if matches!(goal.net, Net::Exactly(_)) {
            *progress
        } else {
            progress.part(0.4 * total as f64 / most as f64..total as f64 / most as f64)
        };
        let mut run = Run {
            sheet: sheet.with_bases(sheet.plain_bases(size.counts)),
            history: Vec::new(),
            training,
            progress: &stretch,
        };
        match training.method {
            FitMethod::Gda => descent::gradient(&mut run)?,
            FitMethod::Rsec => descent::random_correction(&mut run)?,
            FitMethod::Rbnn => rbnn::train(&mut run)?,
            FitMethod::Cma | FitMethod::LeastSquares => averaging::iterate(&mut run)?,
        }
        run.correct_feet(8)?;
        let met =
            quantile(run.sheet.distances(), 1.0 - 0.88 * goal.outlier_share) <= goal.tolerance;
        if met
            || total >= most
            || matches!(goal.net, Net::Exactly(_))
            || run.sheet.rms(1) < goal.noise
        {
            let limit = if matches!(goal.net, Net::AtMost(None)) {
                Limit::Points
            } else {
                Limit::ControlPoints
            };
            return Ok(Fit {
                sheets: vec![run.sheet],
                history: run.history,
                limit: Some(limit),
            });
        }
        total = (total as f64 * growth::FASTEST) as usize;
    }
}

/// One training of one net.
struct Run<'a> {
    sheet: Sheet,
    /// The RMS distance at the start and after each iteration.
    history: Vec<f64>,
    training: &'a Training,
    progress: &'a Progress<'a>,
}

impl Run<'_> {
    fn correct_feet(&mut self, most_steps: usize) -> Result<()> {
        let (surface, domain) = (
            Evaluator::new(&self.sheet.patch),
            Domain {
                most_steps,
                slack: 0.05,
                ..Domain::EXACT
            },
        );
        parallel::update(
            &mut self.sheet.samples,
            self.progress,
            #[inline(always)]
            |_, sample| sample.foot = surface.descend(&sample.point, sample.foot.uv, &domain),
        )
    }

    /// Ends an iteration: moves the feet by up to `steps`, and notes the error. Fails if it has grown out of bounds.
    fn record(&mut self, steps: usize, iterations: usize) -> Result<()> {
        self.correct_feet(steps)?;
        let (error, patch) = (self.sheet.rms(1), &self.sheet.patch);
        if error.is_nan()
            || self
                .history
                .first()
                .is_some_and(|first| error > 5.0 * first + 1e-4)
        {
            let (rate, done) = (
                self.training
                    .rate
                    .map_or_else(String::new, |rate| format!(" = {rate}")),
                self.history.len(),
            );
            return Err(Error::InvalidOption(format!(
                "the fit diverged in iteration {done} with learning_rate{rate}; lower it, or leave it out"
            )));
        }
        self.history.push(error);
        self.progress.report(
            self.history.len() as f64 / (iterations + 1) as f64,
            Some(error),
        );
        self.progress
            .preview_grid(patch.size(), |i, j| patch.control[i * patch.size()[1] + j]);
        Ok(())
    }

    /// For each control point, the sum over the samples of what `term` makes of a sample's share in it and of
    /// the surface's point there.
    fn gather<const N: usize>(
        &self,
        term: impl Fn(usize, f64, &Point, &Point) -> [f64; N] + Sync,
    ) -> Result<Vec<[f64; N]>> {
        const PARTS: usize = 4;
        let (patch, samples) = (&self.sheet.patch, &self.sheet.samples);
        let part = |samples: &[super::Sample]| {
            let (mut sums, mut shares) = (vec![[0.0; N]; patch.control.len()], Vec::new());
            for sample in samples {
                let on_surface = shares_at(
                    &patch.bases,
                    patch.weights.as_deref(),
                    &patch.control,
                    &sample.foot.uv,
                    &mut shares,
                );
                shares.iter().for_each(|&(k, share)| {
                    sums[k] = scale_add(term(k, share, &sample.point, &on_surface), 1.0, sums[k])
                });
            }
            sums
        };
        self.progress.check()?;
        let parts: Vec<Vec<[f64; N]>> = samples
            .par_chunks(samples.len().div_ceil(PARTS).max(2000))
            .map(part)
            .collect();
        Ok((0..patch.control.len())
            .map(|k| {
                parts
                    .iter()
                    .fold([0.0; N], |sum, part| scale_add(part[k], 1.0, sum))
            })
            .collect())
    }
}

/// Puts the rational basis functions that are alive at `uv` into `shares`, and gives the surface's point.
#[inline]
fn shares_at(
    [u, v]: &[Basis; 2],
    weights: Option<&[f64]>,
    control: &[Point],
    uv: &Uv,
    shares: &mut Vec<(usize, f64)>,
) -> Point {
    let ((span_u, along_u), (span_v, along_v)) =
        (values(u, u.order(), uv.x), values(v, v.order(), uv.y));
    shares.clear();
    for (a, first) in along_u[..u.order()].iter().enumerate() {
        let row = u.function(span_u, a) * v.count();
        shares.extend(
            along_v[..v.order()]
                .iter()
                .enumerate()
                .map(|(b, second)| (row + v.function(span_v, b), first * second)),
        );
    }
    if let Some(weights) = weights {
        let total: f64 = shares.iter().map(|&(k, share)| share * weights[k]).sum();
        shares
            .iter_mut()
            .for_each(|(k, share)| *share *= weights[*k] / total);
    }
    shares.iter().map(|&(k, share)| control[k] * share).sum()
}
