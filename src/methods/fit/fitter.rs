//! Alternating least squares and foot-point correction on one sheet.

use super::assembly::{Metric, NormalEquations};
use super::folds::Guard;
use super::knots::Shortfall;
use super::least_squares::{Solution, Solver};
use super::{Goal, Sample, Sheet};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::nurbs::{Basis, Domain, Evaluator};
use crate::geometry::region::UNIT_SQUARE;
use crate::methods::prepare::Scan;
use crate::numeric::parallel;
use crate::progress::Progress;
use crate::tune;

/// While a net is coarse, this many samples for each control point decide it as well as all would.
const SAMPLES_A_CONTROL_POINT: usize = 20;

/// The bending weight for each sample, at unit size, for `smoothness` 0 and 1. The weight that is chosen
/// from the data stays between them.
const WEIGHTS: [f64; 2] = [1e-14, 1e-3];

/// A sheet on its way to a good fit.
pub struct Fitter {
    pub sheet: Sheet,
    solver: Solver,
    /// The weight of the bending energy.
    weight: f64,
    guard: Option<Guard>,
    /// The RMS distance after each round.
    pub history: Vec<f64>,
}

impl Fitter {
    pub fn new(sheet: Sheet, goal: &Goal) -> Result<Self> {
        let weight = sheet.samples.len() as f64 * goal.smoothness.map_or(1e-8, weight_of_smoothness);
        Ok(Self { solver: Solver::new(&sheet.patch.bases)?, weight, guard: None, history: Vec::new(), sheet })
    }

    /// Solves for the net with every sample held at its parameters, and estimates their distances by the tangent planes there.
    pub fn solve_in_place(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        let stride = stride(&self.sheet);
        let metric = Metric { sliding: 1.0, cutoff: f64::INFINITY, weight: stride as f64 };
        let mut equations = NormalEquations::new(self.bases());
        equations.add(self.bases(), &self.sheet.samples, stride, &metric, progress)?;
        let solution = self.solver.solve(&self.sheet, equations, &metric, self.weight, progress)?;
        self.sheet.patch.control.iter_mut().zip(&solution.step).for_each(|(point, step)| *point += step);
        self.sheet.measure_heights(progress)?;
        if !self.history.is_empty() {
            self.reweigh(&solution, self.sheet.rms(1), goal);
        }
        self.history.push(self.sheet.rms(1));
        self.preview(progress);
        Ok(())
    }

    fn preview(&self, progress: &Progress) {
        let patch = &self.sheet.patch;
        progress.preview_grid(patch.size(), |i, j| patch.control[i * patch.size()[1] + j]);
    }

    /// Takes up to `most_rounds` rounds, fewer once a round gains less than the share `least_gain`.
    /// Afterwards every sample's foot is up to date.
    pub fn settle(&mut self, most_rounds: usize, least_gain: f64, goal: &Goal, progress: &Progress) -> Result<()> {
        let stride = stride(&self.sheet);
        self.sheet.correct_feet(stride, 2, progress)?;
        let mut error = self.sheet.rms(stride);
        for round in 0..most_rounds {
            let metric = metric(error, stride as f64, goal);
            let mut equations = NormalEquations::new(&self.sheet.patch.bases);
            equations.add(&self.sheet.patch.bases, &self.sheet.samples, stride, &metric, progress)?;
            let reweighted = self.step(equations, &metric, error, goal, progress)?;
            self.sheet.correct_feet(stride, 2, progress)?;
            let before = std::mem::replace(&mut error, self.sheet.rms(stride));
            self.history.push(error);
            progress.report((round + 1) as f64 / most_rounds as f64, Some(error));
            self.preview(progress);
            if error > (1.0 - least_gain) * before && !reweighted {
                break;
            }
        }
        if stride > 1 {
            self.sheet.correct_feet(1, 4, progress)?;
        }
        Ok(())
    }

    /// Solves and moves the net. Says whether the bending weight is still far from where the data want it.
    fn step(
        &mut self,
        equations: NormalEquations,
        metric: &Metric,
        error: f64,
        goal: &Goal,
        progress: &Progress,
    ) -> Result<bool> {
        let solution = self.solver.solve(&self.sheet, equations, metric, self.weight, progress)?;
        self.guard.get_or_insert_with(|| Guard::new(&self.sheet, goal.untrimmed)).advance(&mut self.sheet, &solution.step);
        Ok(self.reweigh(&solution, error, goal))
    }

