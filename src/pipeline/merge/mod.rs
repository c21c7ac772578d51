//! `merge`: overlapping views as trimmed patches that cover the object once.

use std::sync::Arc;

use nalgebra::Matrix4;
use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use super::intake::Views;
use super::options::{Given, LOOSEST_DEFAULT, OUTLIER_SHARE, Schema, Tolerance, parse};
use super::verdict::{self, Intent};
use super::{About, Job, Pipeline, Product, Reconstruction, Report, surface};
use crate::error::{Error, Result};
use crate::geometry::bounds::Bounds;
use crate::geometry::input::Kind;
use crate::geometry::nurbs::{Evaluator, Locator, Patch};
use crate::geometry::{Point, Uv};
use crate::methods::audit::{Ball, Support};
use crate::methods::deviation::Deviations;
use crate::methods::merge::{Claimant, View, divide};
use crate::methods::parameterize::plane::best_direction;
use crate::methods::prepare::{Normalisation, Site};
use crate::numeric::statistics::median;
use crate::progress::Progress;

const NAME: &str = "merge";

/// The default tolerance, over the median of the views' own: views disagree by more than any one of
/// them scatters.
const DISAGREEMENT: f64 = 1.5;

/// The share of the tolerance that each view is fitted to.
const VIEW_SHARE: f64 = 0.8;

/// Two patches are of the same surface within twice the tolerance, and always within this share of
/// the size.
const NARROWEST_GAP: f64 = 0.004;

/// Two patches are never of the same surface beyond this share of the size.
const WIDEST_GAP: f64 = 0.008;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// How far points may lie from the result: a length, or a share of the whole object's diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    tolerance: Option<Tolerance>,
    /// The share of the points that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    outlier_share: Option<f64>,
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
        let views = job.intake.views(&progress.stage("prepare", 0.0..0.1))?;
        let mut result = from_views(&views, self, progress)?;
        if !job.intake.is_placed() {
            result.poses = Some(vec![Matrix4::identity().into()]);
        }
        Ok(result)
    }
}

fn from_views(views: &Views, options: &Options, progress: &Progress) -> Result<Reconstruction> {
    let object = Object::new(views)?;
    let frame = object.frame;
    let tolerance = match options.tolerance {
        Some(given) => given.length(frame.unit),
        None => tolerance_for_noise(views).min(LOOSEST_DEFAULT * frame.unit),
    };
    let outlier_share = options.outlier_share.unwrap_or(OUTLIER_SHARE);

    let fitting = progress.stage("fit", 0.1..0.8);
    let claimants = object.claimants(VIEW_SHARE * tolerance, &fitting)?;

    let gap = (2.0 * tolerance / frame.unit).clamp(NARROWEST_GAP, WIDEST_GAP);
    let divided = divide(claimants, gap, &progress.stage("divide", 0.8..0.9))?;
    let patches: Vec<Patch> = divided.into_iter().map(outward).collect();
    if patches.is_empty() {
        return Err(Error::Unsuitable(
            "every view is tiny beside the distances between them; check the poses".into(),
        ));
    }

    let locator = Locator::new(&patches)?;
    let measuring = progress.stage("measure", 0.9..1.0);
    let deviations = object.deviations(&locator, gap / 4.0, &measuring)?;
    let report = Report::new(&deviations, tolerance, outlier_share);

    let why = "the views disagree by more than that; check the poses, or loosen the tolerance";
    let mut result = Reconstruction {
        pipeline: NAME.into(),
        warnings: report.warnings(why),
        report,
        deviations,
        ..Reconstruction::default()
    };
    let restore = |patch: Patch| patch.mapped(|point| frame.restore(point));
    result.set_patches(patches.into_iter().map(restore).collect());

    if options.tolerance.is_none() {
        verdict::explain_bound(&mut result, tolerance_for_noise(views));
    }
    let intent = Intent {
        seamed: true,
        ..Intent::default()
    };
    verdict::on_support(&mut result, &support(views), intent, &measuring)?;
    Ok(result)
}

