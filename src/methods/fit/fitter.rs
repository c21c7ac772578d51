//! Alternating least squares and foot-point correction on one sheet.

use super::assembly::{Metric, NormalEquations};
use super::folds::Guard;
use super::knots::Shortfall;
use super::least_squares::{Solution, Solver};
use super::{Goal, Sheet};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::geometry::region::UNIT_SQUARE;
use crate::numeric::statistics::quantile;
use crate::progress::Progress;

/// This many samples for each control point decide a net about as well as all would: while it grows, and at its last size.
const SAMPLES_A_CONTROL_POINT: [usize; 2] = [12, 16];

/// Samples are freed once nearly all are within this share of the sheet's size.
const NEAR: f64 = 0.015;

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
    most_rounds: 3,
    least_gain: 0.03,
    momentum: 0.0,
};

/// A net that cannot grow creeps along the surface towards the detail, and with momentum four rounds go as far as
/// seven without. At 0.6, or while the net is still growing, it overshoots.
const POLISHING: Pace = Pace {
    most_rounds: 4,
    least_gain: 0.01,
    momentum: 0.45,
};

/// A sample pulls no harder past this many times the RMS distance.
const CUTOFF: f64 = 4.0;

/// See [`Metric::sliding`]. At 0.2 a fit converges slowly; at 0.01 it overshoots into folds.
const SLIDING: f64 = 0.025;

/// The same where the patch's own edges matter, and must not drift along the surface.
const HELD_SLIDING: f64 = 0.15;

/// The least bending weight, over the area of a cell. Without it rims grow spikes; at 0.1 detail is lost.
const RIM_SUPPORT: f64 = 0.005;

const UNFOLDING_ROUNDS: usize = 10;

/// The bending weight for each sample, at unit size, for `smoothness` 0 and 1. The weight that is chosen
/// from the data stays between them.
const WEIGHTS: [f64; 2] = [1e-14, 1e-3];

/// A sheet on its way to a good fit.
pub struct Fitter {
    pub sheet: Sheet,
    solver: Solver,
    /// Once the net has its last size, the most of the error that counts as noise when the bending weight is chosen.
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
        let weight = sheet.samples.len() as f64
            * goal.smoothness.map_or(1e-8, |smoothness| {
                WEIGHTS[0] * (WEIGHTS[1] / WEIGHTS[0]).powf(smoothness)
            });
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
    /// While it is too coarse to follow the shape, the samples keep their first parameters: their closest points
    /// would be on the wrong part of it, and they would never find back. `last` frees them all the same.
    pub fn improve(&mut self, last: bool, goal: &Goal, progress: &Progress) -> Result<()> {
        if !self.free {
            if !self.settled {
                self.solve_in_place(goal, progress)?;
            }
            let near = (NEAR * self.sheet.extent.norm())
                .max(2.0 * goal.tolerance)
                .max(6.0 * goal.noise);
            self.free =
                last || quantile(self.sheet.distances().step_by(self.stride()), 0.995) < near;
            self.settled = !self.free;
        }
        if !std::mem::replace(&mut self.settled, true) {
            self.sheet.correct_feet(self.stride(), 2, progress)?;
            self.settle(if goal.hurried { ONCE } else { GROWING }, goal, progress)?;
        }
        Ok(())
    }

    /// Gets the most out of a net that cannot grow, with no more smoothing than the noise or the tolerance asks for.
    pub fn polish(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        self.noise_ceiling = Some(goal.noise.max(goal.tolerance / 10.0));
        if goal.hurried {
            return Ok(());
        }
        if !self.free {
            self.sheet.correct_feet(self.stride(), 2, progress)?;
        }
        self.settle(POLISHING, goal, progress)
    }

    /// Solves for the net with every sample held at its parameters, and estimates their distances by the tangent planes there.
    pub fn solve_in_place(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        let metric = Metric {
            sliding: 1.0,
            cutoff: f64::INFINITY,
            weight: self.stride() as f64,
        };
        let solution = self.solver.solve(
            &self.sheet,
            self.equations(&metric, progress)?,
            &metric,
            self.weight(),
            progress,
        )?;
        self.sheet
            .patch
            .control
            .iter_mut()
            .zip(&solution.step)
            .for_each(|(point, step)| *point += step);
        self.sheet.measure_heights(progress)?;
        self.record(self.sheet.rms(self.stride()), progress);
        self.reweigh(&solution, goal);
        Ok(())
    }

    /// The feet of the samples that it uses must be up to date, and afterwards all are.
    fn settle(
        &mut self,
        Pace {
            most_rounds,
            least_gain,
            momentum,
        }: Pace,
        goal: &Goal,
        progress: &Progress,
    ) -> Result<()> {
        let stride = self.stride();
        for round in 0..most_rounds {
            let (metric, before) = (self.metric(stride, goal), self.sheet.rms(stride));
            let stretch = progress
                .part(round as f64 / most_rounds as f64..(round + 1) as f64 / most_rounds as f64);
            let reweighed = self.round(
                self.equations(&metric, progress)?,
                &metric,
                stride,
                momentum,
                goal,
                &stretch,
            )?;
            if self.error() > (1.0 - least_gain) * before && !reweighed {
                break;
            }
        }
        if stride > 1 {
            self.sheet.correct_feet(1, 4, progress)
        } else {
            Ok(())
        }
    }

