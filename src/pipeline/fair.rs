//! `fair`: a biquintic surface that trades closeness against smoothness and convexity.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::intake::{Prepared, Request};
use super::options::Side;
use super::options::{Given, Schema, parse};
use super::{About, Job, Pipeline, Product};
use super::{Reconstruction, Report, surface};
use crate::error::{Error, Result};
use crate::geometry::input::Kind;
use crate::geometry::nurbs::{Patch, PatchData};
use crate::methods::fit::fairing::{Criteria, Criterion, Preferences, fair, start};
use crate::methods::fit::{Goal, Net, fit_to_tolerance};
use crate::methods::meshing::{Skin, survey};
use crate::methods::prepare::Scan;
use crate::methods::trim::trim_to_points;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

const NAME: &str = "fair";

/// The most control points of the cubic fit that the default segments follow.
const LARGEST_GUIDE: usize = 1500;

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

/// One efficient solution.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Alternative {
    pub weights: Criteria,
    pub criteria: Criteria,
    #[schema(value_type = Vec<PatchData>)]
    pub patches: Vec<Patch>,
    pub report: Report,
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
        match self.weights.map(|weights| weights.values()) {
            Some(_) if self.preferences.is_some() => {
                refuse("give weights or preferences, not both")
            }
            Some(weights)
                if weights.iter().any(|&weight| weight < 0.0)
                    || !(1e-100..1e100).contains(&weights.iter().sum::<f64>()) =>
            {
                refuse("weights must not be negative, nor all zero")
            }
            _ => Ok(self),
        }
    }
}

