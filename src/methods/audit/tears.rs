//! Borders of a result at which the scan goes on.
//!
//! At a true rim the points lie to one side. At a tear they lie all round, so their centroid is
//! near the border itself.

use super::{Finding, Support};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::ManifoldMesh;
use crate::geometry::nurbs::Evaluator;
use crate::geometry::region::Region;
use crate::numeric::groups::Groups;
use crate::numeric::statistics::{mean, median, spread};

/// The places at which one border is tried.
const PROBES: usize = 9;

/// Of more borders than this, an even sample is tried.
const MOST_BORDERS: usize = 500;

/// A border that is larger than this share of the scan is an outline or a seam.
const LARGEST_TEAR: f64 = 0.25;

/// How far the centroid of the points round a tear is from it, at most, in radii of their balls.
/// Chance gives about 0.17, and a straight rim 0.42 or more.
const MOST_LOPSIDED: f64 = 0.27;

/// A closed part that is smaller than this, in reaches, is too small for the points to have shown.
const LARGEST_CRUMB: f64 = 5.0;

/// Some places along one closed border.
pub type Border = Vec<Point>;

/// The borders of a patch's islands and holes.
pub fn borders(surface: &Evaluator, region: &Region) -> Vec<Border> {
    let mut borders = Vec::new();
    for corners in region.loops() {
        let probes = spread(corners.len(), PROBES);
        borders.push(probes.map(|i| surface.point(&corners[i])).collect());
    }
    borders
}

/// The torn borders of a mesh, and its closed crumbs.
pub fn of_mesh(mesh: &ManifoldMesh, support: &Support) -> Finding {
    let (labels, sizes) = mesh.components();
    let mut is_open = vec![false; sizes.len()];
    let mut borders = Vec::new();
    for sides in mesh.boundary_loops() {
        is_open[labels[mesh.tail(sides[0])] as usize] = true;
        let probes = spread(sides.len(), PROBES);
        borders.push(probes.map(|i| mesh.vertices[mesh.tail(sides[i])]).collect());
    }

    let mut finding = among(&borders, support);
    let parts = Groups::by_label(sizes.len(), &labels);
    for (members, is_open) in parts.iter().zip(is_open) {
        let bounds = Bounds::of(members.iter().map(|&vertex| mesh.vertices[vertex as usize]));
        if !is_open
            && let Some(ball) = support.near(&bounds.centre(), 0.0)
            && bounds.diagonal() < LARGEST_CRUMB * ball.reach
        {
            finding.amount += 1.0;
            finding.places.push(bounds.centre());
        }
    }
    finding
}

/// Those of the borders that are tears.
pub fn among(borders: &[Border], support: &Support) -> Finding {
    let tried = spread(borders.len(), MOST_BORDERS);
    let stands_for = borders.len() as f64 / tried.len().max(1) as f64;
    let places: Vec<Point> = tried
        .map(|index| &borders[index])
        .filter(|border| is_tear(border, support))
        .filter_map(|border| border.first().copied())
        .collect();
    Finding {
        amount: (places.len() as f64 * stands_for).round(),
        places,
    }
}

fn is_tear(border: &Border, support: &Support) -> bool {
    let size = Bounds::of(border.iter().copied()).diagonal();
    size < LARGEST_TEAR * support.size()
        && median(border.iter().map(|place| lopsidedness(place, support))) < MOST_LOPSIDED
}

/// From 0, where the points lie evenly round a place, to 1, where there are none.
fn lopsidedness(place: &Point, support: &Support) -> f64 {
    let balls = support.around(place);
    if balls.is_empty() {
        return 1.0;
    }
    let pull: Point = balls.iter().map(|ball| ball.centre - place).sum();
    let radius = mean(balls.iter().map(|ball| ball.radius()));
    pull.norm() / balls.len() as f64 / radius
}
