//! The rational B-spline neural network, `rbnn` (El-Midany, Galal and Elkhateeb): back-propagation
//! on control points and weights.
//!
//! The paper's one learning rate suits one size and number of points, and hardly moves the weights.
//! Here each gradient is divided by a bound on its curvature, steps have momentum, and weights step
//! in their logarithms, which keeps them positive.

use super::averaging::average;
use super::run::Run;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Patch;

/// The default learning rate.
const RATE: f64 = 0.8;

/// The share of each step that is added to the next.
const MOMENTUM: f64 = 0.9;

/// Added to the bound on the curvature by a position, which is near 0 where the data hardly see it.
const DAMPING: f64 = 0.2;

/// The longest step of a weight's logarithm.
const LONGEST_LOG_STEP: f64 = 0.2;

/// Weights stay within this factor of 1, as CAD systems like them.
const HEAVIEST: f64 = 8.0;

/// The default number of iterations times the number of samples, and its bounds.
const EFFORT: usize = 2_000_000;
const FEWEST_ITERATIONS: usize = 60;
const MOST_ITERATIONS: usize = 1500;

/// The net is taken to swing for the first quarter of the iterations, or of this many if there are
/// more.
const SWINGING_ITERATIONS: usize = 100;

/// The last step of a control point.
#[derive(Clone, Copy, Default)]
struct Velocity {
    position: Point,
    log_weight: f64,
}

/// For each control point: minus half the gradient of the squared error by its x, y, z and log
/// weight; and then bounds on the curvatures by its position and its log weight.
fn gradients(run: &Run) -> Result<Vec<[f64; 6]>> {
    let control = &run.sheet.patch.control;
    run.gather(|k, share, point, on_surface| {
        let error = point - on_surface;
        let lever = control[k] - on_surface;
        [
            error.x,
            error.y,
            error.z,
            error.dot(&lever),
            1.0,
            lever.norm_squared(),
        ]
        .map(|term| term * share)
    })
}

pub(super) fn train(run: &mut Run) -> Result<()> {
    let usual = (EFFORT / run.sheet.samples.len()).clamp(FEWEST_ITERATIONS, MOST_ITERATIONS);
    let iterations = run.training.iterations.unwrap_or(usual);
    let rate = run.training.rate.unwrap_or(RATE);
    let count = run.sheet.patch.control.len();
    let cell_area = run.sheet.extent.product() / count as f64;

    average(&mut run.sheet)?;
    run.sheet.patch.weights = Some(vec![1.0; count]);
    run.record(0, iterations)?;

    let mut velocities = vec![Velocity::default(); count];
    for iteration in 0..iterations {
        accelerate(&mut velocities, gradients(run)?, rate, cell_area);
        advance(&mut run.sheet.patch, &velocities);

        // The parameters stay fixed while the net still swings.
        let swinging = 4 * iteration < iterations.min(SWINGING_ITERATIONS);
        let foot_steps = if swinging { 0 } else { 1 };
        run.record(foot_steps, iterations)?;

        if matches!(run.history[..], [.., before, now] if now > before) {
            velocities.fill(Velocity::default());
        }
    }
    Ok(())
}

fn accelerate(velocities: &mut [Velocity], gradients: Vec<[f64; 6]>, rate: f64, cell_area: f64) {
    for (velocity, [x, y, z, by_weight, seen, levers]) in velocities.iter_mut().zip(gradients) {
        let pull = Point::new(x, y, z) * (rate / (seen + DAMPING));
        let weight_pull = by_weight * rate / (levers + cell_area);
        velocity.position = velocity.position * MOMENTUM + pull;
        velocity.log_weight = velocity.log_weight * MOMENTUM + weight_pull;
    }
}

fn advance(patch: &mut Patch, velocities: &[Velocity]) {
    let weights = patch.weights.iter_mut().flatten();
    for ((control, weight), velocity) in patch.control.iter_mut().zip(weights).zip(velocities) {
        let log_step = velocity
            .log_weight
            .clamp(-LONGEST_LOG_STEP, LONGEST_LOG_STEP);
        *control += velocity.position;
        *weight = (*weight * log_step.exp()).clamp(1.0 / HEAVIEST, HEAVIEST);
    }
}

#[cfg(test)]
mod tests {
    use num_dual::{Dual64, DualNum};

    use super::super::{FitMethod, Training};
    use super::*;
    use crate::geometry::Uv;
    use crate::geometry::nurbs::{Basis, Foot};
    use crate::methods::fit::{Sample, Sheet};
    use crate::progress::unwatched;
    use crate::testing::{sampled, wave};

    /// The squared error, with its derivative by one `part` of the `varied` control point: x, y, z
    /// or the log weight.
    fn squared_error(sheet: &Sheet, varied: usize, part: usize) -> Dual64 {
        let patch = &sheet.patch;
        let [u, v] = &patch.bases;
        let weights = patch.weights.as_ref().unwrap();
        let unknown = |k: usize, own: usize, value: f64| {
            Dual64::new(value, f64::from(k == varied && own == part))
        };

        let mut error = Dual64::from(0.0);
        for sample in &sheet.samples {
            let mut above = [Dual64::from(0.0); 3];
            let mut below = Dual64::from(0.0);
            for (i, a) in u.values(sample.foot.uv.x) {
                for (j, b) in v.values(sample.foot.uv.y) {
                    let k = i * v.count() + j;
                    let weight = unknown(k, 3, weights[k].ln()).exp() * (a * b);
                    for (axis, above) in above.iter_mut().enumerate() {
                        *above += weight * unknown(k, axis, patch.control[k][axis]);
                    }
                    below += weight;
                }
            }
            for (axis, above) in above.into_iter().enumerate() {
                error += (above / below - sample.point[axis]).powi(2);
            }
        }
        error
    }

    #[test]
    fn the_gradients_agree_with_automatic_differentiation() {
        let bases = [Basis::uniform(3, 5, false), Basis::uniform(2, 4, false)];
        let mut patch = Patch::new(bases, sampled(20, 1.0, wave));
        patch.weights = Some((0..20).map(|k| 1.0 + 0.5 * f64::from(k).sin()).collect());
        let sample = |&point: &Point| Sample {
            point,
            foot: Foot {
                uv: Uv::new(point.x / 100.0, point.y / 60.0),
                ..Foot::default()
            },
            reach: 0.0,
        };
        let samples = sampled(50, 0.0, wave).iter().map(sample).collect();
        let training = Training {
            method: FitMethod::Rbnn,
            iterations: None,
            rate: None,
            seed: 0,
        };
        let run = Run {
            sheet: Sheet::of(patch, Uv::repeat(1.0), samples),
            history: Vec::new(),
            training: &training,
            progress: unwatched(),
        };

        for (varied, gradient) in gradients(&run).unwrap().iter().enumerate() {
            for (part, found) in gradient[..4].iter().enumerate() {
                let exact = squared_error(&run.sheet, varied, part).eps;
                assert!((exact + 2.0 * found).abs() < 1e-8 * (1.0 + exact.abs()));
            }
        }
    }
}
