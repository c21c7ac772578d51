//! The smallest neighbourhood of each point that is two-dimensional, and its plane.

use rayon::prelude::*;

use super::Site;
use super::strays::is_wild;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::PlaneFit;
use crate::numeric::parallel;
use crate::numeric::simd::vectorised;
use crate::numeric::statistics::{median, spread};
use crate::progress::Progress;

/// Neighbours a point: enough for a steady plane, few enough to keep both sides of a thin wall
/// apart.
pub const NEIGHBOURS: usize = 12;

/// The distance to the eighth neighbour over that to the twelfth, on a surface.
const REACH_OVER_RADIUS: f64 = 0.82;

/// Twelve random points of a disc are this round 999 times in 1,000; a scan line's are far less.
const LEAST_ROUNDNESS: f64 = 0.3;

/// Where the typical neighbourhood is thicker than this, the noise outweighs the spacing. Relief
/// adds to the thickness, and at 0.3 a noisy statue's neighbourhoods grow wider than its fingers.
const MOST_THICKNESS: f64 = 0.36;

/// Going up two levels helps if it leaves the typical neighbourhood at most this share of its
/// thickness.
const HELPFUL_THINNING: f64 = 0.8;

/// How many points the typical thickness is taken from.
const THICKNESS_PROBES: usize = 400;

/// No neighbourhood is widened to more than this many times the typical radius. A wire becomes
/// two-dimensional only where it meets something else, which says nothing of the spacing.
const WIDEST: f64 = 3.0;

/// Each level of a pyramid has one in this many of the points of the level below.
const LEVEL_STRIDE: usize = 3;

/// A level with no more points than this is a pyramid's last.
const TOP_POINTS: usize = 9 * NEIGHBOURS;

/// The nearest neighbours of every point.
pub struct Links {
    /// For each point, nearest first and without itself.
    others: Vec<[u32; NEIGHBOURS]>,
    /// How many of those there are.
    count: usize,
    /// For each point, the distance to the last of them.
    pub radii: Vec<f64>,
    /// For each point, their plane.
    pub planes: Vec<PlaneFit>,
}

impl Links {
    pub fn new(points: &[Point], tree: &Neighbours<3>, progress: &Progress) -> Result<Self> {
        // In a tiny cloud a wild point would otherwise be every point's neighbour.
        let count = points
            .iter()
            .filter(|point| !is_wild(point))
            .skip(1)
            .take(NEIGHBOURS)
            .count();

        let others = tree.of_each::<NEIGHBOURS>(points, progress)?;
        let point = |&other: &u32| points[other as usize];
        let mut planes = parallel::blanks(points.len());
        parallel::update_chunks(1, &mut planes, progress, |first, some| {
            let group = |k: usize| others[first + k][..count].iter().map(point);
            vectorised(
                #[inline(always)]
                || PlaneFit::of_each(some, group),
            )
        })?;
        let radii = parallel::map(points.len(), progress, |i| {
            (point(&others[i][count - 1]) - points[i]).norm()
        })?;
        Ok(Self {
            others,
            count,
            radii,
            planes,
        })
    }

    #[inline(always)]
    pub fn of(&self, point: usize) -> impl Iterator<Item = usize> + Clone {
        self.others[point][..self.count]
            .iter()
            .map(|&other| other as usize)
    }

    /// The median of `value` over a point's neighbours.
    #[inline(always)]
    pub fn median_around(&self, point: usize, value: impl Fn(usize) -> f64) -> f64 {
        // Each value sinks into the lower half, which is kept in order. That takes no branches, as
        // selecting would.
        let mut lower = [f64::INFINITY; NEIGHBOURS / 2];
        for other in self.of(point) {
            let mut sinking = value(other);
            for kept in &mut lower {
                let least = if sinking < *kept { sinking } else { *kept };
                sinking = if sinking > *kept { sinking } else { *kept };
                *kept = least;
            }
        }
        lower[(self.count - 1) / 2]
    }
}

/// The plane of some points around a place, and the distance to the last of them.
#[derive(Clone, Copy)]
struct Neighbourhood {
    plane: PlaneFit,
    radius: f64,
}

struct Level {
    points: Vec<Point>,
    tree: Neighbours<3>,
}

/// Ever sparser subsamples of the points that are no strays, each a third of the one before.
pub struct Pyramid<'a> {
    points: &'a [Point],
    stray: &'a [bool],
    finest: &'a Neighbours<3>,
    coarser: Vec<Level>,
}

