//! Moving the vertices of faces that cross until they do not.
//!
//! A fold is undone by smoothing it, the two sides of a wall by moving them out, and two parts that
//! touch by moving them in. Which of these a tangle is cannot be told reliably from its faces, so
//! each is tried, the gentlest first.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Crossing, FaceTree, ManifoldMesh, Mesh};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;
use crate::numeric::groups::distinct;
use crate::numeric::statistics::mean;
use crate::progress::Progress;

/// Mending one tangle may make or move another, so the whole mesh is looked at again.
const MOST_ROUNDS: usize = 5;

/// How far vertices are moved, as shares of the tangle's mean edge, in the order of trial.
const STEPS: [f64; 7] = [1e-4, 0.003, 0.02, 0.06, 0.15, 0.35, 0.8];

/// Steps beyond this also move the tangle's neighbours, by half.
const WIDE_STEP: f64 = 0.1;

const SMOOTHING_SWEEPS: usize = 4;

#[derive(Clone, Copy)]
enum Remedy {
    Smooth,
    Out,
    In,
}

/// Mends what it can without moving a vertex by more than `farthest` in a round, and gives the
/// crossings that are left. The faces stay as they are.
pub fn untangle(
    mesh: &mut ManifoldMesh,
    farthest: f64,
    progress: &Progress,
) -> Result<Vec<Crossing>> {
    let mut crossings = mesh.crossings(progress)?;
    for _ in 0..MOST_ROUNDS {
        if crossings.is_empty() {
            break;
        }

        let tree = FaceTree::new(mesh);
        let tangles: Vec<Tangle> = corners_by_tangle(mesh, &crossings)
            .into_iter()
            .map(|corners| Tangle::new(mesh, &tree, corners, farthest))
            .collect();
        let normals = mesh.vertex_normals();
        let mut has_gained = false;
        for tangle in &tangles {
            has_gained |= tangle.mend(mesh, &normals, progress)?;
        }
        if !has_gained {
            break;
        }
        crossings = mesh.crossings(progress)?;
    }
    Ok(crossings)
}

/// The corners of the faces that cross, in groups that are joined by those faces.
fn corners_by_tangle(mesh: &Mesh, crossings: &[Crossing]) -> Vec<Vec<u32>> {
    let mut sets = DisjointSets::new(mesh.vertices.len());
    for pair in crossings {
        let corners = pair.map(|face| mesh.faces[face as usize]);
        for &corner in corners.as_flattened() {
            sets.join(corners[0][0], corner);
        }
    }

    let (labels, sizes) = sets.labels();
    let groups = Groups::by_label(sizes.len(), &labels);
    let tangles = groups.iter().filter(|members| members.len() > 1);
    tangles.map(<[u32]>::to_vec).collect()
}

/// Some faces that cross, and their surroundings.
struct Tangle {
    /// The corners of those faces, and then the neighbours of these.
    movable: Vec<u32>,
    /// How many of `movable` are corners.
    corners: usize,
    /// The moves to try, rising.
    steps: Vec<f64>,
    edge: f64,
    /// The faces that a move could touch, over `vertices`.
    faces: Vec<[u32; 3]>,
    /// Their vertices in the mesh, in rising order.
    vertices: Vec<u32>,
}

impl Tangle {
    fn new(mesh: &ManifoldMesh, tree: &FaceTree, corners: Vec<u32>, farthest: f64) -> Self {
        let leaving = |&vertex: &u32| mesh.leaving(vertex as usize);
        let sides = corners.iter().flat_map(leaving);
        let edge = mean(sides.map(|side| mesh.along(side).norm()));
        let mut steps = STEPS.map(|share| (share * edge).min(farthest)).to_vec();
        steps.dedup();

        let around = corners.iter().flat_map(|&at| mesh.neighbours(at as usize));
        let mut neighbours = distinct(around.map(|vertex| vertex as u32));
        neighbours.retain(|vertex| corners.binary_search(vertex).is_err());
        let movable = [corners.as_slice(), &neighbours].concat();

        let margin = Point::repeat(2.0 * steps[steps.len() - 1]);
        let moving = movable.iter().flat_map(leaving).map(|side| side as u32 / 3);
        let mut near = Vec::new();
        for face in distinct(moving) {
            let reach = mesh.face_bounds(face as usize).grown(margin);
            tree.visit_near(&reach, &mut |other| near.push(other as u32));
        }

        let near = distinct(near);
        let faces = || near.iter().map(|&face| mesh.faces[face as usize]);
        let vertices = distinct(faces().flatten());
        let own_index = |vertex: u32| vertices.partition_point(|&other| other < vertex) as u32;
        Self {
            movable,
            corners: corners.len(),
            steps,
            edge,
            faces: faces().map(|face| face.map(own_index)).collect(),
            vertices,
        }
    }

