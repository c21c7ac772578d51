//! Training a grid, and deciding when to stop.

use serde::Serialize;

use super::options::{Network, Options};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Foot;
use crate::methods::neural::grid::{Rule, Trainer, size_for};
use crate::methods::neural::net::{self, correct, reach_rim};
use crate::methods::neural::som::Map;
use crate::numeric::statistics::{quantile, rms};
use crate::progress::Progress;

/// The default of `max_nodes`.
const USUAL_MAX_NODES: usize = 2500;

/// The most nodes for each point, of a grid whose size is not given.
const NODES_A_POINT: usize = 4;

/// The nodes at which a growing grid is first measured. It is again each time it has grown by half.
const FIRST_LOOK: usize = 16;

/// A grid has settled when it keeps more than this share of its error of two looks before.
const SETTLED_SHARE: f64 = 0.97;

/// Points times rounds of correction: a small cloud can afford the rounds that its sparse points
/// need.
const CORRECTION_BUDGET: usize = 20_000;

/// The rounds of correction of a large cloud.
const FEWEST_CORRECTIONS: usize = 6;

/// The rounds of correction of a tiny cloud.
const MOST_CORRECTIONS: usize = 30;

/// What a grid is trained on, and for. Lengths are normalised.
pub struct Training<'a> {
    pub points: &'a [Point],
    pub options: &'a Options,
    pub tolerance: f64,
    pub outlier_share: f64,
    pub progress: &'a Progress<'a>,
}

pub struct Trained {
    pub grid: Finished,
    pub stop: Stop,
    /// The RMS error at each look.
    pub history: Vec<f64>,
}

/// A grid that is ready to be delivered.
pub struct Finished {
    pub map: Map<3>,
    /// For each point, its foot on the grid's spline.
    pub feet: Vec<Foot>,
    meets_tolerance: bool,
    error: f64,
}

/// The paper's three reasons to stop.
#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stop {
    /// The points are on the grid.
    Tolerance,
    /// The grid has stopped changing.
    Settled,
    MaxNodes,
}

impl Training<'_> {
    pub fn run(&self, seed: u64) -> Result<Trained> {
        let (mut trainer, aspect) = net::start(self.points, seed);
        let max_nodes = self.options.max_nodes;
        let usual_nodes = max_nodes
            .unwrap_or(USUAL_MAX_NODES)
            .min(NODES_A_POINT * trainer.samples.len());

        match self.options.network {
            Network::Static => self.unfold(&mut trainer, usual_nodes, aspect),
            Network::Growing => {
                let most_nodes = max_nodes.unwrap_or(usual_nodes);
                self.grow(&mut trainer, Rule::Growing, most_nodes)
            }
            Network::Dynamic => self.grow(&mut trainer, Rule::Dynamic, usual_nodes),
        }
    }

    /// Trains a grid of the given size, or else one of about `nodes` in the ratio of `aspect`.
    fn unfold(&self, trainer: &mut Trainer<3>, nodes: usize, aspect: f64) -> Result<Trained> {
        let longest = self.options.longest_side();
        let size = match self.options.given_size() {
            Some(size) => size,
            None => size_for(nodes, aspect).map(|side| side.min(longest)),
        };
        trainer.unfold(size, self.progress)?;
        self.conclude(trainer, Stop::Settled, Vec::new())
    }

    /// Grows the grid to `most_nodes`. A dynamic one stops sooner if a look gives it reason.
    fn grow(&self, trainer: &mut Trainer<3>, rule: Rule, most_nodes: usize) -> Result<Trained> {
        let progress = self.progress;
        let longest = self.options.longest_side();
        let fits = |[rows, columns]: [usize; 2]| {
            rows * columns <= most_nodes && rows.max(columns) <= longest
        };

        let mut history = Vec::new();
        let mut next_look = FIRST_LOOK;
        while trainer.grow(rule, fits, progress)? {
            let nodes = trainer.map.nodes.len();
            progress.report(nodes as f64 / most_nodes as f64, history.last().copied());
            if nodes < next_look {
                continue;
            }
            next_look = nodes * 3 / 2;

            let grid = self.look(trainer)?;
            let stop = reason_to_stop(&grid, &history);
            history.push(grid.error);
            if rule == Rule::Dynamic
                && let Some(stop) = stop
            {
                return Ok(Trained {
                    grid,
                    stop,
                    history,
                });
            }
        }
        self.conclude(trainer, Stop::MaxNodes, history)
    }

    /// Trains briefly at a falling rate, and finishes the grid as it then stands.
    fn look(&self, trainer: &mut Trainer<3>) -> Result<Finished> {
        let sigma = [0.7; 2];
        let rate = [0.05, 0.02];
        trainer.train(0.25, [sigma, rate], None, self.progress)?;
        self.finish(trainer)
    }

    /// Lets the grid come to rest at its last size, and finishes it.
    fn conclude(
        &self,
        trainer: &mut Trainer<3>,
        mut stop: Stop,
        mut history: Vec<f64>,
    ) -> Result<Trained> {
        trainer.rest(self.progress)?;
        let grid = self.finish(trainer)?;
        history.push(grid.error);
        if grid.meets_tolerance && self.options.network != Network::Growing {
            stop = Stop::Tolerance;
        }
        Ok(Trained {
            grid,
            stop,
            history,
        })
    }

    /// A copy of the grid, moved out to the rim, corrected for its spline, and measured.
    fn finish(&self, trainer: &Trainer<3>) -> Result<Finished> {
        let points = self.points;
        let mut map = trainer.map.clone();
        reach_rim(&mut map, points, self.progress)?;

        let rounds = (CORRECTION_BUDGET / points.len()).clamp(FEWEST_CORRECTIONS, MOST_CORRECTIONS);
        let feet = correct(&mut map, self.options.spline, points, rounds, self.progress)?;

        let distances = || feet.iter().map(|foot| foot.distance.abs());
        Ok(Finished {
            meets_tolerance: quantile(distances(), 1.0 - self.outlier_share) <= self.tolerance,
            error: rms(distances()),
            map,
            feet,
        })
    }
}

/// Why a grid need grow no further, given the errors of the `earlier` looks.
fn reason_to_stop(grid: &Finished, earlier: &[f64]) -> Option<Stop> {
    if grid.meets_tolerance {
        Some(Stop::Tolerance)
    } else if earlier.len() > 3 && grid.error > SETTLED_SHARE * earlier[earlier.len() - 2] {
        Some(Stop::Settled)
    } else {
        None
    }
}
