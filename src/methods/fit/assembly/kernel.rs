//! The vector kernel that sums what the samples in one row of cells add to the normal equations.

use super::{Block, MOST_ORDER, Metric, block_times};
use crate::geometry::nurbs::Basis;
use crate::methods::fit::Sample;
use crate::numeric::groups::Groups;
use crate::numeric::random::scramble;
use crate::numeric::simd::{Lanes, Simd};

/// The samples of a cell are taken this many at a time.
const BATCH: usize = 24;

/// A cell's sums are a matrix product over its samples. A tile of it with two rows of so many
/// vectors stays in registers.
const TILE: usize = 5;

const MOST_PAIRS: usize = pair_count(MOST_ORDER);

/// For one sample, the product of each pair of functions along u.
type AlongU = [f64; MOST_PAIRS + 1];

/// For one sample, the product of each pair of functions along v, times its block.
type AlongV = [Lanes; (6 * MOST_PAIRS).div_ceil(4).next_multiple_of(TILE)];

/// The samples in one row of cells.
pub struct Row<'a> {
    pub bases: &'a [Basis; 2],
    pub span: usize,
    pub cells: &'a Groups,
    pub samples: &'a [Sample],
    pub stride: usize,
    pub metric: &'a Metric,
}

/// What the samples in one row of cells add. Columns are not yet wrapped round a seam.
pub struct RowSums {
    /// `[pair of functions along u][first column][column distance][block]`
    pub matrix: Vec<f64>,
    /// `[function along u][column]`
    pub right: Vec<Lanes>,
}

pub fn unwrapped_columns(v: &Basis) -> usize {
    v.knots().len() - v.order()
}

/// A sample under a metric.
#[derive(Clone, Copy, Default)]
struct Weighed {
    /// Where its foot lies in its cell.
    coordinates: [f64; 2],
    block: Block,
    /// Its part in [`NormalEquations::right`](super::NormalEquations::right).
    right: Lanes,
}

