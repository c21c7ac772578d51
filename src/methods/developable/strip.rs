//! Fitting a developable strip (1 − v) a(u) + v b(u) to a scan.
//!
//! The weight on the strip's twist rises until none is left, so a doubly curved scan gets a true
//! developable that misses its points.

use nalgebra::Vector6;

use super::edges::{enclosing, past_corners, union};
use super::untwist::{DAMPING, descend};
use super::{even_places, march};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Curve, Evaluator, Locator, Patch};
use crate::methods::fit::{Sample, Sheet};
use crate::methods::prepare::Scan;
use crate::methods::ruled::swept;
use crate::numeric::parallel;
use crate::numeric::statistics::quantile;
use crate::progress::Progress;

/// The weight of the twist in each step, against the mean squared distance at unit size.
const TWIST_WEIGHTS: [f64; 12] = [
    1e-5, 1e-4, 1e-4, 1e-3, 1e-3, 1e-2, 1e-2, 1e-1, 1e-1, 1.0, 1.0, 1.0,
];

/// The steps before which the strip is cut back to its samples.
const REFRAMED_STEPS: [usize; 2] = [2, 5];

/// The most samples of a step, and the most spans.
const SAMPLES: usize = 15_000;
const MOST_SPANS: usize = 200;

/// Twice the spans do not help if they leave more than this share of the error.
const STALLED: f64 = 0.9;

/// The number of bins along the strip in which its samples' ranges are measured.
const BINS: usize = 30;

/// Fits ever more spans until all but `outlier_share` of the sites are within `tolerance`, or more
/// do not help.
pub fn fit_scan(
    scan: &Scan,
    tolerance: f64,
    outlier_share: f64,
    progress: &Progress,
) -> Result<(Sheet, Vec<f64>)> {
    let rulings = march::rulings(&scan.sites, scan.size, progress)?;
    let mut sheet = first_strip(scan, &rulings, progress)?;

    // The last rulings that were found lie short of the sheet's ends. The strip gets there while it
    // is still stiff.
    for more in [0, 0, 0, 4 + rulings.len() / 10] {
        sheet.correct_feet(1, 3, progress)?;
        reframe(&mut sheet, more)?;
    }

    let stride = scan.sites.len().div_ceil(SAMPLES);
    let most_spans = MOST_SPANS.min(scan.sites.len().isqrt() / 3);
    let mut history = Vec::new();
    let mut previous: Option<(Sheet, f64)> = None;
    loop {
        untwist(&mut sheet, stride, &mut history, progress)?;
        sheet.correct_feet(1, 4, progress)?;

        let bound = quantile(sheet.distances(), 1.0 - 0.9 * outlier_share);
        let spans = sheet.patch.bases[0].spans();
        if let Some((coarser, before)) = previous
            && bound > STALLED * before
            && bound > tolerance
        {
            return Ok((coarser, history));
        }
        if bound <= tolerance || spans >= most_spans {
            return Ok((sheet, history));
        }

        previous = Some((sheet.clone(), bound));
        reframe(&mut sheet, spans)?;
    }
}

/// A stiff strip near the marched `rulings`, with the scan's sites as its samples.
fn first_strip(scan: &Scan, rulings: &[Vector6<f64>], progress: &Progress) -> Result<Sheet> {
    let basis = Basis::uniform(3, 4 + rulings.len() / 12, false);
    let patch = swept(Curve::fitted(basis, &even_places(rulings.len()), rulings)?);

    let locator = Locator::new(std::slice::from_ref(&patch))?;
    let samples = parallel::map(scan.sites.len(), progress, |i| {
        let site = &scan.sites[i];
        let (_, foot) = locator.closest(&site.point);
        Sample {
            point: site.point,
            foot,
            reach: site.reach,
        }
    })?;
    Ok(strip(patch, samples))
}

/// Takes a step for each of the [`TWIST_WEIGHTS`], and adds its RMS error to `history`.
fn untwist(
    sheet: &mut Sheet,
    stride: usize,
    history: &mut Vec<f64>,
    progress: &Progress,
) -> Result<()> {
    let mut damping = DAMPING;
    for (step, &weight) in TWIST_WEIGHTS.iter().enumerate() {
        if REFRAMED_STEPS.contains(&step) {
            sheet.correct_feet(1, 3, progress)?;
            reframe(sheet, 0)?;
        }
        damping = descend(sheet, stride, weight, damping, progress)?;

        let error = sheet.rms(stride);
        history.push(error);
        progress.report(1.0 - 12.0 / (12 + history.len()) as f64, Some(error));
        progress.preview_grid(sheet.patch.size(), |i, j| sheet.patch.control[2 * i + j]);
    }
    Ok(())
}

/// Cuts the strip back, or lengthens it, to smooth edges just round its samples, and adds `more`
/// spans. A strip that is wider than its data would reach the edge of regression.
fn reframe(sheet: &mut Sheet, more: usize) -> Result<()> {
    let window = sheet.occupied(sheet.rim_width());
    let ends = edges(sheet, &window)?;

    let surface = Evaluator::new(&sheet.patch);
    let bases = [
        Basis::uniform(3, sheet.patch.size()[0] + more, false),
        Basis::uniform(1, 2, false),
    ];
    let patch = Patch::interpolating(bases, |uv| {
        let old_u = window.min.x + uv.x * window.extent().x;
        let old_v = ends.at(uv.x).dot(&Uv::new(1.0 - uv.y, uv.y));
        surface.point(&Uv::new(old_u, old_v))
    });

    let mut samples = std::mem::take(&mut sheet.samples);
    for sample in &mut samples {
        let old = sample.foot.uv;
        let u = window.relative(&old).x;
        let range = ends.at(u);
        let v = (old.y - range.x) / (range.y - range.x).max(1e-9);
        sample.foot.uv = Uv::new(u, v);
    }

    *sheet = strip(patch, samples);
    Ok(())
}

/// The least and the greatest v that the strip needs, as smooth functions along `window`.
fn edges(sheet: &Sheet, window: &Bounds<2>) -> Result<Curve<2>> {
    let mut bins = [None::<Uv>; BINS];
    for sample in &sheet.samples {
        let uv = sample.foot.uv;
        let bin = ((window.relative(&uv).x * BINS as f64) as usize).min(BINS - 1);
        let own = Uv::repeat(uv.y);
        bins[bin] = match bins[bin] {
            Some(range) => Some(union(&range, &own)),
            None => Some(own),
        };
    }

    let margin = Uv::new(-1.0, 1.0) * (2.0 * sheet.rim_width() / sheet.extent.y);
    let mut places = Vec::new();
    let mut ranges = Vec::new();
    for (bin, range) in bins.into_iter().enumerate() {
        if let Some(range) = range {
            places.push((bin as f64 + 0.5) / BINS as f64);
            ranges.push(range + margin);
        }
    }
    enclosing(&places, &past_corners(ranges))
}

fn strip(patch: Patch, samples: Vec<Sample>) -> Sheet {
    let middle = Evaluator::new(&patch).frame(&Uv::repeat(0.5));
    let extent = Uv::new(middle.du.norm(), middle.dv.norm()).add_scalar(1e-9);
    Sheet::of(patch, extent, samples)
}
