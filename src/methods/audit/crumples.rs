//! Folds that are finer than the points can have shown.
//!
//! A crease of the object bends one way, and goes on. A crumple bends to and fro within a spacing
//! or two.

use super::{Finding, Support};
use crate::geometry::mesh::ManifoldMesh;
use crate::geometry::nurbs::Evaluator;
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::spread;

/// The cosine of the least turn of the normal that is a fold: 60°.
const FOLD_COSINE: f64 = 0.5;

/// A folded edge that is longer than this, in reaches, is one of a coarse mesh or of a drawn shape.
const LONGEST_CRUMPLE: f64 = 3.0;

/// Of more suspect edges than this, an even sample is measured against the points.
const MOST_PROBES: usize = 1000;

/// How far to each side a patch's normal is compared, in reaches.
const STEP: f64 = 0.5;

/// The longest such step in parameters, which it comes to where the patch all but stands still.
const LONGEST_STEP: f64 = 0.02;

/// The cosine of the least turn, to and then fro, that is a ripple: 30°.
const RIPPLE_COSINE: f64 = 0.866;

/// The short folded edges that end where a ridge meets a valley, as a share of all edges by length.
pub fn of_mesh(mesh: &ManifoldMesh, support: &Support, slack: f64) -> Finding {
    let suspects = tangled_folds(mesh);
    let probes = spread(suspects.len(), MOST_PROBES);
    let stands_for = suspects.len() as f64 / probes.len().max(1) as f64;

    let mut finding = Finding::default();
    for side in probes.map(|index| suspects[index]) {
        let place = mesh.vertices[mesh.tail(side)];
        let length = mesh.along(side).norm();
        if let Some(ball) = support.near(&place, slack)
            && length < LONGEST_CRUMPLE * ball.reach
        {
            finding.amount += length * stands_for;
            finding.places.push(place);
        }
    }
    let total: f64 = mesh.edges().map(|side| mesh.along(side).norm()).sum();
    finding.amount /= total.max(f64::MIN_POSITIVE);
    finding
}

/// A side of each folded edge that has an end on both a ridge and a valley.
fn tangled_folds(mesh: &ManifoldMesh) -> Vec<usize> {
    let normals = mesh.face_normals();
    let mut on_ridge = vec![false; mesh.vertices.len()];
    let mut in_valley = vec![false; mesh.vertices.len()];
    let mut folds = Vec::new();
    for side in mesh.edges() {
        let Some(twin) = mesh.twin(side) else {
            continue;
        };
        let left = normals[side / 3];
        let right = normals[twin / 3];
        if left.dot(&right) < FOLD_COSINE {
            let is_ridge = left.cross(&right).dot(&mesh.along(side)) > 0.0;
            let marks = if is_ridge {
                &mut on_ridge
            } else {
                &mut in_valley
            };
            marks[mesh.tail(side)] = true;
            marks[mesh.head(side)] = true;
            folds.push(side);
        }
    }

    let is_on_both = |vertex: usize| on_ridge[vertex] && in_valley[vertex];
    folds.retain(|&side| is_on_both(mesh.tail(side)) || is_on_both(mesh.head(side)));
    folds
}

/// Whether a patch turns over at `uv`, or turns to and fro, within the points' `reach`.
pub fn ripples(surface: &Evaluator, uv: &Uv, reach: f64) -> bool {
    let frame = surface.frame(uv);
    let normal = frame.normal();
    let along = |axis: Uv, derivative: Point| {
        let step = axis * (STEP * reach / derivative.norm()).min(LONGEST_STEP);
        let [before, after] = [uv - step, uv + step].map(|place| {
            let inside = place.map(|t| t.clamp(0.0, 1.0));
            surface.frame(&inside).normal()
        });
        let cosines = [before.dot(&normal), after.dot(&normal)];
        let turns_over = cosines.iter().any(|&cosine| cosine < 0.0);
        let turns_twice = cosines.iter().all(|&cosine| cosine < RIPPLE_COSINE);
        let turns_back = (normal - before).dot(&(after - normal)) < 0.0;
        turns_over || (turns_twice && turns_back)
    };
    along(Uv::x(), frame.du) || along(Uv::y(), frame.dv)
}
