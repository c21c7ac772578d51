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

pub fn is_wild(point: &Point) -> bool {
    point.amax() > WILD
}

/// Flags the points that hover over their neighbours' surface, lie far out from it, float as dust among
/// other strays, or form a crumb.
pub fn find(points: &[Point], links: &Links, progress: &Progress) -> Result<Vec<bool>> {
    if points.len() < FEWEST_TO_JUDGE {
        return Ok(points.iter().map(is_wild).collect());
    }
    let typical = median(links.each.iter().map(|link| link.radius));
    let mut stray = parallel::map(
        points.len(),
        progress,
        #[inline(always)]
        |i| {
            let (link, usual) = (
                &links.each[i],
                links.median_around(i, |other| links.each[other].radius),
            );
            let hovers = link.plane.height(&points[i]).abs()
                > usual.max(4.0 * link.plane.variances[0].sqrt());
            let gap = links
                .of(i)
                .nth(1)
                .map_or(0.0, |second| (points[second] - points[i]).norm());
            let dust = link.radius > 4.0 * typical && link.plane.thickness() > 0.35 && {
                links.median_around(i, |other| {
                    if links.each[other].radius > 3.0 * typical {
                        links.each[other].plane.thickness()
                    } else {
                        1.0
                    }
                }) > 0.35
            };
            hovers || dust || gap > 2.5 * usual
        },
    )?;
    let joined = |i: usize| {
        let near = move |other: usize| {
            (points[other] - points[i]).norm_squared() <= (1.5 * links.each[other].radius).powi(2)
        };
        let stray = &stray;
        links
            .of(i)
            .filter(move |&other| !stray[i] && !stray[other] && near(other))
    };
    // Most points make a piece with their own neighbours alone, and the links among those need no following.
    let sure = parallel::map(points.len(), progress, |i| {
        joined(i).count() + 1 >= SMALLEST_PIECE
    })?;
    let mut pieces = DisjointSets::new(points.len());
    for i in
        (0..points.len()).filter(|&i| !links.of(i).fold(sure[i], |all, other| all & sure[other]))
    {
        joined(i).for_each(|other| pieces.join(i as u32, other as u32));
    }
    let (labels, mut sizes) = pieces.labels();
    labels
        .iter()
        .zip(sure)
        .filter(|(_, sure)| *sure)
        .for_each(|(&label, _)| sizes[label as usize] = SMALLEST_PIECE);
    stray
        .iter_mut()
        .zip(labels)
        .for_each(|(stray, label)| *stray |= sizes[label as usize] < SMALLEST_PIECE);
    Ok(stray)
}

/// Whether a point that is not in the sample lies on the surface around its nearest site.
#[inline(always)]
pub fn belongs(point: &Point, site: &Site, noise: &Noise) -> bool {
    let offset = point - site.point;
    offset.norm() < 3.0 * site.reach
        && offset.dot(&site.normal).abs() < site.reach + 6.0 * noise.deviation
}
