//! Parameters by projection onto a plane.

use std::f64::consts::PI;

use super::Parameters;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::plane::TangentAxes;
use crate::methods::prepare::Site;
use crate::numeric::statistics::{cheapest, spread};

/// How many directions over the hemisphere are tried, before the best is refined.
const CANDIDATES: usize = 200;

/// The most normals that a direction is judged by.
const MOST_NORMALS: usize = 1000;

/// The first step by which the best direction is tilted, and the factor from one step to the next.
const FIRST_TILT: f64 = 0.12;
const TILT_FACTOR: f64 = 0.7;
const TILTS: i32 = 12;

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
    let normals: Vec<Point> = spread(sites.len(), MOST_NORMALS)
        .map(|i| sites[i].normal)
        .collect();
    let cost = |direction: &Point| -squareness(&normals, direction);

    let mut best = cheapest(hemisphere(), cost).unwrap_or_else(Point::z);
    for round in 0..TILTS {
        let step = FIRST_TILT * TILT_FACTOR.powi(round);
        let [a, b] = TangentAxes::new(&best).0;
        let tilted = [Point::zeros(), a, -a, b, -b].map(|side| (best + side * step).normalize());
        best = cheapest(tilted, cost).unwrap_or(best);
    }

    best * best[best.iamax()].signum()
}

/// The sum of log(|n·d| + 0.02), with one logarithm for every 50 normals.
fn squareness(normals: &[Point], direction: &Point) -> f64 {
    let facing = |normal: &Point| normal.dot(direction).abs() + 0.02;
    normals
        .chunks(50)
        .map(|some| some.iter().map(facing).product::<f64>().ln())
        .sum()
}

/// Directions spread evenly over the upper hemisphere, on a spiral of golden angles.
fn hemisphere() -> impl Iterator<Item = Point> {
    (0..CANDIDATES).map(|i| {
        let z = (i as f64 + 0.5) / CANDIDATES as f64;
        let angle = i as f64 * PI * (3.0 - 5_f64.sqrt());
        Point::new(angle.cos(), angle.sin(), 0.0) * (1.0 - z * z).sqrt() + Point::z() * z
    })
}

/// Whether the projection sees all but 0.5% of the sites squarely, and in one layer. Then no other
/// layout is better.
pub fn sees_all(sites: &[Site], direction: &Point) -> bool {
    /// The least cosine between the direction and a normal that is seen squarely.
    const SQUARELY: f64 = 0.6;
    /// The number of bins along the projection's longer side.
    const BINS: usize = 48;

    let axes = TangentAxes::new(direction);
    let bounds = Bounds::of(sites.iter().map(|site| axes.project(&site.point)));
    let side = bounds.extent().max() / (BINS - 1) as f64;
    let bin = |site: &Site| {
        let offset = axes.project(&site.point) - bounds.min;
        let cell = offset.map(|x| (x / side) as usize);
        cell.x + cell.y * BINS
    };
    let height = |site: &Site| site.point.dot(direction);

    let mut lowest = [f64::MAX; BINS * BINS];
    for site in sites {
        let low = &mut lowest[bin(site)];
        *low = low.min(height(site));
    }

    let aslant = |site: &Site| site.normal.dot(direction).abs() < SQUARELY;
    let layered = |site: &Site| height(site) > lowest[bin(site)] + 2.0 * side + site.reach;
    let hidden = sites.iter().filter(|site| aslant(site) || layered(site));
    200 * hidden.count() < sites.len()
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
