//! The normal equations of a least-squares fit.

use rayon::prelude::*;

use super::Sample;
use super::stencil::Stencil;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::numeric::groups::Groups;
use crate::numeric::random::scramble;
use crate::numeric::simd::{Lanes, accumulate, scale_add, vectorised};
use crate::progress::Progress;

/// The highest degree that can be fitted.
pub const MOST_DEGREE: usize = 5;
const MOST_ORDER: usize = MOST_DEGREE + 1;

/// Rows of cells that are summed at once, which bounds the memory for their partial sums.
const ROWS_AT_ONCE: usize = 32;

/// A symmetric 3 × 3 matrix: xx, yy, zz, xy, xz, yz.
pub type Block = [f64; 6];

#[inline(always)]
pub fn block_times(m: &Block, p: &Point) -> Point {
    Point::new(m[0] * p.x + m[3] * p.y + m[4] * p.z, m[3] * p.x + m[1] * p.y + m[5] * p.z, m[4] * p.x + m[5] * p.y + m[2] * p.z)
}

/// How a sample's offset from the surface counts.
#[derive(Clone, Copy)]
pub struct Metric {
    /// The weight of the offset along the surface; across it the weight is 1. At 1 this is the plain
    /// distance at fixed parameters, and towards 0 the distance to the tangent plane.
    pub sliding: f64,
    /// Past this distance a sample pulls no harder (Huber's loss).
    pub cutoff: f64,
    /// How many points each sample stands for.
    pub weight: f64,
}

impl Metric {
    #[inline(always)]
    fn weight_of(&self, sample: &Sample) -> f64 {
        self.weight * (self.cutoff / sample.foot.distance.abs()).min(1.0)
    }

    #[inline(always)]
    fn block(&self, sample: &Sample) -> Block {
        let (weight, n) = (self.weight_of(sample), sample.foot.normal);
        let (along, m) = (weight * self.sliding, n * (weight * (1.0 - self.sliding)));
        [m.x * n.x + along, m.y * n.y + along, m.z * n.z + along, m.x * n.y, m.x * n.z, m.y * n.z]
    }
}

pub struct NormalEquations {
    pub matrix: Stencil<Block>,
    /// For each control point the right-hand side, and in the last lane that for random signs as data,
    /// from which the fit's degrees of freedom are estimated.
    pub right: Vec<Lanes>,
}

/// What the samples in one row of cells add. Columns are not yet wrapped round a seam.
struct RowSums {
    /// `[pair of functions along u][first column][column distance][block]`
    matrix: Vec<f64>,
    /// `[function along u][column]`
    right: Vec<Lanes>,
}

impl NormalEquations {
    pub fn new(bases: &[Basis; 2]) -> Self {
        Self { matrix: Stencil::new(bases), right: vec![[0.0; 4]; bases[0].count() * bases[1].count()] }
    }

    /// Adds every `stride`-th sample. Rows of cells are summed in parallel and added in order.
    pub fn add(
        &mut self,
        bases: &[Basis; 2],
        samples: &[Sample],
        stride: usize,
        metric: &Metric,
        progress: &Progress,
    ) -> Result<()> {
        let [u, v] = bases;
        let spans: Vec<u32> = samples.iter().step_by(stride).map(|sample| u.locate(sample.foot.uv.x).0 as u32).collect();
        let rows = Groups::by_label(u.spans(), &spans);
        let width = self.matrix.axes[1].width;
        for first in (0..u.spans()).step_by(ROWS_AT_ONCE) {
            let sum_row = |span: usize| {
                let members = rows[span].iter().map(|&i| (i, &samples[i as usize * stride]));
                progress.check()?;
                Ok(vectorised(
                    #[inline(always)]
                    || match (u.order(), v.order()) {
                        // The same sums twice: with the bicubic's sizes known, the compiler unrolls them.
                        (4, 4) => sum_row(bases, [4, 4, 4], members, metric),
                        (order_u, order_v) => sum_row(bases, [order_u, order_v, width], members, metric),
                    },
                ))
            };
            let sums: Vec<RowSums> =
                (first..u.spans().min(first + ROWS_AT_ONCE)).into_par_iter().map(sum_row).collect::<Result<_>>()?;
            sums.iter().zip(first..).for_each(|(sums, span)| self.add_row(bases, span, sums));
        }
        Ok(())
    }

