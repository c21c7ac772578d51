//! Fitting a developable strip (1 − v) a(u) + v b(u) to a scan.
//!
//! The weight on the strip's twist rises until none is left, so a doubly curved scan gets a true
//! developable that misses its points.

use super::edges::{enclosing, past_corners, union};
use super::untwist::{DAMPING, descend};
use super::{Rulings, march, rims, seam};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Curve, Evaluator, Locator, Patch};
use crate::methods::fit::{Sample, Sheet};
use crate::methods::prepare::Scan;
use crate::methods::ruled::swept;
use crate::numeric::parallel;
use crate::numeric::statistics::{median, quantile, spread};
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

/// The spans of a strip that starts from paired rims. Each face and corner needs a few.
const PAIRED_SPANS: usize = 36;

/// A foot may be the wrong one if it is farther than so many median distances, and so many reaches.
const FAR: f64 = 8.0;
const FAR_IN_REACHES: f64 = 0.3;

/// That median is estimated from this many samples.
const MEDIAN_SAMPLES: usize = 300;

/// The number of bins along the strip in which its samples' ranges are measured.
const BINS: usize = 30;

/// How near a strip is to come to a scan.
#[derive(Clone, Copy)]
struct Aim {
    tolerance: f64,
    outlier_share: f64,
}

struct Fit {
    sheet: Sheet,
    /// The distance that all but the outliers are within.
    bound: f64,
}

/// Fits ever more spans until all but `outlier_share` of the sites are within `tolerance`, or more
/// do not help. Gives the RMS error of each step too. The strip of a closed band is closed, and
/// starts at the ruling where it is to be cut.
pub fn fit_scan(
    scan: &Scan,
    tolerance: f64,
    outlier_share: f64,
    progress: &Progress,
) -> Result<(Sheet, Vec<f64>)> {
    let aim = Aim {
        tolerance,
        outlier_share,
    };
    let mut history = Vec::new();
    let marched = march::rulings(&scan.sites, scan.size, progress)?;
    let count = marched.segments.len();
    let sheet = first_strip(scan, &marched, 4 + count / 12, 4 + count / 10, progress)?;
    let mut best = fit(sheet, aim, &mut history, progress)?;

    if best.bound > tolerance
        && let Some(paired) = rims::rulings(scan, progress)?
    {
        let sheet = first_strip(scan, &paired, PAIRED_SPANS, 0, progress)?;
        let other = fit(sheet, aim, &mut history, progress)?;
        if other.bound < best.bound {
            best = other;
        }
    }
    Ok((best.sheet, history))
}

/// Refines a first strip, and places the cut of a closed one.
fn fit(sheet: Sheet, aim: Aim, history: &mut Vec<f64>, progress: &Progress) -> Result<Fit> {
    let mut fit = refined(sheet, aim, history, progress)?;
    if fit.sheet.patch.closed[0] {
        seam::place(&mut fit.sheet, progress)?;
        if !fit.sheet.patch.closed[0] {
            return refined(fit.sheet, aim, history, progress);
        }
    }
    Ok(fit)
}

/// Untwists the strip on ever more spans.
fn refined(mut sheet: Sheet, aim: Aim, history: &mut Vec<f64>, progress: &Progress) -> Result<Fit> {
    let stride = sheet.samples.len().div_ceil(SAMPLES);
    let most_spans = MOST_SPANS.min(sheet.samples.len().isqrt() / 3);
    let mut previous: Option<Fit> = None;
    loop {
        untwist(&mut sheet, stride, history, progress)?;
        sheet.correct_feet(1, 4, progress)?;
        free_feet(&mut sheet, 1, progress)?;

        if sheet.patch.closed[0] {
            seam::open_at_ruling(&mut sheet, aim.tolerance, progress)?;
            if !sheet.patch.closed[0] {
                previous = None;
                continue;
            }
        }

        let bound = quantile(sheet.distances(), 1.0 - 0.9 * aim.outlier_share);
        let spans = sheet.patch.bases[0].spans();
        if let Some(coarser) = previous
            && bound > STALLED * coarser.bound
            && bound > aim.tolerance
        {
            return Ok(coarser);
        }
        if bound <= aim.tolerance || spans >= most_spans {
            return Ok(Fit { sheet, bound });
        }

        previous = Some(Fit {
            sheet: sheet.clone(),
            bound,
        });
        reframe(&mut sheet, spans)?;
    }
}

