//! Patches and curves as they are written and read.

use nalgebra::SVector;
use serde::{Deserialize, Serialize};

use super::{Basis, Curve, Patch};
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};

/// A trimmed NURBS patch over the unit square. Its normal is Su × Sv.
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = Patch)]
pub struct PatchData {
    /// Along u, then along v.
    degree: [usize; 2],
    /// Clamped, over [0, 1], with count + degree + 1 entries.
    knots: [Vec<f64>; 2],
    /// `control_points[i][j]`, with i along u. They are not multiplied by their weights.
    control_points: Vec<Vec<[f64; 3]>>,
    /// Null if the patch is polynomial.
    weights: Option<Vec<Vec<f64>>>,
    /// Whether the patch meets itself across the ends of u, and of v.
    closed: [bool; 2],
    /// Polygons in (u, v). A counter-clockwise one starts an island; the clockwise ones after it are its holes.
    trim: Option<Vec<Vec<[f64; 2]>>>,
}

impl From<Patch> for PatchData {
    fn from(patch: Patch) -> Self {
        let patch = patch.clamped();
        let columns = patch.size()[1];
        let control_points = patch.control.chunks(columns).map(plain).collect();
        let weights = patch
            .weights
            .map(|weights| weights.chunks(columns).map(<[f64]>::to_vec).collect());
        let trim = patch.trim.map(|region| {
            region
                .loops()
                .iter()
                .map(|corners| plain(corners))
                .collect()
        });
        Self {
            degree: patch.bases.each_ref().map(Basis::degree),
            knots: patch.bases.each_ref().map(|basis| basis.knots().to_vec()),
            control_points,
            weights,
            closed: patch.closed,
            trim,
        }
    }
}

fn plain<const D: usize>(points: &[SVector<f64, D>]) -> Vec<[f64; D]> {
    points.iter().map(|&point| point.into()).collect()
}

impl TryFrom<PatchData> for Patch {
    type Error = &'static str;

    fn try_from(data: PatchData) -> Result<Self, Self::Error> {
        const BAD_KNOTS: &str = "a patch's knots are not clamped over [0, 1]";
        let [knots_u, knots_v] = data.knots;
        let u = Basis::from_knots(data.degree[0], knots_u).ok_or(BAD_KNOTS)?;
        let v = Basis::from_knots(data.degree[1], knots_v).ok_or(BAD_KNOTS)?;

        let control: Vec<Point> = data
            .control_points
            .into_iter()
            .flatten()
            .map(Point::from)
            .collect();
        let weights = data.weights.map(|rows| rows.concat());
        let weights_match = weights
            .as_ref()
            .is_none_or(|weights| weights.len() == control.len());
        if control.len() != u.count() * v.count() || !weights_match {
            return Err("a patch's control points do not match its knots");
        }

        let polygon = |corners: Vec<[f64; 2]>| corners.into_iter().map(Uv::from).collect();
        let trim = data
            .trim
            .map(|loops| Region::new(loops.into_iter().map(polygon).collect()));
        Ok(Self {
            bases: [u, v],
            control,
            weights,
            closed: data.closed,
            trim,
        })
    }
}

/// A polynomial B-spline curve over [0, 1].
#[derive(Serialize, Deserialize, utoipa::ToSchema)]
#[schema(as = Spline)]
pub struct CurveData {
    degree: usize,
    /// Clamped, with count + degree + 1 entries.
    knots: Vec<f64>,
    control_points: Vec<Vec<f64>>,
}

impl<const D: usize> From<Curve<D>> for CurveData {
    fn from(curve: Curve<D>) -> Self {
        Self {
            degree: curve.basis.degree(),
            knots: curve.basis.knots().to_vec(),
            control_points: plain(&curve.control).into_iter().map(Vec::from).collect(),
        }
    }
}

impl<const D: usize> TryFrom<CurveData> for Curve<D> {
    type Error = &'static str;

    fn try_from(data: CurveData) -> Result<Self, Self::Error> {
        let basis = Basis::from_knots(data.degree, data.knots)
            .ok_or("a curve's knots are not clamped over [0, 1]")?;
        let points = data.control_points;
        if points.len() != basis.count() || points.iter().any(|point| point.len() != D) {
            return Err("a curve's control points do not match its knots");
        }
        let control = points.iter().map(|point| SVector::from_row_slice(point));
        Ok(Self {
            basis,
            control: control.collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::geometry::nurbs::Evaluator;

    #[test]
    fn a_periodic_patch_is_written_clamped_and_reads_back_as_the_same_surface() {
        let pipe = |uv: Uv| Point::new((TAU * uv.x).cos(), (TAU * uv.x).sin(), uv.y);
        let bases = [Basis::uniform(3, 9, true), Basis::uniform(2, 4, false)];
        let patch = Patch::interpolating(bases, pipe);

        let written = serde_json::to_string(&patch).unwrap();
        let read: Patch = serde_json::from_str(&written).unwrap();
        assert_eq!(read.size(), [12, 4]);
        assert_eq!(read.closed, [true, false]);

        let before = Evaluator::new(&patch);
        let after = Evaluator::new(&read);
        for uv in (0..=20).map(|i| Uv::repeat(f64::from(i) / 20.0)) {
            assert!((before.point(&uv) - after.point(&uv)).norm() < 1e-13);
            assert!((after.point(&uv) - pipe(uv)).norm() < 1e-3);
        }
    }
}
