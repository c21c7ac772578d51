//! The envelope of a family of planes (Kovács's thesis, 2.3).
//!
//! The thesis writes a plane as z = u₀ + u₁x + u₂y, which cannot be vertical. Here a plane has a unit normal, and
//! the distance of two is the RMS difference of their signed distances over the region of interest.

use nalgebra::{Vector2, Vector4};

use super::enclosing;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::line::Line;
use crate::geometry::nurbs::{Curve, Patch};
use crate::methods::neural::som::Metric;
use crate::methods::ruled::{inside, swept};

/// How near the edge of regression the trimmed surface comes, and the whole patch, as the width of a strip
/// between two rulings there over its width at their other end.
const CLEARANCE: [f64; 2] = [0.08, 0.03];

/// How closely the patch follows the envelope, at unit size. Its twist is of about this size over a span's width.
const FIDELITY: f64 = 3e-7;

/// The metric of planes as [`embedded`] gives them.
pub struct Planes;

impl Metric<4> for Planes {
    #[inline(always)]
    fn mirrored(sample: &Vector4<f64>) -> Option<Vector4<f64>> {
        Some(-sample)
    }
}

/// The weight of each of a plane's coefficients, for a region about the origin.
fn weights(region: &Bounds<3>) -> Vector4<f64> {
    (region.extent() / 12_f64.sqrt()).push(1.0)
}

/// A plane with a unit normal as a vector whose length is its RMS distance over `region`, which is about the origin.
pub fn embedded(plane: &Vector4<f64>, region: &Bounds<3>) -> Vector4<f64> {
    plane.component_mul(&weights(region))
}

/// A ruling of the envelope, and a linear function along it that is zero on the edge of regression.
struct Ruling {
    line: Line,
    width: [f64; 2],
}

impl Ruling {
    /// Where the dual curve's plane meets its derivative.
    fn at(dual: &Curve<4>, t: f64, region: &Bounds<3>) -> Self {
        let [plane, slope, bend] =
            [0, 1, 2].map(|order| dual.derivative(t, order).component_div(&weights(region)));
        let line = Line::plucker(
            plane.xyz().cross(&slope.xyz()),
            slope.xyz() * plane.w - plane.xyz() * slope.w,
        )
        .about(&Point::zeros());
        Self {
            line,
            width: [
                bend.dot(&line.point.push(1.0)),
                bend.xyz().dot(&line.direction),
            ],
        }
    }

    fn width_at(&self, s: f64) -> f64 {
        self.width[0] + s * self.width[1]
    }

    /// The part of `range` that is on the given side of the edge of regression, and clear of it.
    fn clear(&self, [from, to]: [f64; 2], side: f64, clearance: f64) -> Option<[f64; 2]> {
        let [a, b] = [from, to].map(|s| side * self.width_at(s));
        let cut = from + (to - from) * (clearance * a.max(b) - a) / (b - a);
        (a.max(b) > 0.0).then_some([
            if a < clearance * b { cut } else { from },
            if b < clearance * a { cut } else { to },
        ])
    }
}

/// The patch of degree [3, 1] that the planes of a dual curve touch, trimmed to `region`.
pub fn envelope(dual: &Curve<4>, region: &Bounds<3>) -> Result<Patch> {
    const STATIONS: usize = 400;
    let missed = || {
        Error::Unsuitable(
            "the planes envelop no surface inside region: they are parallel, share one line, or meet outside it".into(),
        )
    };
    let rulings: Vec<Ruling> = (0..=STATIONS)
        .map(|k| Ruling::at(dual, k as f64 / STATIONS as f64, region))
        .collect();
    let ranges = |side: f64| {
        let range = |ruling: &Ruling| {
            ruling.clear(
                ruling
                    .line
                    .within(region)
                    .filter(|range| range[0].is_finite())?,
                side,
                CLEARANCE[0],
            )
        };
        rulings
            .iter()
            .map(|ruling| range(ruling).map(Vector2::from))
            .enumerate()
            .collect::<Vec<_>>()
    };
    let sides = [1.0, -1.0].map(|side| (side, ranges(side)));
    let runs = sides.iter().flat_map(|(side, ranges)| {
        ranges
            .split(|range| range.1.is_none())
            .map(move |run| (*side, run))
    });
    let length = |run: &[(usize, Option<Vector2<f64>>)]| {
        run.iter()
            .filter_map(|range| range.1)
            .map(|range| range.y - range.x)
            .sum::<f64>()
    };
    let (side, run) = runs
        .filter(|run| run.1.len() > 8)
        .max_by(|a, b| length(a.1).total_cmp(&length(b.1)))
        .ok_or_else(missed)?;
    let places: Vec<f64> = (0..run.len())
        .map(|k| k as f64 / (run.len() - 1) as f64)
        .collect();
    let ends = enclosing(
        &places,
        &run.iter().filter_map(|range| range.1).collect::<Vec<_>>(),
    )?;
    let segment = |t: f64| {
        let ruling = Ruling::at(
            dual,
            (run[0].0 as f64 + t * (run.len() - 1) as f64) / STATIONS as f64,
            region,
        );
        let [from, to] = ruling
            .clear(ends.at(t).into(), side, CLEARANCE[1])
            .unwrap_or(ends.at(t).into());
        Line::segment(ruling.line.at(from), ruling.line.at(to)).embedded()
    };
    if places.iter().all(|&t| {
        (segment(t).xyz() - segment(0.0).xyz())
            .cross(&rulings[run[0].0].line.direction)
            .norm()
            < 1e-6
    }) {
        return Err(missed());
    }
    let mut patch = swept(Curve::following(segment, &places, FIDELITY));
    patch.trim = Some(inside(&patch, region).ok_or_else(missed)?);
    Ok(patch)
}
