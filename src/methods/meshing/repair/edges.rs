//! The edges of a mesh that need not be a manifold. Sides are numbered as in a manifold.

use rayon::prelude::*;

use crate::geometry::Point;
use crate::geometry::mesh::{Face, Mesh, next, previous, unit};

/// A side of a face, and the edge that it lies on.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Use {
    /// The lower first.
    pub ends: [u32; 2],
    pub side: u32,
}

/// All sides, sorted by their edges.
pub struct Edges(Vec<Use>);

impl Edges {
    pub fn of(mesh: &Mesh) -> Self {
        let mut uses: Vec<Use> = (0..3 * mesh.faces.len())
            .map(|side| Use {
                ends: rising(ends(mesh, side)),
                side: side as u32,
            })
            .collect();
        uses.par_sort_unstable();
        Self(uses)
    }

    /// For each edge, the sides on it.
    pub fn iter(&self) -> impl Iterator<Item = &[Use]> {
        self.0.chunk_by(|a, b| a.ends == b.ends)
    }
}

pub fn rising([a, b]: [u32; 2]) -> [u32; 2] {
    [a.min(b), a.max(b)]
}

/// A side's tail and head.
#[inline]
pub fn ends(mesh: &Mesh, side: usize) -> [u32; 2] {
    let corners = mesh.faces.as_flattened();
    [corners[side], corners[next(side)]]
}

/// The places of a side's tail, its head, and the third corner of its face.
pub fn corners_from(mesh: &Mesh, side: usize) -> [Point; 3] {
    let corners = mesh.faces.as_flattened();
    [side, next(side), previous(side)].map(|corner| mesh.vertices[corners[corner] as usize])
}

/// Square to a side, from it to the third corner of its face.
pub fn altitude(mesh: &Mesh, side: usize) -> Point {
    let [tail, head, apex] = corners_from(mesh, side);
    let along = unit(head - tail);
    apex - tail - along * along.dot(&(apex - tail))
}

/// A vertex that a side is to pass through.
#[derive(Clone, Copy)]
pub struct Split {
    pub side: usize,
    /// From 0 at the side's tail to 1 at its head.
    pub along: f64,
    pub vertex: u32,
}

/// Divides each face that has splits into pieces of the same sense.
pub fn split_sides(mesh: &mut Mesh, mut splits: Vec<Split>) {
    splits.sort_by(|a, b| a.side.cmp(&b.side).then(a.along.total_cmp(&b.along)));
    for of_face in splits.chunk_by(|a, b| a.side / 3 == b.side / 3) {
        let face = of_face[0].side / 3;
        let mut pieces = vec![mesh.faces[face]];
        for of_side in of_face.chunk_by(|a, b| a.side == b.side) {
            let [mut tail, head] = ends(mesh, of_side[0].side);
            for split in of_side {
                split_piece(&mut pieces, [tail, head], split.vertex);
                tail = split.vertex;
            }
        }
        mesh.faces[face] = pieces[0];
        mesh.faces.extend(&pieces[1..]);
    }
}

fn split_piece(pieces: &mut Vec<Face>, [tail, head]: [u32; 2], vertex: u32) {
    let has_side = |piece: &Face| piece.contains(&tail) && piece.contains(&head);
    if let Some(found) = pieces.iter().rposition(has_side) {
        let piece = pieces[found];
        let without = |end: u32| piece.map(|corner| if corner == end { vertex } else { corner });
        pieces[found] = without(head);
        pieces.push(without(tail));
    }
}
