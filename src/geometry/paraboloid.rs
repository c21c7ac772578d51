//! Quadratic height fields fitted to a few points.

use nalgebra::{SMatrix, SVector};

use super::mesh::unit;
use super::plane::{PlaneFit, TangentAxes};
use super::{Point, Uv};
use crate::numeric::simd::{Lanes, Simd, with_simd};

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
        let sums = with_simd(
            #[inline(always)]
            |simd| self.weighted_sums(simd, points, weight),
        );
        let sum = |row: usize, column: usize| sums[column].as_flattened()[row];
        let gram = SMatrix::<f64, TERMS, TERMS>::from_fn(sum);
        let right = SVector::<f64, TERMS>::from_fn(|term, _| sum(TERMS, term));
        if let Some(factor) = (gram + SMatrix::identity() * RIDGE).cholesky() {
            self.coefficients = factor.solve(&right);
        }
    }

    /// For each term, the sums of its products with each term and then with the height.
    #[inline(always)]
    fn weighted_sums(
        &self,
        simd: Simd,
        points: &[Point],
        weight: impl Fn(usize) -> f64,
    ) -> [[Lanes; 2]; TERMS] {
        let mut sums = [[[0.0; 4]; 2]; TERMS];
        for (index, point) in points.iter().enumerate() {
            let terms @ [one, x, y, xx, xy, yy] = self.terms(point).into();
            let weight = weight(index);
            let first = simd.scale([one, x, y, xx], weight);
            let second = simd.scale([xy, yy, self.plane.height(point), 0.0], weight);
            for (sum, term) in sums.iter_mut().zip(terms) {
                sum[0] = simd.scale_add(first, term, sum[0]);
                sum[1] = simd.scale_add(second, term, sum[1]);
            }
        }
        sums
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
