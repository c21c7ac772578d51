//! Cutting out the faces that cross and cannot be moved apart.

use std::collections::BTreeMap;

use super::filling::Filler;
use super::grafts::grafted;
use super::holes::ring_inside;
use super::{Skin, manifold, orient, pinches, untangle};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::mesh::{Crossing, ManifoldMesh, Mesh};
use crate::methods::prepare::Site;
use crate::numeric::groups::distinct;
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
            mesh = refilled(&mesh, &around(&mesh, &left, rings), self.sites)?;
            left = untangle(&mut mesh, f64::INFINITY, progress)?;
        }

        let hole = left.first().map(|pair| mesh.corners(pair[0] as usize)[0]);
        if hole.is_some() {
            let mut is_cut = vec![false; mesh.faces.len()];
            for &face in left.as_flattened() {
                is_cut[face as usize] = true;
            }
            mesh = without(&mesh, &is_cut)?;
        }
        // A cut may part two bodies that touched, one of which was inside out.
        self.replace_with_like(orient::outward(mesh)?, progress)?;
        Ok(hole)
    }
}

/// The mesh without the faces that are flagged, and without the scraps that this leaves.
pub(super) fn without(mesh: &ManifoldMesh, is_cut: &[bool]) -> Result<ManifoldMesh> {
    Ok(Remainder::of(mesh, is_cut)?.without_scraps()?.mesh)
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
    /// For each vertex.
    pasts: Vec<Past>,
}

/// What a vertex was before the cut.
#[derive(Clone, Copy)]
struct Past {
    body: u32,
    was_on_rim: bool,
}

impl Remainder {
    fn of(whole: &ManifoldMesh, is_cut: &[bool]) -> Result<Self> {
        let kept = (0..whole.faces.len()).filter(|&face| !is_cut[face]);
        let mut rest = Mesh {
            vertices: whole.vertices.clone(),
            faces: kept.map(|face| whole.faces[face]).collect(),
        };
        pinches::remove_pinches(&mut rest);
        manifold::remove_crumbs(&mut rest);
        if rest.faces.is_empty() {
            return Err(Error::Unsuitable(
                "the points form no surface that does not pass through itself; scan more densely"
                    .into(),
            ));
        }

        let bodies = whole.components().0;
        Self::compacted(rest, |vertex| Past {
            body: bodies[vertex],
            was_on_rim: whole.rim_side(vertex).is_some(),
        })
    }

    fn compacted(mut mesh: Mesh, past: impl Fn(usize) -> Past) -> Result<Self> {
        let renamed = mesh.compact();
        let kept = (0..renamed.len()).filter(|&old| renamed[old].is_some());
        Ok(Self {
            mesh: ManifoldMesh::new(mesh)?,
            pasts: kept.map(past).collect(),
        })
    }

    /// Whether a body has fallen into pieces.
    fn is_severed(&self) -> bool {
        let bodies = distinct(self.pasts.iter().map(|past| past.body));
        self.mesh.components().1.len() > bodies.len()
    }

    /// The rims that the cut has made, unless they run into an older one.
    fn new_rims(&self) -> Vec<Vec<usize>> {
        let is_old = |&side: &usize| self.pasts[self.mesh.tail(side)].was_on_rim;
        let mut rims = self.mesh.boundary_loops();
        rims.retain(|sides| !sides.iter().any(is_old));
        rims
    }

    /// Drops the small pieces that were cut off a body. Closed, each would float beside it as a
    /// body of its own.
    fn without_scraps(self) -> Result<Self> {
        let (pieces, sizes) = self.mesh.components();
        let mut largest_pieces = BTreeMap::new();
        for (past, &piece) in self.pasts.iter().zip(&pieces) {
            let largest = largest_pieces.entry(past.body).or_default();
            *largest = sizes[piece as usize].max(*largest);
        }

        let mut mesh = self.mesh.into_mesh();
        mesh.faces.retain(|&[corner, ..]| {
            let size = sizes[pieces[corner as usize] as usize];
            let largest = largest_pieces[&self.pasts[corner as usize].body];
            size >= SMALLEST_SEVERED.min(largest)
        });
        Self::compacted(mesh, |vertex| self.pasts[vertex])
    }
}

