//! The unknowns of a seamless map, after Bommes, Zimmer and Kobbelt, "Mixed-integer
//! quadrangulation" (2009).
//!
//! Each face has a complex plane. Across side e, a place w′ in the twin's plane is R w′ + t in its
//! own, where R is a power of i. The shift t is zero on a spanning tree of the faces. The other
//! edges form a spanning tree of the vertices, and two more for each handle. A full turn round a
//! vertex must close, which gives the shifts on that tree from the leaves in.
//!
//! What is left are the places of the regular vertices, and the *integers*: the places of the
//! singular vertices and the shifts of the handles, whose real and imaginary parts must be whole.

use super::triangles::Triangles;
use crate::numeric::combination::Combination;
use crate::numeric::hermitian::Complex;

/// A corner lies at `spin` times its vertex's free place, plus its `offset` in the integers.
#[derive(Clone, Default)]
pub struct Corner {
    /// Zero if the vertex has no free place.
    pub spin: Complex,
    pub offset: Combination<Complex>,
}

pub struct Seams {
    /// For each side, its tail.
    pub corners: Vec<Corner>,
    pub integers: usize,
    /// The root of the tree is put at zero. For the turn round it to close, this must be zero too.
    pub left_over: Combination<Complex>,
}

impl Seams {
    /// `sides` are those of a connected mesh, along a field. None if there are more integers than
    /// `most`.
    pub fn new(mesh: &Triangles, vertices: usize, sides: &[Complex], most: usize) -> Option<Self> {
        let mut walk = Walk {
            mesh,
            rotations: rotations(mesh, sides),
            shifts: vec![Combination::default(); sides.len()],
            corners: vec![Corner::default(); sides.len()],
            integers: 0,
        };
        let singular: Vec<usize> = (0..vertices)
            .filter(|&vertex| walk.is_singular(vertex))
            .collect();
        let root = singular.first().copied().unwrap_or(0);

        let mut is_cut = cuts(mesh);
        let stems = take_tree(mesh, vertices, root, &mut is_cut);
        let handles: Vec<usize> = mesh.edges().filter(|&side| is_cut[side]).collect();
        if singular.len() + handles.len() > most {
            return None;
        }

        for side in handles {
            let shift = walk.new_integer();
            walk.set_shift(side, shift);
        }
        for &stem in stems.iter().rev() {
            walk.close_at(stem);
        }
        let left_over = walk
            .go_round(mesh.leaving(root).next()?, Corner::default())
            .offset;
        Some(Self {
            corners: walk.corners,
            integers: walk.integers,
            left_over,
        })
    }
}

/// For each side, the quarter turn that lays its twin's plane most nearly onto its own.
fn rotations(mesh: &Triangles, sides: &[Complex]) -> Vec<Complex> {
    let mut rotations = vec![Complex::ONE; sides.len()];
    for side in mesh.edges() {
        let twin = mesh.twin(side);
        let turn = -sides[side] * sides[twin].conj();
        rotations[side] = if turn.re.abs() >= turn.im.abs() {
            Complex::ONE * turn.re.signum()
        } else {
            Complex::I * turn.im.signum()
        };
        rotations[twin] = rotations[side].conj();
    }
    rotations
}

/// For each side, whether a spanning tree of the faces does not cross it.
fn cuts(mesh: &Triangles) -> Vec<bool> {
    let mut is_cut = vec![true; mesh.side_count()];
    let mut is_reached = vec![false; mesh.side_count() / 3];
    is_reached[0] = true;
    let mut waiting = std::collections::VecDeque::from([0]);
    while let Some(face) = waiting.pop_front() {
        for side in 3 * face..3 * face + 3 {
            let twin = mesh.twin(side);
            if !is_reached[twin / 3] {
                is_reached[twin / 3] = true;
                is_cut[side] = false;
                is_cut[twin] = false;
                waiting.push_back(twin / 3);
            }
        }
    }
    is_cut
}

/// Takes a spanning tree of the vertices out of the cuts. Gives the side from each vertex towards
/// the root, parents before their children.
fn take_tree(mesh: &Triangles, vertices: usize, root: usize, is_cut: &mut [bool]) -> Vec<usize> {
    let mut is_reached = vec![false; vertices];
    is_reached[root] = true;
    let mut stems = Vec::new();
    let mut waiting = std::collections::VecDeque::from([root]);
    while let Some(vertex) = waiting.pop_front() {
        for side in mesh.leaving(vertex) {
            let other = mesh.head(side);
            if is_cut[side] && !is_reached[other] {
                is_reached[other] = true;
                is_cut[side] = false;
                is_cut[mesh.twin(side)] = false;
                stems.push(mesh.twin(side));
                waiting.push_back(other);
            }
        }
    }
    stems
}

struct Walk<'a> {
    mesh: &'a Triangles,
    rotations: Vec<Complex>,
    shifts: Vec<Combination<Complex>>,
    corners: Vec<Corner>,
    integers: usize,
}

impl Walk<'_> {
    fn is_singular(&self, vertex: usize) -> bool {
        let turns = self.mesh.leaving(vertex).map(|side| self.rotations[side]);
        turns.product::<Complex>() != Complex::ONE
    }

    fn new_integer(&mut self) -> Combination<Complex> {
        self.integers += 1;
        Combination::new([(self.integers as u32 - 1, Complex::ONE)])
    }

    fn set_shift(&mut self, side: usize, shift: Combination<Complex>) {
        let twin = self.mesh.twin(side);
        self.shifts[twin] = Combination::sum([(-self.rotations[twin], &shift)]);
        self.shifts[side] = shift;
    }

    /// Places the corners round the tail of `stem`, whose shift is the only one there that is not
    /// known yet, and finds that.
    fn close_at(&mut self, stem: usize) {
        let mut first = Corner::default();
        if self.is_singular(self.mesh.tail(stem)) {
            first.offset = self.new_integer();
        } else {
            first.spin = Complex::ONE;
        }

        let mut shift = first.offset.clone();
        shift.add(-Complex::ONE, &self.go_round(stem, first).offset);
        self.set_shift(stem, shift);
    }

    /// Carries a corner from the face of `first` round its vertex. Gives it as it comes back.
    fn go_round(&mut self, first: usize, mut corner: Corner) -> Corner {
        for side in self.mesh.ring(first) {
            let crossed = self.mesh.turn(side);
            let rotation = self.rotations[crossed];
            let shift = &self.shifts[crossed];
            let carried = Corner {
                spin: rotation * corner.spin,
                offset: Combination::sum([(rotation, &corner.offset), (Complex::ONE, shift)]),
            };
            self.corners[side] = std::mem::replace(&mut corner, carried);
        }
        corner
    }
}
