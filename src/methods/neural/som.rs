//! Kohonen's self-organising map, on any lattice and with any metric. It serves points, lines and
//! planes.
//!
//! A sample pulls its winner, and the winner's neighbours on the lattice by a Gaussian of their
//! distance there. Barhak's thesis keeps that Gaussian's width at one cell, which unfolds no map
//! from a random start; here it shrinks.

use nalgebra::SVector;
use rand::RngExt;

use crate::error::Result;
use crate::numeric::random::Generator;
use crate::progress::Progress;

/// On a lattice with more nodes than this, the winner is not found by looking at them all.
const SCANNED_WHOLE: usize = 256;

/// On such a lattice, the search starts from this many nodes a side.
const COARSE_SIDE: usize = 8;

/// The Gaussian and the rate are worked out anew after this many steps.
const STEADY_FOR: usize = 64;

/// The Gaussian is cut off at this many times its width.
const CUT_OFF: f64 = 2.6;

/// Lines and planes have no one sign, so each has two vectors. A metric says which of them a node
/// sees.
pub trait Metric<const D: usize> {
    /// The other vector of the same thing.
    fn mirrored(sample: &SVector<f64, D>) -> Option<SVector<f64, D>>;

    /// The vector of `sample` that is nearest to `node`.
    #[inline(always)]
    fn facing(sample: &SVector<f64, D>, node: &SVector<f64, D>) -> SVector<f64, D> {
        if let Some(mirrored) = Self::mirrored(sample)
            && (mirrored - node).norm_squared() < (sample - node).norm_squared()
        {
            mirrored
        } else {
            *sample
        }
    }

    #[inline(always)]
    fn distance_squared(sample: &SVector<f64, D>, node: &SVector<f64, D>) -> f64 {
        (Self::facing(sample, node) - node).norm_squared()
    }
}

/// The metric of points.
pub struct Euclidean;

