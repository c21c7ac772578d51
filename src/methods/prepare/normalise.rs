//! The shift and scale that bring a cloud to unit size at the origin.

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::plane::Plane;
use crate::numeric::statistics::{quantile, spread};

/// Lengths whose squares, and products of squares, stay well inside the range of a float.
const USABLE_SIZES: std::ops::Range<f64> = 1e-60..1e60;

/// Normalised points are kept this near the origin, so that no distance to a wild stray overflows.
const FARTHEST: f64 = 1e30;

/// A point this many times the bulk's size away is a stray in any cloud: the zeros of a lost
/// return, say, among map coordinates.
pub const WILD: f64 = 1000.0;

/// How many points the bulk is found on.
const PROBES: usize = 4001;

/// The share of the points that the bulk leaves out at each end of each axis.
const BULK_TRIM: f64 = 0.02;

/// The same for the core, which stands in for the bulk of a small cloud with a wild point.
const CORE_TRIM: f64 = 0.15;

/// In a cloud with fewer points, one of them can be more than [`BULK_TRIM`] leaves out.
const SMALL_CLOUD: usize = 100;

#[derive(Clone, Copy, Debug)]
pub struct Normalisation {
    pub centre: Point,
    /// The input length that becomes 1.
    pub unit: f64,
}

impl Normalisation {
    /// Follows the bulk of the distinct points, so that a few far strays change nothing.
    pub fn of(cloud: &[Point]) -> Result<Self> {
        let bulk = bulk_of(cloud);
        let bounds = if bulk.extent().max() > 0.0 {
            bulk
        } else {
            Bounds::of(cloud.iter().copied())
        };
        if cloud.is_empty() || bounds.extent().max() == 0.0 {
            return Err(super::too_few(cloud.len().min(1)));
        }
        Self::around(&bounds)
    }

    /// Makes the box's diagonal 1.
    pub fn around(bounds: &Bounds<3>) -> Result<Self> {
        let size = bounds.extent().max();
        if !USABLE_SIZES.contains(&size) {
            return Err(Error::Unsuitable(format!(
                "the input is {size:e} across; scale it to between 1e-60 and 1e60"
            )));
        }
        Ok(Self {
            centre: bounds.centre(),
            unit: bounds.diagonal(),
        })
    }

    #[inline(always)]
    pub fn apply(&self, point: &Point) -> Point {
        ((point - self.centre) * (1.0 / self.unit)).map(|x| x.clamp(-FARTHEST, FARTHEST))
    }

    pub fn restore(&self, point: &Point) -> Point {
        point * self.unit + self.centre
    }

    pub fn apply_to_plane(&self, plane: Plane) -> Plane {
        Plane {
            origin: self.apply(&plane.origin),
            ..plane
        }
    }
}

/// The box around most of the distinct points.
fn bulk_of(cloud: &[Point]) -> Bounds<3> {
    let mut some: Vec<Point> = spread(cloud.len(), PROBES).map(|i| cloud[i]).collect();
    some.sort_unstable_by_key(|point| [point.x, point.y, point.z].map(f64::to_bits));
    some.dedup();

    let bulk = trimmed_bounds(&some, BULK_TRIM);
    let core = trimmed_bounds(&some, CORE_TRIM);
    let holds_a_wild_point = some.len() < SMALL_CLOUD
        && core.extent().max() > 0.0
        && bulk.extent().max() > 2.0 * WILD * core.diagonal();
    if holds_a_wild_point { core } else { bulk }
}

/// The box that leaves out the share `trim` of the points at each end of each axis.
fn trimmed_bounds(points: &[Point], trim: f64) -> Bounds<3> {
    let corner = |share: f64| {
        Point::from_fn(|axis, _| quantile(points.iter().map(|point| point[axis]), share))
    };
    Bounds {
        min: corner(trim),
        max: corner(1.0 - trim),
    }
}
