//! Alternating least squares and foot-point correction on one sheet.

use std::ops::Range;

use super::assembly::{Metric, NormalEquations};
use super::folds::Guard;
use super::knots::Shortfall;
use super::least_squares::{Solution, Solver};
use super::{Goal, Sheet, smoothing};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::geometry::region::UNIT_SQUARE;
use crate::numeric::statistics::quantile;
use crate::progress::Progress;

/// About so many samples for each control point decide a net as well as all would: while it
/// grows, and at its last size.
const SAMPLES_WHILE_GROWING: usize = 10;
const SAMPLES_AT_LAST: usize = 16;

/// Skipping samples leaves about this many, or more.
const FEWEST_SAMPLES: usize = 4000;

/// Samples are freed once nearly all are within this share of the sheet's size, or within this many
/// standard deviations of the noise, or twice the tolerance.
const NEAR: f64 = 0.015;
const NEAR_IN_NOISE: f64 = 6.0;
const NEARLY_ALL: f64 = 0.995;

/// The most steps of a foot in each round, and of one that has sat rounds out.
const FOOT_STEPS: usize = 2;
const CATCH_UP_STEPS: usize = 4;

/// How a net is iterated at one size.
#[derive(Clone, Copy)]
struct Pace {
    most_rounds: usize,
    /// The share of the error that a round must remove for another to follow.
    least_gain: f64,
    /// The share of the last move that is added to the next.
    momentum: f64,
}

const ONCE: Pace = Pace {
    most_rounds: 1,
    least_gain: 0.0,
    momentum: 0.0,
};
const GROWING: Pace = Pace {
    most_rounds: 2,
    least_gain: 0.03,
    momentum: 0.0,
};

/// A net that cannot grow creeps along the surface towards the detail, and with momentum four
/// rounds go as far as seven without. At 0.6, or while the net is still growing, it overshoots.
const POLISHING: Pace = Pace {
    most_rounds: 4,
    least_gain: 0.01,
    momentum: 0.45,
};

/// A sample pulls no harder past this many times the RMS distance.
const CUTOFF: f64 = 4.0;

/// The cutoff stays positive where the fit is exact.
const LEAST_CUTOFF: f64 = 1e-12;

/// See [`Metric::sliding`]. At 0.2 a fit converges slowly; at 0.01 it overshoots into folds.
const SLIDING: f64 = 0.025;

/// The same where the patch's own edges matter, and must not drift along the surface.
const HELD_SLIDING: f64 = 0.15;

/// The most rounds that are spent on the folds that are left at the end.
const UNFOLDING_ROUNDS: usize = 10;

/// A bending weight was far from where the data want it if it changes by a factor outside these.
const SMALL_REWEIGHING: Range<f64> = 0.2..5.0;

/// A sheet on its way to a good fit.
pub struct Fitter {
    pub sheet: Sheet,
    solver: Solver,
    /// Once the net has its last size, the most of the error that counts as noise when the bending
    /// weight is chosen.
    noise_ceiling: Option<f64>,
    guard: Option<Guard>,
    /// Whether the samples have left their first parameters.
    free: bool,
    /// Whether the net has had its rounds since it last changed size.
    settled: bool,
    /// How the last round at this size moved each control point.
    last_move: Vec<Point>,
    /// The RMS distance after each round.
    pub history: Vec<f64>,
}

impl Fitter {
    pub fn new(mut sheet: Sheet, goal: &Goal) -> Result<Self> {
        let weight = smoothing::first_weight(&sheet, goal);
        sheet.bending.get_or_insert(weight);
        let solver = Solver::new(&sheet.patch.bases)?;
        Ok(Self {
            sheet,
            solver,
            noise_ceiling: None,
            guard: None,
            free: false,
            settled: false,
            last_move: Vec::new(),
            history: Vec::new(),
        })
    }

    pub fn bases(&self) -> &[Basis; 2] {
        &self.sheet.patch.bases
    }

