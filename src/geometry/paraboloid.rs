//! Quadratic height fields fitted to a few points.

use nalgebra::{SMatrix, SVector};

use super::mesh::unit;
use super::plane::{PlaneFit, TangentAxes};
use super::{Point, Uv};

/// The number of coefficients.
pub const TERMS: usize = 6;

/// Keeps the equations solvable where the points do not determine them.
const RIDGE: f64 = 1e-9;

/// A quadratic height over the plane of some points.
pub struct Paraboloid {
    pub plane: PlaneFit,
    axes: TangentAxes,
    /// The length that is 1 in the coordinates of the terms.
    radius: f64,
    coefficients: SVector<f64, TERMS>,
}

impl Paraboloid {
    /// The one of least squares.
    pub fn new(points: &[Point]) -> Self {
        let plane = PlaneFit::new(points.iter().copied());
        let mut fitted = Self {
            plane,
            axes: TangentAxes::new(&plane.normal),
            radius: plane.variances[2].sqrt(),
            coefficients: SVector::zeros(),
        };
        fitted.refit(points, |_| 1.0);
        fitted
    }

    /// Fits again over the same plane, with a weight for each point.
    pub fn refit(&mut self, points: &[Point], weight: impl Fn(usize) -> f64) {
        let mut gram = SMatrix::<f64, TERMS, TERMS>::zeros();
        let mut right = SVector::<f64, TERMS>::zeros();
        for (index, point) in points.iter().enumerate() {
            let terms = self.terms(point);
            let weighted = terms * weight(index);
            // The factorisation reads only the lower triangle.
            for column in 0..TERMS {
                for row in column..TERMS {
                    gram[(row, column)] += weighted[row] * terms[column];
                }
            }
            right += weighted * self.plane.height(point);
        }

        if let Some(factor) = (gram + SMatrix::identity() * RIDGE).cholesky() {
            self.coefficients = factor.solve(&right);
        }
    }

    /// Where a point lies over the plane, in the points' standard deviations.
    #[inline]
    pub fn place(&self, point: &Point) -> Uv {
        self.axes.project(&(point - self.plane.centre)) * self.radius.recip()
    }

    #[inline]
    fn terms(&self, point: &Point) -> SVector<f64, TERMS> {
        let at = self.place(point);
        SVector::from([1.0, at.x, at.y, at.x * at.x, at.x * at.y, at.y * at.y])
    }

    /// A point's height over it, along the plane's normal.
    #[inline]
    pub fn residual(&self, point: &Point) -> f64 {
        self.plane.height(point) - self.terms(point).dot(&self.coefficients)
    }

    /// The point of it that lies under `point`.
    pub fn under(&self, point: &Point) -> Point {
        point - self.plane.normal * self.residual(point)
    }

    /// Its unit normal under `point`.
    pub fn normal_under(&self, point: &Point) -> Point {
        let at = self.place(point);
        let [_, x, y, xx, xy, yy] = self.coefficients.into();
        let slope_x = (x + 2.0 * xx * at.x + xy * at.y) / self.radius;
        let slope_y = (y + 2.0 * yy * at.y + xy * at.x) / self.radius;
        unit(self.plane.normal - self.axes.0[0] * slope_x - self.axes.0[1] * slope_y)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_saddle_is_found_exactly_once_its_outlier_has_no_weight() {
        let saddle = |x: f64, y: f64| Point::new(x, y, 0.02 * x * x - 0.01 * y * y);
        let mut points: Vec<Point> = (0..49)
            .map(|k| saddle(f64::from(k % 7 - 3), f64::from(k / 7 - 3)))
            .collect();
        points[24].z += 1.0;

        let mut fitted = Paraboloid::new(&points);
        fitted.refit(&points, |index| f64::from(index != 24));

        let probe = Point::new(1.0, 2.0, 5.0);
        assert!((fitted.under(&probe) - saddle(1.0, 2.0)).norm() < 1e-8);
        let normal = Point::new(-0.04, 0.04, 1.0).normalize();
        assert!(fitted.normal_under(&probe).cross(&normal).norm() < 1e-8);
    }
}
