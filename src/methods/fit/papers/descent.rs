//! Barhak's two corrections of a control mesh approximation.

use rand::seq::SliceRandom;

use super::averaging::average;
use super::run::{Run, shares_at};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::random::generator;

/// The defaults of gradient descent.
const GRADIENT_ITERATIONS: usize = 50;
const GRADIENT_RATE: f64 = 1.5;

/// Added to each sum of basis values: a control point that the data hardly see would chase them
/// far.
const DAMPING: f64 = 0.05;

/// By default, random correction draws this many samples for each control point, within these
/// bounds on the iterations.
const DRAWS_A_CONTROL_POINT: usize = 600;
const FEWEST_RANDOM_ITERATIONS: usize = 20;
const MOST_RANDOM_ITERATIONS: usize = 200;

/// The default rate at which random correction starts, and the share of it that is left at the end.
const RANDOM_RATE: f64 = 0.5;
const RATE_DECAY: f64 = 0.1;

/// Gradient descent, `gda` (thesis, 3.1.2.2). The thesis's one step size suits one density only;
/// here the rate is divided by each control point's own sum of basis values, and any rate below 2
/// is stable.
pub(super) fn gradient(run: &mut Run) -> Result<()> {
    let iterations = run.training.iterations.unwrap_or(GRADIENT_ITERATIONS);
    let rate = run.training.rate.unwrap_or(GRADIENT_RATE);

    average(&mut run.sheet)?;
    run.record(0, iterations)?;

    for _ in 0..iterations {
        let sums = run.gather(|_, share, point, on_surface| {
            let pull = (point - on_surface) * share;
            [pull.x, pull.y, pull.z, share]
        })?;
        for (control, [x, y, z, total]) in run.sheet.patch.control.iter_mut().zip(sums) {
            *control += Point::new(x, y, z) * (rate / (total + DAMPING));
        }
        run.record(1, iterations)?;
    }
    Ok(())
}

/// Random surface error correction, `rsec` (thesis, 3.1.2.3): the points come one by one in random
/// order, and each pulls the control points as a sample pulls a Kohonen grid. The rate falls to a
/// tenth, so that the net comes to rest.
pub(super) fn random_correction(run: &mut Run) -> Result<()> {
    let count = run.sheet.samples.len();
    let draws = DRAWS_A_CONTROL_POINT * run.sheet.patch.control.len();
    let usual = (draws / count).clamp(FEWEST_RANDOM_ITERATIONS, MOST_RANDOM_ITERATIONS);
    let iterations = run.training.iterations.unwrap_or(usual);
    let first_rate = run.training.rate.unwrap_or(RANDOM_RATE);

    average(&mut run.sheet)?;
    run.record(0, iterations)?;

    let mut order: Vec<usize> = (0..count).collect();
    let mut random = generator(run.training.seed);
    let mut shares = Vec::new();
    for iteration in 0..iterations {
        let rate = first_rate * RATE_DECAY.powf(iteration as f64 / iterations as f64);
        let patch = &mut run.sheet.patch;
        order.shuffle(&mut random);
        for &index in &order {
            let sample = &run.sheet.samples[index];
            let uv = &sample.foot.uv;
            let on_surface = shares_at(&patch.bases, None, &patch.control, uv, &mut shares);
            let error = sample.point - on_surface;
            for &(k, share) in &shares {
                patch.control[k] += error * (rate * share);
            }
        }
        run.record(2, iterations)?;
    }
    Ok(())
}