impl Row<'_> {
    /// The sums for bases of these orders, and a stencil of this `width` along v.
    #[inline(always)]
    pub fn sums(&self, simd: Simd, [order_u, order_v, width]: [usize; 3]) -> RowSums {
        let [u, v] = self.bases;
        let columns = unwrapped_columns(v);
        let pairs_u = pair_count(order_u);
        let pairs_v = pair_count(order_v);
        let line_length = columns * width * 6;
        let mut sums = RowSums {
            matrix: vec![0.0; pairs_u * line_length],
            right: vec![[0.0; 4]; order_u * columns],
        };

        let mut weighed = [Weighed::default(); BATCH];
        let mut us: [AlongU; BATCH] = [[0.0; _]; _];
        let mut vs: [AlongV; BATCH] = [[[0.0; 4]; _]; _];
        let mut product: [AlongV; 2] = [[[0.0; 4]; _]; _];
        let functions_u = Functions::new(u, self.span);
        for span_v in 0..v.spans() {
            let cell = &self.cells[self.span * v.spans() + span_v];
            if cell.is_empty() {
                continue;
            }
            let column = v.function(span_v, 0);
            let functions_v = Functions::new(v, span_v);

            for batch in cell.chunks(BATCH) {
                for (&index, weighed) in batch.iter().zip(&mut weighed) {
                    *weighed = self.weigh(index, span_v);
                }

                let weighed = &weighed[..batch.len()];
                for ((&sample, us), vs) in weighed.iter().zip(&mut us).zip(&mut vs) {
                    let [x, y] = sample.coordinates;
                    let along_u = functions_u.at(simd, order_u, x);
                    let along_v = functions_v.at(simd, order_v, y);
                    products(order_u, &along_u, us);
                    products_times_block(simd, order_v, &along_v, sample.block, vs);

                    for (a, &value) in along_u[..order_u].iter().enumerate() {
                        let right = simd.scale(sample.right, value);
                        let totals = &mut sums.right[a * columns + column..][..order_v];
                        for (total, &value) in totals.iter_mut().zip(&along_v) {
                            *total = simd.scale_add(right, value, *total);
                        }
                    }
                }

                let us = &us[..batch.len()];
                for first in (0..pairs_u).step_by(2) {
                    multiply(simd, us, first, &vs, 6 * pairs_v, &mut product);
                    let lines = sums.matrix[first * line_length..].chunks_exact_mut(line_length);
                    for (line, product) in lines.zip(&product) {
                        add_to_line(simd, line, column, [order_v, width], product);
                    }
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn weigh(&self, index: u32, span_v: usize) -> Weighed {
        let [u, v] = self.bases;
        let sample = &self.samples[index as usize * self.stride];
        let block = self.metric.block(sample);
        let sign = 1.0 - 2.0 * (scramble(index.into()) & 1) as f64;
        let probe = sign * self.metric.weight_of(sample).sqrt();
        let right = block_times(&block, &sample.point).push(probe);
        Weighed {
            coordinates: [
                u.coordinate(self.span, sample.foot.uv.x),
                v.coordinate(span_v, sample.foot.uv.y),
            ],
            block,
            right: right.into(),
        }
    }
}

/// The functions that are alive on one span, as `[power][function]`.
struct Functions([[Lanes; 2]; MOST_ORDER]);

impl Functions {
    #[inline(always)]
    fn new(basis: &Basis, span: usize) -> Self {
        let mut powers = [[[0.0; 4]; 2]; MOST_ORDER];
        for (function, coefficients) in basis.polynomials(span).enumerate() {
            for (power, &coefficient) in powers.iter_mut().zip(coefficients) {
                power.as_flattened_mut()[function] = coefficient;
            }
        }
        Self(powers)
    }

    #[inline(always)]
    fn at(&self, simd: Simd, order: usize, x: f64) -> [f64; 8] {
        let [mut low, mut high] = self.0[order - 1];
        for power in self.0[..order - 1].iter().rev() {
            low = simd.scale_add(low, x, power[0]);
            high = simd.scale_add(high, x, power[1]);
        }
        pulp::cast([low, high])
    }
}

/// The number of pairs a ≤ b among `order` functions.
#[inline(always)]
const fn pair_count(order: usize) -> usize {
    order * (order + 1) / 2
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

#[inline(always)]
fn products(order: usize, values: &[f64; 8], into: &mut AlongU) {
    each_pair(
        order,
        #[inline(always)]
        |pair, a, b| into[pair] = values[a] * values[b],
    );
}

#[inline(always)]
fn products_times_block(simd: Simd, order: usize, values: &[f64; 8], m: Block, into: &mut AlongV) {
    each_pair(
        order,
        #[inline(always)]
        |pair, c, d| {
            let entries = &mut into.as_flattened_mut()[6 * pair..][..6];
            let scale = values[c] * values[d];
            // Two vectors that overlap make the six entries.
            entries[..4].copy_from_slice(&simd.scale([m[0], m[1], m[2], m[3]], scale));
            entries[2..].copy_from_slice(&simd.scale([m[2], m[3], m[4], m[5]], scale));
        },
    );
}

/// Sums, over the samples, two of their products along u from `first` on, times `length` of their
/// products along v.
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
        let mut upper = [[0.0; 4]; TILE];
        let mut lower = [[0.0; 4]; TILE];
        for (us, vs) in us.iter().zip(vs) {
            for k in 0..TILE {
                upper[k] = simd.scale_add(vs[tile * TILE + k], us[first], upper[k]);
                lower[k] = simd.scale_add(vs[tile * TILE + k], us[first + 1], lower[k]);
            }
        }
        for k in 0..TILE {
            product[0][tile * TILE + k] = upper[k];
            product[1][tile * TILE + k] = lower[k];
        }
    }
}

/// Adds the blocks of a cell that starts at `column` to the line of one pair of functions along u.
#[inline(always)]
fn add_to_line(
    simd: Simd,
    line: &mut [f64],
    column: usize,
    [order, width]: [usize; 2],
    blocks: &AlongV,
) {
    let mut from = 0;
    for c in 0..order {
        let length = 6 * (order - c);
        simd.add_to(
            &mut line[(column + c) * width * 6..][..length],
            &blocks.as_flattened()[from..][..length],
        );
        from += length;
    }
}
