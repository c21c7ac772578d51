//! Multicriteria fairing (Bossong, Hagen and Schweigert): closeness against smoothness and
//! convexity.
//!
//! On a scan of unit size it minimises w₁ closeness / 0.001² + w₂ smoothness + w₃ convexity / 0.01;
//! unscaled, the paper's weights give nearly a plane. The surface is a biquintic B-spline with
//! double knots, which is the paper's C³ Bézier spline with its constraints built in. Each control
//! point moves along one fixed direction, or the net slides and grows spikes.

mod criteria;
mod curvatures;
mod front;
mod problem;

use super::fitter::Fitter;
use super::{Goal, Sheet};
use crate::error::Result;
use crate::geometry::nurbs::Basis;
use crate::progress::Progress;
pub use criteria::Criteria;
pub use front::{Criterion, Preferences};
use problem::Problem;

const DEGREE: usize = 5;

/// The fewest segments in a direction in which the patch is closed.
const FEWEST_CLOSED_SEGMENTS: usize = 6;

/// Convexity is a ratio, which one sharp lip lowers as well as a true repair does. So smoothness
/// keeps at least this share of convexity's weight.
const SMOOTHNESS_WITH_CONVEXITY: f64 = 0.3;

/// How often the feet are corrected, and by how many steps each time.
const ROUNDS: usize = 2;
const FOOT_STEPS: usize = 3;

/// The linear thin-plate fit of a sheet on `segments` biquintic pieces, from which fairing starts.
pub fn start(
    sheet: &Sheet,
    segments: [usize; 2],
    goal: &Goal,
    progress: &Progress,
) -> Result<Sheet> {
    let bases = [0, 1].map(|axis| double_knots(segments[axis], sheet.patch.closed[axis]));
    let mut fitter = Fitter::new(sheet.with_bases(bases), goal)?;
    fitter.solve_in_place(goal, progress)?;
    fitter.improve(true, goal, progress)?;
    fitter.unfold(goal, progress)?;
    Ok(fitter.sheet)
}

/// A quintic basis of equal segments, with two knots wherever they join.
fn double_knots(segments: usize, closed: bool) -> Basis {
    let fewest = if closed { FEWEST_CLOSED_SEGMENTS } else { 1 };
    let count = segments.max(fewest);
    let first = if closed { 0 } else { 1 };
    let breaks: Vec<f64> = (first..=2 * count)
        .map(|k| (k / 2) as f64 / count as f64)
        .collect();
    Basis::new(DEGREE, &breaks, closed)
}

/// Fairs a trimmed sheet from [`start`], of a scan whose diagonal is `size`.
pub fn fair(start: &Sheet, size: f64, weights: &Criteria, progress: &Progress) -> Result<Sheet> {
    let mut sheet = start.clone();
    let problem = Problem::new(&sheet, size, weights)?;
    for round in 0..ROUNDS {
        sheet.patch.control = problem.descend(&sheet, progress)?;
        sheet.correct_feet(1, FOOT_STEPS, progress)?;

        progress.report((round + 1) as f64 / ROUNDS as f64, Some(sheet.rms(1)));
        sheet.preview(progress);
    }
    Ok(sheet)
}
