//! `fair`: a biquintic surface that trades closeness against smoothness and convexity.

mod front;

pub use front::Alternative;
use front::Solution;
use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use super::intake::{Prepared, Request};
use super::options::{Given, Schema, Side, Tolerance, parse};
use super::verdict::{self, Intent};
use super::{About, Job, Pipeline, Product, Reconstruction, surface};
use crate::error::{Error, Result};
use crate::geometry::input::Kind;
use crate::methods::fit::fairing::{Criteria, Criterion, Preferences, fair, start};
use crate::methods::fit::{Goal, Net, Sheet, fit_to_tolerance};
use crate::methods::meshing::{Skin, survey};
use crate::methods::prepare::Scan;
use crate::methods::trim::trim_to_points;
use crate::progress::Progress;

const NAME: &str = "fair";

/// The most control points of the cubic fit that the default segments follow.
const LARGEST_GUIDE: usize = 1500;

/// The fewest segments each way, by default.
const FEWEST_SEGMENTS: usize = 3;

/// The most segments each way, by default.
const MOST_SEGMENTS: usize = 30;

/// How many alternatives to look for when there are preferences and no number.
const USUAL_ALTERNATIVES: usize = 4;

type Segments = Side<1, 60>;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// The weight of each criterion; they are scaled to sum to one. The default is the paper's 0.05, 0.475 and 0.475.
    #[schema(inline)]
    weights: Option<Criteria>,
    /// In place of weights: pairs [more important, less important]. Criteria that they leave unrelated stay free.
    #[schema(value_type = Option<Vec<Vec<Criterion>>>, inline)]
    preferences: Option<Preferences>,
    /// How many efficient solutions to find, spread over the front.
    #[schema(minimum = 1, maximum = 24)]
    alternatives: Option<usize>,
    /// The number of polynomial pieces, [m, n]. By default it is chosen from the data.
    #[schema(value_type = Option<Vec<Segments>>, inline, min_items = 2, max_items = 2)]
    segments: Option<[Segments; 2]>,
}

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Takes dents and ripples out of a panel, trading closeness against \
                smoothness and convexity.",
            input: &[Kind::Cloud],
            takes_several: false,
            makes: &[Product::Patches],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse::<Self>(given)?.checked()
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        let request = Request {
            share: 0.1,
            ..Request::default()
        };
        let Prepared { scan, rest, .. } = job.intake.scan(&request, progress)?;
        let coarse = survey(&scan, &rest.stage("survey", 0.0..0.05))?;
        from_scan(&scan, coarse, self, &rest.part(0.05..1.0))
    }
}

impl Options {
    fn checked(self) -> Result<Self> {
        let refuse = |why: &str| Err(Error::InvalidOption(why.into()));
        let Some(weights) = self.weights else {
            return Ok(self);
        };
        if self.preferences.is_some() {
            return refuse("give weights or preferences, not both");
        }

        let values = weights.values();
        let sum: f64 = values.iter().sum();
        if values.iter().any(|&weight| weight < 0.0) || !(1e-100..1e100).contains(&sum) {
            return refuse("weights must not be negative, nor all zero");
        }
        Ok(self)
    }

    /// How many alternatives to look for, if any.
    fn alternative_count(&self) -> Option<usize> {
        match self.alternatives {
            None if self.preferences.is_some() => Some(USUAL_ALTERNATIVES),
            given => given,
        }
    }

    fn alternative_weights(&self) -> Vec<Criteria> {
        match self.alternative_count() {
            Some(count) => self.preferences.unwrap_or_default().spread_weights(count),
            None => Vec::new(),
        }
    }

    /// The weights of the main result, unless that is to be one of the alternatives.
    fn main_weights(&self) -> Option<Criteria> {
        match self.weights {
            Some(weights) => Some(Criteria::weights(weights.values())),
            None if self.alternative_count().is_none() => Some(Criteria::PAPERS_WEIGHTS),
            None => None,
        }
    }
}

