//! The ball at a corner where three fillets meet.
//!
//! It often has too few points for a seed. But the fillets say exactly which ball it would be, and
//! a few points can tell that from a mitre.

use super::{Regions, SMALLEST_PIECE};
use crate::geometry::Point;
use crate::methods::machined::shape::{Kind, Shape};
use crate::methods::machined::surface::{Surface, WORST_MISFIT};
use crate::numeric::groups::distinct;
use crate::numeric::statistics::mean;

/// One ball sweeps two fillets if their radii, and their axes, are within this share of its radius.
const SAME_BALL: f64 = 0.15;

/// Axes meet at a corner if their cosine is less than this.
const ASKEW: f64 = 0.97;

/// A ball takes the vertices up to so many of the mesh's longest edges along its fillets.
const OVERLAP: f64 = 0.15;

/// It must lower the misfit by more than one stray point could.
const LEAST_GAIN: f64 = 1.5 * WORST_MISFIT;

/// The part of a ball that lies beyond the ends of some fillets.
struct Corner {
    ball: Shape,
    /// From its centre along each fillet.
    ways: Vec<Point>,
}

impl Corner {
    /// How far along a fillet a point lies. It is negative in the corner.
    fn overshoot(&self, point: &Point) -> f64 {
        let offset = point - self.ball.origin;
        let lengths = self.ways.iter().map(|way| way.dot(&offset));
        lengths.fold(f64::NEG_INFINITY, f64::max)
    }
}

impl Regions<'_> {
    /// Makes a region of each such ball that the points prefer.
    pub fn round_corners(&mut self) {
        let members = self.members();
        let neighbours = self.neighbours();
        let mut tried = Vec::new();
        for border in self.borders() {
            let [a, b] = border.labels;
            let Some(ball) = self.ball_between(border.labels) else {
                continue;
            };
            let mut fillets = distinct([&neighbours[a][..], &neighbours[b]].concat());
            fillets.retain(|&label| self.fillet(label).is_some_and(|own| sweeps(&ball, own)));
            if fillets.len() > 2 && !tried.contains(&fillets) {
                self.try_corner(ball, &fillets, &members);
                tried.push(fillets);
            }
        }
        self.compact();
    }

    fn fillet(&self, label: usize) -> Option<&Shape> {
        let shape = self.surfaces[label].shape();
        shape.filter(|shape| shape.kind == Kind::Cylinder)
    }

    /// The ball at the place where the axes of two fillets meet.
    fn ball_between(&self, [a, b]: [usize; 2]) -> Option<Shape> {
        let [a, b] = [self.fillet(a)?, self.fillet(b)?];
        let cosine = a.axis.dot(&b.axis);
        let apart = b.origin - a.origin;
        let along = apart.dot(&(a.axis - b.axis * cosine)) / (1.0 - cosine * cosine);
        let on_first = a.origin + a.axis * along;
        let centre = on_first.lerp(&b.spine(&on_first), 0.5);
        let ball = Shape {
            sense: a.sense,
            ..Shape::sphere(centre, a.radius.midpoint(b.radius))
        };
        (cosine.abs() < ASKEW && sweeps(&ball, a) && sweeps(&ball, b)).then_some(ball)
    }

    fn try_corner(&mut self, ball: Shape, fillets: &[usize], members: &[Vec<usize>]) {
        let ground = self.ground;
        let place = |vertex: usize| &ground.nodes[vertex].point;
        let way = |&label: &usize| {
            let axis = self.fillet(label)?.axis;
            let length = |&vertex: &usize| axis.dot(&(place(vertex) - ball.origin));
            Some(axis * mean(members[label].iter().map(length)).signum())
        };
        let ways = fillets.iter().filter_map(way).collect();
        let corner = Corner { ball, ways };

        let overshoot = |&vertex: &usize| corner.overshoot(place(vertex));
        let all = fillets.iter().flat_map(|&label| &members[label]).copied();
        let mut group: Vec<usize> = all
            .filter(|&vertex| ball.distance(place(vertex)).abs() < ground.spacing)
            .collect();
        group.sort_by(|a, b| overshoot(a).total_cmp(&overshoot(b)));
        let within = group.partition_point(|vertex| overshoot(vertex) < OVERLAP * ground.spacing);
        group.truncate(within.max(SMALLEST_PIECE + 1));

        if self.gain(&corner, &group) > LEAST_GAIN {
            self.add(&group, Surface::Exact(ball));
        }
    }

    /// How much better a corner fits its points than the surfaces in and round a group do.
    fn gain(&self, corner: &Corner, group: &[usize]) -> f64 {
        let ground = self.ground;
        let around = group.iter().flat_map(|&vertex| ground.neighbours(vertex));
        let rivals = distinct(around.map(|vertex| self.labels[vertex]));
        let ball = Surface::Exact(corner.ball);
        let gain = |point: &Point| {
            let misfit = |&label: &usize| ground.misfit(&self.surfaces[label], point);
            rivals.iter().map(misfit).fold(WORST_MISFIT, f64::min) - ground.misfit(&ball, point)
        };
        let points = group.iter().flat_map(|&vertex| ground.points(vertex));
        let own = points.filter(|point| corner.overshoot(point) < 0.0);
        own.map(gain).sum()
    }
}

/// Whether a ball that rolls away makes this cylinder.
fn sweeps(ball: &Shape, cylinder: &Shape) -> bool {
    let slack = SAME_BALL * ball.minor;
    cylinder.sense == ball.sense
        && (cylinder.radius - ball.minor).abs() < slack
        && cylinder.polar(&ball.origin).radius < slack
}
