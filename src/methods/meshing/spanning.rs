//! Giving the fill of a large hole vertices of its own, and a fair shape (after Liepa, 2003).

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector};
use crate::numeric::cholesky::Pattern;
use crate::numeric::groups::distinct;
use crate::progress::Progress;

/// A fill gets at most about so many faces.
const MOST_FACES: f64 = 4000.0;

const MOST_ROUNDS: usize = 12;
const MOST_FLIP_PASSES: usize = 40;

/// Bounds on an edge's weight, which keep a sliver from ruling the solution.
const LEAST_WEIGHT: f64 = 0.02;
const MOST_WEIGHT: f64 = 10.0;

/// How a fill is shaped.
#[derive(Clone, Copy, PartialEq)]
pub enum Span {
    /// It goes on from the surface round it with no crease, and bends as little as it can.
    Plate,
    /// It has the least area, like a soap film. Over a steep rim a plate would bulge.
    Membrane,
}

/// Splits the faces of one hole's fill until their edges are about `edge` long. Its rim stays as it
/// is, and the new vertices are added to `vertices`.
pub fn refined(
    fill: &[Face],
    edge: f64,
    vertices: &mut Vec<Point>,
    progress: &Progress,
) -> Result<Vec<Face>> {
    let mut names = distinct(fill.concat());
    let own_index = |vertex: u32| names.partition_point(|&other| other < vertex) as u32;
    let mut patch = Mesh {
        vertices: names.iter().map(|&at| vertices[at as usize]).collect(),
        faces: fill.iter().map(|face| face.map(own_index)).collect(),
    };

    let largest = (0.8 * edge * edge).max(2.0 * patch.area() / MOST_FACES);
    for _ in 0..MOST_ROUNDS {
        progress.check()?;
        if !split_at_centroids(&mut patch, largest) {
            break;
        }
        patch = delaunay(ManifoldMesh::new(patch)?, names.len())?.into_mesh();
    }

    for vertex in &patch.vertices[names.len()..] {
        names.push(vertices.len() as u32);
        vertices.push(*vertex);
    }
    let rename = |face: &Face| face.map(|vertex| names[vertex as usize]);
    Ok(patch.faces.iter().map(rename).collect())
}

/// Cuts each face with more than the `largest` area in three. Says whether there was one.
fn split_at_centroids(patch: &mut Mesh, largest: f64) -> bool {
    let count = patch.faces.len();
    for face in 0..count {
        let corners = patch.corners(face);
        if area_vector(&corners).norm() > largest {
            let [a, b, c] = patch.faces[face];
            let centre = patch.vertices.len() as u32;
            patch.vertices.push(corners.iter().sum::<Point>() / 3.0);
            patch.faces[face] = [a, b, centre];
            patch.faces.extend([[b, c, centre], [c, a, centre]]);
        }
    }
    patch.faces.len() > count
}

/// Flips edges towards Delaunay's condition. It joins no two of the first `old` vertices, which the
/// mesh outside may have joined.
fn delaunay(mut patch: ManifoldMesh, old: usize) -> Result<ManifoldMesh> {
    for _ in 0..MOST_FLIP_PASSES {
        let mut faces = patch.faces.clone();
        let mut is_taken = vec![false; faces.len()];
        let mut joined = std::collections::HashSet::new();
        for side in patch.edges() {
            let Some(twin) = patch.twin(side) else {
                continue;
            };
            let [left, right] = [side, twin].map(|side| patch.apex(side));
            let can_flip = !is_taken[side / 3]
                && !is_taken[twin / 3]
                && left != right
                && left.max(right) >= old
                && patch.neighbours(left).all(|other| other != right);
            if can_flip
                && cotangent(&patch, side) + cotangent(&patch, twin) < -1e-9
                && joined.insert([left.min(right), left.max(right)])
            {
                faces[side / 3] = [left, patch.tail(side), right].map(|vertex| vertex as u32);
                faces[twin / 3] = [right, patch.head(side), left].map(|vertex| vertex as u32);
                is_taken[side / 3] = true;
                is_taken[twin / 3] = true;
            }
        }

        if joined.is_empty() {
            break;
        }
        let vertices = patch.into_mesh().vertices;
        patch = ManifoldMesh::new(Mesh { vertices, faces })?;
    }
    Ok(patch)
}