fn from_scan(
    scan: &Scan,
    coarse: Option<Skin>,
    options: &Options,
    progress: &Progress,
) -> Result<Reconstruction> {
    let (sheet, goal) = surface::one_sheet(
        scan,
        coarse.as_ref(),
        &progress.stage("parameterize", 0.0..0.1),
    )?;
    let fitting = progress.stage("fit", 0.1..0.3);
    let segments = match options.segments {
        Some(sides) => sides.map(|side| side.0),
        None => {
            let guide = fit_to_tolerance(
                scan,
                vec![sheet.clone()],
                &Goal {
                    net: Net::AtMost(Some(LARGEST_GUIDE)),
                    ..goal
                },
                &fitting.silent(),
            )?;
            guide.sheets[0]
                .patch
                .size()
                .map(|count| (count / 2).clamp(3, 30))
        }
    };
    let mut sheet = start(&sheet, segments, &goal, &fitting)?;
    trim_to_points(
        &mut sheet,
        f64::INFINITY,
        &progress.stage("trim", 0.3..0.35),
    )?;

    let count = options.alternatives.or(options.preferences.map(|_| 4));
    let mut all = count.map_or_else(Vec::new, |count| {
        options
            .preferences
            .unwrap_or_default()
            .spread_weights(count)
    });
    let asked = options
        .weights
        .map(|weights| Criteria::weights(weights.values()))
        .or(count.is_none().then_some(Criteria::PAPERS_WEIGHTS));
    all.extend(asked);
    let fairing = progress.stage("fair", 0.35..1.0);
    let solve = |(index, weights): (usize, &Criteria)| {
        let own =
            fairing.part(index as f64 / all.len() as f64..(index + 1) as f64 / all.len() as f64);
        let sheet = fair(
            &sheet,
            scan.size,
            weights,
            &if 2 * index < all.len() {
                own
            } else {
                own.silent()
            },
        )?;
        let result = surface::measured(
            scan,
            vec![sheet],
            goal.tolerance,
            goal.outlier_share,
            &fairing,
        )?;
        let criteria = Criteria::of(
            &result.patches[0],
            result.report.deviation.rms,
            scan.size * scan.normalisation.unit,
        );
        Ok((*weights, criteria, result))
    };
    let mut solved: Vec<(Criteria, Criteria, Reconstruction)> = all
        .par_iter()
        .with_max_len(1)
        .enumerate()
        .map(solve)
        .collect::<Result<_>>()?;
    let own = asked.and_then(|_| solved.pop());
    let values: Vec<[f64; 3]> = solved.iter().map(|solution| solution.1.values()).collect();
    let dominated = |k: usize| {
        (0..values.len()).any(|other| {
            (0..3).all(|c| values[other][c] <= values[k][c])
                && (values[other] != values[k] || other < k)
        })
    };
    let mut efficient: Vec<_> = solved
        .into_iter()
        .enumerate()
        .filter(|(k, _)| !dominated(*k))
        .map(|(_, solution)| solution)
        .collect();
    efficient.sort_by(|a, b| a.1.closeness.total_cmp(&b.1.closeness));

    // With no weights of the user's, the main result is the alternative nearest the paper's.
    let from_paper = |weights: &Criteria| {
        weights
            .values()
            .iter()
            .zip(Criteria::PAPERS_WEIGHTS.values())
            .map(|(a, b)| (a / b).ln().powi(2))
            .sum::<f64>()
    };
    let main = own.or_else(|| cheapest(&efficient, |solution| from_paper(&solution.0)).cloned());
    let (weights, criteria, mut result) =
        main.ok_or_else(|| Error::Numerical("fairing gave no surface".into()))?;
    let alternative = |(weights, criteria, result): (_, _, Reconstruction)| Alternative {
        weights,
        criteria,
        patches: result.patches,
        report: result.report,
    };
    result.alternatives = efficient.into_iter().map(alternative).collect();
    result.preference_order = options.preferences.map(|order| order.hasse_diagram());
    result.warnings = result
        .report
        .warnings("fairing moves the surface off the points on purpose; for less of that, give closeness more weight");
    Ok(Reconstruction {
        pipeline: NAME.into(),
        weights: Some(weights),
        criteria: Some(criteria),
        ..result
    })
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use serde_json::json;

    use crate::geometry::Point;
    use crate::testing::{run, sampled};

    /// A dome with a dent and a hole.
    fn dented(u: f64, v: f64) -> Option<Point> {
        let (x, y) = (100.0 * u - 50.0, 80.0 * v - 40.0);
        ((x + 25.0).hypot(y) > 10.0).then(|| {
            Point::new(
                x,
                y,
                -(x * x + y * y) / 250.0 - 2.0 * (-((x - 15.0).powi(2) + y * y) / 90.0).exp(),
            )
        })
    }

    #[test]
    fn the_papers_weights_take_a_dent_out_and_keep_a_hole() {
        let points = sampled(5000, 0.02, dented);
        let [close, fair] = [json!({"weights": {"closeness": 1}}), json!({})]
            .map(|options| run("fair", &points, options));
        assert!(
            close.report.deviation.rms < 0.025 && close.criteria.unwrap().convexity > 0.1,
            "{:?}",
            close.criteria
        );
        assert!(
            fair.criteria.unwrap().convexity < 0.02
                && fair.report.deviation.rms < 1.0
                && fair.patches[0].region().loops().len() == 2,
            "{:?}",
            fair.criteria
        );
    }

    #[test]
    fn each_alternative_can_be_exported() {
        let result = run(
            "fair",
            &sampled(3000, 0.02, dented),
            json!({"alternatives": 3, "segments": [5, 4]}),
        );
        assert_eq!(
            result.alternative(1).unwrap().patches[0].control,
            result.alternatives[1].patches[0].control
        );
        assert_eq!(result.patches[0].size(), [14, 12]);
        assert!(
            result
                .alternative(3)
                .unwrap_err()
                .to_string()
                .contains("alternative")
        );
    }

    #[test]
    fn a_tube_stays_closed_and_three_times_differentiable() {
        let barrel = |u: f64, v: f64| {
            Some(
                Point::new((TAU * u).cos(), (TAU * u).sin(), 0.0) * (20.0 + 3.0 * (3.0 * v).sin())
                    + Point::z() * 60.0 * v,
            )
        };
        let result = run(
            "fair",
            &sampled(5000, 0.02, barrel),
            json!({"weights": {"closeness": 1, "smoothness": 0.01}}),
        );
        assert!(
            result.patches[0].closed[0] && result.report.deviation.rms < 0.05,
            "{:?}",
            result.report
        );
        assert!(
            result.patches[0].bases[0]
                .knots()
                .chunk_by(|a, b| a == b)
                .all(|run| [2, 6].contains(&run.len()))
        );
    }
}
