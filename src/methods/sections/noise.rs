//! How far points scatter about their curves.

use super::chain::{Chain, Mark};
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::geometry::plane::PlaneFit;
use crate::numeric::statistics::{MEDIAN_SIGMAS, median};

/// With twice the steps, noise stays as it is and shape grows sixteenfold. What grows by more than
/// this is shape.
const SHAPE_GROWTH: f64 = 3.0;

/// With fewer windows, noise cannot be told from shape.
const FEWEST_WINDOWS: usize = 20;

/// The standard deviation of the noise across the curves; 0 if it is lost in their shape.
pub fn measure<'a>(curves: impl Iterator<Item = (&'a Chain, &'a [Mark])> + Clone) -> f64 {
    match [1, 2].map(|stretch| scatter(curves.clone(), stretch)) {
        [Some(fine), Some(coarse)] if coarse < SHAPE_GROWTH * fine => fine,
        _ => 0.0,
    }
}

/// The scatter about cubics through points that are `stretch` nodes apart: in the curves' planes or
/// out of them, whichever is greater.
fn scatter<'a>(
    curves: impl Iterator<Item = (&'a Chain, &'a [Mark])>,
    stretch: usize,
) -> Option<f64> {
    let mut within = Vec::new();
    let mut out_of = Vec::new();
    for (chain, marks) in curves {
        let normal = PlaneFit::new(chain.nodes.iter().copied()).normal;
        let stride = stretch * (marks.len() / chain.nodes.len()).max(1);
        for window in marks.windows(4 * stride + 1) {
            if let Some(miss) = miss(std::array::from_fn(|k| window[k * stride].point)) {
                within.push(miss.cross(&normal).norm());
                out_of.push(miss.dot(&normal).abs());
            }
        }
    }
    (within.len() >= FEWEST_WINDOWS).then(|| median(within).max(median(out_of)) / MEDIAN_SIGMAS)
}

/// The fourth divided difference of five points over their chord, scaled to have the variance of
/// one point. It is 0 for a cubic.
fn miss(points: [Point; 5]) -> Option<Point> {
    let chord = unit(points[4] - points[0]);
    let places = points.map(|point| (point - points[0]).dot(&chord));
    let mut sum = Point::zeros();
    let mut variance = 0.0;
    for k in 0..5 {
        let others = (0..5).filter(|&other| other != k);
        let weight = 1.0
            / others
                .map(|other| places[k] - places[other])
                .product::<f64>();
        sum += (points[k] - points[0]) * weight;
        variance += weight * weight;
    }
    variance.is_finite().then(|| sum / variance.sqrt())
}
