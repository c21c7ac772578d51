//! Cutting through the few thin handles of a chart, so that it can be laid flat.
//!
//! A coarse mesh gets one wherever two sheets nearly touch, as lips do. The cut is the shortest loop
//! that does not part the surface. Of the loops through one vertex, that is the shortest which is
//! left over by a tree of shortest paths and a tree of faces.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::chart::Chart;
use crate::error::Result;
use crate::geometry::mesh::{ManifoldMesh, Mesh, next};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::distinct;

const MOST_HANDLES: usize = 4;

/// The longest cut, over the root of the chart's area.
const LONGEST_CUT: f64 = 0.5;

/// A way across a hole needs no cutting, so it counts only this share of its length.
const ACROSS_HOLES: f64 = 1e-6;

impl Chart {
    /// Its faces stay as they are. The vertices along each cut are doubled.
    pub fn cut_thin_handles(&mut self) -> Result<()> {
        let topology = self.mesh.topology();
        if topology.watertight || topology.genus > MOST_HANDLES {
            return Ok(());
        }
        let longest = LONGEST_CUT * self.mesh.area().sqrt();
        for _ in 0..topology.genus {
            let capped = Capped {
                mesh: ManifoldMesh::new(self.patched(&self.rims()))?,
                own_vertices: self.mesh.vertices.len(),
            };
            let Some(cut) = capped.shortest_loop().filter(|cut| cut.length <= longest) else {
                break;
            };
            match ManifoldMesh::new(slit(&self.mesh, &cut.sides)) {
                Ok(mesh) if mesh.topology().components == 1 => self.mesh = mesh,
                _ => break,
            }
        }
        Ok(())
    }
}

/// A chart with a fan over each rim. Its own faces and vertices come first.
struct Capped {
    mesh: ManifoldMesh,
    own_vertices: usize,
}

struct Loop {
    /// One side of each edge, in no order.
    sides: Vec<usize>,
    length: f64,
}

/// The end of the shortest path to a vertex.
#[derive(Clone, Copy)]
struct Arrival {
    side: Option<usize>,
    distance: f64,
}

impl Capped {
    /// It crosses one of the loops through any vertex, so only their vertices need be tried.
    fn shortest_loop(&self) -> Option<Loop> {
        let sides = self.loops_from(0).into_iter().flat_map(|own| own.sides);
        let roots = distinct(sides.flat_map(|side| [self.mesh.tail(side), self.mesh.head(side)]));
        let loops = roots.into_iter().flat_map(|root| self.loops_from(root));
        loops.min_by(|a, b| a.length.total_cmp(&b.length))
    }

    fn length(&self, side: usize) -> f64 {
        let length = self.mesh.along(side).norm();
        if self.mesh.tail(side).max(self.mesh.head(side)) < self.own_vertices {
            length
        } else {
            ACROSS_HOLES * length
        }
    }

    fn paths_from(&self, root: usize) -> Vec<Arrival> {
        let unreached = Arrival {
            side: None,
            distance: f64::INFINITY,
        };
        let mut paths = vec![unreached; self.mesh.vertices.len()];
        paths[root].distance = 0.0;

        // Distances are not negative, so their bits have their order.
        let mut waiting = BinaryHeap::from([Reverse((0, root))]);
        while let Some(Reverse((bits, vertex))) = waiting.pop() {
            for side in self.mesh.leaving(vertex) {
                let head = self.mesh.head(side);
                let distance = f64::from_bits(bits) + self.length(side);
                if distance < paths[head].distance {
                    let side = Some(side);
                    paths[head] = Arrival { side, distance };
                    waiting.push(Reverse((distance.to_bits(), head)));
                }
            }
        }
        paths
    }

