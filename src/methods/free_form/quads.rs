//! The connectivity of a closed mesh of quads.
//!
//! Side `4 q + k` runs from corner k of quad q to the next corner, with the quad on its left. A
//! quad's u runs along its side 0, and its v along its side 1.

use std::ops::Sub;

use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;

#[derive(Clone)]
pub struct Quads {
    tails: Vec<u32>,
    twins: Vec<u32>,
    /// For each vertex, the sides that leave it.
    leaving: Groups,
}

/// The side that is so many on from this one, round its quad.
#[inline(always)]
pub fn onward(side: usize, steps: usize) -> usize {
    side - side % 4 + (side + steps) % 4
}

/// The (u, v) of a place that is so far `along` a side and `inward` from it, in a rectangle of this
/// `extent`.
#[inline(always)]
pub fn from_side<T: Copy + Sub<Output = T>>(
    side: usize,
    [along, inward]: [T; 2],
    extent: [T; 2],
) -> [T; 2] {
    let [width, height] = extent;
    match side % 4 {
        0 => [along, inward],
        1 => [width - inward, along],
        2 => [width - along, height - inward],
        _ => [inward, height - along],
    }
}

impl Quads {
    /// From four vertices for each quad. None unless each side has one twin, and each vertex three
    /// quads or more.
    pub fn new(tails: Vec<u32>) -> Option<Self> {
        let leaving = Groups::by_label(*tails.iter().max()? as usize + 1, &tails);
        let head = |side: usize| tails[onward(side, 1)];
        let twin = |side: usize| {
            let back = leaving[head(side) as usize].iter().copied();
            let mut twins = back.filter(|&other| head(other as usize) == tails[side]);
            twins.next().filter(|_| twins.next().is_none())
        };
        let twins = (0..tails.len()).map(twin).collect::<Option<_>>()?;
        if leaving.iter().any(|sides| sides.len() < 3) {
            return None;
        }
        Some(Self {
            tails,
            twins,
            leaving,
        })
    }

    pub fn count(&self) -> usize {
        self.tails.len() / 4
    }

    pub fn vertex_count(&self) -> usize {
        self.leaving.iter().len()
    }

    pub fn sides(&self) -> std::ops::Range<usize> {
        0..self.tails.len()
    }

    #[inline(always)]
    pub fn corners(&self, quad: usize) -> [usize; 4] {
        [0, 1, 2, 3].map(|corner| self.tail(4 * quad + corner))
    }

    #[inline(always)]
    pub fn tail(&self, side: usize) -> usize {
        self.tails[side] as usize
    }

    pub fn head(&self, side: usize) -> usize {
        self.tail(onward(side, 1))
    }

    #[inline(always)]
    pub fn twin(&self, side: usize) -> usize {
        self.twins[side] as usize
    }

    /// The next side that leaves the same vertex, anticlockwise.
    pub fn turn(&self, side: usize) -> usize {
        self.twin(onward(side, 3))
    }

    /// The side before, round the same vertex. Its quad is on the right of this side.
    pub fn turn_back(&self, side: usize) -> usize {
        onward(self.twin(side), 1)
    }

    /// Straight on, through a regular head.
    pub fn ahead(&self, side: usize) -> usize {
        self.turn_back(onward(side, 1))
    }

    pub fn valence(&self, vertex: usize) -> usize {
        self.leaving[vertex].len()
    }

    pub fn is_regular(&self, vertex: usize) -> bool {
        self.valence(vertex) == 4
    }

    /// The sides that leave a vertex, anticlockwise.
    pub fn ring(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        let first = self.leaving[vertex][0] as usize;
        std::iter::successors(Some(first), |&side| Some(self.turn(side))).take(self.valence(vertex))
    }

    /// For each side, the strip of quads that crosses it; and the number of strips.
    pub fn strips(&self) -> (Vec<u32>, usize) {
        let mut sets = DisjointSets::new(self.tails.len());
        for side in self.sides() {
            sets.join(side as u32, self.twins[side]);
            sets.join(side as u32, onward(side, 2) as u32);
        }
        let (labels, sizes) = sets.labels();
        (labels, sizes.len())
    }
}
