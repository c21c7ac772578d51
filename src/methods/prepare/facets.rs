//! Points on the faces of a mesh file, whose vertices alone would leave its flat areas empty.

use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{Face, area_vector};

const SAMPLES: usize = 100_000;

/// Triangles are large if their longest sides, weighed by area, exceed this share of the size. A
/// scanner's are far smaller, and its vertices say all that there is to say.
const LARGE_SIDE: f64 = 0.02;

/// Steps whose multiples spread evenly modulo 1: the inverses of the plastic and golden ratios.
const ALONG_STEP: f64 = 0.754_877_666_246_692_7;
const ACROSS_STEP: f64 = 0.618_033_988_749_894_9;

/// Points spread evenly over the faces, if those are so large that flat areas would pass for holes;
/// otherwise none.
pub fn sample_facets(vertices: &[Point], faces: &[Face]) -> Vec<Point> {
    let facets = faces
        .iter()
        .map(|face| face.map(|corner| vertices[corner as usize]));
    if !are_large(facets.clone()) {
        return Vec::new();
    }
    spread_over(facets)
}

/// Points spread evenly over triangles.
pub fn spread_over(facets: impl Iterator<Item = [Point; 3]> + Clone) -> Vec<Point> {
    let areas: Vec<f64> = facets
        .clone()
        .map(|corners| area_vector(&corners).norm())
        .collect();
    let density = SAMPLES as f64 / areas.iter().sum::<f64>();

    let mut owed = 0.0;
    let mut points = Vec::new();
    for (corners, area) in facets.zip(areas) {
        owed += area * density;
        let first = points.len();
        let count = owed as usize - first;

        // Evenly along the longest side, by area, and by the golden ratio across it.
        let corners = longest_side_first(corners);
        let shift = first as f64 * ALONG_STEP % 1.0;
        for k in 0..count {
            let along = (k as f64 + shift) / count as f64;
            let across = (first + k) as f64 * ACROSS_STEP % 1.0;
            points.push(point_on(&corners, along, across));
        }
    }
    points
}

fn are_large(facets: impl Iterator<Item = [Point; 3]> + Clone) -> bool {
    let mut area = 0.0;
    let mut weighed_sides = 0.0;
    for corners in facets.clone() {
        let [a, b, _] = longest_side_first(corners);
        let own_area = area_vector(&corners).norm();
        area += own_area;
        weighed_sides += own_area * (b - a).norm();
    }
    weighed_sides > LARGE_SIDE * area * Bounds::of(facets.flatten()).diagonal()
}

fn longest_side_first([a, b, c]: [Point; 3]) -> [Point; 3] {
    let first_side = |corners: &[Point; 3]| (corners[1] - corners[0]).norm();
    let mut best = [a, b, c];
    for turned in [[b, c, a], [c, a, b]] {
        if first_side(&turned) > first_side(&best) {
            best = turned;
        }
    }
    best
}

/// Maps the unit square onto a triangle whose longest side is the first, keeping shares of area.
fn point_on([a, b, c]: &[Point; 3], along: f64, across: f64) -> Point {
    // The altitude from `c` cuts it into two right triangles, at this share of the way to `b`.
    let peak = ((c - a).dot(&(b - a)) / (b - a).norm_squared()).clamp(0.0, 1.0);
    let on_altitude = a.lerp(b, peak).lerp(c, across);
    if along < peak {
        let depth = (along / peak).sqrt();
        a.lerp(&on_altitude, depth)
    } else {
        let depth = ((1.0 - along) / (1.0 - peak).max(1e-300)).sqrt();
        b.lerp(&on_altitude, depth)
    }
}
