//! A loft as a manifold mesh.

use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::{Loft, SAME_POINT};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh};
use crate::geometry::plane::{PlaneFit, TangentAxes};
use crate::geometry::polygon::{is_simple, sides, signed_area};
use crate::numeric::disjoint_sets::DisjointSets;

/// A rim can be capped if it is no thicker than this, over its width.
const FLAT_RIM: f64 = 0.1;

impl Loft {
    /// Triangles within about `sag` of the patch. A border that is one point becomes one vertex.
    pub fn mesh(&self, sag: f64) -> Result<Option<ManifoldMesh>> {
        let mut mesh = self.patch.tessellate(sag)?;
        let mut same = DisjointSets::new(mesh.vertices.len());
        for (a, b) in mesh.faces.iter().flat_map(|face| sides(face)) {
            if (mesh.vertices[a as usize] - mesh.vertices[b as usize]).norm() < SAME_POINT {
                same.join(a, b);
            }
        }
        for face in &mut mesh.faces {
            *face = face.map(|vertex| same.find(vertex));
        }
        mesh.faces.retain(|face| sides(face).all(|(a, b)| a != b));
        mesh.compact();
        Ok(ManifoldMesh::new(mesh).ok())
    }
}

/// The mesh with a flat cap on every rim, if they are all flat.
pub fn capped(mesh: ManifoldMesh) -> Option<ManifoldMesh> {
    let mut caps = Vec::new();
    for rim in mesh.boundary_loops() {
        let ring: Vec<usize> = rim.iter().rev().map(|&side| mesh.tail(side)).collect();
        caps.extend(cap(&mesh, &ring)?);
    }
    let mut mesh = mesh.into_mesh();
    mesh.faces.extend(caps);
    ManifoldMesh::new(mesh).ok()
}

/// The constrained Delaunay triangles inside a ring of vertices, in its sense.
fn cap(mesh: &Mesh, ring: &[usize]) -> Option<Vec<Face>> {
    let points = ring.iter().map(|&vertex| mesh.vertices[vertex]);
    let plane = PlaneFit::new(points.clone());
    let axes = TangentAxes::new(&plane.normal);
    let mut corners: Vec<Uv> = points
        .map(|point| axes.project(&(point - plane.centre)))
        .collect();
    if signed_area(&corners) < 0.0 {
        for corner in &mut corners {
            *corner = corner.yx();
        }
    }
    if plane.thickness() > FLAT_RIM || !is_simple(&corners) {
        return None;
    }

    let mut triangulation = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let mut handles = Vec::new();
    for corner in &corners {
        let position = spade::mitigate_underflow(Point2::new(corner.x, corner.y));
        handles.push(triangulation.insert(position).ok()?);
    }
    for (from, to) in sides(&handles) {
        triangulation.try_add_constraint(from, to);
    }

    // The corners rise in the ring's order round a triangle that is inside, and fall otherwise.
    let mut faces = Vec::new();
    for face in triangulation.inner_faces() {
        let places = face.vertices().map(|vertex| vertex.fix().index());
        if sides(&places).filter(|(a, b)| a < b).count() == 2 {
            faces.push(places.map(|place| ring[place] as u32));
        }
    }
    (faces.len() + 2 == ring.len()).then_some(faces)
}
