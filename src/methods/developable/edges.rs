//! Where a strip's rulings can end, given the range along each that it must cover.

use nalgebra::Vector2;

use crate::error::Result;
use crate::geometry::nurbs::{Basis, Curve};

/// How often the edges are fitted again, to the ranges widened to them.
const WIDENINGS: usize = 20;

/// A range is full if it has this share of the length of the longest near it.
const FULL: f64 = 0.9;

/// Two smooth functions of `places` that enclose `ranges`, periodic if the strip is `closed`.
pub fn enclosing(places: &[f64], ranges: &[Vector2<f64>], closed: bool) -> Result<Curve<2>> {
    let basis = Basis::uniform(3, (places.len() / 5).clamp(4, 8), closed);
    let mut ends = Curve::fitted(basis.clone(), places, ranges)?;

    // Short ranges, as at a corner, must not draw the ends in: the shift that follows would push
    // them out everywhere.
    for _ in 0..WIDENINGS {
        let wider: Vec<_> = places
            .iter()
            .zip(ranges)
            .map(|(&place, range)| union(range, &ends.at(place)))
            .collect();
        ends = Curve::fitted(basis.clone(), places, &wider)?;
    }

    let mut shift = Vector2::zeros();
    for (&place, range) in places.iter().zip(ranges) {
        let miss = range - ends.at(place);
        shift = union(&shift, &miss);
    }
    for end in &mut ends.control {
        *end += shift;
    }
    Ok(ends)
}

/// The ranges, with those that taper into a corner of the sheet, at either end, as long as the last
/// full one. Edges that followed the taper would shear the strip.
pub fn past_corners(mut ranges: Vec<Vector2<f64>>) -> Vec<Vector2<f64>> {
    widen_first_taper(&mut ranges);
    ranges.reverse();
    widen_first_taper(&mut ranges);
    ranges.reverse();
    ranges
}

fn widen_first_taper(ranges: &mut [Vector2<f64>]) {
    let length = |range: &Vector2<f64>| range.y - range.x;
    let outer = &ranges[..=ranges.len() / 3];
    let longest = outer.iter().map(length).fold(0.0, f64::max);
    let first_full = ranges
        .iter()
        .position(|range| length(range) >= FULL * longest)
        .unwrap_or(0);

    let full = ranges[first_full];
    for range in &mut ranges[..first_full] {
        *range = union(range, &full);
    }
}

/// The least range that holds both.
pub fn union(a: &Vector2<f64>, b: &Vector2<f64>) -> Vector2<f64> {
    Vector2::new(a.x.min(b.x), a.y.max(b.y))
}