    /// Fits the net at its present size.
    ///
    /// While it is too coarse to follow the shape, the samples keep their first parameters: their
    /// closest points would be on the wrong part of it, and they would never find back. `last`
    /// frees them all the same.
    pub fn improve(&mut self, last: bool, goal: &Goal, progress: &Progress) -> Result<()> {
        if !self.free {
            if !self.settled {
                self.solve_in_place(goal, progress)?;
            }
            self.free = last || self.is_near(goal);
            self.settled = !self.free;
        }
        if !self.settled {
            self.settled = true;
            self.sheet
                .correct_feet(self.stride(), FOOT_STEPS, progress)?;
            let pace = if goal.hurried { ONCE } else { GROWING };
            self.settle(pace, goal, progress)?;
        }
        Ok(())
    }

    /// Whether the patch is near enough to the samples to free them.
    fn is_near(&self, goal: &Goal) -> bool {
        let near = (NEAR * self.sheet.extent.norm())
            .max(2.0 * goal.tolerance)
            .max(NEAR_IN_NOISE * goal.noise);
        let distances = self.sheet.distances().step_by(self.stride());
        quantile(distances, NEARLY_ALL) < near
    }

    /// Gets the most out of a net that cannot grow, with no more smoothing than the noise or the
    /// tolerance asks for.
    pub fn polish(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        self.noise_ceiling = Some(goal.noise.max(goal.tolerance / 10.0));
        if goal.hurried {
            return Ok(());
        }
        if !self.free {
            self.sheet
                .correct_feet(self.stride(), FOOT_STEPS, progress)?;
        }
        self.settle(POLISHING, goal, progress)
    }

    /// Solves for the net with every sample held at its parameters, and estimates their distances
    /// by the tangent planes there.
    pub fn solve_in_place(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        let metric = Metric {
            sliding: 1.0,
            cutoff: f64::INFINITY,
            weight: self.stride() as f64,
        };
        let equations = self.equations(&metric, progress)?;
        let solution = self.solve(equations, &metric, progress)?;
        for (point, step) in self.sheet.patch.control.iter_mut().zip(&solution.step) {
            *point += step;
        }

        self.sheet.measure_heights(progress)?;
        self.record(self.sheet.rms(self.stride()), progress);
        self.reweigh(&solution, goal);
        Ok(())
    }

    /// The feet of the samples that it uses must be up to date, and afterwards all are.
    fn settle(&mut self, pace: Pace, goal: &Goal, progress: &Progress) -> Result<()> {
        self.iterate(pace, goal, progress)?;
        self.catch_up(progress)
    }

    /// [`Self::settle`], but for the feet of the samples that it skips.
    fn iterate(&mut self, pace: Pace, goal: &Goal, progress: &Progress) -> Result<()> {
        let stride = self.stride();
        let done = |rounds: usize| rounds as f64 / pace.most_rounds as f64;
        for round in 0..pace.most_rounds {
            let before = self.sheet.rms(stride);
            let metric = self.metric(stride, goal);
            let equations = self.equations(&metric, progress)?;
            let stretch = progress.part(done(round)..done(round + 1));
            let reweighed =
                self.round(equations, &metric, stride, pace.momentum, goal, &stretch)?;

            let stalled = self.error() > (1.0 - pace.least_gain) * before;
            if stalled && !reweighed {
                break;
            }
        }
        Ok(())
    }

    fn catch_up(&mut self, progress: &Progress) -> Result<()> {
        if self.stride() > 1 {
            self.sheet.correct_feet(1, CATCH_UP_STEPS, progress)?;
        }
        Ok(())
    }

    /// Solves, moves the net, and corrects every `stride`-th foot. Says whether the bending weight
    /// was far from where the data want it.
    pub fn round(
        &mut self,
        equations: NormalEquations,
        metric: &Metric,
        stride: usize,
        momentum: f64,
        goal: &Goal,
        progress: &Progress,
    ) -> Result<bool> {
        let guard = self.guard.take();
        let (solution, mut guard) = rayon::join(
            || self.solve(equations, metric, progress),
            || guard.unwrap_or_else(|| Guard::new(&self.sheet, goal.margin.is_some())),
        );
        let mut solution = solution?;
        for (step, last) in solution.step.iter_mut().zip(&self.last_move) {
            *step += last * momentum;
        }

        self.last_move = guard.advance(&mut self.sheet, &solution.step);
        self.guard = Some(guard);

        self.sheet.correct_feet(stride, FOOT_STEPS, progress)?;
        self.record(self.sheet.rms(stride), progress);
        Ok(self.reweigh(&solution, goal))
    }

