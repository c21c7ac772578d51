//! Smoothing out the folds that the points do not call for.
//!
//! A crease runs on along its edges, and taking it out would move the mesh off the points. A fold
//! that is alone, and that goes when a vertex moves by no more than the noise, is the noise's.

use super::Skin;
use super::untangle::towards_neighbours;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, area_vector, next, unit};
use crate::progress::Progress;

/// Faces are folded if the cosine between their normals is less than this: at 45°.
const FOLDED: f64 = 0.7;

/// Two folded edges are of one crease if it turns by less than this cosine between them.
const STRAIGHT: f64 = 0.8;

/// How far a vertex may leave the surface in all, in deviations of the noise.
const FARTHEST: f64 = 2.0;

/// The shares of the way to the mean of its neighbours that a vertex tries.
const SHARES: [f64; 3] = [1.0, 0.6, 0.3];

const SWEEPS: usize = 6;

impl Skin<'_> {
    /// `noise` is the least deviation of the noise, anywhere.
    pub(super) fn iron(&mut self, noise: f64, progress: &Progress) -> Result<()> {
        let noises = self.vertex_noises(noise);
        let start = self.mesh.vertices.clone();
        let normals = self.mesh.vertex_normals();

        let mesh = &mut self.mesh;
        let mut has_moved = false;
        for _ in 0..SWEEPS {
            progress.check()?;
            let mut moves = 0;
            for vertex in corners_of_folds(mesh) {
                let is_allowed = |place: &Point| {
                    let rise = (place - start[vertex]).dot(&normals[vertex]);
                    rise.abs() <= FARTHEST * noises[vertex]
                };
                if !is_on_a_crease(mesh, vertex) && ease(mesh, vertex, is_allowed) {
                    moves += 1;
                }
            }
            if moves == 0 {
                break;
            }
            has_moved = true;
        }

        if has_moved {
            self.correct_feet(progress)?;
        }
        Ok(())
    }
}

/// The corners of the faces at folded edges, each once. The rim stays where it is.
fn corners_of_folds(mesh: &ManifoldMesh) -> Vec<usize> {
    let normals = mesh.face_normals();
    let mut corners = Vec::new();
    for side in mesh.edges() {
        if let Some(twin) = mesh.twin(side)
            && normals[side / 3].dot(&normals[twin / 3]) < FOLDED
        {
            corners.extend([side, twin].map(|side| mesh.tail(side)));
            corners.extend([side, twin].map(|side| mesh.apex(side)));
        }
    }
    corners.sort_unstable();
    corners.dedup();
    corners.retain(|&vertex| mesh.rim_side(vertex).is_none());
    corners
}

/// Between the normals of the faces at an edge; 1 on the rim.
fn cosine(mesh: &ManifoldMesh, side: usize) -> f64 {
    let normal = |side: usize| unit(area_vector(&mesh.corners(side / 3)));
    mesh.twin(side)
        .map_or(1.0, |twin| normal(side).dot(&normal(twin)))
}

fn is_on_a_crease(mesh: &ManifoldMesh, vertex: usize) -> bool {
    let folded = mesh.leaving(vertex);
    let folded: Vec<usize> = folded.filter(|&side| cosine(mesh, side) < FOLDED).collect();
    let [first, second] = folded[..] else {
        return false;
    };
    let goes_on = |side: usize| {
        let mut beyond = mesh.leaving(mesh.head(side));
        beyond.any(|other| mesh.head(other) != vertex && cosine(mesh, other) < FOLDED)
    };
    let turn = -unit(mesh.along(first)).dot(&unit(mesh.along(second)));
    turn > STRAIGHT && goes_on(first) && goes_on(second)
}

/// How badly the edges of a vertex's faces are folded.
fn folding(mesh: &ManifoldMesh, vertex: usize) -> f64 {
    let sides = mesh.leaving(vertex).flat_map(|side| [side, next(side)]);
    sides.map(|side| (1.0 - cosine(mesh, side)).powi(2)).sum()
}

/// Moves a vertex towards its neighbours if that clearly lessens the folding. Says whether it did.
fn ease(mesh: &mut ManifoldMesh, vertex: usize, is_allowed: impl Fn(&Point) -> bool) -> bool {
    let from = mesh.vertices[vertex];
    let step = towards_neighbours(mesh, vertex);
    let mut least = 0.8 * folding(mesh, vertex);
    let mut best = from;
    for share in SHARES {
        let place = from + step * share;
        if !is_allowed(&place) {
            continue;
        }
        mesh.vertices_mut()[vertex] = place;
        let folding = folding(mesh, vertex);
        if folding < least {
            least = folding;
            best = place;
        }
    }
    mesh.vertices_mut()[vertex] = best;
    best != from
}
