//! Searches over all of a mesh's faces: for the closest point, along a vertical line, and for
//! faces near each other.

use super::{Mesh, MeshFoot};
use crate::geometry::bounds::Bounds;
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::cheapest;

/// The most faces in a leaf.
const LEAF: usize = 6;

/// A node's longest side is judged from at most so many of its faces.
const SAMPLED_FACES: usize = 32;

/// One thread arranges up to so many.
const FACES_A_TASK: usize = 8192;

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
    /// With `radius`, a ball that holds the face.
    centroid: Point,
    radius: f32,
}

impl Entry {
    fn new(face: u32, corners: [Point; 3]) -> Self {
        let centroid = (corners[0] + corners[1] + corners[2]) / 3.0;
        let [a, b, c] = corners.map(|corner| (corner - centroid).norm_squared());
        Self {
            face,
            centroid,
            radius: (a.max(b).max(c).sqrt() as f32).next_up(),
        }
    }

    #[inline(always)]
    fn may_be_within(&self, distance: f64, point: &Point) -> bool {
        (point - self.centroid).norm_squared() <= (distance + f64::from(self.radius)).powi(2)
    }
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
        let mut entries: Vec<Entry> = (0..)
            .zip(mesh.triangles())
            .map(|(face, corners)| Entry::new(face, corners))
            .collect();
        arrange(&mut entries);
        let nodes = 2 * mesh.faces.len().div_ceil(LEAF).next_power_of_two();
        let mut tree = Self {
            mesh,
            entries,
            boxes: vec![Bounds::of([]); nodes],
        };
        tree.bound(tree.root());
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

    fn bound(&mut self, node: Node) {
        if node.is_leaf() {
            let corners = self.faces(node).flat_map(|face| self.mesh.corners(face));
            self.boxes[node.index] = Bounds::of(corners);
            return;
        }

        let halves = node.halves();
        for half in halves {
            self.bound(half);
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
            self.search_leaf(point, node, best);
            return;
        }

        let halves = node.halves();
        let gaps_squared = [
            self.boxes[halves[0].index].gap_squared(point),
            self.boxes[halves[1].index].gap_squared(point),
        ];
        let nearer = usize::from(gaps_squared[1] < gaps_squared[0]);
        for half in [nearer, 1 - nearer] {
            if gaps_squared[half] < best.distance * best.distance {
                self.search(point, halves[half], best);
            }
        }
    }

    /// The likeliest face is tried first, since that rules out most of the others.
    fn search_leaf(&self, point: &Point, leaf: Node, best: &mut MeshFoot) {
        let entries = &self.entries[leaf.from..leaf.to];
        let apart = |&k: &usize| (entries[k].centroid - point).norm_squared();
        let likeliest = cheapest(0..entries.len(), apart).unwrap_or_default();
        let (before, from) = entries.split_at(likeliest);
        for entry in from.iter().chain(before) {
            if entry.may_be_within(best.distance.abs(), point) {
                let foot = self.mesh.foot_on(entry.face as usize, point);
                if foot.distance.abs() < best.distance.abs() {
                    *best = foot;
                }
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

/// Puts the entries in the order of the leaves.
fn arrange(entries: &mut [Entry]) {
    let count = entries.len();
    if count <= LEAF {
        return;
    }
    let sample = entries.iter().step_by(1 + count / SAMPLED_FACES);
    let axis = Bounds::of(sample.map(|entry| entry.centroid))
        .extent()
        .imax();
    entries.select_nth_unstable_by(count / 2, |a, b| {
        a.centroid[axis].total_cmp(&b.centroid[axis])
    });

    let (low, high) = entries.split_at_mut(count / 2);
    if count > FACES_A_TASK {
        rayon::join(|| arrange(low), || arrange(high));
    } else {
        arrange(low);
        arrange(high);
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
