//! Growing a net until it meets a tolerance.

use super::Sheet;
use super::fitter::Fitter;
use super::knots::Shortfall;
use crate::error::Result;
use crate::geometry::nurbs::Basis;
use crate::methods::parameterize::Parameters;
use crate::methods::prepare::Scan;
use crate::numeric::statistics::quantile;
use crate::progress::Progress;
use crate::tune;

/// The most control points that a net grows to by itself.
const LARGEST_NET: usize = 250 * 250;

/// The most that the number of control points grows by in one step. More than this and the feet lag behind.
const FASTEST_GROWTH: f64 = 2.6;
const SLOWEST_GROWTH: f64 = 1.15;

/// How the size of the net is decided.
#[derive(Clone, Copy, Debug)]
pub enum Net {
    Exactly([usize; 2]),
    /// As small as meets the tolerance, up to this many control points.
    AtMost(Option<usize>),
}

/// What a fit aims for. Lengths are normalised.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub tolerance: f64,
    /// The share of the points that may miss the tolerance.
    pub outlier_share: f64,
    /// The standard deviation of the noise.
    pub noise: f64,
    pub net: Net,
    pub degree: usize,
    /// From 0 to 1; chosen from the data if absent.
    pub smoothness: Option<f64>,
    /// Whether the whole patch is delivered, and so must be free of folds.
    pub untrimmed: bool,
}

/// What stopped a net short of its tolerance.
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
    pub sheet: Sheet,
    /// The RMS distance after each round.
    pub history: Vec<f64>,
    pub limit: Option<Limit>,
}

/// How good a net of some size was.
#[derive(Clone, Copy)]
struct Level {
    control_points: f64,
    rms: f64,
    /// The distance that all but the allowed share of the samples stay within.
    bound: f64,
}

impl Level {
    fn of(sheet: &Sheet, goal: &Goal) -> Self {
        // Some of the share is kept back for the points that are not among the samples.
        let bound = quantile(sheet.distances(), 1.0 - 0.88 * goal.outlier_share);
        Self { control_points: sheet.patch.control.len() as f64, rms: sheet.rms(1), bound }
    }

    /// By how much the net must grow to meet `tolerance`, going by how its error fell since `before`.
    fn growth(&self, before: Option<&Level>, tolerance: f64) -> f64 {
        let slope =
            before.map_or(1.0, |before| (before.bound / self.bound).ln() / (self.control_points / before.control_points).ln());
        (1.04 * (self.bound / tolerance).powf(1.0 / slope.max(0.6))).clamp(SLOWEST_GROWTH, FASTEST_GROWTH)
    }

    fn is_noise(&self, before: Option<&Level>, goal: &Goal) -> bool {
        let gain = |of: fn(&Level) -> f64| {
            before.map_or(1.0, |before| (of(before) / of(self)).ln() / (self.control_points / before.control_points).ln())
        };
        self.rms < 1.25 * goal.noise && gain(|level| level.rms) < 0.04 && gain(|level| level.bound) < 0.04
    }
}

