//! Meshes that are known to be oriented manifolds.
//!
//! Side `3 f + k` of a mesh runs from corner k of face f to the next corner.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::Mesh;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::numeric::groups::Groups;

const NONE: u32 = u32::MAX;

const VERTICES_A_TASK: usize = 4096;

/// The next side of the same face.
#[inline(always)]
pub fn next(side: usize) -> usize {
    side + 1 - 3 * usize::from(side % 3 == 2)
}

#[inline(always)]
pub fn previous(side: usize) -> usize {
    side + 3 * usize::from(side.is_multiple_of(3)) - 1
}

/// A mesh in which every edge has one face or two of opposite sense, and the faces round every
/// vertex form one fan. It may have boundaries and several components, and may intersect itself.
#[derive(Clone, Debug)]
pub struct ManifoldMesh {
    mesh: Mesh,
    /// For each side, the one that runs the other way.
    twins: Vec<u32>,
    /// For each vertex, the sides that leave it.
    leaving: Groups,
}

/// What kind of surface a mesh is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[non_exhaustive]
pub struct Topology {
    /// The number of separate parts.
    pub components: usize,
    /// The number of handles, over all parts.
    pub genus: usize,
    /// The number of rims and holes.
    pub boundary_loops: usize,
    /// Whether there are none.
    pub watertight: bool,
}

impl std::ops::Deref for ManifoldMesh {
    type Target = Mesh;

    fn deref(&self) -> &Mesh {
        &self.mesh
    }
}

impl ManifoldMesh {
    /// Checks a mesh. It must have a face, and no unused vertex.
    pub fn new(mesh: Mesh) -> Result<Self> {
        let corners = mesh.faces.as_flattened();
        let leaving = Groups::by_label(mesh.vertices.len(), corners);
        let twins = find_twins(corners, &leaving);
        if let Some(side) = (0..twins.len()).find(|&side| !is_paired_or_alone(&twins, side)) {
            let face = side / 3;
            return Err(no_manifold(&format!(
                "an edge of face {face} is degenerate or used twice in one direction"
            )));
        }

        let checked = Self {
            mesh,
            twins,
            leaving,
        };
        let vertices = (0..checked.vertices.len()).into_par_iter();
        let pinched = vertices
            .with_min_len(VERTICES_A_TASK)
            .find_first(|&vertex| !checked.has_one_fan(vertex));
        if let Some(vertex) = pinched {
            return Err(no_manifold(&format!(
                "the faces at vertex {vertex} do not form one fan"
            )));
        }
        if checked.faces.is_empty() {
            return Err(no_manifold("it has no face"));
        }
        Ok(checked)
    }

    fn has_one_fan(&self, vertex: usize) -> bool {
        let Some(first) = self.rim_side(vertex).or(self.leaving(vertex).next()) else {
            return false;
        };
        let mut side = first;
        let mut faces = 1;
        while let Some(turned) = self.twin(previous(side))
            && turned != first
        {
            side = turned;
            faces += 1;
        }
        faces == self.leaving[vertex].len()
    }

    pub fn into_mesh(self) -> Mesh {
        self.mesh
    }

    /// Moving vertices keeps a manifold a manifold.
    pub fn vertices_mut(&mut self) -> &mut [Point] {
        &mut self.mesh.vertices
    }

    pub fn sides(&self) -> std::ops::Range<usize> {
        0..self.twins.len()
    }

    /// One side for each edge.
    pub fn edges(&self) -> impl Iterator<Item = usize> {
        self.sides()
            .filter(|&side| (side as u32) < self.twins[side])
    }

    #[inline(always)]
    pub fn tail(&self, side: usize) -> usize {
        self.faces.as_flattened()[side] as usize
    }

    #[inline(always)]
    pub fn head(&self, side: usize) -> usize {
        self.tail(next(side))
    }

    /// The corner of its face that a side does not touch.
    #[inline(always)]
    pub fn apex(&self, side: usize) -> usize {
        self.tail(previous(side))
    }

    /// From a side's tail to its head.
    #[inline(always)]
    pub fn along(&self, side: usize) -> Point {
        self.vertices[self.head(side)] - self.vertices[self.tail(side)]
    }

    #[inline(always)]
    pub fn twin(&self, side: usize) -> Option<usize> {
        match self.twins[side] {
            NONE => None,
            twin => Some(twin as usize),
        }
    }

