//! One-parameter families of lines or planes, and the ruled patches that they sweep (Kovács).

mod order;
mod smooth;

use nalgebra::{SVector, Vector6};
pub use order::{Arrangement, Sequence};
pub use smooth::{Family, fit_family};

use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::line::Line;
use crate::geometry::nurbs::{Basis, Curve, Evaluator, Patch};
use crate::geometry::polygon::simplified;
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::methods::neural::som::Metric;

/// The metric of segments as [`Line::embedded`] gives them. The paper's raw Plücker coordinates have no one sign
/// or scale, and a chain that is trained on them finds no order.
pub struct Segments;

impl Metric<6> for Segments {
    #[inline(always)]
    fn mirrored(sample: &Vector6<f64>) -> Option<Vector6<f64>> {
        Some(sample.component_mul(&SVector::from([1.0, 1.0, 1.0, -1.0, -1.0, -1.0])))
    }
}

/// The patch of degree [p, 1] that a curve of embedded segments sweeps.
pub fn swept(curve: Curve<6>) -> Patch {
    let ends = curve
        .control
        .iter()
        .map(Line::from_embedded)
        .flat_map(|line| [line.point, line.at(1.0)]);
    Patch::new([curve.basis, Basis::uniform(1, 2, false)], ends.collect())
}

/// The ruling of such a patch at `u`.
pub fn ruling(surface: &Evaluator, u: f64) -> Line {
    Line::segment(
        surface.point(&Uv::new(u, 0.0)),
        surface.point(&Uv::new(u, 1.0)),
    )
}

/// The part of a ruled patch that lies in `region`. None if there is none.
pub fn inside(patch: &Patch, region: &Bounds<3>) -> Option<Region> {
    let surface = Evaluator::new(patch);
    let us = patch.bases[0].lattice(2000_usize.div_ceil(patch.bases[0].spans()));
    let ranges: Vec<Option<[Uv; 2]>> = us
        .iter()
        .map(|&u| Some(ruling(&surface, u).within(region)?.map(|v| Uv::new(u, v))))
        .collect();
    let outline = |run: &[Option<[Uv; 2]>]| {
        let [low, high] = [0, 1].map(|end| {
            simplified(
                &run.iter()
                    .flatten()
                    .map(|ends| ends[end])
                    .collect::<Vec<Uv>>(),
                1e-5,
            )
        });
        low.into_iter().chain(high.into_iter().rev()).collect()
    };
    let loops: Vec<Vec<Uv>> = ranges
        .split(Option::is_none)
        .filter(|run| run.len() > 1)
        .map(outline)
        .collect();
    Some(Region::enclosed_by(&loops, &UNIT_SQUARE)).filter(|region| !region.loops().is_empty())
}
