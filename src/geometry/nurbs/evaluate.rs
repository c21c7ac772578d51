//! Points and derivatives of a patch.

use rayon::prelude::*;

use super::{Basis, Patch};
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};
use crate::numeric::simd::{Lanes, Simd, scale_add, with_simd};

/// The trace of damping that keeps a step finite where the derivatives are parallel or vanish, as a
/// share of their squares.
const DAMPING: f64 = 1e-12;

/// About the fewest cells that are worth a parallel task.
const CELLS_A_TASK: usize = 256;

/// An area is summed over at least so many strips of v, and two in each span; and along each over at
/// least so many pieces, and one in each span.
const AREA_STRIPS: usize = 200;
const AREA_PIECES: usize = 16;

/// Gauss's two nodes lie this far from the middle of a piece, in its lengths: 1 / √12.
const GAUSS_NODE: f64 = 0.288_675_134_594_812_9;

/// A patch as one polynomial for each cell of its knot grid, in homogeneous coordinates. A value
/// then costs one Horner scheme on four lanes, with no allocation.
pub struct Evaluator {
    pub(super) bases: [Basis; 2],
    pub(super) closed: [bool; 2],
    rational: bool,
    /// `[span u][span v][power of u][power of v]`
    cells: Vec<Lanes>,
}

/// A point of a surface with its first derivatives.
#[derive(Clone, Copy, Debug, Default)]
pub struct Frame {
    pub point: Point,
    pub du: Point,
    pub dv: Point,
}

impl Frame {
    /// Su × Sv: along the normal, as long as the area that a unit of parameter area covers.
    #[inline(always)]
    pub fn cross(&self) -> Point {
        self.du.cross(&self.dv)
    }

    /// The unit normal; zero where the surface has none.
    #[inline(always)]
    pub fn normal(&self) -> Point {
        let cross = self.cross();
        cross * (1.0 / cross.norm().max(f64::MIN_POSITIVE))
    }

    /// The change of parameters that moves the point nearest to `offset`, to first order.
    #[inline(always)]
    pub fn pull_back(&self, offset: &Point) -> Uv {
        let e = self.du.norm_squared();
        let f = self.du.dot(&self.dv);
        let g = self.dv.norm_squared();

        let damping = DAMPING * (e + g);
        let e = e + damping;
        let g = g + damping;
        let determinant = (e * g - f * f).max(f64::MIN_POSITIVE);

        let a = offset.dot(&self.du);
        let b = offset.dot(&self.dv);
        Uv::new(g * a - f * b, e * b - f * a) * (1.0 / determinant)
    }

    /// The move in space for a small change of parameters.
    #[inline(always)]
    pub fn push_forward(&self, step: &Uv) -> Point {
        self.du * step.x + self.dv * step.y
    }
}

impl Evaluator {
    pub fn new(patch: &Patch) -> Self {
        let [u, v] = &patch.bases;
        let row_size = v.spans() * u.order() * v.order();
        let mut cells = vec![[0.0; 4]; u.spans() * row_size];
        cells
            .par_chunks_mut(row_size)
            .with_min_len(1 + CELLS_A_TASK / v.spans())
            .enumerate()
            .for_each(|(span_u, row)| {
                with_simd(
                    #[inline(always)]
                    |simd| match (u.order(), v.order()) {
                        // The same sums twice, so that the bicubic's are unrolled.
                        (4, 4) => expand_row(simd, patch, [4, 4], span_u, row),
                        (rows, columns) => expand_row(simd, patch, [rows, columns], span_u, row),
                    },
                );
            });
        Self {
            bases: patch.bases.clone(),
            closed: patch.closed,
            rational: patch.weights.is_some(),
            cells,
        }
    }

    #[inline(always)]
    pub fn point(&self, uv: &Uv) -> Point {
        self.frame(uv).point
    }

    pub fn frame(&self, uv: &Uv) -> Frame {
        with_simd(
            #[inline(always)]
            |simd| self.frame_with(simd, uv),
        )
    }

    /// [`Self::frame`], within a kernel.
    #[inline(always)]
    pub fn frame_with(&self, simd: Simd, uv: &Uv) -> Frame {
        let [u, v] = &self.bases;
        let (span_u, x) = u.locate(uv.x);
        let (span_v, y) = v.locate(uv.y);
        let size = u.order() * v.order();
        let cell = &self.cells[(span_u * v.spans() + span_v) * size..][..size];

        // The same scheme twice: with the bicubic's sizes known, the compiler unrolls it.
        let [mut value, mut by_x, mut by_y] = match (u.order(), v.order()) {
            (4, 4) => horner(simd, &cell[..16], [4, 4], x, y),
            (rows, columns) => horner(simd, cell, [rows, columns], x, y),
        };
        if self.rational {
            let weight = value[3];
            value = value.map(|x| x / weight);
            by_x = scale_add(value, -by_x[3], by_x).map(|x| x / weight);
            by_y = scale_add(value, -by_y[3], by_y).map(|x| x / weight);
        }

        let spatial = |lanes: Lanes| Point::new(lanes[0], lanes[1], lanes[2]);
        Frame {
            point: spatial(value),
            du: spatial(simd.scale(by_x, u.scale(span_u))),
            dv: spatial(simd.scale(by_y, v.scale(span_v))),
        }
    }

    /// The area of the part that `region` keeps, by Gauss's rule between exact crossings of the
    /// outline.
    pub fn area(&self, region: &Region) -> f64 {
        let [u, v] = &self.bases;
        let us = u.lattice(AREA_PIECES.div_ceil(u.spans()));
        let vs = v.lattice(AREA_STRIPS.div_ceil(v.spans()).max(2));
        let strips: Vec<f64> = vs
            .par_windows(2)
            .map(|ends| self.strip_area(region, &us, ends[0], ends[1]))
            .collect();
        strips.into_iter().sum()
    }