impl<const D: usize> Metric<D> for Euclidean {
    #[inline(always)]
    fn mirrored(_: &SVector<f64, D>) -> Option<SVector<f64, D>> {
        None
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Lattice {
    Chain(usize),
    Ring(usize),
    /// Rows and columns.
    Grid([usize; 2]),
}

impl Lattice {
    pub fn size(self) -> [usize; 2] {
        match self {
            Self::Chain(length) | Self::Ring(length) => [1, length],
            Self::Grid(size) => size,
        }
    }

    /// The most cells that a sample's pull may reach. On a ring it must not meet itself.
    fn farthest(self) -> usize {
        match self {
            Self::Ring(length) => (length - 1) / 2,
            Self::Chain(length) => length.max(1),
            Self::Grid([rows, columns]) => rows.max(columns),
        }
    }
}

/// A spell of training. Each pair is a first and a last value, between which it falls
/// exponentially.
#[derive(Clone, Copy)]
pub struct Phase {
    pub steps: usize,
    /// The width of the Gaussian, in cells.
    pub sigma: [f64; 2],
    pub rate: [f64; 2],
}

#[derive(Clone, Debug)]
pub struct Map<const D: usize> {
    pub lattice: Lattice,
    /// Row by row.
    pub nodes: Vec<SVector<f64, D>>,
    /// Whether the outermost nodes of a grid stay where they are.
    pub rim_fixed: bool,
    /// The number of samples presented so far.
    pub steps: usize,
}

/// The nearest node that a search has met.
struct Nearest {
    distance: f64,
    row: usize,
    column: usize,
}

impl<const D: usize> Map<D> {
    pub fn new(lattice: Lattice, node: impl FnMut(usize) -> SVector<f64, D>) -> Self {
        Self {
            lattice,
            nodes: (0..lattice.size().iter().product()).map(node).collect(),
            rim_fixed: false,
            steps: 0,
        }
    }

    /// The node nearest to a sample. On a large grid, which has unfolded by then, it is the end of
    /// a descent from the best of 64 nodes, so the cost hardly depends on the grid's size.
    #[inline]
    pub fn winner<M: Metric<D>>(&self, sample: &SVector<f64, D>) -> usize {
        let [rows, columns] = self.lattice.size();
        let offer = |best: &mut Nearest, row: usize, column: usize| {
            let distance = M::distance_squared(sample, &self.nodes[row * columns + column]);
            if distance < best.distance {
                *best = Nearest {
                    distance,
                    row,
                    column,
                };
            }
        };

        let mut strides = if rows == 1 || self.nodes.len() <= SCANNED_WHOLE {
            [1, 1]
        } else {
            [rows.div_ceil(COARSE_SIDE), columns.div_ceil(COARSE_SIDE)]
        };
        let mut best = Nearest {
            distance: f64::INFINITY,
            row: 0,
            column: 0,
        };
        for i in (strides[0] / 2..rows).step_by(strides[0]) {
            for j in (strides[1] / 2..columns).step_by(strides[1]) {
                offer(&mut best, i, j);
            }
        }

        while strides != [1, 1] {
            strides = strides.map(|stride| stride.div_ceil(2));
            loop {
                let Nearest { row, column, .. } = best;
                for i in beside(row, strides[0], rows) {
                    for j in beside(column, strides[1], columns) {
                        offer(&mut best, i, j);
                    }
                }
                if best.row == row && best.column == column {
                    break;
                }
            }
        }
        best.row * columns + best.column
    }

    /// Presents samples at random, and tells `won` of each winner, until the phase ends or `won`
    /// says to stop. A sample of weight w pulls as w samples in a row would.
    pub fn train<M: Metric<D>>(
        &mut self,
        (samples, weights): (&[SVector<f64, D>], Option<&[f64]>),
        phase: Phase,
        random: &mut Generator,
        progress: &Progress,
        mut won: impl FnMut(usize) -> bool,
    ) -> Result<()> {
        let mut bell = Vec::new();
        let mut rate = 0.0;
        for step in 0..phase.steps {
            if step % STEADY_FOR == 0 {
                progress.check()?;
                let done = step as f64 / phase.steps as f64;
                let now = |[first, last]: [f64; 2]| first * (last / first).powf(done);
                fill_bell(&mut bell, now(phase.sigma), self.lattice.farthest());
                rate = now(phase.rate);
            }

            let index = random.random_range(0..samples.len());
            let winner = self.winner::<M>(&samples[index]);
            let sample = M::facing(&samples[index], &self.nodes[winner]);
            let rate = match weights {
                Some(weights) => 1.0 - (1.0 - rate).powf(weights[index]),
                None => rate,
            };
            self.pull(winner, sample, rate, &bell);

            self.steps += 1;
            if !won(winner) {
                break;
            }
        }
        Ok(())
    }

    /// Moves the nodes round `winner` towards a sample, by `rate` times `bell` of their distance in
    /// rows and in columns.
    #[inline(always)]
    fn pull(&mut self, winner: usize, sample: SVector<f64, D>, rate: f64, bell: &[f64]) {
        let [rows, columns] = self.lattice.size();
        let row = winner / columns;
        let column = winner % columns;
        let reach = bell.len() - 1;
        let inset = usize::from(self.rim_fixed);
        let within_reach = |middle: usize, count: usize| {
            middle.saturating_sub(reach).max(inset)..(middle + reach + 1).min(count - inset)
        };

        for i in within_reach(row, rows) {
            let pull = rate * bell[i.abs_diff(row)];
            let line = &mut self.nodes[i * columns..][..columns];
            let mut draw =
                |j: usize, cells: usize| line[j] += (sample - line[j]) * (pull * bell[cells]);
            if matches!(self.lattice, Lattice::Ring(_)) {
                for k in 0..2 * reach + 1 {
                    draw((column + columns + k - reach) % columns, k.abs_diff(reach));
                }
            } else {
                for j in within_reach(column, columns) {
                    draw(j, j.abs_diff(column));
                }
            }
        }
    }
}

/// One of `count` lines, and those a `stride` before and after it, as far as there are any.
#[inline(always)]
fn beside(line: usize, stride: usize, count: usize) -> [usize; 3] {
    [
        line.saturating_sub(stride),
        line,
        (line + stride).min(count - 1),
    ]
}

/// Tabulates a Gaussian of width `sigma` at whole numbers of cells, up to `farthest` at most.
fn fill_bell(bell: &mut Vec<f64>, sigma: f64, farthest: usize) {
    let reach = ((CUT_OFF * sigma) as usize).clamp(1, farthest);
    bell.clear();
    bell.extend((0..=reach).map(|cells| (-0.5 * (cells as f64 / sigma).powi(2)).exp()));
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::geometry::Uv;
    use crate::geometry::polygon::{sides, turn};
    use crate::numeric::random::generator;
    use crate::progress::unwatched;
    use crate::testing::{sampled, wave};

    #[test]
    fn a_ring_winds_once_round_a_circle() {
        let samples: Vec<Uv> = (0..200)
            .map(|i| f64::from(i).sin_cos())
            .map(|(x, y)| Uv::new(x, y))
            .collect();
        let mut map = Map::new(Lattice::Ring(30), |node| samples[node * 5] / 100.0);
        let phase = Phase {
            steps: 5000,
            sigma: [8.0, 0.5],
            rate: [0.5, 0.05],
        };
        let mut random = generator(0);
        map.train::<Euclidean>((&samples, None), phase, &mut random, &unwatched(), |_| true)
            .unwrap();

        let turns = sides(&map.nodes).map(|(a, b)| turn(&a, &b).abs());
        assert!((turns.sum::<f64>() - TAU).abs() < 1e-9);
    }

    #[test]
    fn the_descent_on_a_large_grid_finds_the_true_winner() {
        let map = Map::new(Lattice::Grid([90, 37]), |node| {
            wave((node / 37) as f64 / 89.0, (node % 37) as f64 / 36.0).unwrap()
        });
        for sample in sampled(300, 0.5, wave) {
            let least = map
                .nodes
                .iter()
                .map(|node| (node - sample).norm())
                .fold(f64::MAX, f64::min);
            let winner = map.winner::<Euclidean>(&sample);
            assert_eq!((map.nodes[winner] - sample).norm(), least);
        }
    }
}
