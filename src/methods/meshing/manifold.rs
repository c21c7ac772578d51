//! Choosing faces that form an oriented manifold.
//!
//! The thesis removes bad faces and then adds missing ones. Here one pass takes the candidates best first and
//! refuses by the same rules, so a good face is never lost to a worse one.

use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::{Face, Mesh, area_vector, unit};
use crate::geometry::plane::TangentAxes;
use crate::methods::neural::gas::Unit;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::numeric::signs::{self, Vote};
use crate::progress::Progress;

/// A component with fewer vertices is a crumb, unless the whole mesh is that small.
const SMALLEST_COMPONENT: usize = 6;

/// A face stands at no more than about 78° to its corners' normals. At a square crease it has 45°.
const LEAST_COSINE: f32 = 0.2;

/// The angle that a face takes up in a unit's tangent plane, counter-clockwise, in 2⁻³² turns.
#[derive(Clone, Copy)]
struct Sector {
    start: u32,
    width: u32,
}

impl Sector {
    fn overlaps(&self, other: &Self) -> bool {
        other.start.wrapping_sub(self.start) < self.width
            || self.start.wrapping_sub(other.start) < other.width
    }
}

/// A measure that rises with a direction's angle, and is half a turn more for the opposite direction.
fn bearing(direction: &Uv) -> u32 {
    let share = direction.y / (direction.x.abs() + direction.y.abs()).max(f64::MIN_POSITIVE);
    (if direction.x < 0.0 {
        2.0 - share
    } else {
        share
    } * f64::from(1 << 30)) as i64 as u32
}

/// A candidate as its corners see it.
struct Seen {
    face: Face,
    /// Between its normal and each corner's.
    cosines: [f32; 3],
    sectors: [Sector; 3],
}

impl Seen {
    /// None if it stands steeply to a corner's normal, or is a sliver there.
    fn new(face: Face, units: &[Unit], axes: &[TangentAxes]) -> Option<Self> {
        let corners = face.map(|corner| units[corner as usize].position);
        let normal = unit(area_vector(&corners));
        let cosines = face.map(|corner| units[corner as usize].normal.dot(&normal) as f32);
        let sectors = [0, 1, 2].map(|k| {
            let [a, b] = [1, 2].map(|step| {
                bearing(&axes[face[k] as usize].project(&(corners[(k + step) % 3] - corners[k])))
            });
            if cosines[k] > 0.0 {
                Sector {
                    start: a,
                    width: b.wrapping_sub(a),
                }
            } else {
                Sector {
                    start: b,
                    width: a.wrapping_sub(b),
                }
            }
        });
        let fits = |k: usize| {
            cosines[k].abs() > LEAST_COSINE
                && (1 << 24..(1 << 31) - (1 << 26)).contains(&sectors[k].width)
        };
        (0..3).all(fits).then_some(Self {
            face,
            cosines,
            sectors,
        })
    }

    /// What it says of the signs of its corners' normals.
    fn votes(&self) -> [Vote; 3] {
        [(0, 1), (1, 2), (2, 0)].map(|(a, b)| {
            (
                [self.face[a], self.face[b]],
                self.cosines[a] * self.cosines[b],
            )
        })
    }

    /// Turned to the side that its corners' normals point to, given their `signs`. None if they disagree.
    fn oriented(&self, signs: &[f32]) -> Option<Face> {
        let [a, b, c] = self.face;
        match [0, 1, 2].map(|k| self.cosines[k] * signs[self.face[k] as usize] > 0.0) {
            [true, true, true] => Some([a, b, c]),
            [false, false, false] => Some([a, c, b]),
            _ => None,
        }
    }
}