    /// The kept area between two values of v, in pieces that end at `us`.
    fn strip_area(&self, region: &Region, us: &[f64], low: f64, high: f64) -> f64 {
        let v = low.midpoint(high);
        let mut crossings: Vec<f64> = region.crossings(v).collect();
        crossings.sort_unstable_by(f64::total_cmp);

        let pieces = crossings.chunks_exact(2).flat_map(|run| {
            us.windows(2)
                .map(move |step| (step[0].max(run[0]), step[1].min(run[1])))
        });
        let integral: f64 = pieces
            .filter(|(from, to)| from < to)
            .map(|(from, to)| {
                let stretch = |offset: f64| {
                    let u = from.midpoint(to) + offset * (to - from);
                    self.frame(&Uv::new(u, v)).cross().norm()
                };
                stretch(-GAUSS_NODE).midpoint(stretch(GAUSS_NODE)) * (to - from)
            })
            .sum();
        integral * (high - low)
    }
}

/// Adds the polynomials of the cells on one span of u to `row`.
#[inline(always)]
fn expand_row(
    simd: Simd,
    patch: &Patch,
    [order_u, order_v]: [usize; 2],
    span_u: usize,
    row: &mut [Lanes],
) {
    let [u, v] = &patch.bases;

    // First along u, for every column of the net.
    let mut columns = vec![[0.0; 4]; v.count() * order_u];
    for (a, coefficients) in u.coefficients(span_u).chunks_exact(order_u).enumerate() {
        let first = u.function(span_u, a) * v.count();
        for (column, index) in columns.chunks_exact_mut(order_u).zip(first..) {
            add_multiples(simd, column, homogeneous(patch, index), coefficients);
        }
    }

    // Then along v.
    for (span_v, cell) in row.chunks_exact_mut(order_u * order_v).enumerate() {
        for (b, coefficients) in v.coefficients(span_v).chunks_exact(order_v).enumerate() {
            let column = &columns[v.function(span_v, b) * order_u..][..order_u];
            for (powers, &control) in cell.chunks_exact_mut(order_v).zip(column) {
                add_multiples(simd, powers, control, coefficients);
            }
        }
    }
}

/// A control point times its weight, and then the weight.
#[inline(always)]
fn homogeneous(patch: &Patch, index: usize) -> Lanes {
    let point = patch.control[index];
    let weight = patch.weight_at(index);
    [point.x * weight, point.y * weight, point.z * weight, weight]
}

/// Adds to each sum `control` times its coefficient.
#[inline(always)]
fn add_multiples(simd: Simd, sums: &mut [Lanes], control: Lanes, coefficients: &[f64]) {
    for (sum, &coefficient) in sums.iter_mut().zip(coefficients) {
        *sum = simd.scale_add(control, coefficient, *sum);
    }
}

/// A bivariate polynomial and its two partial derivatives.
#[inline(always)]
fn horner(simd: Simd, cell: &[Lanes], [rows, columns]: [usize; 2], x: f64, y: f64) -> [Lanes; 3] {
    let (mut value, mut by_y) = with_slope(simd, &cell[(rows - 1) * columns..][..columns], y);
    let mut by_x = [0.0; 4];
    for row in (0..rows - 1).rev() {
        let (sum, slope) = with_slope(simd, &cell[row * columns..][..columns], y);
        by_x = if row + 2 == rows {
            value
        } else {
            simd.scale_add(by_x, x, value)
        };
        value = simd.scale_add(value, x, sum);
        by_y = simd.scale_add(by_y, x, slope);
    }
    [value, by_x, by_y]
}

/// A polynomial of at least the first degree, and its derivative.
#[inline(always)]
fn with_slope(simd: Simd, coefficients: &[Lanes], x: f64) -> (Lanes, Lanes) {
    let last = coefficients.len() - 1;
    let mut slope = coefficients[last];
    let mut sum = simd.scale_add(coefficients[last], x, coefficients[last - 1]);
    for power in (0..last - 1).rev() {
        slope = simd.scale_add(slope, x, sum);
        sum = simd.scale_add(sum, x, coefficients[power]);
    }
    (sum, slope)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::quarter_cylinder;

    #[test]
    fn a_rational_patch_is_an_exact_cylinder_at_any_scale() {
        for radius in [1e-8, 1.0, 1e8] {
            let patch = quarter_cylinder(radius);
            let surface = Evaluator::new(&patch);
            for uv in (0..=10).map(|i| Uv::new(f64::from(i) / 10.0, 0.3)) {
                let frame = surface.frame(&uv);
                let plain = surface.frame_with(Simd::Portable, &uv);
                assert_eq!(
                    [frame.point, frame.du, frame.dv],
                    [plain.point, plain.du, plain.dv]
                );
                assert!((frame.point.xy().norm() / radius - 1.0).abs() < 1e-14);
                assert!((frame.normal().xy() - frame.point.xy() / radius).norm() < 1e-13);

                let step = Uv::new(1e-6, 2e-6);
                let moved = (surface.point(&(uv + step)) - surface.point(&(uv - step))) / 2.0;
                assert!((frame.pull_back(&moved) - step).norm() < 1e-13);
            }

            let area = surface.area(&patch.region());
            assert!((area / radius.powi(2) - std::f64::consts::FRAC_PI_2).abs() < 1e-5);
        }
    }
}
