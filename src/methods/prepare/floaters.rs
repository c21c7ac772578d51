//! Detached groups of points that are no part of the scanned surface.

use super::neighbourhoods::Links;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::neighbours::Neighbours;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;
use crate::numeric::statistics::{median, spread};
use crate::progress::Progress;

use super::scatter::nugget;

/// A point is of one piece with a neighbour that is within this many of that neighbour's radii.
const JOINING_RADIUS: f64 = 1.5;

/// A detached group of fewer points than this is a crumb, not a piece of surface.
const SMALLEST_PIECE: usize = 10;

/// A piece with more than this share of the points is never set aside.
const LARGEST_CLUMP: f64 = 0.05;

/// A piece is a clump if its scatter is more than this share of the radius, in small neighbourhoods
/// and in large ones. A ball that is filled with points has 0.4, and a noisy sheet under 0.2.
const CLUMP_THICKNESS: f64 = 0.22;
const NEIGHBOURHOODS: [usize; 3] = [14, 40, 100];

/// The neighbourhoods of one size hold so many points together. Each small one tells little.
const POINTS_PROBED: usize = 900;

/// A flake has less than this share of the points. It is farther from the large pieces than so many
/// of its own sizes, and than this share of theirs.
const LARGEST_FLAKE: f64 = 0.003;
const FLAKE_GAP_IN_OWN_SIZES: f64 = 2.0;
const FLAKE_GAP_IN_SCAN_SIZES: f64 = 0.05;

/// The gap is measured to so many points of the large pieces.
const BODY_SAMPLES: usize = 10_000;

/// Points that lie over each other are one layer if they scatter by less than so many deviations of
/// the noise and this share of their size together. That is judged on so many.
const LAYER_IN_NOISE: f64 = 2.0;
const LAYER_IN_SIZES: f64 = 0.01;
const LAYER_SAMPLES: usize = 400;

/// Adds to the strays the crumbs, the clumps that fill a volume, and the small flakes that float
/// far from the rest.
pub fn flag(
    stray: &mut [bool],
    points: &[Point],
    links: &Links,
    progress: &Progress,
) -> Result<()> {
    let pieces = pieces(stray, points, links, progress)?;
    let share = |members: &[u32]| members.len() as f64 / points.len() as f64;
    let body: Vec<u32> = pieces
        .iter()
        .filter(|members| share(members) > LARGEST_CLUMP)
        .flat_map(|members| members.iter().copied())
        .collect();
    let body: Vec<Point> = spread(body.len(), BODY_SAMPLES)
        .map(|k| points[body[k] as usize])
        .collect();

    for members in pieces.iter() {
        let is_stray = if members.len() < SMALLEST_PIECE {
            true
        } else if share(members) > LARGEST_CLUMP || body.is_empty() {
            false
        } else {
            progress.check()?;
            let own: Vec<Point> = members.iter().map(|&i| points[i as usize]).collect();
            is_clump(&own)? || share(members) < LARGEST_FLAKE && is_far(&own, &body)
        };
        if is_stray {
            for &member in members {
                stray[member as usize] = true;
            }
        }
    }
    Ok(())
}

/// The points in groups that links join. Each stray is alone.
fn pieces(stray: &[bool], points: &[Point], links: &Links, progress: &Progress) -> Result<Groups> {
    let partners = |i: usize| {
        links.of(i).filter(move |&other| {
            let radius = JOINING_RADIUS * links.radii[other];
            let is_near = links.radii[i] <= radius
                || (points[other] - points[i]).norm_squared() <= radius * radius;
            is_near && !stray[i] && !stray[other]
        })
    };
    let sets = DisjointSets::joining(points.len(), partners, progress)?;
    let (labels, sizes) = sets.labels();
    Ok(Groups::by_label(sizes.len(), &labels))
}

/// Whether some points are too few for a body, lie in one layer, or fill a volume. The scan has
/// this much `noise`.
pub fn encloses_nothing(piece: &[Point], noise: f64) -> Result<bool> {
    Ok(piece.len() < SMALLEST_PIECE || is_one_layer(piece, noise) || is_clump(piece)?)
}

fn is_one_layer(piece: &[Point], noise: f64) -> bool {
    let few: Vec<Point> = spread(piece.len(), LAYER_SAMPLES)
        .map(|k| piece[k])
        .collect();
    let size = Bounds::of(few.iter().copied()).diagonal();
    nugget(&few) < LAYER_IN_NOISE * noise + LAYER_IN_SIZES * size
}

fn is_clump(piece: &[Point]) -> Result<bool> {
    let tree = Neighbours::new(piece.iter().copied())?;
    let thickness = |centre: &Point, count: usize| {
        let near = tree.several(centre, count);
        let near: Vec<Point> = near.map(|near| piece[near.index as usize]).collect();
        let radius = median(near.iter().map(|point| (point - centre).norm())) * 2_f64.cbrt();
        nugget(&near) / radius
    };
    Ok(NEIGHBOURHOODS.into_iter().all(|count| {
        let probes = spread(piece.len(), POINTS_PROBED / count);
        median(probes.map(|k| thickness(&piece[k], count))) > CLUMP_THICKNESS
    }))
}

fn is_far(piece: &[Point], body: &[Point]) -> bool {
    let own = Bounds::of(piece.iter().copied());
    let least_gap = f64::max(
        FLAKE_GAP_IN_OWN_SIZES * own.diagonal(),
        FLAKE_GAP_IN_SCAN_SIZES * Bounds::of(body.iter().copied()).diagonal(),
    );
    let centre = own.centre();
    body.iter().all(|point| (point - centre).norm() > least_gap)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{sampled, wave};

    #[test]
    fn every_cloud_of_dust_is_a_clump_and_no_scrap_of_a_noisy_sheet_is() {
        for count in 100..400 {
            let dust = sampled(count, 1.5, |_, _| Some(Point::zeros()));
            assert!(is_clump(&dust).unwrap(), "{count}");

            let scrap = sampled(count, 0.3, |u, v| wave(u / 8.0, v / 5.0));
            assert!(!is_clump(&scrap).unwrap(), "{count}");
        }
    }
}
