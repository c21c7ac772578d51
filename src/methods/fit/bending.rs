//! The thin-plate energy of a control net.

use super::stencil::{Axis, Stencil};
use crate::geometry::Uv;
use crate::geometry::nurbs::Basis;

/// A divided difference that starts at a control point, and the length that it stands for.
struct Difference {
    taps: Vec<f64>,
    length: f64,
}

impl Difference {
    /// From the gaps between the abscissae: one before its control point, and two after.
    fn new(order: usize, [before, first, second]: [f64; 3]) -> Self {
        match order {
            0 => Self {
                taps: vec![1.0],
                length: before.midpoint(first),
            },
            1 => Self {
                taps: vec![-1.0 / first, 1.0 / first],
                length: first,
            },
            _ => {
                let length = first.midpoint(second);
                let taps = [1.0 / first, -1.0 / first - 1.0 / second, 1.0 / second];
                Self {
                    taps: taps.map(|tap| tap / length).to_vec(),
                    length,
                }
            }
        }
    }
}

/// The matrix of ∫ s (Suu² + 2 Suv² + Svv²) over a rectangle of size `extent`, with one
/// `stiffness` s for each control point.
///
/// Derivatives are divided differences of the net over its Greville abscissae, as in the P-splines
/// of Eilers and Marx. So every degree has the energy, and exactly the affine maps have none.
pub fn matrix(bases: &[Basis; 2], extent: &Uv, stiffness: &[f64]) -> Stencil<f64> {
    let mut matrix = Stencil::new(bases);
    let [rows, columns] = matrix.axes;
    let stiffness_at =
        |i: usize, j: usize| stiffness[wrap(&rows, i) * columns.count + wrap(&columns, j)];

    for (order_u, order_v, multiplicity) in [(2, 0, 1.0), (1, 1, 2.0), (0, 2, 1.0)] {
        let along_u = differences(&bases[0], extent.x, order_u);
        let along_v = differences(&bases[1], extent.y, order_v);
        for (i, u) in along_u.iter().enumerate() {
            for (j, v) in along_v.iter().enumerate() {
                let middle = stiffness_at(i + order_u / 2, j + order_v / 2);
                let opposite = stiffness_at(i + order_u.div_ceil(2), j + order_v.div_ceil(2));
                let weight = multiplicity * u.length * v.length * middle.max(opposite);

                for (a, b) in pairs(order_u) {
                    let row = (wrap(&rows, i + a), b - a);
                    for (c, d) in pairs(order_v) {
                        let column = (wrap(&columns, j + c), d - c);
                        matrix[[row, column]] +=
                            weight * u.taps[a] * u.taps[b] * v.taps[c] * v.taps[d];
                    }
                }
            }
        }
    }
    matrix
}

/// Brings back an index that has crossed the seam.
fn wrap(axis: &Axis, index: usize) -> usize {
    if index < axis.count {
        index
    } else {
        index - axis.count
    }
}

fn pairs(last: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..=last).flat_map(move |a| (a..=last).map(move |b| (a, b)))
}

fn differences(basis: &Basis, extent: f64, order: usize) -> Vec<Difference> {
    let sites = basis.greville();
    let count = basis.count() as isize;
    let site = |i: isize| {
        if basis.is_periodic() {
            extent * (sites[i.rem_euclid(count) as usize] + i.div_euclid(count) as f64)
        } else {
            extent * sites[i.clamp(0, count - 1) as usize]
        }
    };
    let gap = |i: isize| site(i + 1) - site(i);

    let starts = if basis.is_periodic() {
        count
    } else {
        count - order as isize
    };
    (0..starts)
        .map(|i| Difference::new(order, [gap(i - 1), gap(i), gap(i + 1)]))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;
    use crate::geometry::nurbs::Patch;
    use crate::progress::unwatched;

    #[test]
    fn a_saddle_has_its_closed_form_energy_at_every_degree() {
        for degree in 1..=5 {
            let bases = [
                Basis::new(degree, &[0.0, 0.1, 0.5, 0.6, 1.0], false),
                Basis::uniform(degree, 9, false),
            ];
            let saddle = Patch::interpolating(bases.clone(), |uv| {
                Point::new(3.0 * uv.x, 2.0 * uv.y, 6.0 * uv.x * uv.y)
            });
            let net = saddle.control;

            let matrix = matrix(&bases, &Uv::new(3.0, 2.0), &vec![1.0; net.len()]);
            let forces =
                matrix.operator(|entry, point| point * *entry, &unwatched())(&net).unwrap();
            let energy: f64 = net
                .iter()
                .zip(&forces)
                .map(|(point, force)| point.dot(force))
                .sum();
            assert!((energy - 12.0).abs() < 1e-7, "{energy}");
        }
    }
}
