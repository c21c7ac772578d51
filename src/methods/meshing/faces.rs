//! The faces that a mesh may be made of, best first.

use std::cmp::Reverse;

use rayon::prelude::*;

use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::Face;
use crate::geometry::plane::TangentAxes;
use crate::geometry::polygon::sides;
use crate::methods::neural::gas::Gas;
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A larger empty circle, in spacings, is a hole or the rim.
const WIDEST_CIRCLE: f64 = 1.3;

/// How much less than one a proposal weighs if its circle is the widest.
const WIDTH_PENALTY: f32 = 0.3;

/// Hebbian faces, and those that local projection proposes. A face scores its Hebbian strength and
/// one for each of its corners that proposes it.
pub fn candidates(gas: &Gas, progress: &Progress) -> Result<Vec<Face>> {
    let proposed = parallel::map_ranges(gas.units.len(), progress, |range| {
        let mut cell = Cell::default();
        let mut faces = Vec::new();
        for unit in range {
            propose(gas, unit, &mut cell, &mut faces);
        }
        faces
    })?;

    let hebbian = gas.faces.iter().map(|&(face, strength)| Vote {
        face,
        weight: strength as f32,
        is_proposal: false,
    });
    let proposals = proposed.into_iter().flatten().map(|(face, weight)| Vote {
        face,
        weight,
        is_proposal: true,
    });
    let votes: Vec<Vote> = hebbian.chain(proposals).collect();
    let first_corners = votes.iter().map(|vote| vote.face[0] as usize);
    let by_unit = Groups::new(gas.units.len(), first_corners.zip(0..));

    let scored = parallel::map_ranges(gas.units.len(), progress, |range| {
        let mut own = Vec::new();
        let mut scored = Vec::new();
        for unit in range {
            own.clear();
            own.extend(by_unit[unit].iter().map(|&vote| votes[vote as usize]));
            own.sort_unstable_by_key(|vote| {
                u64::from(vote.face[1]) << 32 | u64::from(vote.face[2])
            });
            let faces = own.chunk_by(|a, b| a.face == b.face);
            scored.extend(faces.map(|votes| (score(votes), votes[0].face)));
        }
        scored
    })?;
    let mut scored: Vec<(f32, Face)> = scored.concat();
    scored.par_sort_unstable_by_key(|&(score, face)| (Reverse(score.to_bits()), face));
    Ok(scored.into_iter().map(|(_, face)| face).collect())
}

/// What speaks for a face: a corner's proposal, or else its Hebbian strength.
#[derive(Clone, Copy)]
struct Vote {
    face: Face,
    weight: f32,
    is_proposal: bool,
}

/// The score of the face that these are all the votes for.
fn score(votes: &[Vote]) -> f32 {
    let hebbian = votes.iter().filter(|vote| !vote.is_proposal);
    let strength = hebbian.map(|vote| vote.weight).fold(0.0, f32::max);
    let proposals = votes.iter().filter(|vote| vote.is_proposal);
    proposals.map(|vote| vote.weight).sum::<f32>() + strength
}

/// Cuts a unit's tangent plane by the bisectors to the units around it. Each corner of the cell
/// that remains is the centre of an empty sphere through three units, so the faces are Delaunay
/// faces in space.
fn propose(gas: &Gas, index: usize, cell: &mut Cell, faces: &mut Vec<(Face, f32)>) {
    let unit = &gas.units[index];
    let widest = WIDEST_CIRCLE * unit.spacing;
    let axes = TangentAxes::new(&unit.normal);

    cell.reset(widest);
    for &other in gas.around[index].iter() {
        if other as usize != index {
            let offset = gas.units[other as usize].position - unit.position;
            cell.cut(axes.project(&offset), offset.norm_squared() / 2.0, other);
        }
    }

    for (before, corner) in sides(&cell.corners) {
        let radius = corner.at.norm();
        if let Some(a) = before.neighbour
            && let Some(b) = corner.neighbour
            && radius < widest
        {
            let mut face = [index as u32, a, b];
            face.sort_unstable();
            faces.push((face, 1.0 - WIDTH_PENALTY * (radius / widest) as f32));
        }
    }
}

#[derive(Clone, Copy)]
struct Corner {
    at: Uv,
    /// The unit whose bisector the next side lies on.
    neighbour: Option<u32>,
}

/// A unit's Voronoi cell in its tangent plane.
#[derive(Default)]
struct Cell {
    corners: Vec<Corner>,
    /// Room for the corners that a cut leaves.
    spare: Vec<Corner>,
}

impl Cell {
    /// Starts again as a square around the origin.
    fn reset(&mut self, half_width: f64) {
        self.corners.clear();
        for (x, y) in [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)] {
            self.corners.push(Corner {
                at: Uv::new(x, y) * half_width,
                neighbour: None,
            });
        }
    }

    /// Keeps the side of the bisector to `neighbour` on which the product with `direction` is at
    /// most `limit`.
    fn cut(&mut self, direction: Uv, limit: f64, neighbour: u32) {
        let excess = |corner: &Corner| corner.at.dot(&direction) - limit;
        if !self.corners.iter().any(|corner| excess(corner) > 0.0) {
            return;
        }

        self.spare.clear();
        for (k, from) in self.corners.iter().enumerate() {
            let to = self.corners.get(k + 1).unwrap_or(&self.corners[0]);
            let from_excess = excess(from);
            let to_excess = excess(to);
            let from_stays = from_excess <= 0.0;
            let to_stays = to_excess <= 0.0;

            if from_stays {
                self.spare.push(*from);
            }
            if from_stays != to_stays {
                let crossing = from_excess / (from_excess - to_excess);
                self.spare.push(Corner {
                    at: from.at.lerp(&to.at, crossing),
                    neighbour: if from_stays {
                        Some(neighbour)
                    } else {
                        from.neighbour
                    },
                });
            }
        }
        std::mem::swap(&mut self.corners, &mut self.spare);
    }
}
