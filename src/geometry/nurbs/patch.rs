//! Rational tensor-product patches, with their trim.

use std::borrow::Cow;

use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use super::{Basis, Evaluator, PatchData};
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
        let along_u = bases[0].interpolator(&us);
        let along_v = bases[1].interpolator(&vs);
        let rows: Vec<Vec<Point>> = (0..us.len())
            .map(|i| along_v.control_points((0..vs.len()).map(|j| point(i, j))))
            .collect();
        let columns: Vec<Vec<Point>> = (0..vs.len())
            .map(|j| along_u.control_points(rows.iter().map(|row| row[j])))
            .collect();
        let control = (0..us.len())
            .flat_map(|i| columns.iter().map(move |column| column[i]))
            .collect();
        Self::new(bases, control)
    }

    /// The same surface on clamped knots, as every file format wants it. Periodic patches are
    /// polynomial.
    pub fn clamped(self) -> Self {
        if !self.bases.iter().any(Basis::is_periodic) {
            return self;
        }
        let surface = Evaluator::new(&self);
        let bases = self.bases.each_ref().map(Basis::clamped);
        let open = Self::interpolating(bases, |uv| surface.point(&uv));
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

    /// The weight of a control point, which is 1 in a polynomial patch.
    #[inline]
    pub(super) fn weight_at(&self, index: usize) -> f64 {
        match &self.weights {
            Some(weights) => weights[index],
            None => 1.0,
        }
    }

    /// The first and second derivatives, by the quotient rule.
    pub fn jet(&self, uv: &Uv) -> Jet {
        let [u, v] = &self.bases;
        let (span_u, x) = u.locate(uv.x);
        let (span_v, y) = v.locate(uv.y);
        let term = |(k, basis): (usize, f64)| {
            let offset = self.control[k] - self.control[0];
            offset.push(1.0) * (basis * self.weight_at(k))
        };
        let homogeneous = |[by_u, by_v]: [usize; 2]| {
            let products = u.derivatives(span_u, x, by_u).flat_map(|along_u| {
                v.derivatives(span_v, y, by_v)
                    .map(move |along_v| along_u * along_v)
            });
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
        match &self.trim {
            Some(trim) => Cow::Borrowed(trim),
            None => Cow::Owned(Region::rectangle(&UNIT_SQUARE)),
        }
    }

    /// The same surface with u and v exchanged, which turns its normal round.
    pub fn transposed(self) -> Self {
        let [rows, columns] = self.size();
        let [u, v] = self.bases;
        let order = || (0..columns).flat_map(|j| (0..rows).map(move |i| i * columns + j));
        Self {
            bases: [v, u],
            control: order().map(|k| self.control[k]).collect(),
            weights: self
                .weights
                .map(|weights| order().map(|k| weights[k]).collect()),
            closed: [self.closed[1], self.closed[0]],
            trim: self.trim.map(|trim| trim.transposed()),
        }
    }

    /// The patch under an affine map.
    pub fn mapped(mut self, map: impl Fn(&Point) -> Point) -> Self {
        for point in &mut self.control {
            *point = map(point);
        }
        self
    }
}
