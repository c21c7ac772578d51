//! Smoothness and convexity of a polynomial patch, and their exact gradients.
//!
//! With means over the kept part of the parameter square, smoothness is E = mean(k₁² + k₂²), and
//! convexity is 1 − C², where C = (mean(k₁|k₁| + k₂|k₂|)² + 1) / (E² + 1). The paper drops a
//! parenthesis in C.

use crate::geometry::curvature::{Forms, Jet};
use crate::geometry::nurbs::{Basis, Patch};
use crate::geometry::{Point, Uv};

/// The orders of the derivatives in a [`Jet`], along u and along v.
const ORDERS: [[usize; 2]; 5] = [[1, 0], [0, 1], [2, 0], [1, 1], [0, 2]];

/// The trapezoid rule takes at least this many steps along a span, and about this many along a
/// patch of few spans.
const STEPS_A_SPAN: usize = 5;
const STEPS_A_PATCH: usize = 30;

/// The two criteria that curvatures decide: their values, or their weights.
#[derive(Clone, Copy)]
pub struct Shape {
    pub smoothness: f64,
    pub convexity: f64,
}

/// The functions that are alive at one parameter: each one's index, value and two derivatives.
type Line = Vec<(usize, [f64; 3])>;

fn line_at(basis: &Basis, t: f64) -> Line {
    let (span, x) = basis.locate(t);
    let [values, slopes, bends] =
        [0, 1, 2].map(|order| basis.derivatives(span, x, order).collect::<Vec<f64>>());
    (0..basis.order())
        .map(|k| (basis.function(span, k), [values[k], slopes[k], bends[k]]))
        .collect()
}

struct Node {
    /// The index of its line along v.
    line: usize,
    weight: f64,
}

pub struct Quadrature {
    lines: [Vec<Line>; 2],
    columns: usize,
    /// For each line along u, its nodes. The weights sum to one.
    nodes: Vec<Vec<Node>>,
}

impl Quadrature {
    /// The middles of `cells` by `cells` equal cells that the trim keeps.
    pub fn midpoints(patch: &Patch, cells: usize) -> Self {
        let places: Vec<f64> = (0..cells)
            .map(|k| (k as f64 + 0.5) / cells as f64)
            .collect();
        Self::new(patch, [places.clone(), places], &[Uv::zeros()])
    }

    /// Nodes on the knots and between them, and just past the trim: otherwise the optimiser hides
    /// dents in the rim.
    pub fn trapezoids(patch: &Patch) -> Self {
        let lattice =
            |basis: &Basis| basis.lattice(STEPS_A_SPAN.max(STEPS_A_PATCH / basis.spans()));
        let places = patch.bases.each_ref().map(lattice);
        let half = Uv::from(places.each_ref().map(|places| 0.5 / places.len() as f64));
        let probes = [
            half,
            -half,
            Uv::new(half.x, -half.y),
            Uv::new(-half.x, half.y),
        ];
        Self::new(patch, places, &probes)
    }

    /// A node weighs as much as the trim keeps of its `probes`.
    fn new(patch: &Patch, places: [Vec<f64>; 2], probes: &[Uv]) -> Self {
        let region = patch.region();
        let mut nodes = Vec::with_capacity(places[0].len());
        for &u in &places[0] {
            let mut row = Vec::new();
            for (line, &v) in places[1].iter().enumerate() {
                let kept = probes
                    .iter()
                    .filter(|&probe| region.contains(&(Uv::new(u, v) + probe)))
                    .count();
                if kept > 0 {
                    let weight = kept as f64;
                    row.push(Node { line, weight });
                }
            }
            nodes.push(row);
        }

        let total: f64 = nodes.iter().flatten().map(|node| node.weight).sum();
        for node in nodes.iter_mut().flatten() {
            node.weight /= total;
        }

        let lines = [0, 1].map(|axis| {
            let basis = &patch.bases[axis];
            places[axis].iter().map(|&t| line_at(basis, t)).collect()
        });
        Self {
            lines,
            columns: patch.size()[1],
            nodes,
        }
    }

    /// The weight and the forms of every node, for a net that is scaled to unit size.
    fn forms(&self, control: &[Point], size: f64) -> Vec<(f64, Forms)> {
        let mut all = Vec::new();
        for (line, nodes) in self.lines[0].iter().zip(&self.nodes) {
            let derivative = |j: usize, order: usize| -> Point {
                line.iter()
                    .map(|(i, basis)| control[i * self.columns + j] * (basis[order] / size))
                    .sum()
            };
            let columns: Vec<[Point; 3]> = (0..self.columns)
                .map(|j| [0, 1, 2].map(|order| derivative(j, order)))
                .collect();

            all.extend(nodes.iter().map(|node| {
                let jet = jet(&columns, &self.lines[1][node.line]);
                (node.weight, Forms::new(jet))
            }));
        }
        all
    }

    pub fn measure(&self, control: &[Point], size: f64) -> Shape {
        let means = Means::of(&self.forms(control, size));
        Shape {
            smoothness: means.energy,
            convexity: 1.0 - means.ratio().powi(2),
        }
    }

