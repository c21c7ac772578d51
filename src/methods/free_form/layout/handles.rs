//! Taking out the handles that are too thin for any quad to go round: pinholes, and bridges of a
//! few triangles.
//!
//! When short edges are collapsed whatever becomes of the shape, such a handle is left as a loop of
//! three edges that does not part the surface.

use std::collections::{HashMap, VecDeque};

use super::guide::Guide;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::previous;
use crate::progress::Progress;

/// The edges that are collapsed, as a share of the girth that is cut.
const SHORT: f64 = 0.25;

impl Guide {
    /// Drops those of up to about this `girth`, and gives their places. The mesh is coarsened only
    /// there.
    pub fn drop_thin_handles(&mut self, girth: f64, progress: &Progress) -> Result<Vec<Point>> {
        let is_sphere = self.nodes.len() == 2 + self.mesh.side_count() / 6;
        if is_sphere {
            return Ok(Vec::new());
        }
        let found = self.clone().cut_handles(girth, |_| true, progress)?;
        if found.is_empty() {
            return Ok(found);
        }

        let is_near = |point: &Point| found.iter().any(|at| (point - at).norm() < girth);
        let dropped = self.cut_handles(girth, is_near, progress)?;
        self.compact();
        Ok(dropped)
    }

    fn cut_handles(
        &mut self,
        girth: f64,
        is_wanted: impl Fn(&Point) -> bool,
        progress: &Progress,
    ) -> Result<Vec<Point>> {
        let mut places = Vec::new();
        let mut has_changed = true;
        while std::mem::take(&mut has_changed) {
            progress.check()?;
            for side in 0..self.mesh.side_count() {
                if !self.mesh.has_side(side) || !is_wanted(&self.nodes[self.mesh.tail(side)].point)
                {
                    continue;
                }
                // No side of a triangle is longer than half its girth.
                let length = self.along(side).norm();
                if length > girth / 2.0 {
                    continue;
                }
                if self.mesh.can_collapse(side) {
                    if length < SHORT * girth {
                        self.mesh.collapse(side);
                        has_changed = true;
                    }
                } else if let Some(sides) = self.thin_loop(side, girth) {
                    let nodes = sides.map(|side| self.nodes[self.mesh.tail(side)]);
                    places.push(nodes[0].point);
                    self.nodes.extend(nodes);
                    self.mesh.cut(sides);
                    has_changed = true;
                }
            }
        }
        Ok(places)
    }

    /// A loop of three sides, from this one on, that goes round a handle.
    fn thin_loop(&self, first: usize, girth: f64) -> Option<[usize; 3]> {
        let mesh = &self.mesh;
        let closed = |second: usize| {
            let mut onward = mesh.leaving(mesh.head(second));
            let third = onward.find(|&side| mesh.head(side) == mesh.tail(first))?;
            Some([first, second, third])
        };
        let is_handle = |sides: &[usize; 3]| {
            let length: f64 = sides.iter().map(|&side| self.along(side).norm()).sum();
            let is_face =
                sides[2] == previous(first) || mesh.apex(mesh.twin(first)) == mesh.tail(sides[2]);
            length < girth && !is_face && !self.is_parted_by(sides)
        };
        mesh.leaving(mesh.head(first))
            .filter_map(closed)
            .find(is_handle)
    }

    /// Whether no way over the faces leads from the left of a loop to its right. It spreads on both
    /// sides in turn, so it takes only as long as the smaller is large.
    fn is_parted_by(&self, sides: &[usize; 3]) -> bool {
        let mesh = &self.mesh;
        let is_open = |side: &usize| !sides.contains(side) && !sides.contains(&mesh.twin(*side));
        let mut hands = HashMap::new();
        let mut waiting = [sides[0], mesh.twin(sides[0])].map(|side| VecDeque::from([side / 3]));
        for hand in [0, 1].into_iter().cycle() {
            let Some(face) = waiting[hand].pop_front() else {
                break;
            };
            match hands.insert(face, hand) {
                Some(earlier) if earlier != hand => return false,
                Some(_) => {}
                None => {
                    let ways = (3 * face..3 * face + 3).filter(is_open);
                    waiting[hand].extend(ways.map(|side| mesh.twin(side) / 3));
                }
            }
        }
        true
    }
}
