//! Where a net needs its knots, from the pattern of its residuals.

use super::Sheet;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::Basis;
use crate::numeric::statistics::running_totals;

/// Each cell is cut into this many strips, along u and along v, to see which way its residuals
/// vary.
const STRIPS: usize = 4;

/// So many samples show where the error is about as well as all would.
const SAMPLES_A_CELL: usize = 24;
const FEWEST_SAMPLES: usize = 8000;

/// The squared error of a span falls about as this power of its width: 8 for cubics on a smooth
/// shape, 2 at a crease. Scans have both.
const ORDER: f64 = 4.0;

/// Each direction answers for this much of the whole error, so that one estimate's luck does not
/// decide all.
const SHARED: f64 = 0.06;

/// What varies both ways at once shows in neither set of strips. So each counts this share of all
/// its squared error beyond the noise.
const UNSEEN: f64 = 0.1;

/// The least claim of a span to knots, over that of the worst span.
const LEAST_SHARE: f64 = 0.3;

/// The density of knots is sampled this many times for each new function and each old span.
const DENSITY_STEPS: usize = 16;

/// The bounds on that density, over its mean.
const SPARSEST: f64 = 0.25;
const DENSEST: f64 = 5.0;

/// The residuals in one strip of a cell.
#[derive(Clone, Copy, Default)]
struct Strip {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Strip {
    fn add(&mut self, distance: f64) {
        self.count += 1.0;
        self.sum += distance;
        self.squares += distance * distance;
    }

    /// The squared error that knots across the strip could remove.
    ///
    /// Residuals that share their sign along a strip of constant u call for knots along u. For n
    /// residuals with sum S and sum of squares Q, (S² − Q) / (n − 1) estimates that shared part
    /// without bias.
    fn removable(self, noise: f64) -> f64 {
        let Self {
            count,
            sum,
            squares,
        } = self;
        let shared = (sum * sum - squares) / (count - 1.0).max(1.0);
        let beyond_noise = squares - count * noise * noise;
        shared + UNSEEN * beyond_noise
    }
}

/// The squared error that more knots could remove, by direction and span. Noise does not count.
pub struct Shortfall([Vec<f64>; 2]);

impl Shortfall {
    /// Distances are cut off at `cutoff`, so that what no net can follow draws no knots.
    pub fn of(sheet: &Sheet, cutoff: f64, noise: f64) -> Self {
        let [u, v] = &sheet.patch.bases;
        let mut cells = vec![[[Strip::default(); STRIPS]; 2]; u.spans() * v.spans()];
        let wanted = (SAMPLES_A_CELL * cells.len()).max(FEWEST_SAMPLES);
        let stride = (sheet.samples.len() / wanted).max(1);
        for sample in sheet.samples.iter().step_by(stride) {
            let (span_u, x) = u.locate(sample.foot.uv.x);
            let (span_v, y) = v.locate(sample.foot.uv.y);
            let distance = sample.foot.distance.clamp(-cutoff, cutoff);
            for (strips, along) in cells[span_u * v.spans() + span_v].iter_mut().zip([x, y]) {
                let strip = ((along + 0.5) * STRIPS as f64) as usize;
                strips[strip.min(STRIPS - 1)].add(distance);
            }
        }

        let mut totals = [vec![0.0; u.spans()], vec![0.0; v.spans()]];
        for (cell, strips) in cells.iter().enumerate() {
            let spans = [cell / v.spans(), cell % v.spans()];
            for (axis, span) in spans.into_iter().enumerate() {
                for strip in strips[axis] {
                    totals[axis][span] += strip.removable(noise);
                }
            }
        }

        for error in totals.iter_mut().flatten() {
            *error = (*error * stride as f64).max(1e-300);
        }
        Self(totals)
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
            let old = &old[axis];
            let range = [window.min[axis], window.max[axis]];
            let steps = DENSITY_STEPS * (counts[axis] + old.spans());
            let densities = knot_densities(old, &self.0[axis], range, steps);
            equidistributed(old, &densities, counts[axis])
        })
    }
}

/// Knots a unit of parameter, in equal `steps` over a range. They are smoothed so that neighbouring
/// spans stay alike, and never so few that a part of the patch is left without freedom.
fn knot_densities(old: &Basis, errors: &[f64], [from, to]: [f64; 2], steps: usize) -> Vec<f64> {
    let worst = errors.iter().copied().fold(0.0, f64::max);
    let shares: Vec<f64> = errors
        .iter()
        .map(|error| (error / worst).powf(1.0 / (ORDER + 1.0)).max(LEAST_SHARE))
        .collect();
    let spans = shares.len() as isize;
    let share = |span: isize| {
        if old.is_periodic() {
            shares[span.rem_euclid(spans) as usize]
        } else {
            shares[span.clamp(0, spans - 1) as usize]
        }
    };

    let density = |step: usize| {
        let t = from + (to - from) * (step as f64 + 0.5) / steps as f64;
        let (span, _) = old.locate(t);
        let [before, own, after] = [-1, 0, 1].map(|offset| share(span as isize + offset));
        let smoothed = (before + 2.0 * own + after) / 4.0;
        smoothed / old.width(span)
    };
    let mut densities: Vec<f64> = (0..steps).map(density).collect();

    let mean = densities.iter().sum::<f64>() / steps as f64;
    for density in &mut densities {
        *density = density.clamp(SPARSEST * mean, DENSEST * mean);
    }
    densities
}

/// A basis of the same kind as `old`, with `count` functions, whose spans hold equal parts of the
/// `densities`.
fn equidistributed(old: &Basis, densities: &[f64], count: usize) -> Basis {
    let steps = densities.len();
    let masses = running_totals(densities.iter().copied());
    let spans = if old.is_periodic() {
        count
    } else {
        count - old.degree()
    };

    let mut breaks = vec![0.0];
    for knot in 1..spans {
        let mass = masses[steps] * knot as f64 / spans as f64;
        let step = masses.partition_point(|&reached| reached <= mass) - 1;
        let within = (mass - masses[step]) / (masses[step + 1] - masses[step]);
        breaks.push((step as f64 + within) / steps as f64);
    }
    breaks.push(1.0);
    Basis::new(old.degree(), &breaks, old.is_periodic())
}
