//! Rational tensor-product patches, with their trim.

use std::borrow::Cow;

use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use super::{Basis, Evaluator};
use crate::geometry::curvature::Jet;
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::geometry::{Point, Uv};

/// A NURBS surface over the unit square. Its normal is Su × Sv.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "PatchData", try_from = "PatchData")]
pub struct Patch {
    pub bases: [Basis; 2],
    /// Row by row: v runs fastest. The points are not multiplied by their weights.
    pub control: Vec<Point>,
    pub weights: Option<Vec<f64>>,
    /// Whether the patch meets itself across the ends of u, and of v.
    pub closed: [bool; 2],
    pub trim: Option<Region>,
}

impl Patch {
    /// A polynomial patch with no trim.
    pub fn new(bases: [Basis; 2], control: Vec<Point>) -> Self {
        Self {
            closed: bases.each_ref().map(Basis::is_periodic),
            bases,
            control,
            weights: None,
            trim: None,
        }
    }

    /// The patch that meets `surface` at the Greville abscissae. It is exact if the bases can be.
    pub fn interpolating(bases: [Basis; 2], surface: impl Fn(Uv) -> Point) -> Self {
        let sites = bases.each_ref().map(Basis::greville);
        Self::through(bases, sites.clone(), |i, j| {
            surface(Uv::new(sites[0][i], sites[1][j]))
        })
    }

    /// The patch that has `point(i, j)` at the i-th site along u and the j-th along v.
    pub fn through(
        bases: [Basis; 2],
        [us, vs]: [Vec<f64>; 2],
        point: impl Fn(usize, usize) -> Point,
    ) -> Self {
        let (along_u, along_v) = (bases[0].interpolator(&us), bases[1].interpolator(&vs));
        let rows: Vec<Vec<Point>> = (0..us.len())
            .map(|i| along_v.control_points((0..vs.len()).map(|j| point(i, j))))
            .collect();
        let columns: Vec<Vec<Point>> = (0..vs.len())
            .map(|j| along_u.control_points(rows.iter().map(|row| row[j])))
            .collect();
        Self::new(
            bases,
            (0..us.len())
                .flat_map(|i| columns.iter().map(move |column| column[i]))
                .collect(),
        )
    }

    /// The same surface on clamped knots, as every file format wants it. Periodic patches are polynomial.
    pub fn clamped(self) -> Self {
        if !self.bases.iter().any(Basis::is_periodic) {
            return self;
        }
        let surface = Evaluator::new(&self);
        let open = Self::interpolating(self.bases.each_ref().map(Basis::clamped), |uv| {
            surface.point(&uv)
        });
        Self {
            closed: self.closed,
            trim: self.trim,
            ..open
        }
    }

    /// The numbers of control points along u and v.
    pub fn size(&self) -> [usize; 2] {
        self.bases.each_ref().map(Basis::count)
    }

    /// The control points that shape one cell of the knot grid, as indices, v running fastest.
    pub fn support(&self, [span_u, span_v]: [usize; 2]) -> impl Iterator<Item = usize> {
        let [u, v] = &self.bases;
        (0..u.order()).flat_map(move |a| {
            (0..v.order()).map(move |b| u.function(span_u, a) * v.count() + v.function(span_v, b))
        })
    }

    /// The first and second derivatives, by the quotient rule.
    pub fn jet(&self, uv: &Uv) -> Jet {
        let [(span_u, x), (span_v, y)] = [0, 1].map(|axis| self.bases[axis].locate(uv[axis]));
        let homogeneous = |[a, b]: [usize; 2]| {
            let products = self.bases[0].derivatives(span_u, x, a).flat_map(|first| {
                self.bases[1]
                    .derivatives(span_v, y, b)
                    .map(move |second| first * second)
            });
            let term = |(k, basis): (usize, f64)| {
                (self.control[k] - self.control[0]).push(1.0)
                    * (basis * self.weights.as_ref().map_or(1.0, |weights| weights[k]))
            };
            self.support([span_u, span_v])
                .zip(products)
                .map(term)
                .sum::<Vector4<f64>>()
        };
        let [h, hu, hv, huu, huv, hvv] =
            [[0, 0], [1, 0], [0, 1], [2, 0], [1, 1], [0, 2]].map(homogeneous);
        let quotient = |of: Vector4<f64>, cross_terms: Point| {
            (of.xyz() - h.xyz() * (of.w / h.w) - cross_terms) / h.w
        };
        let [du, dv] = [hu, hv].map(|of| quotient(of, Point::zeros()));
        [
            du,
            dv,
            quotient(huu, du * (2.0 * hu.w)),
            quotient(huv, du * hv.w + dv * hu.w),
            quotient(hvv, dv * (2.0 * hv.w)),
        ]
    }

