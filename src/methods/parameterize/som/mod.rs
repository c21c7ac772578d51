//! Parameters from Kohonen grids (Barhak's thesis, 3.1.1.1.2 to 3.1.1.1.4).
//!
//! A point gets its parameters by inverting the bilinear cell that holds it: by Newton's method
//! rather than by the thesis's quadratic, so that it also serves grids in space and points past the
//! rim.

mod planar;
mod spatial;

pub use planar::{boundary_first, boundary_last};
pub use spatial::in_space;

/// About how many nodes a grid has, for enough points.
const NODES: usize = 400;

/// With fewer points, a grid has one node for this many, but at least 3 × 3.
const POINTS_A_NODE: usize = 8;

fn nodes_for(points: usize) -> usize {
    (points / POINTS_A_NODE).clamp(9, NODES)
}

/// The nodes round a grid's rim, in order.
fn outermost([rows, columns]: [usize; 2]) -> Vec<usize> {
    let node = |i: usize, j: usize| i * columns + j;
    let mut ring = Vec::new();
    ring.extend((0..rows - 1).map(|i| node(i, 0)));
    ring.extend((0..columns - 1).map(|j| node(rows - 1, j)));
    ring.extend((1..rows).rev().map(|i| node(i, columns - 1)));
    ring.extend((1..columns).rev().map(|j| node(0, j)));
    ring
}
