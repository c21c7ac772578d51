//! A search tree over a list whose neighbours are mostly neighbours in space, as a scan's sites are.
//!
//! Boxes round runs of the list, and round runs of those, are made in one pass, at a small part of
//! the cost of a k-d tree. It is right in any order, and only slower.

use std::ops::ControlFlow;

use super::Point;
use super::bounds::Bounds;
use crate::numeric::simd::{Simd, with_simd};

/// How many items, or boxes of the level below, one box holds.
const FAN: usize = 8;

/// Enough for any list that fits in memory.
const MOST_LEVELS: usize = 16;

pub struct RunTree {
    count: usize,
    /// From the boxes round the items up to a single family.
    levels: Vec<Vec<Family>>,
    /// Round all the items.
    pub bounds: Bounds<3>,
}

/// The boxes that have one parent, by axis, so that vector instructions take them at once.
struct Family {
    min: [[f64; FAN]; 3],
    max: [[f64; FAN]; 3],
}

impl Family {
    fn new(boxes: &[Bounds<3>]) -> Self {
        let mut family = Self {
            min: [[f64::INFINITY; FAN]; 3],
            max: [[f64::NEG_INFINITY; FAN]; 3],
        };
        for (k, bounds) in boxes.iter().enumerate() {
            for axis in 0..3 {
                family.min[axis][k] = bounds.min[axis];
                family.max[axis][k] = bounds.max[axis];
            }
        }
        family
    }

    /// A bit for each box that meets a ball.
    #[inline(always)]
    fn meeting(&self, simd: Simd, centre: &Point, radius: f64) -> u32 {
        // A missing box is infinitely far away, which no ball may reach.
        let limit = (radius * radius).min(f64::MAX);
        let mut bits = 0;
        for part in 0..FAN / 4 {
            let mut squares = [0.0; 4];
            for axis in 0..3 {
                let below = simd.subtract(self.min[axis].as_chunks().0[part], [centre[axis]; 4]);
                let above = simd.subtract([centre[axis]; 4], self.max[axis].as_chunks().0[part]);
                let gap = simd.greater(simd.greater(below, above), [0.0; 4]);
                squares = simd.add(squares, simd.multiply(gap, gap));
            }
            bits |= simd.at_most(squares, limit) << (4 * part);
        }
        bits
    }
}

impl RunTree {
    /// `around` gives the box round a few items.
    pub fn new<T>(items: &[T], around: impl Fn(&[T]) -> Bounds<3>) -> Self {
        let mut boxes: Vec<Bounds<3>> = items.chunks(FAN).map(around).collect();
        let mut levels = Vec::new();
        while boxes.len() > 1 || levels.is_empty() {
            levels.push(boxes.chunks(FAN).map(Family::new).collect());
            boxes = boxes.chunks(FAN).map(around_boxes).collect();
        }
        Self {
            count: items.len(),
            levels,
            bounds: around_boxes(&boxes),
        }
    }

    /// Visits, in order, the items from `first` on whose runs come within `radius` of `centre`.
    #[inline(always)]
    pub fn search<T>(
        &self,
        simd: Simd,
        first: usize,
        centre: &Point,
        radius: f64,
        mut visit: impl FnMut(usize) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        if first >= self.count {
            return ControlFlow::Continue(());
        }
        // It starts at the bottom, and climbs past each family that it is done with.
        let mut waiting = [0_u32; MOST_LEVELS];
        let mut level = 0;
        let mut top = 0;
        let mut family = first / FAN / FAN;
        waiting[0] =
            self.levels[0][family].meeting(simd, centre, radius) & u32::MAX << (first / FAN % FAN);
        loop {
            if waiting[level] == 0 {
                level += 1;
                if level == self.levels.len() {
                    return ControlFlow::Continue(());
                }
                if level > top {
                    top = level;
                    let later = u32::MAX << (family % FAN + 1);
                    waiting[level] =
                        self.levels[level][family / FAN].meeting(simd, centre, radius) & later;
                }
                family /= FAN;
                continue;
            }

            let child = family * FAN + waiting[level].trailing_zeros() as usize;
            waiting[level] &= waiting[level] - 1;
            if level == 0 {
                for item in first.max(child * FAN)..self.count.min((child + 1) * FAN) {
                    visit(item)?;
                }
            } else {
                level -= 1;
                family = child;
                waiting[level] = self.levels[level][family].meeting(simd, centre, radius);
            }
        }
    }

    /// Visits the items after the one at `index` that may be within `radius` of `centre`.
    pub fn visit_later(
        &self,
        index: usize,
        centre: &Point,
        radius: f64,
        mut visit: impl FnMut(usize),
    ) {
        let each = |item: usize| {
            visit(item);
            ControlFlow::<()>::Continue(())
        };
        let _ = with_simd(
            #[inline(always)]
            |simd| self.search(simd, index + 1, centre, radius, each),
        );
    }
}

fn around_boxes(boxes: &[Bounds<3>]) -> Bounds<3> {
    Bounds::of(boxes.iter().flat_map(|bounds| [bounds.min, bounds.max]))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{sampled, wave};

    #[test]
    fn each_later_point_within_the_radius_is_visited_once_in_any_order() {
        for count in [1, 8, 9, 64, 65, 700] {
            let shuffled = sampled(count, 0.1, wave);
            let mut sorted = shuffled.clone();
            sorted.sort_by(|a, b| a.x.total_cmp(&b.x));
            for points in [shuffled, sorted] {
                let tree = RunTree::new(&points, |run| Bounds::of(run.iter().copied()));
                for (index, centre) in points.iter().enumerate() {
                    let is_within = |&other: &usize| (points[other] - centre).norm() < 15.0;
                    let mut found = Vec::new();
                    tree.visit_later(index, centre, 15.0, |other| found.push(other));
                    found.retain(is_within);
                    let expected = (index + 1..points.len()).filter(is_within);
                    assert_eq!(found, Vec::from_iter(expected));
                }
            }
        }
    }
}
