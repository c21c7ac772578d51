//! Smoothness and convexity of a polynomial patch, and their exact gradients.
//!
//! With means over the kept part of the parameter square, smoothness is E = mean(k₁² + k₂²), and convexity is
//! 1 − C², where C = (mean(k₁|k₁| + k₂|k₂|)² + 1) / (E² + 1). The paper drops a parenthesis in C.

use crate::geometry::curvature::{Forms, Jet};
use crate::geometry::nurbs::{Basis, Patch};
use crate::geometry::{Point, Uv};

/// The orders of the derivatives in a [`Jet`], along u and along v.
const ORDERS: [[usize; 2]; 5] = [[1, 0], [0, 1], [2, 0], [1, 1], [0, 2]];

/// The functions that are alive at one parameter: each one's index, value and two derivatives.
type Line = Vec<(usize, [f64; 3])>;

pub struct Quadrature {
    lines: [Vec<Line>; 2],
    columns: usize,
    /// For each line along u, its nodes: their line along v, and their weight. The weights sum to one.
    nodes: Vec<Vec<(usize, f64)>>,
}

impl Quadrature {
    /// The middles of `cells` by `cells` equal cells that the trim keeps.
    pub fn midpoints(patch: &Patch, cells: usize) -> Self {
        let places: Vec<f64> = (0..cells)
            .map(|k| (k as f64 + 0.5) / cells as f64)
            .collect();
        Self::new(patch, [places.clone(), places], &[Uv::zeros()])
    }

    /// Nodes on the knots and between them, and just past the trim: otherwise the optimiser hides dents in the rim.
    pub fn trapezoids(patch: &Patch) -> Self {
        let places = patch
            .bases
            .each_ref()
            .map(|basis| basis.lattice(5.max(30 / basis.spans())));
        let half = Uv::from(places.each_ref().map(|places| 0.5 / places.len() as f64));
        Self::new(
            patch,
            places,
            &[
                half,
                -half,
                Uv::new(half.x, -half.y),
                Uv::new(-half.x, half.y),
            ],
        )
    }

    /// A node weighs as much as the trim keeps of its `probes`.
    fn new(patch: &Patch, places: [Vec<f64>; 2], probes: &[Uv]) -> Self {
        let line = |basis: &Basis, t: f64| {
            let (span, x) = basis.locate(t);
            let [values, slopes, bends] =
                [0, 1, 2].map(|order| basis.derivatives(span, x, order).collect::<Vec<f64>>());
            (0..basis.order())
                .map(|k| (basis.function(span, k), [values[k], slopes[k], bends[k]]))
                .collect()
        };
        let region = patch.region();
        let weight = |u: f64, v: f64| {
            probes
                .iter()
                .filter(|probe| region.contains(&(Uv::new(u, v) + *probe)))
                .count() as f64
        };
        let row = |&u: &f64| {
            places[1]
                .iter()
                .map(|&v| weight(u, v))
                .enumerate()
                .filter(|node| node.1 > 0.0)
                .collect()
        };
        let mut nodes: Vec<Vec<(usize, f64)>> = places[0].iter().map(row).collect();
        let total: f64 = nodes.iter().flatten().map(|node| node.1).sum();
        nodes.iter_mut().flatten().for_each(|node| node.1 /= total);
        Self {
            lines: [0, 1].map(|axis| {
                places[axis]
                    .iter()
                    .map(|&t| line(&patch.bases[axis], t))
                    .collect()
            }),
            columns: patch.size()[1],
            nodes,
        }
    }

    /// The forms at every node, for a net that is scaled to unit size.
    fn forms(&self, control: &[Point], size: f64) -> Vec<(f64, Forms)> {
        let mut all = Vec::new();
        for (line, nodes) in self.lines[0].iter().zip(&self.nodes) {
            let column = |j: usize| {
                [0, 1, 2].map(|order| {
                    line.iter()
                        .map(|(i, basis)| control[i * self.columns + j] * (basis[order] / size))
                        .sum::<Point>()
                })
            };
            let columns: Vec<[Point; 3]> = (0..self.columns).map(column).collect();
            let jet = |node: usize| {
                ORDERS.map(|[a, b]| {
                    self.lines[1][node]
                        .iter()
                        .map(|(j, basis)| columns[*j][a] * basis[b])
                        .sum()
                })
            };
            all.extend(
                nodes
                    .iter()
                    .map(|&(node, weight)| (weight, Forms::new(jet(node)))),
            );
        }
        all
    }

