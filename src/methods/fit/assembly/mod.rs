//! The normal equations of a least-squares fit.

mod kernel;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::Sample;
use super::stencil::Stencil;
use crate::error::Result;
use crate::geometry::nurbs::Basis;
use crate::geometry::{Point, Uv};
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::numeric::simd::{Lanes, accumulate, scale_add, with_simd};
use crate::progress::Progress;
use kernel::{Row, RowSums, unwrapped_columns};

/// The highest degree that can be fitted.
pub const MOST_DEGREE: usize = 5;
const MOST_ORDER: usize = MOST_DEGREE + 1;

/// Rows of cells that are summed at once, which bounds the memory for their partial sums.
const ROWS_AT_ONCE: usize = 32;

/// A symmetric 3 × 3 matrix: xx, yy, zz, xy, xz, yz.
pub type Block = [f64; 6];

#[inline(always)]
pub fn block_times(m: &Block, p: &Point) -> Point {
    Point::new(
        m[0] * p.x + m[3] * p.y + m[4] * p.z,
        m[3] * p.x + m[1] * p.y + m[5] * p.z,
        m[4] * p.x + m[5] * p.y + m[2] * p.z,
    )
}

/// How a sample's offset from the surface counts.
#[derive(Clone, Copy)]
pub struct Metric {
    /// The weight of the offset along the surface; across it the weight is 1. At 1 this is the
    /// plain distance at fixed parameters, and towards 0 the distance to the tangent plane.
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
        let weight = self.weight_of(sample);
        let along = weight * self.sliding;
        let n = sample.foot.normal;
        let m = n * (weight * (1.0 - self.sliding));
        [
            m.x * n.x + along,
            m.y * n.y + along,
            m.z * n.z + along,
            m.x * n.y,
            m.x * n.z,
            m.y * n.z,
        ]
    }
}

pub struct NormalEquations {
    pub matrix: Stencil<Block>,
    /// For each control point the right-hand side, and in the last lane that for random signs as
    /// data, from which the fit's degrees of freedom are estimated.
    pub right: Vec<Lanes>,
}

impl NormalEquations {
    pub fn new(bases: &[Basis; 2]) -> Self {
        Self {
            matrix: Stencil::new(bases),
            right: vec![[0.0; 4]; bases[0].count() * bases[1].count()],
        }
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
        let cells = group_by_cell(bases, samples, stride, progress)?;
        let width = self.matrix.axes[1].width;
        let sum_row = |span: usize| {
            progress.check()?;
            let row = Row {
                bases,
                span,
                cells: &cells,
                samples,
                stride,
                metric,
            };
            Ok(with_simd(
                #[inline(always)]
                |simd| match (u.order(), v.order()) {
                    // The same sums twice: with the bicubic's sizes known, the compiler unrolls
                    // them.
                    (4, 4) => row.sums(simd, [4, 4, 4]),
                    (order_u, order_v) => row.sums(simd, [order_u, order_v, width]),
                },
            ))
        };

        for first in (0..u.spans()).step_by(ROWS_AT_ONCE) {
            let spans = first..u.spans().min(first + ROWS_AT_ONCE);
            let rows: Vec<RowSums> = spans.into_par_iter().map(sum_row).collect::<Result<_>>()?;
            for (sums, span) in rows.iter().zip(first..) {
                self.add_row(bases, span, sums);
            }
        }
        Ok(())
    }

    fn add_row(&mut self, [u, v]: &[Basis; 2], span: usize, sums: &RowSums) {
        let columns = unwrapped_columns(v);
        let [width_u, width_v] = self.matrix.axes.map(|axis| axis.width);
        let line_length = v.count() * width_v;
        let mut lines = sums.matrix.chunks_exact(columns * width_v * 6);
        for (a, right) in sums.right.chunks_exact(columns).enumerate() {
            let row = u.function(span, a);
            for (j, lanes) in right.iter().enumerate() {
                let total = &mut self.right[row * v.count() + j % v.count()];
                *total = scale_add(*lanes, 1.0, *total);
            }

            for (distance, line) in (0..u.order() - a).zip(&mut lines) {
                let start = (row * width_u + distance) * line_length;
                let total = self.matrix.values[start..][..line_length].as_flattened_mut();
                for turn in line.chunks(total.len()) {
                    accumulate(total, 1.0, turn);
                }
            }
        }
    }
}

/// For each cell of the knots, which of every `stride`-th sample have their feet in it.
fn group_by_cell(
    [u, v]: &[Basis; 2],
    samples: &[Sample],
    stride: usize,
    progress: &Progress,
) -> Result<Groups> {
    let cell = |uv: &Uv| (u.locate(uv.x).0 * v.spans() + v.locate(uv.y).0) as u32;
    let cells = parallel::map(
        samples.len().div_ceil(stride),
        progress,
        #[inline(always)]
        |k| cell(&samples[k * stride].foot.uv),
    )?;
    Ok(Groups::by_label(u.spans() * v.spans(), &cells))
}

/// The span of `t`, and the values there of the functions that are alive on it.
#[inline(always)]
pub fn values(basis: &Basis, order: usize, t: f64) -> (usize, [f64; MOST_ORDER]) {
    let (span, x) = basis.locate(t);
    let polynomials = basis.coefficients(span)[..order * order].chunks_exact(order);
    let mut values = [0.0; MOST_ORDER];
    for (value, coefficients) in values[..order].iter_mut().zip(polynomials) {
        *value = coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c);
    }
    (span, values)
}