    /// What is kept: the trim, or else the whole square.
    pub fn region(&self) -> Cow<'_, Region> {
        self.trim.as_ref().map_or_else(
            || Cow::Owned(Region::rectangle(&UNIT_SQUARE)),
            Cow::Borrowed,
        )
    }

    /// The same surface with u and v exchanged, which turns its normal round.
    pub fn transposed(self) -> Self {
        let ([rows, columns], [u, v]) = (self.size(), self.bases);
        let order = || (0..columns).flat_map(|j| (0..rows).map(move |i| i * columns + j));
        let mirrored = |corners: &Vec<Uv>| corners.iter().rev().map(|uv| uv.yx()).collect();
        Self {
            bases: [v, u],
            control: order().map(|k| self.control[k]).collect(),
            weights: self
                .weights
                .map(|weights| order().map(|k| weights[k]).collect()),
            closed: [self.closed[1], self.closed[0]],
            trim: self
                .trim
                .map(|trim| Region::new(trim.loops().iter().map(mirrored).collect())),
        }
    }

    /// The patch under an affine map.
    pub fn mapped(mut self, map: impl Fn(&Point) -> Point) -> Self {
        self.control
            .iter_mut()
            .for_each(|point| *point = map(point));
        self
    }
}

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
        let plain = |corners: &Vec<Uv>| corners.iter().map(|&corner| corner.into()).collect();
        Self {
            degree: patch.bases.each_ref().map(Basis::degree),
            knots: patch.bases.each_ref().map(|basis| basis.knots().to_vec()),
            control_points: patch
                .control
                .chunks(columns)
                .map(|row| row.iter().map(|&point| point.into()).collect())
                .collect(),
            weights: patch
                .weights
                .map(|weights| weights.chunks(columns).map(<[f64]>::to_vec).collect()),
            closed: patch.closed,
            trim: patch
                .trim
                .map(|region| region.loops().iter().map(plain).collect()),
        }
    }
}

impl TryFrom<PatchData> for Patch {
    type Error = &'static str;

    fn try_from(data: PatchData) -> Result<Self, Self::Error> {
        let [u, v] = data.knots;
        let (Some(u), Some(v)) = (
            Basis::from_knots(data.degree[0], u),
            Basis::from_knots(data.degree[1], v),
        ) else {
            return Err("a patch's knots are not clamped over [0, 1]");
        };
        let control: Vec<Point> = data
            .control_points
            .into_iter()
            .flatten()
            .map(Point::from)
            .collect();
        let weights = data.weights.map(|rows| rows.concat());
        if control.len() != u.count() * v.count()
            || weights
                .as_ref()
                .is_some_and(|weights| weights.len() != control.len())
        {
            return Err("a patch's control points do not match its knots");
        }
        let trim = data.trim.map(|loops| {
            Region::new(
                loops
                    .into_iter()
                    .map(|corners| corners.into_iter().map(Uv::from).collect())
                    .collect(),
            )
        });
        Ok(Self {
            bases: [u, v],
            control,
            weights,
            closed: data.closed,
            trim,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_periodic_patch_is_written_clamped_and_reads_back_as_the_same_surface() {
        let pipe = |uv: Uv| {
            Point::new(
                (std::f64::consts::TAU * uv.x).cos(),
                (std::f64::consts::TAU * uv.x).sin(),
                uv.y,
            )
        };
        let patch = Patch::interpolating(
            [Basis::uniform(3, 9, true), Basis::uniform(2, 4, false)],
            pipe,
        );
        let read: Patch = serde_json::from_str(&serde_json::to_string(&patch).unwrap()).unwrap();
        assert_eq!((read.size(), read.closed), ([12, 4], [true, false]));
        let (before, after) = (Evaluator::new(&patch), Evaluator::new(&read));
        for uv in (0..=20).map(|i| Uv::repeat(f64::from(i) / 20.0)) {
            assert!(
                (before.point(&uv) - after.point(&uv)).norm() < 1e-13
                    && (after.point(&uv) - pipe(uv)).norm() < 1e-3
            );
        }
    }
}
