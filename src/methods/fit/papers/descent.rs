//! Barhak's two corrections of a control mesh approximation.

use rand::seq::SliceRandom;

use super::averaging::average;
use super::{Run, shares_at};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::random::generator;

/// Gradient descent, `gda` (thesis, 3.1.2.2). The thesis's one step size suits one density only; here the rate is
/// divided by each control point's own sum of basis values, and any rate below 2 is stable.
pub(super) fn gradient(run: &mut Run) -> Result<()> {
    let (iterations, rate) = (
        run.training.iterations.unwrap_or(50),
        run.training.rate.unwrap_or(1.5),
    );
    average(&mut run.sheet)?;
    run.record(0, iterations)?;
    for _ in 0..iterations {
        let sums = run.gather(|_, share, point, on_surface| {
            ((point - on_surface) * share).push(share).into()
        })?;
        for (control, [x, y, z, total]) in run.sheet.patch.control.iter_mut().zip(sums) {
            // A control point that the data hardly see would chase them far.
            *control += Point::new(x, y, z) * (rate / (total + 0.05));
        }
        run.record(1, iterations)?;
    }
    Ok(())
}

/// Random surface error correction, `rsec` (thesis, 3.1.2.3): the points come one by one in random order, and each
/// pulls the control points as a sample pulls a Kohonen grid. The rate falls to a tenth, so that the net comes to rest.
pub(super) fn random_correction(run: &mut Run) -> Result<()> {
    let sparse = 600 * run.sheet.patch.control.len() / run.sheet.samples.len();
    let (iterations, rate) = (
        run.training.iterations.unwrap_or(sparse.clamp(20, 200)),
        run.training.rate.unwrap_or(0.5),
    );
    average(&mut run.sheet)?;
    run.record(0, iterations)?;
    let (mut order, mut random, mut shares) = (
        (0..run.sheet.samples.len()).collect::<Vec<usize>>(),
        generator(run.training.seed),
        Vec::new(),
    );
    for iteration in 0..iterations {
        let (rate, patch) = (
            rate * 0.1_f64.powf(iteration as f64 / iterations as f64),
            &mut run.sheet.patch,
        );
        order.shuffle(&mut random);
        for sample in order.iter().map(|&index| &run.sheet.samples[index]) {
            let error = sample.point
                - shares_at(
                    &patch.bases,
                    None,
                    &patch.control,
                    &sample.foot.uv,
                    &mut shares,
                );
            shares
                .iter()
                .for_each(|&(k, share)| patch.control[k] += error * (rate * share));
        }
        run.record(2, iterations)?;
    }
    Ok(())
}
