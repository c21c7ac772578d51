//! The connectivity of a closed mesh, with edits that keep it a manifold.
//!
//! Side `3 f + k` runs from corner k of face f to the next corner. An edit keeps the numbers of the
//! vertices and the faces that it leaves.

use crate::error::{Error, Result};
use crate::geometry::mesh::{ManifoldMesh, next, previous};

/// What was collapsed away has this in place of an index.
const GONE: u32 = u32::MAX;

#[derive(Clone)]
pub struct Triangles {
    tails: Vec<u32>,
    twins: Vec<u32>,
    /// For each vertex, a side that leaves it.
    leaving: Vec<u32>,
}

impl Triangles {
    pub fn new(mesh: &ManifoldMesh) -> Result<Self> {
        let twins = mesh.sides().map(|side| Some(mesh.twin(side)? as u32));
        let twins = twins
            .collect::<Option<_>>()
            .ok_or_else(|| Error::Numerical("a mesh that should be closed has a rim".into()))?;
        let mut triangles = Self {
            tails: mesh.faces.as_flattened().to_vec(),
            twins,
            leaving: vec![GONE; mesh.vertices.len()],
        };
        for side in mesh.sides() {
            triangles.leaving[mesh.tail(side)] = side as u32;
        }
        Ok(triangles)
    }

    /// With those that are gone.
    pub fn side_count(&self) -> usize {
        self.tails.len()
    }

    pub fn has_side(&self, side: usize) -> bool {
        self.tails[side] != GONE
    }

    pub fn has_vertex(&self, vertex: usize) -> bool {
        self.leaving[vertex] != GONE
    }

