//! Vertices that are one, and faces that add nothing.

use rayon::prelude::*;

use super::edges::Edges;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, Mesh};
use crate::numeric::disjoint_sets::DisjointSets;

/// Makes the faces use the first of the vertices at each place, as along a texture's seam.
pub fn join_coincident(mesh: &mut Mesh) {
    // Adding zero makes −0 equal to 0.
    let bits = |vertex: &Point| [vertex.x, vertex.y, vertex.z].map(|x| (x + 0.0).to_bits());
    let mut keyed: Vec<([u64; 3], u32)> = mesh.vertices.iter().map(bits).zip(0..).collect();
    keyed.par_sort_unstable();

    let mut sets = DisjointSets::new(keyed.len());
    for pair in keyed.windows(2) {
        if pair[0].0 == pair[1].0 {
            sets.join(pair[0].1, pair[1].1);
        }
    }
    join(mesh, sets);
}

/// Makes the faces use the first vertex of each set.
pub fn join(mesh: &mut Mesh, mut sets: DisjointSets) {
    for corner in mesh.faces.as_flattened_mut() {
        *corner = sets.find(*corner);
    }
}

/// Drops faces that have a corner twice, all but one of those with the same corners, and walls
/// between two bodies. Says how many of the last two kinds there were.
pub fn drop_needless_faces(mesh: &mut Mesh) -> usize {
    mesh.faces.retain(|[a, b, c]| a != b && b != c && c != a);
    let before = mesh.faces.len();

    let sorted = |face: &Face| {
        let mut corners = *face;
        corners.sort_unstable();
        corners
    };
    let mut keyed: Vec<(Face, u32)> = mesh.faces.iter().map(sorted).zip(0..).collect();
    keyed.par_sort_unstable();

    let mut repeated = vec![false; before];
    let mut two_sided = vec![false; before];
    for same in keyed.chunk_by(|a, b| a.0 == b.0) {
        let first = same[0].1 as usize;
        for &(_, other) in &same[1..] {
            repeated[other as usize] = true;
            two_sided[first] |= rises(mesh.faces[first]) != rises(mesh.faces[other as usize]);
        }
    }

    remove(&mut mesh.faces, &repeated);
    remove(&mut two_sided, &repeated);
    if two_sided.contains(&true) {
        let walls = inner_walls(mesh, &two_sided);
        remove(&mut mesh.faces, &walls);
    }
    before - mesh.faces.len()
}

/// Whether the corners rise, from the lowest on. The same face turned over gives the opposite.
fn rises([a, b, c]: Face) -> bool {
    let rising_sides = u8::from(a < b) + u8::from(b < c) + u8::from(c < a);
    rising_sides == 2
}

pub fn remove<T>(items: &mut Vec<T>, unwanted: &[bool]) {
    let mut unwanted = unwanted.iter();
    items.retain(|_| unwanted.next() == Some(&false));
}

/// Which of the faces that the file has in both senses are walls between bodies, or flaps. The
/// other faces pair up without a patch of those. A patch that they need, or that stands alone, is
/// surface that was written for both its sides.
fn inner_walls(mesh: &Mesh, two_sided: &[bool]) -> Vec<bool> {
    let mut patches = DisjointSets::new(two_sided.len());
    let mut votes = Vec::new();
    for uses in Edges::of(mesh).iter() {
        let faces = uses.iter().map(|used| used.side / 3);
        let doubled: Vec<u32> = faces.filter(|&face| two_sided[face as usize]).collect();
        let others = uses.len() - doubled.len();
        for &face in &doubled {
            match others {
                0 => patches.join(doubled[0], face),
                _ => votes.push((face, if others.is_multiple_of(2) { 1 } else { -1 })),
            }
        }
    }

    let (labels, sizes) = patches.labels();
    let mut needlessness = vec![0; sizes.len()];
    for (face, vote) in votes {
        needlessness[labels[face as usize] as usize] += vote;
    }
    let is_wall = |&patch: &u32| needlessness[patch as usize] > 0;
    labels.iter().map(is_wall).collect()
}
