//! Closing the pinholes that a gap in the sampling makes in a thin wall.
//!
//! A true bore has points on its wall, and a false one has them across its mouths. So each is closed
//! on trial, and the points choose.

use super::Skin;
use super::excise::refilled;
use super::handles::thin_cycles;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{FaceTree, Mesh};
use crate::progress::Progress;

/// So many are tried, the thinnest first. Each trial copies the mesh.
const MOST_TRIED: usize = 6;

/// A hole stays if closing it multiplies the misfit by this. A flat fill is a little worse than the
/// faces that it replaces, even where there is no hole.
const MOST_MISFIT: f64 = 1.3;

impl Skin<'_> {
    pub fn close_pinholes(&mut self, progress: &Progress) -> Result<()> {
        let mut false_ones = Vec::new();
        for cycle in thin_cycles(&self.mesh).into_iter().take(MOST_TRIED) {
            progress.check()?;
            if self.is_better_without(&cycle) {
                false_ones.extend(cycle);
            }
        }
        if false_ones.is_empty() {
            return Ok(());
        }
        let closed = refilled(&self.mesh, &self.faces_at(&false_ones), self.sites)?;
        self.replace_with_like(closed, progress)
    }

    fn faces_at(&self, vertices: &[usize]) -> Vec<bool> {
        let mut flags = vec![false; self.mesh.faces.len()];
        for side in vertices
            .iter()
            .flat_map(|&vertex| self.mesh.leaving(vertex))
        {
            flags[side / 3] = true;
        }
        flags
    }

    fn is_better_without(&self, cycle: &[usize]) -> bool {
        let is_cut = self.faces_at(cycle);
        // The cut may leave nothing of a very small mesh.
        let Ok(closed) = refilled(&self.mesh, &is_cut, self.sites) else {
            return false;
        };
        let [before, after] = [&self.mesh, &closed].map(|mesh| mesh.topology());
        if after.genus + 1 != before.genus || after.boundary_loops > before.boundary_loops {
            return false;
        }

        let cut = self.mesh.triangles().zip(is_cut);
        let region = Bounds::of(
            cut.filter(|&(_, is_cut)| is_cut)
                .flat_map(|(corners, _)| corners),
        );
        let points = self.sites.iter().map(|site| site.point);
        let near: Vec<Point> = points.filter(|point| region.holds(point)).collect();
        let [new, old] = [&closed, &self.mesh].map(|mesh| misfit(mesh, &region, &near));
        new < MOST_MISFIT * old
    }
}

/// The sum of the squared distances of the points in a region.
fn misfit(mesh: &Mesh, region: &Bounds<3>, points: &[Point]) -> f64 {
    let faces = (0..mesh.faces.len()).filter(|&face| mesh.face_bounds(face).meets(region));
    let part = Mesh {
        vertices: mesh.vertices.clone(),
        faces: faces.map(|face| mesh.faces[face]).collect(),
    };
    if part.faces.is_empty() {
        return f64::INFINITY;
    }
    let tree = FaceTree::new(&part);
    points
        .iter()
        .map(|point| tree.closest(point).distance.powi(2))
        .sum()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::geometry::mesh::ManifoldMesh;
    use crate::methods::prepare::Site;
    use crate::progress::unwatched;
    use crate::testing::sampled;

    const AROUND: u32 = 6;
    const RADII: [f64; 6] = [1.0, 2.0, 3.0, 5.0, 8.0, 12.0];

    fn turned(share: f64, radius: f64, z: f64) -> Point {
        let (y, x) = (TAU * share).sin_cos();
        Point::new(radius * x, radius * y, z)
    }

    /// The genus of a mesh of a washer 2 thick, once it has been tried against these points.
    fn genus_on(points: Vec<Point>) -> usize {
        let top = RADII.into_iter().map(|radius| (radius, 1.0));
        let bottom = RADII.into_iter().rev().map(|radius| (radius, -1.0));
        let count = 2 * RADII.len() as u32;
        let vertex = |i: u32, j: u32| i % count * AROUND + j % AROUND;
        let mut mesh = Mesh::default();
        for (i, (radius, z)) in (0..).zip(top.chain(bottom)) {
            for j in 0..AROUND {
                mesh.vertices
                    .push(turned(f64::from(j) / f64::from(AROUND), radius, z));
                let [a, c] = [vertex(i, j), vertex(i + 1, j + 1)];
                mesh.faces.push([a, vertex(i + 1, j), c]);
                mesh.faces.push([a, c, vertex(i, j + 1)]);
            }
        }

        let site = |point: Point| Site {
            point,
            ..Site::default()
        };
        let sites: Vec<Site> = points.into_iter().map(site).collect();
        let tree = FaceTree::new(&mesh);
        let mut skin = Skin {
            feet: sites.iter().map(|site| tree.closest(&site.point)).collect(),
            mesh: ManifoldMesh::new(mesh.clone()).unwrap(),
            sites: &sites,
        };
        skin.close_pinholes(&unwatched()).unwrap();
        assert!(skin.mesh.topology().watertight);
        skin.mesh.topology().genus
    }

    #[test]
    fn a_pinhole_is_closed_unless_its_wall_has_points() {
        let mut plate = sampled(1200, 0.02, |u, v| {
            let side = 2.0 * v - 1.0;
            Some(turned(u, 10.0 * side.abs().sqrt(), side.signum()))
        });
        assert_eq!(genus_on(plate.clone()), 0);

        plate.retain(|point| point.xy().norm() > 1.0);
        plate.extend(sampled(24, 0.02, |u, v| {
            Some(turned(u, 1.0, 2.0 * v - 1.0))
        }));
        assert_eq!(genus_on(plate), 1);
    }
}
