//! Fast point feature histograms (Rusu, Blodow and Beetz, 2009): what the surface round a point is
//! like, whatever its pose.

use std::f64::consts::PI;

use nalgebra::SVector;

use super::sketch::{Knot, Sketch};

/// The neighbours are within so many cells.
const RADIUS: f64 = 5.0;

/// For each of three angles.
const BINS: usize = 11;

pub type Feature = SVector<f32, { 3 * BINS }>;

/// One for each knot.
pub fn features(sketch: &Sketch) -> Vec<Feature> {
    let knots = &sketch.knots;
    let neighbours = |knot: &Knot| {
        let near = sketch.knot_tree.within(&knot.point, RADIUS);
        near.filter(|near| near.distance_squared > 0.0)
    };

    let own_histogram = |knot: &Knot| {
        let mut histogram = Feature::zeros();
        for near in neighbours(knot) {
            for (angle, share) in angles(knot, &knots[near.index as usize]).iter().enumerate() {
                histogram[angle * BINS + ((share * BINS as f64) as usize).min(BINS - 1)] += 1.0;
            }
        }
        histogram / histogram.sum().max(1.0)
    };
    let histograms: Vec<Feature> = knots.iter().map(own_histogram).collect();

    let blended = |(knot, own): (&Knot, &Feature)| {
        let mut around = Feature::zeros();
        for near in neighbours(knot) {
            around +=
                histograms[near.index as usize] / (near.distance_squared.sqrt() as f32).max(0.5);
        }
        // Roots make the distance Hellinger's, in which the fullest bin counts for less.
        (own + around / around.sum().max(f32::MIN_POSITIVE)).map(f32::sqrt)
    };
    knots.iter().zip(&histograms).map(blended).collect()
}

/// How the normals of two knots lie to each other and to the line between them, each from 0 to 1.
fn angles(a: &Knot, b: &Knot) -> [f64; 3] {
    let line = (b.point - a.point).normalize();
    // The frame stands at the knot whose normal is nearer to the line.
    let (first, second, line) = if a.normal.dot(&line).abs() >= b.normal.dot(&line).abs() {
        (a.normal, b.normal, line)
    } else {
        (b.normal, a.normal, -line)
    };
    let across = line.cross(&first).try_normalize(0.0).unwrap_or_default();
    let along = first.cross(&across);
    [
        (across.dot(&second) + 1.0) / 2.0,
        (first.dot(&line) + 1.0) / 2.0,
        (along.dot(&second).atan2(first.dot(&second)) / PI + 0.5).clamp(0.0, 1.0),
    ]
}
