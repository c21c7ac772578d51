//! Cutting out the faces that cross and cannot be moved apart.

use super::filling::Filler;
use super::holes::ring_inside;
use super::{Skin, manifold, orient, pinches, untangle};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::mesh::{Crossing, ManifoldMesh, Mesh};
use crate::progress::Progress;

/// How often a cut is filled again, each time a ring wider, before it is left open.
const MOST_FILLS: usize = 4;

/// What a cut severs from a body is a scrap if it has fewer vertices than this.
const SMALLEST_SEVERED: usize = 64;

impl Skin<'_> {
    /// Leaves no face that crosses another. Where that takes a hole, it gives the place of one.
    pub fn mend_crossings(&mut self, progress: &Progress) -> Result<Option<Point>> {
        let mut mesh = self.mesh.clone();
        let mut left = untangle(&mut mesh, f64::INFINITY, progress)?;
        if left.is_empty() {
            if mesh.vertices != self.mesh.vertices {
                self.mesh = mesh;
                self.correct_feet(progress)?;
            }
            return Ok(None);
        }

        for rings in 0..MOST_FILLS {
            if left.is_empty() {
                break;
            }
            mesh = refilled(&mesh, &around(&mesh, &left, rings))?;
            left = untangle(&mut mesh, f64::INFINITY, progress)?;
        }

        let hole = left.first().map(|pair| mesh.corners(pair[0] as usize)[0]);
        if hole.is_some() {
            let mut is_cut = vec![false; mesh.faces.len()];
            for &face in left.as_flattened() {
                is_cut[face as usize] = true;
            }
            mesh = without(&mesh, &is_cut)?.mesh;
        }
        // A cut may part two bodies that touched, one of which was inside out.
        self.replace_with_like(orient::outward(mesh)?, progress)?;
        Ok(hole)
    }
}

/// Flags the faces that cross, those that touch them, and so many rings more.
fn around(mesh: &Mesh, crossings: &[Crossing], rings: usize) -> Vec<bool> {
    let mut is_cut = vec![false; mesh.faces.len()];
    for &face in crossings.as_flattened() {
        is_cut[face as usize] = true;
    }
    for _ in 0..=rings {
        is_cut = touching(mesh, &is_cut);
    }
    is_cut
}

/// Flags the faces that share a corner with a flagged one.
pub(super) fn touching(mesh: &Mesh, flagged: &[bool]) -> Vec<bool> {
    let mut is_corner = vec![false; mesh.vertices.len()];
    for (face, &is_flagged) in mesh.faces.iter().zip(flagged) {
        for &corner in face {
            is_corner[corner as usize] |= is_flagged;
        }
    }
    let touches = |face: &[u32; 3]| face.iter().any(|&corner| is_corner[corner as usize]);
    mesh.faces.iter().map(touches).collect()
}

/// A mesh that faces were taken from.
struct Remainder {
    mesh: ManifoldMesh,
    /// For each vertex, whether it was on a rim before.
    was_on_rim: Vec<bool>,
}

fn without(mesh: &ManifoldMesh, is_cut: &[bool]) -> Result<Remainder> {
    let kept = (0..mesh.faces.len()).filter(|&face| !is_cut[face]);
    let mut rest = Mesh {
        vertices: mesh.vertices.clone(),
        faces: kept.map(|face| mesh.faces[face]).collect(),
    };
    pinches::remove_pinches(&mut rest);
    manifold::remove_crumbs(&mut rest);
    remove_scraps(&mut rest, mesh);
    if rest.faces.is_empty() {
        return Err(Error::Unsuitable(
            "the points form no surface that does not pass through itself; scan more densely"
                .into(),
        ));
    }

    let renamed = rest.compact();
    let was_on_rim = (0..renamed.len())
        .filter(|&old| renamed[old].is_some())
        .map(|old| mesh.rim_side(old).is_some())
        .collect();
    Ok(Remainder {
        mesh: ManifoldMesh::new(rest)?,
        was_on_rim,
    })
}

/// Drops the small pieces that were cut off a body of `whole`, whose vertices `rest` still has.
/// Closed, each would float beside it as a body of its own.
fn remove_scraps(rest: &mut Mesh, whole: &Mesh) {
    let (bodies, body_sizes) = whole.components();
    let (pieces, piece_sizes) = rest.components();
    let mut largest_pieces = vec![0; body_sizes.len()];
    for (&body, &piece) in bodies.iter().zip(&pieces) {
        let largest = &mut largest_pieces[body as usize];
        *largest = piece_sizes[piece as usize].max(*largest);
    }

    rest.faces.retain(|face| {
        let size = piece_sizes[pieces[face[0] as usize] as usize];
        let largest = largest_pieces[bodies[face[0] as usize] as usize];
        size >= SMALLEST_SEVERED.min(largest)
    });
}

/// The mesh with new faces in place of those that are cut. A cut that reaches a rim stays open.
pub(super) fn refilled(mesh: &ManifoldMesh, is_cut: &[bool]) -> Result<ManifoldMesh> {
    let Remainder { mesh, was_on_rim } = without(mesh, is_cut)?;
    let mut filler = Filler::new(&mesh);
    let mut faces = mesh.faces.clone();
    for sides in mesh.boundary_loops() {
        if sides.iter().all(|&side| !was_on_rim[mesh.tail(side)]) {
            faces.extend(filler.fill(&ring_inside(&mesh, &sides)));
        }
    }
    ManifoldMesh::new(Mesh {
        vertices: filler.vertices,
        faces,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::methods::meshing::repair::tests::grid;

    #[test]
    fn a_cut_leaves_no_scrap_and_keeps_small_bodies() {
        let mut mesh = grid(30, |u, v| Point::new(30.0 * u - 15.0, 30.0 * v - 15.0, 0.0));
        mesh.append(grid(3, |u, v| Point::new(u, v, 50.0)));
        let mesh = ManifoldMesh::new(mesh).unwrap();

        let parts_after_a_ring = |radius: f64| {
            let is_on_ring = |corners: [Point; 3]| (corners[0].norm() - radius).abs() < 1.5;
            let is_cut: Vec<bool> = mesh.triangles().map(is_on_ring).collect();
            refilled(&mesh, &is_cut).unwrap().topology().components
        };
        assert_eq!(parts_after_a_ring(4.0), 2);
        assert_eq!(parts_after_a_ring(9.0), 3);
    }
}
