//! The outline of a fitted sheet: smooth where the data's is, sharp at its corners, and round every
//! point.

mod fairing;
mod mesh;
mod outline;
mod sieve;

use std::f64::consts::TAU;

use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::nurbs::Evaluator;
use crate::geometry::polygon::{convex_hull, signed_area};
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::methods::fit::{Sample, Sheet};
use crate::numeric::parallel;
use crate::progress::Progress;

/// How far the trim passes outside the outermost points, in reaches. The true edge of a scan lies
/// about half a spacing past them.
const CLEARANCE: f64 = 0.12;

/// Fewer samples than this tell of no outline but their convex hull.
const FEWEST_FOR_AN_OUTLINE: usize = 30;

/// The side of the smallest square hole, in rim widths.
const SMALLEST_HOLE: f64 = 2.0;

/// The radius of the disc that takes in a sample which the outline left out, in reaches.
const DISC_RADIUS: f64 = 0.6;

/// The corners of a disc, and the most that any lies from its centre, in parameters.
const DISC_CORNERS: u32 = 16;
const WIDEST_DISC: f64 = 0.05;

/// Trims the sheet's patch to its samples, with holes and islands, lengthening the patch where the
/// trim needs room. It does not go out of its way for a lone sample, or for one that the patch
/// misses by more than `tolerance`.
pub fn trim_to_points(sheet: &mut Sheet, tolerance: f64, progress: &Progress) -> Result<()> {
    sheet.cover(sheet.rim_width());
    sheet.patch.trim = region_of_points(sheet, tolerance, progress)?;
    Ok(())
}

/// What [`trim_to_points`] keeps of a patch that has room for it. None if that is all.
pub fn region_of_points(
    sheet: &Sheet,
    tolerance: f64,
    progress: &Progress,
) -> Result<Option<Region>> {
    let surface = Evaluator::new(&sheet.patch);
    if sheet.samples.len() < FEWEST_FOR_AN_OUTLINE && !sheet.patch.closed[0] {
        return Ok(Some(hull(sheet, &surface)));
    }

    let region = fair_region(sheet, &surface, CLEARANCE, progress)?;
    let left_out = left_out(sheet, &region, tolerance, progress)?;
    let region = taking_in(region, &left_out, &surface);
    let region = without_slivers(region, sheet);
    Ok((!region.loops().is_empty()).then_some(region))
}

/// The fair outline of a sheet whose patch has room for it, `clearance` reaches outside the
/// outermost samples. It makes no detour for those that it leaves out.
pub fn fair_outline(sheet: &Sheet, clearance: f64, progress: &Progress) -> Result<Region> {
    let surface = Evaluator::new(&sheet.patch);
    let region = fair_region(sheet, &surface, clearance, progress)?;
    Ok(without_slivers(region, sheet))
}

fn fair_region(
    sheet: &Sheet,
    surface: &Evaluator,
    clearance: f64,
    progress: &Progress,
) -> Result<Region> {
    let ragged = outline::loops(sheet, progress)?;
    progress.report(0.7, None);
    let loops = parallel::map_slow(ragged.len(), progress, |k| {
        fairing::faired(&ragged[k], surface, &sheet.extent, clearance)
    })?;
    Ok(Region::enclosed_by(&loops, &UNIT_SQUARE))
}

/// The convex hull of the samples, with a rim round it.
fn hull(sheet: &Sheet, surface: &Evaluator) -> Region {
    let around = |sample: &Sample| disc(sample, sheet.rim_width(), surface);
    let corners = sheet.samples.iter().flat_map(around).collect();
    Region::enclosed_by(&[convex_hull(corners)], &UNIT_SQUARE)
}

/// The samples that are near the patch but outside `region`.
fn left_out<'a>(
    sheet: &'a Sheet,
    region: &Region,
    tolerance: f64,
    progress: &Progress,
) -> Result<Vec<&'a Sample>> {
    parallel::filter_map(sheet.samples.len(), progress, |i| {
        let sample = &sheet.samples[i];
        let near = sample.foot.distance.abs() < tolerance.max(sample.reach);
        if near && !region.contains(&sample.foot.uv) {
            Some(sample)
        } else {
            None
        }
    })
}

/// The region with a disc round each of `samples`, where that disc touches it.
fn taking_in(region: Region, samples: &[&Sample], surface: &Evaluator) -> Region {
    if samples.is_empty() {
        return region;
    }

    let mut loops = region.loops().to_vec();
    for sample in samples {
        let disc = disc(sample, DISC_RADIUS * sample.reach, surface);
        if disc.iter().any(|uv| region.contains(uv)) {
            loops.push(disc);
        }
    }
    Region::enclosed_by(&loops, &UNIT_SQUARE)
}

/// Where curves cross they leave slivers, which are no holes.
fn without_slivers(region: Region, sheet: &Sheet) -> Region {
    let smallest_hole = (SMALLEST_HOLE * sheet.rim_width()).powi(2) / sheet.extent.product();
    let smallest_island = smallest_hole * 0.1;
    let slivers = -smallest_hole..smallest_island;
    region.keeping(|corners| !slivers.contains(&signed_area(corners)))
}

/// A loop that is a small circle on the surface, round one sample.
fn disc(sample: &Sample, radius: f64, surface: &Evaluator) -> Vec<Uv> {
    let frame = surface.frame(&sample.foot.uv);
    let first = frame.du.try_normalize(0.0).unwrap_or_default() * radius;
    let second = frame.normal().cross(&first);
    let corner = |i: u32| {
        let angle = f64::from(i) * TAU / f64::from(DISC_CORNERS);
        let offset = first * angle.cos() + second * angle.sin();
        sample.foot.uv + frame.pull_back(&offset).cap_magnitude(WIDEST_DISC)
    };
    (0..DISC_CORNERS).map(corner).collect()
}
