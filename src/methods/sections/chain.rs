//! The points of one curve, put in order.

use std::f64::consts::PI;

use super::SAME_POINT;
use super::tour::Distances;
use crate::geometry::plane::PlaneFit;
use crate::geometry::polygon::sides;
use crate::geometry::{Point, along_segment};
use crate::numeric::statistics::{cheapest, mean, median, running_totals};

/// The most points that are chained. The others are placed along the chain.
const MOST_NODES: usize = 500;

/// A chain that is rough with so few nodes is no curve.
const FEWEST_NODES: usize = 24;

/// A chain is rough if it turns by more than this at most nodes, in radians, and by more than
/// [`ROUGH_TOTAL`] in all.
const ROUGH_TURN: f64 = 0.4;
const ROUGH_TOTAL: f64 = 3.5 * PI;

/// A path zigzags if it turns by this much more than the round trip, in radians.
const ZIGZAG: f64 = 2.0 * PI;

/// The round trip of a closed curve is at most so many times its shortest path. That of an open one
/// has to come back.
const LONGEST_RETURN: f64 = 1.25;

/// A curve that is narrower than this, over its length, may be open though its ends are near.
const NARROW: f64 = 0.35;

/// A step is a leap if it is so many times as long as the usual one and as those beside it: the
/// first where steps change smoothly, and the second where points fall at random.
const EVEN_LEAP: f64 = 3.0;
const RANDOM_LEAP: f64 = 13.0;

/// A leap over more than this share of a curve breaks it. Less is a few missing points.
const WIDEST_BRIDGE: f64 = 0.04;

/// A polyline through some of a curve's points. One node alone is a pole.
#[derive(Clone, Debug, Default)]
pub struct Chain {
    pub nodes: Vec<Point>,
    pub closed: bool,
}

/// A point, and the share of its curve that lies before it.
#[derive(Clone, Copy, Debug)]
pub struct Mark {
    pub at: f64,
    pub point: Point,
}

/// The two ways to chain a curve's points.
#[derive(Clone, Debug, Default)]
pub struct Readings {
    pub open: Chain,
    pub closed: Chain,
}

impl Readings {
    /// Chains as many of the points as stand clear of the noise, unless they are no curve.
    pub fn of(points: &[Point]) -> Option<Self> {
        let mut nodes = farthest_first(points);
        loop {
            let distances = Distances::new(nodes.len(), |a, b| (nodes[a] - nodes[b]).norm());
            let chain = |order: Vec<usize>, closed: bool| Chain {
                nodes: order.iter().map(|&node| nodes[node]).collect(),
                closed,
            };
            let open = chain(distances.path(), false);
            let closed = chain(distances.round_trip(), true);
            let readings = Self { open, closed };
            if !readings.open.is_rough() || readings.is_thin_loop() {
                return Some(readings);
            }
            if nodes.len() <= FEWEST_NODES {
                return None;
            }
            nodes.truncate(nodes.len() / 2);
        }
    }

    /// Whether the curve comes back to its start without a leap.
    pub fn seems_closed(&self) -> bool {
        let is_short = self.closed.length() < LONGEST_RETURN * self.open.length();
        (is_short || self.is_thin_loop()) && !self.closed.leaps()
    }

    /// Whether the round trip is smooth where the path zigzags, as it does between the sides of a
    /// loop that is thinner than its steps.
    fn is_thin_loop(&self) -> bool {
        let round: f64 = self.closed.turns().sum();
        round < ROUGH_TOTAL && self.open.turns().sum::<f64>() > round.max(PI) + ZIGZAG
    }

    /// Whether it is also too round to be a narrow open one, as a hull has at its bow.
    pub fn is_surely_closed(&self) -> bool {
        self.seems_closed() && PlaneFit::new(self.closed.nodes.iter().copied()).roundness() > NARROW
    }
}

