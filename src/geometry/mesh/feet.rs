//! The feet of many points on a mesh that was made from them.

use super::{FaceTree, ManifoldMesh, MeshFoot};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::parallel;
use crate::numeric::statistics::{median, spread};
use crate::progress::Progress;

/// A walk is trusted if it ends within so many times the points' median distance, which is taken
/// from so many. A wall that thin is lost in the noise.
const TRUSTED: f64 = 3.0;
const PROBES: usize = 300;

/// A walk is only tried over so many times the length of a side of the face that it starts from.
const LONGEST_WALK: f64 = 4.0;

impl ManifoldMesh {
    /// For each point its closest foot, or one that the noise cannot tell from that.
    ///
    /// Each walks from the foot of the point before, and a tree is searched only where that fails.
    /// So it is several times as quick if points that follow each other are mostly near each other.
    pub fn feet(&self, points: &[Point], progress: &Progress) -> Result<Vec<MeshFoot>> {
        self.feet_by(&FaceTree::new(self), points, progress)
    }

    /// [`Self::feet`], with a tree of the same faces.
    pub fn feet_by(
        &self,
        tree: &FaceTree,
        points: &[Point],
        progress: &Progress,
    ) -> Result<Vec<MeshFoot>> {
        let probes = spread(points.len(), PROBES);
        let trusted = TRUSTED * median(probes.map(|k| tree.closest(&points[k]).distance.abs()));

        let mut feet: Vec<MeshFoot> = parallel::blanks(points.len());
        parallel::update_chunks(1, &mut feet, progress, |first, feet| {
            let mut face = 0;
            for (foot, point) in feet.iter_mut().zip(&points[first..]) {
                *foot = match self.walked(point, face) {
                    Some(foot) if foot.distance.abs() <= trusted => foot,
                    _ => tree.closest(point),
                };
                face = foot.face;
            }
        })?;
        Ok(feet)
    }

    /// None if the point is far from the face.
    fn walked(&self, point: &Point, face: usize) -> Option<MeshFoot> {
        let [a, b, _] = self.corners(face);
        let is_near = (point - a).norm_squared() < (LONGEST_WALK * (b - a)).norm_squared();
        is_near.then(|| self.descend(point, face))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::mesh::Mesh;
    use crate::progress::unwatched;
    use crate::testing::sampled;

    #[test]
    fn points_that_take_turns_on_the_sides_of_a_wall_each_find_their_own() {
        let corner = |x: f64, y: f64, z: f64| Point::new(x, y, z);
        let sheet = |z: f64| {
            [
                corner(-9.0, -9.0, z),
                corner(30.0, -9.0, z),
                corner(-9.0, 30.0, z),
            ]
        };
        let wall = Mesh {
            vertices: [sheet(0.5), sheet(-0.5)].concat(),
            faces: vec![[0, 1, 2], [3, 5, 4]],
        };
        let wall = ManifoldMesh::new(wall.bisected(2.0)).unwrap();
        let mut points = sampled(2000, 0.05, |u, v| {
            let side = if (u * 1e4).fract() < 0.5 { 0.5 } else { -0.5 };
            Some(corner(u, 10.0 * v, side))
        });
        points.sort_by(|a, b| a.y.total_cmp(&b.y));

        let tree = FaceTree::new(&wall);
        let feet = wall.feet(&points, &unwatched()).unwrap();
        for (point, foot) in points.iter().zip(feet) {
            assert!((wall.at(&foot) - wall.at(&tree.closest(point))).norm() < 1e-9);
        }
    }
}
