//! The options of `surface`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::methods::fit::papers::{FitMethod, Training};
use crate::methods::fit::{Goal, Net};
use crate::methods::prepare::{Scan, USUAL_SAMPLES};
use crate::pipeline::intake::Request;
use crate::pipeline::options::{OUTLIER_SHARE, Side, Tolerance};
use crate::pipeline::sections;

/// The default of `degree`.
const USUAL_DEGREE: usize = 3;

/// The sites that the scan should have for each control point of a net whose size is given.
const SITES_A_CONTROL_POINT: usize = 8;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    pub(super) tolerance: Option<Tolerance>,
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
    /// A length by which the untrimmed surface reaches past the data. It turns `trim` off.
    #[schema(minimum = 0)]
    margin: Option<f64>,
    /// How points first get their place on the surface.
    #[serde(default)]
    #[schema(inline, default = "auto")]
    pub(super) parameterization: Parameterization,
    /// The direction to project along, for the parameterizations that project.
    #[schema(value_type = Option<Vec<f64>>, min_items = 3, max_items = 3)]
    pub(super) direction: Option<[f64; 3]>,
    /// For `chord_length`: the input is this many rows of equal length, in order.
    #[schema(minimum = 2)]
    pub(super) rows: Option<usize>,
    /// How the control points are found. All but `least_squares` are the papers' own fits.
    #[serde(default)]
    #[schema(inline, default = "least_squares")]
    pub(super) fit: FitMethod,
    /// For the papers' fits. By default it is chosen from the data.
    #[schema(minimum = 1, maximum = 100_000)]
    iterations: Option<usize>,
    /// For `gda`, `rsec` and `rbnn`. It is relative to the data, and about 1; by default it is one that converges.
    #[schema(exclusive_minimum = 0)]
    learning_rate: Option<f64>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Parameterization {
    #[default]
    Auto,
    Plane,
    Flatten,
    Tube,
    Pde,
    SomBoundaryFirst,
    SomBoundaryLast,
    #[serde(rename = "som_3d")]
    Som3d,
    GrowingGrid,
    DynamicGrid,
    ChordLength,
}

impl Parameterization {
    /// Whether it may project the points along a direction.
    fn projects(self) -> bool {
        matches!(
            self,
            Self::Auto | Self::Plane | Self::Pde | Self::SomBoundaryFirst | Self::SomBoundaryLast
        )
    }
}

impl Options {
    /// Checks what no single option's range says.
    pub fn checked(mut self) -> Result<Self> {
        if self.parameterization == Parameterization::Auto && self.rows.is_some() {
            self.parameterization = Parameterization::ChordLength;
        }
        self.check_net()?;
        self.check_parameterization()?;
        self.check_fit()?;

        if self.margin.is_some() && self.trim == Some(true) {
            return refuse("margin extends an untrimmed surface; set trim to false");
        }
        if let Some(direction) = self.direction
            && !(1e-100..1e100).contains(&Point::from(direction).amax())
        {
            return refuse("direction must be a vector of some length");
        }
        Ok(self)
    }

    fn check_net(&self) -> Result<()> {
        let Some([u, v]) = self.net() else {
            return Ok(());
        };
        if let Some(degree) = self.degree
            && u.min(v) <= degree
        {
            return refuse(format!(
                "control_points needs more than {degree} each way for degree {degree}"
            ));
        }
        if let Some(most) = self.max_control_points
            && u * v > most
        {
            return refuse(format!(
                "control_points asks for {} control points, and max_control_points allows {most}",
                u * v
            ));
        }
        Ok(())
    }

    fn check_parameterization(&self) -> Result<()> {
        let by_chord_length = self.parameterization == Parameterization::ChordLength;
        if self.rows.is_some() != by_chord_length {
            return refuse("rows and the parameterization chord_length go together");
        }
        if self.direction.is_some() && !self.parameterization.projects() {
            return refuse("direction is for the parameterizations that project");
        }
        Ok(())
    }

    fn check_fit(&self) -> Result<()> {
        let by_least_squares = self.fit == FitMethod::LeastSquares;
        if self.iterations.is_some() && by_least_squares {
            return refuse("iterations is for the fits cma, gda, rsec and rbnn");
        }
        if self.learning_rate.is_some() && (by_least_squares || self.fit == FitMethod::Cma) {
            return refuse("learning_rate is for the fits gda, rsec and rbnn");
        }
        if self.smoothness.is_some() && !by_least_squares {
            return refuse("smoothness is for the fit least_squares");
        }
        if self.fit == FitMethod::Rbnn && self.parameterization == Parameterization::Tube {
            return refuse("the fit rbnn cannot close a tube; choose another fit");
        }
        Ok(())
    }

    pub fn net(&self) -> Option<[usize; 2]> {
        self.control_points.map(|sides| sides.map(|side| side.0))
    }

    /// The scan that it needs: one with enough sites for its net.
    pub fn request(&self) -> Request {
        let [rows, columns] = self.net().unwrap_or_default();
        Request {
            sites: USUAL_SAMPLES.max(SITES_A_CONTROL_POINT * rows * columns),
            ..Request::default()
        }
    }

    /// What a loft is to keep to, unless an option asks for what only a fit of a scan can give.
    pub(super) fn for_a_loft(&self) -> Option<sections::Wish> {
        let suits = self.parameterization == Parameterization::Auto
            && self.fit == FitMethod::LeastSquares
            && self.control_points.is_none()
            && self.smoothness.is_none()
            && self.margin.is_none()
            && self.direction.is_none();
        suits.then(|| sections::Wish {
            tolerance: self.tolerance,
            outlier_share: self.outlier_share.unwrap_or(OUTLIER_SHARE),
            degree: self.degree.unwrap_or(USUAL_DEGREE),
            most_control_points: self.max_control_points.unwrap_or(usize::MAX),
            may_trim: self.trim != Some(false),
        })
    }

    pub(super) fn training(&self, seed: u64) -> Training {
        Training {
            method: self.fit,
            iterations: self.iterations,
            rate: self.learning_rate,
            seed,
        }
    }

    pub(super) fn goal(&self, scan: &Scan) -> Goal {
        let net = match self.net() {
            Some(size) => Net::Exactly(size),
            None => Net::AtMost(self.max_control_points),
        };
        let margin = match self.margin {
            None if self.trim == Some(false) => Some(0.0),
            given => given,
        };
        Goal {
            tolerance: Tolerance::clear_of_noise(self.tolerance, scan),
            outlier_share: self.outlier_share.unwrap_or(OUTLIER_SHARE),
            noise: scan.noise.deviation,
            net,
            degree: self.degree.unwrap_or(USUAL_DEGREE),
            smoothness: self.smoothness,
            margin: margin.map(|margin| margin / scan.normalisation.unit),
            hurried: false,
        }
    }
}

fn refuse<T>(why: impl Into<String>) -> Result<T> {
    Err(Error::InvalidOption(why.into()))
}
