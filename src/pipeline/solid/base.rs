//! The flat underside that an object stood on, which no scanner sees.

use super::unseen::{UNSEEN, thinned};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh, area_vector};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::Plane;
use crate::methods::prepare::spread_over;

/// For a skin, the mesh is cut to edges of at most this length. All lengths are shares of the size.
const EDGE: f64 = 0.008;

/// Exact faces grow from vertices that own a few points each. For those it is cut no finer than so
/// many of the points' gaps.
const EDGE_IN_GAPS: f64 = 3.1;

/// A vertex is of the base if it is this near the table, and unseen.
const NEAR_THE_TABLE: f64 = 0.015;

/// It faces down, by at least this cosine.
const DOWNWARD: f64 = 0.8;

/// A base has at least this share of the area.
const SMALLEST_BASE: f64 = 0.005;

/// A smooth skin goes on this far below the table, so that the cut finds it still upright.
const SKIRT: f64 = 0.05;

pub struct Base {
    pub table: Plane,
    /// With the base on the table.
    pub mesh: ManifoldMesh,
    is_base: Vec<bool>,
}

impl Base {
    /// None if the mesh has no flat lid on the table, as a ball has not.
    pub fn for_a_skin(mesh: &ManifoldMesh, points: &[Point], table: Plane) -> Result<Option<Self>> {
        Self::find(mesh, points, table, 0.0)
    }

    /// The same, on a mesh that is coarse enough for exact faces.
    pub fn for_exact_faces(
        mesh: &ManifoldMesh,
        points: &[Point],
        table: Plane,
    ) -> Result<Option<Self>> {
        Self::find(mesh, points, table, EDGE_IN_GAPS)
    }

    fn find(
        mesh: &ManifoldMesh,
        points: &[Point],
        table: Plane,
        edge_in_gaps: f64,
    ) -> Result<Option<Self>> {
        let gap = (mesh.area() / points.len() as f64).sqrt();
        let mut mesh = ManifoldMesh::new(mesh.bisected(EDGE.max(edge_in_gaps * gap)))?;
        let tree = Neighbours::new(points.iter().copied())?;
        let is_base = |(vertex, normal): (&Point, Point)| {
            table.height(vertex) < NEAR_THE_TABLE
                && normal.dot(&table.normal) < -DOWNWARD
                && tree.nearest(vertex).distance_squared > (UNSEEN * gap).powi(2)
        };
        let is_base: Vec<bool> = mesh
            .vertices
            .iter()
            .zip(mesh.vertex_normals())
            .map(is_base)
            .collect();

        for vertex in marked(mesh.vertices_mut(), &is_base) {
            *vertex -= table.normal * table.height(vertex);
        }
        let base = Self {
            table,
            mesh,
            is_base,
        };
        Ok((base.share() > SMALLEST_BASE).then_some(base))
    }

    fn triangles(&self) -> impl Iterator<Item = [Point; 3]> + Clone {
        let is_whole = |&face: &usize| {
            self.mesh.faces[face]
                .iter()
                .all(|&vertex| self.is_base[vertex as usize])
        };
        (0..self.mesh.faces.len())
            .filter(is_whole)
            .map(|face| self.mesh.corners(face))
    }

    fn share(&self) -> f64 {
        self.triangles()
            .map(|corners| area_vector(&corners).norm())
            .sum::<f64>()
            / self.mesh.area()
    }

    /// Points on it, as dense as `count` are on the rest.
    pub fn stand_ins(&self, count: usize) -> Vec<Point> {
        thinned(&spread_over(self.triangles()), self.share(), count)
    }

    /// The mesh with its base let down through the table.
    pub fn sunk(&self) -> Result<ManifoldMesh> {
        let mut mesh = Mesh::clone(&self.mesh);
        for vertex in marked(&mut mesh.vertices, &self.is_base) {
            *vertex -= self.table.normal * SKIRT;
        }
        ManifoldMesh::new(mesh)
    }
}

/// The share of a mesh's area that stands on the table.
pub fn share_on(mesh: &Mesh, table: &Plane) -> f64 {
    let is_low = |corner: &Point| table.height(corner) < NEAR_THE_TABLE;
    let low = mesh
        .triangles()
        .filter(|corners| corners.iter().all(is_low));
    let shadows = low.map(|corners| (-area_vector(&corners).dot(&table.normal)).max(0.0));
    shadows.sum::<f64>() / mesh.area()
}

fn marked<'a>(vertices: &'a mut [Point], marks: &[bool]) -> impl Iterator<Item = &'a mut Point> {
    let each = vertices.iter_mut().zip(marks);
    each.filter_map(|(vertex, &is_marked)| is_marked.then_some(vertex))
}