    /// The sides that leave a vertex, in no order.
    #[inline(always)]
    pub fn leaving(&self, vertex: usize) -> impl ExactSizeIterator<Item = usize> + Clone {
        self.leaving[vertex].iter().map(|&side| side as usize)
    }

    /// The side of the boundary that leaves a vertex.
    #[inline]
    pub fn rim_side(&self, vertex: usize) -> Option<usize> {
        self.leaving(vertex).find(|&side| self.twins[side] == NONE)
    }

    /// The vertices that share an edge with this one.
    pub fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        let last = self
            .leaving(vertex)
            .filter(|&side| self.twins[previous(side)] == NONE)
            .map(|side| self.apex(side));
        self.leaving(vertex).map(|side| self.head(side)).chain(last)
    }

    /// Each boundary as its sides in order, with the mesh on their left.
    pub fn boundary_loops(&self) -> Vec<Vec<usize>> {
        let mut seen = vec![false; self.twins.len()];
        let mut loops = Vec::new();
        for first in self.sides().filter(|&side| self.twins[side] == NONE) {
            let mut sides = Vec::new();
            let mut ahead = Some(first);
            while let Some(side) = ahead
                && !seen[side]
            {
                seen[side] = true;
                sides.push(side);
                ahead = self.rim_side(self.head(side));
            }
            if !sides.is_empty() {
                loops.push(sides);
            }
        }
        loops
    }

    pub fn topology(&self) -> Topology {
        let components = self.components().1.len();
        let boundary_loops = self.boundary_loops().len();
        let twice_the_genus = 2 * components + self.edges().count()
            - boundary_loops
            - self.vertices.len()
            - self.faces.len();
        Topology {
            components,
            genus: twice_the_genus / 2,
            boundary_loops,
            watertight: boundary_loops == 0,
        }
    }
}

/// For each side, one that runs the other way, or [`NONE`].
fn find_twins(corners: &[u32], leaving: &Groups) -> Vec<u32> {
    let mut twins = vec![NONE; corners.len()];
    // At each vertex, the sides that leave are filed under their heads. Each side that arrives then
    // finds its twin there.
    let mut leaving_to = vec![(NONE, NONE); leaving.iter().len()];
    for (sides, vertex) in leaving.iter().zip(0..) {
        for &side in sides {
            let head = corners[next(side as usize)];
            leaving_to[head as usize] = (vertex, side);
        }
        for &side in sides {
            let arriving = previous(side as usize);
            let (from, twin) = leaving_to[corners[arriving] as usize];
            twins[arriving] = if from == vertex { twin } else { NONE };
        }
    }
    twins
}

/// Whether a side has no twin, or is the twin of another that is its own.
fn is_paired_or_alone(twins: &[u32], side: usize) -> bool {
    match twins[side] {
        NONE => true,
        twin => twin != side as u32 && twins[twin as usize] == side as u32,
    }
}

fn no_manifold(reason: &str) -> Error {
    Error::Numerical(format!("a mesh is not a manifold: {reason}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn checked(faces: &[[u32; 3]]) -> Result<ManifoldMesh> {
        let count = faces.as_flattened().iter().max().map_or(0, |last| last + 1);
        ManifoldMesh::new(Mesh {
            vertices: vec![Point::zeros(); count as usize],
            faces: faces.to_vec(),
        })
    }

    #[test]
    fn the_seven_vertex_torus_has_genus_one_with_or_without_a_face() {
        let faces: Vec<[u32; 3]> = (0..7)
            .flat_map(|i| [[i, (i + 1) % 7, (i + 3) % 7], [i, (i + 3) % 7, (i + 2) % 7]])
            .collect();
        assert_eq!(
            checked(&faces).unwrap().topology(),
            Topology {
                components: 1,
                genus: 1,
                boundary_loops: 0,
                watertight: true
            }
        );
        assert_eq!(
            checked(&faces[1..]).unwrap().topology(),
            Topology {
                components: 1,
                genus: 1,
                boundary_loops: 1,
                watertight: false
            }
        );
    }

    #[test]
    fn what_is_no_oriented_manifold_is_refused() {
        let bow_tie = [[0, 1, 2], [0, 3, 4]];
        let clash = [[0, 1, 2], [0, 1, 3]];
        let fin = [[0, 1, 2], [1, 0, 3], [1, 0, 4]];
        for faces in [&bow_tie[..], &clash, &fin, &[[0, 0, 1]], &[[0, 1, 3]], &[]] {
            assert!(checked(faces).is_err(), "{faces:?}");
        }
    }
}