    /// Two for each handle, without the paths that lead to them from the root.
    fn loops_from(&self, root: usize) -> Vec<Loop> {
        let mesh = &self.mesh;
        let paths = self.paths_from(root);
        let is_on_path = |side: usize| paths[mesh.head(side)].side == Some(side);
        let round_trip = |&side: &usize| {
            let ends = paths[mesh.tail(side)].distance + paths[mesh.head(side)].distance;
            Reverse((ends + self.length(side)).to_bits())
        };
        let mut edges: Vec<usize> = mesh.edges().collect();
        edges.sort_by_cached_key(round_trip);

        let mut faces = DisjointSets::new(mesh.faces.len());
        let mut loops = Vec::new();
        for side in edges {
            let twin = mesh.twin(side).unwrap_or(side);
            if is_on_path(side) || is_on_path(twin) {
                continue;
            }
            let [left, right] = [side, twin].map(|side| faces.find(side as u32 / 3));
            if left == right {
                loops.push(self.closed_by(side, &paths));
            } else {
                faces.join(left, right);
            }
        }
        loops
    }

    /// The loop of a side and the paths to its ends, from where those part.
    fn closed_by(&self, side: usize, paths: &[Arrival]) -> Loop {
        let back_from = |vertex: usize| -> Vec<usize> {
            let before = |&side: &usize| paths[self.mesh.tail(side)].side;
            std::iter::successors(paths[vertex].side, before).collect()
        };
        let mut first = back_from(self.mesh.tail(side));
        let mut second = back_from(self.mesh.head(side));
        while !first.is_empty() && first.last() == second.last() {
            first.pop();
            second.pop();
        }

        let sides = [first, second, vec![side]].concat();
        let length = sides.iter().map(|&side| self.length(side)).sum();
        Loop { sides, length }
    }
}

/// The mesh with its faces parted along these sides.
fn slit(mesh: &ManifoldMesh, cut: &[usize]) -> Mesh {
    // A side stands for the corner at its tail.
    let mut corners = DisjointSets::new(mesh.sides().len());
    for side in mesh.sides() {
        if let Some(twin) = mesh.twin(side)
            && !cut.contains(&side)
            && !cut.contains(&twin)
        {
            corners.join(side as u32, next(twin) as u32);
        }
    }

    let (labels, sizes) = corners.labels();
    let mut vertices = vec![Default::default(); sizes.len()];
    for side in mesh.sides() {
        vertices[labels[side] as usize] = mesh.vertices[mesh.tail(side)];
    }
    let (faces, _) = labels.as_chunks::<3>();
    Mesh {
        vertices,
        faces: faces.to_vec(),
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::geometry::Point;

    /// A ring of radius 10 round a tube of this radius, which lacks one quad.
    fn punctured_ring(radius: f64) -> Chart {
        let [along, round] = [30, 8];
        let index = |i: u32, j: u32| i % along * round + j % round;
        let mut mesh = Mesh::default();
        for i in 0..along {
            for j in 0..round {
                let u = TAU * f64::from(i) / f64::from(along);
                let v = TAU * f64::from(j) / f64::from(round);
                let out = 10.0 + radius * v.cos();
                let point = Point::new(out * u.cos(), out * u.sin(), radius * v.sin());
                mesh.vertices.push(point);
                if [i, j] != [7, 0] {
                    let [a, c] = [index(i, j), index(i + 1, j + 1)];
                    mesh.faces.push([a, index(i + 1, j), c]);
                    mesh.faces.push([a, c, index(i, j + 1)]);
                }
            }
        }
        Chart {
            mesh: ManifoldMesh::new(mesh).unwrap(),
            anchors: Vec::new(),
        }
    }

    #[test]
    fn a_thin_handle_is_cut_round_its_girth_and_a_thick_one_is_kept() {
        let mut thin = punctured_ring(1.0);
        let triangles: Vec<_> = thin.mesh.triangles().collect();
        thin.cut_thin_handles().unwrap();
        assert_eq!(thin.mesh.topology().genus, 0);
        assert_eq!(thin.mesh.vertices.len(), 31 * 8);
        assert!(thin.mesh.triangles().eq(triangles));

        let mut thick = punctured_ring(5.0);
        thick.cut_thin_handles().unwrap();
        assert_eq!(thick.mesh.topology().genus, 1);
    }
}
