//! Searches over all of a mesh's faces: for the closest point, along a vertical line, and for
//! faces near each other.

use super::{Mesh, MeshFoot};
use crate::geometry::bounds::Bounds;
use crate::geometry::{Point, Uv};

/// The most faces in a leaf.
const LEAF: usize = 6;

/// A node's longest side is judged from at most so many of its faces.
const SAMPLED_FACES: usize = 32;

/// How far below zero a barycentric coordinate may be rounded, so that no line slips between faces.
const EDGE_SLACK: f64 = 1e-12;

/// A hierarchy of boxes over a mesh's faces. Each node halves its faces across its longest side.
pub struct FaceTree<'a> {
    mesh: &'a Mesh,
    entries: Vec<Entry>,
    /// As a binary heap, from index 1.
    boxes: Vec<Bounds<3>>,
}

struct Entry {
    face: u32,
    /// Three times the centroid, which sorts as well.
    corner_sum: Point,
}

/// A box, by its index in the heap, and the range of entries that it holds.
#[derive(Clone, Copy)]
pub(super) struct Node {
    index: usize,
    from: usize,
    to: usize,
}

impl Node {
    fn is_leaf(self) -> bool {
        self.to - self.from <= LEAF
    }

    fn halves(self) -> [Self; 2] {
        let middle = self.from.midpoint(self.to);
        [
            Self {
                index: 2 * self.index,
                from: self.from,
                to: middle,
            },
            Self {
                index: 2 * self.index + 1,
                from: middle,
                to: self.to,
            },
        ]
    }
}

