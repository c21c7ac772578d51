//! Making each shell on its own, so that a crumb beside a part does not cost that its exact faces.

use std::cmp::Reverse;

use super::making::Order;
use super::object::SCRAPS;
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::brep::{Bundle, Refusal};
use crate::geometry::mesh::ManifoldMesh;
use crate::methods::machined::{Goal, Outcome};
use crate::methods::shells::{self, Shell};
use crate::progress::Progress;

impl Order<'_> {
    /// The largest shell must get exact faces, and any other that does not gets a skin. The skins'
    /// warnings are added, one of each kind. `trouble` is where they could not be made together.
    pub(super) fn shell_by_shell(
        &self,
        goal: &Goal,
        trouble: Point,
        warnings: &mut Vec<Warning>,
        progress: &Progress,
    ) -> Result<Outcome> {
        let mut shells = shells::split(self.mesh, self.points, progress)?;
        shells.sort_by_key(|shell| Reverse(shell.points.len()));

        let mut bundle = Bundle::default();
        let mut all_mended = Vec::new();
        for (rank, Shell { mesh, points, .. }) in shells.into_iter().enumerate() {
            let is_cavity = mesh.volume() < 0.0;
            let mesh = if is_cavity { inverted(mesh)? } else { mesh };
            let order = Order {
                mesh: &mesh,
                points: &points,
                ..*self
            };
            match order.search(goal, progress)? {
                Outcome::Sound { solid, mended }
                    if rank == 0 || order.far_miss(&solid).is_none() =>
                {
                    bundle.add(*solid, is_cavity);
                    all_mended.extend(mended);
                }
                outcome if rank == 0 => return Ok(outcome),
                outcome => {
                    if let Outcome::Unmended(place) = outcome {
                        all_mended.push(place);
                    }
                    for warning in order.add_skin(&mut bundle, is_cavity, progress)? {
                        if warnings.iter().all(|known| known.code != warning.code) {
                            warnings.push(warning);
                        }
                    }
                }
            }
        }

        match bundle.checked(goal.sag, progress) {
            Ok(solid) => Ok(Outcome::Sound {
                solid: Box::new(solid),
                mended: all_mended,
            }),
            Err(Refusal::Unsound(_)) => Ok(Outcome::Unmended(trouble)),
            Err(Refusal::Stopped(error)) => Err(error),
        }
    }

    /// Gives the skin's warnings, or one that there can be none.
    fn add_skin(
        &self,
        bundle: &mut Bundle,
        is_cavity: bool,
        progress: &Progress,
    ) -> Result<Vec<Warning>> {
        match self.smooth(self.mesh, progress) {
            Ok(skin) => {
                bundle.add(skin.solid, is_cavity);
                Ok(skin.warnings)
            }
            Err(Error::Unsuitable(_)) => {
                let place = self.place(&self.mesh.vertices[0]);
                let message = format!(
                    "the separate part near {place} is too thin or too tangled for faces, and was \
                     left out; the pipeline mesh keeps it"
                );
                let warning = Warning::new(SCRAPS, message).at(place.point);
                Ok(vec![warning])
            }
            Err(error) => Err(error),
        }
    }
}

fn inverted(mesh: ManifoldMesh) -> Result<ManifoldMesh> {
    let mut mesh = mesh.into_mesh();
    for face in &mut mesh.faces {
        face.swap(1, 2);
    }
    ManifoldMesh::new(mesh)
}
