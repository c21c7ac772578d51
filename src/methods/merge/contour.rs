//! Zero contours of a field on a lattice, by marching squares.

use std::collections::BTreeMap;

use crate::geometry::Uv;

/// A crossing keeps this share of its edge away from both nodes.
const MARGIN: f64 = 0.02;

/// A row and a column, which may be beyond the lattice.
type Node = (isize, isize);

/// Where a contour crosses an edge of the lattice.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Crossing {
    inside: Node,
    outside: Node,
}

struct Lattice<'a> {
    values: &'a [f64],
    rows: isize,
    columns: isize,
}

/// Closed loops round the nodes where `values`, in rows of `columns`, is positive, with those on
/// their left. Places are in rows and columns. Beyond the lattice the field counts as negative.
pub fn contours(values: &[f64], columns: usize) -> Vec<Vec<Uv>> {
    let lattice = Lattice {
        values,
        rows: (values.len() / columns) as isize,
        columns: columns as isize,
    };
    let mut following = BTreeMap::new();
    for i in -1..lattice.rows {
        for j in -1..lattice.columns {
            lattice.link_crossings((i, j), &mut following);
        }
    }

    let mut loops = Vec::new();
    while let Some((_, mut crossing)) = following.pop_first() {
        let mut corners = vec![lattice.place(crossing)];
        while let Some(next) = following.remove(&crossing) {
            corners.push(lattice.place(next));
            crossing = next;
        }
        loops.push(corners);
    }
    loops
}

impl Lattice<'_> {
    fn value(&self, (i, j): Node) -> Option<f64> {
        if (0..self.rows).contains(&i) && (0..self.columns).contains(&j) {
            Some(self.values[(i * self.columns + j) as usize])
        } else {
            None
        }
    }

    /// Notes which crossing follows which in the cell whose first corner is given.
    fn link_crossings(&self, (i, j): Node, following: &mut BTreeMap<Crossing, Crossing>) {
        let corners = [(i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)];
        let inside = corners.map(|node| self.value(node).is_some_and(|value| value > 0.0));
        let next = |k: usize| (k + 1) % 4;

        for leaving in (0..4).filter(|&k| inside[k] && !inside[next(k)]) {
            let mut entering = next(leaving);
            while !inside[next(entering)] {
                entering = next(entering);
            }
            let from = Crossing {
                inside: corners[leaving],
                outside: corners[next(leaving)],
            };
            let to = Crossing {
                inside: corners[next(entering)],
                outside: corners[entering],
            };
            following.insert(from, to);
        }
    }

    fn place(&self, Crossing { inside, outside }: Crossing) -> Uv {
        let share = match (self.value(inside), self.value(outside)) {
            (Some(a), Some(b)) => (a / (a - b)).clamp(MARGIN, 1.0 - MARGIN),
            _ => 0.5,
        };
        let [from, to] = [inside, outside].map(|(i, j)| Uv::new(i as f64, j as f64));
        from.lerp(&to, share)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::polygon::signed_area;

    #[test]
    fn a_ring_has_an_outer_loop_and_a_hole_of_the_right_areas() {
        let value = |node: i32| {
            let offset = Uv::new(f64::from(node / 50) - 24.3, f64::from(node % 50) - 25.1);
            5.0 - (offset.norm() - 15.0).abs()
        };
        let values: Vec<f64> = (0..2500).map(value).collect();

        let squared_radii: Vec<f64> = contours(&values, 50)
            .iter()
            .map(|corners| signed_area(corners) / std::f64::consts::PI)
            .collect();
        assert_eq!(squared_radii.len(), 2, "{squared_radii:?}");
        assert!((squared_radii[0] - 400.0).abs() < 0.5, "{squared_radii:?}");
        assert!((squared_radii[1] + 100.0).abs() < 0.5, "{squared_radii:?}");
    }
}
