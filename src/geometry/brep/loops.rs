//! Gathering the sides on one surface into loops, and those into faces.

use std::f64::consts::{PI, TAU};

use super::{Boundary, Face, Side, Surface};
use crate::geometry::polygon::{sides, signed_area, turn};
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::cheapest;

/// A trace is drawn with so many chords in each of its spans.
const CHORDS: usize = 4;

/// Sides that leave one vertex are told apart this share of the shortest one's way along.
const FIRST_STRIDE: f64 = 0.1;

struct Loop {
    sides: Vec<Side>,
    polygon: Vec<Uv>,
    /// Positive for an outer loop.
    area: f64,
}

impl Boundary {
    /// Adds the faces that some sides bound, each on the `surface` that is made for it, and names
    /// them in their edges. If the sides bound none, it gives a place where they fail to.
    pub fn add_faces(
        &mut self,
        mut waiting: Vec<Side>,
        reversed: bool,
        mut surface: impl FnMut() -> Surface,
    ) -> Result<(), Point> {
        let sense = if reversed { -1.0 } else { 1.0 };
        let mut loops = Vec::new();
        while !waiting.is_empty() {
            loops.push(Loop::new(self.take_loop(&mut waiting, sense)?, sense));
        }
        loops.sort_by(|a, b| b.area.total_cmp(&a.area));

        let (outer, inner): (Vec<Loop>, Vec<Loop>) =
            loops.into_iter().partition(|found| found.area > 0.0);
        let mut faces: Vec<Vec<Vec<Side>>> = outer
            .iter()
            .map(|found| vec![found.sides.clone()])
            .collect();
        for hole in inner {
            let smallest = outer
                .iter()
                .rposition(|found| found.winds_round(&hole.polygon[1]));
            let place = self.edges[hole.sides[0].edge].curve.at(0.5);
            faces[smallest.ok_or(place)?].push(hole.sides);
        }

        for loops in faces {
            for side in loops.iter().flatten() {
                self.edges[side.edge].faces[usize::from(!side.forward)] = self.faces.len();
            }
            self.faces.push(Face {
                reversed,
                ..Face::new(surface(), loops)
            });
        }
        Ok(())
    }

    /// Where the sides come to a vertex twice, a loop turns sharpest left.
    fn take_loop(&self, waiting: &mut Vec<Side>, sense: f64) -> Result<Vec<Side>, Point> {
        let start = |side: &Side| self.edges[side.edge].ends[usize::from(!side.forward)];
        let end = |side: &Side| self.edges[side.edge].ends[usize::from(side.forward)];
        let speed =
            |side: &Side, share: f64| side.trace.derivative(side.parameter(share), 1).norm();
        let at = |side: &Side, share: f64| side.trace.at(side.parameter(share));

        let mut chain = vec![waiting[0].clone()];
        loop {
            let last = &chain[chain.len() - 1];
            let leaving: Vec<usize> = (0..waiting.len())
                .filter(|&k| start(&waiting[k]) == end(last))
                .collect();
            let speeds = leaving.iter().map(|&k| speed(&waiting[k], 0.0));
            let stride = FIRST_STRIDE * speeds.fold(speed(last, 1.0), f64::min);
            let behind = at(last, 1.0 - stride / speed(last, 1.0)) - at(last, 1.0);
            let angle = |&k: &usize| {
                let side = &waiting[k];
                let ahead = at(side, stride / speed(side, 0.0)) - at(side, 0.0);
                (sense * turn(&ahead, &behind)).rem_euclid(TAU)
            };

            let next = cheapest(leaving, angle).ok_or(self.vertices[end(last)])?;
            let side = waiting.remove(next);
            if next == 0 {
                return Ok(chain);
            }
            chain.push(side);
        }
    }
}

impl Loop {
    fn new(sides: Vec<Side>, sense: f64) -> Self {
        let mut polygon = Vec::new();
        for side in &sides {
            let mut stations = side.trace.basis.lattice(CHORDS);
            if !side.forward {
                stations.reverse();
            }
            polygon.extend(stations.into_iter().map(|t| side.trace.at(t)));
        }
        Self {
            sides,
            area: sense * signed_area(&polygon),
            polygon,
        }
    }

    fn winds_round(&self, point: &Uv) -> bool {
        let turns = sides(&self.polygon).map(|(a, b)| turn(&(a - point), &(b - point)));
        turns.sum::<f64>().abs() > PI
    }
}