impl<'a> Pyramid<'a> {
    /// The points are in Morton order, and `finest` holds them all.
    pub fn new(points: &'a [Point], stray: &'a [bool], finest: &'a Neighbours<3>) -> Result<Self> {
        let kept = (0..points.len()).filter(|&i| !stray[i]);
        let mut levels: Vec<Vec<Point>> = Vec::new();
        let mut count = kept.clone().count();
        while count > TOP_POINTS {
            levels.push(match levels.last() {
                Some(below) => below.iter().step_by(LEVEL_STRIDE).copied().collect(),
                None => kept
                    .clone()
                    .step_by(LEVEL_STRIDE)
                    .map(|i| points[i])
                    .collect(),
            });
            count = count.div_ceil(LEVEL_STRIDE);
        }

        let level = |points: Vec<Point>| {
            let tree = Neighbours::new(points.iter().copied())?;
            Ok(Level { points, tree })
        };
        let coarser = levels.into_par_iter().map(level).collect::<Result<_>>()?;
        Ok(Self {
            points,
            stray,
            finest,
            coarser,
        })
    }

    pub fn levels(&self) -> usize {
        self.coarser.len() + 1
    }

    /// Up to `count` points of a level around `point`, nearest first.
    pub fn around(&self, point: &Point, level: usize, count: usize) -> Vec<Point> {
        let (points, tree) = if level == 0 {
            (self.points, self.finest)
        } else {
            let Level { points, tree } = &self.coarser[level - 1];
            (points.as_slice(), tree)
        };
        tree.several(point, count)
            .map(|found| found.index as usize)
            .filter(|&i| level > 0 || !self.stray[i])
            .map(|i| points[i])
            .collect()
    }

    fn neighbourhood(&self, point: &Point, level: usize) -> Neighbourhood {
        let near = self.around(point, level, NEIGHBOURS + 1);
        let radius = match near.last() {
            Some(last) => (last - point).norm(),
            None => 0.0,
        };
        Neighbourhood {
            plane: PlaneFit::new(near.iter().copied()),
            radius,
        }
    }

    /// The lowest level whose neighbourhoods have at least this radius around `point`.
    pub fn level_reaching(&self, point: &Point, radius: f64) -> usize {
        let top = self.coarser.len();
        (0..top)
            .find(|&level| self.neighbourhood(point, level).radius >= radius)
            .unwrap_or(top)
    }
}

/// What a site keeps of its neighbourhood.
#[derive(Clone, Copy, Default)]
struct Disc {
    normal: Point,
    radius: f64,
}

/// The `kept` points with their normals and reaches.
pub fn sites(
    points: &[Point],
    links: &Links,
    kept: &[usize],
    pyramid: &Pyramid,
    progress: &Progress,
) -> Result<Vec<Site>> {
    let discs = smallest_discs(points, links, kept, pyramid, progress)?;
    let widest = WIDEST * median(discs.iter().map(|disc| disc.radius));

    // A stray has no radius.
    let mut radii = vec![f64::NAN; points.len()];
    for (&i, disc) in kept.iter().zip(&discs) {
        radii[i] = disc.radius;
    }

    parallel::map(
        kept.len(),
        progress,
        #[inline(always)]
        |k| {
            let i = kept[k];
            let own = discs[k].radius;
            let usual = links.median_around(i, |other| {
                if radii[other].is_nan() {
                    own
                } else {
                    radii[other]
                }
            });
            let radius = own.midpoint(usual).min(widest.max(links.radii[i]));
            Site {
                point: points[i],
                normal: discs[k].normal,
                reach: REACH_OVER_RADIUS * radius,
                scatter: 0.0,
            }
        },
    )
}

/// For each of the `kept` points, the smallest neighbourhood that stands out of the noise and is
/// round, if there is one.
fn smallest_discs(
    points: &[Point],
    links: &Links,
    kept: &[usize],
    pyramid: &Pyramid,
    progress: &Progress,
) -> Result<Vec<Disc>> {
    let top = pyramid.coarser.len();
    let around = |i: usize, level: usize| match level {
        0 => Neighbourhood {
            plane: links.planes[i],
            radius: links.radii[i],
        },
        _ => pyramid.neighbourhood(&points[i], level),
    };
    let base = base_level(top, |level| {
        let probes = spread(kept.len(), THICKNESS_PROBES);
        median(probes.map(|k| around(kept[k], level).plane.thickness()))
    });

    parallel::map(kept.len(), progress, |k| {
        let chosen = (base..top + 1)
            .map(|level| around(kept[k], level))
            .find(|near| near.plane.roundness() > LEAST_ROUNDNESS)
            .unwrap_or_else(|| around(kept[k], base));
        Disc {
            normal: chosen.plane.normal,
            radius: chosen.radius,
        }
    })
}

/// The level to start from, given the typical `thickness` of each. Noise makes neighbourhoods
/// thinner as they grow, and curvature thicker: go up only while it helps.
fn base_level(top: usize, thickness: impl Fn(usize) -> f64) -> usize {
    for level in 0..top {
        let own = thickness(level);
        if own < MOST_THICKNESS || thickness(top.min(level + 2)) > HELPFUL_THINNING * own {
            return level;
        }
    }
    0
}
