//! Kohonen grids of a fixed size, and the rules by which grids grow.

use nalgebra::SVector;

use super::som::{Euclidean, Lattice, Map, Phase};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::random::Generator;
use crate::numeric::statistics::{cheapest, mean};
use crate::progress::Progress;

/// Samples presented for each node, in a phase of training.
const STEPS_A_NODE: usize = 40;

/// A grid is first unfolded with at most this many nodes a side, where a wide neighbourhood is
/// cheap.
const UNFOLDED_SIDE: usize = 12;

/// A grid is at rest once its nodes move by less than this share of a cell in a spell.
const AT_REST: f64 = 0.02;

/// Under [`Rule::Growing`], the samples presented for each node between two insertions.
const INTERVAL: usize = 12;

/// Under [`Rule::Dynamic`], the number of wins at which a node calls for an insertion.
const WIN_LIMIT: u32 = 24;

/// Where a grid grows.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// Barhak: at fixed intervals, between the busiest node and its most active neighbour.
    Growing,
    /// Kovács: as soon as a node has won often enough, between it and its least active neighbour.
    Dynamic,
}

/// The cells between line `first` and the next, across `axis`.
#[derive(Clone, Copy)]
struct Strip {
    axis: usize,
    first: usize,
}

impl Strip {
    /// The size of a grid after this strip is cut in two.
    fn grown(self, mut size: [usize; 2]) -> [usize; 2] {
        size[self.axis] += 1;
        size
    }
}

/// A grid in training, with its samples.
pub struct Trainer<'a, const D: usize> {
    pub map: Map<D>,
    pub samples: &'a [SVector<f64, D>],
    pub random: Generator,
}