    /// The weighted sum of smoothness and convexity, and its gradient by each control point.
    pub fn objective(&self, control: &[Point], size: f64, weights: Shape) -> (f64, Vec<Point>) {
        let Shape {
            smoothness,
            convexity,
        } = weights;
        let forms = self.forms(control, size);
        let means = Means::of(&forms);
        let ratio = means.ratio();
        let value = smoothness * means.energy + convexity * (1.0 - ratio * ratio);

        let below = means.energy * means.energy + 1.0;
        let by_energy = smoothness + convexity * 4.0 * ratio * ratio * means.energy / below;
        let by_signed = -convexity * 4.0 * ratio * means.signed / below;
        let by_jets = forms.iter().map(|(weight, forms)| {
            let [energy, signed] = densities(forms);
            let by_mean = by_energy * energy.by_mean + by_signed * signed.by_mean;
            let by_gaussian = by_energy * energy.by_gaussian + by_signed * signed.by_gaussian;
            forms.gradient(weight * by_mean, weight * by_gaussian)
        });
        (value, self.by_control_points(by_jets, control.len(), size))
    }

    /// Turns a gradient by each node's jet into one by each of `count` control points.
    fn by_control_points(
        &self,
        mut by_jets: impl Iterator<Item = Jet>,
        count: usize,
        size: f64,
    ) -> Vec<Point> {
        let mut gradient = vec![Point::zeros(); count];
        for (line, nodes) in self.lines[0].iter().zip(&self.nodes) {
            let mut columns = vec![[Point::zeros(); 3]; self.columns];
            for (node, by_jet) in nodes.iter().zip(&mut by_jets) {
                for &(j, basis) in &self.lines[1][node.line] {
                    for (&[a, b], slope) in ORDERS.iter().zip(&by_jet) {
                        columns[j][a] += slope * basis[b];
                    }
                }
            }

            for (i, basis) in line {
                let row = &mut gradient[i * self.columns..];
                for (total, [value, slope, bend]) in row.iter_mut().zip(&columns) {
                    *total += (value * basis[0] + slope * basis[1] + bend * basis[2]) / size;
                }
            }
        }
        gradient
    }
}

/// The derivatives on a `line` along v, from each column's value and two derivatives along u.
#[inline]
fn jet(columns: &[[Point; 3]], line: &Line) -> Jet {
    ORDERS.map(|[a, b]| {
        line.iter()
            .map(|(j, basis)| columns[*j][a] * basis[b])
            .sum()
    })
}

/// A function of the curvatures at a node, and its derivatives by the mean and the Gaussian one.
struct Density {
    value: f64,
    by_mean: f64,
    by_gaussian: f64,
}

/// k₁² + k₂² and k₁|k₁| + k₂|k₂|.
#[inline]
fn densities(forms: &Forms) -> [Density; 2] {
    let h = forms.mean;
    let energy = Density {
        value: 4.0 * h * h - 2.0 * forms.gaussian,
        by_mean: 8.0 * h,
        by_gaussian: -2.0,
    };
    let signed = if forms.gaussian < 0.0 {
        let spread = forms.spread();
        Density {
            value: 4.0 * h * spread,
            by_mean: 4.0 * spread + 4.0 * h * h / spread,
            by_gaussian: -2.0 * h / spread,
        }
    } else {
        let sign = h.signum();
        Density {
            value: energy.value * sign,
            by_mean: energy.by_mean * sign,
            by_gaussian: energy.by_gaussian * sign,
        }
    };
    [energy, signed]
}

/// The means of the two [`densities`].
struct Means {
    energy: f64,
    signed: f64,
}

impl Means {
    fn of(forms: &[(f64, Forms)]) -> Self {
        let mut means = Self {
            energy: 0.0,
            signed: 0.0,
        };
        for (weight, forms) in forms {
            let [energy, signed] = densities(forms);
            means.energy += weight * energy.value;
            means.signed += weight * signed.value;
        }
        means
    }

    /// C, which is 1 where the surface bends only one way.
    fn ratio(&self) -> f64 {
        (self.signed * self.signed + 1.0) / (self.energy * self.energy + 1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{ball, wave};

    #[test]
    fn a_piece_of_a_sphere_has_its_closed_form_criteria_at_any_scale() {
        for scale in [1e-8, 1e8] {
            let bases = [0; 2].map(|_| Basis::uniform(5, 12, false));
            let patch = Patch::interpolating(bases, |uv| {
                ball(0.2 * uv.x, 0.3 + 0.4 * uv.y).unwrap() * scale
            });

            let shape = Quadrature::midpoints(&patch, 30).measure(&patch.control, 80.0 * scale);
            assert!((shape.smoothness - 8.0).abs() < 1e-4);
            assert!(shape.convexity.abs() < 1e-12);
        }
    }

    #[test]
    fn the_gradient_agrees_with_central_differences() {
        let bases = [Basis::uniform(5, 8, false), Basis::uniform(5, 7, false)];
        let patch = Patch::interpolating(bases, |uv| wave(uv.x + 0.1 * uv.y * uv.y, uv.y).unwrap());
        let quadrature = Quadrature::trapezoids(&patch);
        let weights = Shape {
            smoothness: 0.3,
            convexity: 50.0,
        };

        let (_, gradient) = quadrature.objective(&patch.control, 120.0, weights);
        for k in (0..56).step_by(5) {
            for (axis, slope) in gradient[k].iter().enumerate() {
                let [above, below] = [1e-5, -1e-5].map(|step| {
                    let mut control = patch.control.clone();
                    control[k][axis] += step;
                    quadrature.objective(&control, 120.0, weights).0
                });
                assert!(((above - below) / 2e-5 - slope).abs() < 1e-6);
            }
        }
    }
}
