//! Points that lie away from the scanned surface.

use super::neighbourhoods::Links;
use super::normalise::WILD;
use super::{Noise, Site};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::parallel;
use crate::numeric::statistics::median;
use crate::progress::Progress;

/// In a smaller cloud each point was probed on purpose, and neighbourhoods say little.
const FEWEST_TO_JUDGE: usize = 200;

/// A detached group of fewer points than this is a crumb, not a piece of surface.
const SMALLEST_PIECE: usize = 10;

/// A point hovers if it is farther from its neighbours' plane than this many of their deviations
/// from it, and than their usual radius.
const HOVERING: f64 = 4.0;

/// A point lies far out if its second neighbour is farther than this, in its neighbours' usual
/// radii.
const WIDEST_GAP: f64 = 2.5;

/// The neighbourhood of a speck of dust is wider than this, in typical radii.
const DUST_RADIUS: f64 = 4.0;

/// A neighbour's plane speaks against dust only if its neighbourhood is wider than this, in typical
/// radii.
const SPARSE_RADIUS: f64 = 3.0;

/// The neighbourhoods of dust are thicker than this.
const DUST_THICKNESS: f64 = 0.35;

/// A point is of one piece with a neighbour that is within this many of that neighbour's radii.
const JOINING_RADIUS: f64 = 1.5;

/// A point belongs to a site that is nearer than this, in reaches.
const BELONGING_RADIUS: f64 = 3.0;

/// It may be off the site's plane by a reach and this many deviations of the noise.
const BELONGING_NOISE: f64 = 6.0;

pub fn is_wild(point: &Point) -> bool {
    point.amax() > WILD
}

/// Flags the points that hover over their neighbours' surface, lie far out from it, float as dust
/// among other strays, or form a crumb.
pub fn find(points: &[Point], links: &Links, progress: &Progress) -> Result<Vec<bool>> {
    if points.len() < FEWEST_TO_JUDGE {
        return Ok(points.iter().map(is_wild).collect());
    }

    let typical_radius = median(links.each.iter().map(|link| link.radius));
    let mut stray = parallel::map(
        points.len(),
        progress,
        #[inline(always)]
        |i| is_off_the_surface(i, points, links) || is_dust(i, links, typical_radius),
    )?;
    flag_crumbs(&mut stray, points, links, progress)?;
    Ok(stray)
}

/// Whether a point hovers over its neighbours' surface, or lies far out from it.
#[inline(always)]
fn is_off_the_surface(i: usize, points: &[Point], links: &Links) -> bool {
    let usual_radius = links.median_around(i, |other| links.each[other].radius);

    let plane = &links.each[i].plane;
    let highest = usual_radius.max(HOVERING * plane.variances[0].sqrt());
    let hovers = plane.height(&points[i]).abs() > highest;

    let gap = match links.of(i).nth(1) {
        Some(second) => (points[second] - points[i]).norm(),
        None => 0.0,
    };
    hovers || gap > WIDEST_GAP * usual_radius
}

/// Whether a point's neighbours are far apart and fill a volume, and are no sparse surface.
#[inline(always)]
fn is_dust(i: usize, links: &Links, typical_radius: f64) -> bool {
    let thickness_if_sparse = |other: usize| {
        let link = &links.each[other];
        if link.radius > SPARSE_RADIUS * typical_radius {
            link.plane.thickness()
        } else {
            1.0
        }
    };
    let link = &links.each[i];
    link.radius > DUST_RADIUS * typical_radius
        && link.plane.thickness() > DUST_THICKNESS
        && links.median_around(i, thickness_if_sparse) > DUST_THICKNESS
}

/// Adds to the strays the points of every piece that is too small without them.
fn flag_crumbs(
    stray: &mut [bool],
    points: &[Point],
    links: &Links,
    progress: &Progress,
) -> Result<()> {
    let are_joined = |i: usize, other: usize| {
        let radius = JOINING_RADIUS * links.each[other].radius;
        !stray[i] && !stray[other] && (points[other] - points[i]).norm_squared() <= radius.powi(2)
    };

    // Most points make a piece with their own neighbours alone, and the links among those need no
    // following.
    let sure = parallel::map(points.len(), progress, |i| {
        let joined = links.of(i).filter(|&other| are_joined(i, other));
        joined.count() + 1 >= SMALLEST_PIECE
    })?;

    let mut pieces = DisjointSets::new(points.len());
    for i in 0..points.len() {
        let all_sure = links.of(i).fold(sure[i], |all, other| all & sure[other]);
        if all_sure {
            continue;
        }
        for other in links.of(i) {
            if are_joined(i, other) {
                pieces.join(i as u32, other as u32);
            }
        }
    }

    let (labels, mut sizes) = pieces.labels();
    for (&label, sure) in labels.iter().zip(sure) {
        if sure {
            sizes[label as usize] = SMALLEST_PIECE;
        }
    }
    for (stray, label) in stray.iter_mut().zip(labels) {
        *stray |= sizes[label as usize] < SMALLEST_PIECE;
    }
    Ok(())
}

/// Whether a point that is not in the sample lies on the surface around its nearest site.
#[inline(always)]
pub fn belongs(point: &Point, site: &Site, noise: &Noise) -> bool {
    let offset = point - site.point;
    offset.norm() < BELONGING_RADIUS * site.reach
        && offset.dot(&site.normal).abs() < site.reach + BELONGING_NOISE * noise.deviation
}
