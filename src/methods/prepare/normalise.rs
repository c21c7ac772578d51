//! The shift and scale that bring a cloud to unit size at the origin.

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::numeric::statistics::{quantile, spread};

/// Lengths whose squares, and products of squares, stay well inside the range of a float.
const USABLE_SIZES: std::ops::Range<f64> = 1e-60..1e60;

/// Normalised points are kept this near the origin, so that no distance to a wild stray overflows.
const FARTHEST: f64 = 1e30;

/// A point this many times the bulk's size away is a stray in any cloud: the zeros of a lost return, say, among map coordinates.
pub const WILD: f64 = 1000.0;

#[derive(Clone, Copy, Debug)]
pub struct Normalisation {
    pub centre: Point,
    /// The input length that becomes 1.
    pub unit: f64,
}

impl Normalisation {
    /// Follows the bulk of the distinct points, so that a few far strays change nothing.
    pub fn of(cloud: &[Point]) -> Result<Self> {
        let mut some: Vec<Point> = spread(cloud.len(), 4001).map(|i| cloud[i]).collect();
        some.sort_unstable_by_key(|point| [point.x, point.y, point.z].map(f64::to_bits));
        some.dedup();
        let corner = |share: f64| {
            Point::from_fn(|axis, _| quantile(some.iter().map(|point| point[axis]), share))
        };
        let [mut bulk, core] = [0.02, 0.15].map(|share| Bounds {
            min: corner(share),
            max: corner(1.0 - share),
        });
        // In a small cloud, one point is more than 2%.
        if some.len() < 100
            && core.extent().max() > 0.0
            && bulk.extent().max() > 2.0 * WILD * core.diagonal()
        {
            bulk = core;
        }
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
        if !USABLE_SIZES.contains(&bounds.extent().max()) {
            let size = bounds.extent().max();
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
}
