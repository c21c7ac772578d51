//! `developable`: a surface that unrolls, from its tangent planes or from a scan, and its flat
//! pattern.

use nalgebra::Vector4;
use serde::Deserialize;
use utoipa::ToSchema;

use super::intake::{Prepared, Request};
use super::options::{Given, OUTLIER_SHARE, RegionOfInterest, Schema, Tolerance, parse};
use super::verdict::{self, Intent};
use super::{About, Job, Pipeline, Product, Reconstruction, ruled, surface};
use crate::error::{Error, Result, Warning};
use crate::geometry::bounds::Bounds;
use crate::geometry::input::Kind;
use crate::geometry::polygon::signed_area;
use crate::methods::developable::{Planes, embedded, envelope, fit_scan, trim, unroll};
use crate::methods::prepare::{Normalisation, Scan};
use crate::methods::ruled::{Arrangement, Sequence, fit_family};
use crate::progress::Progress;

const NAME: &str = "developable";

/// The rulings come from the dual curve's derivative, and the patch follows them in cubics.
const DUAL_DEGREE: usize = 5;

/// A pattern in which some length changes by more than this share gets a warning.
const MOST_STRAIN: f64 = 0.05;

/// An outline with less area than one point stands for, and than one of so many parts of the whole,
/// is a speck. They come off at a cone's apex.
const SPECKS: usize = 10_000;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far points, or planes within the region, may lie from the result: a length, or a share of the size such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the input that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
    /// The box of interest. Planes need it; of a scan, only the points inside it are used.
    #[schema(inline)]
    region: Option<RegionOfInterest>,
}

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Makes a surface that unrolls, from tangent planes or a scan of bent \
                sheet, and its flat pattern.",
            input: &[Kind::Planes, Kind::Cloud],
            takes_several: false,
            makes: &[Product::Patches, Product::FlatPattern],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse(given)
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        if let Some(planes) = job.intake.planes() {
            return from_planes(planes, self, job.seed, progress);
        }
        let request = Request {
            region: self.region.map(|region| region.0),
            ..Request::default()
        };
        let Prepared { scan, rest, .. } = job.intake.scan(&request, progress)?;
        from_scan(&scan, self, &rest)
    }
}

fn from_planes(
    planes: &[Vector4<f64>],
    options: &Options,
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let Some(RegionOfInterest(given)) = options.region else {
        return Err(Error::InvalidOption(
            "planes need the option region, such as {\"min\": [0,0,0], \"max\": [9,9,9]}; if the \
             rows are points, set kind to cloud"
                .into(),
        ));
    };
    let frame = Normalisation::around(&given)?;
    let progress = progress.in_frame(frame.centre, frame.unit);
    let region = Bounds {
        min: frame.apply(&given.min),
        max: frame.apply(&given.max),
    };
    let members = members(planes, &frame, &region)?;

    let known = Arrangement {
        seed,
        ..Arrangement::default()
    };
    let ordering = progress.stage("order", 0.0..0.3);
    let sequence = match Sequence::new::<Planes>(&members, known, &ordering)? {
        Some(sequence) if planes.len() > 2 => sequence,
        _ => {
            return Err(Error::Unsuitable(
                "an envelope needs at least three different planes".into(),
            ));
        }
    };

    let tolerance = options
        .tolerance
        .map(|given| given.length(frame.unit) / frame.unit);
    let outlier_share = options.outlier_share.unwrap_or(OUTLIER_SHARE);
    let aim = (tolerance, outlier_share);
    let fitting = progress.stage("fit", 0.3..0.8);
    let family = fit_family(&sequence, DUAL_DEGREE, aim, Vector4::norm, &fitting)?;
    let patch = envelope(&family.curve, &region)?;

    // A plane's distance is that from the nearest tangent plane, as a root mean square over the
    // region.
    let distances = sequence
        .members
        .iter()
        .zip(&family.places)
        .map(|(member, &place)| (member - family.curve.at(place)).norm())
        .collect();
    let mut result = ruled::described(&sequence, &family, distances, frame.unit, outlier_share);
    result.set_patches(vec![patch.mapped(|point| frame.restore(point))]);
    Ok(unrolled(result, &progress))
}

/// The planes in `frame`, embedded. Each must meet `region`, which is about that frame's origin.
fn members(
    planes: &[Vector4<f64>],
    frame: &Normalisation,
    region: &Bounds<3>,
) -> Result<Vec<Vector4<f64>>> {
    let mut members = Vec::with_capacity(planes.len());
    for (index, plane) in planes.iter().enumerate() {
        let normal = plane.xyz();
        let offset = plane.dot(&frame.centre.push(1.0)) / frame.unit;
        let meets_region = offset.abs() <= normal.abs().dot(&region.max);
        if !meets_region {
            return Err(Error::Unsuitable(format!(
                "the plane at index {index} misses region; make the region larger"
            )));
        }
        members.push(embedded(&normal.push(offset), region));
    }
    Ok(members)
}

fn from_scan(scan: &Scan, options: &Options, progress: &Progress) -> Result<Reconstruction> {
    let tolerance = Tolerance::for_scan(options.tolerance, scan);
    let outlier_share = options.outlier_share.unwrap_or(OUTLIER_SHARE);
    let fitting = progress.stage("fit", 0.0..0.7);
    let aim = Tolerance::clear_of_noise(options.tolerance, scan);
    let (mut sheet, history) = fit_scan(scan, aim, outlier_share, &fitting)?;

    // The pattern is of the whole scan, also where the surface misses it.
    let trimming = progress.stage("trim", 0.7..0.75);
    trim(&mut sheet, &trimming)?;

    let measuring = progress.stage("measure", 0.75..0.8);
    let mut result = surface::measured(scan, vec![sheet], tolerance, outlier_share, &measuring)?;
    result.report.set_history(&history, scan.normalisation.unit);
    result.warnings = result.report.warnings(
        "the scan is not one bent sheet: it is curved both ways, or bent about several axes; use \
         the surface pipeline",
    );
    verdict::on_scan(
        &mut result,
        scan,
        options.tolerance,
        Intent::default(),
        &measuring,
    )?;
    Ok(unrolled(result, progress))
}

fn unrolled(mut result: Reconstruction, progress: &Progress) -> Reconstruction {
    progress.stage("unroll", 0.8..1.0);
    let (mut pattern, strain) = unroll(&result.patches[0]);
    result.report.strain = Some(strain);
    if strain > MOST_STRAIN {
        result.warnings.push(Warning::new(
            "pattern_strained",
            "the surface folds or stretches somewhere as it unrolls, most likely at a sharp corner \
             or an apex; check the flat pattern there, or leave that part out with region",
        ));
    }
    if let Some(mut outlines) = pattern.untangled() {
        let speck = result.report.area / result.report.points.used.max(SPECKS) as f64;
        outlines.retain(|corners| signed_area(corners).abs() > speck);
        pattern.outlines = outlines;
    } else {
        result.warnings.push(Warning::new(
            "pattern_overlaps",
            "the flat pattern overlaps itself, so it cannot be cut in one piece; unroll the part \
             in pieces, each with a region of its own",
        ));
    }
    Reconstruction {
        pipeline: NAME.into(),
        flat_pattern: Some(pattern),
        ..result
    }
}

#[cfg(test)]
mod tests;