/// The mesh with new faces in place of those that are cut. A cut that reaches a rim stays open.
pub(super) fn refilled(
    whole: &ManifoldMesh,
    is_cut: &[bool],
    sites: &[Site],
) -> Result<ManifoldMesh> {
    let mut rest = Remainder::of(whole, is_cut)?;
    if rest.is_severed() {
        // Beside the crossing both pieces curl inward, and a tube from there would be a thin neck.
        rest = Remainder::of(whole, &touching(whole, is_cut))?;
        let rims = rest.new_rims();
        rest.mesh = grafted(rest.mesh, &rims, |vertex| rest.pasts[vertex].body, sites)?;
        rest = rest.without_scraps()?;
    }

    let mut filler = Filler::new(&rest.mesh);
    let mut faces = rest.mesh.faces.clone();
    for sides in rest.new_rims() {
        faces.extend(filler.fill(&ring_inside(&rest.mesh, &sides)));
    }
    ManifoldMesh::new(Mesh {
        vertices: filler.vertices,
        faces,
    })
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::geometry::mesh::{FaceTree, area_vector};
    use crate::methods::meshing::repair::tests::grid;
    use crate::progress::unwatched;
    use crate::testing::sampled;

    #[test]
    fn a_cut_leaves_no_scrap_and_keeps_small_bodies() {
        let mut mesh = grid(30, |u, v| Point::new(30.0 * u - 15.0, 30.0 * v - 15.0, 0.0));
        mesh.append(grid(3, |u, v| Point::new(u, v, 50.0)));
        let mesh = ManifoldMesh::new(mesh).unwrap();

        let parts_after_a_ring = |radius: f64| {
            let is_on_ring = |corners: [Point; 3]| (corners[0].norm() - radius).abs() < 1.5;
            let is_cut: Vec<bool> = mesh.triangles().map(is_on_ring).collect();
            let mended = refilled(&mesh, &is_cut, &[Site::default()]).unwrap();
            mended.topology().components
        };
        assert_eq!(parts_after_a_ring(4.0), 2);
        assert_eq!(parts_after_a_ring(9.0), 3);
    }

    /// The mended mesh of a turned shape with open ends, whose part above z = 0 was inside out.
    fn untwisted(top: f64, radius: fn(f64) -> f64) -> ManifoldMesh {
        const AROUND: u32 = 16;
        const BOTTOM: f64 = -9.5;
        let place = |share: f64, z: f64| {
            let (y, x) = (TAU * share).sin_cos();
            Point::new(radius(z) * x, radius(z) * y, z)
        };

        let mut mesh = Mesh::default();
        for k in 0..AROUND * (1.0 + top - BOTTOM) as u32 {
            let share = (f64::from(k) + 0.3) / f64::from(AROUND);
            let mut vertex = place(share, BOTTOM + f64::from(k / AROUND));
            vertex.x *= (-vertex.z).clamp(-1.0, 1.0);
            mesh.vertices.push(vertex);
            if k >= AROUND {
                let beside = k - k % AROUND + (k + 1) % AROUND;
                mesh.faces.push([k - AROUND, beside - AROUND, beside]);
                mesh.faces.push([k - AROUND, beside, k]);
            }
        }

        let site = |point: Point| Site {
            point,
            ..Site::default()
        };
        let shape = |u: f64, v: f64| Some(place(u, BOTTOM + v * (top - BOTTOM)));
        let sites: Vec<Site> = sampled(3000, 0.05, shape).into_iter().map(site).collect();
        let tree = FaceTree::new(&mesh);
        let mut skin = Skin {
            feet: sites.iter().map(|site| tree.closest(&site.point)).collect(),
            mesh: ManifoldMesh::new(mesh.clone()).unwrap(),
            sites: &sites,
        };
        assert_eq!(skin.mend_crossings(&unwatched()).unwrap(), None);
        assert!(skin.mesh.crossings(&unwatched()).unwrap().is_empty());
        skin.mesh
    }

    #[test]
    fn a_tip_that_was_inside_out_stays_on_its_finger() {
        for top in [6.5, 12.5] {
            let mesh = untwisted(top, |_| 2.5);
            let found = mesh.topology();
            assert_eq!([found.components, found.boundary_loops], [1, 2]);
            assert!(mesh.vertices.iter().any(|vertex| vertex.z == top));
            for corners in mesh.triangles() {
                assert!(area_vector(&corners).xy().dot(&corners[0].xy()) > 0.0);
            }
        }
    }

    #[test]
    fn two_bodies_that_touch_are_parted() {
        let mesh = untwisted(9.5, |z| (z.abs() * (20.0 - z.abs())).sqrt());
        assert_eq!(mesh.topology().components, 2);
    }
}
