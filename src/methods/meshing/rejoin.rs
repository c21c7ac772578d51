//! Moving a mesh of parted walls back onto the points as they were scanned.

use super::Skin;
use crate::error::Result;
use crate::geometry::Point;
use crate::methods::prepare::Site;
use crate::progress::Progress;

impl Skin<'_> {
    /// The same faces on `sites`, which are the present ones in other places. Each vertex moves as
    /// the sites on its faces do.
    pub fn moved_to<'b>(self, sites: &'b [Site], progress: &Progress) -> Result<Skin<'b>> {
        let mut mesh = self.mesh;
        let mut moves = vec![Point::zeros(); mesh.vertices.len()];
        let mut weights = vec![0.0; mesh.vertices.len()];
        for ((from, to), foot) in self.sites.iter().zip(sites).zip(&self.feet) {
            for (&vertex, &weight) in mesh.faces[foot.face].iter().zip(&foot.weights) {
                // The nearest sites count most, so that a wall's edge keeps to its own.
                let weight = weight.powi(3) + 1e-9;
                moves[vertex as usize] += (to.point - from.point) * weight;
                weights[vertex as usize] += weight;
            }
        }

        for (vertex, place) in mesh.vertices_mut().iter_mut().enumerate() {
            if weights[vertex] > 0.0 {
                *place += moves[vertex] / weights[vertex];
            }
        }

        let mut moved = Skin {
            mesh,
            sites,
            feet: self.feet,
        };
        moved.correct_feet(progress)?;
        Ok(moved)
    }
}
