//! Short tours of a few hundred members.
//!
//! The shortest tour through close enough samples of a curve follows the curve, even round a sharp
//! corner, where the nearest neighbour is on the other side (Giesen, 2000). It is sought by
//! cheapest insertion, 2-opt and Or-opt, which find a short tour and not always the shortest.

use crate::geometry::polygon::sides;
use crate::numeric::statistics::cheapest;

/// The most passes of improvement.
const MOST_PASSES: usize = 30;

/// The most members that are moved together.
const LONGEST_RUN: usize = 3;

/// A run is left where it is if its detour is under this share of the step that would skip it.
const SLIGHT_DETOUR: f64 = 1e-3;

/// A change must save this share of the steps that it removes, so that rounding makes none.
const LEAST_SAVING: f64 = 1e-9;

/// The distances between members. A further one, at no distance from any, joins the ends of a path.
pub struct Distances {
    count: usize,
    values: Vec<f64>,
}

impl Distances {
    pub fn new(count: usize, distance: impl Fn(usize, usize) -> f64) -> Self {
        let mut values = vec![0.0; (count + 1) * (count + 1)];
        for a in 0..count {
            for b in 0..a {
                let between = distance(a, b);
                values[a * (count + 1) + b] = between;
                values[b * (count + 1) + a] = between;
            }
        }
        Self { count, values }
    }

    #[inline]
    pub fn between(&self, a: usize, b: usize) -> f64 {
        self.values[a * (self.count + 1) + b]
    }

    /// A short way through all the members and back. Each is best far from those before it.
    pub fn round_trip(&self) -> Vec<usize> {
        self.grown(vec![0], 1)
    }

    /// A short way through all the members, with free ends.
    pub fn path(&self) -> Vec<usize> {
        let mut tour = self.grown(vec![self.count], 0);
        let joint = tour.iter().position(|&member| member == self.count);
        tour.rotate_left(joint.unwrap_or(0));
        tour.split_off(1)
    }

    /// Inserts the members from `first` on, and improves the tour whenever it has doubled.
    fn grown(&self, mut tour: Vec<usize>, first: usize) -> Vec<usize> {
        for member in first..self.count {
            let (place, _) = self.best_place(&tour, member, member);
            tour.insert(place, member);
            if tour.len().is_power_of_two() || member + 1 == self.count {
                self.improve(&mut tour);
            }
        }
        tour
    }

    /// Where a run from `head` to `tail` lengthens the tour least, and by how much.
    fn best_place(&self, tour: &[usize], head: usize, tail: usize) -> (usize, f64) {
        let detours = sides(tour).map(|(a, b)| self.detour(a, [head, tail], b));
        cheapest((1..).zip(detours), |&(_, detour)| detour).unwrap_or((0, 0.0))
    }

    fn detour(&self, from: usize, [head, tail]: [usize; 2], to: usize) -> f64 {
        self.between(head, from) + self.between(tail, to) - self.between(from, to)
    }

    fn improve(&self, tour: &mut Vec<usize>) {
        for _ in 0..MOST_PASSES {
            if self.uncross(tour) + self.move_runs(tour) == 0 {
                break;
            }
        }
    }

    /// Reverses every stretch whose reversal shortens the tour, and counts them.
    fn uncross(&self, tour: &mut [usize]) -> usize {
        let mut changes = 0;
        for i in 0..tour.len() {
            for j in i + 2..tour.len() {
                let after = *tour.get(j + 1).unwrap_or(&tour[0]);
                let old = self.between(tour[i], tour[i + 1]) + self.between(tour[j], after);
                let new = self.between(tour[i], tour[j]) + self.between(tour[i + 1], after);
                if new < (1.0 - LEAST_SAVING) * old {
                    tour[i + 1..=j].reverse();
                    changes += 1;
                }
            }
        }
        changes
    }

    /// Moves every short run that has a better place, and counts them.
    fn move_runs(&self, tour: &mut Vec<usize>) -> usize {
        let mut changes = 0;
        for length in 1..=LONGEST_RUN.min(tour.len().saturating_sub(3)) {
            for _ in 0..tour.len() {
                tour.rotate_left(1);
                changes += usize::from(self.move_last(tour, length));
            }
        }
        changes
    }

    /// Moves the last `length` members, either way round, if they have a better place.
    fn move_last(&self, tour: &mut Vec<usize>, length: usize) -> bool {
        let (rest, run) = tour.split_at(tour.len() - length);
        let before = rest[rest.len() - 1];
        let [head, tail] = [run[0], run[length - 1]];
        let detour = self.detour(before, [head, tail], rest[0]);
        let within: f64 = run
            .windows(2)
            .map(|pair| self.between(pair[0], pair[1]))
            .sum();
        let skip = self.between(before, rest[0]);
        if detour + within <= SLIGHT_DETOUR * skip {
            return false;
        }

        let (ahead, cost_ahead) = self.best_place(rest, head, tail);
        let (back, cost_back) = self.best_place(rest, tail, head);
        if cost_ahead.min(cost_back) >= detour - LEAST_SAVING * (skip + within + detour) {
            return false;
        }
        let mut run = tour.split_off(tour.len() - length);
        let mut place = ahead;
        if cost_back < cost_ahead {
            run.reverse();
            place = back;
        }
        tour.splice(place..place, run);
        true
    }
}
