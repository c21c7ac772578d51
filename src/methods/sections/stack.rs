//! Curves that lie side by side, in their order.

use rayon::prelude::*;

use super::chain::{Chain, Readings};
use super::section::Section;
use super::tour::Distances;
use super::{Parting, noise};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::neighbours::Neighbours;
use crate::numeric::statistics::{mean, median, spread};
use crate::progress::Progress;

/// The points that stand for a curve when distances to it are measured.
const RAIL_POINTS: usize = 512;

/// The distance from a curve is measured at so many of them.
const PROBES: usize = 16;

/// No third curve comes within this share of a rung's length of its middle.
const CLEARANCE: f64 = 0.35;

/// The most rungs between two neighbours that may be obstructed all the same.
const MOST_OBSTRUCTED: usize = 2;

/// The last curve is joined to the first if that gap is at most so many times the widest other one,
/// and there are at least [`FEWEST_IN_A_RING`].
const WIDEST_CLOSING: f64 = 1.3;
const FEWEST_IN_A_RING: usize = 6;

/// Curves are at least so many of their steps apart. Closer ones are a table.
const APART: f64 = 2.0;

/// The most points of a table. A larger one is a raster, which is fitted as any scan is.
const LARGEST_TABLE: usize = 500;

/// More open curves than this are a line scanner's, and may have holes and a ragged outline.
const MOST_OPEN_CURVES: usize = 64;

/// The greatest noise, as a share of the gap.
const NOISIEST: f64 = 0.1;

/// Points that scatter by more than so many steps are several abreast. Their bands are curves only
/// if the scatter is under [`NARROW_BAND`] of the gap.
pub const SINGLE_FILE: f64 = 2.0;
const NARROW_BAND: f64 = 0.02;

/// Two curves or more, all closed or all open. The first and the last may be poles.
pub struct Stack {
    curves: Vec<Member>,
    pub(super) strays: Vec<Point>,
    /// Whether the first curve follows the last.
    pub(super) is_ring: bool,
    /// The mean step along the curves.
    pub(super) spacing: f64,
    /// The usual distance between neighbours.
    pub(super) gap: f64,
    /// The standard deviation of the noise.
    pub noise: f64,
}

#[derive(Default)]
struct Member {
    chain: Chain,
    points: Vec<Point>,
}

impl Stack {
    pub(super) fn new(parting: Parting, progress: &Progress) -> Result<Option<Self>> {
        let Some(chains) = chains(&parting.curves, progress)? else {
            return Ok(None);
        };
        let rails = chains.iter().map(Rail::new).collect::<Result<Vec<_>>>()?;
        let distances = Distances::new(rails.len(), |a, b| {
            rails[a]
                .distance_to(&rails[b])
                .midpoint(rails[b].distance_to(&rails[a]))
        });
        progress.check()?;

        let order = distances.path();
        let inner = &order[1..order.len() - 1];
        let is_obstructed = |pair: &[usize]| is_obstructed(&rails, pair[0], pair[1]);
        if inner.iter().any(|&i| chains[i].is_pole()) || order.windows(2).any(is_obstructed) {
            return Ok(None);
        }

        let gaps = order
            .windows(2)
            .map(|pair| distances.between(pair[0], pair[1]));
        let [first, last] = [order[0], order[order.len() - 1]];
        let is_ring = order.len() >= FEWEST_IN_A_RING
            && !chains.iter().any(Chain::is_pole)
            && distances.between(first, last) < WIDEST_CLOSING * gaps.clone().fold(0.0, f64::max)
            && !is_obstructed(&[first, last]);

        let member = |&i: &usize| Member {
            chain: chains[i].clone(),
            points: parting.curves[i].clone(),
        };
        let curves: Vec<Member> = order.iter().map(member).collect();
        let length: f64 = chains.iter().map(Chain::length).sum();
        let steps = |curve: &Member| curve.points.len() - usize::from(!curve.chain.closed);
        Ok(Some(Self {
            spacing: length / curves.iter().map(steps).sum::<usize>() as f64,
            gap: median(gaps),
            noise: noise_of(&curves),
            curves,
            strays: parting.strays,
            is_ring,
        }))
    }

    /// The diagonal of the curves' box.
    pub fn size(&self) -> f64 {
        let points = self.curves.iter().flat_map(|curve| &curve.points);
        Bounds::of(points.copied()).diagonal()
    }

    /// Whether the curves are far apart for their steps, as those of a table are not.
    pub fn is_sparse(&self) -> bool {
        self.gap >= APART * self.spacing
    }

