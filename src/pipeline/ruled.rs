//! `ruled`: a ruled surface through unordered lines.

use serde::Deserialize;
use utoipa::ToSchema;

use super::options::{Given, Schema, parse};
use super::options::{OUTLIER_SHARE, RegionOfInterest, Tolerance};
use super::{About, Job, Pipeline, Product};
use super::{Reconstruction, Report};
use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::Kind;
use crate::geometry::line::Line;
use crate::geometry::nurbs::{Domain, Evaluator};
use crate::methods::deviation::Deviations;
use crate::methods::prepare::Normalisation;
use crate::methods::ruled::{Arrangement, Family, Segments, Sequence, fit_family, inside, swept};
use crate::numeric::parallel;
use crate::progress::Progress;

const NAME: &str = "ruled";

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far a ruling may lie from the result: a length, or a share of the size such as "0.1%". At 0 the rulings are interpolated. By default it follows their noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the rulings that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
    /// Whether the surface closes on itself. By default that is found out.
    closed: Option<bool>,
    /// `given` keeps the rulings in the order that they came in.
    #[serde(default)]
    #[schema(inline, default = "auto")]
    order: Order,
    /// The box of interest. Unbounded lines and planes need it, and the result is trimmed to it.
    #[schema(inline)]
    region: Option<RegionOfInterest>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
enum Order {
    #[default]
    Auto,
    Given,
}

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Orders lines, and passes a ruled surface through or near them.",
            input: &[Kind::Rulings],
            takes_several: false,
            makes: &[Product::Patches],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse(given)
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        let lines = job.intake.rulings().unwrap_or_default();
        from_lines(lines, self, job.seed, progress)
    }
}

fn from_lines(
    lines: &[Line],
    options: &Options,
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let region = options.region.map(|region| region.0);
    let segments = segments(lines, region.as_ref())?;
    let frame = Normalisation::around(&Bounds::of(
        segments.iter().flat_map(|line| [line.point, line.at(1.0)]),
    ))?;
    let progress = progress.in_frame(frame.centre, frame.unit);
    let members: Vec<_> = segments
        .iter()
        .map(|line| Line::segment(frame.apply(&line.point), frame.apply(&line.at(1.0))).embedded())
        .collect();
    let known = Arrangement {
        given: options.order == Order::Given,
        closed: options.closed,
        seed,
    };
    let sequence = Sequence::new::<Segments>(&members, known, &progress.stage("order", 0.0..0.3))?;
    let sequence = sequence.ok_or_else(|| {
        Error::Unsuitable("a ruled surface needs at least two different rulings".into())
    })?;

    let size = region.map_or(frame.unit, |region| region.diagonal().min(frame.unit));
    let aim = (
        options
            .tolerance
            .map(|tolerance| tolerance.length(size) / frame.unit),
        options.outlier_share.unwrap_or(OUTLIER_SHARE),
    );
    let farther_end = |offset: &_| {
        [0.0, 1.0]
            .map(|end| Line::from_embedded(offset).at(end).norm())
            .into_iter()
            .fold(0.0, f64::max)
    };
    let family = fit_family(
        &sequence,
        3,
        aim,
        farther_end,
        &progress.stage("fit", 0.3..0.8),
    )?;
    let mut patch = swept(family.curve.clone()).clamped();

    // A ruling's distance is the greatest of those of its ends and its middle.
    let (surface, measuring) = (Evaluator::new(&patch), progress.stage("measure", 0.8..1.0));
    let distance = |k: usize| {
        let line = Line::from_embedded(&sequence.members[k]);
        let from = |v: f64| {
            surface
                .descend(&line.at(v), Uv::new(family.places[k], v), &Domain::EXACT)
                .distance
                .abs()
        };
        [0.0, 0.5, 1.0].map(from).into_iter().fold(0.0, f64::max)
    };
    let mut result = described(
        &sequence,
        &family,
        parallel::map(lines.len(), &measuring, distance)?,
        frame.unit,
        aim.1,
    );
    patch = patch.mapped(|point| frame.restore(point));
    if let Some(region) = &region {
        patch.trim = Some(inside(&patch, region).ok_or_else(|| {
            Error::Unsuitable("the surface misses region; make it larger".into())
        })?);
    }
    result.set_patches(vec![patch]);
    if result.report.area < 1e-12 * frame.unit * frame.unit {
        return Err(Error::Unsuitable(
            "the rulings all lie on one line, which spans no surface".into(),
        ));
    }
    Ok(Reconstruction {
        pipeline: NAME.into(),
        ..result
    })
}

/// The order and the report of a fitted family, given its members' normalised distances in the sequence's order.
pub(super) fn described<const D: usize>(
    sequence: &Sequence<D>,
    family: &Family<D>,
    distances: Vec<f64>,
    unit: f64,
    outlier_share: f64,
) -> Reconstruction {
    let mut deviations = Deviations {
        distances: vec![0.0; distances.len()],
        outliers: Vec::new(),
    };
    // What rounding leaves of an interpolation is no deviation.
    sequence
        .indices
        .iter()
        .zip(distances)
        .for_each(|(&index, distance)| {
            deviations.distances[index] = if distance < 1e-8 {
                0.0
            } else {
                distance * unit
            }
        });
    let mut report = Report::new(&deviations, family.tolerance * unit, outlier_share);
    (report.noise, report.steps) = (Some(family.noise * unit), Some(sequence.steps));
    report.ran(
        "order",
        if sequence.steps == 0 {
            "given"
        } else {
            "kohonen_chain"
        },
    );
    let warnings = report
        .warnings("what is left is noise; loosen the tolerance, or set it to 0 to interpolate");
    Reconstruction {
        order: Some(sequence.indices.clone()),
        report,
        warnings,
        deviations,
        ..Reconstruction::default()
    }
}

