//! Keeping a strip on one side of its edge of regression, where neighbouring rulings meet. That of
//! a cone is its apex.

use crate::geometry::Uv;
use crate::geometry::nurbs::{Evaluator, Patch};
use crate::geometry::polygon::{signed_area, simplified};
use crate::geometry::region::{Region, UNIT_SQUARE};

/// The least width between neighbouring rulings that is kept, over that at their middle.
const NARROWEST: f64 = 0.01;

/// About how many rulings a trim is cut back along.
const RULINGS: usize = 2000;

/// How far, in parameters, the simplified cut may be from the places found on those rulings.
const CUT_TOLERANCE: f64 = 1e-4;

/// The least and the greatest v between which the ruling at `u` is clear of the edge of regression.
/// They are within −1 and 2.
fn clear_range(surface: &Evaluator, u: f64) -> Uv {
    let [middle, end] = [0.5, 1.0].map(|v| surface.frame(&Uv::new(u, v)).cross());

    // The width is linear in v.
    let growth = 2.0 * (end.dot(&middle) / middle.norm_squared().max(f64::MIN_POSITIVE) - 1.0);
    let limit = 0.5 - (1.0 - NARROWEST) / growth;
    if growth >= 0.0 {
        Uv::new(limit.max(-1.0), 2.0)
    } else {
        Uv::new(-1.0, limit.min(2.0))
    }
}

/// Takes out of the trim whatever is not clear, since that would lie flat on top of the rest.
pub fn cut_back(patch: &mut Patch) {
    let surface = Evaluator::new(patch);
    let basis = &patch.bases[0];
    let us = basis.lattice(RULINGS.div_ceil(basis.spans()));
    let ranges: Vec<Uv> = us.iter().map(|&u| clear_range(&surface, u)).collect();
    if ranges.iter().all(|range| range.x <= 0.0 && range.y >= 1.0) {
        return;
    }

    let [low, high] = [0, 1].map(|end| {
        let places = us.iter().zip(&ranges);
        let edge: Vec<Uv> = places.map(|(&u, range)| Uv::new(u, range[end])).collect();
        simplified(&edge, CUT_TOLERANCE)
    });

    // Clockwise loops round what lies beyond each edge.
    let mut loops = patch.region().loops().to_vec();
    let under = [Uv::new(1.0, -2.0), Uv::new(0.0, -2.0)];
    let over = [Uv::new(0.0, 3.0), Uv::new(1.0, 3.0)];
    loops.push(low.into_iter().chain(under).collect());
    loops.push(high.into_iter().rev().chain(over).collect());

    let kept = Region::enclosed_by(&loops, &UNIT_SQUARE);
    let kept = kept.keeping(|corners| signed_area(corners).abs() > CUT_TOLERANCE);
    if !kept.loops().is_empty() {
        patch.trim = Some(kept);
    }
}
