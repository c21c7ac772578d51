//! The smallest neighbourhood of each point that is two-dimensional, and its plane.

use super::Site;
use super::strays::is_wild;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::PlaneFit;
use crate::numeric::parallel;
use crate::numeric::statistics::{median, spread};
use crate::progress::Progress;

/// Neighbours a point: enough for a steady plane, few enough to keep both sides of a thin wall apart.
pub const NEIGHBOURS: usize = 12;

/// The distance to the eighth neighbour over that to the twelfth, on a surface.
const REACH_OVER_RADIUS: f64 = 0.82;

/// Twelve random points of a disc are this round 999 times in 1,000; a scan line's are far less.
const LEAST_ROUNDNESS: f64 = 0.3;

/// Where the typical neighbourhood is thicker than this, the noise outweighs the spacing.
const MOST_THICKNESS: f64 = 0.3;

/// The nearest neighbours of one point, nearest first, without itself.
#[derive(Clone, Copy, Default)]
pub struct Link {
    others: [u32; NEIGHBOURS],
    /// The distance to the last of them.
    pub radius: f64,
    /// Their plane.
    pub plane: PlaneFit,
}

/// The nearest neighbours of every point.
pub struct Links {
    pub each: Vec<Link>,
    count: usize,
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
        let nearest = tree.of_each(points, progress)?;
        let each = parallel::map(
            points.len(),
            progress,
            #[inline(always)]
            |i| {
                let others = nearest[i];
                let plane =
                    PlaneFit::new(others[..count].iter().map(|&other| points[other as usize]));
                Link {
                    others,
                    radius: (points[others[count - 1] as usize] - points[i]).norm(),
                    plane,
                }
            },
        )?;
        Ok(Self { each, count })
    }

    #[inline(always)]
    pub fn of(&self, point: usize) -> impl Iterator<Item = usize> + Clone {
        self.each[point].others[..self.count]
            .iter()
            .map(|&other| other as usize)
    }

    /// The median of `value`, which is not negative, over a point's neighbours.
    #[inline(always)]
    pub fn median_around(&self, point: usize, value: impl Fn(usize) -> f64) -> f64 {
        let mut values = [f64::INFINITY; NEIGHBOURS];
        values
            .iter_mut()
            .zip(self.of(point))
            .for_each(|(slot, other)| *slot = value(other));
        // The greatest value with less than half of them below it. Counting takes no branches, as selecting would.
        let mut below = [0_u64; NEIGHBOURS];
        for other in values {
            for k in 0..NEIGHBOURS {
                below[k] += u64::from(other < values[k]);
            }
        }
        (0..NEIGHBOURS)
            .map(|k| {
                if 2 * below[k] < self.count as u64 {
                    values[k]
                } else {
                    0.0
                }
            })
            .fold(0.0, |a, b| if b > a { b } else { a })
    }
}

/// Ever sparser subsamples of the points that are no strays, each a third of the one before.
pub struct Pyramid<'a> {
    points: &'a [Point],
    stray: &'a [bool],
    finest: &'a Neighbours<3>,
    coarser: Vec<(Vec<Point>, Neighbours<3>)>,
}

impl<'a> Pyramid<'a> {
    /// The points are in Morton order, and `finest` holds them all.
    pub fn new(points: &'a [Point], stray: &'a [bool], finest: &'a Neighbours<3>) -> Result<Self> {
        let mut level: Vec<Point> = points
            .iter()
            .zip(stray)
            .filter(|(_, stray)| !**stray)
            .map(|(point, _)| *point)
            .collect();
        let mut coarser = Vec::new();
        while level.len() > 9 * NEIGHBOURS {
            level = level.into_iter().step_by(3).collect();
            coarser.push((level.clone(), Neighbours::new(level.iter().copied())?));
        }
        Ok(Self {
            points,
            stray,
            finest,
            coarser,
        })
    }

    /// Up to `count` points of a level around `point`, nearest first.
    pub fn around(&self, point: &Point, level: usize, count: usize) -> Vec<Point> {
        let (points, tree) = level
            .checked_sub(1)
            .map_or((self.points, self.finest), |k| {
                (&self.coarser[k].0, &self.coarser[k].1)
            });
        let found = tree.several(point, count).map(|found| found.index as usize);
        found
            .filter(|&i| level > 0 || !self.stray[i])
            .map(|i| points[i])
            .collect()
    }

    fn plane(&self, point: &Point, level: usize) -> (PlaneFit, f64) {
        let near = self.around(point, level, NEIGHBOURS + 1);
        (
            PlaneFit::new(near.iter().copied()),
            near.last().map_or(0.0, |last| (last - point).norm()),
        )
    }

    /// The lowest level whose neighbourhoods have at least this radius around `point`.
    pub fn level_reaching(&self, point: &Point, radius: f64) -> usize {
        let top = self.coarser.len();
        (0..top)
            .find(|&level| self.plane(point, level).1 >= radius)
            .unwrap_or(top)
    }
}

/// The `kept` points with their normals and reaches.
pub fn sites(
    points: &[Point],
    links: &Links,
    kept: &[usize],
    pyramid: &Pyramid,
    progress: &Progress,
) -> Result<Vec<Site>> {
    let levels = pyramid.coarser.len() + 1;
    let plane = |i: usize, level: usize| match level {
        0 => (links.each[i].plane, links.each[i].radius),
        _ => pyramid.plane(&points[i], level),
    };
    // Noise makes neighbourhoods thinner as they grow, and curvature thicker: go up only while it helps.
    let thickness =
        |level: usize| median(spread(kept.len(), 400).map(|k| plane(kept[k], level).0.thickness()));
    let settled = |level: usize| {
        thickness(level) < MOST_THICKNESS
            || thickness(levels.min(level + 3) - 1) > 0.8 * thickness(level)
    };
    let base = (0..levels - 1).find(|&level| settled(level)).unwrap_or(0);
    let mut planes = vec![(Point::z(), f64::NAN); points.len()];
    let found = parallel::map(kept.len(), progress, |k| {
        let round = (base..levels)
            .map(|level| plane(kept[k], level))
            .find(|(plane, _)| plane.roundness() > LEAST_ROUNDNESS);
        let (plane, radius) = round.unwrap_or_else(|| plane(kept[k], base));
        (plane.normal, radius)
    })?;
    kept.iter()
        .zip(&found)
        .for_each(|(&i, &plane)| planes[i] = plane);
    // A wire becomes two-dimensional only where it meets something else, which says nothing of the spacing.
    let widest = 3.0 * median(found.iter().map(|plane| plane.1));
    parallel::map(
        kept.len(),
        progress,
        #[inline(always)]
        |k| {
            let (i, (normal, own)) = (kept[k], found[k]);
            let usual = links.median_around(i, |other| {
                if planes[other].1.is_nan() {
                    own
                } else {
                    planes[other].1
                }
            });
            let radius = own.midpoint(usual).min(widest.max(links.each[i].radius));
            Site {
                point: points[i],
                normal,
                reach: REACH_OVER_RADIUS * radius,
            }
        },
    )
}
