//! The normal equations of a least-squares fit.

use rayon::prelude::*;

use super::Sample;
use super::stencil::Stencil;
use crate::error::Result;
use crate::geometry::nurbs::Basis;
use crate::geometry::{Point, Uv};
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::numeric::random::scramble;
use crate::numeric::simd::{Lanes, Simd, accumulate, scale_add, with_simd};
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
    Point::new(
        m[0] * p.x + m[3] * p.y + m[4] * p.z,
        m[3] * p.x + m[1] * p.y + m[5] * p.z,
        m[4] * p.x + m[5] * p.y + m[2] * p.z,
    )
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
        let cell = |uv: &Uv| (u.locate(uv.x).0 * v.spans() + v.locate(uv.y).0) as u32;
        let cells = parallel::map(
            samples.len().div_ceil(stride),
            progress,
            #[inline(always)]
            |k| cell(&samples[k * stride].foot.uv),
        )?;
        let cells = Groups::by_label(u.spans() * v.spans(), &cells);
        let width = self.matrix.axes[1].width;
        for first in (0..u.spans()).step_by(ROWS_AT_ONCE) {
            let sum_row = |span: usize| {
                let row = Row {
                    bases,
                    span,
                    cells: &cells,
                    samples,
                    stride,
                    metric,
                };
                progress.check()?;
                Ok(with_simd(
                    #[inline(always)]
                    |simd| match (u.order(), v.order()) {
                        // The same sums twice: with the bicubic's sizes known, the compiler unrolls them.
                        (4, 4) => row.sums(simd, [4, 4, 4]),
                        (order_u, order_v) => row.sums(simd, [order_u, order_v, width]),
                    },
                ))
            };
            let sums: Vec<RowSums> = (first..u.spans().min(first + ROWS_AT_ONCE))
                .into_par_iter()
                .map(sum_row)
                .collect::<Result<_>>()?;
            sums.iter()
                .zip(first..)
                .for_each(|(sums, span)| self.add_row(bases, span, sums));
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
                line.chunks(total.len())
                    .for_each(|turn| accumulate(total, 1.0, turn));
            }
        }
    }
}

fn unwrapped_columns(v: &Basis) -> usize {
    v.knots().len() - v.order()
}

/// The samples in one row of cells.
struct Row<'a> {
    bases: &'a [Basis; 2],
    span: usize,
    cells: &'a Groups,
    samples: &'a [Sample],
    stride: usize,
    metric: &'a Metric,
}

/// The samples of a cell are taken this many at a time.
const BATCH: usize = 24;

/// A cell's sums are a matrix product over its samples. A tile of it with two rows of so many vectors stays in registers.
const TILE: usize = 5;
const MOST_PAIRS: usize = MOST_ORDER * (MOST_ORDER + 1) / 2;

/// For one sample, the product of each pair of functions along u; and that of each pair along v, times its block.
type AlongU = [f64; MOST_PAIRS + 1];
type AlongV = [Lanes; (6 * MOST_PAIRS).div_ceil(4).next_multiple_of(TILE)];

