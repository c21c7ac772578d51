//! Points that lie away from the scanned surface.

use super::neighbourhoods::Links;
use super::normalise::WILD;
use super::{Noise, Site, floaters};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::parallel;
use crate::numeric::statistics::median;
use crate::progress::Progress;

/// In a smaller cloud each point was probed on purpose, and neighbourhoods say little.
const FEWEST_TO_JUDGE: usize = 200;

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

/// A point belongs to a site that is nearer than this, in reaches.
const BELONGING_RADIUS: f64 = 3.0;

/// It may be off the site's plane by a reach and this many deviations of the noise.
const BELONGING_NOISE: f64 = 6.0;

pub fn is_wild(point: &Point) -> bool {
    point.amax() > WILD
}

/// Flags the points that hover over their neighbours' surface, lie far out from it, float as dust
/// among other strays, or form a crumb or a floater.
pub fn find(points: &[Point], links: &Links, progress: &Progress) -> Result<Vec<bool>> {
    if points.len() < FEWEST_TO_JUDGE {
        return Ok(points.iter().map(is_wild).collect());
    }

    let typical_radius = median(links.radii.iter().copied());
    let mut stray = parallel::map(
        points.len(),
        progress,
        #[inline(always)]
        |i| is_off_the_surface(i, points, links) || is_dust(i, links, typical_radius),
    )?;
    floaters::flag(&mut stray, points, links, progress)?;
    Ok(stray)
}

/// Whether a point hovers over its neighbours' surface, or lies far out from it.
#[inline(always)]
fn is_off_the_surface(i: usize, points: &[Point], links: &Links) -> bool {
    let plane = &links.planes[i];
    let height = plane.height(&points[i]).abs();
    let gap = match links.of(i).nth(1) {
        Some(second) => (points[second] - points[i]).norm(),
        None => 0.0,
    };
    let is_off = |radius: f64| {
        let hovers = height > radius && height > HOVERING * plane.variances[0].sqrt();
        hovers || gap > WIDEST_GAP * radius
    };

    // The least radius clears nearly all points, and is quicker to find than the median.
    let radius = |other: usize| links.radii[other];
    let least = links.of(i).map(radius).fold(f64::INFINITY, f64::min);
    is_off(least) && is_off(links.median_around(i, radius))
}

/// Whether a point's neighbours are far apart and fill a volume, and are no sparse surface.
#[inline(always)]
fn is_dust(i: usize, links: &Links, typical_radius: f64) -> bool {
    let thickness_if_sparse = |other: usize| {
        if links.radii[other] > SPARSE_RADIUS * typical_radius {
            links.planes[other].thickness()
        } else {
            1.0
        }
    };
    links.radii[i] > DUST_RADIUS * typical_radius
        && links.planes[i].thickness() > DUST_THICKNESS
        && links.median_around(i, thickness_if_sparse) > DUST_THICKNESS
}

/// Whether a point that is not in the sample lies on the surface around its nearest site.
#[inline(always)]
pub fn belongs(point: &Point, site: &Site, noise: &Noise) -> bool {
    let offset = point - site.point;
    offset.norm() < BELONGING_RADIUS * site.reach
        && offset.dot(&site.normal).abs()
            < site.reach + BELONGING_NOISE * noise.deviation.max(site.scatter)
}