/// That of all the views, in the result's coordinates.
fn support(views: &Views) -> Support {
    let balls = views.scans.iter().enumerate().flat_map(|(view, scan)| {
        verdict::balls(scan).map(move |ball| Ball {
            centre: views.placed(view, &ball.centre),
            ..ball
        })
    });
    Support::new(balls)
}

/// In the input's units.
fn tolerance_for_noise(views: &Views) -> f64 {
    let of_each = views
        .scans
        .iter()
        .map(|scan| Tolerance::for_noise(scan) * scan.normalisation.unit);
    DISAGREEMENT * median(of_each)
}

/// The views together, in a frame where they are of unit size and about the origin.
struct Object<'a> {
    views: &'a Views<'a>,
    frame: Normalisation,
}

impl<'a> Object<'a> {
    fn new(views: &'a Views<'a>) -> Result<Self> {
        let points = views.scans.iter().enumerate().flat_map(|(view, scan)| {
            let sites = scan.sites.iter();
            sites.map(move |site| placed(views, view, &site.point))
        });
        let frame = Normalisation::around(&Bounds::of(points))?;
        Ok(Self { views, frame })
    }

    /// A point of a view's scan, in this frame.
    fn point(&self, view: usize, point: &Point) -> Point {
        self.frame.apply(&placed(self.views, view, point))
    }

    /// The patches of all views, each fitted by itself to a `tolerance` in the input's units.
    fn claimants(&self, tolerance: f64, progress: &Progress) -> Result<Vec<Claimant>> {
        let by_view: Vec<Vec<Claimant>> = (0..self.views.scans.len())
            .into_par_iter()
            .with_max_len(1)
            .map(|view| self.fit(view, tolerance, progress))
            .collect::<Result<_>>()?;
        Ok(by_view.into_iter().flatten().collect())
    }

    fn fit(&self, view: usize, tolerance: f64, progress: &Progress) -> Result<Vec<Claimant>> {
        let scan = &self.views.scans[view];
        let direction = self.views.poses[view] * best_direction(&scan.sites);
        let patches = surface::view_patches(scan, tolerance, &progress.silent())
            .map_err(|error| error.within(&format!("inputs[{view}]")))?;

        // Progress is counted as if the two halves of the list advanced side by side.
        let count = self.views.scans.len();
        let done = view % count.div_ceil(2) * 2;
        progress.report(done as f64 / count as f64, None);

        let scale = scan.normalisation.unit / self.frame.unit;
        let site = |site: &Site| (self.point(view, &site.point), site.reach * scale);
        let seen = Arc::new(View::new(direction, scan.sites.iter().map(site))?);
        let claimant = |patch: Patch| Claimant {
            patch: patch.mapped(|point| self.point(view, point)),
            view: seen.clone(),
        };
        Ok(patches.into_iter().map(claimant).collect())
    }

    /// The distances of all views' points to the patches. A foot within `near` is taken as it is.
    fn deviations(&self, locator: &Locator, near: f64, progress: &Progress) -> Result<Deviations> {
        let mut deviations = Deviations::default();
        for (view, scan) in self.views.scans.iter().enumerate() {
            let distance = |point: &Point, _| {
                let foot = locator.near(&self.point(view, point), near);
                foot.distance * self.frame.unit / scan.normalisation.unit
            };
            deviations.append(Deviations::measure(scan, distance, progress)?);
        }
        Ok(deviations)
    }
}

/// A point of a view's scan, in the result's coordinates.
fn placed(views: &Views, view: usize, point: &Point) -> Point {
    views.placed(view, &views.scans[view].normalisation.restore(point))
}

/// The patch with its normal turned away from the origin, which is the object's middle, as far as
/// its outline tells.
fn outward(patch: Patch) -> Patch {
    let surface = Evaluator::new(&patch);
    let facing = |uv: &Uv| surface.frame(uv).normal().dot(&surface.point(uv));
    let outwardness: f64 = patch.region().loops().iter().flatten().map(facing).sum();
    if outwardness < 0.0 {
        patch.transposed()
    } else {
        patch
    }
}

#[cfg(test)]
mod tests;
