//! Cutting long edges in half.

use std::collections::HashMap;

use super::{Face, Mesh};

impl Mesh {
    /// The same surface with no edge over `longest`. Each triangle's longest edge is halved first.
    pub fn bisected(&self, longest: f64) -> Self {
        let mut fine = Self {
            vertices: self.vertices.clone(),
            faces: Vec::new(),
        };
        let mut middles: HashMap<[u32; 2], u32> = HashMap::new();
        let mut waiting: Vec<Face> = self.faces.iter().rev().copied().collect();
        while let Some(face) = waiting.pop() {
            let [a, b, c] = fine.longest_edge_first(face);
            let [from, to] = [a, b].map(|vertex| fine.vertices[vertex as usize]);
            if (to - from).norm() <= longest {
                fine.faces.push(face);
                continue;
            }

            let middle = *middles.entry([a.min(b), a.max(b)]).or_insert_with(|| {
                fine.vertices.push((from + to) / 2.0);
                fine.vertices.len() as u32 - 1
            });
            waiting.extend([[a, middle, c], [middle, b, c]]);
        }
        fine
    }

    fn longest_edge_first(&self, [a, b, c]: Face) -> Face {
        let length = |face: &Face| {
            (self.vertices[face[0] as usize] - self.vertices[face[1] as usize]).norm_squared()
        };
        let mut best = [a, b, c];
        for turned in [[b, c, a], [c, a, b]] {
            if length(&turned) > length(&best) {
                best = turned;
            }
        }
        best
    }
}
