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

/// A grid is first unfolded with at most this many nodes a side, where a wide neighbourhood is cheap.
const UNFOLDED_SIDE: usize = 12;

/// Where a grid grows.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// Barhak: at fixed intervals, between the busiest node and its most active neighbour.
    Growing,
    /// Kovács: as soon as a node has won often enough, between it and its least active neighbour.
    Dynamic,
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
        let columns = self.size()[1];
        progress.preview_grid(self.size(), |i, j| {
            Point::from_fn(|axis, _| {
                self.map.nodes[i * columns + j]
                    .get(axis)
                    .copied()
                    .unwrap_or(0.0)
            })
        });
        Ok(())
    }

    /// Orders a grid of `size`, starting from the present one. The neighbourhood shrinks from a third of the grid to
    /// a cell; while it is wide, the grid is kept coarse.
    pub fn unfold(&mut self, size: [usize; 2], progress: &Progress) -> Result<()> {
        let halvings = size[0]
            .max(size[1])
            .div_ceil(UNFOLDED_SIDE)
            .next_power_of_two()
            .ilog2();
        for halving in (0..=halvings).rev() {
            self.map = resized(
                &self.map,
                size.map(|side| side.div_ceil(1 << halving).max(2)),
            );
            let widest = if halving == halvings {
                self.size()[0].max(self.size()[1]) as f64 / 3.0
            } else {
                2.0
            };
            self.train(1.0, [[widest.max(1.0), 1.0], [0.3, 0.05]], None, progress)?;
            progress.report(0.5_f64.powi(halving as i32), None);
        }
        Ok(())
    }

    /// Lets the grid come to rest, and says whether it did before the training ran out.
    pub fn rest(&mut self, progress: &Progress) -> Result<bool> {
        const SPELLS: i32 = 6;
        for spell in 0..SPELLS {
            let (before, fall) = (self.map.nodes.clone(), |first: f64, last: f64| {
                [spell, spell + 1]
                    .map(|k| first * (last / first).powf(f64::from(k) / f64::from(SPELLS)))
            });
            self.train(
                1.0 / f64::from(SPELLS),
                [fall(1.0, 0.7), fall(0.05, 0.01)],
                None,
                progress,
            )?;
            let moved = mean(
                before
                    .iter()
                    .zip(&self.map.nodes)
                    .map(|(a, b)| (a - b).norm()),
            );
            if moved < 0.02 * self.strip_width(0, 0).min(self.strip_width(1, 0)) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The mean length of the edges from line `first` to the next, across `axis`.
    fn strip_width(&self, axis: usize, first: usize) -> f64 {
        let [rows, columns] = self.size();
        let (stride, along, count) = if axis == 0 {
            (columns, 1, columns)
        } else {
            (1, columns, rows)
        };
        mean(
            (0..count)
                .map(|k| first * stride + k * along)
                .map(|node| (self.map.nodes[node + stride] - self.map.nodes[node]).norm()),
        )
    }

    /// Trains until `rule` calls for a row or a column, and inserts it midway, if the grid then `fits`. Says whether it grew.
    ///
    /// Neither paper's choice of neighbour finds the aspect ratio of a long plate, so each is weighed by the
    /// width of the strip that it would cut. And the neighbourhood stays narrow, or a small grid collapses into a snake.
    pub fn grow(
        &mut self,
        rule: Rule,
        fits: impl Fn([usize; 2]) -> bool,
        progress: &Progress,
    ) -> Result<bool> {
        const LIMIT: u32 = 24;
        let (size, mut wins) = (self.size(), vec![0_u32; self.map.nodes.len()]);
        let steps = wins.len()
            * if rule == Rule::Growing {
                12
            } else {
                LIMIT as usize
            };
        let phase = Phase {
            steps,
            sigma: [if wins.len() < 30 { 0.5 } else { 0.7 }; 2],
            rate: [0.1; 2],
        };
        self.map.train::<Euclidean>(
            (self.samples, None),
            phase,
            &mut self.random,
            progress,
            |winner| {
                wins[winner] += 1;
                rule == Rule::Growing || wins[winner] < LIMIT
            },
        )?;
        let busiest = cheapest(0..wins.len(), |&node| -f64::from(wins[node])).unwrap_or(0);
        let at = [busiest / size[1], busiest % size[1]];
        let neighbours = [(0, false), (0, true), (1, false), (1, true)]
            .into_iter()
            .filter_map(|(axis, after)| {
                let first = at[axis]
                    .checked_sub(usize::from(!after))
                    .filter(|first| first + 1 < size[axis])?;
                let stride = [size[1], 1][axis];
                let activity = f64::from(
                    wins[if after {
                        busiest + stride
                    } else {
                        busiest - stride
                    }] + LIMIT / 2,
                );
                let claim = if rule == Rule::Growing {
                    activity
                } else {
                    1.0 / activity
                } * self.strip_width(axis, first).powi(4);
                fits([size[0] + 1 - axis, size[1] + axis]).then_some((axis, first, claim))
            });
        let Some((axis, first, _)) = cheapest(neighbours, |neighbour| -neighbour.2) else {
            return Ok(false);
        };
        let larger = [size[0] + 1 - axis, size[1] + axis];
        let node = |node: usize| {
            let mut at = [node / larger[1], node % larger[1]].map(|line| line as f64);
            at[axis] -= (at[axis] - first as f64).clamp(0.0, 2.0) / 2.0;
            between(&self.map, at)
        };
        self.map = Map {
            steps: self.map.steps,
            ..Map::new(Lattice::Grid(larger), node)
        };
        Ok(true)
    }
}

/// The bilinear blend of the nodes round a place that is given in rows and columns.
fn between<const D: usize>(map: &Map<D>, at: [f64; 2]) -> SVector<f64, D> {
    let size = map.lattice.size();
    let [i, j] = [0, 1].map(|axis| (at[axis] as usize).min(size[axis] - 2));
    let line = |i: usize| {
        map.nodes[i * size[1] + j].lerp(&map.nodes[i * size[1] + j + 1], at[1] - j as f64)
    };
    line(i).lerp(&line(i + 1), at[0] - i as f64)
}

pub fn resized<const D: usize>(map: &Map<D>, size: [usize; 2]) -> Map<D> {
    let scales = [0, 1].map(|axis| (map.lattice.size()[axis] - 1) as f64 / (size[axis] - 1) as f64);
    let node = |node: usize| {
        between(
            map,
            [
                (node / size[1]) as f64 * scales[0],
                (node % size[1]) as f64 * scales[1],
            ],
        )
    };
    Map {
        steps: map.steps,
        ..Map::new(Lattice::Grid(size), node)
    }
}

/// Rows and columns in the ratio of `aspect`, with about `nodes` nodes and no more.
pub fn size_for(nodes: usize, aspect: f64) -> [usize; 2] {
    let columns = ((nodes as f64 / aspect).sqrt().round() as usize).clamp(2, nodes.isqrt().max(2));
    [(nodes / columns).max(2), columns]
}
