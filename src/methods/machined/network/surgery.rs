//! Changing which faces meet, where the labels were too coarse to tell.

use super::resolve::FEW_POSTS;
use super::{Edge, Network, ON, Post, REACH, Vertex};
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::methods::machined::locus::Locus;
use crate::numeric::groups::distinct;

/// A shorter edge is a vertex of four faces, if the scan allows it. As a share of the size.
pub const SHORT_EDGE: f64 = 6e-4;

/// Faces share a point without being made to, if they are this near it.
const EXACT: f64 = 1e-9;

/// A relief can be drawn this far to a vertex, as a share of the mesh's longest edge.
const GREATEST_STRAIN: f64 = 0.15;

/// A face that makes a neck is within so many of the mesh's longest edges of it.
const NECK_REACH: f64 = 2.0;

impl Network {
    /// Where a vertex must lie.
    pub(super) fn vertex_locus(&self, faces: &[usize], is_pinch: bool) -> Locus {
        let mut locus = self.locus(faces);
        if is_pinch && locus.exact.len() == 3 {
            let grazed = locus.exact[2];
            locus = locus.grazing(grazed);
        }
        locus
    }

    /// Makes an edge one vertex, if the faces round it can be moved to share a point with a χ²
    /// under the `limit`. If they are only three, one narrows to nothing there.
    pub(super) fn collapse(&mut self, index: usize, [start, end]: [usize; 2], limit: f64) -> bool {
        let faces = self.faces_at(&[start, end]);
        let exact = self.exact_among(&faces);
        let is_pinch = faces.len() == 3 && exact.len() == 3;
        let locus = self.vertex_locus(&faces, is_pinch);
        if is_pinch && locus.exact.len() > 3 {
            return false;
        }

        let rough = self.vertices[start]
            .rough
            .lerp(&self.vertices[end].rough, 0.5);
        let seat = locus.seat(rough);
        let is_near = (seat.point - rough).norm() < REACH * self.spacing;
        if !is_near
            || seat.gap > 2.0 * SHORT_EDGE
            || locus.strain(&seat.point) > GREATEST_STRAIN * self.spacing
        {
            return false;
        }
        if seat.gap > EXACT && !(exact.len() >= 3 && self.intent.concur(&exact, seat.point, limit))
        {
            return false;
        }

        self.edges[index] = None;
        for edge in self.edges.iter_mut().flatten() {
            edge.repoint(end, start);
        }
        self.vertices[start] = Vertex {
            is_pinch,
            ..Vertex::at(seat.point)
        };

        // A face that had only two sides loses the other too.
        for slot in &mut self.edges {
            slot.take_if(|edge| {
                let is_long = edge
                    .length
                    .is_some_and(|length| length.abs() > 2.0 * self.spacing);
                edge.ends == Some([start; 2]) && !is_long
            });
        }
        self.dissolve(start);
        true
    }

    /// An edge that runs backwards parts the wrong two of the four faces round it. This gives it to
    /// the other two.
    pub(super) fn flip(&mut self, index: usize, ends: [usize; 2]) -> bool {
        let Some(mut edge) = self.edges[index].clone() else {
            return false;
        };
        let third = |vertex: usize| {
            let mut faces = self.faces_at(&[vertex]);
            faces.retain(|face| !edge.faces.contains(face));
            (faces.len() == 1 && self.edges_at(vertex).len() == 3).then(|| faces[0])
        };
        let [Some(behind), Some(ahead)] = ends.map(third) else {
            return false;
        };
        if ahead == behind {
            let is_neck = self.runs_along(ahead, &edge) && !self.is_beside_a_step(index);
            if is_neck {
                self.open_neck(index, edge, ends, ahead);
            }
            return is_neck;
        }

        let middle = self.vertices[ends[0]]
            .rough
            .lerp(&self.vertices[ends[1]].rough, 0.5);
        for side in edge.faces {
            let seat = self.locus(&[side, behind, ahead]).seat(middle);
            if seat.gap > ON || (seat.point - middle).norm() > REACH * self.spacing {
                return false;
            }
        }

        let [left, right] = edge.faces;
        for other in self.beside(index) {
            if let Some(other) = &mut self.edges[other] {
                let target = ends[usize::from(!other.faces.contains(&left))];
                for end in ends {
                    other.repoint(end, target);
                }
            }
        }
        let normals = [left, right, behind, ahead].map(|face| self.surface(face).normal(&middle));
        let heading: Point = edge.guide.iter().map(|post| post.heading).sum();
        edge.guide = vec![Post {
            point: middle,
            heading: unit(heading.cross(&normals.iter().sum())),
        }];
        edge.faces = [ahead, behind];
        edge.was_flipped = true;
        self.edges[index] = Some(edge);
        for end in ends {
            self.vertices[end] = Vertex::at(middle);
        }
        true
    }

    /// Whether a face stays near an edge all the way. The rim of a disc lies beyond both ends of a
    /// step across it, but does not.
    fn runs_along(&self, face: usize, edge: &Edge) -> bool {
        let surface = self.surface(face);
        let is_near = |post: &Post| surface.distance(&post.point).abs() < NECK_REACH * self.spacing;
        edge.guide.iter().all(is_near)
    }

    /// Whether a long edge beside this one parts faces that never meet. A neck would only make that
    /// edge longer.
    fn is_beside_a_step(&self, index: usize) -> bool {
        let others = self.beside(index).into_iter().skip(1);
        others
            .filter_map(|other| self.edges[other].as_ref())
            .any(|edge| edge.length.is_none() && edge.guide.len() >= FEW_POSTS)
    }

    /// The face beyond both ends of an edge passes between its two faces. The edge guides both
    /// sides of that neck.
    fn open_neck(&mut self, index: usize, edge: Edge, ends: [usize; 2], neck: usize) {
        self.edges[index] = None;
        for hand in 0..2 {
            let side = edge.faces[hand];
            let mut half = edge.clone();
            half.faces[1 - hand] = neck;
            self.edges.push(Some(half));

            for end in ends {
                let copy = self.vertices.len();
                self.vertices.push(self.vertices[end]);
                for other in self.edges.iter_mut().flatten() {
                    if other.faces.contains(&side) {
                        other.repoint(end, copy);
                    }
                }
                self.dissolve(copy);
            }
        }
    }

    /// Joins the two edges of a vertex, if it has no third.
    fn dissolve(&mut self, vertex: usize) {
        let ends = self.edges().flat_map(|edge| edge.ends).flatten();
        if ends.filter(|&end| end == vertex).count() != 2 {
            return;
        }
        let indices = self.edges_at(vertex);
        let mut edges: Vec<Edge> = indices
            .iter()
            .filter_map(|&index| self.edges[index].take())
            .collect();

        if let [first, second] = &mut edges[..] {
            if first.ends.is_some_and(|ends| ends[1] != vertex) {
                first.reverse();
            }
            if second.ends.is_some_and(|ends| ends[0] != vertex) {
                second.reverse();
            }
            first.ends = first
                .ends
                .zip(second.ends)
                .map(|(from, to)| [from[0], to[1]]);
            first.guide.append(&mut second.guide);
            first.astride = distinct(first.astride.iter().chain(&second.astride).copied());
        } else {
            edges[0].ends = None;
        }
        self.edges[indices[0]] = edges.into_iter().next();
    }
}