/// The candidates that stand at no steep angle to their corners' normals, face the way that most others say those
/// do, and overlap no better face when projected along them. They come oriented.
pub fn select(units: &[Unit], candidates: &[Face], progress: &Progress) -> Result<Vec<Face>> {
    let axes: Vec<TangentAxes> = units
        .iter()
        .map(|unit| TangentAxes::new(&unit.normal))
        .collect();
    let seen = parallel::filter_map(candidates.len(), progress, |k| {
        Seen::new(candidates[k], units, &axes)
    })?;
    let mut chosen = without_overlaps(units.len(), &seen);
    let signs = signs::by_majority(
        units.len(),
        chosen.iter().flat_map(|seen| seen.votes()).collect(),
    );
    if chosen.iter().any(|seen| seen.oriented(&signs).is_none()) {
        chosen = without_overlaps(
            units.len(),
            seen.iter().filter(|seen| seen.oriented(&signs).is_some()),
        );
    }
    Ok(chosen
        .iter()
        .filter_map(|seen| seen.oriented(&signs))
        .collect())
}

fn without_overlaps<'a>(
    units: usize,
    best_first: impl IntoIterator<Item = &'a Seen>,
) -> Vec<&'a Seen> {
    let mut taken: Vec<Vec<Sector>> = (0..units).map(|_| Vec::with_capacity(8)).collect();
    let accept = |seen: &&Seen| {
        let corners = || {
            seen.face
                .iter()
                .map(|&corner| corner as usize)
                .zip(seen.sectors)
        };
        let is_free = corners()
            .all(|(corner, sector)| !taken[corner].iter().any(|other| other.overlaps(&sector)));
        corners()
            .filter(|_| is_free)
            .for_each(|(corner, sector)| taken[corner].push(sector));
        is_free
    };
    best_first.into_iter().filter(accept).collect()
}

/// Where the faces at a vertex form several fans, keeps the largest, until there is no such vertex. The holes
/// that met there become one.
pub fn remove_pinches(mesh: &mut Mesh) {
    let corners = Groups::by_label(mesh.vertices.len(), mesh.faces.as_flattened());
    let mut removed = vec![false; mesh.faces.len()];
    let mut pending: Vec<u32> = (0..mesh.vertices.len() as u32).rev().collect();
    let (mut wedges, mut fan, mut largest) = (Vec::new(), Vec::new(), Vec::new());
    while let Some(vertex) = pending.pop() {
        let wedge = |corner: usize| {
            (
                corner / 3,
                mesh.faces[corner / 3][(corner + 1) % 3],
                mesh.faces[corner / 3][(corner + 2) % 3],
            )
        };
        wedges.clear();
        wedges.extend(
            corners[vertex as usize]
                .iter()
                .map(|&corner| wedge(corner as usize))
                .filter(|wedge| !removed[wedge.0]),
        );
        largest.clear();
        while let Some((face, mut first, mut last)) = wedges.pop() {
            fan.clear();
            fan.push(face);
            while let Some(found) = wedges
                .iter()
                .position(|wedge| wedge.1 == last || wedge.2 == first)
            {
                let (face, from, to) = wedges.swap_remove(found);
                (first, last) = if from == last {
                    (first, to)
                } else {
                    (from, last)
                };
                fan.push(face);
            }
            if fan.len() > largest.len() {
                std::mem::swap(&mut fan, &mut largest);
            }
            for &face in &fan {
                removed[face] = true;
                pending.extend(mesh.faces[face].iter().filter(|&&other| other != vertex));
            }
        }
    }
    let mut removed = removed.into_iter();
    mesh.faces.retain(|_| removed.next() == Some(false));
}

pub fn remove_crumbs(mesh: &mut Mesh) {
    let mut sets = DisjointSets::new(mesh.vertices.len());
    mesh.faces
        .iter()
        .for_each(|&[a, b, c]| [b, c].into_iter().for_each(|other| sets.join(a, other)));
    let (labels, sizes) = sets.labels();
    let least = SMALLEST_COMPONENT.min(sizes.iter().copied().max().unwrap_or(0));
    mesh.faces
        .retain(|face| sizes[labels[face[0] as usize] as usize] >= least);
}