/// Unbounded lines get ends that vary smoothly from line to line, outside the region. Where they leave the box
/// does not: it has corners.
fn segments(lines: &[Line], region: Option<&Bounds<3>>) -> Result<Vec<Line>> {
    let segment = |(index, line): (usize, &Line)| {
        if line.bounded {
            return Ok(*line);
        }
        let region = region.ok_or_else(|| {
            Error::InvalidOption("unbounded lines need the option region, such as {\"min\": [0,0,0], \"max\": [9,9,9]}".into())
        })?;
        let (line, reach) = (line.about(&region.centre()), region.diagonal() / 2.0);
        line.within(region).ok_or_else(|| {
            Error::Unsuitable(format!(
                "the line at index {index} misses region; make the region larger"
            ))
        })?;
        Ok(Line::segment(line.at(-reach), line.at(reach)))
    };
    lines.iter().enumerate().map(segment).collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use proptest::prelude::*;
    use serde_json::{Value, json};

    use crate::geometry::Point;
    use crate::geometry::nurbs::Locator;
    use crate::testing::{sampled, try_json};

    /// On x² + y² − z² = 1.
    fn hyperboloid(t: f64) -> [Point; 2] {
        let (sin, cos) = (TAU * t).sin_cos();
        [-1.0, 1.0].map(|z| Point::new(cos - z * sin, sin + z * cos, z))
    }

    fn ruled(
        rulings: impl serde::Serialize,
        options: Value,
    ) -> crate::Result<crate::Reconstruction> {
        try_json("auto", json!({ "rulings": rulings }), options)
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(48))]

        #[test]
        fn shuffled_and_reversed_rulings_find_their_order(
            places in (12..150_usize).prop_flat_map(|count| Just((0..count).collect::<Vec<_>>()).prop_shuffle()),
            closed in any::<bool>(),
            seed in 0..99_u64,
        ) {
            let count = places.len();
            let ends = |place: usize| hyperboloid(place as f64 / count as f64 * if closed { 1.0 } else { 0.6 });
            let rulings: Vec<_> = places.iter().map(|&place| [ends(place)[place % 2], ends(place)[1 - place % 2]]).collect();
            let result = ruled(rulings, json!({"seed": seed})).unwrap();
            let steps: Vec<usize> = result.order.unwrap().windows(2).map(|pair| (places[pair[1]] + count - places[pair[0]]) % count).collect();
            prop_assert!(steps.iter().all(|&step| step == steps[0]) && [1, count - 1].contains(&steps[0]));
            prop_assert_eq!((result.patches[0].closed[0], result.report.tolerance, result.report.deviation.max), (closed, 0.0, 0.0));
        }
    }

    #[test]
    fn noise_is_measured_and_smoothed_away() {
        let noise = sampled(4000, 0.01, |_, _| Some(Point::zeros()));
        let rulings: Vec<_> = (0..2000)
            .map(|k| {
                [0, 1].map(|end| hyperboloid(k as f64 * 0.618 % 1.0)[end] + noise[2 * k + end])
            })
            .collect();
        let result = ruled(rulings, json!({})).unwrap();
        assert!(
            result.report.tolerance_met
                && result.report.control_points < Some(60)
                && result.patches[0].closed[0]
        );
        let locator = Locator::new(&result.patches).unwrap();
        assert!((0..50).all(|k| {
            locator
                .closest(&(hyperboloid(f64::from(k) / 50.0).iter().sum::<Point>() / 2.0))
                .1
                .distance
                .abs()
                < 0.008
        }));
    }

    #[test]
    fn parallel_and_repeated_rulings_and_a_given_order() {
        let fence = |xs: &[f64]| {
            xs.iter()
                .map(|&x| [[x, 0.0, 0.0], [x, 2.0, 0.0]])
                .collect::<Vec<_>>()
        };
        assert!(
            (ruled(fence(&[3.0, 0.0, 3.0, 1.0, 0.0]), json!({}))
                .unwrap()
                .report
                .area
                - 6.0)
                .abs()
                < 1e-6
        );
        assert_eq!(
            ruled(
                fence(&[0.0, 3.0, 1.0]),
                json!({"order": "given", "closed": false})
            )
            .unwrap()
            .order
            .unwrap(),
            [0, 1, 2]
        );
        assert!(
            ruled(fence(&[1.0, 1.0]), json!({}))
                .unwrap_err()
                .to_string()
                .contains("two different")
        );
    }

    #[test]
    fn unbounded_lines_need_a_region_and_are_trimmed_to_it() {
        let lines =
            json!([{"point": [0, 0, 0], "direction": [0, -5, 0]}, {"plucker": [0, 2, 0, 0, 0, 6]}]);
        assert!(
            ruled(&lines, json!({}))
                .unwrap_err()
                .to_string()
                .contains("region")
        );
        assert!(
            ruled(
                &lines,
                json!({"region": {"min": [1, 1, 1], "max": [2, 2, 2]}})
            )
            .unwrap_err()
            .to_string()
            .contains("misses")
        );
        assert!(
            (ruled(
                &lines,
                json!({"region": {"min": [-1, 0, -1], "max": [4, 7, 1]}})
            )
            .unwrap()
            .report
            .area
                - 21.0)
                .abs()
                < 0.2
        );
    }
}
