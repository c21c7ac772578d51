//! A quick look at whether a scan has any faces that were drawn.

use rayon::prelude::*;

use super::grow::{Grower, Sprout};
use crate::methods::machined::ground::Ground;
use crate::methods::machined::shape::Kind;
use crate::numeric::statistics::running_totals;

/// So many seeds are spread over the area, and so many of them must grow into large faces.
const SEEDS: usize = 64;
const ENOUGH: usize = 8;

/// The share of the area that makes a face of this kind large. Tiles of a free-form shape are
/// smaller.
fn large(kind: Kind) -> f64 {
    match kind {
        Kind::Plane => 0.005,
        Kind::Cylinder => 0.02,
        Kind::Sphere | Kind::Cone | Kind::Torus => 0.05,
    }
}

/// Whether it is worth looking for all the faces.
pub fn seems_machined(ground: &Ground) -> bool {
    let totals = running_totals(ground.nodes.iter().map(|node| node.area));
    let seed = |k: usize| {
        let share = (k as f64 + 0.5) / SEEDS as f64;
        totals[1..].partition_point(|&total| total < share * ground.area)
    };
    let is_in_a_face = |&k: &usize| {
        let mut grower = Grower::new(ground, vec![true; ground.nodes.len()]);
        let limit = (2.0 * large(Kind::Torus) * ground.nodes.len() as f64) as usize;
        let Sprout { group, shape } = grower.sprout(seed(k), limit);
        shape.is_some_and(|shape| ground.area(&group) > large(shape.kind) * ground.area)
    };

    // Most parts show themselves in the first few, and most statues in the first half.
    let order: Vec<usize> = (0..4).flat_map(|first| (first..SEEDS).step_by(4)).collect();
    let mut found = 0;
    // After the first batch, it takes one face a batch to go on.
    for (done, batch) in (1..).zip(order.chunks(SEEDS / 4)) {
        found += batch.par_iter().copied().filter(is_in_a_face).count();
        if found >= ENOUGH {
            return true;
        }
        let is_hopeless = found + 1 < done;
        if is_hopeless {
            break;
        }
    }
    false
}
