//! Two bores of one radius whose axes meet cross in two ellipses. Those cross in turn, at two
//! points where the bores are tangent, and an edge that comes to such a point turns from one to the
//! other.

use super::{Edge, Network, ON, REACH, Vertex};
use crate::geometry::Point;
use crate::methods::machined::shape::{Kind, Shape};
use crate::numeric::groups::distinct;
use crate::numeric::statistics::cheapest;

/// The least sine between the axes.
const LEAST_SINE: f64 = 0.2;

impl Network {
    /// Puts a vertex at each such point that an edge passes.
    pub(super) fn split_at_saddles(&mut self) {
        let pairs = distinct(self.edges().map(|edge| edge.faces));
        for faces in pairs {
            let [a, b] = &self.locus(&faces).exact[..] else {
                continue;
            };
            for saddle in saddles(a, b).into_iter().flatten() {
                self.split_at(faces, saddle);
            }
        }
    }

    fn split_at(&mut self, faces: [usize; 2], saddle: Point) {
        let reach = REACH * self.spacing;
        if self
            .vertices
            .iter()
            .any(|vertex| (vertex.rough - saddle).norm() < reach)
        {
            return;
        }

        let vertex = self.vertices.len();
        self.vertices.push(Vertex::at(saddle));
        for index in 0..self.edges.len() {
            let Some(edge) = self.edges[index]
                .as_mut()
                .filter(|edge| edge.faces == faces)
            else {
                continue;
            };
            let distance = |&post: &usize| (edge.guide[post].point - saddle).norm();
            let nearest = cheapest(0..edge.guide.len(), distance);
            if let Some(post) = nearest.filter(|post| distance(post) < reach) {
                let rest = edge.split(post, vertex);
                self.edges.push(rest);
            }
        }
    }
}

impl Edge {
    /// Makes it end at a vertex by one of its posts. Gives the rest of it, unless it was a ring.
    fn split(&mut self, post: usize, vertex: usize) -> Option<Self> {
        let Some([start, end]) = self.ends else {
            self.guide.rotate_left(post);
            self.ends = Some([vertex; 2]);
            return None;
        };
        let rest = Self {
            ends: Some([vertex, end]),
            guide: self.guide[post..].to_vec(),
            ..self.clone()
        };
        self.ends = Some([start, vertex]);
        self.guide.truncate(post + 1);
        Some(rest)
    }
}

fn saddles(a: &Shape, b: &Shape) -> Option<[Point; 2]> {
    let cross = a.axis.cross(&b.axis);
    if [a.kind, b.kind] != [Kind::Cylinder; 2] || a.sense != b.sense || cross.norm() < LEAST_SINE {
        return None;
    }
    let along = (b.origin - a.origin).cross(&b.axis).dot(&cross) / cross.norm_squared();
    let meeting = a.origin + a.axis * along;
    let points = [-1.0, 1.0].map(|side| meeting + cross.normalize() * (side * a.radius));
    points
        .iter()
        .all(|point| b.distance(point).abs() < ON)
        .then_some(points)
}