    fn add_row(&mut self, [u, v]: &[Basis; 2], span: usize, sums: &RowSums) {
        let (columns, width) = (unwrapped_columns(v), self.matrix.axes[1].width);
        let mut lines = sums.matrix.chunks_exact(columns * width * 6);
        for (a, right) in sums.right.chunks_exact(columns).enumerate() {
            let row = u.function(span, a);
            for (j, lanes) in right.iter().enumerate() {
                let total = &mut self.right[row * v.count() + j % v.count()];
                *total = scale_add(*lanes, 1.0, *total);
            }
            for (distance, line) in (0..u.order() - a).zip(&mut lines) {
                let start = (row * self.matrix.axes[0].width + distance) * v.count() * width;
                let total = self.matrix.values[start..][..v.count() * width].as_flattened_mut();
                line.chunks(total.len()).for_each(|turn| accumulate(total, 1.0, turn));
            }
        }
    }
}

fn unwrapped_columns(v: &Basis) -> usize {
    v.knots().len() - v.order()
}

#[inline(always)]
fn sum_row<'a>(
    [u, v]: &[Basis; 2],
    [order_u, order_v, width]: [usize; 3],
    members: impl Iterator<Item = (u32, &'a Sample)>,
    metric: &Metric,
) -> RowSums {
    let columns = unwrapped_columns(v);
    let line = columns * width * 6;
    let mut sums = RowSums { matrix: vec![0.0; order_u * (order_u + 1) / 2 * line], right: vec![[0.0; 4]; order_u * columns] };
    // The products along v, laid out as in a line of the sums and filled up to whole registers.
    let mut products = [0.0; MOST_ORDER * MOST_ORDER * 6];
    let used = ((order_v - 1) * width * 6 + 6).next_multiple_of(4);
    for (index, sample) in members {
        let ((_, along_u), (span_v, along_v)) = (values(u, order_u, sample.foot.uv.x), values(v, order_v, sample.foot.uv.y));
        let (block, column) = (metric.block(sample), v.function(span_v, 0));
        for c in 0..order_v {
            for d in c..order_v {
                products[(c * width + d - c) * 6..][..6].copy_from_slice(&scale_add(block, along_v[c] * along_v[d], [0.0; 6]));
            }
        }
        let target = block_times(&block, &sample.point);
        let sign = if scramble(index.into()) & 1 == 0 { 1.0 } else { -1.0 };
        let right = [target.x, target.y, target.z, sign * metric.weight_of(sample).sqrt()];
        let mut start = column * width * 6;
        for a in 0..order_u {
            for b in a..order_u {
                accumulate(&mut sums.matrix[start..][..used], along_u[a] * along_u[b], &products[..used]);
                start += line;
            }
            for (sum, value) in sums.right[a * columns + column..][..order_v].iter_mut().zip(along_v) {
                *sum = scale_add(right, along_u[a] * value, *sum);
            }
        }
    }
    sums
}

/// The span of `t`, and the values there of the functions that are alive on it.
#[inline(always)]
pub fn values(basis: &Basis, order: usize, t: f64) -> (usize, [f64; MOST_ORDER]) {
    let (span, x) = basis.locate(t);
    let mut values = [0.0; MOST_ORDER];
    for (value, coefficients) in values[..order].iter_mut().zip(basis.polynomials(span)) {
        *value = coefficients[..order].iter().rev().fold(0.0, |sum, c| sum * x + c);
    }
    (span, values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Uv;
    use crate::geometry::nurbs::{Evaluator, Foot, Patch};
    use crate::progress::unwatched;
    use crate::testing::{sampled, wave};

    /// With the surface's own points as data, its net must solve the equations.
    #[test]
    fn the_vector_kernel_agrees_with_evaluation_on_every_kind_of_basis() {
        for (degrees, periodic) in [([3, 3], [false; 2]), ([3, 3], [true; 2]), ([1, 5], [true, false]), ([4, 1], [false, true])] {
            let bases = [0, 1].map(|axis| Basis::uniform(degrees[axis], 8 + axis, periodic[axis]));
            let patch = Patch::new(bases.clone(), sampled(72, 1.0, wave));
            let surface = Evaluator::new(&patch);
            let sample = |place: &Point| {
                let uv = Uv::new(place.x / 100.0, place.y / 60.0);
                Sample { point: surface.point(&uv), foot: Foot { uv, normal: place.normalize(), distance: place.z }, reach: 0.0 }
            };
            let samples: Vec<Sample> = sampled(500, 0.0, wave).iter().map(sample).collect();
            let mut equations = NormalEquations::new(&bases);
            equations.add(&bases, &samples, 1, &Metric { sliding: 0.1, cutoff: 1.0, weight: 2.0 }, &unwatched()).unwrap();
            let left = equations.matrix.operator(block_times, &unwatched())(&patch.control).unwrap();
            assert!(
                left.iter().zip(&equations.right).all(|(left, right)| (left - Point::from_row_slice(&right[..3])).norm() < 1e-9)
            );
        }
    }
}
