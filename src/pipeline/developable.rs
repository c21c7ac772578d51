//! `developable`: a surface that unrolls, from its tangent planes or from a scan, and its flat pattern.

use nalgebra::Vector4;
use serde::Deserialize;
use utoipa::ToSchema;

use super::intake::{Prepared, Request};
use super::options::{Given, Schema, parse};
use super::options::{OUTLIER_SHARE, RegionOfInterest, Tolerance};
use super::{About, Job, Pipeline, Product};
use super::{Reconstruction, ruled, surface};
use crate::error::{Error, Result};
use crate::geometry::bounds::Bounds;
use crate::geometry::input::Kind;
use crate::methods::developable::{Planes, embedded, envelope, fit_scan, unroll};
use crate::methods::prepare::{Normalisation, Scan};
use crate::methods::ruled::{Arrangement, Sequence, fit_family};
use crate::methods::trim::trim_to_points;
use crate::progress::Progress;

const NAME: &str = "developable";

/// The rulings come from the dual curve's derivative, and the patch follows them in cubics.
const DUAL_DEGREE: usize = 5;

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
    let needed = "planes need the option region, such as {\"min\": [0,0,0], \"max\": [9,9,9]}; if the rows are points, set kind to cloud";
    let given = options
        .region
        .ok_or_else(|| Error::InvalidOption(needed.into()))?
        .0;
    let frame = Normalisation::around(&given)?;
    let (region, progress) = (
        Bounds {
            min: frame.apply(&given.min),
            max: frame.apply(&given.max),
        },
        progress.in_frame(frame.centre, frame.unit),
    );
    let local = |(index, plane): (usize, &Vector4<f64>)| {
        let plane = plane
            .xyz()
            .push(plane.dot(&frame.centre.push(1.0)) / frame.unit);
        let meets = plane.w.abs() <= plane.xyz().abs().dot(&region.max);
        meets.then(|| embedded(&plane, &region)).ok_or_else(|| {
            Error::Unsuitable(format!(
                "the plane at index {index} misses region; make the region larger"
            ))
        })
    };
    let members: Vec<_> = planes
        .iter()
        .enumerate()
        .map(local)
        .collect::<Result<_>>()?;
    let sequence = Sequence::new::<Planes>(
        &members,
        Arrangement {
            seed,
            ..Arrangement::default()
        },
        &progress.stage("order", 0.0..0.3),
    )?;
    let sequence = sequence.filter(|_| planes.len() > 2).ok_or_else(|| {
        Error::Unsuitable("an envelope needs at least three different planes".into())
    })?;

    let aim = (
        options
            .tolerance
            .map(|tolerance| tolerance.length(frame.unit) / frame.unit),
        options.outlier_share.unwrap_or(OUTLIER_SHARE),
    );
    let family = fit_family(
        &sequence,
        DUAL_DEGREE,
        aim,
        Vector4::norm,
        &progress.stage("fit", 0.3..0.8),
    )?;
    let patch = envelope(&family.curve, &region)?;
    // A plane's distance is that from the nearest tangent plane, as a root mean square over the region.
    let distances = sequence
        .members
        .iter()
        .zip(&family.places)
        .map(|(member, &place)| (member - family.curve.at(place)).norm());
    let mut result = ruled::described(&sequence, &family, distances.collect(), frame.unit, aim.1);
    result.set_patches(vec![patch.mapped(|point| frame.restore(point))]);
    Ok(unrolled(result, &progress))
}

fn from_scan(scan: &Scan, options: &Options, progress: &Progress) -> Result<Reconstruction> {
    let (tolerance, outlier_share) = (
        Tolerance::for_scan(options.tolerance, scan),
        options.outlier_share.unwrap_or(OUTLIER_SHARE),
    );
    let (mut sheet, history) = fit_scan(
        scan,
        tolerance,
        outlier_share,
        &progress.stage("fit", 0.0..0.7),
    )?;
    // The pattern is of the whole scan, also where the surface misses it.
    trim_to_points(
        &mut sheet,
        f64::INFINITY,
        &progress.stage("trim", 0.7..0.75),
    )?;
    let mut result = surface::measured(
        scan,
        vec![sheet],
        tolerance,
        outlier_share,
        &progress.stage("measure", 0.75..0.8),
    )?;
    result.report.history = history
        .iter()
        .map(|error| error * scan.normalisation.unit)
        .collect();
    let why = "the scan is not one bent sheet: it is curved both ways, or bent about several axes; use the surface pipeline";
    result.warnings = result.report.warnings(why);
    Ok(unrolled(result, progress))
}

