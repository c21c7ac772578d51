//! Zero contours of a field on a lattice, by marching squares.

use std::collections::BTreeMap;

use crate::geometry::Uv;

/// Closed loops round the nodes where `values`, in rows of `columns`, is positive, with those on their left. Places
/// are in rows and columns. Beyond the lattice the field counts as negative.
pub fn contours(values: &[f64], columns: usize) -> Vec<Vec<Uv>> {
    type Node = (isize, isize);
    let size = ((values.len() / columns) as isize, columns as isize);
    let value = |(i, j): Node| {
        ((0..size.0).contains(&i) && (0..size.1).contains(&j))
            .then(|| values[(i * size.1 + j) as usize])
    };
    let inside = |node: Node| value(node).is_some_and(|value| value > 0.0);
    // A crossing is named by its edge: the node inside, and the one outside.
    let mut following: BTreeMap<[Node; 2], [Node; 2]> = BTreeMap::new();
    for (i, j) in (-1..size.0).flat_map(|i| (-1..size.1).map(move |j| (i, j))) {
        let corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)];
        let flags = corners.map(inside);
        for leaving in (0..4).filter(|&k| flags[k] && !flags[(k + 1) % 4]) {
            let entering = (1..4)
                .map(|step| (leaving + step) % 4)
                .find(|&k| flags[(k + 1) % 4])
                .unwrap_or(leaving);
            following.insert(
                [corners[leaving], corners[(leaving + 1) % 4]],
                [corners[(entering + 1) % 4], corners[entering]],
            );
        }
    }
    let place = |[from, to]: [Node; 2]| {
        let share = value(from)
            .zip(value(to))
            .map_or(0.5, |(a, b)| (a / (a - b)).clamp(0.02, 0.98));
        Uv::new(from.0 as f64, from.1 as f64).lerp(&Uv::new(to.0 as f64, to.1 as f64), share)
    };
    let mut loops = Vec::new();
    while let Some((_, first)) = following.pop_first() {
        loops.push(
            std::iter::successors(Some(first), |edge| following.remove(edge))
                .map(place)
                .collect(),
        );
    }
    loops
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::polygon::signed_area;

    #[test]
    fn a_ring_has_an_outer_loop_and_a_hole_of_the_right_areas() {
        let values: Vec<f64> = (0..2500)
            .map(|k| {
                5.0 - (Uv::new(f64::from(k / 50) - 24.3, f64::from(k % 50) - 25.1).norm() - 15.0)
                    .abs()
            })
            .collect();
        let radii: Vec<f64> = contours(&values, 50)
            .iter()
            .map(|corners| signed_area(corners) / std::f64::consts::PI)
            .collect();
        assert!(
            radii.len() == 2 && (radii[0] - 400.0).abs() < 0.5 && (radii[1] + 100.0).abs() < 0.5,
            "{radii:?}"
        );
    }
}
