//! Trimming a strip to its samples as they lie flat.
//!
//! Where rulings fan out or run askew, parameters are a poor map of the sheet, and an outline that
//! is found in them is ragged and has false holes. The flat pattern is a true map.

use nalgebra::Rotation2;

use super::apex::cut_back;
use super::unroll::{Development, Laid};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Evaluator, Foot, Patch};
use crate::geometry::polygon::{sides, simplified, turn};
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::geometry::{Point, Uv};
use crate::methods::fit::{Sample, Sheet};
use crate::methods::trim::{fair_outline, trim_to_points};
use crate::progress::Progress;

/// How far the outline passes outside the outermost points, in reaches. A blank is cut to size, so
/// this is no more than keeps them in.
const CLEARANCE: f64 = 0.05;

/// A pattern whose rulings fan out by more than this may come round onto itself, and is no map.
const WIDEST_FAN: f64 = 300_f64.to_radians();

/// So much of a closed band is repeated beyond each side of its cut, so that outlines run across
/// it: in turns, and at most in reaches.
const REPEATED_TURNS: f64 = 0.25;
const REPEATED_REACHES: f64 = 30.0;

/// How far, in parameters, the simplified trim may be from where the rulings meet the outline.
const TRIM_TOLERANCE: f64 = 3e-5;

/// Trims a strip to all of its samples, also where it misses them.
pub fn trim(sheet: &mut Sheet, progress: &Progress) -> Result<()> {
    sheet.cover(sheet.rim_width());
    let development = Development::new(&sheet.patch);
    if development.fan() > WIDEST_FAN {
        trim_to_points(sheet, f64::INFINITY, progress)?;
    } else {
        let flat = flat_sheet(sheet, &development);
        let region = fair_outline(&flat, CLEARANCE, progress)?;

        let plane = Evaluator::new(&flat.patch);
        let laid = |corners: &Vec<Uv>| corners.iter().map(|uv| plane.point(uv).xy()).collect();
        let outlines: Vec<Vec<Uv>> = region.loops().iter().map(laid).collect();
        sheet.patch.trim = rolled_up(&outlines, &development);
    }
    cut_back(&mut sheet.patch);
    Ok(())
}

/// The samples where they lie flat, on a rectangle of the plane z = 0.
fn flat_sheet(sheet: &Sheet, development: &Development) -> Sheet {
    let [first, last] = [0, development.laid.len() - 1].map(|k| &development.laid[k]);
    let mut samples = Vec::with_capacity(sheet.samples.len());
    for sample in &sheet.samples {
        let mut add = |place: Uv| {
            samples.push(Sample {
                point: place.push(0.0),
                ..*sample
            });
        };
        let place = development.flat(&sample.foot.uv);
        add(place);

        let u = sample.foot.uv.x;
        let (near, far) = if u < 0.5 {
            (first, last)
        } else {
            (last, first)
        };
        let offset = place - near.middle;
        if sheet.patch.closed[0]
            && u.min(1.0 - u) < REPEATED_TURNS
            && offset.perp(&near.direction.normalize()).abs() < REPEATED_REACHES * sample.reach
        {
            add(far.middle + Rotation2::new(turn(&near.direction, &far.direction)) * offset);
        }
    }

    let bounds = Bounds::of(samples.iter().map(|sample| sample.point.xy()));
    let bounds = bounds.grown(Uv::repeat(4.0 * sheet.rim_width()));
    for sample in &mut samples {
        sample.foot = Foot {
            uv: bounds.relative(&sample.point.xy()),
            normal: Point::z(),
            distance: 0.0,
        };
    }
    let bases = [0, 1].map(|_| Basis::uniform(1, 2, false));
    let rectangle = |uv: Uv| (bounds.min + uv.component_mul(&bounds.extent())).push(0.0);
    Sheet::of(
        Patch::interpolating(bases, rectangle),
        bounds.extent(),
        samples,
    )
}

/// The parameters whose flat places are inside `outlines`. None if there are none.
fn rolled_up(outlines: &[Vec<Uv>], development: &Development) -> Option<Region> {
    let rulings = development.laid.iter();
    let spans: Vec<Vec<[f64; 2]>> = rulings.map(|ruling| inside(outlines, ruling)).collect();

    // Rulings in a row that pass through the sheet alike make one loop for each of their spans.
    let overlap = |(a, b): (&[f64; 2], &[f64; 2])| a[0] < b[1] && b[0] < a[1];
    let alike = |a: &Vec<_>, b: &Vec<_>| a.len() == b.len() && a.iter().zip(b).all(overlap);
    let mut loops: Vec<Vec<Uv>> = Vec::new();
    let mut first = 0;
    for run in spans.chunk_by(alike) {
        // A run goes on as it ended up to the first ruling of the next.
        let us = development.us[first..].iter();
        let held = run.iter().chain(run.last());
        for span in 0..run[0].len() {
            let [low, high] = [0, 1].map(|end| {
                let corner = |(&u, spans): (&f64, &Vec<[f64; 2]>)| Uv::new(u, spans[span][end]);
                let edge: Vec<Uv> = us.clone().zip(held.clone()).map(corner).collect();
                simplified(&edge, TRIM_TOLERANCE)
            });
            loops.push(low.into_iter().chain(high.into_iter().rev()).collect());
        }
        first += run.len();
    }

    let region = Region::enclosed_by(&loops, &UNIT_SQUARE);
    if region.loops().is_empty() {
        return None;
    }
    Some(region)
}

/// The ranges of v, from 0 to 1, in which a ruling is inside `outlines`.
fn inside(outlines: &[Vec<Uv>], ruling: &Laid) -> Vec<[f64; 2]> {
    let aside = |corner: &Uv| ruling.direction.perp(&(corner - ruling.middle));
    let mut crossings = Vec::new();
    for corners in outlines {
        for (a, b) in sides(corners) {
            let [from, to] = [aside(&a), aside(&b)];
            if (from > 0.0) != (to > 0.0) {
                let offset = a.lerp(&b, from / (from - to)) - ruling.middle;
                let v = 0.5 + offset.dot(&ruling.direction) / ruling.direction.norm_squared();
                crossings.push(v.clamp(0.0, 1.0));
            }
        }
    }
    crossings.sort_by(f64::total_cmp);
    let (spans, _) = crossings.as_chunks::<2>();
    spans
        .iter()
        .copied()
        .filter(|[from, to]| from < to)
        .collect()
}
