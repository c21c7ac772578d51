//! The envelope of a family of planes (Kovács's thesis, 2.3).
//!
//! The thesis writes a plane as z = u₀ + u₁x + u₂y, which cannot be vertical. Here a plane has a
//! unit normal, and the distance of two is the RMS difference of their signed distances over the
//! region of interest.

use nalgebra::{Vector2, Vector4};

use super::edges::enclosing;
use super::even_places;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::line::Line;
use crate::geometry::nurbs::{Curve, Patch};
use crate::methods::neural::som::Metric;
use crate::methods::ruled::{inside, swept};

/// How near the edge of regression the trimmed surface comes, and the whole patch, as the width of
/// a strip between two rulings there over its width at their other end.
const TRIM_CLEARANCE: f64 = 0.08;
const PATCH_CLEARANCE: f64 = 0.03;

/// How closely the patch follows the envelope, at unit size. Its twist is of about this size over a
/// span's width.
const FIDELITY: f64 = 3e-7;

/// The dual curve is looked at in this many equal steps.
const STATIONS: usize = 400;

/// Fewer rulings in a row than this make no surface.
const SHORTEST_RUN: usize = 9;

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

/// A plane with a unit normal as a vector whose length is its RMS distance over `region`, which is
/// about the origin.
pub fn embedded(plane: &Vector4<f64>, region: &Bounds<3>) -> Vector4<f64> {
    plane.component_mul(&weights(region))
}

/// A ruling of the envelope, and a linear function along it that is zero on the edge of
/// regression.
struct Ruling {
    line: Line,
    width: [f64; 2],
}

impl Ruling {
    /// Where the dual curve's plane meets its derivative.
    fn at(dual: &Curve<4>, t: f64, region: &Bounds<3>) -> Self {
        let [plane, slope, bend] =
            [0, 1, 2].map(|order| dual.derivative(t, order).component_div(&weights(region)));
        let direction = plane.xyz().cross(&slope.xyz());
        let moment = slope.xyz() * plane.w - plane.xyz() * slope.w;
        let line = Line::plucker(direction, moment).about(&Point::zeros());
        let width = [
            bend.dot(&line.point.push(1.0)),
            bend.xyz().dot(&line.direction),
        ];
        Self { line, width }
    }

    fn width_at(&self, s: f64) -> f64 {
        self.width[0] + s * self.width[1]
    }

    /// The part of `range` that is on the given side of the edge of regression, and clear of it.
    fn clear(&self, [from, to]: [f64; 2], side: f64, clearance: f64) -> Option<[f64; 2]> {
        let [a, b] = [from, to].map(|s| side * self.width_at(s));
        let cut = from + (to - from) * (clearance * a.max(b) - a) / (b - a);
        let start = if a < clearance * b { cut } else { from };
        let end = if b < clearance * a { cut } else { to };
        if a.max(b) > 0.0 {
            Some([start, end])
        } else {
            None
        }
    }

    /// The part that the trimmed surface keeps: inside `region`, and clear on the given side.
    fn kept(&self, region: &Bounds<3>, side: f64) -> Option<Vector2<f64>> {
        let range = self.line.within(region)?;
        if !range[0].is_finite() {
            return None;
        }
        self.clear(range, side, TRIM_CLEARANCE).map(Vector2::from)
    }
}

/// Rulings in a row that all pass through the region, on one side of the edge of regression.
struct Run {
    side: f64,
    /// The station of the first.
    first: usize,
    /// The part of each that is kept.
    ranges: Vec<Vector2<f64>>,
}

impl Run {
    /// The run whose rulings keep the most length, of those on either side.
    fn best(rulings: &[Ruling], region: &Bounds<3>) -> Option<Self> {
        let mut runs = Vec::new();
        for side in [1.0, -1.0] {
            let kept: Vec<_> = rulings
                .iter()
                .map(|ruling| ruling.kept(region, side))
                .collect();
            let mut first = 0;
            for run in kept.split(Option::is_none) {
                if run.len() >= SHORTEST_RUN {
                    let ranges = run.iter().flatten().copied().collect();
                    runs.push(Self {
                        side,
                        first,
                        ranges,
                    });
                }
                first += run.len() + 1;
            }
        }
        runs.into_iter()
            .max_by(|a, b| a.length().total_cmp(&b.length()))
    }

    fn length(&self) -> f64 {
        self.ranges.iter().map(|range| range.y - range.x).sum()
    }

    /// The dual curve's parameter at a share `t` of the run.
    fn parameter(&self, t: f64) -> f64 {
        (self.first as f64 + t * (self.ranges.len() - 1) as f64) / STATIONS as f64
    }
}

/// The patch of degree [3, 1] that the planes of a dual curve touch, trimmed to `region`.
pub fn envelope(dual: &Curve<4>, region: &Bounds<3>) -> Result<Patch> {
    let missed = || {
        Error::Unsuitable(
            "the planes envelop no surface inside region: they are parallel, share one line, or \
             meet outside it"
                .into(),
        )
    };
    let rulings: Vec<Ruling> = (0..=STATIONS)
        .map(|k| Ruling::at(dual, k as f64 / STATIONS as f64, region))
        .collect();
    let run = Run::best(&rulings, region).ok_or_else(missed)?;

    let places = even_places(run.ranges.len());
    let ends = enclosing(&places, &run.ranges, false)?;
    let segment = |t: f64| {
        let ruling = Ruling::at(dual, run.parameter(t), region);
        let range = ends.at(t).into();
        let [from, to] = ruling
            .clear(range, run.side, PATCH_CLEARANCE)
            .unwrap_or(range);
        Line::segment(ruling.line.at(from), ruling.line.at(to)).embedded()
    };

    let start = segment(0.0).xyz();
    let direction = rulings[run.first].line.direction;
    let on_first_ruling = |&t: &f64| (segment(t).xyz() - start).cross(&direction).norm() < 1e-6;
    if places.iter().all(on_first_ruling) {
        return Err(missed());
    }

    let mut patch = swept(Curve::following(segment, &places, FIDELITY));
    patch.trim = Some(inside(&patch, region).ok_or_else(missed)?);
    Ok(patch)
}
