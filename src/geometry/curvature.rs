//! Curvatures from a surface's derivatives.

use super::Point;

/// Su, Sv, Suu, Suv and Svv.
pub type Jet = [Point; 5];

/// Stands in for the determinant where Su and Sv are parallel, so that it can be divided by.
const LEAST_DETERMINANT: f64 = 1e-300;

/// The fundamental forms at a point. Curvature is positive where the surface bends towards
/// Su × Sv.
pub struct Forms {
    jet: Jet,
    normal: Point,
    /// E, F and G.
    first: [f64; 3],
    /// L, M and N.
    second: [f64; 3],
    determinant: f64,
    pub mean: f64,
    pub gaussian: f64,
}

impl Forms {
    #[inline]
    pub fn new(jet: Jet) -> Self {
        let [du, dv, duu, duv, dvv] = jet;
        let cross = du.cross(&dv);
        let determinant = cross.norm_squared().max(LEAST_DETERMINANT);
        let normal = cross / determinant.sqrt();

        let e = du.dot(&du);
        let f = du.dot(&dv);
        let g = dv.dot(&dv);
        let [l, m, n] = [duu, duv, dvv].map(|bend| bend.dot(&normal));
        Self {
            jet,
            normal,
            first: [e, f, g],
            second: [l, m, n],
            determinant,
            mean: (e * n - 2.0 * f * m + g * l) / (2.0 * determinant),
            gaussian: (l * n - m * m) / determinant,
        }
    }

    /// Half the difference of the principal curvatures.
    #[inline]
    pub fn spread(&self) -> f64 {
        (self.mean * self.mean - self.gaussian).max(0.0).sqrt()
    }

    /// The greater first.
    pub fn principal(&self) -> [f64; 2] {
        [self.mean + self.spread(), self.mean - self.spread()]
    }

    /// The gradient by the jet of a function with these derivatives by the mean and the Gaussian
    /// curvature.
    #[inline]
    pub fn gradient(&self, by_mean: f64, by_gaussian: f64) -> Jet {
        let [du, dv, duu, duv, dvv] = self.jet;
        let [e, f, g] = self.first;
        let [l, m, n] = self.second;
        let h = by_mean / self.determinant;
        let k = by_gaussian / self.determinant;

        let by_l = h * g / 2.0 + k * n;
        let by_m = -h * f - 2.0 * k * m;
        let by_n = h * e / 2.0 + k * l;

        let by_determinant = -(h * self.mean + k * self.gaussian);
        let by_e = h * n / 2.0 + by_determinant * g;
        let by_f = -h * m - 2.0 * by_determinant * f;
        let by_g = h * l / 2.0 + by_determinant * e;

        let by_normal = duu * by_l + duv * by_m + dvv * by_n;
        let by_cross =
            (by_normal - self.normal * self.normal.dot(&by_normal)) / self.determinant.sqrt();
        let by_du = dv.cross(&by_cross) + du * (2.0 * by_e) + dv * by_f;
        let by_dv = by_cross.cross(&du) + dv * (2.0 * by_g) + du * by_f;
        [
            by_du,
            by_dv,
            self.normal * by_l,
            self.normal * by_m,
            self.normal * by_n,
        ]
    }
}
