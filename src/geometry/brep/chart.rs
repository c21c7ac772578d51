//! A face's surface over the unit square, whatever its kind.

use rayon::prelude::*;

use super::{Face, Fitted, Model, Side, Surface};
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Evaluator, Frame, Patch};
use crate::geometry::primitive::Primitive;
use crate::geometry::region::UNIT_SQUARE;
use crate::geometry::{Point, Uv};

/// A primitive is taken in pieces of at most this angle, in radians. A cubic on such pieces keeps
/// within 1e-7 of the radius.
const PIECE_ANGLE: f64 = 0.075;

/// The part of a surface that holds one face.
pub struct Chart {
    shape: Shape,
    /// The surface's own parameters that the unit square stands for.
    window: Bounds<2>,
    /// Along u and v: the pieces within which the surface is simple.
    pub bases: [Basis; 2],
}

enum Shape {
    Exact(Primitive),
    Spline(Box<Evaluator>),
}

impl Model<'_> {
    pub fn chart(&self, face: &Face) -> Chart {
        match face.surface {
            Surface::Exact(primitive) => Chart::of_primitive(primitive, face),
            Surface::Fitted(Fitted::Spline { patch }) => Chart::of_patch(&self.patches()[patch]),
        }
    }

    /// One for each face.
    pub fn charts(&self) -> Vec<Chart> {
        self.faces.par_iter().map(|face| self.chart(face)).collect()
    }
}

impl Chart {
    fn of_patch(patch: &Patch) -> Self {
        Self {
            shape: Shape::Spline(Box::new(Evaluator::new(patch))),
            window: UNIT_SQUARE,
            bases: patch.bases.clone(),
        }
    }

    fn of_primitive(primitive: Primitive, face: &Face) -> Self {
        let corners = face.sides().flat_map(|side| &side.trace.control);
        let window = Bounds::of(corners.copied());
        let bases = [0, 1].map(|axis| {
            if !primitive.form.angles()[axis] {
                return Basis::uniform(1, 2, false);
            }
            let sweep = window.extent()[axis].clamp(PIECE_ANGLE, std::f64::consts::TAU);
            Basis::uniform(3, 4 + (sweep / PIECE_ANGLE) as usize, false)
        });
        Self {
            shape: Shape::Exact(primitive),
            window,
            bases,
        }
    }

    pub fn frame(&self, uv: &Uv) -> Frame {
        match &self.shape {
            Shape::Spline(surface) => surface.frame(uv),
            Shape::Exact(primitive) => {
                let extent = self.window.extent();
                let frame = primitive.frame(&(self.window.min + uv.component_mul(&extent)));
                Frame {
                    point: frame.point,
                    du: frame.du * extent.x,
                    dv: frame.dv * extent.y,
                }
            }
        }
    }

    pub fn point(&self, uv: &Uv) -> Point {
        self.frame(uv).point
    }

    /// Where the surface's own parameters lie in the unit square.
    pub fn within(&self, own: &Uv) -> Uv {
        self.window.relative(own)
    }

    /// Where a side's edge is at its parameter `t`.
    pub fn along(&self, side: &Side, t: f64) -> Uv {
        self.within(&side.trace.at(t))
    }

    /// A spline of it over the unit square, for files that take nothing else.
    pub fn interpolated(&self) -> Patch {
        Patch::interpolating(self.bases.clone(), |uv| self.point(&uv))
    }
}
