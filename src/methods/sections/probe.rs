//! A quick look at a few places of a cloud, to tell curves from a surface.

use crate::geometry::Point;
use crate::geometry::plane::PlaneFit;
use crate::numeric::statistics::spread;

const PROBES: usize = 15;

/// The cloud is a surface once so many probes have seen no curve.
const MOST_DOUBTS: usize = 6;

/// It is one too if so many have seen lines that are close enough to make a sheet.
const MOST_SHEETS: usize = 9;

/// The sizes of the neighbourhoods in which a curve is looked for. The small ones fit between close
/// curves, and the large ones outreach the noise.
pub const NEIGHBOURHOODS: [usize; 4] = [192, 48, 12, 5];

/// The greatest width of a piece of curve, over its length.
const SLENDER: f64 = 0.25;

/// A sheet is looked for in one part in so many of the cloud, which takes about thirty lines.
const SHEET_PARTS: usize = 64;

/// With fewer points in that part, the cloud is too small to be a line scanner's.
const FEWEST_IN_A_SHEET: usize = 60;

/// The greatest thickness of a piece of sheet, over its width.
const FLAT: f64 = 0.2;

/// Four times the points reach twice as far on a sheet, and 2.6 to 4 times as far along a curve.
const SHEET_GROWTH: f64 = 2.4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Look {
    Curves,
    Surface,
}

/// Takes one pass over the points for each probe, and builds no tree.
pub fn look(points: &[Point]) -> Look {
    let part = points.len() / SHEET_PARTS;
    let mut doubts = 0;
    let mut sheets = 0;
    for probe in spread(points.len(), PROBES) {
        let near = nearest(points, &points[probe], part.max(NEIGHBOURHOODS[0]));
        if !is_curve(&near) {
            doubts += 1;
        }
        if part >= FEWEST_IN_A_SHEET && is_sheet(&near[..part]) {
            sheets += 1;
        }
        if doubts >= MOST_DOUBTS || sheets >= MOST_SHEETS {
            return Look::Surface;
        }
    }
    Look::Curves
}

/// The offsets from `centre` of up to `count` points, nearest first.
pub fn nearest(points: &[Point], centre: &Point, count: usize) -> Vec<Point> {
    // The bits of floats that are not negative are in the floats' order.
    let distances = points
        .iter()
        .map(|point| (point - centre).norm_squared().to_bits());
    let mut ranked: Vec<(u64, usize)> = distances.zip(0..).collect();
    if count < ranked.len() {
        ranked.select_nth_unstable_by_key(count, |&(distance, _)| distance);
        ranked.truncate(count);
    }
    ranked.sort_unstable();
    ranked
        .iter()
        .map(|&(_, index)| points[index] - centre)
        .collect()
}

fn is_curve(near: &[Point]) -> bool {
    NEIGHBOURHOODS.iter().any(|&count| {
        let fit = PlaneFit::new(near.iter().copied().take(count));
        fit.variances[2] > 0.0 && fit.roundness() < SLENDER
    })
}

fn is_sheet(near: &[Point]) -> bool {
    let outer = near[near.len() - 1].norm();
    let inner = near[near.len() / 4].norm();
    outer < SHEET_GROWTH * inner && PlaneFit::new(near.iter().copied()).thickness() < FLAT
}
