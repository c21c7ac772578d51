//! `surface`: trimmed NURBS patches through a scan of sheets.

mod layout;
mod options;
mod planner;

use layout::Wish;
pub use options::Options;
use options::Parameterization;
use rayon::prelude::*;

use super::intake::Prepared;
use super::options::{Given, Schema, Tolerance, parse};
use super::report::Place;
use super::verdict::{self, Intent};
use super::{About, Job, Pipeline, Product, Reconstruction, Report, sections};
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::input::Kind;
use crate::geometry::nurbs::{Locator, Patch};
use crate::methods::deviation::Deviations;
use crate::methods::fit::papers::{self, FitMethod};
use crate::methods::fit::{
    Goal, Limit, Sheet, first_fold, fit_to_tolerance, places, trim_away_folds,
};
use crate::methods::meshing::{Skin, survey};
use crate::methods::prepare::Scan;
use crate::methods::trim::region_of_points;
use crate::progress::Progress;

const NAME: &str = "surface";

/// The widest margin, in sizes of the scan.
const WIDEST_MARGIN: f64 = 10.0;

/// The bytes for each control point of a net whose size is given.
const BYTES_A_CONTROL_POINT: u64 = 12_000;

impl Pipeline for Options {
    fn about() -> About {
        About {
            name: NAME,
            description: "Fits a trimmed NURBS surface to a scan of a sheet, to a tolerance.",
            input: &[Kind::Cloud],
            takes_several: false,
            makes: &[Product::Patches],
            own_options: Some(Schema::of::<Self>),
        }
    }

    fn parse(given: &Given) -> Result<Self> {
        parse::<Self>(given)?.checked()
    }

    fn extra_bytes(&self) -> u64 {
        let [rows, columns] = self.net().unwrap_or_default();
        BYTES_A_CONTROL_POINT * (rows * columns) as u64
    }

    fn run(&self, job: &Job, progress: &Progress) -> Result<Reconstruction> {
        if self.parameterization == Parameterization::Auto
            && super::mesh::given::is_solid(job, progress)?
        {
            return Err(no_sheet());
        }
        if let Some(loft) = lofted(job, self, progress)? {
            return Ok(loft);
        }
        let Prepared { scan, rest, .. } = job.intake.scan(&self.request(), progress)?;
        let coarse = survey(&scan, &rest.stage("survey", 0.0..0.08))?;
        from_scan(&scan, coarse, self, job.seed, &rest.part(0.08..1.0))
    }
}

/// The loft of the job's cloud, if that is a set of curves and the options allow one.
pub fn lofted(job: &Job, options: &Options, progress: &Progress) -> Result<Option<Reconstruction>> {
    match options.for_a_loft() {
        Some(wish) => sections::patch(job, &wish, progress),
        None => Ok(None),
    }
}

/// `coarse` is the scan's survey.
pub fn from_scan(
    scan: &Scan,
    coarse: Option<Skin>,
    options: &Options,
    seed: u64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let goal = options.goal(scan);
    if options.parameterization == Parameterization::Auto {
        require_sheets(coarse.as_ref())?;
    }
    if let Some(margin) = goal.margin
        && margin > WIDEST_MARGIN * scan.size
    {
        return Err(Error::InvalidOption(format!(
            "margin may be at most {WIDEST_MARGIN} times the size of the scan"
        )));
    }

    let wish = Wish {
        one_patch: options.fit != FitMethod::LeastSquares,
        seed,
    };
    let parameterizing = progress.stage("parameterize", 0.0..0.15);
    let mut layout = layout::choose(scan, coarse.as_ref(), options, &goal, wish, &parameterizing)?;

    let fitting = progress.stage("fit", 0.15..0.8);
    let mut fit = if options.fit == FitMethod::LeastSquares {
        fit_to_tolerance(scan, layout.sheets, &goal, &fitting)?
    } else {
        let sheet = layout.sheets.swap_remove(0);
        papers::fit(sheet, &goal, &options.training(seed), &fitting)?
    };

    let mut fold = None;
    if goal.margin.is_some() {
        for sheet in &mut fit.sheets {
            sheet.cover(0.0);
        }
        fold = fit.sheets.iter().find_map(first_fold);
    } else {
        let trimming = progress.stage("trim", 0.8..0.9);
        fit.sheets
            .par_iter_mut()
            .try_for_each(|sheet| trim(sheet, &goal, options.fit, &trimming))?;
    }

    let measuring = progress.stage("measure", 0.9..1.0);
    let mut result = measured(
        scan,
        fit.sheets,
        Tolerance::for_scan(options.tolerance, scan),
        goal.outlier_share,
        &measuring,
    )?;
    let report = &mut result.report;
    report.steps = layout.steps;
    report.set_history(&fit.history, scan.normalisation.unit);
    report.ran("parameterization", layout.method);
    report.ran("fit", options.fit);
    result.warnings = report.warnings(shortfall(fit.limit));
    result.warnings.extend(fold.map(|fold| folded(scan, &fold)));
    result.pipeline = NAME.into();

    let intent = Intent {
        extended: goal.margin.is_some(),
        ..Intent::default()
    };
    verdict::on_scan(&mut result, scan, options.tolerance, intent, &measuring)?;
    Ok(result)
}