impl<const D: usize> Trainer<'_, D> {
    pub fn size(&self) -> [usize; 2] {
        self.map.lattice.size()
    }

    /// Trains for `length` usual phases.
    pub fn train(
        &mut self,
        length: f64,
        [sigma, rate]: [[f64; 2]; 2],
        weights: Option<&[f64]>,
        progress: &Progress,
    ) -> Result<()> {
        let phase = Phase {
            steps: (length * (STEPS_A_NODE * self.map.nodes.len()) as f64) as usize,
            sigma,
            rate,
        };
        self.map.train::<Euclidean>(
            (self.samples, weights),
            phase,
            &mut self.random,
            progress,
            |_| true,
        )?;
        self.preview(progress);
        Ok(())
    }

    fn preview(&self, progress: &Progress) {
        let [_, columns] = self.size();
        progress.preview_grid(self.size(), |i, j| {
            let node = &self.map.nodes[i * columns + j];
            Point::from_fn(|axis, _| node.get(axis).copied().unwrap_or(0.0))
        });
    }

    /// Orders a grid of `size`, starting from the present one. The neighbourhood shrinks from a
    /// third of the grid to a cell; while it is wide, the grid is kept coarse.
    pub fn unfold(&mut self, size: [usize; 2], progress: &Progress) -> Result<()> {
        let coarsening = size[0].max(size[1]).div_ceil(UNFOLDED_SIDE);
        let halvings = coarsening.next_power_of_two().ilog2();
        for halving in (0..=halvings).rev() {
            let [rows, columns] = size.map(|side| side.div_ceil(1 << halving).max(2));
            self.map = resized(&self.map, [rows, columns]);

            let widest = if halving == halvings {
                rows.max(columns) as f64 / 3.0
            } else {
                2.0
            };
            let sigma = [widest.max(1.0), 1.0];
            let rate = [0.3, 0.05];
            self.train(1.0, [sigma, rate], None, progress)?;
            progress.report(0.5_f64.powi(halving as i32), None);
        }
        Ok(())
    }

    /// Lets the grid come to rest, and says whether it did before the training ran out.
    pub fn rest(&mut self, progress: &Progress) -> Result<bool> {
        /// One usual phase is cut into this many spells, after each of which it may end.
        const SPELLS: i32 = 6;

        for spell in 0..SPELLS {
            let fall = |first: f64, last: f64| {
                let after = |k: i32| first * (last / first).powf(f64::from(k) / f64::from(SPELLS));
                [after(spell), after(spell + 1)]
            };
            let sigma = fall(1.0, 0.7);
            let rate = fall(0.05, 0.01);
            let before = self.map.nodes.clone();
            self.train(1.0 / f64::from(SPELLS), [sigma, rate], None, progress)?;

            let moves = before
                .iter()
                .zip(&self.map.nodes)
                .map(|(a, b)| (a - b).norm());
            let [length, width] = [0, 1].map(|axis| self.width(Strip { axis, first: 0 }));
            if mean(moves) < AT_REST * length.min(width) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The mean length of the edges across a strip.
    fn width(&self, Strip { axis, first }: Strip) -> f64 {
        let size = self.size();
        let strides = [size[1], 1];
        let edge = |k: usize| {
            let node = first * strides[axis] + k * strides[1 - axis];
            (self.map.nodes[node + strides[axis]] - self.map.nodes[node]).norm()
        };
        mean((0..size[1 - axis]).map(edge))
    }

    /// Trains until `rule` calls for a row or a column, and inserts it midway, if the grid then
    /// `fits`. Says whether it grew.
    ///
    /// Neither paper's choice of neighbour finds the aspect ratio of a long plate, so each is
    /// weighed by the width of the strip that it would cut. And the neighbourhood stays narrow, or
    /// a small grid collapses into a snake.
    pub fn grow(
        &mut self,
        rule: Rule,
        fits: impl Fn([usize; 2]) -> bool,
        progress: &Progress,
    ) -> Result<bool> {
        let size = self.size();
        let wins = self.count_wins(rule, progress)?;
        let busiest = cheapest(0..wins.len(), |&node| -f64::from(wins[node])).unwrap_or(0);

        let claim = |strip: Strip, neighbour: usize| {
            let activity = f64::from(wins[neighbour] + WIN_LIMIT / 2);
            let preference = match rule {
                Rule::Growing => activity,
                Rule::Dynamic => 1.0 / activity,
            };
            preference * self.width(strip).powi(4)
        };
        let mut candidates = neighbours(busiest, size);
        candidates.retain(|(strip, _)| fits(strip.grown(size)));
        let Some((strip, _)) = cheapest(candidates, |&(strip, neighbour)| -claim(strip, neighbour))
        else {
            return Ok(false);
        };

        self.map = split(&self.map, strip);
        Ok(true)
    }

    /// Trains until `rule` calls for an insertion, and gives how often each node won.
    fn count_wins(&mut self, rule: Rule, progress: &Progress) -> Result<Vec<u32>> {
        let nodes = self.map.nodes.len();
        let steps_a_node = match rule {
            Rule::Growing => INTERVAL,
            Rule::Dynamic => WIN_LIMIT as usize,
        };
        let sigma = if nodes < 30 { 0.5 } else { 0.7 };
        let phase = Phase {
            steps: nodes * steps_a_node,
            sigma: [sigma; 2],
            rate: [0.1; 2],
        };

        let mut wins = vec![0_u32; nodes];
        let won = |winner: usize| {
            wins[winner] += 1;
            rule == Rule::Growing || wins[winner] < WIN_LIMIT
        };
        let samples = (self.samples, None);
        self.map
            .train::<Euclidean>(samples, phase, &mut self.random, progress, won)?;
        Ok(wins)
    }
}

/// The strips beside a node, each with the node's neighbour across it.
fn neighbours(node: usize, size: [usize; 2]) -> Vec<(Strip, usize)> {
    let at = [node / size[1], node % size[1]];
    let mut neighbours = Vec::new();
    for (axis, stride) in [(0, size[1]), (1, 1)] {
        let line = at[axis];
        let strip = |first: usize| Strip { axis, first };
        if line > 0 {
            neighbours.push((strip(line - 1), node - stride));
        }
        if line + 1 < size[axis] {
            neighbours.push((strip(line), node + stride));
        }
    }
    neighbours
}

/// The grid with a new line down the middle of a strip.
fn split<const D: usize>(map: &Map<D>, strip: Strip) -> Map<D> {
    let Strip { axis, first } = strip;
    resampled(map, strip.grown(map.lattice.size()), |mut at| {
        at[axis] -= (at[axis] - first as f64).clamp(0.0, 2.0) / 2.0;
        at
    })
}

pub fn resized<const D: usize>(map: &Map<D>, size: [usize; 2]) -> Map<D> {
    let scales = [0, 1].map(|axis| (map.lattice.size()[axis] - 1) as f64 / (size[axis] - 1) as f64);
    resampled(map, size, |[i, j]| [i * scales[0], j * scales[1]])
}

/// A grid of `size` on `map`. `source` takes a node's row and column to those of its place there.
fn resampled<const D: usize>(
    map: &Map<D>,
    size: [usize; 2],
    source: impl Fn([f64; 2]) -> [f64; 2],
) -> Map<D> {
    let node = |node: usize| {
        let at = [node / size[1], node % size[1]].map(|line| line as f64);
        between(map, source(at))
    };
    Map {
        steps: map.steps,
        ..Map::new(Lattice::Grid(size), node)
    }
}

/// The bilinear blend of the nodes round a place that is given in rows and columns.
fn between<const D: usize>(map: &Map<D>, at: [f64; 2]) -> SVector<f64, D> {
    let size = map.lattice.size();
    let [i, j] = [0, 1].map(|axis| (at[axis] as usize).min(size[axis] - 2));
    let line = |i: usize| {
        let node = i * size[1] + j;
        map.nodes[node].lerp(&map.nodes[node + 1], at[1] - j as f64)
    };
    line(i).lerp(&line(i + 1), at[0] - i as f64)
}

/// Rows and columns in the ratio of `aspect`, with about `nodes` nodes and no more.
pub fn size_for(nodes: usize, aspect: f64) -> [usize; 2] {
    let wanted = (nodes as f64 / aspect).sqrt().round() as usize;
    let columns = wanted.clamp(2, nodes.isqrt().max(2));
    [(nodes / columns).max(2), columns]
}
