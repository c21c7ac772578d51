//! From the borders between regions to edges and vertices that lie on their surfaces.

mod chains;
mod flaws;
mod outline;
mod resolve;
mod saddles;
mod surgery;
mod trace;

pub use flaws::Flaw;
pub use outline::Outline;

use super::intent::{Intent, key};
use super::locus::Locus;
use super::surface::Surface;
use crate::geometry::Point;
use crate::numeric::groups::distinct;

/// A point is on a surface within this, as a share of the size. The second will do for a vertex.
const ON: f64 = 1e-7;
const NEARLY_ON: f64 = 2e-6;

/// A shorter edge cannot be written.
const SHORTEST_EDGE: f64 = 6e-5;

/// No point of an edge is more than so many of the mesh's edges from where the labels put it.
const REACH: f64 = 4.5;

/// Faces have the numbers of their regions.
pub struct Network {
    /// Those that are gone leave a gap.
    edges: Vec<Option<Edge>>,
    pub vertices: Vec<Vertex>,
    surfaces: Vec<Surface>,
    intent: Intent,
    /// The mesh's longest edge.
    pub spacing: f64,
}

#[derive(Clone)]
pub struct Edge {
    /// On its left and on its right, seen from outside.
    pub faces: [usize; 2],
    /// A ring has none.
    pub ends: Option<[usize; 2]>,
    /// Where the labels put it.
    pub guide: Vec<Post>,
    /// The mesh's vertices on either side.
    pub astride: Vec<usize>,
    /// On its surfaces, from end to end. A ring repeats its first.
    pub points: Vec<Point>,
    /// Negative if its end comes before its start. None if its surfaces do not meet.
    pub length: Option<f64>,
    was_flipped: bool,
}

#[derive(Clone, Copy)]
pub struct Post {
    pub point: Point,
    /// Roughly the way that the edge runs here.
    pub heading: Point,
}

#[derive(Clone, Copy, Default)]
pub struct Vertex {
    /// Where the labels put it.
    rough: Point,
    pub point: Point,
    /// How far it stays off its exact faces.
    gap: f64,
    /// Whether it has three faces, one of which narrows to nothing here.
    is_pinch: bool,
    was_bound: bool,
}

impl Network {
    pub fn new(outline: Outline, surfaces: Vec<Surface>, intent: Intent) -> Self {
        Self {
            edges: outline.edges.into_iter().map(Some).collect(),
            vertices: outline.junctions.into_iter().map(Vertex::at).collect(),
            surfaces,
            intent,
            spacing: outline.spacing,
        }
    }

    pub fn edges(&self) -> impl Iterator<Item = &Edge> + Clone {
        self.edges.iter().flatten()
    }

    pub fn has_edges(&self, face: usize) -> bool {
        self.edges().any(|edge| edge.faces.contains(&face))
    }

    fn numbered(&self) -> impl Iterator<Item = (usize, &Edge)> {
        let all = self.edges.iter().enumerate();
        all.filter_map(|(index, edge)| Some((index, edge.as_ref()?)))
    }

    /// A face's surface, as its relations have left it.
    pub fn surface(&self, face: usize) -> Surface {
        match &self.surfaces[face] {
            Surface::Free(relief) => Surface::Free(relief.clone()),
            _ => Surface::Exact(self.intent.shapes[face]),
        }
    }

    pub fn are_tangent(&self, faces: [usize; 2]) -> bool {
        self.intent.contacts.contains_key(&key(faces))
    }

    /// Where some faces meet.
    pub fn locus(&self, faces: &[usize]) -> Locus {
        let mut locus = self.intent.locus(&self.exact_among(faces));
        for &face in faces {
            if let Surface::Free(relief) = &self.surfaces[face] {
                locus.reliefs.push(relief.clone());
            }
        }
        locus
    }

    /// Rising, and each once.
    fn exact_among(&self, faces: &[usize]) -> Vec<usize> {
        let mut exact = distinct(faces.iter().copied());
        exact.retain(|&face| !self.surfaces[face].is_free());
        exact
    }

    /// The edges that end at a vertex.
    fn edges_at(&self, vertex: usize) -> Vec<usize> {
        let touching = self.numbered().filter(|(_, edge)| edge.touches(vertex));
        touching.map(|(index, _)| index).collect()
    }

    /// Rising, and each once.
    fn faces_at(&self, vertices: &[usize]) -> Vec<usize> {
        let touches = |edge: &&Edge| vertices.iter().any(|&vertex| edge.touches(vertex));
        distinct(self.edges().filter(touches).flat_map(|edge| edge.faces))
    }

    /// An edge, followed by those that share a vertex with it.
    fn beside(&self, index: usize) -> Vec<usize> {
        let ends = self.edges[index]
            .iter()
            .flat_map(|edge| edge.ends)
            .flatten();
        let mut others = distinct(ends.flat_map(|vertex| self.edges_at(vertex)));
        others.retain(|&other| other != index);
        [vec![index], others].concat()
    }
}

impl Edge {
    fn new(
        faces: [usize; 2],
        ends: Option<[usize; 2]>,
        guide: Vec<Post>,
        astride: Vec<usize>,
    ) -> Self {
        Self {
            faces,
            ends,
            guide,
            astride,
            points: Vec::new(),
            length: None,
            was_flipped: false,
        }
    }

    fn touches(&self, vertex: usize) -> bool {
        self.ends.is_some_and(|ends| ends.contains(&vertex))
    }

    /// Makes it end at `to` wherever it ended at `from`.
    fn repoint(&mut self, from: usize, to: usize) {
        for end in self.ends.iter_mut().flatten().filter(|end| **end == from) {
            *end = to;
        }
    }

    /// The same edge, from its end to its start.
    fn reverse(&mut self) {
        self.faces.reverse();
        self.ends = self.ends.map(|[start, end]| [end, start]);
        self.guide.reverse();
        self.turn_headings();
    }

    fn turn_headings(&mut self) {
        for post in &mut self.guide {
            post.heading = -post.heading;
        }
    }
}

impl Vertex {
    fn at(rough: Point) -> Self {
        Self {
            rough,
            point: rough,
            ..Self::default()
        }
    }
}
