//! The faces that a mesh may be made of, best first.

use rayon::prelude::*;

use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::Face;
use crate::geometry::plane::TangentAxes;
use crate::geometry::polygon::sides;
use crate::methods::neural::gas::Gas;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A larger empty circle, in spacings, is a hole or the rim.
const WIDEST_CIRCLE: f64 = 1.3;

/// Hebbian faces, and those that local projection proposes. A face scores its Hebbian strength and one for
/// each of its corners that proposes it.
pub fn candidates(gas: &Gas, progress: &Progress) -> Result<Vec<Face>> {
    let proposed = parallel::map_ranges(gas.units.len(), progress, |range| {
        let (mut faces, mut cells) = (Vec::new(), [Vec::new(), Vec::new()]);
        range.for_each(|unit| propose(gas, unit, &mut cells, &mut faces));
        faces
    })?;
    let hebbian = gas
        .faces
        .iter()
        .map(|&(face, strength)| (face, strength as f32, false));
    let mut votes: Vec<(Face, f32, bool)> = hebbian
        .chain(
            proposed
                .into_iter()
                .flatten()
                .map(|(face, weight)| (face, weight, true)),
        )
        .collect();
    votes.par_sort_unstable_by_key(|&([a, b, c], weight, _)| {
        (
            u64::from(a) << 32 | u64::from(b),
            u64::from(c) << 32 | u64::from(weight.to_bits()),
        )
    });
    let score = |votes: &[(Face, f32, bool)]| {
        let strength = votes
            .iter()
            .filter(|vote| !vote.2)
            .map(|vote| vote.1)
            .fold(0.0, f32::max);
        (
            votes
                .iter()
                .filter(|vote| vote.2)
                .map(|vote| vote.1)
                .sum::<f32>()
                + strength,
            votes[0].0,
        )
    };
    let mut scored: Vec<(f32, Face)> = votes.chunk_by(|a, b| a.0 == b.0).map(score).collect();
    scored.par_sort_unstable_by_key(|&(score, face)| (std::cmp::Reverse(score.to_bits()), face));
    Ok(scored.into_iter().map(|(_, face)| face).collect())
}

/// A corner of a Voronoi cell, and the unit whose bisector the next side lies on.
type Corner = (Uv, Option<u32>);

/// Cuts a unit's tangent plane by the bisectors to the units around it. Each corner of the cell that remains
/// is the centre of an empty sphere through three units, so the faces are Delaunay faces in space.
fn propose(
    gas: &Gas,
    index: usize,
    [cell, rest]: &mut [Vec<Corner>; 2],
    faces: &mut Vec<(Face, f32)>,
) {
    let unit = &gas.units[index];
    let widest = WIDEST_CIRCLE * unit.spacing;
    let axes = TangentAxes::new(&unit.normal);
    cell.clear();
    cell.extend(
        [(-1.0, -1.0), (1.0, -1.0), (1.0, 1.0), (-1.0, 1.0)]
            .map(|(x, y)| (Uv::new(x, y) * widest, None)),
    );
    for &other in gas.around[index]
        .iter()
        .filter(|&&other| other as usize != index)
    {
        let offset = gas.units[other as usize].position - unit.position;
        let (direction, limit) = (axes.project(&offset), offset.norm_squared() / 2.0);
        let beyond = |corner: &Corner| corner.0.dot(&direction) - limit;
        if cell.iter().any(|corner| beyond(corner) > 0.0) {
            rest.clear();
            for (from, to) in (0..cell.len())
                .map(|k| (cell[k], cell[if k + 1 == cell.len() { 0 } else { k + 1 }]))
            {
                let (a, b) = (beyond(&from), beyond(&to));
                rest.extend((a <= 0.0).then_some(from));
                rest.extend(((a <= 0.0) != (b <= 0.0)).then(|| {
                    (
                        from.0.lerp(&to.0, a / (a - b)),
                        if a <= 0.0 { Some(other) } else { from.1 },
                    )
                }));
            }
            std::mem::swap(cell, rest);
        }
    }
    for (before, corner) in sides(cell) {
        if let (Some(a), Some(b), true) = (before.1, corner.1, corner.0.norm() < widest) {
            let mut face = [index as u32, a, b];
            face.sort_unstable();
            faces.push((face, 1.0 - 0.3 * (corner.0.norm() / widest) as f32));
        }
    }
}
