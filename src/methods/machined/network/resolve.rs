//! Placing every vertex and edge, and mending those that come out short or backwards.

use std::f64::consts::PI;

use rayon::prelude::*;

use super::surgery::SHORT_EDGE;
use super::trace::STRIDE;
use super::{Edge, Flaw, Network, ON, REACH, SHORTEST_EDGE, Vertex};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::groups::distinct;
use crate::progress::Progress;

const MOST_TURNS: usize = 10;

/// An edge with fewer posts than this may be an accident of the labels, and one with fewer than
/// that a pinch.
pub const FEW_POSTS: usize = 12;
const PINCH_POSTS: usize = 60;

/// The limits of χ² for making faces share a point: if the edge would do as it is, and if not.
const OPTIONAL_COLLAPSE: f64 = 20.0;
const NEEDED_COLLAPSE: f64 = 100.0;

/// Faces lie back to back if their normals have less than this cosine. With less than that, they
/// meet in no edge that can be told.
const BACK_TO_BACK: f64 = -0.95;
const KNIFE: f64 = -0.9999;

/// Edges that turn by more than this together, in radians, may cross.
const SHARPEST_TURN: f64 = PI - 0.2;

/// What is amiss with an edge that has two ends.
struct Symptoms {
    /// It cannot stay as it is.
    is_wrong: bool,
    /// It could, but is likelier to be a vertex.
    is_short: bool,
    /// It runs a little way backwards between vertices that are in order.
    is_backward: bool,
    /// One face lies beyond both its ends.
    is_neck: bool,
    is_pinch: bool,
    /// The larger of its vertices'.
    gap: f64,
}

impl Network {
    /// Gives what it cannot mend.
    pub fn resolve(&mut self, progress: &Progress) -> Result<Vec<Flaw>> {
        self.close_pinholes();
        self.choose_branches();
        self.split_at_saddles();
        for _ in 0..MOST_TURNS {
            self.place();
            if !self.mend(progress)? && !self.bind_crowded_vertices() {
                return self.flaws();
            }
            self.intent.enforce(progress)?;
        }
        self.place();
        self.flaws()
    }

    /// The mesh may have a pinhole through a thin wall. It shows as a small ring between the wall's
    /// two sides, where a drilled hole would have a face. Through a lip or a sharp edge it is a
    /// tiny ring, which has no length on its surfaces.
    fn close_pinholes(&mut self) {
        let is_pinhole = |edge: &Edge| {
            let [left, right] = edge
                .faces
                .map(|face| self.surface(face).normal(&edge.guide[0].point));
            if left.dot(&right) < BACK_TO_BACK {
                return edge.guide.len() < PINCH_POSTS;
            }
            let is_nothing = |length: f64| length.abs() < SHORTEST_EDGE;
            edge.guide.len() < FEW_POSTS && self.traced(edge).length.is_some_and(is_nothing)
        };
        let rings = self.numbered().filter(|(_, edge)| edge.ends.is_none());
        let pinholes = rings.filter(|(_, edge)| is_pinhole(edge));
        for index in pinholes.map(|(index, _)| index).collect::<Vec<_>>() {
            self.edges[index] = None;
        }
    }

    fn place(&mut self) {
        let mut faces = vec![Vec::new(); self.vertices.len()];
        for edge in self.edges() {
            for end in edge.ends.into_iter().flatten() {
                faces[end].extend(edge.faces);
            }
        }
        for (index, faces) in faces.into_iter().enumerate() {
            let vertex = self.vertices[index];
            let seat = self
                .vertex_locus(&distinct(faces), vertex.is_pinch)
                .seat(vertex.rough);
            self.vertices[index].point = seat.point;
            self.vertices[index].gap = seat.gap;
        }

        let traced = |edge: &Option<Edge>| edge.as_ref().map(|edge| self.traced(edge));
        self.edges = self.edges.par_iter().map(traced).collect();
    }

    /// Tells whether it changed anything. No vertex is changed twice.
    fn mend(&mut self, progress: &Progress) -> Result<bool> {
        let mut order: Vec<(usize, usize)> = self
            .numbered()
            .map(|(index, edge)| (edge.guide.len(), index))
            .collect();
        order.sort_unstable();

        let mut changed = Vec::new();
        for (_, index) in order {
            progress.check()?;
            let Some(ends) = self.edges[index].as_ref().and_then(|edge| edge.ends) else {
                continue;
            };
            let is_at_rest = ends[0] != ends[1] && !ends.iter().any(|end| changed.contains(end));
            if !is_at_rest {
                continue;
            }
            // A neck's edges grow, and must be traced again before they are judged.
            let around = self
                .beside(index)
                .into_iter()
                .filter_map(|other| self.edges[other].as_ref()?.ends);
            let around: Vec<usize> = around.flatten().collect();
            let count = self.edges().count();
            if self.treat(index, ends) {
                changed.extend(ends);
                if self.edges().count() + 1 < count {
                    changed.extend(around);
                }
            }
        }
        Ok(!changed.is_empty())
    }

