//! `surface`: a trimmed NURBS surface through a scan of a sheet.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::options::{OUTLIER_SHARE, Side, Tolerance};
use super::{Reconstruction, Report, noise_hint};
use crate::error::{Error, Result};
use crate::geometry::nurbs::Locator;
use crate::geometry::{Point, Uv};
use crate::methods::deviation::Deviations;
use crate::methods::fit::{Goal, Limit, Net, fit_to_tolerance};
use crate::methods::meshing::Skin;
use crate::methods::parameterize::plane;
use crate::methods::prepare::{Scan, USUAL_SAMPLES};
use crate::methods::trim::trim_to_points;
use crate::progress::Progress;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the points that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
    /// A cap on the number of control points, over all patches.
    #[schema(minimum = 4, maximum = 90_000)]
    max_control_points: Option<usize>,
    /// Exactly this net, [nu, nv], on one patch.
    #[schema(value_type = Option<Vec<Side>>, inline, min_items = 2, max_items = 2)]
    control_points: Option<[Side; 2]>,
    /// The degree of the surface. It is lowered where there are too few points for it.
    #[schema(minimum = 1, maximum = 5, default = 3)]
    degree: Option<usize>,
    /// From 0, which follows every point, to 1, which is nearly flat. By default it is chosen from the data.
    #[schema(minimum = 0, maximum = 1)]
    smoothness: Option<f64>,
    /// Whether to trim the surface to the scanned outline and its holes. If not, it is the whole rectangle.
    #[schema(default = true)]
    trim: Option<bool>,
    /// How points first get their place on the surface.
    #[serde(default)]
    #[schema(inline, default = "auto")]
    parameterization: Parameterization,
    /// The direction to project along, for the parameterizations that project.
    #[schema(value_type = Option<Vec<f64>>, min_items = 3, max_items = 3)]
    direction: Option<[f64; 3]>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Parameterization {
    #[default]
    Auto,
    Plane,
}

impl Options {
    /// Checks what no single option's range says.
    pub fn checked(self) -> Result<Self> {
        let refuse = |why: String| Err(Error::InvalidOption(why));
        if let Some([u, v]) = self.net() {
            if let Some(degree) = self.degree.filter(|&degree| u.min(v) <= degree) {
                return refuse(format!("control_points needs more than {degree} each way for degree {degree}"));
            }
            if let Some(most) = self.max_control_points.filter(|&most| u * v > most) {
                return refuse(format!("control_points asks for {} control points, and max_control_points allows {most}", u * v));
            }
        }
        if self.direction.is_some_and(|direction| !(1e-100..1e100).contains(&Point::from(direction).amax())) {
            return refuse("direction must be a vector of some length".into());
        }
        Ok(self)
    }

    fn net(&self) -> Option<[usize; 2]> {
        self.control_points.map(|sides| sides.map(|side| side.0))
    }

    /// How many sites the working sample should have.
    pub fn sites(&self) -> usize {
        USUAL_SAMPLES.max(8 * self.net().map_or(0, |[u, v]| u * v))
    }

    fn goal(&self, scan: &Scan) -> Goal {
        Goal {
            tolerance: Tolerance::for_scan(self.tolerance, scan),
            outlier_share: self.outlier_share.unwrap_or(OUTLIER_SHARE),
            noise: scan.noise.deviation,
            net: self.net().map_or(Net::AtMost(self.max_control_points), Net::Exactly),
            degree: self.degree.unwrap_or(3),
            smoothness: self.smoothness,
            untrimmed: self.trim == Some(false),
        }
    }
}

/// `coarse` is the scan's survey.
pub fn run(scan: &Scan, coarse: Option<Skin>, options: &Options, progress: &Progress) -> Result<Reconstruction> {
    if options.parameterization == Parameterization::Auto && coarse.as_ref().is_some_and(|coarse| !coarse.is_sheet()) {
        return Err(Error::Unsuitable(
            "the scan is of a closed object, or of one with many handles, which no patch can cover; use the mesh pipeline".into(),
        ));
    }
    let (goal, unit) = (options.goal(scan), scan.normalisation.unit);
    progress.stage("parameterize", 0.0..0.05);
    let (Parameterization::Auto | Parameterization::Plane) = options.parameterization;
    let direction = options.direction.map_or_else(|| plane::best_direction(&scan.sites), Point::from);
    let mut parameters = plane::project(&scan.sites, &direction);
    if options.net().is_some_and(|[u, v]| u < v) {
        parameters = parameters.turned();
    }
    let mut fit = fit_to_tolerance(scan, &parameters, &goal, &progress.stage("fit", 0.05..0.8))?;
    match !goal.untrimmed {
        true => trim_to_points(&mut fit.sheet, &progress.stage("trim", 0.8..0.9))?,
        false => fit.sheet.cover(0.0),
    }

    let measuring = progress.stage("measure", 0.9..1.0);
    let places: Vec<(usize, Uv)> = fit.sheet.samples.iter().map(|sample| (0, sample.foot.uv)).collect();
    let patches = vec![fit.sheet.patch.clamped()];
    let locator = Locator::new(&patches)?;
    let mut report =
        Report::new(&Deviations::to_patches(scan, &locator, &places, &measuring)?, goal.tolerance * unit, goal.outlier_share);
    report.noise = Some(goal.noise * unit);
    report.area = locator.area() * unit * unit;
    report.control_points = Some(patches.iter().map(|patch| patch.control.len()).sum());
    report.history = fit.history.iter().map(|error| error * unit).collect();
    report.ran("parameterization", Parameterization::Plane);
    report.ran("fit", "least_squares");
    Ok(Reconstruction {
        pipeline: "surface".into(),
        patches: patches.into_iter().map(|patch| patch.mapped(|point| scan.normalisation.restore(point))).collect(),
        warnings: report.warnings(&noise_hint(scan, goal.tolerance).unwrap_or_else(|| shortfall(fit.limit).into())),
        report,
        ..Reconstruction::default()
    })
}

/// Why a tolerance was missed, and what to do.
fn shortfall(limit: Option<Limit>) -> &'static str {
    match limit {
        Some(Limit::ControlPoints) => "the net is limited by control_points or max_control_points; allow more",
        Some(Limit::Points) => "the scan has too few points for a finer net; loosen the tolerance",
        Some(Limit::Noise) | None => "what is left is noise; loosen the tolerance or raise outlier_share",
    }
}
