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
        let wider =
            |(&place, range): (&f64, &Vector2<f64>)| Vector2::new(range.x.min(ends.at(place).x), range.y.max(ends.at(place).y));
        ends = Curve::fitted(basis.clone(), places, &places.iter().zip(ranges).map(wider).collect::<Vec<_>>())?;
    }
    let misses = || places.iter().zip(ranges).map(|(&place, range)| range - ends.at(place));
    let shift = Vector2::new(misses().map(|miss| miss.x).fold(0.0, f64::min), misses().map(|miss| miss.y).fold(0.0, f64::max));
    ends.control.iter_mut().for_each(|end| *end += shift);
    Ok(ends)
}
