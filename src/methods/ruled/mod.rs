//! One-parameter families of lines or planes, and the ruled patches that they sweep (Kovács).

mod chain;
mod order;
mod smooth;

pub use order::{Arrangement, Sequence};
pub use smooth::{Family, fit_family};

use nalgebra::{SVector, Vector6};

use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::line::Line;
use crate::geometry::nurbs::{Basis, Curve, Evaluator, Patch};
use crate::geometry::polygon::simplified;
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::methods::neural::som::Metric;

/// About how many rulings a patch is trimmed along.
const TRIM_RULINGS: usize = 2000;

/// How far, in parameters, a simplified trim may be from the ends of those rulings.
const TRIM_TOLERANCE: f64 = 1e-5;

/// The metric of segments as [`Line::embedded`] gives them. The paper's raw Plücker coordinates
/// have no one sign or scale, and a chain that is trained on them finds no order.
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
    let [from, to] = [0.0, 1.0].map(|v| surface.point(&Uv::new(u, v)));
    Line::segment(from, to)
}

/// The part of a ruled patch that lies in `region`. None if there is none.
pub fn inside(patch: &Patch, region: &Bounds<3>) -> Option<Region> {
    let surface = Evaluator::new(patch);
    let basis = &patch.bases[0];
    let ends_inside = |u: f64| {
        let range = ruling(&surface, u).within(region)?;
        Some(range.map(|v| Uv::new(u, v)))
    };
    let us = basis.lattice(TRIM_RULINGS.div_ceil(basis.spans()));
    let ranges: Vec<Option<[Uv; 2]>> = us.into_iter().map(ends_inside).collect();

    let loops: Vec<Vec<Uv>> = ranges
        .split(Option::is_none)
        .filter(|run| run.len() > 1)
        .map(outline)
        .collect();
    let trim = Region::enclosed_by(&loops, &UNIT_SQUARE);
    if trim.loops().is_empty() {
        return None;
    }
    Some(trim)
}

/// The loop round a run of rulings: out along their first ends, and back along their second.
fn outline(run: &[Option<[Uv; 2]>]) -> Vec<Uv> {
    let [low, high] = [0, 1].map(|end| {
        let edge: Vec<Uv> = run.iter().flatten().map(|ends| ends[end]).collect();
        simplified(&edge, TRIM_TOLERANCE)
    });
    low.into_iter().chain(high.into_iter().rev()).collect()
}
