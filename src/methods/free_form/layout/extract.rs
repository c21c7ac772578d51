//! From a seamless map to triangles that are halves of its unit squares.
//!
//! Every corner is rounded to the lattice. Edges whose ends then coincide are collapsed, and the
//! rest are flipped until they are short. Neither can change the genus, however poor the map is.

use super::grid::nearest_whole;
use super::guide::Guide;
use crate::error::Result;
use crate::geometry::mesh::{next, previous};
use crate::numeric::hermitian::Complex;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

const ROUNDS: usize = 4;
const MOST_FLIP_PASSES: usize = 30;

/// What a folded triangle costs for each unit of its doubled area, beside its squared sides.
const FOLD_COST: f64 = 100.0;

/// A guide whose corners are on the lattice.
pub struct Snapped {
    pub guide: Guide,
    /// For each side, its tail in its face's plane.
    places: Vec<Complex>,
}

impl Snapped {
    pub fn new(guide: &Guide, places: &[Complex], progress: &Progress) -> Result<Self> {
        let mut offsets = vec![0.0; guide.nodes.len()];
        for (side, &place) in places.iter().enumerate() {
            offsets[guide.mesh.tail(side)] = (place - nearest_whole(place)).norm_sqr();
        }
        let mut farthest_first: Vec<usize> = (0..offsets.len()).collect();
        farthest_first.sort_by(|&a, &b| offsets[b].total_cmp(&offsets[a]));

        let mut snapped = Self {
            guide: guide.clone(),
            places: places.iter().copied().map(nearest_whole).collect(),
        };
        for _ in 0..ROUNDS {
            progress.check()?;
            snapped.collapse(&farthest_first, &offsets);
            for _ in 0..MOST_FLIP_PASSES {
                if !snapped.flip() {
                    break;
                }
            }
        }
        Ok(snapped)
    }

    /// Of the vertices at one lattice point, the one with the least offset from it is to stay.
    fn collapse(&mut self, order: &[usize], offsets: &[f64]) {
        let mut may_rise = false;
        loop {
            let mut has_changed = false;
            for &vertex in order {
                let mesh = &self.guide.mesh;
                if !mesh.has_vertex(vertex) {
                    continue;
                }
                let offset = |&side: &usize| offsets[mesh.head(side)];
                let sides = mesh
                    .leaving(vertex)
                    .filter(|&side| self.places[side] == self.places[next(side)])
                    .filter(|side| may_rise || offset(side) <= offsets[vertex])
                    .filter(|&side| mesh.can_collapse(side));
                if let Some(side) = cheapest(sides, offset) {
                    self.guide.mesh.collapse(side);
                    has_changed = true;
                }
            }
            if !has_changed && may_rise {
                return;
            }
            may_rise = !has_changed;
        }
    }

    /// One pass that shortens edges and undoes folds. Says whether it flipped any.
    fn flip(&mut self) -> bool {
        let mut has_changed = false;
        for side in 0..self.places.len() {
            let mesh = &mut self.guide.mesh;
            if !mesh.has_side(side) || side > mesh.twin(side) {
                continue;
            }
            let twin = mesh.twin(side);
            let [a, b, c] = [side, next(side), previous(side)].map(|side| self.places[side]);
            let [from, to, apex] = [twin, next(twin), previous(twin)].map(|side| self.places[side]);
            if a == b || from == to {
                continue;
            }

            let d = nearest_whole(b + (apex - from) * (a - b) / (to - from));
            let before = badness([a, b, c]) + badness([b, a, d]);
            if badness([d, c, a]) + badness([c, d, b]) < before && mesh.can_flip(side) {
                mesh.flip(side);
                for (first, corners) in [(side, [d, c, a]), (twin, [c, d, b])] {
                    self.places[first] = corners[0];
                    self.places[next(first)] = corners[1];
                    self.places[previous(first)] = corners[2];
                }
                has_changed = true;
            }
        }
        has_changed
    }

    fn is_half_square(&self, face: usize) -> bool {
        let corners = [0, 1, 2].map(|corner| self.places[3 * face + corner]);
        doubled_area(corners) == 1.0 && badness(corners) == 4.0
    }

    /// Whether a side is the diagonal of a square of the lattice.
    pub fn is_diagonal(&self, side: usize) -> bool {
        let is_long = |side: usize| (self.places[next(side)] - self.places[side]).norm_sqr() == 2.0;
        let sides = [side, self.guide.mesh.twin(side)];
        sides
            .into_iter()
            .all(|side| is_long(side) && self.is_half_square(side / 3))
    }
}

fn doubled_area([a, b, c]: [Complex; 3]) -> f64 {
    ((b - a).conj() * (c - a)).im
}

fn badness([a, b, c]: [Complex; 3]) -> f64 {
    let squares = (b - a).norm_sqr() + (c - b).norm_sqr() + (a - c).norm_sqr();
    squares + FOLD_COST * (-doubled_area([a, b, c])).max(0.0)
}
