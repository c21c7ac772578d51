//! Kohonen's self-organising map, on any lattice and with any metric. It serves points, lines and planes.
//!
//! A sample pulls its winner, and the winner's neighbours on the lattice by a Gaussian of their distance
//! there. Barhak's thesis keeps that Gaussian's width at one cell, which unfolds no map from a random start; here it shrinks.

use nalgebra::SVector;
use rand::RngExt;

use crate::error::Result;
use crate::numeric::random::Generator;
use crate::progress::Progress;

/// On a lattice with more nodes than this, the winner is not found by looking at them all.
const SCANNED_WHOLE: usize = 256;

/// Lines and planes have no one sign, so each has two vectors. A metric says which of them a node sees.
pub trait Metric<const D: usize> {
    /// The other vector of the same thing.
    fn mirrored(sample: &SVector<f64, D>) -> Option<SVector<f64, D>>;

    /// The vector of `sample` that is nearest to `node`.
    #[inline(always)]
    fn facing(sample: &SVector<f64, D>, node: &SVector<f64, D>) -> SVector<f64, D> {
        Self::mirrored(sample)
            .filter(|mirrored| (mirrored - node).norm_squared() < (sample - node).norm_squared())
            .unwrap_or(*sample)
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
}

/// A spell of training. Each pair is a first and a last value, between which it falls exponentially.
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

impl<const D: usize> Map<D> {
    pub fn new(lattice: Lattice, node: impl FnMut(usize) -> SVector<f64, D>) -> Self {
        Self {
            lattice,
            nodes: (0..lattice.size().iter().product()).map(node).collect(),
            rim_fixed: false,
            steps: 0,
        }
    }

    /// The node nearest to a sample. On a large grid, which has unfolded by then, it is the end of a descent
    /// from the best of 64 nodes, so the cost hardly depends on the grid's size.
    #[inline]
    pub fn winner<M: Metric<D>>(&self, sample: &SVector<f64, D>) -> usize {
        let [rows, columns] = self.lattice.size();
        let mut best = (f64::INFINITY, 0, 0);
        let offer = |best: &mut (f64, usize, usize), i: usize, j: usize| {
            let distance = M::distance_squared(sample, &self.nodes[i * columns + j]);
            if distance < best.0 {
                *best = (distance, i, j);
            }
        };
        let mut strides = if rows == 1 || self.nodes.len() <= SCANNED_WHOLE {
            [1, 1]
        } else {
            [rows.div_ceil(8), columns.div_ceil(8)]
        };
        for i in (strides[0] / 2..rows).step_by(strides[0]) {
            (strides[1] / 2..columns)
                .step_by(strides[1])
                .for_each(|j| offer(&mut best, i, j));
        }
        while strides != [1, 1] {
            strides = strides.map(|stride| stride.div_ceil(2));
            let mut from = None;
            while from.replace((best.1, best.2)) != Some((best.1, best.2)) {
                let (_, i, j) = best;
                for i in [
                    i.saturating_sub(strides[0]),
                    i,
                    (i + strides[0]).min(rows - 1),
                ] {
                    [
                        j.saturating_sub(strides[1]),
                        j,
                        (j + strides[1]).min(columns - 1),
                    ]
                    .into_iter()
                    .for_each(|j| offer(&mut best, i, j));
                }
            }
        }
        best.1 * columns + best.2
    }

    /// Presents samples at random, and tells `won` of each winner, until the phase ends or `won` says to stop.
    /// A sample of weight w pulls as w samples in a row would.
    pub fn train<M: Metric<D>>(
        &mut self,
        (samples, weights): (&[SVector<f64, D>], Option<&[f64]>),
        phase: Phase,
        random: &mut Generator,
        progress: &Progress,
        mut won: impl FnMut(usize) -> bool,
    ) -> Result<()> {
        const STEADY_FOR: usize = 64;
        let ([rows, columns], ring) = (
            self.lattice.size(),
            matches!(self.lattice, Lattice::Ring(_)),
        );
        let inset = usize::from(self.rim_fixed);
        let (mut bell, mut rate) = (Vec::new(), 0.0);
        for step in 0..phase.steps {
            if step % STEADY_FOR == 0 {
                progress.check()?;
                let now = |[first, last]: [f64; 2]| {
                    first * (last / first).powf(step as f64 / phase.steps as f64)
                };
                let (sigma, farthest) = (
                    now(phase.sigma),
                    if ring {
                        (columns - 1) / 2
                    } else {
                        rows.max(columns)
                    },
                );
                bell.clear();
                bell.extend(
                    (0..=((2.6 * sigma) as usize).clamp(1, farthest))
                        .map(|cells| (-0.5 * (cells as f64 / sigma).powi(2)).exp()),
                );
                rate = now(phase.rate);
            }
            let index = random.random_range(0..samples.len());
            let winner = self.winner::<M>(&samples[index]);
            let (sample, (row, column), reach) = (
                M::facing(&samples[index], &self.nodes[winner]),
                (winner / columns, winner % columns),
                bell.len() - 1,
            );
            let rate = weights.map_or(rate, |weights| 1.0 - (1.0 - rate).powf(weights[index]));
            for i in row.saturating_sub(reach).max(inset)..(row + reach + 1).min(rows - inset) {
                let (pull, line) = (
                    rate * bell[i.abs_diff(row)],
                    &mut self.nodes[i * columns..][..columns],
                );
                let mut draw =
                    |j: usize, cells: usize| line[j] += (sample - line[j]) * (pull * bell[cells]);
                if ring {
                    (0..=2 * reach).for_each(|k| {
                        draw((column + columns + k - reach) % columns, k.abs_diff(reach))
                    });
                } else {
                    (column.saturating_sub(reach).max(inset)
                        ..(column + reach + 1).min(columns - inset))
                        .for_each(|j| draw(j, j.abs_diff(column)));
                }
            }
            self.steps += 1;
            if !won(winner) {
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Uv;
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
        map.train::<Euclidean>(
            (&samples, None),
            phase,
            &mut generator(0),
            &unwatched(),
            |_| true,
        )
        .unwrap();
        let turns = crate::geometry::polygon::sides(&map.nodes)
            .map(|(a, b)| crate::geometry::polygon::turn(&a, &b).abs());
        assert!((turns.sum::<f64>() - std::f64::consts::TAU).abs() < 1e-9);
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
            assert_eq!(
                (map.nodes[map.winner::<Euclidean>(&sample)] - sample).norm(),
                least
            );
        }
    }
}