    pub fn measure(&self, control: &[Point], size: f64) -> (f64, f64) {
        let [energy, signed] = means(&self.forms(control, size));
        (
            energy,
            1.0 - ((signed * signed + 1.0) / (energy * energy + 1.0)).powi(2),
        )
    }

    /// The weighted sum of smoothness and convexity, and its gradient by each control point.
    pub fn objective(
        &self,
        control: &[Point],
        size: f64,
        [smoothness, convexity]: [f64; 2],
    ) -> (f64, Vec<Point>) {
        let forms = self.forms(control, size);
        let [energy, signed] = means(&forms);
        let (below, ratio) = (
            energy * energy + 1.0,
            (signed * signed + 1.0) / (energy * energy + 1.0),
        );
        let (by_energy, by_signed) = (
            smoothness + convexity * 4.0 * ratio * ratio * energy / below,
            -convexity * 4.0 * ratio * signed / below,
        );
        let (mut gradient, mut forms) = (vec![Point::zeros(); control.len()], forms.iter());
        for (line, nodes) in self.lines[0].iter().zip(&self.nodes) {
            let mut columns = vec![[Point::zeros(); 3]; self.columns];
            for (&(node, _), (weight, forms)) in nodes.iter().zip(&mut forms) {
                let [energy, signed] = densities(forms);
                let slope = |k: usize| weight * (by_energy * energy[k] + by_signed * signed[k]);
                let by_jet: Jet = forms.gradient(slope(1), slope(2));
                for (j, basis) in &self.lines[1][node] {
                    ORDERS
                        .iter()
                        .zip(&by_jet)
                        .for_each(|([a, b], slope)| columns[*j][*a] += slope * basis[*b]);
                }
            }
            for (i, basis) in line {
                let row = gradient[i * self.columns..].iter_mut().zip(&columns);
                row.for_each(|(total, [value, slope, bend])| {
                    *total += (value * basis[0] + slope * basis[1] + bend * basis[2]) / size
                });
            }
        }
        (
            smoothness * energy + convexity * (1.0 - ratio * ratio),
            gradient,
        )
    }
}

/// k₁² + k₂² and k₁|k₁| + k₂|k₂|, each with its derivatives by the mean and the Gaussian curvature.
#[inline]
fn densities(forms: &Forms) -> [[f64; 3]; 2] {
    let (h, spread) = (forms.mean, forms.spread());
    let energy = [4.0 * h * h - 2.0 * forms.gaussian, 8.0 * h, -2.0];
    let saddle = || {
        [
            4.0 * h * spread,
            4.0 * spread + 4.0 * h * h / spread,
            -2.0 * h / spread,
        ]
    };
    [
        energy,
        if forms.gaussian < 0.0 {
            saddle()
        } else {
            energy.map(|x| x * h.signum())
        },
    ]
}

fn means(forms: &[(f64, Forms)]) -> [f64; 2] {
    forms.iter().fold([0.0; 2], |sums, (weight, forms)| {
        let [energy, signed] = densities(forms);
        [sums[0] + weight * energy[0], sums[1] + weight * signed[0]]
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{ball, wave};

    #[test]
    fn a_piece_of_a_sphere_has_its_closed_form_criteria_at_any_scale() {
        for scale in [1e-8, 1e8] {
            let patch = Patch::interpolating([0; 2].map(|_| Basis::uniform(5, 12, false)), |uv| {
                ball(0.2 * uv.x, 0.3 + 0.4 * uv.y).unwrap() * scale
            });
            let (smoothness, convexity) =
                Quadrature::midpoints(&patch, 30).measure(&patch.control, 80.0 * scale);
            assert!((smoothness - 8.0).abs() < 1e-4 && convexity.abs() < 1e-12);
        }
    }

    #[test]
    fn the_gradient_agrees_with_central_differences() {
        let patch = Patch::interpolating(
            [Basis::uniform(5, 8, false), Basis::uniform(5, 7, false)],
            |uv| wave(uv.x + 0.1 * uv.y * uv.y, uv.y).unwrap(),
        );
        let objective = |control: &[Point]| {
            Quadrature::trapezoids(&patch).objective(control, 120.0, [0.3, 50.0])
        };
        let gradient = objective(&patch.control).1;
        for (k, axis) in (0..56)
            .step_by(5)
            .flat_map(|k| (0..3).map(move |axis| (k, axis)))
        {
            let [above, below] = [1e-5, -1e-5].map(|step| {
                let mut control = patch.control.clone();
                control[k][axis] += step;
                objective(&control).0
            });
            assert!(((above - below) / 2e-5 - gradient[k][axis]).abs() < 1e-6);
        }
    }
}
