//! Triangle meshes.

mod bisect;
mod closest;
mod crossings;
mod feet;
mod manifold;
mod tree;

use serde::{Deserialize, Serialize};

use super::Point;
use crate::numeric::disjoint_sets::DisjointSets;

pub use closest::MeshFoot;
pub use crossings::Crossing;
pub use manifold::{ManifoldMesh, Topology, next, previous};
pub use tree::FaceTree;

pub type Face = [u32; 3];

/// Triangles over shared vertices. Seen from outside, a face's corners run counter-clockwise.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
pub struct Mesh {
    #[schema(value_type = Vec<[f64; 3]>)]
    pub vertices: Vec<Point>,
    /// Indices into `vertices`, from 0.
    #[schema(value_type = Vec<[u32; 3]>)]
    pub faces: Vec<Face>,
}

/// Along a triangle's normal, and as long as its area.
#[inline(always)]
pub fn area_vector([a, b, c]: &[Point; 3]) -> Point {
    (b - a).cross(&(c - a)) / 2.0
}

/// A unit vector, or zero for zero.
#[inline(always)]
pub fn unit(vector: Point) -> Point {
    vector * (1.0 / vector.norm().max(f64::MIN_POSITIVE))
}

/// Whether a closed surface lies round a point, whichever way it faces.
pub fn encloses(triangles: impl Iterator<Item = [Point; 3]>, point: &Point) -> bool {
    let angle: f64 = triangles.map(|corners| solid_angle(&corners, point)).sum();
    angle.abs() > std::f64::consts::TAU
}

/// By the formula of van Oosterom and Strackee.
fn solid_angle(corners: &[Point; 3], eye: &Point) -> f64 {
    let [a, b, c] = corners.map(|corner| (corner - eye).normalize());
    let numerator = a.dot(&b.cross(&c));
    let denominator = 1.0 + a.dot(&b) + b.dot(&c) + c.dot(&a);
    2.0 * numerator.atan2(denominator)
}

impl Mesh {
    #[inline(always)]
    pub fn corners(&self, face: usize) -> [Point; 3] {
        let [a, b, c] = self.faces[face];
        [
            self.vertices[a as usize],
            self.vertices[b as usize],
            self.vertices[c as usize],
        ]
    }

    pub fn triangles(&self) -> impl ExactSizeIterator<Item = [Point; 3]> + Clone {
        (0..self.faces.len()).map(|face| self.corners(face))
    }

    pub fn face_normals(&self) -> Vec<Point> {
        self.triangles()
            .map(|corners| unit(area_vector(&corners)))
            .collect()
    }

    /// The means of the faces' normals round each vertex, weighted by area.
    pub fn vertex_normals(&self) -> Vec<Point> {
        let mut sums = vec![Point::zeros(); self.vertices.len()];
        for (face, corners) in self.faces.iter().zip(self.triangles()) {
            let area = area_vector(&corners);
            for &vertex in face {
                sums[vertex as usize] += area;
            }
        }
        sums.into_iter().map(unit).collect()
    }

    pub fn area(&self) -> f64 {
        self.triangles()
            .map(|corners| area_vector(&corners).norm())
            .sum()
    }

    /// The volume that a closed mesh encloses.
    pub fn volume(&self) -> f64 {
        self.triangles()
            .map(|corners| (corners[0] - self.vertices[0]).dot(&area_vector(&corners)) / 3.0)
            .sum()
    }

    /// Each vertex's component, and each component's number of vertices.
    pub fn components(&self) -> (Vec<u32>, Vec<usize>) {
        let mut sets = DisjointSets::new(self.vertices.len());
        for &[a, b, c] in &self.faces {
            sets.join(a, b);
            sets.join(a, c);
        }
        sets.labels()
    }

    /// Drops the vertices that no face uses, and gives each old vertex's new index, if it has one.
    pub fn compact(&mut self) -> Vec<Option<u32>> {
        let mut renamed = vec![None; self.vertices.len()];
        for &vertex in self.faces.as_flattened() {
            renamed[vertex as usize] = Some(0);
        }
        for (new, index) in renamed.iter_mut().flatten().zip(0..) {
            *new = index;
        }

        self.vertices = self
            .vertices
            .iter()
            .zip(&renamed)
            .filter(|(_, new)| new.is_some())
            .map(|(vertex, _)| *vertex)
            .collect();
        for vertex in self.faces.as_flattened_mut() {
            *vertex = renamed[*vertex as usize].unwrap_or_default();
        }
        renamed
    }

    /// Adds another mesh beside this one.
    pub fn append(&mut self, other: Mesh) {
        let first = self.vertices.len() as u32;
        let shifted = |face: &Face| face.map(|vertex| vertex + first);
        self.faces.extend(other.faces.iter().map(shifted));
        self.vertices.extend(other.vertices);
    }
}
