//! Growing nets until they meet a tolerance.

use rayon::prelude::*;

use super::fitter::Fitter;
use super::growth::{self, Claim, Size};
use super::knots::Shortfall;
use super::{Goal, Net, Sheet};
use crate::error::Result;
use crate::methods::prepare::Scan;
use crate::numeric::statistics::{quantile, rms};
use crate::progress::Progress;

/// The most control points that nets grow to by themselves.
const LARGEST_NET: usize = 250 * 250;

/// What stopped a fit short of its tolerance.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    /// What is left is noise.
    Noise,
    /// The user's limit on the net.
    ControlPoints,
    /// There are too few points for a larger net.
    Points,
}

pub struct Fit {
    pub sheets: Vec<Sheet>,
    /// The RMS distance after each round.
    pub history: Vec<f64>,
    pub limit: Option<Limit>,
}

/// How good the nets were at some size.
#[derive(Clone, Copy, Debug)]
struct Level {
    control_points: usize,
    rms: f64,
    /// The distance that all but the allowed share of the samples stay within.
    bound: f64,
}

impl Level {
    fn of(fitters: &[Fitter], goal: &Goal) -> Self {
        let distances = || fitters.iter().flat_map(|fitter| fitter.sheet.distances());
        let control_points = fitters
            .iter()
            .map(|fitter| Size::of(fitter.bases()).total())
            .sum();
        // Some of the share is kept back for the points that are not among the samples.
        Self {
            control_points,
            rms: rms(distances()),
            bound: quantile(distances(), 1.0 - 0.88 * goal.outlier_share),
        }
    }

    /// The power of the number of control points by which an error has fallen since `before`.
    fn gain(&self, before: &Self, error: fn(&Self) -> f64) -> f64 {
        (error(before) / error(self)).ln()
            / (self.control_points as f64 / before.control_points as f64).ln()
    }

    /// By how much the nets must grow to meet `tolerance`, going by how the error fell since the last level.
    fn growth(&self, earlier: &[Self], tolerance: f64) -> f64 {
        let gain = earlier
            .last()
            .map_or(1.0, |before| self.gain(before, |level| level.bound));
        (1.04 * (self.bound / tolerance).powf(1.0 / gain.max(0.6)))
            .clamp(growth::SLOWEST, growth::FASTEST)
    }

    /// Whether the error is near the noise, and twice the control points have hardly lowered it.
    fn is_noise(&self, earlier: &[Self], noise: f64) -> bool {
        let half = earlier
            .iter()
            .rfind(|before| 2 * before.control_points <= self.control_points);
        self.rms < 1.25 * noise
            && half.is_some_and(|half| {
                self.gain(half, |level| level.rms)
                    .max(self.gain(half, |level| level.bound))
                    < 0.03
            })
    }
}

/// Fits the sheets of a scan together, coarse to fine. They share one tolerance and one budget of control points.
///
/// Each level minimises the distance to the tangent planes plus a bending energy, with foot-point correction
/// between solves. Its residuals decide which nets grow, in which direction, and where their knots go.
pub fn fit_to_tolerance(
    scan: &Scan,
    sheets: Vec<Sheet>,
    goal: &Goal,
    progress: &Progress,
) -> Result<Fit> {
    let mut fit = refine(sheets, goal, &progress.part(0.0..0.9))?;
    if scan.thinned {
        super::whole_cloud::solve(&mut fit.0, scan, goal, &progress.part(0.9..1.0))?;
    }
    fit.0
        .par_iter_mut()
        .try_for_each(|fitter| fitter.unfold(goal, &progress.part(1.0..1.0)))?;
    let (mut fitters, limit) = fit;
    let history = std::mem::take(&mut fitters[0].history);
    Ok(Fit {
        sheets: fitters.into_iter().map(|fitter| fitter.sheet).collect(),
        history,
        limit,
    })
}

/// The RMS distance that the sheets reach with so many control points, from a quick fit to a few of their samples.
pub fn trial(
    sheets: &[&Sheet],
    control_points: usize,
    goal: &Goal,
    progress: &Progress,
) -> Result<f64> {
    let stride = sheets
        .iter()
        .map(|sheet| sheet.samples.len())
        .sum::<usize>()
        .div_ceil(12 * control_points.max(100));
    let goal = Goal {
        net: Net::AtMost(Some(control_points)),
        tolerance: 0.0,
        hurried: true,
        ..*goal
    };
    let (fitters, _) = refine(
        sheets.iter().map(|sheet| sheet.thinned(stride)).collect(),
        &goal,
        &progress.silent(),
    )?;
    Ok(Level::of(&fitters, &goal).rms)
}