    /// Solves, moves the net, and corrects every `stride`-th foot. Says whether the bending weight was far from
    /// where the data want it.
    pub fn round(
        &mut self,
        equations: NormalEquations,
        metric: &Metric,
        stride: usize,
        momentum: f64,
        goal: &Goal,
        progress: &Progress,
    ) -> Result<bool> {
        let mut solution =
            self.solver
                .solve(&self.sheet, equations, metric, self.weight(), progress)?;
        solution
            .step
            .iter_mut()
            .zip(&self.last_move)
            .for_each(|(step, last)| *step += last * momentum);
        let guard = self
            .guard
            .get_or_insert_with(|| Guard::new(&self.sheet, goal.margin.is_some()));
        self.last_move = guard.advance(&mut self.sheet, &solution.step);
        self.sheet.correct_feet(stride, 2, progress)?;
        self.record(self.sheet.rms(stride), progress);
        Ok(self.reweigh(&solution, goal))
    }

    fn equations(&self, metric: &Metric, progress: &Progress) -> Result<NormalEquations> {
        let mut equations = NormalEquations::new(self.bases());
        equations
            .add(
                self.bases(),
                &self.sheet.samples,
                self.stride(),
                metric,
                progress,
            )
            .map(|()| equations)
    }

    pub fn metric(&self, stride: usize, goal: &Goal) -> Metric {
        let cutoff = (CUTOFF * self.sheet.rms(stride))
            .max(2.0 * goal.tolerance)
            .max(1e-12);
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
        let each = SAMPLES_A_CONTROL_POINT[usize::from(self.noise_ceiling.is_some())];
        (self.sheet.samples.len() / (each * self.sheet.patch.control.len()).max(4000)).max(1)
    }

    fn error(&self) -> f64 {
        self.history.last().copied().unwrap_or(0.0)
    }

    fn record(&mut self, error: f64, progress: &Progress) {
        let patch = &self.sheet.patch;
        self.history.push(error);
        progress.report(1.0, Some(error));
        progress.preview_grid(patch.size(), |i, j| patch.control[i * patch.size()[1] + j]);
    }

    /// Moves the bending weight to where the data are most probable, by the fixed-point rule of Fellner and Schall.
    /// That does the work of leaving points out, at the cost of one more substitution.
    fn reweigh(&mut self, solution: &Solution, goal: &Goal) -> bool {
        if goal.smoothness.is_some() || self.history.len() == 1 {
            return false;
        }
        let (count, energy) = (self.sheet.samples.len() as f64, solution.energy.max(1e-300));
        let freedom = solution.freedom.clamp(3.0, count.max(3.0));
        let scatter = (self.error() * (count / (count - freedom).max(1.0)).sqrt())
            .min(self.noise_ceiling.unwrap_or(f64::INFINITY));
        let likeliest = scatter * scatter * (freedom - 2.0) / energy;
        // The rule weighs the sheet as a whole. Control points at the rim see few samples and need more, or they flap.
        let (area, cell) = (
            self.sheet.extent.product(),
            self.sheet.extent.product() / self.sheet.patch.control.len() as f64,
        );
        let steady = (RIM_SUPPORT * cell).min(0.2 * scatter / (energy / area).sqrt());
        let before = self.weight();
        self.sheet.bending = Some(
            likeliest
                .max(steady)
                .clamp(before / 100.0, before * 100.0)
                .clamp(WEIGHTS[0] * count, WEIGHTS[1] * count),
        );
        !(0.2..5.0).contains(&(self.weight() / before))
    }

    /// Gives the net `counts` control points, with its knots where `shortfall` wants them.
    pub fn resize(&mut self, counts: [usize; 2], shortfall: &Shortfall, goal: &Goal) -> Result<()> {
        if counts != self.sheet.patch.size() {
            let window = match goal.margin {
                _ if self.sheet.bounded || self.sheet.lines.is_some() => UNIT_SQUARE,
                Some(margin) => self.sheet.occupied_in_space(margin),
                None => self.sheet.occupied(self.sheet.rim_width()),
            };
            let bases = if self.sheet.lines.is_some() {
                self.sheet.plain_bases(counts)
            } else {
                shortfall.bases(self.bases(), &window, counts)
            };
            (self.solver, self.guard, self.settled, self.last_move) =
                (Solver::new(&bases)?, None, false, Vec::new());
            self.sheet.rebase(&window, bases);
            self.sheet
                .stiffness
                .iter_mut()
                .for_each(|stiffness| *stiffness = stiffness.sqrt());
        }
        Ok(())
    }

    /// Stiffens the patch where it still folds, until it does not or nothing more helps.
    pub fn unfold(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        if !self.free {
            self.sheet.correct_feet(1, 4, progress)?;
        }
        for _ in 0..UNFOLDING_ROUNDS {
            if !self
                .guard
                .insert(Guard::new(&self.sheet, goal.margin.is_some()))
                .sees_folds()
            {
                break;
            }
            self.settle(ONCE, goal, progress)?;
        }
        Ok(())
    }
}