fn trim(sheet: &mut Sheet, goal: &Goal, method: FitMethod, progress: &Progress) -> Result<()> {
    sheet.cover(sheet.rim_width());
    // Much of the outline takes one thread, so the feet that the report starts from are found meanwhile.
    let (region, feet) = rayon::join(
        || region_of_points(sheet, goal.tolerance, progress),
        || sheet.exact_feet(progress),
    );
    sheet.patch.trim = region?;
    for (sample, foot) in sheet.samples.iter_mut().zip(feet?) {
        sample.foot = foot;
    }

    // The papers' fits are delivered as their authors' methods leave them.
    if method == FitMethod::LeastSquares {
        trim_away_folds(sheet);
    }
    Ok(())
}

fn folded(scan: &Scan, fold: &Point) -> Warning {
    let place = Place {
        point: scan.normalisation.restore(fold),
        size: scan.normalisation.unit,
    };
    let message = format!(
        "the untrimmed surface folds near {place}, which CAD may reject; trim it, or allow fewer \
         control points"
    );
    Warning::new("folded", message).at(place.point)
}

fn require_sheets(coarse: Option<&Skin>) -> Result<()> {
    if coarse.is_some_and(|coarse| !coarse.is_sheet()) {
        return Err(no_sheet());
    }
    Ok(())
}

fn no_sheet() -> Error {
    Error::Unsuitable(
        "the scan is of a closed object, or of one with many handles, which no patch can cover; \
         use the solid or the mesh pipeline"
            .into(),
    )
}

/// A whole scan as one sheet with the best parameters, not yet fitted, and the default goal for it.
pub(super) fn one_sheet(
    scan: &Scan,
    coarse: Option<&Skin>,
    progress: &Progress,
) -> Result<(Sheet, Goal)> {
    require_sheets(coarse)?;
    let options = Options::default();
    let goal = options.goal(scan);
    let wish = Wish {
        one_patch: true,
        seed: 0,
    };
    let mut layout = layout::choose(scan, coarse, &options, &goal, wish, progress)?;
    Ok((layout.sheets.swap_remove(0), goal))
}

/// The default fit of one view, to a `tolerance` in the input's units: trimmed patches in the
/// scan's frame.
pub(super) fn view_patches(scan: &Scan, tolerance: f64, progress: &Progress) -> Result<Vec<Patch>> {
    let coarse = survey(scan, progress)?;
    require_sheets(coarse.as_ref())?;

    let options = Options::default();
    let goal = Goal {
        tolerance: tolerance / scan.normalisation.unit,
        ..options.goal(scan)
    };
    let wish = Wish {
        one_patch: false,
        seed: 0,
    };
    let layout = layout::choose(scan, coarse.as_ref(), &options, &goal, wish, progress)?;
    let fit = fit_to_tolerance(scan, layout.sheets, &goal, progress)?;

    let mut patches = Vec::new();
    for mut sheet in fit.sheets {
        trim(&mut sheet, &goal, options.fit, progress)?;
        patches.push(sheet.patch.clamped());
    }
    Ok(patches)
}

/// The sheets' patches in the input's coordinates, with every point's true distance to them
/// reported.
pub(super) fn measured(
    scan: &Scan,
    sheets: Vec<Sheet>,
    tolerance: f64,
    outlier_share: f64,
    progress: &Progress,
) -> Result<Reconstruction> {
    let places = places(&sheets, scan.sites.len());
    let patches: Vec<Patch> = sheets
        .into_iter()
        .map(|sheet| sheet.patch.clamped())
        .collect();
    let deviations = Deviations::to_patches(scan, &Locator::new(&patches)?, &places, progress)?;

    let unit = scan.normalisation.unit;
    let report = Report {
        noise: Some(scan.noise.deviation * unit),
        ..Report::new(&deviations, tolerance * unit, outlier_share)
    };
    let mut result = Reconstruction {
        report,
        deviations,
        ..Reconstruction::default()
    };
    let restore = |patch: Patch| patch.mapped(|point| scan.normalisation.restore(point));
    result.set_patches(patches.into_iter().map(restore).collect());
    Ok(result)
}

/// Why a tolerance was missed, and what to do.
fn shortfall(limit: Option<Limit>) -> &'static str {
    match limit {
        Some(Limit::ControlPoints) => {
            "the net is limited by control_points or max_control_points; allow more"
        }
        Some(Limit::Points) => "the scan has too few points for a finer net; loosen the tolerance",
        Some(Limit::Noise) | None => {
            "what is left is noise; loosen the tolerance or raise outlier_share"
        }
    }
}

#[cfg(test)]
mod tests;
