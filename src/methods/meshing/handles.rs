//! Telling the handles of a shape from a coarse mesh's mistakes.
//!
//! A false handle has a short way round it or through it. Each edge is labelled with the generators
//! of the surface's cohomology that it crosses, from a tree and a cotree (Eppstein, "Dynamic
//! generators of topologically embedded graphs", 2003). A cycle then goes round a handle exactly if
//! its labels do not cancel. Rims count as points, so a narrow bridge between two is short as well.

use std::collections::{BTreeMap, VecDeque};
use std::ops::RangeInclusive;

use rayon::prelude::*;

use crate::geometry::mesh::{ManifoldMesh, next, previous};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::{Groups, distinct};

/// A cycle is short if it stays within so many edges of its start: it has 11 edges at most.
const SHORT_RADIUS: u32 = 5;

/// It is thin if it stays within so many: it has 7 edges at most.
const THIN_RADIUS: usize = 3;

/// A set of generators, one to a bit. There are two for each handle.
type Class = u64;

/// Those that have generators, and no more than a class can hold.
const LABELLED_GENERA: RangeInclusive<usize> = 1..=Class::BITS as usize / 2;

/// Whether the mesh has more handles than its short cycles account for.
pub fn has_true_handle(mesh: &ManifoldMesh) -> bool {
    let genus = mesh.topology().genus;
    if !LABELLED_GENERA.contains(&genus) {
        return genus > 0;
    }

    let graph = Graph::new(mesh);
    let mut is_tried = vec![false; mesh.vertices.len()];
    let mut basis = Vec::new();
    // A cycle round a handle has a labelled edge.
    for side in mesh.edges().filter(|&side| graph.classes[side] != 0) {
        let start = graph.nodes[mesh.tail(side)] as usize;
        if !std::mem::replace(&mut is_tried[start], true) {
            for class in graph.short_cycles(start) {
                extend_basis(&mut basis, class);
            }
        }
    }
    basis.len() < genus
}

/// The vertices of a thin cycle round each handle that has one, the shortest first.
pub(super) fn thin_cycles(mesh: &ManifoldMesh) -> Vec<Vec<usize>> {
    if !LABELLED_GENERA.contains(&mesh.topology().genus) {
        return Vec::new();
    }

    let (nodes, _) = nodes(mesh);
    let classes = classes(mesh, spanning_tree(mesh, &nodes));
    let labelled = mesh.edges().filter(|&side| classes[side] != 0);
    let starts = distinct(labelled.map(|side| mesh.tail(side)));
    let found = starts
        .into_par_iter()
        .filter_map(|start| thin_cycle(mesh, &classes, start));
    let mut cycles: Vec<Path> = found.collect();
    cycles.sort_by_key(|cycle| cycle.vertices.len());

    let mut basis = Vec::new();
    cycles.retain(|cycle| {
        let known = basis.len();
        extend_basis(&mut basis, cycle.class);
        basis.len() > known
    });
    cycles.into_iter().map(|cycle| cycle.vertices).collect()
}

struct Path {
    vertices: Vec<usize>,
    class: Class,
}

/// The first that is found by spreading from `start`.
fn thin_cycle(mesh: &ManifoldMesh, classes: &[Class], start: usize) -> Option<Path> {
    let first = Path {
        vertices: vec![start],
        class: 0,
    };
    let mut paths = BTreeMap::from([(start, first)]);
    let mut waiting = VecDeque::from([start]);
    while let Some(vertex) = waiting.pop_front() {
        for side in mesh.leaving(vertex) {
            let path = &paths[&vertex];
            let class = path.class ^ classes[side];
            let head = mesh.head(side);
            match paths.get(&head) {
                Some(other) if other.class != class => {
                    return Some(Path {
                        vertices: [&path.vertices, &other.vertices[1..]].concat(),
                        class: class ^ other.class,
                    });
                }
                None if path.vertices.len() <= THIN_RADIUS => {
                    let vertices = [&path.vertices[..], &[head]].concat();
                    paths.insert(head, Path { vertices, class });
                    waiting.push_back(head);
                }
                _ => {}
            }
        }
    }
    None
}

/// A mesh's edges, with each rim drawn together into one node.
struct Graph<'a> {
    mesh: &'a ManifoldMesh,
    /// The node of each vertex.
    nodes: Vec<u32>,
    /// The sides that leave each node.
    leaving: Groups,
    /// The label of each side.
    classes: Vec<Class>,
}

impl<'a> Graph<'a> {
    fn new(mesh: &'a ManifoldMesh) -> Self {
        let (nodes, sizes) = nodes(mesh);
        let tails: Vec<u32> = mesh.sides().map(|side| nodes[mesh.tail(side)]).collect();
        Self {
            mesh,
            leaving: Groups::by_label(sizes.len(), &tails),
            classes: classes(mesh, spanning_tree(mesh, &nodes)),
            nodes,
        }
    }

