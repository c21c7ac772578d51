//! A boundary that can be followed from any part to any other.

use std::ops::Deref;

use super::{Boundary, Face, Fault, Fitted, Side, Surface};
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::Patch;
use crate::geometry::polygon::sides;

/// A boundary with its patches. Every index is in range, and every loop is closed.
#[derive(Clone, Copy)]
pub struct Model<'a> {
    boundary: &'a Boundary,
    patches: &'a [Patch],
}

impl Deref for Model<'_> {
    type Target = Boundary;

    fn deref(&self) -> &Boundary {
        self.boundary
    }
}

impl<'a> Model<'a> {
    pub fn new(boundary: &'a Boundary, patches: &'a [Patch]) -> Result<Self, Fault> {
        let model = Self { boundary, patches };
        let is_vertex = |&vertex: &usize| vertex < model.vertices.len();
        let is_face = |&face: &usize| face < model.faces.len();

        for (index, edge) in model.edges.iter().enumerate() {
            if !edge.ends.iter().all(is_vertex) || !edge.faces.iter().all(is_face) {
                return Err(Fault::LooseEdge { edge: index });
            }
        }
        for (index, face) in model.faces.iter().enumerate() {
            model.check_face(index, face)?;
        }
        for (index, body) in model.bodies.iter().enumerate() {
            let mut faces = body.voids.iter().flatten().chain(&body.faces);
            if !faces.all(is_face) {
                return Err(Fault::LooseBody { body: index });
            }
        }
        Ok(model)
    }

    fn check_face(&self, index: usize, face: &Face) -> Result<(), Fault> {
        let has_surface = match face.surface {
            Surface::Exact(_) => true,
            Surface::Fitted(Fitted::Spline { patch }) => patch < self.patches.len(),
        };
        let has_edges = face.sides().all(|side| side.edge < self.edges.len());
        if !has_surface || !has_edges || face.loops.is_empty() {
            return Err(Fault::LooseFace { face: index });
        }

        for chain in &face.loops {
            let chain: Vec<&Side> = chain.iter().collect();
            for (side, next) in sides(&chain) {
                if self.ends(side)[1] != self.ends(next)[0] {
                    return Err(Fault::BrokenLoop {
                        face: index,
                        edge: side.edge,
                    });
                }
            }
        }
        Ok(())
    }

    pub fn patches(&self) -> &'a [Patch] {
        self.patches
    }

    /// The vertices at which a loop comes onto a side and leaves it.
    pub fn ends(&self, side: &Side) -> [usize; 2] {
        let [start, end] = self.edges[side.edge].ends;
        if side.forward {
            [start, end]
        } else {
            [end, start]
        }
    }

    /// The box round its edges.
    pub fn bounds(&self) -> Bounds<3> {
        let points = self.edges.iter().flat_map(|edge| {
            let stations = edge.curve.lattice(1).into_iter();
            stations.map(|t| edge.curve.at(t))
        });
        Bounds::of(points)
    }
}