    fn reweigh(&mut self, solution: &Solution, error: f64, goal: &Goal) -> bool {
        if goal.smoothness.is_some() {
            return false;
        }
        // The weight that makes the data most probable, by the fixed-point rule of Fellner and Schall.
        let count = self.sheet.samples.len() as f64;
        let freedom = solution.freedom.clamp(3.0, count.max(3.0));
        let variance = (error * error * count / (count - freedom).max(1.0))
            .min(goal.noise.max(goal.tolerance / 3.0).max(tune("varcap", 1.0) * error).powi(2));
        let wanted = tune("lam", 1.0) * variance * (freedom - 2.0) / solution.energy.max(1e-300);
        let wanted = wanted.max(tune("floor", 0.01) * self.sheet.extent.product() / self.sheet.patch.control.len() as f64);
        let before = self.weight;
        self.weight = wanted.clamp(before / 100.0, before * 100.0).clamp(WEIGHTS[0] * count, WEIGHTS[1] * count);
        !(0.2..5.0).contains(&(self.weight / before))
    }

    /// Gives the net `counts` control points, with its knots where `shortfall` wants them.
    pub fn resize(&mut self, counts: [usize; 2], shortfall: &Shortfall) -> Result<()> {
        let window = self.sheet.occupied(self.sheet.rim_width());
        let bases = shortfall.bases(&self.sheet.patch.bases, &window, counts);
        if counts != self.sheet.patch.size() {
            self.solver = Solver::new(&bases)?;
        }
        self.sheet.rebase(&window, bases);
        self.sheet.stiffness.iter_mut().for_each(|stiffness| *stiffness = stiffness.powf(tune("decay", 0.5)));
        self.guard = None;
        Ok(())
    }

    /// One more solve, on every point of a thinned cloud. `start` gives parameters near a point's foot,
    /// from its site, if that is one of this sheet's.
    pub fn solve_on_all(&mut self, scan: &Scan, sample_of: &[Option<u32>], goal: &Goal, progress: &Progress) -> Result<()> {
        const AT_ONCE: usize = 1 << 18;
        let (surface, error) = (Evaluator::new(&self.sheet.patch), self.sheet.rms(1));
        let metric = metric(error, 1.0, goal);
        let domain = Domain { limits: UNIT_SQUARE.grown(Uv::repeat(0.01)), most_steps: 1, slack: 0.0 };
        let mut equations = NormalEquations::new(&self.sheet.patch.bases);
        for first in (0..scan.total()).step_by(AT_ONCE) {
            let owned = |i: usize| Some((i, sample_of[scan.owner(i)?]?));
            let members: Vec<(usize, u32)> = (first..scan.total().min(first + AT_ONCE)).filter_map(owned).collect();
            let samples = parallel::map(
                members.len(),
                progress,
                #[inline(always)]
                |k| {
                    let (point, near) = (scan.point(members[k].0), &self.sheet.samples[members[k].1 as usize]);
                    Sample { point, foot: surface.descend(&point, near.foot.uv, &domain), reach: near.reach }
                },
            )?;
            equations.add(&self.sheet.patch.bases, &samples, 1, &metric, progress)?;
            progress.report(first as f64 / scan.total() as f64, Some(error));
        }
        self.step(equations, &metric, error, goal, progress)?;
        self.sheet.correct_feet(1, 4, progress)?;
        self.history.push(self.sheet.rms(1));
        Ok(())
    }

    /// Stiffens the patch where it still folds, until it does not or nothing more helps.
    pub fn unfold(&mut self, goal: &Goal, progress: &Progress) -> Result<()> {
        for _ in 0..tune("unfold", 8.0) as usize {
            if !self.guard.insert(Guard::new(&self.sheet, goal.untrimmed)).sees_folds() {
                break;
            }
            self.settle(1, 0.0, goal, progress)?;
        }
        Ok(())
    }

    pub fn bases(&self) -> &[Basis; 2] {
        &self.sheet.patch.bases
    }
}

fn weight_of_smoothness(smoothness: f64) -> f64 {
    WEIGHTS[0] * (WEIGHTS[1] / WEIGHTS[0]).powf(smoothness)
}

fn metric(error: f64, weight: f64, goal: &Goal) -> Metric {
    Metric { sliding: tune("slide", 0.05), cutoff: (tune("huber", 4.0) * error).max(2.0 * goal.tolerance).max(1e-12), weight }
}

fn stride(sheet: &Sheet) -> usize {
    (sheet.samples.len() / (SAMPLES_A_CONTROL_POINT * sheet.patch.control.len()).max(4000)).max(1)
}