fn unrolled(mut result: Reconstruction, progress: &Progress) -> Reconstruction {
    progress.stage("unroll", 0.8..1.0);
    let (pattern, strain) = unroll(&result.patches[0]);
    result.report.strain = Some(strain);
    Reconstruction {
        pipeline: NAME.into(),
        flat_pattern: Some(pattern),
        ..result
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, SQRT_2, TAU};

    use serde_json::json;

    use crate::geometry::Point;
    use crate::geometry::polygon::signed_area;
    use crate::testing::{ball, run, sampled, try_json};
    use crate::{Format, Reconstruction};

    fn pattern_area(result: &Reconstruction) -> f64 {
        result
            .flat_pattern
            .as_ref()
            .unwrap()
            .outlines
            .iter()
            .map(|outline| signed_area(outline))
            .sum()
    }

    /// The tangent planes of the cone x² + y² = z², over half a turn.
    fn cone() -> Vec<[f64; 4]> {
        (0..41)
            .map(|k| f64::from(k * 17 % 41) * PI / 40.0)
            .zip([1.0, -3.0].repeat(21))
            .map(|(a, scale)| [a.cos(), a.sin(), -1.0, 0.0].map(|x| x * scale))
            .collect()
    }

    #[test]
    fn tangent_planes_give_their_cone_and_its_flat_pattern() {
        let result = try_json(
            "auto",
            json!({"planes": cone()}),
            json!({"region": {"min": [-4, -4, 1], "max": [4, 4, 3]}}),
        )
        .unwrap();
        assert!(
            (pattern_area(&result) / (4.0 * PI * SQRT_2) - 1.0).abs() < 1e-3
                && result.report.strain < Some(1e-5)
        );
        let svg = String::from_utf8(result.write(Format::Svg).unwrap()).unwrap();
        assert_eq!(
            svg.matches("<path").count(),
            1 + (180.0 / SQRT_2 / 5.0).round() as usize
        );
    }

    #[test]
    fn the_surface_stops_short_of_an_apex_inside_the_region() {
        let result = try_json(
            "auto",
            json!({"planes": cone()}),
            json!({"region": {"min": [-4, -4, -1], "max": [4, 4, 3]}}),
        )
        .unwrap();
        assert!(
            result.patches[0].control.iter().all(|point| point.z > 0.0)
                && (result.report.area / (4.5 * PI * SQRT_2) - 1.0).abs() < 0.02
        );
    }

    #[test]
    fn planes_with_no_envelope_are_refused() {
        let region = json!({"region": {"min": [-4, -4, -4], "max": [4, 4, 4]}});
        for planes in [
            json!([[0, 0, 1, 0], [0, 0, 1, 1], [0, 0, 1, 2]]),
            json!([[1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 0, 0]]),
        ] {
            assert!(
                try_json("auto", json!({"planes": planes}), region.clone())
                    .unwrap_err()
                    .to_string()
                    .contains("envelop no surface")
            );
        }
    }

    #[test]
    fn a_skew_sheet_with_a_hole_and_an_inflection_unrolls_to_its_blank() {
        let bent = |u: f64, v: f64| {
            let (s, y) = (80.0 * u + 15.0 * v - 47.0, 50.0 * v);
            ((s - 15.0).hypot(y - 25.0) > 8.0).then(|| {
                Point::new(
                    30.0 * (s / 30.0).sin(),
                    y,
                    30.0 * (1.0 - (s / 30.0).cos()) * s.signum(),
                )
            })
        };
        let result = run(
            "developable",
            &sampled(15_000, 0.02, bent),
            json!({"tolerance": 0.1}),
        );
        assert!(
            result.report.tolerance_met && result.report.strain < Some(1e-4),
            "{:?}",
            result.report
        );
        assert_eq!(result.flat_pattern.as_ref().unwrap().outlines.len(), 2);
        assert!((pattern_area(&result) / (4000.0 - 64.0 * PI) - 1.0).abs() < 0.02);
    }

    #[test]
    fn a_flat_plate_and_a_whole_pipe_unroll_too() {
        let plate = run(
            "developable",
            &sampled(5000, 0.01, |u, v| Some(Point::new(60.0 * u, 40.0 * v, 0.0))),
            json!({}),
        );
        let pipe = run(
            "developable",
            &sampled(9000, 0.01, |u, v| {
                Some(Point::new(
                    10.0 * (TAU * u).cos(),
                    10.0 * (TAU * u).sin(),
                    40.0 * v,
                ))
            }),
            json!({}),
        );
        for (result, area) in [(plate, 2400.0), (pipe, TAU * 400.0)] {
            assert!(
                result.report.tolerance_met && (pattern_area(&result) / area - 1.0).abs() < 0.04,
                "{}",
                pattern_area(&result)
            );
        }
    }

    #[test]
    fn a_dome_misses_its_tolerance() {
        let result = run(
            "developable",
            &sampled(5000, 0.0, |u, v| ball(u, 0.8 + 0.2 * v)),
            json!({"tolerance": 0.1}),
        );
        assert!(result.warnings[0].message.contains("curved both ways"));
    }
}
