//! Faces that only a scanner's warp has bent.
//!
//! With enough points, the faintest bow pays for a more complex shape: a plane becomes a vast
//! cylinder, and a bore a torus.

use rayon::prelude::*;

use super::FEWEST_POINTS;
use super::drift::{Drift, Fit};
use crate::methods::machined::fit::{Hints, Noise, Sample, choose_up_to};
use crate::methods::machined::shape::{Kind, Shape};
use crate::numeric::statistics::{rms, spread};

/// Shapes are compared on so many points.
const COMPARED: usize = 1000;

/// A warp bows a face by up to so many deviations of the drift, and of the noise, as an RMS.
const BOW_IN_DRIFT: f64 = 4.0;
const BOW_IN_NOISE: f64 = 0.5;

/// It turns no normal by more than this, in radians: 2°. A small face that is truly curved may bow
/// as little, but turns more.
const MOST_TURN: f64 = 0.035;

/// Gives each fit the simplest shape that differs from its own by no more than the scan drifts.
pub fn straighten(fits: &mut [Option<Fit>], noise: Noise) {
    let common = Drift::common(fits.iter().flatten().map(|fit| fit.drift).collect());
    if !common.is_beyond_chance() {
        return;
    }

    let most_bow = f64::min(
        BOW_IN_DRIFT * common.deviation(),
        BOW_IN_NOISE * noise.sigma,
    );
    fits.par_iter_mut().flatten().for_each(|fit| {
        if let Some(shape) = simpler(fit, most_bow, noise) {
            *fit = Fit::new(shape, std::mem::take(&mut fit.points));
        }
    });
}

/// A plane or a cylinder that hardly differs from the fit's shape, where that has points.
fn simpler(fit: &Fit, most_bow: f64, noise: Noise) -> Option<Shape> {
    if fit.shape.kind == Kind::Plane || fit.points.len() < FEWEST_POINTS {
        return None;
    }
    let foot = |k: usize| {
        let gauge = fit.shape.gauge(&fit.points[k]);
        Sample {
            point: fit.points[k] - gauge.normal * gauge.distance,
            normal: gauge.normal,
        }
    };
    let feet: Vec<Sample> = spread(fit.points.len(), COMPARED).map(foot).collect();
    let is_alike = |shape: &Shape| {
        let turn = |foot: &Sample| (shape.normal(&foot.point) - foot.normal).norm();
        let bow = rms(feet.iter().map(|foot| shape.distance(&foot.point)));
        bow < most_bow && feet.iter().all(|foot| turn(foot) < MOST_TURN)
    };

    let kinds = [Kind::Plane, Kind::Cylinder].into_iter();
    kinds
        .filter(|&kind| may_be_a_bent(kind, &fit.shape))
        .map(|kind| choose_up_to(kind, &feet, noise, Hints::default()))
        .find(is_alike)
}

/// A scrap of any cone is like a tilted cylinder, so only a narrow cone counts as a bent one.
fn may_be_a_bent(kind: Kind, shape: &Shape) -> bool {
    match (kind, shape.kind) {
        (Kind::Cylinder, Kind::Cone) => shape.half_angle().abs() < MOST_TURN,
        _ => kind < shape.kind,
    }
}
