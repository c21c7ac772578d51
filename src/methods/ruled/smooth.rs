//! A curve through or near an ordered family of lines or planes.

use nalgebra::SVector;

use super::Sequence;
use crate::error::Result;
use crate::geometry::nurbs::{Basis, Curve};
use crate::numeric::parallel;
use crate::numeric::statistics::{median, quantile, rms, spread};
use crate::progress::Progress;

/// The most spans of a curve that only comes near its members.
const MOST_SPANS: usize = 2000;

/// The tolerance when none is given, over the noise.
const DEFAULT_TOLERANCE: f64 = 5.0;

/// How often the members' places are corrected, and the curve fitted again, on one set of knots.
const CORRECTIONS: usize = 4;

/// Fewer members than this tell nothing of their noise.
const FEWEST_FOR_NOISE: usize = 16;

/// The most members that the noise is measured at.
const NOISE_PROBES: usize = 2000;

pub struct Family<const D: usize> {
    pub curve: Curve<D>,
    /// Where each member of the sequence lies on the curve.
    pub places: Vec<f64>,
    /// The tolerance that was aimed for.
    pub tolerance: f64,
    /// The RMS distance of the members from their true curve, as measured.
    pub noise: f64,
}

/// Interpolates the members if the tolerance is 0, and otherwise smooths them. By default the
/// tolerance follows their noise. `worst` says how far off a member is, at most, given its offset
/// from the curve.
pub fn fit_family<const D: usize>(
    sequence: &Sequence<D>,
    degree: usize,
    (tolerance, outlier_share): (Option<f64>, f64),
    worst: impl Fn(&SVector<f64, D>) -> f64,
    progress: &Progress,
) -> Result<Family<D>> {
    let noise = noise(sequence);
    let tolerance = tolerance.unwrap_or(DEFAULT_TOLERANCE * noise);
    let members = &sequence.members;

    let mut places = sequence.places.clone();
    let mut spans = if sequence.closed { 2 * degree + 1 } else { 1 };
    while tolerance > 0.0 && spans + degree < members.len() {
        let basis = Basis::new(degree, &breaks(&places, spans), sequence.closed);
        let curve = approximant(&basis, members, &mut places, progress)?;

        let offsets: Vec<SVector<f64, D>> = members
            .iter()
            .zip(&places)
            .map(|(member, &place)| member - curve.at(place))
            .collect();
        let error = rms(offsets.iter().map(SVector::norm));
        progress.report(1.0 - 1.0 / (spans as f64).sqrt(), Some(error));

        let met = quantile(offsets.iter().map(&worst), 1.0 - outlier_share) <= tolerance;
        if is_close_enough(met, error, noise, tolerance) || spans >= MOST_SPANS {
            return Ok(Family {
                curve,
                places,
                tolerance,
                noise,
            });
        }
        spans += spans.div_ceil(3);
    }

    let (curve, places) = interpolant(sequence, degree);
    Ok(Family {
        curve,
        places,
        tolerance,
        noise,
    })
}

/// Whether a curve with this RMS `error`, which has `met` the tolerance or not, needs no more
/// spans.
fn is_close_enough(met: bool, error: f64, noise: f64, tolerance: f64) -> bool {
    // Meeting the tolerance is not enough while the curve's own error, beside the noise, uses much
    // of it.
    let own_error_squared = error * error - noise * noise;
    let faithful = own_error_squared < (0.08 * tolerance).powi(2).max(0.1 * noise * noise);
    let only_noise_left = error < 1.05 * noise && noise > 0.0;
    faithful && (met || only_noise_left)
}

/// The least-squares curve on `basis`. It moves the members' `places` towards their feet on it.
fn approximant<const D: usize>(
    basis: &Basis,
    members: &[SVector<f64, D>],
    places: &mut [f64],
    progress: &Progress,
) -> Result<Curve<D>> {
    let mut curve = Curve::fitted(basis.clone(), places, members)?;
    for _ in 0..CORRECTIONS {
        parallel::update(places, progress, |index, place| {
            *place = curve.towards(&members[index], *place);
        })?;
        curve = Curve::fitted(basis.clone(), places, members)?;
    }
    Ok(curve)
}

/// Knots that are halfway between even ones and those with as many members in each span.
fn breaks(places: &[f64], spans: usize) -> Vec<f64> {
    let mut sorted = places.to_vec();
    sorted.sort_by(f64::total_cmp);

    let mut breaks = vec![0.0];
    for k in 1..spans {
        let even = k as f64 / spans as f64;
        breaks.push(sorted[k * sorted.len() / spans].midpoint(even));
    }
    breaks.push(1.0);
    breaks
}

