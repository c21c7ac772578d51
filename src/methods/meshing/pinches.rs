//! Vertices at which the faces form more than one fan.

use crate::geometry::mesh::{Face, Mesh};
use crate::numeric::groups::Groups;

/// A face as one of its corners sees it: it spans from one neighbour to the next.
struct Wedge {
    face: usize,
    from: u32,
    to: u32,
}

impl Wedge {
    /// `corner` counts three to a face.
    fn at(corner: usize, faces: &[Face]) -> Self {
        let face = corner / 3;
        Self {
            face,
            from: faces[face][(corner + 1) % 3],
            to: faces[face][(corner + 2) % 3],
        }
    }
}

/// Where the faces at a vertex form several fans, keeps the largest, until there is no such vertex.
/// The holes that met there become one.
pub fn remove_pinches(mesh: &mut Mesh) {
    let corners = Groups::by_label(mesh.vertices.len(), mesh.faces.as_flattened());
    let mut removed = vec![false; mesh.faces.len()];
    let mut pending: Vec<u32> = (0..mesh.vertices.len() as u32).rev().collect();

    let mut wedges = Vec::new();
    let mut fan = Vec::new();
    let mut largest = Vec::new();
    while let Some(vertex) = pending.pop() {
        for &corner in &corners[vertex as usize] {
            let wedge = Wedge::at(corner as usize, &mesh.faces);
            if !removed[wedge.face] {
                wedges.push(wedge);
            }
        }

        largest.clear();
        while let Some(seed) = wedges.pop() {
            take_fan(seed, &mut wedges, &mut fan);
            if fan.len() > largest.len() {
                std::mem::swap(&mut fan, &mut largest);
            }

            // The smaller of the two goes, which may pinch its other vertices.
            for &face in &fan {
                removed[face] = true;
                pending.extend(mesh.faces[face].iter().filter(|&&other| other != vertex));
            }
        }
    }

    let mut removed = removed.into_iter();
    mesh.faces.retain(|_| removed.next() == Some(false));
}

/// Sets `fan` to the faces of `seed` and of the wedges that connect to it, which leave `wedges`.
fn take_fan(seed: Wedge, wedges: &mut Vec<Wedge>, fan: &mut Vec<usize>) {
    fan.clear();
    fan.push(seed.face);

    let mut first = seed.from;
    let mut last = seed.to;
    while let Some(found) = wedges
        .iter()
        .position(|wedge| wedge.from == last || wedge.to == first)
    {
        let wedge = wedges.swap_remove(found);
        if wedge.from == last {
            last = wedge.to;
        } else {
            first = wedge.from;
        }
        fan.push(wedge.face);
    }
}
