//! Fitting a relief's heights, on the coarsest grid that its points allow.

use std::sync::Arc;

use super::system::System;
use super::{Grid, Outlook, Pull, Relief};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::{Point, Uv};
use crate::methods::machined::surface::misfit;
use crate::numeric::statistics::cheapest;

/// A control point must lower the misfit by this much.
const NODE_PRICE: f64 = 2.5;

/// The scale of Cauchy's loss, in deviations of the noise.
const ROBUST_SCALE: f64 = 3.0;

/// The weight of a point of an edge: at first, and once cells have been halved for it.
const FIRST_PIN_WEIGHT: f64 = 30.0;
const PIN_WEIGHT: f64 = 1000.0;

/// How often they are halved, and the least side that is, as a share of the margin.
const MOST_HALVINGS: usize = 9;
const SMALLEST_CELL: f64 = 0.25;

impl Relief {
    /// The window reaches a `margin` beyond the pulls, of which there is at least one.
    pub fn new(outlook: Outlook, pulls: Vec<Pull>, sigma: f64, margin: f64) -> Result<Self> {
        let places = pulls.iter().map(|pull| outlook.local(&pull.point).xy());
        let grid = Grid::even(Bounds::of(places).grown(Uv::repeat(margin)), [1, 1]);
        let mut best = Self::solved(outlook, grid, pulls.into(), &[])?;
        let mut least = best.score(sigma);

        // A grid that is too coarse for some detail may gain nothing from one step alone.
        for steps in [1, 2] {
            while let Some((relief, score)) = best.finer(steps, sigma, margin)?
                && score < least
            {
                best = relief;
                least = score;
            }
        }
        best.reweighted(sigma)
    }

    /// The best of the grids that are so many steps finer along one side or both, and its score.
    fn finer(&self, steps: i32, sigma: f64, finest: f64) -> Result<Option<(Self, f64)>> {
        let mut trials = Vec::new();
        for sides in [[steps, 0], [0, steps], [steps, steps]] {
            let grid = self.grid.refined(sides);
            if grid.is_allowed() && grid.cell_at(&grid.window.min).min() > finest / 4.0 {
                let relief = Self::solved(self.outlook, grid, self.pulls.clone(), &[])?;
                let score = relief.score(sigma);
                trials.push((relief, score));
            }
        }
        Ok(cheapest(trials, |(_, score)| *score))
    }

    /// The misfit, and the price of the cells that have points.
    fn score(&self, sigma: f64) -> f64 {
        let mut is_used = vec![false; self.heights.len()];
        let mut score = 0.0;
        for pull in self.pulls.iter() {
            let local = self.outlook.local(&pull.point);
            let error = (self.height(&local.xy()).0 - local.z) * pull.weight.sqrt();
            score += misfit(error, sigma);
            let [i, j] = [0, 1].map(|axis| self.grid.blend(axis, local[axis]).cell);
            is_used[i * self.grid.nodes()[1] + j] = true;
        }
        let inner = is_used.into_iter().filter(|&is_used| is_used).count();
        let rim = 3 * self.grid.cells().iter().sum::<usize>();
        score + NODE_PRICE * (inner + rim) as f64
    }

    /// Fitted again, with less weight on the points that are far off.
    fn reweighted(&self, sigma: f64) -> Result<Self> {
        let lightened = |pull: &Pull| {
            let distance = self.gauge(&pull.point).distance / (ROBUST_SCALE * sigma);
            Pull {
                weight: pull.weight / (1.0 + distance * distance),
                ..*pull
            }
        };
        let pulls = self.pulls.iter().map(lightened).collect();
        Self::solved(self.outlook, self.grid.clone(), pulls, &[])
    }

    /// Fitted again, so as to pass within `gap` of the points of its edges, or as near as it can.
    pub fn pinned(&self, pins: &[Point], gap: f64, margin: f64) -> Result<Self> {
        let places = pins.iter().map(|pin| self.outlook.local(pin).xy());
        let needed = Bounds::of(places).grown(Uv::repeat(margin));
        let corners = [self.grid.window, needed].map(|bounds| [bounds.min, bounds.max]);
        let mut grid = Grid {
            window: Bounds::of(corners.into_iter().flatten()),
            ..self.grid.clone()
        };

        let mut weight = FIRST_PIN_WEIGHT;
        let mut halvings = 0;
        loop {
            let pulls: Vec<Pull> = pins.iter().map(|&point| Pull { point, weight }).collect();
            let relief = Self::solved(self.outlook, grid, self.pulls.clone(), &pulls)?;
            let missed = pins.iter().filter(|pin| relief.gap(pin) > gap);
            let mut missed: Vec<Uv> = missed.map(|pin| self.outlook.local(pin).xy()).collect();
            missed.retain(|place| relief.grid.cell_at(place).max() > SMALLEST_CELL * margin);

            grid = relief.grid.halved_at(&missed);
            if missed.is_empty() || halvings == MOST_HALVINGS || !grid.is_allowed() {
                return Ok(relief);
            }
            weight = (weight * 6.0).min(PIN_WEIGHT);
            halvings += 1;
        }
    }

    /// Between a point and where the patch is at its parameters.
    pub fn gap(&self, point: &Point) -> f64 {
        let local = self.outlook.local(point);
        (self.height(&local.xy()).0 - local.z).abs()
    }

    fn solved(outlook: Outlook, grid: Grid, pulls: Arc<[Pull]>, pins: &[Pull]) -> Result<Self> {
        let mut system = System::new(&grid);
        for pull in pulls.iter().chain(pins) {
            system.add(&outlook.local(&pull.point), pull.weight);
        }
        Ok(Self {
            outlook,
            heights: system.solve()?,
            grid,
            pulls,
        })
    }
}
