//! The fits of Barhak's thesis (3.1.2) and of El-Midany, Galal and Elkhateeb. Each alternates with
//! foot-point correction. None has a bending energy or a guard against folds.

mod averaging;
mod descent;
mod rbnn;
mod run;

use serde::{Deserialize, Serialize};

use super::growth::{self, Size};
use super::refine::{Fit, Limit};
use super::{Goal, Net, Sheet};
use crate::error::Result;
use crate::methods::neural::grid::size_for;
use crate::numeric::statistics::quantile;
use crate::progress::Progress;
use run::Run;

/// The fewest control points that these fits start from, and the most that they grow to by
/// themselves.
const FIRST_NET: usize = 25;
const LARGEST_NET: usize = 10_000;

/// A training ends by moving the feet up to this many steps.
const LAST_FOOT_STEPS: usize = 8;

/// How the control points are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum FitMethod {
    #[default]
    LeastSquares,
    Cma,
    Gda,
    Rsec,
    Rbnn,
}

/// What is absent is chosen from the data.
#[derive(Clone, Copy)]
pub struct Training {
    pub method: FitMethod,
    pub iterations: Option<usize>,
    pub rate: Option<f64>,
    pub seed: u64,
}

/// Fits one sheet on the net that `goal` names, or on ever larger ones until it meets the
/// tolerance.
pub fn fit(sheet: Sheet, goal: &Goal, training: &Training, progress: &Progress) -> Result<Fit> {
    let run = match goal.net {
        Net::Exactly(counts) => {
            let size = Size::of(&sheet.patch.bases).delivering(counts);
            train(&sheet, size, training, progress)?
        }
        Net::AtMost(most) => grow(
            &sheet,
            most.unwrap_or(LARGEST_NET),
            goal,
            training,
            progress,
        )?,
    };
    let limit = match goal.net {
        Net::AtMost(None) => Limit::Points,
        _ => Limit::ControlPoints,
    };
    Ok(Fit {
        sheets: vec![run.sheet],
        history: run.history,
        limit: Some(limit),
    })
}

/// Trains ever larger nets, each afresh, until one meets the tolerance, follows the noise, or has
/// the `most` control points or as many as the samples allow.
fn grow<'a>(
    sheet: &Sheet,
    most: usize,
    goal: &Goal,
    training: &'a Training,
    progress: &Progress<'a>,
) -> Result<Run<'a>> {
    let most = most.min(goal.most_for(sheet.samples.len()));
    let smallest = Size::of(&sheet.patch.bases);
    let aspect = sheet.extent.x / sheet.extent.y;
    let mut total = smallest.total().max(FIRST_NET);
    loop {
        let wanted = smallest.delivering(size_for(total.min(most), aspect));
        let size = if wanted.total() <= most {
            wanted
        } else {
            smallest
        };
        let stretch = progress.part(0.4 * total as f64 / most as f64..total as f64 / most as f64);
        let run = train(sheet, size, training, &stretch)?;

        let met = quantile(run.sheet.distances(), goal.inlier_share()) <= goal.tolerance;
        if met || total >= most || run.sheet.rms(1) < goal.noise {
            return Ok(run);
        }
        total = (total as f64 * growth::FASTEST) as usize;
    }
}

/// Trains a net of one size.
fn train<'a>(
    sheet: &Sheet,
    size: Size,
    training: &'a Training,
    progress: &Progress<'a>,
) -> Result<Run<'a>> {
    let mut run = Run {
        sheet: sheet.with_bases(sheet.plain_bases(size.counts)),
        history: Vec::new(),
        training,
        progress: *progress,
    };
    match training.method {
        FitMethod::Gda => descent::gradient(&mut run)?,
        FitMethod::Rsec => descent::random_correction(&mut run)?,
        FitMethod::Rbnn => rbnn::train(&mut run)?,
        FitMethod::Cma | FitMethod::LeastSquares => averaging::iterate(&mut run)?,
    }
    run.correct_feet(LAST_FOOT_STEPS)?;
    Ok(run)
}