    fn equations(&self, metric: &Metric, progress: &Progress) -> Result<NormalEquations> {
        let bases = self.bases();
        let mut equations = NormalEquations::new(bases);
        equations.add(bases, &self.sheet.samples, self.stride(), metric, progress)?;
        Ok(equations)
    }

    fn solve(
        &self,
        equations: NormalEquations,
        metric: &Metric,
        progress: &Progress,
    ) -> Result<Solution> {
        self.solver
            .solve(&self.sheet, equations, metric, self.weight(), progress)
    }

    pub fn metric(&self, stride: usize, goal: &Goal) -> Metric {
        let cutoff = (CUTOFF * self.sheet.rms(stride))
            .max(2.0 * goal.tolerance)
            .max(LEAST_CUTOFF);
        let held = self.sheet.bounded || goal.margin.is_some();
        Metric {
            sliding: if held { HELD_SLIDING } else { SLIDING },
            cutoff,
            weight: stride as f64,
        }
    }

    fn weight(&self) -> f64 {
        self.sheet.bending.unwrap_or_default()
    }

    fn stride(&self) -> usize {
        let each = match self.noise_ceiling {
            Some(_) => SAMPLES_AT_LAST,
            None => SAMPLES_WHILE_GROWING,
        };
        let wanted = (each * self.sheet.patch.control.len()).max(FEWEST_SAMPLES);
        ((self.sheet.samples.len() + wanted / 2) / wanted).max(1)
    }

    fn error(&self) -> f64 {
        self.history.last().copied().unwrap_or(0.0)
    }

    fn record(&mut self, error: f64, progress: &Progress) {
        self.history.push(error);
        progress.report(1.0, Some(error));
        self.sheet.preview(progress);
    }

    /// Moves the bending weight towards where the data want it, unless the user has set it. Says
    /// whether it was far from there.
    fn reweigh(&mut self, solution: &Solution, goal: &Goal) -> bool {
        if goal.smoothness.is_some() || self.history.len() == 1 {
            return false;
        }
        let before = self.weight();
        let after = smoothing::next_weight(
            &self.sheet,
            before,
            solution,
            self.error(),
            self.noise_ceiling,
        );
        self.sheet.bending = Some(after);
        !SMALL_REWEIGHING.contains(&(after / before))
    }

    /// Gives the net `counts` control points, with its knots where `shortfall` wants them.
    pub fn resize(&mut self, counts: [usize; 2], shortfall: &Shortfall, goal: &Goal) -> Result<()> {
        let sheet = &mut self.sheet;
        if counts == sheet.patch.size() {
            return Ok(());
        }
        let window = if sheet.bounded || sheet.lines.is_some() {
            UNIT_SQUARE
        } else if let Some(margin) = goal.margin {
            sheet.occupied_in_space(margin)
        } else {
            sheet.occupied(sheet.rim_width())
        };
        let bases = if sheet.lines.is_some() {
            sheet.plain_bases(counts)
        } else {
            shortfall.bases(&sheet.patch.bases, &window, counts)
        };

        let (solver, ()) = rayon::join(
            || Solver::new(&bases),
            || sheet.rebase(&window, bases.clone()),
        );
        self.solver = solver?;
        self.guard = None;
        self.settled = false;
        self.last_move = Vec::new();

        for stiffness in &mut sheet.stiffness {
            *stiffness = stiffness.sqrt();
        }
        Ok(())
    }

    fn is_folded(&self) -> bool {
        self.guard.as_ref().is_some_and(Guard::sees_folds)
    }

    /// Stiffens the patch where it still folds, until it does not or nothing more helps.
    pub fn unfold(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        if !self.free {
            self.sheet.correct_feet(1, CATCH_UP_STEPS, progress)?;
        }
        let mut rounds = 0;
        // A guard watches round the feet as they were, so a new one has the last word.
        while rounds < UNFOLDING_ROUNDS {
            self.guard = Some(Guard::new(&self.sheet, goal.margin.is_some()));
            if !self.is_folded() {
                break;
            }
            while rounds < UNFOLDING_ROUNDS && self.is_folded() {
                self.iterate(ONCE, goal, progress)?;
                rounds += 1;
            }
            self.catch_up(progress)?;
        }
        Ok(())
    }
}
