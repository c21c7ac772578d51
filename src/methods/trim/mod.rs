//! The outline of a fitted sheet: smooth where the data's is, sharp at its corners, and round every point.

mod fairing;
mod outline;

use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::nurbs::Evaluator;
use crate::geometry::polygon::{convex_hull, signed_area};
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::methods::fit::{Sample, Sheet};
use crate::numeric::parallel;
use crate::progress::Progress;

/// How far the trim passes outside the outermost points, in reaches. The true edge of a scan lies about
/// half a spacing past them.
const CLEARANCE: f64 = 0.12;

/// Fewer samples than this tell of no outline but their convex hull.
const FEWEST_FOR_AN_OUTLINE: usize = 30;

/// The side of the smallest square hole, in rim widths.
const SMALLEST_HOLE: f64 = 2.0;

/// Trims the sheet's patch to its samples, with holes and islands, lengthening the patch where the trim needs room.
/// It does not go out of its way for a lone sample, or for one that the patch misses by more than `tolerance`.
pub fn trim_to_points(sheet: &mut Sheet, tolerance: f64, progress: &Progress) -> Result<()> {
    sheet.cover(sheet.rim_width());
    let surface = Evaluator::new(&sheet.patch);
    if sheet.samples.len() < FEWEST_FOR_AN_OUTLINE && !sheet.patch.closed[0] {
        let around = |sample: &Sample| disc(sample, sheet.rim_width(), &surface);
        sheet.patch.trim = Some(Region::enclosed_by(
            &[convex_hull(sheet.samples.iter().flat_map(around).collect())],
            &UNIT_SQUARE,
        ));
        return Ok(());
    }
    let ragged = outline::loops(sheet, progress)?;
    progress.report(0.7, None);
    let mut loops: Vec<Vec<Uv>> = ragged
        .iter()
        .map(|corners| fairing::faired(corners, &surface, &sheet.extent))
        .collect();
    let region = Region::enclosed_by(&loops, &UNIT_SQUARE);
    let left_out = |i: usize| {
        Some(&sheet.samples[i]).filter(|sample| {
            !region.contains(&sample.foot.uv)
                && sample.foot.distance.abs() < tolerance.max(sample.reach)
        })
    };
    let left_out: Vec<&Sample> = parallel::filter_map(sheet.samples.len(), progress, left_out)?;
    let region = if left_out.is_empty() {
        region
    } else {
        loops = region.loops().to_vec();
        loops.extend(
            left_out
                .iter()
                .map(|sample| disc(sample, 0.6 * sample.reach, &surface))
                .filter(|disc| disc.iter().any(|uv| region.contains(uv))),
        );
        Region::enclosed_by(&loops, &UNIT_SQUARE)
    };
    // Where curves cross they leave slivers, which are no holes.
    let least = (SMALLEST_HOLE * sheet.rim_width()).powi(2) / sheet.extent.product();
    let region = region.keeping(|corners| !(-least..least * 0.1).contains(&signed_area(corners)));
    sheet.patch.trim = Some(region).filter(|region| !region.loops().is_empty());
    Ok(())
}

/// A loop that is a small circle on the surface, round one sample.
fn disc(sample: &Sample, radius: f64, surface: &Evaluator) -> Vec<Uv> {
    let frame = surface.frame(&sample.foot.uv);
    let first = frame.du.try_normalize(0.0).unwrap_or_default() * radius;
    let second = frame.normal().cross(&first);
    let at = |angle: f64| {
        sample.foot.uv
            + frame
                .pull_back(&(first * angle.cos() + second * angle.sin()))
                .cap_magnitude(0.05)
    };
    (0..16)
        .map(|i| at(f64::from(i) * std::f64::consts::TAU / 16.0))
        .collect()
}
