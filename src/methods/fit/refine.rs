//! Growing nets until they meet a tolerance.

use rayon::prelude::*;

use super::fitter::Fitter;
use super::growth::{self, Claim, Size};
use super::knots::Shortfall;
use super::level::Level;
use super::{Goal, Net, Sheet, whole_cloud};
use crate::error::Result;
use crate::methods::prepare::Scan;
use crate::progress::Progress;

/// The most control points that nets grow to by themselves.
const LARGEST_NET: usize = 250 * 250;

/// Progress is reported as if the nets would grow to at most this many control points.
const EXPECTED_NET: usize = 2000;

/// Nets are nearly full once growing by this factor would take them past their limit.
const NEARLY_FULL: f64 = 1.3;

/// Distances draw knots only up to this many times the RMS distance, or twice the tolerance.
const KNOT_CUTOFF: f64 = 3.0;

/// A trial takes about this many samples for each control point.
const TRIAL_SAMPLES: usize = 12;

/// A trial of fewer control points than this takes as many samples as if it had so many.
const SMALLEST_TRIAL: usize = 100;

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

/// Fits the sheets of a scan together, coarse to fine. They share one tolerance and one budget of
/// control points.
///
/// Each level minimises the distance to the tangent planes plus a bending energy, with foot-point
/// correction between solves. Its residuals decide which nets grow, in which direction, and where
/// their knots go.
pub fn fit_to_tolerance(
    scan: &Scan,
    sheets: Vec<Sheet>,
    goal: &Goal,
    progress: &Progress,
) -> Result<Fit> {
    let mut fitters = start(sheets, goal)?;
    let limit = refine(&mut fitters, goal, &progress.part(0.0..0.9))?;
    if scan.thinned {
        whole_cloud::solve(&mut fitters, scan, goal, &progress.part(0.9..1.0))?;
    }
    fitters
        .par_iter_mut()
        .try_for_each(|fitter| fitter.unfold(goal, &progress.part(1.0..1.0)))?;

    let history = std::mem::take(&mut fitters[0].history);
    Ok(Fit {
        sheets: fitters.into_iter().map(|fitter| fitter.sheet).collect(),
        history,
        limit,
    })
}

/// The RMS distance that the sheets reach with so many control points, from a quick fit to a few of
/// their samples.
pub fn trial(
    sheets: &[&Sheet],
    control_points: usize,
    goal: &Goal,
    progress: &Progress,
) -> Result<f64> {
    let samples: usize = sheets.iter().map(|sheet| sheet.samples.len()).sum();
    let stride = samples.div_ceil(TRIAL_SAMPLES * control_points.max(SMALLEST_TRIAL));
    let thinned = sheets.iter().map(|sheet| sheet.thinned(stride)).collect();
    let goal = Goal {
        net: Net::AtMost(Some(control_points)),
        tolerance: 0.0,
        hurried: true,
        ..*goal
    };

    let mut fitters = start(thinned, &goal)?;
    refine(&mut fitters, &goal, &progress.silent())?;
    Ok(Level::of(&fitters, &goal).rms)
}

fn start(sheets: Vec<Sheet>, goal: &Goal) -> Result<Vec<Fitter>> {
    sheets
        .into_iter()
        .map(|sheet| Fitter::new(sheet, goal))
        .collect()
}

/// Fits and grows the nets in turn. Says what stopped them, unless it was meeting the tolerance.
fn refine(fitters: &mut [Fitter], goal: &Goal, progress: &Progress) -> Result<Option<Limit>> {
    let most = most_control_points(fitters, goal);
    let free_size = matches!(goal.net, Net::AtMost(_));
    let mut levels: Vec<Level> = Vec::new();
    loop {
        let done_before = share_done(levels.len(), most);
        let done_after = share_done(levels.len() + 1, most);

        let nearly_full = is_nearly_full(fitters, most);
        let stretch = progress.part(done_before..done_after);
        each(fitters, &stretch, |fitter, progress| {
            fitter.improve(nearly_full, goal, progress)
        })?;

        let now = Level::of(fitters, goal);
        if free_size && now.bound <= goal.tolerance {
            return Ok(None);
        }
        if free_size && now.is_noise(&levels, goal.noise) {
            return Ok(Some(Limit::Noise));
        }

        let cutoff = (KNOT_CUTOFF * now.rms).max(2.0 * goal.tolerance);
        let shortfalls: Vec<Shortfall> = fitters
            .par_iter()
            .map(|fitter| Shortfall::of(&fitter.sheet, cutoff, goal.noise))
            .collect();
        let growth = now.growth(&levels, goal.tolerance);
        let sizes = next_sizes(fitters, &shortfalls, growth, most, goal);

        let gained = sizes.iter().map(Size::total).sum::<usize>() - now.control_points;
        if gained == 0 || (free_size && is_last_sliver(gained, now.control_points, most)) {
            let rest = progress.part(done_after..1.0);
            each(fitters, &rest, |fitter, progress| {
                fitter.polish(goal, progress)
            })?;
            return Ok(Some(limit_at(most, goal)));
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

/// The budget of control points over all sheets.
fn most_control_points(fitters: &[Fitter], goal: &Goal) -> usize {
    match goal.net {
        Net::Exactly([u, v]) => u * v,
        Net::AtMost(most) => {
            let for_samples = fitters
                .iter()
                .map(|fitter| goal.most_for(fitter.sheet.samples.len()))
                .sum();
            most.unwrap_or(LARGEST_NET).min(for_samples)
        }
    }
}

/// What set a budget of `most` control points.
fn limit_at(most: usize, goal: &Goal) -> Limit {
    match goal.net {
        Net::AtMost(given) if given != Some(most) => Limit::Points,
        _ => Limit::ControlPoints,
    }
}

/// A guess at the share of the work that is done after so many levels.
fn share_done(levels: usize, most: usize) -> f64 {
    let expected = (most.min(EXPECTED_NET) as f64).ln() / growth::FASTEST.ln();
    let along = levels as f64 / expected;
    0.9 * (1.0 - (-along.powi(2)).exp())
}

fn is_nearly_full(fitters: &[Fitter], most: usize) -> bool {
    let count: usize = fitters
        .iter()
        .map(|fitter| fitter.sheet.patch.control.len())
        .sum();
    count as f64 * NEARLY_FULL > most as f64
}

/// A last sliver of the budget is not worth another level: under a thirtieth more control points,
/// with over nine tenths spent.
fn is_last_sliver(gained: usize, spent: usize, most: usize) -> bool {
    30 * gained < spent && 10 * spent > 9 * most
}

/// The size of each net at the next level. `growth` and `most` count only where the size is free.
fn next_sizes(
    fitters: &[Fitter],
    shortfalls: &[Shortfall],
    growth: f64,
    most: usize,
    goal: &Goal,
) -> Vec<Size> {
    match goal.net {
        Net::Exactly(counts) => fitters
            .iter()
            .map(|fitter| Size::of(fitter.bases()).towards(counts))
            .collect(),
        Net::AtMost(_) => {
            let claims: Vec<Claim> = fitters
                .iter()
                .zip(shortfalls)
                .map(|(fitter, shortfall)| Claim {
                    bases: fitter.bases(),
                    shortfall,
                    most: goal.most_for(fitter.sheet.samples.len()),
                })
                .collect();
            growth::share_out(&claims, growth, most)
        }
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
            if index == 0 {
                work(fitter, progress)
            } else {
                work(fitter, &progress.silent())
            }
        })
}
