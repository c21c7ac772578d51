//! `merge`: overlapping views as trimmed patches that cover the object once.

use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use super::intake::{Placing, Pose, Views};
use super::options::{Given, Schema, parse};
use super::options::{OUTLIER_SHARE, Tolerance};
use super::{About, Job, Pipeline, Product};
use super::{Reconstruction, Report, surface};
use crate::error::{Error, Result};
use crate::geometry::bounds::Bounds;
use crate::geometry::input::Kind;
use crate::geometry::nurbs::{Evaluator, Locator, Patch};
use crate::geometry::{Point, Uv};
use crate::methods::deviation::Deviations;
use crate::methods::merge::{Claimant, divide};
use crate::methods::parameterize::plane::best_direction;
use crate::methods::prepare::Normalisation;
use crate::numeric::statistics::median;
use crate::progress::Progress;

const NAME: &str = "merge";

/// Two patches are of the same surface within twice the tolerance, and within these shares of the size.
const GAPS: [f64; 2] = [0.004, 0.008];

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far points may lie from the result: a length, or a share of the whole object's diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the points that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
    /// For each input, the 4 × 4 matrix, rows first, that maps it into the result's frame. By default they share a frame.
    #[schema(inline)]
    poses: Option<Vec<Pose>>,
    /// Whether to refine the poses. The first stays as given.
    #[schema(default = true)]
    register: Option<bool>,
}

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Registers overlapping scans, and covers the object once with trimmed \
                NURBS patches.",
            input: &[Kind::Cloud],
            takes_several: true,
            makes: &[Product::Patches],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse(given)
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        let placing = Placing {
            poses: self.poses.as_deref(),
            register: self.register,
        };
        let views = job.intake.views(placing, &progress.part(0.0..0.3))?;
        let mut result = from_views(&views, self, progress)?;
        views.placement().record_in(&mut result);
        Ok(result)
    }
}

fn from_views(views: &Views, options: &Options, progress: &Progress) -> Result<Reconstruction> {
    let placed = |view: usize, point: &Point| {
        views.placed(view, &views.scans[view].normalisation.restore(point))
    };
    let all = || views.scans.iter().enumerate();
    let frame =
        Normalisation::around(&Bounds::of(all().flat_map(|(view, scan)| {
            scan.sites.iter().map(move |site| placed(view, &site.point))
        })))?;
    // Views disagree by more than any one of them scatters.
    let usual = || {
        1.5 * median(
            views
                .scans
                .iter()
                .map(|scan| Tolerance::for_scan(None, scan) * scan.normalisation.unit),
        )
    };
    let (tolerance, outlier_share) = (
        options
            .tolerance
            .map_or_else(usual, |given| given.length(frame.unit)),
        options.outlier_share.unwrap_or(OUTLIER_SHARE),
    );

    let fitting = progress.stage("fit", 0.3..0.8);
    let fit = |view: usize| {
        let scan = &views.scans[view];
        let direction = views.poses[view] * best_direction(&scan.sites);
        let patches = surface::view_patches(scan, 0.8 * tolerance, &fitting.silent())
            .map_err(|error| error.within(&format!("inputs[{view}]")))?;
        fitting.report(
            (view % views.scans.len().div_ceil(2) * 2) as f64 / views.scans.len() as f64,
            None,
        );
        Ok(patches
            .into_iter()
            .map(|patch| Claimant {
                patch: patch.mapped(|point| frame.apply(&placed(view, point))),
                view: direction,
            })
            .collect())
    };
    let claimants: Vec<Vec<Claimant>> = (0..views.scans.len())
        .into_par_iter()
        .with_max_len(1)
        .map(fit)
        .collect::<Result<_>>()?;
    let gap = (2.0 * tolerance / frame.unit).clamp(GAPS[0], GAPS[1]);
    let patches: Vec<Patch> = divide(
        claimants.into_iter().flatten().collect(),
        gap,
        &progress.stage("divide", 0.8..0.9),
    )?
    .into_iter()
    .map(outward)
    .collect();
    if patches.is_empty() {
        return Err(Error::Unsuitable(
            "every view is tiny beside the distances between them; check the poses".into(),
        ));
    }

    let (locator, measuring, mut deviations) = (
        Locator::new(&patches)?,
        progress.stage("measure", 0.9..1.0),
        Deviations::default(),
    );
    for (view, scan) in all() {
        let distance = |point: &Point, _| {
            locator
                .near(&frame.apply(&placed(view, point)), gap / 4.0)
                .distance
                * frame.unit
                / scan.normalisation.unit
        };
        deviations.append(Deviations::measure(scan, distance, &measuring)?);
    }
    let report = Report::new(&deviations, tolerance, outlier_share);
    let warnings = report
        .warnings("the views disagree by more than that; check the poses, or loosen the tolerance");
    let mut result = Reconstruction {
        pipeline: NAME.into(),
        report,
        warnings,
        deviations,
        ..Reconstruction::default()
    };
    result.set_patches(
        patches
            .into_iter()
            .map(|patch| patch.mapped(|point| frame.restore(point)))
            .collect(),
    );
    Ok(result)
}

