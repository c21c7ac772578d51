//! Polynomial B-spline curves in any dimension.

use nalgebra::SVector;
use serde::{Deserialize, Serialize};

use super::{Basis, CurveData};
use crate::error::Result;
use crate::numeric::cholesky::Pattern;
use crate::numeric::simd::accumulate;

/// The weight of a fitted curve's bending against its data.
const STIFFNESS: f64 = 1e-5;

/// Where on each span that bending is measured, in the span's coordinate from −½ to ½.
const BEND_SITES: [f64; 2] = [-0.3, 0.3];

/// The most times that a span is halved to follow a path.
const MOST_HALVINGS: usize = 18;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "CurveData", try_from = "CurveData")]
pub struct Curve<const D: usize> {
    pub basis: Basis,
    pub control: Vec<SVector<f64, D>>,
}

impl<const D: usize> Curve<D> {
    /// The straight line between two points.
    pub fn segment(from: SVector<f64, D>, to: SVector<f64, D>) -> Self {
        Self {
            basis: Basis::uniform(1, 2, false),
            control: vec![from, to],
        }
    }

    /// Makes a clamped curve run the other way.
    pub fn reverse(&mut self) {
        let degree = self.basis.degree();
        let knots = self.basis.knots();
        let breaks = knots[degree..knots.len() - degree].iter().rev();
        let breaks: Vec<f64> = breaks.map(|knot| 1.0 - knot).collect();
        self.basis = Basis::new(degree, &breaks, false);
        self.control.reverse();
    }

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
        let tangent = self.derivative(t, 1);
        let speed_squared = tangent.norm_squared().max(f64::MIN_POSITIVE);
        let step = (point - self.at(t)).dot(&tangent) / speed_squared;

        let (span, _) = self.basis.locate(t);
        let width = self.basis.width(span);
        let t = t + step.clamp(-width, width);
        if self.basis.is_periodic() {
            t - t.floor()
        } else {
            t.clamp(0.0, 1.0)
        }
    }

    /// The least-squares spline of `values` at `places`. A trace of stiffness decides what they
    /// leave open.
    pub fn fitted(basis: Basis, places: &[f64], values: &[SVector<f64, D>]) -> Result<Self> {
        let order = basis.order();
        // `[span][function][function]`
        let mut grams = vec![0.0; basis.spans() * order * order];
        let mut add_row = |span: usize, row: &[f64]| {
            for (a, &weight) in row.iter().enumerate() {
                accumulate(
                    &mut grams[(span * order + a) * order..][..order],
                    weight,
                    row,
                );
            }
        };

        let mut right = vec![SVector::zeros(); basis.count()];
        let mut row = Vec::new();
        for (&place, value) in places.iter().zip(values) {
            let (span, x) = basis.locate(place);
            row.clear();
            row.extend(basis.derivatives(span, x, 0));
            for (k, &weight) in row.iter().enumerate() {
                right[basis.function(span, k)] += value * weight;
            }
            add_row(span, &row);
        }

        let bend = basis.degree().min(2);
        for span in 0..basis.spans() {
            let scale = basis.width(span).powi(bend as i32);
            for x in BEND_SITES {
                let bends = basis.derivatives(span, x, bend);
                row.clear();
                row.extend(bends.map(|value| STIFFNESS * value * scale));
                add_row(span, &row);
            }
        }

        let control = solve_normal_equations(&basis, &grams, &right)?;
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

    /// The part between two rising parameters, within `tolerance`. On a closed curve they may pass
    /// 1.
    pub fn part(&self, [from, to]: [f64; 2], tolerance: f64) -> Self {
        if [from, to] == [0.0, 1.0] {
            return self.clone();
        }
        if self.control.len() == 2 {
            return Self::segment(self.at(from), self.at(to));
        }
        let at = |share: f64| match from + share * (to - from) {
            t if t > 1.0 && to > 1.0 => self.at(t - 1.0),
            t => self.at(t),
        };
        Self::following(at, &self.basis.lattice(4), tolerance)
    }

    /// A cubic with the ends of `path` that stays within `tolerance` of it at each of the rising
    /// parameters `checks`, and in the middle of its own spans. Spans are halved until it does.
    pub fn following(
        path: impl Fn(f64) -> SVector<f64, D>,
        checks: &[f64],
        tolerance: f64,
    ) -> Self {
        let targets: Vec<(f64, SVector<f64, D>)> = checks.iter().map(|&t| (t, path(t))).collect();
        let mut curve = Self::interpolating(Basis::uniform(3, 4, false), &path);
        for _ in 0..MOST_HALVINGS {
            let basis = &curve.basis;
            let middle = |span: usize| basis.breaks()[span] + basis.width(span) / 2.0;
            let middles = (0..basis.spans()).map(|span| (middle(span), path(middle(span))));

            let mut breaks = Vec::new();
            for (t, target) in targets.iter().copied().chain(middles) {
                if (curve.at(t) - target).norm() > tolerance {
                    let (span, _) = basis.locate(t);
                    breaks.push(middle(span));
                }
            }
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

/// Solves the system that is the sum of each span's Gram matrix.
fn solve_normal_equations<const D: usize>(
    basis: &Basis,
    grams: &[f64],
    right: &[SVector<f64, D>],
) -> Result<Vec<SVector<f64, D>>> {
    let order = basis.order();
    let upper_triangles = (0..basis.spans())
        .flat_map(|span| (0..order).flat_map(move |a| (a..order).map(move |b| (span, a, b))));
    let entries: Vec<[u32; 2]> = upper_triangles
        .clone()
        .map(|(span, a, b)| [a, b].map(|k| basis.function(span, k) as u32))
        .collect();
    let values = upper_triangles.map(|(span, a, b)| grams[(span * order + a) * order + b]);

    let pattern = Pattern::new(basis.count(), &entries)?;
    Ok(pattern.factor(values)?.solve(right))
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
            for i in 0..=500 {
                let point = curve.at(f64::from(i) / 500.0);
                assert!((point.norm() / radius - 1.0).abs() < 2e-5);
            }
        }
    }
}
