//! Polynomial B-spline curves in any dimension.

use nalgebra::SVector;

use super::Basis;
use crate::error::Result;
use crate::numeric::cholesky::Pattern;
use crate::numeric::simd::accumulate;

#[derive(Clone, Debug)]
pub struct Curve<const D: usize> {
    pub basis: Basis,
    pub control: Vec<SVector<f64, D>>,
}

impl<const D: usize> Curve<D> {
    pub fn at(&self, t: f64) -> SVector<f64, D> {
        self.basis
            .values(t)
            .map(|(i, value)| self.control[i] * value)
            .sum()
    }

    pub fn derivative(&self, t: f64, order: usize) -> SVector<f64, D> {
        let (span, x) = self.basis.locate(t);
        self.basis
            .derivatives(span, x, order)
            .enumerate()
            .map(|(k, value)| self.control[self.basis.function(span, k)] * value)
            .sum()
    }

    /// One Gauss-Newton step from `t` towards the foot of `point`, of at most a span.
    pub fn towards(&self, point: &SVector<f64, D>, t: f64) -> f64 {
        let (tangent, width) = (
            self.derivative(t, 1),
            self.basis.width(self.basis.locate(t).0),
        );
        let t = t
            + ((point - self.at(t)).dot(&tangent) / tangent.norm_squared().max(f64::MIN_POSITIVE))
                .clamp(-width, width);
        if self.basis.is_periodic() {
            t - t.floor()
        } else {
            t.clamp(0.0, 1.0)
        }
    }

    /// The least-squares spline of `values` at `places`. A trace of stiffness decides what they leave open.
    pub fn fitted(basis: Basis, places: &[f64], values: &[SVector<f64, D>]) -> Result<Self> {
        let (count, order) = (basis.count(), basis.order());
        let (mut grams, mut right) = (
            vec![0.0; basis.spans() * order * order],
            vec![SVector::zeros(); count],
        );
        let mut add = |span: usize, row: &[f64]| {
            row.iter().enumerate().for_each(|(a, x)| {
                accumulate(&mut grams[(span * order + a) * order..][..order], *x, row)
            })
        };
        let mut row = Vec::new();
        for (&place, value) in places.iter().zip(values) {
            let (span, x) = basis.locate(place);
            row.clear();
            row.extend(basis.derivatives(span, x, 0));
            row.iter()
                .enumerate()
                .for_each(|(k, weight)| right[basis.function(span, k)] += value * *weight);
            add(span, &row);
        }
        let bend = basis.degree().min(2);
        for (span, x) in (0..basis.spans()).flat_map(|span| [(span, -0.3), (span, 0.3)]) {
            add(
                span,
                &basis
                    .derivatives(span, x, bend)
                    .map(|value| 1e-5 * value * basis.width(span).powi(bend as i32))
                    .collect::<Vec<f64>>(),
            );
        }
        let pairs = || {
            (0..basis.spans()).flat_map(|span| {
                (0..order).flat_map(move |a| (a..order).map(move |b| (span, a, b)))
            })
        };
        let entries: Vec<[u32; 2]> = pairs()
            .map(|(span, a, b)| [a, b].map(|k| basis.function(span, k) as u32))
            .collect();
        let control = Pattern::new(count, &entries)?
            .factor(pairs().map(|(span, a, b)| grams[(span * order + a) * order + b]))?
            .solve(&right);
        Ok(Self { basis, control })
    }

    /// The spline that meets `path` at the basis's Greville abscissae.
    pub fn interpolating(basis: Basis, path: impl Fn(f64) -> SVector<f64, D>) -> Self {
        let sites = basis.greville();
        let control = basis
            .interpolator(&sites)
            .control_points(sites.iter().map(|&t| path(t)));
        Self { basis, control }
    }

    /// A cubic with the ends of `path` that stays within `tolerance` of it at each of the rising
    /// parameters `checks`, and in the middle of its own spans. Spans are halved until it does.
    pub fn following(
        path: impl Fn(f64) -> SVector<f64, D>,
        checks: &[f64],
        tolerance: f64,
    ) -> Self {
        const MOST_HALVINGS: usize = 18;
        let targets: Vec<(f64, SVector<f64, D>)> = checks.iter().map(|&t| (t, path(t))).collect();
        let mut curve = Self::interpolating(Basis::uniform(3, 4, false), &path);
        for _ in 0..MOST_HALVINGS {
            let basis = &curve.basis;
            let middle = |span: usize| basis.breaks()[span] + basis.width(span) / 2.0;
            let middles = (0..basis.spans()).map(|span| (middle(span), path(middle(span))));
            let strays = targets
                .iter()
                .copied()
                .chain(middles)
                .filter(|(t, target)| (curve.at(*t) - target).norm() > tolerance);
            let mut breaks: Vec<f64> = strays.map(|(t, _)| middle(basis.locate(t).0)).collect();
            if breaks.is_empty() {
                break;
            }
            breaks.extend(basis.breaks());
            breaks.sort_unstable_by(f64::total_cmp);
            breaks.dedup();
            curve = Self::interpolating(Basis::new(3, &breaks, false), &path);
        }
        curve
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Uv;

    #[test]
    fn a_circle_is_followed_with_few_spans_at_any_scale() {
        for radius in [1e-8, 1.0, 1e8] {
            let circle = |t: f64| Uv::new((6.0 * t).cos(), (6.0 * t).sin()) * radius;
            let curve = Curve::following(circle, &[0.3, 0.7], 1e-5 * radius);
            assert!(curve.control.len() < 50);
            assert!(
                (0..=500)
                    .all(|i| (curve.at(f64::from(i) / 500.0).norm() / radius - 1.0).abs() < 2e-5)
            );
        }
    }
}