    pub fn sides(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.tails.len()).filter(|&side| self.has_side(side))
    }

    /// One side for each edge.
    pub fn edges(&self) -> impl Iterator<Item = usize> + Clone {
        self.sides().filter(|&side| side < self.twin(side))
    }

    pub fn faces(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.tails.len() / 3).filter(|&face| self.has_side(3 * face))
    }

    #[inline(always)]
    pub fn corners(&self, face: usize) -> [usize; 3] {
        [0, 1, 2].map(|corner| self.tail(3 * face + corner))
    }

    #[inline(always)]
    pub fn tail(&self, side: usize) -> usize {
        self.tails[side] as usize
    }

    #[inline(always)]
    pub fn head(&self, side: usize) -> usize {
        self.tail(next(side))
    }

    #[inline(always)]
    pub fn apex(&self, side: usize) -> usize {
        self.tail(previous(side))
    }

    #[inline(always)]
    pub fn twin(&self, side: usize) -> usize {
        self.twins[side] as usize
    }

    /// The next side that leaves the same vertex, anticlockwise.
    #[inline(always)]
    pub fn turn(&self, side: usize) -> usize {
        self.twin(previous(side))
    }

    /// The sides that leave the tail of `first`, anticlockwise from it.
    #[inline]
    pub fn ring(&self, first: usize) -> impl Iterator<Item = usize> + Clone {
        std::iter::successors(Some(first), move |&side| {
            Some(self.turn(side)).filter(|&side| side != first)
        })
    }

    #[inline]
    pub fn leaving(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        self.ring(self.leaving[vertex] as usize)
    }

    #[inline]
    pub fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        self.leaving(vertex).map(|side| self.head(side))
    }

    fn are_joined(&self, a: usize, b: usize) -> bool {
        self.neighbours(a).any(|other| other == b)
    }

    fn join(&mut self, a: usize, b: usize) {
        self.twins[a] = b as u32;
        self.twins[b] = a as u32;
    }

    fn set_face(&mut self, side: usize, corners: [usize; 3]) {
        for (side, vertex) in [side, next(side), previous(side)].into_iter().zip(corners) {
            self.tails[side] = vertex as u32;
            self.leaving[vertex] = side as u32;
        }
    }

    /// The link condition: the ends share only the two apexes, and the mesh is no tetrahedron.
    pub fn can_collapse(&self, side: usize) -> bool {
        let [tail, head] = [self.tail(side), self.head(side)];
        let is_shared = |&vertex: &usize| self.are_joined(head, vertex);
        self.neighbours(tail).filter(is_shared).count() == 2
            && self.leaving(tail).count() + self.leaving(head).count() > 6
    }

    /// Merges the tail of a side into its head.
    pub fn collapse(&mut self, side: usize) {
        let [tail, head] = [self.tail(side), self.head(side)];
        let mut spoke = self.turn(side);
        while spoke != side {
            self.tails[spoke] = head as u32;
            spoke = self.turn(spoke);
        }

        for own in [side, self.twin(side)] {
            let from_apex = self.twin(next(own));
            let to_apex = self.twin(previous(own));
            self.join(from_apex, to_apex);
            self.leaving[self.tails[from_apex] as usize] = from_apex as u32;
            self.leaving[head] = to_apex as u32;
            self.tails[own - own % 3..][..3].fill(GONE);
        }
        self.leaving[tail] = GONE;
    }

    /// The tail and the head of a side, its apex, and its twin's apex.
    #[inline]
    pub fn diamond(&self, side: usize) -> [usize; 4] {
        let far = self.apex(self.twin(side));
        [self.tail(side), self.head(side), self.apex(side), far]
    }

    pub fn can_flip(&self, side: usize) -> bool {
        let [_, _, c, d] = self.diamond(side);
        c != d && !self.are_joined(c, d)
    }

    /// Of the [`Self::diamond`] a b c d, makes d c a from this side on, and c d b from its twin on.
    pub fn flip(&mut self, side: usize) {
        let twin = self.twin(side);
        let [a, b, c, d] = self.diamond(side);
        let sides = [next(side), previous(side), next(twin), previous(twin)];
        let [bc, ca, ad, db] = sides.map(|side| self.twin(side));

        self.set_face(side, [d, c, a]);
        self.set_face(twin, [c, d, b]);
        for (inner, outer) in sides.into_iter().zip([ca, ad, db, bc]) {
            self.join(inner, outer);
        }
    }

    /// Puts a new vertex, with the next number, on a side.
    pub fn split(&mut self, side: usize) {
        let middle = self.leaving.len();
        self.leaving.push(GONE);

        let halves = [side, self.twin(side)];
        let added = halves.map(|own| {
            let [tail, head, apex] = [self.tail(own), self.head(own), self.apex(own)];
            let added = self.tails.len();
            self.tails.extend([GONE; 3]);
            self.twins.extend([GONE; 3]);
            self.set_face(own, [tail, middle, apex]);
            self.set_face(added, [middle, head, apex]);
            self.join(added + 1, self.twin(next(own)));
            self.join(added + 2, next(own));
            added
        });
        self.join(halves[0], added[1]);
        self.join(halves[1], added[0]);
    }

    /// Cuts the mesh along a loop, and closes both ends with a face. The left end gets new
    /// vertices, with the next numbers. This alone changes the genus.
    pub fn cut(&mut self, sides: [usize; 3]) {
        let twins = sides.map(|side| self.twin(side));
        let old = sides.map(|side| self.tail(side));
        let new = [0, 1, 2].map(|k| self.leaving.len() + k);
        self.leaving.extend([GONE; 3]);
        for k in 0..3 {
            let mut spoke = sides[k];
            while spoke != twins[(k + 2) % 3] {
                self.tails[spoke] = new[k] as u32;
                spoke = self.turn(spoke);
            }
        }

        let right = self.tails.len();
        let left = right + 3;
        self.tails.extend([GONE; 6]);
        self.twins.extend([GONE; 6]);
        self.set_face(right, old);
        self.set_face(left, [new[0], new[2], new[1]]);
        for k in 0..3 {
            self.join(right + k, twins[k]);
            self.join(left + 2 - k, sides[k]);
        }
    }

    /// Numbers what is left from 0, in the same order. Gives the old number of each vertex.
    pub fn compact(&mut self) -> Vec<usize> {
        let vertices: Vec<usize> = (0..self.leaving.len())
            .filter(|&vertex| self.has_vertex(vertex))
            .collect();
        let sides: Vec<usize> = self.sides().collect();
        let new_vertex = inverse(&vertices, self.leaving.len());
        let new_side = inverse(&sides, self.tails.len());
        *self = Self {
            tails: sides
                .iter()
                .map(|&side| new_vertex[self.tail(side)])
                .collect(),
            twins: sides
                .iter()
                .map(|&side| new_side[self.twin(side)])
                .collect(),
            leaving: vertices
                .iter()
                .map(|&vertex| new_side[self.leaving[vertex] as usize])
                .collect(),
        };
        vertices
    }
}

/// For each number below `count`, its place among the `kept`.
fn inverse(kept: &[usize], count: usize) -> Vec<u32> {
    let mut places = vec![GONE; count];
    for (&old, new) in kept.iter().zip(0..) {
        places[old] = new;
    }
    places
}