/// Of the angle across from a side.
fn cotangent(mesh: &ManifoldMesh, side: usize) -> f64 {
    let apex = mesh.vertices[mesh.apex(side)];
    let [a, b] = [mesh.tail(side), mesh.head(side)].map(|end| mesh.vertices[end] - apex);
    a.dot(&b) / a.cross(&b).norm().max(f64::MIN_POSITIVE)
}

fn weight(mesh: &ManifoldMesh, side: usize) -> f64 {
    let beyond = mesh.twin(side).map_or(0.0, |twin| cotangent(mesh, twin));
    ((cotangent(mesh, side) + beyond) / 2.0).clamp(LEAST_WEIGHT, MOST_WEIGHT)
}

/// A sum of vertices, each times a factor, whose square is part of the energy.
type Term = Vec<(usize, f64)>;

/// Moves the last vertices of a mesh, which `spans` describes, to their least energy.
pub fn fair(mesh: &mut ManifoldMesh, spans: &[Span]) -> Result<()> {
    if spans.is_empty() {
        return Ok(());
    }

    // A plate's weights are better taken from a membrane than from the crumpled first fill.
    let first = mesh.vertices.len() - spans.len();
    let stretched = (first..mesh.vertices.len()).flat_map(|vertex| stretching(mesh, vertex));
    minimise(mesh, first, stretched.collect())?;

    let is_plate = |vertex: usize| vertex >= first && spans[vertex - first] == Span::Plate;
    let mut terms = Vec::new();
    for vertex in 0..mesh.vertices.len() {
        if is_plate(vertex) || mesh.neighbours(vertex).any(is_plate) {
            terms.push(bending(mesh, vertex));
        } else if vertex >= first {
            terms.extend(stretching(mesh, vertex));
        }
    }
    minimise(mesh, first, terms)
}

/// A vertex's edges.
fn stretching(mesh: &ManifoldMesh, vertex: usize) -> impl Iterator<Item = Term> {
    mesh.leaving(vertex).map(move |side| {
        let factor = weight(mesh, side).sqrt();
        vec![(vertex, -factor), (mesh.head(side), factor)]
    })
}

/// A vertex's Laplacian, over the root of its area.
fn bending(mesh: &ManifoldMesh, vertex: usize) -> Term {
    let lengths = mesh
        .leaving(vertex)
        .map(|side| weight(mesh, side) * mesh.along(side).norm_squared());
    let scale = 1.0 / lengths.sum::<f64>().sqrt().max(1e-9);
    let mut term = vec![(vertex, 0.0)];
    for side in mesh.leaving(vertex) {
        let factor = weight(mesh, side) * scale;
        term[0].1 -= factor;
        term.push((mesh.head(side), factor));
    }
    term
}

/// Places the vertices from `first` on so that the terms have the least sum of squares.
fn minimise(mesh: &mut ManifoldMesh, first: usize, terms: Vec<Term>) -> Result<()> {
    let count = mesh.vertices.len() - first;
    let mut entries = Vec::new();
    let mut values = Vec::new();
    let mut right = vec![Point::zeros(); count];
    for term in &terms {
        let present: Point = term
            .iter()
            .map(|&(vertex, factor)| mesh.vertices[vertex] * factor)
            .sum();
        let free = || term.iter().filter(|&&(vertex, _)| vertex >= first);
        for &(vertex, factor) in free() {
            right[vertex - first] -= present * factor;
            for &(other, other_factor) in free().filter(|&&(other, _)| other <= vertex) {
                entries.push([vertex - first, other - first].map(|index| index as u32));
                values.push(factor * other_factor);
            }
        }
    }

    let moves = Pattern::new(count, &entries)?.factor(values)?.solve(&right);
    for (vertex, step) in mesh.vertices_mut()[first..].iter_mut().zip(moves) {
        *vertex += step;
    }
    Ok(())
}
