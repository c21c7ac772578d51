//! Making one solid of shells that were made apart.

use super::{Boundary, Fitted, Parts, Refusal, Solid, Surface};
use crate::geometry::nurbs::Patch;
use crate::progress::Progress;

#[derive(Default)]
pub struct Bundle {
    boundary: Boundary,
    patches: Vec<Patch>,
}

impl Bundle {
    /// Adds a solid as material, or as a cavity of its shape.
    pub fn add(&mut self, solid: Solid, is_cavity: bool) {
        let Parts {
            mut boundary,
            patches,
            ..
        } = solid.into_parts();
        if is_cavity {
            turn_inside_out(&mut boundary);
        }

        let whole = &mut self.boundary;
        for edge in &mut boundary.edges {
            edge.ends = edge.ends.map(|end| end + whole.vertices.len());
            edge.faces = edge.faces.map(|face| face + whole.faces.len());
        }
        for face in &mut boundary.faces {
            if let Surface::Fitted(Fitted::Spline { patch }) = &mut face.surface {
                *patch += self.patches.len();
            }
            for side in face.loops.iter_mut().flatten() {
                side.edge += whole.edges.len();
            }
        }
        whole.vertices.extend(boundary.vertices);
        whole.edges.extend(boundary.edges);
        whole.faces.extend(boundary.faces);
        self.patches.extend(patches);
    }

    /// As [`Solid::new`].
    pub fn checked(self, sag: f64, progress: &Progress) -> Result<Solid, Refusal> {
        Solid::new(self.boundary, self.patches, sag, progress)
    }
}

fn turn_inside_out(boundary: &mut Boundary) {
    for edge in &mut boundary.edges {
        edge.faces.reverse();
    }
    for face in &mut boundary.faces {
        face.reversed = !face.reversed;
        for chain in &mut face.loops {
            chain.reverse();
        }
        for side in face.loops.iter_mut().flatten() {
            side.forward = !side.forward;
        }
    }
}
