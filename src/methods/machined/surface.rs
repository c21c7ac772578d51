//! What a region of the scan lies on.

use std::sync::Arc;

use super::fit::Evidence;
use super::relief::Relief;
use super::shape::{Gauge, Shape};
use crate::geometry::Point;

/// The most that one point can cost, in variances of the noise.
pub const WORST_MISFIT: f64 = 12.0;

#[derive(Clone)]
pub enum Surface {
    Exact(Shape),
    /// A face too narrow to have points of its own. It has made-up ones.
    Unseen(Shape, Arc<Evidence>),
    Free(Arc<Relief>),
}

impl Surface {
    pub fn shape(&self) -> Option<&Shape> {
        match self {
            Self::Exact(shape) | Self::Unseen(shape, _) => Some(shape),
            Self::Free(_) => None,
        }
    }

    pub fn is_unseen(&self) -> bool {
        matches!(self, Self::Unseen(..))
    }

    pub fn is_free(&self) -> bool {
        matches!(self, Self::Free(_))
    }

    #[inline(always)]
    pub fn gauge(&self, point: &Point) -> Gauge {
        match self {
            Self::Exact(shape) | Self::Unseen(shape, _) => shape.gauge(point),
            Self::Free(relief) => relief.gauge(point),
        }
    }

    #[inline(always)]
    pub fn distance(&self, point: &Point) -> f64 {
        match self {
            Self::Exact(shape) | Self::Unseen(shape, _) => shape.distance(point),
            Self::Free(relief) => relief.gauge(point).distance,
        }
    }

    pub fn normal(&self, point: &Point) -> Point {
        self.gauge(point).normal
    }
}

/// What a point at this distance costs, where the noise is `sigma`.
#[inline(always)]
pub fn misfit(distance: f64, sigma: f64) -> f64 {
    (distance / sigma).powi(2).min(WORST_MISFIT)
}
