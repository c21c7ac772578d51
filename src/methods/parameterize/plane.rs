//! Parameters by projection onto a plane.

use std::f64::consts::PI;

use super::Parameters;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::plane::TangentAxes;
use crate::methods::prepare::Site;
use crate::numeric::statistics::{cheapest, spread};

/// Projects along `direction`. The patch's normal will point to its side.
pub fn project(sites: &[Site], direction: &Point) -> Parameters {
    let axes = TangentAxes::new(&direction.normalize());
    Parameters::squared_up(sites.iter().map(|site| axes.project(&site.point)).collect())
}

/// The direction that the normals face most squarely: it maximises the mean of log(|n·d| + 0.02).
///
/// On a range scan that is the scanner's axis, which the principal axes miss. Of its two signs, the
/// one with the largest coordinate positive is returned, so that terrain faces up.
pub fn best_direction(sites: &[Site]) -> Point {
    const CANDIDATES: usize = 200;
    let normals: Vec<Point> = spread(sites.len(), 1000).map(|i| sites[i].normal).collect();
    let facing = |direction: &Point, normals: &[Point]| {
        normals
            .iter()
            .map(|normal| normal.dot(direction).abs() + 0.02)
            .product::<f64>()
    };
    let cost = |direction: &Point| {
        -normals
            .chunks(50)
            .map(|some| facing(direction, some).ln())
            .sum::<f64>()
    };
    let hemisphere = (0..CANDIDATES).map(|i| {
        let (z, angle) = (
            (i as f64 + 0.5) / CANDIDATES as f64,
            i as f64 * PI * (3.0 - 5_f64.sqrt()),
        );
        Point::new(angle.cos(), angle.sin(), 0.0) * (1.0 - z * z).sqrt() + Point::z() * z
    });
    let mut best = cheapest(hemisphere, cost).unwrap_or_else(Point::z);
    for step in (0..12).map(|round| 0.12 * 0.7_f64.powi(round)) {
        let [a, b] = TangentAxes::new(&best).0;
        best = cheapest(
            [Point::zeros(), a, -a, b, -b].map(|side| (best + side * step).normalize()),
            cost,
        )
        .unwrap_or(best);
    }
    best * best[best.iamax()].signum()
}

/// Whether the projection sees all but 0.5% of the sites squarely, and in one layer. Then no other layout is better.
pub fn sees_all(sites: &[Site], direction: &Point) -> bool {
    const SQUARELY: f64 = 0.6;
    const BINS: usize = 48;
    let axes = TangentAxes::new(direction);
    let bounds = Bounds::of(sites.iter().map(|site| axes.project(&site.point)));
    let side = bounds.extent().max() / (BINS - 1) as f64;
    let bin = |site: &Site| {
        (axes.project(&site.point) - bounds.min)
            .map(|x| (x / side) as usize)
            .dot(&nalgebra::Vector2::new(1, BINS))
    };
    let mut lowest = [f64::MAX; BINS * BINS];
    sites
        .iter()
        .for_each(|site| lowest[bin(site)] = lowest[bin(site)].min(site.point.dot(direction)));
    let hidden = |site: &&Site| {
        site.normal.dot(direction).abs() < SQUARELY
            || site.point.dot(direction) > lowest[bin(site)] + 2.0 * side + site.reach
    };
    200 * sites.iter().filter(hidden).count() < sites.len()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{prepared, sampled};

    #[test]
    fn a_deep_narrow_trough_is_seen_from_above_not_along_its_least_axis() {
        let points = sampled(6000, 0.0, |u, v| {
            Some(Point::new(3.0 * v, u - 0.5, 4.0 * (u - 0.5).powi(2)))
        });
        let sites = prepared(&points).sites;
        let parameters = project(&sites, &Point::z());
        assert!((parameters.extent.x / parameters.extent.y - 3.0).abs() < 0.02);
        let shallow = sampled(6000, 0.0, |u, v| {
            Some(Point::new(3.0 * v, 0.2 * (u - 0.5), 0.3 * (8.0 * v).sin()))
        });
        assert!(best_direction(&prepared(&shallow).sites).z > 0.95);
    }
}