/// A sequence measured by its chords, from 0 to 1.
struct Chords<const D: usize> {
    /// The members without their repeats. If they close, the first comes again at the end.
    distinct: Vec<SVector<f64, D>>,
    /// Where each of those lies.
    sites: Vec<f64>,
    /// Where each member lies.
    places: Vec<f64>,
}

impl<const D: usize> Chords<D> {
    fn new(sequence: &Sequence<D>) -> Self {
        let members = &sequence.members;
        let length: f64 = members
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).norm())
            .sum();
        let least = 1e-9 * length;
        let closing = if sequence.closed { &members[..1] } else { &[] };

        let mut distinct = vec![members[0]];
        let mut sites = vec![0.0];
        let mut places = Vec::new();
        let mut total = 0.0;
        for member in members.iter().chain(closing) {
            let step = (member - distinct[distinct.len() - 1]).norm();
            if step > least {
                total += step;
                sites.push(total);
                distinct.push(*member);
            }
            places.push(total);
        }
        places.truncate(members.len());

        for place in sites.iter_mut().chain(&mut places) {
            *place /= total;
        }
        Self {
            distinct,
            sites,
            places,
        }
    }
}

/// The spline through the members over their chord lengths, with averaged knots, and where each
/// lies on it. Repeated members count once.
fn interpolant<const D: usize>(sequence: &Sequence<D>, degree: usize) -> (Curve<D>, Vec<f64>) {
    let chords = Chords::new(sequence);
    let curve = if sequence.closed {
        closed_interpolant(&chords.distinct, &chords.sites, degree)
    } else {
        open_interpolant(chords.distinct, &chords.sites, degree)
    };
    (curve, chords.places)
}

fn open_interpolant<const D: usize>(
    values: Vec<SVector<f64, D>>,
    sites: &[f64],
    degree: usize,
) -> Curve<D> {
    let count = values.len();
    let basis = Basis::averaged(degree.min(count - 1), count, sites);
    let control = basis.interpolator(sites).control_points(values);
    Curve { basis, control }
}

/// The last of `values` repeats the first.
fn closed_interpolant<const D: usize>(
    values: &[SVector<f64, D>],
    sites: &[f64],
    degree: usize,
) -> Curve<D> {
    let count = values.len() - 1;
    let degree = if count > degree {
        degree
    } else if count > 3 {
        3
    } else {
        1
    };

    // Of odd degree, a periodic spline has its knots at its sites, and each function peaks on one.
    let basis = Basis::new(degree, sites, true);
    let peaks = (0..count).map(|function| (function + count - degree / 2) % count);
    let sites: Vec<f64> = peaks.clone().map(|peak| sites[peak]).collect();
    let values: Vec<SVector<f64, D>> = peaks.map(|peak| values[peak]).collect();

    let control = basis.interpolator(&sites).control_points(values);
    Curve { basis, control }
}

/// From how far each member is off the cubic through four of its neighbours. With neighbours twice
/// as far, noise looks the same and shape 16 times as large; where shape is all that shows, the
/// noise is 0.
fn noise<const D: usize>(sequence: &Sequence<D>) -> f64 {
    if sequence.members.len() < FEWEST_FOR_NOISE {
        return 0.0;
    }

    let near = scatter(sequence, 1);
    let far = scatter(sequence, 2);
    if far > 3.0 * near || near < 1e-9 {
        0.0
    } else {
        1.07 * near
    }
}

/// The median [`residual`], with neighbours that are `stride` apart.
fn scatter<const D: usize>(sequence: &Sequence<D>, stride: usize) -> f64 {
    let residuals = spread(sequence.members.len() - 4 * stride, NOISE_PROBES)
        .map(|first| residual(sequence, first, stride))
        .filter(|residual| residual.is_finite());
    median(residuals)
}

/// How far the middle one of five members is off the cubic through the others, scaled to the noise
/// of one member.
fn residual<const D: usize>(sequence: &Sequence<D>, first: usize, stride: usize) -> f64 {
    let members = &sequence.members;
    let places = &sequence.places;
    let middle = first + 2 * stride;
    let others = [0, 1, 3, 4].map(|k| first + k * stride);

    let lagrange = |a: usize| {
        others
            .iter()
            .filter(|&&b| b != a)
            .map(|&b| (places[middle] - places[b]) / (places[a] - places[b]))
            .product::<f64>()
    };
    let weights = others.map(lagrange);
    let predicted: SVector<f64, D> = others
        .iter()
        .zip(weights)
        .map(|(&other, weight)| members[other] * weight)
        .sum();

    let variance = 1.0 + weights.iter().map(|weight| weight * weight).sum::<f64>();
    (members[middle] - predicted).norm() / variance.sqrt()
}
