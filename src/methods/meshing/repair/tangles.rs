//! Faces of a file that cross: mended if they graze or fold, and told from bodies that pass through
//! each other.

use super::slivers::flip_crossing_faces;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{Crossing, ManifoldMesh, Mesh, area_vector, unit};
use crate::methods::meshing::untangle;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

/// How far a step of mending may move the surface, as shares of the scale, in the order of trial.
const MOVES: [f64; 2] = [2e-4, 1e-3];

/// A crossing that is deeper than this share of the scale is deep.
const DEEP: f64 = 2e-3;

/// A crossing that is deeper than this share of its smaller face's size is steep. Fine meshes of
/// two bodies cross so all along the curve where they meet, and nowhere deeply.
const STEEP: f64 = 0.05;

/// More steep crossings than this are not a few folds.
const MOST_STEEP: usize = 60;

/// Mending is not tried if there are more deep or steep crossings than this, and than this share
/// of the faces.
const HOPELESS: usize = 200;
const HOPELESS_SHARE: f64 = 0.02;

/// Crossings that could not be mended.
#[derive(Clone, Copy, Debug)]
pub struct Tangles {
    /// How many pairs of faces cross.
    pub pairs: usize,
    /// The depth of the deepest, and a place near it.
    pub depth: f64,
    pub place: Point,
    /// Whether they are few or shallow enough to leave the shape as good as sound.
    pub are_slight: bool,
}

/// Mends the crossings that small changes can, and tells of the rest.
pub fn uncross(
    mesh: &mut ManifoldMesh,
    scale: f64,
    progress: &Progress,
) -> Result<Option<Tangles>> {
    let mut crossings = mesh.crossings(progress)?;
    let is_grave = |pair: &&Crossing| is_steep(mesh, pair) || depth(mesh, pair) > DEEP * scale;
    let grave = crossings.iter().filter(is_grave).count();
    let is_hopeless = grave > HOPELESS && grave as f64 > HOPELESS_SHARE * mesh.faces.len() as f64;

    for share in MOVES {
        if is_hopeless || crossings.is_empty() {
            break;
        }
        crossings = flip_crossing_faces(mesh, crossings, share * scale, progress)?;
        if !crossings.is_empty() {
            crossings = untangle(mesh, share * scale, progress)?;
        }
    }

    let Some(deepest) = cheapest(&crossings, |pair| -depth(mesh, pair)) else {
        return Ok(None);
    };
    let depth = depth(mesh, deepest);
    let steep = crossings.iter().filter(|pair| is_steep(mesh, pair)).count();
    Ok(Some(Tangles {
        pairs: crossings.len(),
        depth,
        place: overlap(mesh, deepest).centre(),
        are_slight: depth <= DEEP * scale && steep <= MOST_STEEP,
    }))
}

/// The least move, square to one of the faces, that would part them.
fn depth(mesh: &Mesh, pair: &Crossing) -> f64 {
    let [a, b] = pair.map(|face| mesh.corners(face as usize));
    let through = |face: &[Point; 3], other: &[Point; 3]| {
        let normal = unit(area_vector(other));
        let heights = Point::from(face.map(|corner| normal.dot(&(corner - other[0]))));
        heights.max().min(-heights.min()).max(0.0)
    };
    through(&a, &b).min(through(&b, &a))
}

fn is_steep(mesh: &Mesh, pair: &Crossing) -> bool {
    let [a, b] = pair.map(|face| mesh.face_bounds(face as usize).diagonal());
    depth(mesh, pair) > STEEP * a.min(b)
}

/// What the faces' boxes have in common.
fn overlap(mesh: &Mesh, pair: &Crossing) -> Bounds<3> {
    let [a, b] = pair.map(|face| mesh.face_bounds(face as usize));
    Bounds {
        min: a.min.sup(&b.min),
        max: a.max.inf(&b.max),
    }
}
