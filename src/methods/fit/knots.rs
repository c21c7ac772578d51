//! Where a net needs its knots, from the pattern of its residuals.

use super::Sheet;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::Basis;
use crate::numeric::statistics::running_totals;

/// Each cell is cut into this many strips, along u and along v, to see which way its residuals vary.
const STRIPS: usize = 4;

/// So many samples show where the error is about as well as all would.
const SAMPLES_A_CELL: usize = 24;
const FEWEST_SAMPLES: usize = 8000;

/// The squared error of a span falls about as this power of its width: 8 for cubics on a smooth shape,
/// 2 at a crease. Scans have both.
const ORDER: f64 = 4.0;

/// Each direction answers for this much of the whole error, so that one estimate's luck does not decide all.
const SHARED: f64 = 0.06;

/// The squared error that more knots could remove, by direction and span. Noise does not count.
pub struct Shortfall([Vec<f64>; 2]);

impl Shortfall {
    /// Distances are cut off at `cutoff`, so that what no net can follow draws no knots.
    ///
    /// Residuals that share their sign along a strip of constant u call for knots along u. For n residuals
    /// with sum S and sum of squares Q, (S² − Q) / (n − 1) estimates that shared part without bias.
    pub fn of(sheet: &Sheet, cutoff: f64, noise: f64) -> Self {
        let [u, v] = &sheet.patch.bases;
        let mut strips = vec![[[[0.0; 3]; STRIPS]; 2]; u.spans() * v.spans()];
        let stride =
            (sheet.samples.len() / (SAMPLES_A_CELL * strips.len()).max(FEWEST_SAMPLES)).max(1);
        for sample in sheet.samples.iter().step_by(stride) {
            let ((span_u, x), (span_v, y)) =
                (u.locate(sample.foot.uv.x), v.locate(sample.foot.uv.y));
            let distance = sample.foot.distance.clamp(-cutoff, cutoff);
            for (strips, along) in strips[span_u * v.spans() + span_v].iter_mut().zip([x, y]) {
                let [count, sum, squares] =
                    &mut strips[(((along + 0.5) * STRIPS as f64) as usize).min(STRIPS - 1)];
                (*count, *sum, *squares) = (
                    *count + 1.0,
                    *sum + distance,
                    *squares + distance * distance,
                );
            }
        }
        let mut totals = [vec![0.0; u.spans()], vec![0.0; v.spans()]];
        for (cell, strips) in strips.iter().enumerate() {
            for (axis, span) in [cell / v.spans(), cell % v.spans()].into_iter().enumerate() {
                for &[count, sum, squares] in &strips[axis] {
                    // What varies both ways at once shows in neither set of strips.
                    totals[axis][span] += (sum * sum - squares) / (count - 1.0).max(1.0)
                        + 0.1 * (squares - count * noise * noise);
                }
            }
        }
        Self(totals.map(|spans| {
            spans
                .into_iter()
                .map(|error| (error * stride as f64).max(1e-300))
                .collect()
        }))
    }

    /// What would be left with spans that are `finer` times as many along u and along v.
    pub fn left_after(&self, finer: [f64; 2]) -> f64 {
        let [u, v] = self.0.each_ref().map(|spans| spans.iter().sum::<f64>());
        let shared = SHARED * (u + v);
        (u + shared) * finer[0].powf(-ORDER) + (v + shared) * finer[1].powf(-ORDER)
    }

    /// Bases with `counts` functions over `window`, whose spans share the error evenly.
    pub fn bases(&self, old: &[Basis; 2], window: &Bounds<2>, counts: [usize; 2]) -> [Basis; 2] {
        [0, 1].map(|axis| {
            equidistributed(
                &old[axis],
                &self.0[axis],
                [window.min[axis], window.max[axis]],
                counts[axis],
            )
        })
    }
}

fn equidistributed(old: &Basis, errors: &[f64], [from, to]: [f64; 2], count: usize) -> Basis {
    let worst = errors.iter().copied().fold(0.0, f64::max);
    let shares: Vec<f64> = errors
        .iter()
        .map(|error| (error / worst).powf(1.0 / (ORDER + 1.0)).max(0.3))
        .collect();
    let share = |span: isize| match old.is_periodic() {
        true => shares[span.rem_euclid(shares.len() as isize) as usize],
        false => shares[span.clamp(0, shares.len() as isize - 1) as usize],
    };
    // Knots a unit of parameter, smoothed so that neighbouring spans stay alike, and never so few that a
    // part of the patch is left without freedom.
    let density = |t: f64| {
        let span = old.locate(t).0;
        let smoothed =
            (share(span as isize - 1) + 2.0 * share(span as isize) + share(span as isize + 1))
                / 4.0;
        smoothed / old.width(span)
    };
    let steps = 16 * (count + old.spans());
    let densities: Vec<f64> = (0..steps)
        .map(|step| density(from + (to - from) * (step as f64 + 0.5) / steps as f64))
        .collect();
    let mean = densities.iter().sum::<f64>() / steps as f64;
    let masses = running_totals(
        densities
            .iter()
            .map(|density| density.clamp(0.25 * mean, 5.0 * mean)),
    );
    let spans = if old.is_periodic() {
        count
    } else {
        count - old.degree()
    };
    let inner = (1..spans).map(|knot| {
        let mass = masses[steps] * knot as f64 / spans as f64;
        let step = masses.partition_point(|&reached| reached <= mass) - 1;
        (step as f64 + (mass - masses[step]) / (masses[step + 1] - masses[step])) / steps as f64
    });
    Basis::new(
        old.degree(),
        &[0.0]
            .into_iter()
            .chain(inner)
            .chain([1.0])
            .collect::<Vec<f64>>(),
        old.is_periodic(),
    )
}
