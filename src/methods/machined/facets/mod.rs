//! The faces of a mesh that a CAD program wrote. Its vertices lie on them exactly, though its
//! facets do not.

mod curved;
mod flats;
mod rough;

use super::fit::Evidence;
use super::network::Outline;
use super::shape::{Kind, Shape};
use super::surface::Surface;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh};
use crate::numeric::groups::distinct;
use crate::progress::Progress;
use flats::Flats;

/// A vertex lies on a face within this, as a share of the size. That allows for six digits.
const ROUNDING: f64 = 1e-5;

/// One on an edge that the program only approximated may be so many times as far off.
const SLOPPY: f64 = 3.0;

/// The length that stands for the mesh's longest edge in the steps that follow.
const SPACING: f64 = 0.005;

/// So many flats that run smoothly into each other, and lie on no exact surface, are a free-form
/// face.
const FREE_FORM: usize = 5;

/// The faces of a mesh.
pub struct Drawing {
    /// For each triangle, its face.
    pub labels: Vec<usize>,
    shapes: Vec<Shape>,
}

impl Drawing {
    /// None unless every facet is of an exact face.
    pub fn of(mesh: &ManifoldMesh, progress: &Progress) -> Result<Option<Self>> {
        let flats = Flats::new(mesh);
        if !flats.seem_drawn() {
            return Ok(None);
        }
        let Some(mut curved) = curved::find(&flats, progress)? else {
            return Ok(None);
        };
        rough::gather(&flats, &mut curved);

        let mut faces = vec![None; flats.all.len()];
        let mut shapes = Vec::new();
        for face in curved {
            for flat in face.flats {
                faces[flat] = Some(shapes.len());
            }
            shapes.push(face.shape);
        }
        flats.adopt_slivers(&mut faces, &shapes);
        let bare = flats.smooth_groups(|flat| faces[flat].is_none());
        if bare.iter().any(|group| group.len() >= FREE_FORM) {
            return Ok(None);
        }

        let mut labels = vec![0; mesh.faces.len()];
        for (flat, face) in flats.all.iter().zip(faces) {
            let face = face.unwrap_or_else(|| {
                shapes.push(Shape::plane(flat.centre, flat.normal));
                shapes.len() - 1
            });
            for &triangle in &flat.triangles {
                labels[triangle] = face;
            }
        }
        Ok(Some(Self { labels, shapes }))
    }

    pub fn surfaces(&self) -> Vec<Surface> {
        self.shapes.iter().copied().map(Surface::Exact).collect()
    }

    /// For each face, its triangles.
    fn parts(&self, mesh: &Mesh) -> Vec<Mesh> {
        let mut parts = vec![Mesh::default(); self.shapes.len()];
        for (corners, &label) in mesh.triangles().zip(&self.labels) {
            let first = parts[label].vertices.len() as u32;
            parts[label].vertices.extend(corners);
            parts[label].faces.push([first, first + 1, first + 2]);
        }
        parts
    }

    /// For each face, its vertices.
    pub fn evidence(&self, mesh: &Mesh) -> Vec<Evidence> {
        let mut corners = vec![Vec::new(); self.shapes.len()];
        for (face, &label) in mesh.faces.iter().zip(&self.labels) {
            corners[label].extend(face);
        }
        let evidence = |corners: Vec<u32>| {
            let vertices = distinct(corners).into_iter();
            let points = vertices.map(|vertex| mesh.vertices[vertex as usize]);
            Evidence::new(points.collect(), ROUNDING)
        };
        corners.into_iter().map(evidence).collect()
    }

    /// For each face, points all over it. The edges of one that is straight one way say where it
    /// is.
    pub fn witnesses(&self, mesh: &Mesh) -> Vec<Vec<Point>> {
        let points = |(part, shape): (Mesh, &Shape)| match shape.kind {
            Kind::Sphere | Kind::Torus => {
                part.bisected((shape.minor / 8.0).max(SPACING / 4.0))
                    .vertices
            }
            _ => part
                .triangles()
                .map(|corners| corners.iter().sum::<Point>() / 3.0)
                .collect(),
        };
        self.parts(mesh)
            .into_iter()
            .zip(&self.shapes)
            .map(points)
            .collect()
    }

    pub fn outline(&self, mesh: &ManifoldMesh) -> Outline {
        Outline::of_triangles(mesh, &self.labels, SPACING)
    }
}
