//! Faces for the inside of a boundary loop.

use std::collections::HashSet;

use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, area_vector, unit};
use crate::geometry::polygon::sides;
use crate::numeric::statistics::cheapest;

/// The best triangulation takes time cubic in a loop's length, so longer loops are cut in two
/// first.
const LONGEST_SOLVED: usize = 80;

/// At most about this many corners of a loop are tried as the ends of a cut.
const CUT_ENDS: usize = 200;

/// What an edge costs for its squared length where it is not bent at all.
const LENGTH_WEIGHT: f64 = 0.05;

/// A corner of a ring that is to be filled.
#[derive(Clone, Copy)]
pub struct Corner {
    pub vertex: u32,
    /// The normal of the face beyond the side that leaves it; zero along a cut.
    pub beyond: Point,
}

/// The best triangulation of the part of a ring that a chord cuts off.
#[derive(Clone, Copy)]
struct Part {
    cost: f64,
    /// The third corner of the face on the chord, as a place in the ring.
    apex: usize,
    /// That face's normal.
    normal: Point,
}

pub struct Filler<'a> {
    mesh: &'a ManifoldMesh,
    /// The mesh's, and then those that fills have added.
    pub vertices: Vec<Point>,
    /// The cuts made through the loop that is being filled.
    chords: HashSet<(u32, u32)>,
}

impl<'a> Filler<'a> {
    pub fn new(mesh: &'a ManifoldMesh) -> Self {
        Self {
            mesh,
            vertices: mesh.vertices.clone(),
            chords: HashSet::new(),
        }
    }

    /// Faces for a ring, none of which repeats an edge or a face of the mesh.
    pub fn fill(&mut self, ring: &[Corner]) -> Vec<Face> {
        self.chords.clear();
        self.fill_part(ring)
    }

    fn fill_part(&mut self, ring: &[Corner]) -> Vec<Face> {
        let solved = if self.is_lone_face(ring) {
            None
        } else if ring.len() <= LONGEST_SOLVED {
            self.least_bent(ring)
        } else {
            self.halve(ring)
        };
        solved.unwrap_or_else(|| self.fan(ring))
    }

    fn position(&self, corner: &Corner) -> Point {
        self.vertices[corner.vertex as usize]
    }

    fn joined(&self, a: u32, b: u32) -> bool {
        let mut neighbours = self.mesh.neighbours(a as usize);
        neighbours.any(|other| other == b as usize) || self.chords.contains(&chord(a, b))
    }

    /// Whether the ring is the rim of a single face.
    pub fn is_lone_face(&self, ring: &[Corner]) -> bool {
        let has_one_face = |corner: &Corner| self.mesh.leaving(corner.vertex as usize).len() == 1;
        ring.len() == 3 && ring.iter().all(has_one_face)
    }

    /// The thesis's fan around a new vertex, for a ring whose every triangulation would repeat an
    /// edge or a face of the mesh. The fan never does.
    fn fan(&mut self, ring: &[Corner]) -> Vec<Face> {
        let centre = self.vertices.len() as u32;
        let sum: Point = ring.iter().map(|corner| self.position(corner)).sum();
        self.vertices.push(sum / ring.len() as f64);

        sides(ring)
            .map(|(a, b)| [a.vertex, b.vertex, centre])
            .collect()
    }

    /// Cuts the ring along a short chord, and fills both parts.
    fn halve(&mut self, ring: &[Corner]) -> Option<Vec<Face>> {
        let (i, j) = self.shortest_cut(ring)?;
        self.chords.insert(chord(ring[i].vertex, ring[j].vertex));

        let cut_from = |k: usize| Corner {
            vertex: ring[k].vertex,
            beyond: Point::zeros(),
        };
        let first = [&ring[i..j], &[cut_from(j)]].concat();
        let second = [&ring[j..], &ring[..i], &[cut_from(i)]].concat();

        let mut faces = self.fill_part(&first);
        faces.extend(self.fill_part(&second));
        Some(faces)
    }

    /// The ends of the shortest new edge that leaves about a quarter of the ring or more on each
    /// side.
    fn shortest_cut(&self, ring: &[Corner]) -> Option<(usize, usize)> {
        let count = ring.len();
        let step = 1 + count / CUT_ENDS;
        let cuts_from = |i: usize| {
            let across = i + count / 4..count.min(i + 3 * count / 4);
            across.step_by(step).map(move |j| (i, j))
        };
        let cuts = (0..count)
            .step_by(step)
            .flat_map(cuts_from)
            .filter(|&(i, j)| !self.joined(ring[i].vertex, ring[j].vertex));

        cheapest(cuts, |&(i, j)| {
            (self.position(&ring[i]) - self.position(&ring[j])).norm()
        })
    }

    /// The triangulation with the least area, edge length and bending, by dynamic programming
    /// (after Liepa, 2003).
    fn least_bent(&self, ring: &[Corner]) -> Option<Vec<Face>> {
        let count = ring.len();
        let best = self.best_parts(ring);

        let mut faces = Vec::new();
        let mut pending = vec![(0, count - 1)];
        while let Some((i, j)) = pending.pop() {
            let part = best[i * count + j];
            if !part.cost.is_finite() {
                return None;
            }

            let k = part.apex;
            faces.push([ring[i].vertex, ring[k].vertex, ring[j].vertex]);
            for (from, to) in [(i, k), (k, j)] {
                if to - from > 1 {
                    pending.push((from, to));
                }
            }
        }
        Some(faces)
    }

    /// The part from corner `i` to corner `j`, at `i * ring.len() + j`. Its cost is infinite if it
    /// cannot be triangulated.
    fn best_parts(&self, ring: &[Corner]) -> Vec<Part> {
        let count = ring.len();
        let at = |i: usize| self.position(&ring[i]);

        let unsolved = Part {
            cost: f64::INFINITY,
            apex: 0,
            normal: Point::zeros(),
        };
        let mut best = vec![unsolved; count * count];
        for j in 1..count {
            best[(j - 1) * count + j] = Part {
                cost: 0.0,
                apex: 0,
                normal: ring[j - 1].beyond,
            };
        }

        for length in 2..count {
            let whole = length == count - 1;
            for j in length..count {
                let i = j - length;
                if !whole && self.joined(ring[i].vertex, ring[j].vertex) {
                    continue;
                }

                for apex in i + 1..j {
                    let left = best[i * count + apex];
                    let right = best[apex * count + j];
                    let area = area_vector(&[at(i), at(apex), at(j)]);
                    let normal = unit(area);

                    let left_edge = edge_cost(at(i) - at(apex), &normal, &left.normal);
                    let right_edge = edge_cost(at(apex) - at(j), &normal, &right.normal);
                    let last_edge = if whole {
                        edge_cost(at(i) - at(j), &normal, &ring[j].beyond)
                    } else {
                        0.0
                    };
                    let cost =
                        left.cost + right.cost + area.norm() + left_edge + right_edge + last_edge;
                    if cost < best[i * count + j].cost {
                        best[i * count + j] = Part { cost, apex, normal };
                    }
                }
            }
        }
        best
    }
}

/// The same for either order of the ends.
fn chord(a: u32, b: u32) -> (u32, u32) {
    (a.min(b), a.max(b))
}

/// The cost of an edge between faces with these normals.
fn edge_cost(edge: Point, normal: &Point, other: &Point) -> f64 {
    let bending = (1.0 - normal.dot(other)).powi(2);
    edge.norm_squared() * (LENGTH_WEIGHT + bending)
}
