//! Finding the exact surface that some points lie on.

mod descent;
mod guesses;

pub use descent::{Hold, Information, information, refined};
pub use guesses::Circle;

use rayon::prelude::*;

use super::shape::{Kind, Shape};
use super::surface::misfit;
use crate::geometry::Point;
use crate::numeric::statistics::{cheapest, mean, spread};

/// Each kind is tried on so many points, and judged on so many.
const TRIED_POINTS: usize = 400;
const JUDGED_POINTS: usize = 3000;

const TRIAL_STEPS: usize = 20;
const POLISHING_STEPS: usize = 3;

/// A trial with a mean misfit above this is not worth polishing.
const HOPELESS: f64 = 3.0;

/// No surface has a mean misfit much below this share of the noise's.
const LEAST_MISFIT: f64 = 0.7;

/// Each number of a shape costs this misfit, and this much more for each point.
const FIXED_PRICE: f64 = 10.0;
const PRICE_A_POINT: f64 = 0.006;

/// The numbers that a shape saves by borrowing the direction of an axis, and again by its place.
const BORROWED_NUMBERS: f64 = 1.9;

/// The limits of a radius, as shares of the size.
const SMALLEST_RADIUS: f64 = 0.0015;
const LARGEST_RADIUS: f64 = 20.0;

/// A cone is a cylinder or a plane beyond these half angles, in radians.
const NARROWEST_CONE: f64 = 0.008;
const FLATTEST_CONE: f64 = 1.53;

/// A torus's spine is at least this share of its tube's radius. A tighter one is a sphere.
const TIGHTEST_SPINE: f64 = 0.15;

/// A shape must pass through so many more points than it has numbers.
const SPARE_POINTS: f64 = 2.0;

/// A kind of shape, and what it borrows of an axis.
type Form = (Kind, Hold);

/// The forms of one heat are tried side by side, unless an earlier heat has left them no chance.
const HEATS: [&[Form]; 4] = [
    &[(Kind::Plane, Hold::Nothing)],
    &[(Kind::Cylinder, Hold::Nothing)],
    &[
        (Kind::Torus, Hold::Nothing),
        (Kind::Sphere, Hold::Nothing),
        (Kind::Cone, Hold::Nothing),
    ],
    &[
        (Kind::Cylinder, Hold::Direction),
        (Kind::Cylinder, Hold::Axis),
        (Kind::Cone, Hold::Direction),
        (Kind::Cone, Hold::Axis),
        (Kind::Torus, Hold::Direction),
        (Kind::Torus, Hold::Axis),
    ],
];

/// A point with a rough outward normal.
#[derive(Clone, Copy)]
pub struct Sample {
    pub point: Point,
    pub normal: Point,
}

/// The points that a surface rests on.
#[derive(Clone, Default)]
pub struct Evidence {
    pub points: Vec<Point>,
    /// How far they stray from it.
    pub sigma: f64,
    /// The most RMS distance that relations may leave them at, where `sigma` would allow far more.
    pub farthest: Option<f64>,
}

impl Evidence {
    pub fn new(points: Vec<Point>, sigma: f64) -> Self {
        Self {
            points,
            sigma,
            farthest: None,
        }
    }
}

/// How far points stray, and how much of that is to be expected.
#[derive(Clone, Copy)]
pub struct Noise {
    /// The deviation that counts as a misfit of 1.
    pub sigma: f64,
    /// The mean misfit of the true surface. It is below 1 where the tolerance sets `sigma`.
    pub floor: f64,
}

/// Shapes to start from.
#[derive(Clone, Copy, Default)]
pub struct Hints<'a> {
    /// Earlier fits of much the same points.
    pub known: &'a [Shape],
    /// Large faces. To borrow an axis saves numbers, which tells a scrap of a cone from a tilted
    /// cylinder.
    pub hosts: &'a [Shape],
}

/// What a shape costs beside its misfit, so that the simpler of two that fit is taken.
pub fn price(kind: Kind, hold: Hold, points: usize) -> f64 {
    let numbers = match kind {
        Kind::Plane => 3.0,
        Kind::Cylinder => 5.0,
        Kind::Sphere => 5.5,
        Kind::Cone => 6.0,
        Kind::Torus => 7.0,
    };
    let saved = match hold {
        Hold::Nothing => 0.0,
        Hold::Direction => BORROWED_NUMBERS,
        Hold::Axis => 2.0 * BORROWED_NUMBERS,
    };
    (numbers - saved) * (FIXED_PRICE + PRICE_A_POINT * points as f64)
}

/// The shape with the least sum of misfit and price. There must be a sample.
pub fn choose(samples: &[Sample], noise: Noise, hints: Hints) -> Shape {
    choose_up_to(Kind::Torus, samples, noise, hints)
}