/// Distinct points, each as far as can be from those before it.
fn farthest_first(points: &[Point]) -> Vec<Point> {
    let mut clearances: Vec<f64> = points
        .iter()
        .map(|point| (point - points[0]).norm())
        .collect();
    let mut nodes: Vec<Point> = Vec::new();
    while nodes.len() < MOST_NODES {
        let next = cheapest(0..points.len(), |&i| -clearances[i]).unwrap_or(0);
        if nodes.is_empty() {
            clearances.fill(f64::INFINITY);
        } else if clearances[next] < 4.0 * SAME_POINT {
            break;
        }
        nodes.push(points[next]);
        for (clearance, point) in clearances.iter_mut().zip(points) {
            *clearance = clearance.min((point - points[next]).norm());
        }
    }
    nodes
}

impl Chain {
    pub fn is_pole(&self) -> bool {
        self.nodes.len() == 1
    }

    fn links(&self) -> impl Iterator<Item = (Point, Point)> {
        sides(&self.nodes).take(self.nodes.len() - usize::from(!self.closed))
    }

    pub fn steps(&self) -> Vec<f64> {
        self.links().map(|(from, to)| (to - from).norm()).collect()
    }

    pub fn length(&self) -> f64 {
        self.steps().iter().sum()
    }

    /// The share of the length before each node, and 1 at the end.
    pub fn shares(&self) -> Vec<f64> {
        let totals = running_totals(self.steps());
        let length = totals[totals.len() - 1].max(f64::MIN_POSITIVE);
        totals.iter().map(|total| total / length).collect()
    }

    /// `count` points at equal steps along it.
    pub fn resampled(&self, count: usize) -> Vec<Point> {
        if self.is_pole() {
            return self.nodes.clone();
        }
        let shares = self.shares();
        let at = |k: usize| {
            let share = (k as f64 + 0.5) / count as f64;
            let link = shares.partition_point(|&passed| passed <= share) - 1;
            let along = (share - shares[link]) / (shares[link + 1] - shares[link]);
            self.nodes[link].lerp(&self.nodes[(link + 1) % self.nodes.len()], along)
        };
        (0..count).map(at).collect()
    }

    /// The points in the order of their feet on the chain.
    pub fn marks(&self, points: &[Point]) -> Vec<Mark> {
        let shares = self.shares();
        let links: Vec<(Point, Point)> = self.links().collect();
        let mark = |point: &Point| {
            let feet = links.iter().enumerate().map(|(link, (from, to))| {
                let along = along_segment(point, from, to);
                let at = shares[link] + along * (shares[link + 1] - shares[link]);
                (at, (from.lerp(to, along) - point).norm_squared())
            });
            let at = cheapest(feet, |&(_, distance)| distance).map_or(0.0, |(at, _)| at);
            Mark {
                at: if self.closed { at.fract() } else { at },
                point: *point,
            }
        };
        let mut marks: Vec<Mark> = points.iter().map(mark).collect();
        marks.sort_by(|a, b| a.at.total_cmp(&b.at));
        marks
    }

    /// Whether it leaps from one curve to another, or over a wide gap in one.
    pub fn is_broken(&self) -> bool {
        self.longest_leap()
            .is_some_and(|leap| leap > WIDEST_BRIDGE * self.length())
    }

    pub fn leaps(&self) -> bool {
        self.longest_leap().is_some()
    }

    fn longest_leap(&self) -> Option<f64> {
        let steps = self.steps();
        let count = steps.len();
        let usual = mean(steps.iter().copied());
        // 0 for even steps, and 1 for random ones.
        let changes = sides(&steps).map(|(a, b)| 2.0 * (a - b).abs() / (a + b));
        let ratio = EVEN_LEAP + (RANDOM_LEAP - EVEN_LEAP) * median(changes);

        let is_leap = |&i: &usize| {
            let beside = steps[(i + 1) % count].min(steps[(i + count - 1) % count]);
            steps[i] > ratio * usual.max(beside)
        };
        (0..count)
            .filter(is_leap)
            .map(|i| steps[i])
            .reduce(f64::max)
    }

    fn turns(&self) -> impl Iterator<Item = f64> {
        let turn = |three: &[Point]| (three[1] - three[0]).angle(&(three[2] - three[1]));
        self.nodes.windows(3).map(turn)
    }

    fn is_rough(&self) -> bool {
        median(self.turns()) > ROUGH_TURN && self.turns().sum::<f64>() > ROUGH_TOTAL
    }
}
