//! Surfaces that unroll: from their tangent planes, or from a scan of bent sheet.

mod edges;
mod envelope;
mod march;
mod station;
mod strip;
mod unroll;
mod untwist;

pub use envelope::{Planes, embedded, envelope};
pub use strip::fit_scan;
pub use unroll::unroll;

/// `count` places at equal steps from 0 to 1.
fn even_places(count: usize) -> Vec<f64> {
    (0..count).map(|k| k as f64 / (count - 1) as f64).collect()
}
