//! How `auto` checks its choice between two pipelines.

use super::verdict::Flaw;
use super::{Reconstruction, Report};
use crate::error::{Error, Result, Warning};
use crate::progress::Progress;

/// The share of the progress that the first choice gets. Most jobs need no second.
const FIRST_SHARE: f64 = 0.85;

/// A result is far from its tolerance if 1% of the points are so many times as far off.
const FAR: f64 = 2.0;

/// No pipeline brings the points nearer than so many deviations of their noise.
const NOISE_DEVIATIONS: f64 = 3.0;

/// The result of `first`, unless that is bad and that of `second` is better.
pub fn better_of(
    first: impl FnOnce(&Progress) -> Result<Reconstruction>,
    second: impl FnOnce(&Progress) -> Result<Reconstruction>,
    progress: &Progress,
) -> Result<Reconstruction> {
    let chosen = first(&progress.part(0.0..FIRST_SHARE))?;
    let faults = faults(&chosen);
    if faults.is_empty() {
        return Ok(chosen);
    }

    let mut other = match second(&progress.part(FIRST_SHARE..1.0)) {
        Ok(other) if is_better(&other, &chosen) => other,
        Err(Error::Canceled) => return Err(Error::Canceled),
        // A result with its warnings is worth more than an error, also when time runs out.
        _ => return Ok(chosen),
    };
    let message = format!(
        "the result of {0} was {1}, so this is that of {2}; to see the first, ask for the pipeline \
         {0}",
        chosen.pipeline,
        faults.join(" and "),
        other.pipeline
    );
    let warning = Warning::new("pipeline_changed", message);
    other.warnings.push(warning);
    Ok(other)
}

/// What is bad about a result, in words.
fn faults(result: &Reconstruction) -> Vec<String> {
    let mut faults: Vec<String> = Flaw::of(result)
        .map(|flaw| flaw.code().replace('_', " "))
        .collect();
    if is_far(&result.report) {
        faults.push("far from its tolerance".into());
    }
    faults
}

fn is_far(report: &Report) -> bool {
    let noise = NOISE_DEVIATIONS * report.noise.unwrap_or(0.0);
    !report.tolerance_met && report.deviation.p99 > FAR * report.tolerance.max(noise)
}

/// A change of pipeline changes the kind of result, so the gain must be plain: `other` is sound and
/// meets its tolerance, or is far nearer with no more flaws, or has fewer and is no farther.
fn is_better(other: &Reconstruction, chosen: &Reconstruction) -> bool {
    let flaws = Flaw::of(other).count();
    let flaws_before = Flaw::of(chosen).count();
    let distance = other.report.deviation.p99;
    let distance_before = chosen.report.deviation.p99;

    let is_nearer = is_far(&chosen.report) && FAR * distance < distance_before;
    let is_farther = distance > distance_before.max(other.report.tolerance);
    other.report.tolerance_met
        || (is_nearer && flaws <= flaws_before)
        || (flaws < flaws_before && !is_farther)
}