    /// Whether a parting is this one again, but for poles that it takes for strays.
    pub(super) fn repeats(&self, parting: &Parting) -> bool {
        let holds = |curve: &Member, points: &[Point]| {
            curve.points.len() == points.len() && curve.points[0] == points[0]
        };
        let is_known = |points: &Vec<Point>| self.curves.iter().any(|curve| holds(curve, points));
        parting.curves.iter().all(is_known)
    }

    /// Whether these are thin curves far apart, or a small and full table.
    pub(super) fn needs_a_loft(&self) -> bool {
        let proper = || self.curves.iter().filter(|curve| !curve.chain.is_pole());
        let counts: Vec<usize> = proper().map(|curve| curve.points.len()).collect();
        let is_table = counts.iter().all(|&count| count == counts[0])
            && counts.iter().sum::<usize>() <= LARGEST_TABLE
            && counts.len() > 2;
        let is_scanned = proper().filter(|curve| !curve.chain.closed).count() > MOST_OPEN_CURVES;
        let widest = (SINGLE_FILE * self.spacing).max(NARROW_BAND * self.gap);
        let are_thin = self.noise < widest.min(NOISIEST * self.gap);
        are_thin && !is_scanned && (self.is_sparse() || is_table)
    }

    pub(super) fn sections(&self, progress: &Progress) -> Result<Vec<Section>> {
        let fit = |curve: &Member| {
            progress.check()?;
            Section::fit(&curve.chain, &curve.points, self.noise)
        };
        self.curves.par_iter().map(fit).collect()
    }
}

/// The curves chained, all closed or all open as most of them are, if each is one unbroken curve.
fn chains(curves: &[Vec<Point>], progress: &Progress) -> Result<Option<Vec<Chain>>> {
    let read = |points: &Vec<Point>| progress.check().ok().and_then(|()| Readings::of(points));
    let readings: Option<Vec<Readings>> = curves.par_iter().map(read).collect();
    progress.check()?;
    let Some(readings) = readings else {
        return Ok(None);
    };

    let proper = readings.iter().filter(|each| !each.open.is_pole()).count();
    let loops = readings.iter().filter(|each| each.seems_closed()).count();
    let closed = 2 * loops >= proper;
    if proper < 2 || (!closed && readings.iter().any(Readings::is_surely_closed)) {
        return Ok(None);
    }
    let chosen = |each: Readings| if closed { each.closed } else { each.open };
    let chains: Vec<Chain> = readings.into_iter().map(chosen).collect();
    Ok((!chains.iter().any(Chain::is_broken)).then_some(chains))
}

fn noise_of(curves: &[Member]) -> f64 {
    let marks: Vec<_> = curves
        .par_iter()
        .map(|curve| curve.chain.marks(&curve.points))
        .collect();
    let chains = curves.iter().map(|curve| &curve.chain);
    noise::measure(chains.zip(marks.iter().map(Vec::as_slice)))
}

/// A curve, ready for distances to be measured to it.
struct Rail {
    points: Vec<Point>,
    tree: Neighbours<3>,
}

impl Rail {
    fn new(chain: &Chain) -> Result<Self> {
        let points = chain.resampled(RAIL_POINTS);
        let tree = Neighbours::new(points.iter().copied())?;
        Ok(Self { points, tree })
    }

    fn foot(&self, point: &Point) -> Point {
        self.points[self.tree.nearest(point).index as usize]
    }

    /// The shortest ways from some of its points to another.
    fn rungs(&self, other: &Self) -> impl Iterator<Item = [Point; 2]> {
        spread(self.points.len(), PROBES).map(|i| [self.points[i], other.foot(&self.points[i])])
    }

    fn distance_to(&self, other: &Self) -> f64 {
        mean(self.rungs(other).map(|[from, to]| (to - from).norm()))
    }
}

/// Whether other curves lie between two, as they do where contours branch.
fn is_obstructed(rails: &[Rail], a: usize, b: usize) -> bool {
    let passes_another = |[from, to]: &[Point; 2]| {
        let middle = from.lerp(to, 0.5);
        let clearance = CLEARANCE * (to - from).norm();
        let mut others = (0..rails.len()).filter(|&other| other != a && other != b);
        others.any(|other| (rails[other].foot(&middle) - middle).norm() < clearance)
    };
    let rungs = rails[a].rungs(&rails[b]).chain(rails[b].rungs(&rails[a]));
    rungs.filter(passes_another).count() > MOST_OBSTRUCTED
}
