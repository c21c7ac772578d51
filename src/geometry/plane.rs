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

/// The mean and the covariance of some points.
#[derive(Clone, Copy, Default)]
struct Moments {
    centre: Point,
    covariance: Matrix3<f64>,
}

impl Moments {
    #[inline(always)]
    fn of(points: impl Iterator<Item = Point> + Clone) -> Self {
        let mut sum = Point::zeros();
        let mut count = 0.0_f64;
        for point in points.clone() {
            sum += point;
            count += 1.0;
        }
        let centre = sum / count.max(1.0);

        let mut scatter = Matrix3::zeros();
        for point in points {
            scatter += (point - centre) * (point - centre).transpose();
        }
        Self {
            centre,
            covariance: scatter / count.max(1.0),
        }
    }

    #[inline(always)]
    fn fit(&self, variances: [f64; 3]) -> PlaneFit {
        PlaneFit {
            centre: self.centre,
            normal: eigenvector(&self.covariance, variances[0]),
            variances: variances.map(|variance| variance.max(0.0)),
        }
    }
}

impl PlaneFit {
    #[inline]
    pub fn new(points: impl Iterator<Item = Point> + Clone) -> Self {
        let moments = Moments::of(points);
        moments.fit(eigenvalues(&moments.covariance))
    }

    /// Sets each of `fits` to that of the points that `group` gives for its index.
    ///
    /// Each step of a fit waits for the one before, so a batch goes through one step at a time, and
    /// the processor overlaps them.
    #[inline(always)]
    pub fn of_each<I: Iterator<Item = Point> + Clone>(
        fits: &mut [Self],
        group: impl Fn(usize) -> I,
    ) {
        const BATCH: usize = 32;
        let mut moments = [Moments::default(); BATCH];
        let mut variances = [[0.0; 3]; BATCH];
        for (batch, fits) in fits.chunks_mut(BATCH).enumerate() {
            for (k, own) in moments.iter_mut().enumerate().take(fits.len()) {
                *own = Moments::of(group(batch * BATCH + k));
            }
            for (own, moments) in variances.iter_mut().zip(&moments) {
                *own = eigenvalues(&moments.covariance);
            }
            for (k, fit) in fits.iter_mut().enumerate() {
                *fit = moments[k].fit(variances[k]);
            }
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