impl Row<'_> {
    #[inline(always)]
    fn sums(&self, simd: Simd, [order_u, order_v, width]: [usize; 3]) -> RowSums {
        let ([u, v], metric) = (self.bases, self.metric);
        let (columns, pairs_u, pairs_v) = (
            unwrapped_columns(v),
            order_u * (order_u + 1) / 2,
            order_v * (order_v + 1) / 2,
        );
        let line = columns * width * 6;
        let mut sums = RowSums {
            matrix: vec![0.0; pairs_u * line],
            right: vec![[0.0; 4]; order_u * columns],
        };
        let (mut us, mut vs): ([AlongU; BATCH], [AlongV; BATCH]) =
            ([[0.0; _]; _], [[[0.0; 4]; _]; _]);
        let (mut product, functions_u): ([AlongV; 2], _) =
            ([[[0.0; 4]; _]; 2], Functions::new(u, self.span));
        let mut weighed = [([0.0; 2], Block::default(), [0.0; 4]); BATCH];
        for span_v in
            (0..v.spans()).filter(|span_v| !self.cells[self.span * v.spans() + span_v].is_empty())
        {
            let (column, functions_v) = (v.function(span_v, 0), Functions::new(v, span_v));
            for batch in self.cells[self.span * v.spans() + span_v].chunks(BATCH) {
                for (&index, weighed) in batch.iter().zip(&mut weighed) {
                    let sample = &self.samples[index as usize * self.stride];
                    let (block, sign) = (
                        metric.block(sample),
                        1.0 - 2.0 * (scramble(index.into()) & 1) as f64,
                    );
                    let right = block_times(&block, &sample.point)
                        .push(sign * metric.weight_of(sample).sqrt());
                    *weighed = (
                        [
                            u.coordinate(self.span, sample.foot.uv.x),
                            v.coordinate(span_v, sample.foot.uv.y),
                        ],
                        block,
                        right.into(),
                    );
                }
                for ((&([x, y], m, right), us), vs) in
                    weighed[..batch.len()].iter().zip(&mut us).zip(&mut vs)
                {
                    let (along_u, along_v) = (
                        functions_u.at(simd, order_u, x),
                        functions_v.at(simd, order_v, y),
                    );
                    each_pair(
                        order_u,
                        #[inline(always)]
                        |pair, a, b| us[pair] = along_u[a] * along_u[b],
                    );
                    each_pair(
                        order_v,
                        #[inline(always)]
                        |pair, c, d| {
                            // Two vectors that overlap make the six entries.
                            let (entries, scale) = (
                                &mut vs.as_flattened_mut()[6 * pair..][..6],
                                along_v[c] * along_v[d],
                            );
                            entries[..4]
                                .copy_from_slice(&simd.scale([m[0], m[1], m[2], m[3]], scale));
                            entries[2..]
                                .copy_from_slice(&simd.scale([m[2], m[3], m[4], m[5]], scale));
                        },
                    );
                    for (a, &value) in along_u[..order_u].iter().enumerate() {
                        let right = simd.scale(right, value);
                        for (sum, &value) in sums.right[a * columns + column..][..order_v]
                            .iter_mut()
                            .zip(&along_v)
                        {
                            *sum = simd.scale_add(right, value, *sum);
                        }
                    }
                }
                for first in (0..pairs_u).step_by(2) {
                    multiply(
                        simd,
                        &us[..batch.len()],
                        first,
                        &vs,
                        6 * pairs_v,
                        &mut product,
                    );
                    for (line, product) in sums.matrix[first * line..]
                        .chunks_exact_mut(line)
                        .zip(&product)
                    {
                        let mut from = 0;
                        for c in 0..order_v {
                            let length = 6 * (order_v - c);
                            simd.add_to(
                                &mut line[(column + c) * width * 6..][..length],
                                &product.as_flattened()[from..][..length],
                            );
                            from += length;
                        }
                    }
                }
            }
        }
        sums
    }
}

/// The functions that are alive on one span, as `[power][function]`.
struct Functions([[Lanes; 2]; MOST_ORDER]);

impl Functions {
    #[inline(always)]
    fn new(basis: &Basis, span: usize) -> Self {
        let mut powers = [[[0.0; 4]; 2]; MOST_ORDER];
        for (function, coefficients) in basis.polynomials(span).enumerate() {
            powers
                .iter_mut()
                .zip(coefficients)
                .for_each(|(power, &c)| power.as_flattened_mut()[function] = c);
        }
        Self(powers)
    }

    #[inline(always)]
    fn at(&self, simd: Simd, order: usize, x: f64) -> [f64; 8] {
        let [mut low, mut high] = self.0[order - 1];
        for power in self.0[..order - 1].iter().rev() {
            (low, high) = (
                simd.scale_add(low, x, power[0]),
                simd.scale_add(high, x, power[1]),
            );
        }
        pulp::cast([low, high])
    }
}

/// Calls `visit` with the number and the members of each pair a ≤ b.
#[inline(always)]
fn each_pair(order: usize, mut visit: impl FnMut(usize, usize, usize)) {
    let mut pair = 0;
    for a in 0..order {
        for b in 0..order {
            if a <= b {
                visit(pair, a, b);
                pair += 1;
            }
        }
    }
}

