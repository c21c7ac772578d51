//! Finding the points that several surfaces have in common.

use std::sync::Arc;

use nalgebra::Matrix3;

use super::relief::Relief;
use super::shape::{Gauge, Shape};
use crate::geometry::Point;
use crate::geometry::mesh::unit;

const MOST_STEPS: usize = 40;

/// No step is longer than this, and one that is shorter than this is the last. As shares of the
/// size.
const LONGEST_STEP: f64 = 0.005;
const SHORTEST_STEP: f64 = 1e-14;

/// The damping is this times the sum of the squared residuals, plus the least.
const DAMPING: f64 = 30.0;
const LEAST_DAMPING: f64 = 1e-13;

/// The length that turns the determinant of three normals into a distance.
const LEVER: f64 = 0.02;

/// The step of that determinant's differences.
const NUDGE: f64 = 1e-6;

/// An exact surface's weight, and that of staying put. A relief has 1, so it says where a point
/// lies only if it crosses the others at over about 8°.
const FIRMNESS: f64 = 1e5;
const INERTIA: f64 = 0.02;
const SOFT_STEPS: usize = 5;

/// Some surfaces. A point must lie on the exact ones, and near the reliefs, which are drawn to it
/// later.
#[derive(Clone, Default)]
pub struct Locus {
    pub exact: Vec<Shape>,
    pub reliefs: Vec<Arc<Relief>>,
    /// The edge of the first two exact surfaces must run along this one.
    grazed: Option<Shape>,
}

#[derive(Clone, Copy)]
pub struct Seat {
    pub point: Point,
    /// How far it stays off the exact surfaces.
    pub gap: f64,
}

/// A sum of squared residuals near a point.
#[derive(Default)]
struct Squares {
    matrix: Matrix3<f64>,
    gradient: Point,
    sum: f64,
    largest: f64,
}

impl Squares {
    fn add(&mut self, Gauge { distance, normal }: Gauge, weight: f64) {
        self.matrix += normal * normal.transpose() * weight;
        self.gradient += normal * (distance * weight);
        self.sum += distance * distance;
        self.largest = self.largest.max(distance.abs());
    }

    fn step(&self, damping: f64) -> Point {
        let matrix = self.matrix + Matrix3::identity() * damping;
        let step = matrix
            .cholesky()
            .map(|factor| -factor.solve(&self.gradient));
        step.unwrap_or_default().cap_magnitude(LONGEST_STEP)
    }
}

impl Locus {
    pub fn of(exact: Vec<Shape>) -> Self {
        Self {
            exact,
            ..Self::default()
        }
    }

    pub fn grazing(mut self, shape: Shape) -> Self {
        self.grazed = Some(shape);
        self
    }

    /// The common point that is nearest to `start`.
    pub fn seat(&self, start: Point) -> Seat {
        if self.reliefs.is_empty() {
            return self.seat_exactly(start);
        }

        let mut point = start;
        for _ in 0..SOFT_STEPS {
            let mut squares = self.exact_squares(&point, FIRMNESS);
            for relief in &self.reliefs {
                squares.add(relief.gauge(&point), 1.0);
            }
            squares.gradient += (point - start) * INERTIA;
            point += squares.step(INERTIA);
        }
        self.seat_exactly(point)
    }

    /// The same, heedless of the reliefs.
    pub fn seat_exactly(&self, mut point: Point) -> Seat {
        let mut squares = self.exact_squares(&point, 1.0);
        for _ in 0..MOST_STEPS {
            let step = squares.step(LEAST_DAMPING + DAMPING * squares.sum);
            point += step;
            if step.norm() < SHORTEST_STEP || squares.largest < SHORTEST_STEP {
                break;
            }
            squares = self.exact_squares(&point, 1.0);
        }
        Seat {
            point,
            gap: squares.largest,
        }
    }

    /// How far a point is from the farthest relief.
    pub fn strain(&self, point: &Point) -> f64 {
        let distances = self
            .reliefs
            .iter()
            .map(|relief| relief.gauge(point).distance.abs());
        distances.fold(0.0, f64::max)
    }

    /// Along the curve of two exact faces, one way or the other.
    pub fn direction(&self, point: &Point) -> Option<Point> {
        let [first, .., last] = &self.exact[..] else {
            return None;
        };
        Some(unit(first.normal(point).cross(&last.normal(point))))
    }

    fn exact_squares(&self, point: &Point, weight: f64) -> Squares {
        let mut squares = Squares::default();
        for shape in &self.exact {
            squares.add(shape.gauge(point), weight);
        }
        if let (Some(grazed), [a, b, ..]) = (&self.grazed, &self.exact[..]) {
            let slant =
                |at: Point| LEVER * a.normal(&at).cross(&b.normal(&at)).dot(&grazed.normal(&at));
            let slope = |axis: usize, _| {
                let nudge = Point::ith(axis, NUDGE);
                (slant(point + nudge) - slant(point - nudge)) / (2.0 * NUDGE)
            };
            let gauge = Gauge {
                distance: slant(*point),
                normal: Point::from_fn(slope),
            };
            squares.add(gauge, weight);
        }
        squares
    }
}