/// The same, among the kinds that are no more complex than `most`.
pub fn choose_up_to(most: Kind, samples: &[Sample], noise: Noise, hints: Hints) -> Shape {
    let count = samples.len();
    let tried: Vec<Sample> = spread(count, TRIED_POINTS).map(|k| samples[k]).collect();
    let few: Vec<Point> = tried.iter().map(|sample| sample.point).collect();
    let many: Vec<Point> = spread(count, JUDGED_POINTS)
        .map(|k| samples[k].point)
        .collect();
    let mean_misfit = |shape: &Shape, points: &[Point]| {
        let distances = shape.distances(points).into_iter();
        mean(distances.map(|distance| misfit(distance, noise.sigma)))
    };

    // The shape of one form, with its sum.
    let trial = |&(kind, hold): &Form| {
        let starts = starts(kind, hold, &tried, hints);
        let distance = |start: &Shape| mean(start.distances(&few).into_iter().map(f64::abs));
        let start = cheapest(starts.into_iter().filter(is_finite), distance)?;
        let mut shape = refined(start, &few, noise.sigma, hold, TRIAL_STEPS);
        if many.len() > few.len() && mean_misfit(&shape, &few) < HOPELESS {
            shape = refined(shape, &many, noise.sigma, hold, POLISHING_STEPS);
        }
        let total = mean_misfit(&shape, &many) * count as f64 + price(kind, hold, count);
        is_plausible(&shape).then_some((shape, total))
    };

    let mut best = guesses::plane(&few);
    let mut least = f64::INFINITY;
    for heat in HEATS {
        let may_win = |&(kind, hold): &Form| {
            let lowest = price(kind, hold, count) + LEAST_MISFIT * noise.floor * count as f64;
            let can_borrow = best.kind != Kind::Plane && !hints.hosts.is_empty();
            kind <= most && lowest <= least && (hold == Hold::Nothing || can_borrow)
        };
        let forms: Vec<Form> = heat.iter().copied().filter(may_win).collect();
        let trials: Vec<(Shape, f64)> = forms.par_iter().filter_map(trial).collect();
        for (shape, total) in trials {
            if total < least {
                best = shape;
                least = total;
            }
        }
    }
    facing(best, &tried)
}

/// The shape of a kind that passes within `slack` of some points, if there is one and the points
/// are enough to tell. The samples give a start.
pub fn through(kind: Kind, samples: &[Sample], points: &[Point], slack: f64) -> Option<Shape> {
    if (points.len() as f64) < kind.freedoms().sum() + SPARE_POINTS {
        return None;
    }
    let farthest = |shape: &Shape| {
        points
            .iter()
            .map(|point| shape.distance(point).abs())
            .fold(0.0, f64::max)
    };
    let mut shape = cheapest(
        guesses::of_kind(kind, samples)
            .into_iter()
            .filter(is_finite),
        farthest,
    )?;

    // The loss is made sharper as the shape comes near.
    let mut before = f64::INFINITY;
    while farthest(&shape) < before / 2.0 && before > slack / 100.0 {
        before = farthest(&shape);
        shape = refined(shape, points, before / 2.0, Hold::Nothing, TRIAL_STEPS);
    }
    (farthest(&shape) < slack && is_plausible(&shape)).then_some(shape)
}

fn starts(kind: Kind, hold: Hold, samples: &[Sample], hints: Hints) -> Vec<Shape> {
    let hosts = hints.hosts.iter();
    match hold {
        Hold::Nothing => {
            let mut starts = guesses::of_kind(kind, samples);
            starts.extend(hints.known.iter().filter(|known| known.kind == kind));
            starts
        }
        Hold::Direction => hosts
            .map(|host| guesses::along(kind, samples, host.axis))
            .collect(),
        Hold::Axis => hosts
            .filter(|host| host.kind.is_turned())
            .map(|host| guesses::round(kind, samples, host.origin, host.axis))
            .collect(),
    }
}

/// The shape with the sense that agrees with the samples' normals.
pub fn facing(mut shape: Shape, samples: &[Sample]) -> Shape {
    let agreement = |sample: &Sample| shape.normal(&sample.point).dot(&sample.normal);
    if samples.iter().map(agreement).sum::<f64>() < 0.0 {
        shape.sense = -shape.sense;
    }
    shape
}

fn is_finite(shape: &Shape) -> bool {
    shape.distance(&Point::zeros()).is_finite()
}

pub fn is_plausible(shape: &Shape) -> bool {
    let is_radius = |radius: f64| (SMALLEST_RADIUS..LARGEST_RADIUS).contains(&radius);
    match shape.kind {
        Kind::Plane => true,
        Kind::Cylinder | Kind::Sphere => is_radius(shape.ball()),
        Kind::Cone => {
            let angle = shape.half_angle().abs();
            is_radius(shape.radius) && (NARROWEST_CONE..FLATTEST_CONE).contains(&angle)
        }
        Kind::Torus => {
            let spines = TIGHTEST_SPINE * shape.minor..LARGEST_RADIUS;
            is_radius(shape.minor) && spines.contains(&shape.radius)
        }
    }
}