/// Sums, over the samples, two of their products along u from `first` on, times `length` of their products along v.
#[inline(always)]
fn multiply(
    simd: Simd,
    us: &[AlongU],
    first: usize,
    vs: &[AlongV],
    length: usize,
    product: &mut [AlongV; 2],
) {
    for tile in 0..length.div_ceil(4 * TILE) {
        let (mut upper, mut lower) = ([[0.0; 4]; TILE], [[0.0; 4]; TILE]);
        for (us, vs) in us.iter().zip(vs) {
            for k in 0..TILE {
                upper[k] = simd.scale_add(vs[tile * TILE + k], us[first], upper[k]);
                lower[k] = simd.scale_add(vs[tile * TILE + k], us[first + 1], lower[k]);
            }
        }
        for k in 0..TILE {
            (product[0][tile * TILE + k], product[1][tile * TILE + k]) = (upper[k], lower[k]);
        }
    }
}

/// The span of `t`, and the values there of the functions that are alive on it.
#[inline(always)]
pub fn values(basis: &Basis, order: usize, t: f64) -> (usize, [f64; MOST_ORDER]) {
    let (span, x) = basis.locate(t);
    let mut values = [0.0; MOST_ORDER];
    for (value, coefficients) in values[..order]
        .iter_mut()
        .zip(basis.coefficients(span)[..order * order].chunks_exact(order))
    {
        *value = coefficients.iter().rev().fold(0.0, |sum, c| sum * x + c);
    }
    (span, values)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::nurbs::{Evaluator, Foot, Patch};
    use crate::progress::unwatched;
    use crate::testing::{sampled, wave};

    #[test]
    fn the_vector_kernel_gives_the_bits_of_its_scalar_form() {
        let sample = |point: &Point| {
            let foot = Foot {
                uv: Uv::new(point.x / 100.0, point.y / 60.0),
                normal: point.normalize(),
                distance: point.z,
            };
            Sample {
                point: *point,
                foot,
                reach: 0.0,
            }
        };
        let samples: Vec<Sample> = sampled(70, 0.0, wave).iter().map(sample).collect();
        let (cells, metric) = (
            &Groups::by_label(1, &[0; 70]),
            &Metric {
                sliding: 0.1,
                cutoff: 1.0,
                weight: 2.0,
            },
        );
        for [u, v] in [[4, 4], [2, 6], [6, 3]] {
            let bases = &[u, v].map(|order| Basis::uniform(order - 1, order, false));
            let row = Row {
                bases,
                span: 0,
                cells,
                samples: &samples,
                stride: 1,
                metric,
            };
            let (vector, scalar) = (
                with_simd(|simd| row.sums(simd, [u, v, v])),
                row.sums(Simd::Portable, [u, v, v]),
            );
            assert_eq!((vector.matrix, vector.right), (scalar.matrix, scalar.right));
        }
    }

    /// With the surface's own points as data, its net must solve the equations.
    #[test]
    fn the_vector_kernel_agrees_with_evaluation_on_every_kind_of_basis() {
        for (degrees, periodic) in [
            ([3, 3], [false; 2]),
            ([3, 3], [true; 2]),
            ([1, 5], [true, false]),
            ([4, 1], [false, true]),
        ] {
            let bases = [0, 1].map(|axis| Basis::uniform(degrees[axis], 8 + axis, periodic[axis]));
            let patch = Patch::new(bases.clone(), sampled(72, 1.0, wave));
            let surface = Evaluator::new(&patch);
            let sample = |place: &Point| {
                let uv = Uv::new(place.x / 100.0, place.y / 60.0);
                Sample {
                    point: surface.point(&uv),
                    foot: Foot {
                        uv,
                        normal: place.normalize(),
                        distance: place.z,
                    },
                    reach: 0.0,
                }
            };
            let samples: Vec<Sample> = sampled(500, 0.0, wave).iter().map(sample).collect();
            let mut equations = NormalEquations::new(&bases);
            equations
                .add(
                    &bases,
                    &samples,
                    1,
                    &Metric {
                        sliding: 0.1,
                        cutoff: 1.0,
                        weight: 2.0,
                    },
                    &unwatched(),
                )
                .unwrap();
            let left =
                equations.matrix.operator(block_times, &unwatched())(&patch.control).unwrap();
            assert!(
                left.iter()
                    .zip(&equations.right)
                    .all(|(left, right)| (left - Point::from_row_slice(&right[..3])).norm() < 1e-9)
            );
        }
    }
}
