//! Choosing the weight of the bending energy.

use super::least_squares::Solution;
use super::{Goal, Sheet};

/// The bending weight for each sample, at unit size, for `smoothness` 0 and 1. The weight that is
/// chosen from the data stays between them.
const LIGHTEST: f64 = 1e-14;
const HEAVIEST: f64 = 1e-3;

/// The weight for each sample from which that choice starts.
const FIRST_GUESS: f64 = 1e-8;

/// The largest factor by which one round changes the weight.
const MOST_CHANGE: f64 = 100.0;

/// The least bending weight, over the area of a cell. Without it rims grow spikes; at 0.1 detail is
/// lost.
const RIM_SUPPORT: f64 = 0.005;

/// The most support that the rim gets, over the scatter divided by the sheet's RMS curvature.
const MOST_RIM_SUPPORT: f64 = 0.2;

/// The degrees of freedom of a plane, which the bending energy does not resist.
const LEAST_FREEDOM: f64 = 3.0;

/// The weight that the user asks for, or else a first guess.
pub fn first_weight(sheet: &Sheet, goal: &Goal) -> f64 {
    let each = match goal.smoothness {
        Some(smoothness) => LIGHTEST * (HEAVIEST / LIGHTEST).powf(smoothness),
        None => FIRST_GUESS,
    };
    sheet.samples.len() as f64 * each
}

/// Moves `weight` to where the data are most probable, by the fixed-point rule of Fellner and
/// Schall. That does the work of leaving points out, at the cost of one more substitution.
///
/// `error` is the RMS distance, of which at most `noise_ceiling` counts as noise.
pub fn next_weight(
    sheet: &Sheet,
    weight: f64,
    solution: &Solution,
    error: f64,
    noise_ceiling: Option<f64>,
) -> f64 {
    let count = sheet.samples.len() as f64;
    let energy = solution.energy.max(1e-300);
    let freedom = solution
        .freedom
        .clamp(LEAST_FREEDOM, count.max(LEAST_FREEDOM));
    let unbiased = error * (count / (count - freedom).max(1.0)).sqrt();
    let scatter = unbiased.min(noise_ceiling.unwrap_or(f64::INFINITY));
    let likeliest = scatter * scatter * (freedom - 2.0) / energy;

    // The rule weighs the sheet as a whole. Control points at the rim see few samples and need
    // more, or they flap.
    let area = sheet.extent.product();
    let cell = area / sheet.patch.control.len() as f64;
    let curvature = (energy / area).sqrt();
    let steady = (RIM_SUPPORT * cell).min(MOST_RIM_SUPPORT * scatter / curvature);

    likeliest
        .max(steady)
        .clamp(weight / MOST_CHANGE, weight * MOST_CHANGE)
        .clamp(LIGHTEST * count, HEAVIEST * count)
}
