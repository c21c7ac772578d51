//! The rational B-spline neural network, `rbnn` (El-Midany, Galal and Elkhateeb): back-propagation on control points and weights.
//!
//! The paper's one learning rate suits one size and number of points, and hardly moves the weights. Here each
//! gradient is divided by a bound on its curvature, steps have momentum, and weights step in their logarithms,
//! which keeps them positive.

use super::Run;
use super::averaging::average;
use crate::error::Result;
use crate::geometry::Point;

const MOMENTUM: f64 = 0.9;

/// Weights stay within this factor of 1, as CAD systems like them.
const HEAVIEST: f64 = 8.0;

/// The default number of iterations times the number of samples, and its bounds.
const EFFORT: usize = 2_000_000;
const ITERATIONS: [usize; 2] = [60, 1500];

/// For each control point: minus half the gradient of the squared error by its x, y, z and log weight; and then
/// bounds on the curvatures by its position and its log weight.
fn gradients(run: &Run) -> Result<Vec<[f64; 6]>> {
    let control = &run.sheet.patch.control;
    run.gather(|k, share, point, on_surface| {
        let (error, lever) = (point - on_surface, control[k] - on_surface);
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
    let iterations = run
        .training
        .iterations
        .unwrap_or((EFFORT / run.sheet.samples.len()).clamp(ITERATIONS[0], ITERATIONS[1]));
    let (rate, count) = (
        run.training.rate.unwrap_or(0.8),
        run.sheet.patch.control.len(),
    );
    let cell = run.sheet.extent.product() / count as f64;
    average(&mut run.sheet)?;
    run.sheet.patch.weights = Some(vec![1.0; count]);
    run.record(0, iterations)?;
    let mut velocities = vec![(Point::zeros(), 0.0); count];
    for iteration in 0..iterations {
        let (gradients, patch) = (gradients(run)?, &mut run.sheet.patch);
        let unknowns = patch
            .control
            .iter_mut()
            .zip(patch.weights.iter_mut().flatten());
        for (((control, weight), velocity), [x, y, z, by_weight, seen, levers]) in
            unknowns.zip(&mut velocities).zip(gradients)
        {
            *velocity = (
                velocity.0 * MOMENTUM + Point::new(x, y, z) * (rate / (seen + 0.2)),
                velocity.1 * MOMENTUM + by_weight * rate / (levers + cell),
            );
            *control += velocity.0;
            *weight = (*weight * velocity.1.clamp(-0.2, 0.2).exp()).clamp(1.0 / HEAVIEST, HEAVIEST);
        }
        // The parameters stay fixed while the net still swings.
        run.record(
            usize::from(4 * iteration >= iterations.min(100)),
            iterations,
        )?;
        if matches!(run.history[..], [.., before, now] if now > before) {
            velocities.fill(Default::default());
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use num_dual::{Dual64, DualNum};

    use super::super::{FitMethod, Training};
    use super::*;
    use crate::geometry::Uv;
    use crate::geometry::nurbs::{Basis, Foot, Patch};
    use crate::methods::fit::{Sample, Sheet};
    use crate::progress::unwatched;
    use crate::testing::{sampled, wave};

    #[test]
    fn the_gradients_agree_with_automatic_differentiation() {
        let mut patch = Patch::new(
            [Basis::uniform(3, 5, false), Basis::uniform(2, 4, false)],
            sampled(20, 1.0, wave),
        );
        let weights: Vec<f64> = (0..20).map(|k| 1.0 + 0.5 * f64::from(k).sin()).collect();
        patch.weights = Some(weights.clone());
        let sample = |&point: &Point| Sample {
            point,
            foot: Foot {
                uv: Uv::new(point.x / 100.0, point.y / 60.0),
                ..Foot::default()
            },
            reach: 0.0,
        };
        let sheet = Sheet::of(
            patch.clone(),
            Uv::repeat(1.0),
            sampled(50, 0.0, wave).iter().map(sample).collect(),
        );
        let training = Training {
            method: FitMethod::Rbnn,
            iterations: None,
            rate: None,
            seed: 0,
        };
        let run = Run {
            sheet,
            history: Vec::new(),
            training: &training,
            progress: &unwatched(),
        };
        let found = gradients(&run).unwrap();
        for (varied, part) in (0..20).flat_map(|k| (0..4).map(move |part| (k, part))) {
            let unknown = |k: usize, own: usize, value: f64| {
                Dual64::new(value, f64::from((k, own) == (varied, part)))
            };
            let mut error = Dual64::from(0.0);
            for sample in &run.sheet.samples {
                let alive = || {
                    patch.bases[0].values(sample.foot.uv.x).flat_map(|(i, a)| {
                        patch.bases[1]
                            .values(sample.foot.uv.y)
                            .map(move |(j, b)| (4 * i + j, a * b))
                    })
                };
                let weight = |k: usize, basis: f64| unknown(k, 3, weights[k].ln()).exp() * basis;
                for axis in 0..3 {
                    let above: Dual64 = alive()
                        .map(|(k, basis)| {
                            weight(k, basis) * unknown(k, axis, patch.control[k][axis])
                        })
                        .sum();
                    error += (above / alive().map(|(k, basis)| weight(k, basis)).sum::<Dual64>()
                        - sample.point[axis])
                        .powi(2);
                }
            }
            assert!((error.eps + 2.0 * found[varied][part]).abs() < 1e-8 * (1.0 + error.eps.abs()));
        }
    }
}
