//! What the trainings share: correcting feet, noting the error, and summing over the samples.

use rayon::prelude::*;

use super::Training;
use crate::error::{Error, Result};
use crate::geometry::nurbs::{Basis, Domain, Evaluator};
use crate::geometry::{Point, Uv};
use crate::methods::fit::assembly::values;
use crate::methods::fit::{Sample, Sheet};
use crate::numeric::parallel;
use crate::numeric::simd::scale_add;
use crate::progress::Progress;

/// See [`Domain::slack`].
const SLACK: f64 = 0.05;

/// A training has diverged once its error is over this many times the first, and this much more.
const DIVERGED_FACTOR: f64 = 5.0;
const DIVERGED_MARGIN: f64 = 1e-4;

/// Sums over the samples are taken in up to this many parallel parts, of at least this length.
const PARTS: usize = 4;
const SHORTEST_PART: usize = 2000;

/// One training of one net.
pub struct Run<'a> {
    pub sheet: Sheet,
    /// The RMS distance at the start and after each iteration.
    pub history: Vec<f64>,
    pub training: &'a Training,
    pub progress: Progress<'a>,
}

impl Run<'_> {
    pub fn correct_feet(&mut self, most_steps: usize) -> Result<()> {
        let surface = Evaluator::new(&self.sheet.patch);
        let domain = Domain {
            most_steps,
            slack: SLACK,
            ..Domain::EXACT
        };
        parallel::update(
            &mut self.sheet.samples,
            &self.progress,
            #[inline(always)]
            |_, sample| sample.foot = surface.descend(&sample.point, sample.foot.uv, &domain),
        )
    }

    /// Ends an iteration: moves the feet by up to `steps`, and notes the error. Fails if it has
    /// grown out of bounds.
    pub fn record(&mut self, steps: usize, iterations: usize) -> Result<()> {
        self.correct_feet(steps)?;
        let error = self.sheet.rms(1);
        if self.has_diverged(error) {
            return Err(self.divergence());
        }

        self.history.push(error);
        let done = self.history.len() as f64 / (iterations + 1) as f64;
        self.progress.report(done, Some(error));
        self.sheet.preview(&self.progress);
        Ok(())
    }

    fn has_diverged(&self, error: f64) -> bool {
        let allowed = match self.history.first() {
            Some(first) => DIVERGED_FACTOR * first + DIVERGED_MARGIN,
            None => f64::INFINITY,
        };
        error.is_nan() || error > allowed
    }

    fn divergence(&self) -> Error {
        let done = self.history.len();
        let rate = match self.training.rate {
            Some(rate) => format!(" = {rate}"),
            None => String::new(),
        };
        Error::InvalidOption(format!(
            "the fit diverged in iteration {done} with learning_rate{rate}; \
             lower it, or leave it out"
        ))
    }

    /// For each control point, the sum over the samples of what `term` makes of a sample's share in
    /// it and of the surface's point there.
    pub fn gather<const N: usize>(
        &self,
        term: impl Fn(usize, f64, &Point, &Point) -> [f64; N] + Sync,
    ) -> Result<Vec<[f64; N]>> {
        self.progress.check()?;
        let Sheet { patch, samples, .. } = &self.sheet;
        let sum_part = |samples: &[Sample]| {
            let mut sums = vec![[0.0; N]; patch.control.len()];
            let mut shares = Vec::new();
            for sample in samples {
                let on_surface = shares_at(
                    &patch.bases,
                    patch.weights.as_deref(),
                    &patch.control,
                    &sample.foot.uv,
                    &mut shares,
                );
                for &(k, share) in &shares {
                    sums[k] = scale_add(term(k, share, &sample.point, &on_surface), 1.0, sums[k]);
                }
            }
            sums
        };

        let part_length = samples.len().div_ceil(PARTS).max(SHORTEST_PART);
        let parts: Vec<Vec<[f64; N]>> = samples.par_chunks(part_length).map(sum_part).collect();

        let mut totals = vec![[0.0; N]; patch.control.len()];
        for part in parts {
            for (total, sum) in totals.iter_mut().zip(part) {
                *total = scale_add(sum, 1.0, *total);
            }
        }
        Ok(totals)
    }
}

/// Puts the rational basis functions that are alive at `uv` into `shares`, and gives the surface's
/// point.
#[inline]
pub fn shares_at(
    [u, v]: &[Basis; 2],
    weights: Option<&[f64]>,
    control: &[Point],
    uv: &Uv,
    shares: &mut Vec<(usize, f64)>,
) -> Point {
    let (span_u, along_u) = values(u, u.order(), uv.x);
    let (span_v, along_v) = values(v, v.order(), uv.y);
    shares.clear();
    for (a, first) in along_u[..u.order()].iter().enumerate() {
        let row = u.function(span_u, a) * v.count();
        let in_row = along_v[..v.order()]
            .iter()
            .enumerate()
            .map(|(b, second)| (row + v.function(span_v, b), first * second));
        shares.extend(in_row);
    }

    if let Some(weights) = weights {
        let total: f64 = shares.iter().map(|&(k, share)| share * weights[k]).sum();
        for (k, share) in shares.iter_mut() {
            *share *= weights[*k] / total;
        }
    }
    shares.iter().map(|&(k, share)| control[k] * share).sum()
}
