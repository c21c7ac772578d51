//! Clouds that are curves: sections, rings, contours, tables of offsets and single outlines.
//!
//! The points are parted into curves by the planes that they lie in or by the gaps between them.
//! Each curve is chained and fitted, the curves are ordered and matched, and one patch is skinned
//! over them (Piegl and Tiller, *The NURBS Book*, 10.3). Any step may find that the cloud is not of
//! this kind, and then there is no answer: curves that branch or break off are not lofted.

mod chain;
mod corners;
mod facets;
mod gaps;
mod loft;
mod matching;
mod noise;
mod outline;
mod planes;
mod probe;
mod section;
mod skin;
mod soundness;
mod stack;
mod tour;

pub use facets::capped;
pub use loft::{Aim, Loft};
pub use outline::Outline;
use probe::Look;
pub use stack::Stack;

use crate::error::Result;
use crate::geometry::Point;
use crate::methods::prepare::Normalisation;
use crate::numeric::statistics::spread;
use crate::progress::Progress;

/// Fewer points than this show no structure that chance could not.
const FEWEST_POINTS: usize = 16;

/// How many points the curves are found on. The report uses every point.
const MOST_SAMPLES: usize = 60_000;

/// A cloud of up to so many points is searched even if the probes see no curves: a table has none.
const SMALL_CLOUD: usize = 1000;

/// Points that are nearer than this are one.
const SAME_POINT: f64 = 1e-7;

/// The most curves in a loft. Ordering them takes time with the square of their number.
const MOST_CURVES: usize = 500;

/// The golden ratio's fraction, whose multiples fall in step with no pattern.
const GOLDEN: f64 = 0.618_033_988_749_895;

/// A cloud that was found to be curves, which are in its normalised `frame`.
pub struct Curves {
    pub frame: Normalisation,
    pub figure: Figure,
}

pub enum Figure {
    Stack(Stack),
    Outline(Outline),
    /// One curve with two ends.
    Arc,
}

/// A way to part the points into curves.
struct Parting {
    curves: Vec<Vec<Point>>,
    strays: Vec<Point>,
}

/// Finds the curves that a cloud consists of, whatever the order of its points. An ordinary scan is
/// dismissed by a few probes, and so is one whose lines are close enough to be taken as a sheet.
pub fn recognise(cloud: &[Point], progress: &Progress) -> Result<Option<Curves>> {
    if cloud.len() < FEWEST_POINTS {
        return Ok(None);
    }
    let mut points = sample(cloud);
    let look = probe::look(&points);
    if look == Look::Surface && cloud.len() > SMALL_CLOUD {
        return Ok(None);
    }

    let frame = Normalisation::of(cloud)?;
    for point in &mut points {
        *point = frame.apply(point);
    }
    keep_distinct(&mut points);
    if points.len() < FEWEST_POINTS {
        return Ok(None);
    }

    let figure = match best_stack(&points, progress)? {
        Some(stack) => Some(Figure::Stack(stack)),
        None if look == Look::Curves => outline::single(&points),
        None => None,
    };
    Ok(figure.map(|figure| Curves { frame, figure }))
}

/// One point from each of many equal runs of the cloud, at a place in the run that keeps changing.
/// A fixed stride would make lines of a raster.
fn sample(cloud: &[Point]) -> Vec<Point> {
    let run = cloud.len() / MOST_SAMPLES;
    let pick = |(k, middle): (usize, usize)| {
        let offset = ((k * k) as f64 * GOLDEN).fract() * run as f64;
        cloud[(middle - run / 2 + offset as usize).min(cloud.len() - 1)]
    };
    spread(cloud.len(), MOST_SAMPLES)
        .enumerate()
        .map(pick)
        .collect()
}

/// Also sorts the points, so that nothing depends on the order they came in.
fn keep_distinct(points: &mut Vec<Point>) {
    points.sort_by_cached_key(|point| cell(point, SAME_POINT));
    points.dedup_by_key(|point| cell(point, SAME_POINT));
}

/// The cube of a lattice that holds a point.
fn cell(point: &Point, width: f64) -> [i64; 3] {
    [point.x, point.y, point.z].map(|x| (x / width).round() as i64)
}

/// Of all the ways to read the points as curves side by side, the one with the shortest steps. A
/// table can be read by rows or by columns.
fn best_stack(points: &[Point], progress: &Progress) -> Result<Option<Stack>> {
    let mut partings = planes::partings(points);
    partings.extend(gaps::partings(points, progress)?);

    let mut best: Option<Stack> = None;
    for parting in partings {
        if best.as_ref().is_some_and(|best| best.repeats(&parting)) {
            continue;
        }
        if let Some(stack) = Stack::new(parting, progress)?
            && best
                .as_ref()
                .is_none_or(|best| stack.spacing < best.spacing)
        {
            best = Some(stack);
        }
    }
    Ok(best.filter(Stack::needs_a_loft))
}
