//! What a result is worth.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::Warning;
use crate::geometry::Point;
use crate::geometry::mesh::Topology;
use crate::methods::deviation::Deviations;
use crate::numeric::statistics::{mean, quantile_in_place, rms};

/// The noise can be blamed for missing a tolerance of fewer standard deviations than this.
const TIGHT_TOLERANCE: f64 = 2.9;

/// The noise is blamed only if the RMS deviation is fewer of its standard deviations than this.
const CLOSE_FIT: f64 = 1.5;

/// The tolerance that is then advised, in standard deviations of the noise.
const ADVISED_TOLERANCE: f64 = 3.2;

/// Measurements of a result. Lengths are in the input's units; keys that do not apply are absent.
///
/// ```
/// # use scanloft::{Input, Recipe, reconstruct};
/// # let sheet = Input::cloud((0..900).map(|i| [f64::from(i % 30), f64::from(i / 30), f64::from(i % 30 * (i / 30)) / 100.0]))?;
/// let report = reconstruct(&[sheet], &Recipe::new("mesh", &serde_json::json!({"tolerance": 0.1}))?, &())?.report;
/// assert_eq!(report.points.total, 900);
/// assert!(report.tolerance_met && report.deviation.p99 <= 0.1);
/// assert!(report.topology.is_some_and(|topology| topology.genus == 0 && topology.boundary_loops == 1));
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug, Default, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Report {
    /// How many input points there were, and how many were strays.
    pub points: Points,
    /// True closest-point distances of the used points to the delivered, trimmed geometry.
    pub deviation: Deviation,
    /// The length aimed for.
    pub tolerance: f64,
    /// The share of the used points within the tolerance.
    pub within_tolerance: f64,
    /// Whether all but `outlier_share` of the used points are within it, and the result is not shredded, crumpled or, unless that was asked for, mostly invented.
    pub tolerance_met: bool,
    /// Of a result from a cloud: the share of its area that has no point near it, by the points' own spacing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub unsupported: Option<f64>,
    /// The standard deviation of the scan's noise, as measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub noise: Option<f64>,
    /// Over all patches.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub control_points: Option<usize>,
    /// Of what the trim keeps.
    pub area: f64,
    /// Of a solid or a watertight mesh.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub volume: Option<f64>,
    /// Of a solid or a mesh.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub topology: Option<Topology>,
    /// Of a solid: how many faces it has of each kind.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub faces: BTreeMap<String, usize>,
    /// Of a solid: the farthest that an edge lies from its faces.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub largest_gap: Option<f64>,
    /// The largest relative change of length between a developable and its flat pattern.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub strain: Option<f64>,
    /// What ran, also when it was chosen automatically.
    pub methods: BTreeMap<String, String>,
    /// The RMS error after each iteration.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub history: Vec<f64>,
    /// The number of samples presented to a network.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub steps: Option<usize>,
    /// Time by stage.
    pub seconds: BTreeMap<String, f64>,
}

/// Counts of input points.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Points {
    /// All of them.
    pub total: usize,
    /// Those that the deviations are measured on.
    pub used: usize,
    /// Stray points, away from the scanned surface; never ones that merely fit badly.
    pub outliers: usize,
    /// Those that were left out on purpose.
    #[serde(default)]
    #[schema(required = true)]
    pub excluded: usize,
}

/// Statistics of unsigned distances.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct Deviation {
    /// The largest.
    pub max: f64,
    /// The arithmetic mean.
    pub mean: f64,
    /// The root mean square.
    pub rms: f64,
    /// What 99% of the points stay within.
    pub p99: f64,
}

impl Report {
    pub(super) fn new(deviations: &Deviations, tolerance: f64, outlier_share: f64) -> Self {
        let mut used = deviations.used();
        let beyond = used
            .iter()
            .filter(|&&distance| distance > tolerance)
            .count() as f64;
        let deviation = Deviation {
            max: used.iter().copied().fold(0.0, f64::max),
            mean: mean(used.iter().copied()),
            rms: rms(used.iter().copied()),
            // Last, as it reorders the distances.
            p99: quantile_in_place(&mut used, 0.99),
        };
        Self {
            points: Points {
                total: deviations.distances.len(),
                used: used.len(),
                outliers: deviations.outliers.len(),
                excluded: deviations.excluded.len(),
            },
            deviation,
            tolerance,
            within_tolerance: 1.0 - beyond / used.len().max(1) as f64,
            tolerance_met: beyond <= outlier_share * used.len() as f64,
            ..Self::default()
        }
    }

    /// Records which method played a role.
    pub(super) fn ran(&mut self, role: &str, method: impl Serialize) {
        let method = serde_json::json!(method);
        let name = method.as_str().unwrap_or_default();
        self.methods.insert(role.into(), name.into());
    }

    /// Takes normalised errors, and the input's length that 1 stands for.
    pub(super) fn set_history(&mut self, errors: &[f64], unit: f64) {
        self.history = errors.iter().map(|error| error * unit).collect();
    }

    /// Warns of strays, and of a missed tolerance, whose cause is the noise or else `why`.
    pub(super) fn warnings(&self, why: &str) -> Vec<Warning> {
        let mut warnings = Vec::new();
        if self.points.outliers > 0 {
            let message = format!(
                "{} of {} points lie away from the scanned surface and were set aside",
                self.points.outliers, self.points.total
            );
            warnings.push(Warning::new("stray_points", message));
        }
        if !self.tolerance_met {
            let message = format!(
                "only {:.2}% of the points are within the tolerance of {}: {}",
                100.0 * self.within_tolerance,
                Rounded(self.tolerance),
                self.noise_advice().as_deref().unwrap_or(why)
            );
            warnings.push(Warning::new("tolerance_missed", message));
        }
        warnings
    }

    /// What to ask for, if the noise is why the tolerance was missed.
    fn noise_advice(&self) -> Option<String> {
        let noise = self.noise?;
        let is_to_blame =
            self.tolerance < TIGHT_TOLERANCE * noise && self.deviation.rms < CLOSE_FIT * noise;
        if !is_to_blame {
            return None;
        }
        Some(format!(
            "the noise has a standard deviation of {}, so ask for at least {}",
            Rounded(noise),
            Rounded(ADVISED_TOLERANCE * noise)
        ))
    }
}

/// A number for a message, to three significant digits.
pub(crate) struct Rounded(pub f64);

impl std::fmt::Display for Rounded {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let rounded: f64 = format!("{:.2e}", self.0).parse().unwrap_or(self.0);
        write!(out, "{}", format!("{rounded:?}").trim_end_matches(".0"))
    }
}

/// A place for a message, to about a thousandth of `size`, however far it is from the origin.
pub(super) struct Place {
    pub point: Point,
    pub size: f64,
}

impl std::fmt::Display for Place {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let decimals = (3.0 - self.size.log10().floor()).max(0.0) as usize;
        let [x, y, z] = self.point.into();
        write!(out, "({x:.decimals$}, {y:.decimals$}, {z:.decimals$})")
    }
}
