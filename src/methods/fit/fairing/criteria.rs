//! The three criteria, as weights and as measures of a surface.

use serde::{Deserialize, Serialize};

use super::curvatures::Quadrature;
use crate::geometry::nurbs::Patch;

/// A patch is measured on this many cells each way.
const MEASURED_CELLS: usize = 200;

/// One number for each criterion: its weight, or its value on a surface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Criteria {
    /// The mean squared distance of the points, at unit size.
    #[serde(default)]
    #[schema(minimum = 0)]
    pub closeness: f64,
    /// The mean of k₁² + k₂², at unit size.
    #[serde(default)]
    #[schema(minimum = 0)]
    pub smoothness: f64,
    /// 0 if the surface bends only one way, and up to 1.
    #[serde(default)]
    #[schema(minimum = 0)]
    pub convexity: f64,
}

impl Criteria {
    pub const PAPERS_WEIGHTS: Self = Self {
        closeness: 0.05,
        smoothness: 0.475,
        convexity: 0.475,
    };

    pub fn values(&self) -> [f64; 3] {
        [self.closeness, self.smoothness, self.convexity]
    }

    /// Weights in these proportions that sum to one.
    pub fn weights([closeness, smoothness, convexity]: [f64; 3]) -> Self {
        let total = closeness + smoothness + convexity;
        Self {
            closeness: closeness / total,
            smoothness: smoothness / total,
            convexity: convexity / total,
        }
    }

    /// The criteria of a patch, over its trim, whose points have an RMS `distance`. `size` is the
    /// scan's.
    pub fn of(patch: &Patch, distance: f64, size: f64) -> Self {
        let shape = Quadrature::midpoints(patch, MEASURED_CELLS).measure(&patch.control, size);
        Self {
            closeness: (distance / size).powi(2),
            smoothness: shape.smoothness,
            convexity: shape.convexity,
        }
    }
}
