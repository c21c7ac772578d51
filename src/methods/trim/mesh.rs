//! The Delaunay triangulation of the samples' feet.

use delaunator::{EMPTY, Triangulation, triangulate};

use crate::geometry::{Point, Uv};

/// A triangle with a longer side than this, in reaches, spans a gap. Among random points about one
/// in 10,000 is longer by chance.
pub const LONGEST_SIDE: f64 = 2.3;

/// A point of an outline.
#[derive(Clone, Copy, Debug)]
pub struct Corner {
    pub uv: Uv,
    pub point: Point,
    pub reach: f64,
}

/// Side `3 f + k` runs from corner k of face f to the next, counter-clockwise.
pub struct Mesh {
    pub corners: Vec<Corner>,
    pub delaunay: Triangulation,
}

impl Mesh {
    /// The Delaunay triangulation in parameters that are scaled by `extent`.
    pub fn new(corners: Vec<Corner>, extent: &Uv) -> Self {
        // delaunator's triangles turn as on a screen, whose y points down.
        let flat = |corner: &Corner| delaunator::Point {
            x: corner.uv.x * extent.x,
            y: -corner.uv.y * extent.y,
        };
        let places: Vec<_> = corners.iter().map(flat).collect();
        Self {
            corners,
            delaunay: triangulate(&places),
        }
    }

    /// Also the number of the outside, as a face.
    pub fn faces(&self) -> usize {
        self.delaunay.len()
    }

    pub fn vertices(&self, face: usize) -> [usize; 3] {
        self.delaunay.triangles.as_chunks().0[face]
    }

    pub fn triangle(&self, face: usize) -> [Corner; 3] {
        self.vertices(face).map(|vertex| self.corners[vertex])
    }

    /// A face's longest side, in reaches.
    pub fn span(&self, face: usize) -> f64 {
        let [a, b, c] = self.vertices(face);
        let [a, b, c] = [&self.corners[a], &self.corners[b], &self.corners[c]];
        let squared = |from: &Corner, to: &Corner| (from.point - to.point).norm_squared();
        let longest = squared(a, b).max(squared(b, c)).max(squared(c, a));
        3.0 * longest.sqrt() / (a.reach + b.reach + c.reach)
    }

    pub fn twin(&self, side: usize) -> Option<usize> {
        match self.delaunay.halfedges[side] {
            EMPTY => None,
            twin => Some(twin),
        }
    }

    pub fn face_across(&self, side: usize) -> usize {
        match self.twin(side) {
            Some(twin) => twin / 3,
            None => self.faces(),
        }
    }
}
