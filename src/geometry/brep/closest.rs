//! The closest point on a solid's faces.

use super::chart::Chart;
use super::{Boundary, Tessellation};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{FaceTree, ManifoldMesh, MeshFoot};
use crate::numeric::parallel;
use crate::progress::Progress;

const MOST_STEPS: usize = 12;

/// The search ends when a step would be under this share of the distance, which leaves the distance
/// too long by about half its square.
const SLACK: f64 = 1e-3;

/// The nearest triangle says which face it is, and the face's surface then says exactly where.
pub struct Finder<'a> {
    boundary: &'a Boundary,
    charts: &'a [Chart],
    tessellation: &'a Tessellation,
    tree: FaceTree<'a>,
    /// The triangles with their neighbours, if feet may be reached by walking.
    manifold: Option<ManifoldMesh>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct FaceFoot {
    pub face: usize,
    pub point: Point,
    /// Outward.
    pub normal: Point,
    /// Positive outside.
    pub distance: f64,
}

impl<'a> Finder<'a> {
    pub fn new(
        boundary: &'a Boundary,
        charts: &'a [Chart],
        tessellation: &'a Tessellation,
    ) -> Self {
        Self {
            boundary,
            charts,
            tessellation,
            tree: FaceTree::new(&tessellation.mesh),
            manifold: None,
        }
    }

    /// Makes [`Self::closest_each`] quick on the scan that a smooth solid was made from. At a crease
    /// it may then choose a face that is farther by less than the noise: see [`ManifoldMesh::feet`].
    pub fn allow_walks(&mut self) -> Result<()> {
        self.manifold = Some(ManifoldMesh::new(self.tessellation.mesh.clone())?);
        Ok(())
    }

    /// The distance is to a point of a face, so it is never too short.
    pub fn closest(&self, point: &Point) -> FaceFoot {
        self.refined(point, &self.tree.closest(point))
    }

    /// [`Self::closest`] for each point.
    pub fn closest_each(&self, points: &[Point], progress: &Progress) -> Result<Vec<FaceFoot>> {
        let Some(mesh) = &self.manifold else {
            return parallel::map(points.len(), progress, |k| self.closest(&points[k]));
        };
        let rough = mesh.feet_by(&self.tree, points, progress)?;
        parallel::map(points.len(), progress, |k| {
            self.refined(&points[k], &rough[k])
        })
    }

    /// From the foot on the triangles to that on their face.
    fn refined(&self, point: &Point, rough: &MeshFoot) -> FaceFoot {
        let face = self.tessellation.face_of[rough.face] as usize;
        let chart = &self.charts[face];
        let region = &self.tessellation.regions[face];

        let mut uv = self.tessellation.place(rough.face, &rough.weights);
        let mut frame = chart.frame(&uv);
        let mut share = 1.0;
        for _ in 0..MOST_STEPS {
            let offset = point - frame.point;
            let step = frame.pull_back(&offset) * share;
            if frame.push_forward(&step).norm() <= SLACK * offset.norm() {
                break;
            }

            let trial = chart.frame(&(uv + step));
            if (point - trial.point).norm() < offset.norm() && region.contains(&(uv + step)) {
                uv += step;
                frame = trial;
            } else {
                share /= 2.0;
            }
        }

        let offset = point - frame.point;
        let normal = frame.normal() * self.boundary.faces[face].sense();
        FaceFoot {
            face,
            point: frame.point,
            normal,
            distance: offset.norm().copysign(offset.dot(&normal)),
        }
    }
}
