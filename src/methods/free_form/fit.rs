//! Fitting a skin to a body's points, with more rows of cells until it is close enough.

use super::Goal;
use super::bodies::Body;
use super::draft::Draft;
use super::layout::Guide;
use super::misfit::Misfit;
use super::samples::{Sample, Samples};
use super::skin::{Skin, Weights};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::parallel;
use crate::progress::Progress;

pub(super) const WEIGHTS: Weights = Weights {
    slide: 0.03,
    bending: 0.025,
    narrowest: 0.0,
    steps: 12,
    may_fold: false,
};

/// The rounds of fitting after each growth, and again at the end.
const ROUNDS: usize = 2;

/// How often loops are smoothed out after a growth, and the factor on the weights of their points.
const UNTANGLINGS: usize = 3;
const WEAKENING: f64 = 0.7;

/// A cell is narrow if it is less wide than both so many spacings and so many deviations of the
/// noise.
const NARROW_IN_SPACINGS: f64 = 2.5;
const NARROW_IN_NOISE: f64 = 15.0;

const MOST_GROWTHS: usize = 14;

/// Where the mesh is farther than this share of its size from every point, it stands in for them.
const UNSEEN: f64 = 0.012;

/// Of a surface that was sampled at random, all but a thousandth is within so many spacings of a point.
const SEEN: f64 = 1.5;

/// The weight of the mesh there, for its area, over that of the points for theirs.
const STAND_IN_WEIGHT: f64 = 0.1;

/// A skin has at most one cell for so many points, to follow the noise or to meet the tolerance.
const POINTS_A_CELL: f64 = 6.0;
const FEWEST_POINTS_A_CELL: f64 = 5.0;

/// The most cells of a skin.
const MOST_CELLS: f64 = 50_000.0;

/// Growth goes on while it lowers what it aims at below this share, with so many idle growths
/// between.
const LEAST_GAIN: f64 = 0.9;
const PATIENCE: usize = 1;

/// With more points a cell than this it goes on regardless: detail may be finer than the cells yet.
const LIGHT: usize = 30;

pub struct Fit {
    pub skin: Skin,
    pub samples: Samples,
    /// How many of those are the body's points.
    measured: usize,
    /// The root of the area for each point.
    spacing: f64,
    /// The deviation of their noise, as last measured.
    noise: f64,
    /// The RMS distance after each growth.
    pub history: Vec<f64>,
}

impl Fit {
    /// The body's points, and after them the vertices that stand in where there are none.
    pub fn samples(body: &Body, fine: &Guide, progress: &Progress) -> Result<Samples> {
        let points = Samples::new(body.samples.clone(), body.size, progress)?;
        let weight = (STAND_IN_WEIGHT * points.all.len() as f64 / fine.nodes.len() as f64).min(1.0);
        let stand_ins = parallel::filter_map(fine.nodes.len(), progress, |vertex| {
            let node = &fine.nodes[vertex];
            (points.distance(&node.point) > UNSEEN * body.size).then(|| Sample {
                point: node.point,
                normal: node.normal,
                weight,
                ..Sample::default()
            })
        })?;
        if stand_ins.is_empty() {
            return Ok(points);
        }
        Samples::new([points.all, stand_ins].concat(), body.size, progress)
    }

    pub fn new(
        draft: Draft,
        mut samples: Samples,
        body: &Body,
        fine: &Guide,
        progress: &Progress,
    ) -> Result<Self> {
        parallel::update(&mut samples.all, progress, |_, sample| {
            let start = draft.samples.nearest_facing(&sample.point, &sample.normal);
            sample.foot = draft.samples.all[start].foot;
        })?;
        samples.find_feet(&draft.skin, progress)?;
        Ok(Self {
            skin: draft.skin,
            samples,
            measured: body.samples.len(),
            spacing: (fine.area() / body.samples.len() as f64).sqrt(),
            noise: f64::INFINITY,
            history: Vec::new(),
        })
    }

    /// Of the body's points from their feet.
    pub fn distances(&self) -> impl Iterator<Item = f64> {
        self.samples.distances(self.measured)
    }

    /// Whether one of the body's points lies about as near to this place as they do to each other.
    pub fn has_seen(&self, place: &Point) -> bool {
        let nearest = self.samples.nearest(place);
        let distance = (self.samples.all[nearest].point - place).norm();
        nearest < self.measured && distance < SEEN * self.spacing
    }

    /// Adds rows until the goal is met, more would not help, or the points are too few for more.
    pub fn grow(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        let mut earlier: Vec<Misfit> = Vec::new();
        for growth in 0..=MOST_GROWTHS {
            self.settle(ROUNDS, progress)?;
            self.untangle(progress)?;
            let misfit = Misfit::new(&self.skin, &self.samples, self.measured, goal, progress)?;
            self.noise = misfit.noise;
            self.history.push(misfit.rms);
            progress.report(1.0 - 0.8_f64.powi(growth as i32 + 1), Some(misfit.rms));
            self.skin.preview(progress);

            let before = earlier.iter().rev().nth(PATIENCE);
            let room = self.most_cells(&misfit, before, goal) - self.skin.cell_count() as f64;
            let rows = misfit.more_rows(&self.skin.cage, room);
            let Some(rows) = rows.filter(|_| growth < MOST_GROWTHS) else {
                break;
            };
            let finer = self.skin.refined(rows, progress)?;
            self.samples
                .move_feet(&self.skin.cage, &finer.cage, progress)?;
            self.skin = finer;
            earlier.push(misfit);
        }
        self.settle(ROUNDS, progress)
    }

    /// How many cells the skin may have. It is 0 if it should not grow.
    fn most_cells(&self, misfit: &Misfit, before: Option<&Misfit>, goal: &Goal) -> f64 {
        let gains = |measure: fn(&Misfit) -> f64| {
            before.is_none_or(|before| measure(misfit) < LEAST_GAIN * measure(before))
        };
        let is_light = LIGHT * self.skin.cell_count() < self.measured;
        let points_a_cell = if !goal.allows(misfit.beyond) && gains(|misfit| misfit.beyond) {
            FEWEST_POINTS_A_CELL
        } else if !misfit.is_close(goal) && (is_light || gains(|misfit| misfit.own)) {
            POINTS_A_CELL
        } else {
            return 0.0;
        };
        MOST_CELLS.min(self.measured as f64 / points_a_cell)
    }

    /// Smooths out loops while they are small, and weakens the points that drew them.
    fn untangle(&mut self, progress: &Progress) -> Result<()> {
        for round in 0..UNTANGLINGS {
            let mut tangled = self.skin.tangles(progress)?;
            tangled.extend(self.skin.folds());
            if tangled.is_empty() {
                break;
            }

            let region = self.skin.surroundings(&tangled);
            for sample in &mut self.samples.all {
                if region.binary_search(&sample.foot.place.quad).is_ok() {
                    sample.weight *= WEAKENING;
                }
            }
            self.skin.stiffen(&tangled);
            self.skin.smooth(&region, 2 << round, progress)?;
            self.samples.find_feet(&self.skin, progress)?;
            self.settle(1, progress)?;
        }
        Ok(())
    }

    /// Fits the skin and finds the feet, so many times.
    fn settle(&mut self, rounds: usize, progress: &Progress) -> Result<()> {
        let weights = Weights {
            narrowest: f64::min(
                NARROW_IN_SPACINGS * self.spacing,
                NARROW_IN_NOISE * self.noise,
            ),
            ..WEIGHTS
        };
        for _ in 0..rounds {
            self.samples.fit(&mut self.skin, weights, progress)?;
        }
        Ok(())
    }
}