/// The patch with its normal turned away from the origin, which is the object's middle, as far as its outline tells.
fn outward(patch: Patch) -> Patch {
    let surface = Evaluator::new(&patch);
    let facing = |uv: &Uv| surface.frame(uv).normal().dot(&surface.point(uv));
    if patch
        .region()
        .loops()
        .iter()
        .flatten()
        .map(facing)
        .sum::<f64>()
        < 0.0
    {
        patch.transposed()
    } else {
        patch
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::PI;

    use nalgebra::{Isometry3, Matrix4};
    use serde_json::{Value, json};

    use crate::geometry::Point;
    use crate::testing::{ball, sampled, wave};
    use crate::{Input, Recipe, Reconstruction, reconstruct};

    fn run(pipeline: &str, views: &[Vec<Point>], options: Value) -> Reconstruction {
        let inputs: Vec<Input> = views
            .iter()
            .map(|view| Input::cloud(view.iter().map(|&point| point.into())).unwrap())
            .collect();
        reconstruct(&inputs, &Recipe::new(pipeline, &options).unwrap(), &()).unwrap()
    }

    #[test]
    fn six_views_cover_a_ball_once_in_any_order_and_mesh_it_shut() {
        let side = |k: usize| Point::ith(k % 3, if k < 3 { 1.0 } else { -1.0 });
        let mut views: Vec<Vec<Point>> = (0..6)
            .map(|k| {
                sampled(4000 + k, 0.02, |u, v| {
                    ball(u, v).filter(|point| point.dot(&side(k)) > 14.0)
                })
            })
            .collect();
        let forward = run("auto", &views, json!({"register": false, "tolerance": 0.1}));
        assert!(
            forward.report.tolerance_met
                && (forward.report.area / (6400.0 * PI) - 1.0).abs() < 0.005,
            "{:?}",
            forward.report
        );
        views.reverse();
        assert!(
            (run("auto", &views, json!({"register": false, "tolerance": 0.1}))
                .report
                .area
                / forward.report.area
                - 1.0)
                .abs()
                < 1e-9
        );
        assert!(
            run("mesh", &views, json!({"register": false}))
                .report
                .topology
                .unwrap()
                .watertight
        );
    }

    #[test]
    fn a_displaced_view_is_put_back_and_a_far_one_is_named() {
        let nudge = Isometry3::new(Point::new(0.5, -0.6, 0.8), Point::new(0.01, -0.015, 0.01));
        let part =
            |from: f64, count: usize| sampled(count, 0.01, |u, v| wave(from + 1.2 * u, 1.5 * v));
        let displaced = part(0.4, 9001)
            .iter()
            .map(|point| nudge.inverse_transform_point(&(*point).into()).coords)
            .collect();
        let result = run(
            "merge",
            &[part(0.0, 9000), displaced, part(2.0, 3000)],
            json!({}),
        );
        let poses = result.poses.unwrap();
        assert!(
            (Matrix4::from(poses[1]).transpose() - nudge.to_matrix()).amax() < 0.05
                && Matrix4::from(poses[0]) == Matrix4::identity()
        );
        assert!(result.warnings[0].message.contains("to inputs[2];"));
    }
}
