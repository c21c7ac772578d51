//! Where a skin has left a surface that was scanned.
//!
//! The points' deviations do not show that. A skin that sinks through the bottom of a groove, or
//! spans a gap between two fingers, still passes near every point.

use super::fit::Fit;
use super::skin::Place;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{FaceTree, Mesh};
use crate::numeric::parallel;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

/// A skin has strayed where it is so many tolerances from both the points and their mesh.
const FAR: f64 = 2.0;

/// A finer tolerance counts as this one, since the mesh is no truer.
const FINEST: f64 = 0.001;

#[derive(Clone, Copy)]
pub struct Stray {
    /// On the skin.
    pub point: Point,
    /// From the mesh.
    pub distance: f64,
}

/// The farthest such place. A hole in the scan has none, since the mesh is only a guess there too.
pub fn farthest(
    fits: &[Fit],
    mesh: &Mesh,
    tolerance: f64,
    progress: &Progress,
) -> Result<Option<Stray>> {
    let far = FAR * tolerance.max(FINEST);
    let tree = FaceTree::new(mesh);
    let mut strays = Vec::new();
    for fit in fits {
        strays.extend(parallel::filter_map(
            fit.skin.cell_count(),
            progress,
            |cell| {
                let point = fit.skin.frame(&Place::middle(cell)).point;
                if fit.samples.distance(&point) <= far {
                    return None;
                }
                let foot = tree.closest(&point);
                let distance = foot.distance.abs();
                (distance > far && fit.has_seen(&mesh.at(&foot)))
                    .then_some(Stray { point, distance })
            },
        )?);
    }
    Ok(cheapest(strays, |stray| -stray.distance))
}