    /// The classes of the short cycles from `start` that go round a handle.
    fn short_cycles(&self, start: usize) -> Vec<Class> {
        let mut paths: Vec<Option<Class>> = vec![None; self.nodes.len()];
        paths[start] = Some(0);
        let mut cycles = Vec::new();
        let mut ring = vec![(start, 0)];
        for radius in 0..=SHORT_RADIUS {
            for (node, path) in std::mem::take(&mut ring) {
                for &side in &self.leaving[node] {
                    let head = self.nodes[self.mesh.head(side as usize)] as usize;
                    let onward = path ^ self.classes[side as usize];
                    match paths[head] {
                        Some(known) if known != onward => cycles.push(known ^ onward),
                        None if radius < SHORT_RADIUS => {
                            paths[head] = Some(onward);
                            ring.push((head, onward));
                        }
                        _ => {}
                    }
                }
            }
        }
        cycles
    }
}

/// The node of each vertex, and each node's number of vertices.
fn nodes(mesh: &ManifoldMesh) -> (Vec<u32>, Vec<usize>) {
    let mut rims = DisjointSets::new(mesh.vertices.len());
    for side in mesh.sides().filter(|&side| mesh.twin(side).is_none()) {
        rims.join(mesh.tail(side) as u32, mesh.head(side) as u32);
    }
    rims.labels()
}

/// For each side, whether it is on a rim or in a forest that spans the nodes.
fn spanning_tree(mesh: &ManifoldMesh, nodes: &[u32]) -> Vec<bool> {
    let mut joined = DisjointSets::new(nodes.len());
    let mut in_tree = vec![false; mesh.sides().len()];
    for side in mesh.edges() {
        let tail = nodes[mesh.tail(side)];
        let head = nodes[mesh.head(side)];
        match mesh.twin(side) {
            None => in_tree[side] = true,
            Some(twin) if joined.find(tail) != joined.find(head) => {
                joined.join(tail, head);
                in_tree[side] = true;
                in_tree[twin] = true;
            }
            Some(_) => {}
        }
    }
    in_tree
}

/// Labels that are empty on the sides that are `taken`, and cancel round every face.
fn classes(mesh: &ManifoldMesh, mut taken: Vec<bool>) -> Vec<Class> {
    let entries = cotree(mesh, &mut taken);
    let mut classes = vec![0; taken.len()];
    let left_over = mesh.edges().filter(|&side| !taken[side]);
    for (side, bit) in left_over.zip(0..Class::BITS) {
        label(mesh, &mut classes, side, 1 << bit);
    }
    for &side in entries.iter().rev() {
        let class = classes[next(side)] ^ classes[previous(side)];
        label(mesh, &mut classes, side, class);
    }
    classes
}

fn label(mesh: &ManifoldMesh, classes: &mut [Class], side: usize, class: Class) {
    classes[side] = class;
    if let Some(twin) = mesh.twin(side) {
        classes[twin] = class;
    }
}

/// Spans the faces across sides that are not yet taken, and takes those. Gives the sides by which
/// faces were entered, parents first.
fn cotree(mesh: &ManifoldMesh, taken: &mut [bool]) -> Vec<usize> {
    let mut is_reached = vec![false; mesh.faces.len()];
    let mut entries = Vec::new();
    let mut waiting = Vec::new();
    for root in 0..mesh.faces.len() {
        if !std::mem::replace(&mut is_reached[root], true) {
            waiting.push(root);
        }
        while let Some(face) = waiting.pop() {
            for side in 3 * face..3 * face + 3 {
                if let Some(twin) = mesh.twin(side)
                    && !taken[side]
                    && !is_reached[twin / 3]
                {
                    is_reached[twin / 3] = true;
                    taken[side] = true;
                    taken[twin] = true;
                    entries.push(twin);
                    waiting.push(twin / 3);
                }
            }
        }
    }
    entries
}

/// Adds `class` to a basis over the field of two elements, unless that spans it.
fn extend_basis(basis: &mut Vec<Class>, mut class: Class) {
    for &known in basis.iter() {
        class = class.min(class ^ known);
    }
    if class != 0 {
        basis.push(class);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;
    use crate::geometry::mesh::Mesh;

    /// A lattice that is joined both ways, without the cells that are `cut`.
    fn torus([rows, columns]: [u32; 2], cut: impl Fn(u32, u32) -> bool) -> ManifoldMesh {
        let vertex = |i: u32, j: u32| i % rows * columns + j % columns;
        let mut mesh = Mesh {
            vertices: vec![Point::zeros(); (rows * columns) as usize],
            faces: Vec::new(),
        };
        for i in 0..rows {
            for j in (0..columns).filter(|&j| !cut(i, j)) {
                let [a, c] = [vertex(i, j), vertex(i + 1, j + 1)];
                mesh.faces.push([a, vertex(i + 1, j), c]);
                mesh.faces.push([a, c, vertex(i, j + 1)]);
            }
        }
        mesh.compact();
        ManifoldMesh::new(mesh).unwrap()
    }

    #[test]
    fn a_handle_is_true_if_no_way_round_it_is_short() {
        assert!(has_true_handle(&torus([30, 12], |_, _| false)));
        assert!(!has_true_handle(&torus([30, 11], |_, _| false)));
        assert!(!has_true_handle(&torus([11, 30], |_, _| false)));
    }

    #[test]
    fn a_narrow_bridge_between_rims_is_no_true_handle() {
        let slit = |length: u32| torus([30, 30], |i, j| i == 0 && j < length);
        assert!(has_true_handle(&slit(10)));
        assert!(!has_true_handle(&slit(26)));
        assert!(!has_true_handle(&slit(30)));
    }
}
