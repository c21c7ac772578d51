//! Robust least squares for one shape, by Levenberg and Marquardt.

use nalgebra::SMatrix;

use crate::geometry::Point;
use crate::geometry::plane::TangentAxes;
use crate::methods::machined::shape::{Shape, Step};
use crate::numeric::simd::{Lanes, Simd, with_simd};

/// The scale of Cauchy's loss, in deviations of the noise.
const ROBUST_SCALE: f64 = 3.0;

/// The damping of the first step and the least, for each point.
const FIRST_DAMPING: f64 = 1e-9;
const LEAST_DAMPING: f64 = 1e-13;

/// The descent ends when the loss would fall by less than this, in variances, or by less than this
/// share of what it has above the noise's.
const SETTLED: f64 = 0.05;
const STALLED: f64 = 0.005;

/// So many points are taken at once.
const BLOCK: usize = 32;

/// The inverse of a step's covariance.
pub type Information = SMatrix<f64, 7, 7>;

/// What a fit keeps of a shape's axis.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hold {
    Nothing,
    Direction,
    /// Its direction and its place.
    Axis,
}

impl Hold {
    fn freedoms(self) -> Step {
        Step::from(match self {
            Self::Nothing => [1.0; 7],
            Self::Direction => [1.0, 1.0, 1.0, 0.0, 0.0, 1.0, 1.0],
            Self::Axis => [0.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1.0],
        })
    }
}

/// The loss near a shape, to second order, in squared lengths.
struct Bowl {
    loss: f64,
    gradient: Step,
    matrix: Information,
}

impl Bowl {
    fn new(shape: &Shape, points: &[Point], sigma: f64) -> Self {
        let across = TangentAxes::new(&shape.axis);
        let scale = (ROBUST_SCALE * sigma).powi(2);
        let mut loss = 0.0;
        // The products of the derivatives and the distance, which comes last.
        let mut sums = [[Lanes::default(); 8]; 7];

        with_simd(
            #[inline(always)]
            |simd| {
                let mut block = Block::default();
                for points in points.chunks(BLOCK) {
                    block.fill(shape, &across, points, scale);
                    block.add_products(simd, &mut sums);
                    loss += scale * block.log_of_spreads();
                }
            },
        );
        let sum = |row: usize, column: usize| sums[row][column].iter().sum();
        Self {
            loss,
            gradient: Step::from_fn(|row, _| sum(row, 7)),
            matrix: Information::from_fn(|row, column| sum(row.min(column), row.max(column))),
        }
    }

    fn step(&self, freedoms: &Step, damping: f64) -> Option<Step> {
        let mask = freedoms * freedoms.transpose();
        let matrix = self.matrix.component_mul(&mask) + Information::identity() * damping;
        let gradient = self.gradient.component_mul(freedoms);
        Some(-matrix.cholesky()?.solve(&gradient))
    }
}

/// The terms of some points, laid out so that vector instructions take several points at once.
#[derive(Default)]
struct Block {
    /// Those of [`Shape::linearised`].
    terms: [[f64; BLOCK]; 8],
    /// The inverse of each point's weight under Cauchy's loss.
    spreads: [f64; BLOCK],
}

impl Block {
    #[inline(always)]
    fn fill(&mut self, shape: &Shape, across: &TangentAxes, points: &[Point], scale: f64) {
        let mut coordinates = [[0.0; BLOCK]; 3];
        for (k, point) in points.iter().enumerate() {
            for axis in 0..3 {
                coordinates[axis][k] = point[axis];
            }
        }

        let [xs, ys, zs] = &coordinates;
        let across = *across;
        shape.by_kind(
            #[inline(always)]
            |shape| {
                for k in 0..BLOCK {
                    let terms = shape.linearised(&across, &Point::new(xs[k], ys[k], zs[k]));
                    for (row, term) in self.terms.iter_mut().zip(terms) {
                        row[k] = term;
                    }
                }
            },
        );
        if points.len() < BLOCK {
            for row in &mut self.terms {
                row[points.len()..].fill(0.0);
            }
        }
        for (spread, distance) in self.spreads.iter_mut().zip(self.terms[7]) {
            *spread = 1.0 + distance * distance / scale;
        }
    }

    /// To the upper triangle.
    #[inline(always)]
    fn add_products(&self, simd: Simd, sums: &mut [[Lanes; 8]; 7]) {
        let mut weights = self.spreads;
        for weight in &mut weights {
            *weight = weight.recip();
        }
        for (row, sums) in sums.iter_mut().enumerate() {
            let mut weighted = self.terms[row];
            for (term, weight) in weighted.iter_mut().zip(weights) {
                *term *= weight;
            }
            for (sum, terms) in sums.iter_mut().zip(&self.terms).skip(row) {
                for (&a, &b) in weighted.as_chunks().0.iter().zip(terms.as_chunks().0) {
                    *sum = simd.add(*sum, simd.multiply(a, b));
                }
            }
        }
    }

    /// One logarithm serves several points.
    #[inline(always)]
    fn log_of_spreads(&self) -> f64 {
        let mut sum = 0.0;
        for spreads in self.spreads.as_chunks::<8>().0 {
            sum += spreads.iter().product::<f64>().ln();
        }
        sum
    }
}

/// What points with independent errors of `sigma` say about a step of the shape.
pub fn information(shape: &Shape, points: &[Point], sigma: f64) -> Information {
    let freedoms = shape.kind.freedoms();
    let mask = freedoms * freedoms.transpose();
    Bowl::new(shape, points, sigma).matrix.component_mul(&mask) / (sigma * sigma)
}

/// The shape after at most so many steps towards the points.
pub fn refined(shape: Shape, points: &[Point], sigma: f64, hold: Hold, steps: usize) -> Shape {
    let count = points.len().max(1) as f64;
    let middle = points.iter().sum::<Point>() / count;
    let freedoms = shape.kind.freedoms().component_mul(&hold.freedoms());

    let mut best = shape.centred(&middle);
    let mut bowl = Bowl::new(&best, points, sigma);
    let mut damping = FIRST_DAMPING;
    for _ in 0..steps {
        let Some(step) = bowl.step(&freedoms, damping * count) else {
            break;
        };
        let variance = sigma * sigma;
        let settled = f64::max(SETTLED * variance, STALLED * (bowl.loss - count * variance));
        if -step.dot(&bowl.gradient) < settled {
            return best.moved(&step);
        }

        let trial = best.moved(&step);
        let found = Bowl::new(&trial, points, sigma);
        if found.loss < bowl.loss {
            best = trial;
            bowl = found;
            damping = (damping / 10.0).max(LEAST_DAMPING);
        } else {
            damping *= 30.0;
        }
    }
    best
}
