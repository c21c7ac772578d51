//! Boundary representations: faces on surfaces, bounded by edges that meet in vertices.
//!
//! A [`Boundary`] is plain data, as it is stored. A [`Model`] is one whose parts all refer to each
//! other rightly, and is what CAD files are written from. A [`Solid`] has passed every check that a
//! CAD kernel needs, and there is no other way to make one.

mod base;
mod bundle;
mod chart;
mod closest;
mod corners;
mod fault;
mod holes;
mod loops;
mod measure;
mod model;
mod path;
mod seams;
pub mod sheets;
mod shells;
mod slivers;
mod solid;
mod stations;
mod tessellate;
#[cfg(test)]
pub mod tests;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

pub use bundle::Bundle;
pub use closest::{FaceFoot, Finder};
pub use fault::{Fault, Refusal, Spot};
pub use model::Model;
pub use path::Path;
pub use solid::{Parts, Solid};
pub use tessellate::Tessellation;

use super::Point;
use super::nurbs::{Curve, CurveData};
use super::polygon::with_next;
use super::primitive::Primitive;

/// Vertices, edges, faces and bodies. They refer to each other by index, from 0.
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[schema(as = Solid)]
pub struct Boundary {
    #[schema(value_type = Vec<[f64; 3]>)]
    pub vertices: Vec<Point>,
    #[schema(inline)]
    pub edges: Vec<Edge>,
    #[schema(inline)]
    pub faces: Vec<Face>,
    #[schema(inline)]
    pub bodies: Vec<Body>,
    /// The bores among the cylindrical faces.
    #[schema(inline)]
    pub holes: Vec<Hole>,
    /// No edge is farther than this from its faces, or from its ends.
    pub accuracy: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Edge {
    /// The vertices at the curve's start and end.
    pub ends: [usize; 2],
    /// The faces on its left and on its right, seen from outside.
    pub faces: [usize; 2],
    #[schema(inline)]
    pub curve: Path,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Face {
    #[schema(inline)]
    pub surface: Surface,
    /// Whether the surface's normal points into the solid.
    pub reversed: bool,
    /// The outer loop first. Seen from outside, the face lies to the left of each.
    #[schema(inline)]
    pub loops: Vec<Vec<Side>>,
    pub area: f64,
    /// Of the points that are nearest to this face.
    #[schema(inline)]
    pub deviation: FaceDeviation,
}

/// An edge as one face has it.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Side {
    pub edge: usize,
    /// Whether the loop runs along the edge from its start to its end.
    pub forward: bool,
    /// The edge in the surface's (u, v), over the edge's own parameter from 0 to 1.
    #[schema(value_type = CurveData)]
    pub trace: Curve<2>,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(untagged)]
pub enum Surface {
    Exact(#[schema(inline)] Primitive),
    Fitted(#[schema(inline)] Fitted),
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Fitted {
    /// One of the result's `patches`.
    Spline { patch: usize },
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
pub struct FaceDeviation {
    pub rms: f64,
    pub max: f64,
}

/// One piece of material.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Body {
    /// The faces of its outer shell.
    pub faces: Vec<usize>,
    /// The faces of each cavity in it.
    pub voids: Vec<Vec<usize>>,
}

#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Hole {
    pub faces: Vec<usize>,
    pub diameter: f64,
    /// The centre of its mouth.
    #[schema(value_type = [f64; 3])]
    pub origin: Point,
    /// Into the hole.
    #[schema(value_type = [f64; 3])]
    pub axis: Point,
    /// The length of its cylindrical wall.
    pub depth: f64,
    /// Whether it is open at both ends.
    pub through: bool,
}

impl Boundary {
    /// Scales it about the origin and then shifts it. Its patches are the caller's to move.
    pub fn place(&mut self, scale: f64, shift: &Point) {
        for vertex in &mut self.vertices {
            *vertex = *vertex * scale + shift;
        }
        for edge in &mut self.edges {
            edge.curve.place(scale, shift);
        }
        for face in &mut self.faces {
            face.place(scale, shift);
        }
        for hole in &mut self.holes {
            hole.origin = hole.origin * scale + shift;
            hole.diameter *= scale;
            hole.depth *= scale;
        }
        self.accuracy *= scale;
    }
}

impl Face {
    /// One that is not measured yet.
    pub fn new(surface: Surface, loops: Vec<Vec<Side>>) -> Self {
        Self {
            surface,
            reversed: false,
            loops,
            area: 0.0,
            deviation: FaceDeviation::default(),
        }
    }

    pub fn sides(&self) -> impl Iterator<Item = &Side> {
        self.loops.iter().flatten()
    }

    /// Each side, with the one that follows it in its loop.
    fn corners(&self) -> impl Iterator<Item = [&Side; 2]> {
        let pairs = self.loops.iter().flat_map(|chain| with_next(chain));
        pairs.map(Into::into)
    }

    /// 1 if the surface's normal points out of the solid, and −1 if not.
    pub fn sense(&self) -> f64 {
        if self.reversed { -1.0 } else { 1.0 }
    }

    fn place(&mut self, scale: f64, shift: &Point) {
        self.area *= scale * scale;
        self.deviation.rms *= scale;
        self.deviation.max *= scale;
        let Surface::Exact(primitive) = &mut self.surface else {
            return;
        };

        primitive.place(scale, shift);
        let are_angles = primitive.form.angles();
        for side in self.loops.iter_mut().flatten() {
            for uv in &mut side.trace.control {
                for axis in (0..2).filter(|&axis| !are_angles[axis]) {
                    uv[axis] *= scale;
                }
            }
        }
    }
}

impl Side {
    /// The edge's parameter, once the loop has gone this share of the way along it.
    pub fn parameter(&self, share: f64) -> f64 {
        if self.forward { share } else { 1.0 - share }
    }
}

impl Surface {
    pub fn spline(patch: usize) -> Self {
        Self::Fitted(Fitted::Spline { patch })
    }

    pub fn name(&self) -> &'static str {
        match self {
            Self::Exact(primitive) => primitive.form.name(),
            Self::Fitted(_) => "spline",
        }
    }
}
