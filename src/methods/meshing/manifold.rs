//! Choosing faces that form an oriented manifold.
//!
//! The thesis removes bad faces and then adds missing ones. Here one pass takes the candidates best
//! first and refuses by the same rules, so a good face is never lost to a worse one.

use std::ops::Range;

use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::{Face, Mesh, area_vector, unit};
use crate::geometry::plane::TangentAxes;
use crate::methods::neural::gas::Unit;
use crate::numeric::parallel;
use crate::numeric::signs::{self, Vote};
use crate::progress::Progress;

/// A component with fewer vertices is a crumb, unless the whole mesh is that small.
const SMALLEST_COMPONENT: usize = 6;

/// A face stands at no more than about 78° to its corners' normals. At a square crease it has 45°.
const LEAST_COSINE: f32 = 0.2;

const QUARTER_TURN: u32 = 1 << 30;

/// The widths of a face that is no sliver: from 1/256 of a turn to 1/64 short of a half.
const FAIR_WIDTHS: Range<u32> = QUARTER_TURN / 64..2 * QUARTER_TURN - QUARTER_TURN / 16;

/// The angle that a face takes up in a unit's tangent plane, counter-clockwise, in 2⁻³² turns.
#[derive(Clone, Copy)]
struct Sector {
    start: u32,
    width: u32,
}

impl Sector {
    fn between(start: u32, end: u32) -> Self {
        Self {
            start,
            width: end.wrapping_sub(start),
        }
    }

    fn overlaps(&self, other: &Self) -> bool {
        other.start.wrapping_sub(self.start) < self.width
            || self.start.wrapping_sub(other.start) < other.width
    }
}

/// A measure that rises with a direction's angle, and is half a turn more for the opposite
/// direction.
fn bearing(direction: &Uv) -> u32 {
    let share = direction.y / (direction.x.abs() + direction.y.abs()).max(f64::MIN_POSITIVE);
    let quarters = if direction.x < 0.0 {
        2.0 - share
    } else {
        share
    };
    // By way of `i64`, so that a negative angle wraps around.
    (quarters * f64::from(QUARTER_TURN)) as i64 as u32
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
            let axes = &axes[face[k] as usize];
            let next = bearing(&axes.project(&(corners[(k + 1) % 3] - corners[k])));
            let previous = bearing(&axes.project(&(corners[(k + 2) % 3] - corners[k])));
            if cosines[k] > 0.0 {
                Sector::between(next, previous)
            } else {
                Sector::between(previous, next)
            }
        });

        let fits =
            |k: usize| cosines[k].abs() > LEAST_COSINE && FAIR_WIDTHS.contains(&sectors[k].width);
        if !(0..3).all(fits) {
            return None;
        }
        Some(Self {
            face,
            cosines,
            sectors,
        })
    }

    /// What it says of the signs of its corners' normals.
    fn votes(&self) -> [Vote; 3] {
        [(0, 1), (1, 2), (2, 0)].map(|(a, b)| {
            let agreement = self.cosines[a] * self.cosines[b];
            ([self.face[a], self.face[b]], agreement)
        })
    }

    /// Turned to the side that its corners' normals point to, given their `signs`. None if they
    /// disagree.
    fn oriented(&self, signs: &[f32]) -> Option<Face> {
        let [a, b, c] = self.face;
        match [0, 1, 2].map(|k| self.cosines[k] * signs[self.face[k] as usize] > 0.0) {
            [true, true, true] => Some([a, b, c]),
            [false, false, false] => Some([a, c, b]),
            _ => None,
        }
    }
}

/// The candidates that stand at no steep angle to their corners' normals, face the way that most
/// others say those do, and overlap no better face when projected along them. They come oriented.
pub fn select(units: &[Unit], candidates: &[Face], progress: &Progress) -> Result<Vec<Face>> {
    let axes: Vec<TangentAxes> = units
        .iter()
        .map(|unit| TangentAxes::new(&unit.normal))
        .collect();
    let seen = parallel::filter_map(candidates.len(), progress, |k| {
        Seen::new(candidates[k], units, &axes)
    })?;
    let mut chosen = without_overlaps(units.len(), &seen);

    let votes = chosen.iter().flat_map(|seen| seen.votes()).collect();
    let signs = signs::by_majority(units.len(), votes);
    if chosen.iter().any(|seen| seen.oriented(&signs).is_none()) {
        let orientable = seen.iter().filter(|seen| seen.oriented(&signs).is_some());
        chosen = without_overlaps(units.len(), orientable);
    }

    let faces = chosen.iter().filter_map(|seen| seen.oriented(&signs));
    Ok(faces.collect())
}

fn without_overlaps<'a>(
    units: usize,
    best_first: impl IntoIterator<Item = &'a Seen>,
) -> Vec<&'a Seen> {
    let mut taken: Vec<Vec<Sector>> = (0..units).map(|_| Vec::with_capacity(8)).collect();
    let mut chosen = Vec::new();
    for seen in best_first {
        let overlaps_at = |k: usize| {
            let others = &taken[seen.face[k] as usize];
            others.iter().any(|other| other.overlaps(&seen.sectors[k]))
        };
        if (0..3).any(overlaps_at) {
            continue;
        }

        for (corner, sector) in seen.face.into_iter().zip(seen.sectors) {
            taken[corner as usize].push(sector);
        }
        chosen.push(seen);
    }
    chosen
}

pub fn remove_crumbs(mesh: &mut Mesh) {
    let (labels, sizes) = mesh.components();
    let largest = sizes.iter().copied().max().unwrap_or(0);
    let least = SMALLEST_COMPONENT.min(largest);
    mesh.faces
        .retain(|face| sizes[labels[face[0] as usize] as usize] >= least);
}
