//! Planes, and fitting them to points.

use nalgebra::Matrix3;

use super::{Point, Uv};
use crate::numeric::eigen::{eigenvalues, eigenvector, perpendicular};

#[derive(Clone, Copy, Debug)]
pub struct Plane {
    pub origin: Point,
    /// Of unit length.
    pub normal: Point,
}

impl Plane {
    /// The signed distance of `point`.
    #[inline]
    pub fn height(&self, point: &Point) -> f64 {
        (point - self.origin).dot(&self.normal)
    }
}

/// The least-squares plane of some points.
#[derive(Clone, Copy, Debug, Default)]
pub struct PlaneFit {
    pub centre: Point,
    pub normal: Point,
    /// The variances along the principal axes, rising: the first is along the normal.
    pub variances: [f64; 3],
}

impl PlaneFit {
    #[inline(always)]
    pub fn new(points: impl Iterator<Item = Point> + Clone) -> Self {
        let mut sum = Point::zeros();
        let mut count = 0.0_f64;
        for point in points.clone() {
            sum += point;
            count += 1.0;
        }
        let centre = sum / count.max(1.0);

        let scatter: Matrix3<f64> = points
            .map(|point| (point - centre) * (point - centre).transpose())
            .sum();
        let covariance = scatter / count.max(1.0);
        let variances = eigenvalues(&covariance);
        Self {
            centre,
            normal: eigenvector(&covariance, variances[0]),
            variances: variances.map(|variance| variance.max(0.0)),
        }
    }

    pub fn plane(&self) -> Plane {
        Plane {
            origin: self.centre,
            normal: self.normal,
        }
    }

    /// Width over length: 0 on a line, 1 on a disc.
    pub fn roundness(&self) -> f64 {
        (self.variances[1] / self.variances[2].max(f64::MIN_POSITIVE)).sqrt()
    }

    /// Thickness over width: 0 on a plane, 1 in a ball.
    pub fn thickness(&self) -> f64 {
        (self.variances[0] / self.variances[1].max(f64::MIN_POSITIVE)).sqrt()
    }

    /// The signed distance of `point`.
    pub fn height(&self, point: &Point) -> f64 {
        (point - self.centre).dot(&self.normal)
    }
}

/// Two unit axes that make a right-handed frame with a unit normal.
#[derive(Clone, Copy)]
pub struct TangentAxes(pub [Point; 2]);

impl TangentAxes {
    pub fn new(normal: &Point) -> Self {
        let first = perpendicular(normal);
        Self([first, normal.cross(&first)])
    }

    #[inline(always)]
    pub fn project(&self, vector: &Point) -> Uv {
        let [first, second] = &self.0;
        Uv::new(vector.dot(first), vector.dot(second))
    }
}
