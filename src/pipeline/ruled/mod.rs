//! `ruled`: a ruled surface through unordered lines.

use nalgebra::Vector6;
use serde::Deserialize;
use utoipa::ToSchema;

use super::options::{Given, OUTLIER_SHARE, RegionOfInterest, Schema, Tolerance, parse};
use super::{About, Job, Pipeline, Product, Reconstruction, Report};
use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::Kind;
use crate::geometry::line::Line;
use crate::geometry::nurbs::{Domain, Evaluator, Patch};
use crate::methods::deviation::Deviations;
use crate::methods::prepare::Normalisation;
use crate::methods::ruled::{Arrangement, Family, Segments, Sequence, fit_family, inside, swept};
use crate::numeric::parallel;
use crate::progress::Progress;

const NAME: &str = "ruled";

/// The degree of the surface across its rulings.
const DEGREE: usize = 3;

/// A normalised distance below this is what rounding leaves of an interpolation, and no deviation.
const ROUNDING: f64 = 1e-8;

/// The least normalised area that counts as a surface.
const LEAST_AREA: f64 = 1e-12;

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
    let ends = segments.iter().flat_map(|line| [line.point, line.at(1.0)]);
    let frame = Normalisation::around(&Bounds::of(ends))?;
    let progress = progress.in_frame(frame.centre, frame.unit);
    let sequence = ordered(&segments, &frame, options, seed, &progress)?;

    let size = match region {
        Some(region) => region.diagonal().min(frame.unit),
        None => frame.unit,
    };
    let tolerance = options
        .tolerance
        .map(|given| given.length(size) / frame.unit);
    let outlier_share = options.outlier_share.unwrap_or(OUTLIER_SHARE);
    let aim = (tolerance, outlier_share);
    let fitting = progress.stage("fit", 0.3..0.8);
    let family = fit_family(&sequence, DEGREE, aim, farther_end, &fitting)?;
    let patch = swept(family.curve.clone()).clamped();

    let surface = Evaluator::new(&patch);
    let measuring = progress.stage("measure", 0.8..1.0);
    let distances = parallel::map(lines.len(), &measuring, |index| {
        let ruling = Line::from_embedded(&sequence.members[index]);
        distance(&surface, &ruling, family.places[index])
    })?;
    let mut result = described(&sequence, &family, distances, frame.unit, outlier_share);

    let mut patch = patch.mapped(|point| frame.restore(point));
    if let Some(region) = &region {
        trim_to(&mut patch, region)?;
    }
    result.set_patches(vec![patch]);
    if result.report.area < LEAST_AREA * frame.unit * frame.unit {
        return Err(Error::Unsuitable(
            "the rulings all lie on one line, which spans no surface".into(),
        ));
    }
    Ok(Reconstruction {
        pipeline: NAME.into(),
        ..result
    })
}

/// The lines as segments. Unbounded lines get ends that vary smoothly from line to line, outside
/// the region. Where they leave the box does not: it has corners.
fn segments(lines: &[Line], region: Option<&Bounds<3>>) -> Result<Vec<Line>> {
    let mut segments = Vec::with_capacity(lines.len());
    for (index, line) in lines.iter().enumerate() {
        if line.bounded {
            segments.push(*line);
            continue;
        }
        let Some(region) = region else {
            return Err(Error::InvalidOption(
                "unbounded lines need the option region, such as \
                 {\"min\": [0,0,0], \"max\": [9,9,9]}"
                    .into(),
            ));
        };

        let line = line.about(&region.centre());
        if line.within(region).is_none() {
            return Err(Error::Unsuitable(format!(
                "the line at index {index} misses region; make the region larger"
            )));
        }
        let reach = region.diagonal() / 2.0;
        segments.push(Line::segment(line.at(-reach), line.at(reach)));
    }
    Ok(segments)
}

/// Embeds the segments in `frame`, and runs the stage `order`.
fn ordered(
    segments: &[Line],
    frame: &Normalisation,
    options: &Options,
    seed: u64,
    progress: &Progress,
) -> Result<Sequence<6>> {
    let members: Vec<_> = segments
        .iter()
        .map(|line| Line::segment(frame.apply(&line.point), frame.apply(&line.at(1.0))).embedded())
        .collect();
    let known = Arrangement {
        given: options.order == Order::Given,
        closed: options.closed,
        seed,
    };

    let ordering = progress.stage("order", 0.0..0.3);
    Sequence::new::<Segments>(&members, known, &ordering)?.ok_or_else(|| {
        Error::Unsuitable("a ruled surface needs at least two different rulings".into())
    })
}

/// How far the farther end of a segment moves, for this offset of its embedding.
fn farther_end(offset: &Vector6<f64>) -> f64 {
    let offset = Line::from_embedded(offset);
    let ends = [0.0, 1.0].map(|end| offset.at(end).norm());
    ends.into_iter().fold(0.0, f64::max)
}

/// The distance of a ruling that lies near `u`: the greatest of those of its ends and its middle.
fn distance(surface: &Evaluator, ruling: &Line, u: f64) -> f64 {
    let mut greatest: f64 = 0.0;
    for v in [0.0, 0.5, 1.0] {
        let foot = surface.descend(&ruling.at(v), Uv::new(u, v), &Domain::EXACT);
        greatest = greatest.max(foot.distance.abs());
    }
    greatest
}

fn trim_to(patch: &mut Patch, region: &Bounds<3>) -> Result<()> {
    let Some(trim) = inside(patch, region) else {
        return Err(Error::Unsuitable(
            "the surface misses region; make it larger".into(),
        ));
    };
    patch.trim = Some(trim);
    Ok(())
}

/// The order and the report of a fitted family, given its members' normalised distances in the
/// sequence's order.
pub(super) fn described<const D: usize>(
    sequence: &Sequence<D>,
    family: &Family<D>,
    distances: Vec<f64>,
    unit: f64,
    outlier_share: f64,
) -> Reconstruction {
    let mut deviations = Deviations {
        distances: vec![0.0; distances.len()],
        ..Deviations::default()
    };
    for (&index, distance) in sequence.indices.iter().zip(distances) {
        deviations.distances[index] = if distance < ROUNDING {
            0.0
        } else {
            distance * unit
        };
    }

    let mut report = Report::new(&deviations, family.tolerance * unit, outlier_share);
    report.noise = Some(family.noise * unit);
    report.steps = Some(sequence.steps);
    let method = match sequence.steps {
        0 => "given",
        _ => "kohonen_chain",
    };
    report.ran("order", method);

    let why = "what is left is noise; loosen the tolerance, or set it to 0 to interpolate";
    Reconstruction {
        order: Some(sequence.indices.clone()),
        warnings: report.warnings(why),
        report,
        deviations,
        ..Reconstruction::default()
    }
}

#[cfg(test)]
mod tests;
