//! Giving a mesh as many vertices as its tolerance needs, where it needs them.

use super::Skin;
use crate::error::Result;
use crate::methods::prepare::Scan;
use crate::numeric::statistics::{quantile, rms};
use crate::progress::Progress;

const MOST_ROUNDS: usize = 6;

/// The RMS distance of an arc from its best chord, over its sag.
const RMS_OVER_SAG: f64 = 0.3;

/// What a mesh aims for. Lengths are normalised.
pub struct Target {
    pub tolerance: f64,
    pub outlier_share: f64,
    /// Whether to follow the shape down to the noise, even where the tolerance is met.
    pub finest: bool,
    pub most_vertices: usize,
}

/// Settles the mesh on the scan, thins it where it is flat, and grows it where it is curved or misses the
/// tolerance. Gives the RMS distance after each round.
pub fn adapt(
    skin: &mut Skin,
    scan: &Scan,
    target: &Target,
    progress: &Progress,
) -> Result<Vec<f64>> {
    let noise = scan.noise.deviation;
    // How far a chord may sag: what the tolerance leaves beside the noise, and no less than the noise hides.
    let spare = if target.finest {
        0.0
    } else {
        target.tolerance - 3.0 * noise
    };
    let sag = noise
        .max(spare)
        .max(0.5e-4 * scan.size)
        .min(target.tolerance.max(noise).max(1e-9));
    let tolerance = target.tolerance.max(3.5 * noise).max(1e-9);
    let mut history = Vec::new();
    let mut settle = |skin: &mut Skin, done: f64| {
        skin.settle(noise, progress)?;
        history.push(rms(skin.distances()));
        progress.report(done, history.last().copied());
        progress.preview_mesh(&skin.mesh.vertices, &skin.mesh.faces);
        Ok::<_, crate::Error>(())
    };
    skin.reach_rim(progress)?;
    settle(skin, 0.2)?;
    let spare_vertices = |skin: &Skin| {
        target
            .most_vertices
            .min(skin.sites.len())
            .saturating_sub(skin.mesh.vertices.len())
    };
    if skin.grow(sag, tolerance, spare_vertices(skin), progress)? > 0 {
        settle(skin, 0.4)?;
    }
    skin.reach_rim(progress)?;
    skin.decimate(RMS_OVER_SAG * sag, target.most_vertices, progress)?;
    settle(skin, 0.6)?;
    for round in 1..=MOST_ROUNDS {
        let met = quantile(skin.distances(), 1.0 - 0.8 * target.outlier_share) <= tolerance;
        if met || skin.grow(f64::INFINITY, tolerance, spare_vertices(skin), progress)? == 0 {
            break;
        }
        skin.reach_rim(progress)?;
        settle(skin, 0.6 + 0.3 * round as f64 / MOST_ROUNDS as f64)?;
    }
    if scan.thinned {
        skin.settle_on_all(scan, progress)?;
        history.push(rms(skin.distances()));
    }
    Ok(history)
}
