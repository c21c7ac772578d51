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

impl Options {
    /// Checks what no single option's range says.
    pub fn checked(mut self) -> Result<Self> {
        let refuse = |why: String| Err(Error::InvalidOption(why));
        if let Some([u, v]) = self.net() {
            if let Some(degree) = self.degree.filter(|&degree| u.min(v) <= degree) {
                return refuse(format!(
                    "control_points needs more than {degree} each way for degree {degree}"
                ));
            }
            if let Some(most) = self.max_control_points.filter(|&most| u * v > most) {
                return refuse(format!(
                    "control_points asks for {} control points, and max_control_points allows {most}",
                    u * v
                ));
            }
        }
        use Parameterization::{
            Auto, ChordLength, Pde, Plane, SomBoundaryFirst, SomBoundaryLast, Tube,
        };
        if self.parameterization == Auto && self.rows.is_some() {
            self.parameterization = ChordLength;
        }
        let (method, by_least_squares) =
            (self.parameterization, self.fit == FitMethod::LeastSquares);
        let clashes = [
            (
                self.rows.is_some() != (method == ChordLength),
                "rows and the parameterization chord_length go together",
            ),
            (
                self.direction.is_some()
                    && ![Auto, Plane, Pde, SomBoundaryFirst, SomBoundaryLast].contains(&method),
                "direction is for the parameterizations that project",
            ),
            (
                self.iterations.is_some() && by_least_squares,
                "iterations is for the fits cma, gda, rsec and rbnn",
            ),
            (
                self.learning_rate.is_some() && (by_least_squares || self.fit == FitMethod::Cma),
                "learning_rate is for the fits gda, rsec and rbnn",
            ),
            (
                self.smoothness.is_some() && !by_least_squares,
                "smoothness is for the fit least_squares",
            ),
            (
                self.fit == FitMethod::Rbnn && method == Tube,
                "the fit rbnn cannot close a tube; choose another fit",
            ),
        ];
        if let Some((_, why)) = clashes.into_iter().find(|clash| clash.0) {
            return refuse(why.into());
        }
        if self.margin.is_some() && self.trim == Some(true) {
            return refuse("margin extends an untrimmed surface; set trim to false".into());
        }
        if self
            .direction
            .is_some_and(|direction| !(1e-100..1e100).contains(&Point::from(direction).amax()))
        {
            return refuse("direction must be a vector of some length".into());
        }
        Ok(self)
    }

    pub fn net(&self) -> Option<[usize; 2]> {
        self.control_points.map(|sides| sides.map(|side| side.0))
    }

    /// The scan that it needs: one with enough sites for its net.
    pub fn request(&self) -> Request<'static> {
        const SITES_A_CONTROL_POINT: usize = 8;
        let [rows, columns] = self.net().unwrap_or_default();
        Request {
            sites: USUAL_SAMPLES.max(SITES_A_CONTROL_POINT * rows * columns),
            ..Request::default()
        }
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
        Goal {
            tolerance: Tolerance::for_scan(self.tolerance, scan),
            outlier_share: self.outlier_share.unwrap_or(OUTLIER_SHARE),
            noise: scan.noise.deviation,
            net: self
                .net()
                .map_or(Net::AtMost(self.max_control_points), Net::Exactly),
            degree: self.degree.unwrap_or(3),
            smoothness: self.smoothness,
            margin: self
                .margin
                .or((self.trim == Some(false)).then_some(0.0))
                .map(|margin| margin / scan.normalisation.unit),
            hurried: false,
        }
    }
}