    /// Makes four faces or more share the vertex that they nearly do. Tells whether it made any.
    fn bind_crowded_vertices(&mut self) -> bool {
        let mut has_bound = false;
        for index in 0..self.vertices.len() {
            let Vertex {
                point,
                gap,
                was_bound,
                ..
            } = self.vertices[index];
            if (ON..SHORT_EDGE).contains(&gap) && !was_bound {
                let faces = self.exact_among(&self.faces_at(&[index]));
                has_bound |= faces.len() > 3 && self.intent.concur(&faces, point, NEEDED_COLLAPSE);
                self.vertices[index].was_bound = true;
            }
        }
        has_bound
    }

    fn treat(&mut self, index: usize, ends: [usize; 2]) -> bool {
        let Some(edge) = self.edges[index].clone() else {
            return false;
        };
        let symptoms = self.symptoms(index, &edge, ends);
        if symptoms.is_pinch && self.collapse(index, ends, OPTIONAL_COLLAPSE) {
            return true;
        }
        let nearly_meets = (ON..STRIDE * self.spacing).contains(&symptoms.gap);
        if symptoms.is_neck && (symptoms.is_wrong || nearly_meets) && self.flip(index, ends) {
            return true;
        }

        let limit = if symptoms.is_wrong {
            NEEDED_COLLAPSE
        } else {
            OPTIONAL_COLLAPSE
        };
        if (symptoms.is_wrong || symptoms.is_short) && self.collapse(index, ends, limit) {
            return true;
        }
        if symptoms.is_backward && !self.doubles_back(index, &edge, ends) {
            self.edges[index].iter_mut().for_each(Edge::turn_headings);
            return true;
        }
        symptoms.is_wrong && !edge.was_flipped && self.flip(index, ends)
    }

    fn symptoms(&self, index: usize, edge: &Edge, ends: [usize; 2]) -> Symptoms {
        let [start, end] = ends.map(|vertex| &self.vertices[vertex]);
        let apart = (end.point - start.point).norm();
        let reach = REACH * self.spacing;
        let gap = start.gap.max(end.gap);
        let is_adrift = gap > ON || edge.length.is_none();
        let [left, right] = edge
            .faces
            .map(|face| self.surface(face).normal(&edge.guide[0].point));
        let is_doubtful = (is_adrift || left.dot(&right) < KNIFE) && edge.guide.len() < FEW_POSTS;
        let length = edge.length.unwrap_or(f64::INFINITY);

        // A relief's vertices are not held so firmly that a short edge between them means much.
        let [before, after] = ends.map(|vertex| self.faces_at(&[vertex]));
        let is_loose = [&before, &after]
            .iter()
            .any(|faces| self.exact_among(faces).len() < 3);
        let short = if is_loose { self.spacing } else { SHORT_EDGE };

        // A false tangency must be undone in the labels.
        let is_neck = before == after && !self.are_tangent(edge.faces);
        let is_narrow = apart < reach && edge.guide.len() < PINCH_POSTS;
        Symptoms {
            is_wrong: length < SHORTEST_EDGE || is_doubtful,
            is_short: apart < short && length < 5.0 * short && (length < 2.0 * short || !is_loose),
            is_backward: !is_adrift && (-reach..-SHORTEST_EDGE).contains(&length),
            is_neck,
            is_pinch: is_neck && is_narrow && !is_loose && self.beside(index).len() == 5,
            gap,
        }
    }

    /// Whether the edges before and after a short one turn so far, in either face, that they might
    /// cross. If not, it is sound whichever way it runs.
    fn doubles_back(&self, index: usize, edge: &Edge, ends: [usize; 2]) -> bool {
        let [start, end] = ends.map(|vertex| self.vertices[vertex].point);
        let chord = end - start;
        edge.faces.into_iter().any(|face| {
            let normal = self.surface(face).normal(&start);
            let turn = |from: &Point, to: &Point| from.cross(to).dot(&normal).atan2(from.dot(to));
            let mut turns = Vec::new();
            for (_, other) in self.numbered().filter(|&(other, _)| other != index) {
                if other.faces.contains(&face) {
                    turns.extend(other.leaving(ends[0]).map(|way| turn(&-way, &chord)));
                    turns.extend(other.leaving(ends[1]).map(|way| turn(&chord, &way)));
                }
            }
            turns.push(turns.iter().sum());
            turns.into_iter().any(|turn| turn.abs() > SHARPEST_TURN)
        })
    }
}

impl Edge {
    /// Its first stride from a vertex, if it ends there.
    fn leaving(&self, vertex: usize) -> Option<Point> {
        let last = self.points.len() - 1;
        match self.ends? {
            [start, _] if start == vertex => Some(self.points[1] - self.points[0]),
            [_, end] if end == vertex => Some(self.points[last - 1] - self.points[last]),
            _ => None,
        }
    }
}
