//! Surfaces that unroll: from their tangent planes, or from a scan of bent sheet.

mod envelope;
mod march;
mod unroll;
mod untwist;

pub use envelope::{Planes, embedded, envelope};
use nalgebra::Vector2;
pub use unroll::unroll;
pub use untwist::fit_scan;

use crate::error::Result;
use crate::geometry::nurbs::{Basis, Curve};

/// Two smooth functions of `places` that enclose `ranges`: where a strip's rulings can end, given what they must cover.
fn enclosing(places: &[f64], ranges: &[Vector2<f64>]) -> Result<Curve<2>> {
    let basis = Basis::uniform(3, (places.len() / 5).clamp(4, 8), false);
    let mut ends = Curve::fitted(basis.clone(), places, ranges)?;
    // Short ranges, as at a corner, must not draw the ends in: the shift that follows would push them out everywhere.
    for _ in 0..20 {
        let wider = |(&place, range): (&f64, &Vector2<f64>)| {
            Vector2::new(range.x.min(ends.at(place).x), range.y.max(ends.at(place).y))
        };
        ends = Curve::fitted(
            basis.clone(),
            places,
            &places.iter().zip(ranges).map(wider).collect::<Vec<_>>(),
        )?;
    }
    let misses = || {
        places
            .iter()
            .zip(ranges)
            .map(|(&place, range)| range - ends.at(place))
    };
    let shift = Vector2::new(
        misses().map(|miss| miss.x).fold(0.0, f64::min),
        misses().map(|miss| miss.y).fold(0.0, f64::max),
    );
    ends.control.iter_mut().for_each(|end| *end += shift);
    Ok(ends)
}

/// The ranges, with those that taper into a corner of the sheet, at either end, as long as the last full one. Edges
/// that followed the taper would shear the strip.
fn past_corners(mut ranges: Vec<Vector2<f64>>) -> Vec<Vector2<f64>> {
    for _ in 0..2 {
        let outer = ranges.len() / 3;
        let longest = ranges[..=outer]
            .iter()
            .map(|range| range.y - range.x)
            .fold(0.0, f64::max);
        let full = ranges
            .iter()
            .position(|range| range.y - range.x >= 0.9 * longest)
            .unwrap_or(0);
        let kept = ranges[full];
        ranges[..full]
            .iter_mut()
            .for_each(|range| *range = Vector2::new(range.x.min(kept.x), range.y.max(kept.y)));
        ranges.reverse();
    }
    ranges
}
