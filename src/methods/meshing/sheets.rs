//! Giving each site to the right one of two sheets that lie close together.
//!
//! A foot is found by descent, which cannot cross from one side of a thin wall to the other. Sites
//! that start on the far side would draw that side through the near one.

use super::Skin;
use super::settle::Smoothing;
use crate::error::Result;
use crate::geometry::mesh::{FaceTree, MeshFoot, area_vector};
use crate::numeric::parallel;
use crate::progress::Progress;

/// A site may be on the wrong sheet if its foot is farther than so many deviations of the noise, and
/// than this share of its reach. No thinner wall has two sheets.
const FAR_IN_NOISE: f64 = 3.0;
const FAR_IN_REACHES: f64 = 0.3;

/// Up to this share of the sites, as three in 100,000, are too few to have bent a sheet.
const HARMLESS: f64 = 3e-5;

/// A sheet that is let go springs back, and more sites then find it.
const MOST_ROUNDS: usize = 3;

impl Skin<'_> {
    /// Changes sheets until few sites do, and leaves the mesh as it was. Says whether many had to.
    pub(super) fn sort_out_sheets(
        &mut self,
        smoothing: Smoothing,
        progress: &Progress,
    ) -> Result<bool> {
        let harmless = (HARMLESS * self.sites.len() as f64) as usize;
        if self.change_sheets(smoothing.noise, progress)? <= harmless {
            return Ok(false);
        }

        let start = self.mesh.vertices.clone();
        for _ in 0..MOST_ROUNDS {
            self.settle(smoothing, progress)?;
            if self.change_sheets(smoothing.noise, progress)? <= harmless {
                break;
            }
        }
        // Each settling smooths the whole mesh a little more, so only the feet are kept.
        self.mesh.vertices_mut().copy_from_slice(&start);
        self.correct_feet(progress)?;
        Ok(true)
    }

    /// Gives each far site its nearest foot of all. Says how many of those face the other way.
    pub(super) fn change_sheets(&mut self, noise: f64, progress: &Progress) -> Result<usize> {
        let tree = FaceTree::new(&self.mesh);
        let nearest = parallel::filter_map(self.sites.len(), progress, |index| {
            let site = &self.sites[index];
            let far = f64::max(FAR_IN_NOISE * noise, FAR_IN_REACHES * site.reach);
            (self.feet[index].distance.abs() > far).then(|| (index, tree.closest(&site.point)))
        })?;

        let facing = |foot: &MeshFoot| area_vector(&self.mesh.corners(foot.face));
        let mut changed = 0;
        for (index, foot) in nearest {
            if facing(&foot).dot(&facing(&self.feet[index])) < 0.0 {
                changed += 1;
            }
            self.feet[index] = foot;
        }
        Ok(changed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;
    use crate::geometry::mesh::{ManifoldMesh, Mesh};
    use crate::methods::prepare::Site;
    use crate::progress::unwatched;
    use crate::testing::{sampled, torus};

    const NOISE: f64 = 0.05;
    const SIDE: u32 = 60;

    /// A ring that is 30 wide and 3 thick.
    fn flat_ring(u: f64, v: f64) -> Option<Point> {
        Some(torus(u, v)?.component_mul(&Point::new(1.0, 1.0, 0.1)))
    }

    fn lattice() -> ManifoldMesh {
        let share = |k: u32| f64::from(k) / f64::from(SIDE);
        let vertex = |i: u32, j: u32| i % SIDE * SIDE + j % SIDE;
        let mut mesh = Mesh::default();
        for i in 0..SIDE {
            for j in 0..SIDE {
                mesh.vertices.extend(flat_ring(share(i), share(j)));
                let [a, c] = [vertex(i, j), vertex(i + 1, j + 1)];
                mesh.faces.push([a, vertex(i + 1, j), c]);
                mesh.faces.push([a, c, vertex(i, j + 1)]);
            }
        }
        ManifoldMesh::new(mesh).unwrap()
    }

    #[test]
    fn sites_that_start_on_the_far_side_of_a_wall_do_not_dent_it() {
        let site = |point: Point| Site {
            point,
            reach: 1.0,
            ..Site::default()
        };
        let points = sampled(30_000, NOISE, flat_ring);
        let sites: Vec<Site> = points.into_iter().map(site).collect();
        let mesh = lattice();
        let tree = FaceTree::new(&mesh);
        let skin_with = |is_misled: fn(&Point) -> bool| {
            let foot = |site: &Site| {
                let mut start = site.point;
                if is_misled(&start) {
                    start.z = -start.z;
                }
                mesh.descend(&site.point, tree.closest(&start).face)
            };
            Skin {
                mesh: mesh.clone(),
                sites: &sites,
                feet: sites.iter().map(foot).collect(),
            }
        };
        let smoothing = Smoothing {
            noise: NOISE,
            detail: 1.0,
        };
        let deepest_dent = |skin: &Skin| {
            let moves = skin.mesh.vertices.iter().zip(&mesh.vertices);
            moves
                .map(|(to, from)| (to - from).norm())
                .fold(0.0, f64::max)
        };

        let mut sound = skin_with(|_| false);
        assert!(!sound.sort_out_sheets(smoothing, &unwatched()).unwrap());

        let mut misled = skin_with(|point| (point - Point::new(40.0, 0.0, 5.0)).norm() < 6.4);
        let mut unsorted = misled.clone();
        unsorted.settle(smoothing, &unwatched()).unwrap();
        assert!(deepest_dent(&unsorted) > 0.5);
        assert!(misled.sort_out_sheets(smoothing, &unwatched()).unwrap());
        assert_eq!(misled.mesh.vertices, mesh.vertices);
        misled.settle(smoothing, &unwatched()).unwrap();
        assert!(deepest_dent(&misled) < 0.25, "{}", deepest_dent(&misled));
    }
}
