//! An input that has faces.

use crate::geometry::Point;
use crate::geometry::input::{Input, Shape};
use crate::geometry::mesh::{Face, Mesh};
use crate::methods::prepare::sample_facets;

/// The vertices and faces as the file has them.
#[derive(Clone, Copy)]
pub struct MeshFile<'a> {
    pub vertices: &'a [Point],
    faces: &'a [Face],
}

impl<'a> MeshFile<'a> {
    pub(super) fn of(input: &'a Input) -> Option<Self> {
        match &input.shape {
            Shape::Cloud(vertices) if !input.faces.is_empty() => Some(Self {
                vertices,
                faces: &input.faces,
            }),
            _ => None,
        }
    }

    /// Points on its faces, if those are large.
    pub(super) fn samples(self) -> Vec<Point> {
        sample_facets(self.vertices, self.faces)
    }

    /// For each vertex, whether a face has it.
    pub fn are_corners(self) -> Vec<bool> {
        let mut are_corners = vec![false; self.vertices.len()];
        for &corner in self.faces.as_flattened() {
            are_corners[corner as usize] = true;
        }
        are_corners
    }

    pub fn to_mesh(self) -> Mesh {
        Mesh {
            vertices: self.vertices.to_vec(),
            faces: self.faces.to_vec(),
        }
    }
}
