//! From triangles to quads. The triangles of a closed mesh can always be paired off, by Petersen's
//! theorem.

use super::guide::Guide;
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::numeric::groups::Groups;
use crate::numeric::matching;

/// Pairs the triangles over their cheapest edges first. No vertex of the quads has only two.
pub fn quads(guide: &Guide, cost: impl Fn(usize) -> f64) -> Vec<[usize; 4]> {
    let mesh = &guide.mesh;
    let faces: Vec<usize> = mesh.faces().collect();
    let mut numbers = vec![0; mesh.side_count() / 3];
    for (number, &face) in faces.iter().enumerate() {
        numbers[face] = number;
    }
    let beyond = |side: usize| numbers[mesh.twin(side) / 3];

    let mut edges: Vec<(f64, usize)> = mesh.edges().map(|side| (cost(side), side)).collect();
    edges.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let mut mates = vec![None; faces.len()];
    for (_, side) in edges {
        let [own, other] = [numbers[side / 3], beyond(side)];
        if mates[own].is_none() && mates[other].is_none() {
            mates[own] = Some(other);
            mates[other] = Some(own);
        }
    }
    let neighbours = |&face: &usize| [0, 1, 2].map(|corner| beyond(3 * face + corner));
    matching::complete(
        &faces.iter().map(neighbours).collect::<Vec<_>>(),
        &mut mates,
    );

    let is_diagonal = |&side: &usize| mates[numbers[side / 3]] == Some(beyond(side));
    let diagonals = mesh.edges().filter(is_diagonal);
    let mut quads = diagonals.map(|side| quad_round(guide, side)).collect();
    while merge_doublets(&mut quads, guide.nodes.len()) {}
    quads
}

/// The quad that has a side as its diagonal.
fn quad_round(guide: &Guide, side: usize) -> [usize; 4] {
    let [a, b, c, d] = guide.mesh.diamond(side);
    [a, d, b, c]
}

/// How far the quad round a side is from a flat rectangle.
pub fn skew(guide: &Guide, side: usize) -> f64 {
    let corners = quad_round(guide, side).map(|vertex| guide.nodes[vertex].point);
    let sides = [0, 1, 2, 3].map(|k| unit(corners[(k + 1) % 4] - corners[k]));
    let turns = [0, 1, 2, 3].map(|k| sides[k].cross(&sides[(k + 1) % 4]));
    4.0 - turns.iter().sum::<Point>().norm()
}

/// Makes one quad of the two round a vertex that has no others, where the skin would have no
/// tangent plane. Says whether there were any.
fn merge_doublets(quads: &mut Vec<[usize; 4]>, vertices: usize) -> bool {
    let corners = Groups::new(vertices, quads.iter().flatten().copied().zip(0..));
    let mut is_taken = vec![false; quads.len()];
    let mut merged = Vec::new();
    for round in corners.iter() {
        let &[one, other] = round else {
            continue;
        };
        let pair = [one, other].map(|corner| corner as usize / 4);
        if pair.iter().any(|&quad| is_taken[quad]) {
            continue;
        }

        let on =
            |corner: u32, steps: u32| quads[corner as usize / 4][((corner + steps) % 4) as usize];
        merged.push([on(one, 1), on(one, 2), on(one, 3), on(other, 2)]);
        for quad in pair {
            is_taken[quad] = true;
        }
    }

    let has_merged = !merged.is_empty();
    let mut is_taken = is_taken.into_iter();
    quads.retain(|_| is_taken.next() == Some(false));
    quads.extend(merged);
    has_merged
}
