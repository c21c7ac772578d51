//! A manifold mesh whose edges collapse in place.

use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh};

pub struct Fans {
    pub vertices: Vec<Point>,
    /// For each vertex, the other two corners of each of its faces, in the face's order. Empty once the vertex is gone.
    fans: Vec<Vec<[u32; 2]>>,
    on_rim: Vec<bool>,
}

impl Fans {
    pub fn new(mesh: &ManifoldMesh) -> Self {
        let all = 0..mesh.vertices.len();
        let fan = |vertex: usize| {
            mesh.leaving(vertex)
                .map(|side| [mesh.head(side) as u32, mesh.apex(side) as u32])
                .collect()
        };
        let on_rim = all
            .clone()
            .map(|vertex| mesh.rim_side(vertex).is_some())
            .collect();
        Self {
            vertices: mesh.vertices.clone(),
            fans: all.map(fan).collect(),
            on_rim,
        }
    }

    /// With the vertices that are gone still in it, unused.
    pub fn into_mesh(self) -> Mesh {
        let all = self
            .fans
            .iter()
            .zip(0..)
            .flat_map(|(fan, a)| fan.iter().map(move |&[b, c]| [a, b, c]));
        Mesh {
            faces: all.filter(|[a, b, c]| a < b && a < c).collect(),
            vertices: self.vertices,
        }
    }

    #[inline(always)]
    pub fn fan(&self, vertex: u32) -> &[[u32; 2]] {
        &self.fans[vertex as usize]
    }

    /// The third corner of the face that runs from `a` to `b`.
    #[inline]
    fn apex(&self, a: u32, b: u32) -> Option<u32> {
        self.fan(a).iter().find(|far| far[0] == b).map(|far| far[1])
    }

    /// Each edge once, in the sense of a face that has it.
    pub fn edges(&self) -> Vec<[u32; 2]> {
        let sides = self
            .fans
            .iter()
            .zip(0..)
            .flat_map(|(fan, a)| fan.iter().map(move |far| [a, far[0]]));
        sides
            .filter(|&[a, b]| a < b || self.on_rim[a as usize] && self.apex(b, a).is_none())
            .collect()
    }

    /// The link condition: the edge's ends share no neighbour but the apexes of its faces.
    pub fn keeps_topology(&self, [a, b]: [u32; 2]) -> bool {
        let (left, right) = (self.apex(a, b), self.apex(b, a));
        let keeps_a_fan =
            |apex: u32| self.fan(apex).len() > if self.on_rim[apex as usize] { 1 } else { 3 };
        let pinches = right.is_some() && self.on_rim[a as usize] && self.on_rim[b as usize];
        let is_shared = |&vertex: &u32| {
            ![left, right].contains(&Some(vertex)) && self.fan(b).as_flattened().contains(&vertex)
        };
        left.is_some()
            && !pinches
            && left.into_iter().chain(right).all(keeps_a_fan)
            && !self.fan(a).as_flattened().iter().any(is_shared)
    }

    /// Merges `b` into `a`, which moves to `place`. The edge must keep the topology.
    pub fn collapse(&mut self, [a, b]: [u32; 2], place: Point) {
        for far in std::mem::take(&mut self.fans[b as usize]) {
            for corner in far {
                let fan = &mut self.fans[corner as usize];
                if far.contains(&a) {
                    fan.retain(|other| {
                        !(other.contains(&b) && (corner == a || other.contains(&a)))
                    });
                } else {
                    let own = if corner == far[0] {
                        [far[1], b]
                    } else {
                        [b, far[0]]
                    };
                    fan.iter_mut()
                        .filter(|other| **other == own)
                        .for_each(|other| *other = own.map(|v| if v == b { a } else { v }));
                }
            }
            if !far.contains(&a) {
                self.fans[a as usize].push(far);
            }
        }
        self.vertices[a as usize] = place;
        self.on_rim[a as usize] |= self.on_rim[b as usize];
    }
}
