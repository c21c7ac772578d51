//! Surfaces that unroll: from their tangent planes, or from a scan of bent sheet.

mod apex;
mod blank;
mod edges;
mod envelope;
mod march;
mod rims;
mod seam;
mod station;
mod strip;
mod unroll;
mod untwist;

use nalgebra::Vector6;

pub use blank::trim;
pub use envelope::{Planes, embedded, envelope};
pub use strip::fit_scan;
pub use unroll::unroll;

/// A first guess at the rulings of a scan.
struct Rulings {
    /// Embedded, and in order.
    segments: Vec<Vector6<f64>>,
    /// The u of each.
    places: Vec<f64>,
    /// Whether the first follows the last.
    closed: bool,
}

/// `count` places at equal steps from 0 to 1.
fn even_places(count: usize) -> Vec<f64> {
    (0..count).map(|k| k as f64 / (count - 1) as f64).collect()
}