fn refine(
    sheets: Vec<Sheet>,
    goal: &Goal,
    progress: &Progress,
) -> Result<(Vec<Fitter>, Option<Limit>)> {
    let mut fitters: Vec<Fitter> = sheets
        .into_iter()
        .map(|sheet| Fitter::new(sheet, goal))
        .collect::<Result<_>>()?;
    let most = match goal.net {
        Net::Exactly([u, v]) => u * v,
        Net::AtMost(most) => most.unwrap_or(LARGEST_NET).min(
            fitters
                .iter()
                .map(|fitter| goal.most_for(fitter.sheet.samples.len()))
                .sum(),
        ),
    };
    let expected_levels = (most.min(2000) as f64).ln() / growth::FASTEST.ln();
    let mut levels: Vec<Level> = Vec::new();
    loop {
        let done = |level: usize| 0.9 * (1.0 - (-(level as f64 / expected_levels).powi(2)).exp());
        let stretch = progress.part(done(levels.len())..done(levels.len() + 1));
        let nearly_full = fitters
            .iter()
            .map(|fitter| fitter.sheet.patch.control.len())
            .sum::<usize>() as f64
            * 1.3
            > most as f64;
        each(&mut fitters, &stretch, |fitter, progress| {
            fitter.improve(nearly_full, goal, progress)
        })?;
        let now = Level::of(&fitters, goal);
        let free_size = matches!(goal.net, Net::AtMost(_));
        if free_size && (now.bound <= goal.tolerance || now.is_noise(&levels, goal.noise)) {
            return Ok((
                fitters,
                (now.bound > goal.tolerance).then_some(Limit::Noise),
            ));
        }
        let cutoff = (3.0 * now.rms).max(2.0 * goal.tolerance);
        let shortfalls: Vec<Shortfall> = fitters
            .par_iter()
            .map(|fitter| Shortfall::of(&fitter.sheet, cutoff, goal.noise))
            .collect();
        let sizes = match goal.net {
            Net::Exactly(counts) => fitters
                .iter()
                .map(|fitter| Size::of(fitter.bases()).towards(counts))
                .collect(),
            Net::AtMost(_) => {
                let claim = |(fitter, shortfall)| Claim {
                    bases: Fitter::bases(fitter),
                    shortfall,
                    most: goal.most_for(fitter.sheet.samples.len()),
                };
                growth::share_out(
                    &fitters
                        .iter()
                        .zip(&shortfalls)
                        .map(claim)
                        .collect::<Vec<_>>(),
                    now.growth(&levels, goal.tolerance),
                    most,
                )
            }
        };
        // A last sliver of the budget is not worth another level.
        let gained = sizes.iter().map(Size::total).sum::<usize>() - now.control_points;
        if gained == 0
            || free_size && 30 * gained < now.control_points && 10 * now.control_points > 9 * most
        {
            each(
                &mut fitters,
                &progress.part(done(levels.len() + 1)..1.0),
                |fitter, progress| fitter.polish(goal, progress),
            )?;
            let by_user = !matches!(goal.net, Net::AtMost(given) if given != Some(most));
            return Ok((
                fitters,
                Some(if by_user {
                    Limit::ControlPoints
                } else {
                    Limit::Points
                }),
            ));
        }
        fitters
            .par_iter_mut()
            .zip(sizes)
            .zip(&shortfalls)
            .try_for_each(|((fitter, size), shortfall)| {
                fitter.resize(size.counts, shortfall, goal)
            })?;
        levels.push(now);
    }
}

/// Works on all sheets at once. The first, which is the largest, speaks for them.
fn each(
    fitters: &mut [Fitter],
    progress: &Progress,
    work: impl Fn(&mut Fitter, &Progress) -> Result<()> + Sync,
) -> Result<()> {
    fitters
        .par_iter_mut()
        .enumerate()
        .try_for_each(|(index, fitter)| {
            work(
                fitter,
                &if index == 0 {
                    *progress
                } else {
                    progress.silent()
                },
            )
        })
}