/// Fits one patch to the sites of a scan, coarse to fine.
///
/// Each level minimises the distance to the tangent planes plus a bending energy, with foot-point
/// correction between solves, and then places the next level's knots by its residuals.
pub fn fit_to_tolerance(scan: &Scan, parameters: &Parameters, goal: &Goal, progress: &Progress) -> Result<Fit> {
    let count = scan.sites.len();
    let (most, reason) = match goal.net {
        Net::Exactly([u, v]) => (u * v, Limit::ControlPoints),
        Net::AtMost(Some(most)) if most <= count => (most, Limit::ControlPoints),
        Net::AtMost(given) => (
            given.map_or(count / 3, |_| count).max(count.clamp(4, 100)).min(LARGEST_NET).min(given.unwrap_or(usize::MAX)),
            Limit::Points,
        ),
    };
    let mut fitter = Fitter::new(Sheet::new(&scan.sites, parameters, first_bases(parameters, most, goal)), goal)?;
    let mut free = false;
    let expected_levels = (most.min(2000) as f64).ln() / FASTEST_GROWTH.ln();
    let (mut before, mut limit) = (None, None);
    for level in 0.. {
        let done = |level: i32| 0.85 * (1.0 - (-f64::from(level * level) / expected_levels.powi(2)).exp());
        let stretch = progress.part(done(level)..done(level + 1));
        if !free {
            fitter.solve_in_place(goal, &stretch)?;
            let held = Level::of(&fitter.sheet, goal);
            free = held.bound < (tune("free", 0.015) * scan.size).max(tune("freetol", 2.0) * goal.tolerance)
                || held.control_points * tune("freen", 1.3) > most as f64
                || held.rms < 2.0 * goal.noise;
        }
        if free {
            fitter.settle(tune("rounds", 3.0) as usize, tune("gain", 0.03), goal, &stretch)?;
        }
        let now = Level::of(&fitter.sheet, goal);
        if tune("v", 0.0) > 0.0 {
            eprintln!(
                "{:?} rms {:.5} bound {:.5} tol {:.5} noise {:.5} rounds {}",
                fitter.sheet.patch.size(),
                now.rms * 100.0 / scan.size,
                now.bound * 100.0 / scan.size,
                goal.tolerance * 100.0 / scan.size,
                goal.noise * 100.0 / scan.size,
                fitter.history.len()
            );
        }
        let exact = matches!(goal.net, Net::Exactly(_));
        if !exact && now.bound <= goal.tolerance {
            break;
        }
        if !exact && now.is_noise(before.as_ref(), goal) {
            limit = Some(Limit::Noise);
            break;
        }
        let shortfall = Shortfall::of(&fitter.sheet, (tune("cut", 3.0) * now.rms).max(2.0 * goal.tolerance), goal.noise);
        let counts = match goal.net {
            Net::Exactly(counts) => towards(fitter.sheet.patch.size(), counts),
            Net::AtMost(_) => grown(fitter.bases(), now.growth(before.as_ref(), goal.tolerance), shortfall.bias(), most),
        };
        if counts[0] * counts[1] <= fitter.sheet.patch.control.len() {
            fitter.settle(tune("last", 8.0) as usize, 0.005, goal, &progress.part(done(level + 1)..0.9))?;
            limit = Some(reason);
            break;
        }
        fitter.resize(counts, &shortfall)?;
        before = Some(now);
    }
    if scan.thinned {
        let sample_of: Vec<Option<u32>> = (0..count as u32).map(Some).collect();
        fitter.solve_on_all(scan, &sample_of, goal, &progress.part(0.9..1.0))?;
    }
    fitter.unfold(goal, &progress.part(1.0..1.0))?;
    Ok(Fit { sheet: fitter.sheet, history: fitter.history, limit })
}

/// One polynomial, of the highest degree that the net's limit allows; or, round a tube, a few.
fn first_bases(parameters: &Parameters, most: usize, goal: &Goal) -> [Basis; 2] {
    let degrees = match goal.net {
        Net::Exactly(counts) => counts.map(|count| goal.degree.min(count - 1)),
        Net::AtMost(_) => [goal.degree.min(most.isqrt() - 1); 2],
    };
    let around = if parameters.periodic { 2 * degrees[0] + 2 } else { degrees[0] + 1 };
    [Basis::uniform(degrees[0], around, parameters.periodic), Basis::uniform(degrees[1], degrees[1] + 1, false)]
}

/// The next size on a steady way to `target`.
fn towards(counts: [usize; 2], target: [usize; 2]) -> [usize; 2] {
    let ratios = [0, 1].map(|axis| target[axis] as f64 / counts[axis] as f64);
    let steps = ((ratios[0] * ratios[1]).ln() / FASTEST_GROWTH.ln()).ceil().max(1.0);
    [0, 1].map(|axis| ((counts[axis] as f64 * ratios[axis].powf(1.0 / steps) - 1e-9).ceil() as usize).min(target[axis]))
}

/// A size with about `growth` times the control points and no more than `most`, whose spans along u
/// multiply by `bias` times as much as those along v. It is the same size if no larger one fits.
fn grown(bases: &[Basis; 2], growth: f64, bias: f64, most: usize) -> [usize; 2] {
    let old = bases.each_ref().map(Basis::count);
    let now = (old[0] * old[1]) as f64;
    // Where the limit is two steps away, the steps are made equal.
    let room = most as f64 / now;
    let growth =
        if growth >= FASTEST_GROWTH { room.powf(1.0 / (room.ln() / growth.ln() - 0.15).ceil().max(1.0)) } else { growth };
    let wanted = ((now * growth + 0.5) as usize).min(most);
    let spans = |axis: usize, count: usize| (count + bases[axis].spans() - old[axis]) as f64 / bases[axis].spans() as f64;
    let mut counts = old;
    while counts[0] * counts[1] < wanted {
        let axis =
            usize::from(spans(0, counts[0]) + spans(0, counts[0] + 1) > bias * (spans(1, counts[1]) + spans(1, counts[1] + 1)));
        let Some(axis) = [axis, 1 - axis].into_iter().find(|&axis| (counts[axis] + 1) * counts[1 - axis] <= most) else { break };
        counts[axis] += 1;
    }
    counts
}
