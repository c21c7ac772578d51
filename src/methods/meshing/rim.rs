//! Moving a mesh's rim out to the edge of the data.

use super::Skin;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, area_vector, unit};
use crate::progress::Progress;

/// A site draws out the corners that have more than this weight in its foot.
const LEAST_WEIGHT: f64 = 0.2;

/// A site that lies farther beyond the rim than this, in reaches, does not draw it out.
const FARTHEST: f64 = 2.5;

/// Nor does one that lies over the mesh rather than beyond it: more than this share of its distance
/// must be along the surface.
const LEAST_ALONG: f64 = 0.5;

impl Skin<'_> {
    /// Moves the rim out, along the surface, until it passes the sites that lie beyond it. Units
    /// stop half a cell short.
    pub(super) fn reach_rim(&mut self, progress: &Progress) -> Result<()> {
        let mesh = &self.mesh;
        let rim: Vec<usize> = mesh
            .sides()
            .filter(|&side| mesh.twin(side).is_none())
            .collect();
        if rim.is_empty() {
            return Ok(());
        }

        let outward = outward_directions(mesh, &rim);
        let moves = outward
            .iter()
            .zip(self.overshoots(&outward))
            .map(|(direction, length)| direction * length)
            .collect();
        self.displace(moves, progress)
    }

    /// For each vertex, how far the sites reach past it in its `outward` direction.
    fn overshoots(&self, outward: &[Point]) -> Vec<f64> {
        let mut overshoots = vec![0.0_f64; self.mesh.vertices.len()];
        for (site, foot) in self.sites.iter().zip(&self.feet) {
            let is_on_a_side = foot.weights.min() == 0.0;
            if !is_on_a_side {
                continue;
            }

            let beyond = site.point - self.mesh.at(foot);
            for (&vertex, &weight) in self.mesh.faces[foot.face].iter().zip(&foot.weights) {
                let vertex = vertex as usize;
                let along = beyond.dot(&outward[vertex]);
                if weight > LEAST_WEIGHT
                    && along < FARTHEST * site.widened().reach
                    && along > LEAST_ALONG * foot.distance.abs()
                {
                    overshoots[vertex] = overshoots[vertex].max(along);
                }
            }
        }
        overshoots
    }
}

/// For each vertex of the `rim`'s sides, the direction along the surface that leads off the mesh.
pub(super) fn outward_directions(mesh: &ManifoldMesh, rim: &[usize]) -> Vec<Point> {
    let mut outward = vec![Point::zeros(); mesh.vertices.len()];
    for &side in rim {
        let area = area_vector(&mesh.corners(side / 3));
        let away = unit(mesh.along(side).cross(&area));
        outward[mesh.tail(side)] += away;
        outward[mesh.head(side)] += away;
    }
    for direction in &mut outward {
        *direction = unit(*direction);
    }
    outward
}
