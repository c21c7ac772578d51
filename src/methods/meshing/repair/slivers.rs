//! Flipping the edges of the slivers that CAD exports are full of, which moves no vertex.

use super::edges::altitude;
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{Crossing, Face, FaceTree, ManifoldMesh, Mesh, unit};
use crate::methods::meshing::flip::{Quad, flip_independent};
use crate::numeric::groups::distinct;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A face that is lower than this share of the scale has no area, and so no normal.
const FLAT: f64 = 1e-11;

/// A flip may free the next, as in a row of flat faces.
const MOST_PASSES: usize = 8;

/// Takes out faces whose corners lie in a line, by flipping their longest sides.
pub fn flip_flat_faces(
    mut mesh: ManifoldMesh,
    scale: f64,
    progress: &Progress,
) -> Result<ManifoldMesh> {
    for _ in 0..MOST_PASSES {
        let is_flat = |side: usize| altitude(&mesh, side).norm() < FLAT * scale;
        let quads = parallel::filter_map(mesh.faces.len(), progress, |face| {
            let length = |side: &usize| mesh.along(*side).norm_squared();
            let side = (3 * face..3 * face + 3).max_by(|a, b| length(a).total_cmp(&length(b)))?;
            if !is_flat(side) || is_flat(mesh.twin(side)?) {
                return None;
            }
            flippable(&mesh, side)
        })?;
        if quads.is_empty() {
            break;
        }
        mesh = flipped(&mesh, quads)?;
    }
    Ok(mesh)
}

/// Flips edges of the faces that cross, where that leaves fewer crossings and moves the surface by
/// less than `farthest`. The chords of two curved faces that meet at a narrow angle cross so.
pub fn flip_crossing_faces(
    mesh: &mut ManifoldMesh,
    mut crossings: Vec<Crossing>,
    farthest: f64,
    progress: &Progress,
) -> Result<Vec<Crossing>> {
    for _ in 0..MOST_PASSES {
        let faces = distinct(crossings.concat());
        if faces.is_empty() {
            break;
        }

        let tree = FaceTree::new(mesh);
        let mut offers = parallel::filter_map(3 * faces.len(), progress, |k| {
            let quad = flippable(mesh, 3 * faces[k / 3] as usize + k % 3)?;
            let gain = gain(mesh, &tree, &quad);
            (gain > 0 && thickness(mesh, &quad) < farthest).then_some((gain, quad))
        })?;
        offers.sort_by_key(|(gain, _)| -gain);

        // Flips that share a corner may undo each other's gain.
        let mut taken = vec![false; mesh.vertices.len()];
        let mut quads = Vec::new();
        for (_, quad) in offers {
            if quad.corners.iter().all(|&corner| !taken[corner]) {
                for corner in quad.corners {
                    taken[corner] = true;
                }
                quads.push(quad);
            }
        }
        if quads.is_empty() {
            break;
        }

        let trial = flipped(mesh, quads)?;
        let left = trial.crossings(progress)?;
        if left.len() >= crossings.len() {
            break;
        }
        *mesh = trial;
        crossings = left;
    }
    Ok(crossings)
}

/// The two faces of an edge, unless their other diagonal is an edge too.
fn flippable(mesh: &ManifoldMesh, side: usize) -> Option<Quad> {
    let twin = mesh.twin(side)?;
    let [near, far] = [side, twin].map(|side| mesh.apex(side));
    let is_taken = near == far || mesh.neighbours(near).any(|other| other == far);
    (!is_taken).then_some(Quad {
        faces: [side / 3, twin / 3],
        corners: [mesh.tail(side), mesh.head(side), near, far],
    })
}

fn flipped(mesh: &Mesh, quads: Vec<Quad>) -> Result<ManifoldMesh> {
    let mut mesh = mesh.clone();
    flip_independent(&mut mesh, quads);
    ManifoldMesh::new(mesh)
}

/// How far the quad's diagonals pass from each other; without end if a flip would fold it.
fn thickness(mesh: &Mesh, quad: &Quad) -> f64 {
    let [a, b, c, d] = quad.corners.map(|corner| mesh.vertices[corner]);
    let normal = unit((b - a).cross(&(c - d)));
    let keeps_its_side =
        (a - c).cross(&(d - c)).dot(&normal) > 0.0 && (b - d).cross(&(c - d)).dot(&normal) > 0.0;
    if keeps_its_side {
        normal.dot(&(c - a)).abs()
    } else {
        f64::INFINITY
    }
}

/// How many fewer faces cross the quad once it is flipped.
fn gain(mesh: &Mesh, tree: &FaceTree, quad: &Quad) -> isize {
    let [a, b, c, d] = quad.corners.map(|corner| corner as u32);
    let around = Bounds::of(quad.corners.map(|corner| mesh.vertices[corner]));
    let mut gain = 0;
    tree.visit_near(&around, &mut |other| {
        if !quad.faces.contains(&other) {
            let crosses = |face: Face| isize::from(mesh.triangles_cross(face, mesh.faces[other]));
            gain += crosses([a, b, c]) + crosses([b, a, d]);
            gain -= crosses([c, a, d]) + crosses([d, b, c]);
        }
    });
    gain
}