fn from_scan(
    scan: &Scan,
    coarse: Option<Skin>,
    options: &Options,
    progress: &Progress,
) -> Result<Reconstruction> {
    let parameterizing = progress.stage("parameterize", 0.0..0.1);
    let (sheet, goal) = surface::one_sheet(scan, coarse.as_ref(), &parameterizing)?;

    let fitting = progress.stage("fit", 0.1..0.3);
    let segments = match options.segments {
        Some(sides) => sides.map(|side| side.0),
        None => default_segments(scan, &sheet, &goal, &fitting.silent())?,
    };
    let mut sheet = start(&sheet, segments, &goal, &fitting)?;

    let trimming = progress.stage("trim", 0.3..0.35);
    trim_to_points(&mut sheet, f64::INFINITY, &trimming)?;

    let main_weights = options.main_weights();
    let mut all_weights = options.alternative_weights();
    all_weights.extend(main_weights);
    let fairing = progress.stage("fair", 0.35..1.0);
    let mut solutions = solve_each(scan, &sheet, &goal, &all_weights, &fairing)?;

    let own = match main_weights {
        Some(_) => solutions.pop(),
        None => None,
    };
    let efficient = front::efficient(solutions);
    let Some(main) = own.or_else(|| front::nearest_the_paper(&efficient).cloned()) else {
        return Err(Error::Numerical("fairing gave no surface".into()));
    };

    Ok(Reconstruction {
        pipeline: NAME.into(),
        weights: Some(main.weights),
        criteria: Some(main.criteria),
        alternatives: efficient.into_iter().map(Alternative::from).collect(),
        preference_order: options.preferences.map(|order| order.hasse_diagram()),
        ..main.result
    })
}

/// One segment for every two control points that a cubic fit to the goal needs.
fn default_segments(
    scan: &Scan,
    sheet: &Sheet,
    goal: &Goal,
    progress: &Progress,
) -> Result<[usize; 2]> {
    let goal = Goal {
        net: Net::AtMost(Some(LARGEST_GUIDE)),
        ..*goal
    };
    let guide = fit_to_tolerance(scan, vec![sheet.clone()], &goal, progress)?;
    let size = guide.sheets[0].patch.size();
    Ok(size.map(|count| (count / 2).clamp(FEWEST_SEGMENTS, MOST_SEGMENTS)))
}

/// Fairs `start` with each set of weights, in parallel, and measures what comes of it.
fn solve_each(
    scan: &Scan,
    start: &Sheet,
    goal: &Goal,
    all_weights: &[Criteria],
    progress: &Progress,
) -> Result<Vec<Solution>> {
    let size = scan.size * scan.normalisation.unit;
    let tolerance = Tolerance::for_scan(None, scan);
    let solve = |(index, &weights): (usize, &Criteria)| {
        let own = share_of(progress, index, all_weights.len());
        let sheets = vec![fair(start, scan.size, &weights, &own)?];
        let mut result = surface::measured(scan, sheets, tolerance, goal.outlier_share, progress)?;
        result.warnings = result.report.warnings(
            "fairing moves the surface off the points on purpose; for less of that, give \
             closeness more weight",
        );
        verdict::on_scan(&mut result, scan, None, Intent::default(), progress)?;
        Ok(Solution {
            weights,
            criteria: Criteria::of(&result.patches[0], result.report.deviation.rms, size),
            result,
        })
    };
    all_weights
        .par_iter()
        .with_max_len(1)
        .enumerate()
        .map(solve)
        .collect()
}

/// The progress of one of `count` solutions. Only the first half of them report.
fn share_of<'p>(progress: &Progress<'p>, index: usize, count: usize) -> Progress<'p> {
    let from = index as f64 / count as f64;
    let to = (index + 1) as f64 / count as f64;
    let own = progress.part(from..to);
    if 2 * index < count { own } else { own.silent() }
}

#[cfg(test)]
mod tests;
