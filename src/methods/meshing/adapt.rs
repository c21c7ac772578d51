//! Giving a mesh as many vertices as its tolerance needs, where it needs them.

use super::Skin;
use super::settle::Smoothing;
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

/// A unit of the gas wins up to so many sites, unless the noise outweighs their spacing.
const USUAL_SITES: f64 = 7.0;

/// The least share of the noise that a dense scan shows shape down to.
const FINEST_DETAIL: f64 = 0.3;

/// A coarse mesh's normals understate its relief, so it bends and grows down to this share of the
/// noise. Thinning then takes back what the shape did not need.
const FINEST_GROWTH: f64 = 0.15;

/// Halving an edge leaves this share of its sag.
const SAG_OF_A_HALF: f64 = 0.25;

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
    fn sag(&self, scan: &Scan, detail: f64) -> f64 {
        let noise = scan.noise.deviation;
        let spare = if self.finest {
            0.0
        } else {
            self.tolerance - NOISE_MARGIN * noise
        };
        let most = self.tolerance.max(noise).max(LEAST_LENGTH);
        let hidden = detail * noise;
        hidden.max(spare).max(LEAST_SAG * scan.size).min(most)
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
    let visible = visible_share(skin);
    let detail = visible.max(FINEST_DETAIL);
    let is_dense = detail < 1.0;
    let tolerance = target.reachable_tolerance(noise);
    let growth = visible.max(FINEST_GROWTH);
    let smoothing = Smoothing {
        noise,
        detail: growth,
    };
    let mut history = Vec::new();

    skin.reach_rim(progress)?;
    // Where normals have parted the walls, those know a site's sheet better than its distance does.
    let has_close_sheets = scan.parted.is_none() && skin.sort_out_sheets(smoothing, progress)?;
    history.push(settle_and_report(skin, smoothing, 0.2, progress)?);
    if is_dense {
        // A fold makes its own edges soft, and each settling would draw it out into a spike.
        skin.iron(noise, progress)?;
    }

    let least_sag = target.sag(scan, growth);
    for _ in 0..rounds_of_growth(growth) {
        if skin.grow(least_sag, tolerance, target.spare_vertices(skin), progress)? > 0 {
            history.push(settle_and_report(skin, smoothing, 0.4, progress)?);
        }
    }

    skin.reach_rim(progress)?;
    let sag = target.sag(scan, detail);
    skin.decimate(RMS_OVER_SAG * sag, target.most_vertices, progress)?;
    if has_close_sheets {
        skin.change_sheets(noise, progress)?;
    }
    history.push(settle_and_report(skin, smoothing, 0.6, progress)?);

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
        history.push(settle_and_report(skin, smoothing, done, progress)?);
    }

    if scan.thinned {
        skin.settle_on_all(scan, smoothing, progress)?;
        history.push(rms(skin.distances()));
    }
    if is_dense {
        skin.iron(noise, progress)?;
    }
    Ok(history)
}

/// The share of the noise down to which the sites show the shape. Heavy noise and overlapping views
/// make the gas coarse, and the many sites of each vertex then average the noise out.
fn visible_share(skin: &Skin) -> f64 {
    let usual = USUAL_SITES * skin.mesh.vertices.len() as f64 / skin.sites.len() as f64;
    usual.powi(2).min(1.0)
}

/// One round follows the shape down to the noise, and each further one halves the edges again.
fn rounds_of_growth(share_of_noise: f64) -> usize {
    1 + share_of_noise.log(SAG_OF_A_HALF).ceil() as usize
}

/// Gives the RMS distance that is left.
fn settle_and_report(
    skin: &mut Skin,
    smoothing: Smoothing,
    done: f64,
    progress: &Progress,
) -> Result<f64> {
    skin.settle(smoothing, progress)?;
    let distance = rms(skin.distances());
    progress.report(done, Some(distance));
    progress.preview_mesh(&skin.mesh.vertices, &skin.mesh.faces);
    Ok(distance)
}
