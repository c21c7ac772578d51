//! The last word on a result: how much of it is made up, and whether it can be trusted.
//!
//! A recipe calls [`on_scan`] or [`on_support`] last, once the result has its geometry, its report
//! and its own warnings.

mod flaw;

pub use flaw::Flaw;

use super::options::{LOOSEST_DEFAULT, Tolerance};
use super::{Reconstruction, Rounded};
use crate::error::{Result, Warning};
use crate::methods::audit::{self, Audit, Ball, Support};
use crate::methods::prepare::Scan;
use crate::progress::Progress;

/// What a result is meant to be like, though it would otherwise be a flaw.
#[derive(Clone, Copy, Debug, Default)]
pub struct Intent {
    /// The user asked for surface where there are no points.
    pub extended: bool,
    /// Its patches meet each other in the midst of the scan.
    pub seamed: bool,
    /// The user asked for a net with more nodes than points. The spare ones bunch up in flat pleats.
    pub pleated: bool,
}

/// [`on_support`] for a result of one scan. `tolerance` is the option, as it was given.
pub fn on_scan(
    result: &mut Reconstruction,
    scan: &Scan,
    tolerance: Option<Tolerance>,
    intent: Intent,
    progress: &Progress,
) -> Result<Audit> {
    if tolerance.is_none() {
        explain_bound(result, Tolerance::for_noise(scan) * scan.normalisation.unit);
    }
    on_support(result, &Support::new(balls(scan)), intent, progress)
}

/// Reports `unsupported`, and warns of each flaw. A flawed result has not met its tolerance,
/// however near the points it passes. `support` is in the result's coordinates.
pub fn on_support(
    result: &mut Reconstruction,
    support: &Support,
    intent: Intent,
    progress: &Progress,
) -> Result<Audit> {
    let audit = audited(result, support, progress)?;
    for flaw in Flaw::ALL {
        if let Some(warning) = flaw.warning(&audit, result, intent, support) {
            result.warnings.push(warning);
            let is_asked_for = match flaw {
                Flaw::Shredded => false,
                Flaw::Crumpled => intent.pleated,
                Flaw::MostlyInvented => intent.extended,
            };
            result.report.tolerance_met &= is_asked_for;
        }
    }
    Ok(audit)
}

/// Reports `unsupported`, and passes no judgement.
pub fn audited(
    result: &mut Reconstruction,
    support: &Support,
    progress: &Progress,
) -> Result<Audit> {
    let slack = result.report.deviation.p99;
    let audit = match &result.mesh {
        Some(mesh) => audit::of_mesh(mesh, support, slack, progress)?,
        None => audit::of_patches(&result.patches, support, slack, progress)?,
    };
    result.report.unsupported = Some(audit.unsupported.amount);
    Ok(audit)
}

/// A ball for each of a scan's sites, in the input's coordinates.
pub fn balls(scan: &Scan) -> impl Iterator<Item = Ball> {
    let frame = scan.normalisation;
    scan.sites.iter().map(move |site| Ball {
        centre: frame.restore(&site.point),
        reach: site.reach * frame.unit,
    })
}

/// Says so if a default tolerance was missed that its bound held below what the noise calls for.
pub fn explain_bound(result: &mut Reconstruction, for_noise: f64) {
    let report = &result.report;
    if report.tolerance_met || for_noise <= report.tolerance {
        return;
    }
    let message = format!(
        "the points scatter by up to {} about a smooth surface, and the default tolerance goes no \
         higher than {}% of the size: the scan is very noisy, too sparse for its detail, or not \
         all of a surface; scan it more finely, or set tolerance to accept it as it is",
        Rounded(for_noise),
        Rounded(100.0 * LOOSEST_DEFAULT)
    );
    result.warnings.push(Warning::new("rough_scan", message));
}

#[cfg(test)]
mod tests;