impl<'a> FaceTree<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let entries = (0..)
            .zip(mesh.triangles())
            .map(|(face, [a, b, c])| Entry {
                face,
                corner_sum: a + b + c,
            })
            .collect();
        let nodes = 2 * mesh.faces.len().div_ceil(LEAF).next_power_of_two();
        let mut tree = Self {
            mesh,
            entries,
            boxes: vec![Bounds::of([]); nodes],
        };
        tree.build(tree.root());
        tree
    }

    fn root(&self) -> Node {
        Node {
            index: 1,
            from: 0,
            to: self.entries.len(),
        }
    }

    fn faces(&self, node: Node) -> impl Iterator<Item = usize> {
        self.entries[node.from..node.to]
            .iter()
            .map(|entry| entry.face as usize)
    }

    fn build(&mut self, node: Node) {
        if node.is_leaf() {
            let corners = self.faces(node).flat_map(|face| self.mesh.corners(face));
            self.boxes[node.index] = Bounds::of(corners);
            return;
        }

        let entries = &mut self.entries[node.from..node.to];
        let sample = entries.iter().step_by(1 + entries.len() / SAMPLED_FACES);
        let axis = Bounds::of(sample.map(|entry| entry.corner_sum))
            .extent()
            .imax();
        entries.select_nth_unstable_by(entries.len() / 2, |a, b| {
            a.corner_sum[axis].total_cmp(&b.corner_sum[axis])
        });

        let halves = node.halves();
        for half in halves {
            self.build(half);
        }
        let [low, high] = halves.map(|half| self.boxes[half.index]);
        self.boxes[node.index] = Bounds::of([low.min, low.max, high.min, high.max]);
    }

    pub(super) fn mesh(&self) -> &Mesh {
        self.mesh
    }

    pub(super) fn leaves(&self) -> Vec<Node> {
        let mut leaves = Vec::new();
        let mut pending = vec![self.root()];
        while let Some(node) = pending.pop() {
            if node.is_leaf() {
                leaves.push(node);
            } else {
                pending.extend(node.halves());
            }
        }
        leaves
    }

    /// Visits each face of `leaf` with each later face in a leaf that meets it. Over all leaves,
    /// that is once for every pair whose boxes meet.
    pub(super) fn visit_pairs_from(&self, leaf: Node, visit: &mut impl FnMut(usize, usize)) {
        let bounds = &self.boxes[leaf.index];
        self.visit_leaves(self.root(), bounds, leaf.from, &mut |other| {
            for (face, place) in self.faces(leaf).zip(leaf.from..) {
                let later = Node {
                    from: other.from.max(place + 1),
                    ..other
                };
                for other_face in self.faces(later) {
                    visit(face, other_face);
                }
            }
        });
    }

    /// Visits the faces whose boxes meet `bounds`.
    pub fn visit_near(&self, bounds: &Bounds<3>, visit: &mut impl FnMut(usize)) {
        self.visit_leaves(self.root(), bounds, 0, &mut |leaf| {
            for face in self.faces(leaf) {
                if self.mesh.face_bounds(face).meets(bounds) {
                    visit(face);
                }
            }
        });
    }

    /// Visits the leaves under `node` that meet `bounds`, from the entry `first` on.
    fn visit_leaves(
        &self,
        node: Node,
        bounds: &Bounds<3>,
        first: usize,
        visit: &mut impl FnMut(Node),
    ) {
        if node.to <= first || !self.boxes[node.index].meets(bounds) {
            return;
        }
        if node.is_leaf() {
            visit(node);
            return;
        }
        for half in node.halves() {
            self.visit_leaves(half, bounds, first, visit);
        }
    }

    /// The closest point of all.
    pub fn closest(&self, point: &Point) -> MeshFoot {
        let mut best = MeshFoot {
            distance: f64::INFINITY,
            ..MeshFoot::default()
        };
        self.search(point, self.root(), &mut best);
        best
    }

    fn search(&self, point: &Point, node: Node, best: &mut MeshFoot) {
        if node.is_leaf() {
            for face in self.faces(node) {
                let foot = self.mesh.foot_on(face, point);
                if foot.distance.abs() < best.distance.abs() {
                    *best = foot;
                }
            }
            return;
        }

        let mut halves = node.halves();
        let mut gaps_squared = halves.map(|half| {
            let Bounds { min, max } = &self.boxes[half.index];
            (point.sup(min).inf(max) - point).norm_squared()
        });
        if gaps_squared[1] < gaps_squared[0] {
            halves.swap(0, 1);
            gaps_squared.swap(0, 1);
        }
        for (half, gap_squared) in halves.into_iter().zip(gaps_squared) {
            if gap_squared < best.distance * best.distance {
                self.search(point, half, best);
            }
        }
    }

    /// The greatest z at which the vertical line through `place` meets a face.
    pub fn height_at(&self, place: &Uv) -> Option<f64> {
        let mut highest: Option<f64> = None;
        self.visit_column(place, |face| {
            if let Some(height) = height_on(self.mesh.corners(face), place) {
                highest = Some(highest.unwrap_or(height).max(height));
            }
        });
        highest
    }

    /// Visits every face that the vertical line through `place` meets, and some near it.
    pub fn visit_column(&self, place: &Uv, mut visit: impl FnMut(usize)) {
        let mut pending = vec![self.root()];
        while let Some(node) = pending.pop() {
            let Bounds { min, max } = &self.boxes[node.index];
            let pierced = min.xy() <= *place && *place <= max.xy();
            if !pierced {
                continue;
            }
            if !node.is_leaf() {
                pending.extend(node.halves());
                continue;
            }
            for face in self.faces(node) {
                visit(face);
            }
        }
    }
}

/// The z at which the vertical line through `place` meets a triangle, if it does.
fn height_on(corners: [Point; 3], place: &Uv) -> Option<f64> {
    let [a, b, c] = corners.map(|corner| corner.xy() - place);
    let areas = Point::new(b.perp(&c), c.perp(&a), a.perp(&b));
    let weights = areas / areas.sum();
    let inside = weights.iter().all(|&weight| weight >= -EDGE_SLACK);
    if !inside {
        return None;
    }
    let heights = Point::from(corners.map(|corner| corner.z));
    Some(weights.dot(&heights))
}
