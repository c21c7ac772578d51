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

pub struct Family<const D: usize> {
    pub curve: Curve<D>,
    /// Where each member of the sequence lies on the curve.
    pub places: Vec<f64>,
    /// The tolerance that was aimed for.
    pub tolerance: f64,
    /// The RMS distance of the members from their true curve, as measured.
    pub noise: f64,
}

/// Interpolates the members if the tolerance is 0, and otherwise smooths them. By default the tolerance follows their
/// noise. `worst` says how far off a member is, at most, given its offset from the curve.
pub fn fit_family<const D: usize>(
    sequence: &Sequence<D>,
    degree: usize,
    (tolerance, outlier_share): (Option<f64>, f64),
    worst: impl Fn(&SVector<f64, D>) -> f64,
    progress: &Progress,
) -> Result<Family<D>> {
    let noise = noise(sequence);
    let tolerance = tolerance.unwrap_or(5.0 * noise);
    let (members, mut places) = (&sequence.members, sequence.places.clone());
    let mut spans = if sequence.closed { 2 * degree + 1 } else { 1 };
    while tolerance > 0.0 && spans + degree < members.len() {
        let basis = Basis::new(degree, &breaks(&places, spans), sequence.closed);
        let mut curve = Curve::fitted(basis.clone(), &places, members)?;
        for _ in 0..4 {
            parallel::update(&mut places, progress, |index, place| {
                *place = curve.towards(&members[index], *place)
            })?;
            curve = Curve::fitted(basis.clone(), &places, members)?;
        }
        let offsets: Vec<SVector<f64, D>> = members
            .iter()
            .zip(&places)
            .map(|(member, &place)| member - curve.at(place))
            .collect();
        let error = rms(offsets.iter().map(SVector::norm));
        progress.report(1.0 - 1.0 / (spans as f64).sqrt(), Some(error));
        // Meeting the tolerance is not enough while the curve's own error, beside the noise, uses much of it.
        let faithful =
            error * error - noise * noise < (0.08 * tolerance).powi(2).max(0.1 * noise * noise);
        let met = quantile(offsets.iter().map(&worst), 1.0 - outlier_share) <= tolerance;
        if faithful && (met || error < 1.05 * noise && noise > 0.0) || spans >= MOST_SPANS {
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

/// Knots that are halfway between even ones and those with as many members in each span.
fn breaks(places: &[f64], spans: usize) -> Vec<f64> {
    let mut sorted = places.to_vec();
    sorted.sort_by(f64::total_cmp);
    (0..spans)
        .map(|k| {
            if k == 0 {
                0.0
            } else {
                sorted[k * sorted.len() / spans].midpoint(k as f64 / spans as f64)
            }
        })
        .chain([1.0])
        .collect()
}

/// The spline through the members over their chord lengths, with averaged knots. Repeated members count once.
fn interpolant<const D: usize>(sequence: &Sequence<D>, degree: usize) -> (Curve<D>, Vec<f64>) {
    let members = &sequence.members;
    let least = 1e-9
        * members
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).norm())
            .sum::<f64>();
    let (mut distinct, mut sites, mut places) = (vec![members[0]], vec![0.0], Vec::new());
    for member in members
        .iter()
        .chain(members.first().filter(|_| sequence.closed))
    {
        let step = (member - distinct[distinct.len() - 1]).norm();
        if step > least {
            sites.push(sites[sites.len() - 1] + step);
            distinct.push(*member);
        }
        places.push(sites[sites.len() - 1]);
    }
    let total = sites[sites.len() - 1];
    sites
        .iter_mut()
        .chain(&mut places)
        .for_each(|place| *place /= total);
    places.truncate(members.len());
    let count = distinct.len() - usize::from(sequence.closed);
    let (basis, sites, values) = if sequence.closed {
        // Of odd degree, a periodic spline has its knots at its sites, and each function peaks on one.
        let degree = if count > degree {
            degree
        } else if count > 3 {
            3
        } else {
            1
        };
        let peak = |function: usize| (function + count - degree / 2) % count;
        (
            Basis::new(degree, &sites, true),
            (0..count).map(|k| sites[peak(k)]).collect(),
            (0..count).map(|k| distinct[peak(k)]).collect(),
        )
    } else {
        (
            Basis::averaged(degree.min(count - 1), count, &sites),
            sites,
            distinct,
        )
    };
    let control = basis.interpolator(&sites).control_points(values);
    (Curve { basis, control }, places)
}

/// From how far each member is off the cubic through four of its neighbours. With neighbours twice as far, noise
/// looks the same and shape 16 times as large; where shape is all that shows, the noise is 0.
fn noise<const D: usize>(sequence: &Sequence<D>) -> f64 {
    let Sequence {
        members, places, ..
    } = sequence;
    let scatter = |stride: usize| {
        let residual = |first: usize| {
            let (middle, others) = (first + 2 * stride, [0, 1, 3, 4].map(|k| first + k * stride));
            let factor = |a: usize, b: usize| {
                if a == b {
                    1.0
                } else {
                    (places[middle] - places[b]) / (places[a] - places[b])
                }
            };
            let weights = others.map(|a| others.iter().map(|&b| factor(a, b)).product::<f64>());
            let predicted: SVector<f64, D> = others
                .iter()
                .zip(weights)
                .map(|(&other, weight)| members[other] * weight)
                .sum();
            (members[middle] - predicted).norm()
                / (1.0 + weights.iter().map(|weight| weight * weight).sum::<f64>()).sqrt()
        };
        median(
            spread(members.len() - 4 * stride, 2000)
                .map(residual)
                .filter(|residual| residual.is_finite()),
        )
    };
    if members.len() < 16 || scatter(2) > 3.0 * scatter(1) || scatter(1) < 1e-9 {
        0.0
    } else {
        1.07 * scatter(1)
    }
}
