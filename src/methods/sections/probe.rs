//! A quick look at a few places of a cloud, to tell curves from a surface.

use rayon::prelude::*;

use crate::geometry::Point;
use crate::geometry::plane::PlaneFit;
use crate::numeric::statistics::spread;

/// So many are tried if the first few leave any doubt. They are tried in so many rounds, each over
/// the whole cloud.
const PROBES: usize = 45;
const ROUNDS: usize = 3;

/// The cloud is a surface if this share of the probes see no curve. At a sharp edge of a section
/// some never do.
const MOST_DOUBTS: f64 = 0.4;

/// It is one too if this share see lines that are close enough to make a sheet.
const MOST_SHEETS: f64 = 0.6;

/// No more are tried once so many have seen the same, and at most this share have not.
const ENOUGH: f64 = 7.0;
const DISSENT: f64 = 0.15;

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

/// What one probe sees.
struct Sight {
    is_curve: bool,
    is_sheet: bool,
}

/// Takes one pass over the points for each probe, and builds no tree.
pub fn look(points: &[Point]) -> Look {
    let part = points.len() / SHEET_PARTS;
    let probes: Vec<usize> = spread(points.len(), PROBES).collect();
    let in_rounds = (0..ROUNDS).flat_map(|first| probes.iter().skip(first).step_by(ROUNDS));
    let in_rounds: Vec<usize> = in_rounds.copied().collect();
    let sight = |&probe: &usize| {
        let near = nearest(points, &points[probe], part.max(NEIGHBOURHOODS[0]));
        Sight {
            is_curve: is_curve(&near),
            is_sheet: part >= FEWEST_IN_A_SHEET && is_sheet(&near[..part]),
        }
    };
    let batch = |probes: &[usize]| -> Vec<Sight> { probes.par_iter().map(sight).collect() };

    let mut doubts = 0.0;
    let mut sheets = 0.0;
    let mut tried = 0.0;
    for sight in in_rounds.chunks(ENOUGH as usize).flat_map(batch) {
        doubts += f64::from(!sight.is_curve);
        sheets += f64::from(sight.is_sheet);
        tried += 1.0;
        if f64::max(doubts, sheets) >= ENOUGH.max((1.0 - DISSENT) * tried) {
            return Look::Surface;
        }
    }
    if doubts >= MOST_DOUBTS * tried || sheets >= MOST_SHEETS * tried {
        Look::Surface
    } else {
        Look::Curves
    }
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
