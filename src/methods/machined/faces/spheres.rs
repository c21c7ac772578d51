//! Where a spherical face has its poles.

use std::f64::consts::PI;

use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::methods::machined::network::Network;
use crate::methods::machined::shape::{Kind, Shape};
use crate::numeric::statistics::{cheapest, spread};

/// So many directions are tried, against so many points.
const DIRECTIONS: usize = 400;
const POINTS: usize = 1000;

/// A pole is clear of a point if their directions have less than this cosine.
const CLEAR: f64 = 0.995;

/// A neighbour's axis passes through the centre if it is this near, as a share of the size.
const CENTRAL: f64 = 1e-7;

/// That of a neighbour, if that keeps the poles off the edges. Otherwise one whose poles are off
/// the face, or at least far from its edges.
pub fn axis(
    sphere: &Shape,
    outline: &[Point],
    witnesses: &[Point],
    network: &Network,
    face: usize,
) -> Point {
    let directions = |points: &[Point]| -> Vec<Point> {
        let few = spread(points.len(), POINTS);
        few.map(|k| unit(points[k] - sphere.origin)).collect()
    };
    let rim = directions(outline);
    let all = [rim.clone(), directions(witnesses)].concat();
    let nearness = |axis: &Point, points: &[Point]| {
        points
            .iter()
            .map(|point| point.dot(axis).abs())
            .fold(0.0, f64::max)
    };

    let mut edges: Vec<_> = network
        .edges()
        .filter(|edge| edge.faces.contains(&face))
        .collect();
    edges.sort_by_key(|edge| std::cmp::Reverse(edge.points.len()));
    for other in edges
        .iter()
        .filter(|edge| edge.ends.is_none())
        .flat_map(|edge| edge.faces)
    {
        if let Some(shape) = network
            .surface(other)
            .shape()
            .filter(|shape| shape.kind != Kind::Sphere)
            && (shape.kind == Kind::Plane || shape.polar(&sphere.origin).radius < CENTRAL)
            && nearness(&shape.axis, &rim) < CLEAR
        {
            return shape.axis;
        }
    }

    let farthest_from = |points: &[Point]| cheapest(hemisphere(), |axis| nearness(axis, points));
    let off_the_face = farthest_from(&all).filter(|axis| nearness(axis, &all) < CLEAR.powi(4));
    let off_the_edges = || farthest_from(&rim).filter(|_| !rim.is_empty());
    off_the_face.or_else(off_the_edges).unwrap_or(sphere.axis)
}

/// Directions spread evenly, on a Fibonacci spiral.
fn hemisphere() -> impl Iterator<Item = Point> {
    (0..DIRECTIONS).map(|k| {
        let height = (k as f64 + 0.5) / DIRECTIONS as f64;
        let (sin, cos) = (k as f64 * PI * (3.0 - 5_f64.sqrt())).sin_cos();
        let radius = (1.0 - height * height).sqrt();
        Point::new(radius * cos, radius * sin, height)
    })
}