/// A strip near the `rulings` and just round the scan's sites, which are its samples. It has `rows`
/// of control points until it is there, and then `more`.
fn first_strip(
    scan: &Scan,
    rulings: &Rulings,
    rows: usize,
    more: usize,
    progress: &Progress,
) -> Result<Sheet> {
    let basis = Basis::uniform(3, rows, rulings.closed);
    let patch = swept(Curve::fitted(basis, &rulings.places, &rulings.segments)?);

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

    // The last rulings that were found lie short of the sheet's ends. The strip gets there while it
    // is still stiff.
    let mut sheet = strip(patch, samples);
    for more in [0, 0, 0, more] {
        sheet.correct_feet(1, 3, progress)?;
        reframe(&mut sheet, more)?;
    }
    Ok(sheet)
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
            free_feet(sheet, 1, progress)?;
            reframe(sheet, 0)?;
        }
        free_feet(sheet, stride, progress)?;
        damping = descend(sheet, stride, weight, damping, progress)?;

        let error = sheet.rms(stride);
        history.push(error);
        progress.report(1.0 - 12.0 / (12 + history.len()) as f64, Some(error));
        progress.preview_grid(sheet.patch.size(), |i, j| sheet.patch.control[2 * i + j]);
    }
    Ok(())
}

/// Searches the whole strip for the foot of every `stride`-th sample that is far from its own. Near
/// an apex, where all rulings are close, a foot can slip across to the wrong ones and stay there.
fn free_feet(sheet: &mut Sheet, stride: usize, progress: &Progress) -> Result<()> {
    let some = spread(sheet.samples.len(), MEDIAN_SAMPLES);
    let far = FAR * median(some.map(|i| sheet.samples[i - i % stride].foot.distance.abs()));
    let is_far =
        |sample: &Sample| sample.foot.distance.abs() > far.max(FAR_IN_REACHES * sample.reach);
    if !sheet.samples.iter().step_by(stride).any(is_far) {
        return Ok(());
    }

    let locator = Locator::new(std::slice::from_ref(&sheet.patch))?;
    parallel::update(&mut sheet.samples, progress, |index, sample| {
        if index % stride == 0 && is_far(sample) {
            let (_, foot) = locator.closest(&sample.point);
            if foot.distance.abs() < sample.foot.distance.abs() {
                sample.foot = foot;
            }
        }
    })
}

/// Cuts the strip back, or lengthens it, to smooth edges just round its samples, and adds `more`
/// spans. A strip that is wider than its data would reach the edge of regression.
fn reframe(sheet: &mut Sheet, more: usize) -> Result<()> {
    let window = sheet.occupied(sheet.rim_width());
    let ends = edges(sheet, &window)?;

    let surface = Evaluator::new(&sheet.patch);
    let bases = [
        Basis::uniform(3, sheet.patch.size()[0] + more, sheet.patch.closed[0]),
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
    let closed = sheet.patch.closed[0];
    if !closed {
        ranges = past_corners(ranges);
    }
    enclosing(&places, &ranges, closed)
}

fn strip(patch: Patch, samples: Vec<Sample>) -> Sheet {
    let middle = Evaluator::new(&patch).frame(&Uv::repeat(0.5));
    let extent = Uv::new(middle.du.norm(), middle.dv.norm()).add_scalar(1e-9);
    Sheet::of(patch, extent, samples)
}
