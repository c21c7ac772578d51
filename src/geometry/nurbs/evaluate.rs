//! Points and derivatives of a patch.

use rayon::prelude::*;

use super::{Basis, Patch};
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};
use crate::numeric::simd::{Lanes, Simd, scale_add, with_simd};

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
        let (e, f, g) = (
            self.du.norm_squared(),
            self.du.dot(&self.dv),
            self.dv.norm_squared(),
        );
        // A trace of damping keeps the step finite where the derivatives are parallel or vanish.
        let damping = 1e-12 * (e + g);
        let (e, g, a, b) = (
            e + damping,
            g + damping,
            offset.dot(&self.du),
            offset.dot(&self.dv),
        );
        Uv::new(g * a - f * b, e * b - f * a) * (1.0 / (e * g - f * f).max(f64::MIN_POSITIVE))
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
        let homogeneous = |index: usize| {
            let (point, weight) = (
                patch.control[index],
                patch.weights.as_ref().map_or(1.0, |weights| weights[index]),
            );
            [point.x * weight, point.y * weight, point.z * weight, weight]
        };
        let cell_size = u.order() * v.order();
        let mut cells = vec![[0.0; 4]; u.spans() * v.spans() * cell_size];
        let rows = cells
            .par_chunks_mut(v.spans() * cell_size)
            .with_min_len(1 + 256 / v.spans());
        rows.enumerate().for_each(|(span_u, row)| {
            // First along u, for every column of the net; then along v.
            let mut columns = vec![[0.0; 4]; v.count() * u.order()];
            for (a, coefficients) in u.polynomials(span_u).enumerate() {
                for (j, column) in columns.chunks_exact_mut(u.order()).enumerate() {
                    let control = homogeneous(u.function(span_u, a) * v.count() + j);
                    column
                        .iter_mut()
                        .zip(coefficients)
                        .for_each(|(sum, &c)| *sum = scale_add(control, c, *sum));
                }
            }
            for (span_v, cell) in row.chunks_exact_mut(cell_size).enumerate() {
                for (b, coefficients) in v.polynomials(span_v).enumerate() {
                    let column = &columns[v.function(span_v, b) * u.order()..][..u.order()];
                    for (powers, &control) in cell.chunks_exact_mut(v.order()).zip(column) {
                        powers
                            .iter_mut()
                            .zip(coefficients)
                            .for_each(|(sum, &c)| *sum = scale_add(control, c, *sum));
                    }
                }
            }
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
        let ((span_u, x), (span_v, y)) = (u.locate(uv.x), v.locate(uv.y));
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
            [by_x, by_y] = [by_x, by_y].map(|by| scale_add(value, -by[3], by).map(|x| x / weight));
        }
        let spatial = |lanes: Lanes| Point::new(lanes[0], lanes[1], lanes[2]);
        Frame {
            point: spatial(value),
            du: spatial(simd.scale(by_x, u.scale(span_u))),
            dv: spatial(simd.scale(by_y, v.scale(span_v))),
        }
    }

    /// The area of the part that `region` keeps, by the midpoint rule between exact crossings of the outline.
    pub fn area(&self, region: &Region) -> f64 {
        let [us, vs] = self
            .bases
            .each_ref()
            .map(|basis| basis.lattice(200_usize.div_ceil(basis.spans()).max(2)));
        let strip = |ends: &[f64]| {
            let v = ends[0].midpoint(ends[1]);
            let mut crossings: Vec<f64> = region.crossings(v).collect();
            crossings.sort_unstable_by(f64::total_cmp);
            let pieces = crossings.chunks_exact(2).flat_map(|run| {
                us.windows(2)
                    .map(move |step| (step[0].max(run[0]), step[1].min(run[1])))
            });
            let piece_area = |(from, to): (f64, f64)| {
                self.frame(&Uv::new(from.midpoint(to), v)).cross().norm() * (to - from)
            };
            pieces
                .filter(|(from, to)| from < to)
                .map(piece_area)
                .sum::<f64>()
                * (ends[1] - ends[0])
        };
        vs.par_windows(2)
            .map(strip)
            .collect::<Vec<f64>>()
            .into_iter()
            .sum()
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
        (value, by_y) = (
            simd.scale_add(value, x, sum),
            simd.scale_add(by_y, x, slope),
        );
    }
    [value, by_x, by_y]
}

/// A polynomial of at least the first degree, and its derivative.
#[inline(always)]
fn with_slope(simd: Simd, coefficients: &[Lanes], x: f64) -> (Lanes, Lanes) {
    let last = coefficients.len() - 1;
    let (mut sum, mut slope) = (
        simd.scale_add(coefficients[last], x, coefficients[last - 1]),
        coefficients[last],
    );
    for power in (0..last - 1).rev() {
        (sum, slope) = (
            simd.scale_add(sum, x, coefficients[power]),
            simd.scale_add(slope, x, sum),
        );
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
            assert!(
                (surface.area(&patch.region()) / radius.powi(2) - std::f64::consts::FRAC_PI_2)
                    .abs()
                    < 1e-5
            );
        }
    }
}