    /// Makes the gentlest move that leaves the fewest crossings. Says whether that is a gain.
    fn mend(
        &self,
        mesh: &mut ManifoldMesh,
        normals: &[Point],
        progress: &Progress,
    ) -> Result<bool> {
        let start = self.places(mesh);
        let before = self.count_crossings(mesh, progress)?;
        let mut fewest = before;
        let mut best = start.clone();

        'trials: for &step in &self.steps {
            for remedy in [Remedy::Smooth, Remedy::Out, Remedy::In] {
                if fewest == 0 {
                    break 'trials;
                }
                self.apply(remedy, step, mesh, normals);
                let count = self.count_crossings(mesh, progress)?;
                if count < fewest {
                    fewest = count;
                    best = self.places(mesh);
                }
                self.set_places(mesh, &start);
            }
        }

        self.set_places(mesh, &best);
        Ok(fewest < before)
    }

    fn apply(&self, remedy: Remedy, step: f64, mesh: &mut ManifoldMesh, normals: &[Point]) {
        let outer_step = if step > WIDE_STEP * self.edge {
            step / 2.0
        } else {
            0.0
        };
        let sweeps = match remedy {
            Remedy::Smooth => SMOOTHING_SWEEPS,
            Remedy::Out | Remedy::In => 1,
        };

        for _ in 0..sweeps {
            for (k, &vertex) in self.movable.iter().enumerate() {
                let vertex = vertex as usize;
                let length = if k < self.corners { step } else { outer_step } / sweeps as f64;
                let shift = match remedy {
                    Remedy::Smooth => towards_neighbours(mesh, vertex).cap_magnitude(length),
                    Remedy::Out => normals[vertex] * length,
                    Remedy::In => normals[vertex] * -length,
                };
                mesh.vertices_mut()[vertex] += shift;
            }
        }
    }

    fn places(&self, mesh: &Mesh) -> Vec<Point> {
        let place = |&vertex: &u32| mesh.vertices[vertex as usize];
        self.movable.iter().map(place).collect()
    }

    fn set_places(&self, mesh: &mut ManifoldMesh, places: &[Point]) {
        for (&vertex, place) in self.movable.iter().zip(places) {
            mesh.vertices_mut()[vertex as usize] = *place;
        }
    }

    fn count_crossings(&self, mesh: &Mesh, progress: &Progress) -> Result<usize> {
        let place = |&vertex: &u32| mesh.vertices[vertex as usize];
        let surroundings = Mesh {
            vertices: self.vertices.iter().map(place).collect(),
            faces: self.faces.clone(),
        };
        Ok(surroundings.crossings(progress)?.len())
    }
}

/// From a vertex to the mean of its neighbours.
pub(super) fn towards_neighbours(mesh: &ManifoldMesh, vertex: usize) -> Point {
    let neighbours = mesh.neighbours(vertex).map(|other| mesh.vertices[other]);
    let count = neighbours.clone().count();
    neighbours.sum::<Point>() / count as f64 - mesh.vertices[vertex]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::unwatched;

    const SIDE: u32 = 9;

    /// Two level sheets that face away from each other, 0.1 apart.
    fn wall() -> Mesh {
        let mut sheet = Mesh::default();
        for k in 0..SIDE * SIDE {
            let (i, j) = (k / SIDE, k % SIDE);
            sheet.vertices.push(Point::new(i.into(), j.into(), 0.1));
            if i + 1 < SIDE && j + 1 < SIDE {
                sheet.faces.push([k, k + SIDE, k + 1]);
                sheet.faces.push([k + 1, k + SIDE, k + SIDE + 1]);
            }
        }

        let mut underside = sheet.clone();
        for vertex in &mut underside.vertices {
            *vertex += Point::new(0.3, 0.4, -0.1);
        }
        for face in &mut underside.faces {
            face.swap(1, 2);
        }
        sheet.append(underside);
        sheet
    }

    #[test]
    fn a_dent_through_a_wall_is_mended_nearby_if_it_may_move_far_enough() {
        let mut dented = wall();
        dented.vertices[40].z = -0.08;
        let left = |farthest: f64| {
            let mut mesh = ManifoldMesh::new(dented.clone()).unwrap();
            let left = untangle(&mut mesh, farthest, &unwatched()).unwrap();
            assert_eq!(left, mesh.crossings(&unwatched()).unwrap());
            assert_eq!(mesh.vertices[0], dented.vertices[0]);
            assert!((mesh.vertices[40] - dented.vertices[40]).norm() < 0.3);
            left.len()
        };
        assert!(left(1e-6) > 0);
        assert_eq!(left(1.0), 0);
    }
}
