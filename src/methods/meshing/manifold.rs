//! Choosing faces that form an oriented manifold.
//!
//! The thesis removes bad faces and then adds missing ones. Here one pass takes the candidates best first and
//! refuses by the same rules, so a good face is never lost to a worse one.

use crate::geometry::Uv;
use crate::geometry::mesh::{Face, Mesh, area_vector, unit};
use crate::geometry::plane::TangentAxes;
use crate::methods::neural::gas::Unit;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;

/// A component with fewer vertices is a crumb, unless the whole mesh is that small.
const SMALLEST_COMPONENT: usize = 6;

/// A face stands at no more than about 78° to its corners' normals. At a square crease it has 45°.
const LEAST_COSINE: f64 = 0.2;

/// The angle that a face takes up in a unit's tangent plane, counter-clockwise, in 2⁻³² turns.
#[derive(Clone, Copy)]
struct Sector {
    start: u32,
    width: u32,
}

impl Sector {
    fn overlaps(&self, other: &Self) -> bool {
        other.start.wrapping_sub(self.start) < self.width || self.start.wrapping_sub(other.start) < other.width
    }
}

/// A measure that rises with a direction's angle, and is half a turn more for the opposite direction.
fn bearing(direction: &Uv) -> u32 {
    let share = direction.y / (direction.x.abs() + direction.y.abs()).max(f64::MIN_POSITIVE);
    (if direction.x < 0.0 { 2.0 - share } else { share } * f64::from(1 << 30)) as i64 as u32
}

/// The candidates that stand at no steep angle to their corners' normals, overlap no better face when
/// projected along those, and can be oriented with all better faces. They come oriented.
pub fn select(units: &[Unit], candidates: &[Face]) -> Vec<Face> {
    let axes: Vec<TangentAxes> = units.iter().map(|unit| TangentAxes::new(&unit.normal)).collect();
    let mut sectors: Vec<Vec<Sector>> = (0..units.len()).map(|_| Vec::with_capacity(8)).collect();
    // Member 2u is the side of unit u that its normal points to, and 2u + 1 the other.
    let mut sides = DisjointSets::new(2 * units.len());
    let mut accept = |face: &Face| {
        let corners = face.map(|corner| units[corner as usize].position);
        let normal = unit(area_vector(&corners));
        let cosines = face.map(|corner| units[corner as usize].normal.dot(&normal));
        let taken = [0, 1, 2].map(|k| {
            let [a, b] = [1, 2].map(|step| bearing(&axes[face[k] as usize].project(&(corners[(k + step) % 3] - corners[k]))));
            if cosines[k] > 0.0 {
                Sector { start: a, width: b.wrapping_sub(a) }
            } else {
                Sector { start: b, width: a.wrapping_sub(b) }
            }
        });
        let fits = |k: usize| {
            cosines[k].abs() > LEAST_COSINE
                && (1 << 24..(1 << 31) - (1 << 26)).contains(&taken[k].width)
                && !sectors[face[k] as usize].iter().any(|other| other.overlaps(&taken[k]))
        };
        let front = [0, 1, 2].map(|k| 2 * face[k] + u32::from(cosines[k] < 0.0));
        if !(0..3).all(fits) || (0..3).any(|k| sides.find(front[k]) == sides.find(front[(k + 1) % 3] ^ 1)) {
            return None;
        }
        for k in 0..3 {
            sectors[face[k] as usize].push(taken[k]);
            [0, 1].into_iter().for_each(|back| sides.join(front[0] ^ back, front[k] ^ back));
        }
        Some((*face, front[0]))
    };
    let accepted: Vec<(Face, u32)> = candidates.iter().filter_map(&mut accept).collect();
    accepted
        .into_iter()
        .map(|([a, b, c], front)| if sides.find(front).is_multiple_of(2) { [a, b, c] } else { [a, c, b] })
        .collect()
}

/// Where the faces at a vertex form several fans, keeps the largest, until there is no such vertex. The holes
/// that met there become one.
pub fn remove_pinches(mesh: &mut Mesh) {
    let corners = Groups::by_label(mesh.vertices.len(), mesh.faces.as_flattened());
    let mut removed = vec![false; mesh.faces.len()];
    let mut pending: Vec<u32> = (0..mesh.vertices.len() as u32).rev().collect();
    let (mut wedges, mut fan, mut largest) = (Vec::new(), Vec::new(), Vec::new());
    while let Some(vertex) = pending.pop() {
        let wedge =
            |corner: usize| (corner / 3, mesh.faces[corner / 3][(corner + 1) % 3], mesh.faces[corner / 3][(corner + 2) % 3]);
        wedges.clear();
        wedges.extend(corners[vertex as usize].iter().map(|&corner| wedge(corner as usize)).filter(|wedge| !removed[wedge.0]));
        largest.clear();
        while let Some((face, mut first, mut last)) = wedges.pop() {
            fan.clear();
            fan.push(face);
            while let Some(found) = wedges.iter().position(|wedge| wedge.1 == last || wedge.2 == first) {
                let (face, from, to) = wedges.swap_remove(found);
                (first, last) = if from == last { (first, to) } else { (from, last) };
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
    mesh.faces.iter().for_each(|&[a, b, c]| [b, c].into_iter().for_each(|other| sets.join(a, other)));
    let (labels, sizes) = sets.labels();
    let least = SMALLEST_COMPONENT.min(sizes.iter().copied().max().unwrap_or(0));
    mesh.faces.retain(|face| sizes[labels[face[0] as usize] as usize] >= least);
}
