//! Bringing a guide's edges within limits by splits, collapses and flips, after Botsch and Kobbelt,
//! "A remeshing approach to multiresolution modeling" (2004). No vertex is moved.

use rayon::prelude::*;

use super::guide::{Guide, Node};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{area_vector, unit};
use crate::progress::Progress;

/// Each round halves the long edges.
const MOST_ROUNDS: usize = 12;

/// No edit may leave a face whose cosine with the normals at its corners is less than this.
const LEAST_FACING: f64 = 0.3;

/// A flip may move the surface by this share of the new edge's length.
const DEEPEST_FLIP: f64 = 0.08;

const EDGES_A_TASK: usize = 4096;

/// As shares of the sizes at an edge's ends.
#[derive(Clone, Copy)]
pub struct Lengths {
    pub shortest: f64,
    pub longest: f64,
}

impl Guide {
    /// `refresh` is called whenever there are new vertices, and at the start.
    pub fn remesh(
        &mut self,
        lengths: Lengths,
        refresh: impl Fn(&mut Self),
        progress: &Progress,
    ) -> Result<()> {
        for _ in 0..MOST_ROUNDS {
            progress.check()?;
            refresh(self);
            self.collapse_short(lengths, progress)?;
            self.flip_to_delaunay();
            if self.split_long(lengths.longest) == 0 {
                break;
            }
        }
        self.compact();
        Ok(())
    }

    pub fn compact(&mut self) {
        let kept = self.mesh.compact();
        self.nodes = kept.into_iter().map(|vertex| self.nodes[vertex]).collect();
    }

    /// The length between two vertices, in sizes.
    #[inline]
    fn relative_length(&self, a: usize, b: usize) -> f64 {
        let [a, b] = [&self.nodes[a], &self.nodes[b]];
        (a.point - b.point).norm() / a.size.min(b.size)
    }

    /// Those of some edges whose relative lengths are `wanted`, the shortest first.
    fn by_length(&self, edges: &[usize], wanted: impl Fn(f64) -> bool + Sync) -> Vec<(f64, usize)> {
        let mut edges: Vec<(f64, usize)> = edges
            .par_iter()
            .with_min_len(EDGES_A_TASK)
            .map(|&side| (self.length_of(side), side))
            .filter(|&(length, _)| wanted(length))
            .collect();
        edges.par_sort_unstable_by_key(|&(length, side)| (length.to_bits(), side));
        edges
    }

    /// Each edge that ends at a marked vertex, by its lower side.
    fn edges_at(&self, is_marked: &[bool]) -> Vec<usize> {
        let mesh = &self.mesh;
        let mut edges = Vec::new();
        for vertex in (0..is_marked.len()).filter(|&k| is_marked[k] && mesh.has_vertex(k)) {
            for side in mesh.leaving(vertex) {
                if side < mesh.twin(side) || !is_marked[mesh.head(side)] {
                    edges.push(side.min(mesh.twin(side)));
                }
            }
        }
        edges
    }

    fn length_of(&self, side: usize) -> f64 {
        self.relative_length(self.mesh.tail(side), self.mesh.head(side))
    }

    /// Says how many edges were too long.
    fn split_long(&mut self, longest: f64) -> usize {
        let edges: Vec<usize> = self.mesh.edges().collect();
        let long = self.by_length(&edges, |length| length > longest);
        let ends = |&(_, side): &(f64, usize)| [self.mesh.tail(side), self.mesh.head(side)];
        let long: Vec<[usize; 2]> = long.iter().rev().map(ends).collect();
        for &[a, b] in &long {
            let side = self.mesh.leaving(a).find(|&side| self.mesh.head(side) == b);
            if let Some(side) = side {
                self.mesh.split(side);
                self.nodes.push(between(&self.nodes[a], &self.nodes[b]));
            }
        }
        long.len()
    }

    pub fn collapse_short(&mut self, lengths: Lengths, progress: &Progress) -> Result<()> {
        let mut edges: Vec<usize> = self.mesh.edges().collect();
        loop {
            progress.check()?;
            let short = self.by_length(&edges, |length| length < lengths.shortest);
            // Only an edge at the end of a short one can be short in the next pass.
            let mut is_end = vec![false; self.nodes.len()];
            for &(_, edge) in &short {
                is_end[self.mesh.tail(edge)] = true;
                is_end[self.mesh.head(edge)] = true;
            }

            let mut has_changed = false;
            for (length, edge) in short {
                // An edge that an earlier collapse has changed waits for the next pass.
                if !self.mesh.has_side(edge) || self.length_of(edge) != length {
                    continue;
                }
                let mut sides = [edge, self.mesh.twin(edge)].into_iter();
                if let Some(side) = sides.find(|&side| self.may_collapse(side, lengths.longest)) {
                    self.mesh.collapse(side);
                    has_changed = true;
                }
            }
            if !has_changed {
                return Ok(());
            }
            edges = self.edges_at(&is_end);
        }
    }

    /// Whether merging the tail into the head turns no face over, and makes no edge too long.
    fn may_collapse(&self, side: usize, longest: f64) -> bool {
        let [tail, head] = [self.mesh.tail(side), self.mesh.head(side)];
        let stays_sound = |spoke: usize| {
            let [b, c] = [self.mesh.head(spoke), self.mesh.apex(spoke)];
            let grows_too_long =
                self.relative_length(head, b) > longest && self.relative_length(tail, b) <= longest;
            c == head || (!grows_too_long && self.faces_outward([head, b, c]))
        };
        self.mesh.ring(side).skip(1).all(stays_sound) && self.mesh.can_collapse(side)
    }

    fn faces_outward(&self, corners: [usize; 3]) -> bool {
        let normals: Point = corners
            .iter()
            .map(|&vertex| self.nodes[vertex].normal)
            .sum();
        let area = area_vector(&corners.map(|vertex| self.nodes[vertex].point));
        area.dot(&normals) > LEAST_FACING * area.norm() * normals.norm()
    }

    /// One pass over the edges whose opposite angles add up to more than half a turn.
    pub fn flip_to_delaunay(&mut self) {
        for side in 0..self.mesh.side_count() {
            if self.mesh.has_side(side) && side < self.mesh.twin(side) && self.should_flip(side) {
                self.mesh.flip(side);
            }
        }
    }

    fn should_flip(&self, side: usize) -> bool {
        let corners = self.mesh.diamond(side);
        let [a, b, c, d] = corners.map(|vertex| self.nodes[vertex].point);
        let cosine = |apex: Point| unit(a - apex).dot(&unit(b - apex));
        if cosine(c) + cosine(d) >= -1e-6 {
            return false;
        }

        let depth = (c - a).dot(&unit((b - a).cross(&(d - c)))).abs();
        let is_shallow = depth < DEEPEST_FLIP * (d - c).norm();
        let [a, b, c, d] = corners;
        is_shallow
            && self.faces_outward([d, c, a])
            && self.faces_outward([c, d, b])
            && self.mesh.can_flip(side)
    }
}

fn between(a: &Node, b: &Node) -> Node {
    Node {
        point: (a.point + b.point) / 2.0,
        normal: unit(a.normal + b.normal),
        shape: (a.shape + b.shape) / 2.0,
        size: a.size.midpoint(b.size),
        source: a.source,
    }
}
