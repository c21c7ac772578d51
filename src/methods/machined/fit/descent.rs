//! Robust least squares for one shape, by Levenberg and Marquardt.

use nalgebra::SMatrix;

use crate::geometry::Point;
use crate::geometry::plane::TangentAxes;
use crate::methods::machined::shape::{Shape, Step};
use crate::numeric::simd::vectorised;

/// The scale of Cauchy's loss, in deviations of the noise.
const ROBUST_SCALE: f64 = 3.0;

/// The damping of the first step and the least, for each point.
const FIRST_DAMPING: f64 = 1e-9;
const LEAST_DAMPING: f64 = 1e-13;

/// The descent ends when the loss would fall by less than this, in variances, or by less than this
/// share of what it has above the noise's.
const SETTLED: f64 = 0.05;
const STALLED: f64 = 0.005;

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
        let mut sums = [[0.0; 8]; 7];

        vectorised(
            #[inline(always)]
            || {
                // One logarithm serves several points.
                for points in points.chunks(8) {
                    let mut product = 1.0;
                    for point in points {
                        let terms = shape.linearised(&across, point);
                        let spread = 1.0 + terms[7] * terms[7] / scale;
                        product *= spread;
                        add_products(&mut sums, &terms, 1.0 / spread);
                    }
                    loss += scale * f64::ln(product);
                }
            },
        );
        Self {
            loss,
            gradient: Step::from_fn(|row, _| sums[row][7]),
            matrix: Information::from_fn(|row, column| sums[row.min(column)][row.max(column)]),
        }
    }

    fn step(&self, freedoms: &Step, damping: f64) -> Option<Step> {
        let mask = freedoms * freedoms.transpose();
        let matrix = self.matrix.component_mul(&mask) + Information::identity() * damping;
        let gradient = self.gradient.component_mul(freedoms);
        Some(-matrix.cholesky()?.solve(&gradient))
    }
}

/// Only the upper triangle comes out whole.
#[inline(always)]
fn add_products(sums: &mut [[f64; 8]; 7], terms: &[f64; 8], weight: f64) {
    for row in 0..7 {
        let factor = terms[row] * weight;
        for column in row / 4 * 4..8 {
            sums[row][column] += factor * terms[column];
        }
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
