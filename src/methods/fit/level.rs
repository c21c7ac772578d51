//! How good the nets are at one size, and what that says of the next.

use super::Goal;
use super::fitter::Fitter;
use super::growth::{self, Size};
use crate::numeric::statistics::{quantile_in_place, rms};

/// The nets grow by this factor more than the errors so far predict that they must.
const GROWTH_MARGIN: f64 = 1.04;

/// That prediction takes the error to fall at least as this power of the number of control points.
const LEAST_EXPECTED_GAIN: f64 = 0.6;

/// The error is noise once it is under this many times the noise's standard deviation, and falls
/// more slowly than this power of the number of control points.
const NEAR_NOISE: f64 = 1.25;
const STALLED_GAIN: f64 = 0.03;

/// How good the nets were at some size.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    pub control_points: usize,
    pub rms: f64,
    /// The distance that all but the allowed share of the samples stay within.
    pub bound: f64,
}

impl Level {
    pub fn of(fitters: &[Fitter], goal: &Goal) -> Self {
        let mut distances = Vec::new();
        for fitter in fitters {
            distances.extend(fitter.sheet.distances());
        }
        let control_points = fitters
            .iter()
            .map(|fitter| Size::of(fitter.bases()).total())
            .sum();
        Self {
            control_points,
            rms: rms(distances.iter().copied()),
            bound: quantile_in_place(&mut distances, goal.inlier_share()),
        }
    }

    /// The power of the number of control points by which an error has fallen since `before`.
    fn gain(&self, before: &Self, error: fn(&Self) -> f64) -> f64 {
        let fall = error(before) / error(self);
        let growth = self.control_points as f64 / before.control_points as f64;
        fall.ln() / growth.ln()
    }

    /// By how much the nets must grow to meet `tolerance`, going by how the error fell since the
    /// last level.
    pub fn growth(&self, earlier: &[Self], tolerance: f64) -> f64 {
        let gain = match earlier.last() {
            Some(before) => self.gain(before, |level| level.bound),
            None => 1.0,
        };
        let needed = (self.bound / tolerance).powf(1.0 / gain.max(LEAST_EXPECTED_GAIN));
        (GROWTH_MARGIN * needed).clamp(growth::SLOWEST, growth::FASTEST)
    }

    /// Whether the error is near the noise, and twice the control points have hardly lowered it.
    pub fn is_noise(&self, earlier: &[Self], noise: f64) -> bool {
        let half = earlier
            .iter()
            .rfind(|before| 2 * before.control_points <= self.control_points);
        let Some(half) = half else {
            return false;
        };
        let rms_gain = self.gain(half, |level| level.rms);
        let bound_gain = self.gain(half, |level| level.bound);
        self.rms < NEAR_NOISE * noise && rms_gain.max(bound_gain) < STALLED_GAIN
    }
}
