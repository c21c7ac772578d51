//! A manifold mesh whose edges collapse in place.

use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh};

/// Room for so many faces spares most collapses from growing a fan.
const ROOMY_FAN: usize = 12;

pub struct Fans {
    pub vertices: Vec<Point>,
    /// For each vertex, the other two corners of each of its faces, in the face's order. Empty once
    /// the vertex is gone.
    fans: Vec<Vec<[u32; 2]>>,
    on_rim: Vec<bool>,
}

impl Fans {
    pub fn new(mesh: &ManifoldMesh) -> Self {
        let count = mesh.vertices.len();
        let fan = |vertex: usize| {
            let far = |side: usize| [mesh.head(side) as u32, mesh.apex(side) as u32];
            let mut fan = Vec::with_capacity(ROOMY_FAN);
            fan.extend(mesh.leaving(vertex).map(far));
            fan
        };
        let on_rim = |vertex: usize| mesh.rim_side(vertex).is_some();
        Self {
            vertices: mesh.vertices.clone(),
            fans: (0..count).map(fan).collect(),
            on_rim: (0..count).map(on_rim).collect(),
        }
    }

    /// With the vertices that are gone still in it, unused.
    pub fn into_mesh(self) -> Mesh {
        let faces = self.rotations().filter(|[a, b, c]| a < b && a < c);
        Mesh {
            faces: faces.collect(),
            vertices: self.vertices,
        }
    }

    /// Each face three times, once from each of its corners.
    fn rotations(&self) -> impl Iterator<Item = Face> {
        self.fans
            .iter()
            .zip(0..)
            .flat_map(|(fan, a)| fan.iter().map(move |&[b, c]| [a, b, c]))
    }

    #[inline(always)]
    pub fn fan(&self, vertex: u32) -> &[[u32; 2]] {
        &self.fans[vertex as usize]
    }

    #[inline]
    fn is_on_rim(&self, vertex: u32) -> bool {
        self.on_rim[vertex as usize]
    }

    /// The third corner of the face that runs from `a` to `b`.
    #[inline]
    fn apex(&self, a: u32, b: u32) -> Option<u32> {
        self.fan(a).iter().find(|far| far[0] == b).map(|far| far[1])
    }

    /// The edges that are filed under a vertex, in the sense of a face that has them. Over all
    /// vertices that is each edge once.
    #[inline(always)]
    pub fn edges_from(&self, a: u32) -> impl Iterator<Item = [u32; 2]> {
        let has_no_twin = move |b: u32| self.is_on_rim(a) && self.apex(b, a).is_none();
        let edges = self.fan(a).iter().map(move |&[b, _]| [a, b]);
        edges.filter(move |&[a, b]| a < b || has_no_twin(b))
    }

    /// The link condition: the edge's ends share no neighbour but the apexes of its faces.
    pub fn keeps_topology(&self, [a, b]: [u32; 2]) -> bool {
        let left = self.apex(a, b);
        let right = self.apex(b, a);
        let pinches = right.is_some() && self.is_on_rim(a) && self.is_on_rim(b);
        if left.is_none() || pinches {
            return false;
        }

        let apexes = [left, right];
        let mut losers = apexes.into_iter().flatten();
        if !losers.all(|apex| self.can_lose_a_face(apex)) {
            return false;
        }

        let around_a = self.fan(a).as_flattened();
        let around_b = self.fan(b).as_flattened();
        !around_a
            .iter()
            .any(|vertex| !apexes.contains(&Some(*vertex)) && around_b.contains(vertex))
    }

    fn can_lose_a_face(&self, vertex: u32) -> bool {
        let fewest = if self.is_on_rim(vertex) { 1 } else { 3 };
        self.fan(vertex).len() > fewest
    }

    /// Merges `b` into `a`, which moves to `place`. The edge must keep the topology.
    pub fn collapse(&mut self, [a, b]: [u32; 2], place: Point) {
        for far @ [c, d] in std::mem::take(&mut self.fans[b as usize]) {
            if c == a || d == a {
                self.drop_from_fan(c, [d, b]);
                self.drop_from_fan(d, [b, c]);
            } else {
                self.replace_in_fan(c, [d, b], [d, a]);
                self.replace_in_fan(d, [b, c], [a, c]);
                self.fans[a as usize].push(far);
            }
        }
        self.vertices[a as usize] = place;
        self.on_rim[a as usize] |= self.on_rim[b as usize];
    }

    fn drop_from_fan(&mut self, vertex: u32, gone: [u32; 2]) {
        self.fans[vertex as usize].retain(|&far| far != gone);
    }

    fn replace_in_fan(&mut self, vertex: u32, old: [u32; 2], new: [u32; 2]) {
        for far in &mut self.fans[vertex as usize] {
            *far = if *far == old { new } else { *far };
        }
    }
}
