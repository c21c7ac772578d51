//! Giving a mesh as many vertices as its tolerance needs, where it needs them.

use super::{Skin, untangle};
use crate::error::Result;
use crate::methods::prepare::Scan;
use crate::numeric::statistics::{quantile, rms};
use crate::progress::Progress;

const MOST_ROUNDS: usize = 6;

/// The RMS distance of an arc from its best chord, over its sag.
const RMS_OVER_SAG: f64 = 0.3;

/// How much of the tolerance the noise takes up, in deviations.
const NOISE_MARGIN: f64 = 3.0;

/// The tightest tolerance that a mesh is grown for, in deviations of the noise.
const TIGHTEST_IN_NOISE: f64 = 3.5;

/// The least sag that is aimed for, as a share of the scan's size, unless the tolerance is tighter.
const LEAST_SAG: f64 = 0.5e-4;

/// Keeps the sag and the tolerance above zero.
const LEAST_LENGTH: f64 = 1e-9;

/// Growth stops when the sites beyond the tolerance are no more than this share of those allowed.
const OUTLIER_MARGIN: f64 = 0.8;

/// What a mesh aims for. Lengths are normalised.
pub struct Target {
    pub tolerance: f64,
    pub outlier_share: f64,
    /// Whether to follow the shape down to the noise, even where the tolerance is met.
    pub finest: bool,
    pub most_vertices: usize,
}

impl Target {
    /// How far a chord may sag: what the tolerance leaves beside the noise, and no less than the
    /// noise hides.
    fn sag(&self, scan: &Scan) -> f64 {
        let noise = scan.noise.deviation;
        let spare = if self.finest {
            0.0
        } else {
            self.tolerance - NOISE_MARGIN * noise
        };
        let most = self.tolerance.max(noise).max(LEAST_LENGTH);
        noise.max(spare).max(LEAST_SAG * scan.size).min(most)
    }

    /// The tolerance, or what the noise allows if that is more.
    fn reachable_tolerance(&self, noise: f64) -> f64 {
        self.tolerance
            .max(TIGHTEST_IN_NOISE * noise)
            .max(LEAST_LENGTH)
    }

    /// How many vertices a mesh may still gain.
    fn spare_vertices(&self, skin: &Skin) -> usize {
        let most = self.most_vertices.min(skin.sites.len());
        most.saturating_sub(skin.mesh.vertices.len())
    }
}

/// Settles the mesh on the scan, thins it where it is flat, and grows it where it is curved or
/// misses the tolerance. Gives the RMS distance after each round.
pub fn adapt(
    skin: &mut Skin,
    scan: &Scan,
    target: &Target,
    progress: &Progress,
) -> Result<Vec<f64>> {
    let noise = scan.noise.deviation;
    let sag = target.sag(scan);
    let tolerance = target.reachable_tolerance(noise);
    let mut history = Vec::new();

    dbg_fold("gas", skin);
    skin.reach_rim(progress)?;
    history.push(settle_and_report(skin, noise, 0.2, progress)?);
    dbg_fold("settled", skin);

    if skin.grow(sag, tolerance, target.spare_vertices(skin), progress)? > 0 {
        history.push(settle_and_report(skin, noise, 0.4, progress)?);
    }

    dbg_fold("grown", skin);
    skin.reach_rim(progress)?;
    skin.decimate(RMS_OVER_SAG * sag, target.most_vertices, progress)?;
    history.push(settle_and_report(skin, noise, 0.6, progress)?);

    let share_within = 1.0 - OUTLIER_MARGIN * target.outlier_share;
    for round in 1..=MOST_ROUNDS {
        if quantile(skin.distances(), share_within) <= tolerance {
            break;
        }
        let spare = target.spare_vertices(skin);
        if skin.grow(f64::INFINITY, tolerance, spare, progress)? == 0 {
            break;
        }

        skin.reach_rim(progress)?;
        let done = 0.6 + 0.3 * round as f64 / MOST_ROUNDS as f64;
        history.push(settle_and_report(skin, noise, done, progress)?);
    }

    if scan.thinned {
        skin.settle_on_all(scan, progress)?;
        history.push(rms(skin.distances()));
    }
    skin.iron(noise, progress)?;
    skin.correct_feet(progress)?;
    Ok(history)
}

/// Gives the RMS distance that is left.
fn settle_and_report(skin: &mut Skin, noise: f64, done: f64, progress: &Progress) -> Result<f64> {
    skin.settle(noise, progress)?;
    let distance = rms(skin.distances());
    progress.report(done, Some(distance));
    progress.preview_mesh(&skin.mesh.vertices, &skin.mesh.faces);
    Ok(distance)
}

fn dbg_fold(name: &str, skin: &Skin) {
    if 0.0 == 0.0 {
        return;
    }
    let m = &skin.mesh;
    let n = m.face_normals();
    let c = m
        .edges()
        .filter(|&s| m.twin(s).is_some_and(|t| n[s / 3].dot(&n[t / 3]) < 0.5))
        .count();
    eprintln!(
        "DBG {name}:{}/{c} t{:.2}",
        m.vertices.len(),
        skin.sites.iter().filter(|s| s.is_thick()).count() as f64 / skin.sites.len() as f64
    );
}
