//! Edges that follow the shape.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh, area_vector, unit};
use crate::numeric::parallel;
use crate::progress::Progress;

/// How much sag, as a share of an edge's length, a flip may cost to mend a sliver by one.
const SHAPE_WEIGHT: f64 = 0.01;

/// A flip must bring the cost below this share of what it was.
const MOST_COST: f64 = 0.95;

/// After a flip the cosine between the two faces' normals is more than this, or more than it was.
const LEAST_COSINE: f64 = 0.3;

const FLIP_PASSES: usize = 2;

/// The two faces of an edge.
pub struct Quad {
    pub faces: [usize; 2],
    /// The edge's ends, and then the faces' apexes.
    pub corners: [usize; 4],
}

impl Quad {
    /// None on the rim.
    pub fn at(mesh: &ManifoldMesh, side: usize) -> Option<Self> {
        let twin = mesh.twin(side)?;
        Some(Self {
            faces: [side / 3, twin / 3],
            corners: [
                mesh.tail(side),
                mesh.head(side),
                mesh.apex(side),
                mesh.apex(twin),
            ],
        })
    }

    /// Whether its other diagonal is no edge yet.
    pub fn can_flip(&self, mesh: &ManifoldMesh) -> bool {
        let [_, _, c, d] = self.corners;
        c != d && mesh.neighbours(c).all(|other| other != d)
    }
}

/// Flips edges where that makes two faces better shaped, or brings them nearer the curved surface
/// that the vertices' normals tell of. The second turns edges along creases.
pub fn flip(mut mesh: ManifoldMesh, progress: &Progress) -> Result<ManifoldMesh> {
    let normals = mesh.vertex_normals();
    // After the first pass, only the edges near a flip can have changed their minds.
    let mut touched = vec![true; mesh.vertices.len()];
    for _ in 0..FLIP_PASSES {
        let edges: Vec<usize> = mesh
            .edges()
            .filter(|&side| touched[mesh.tail(side)] && touched[mesh.head(side)])
            .collect();
        let wishes = parallel::filter_map(edges.len(), progress, |k| {
            better_flipped(&mesh, &normals, edges[k])
        })?;
        if wishes.is_empty() {
            break;
        }

        touched.fill(false);
        for corner in wishes.iter().flat_map(|quad| quad.corners) {
            touched[corner] = true;
        }

        let mut flipped = mesh.into_mesh();
        flip_independent(&mut flipped, wishes);
        mesh = ManifoldMesh::new(flipped)?;
    }
    Ok(mesh)
}

/// Flips each quad, unless an earlier flip has taken one of its faces or may have made its new
/// edge.
pub fn flip_independent(mesh: &mut Mesh, quads: Vec<Quad>) {
    let mut taken = vec![false; mesh.faces.len()];
    let mut has_new_edge = vec![false; mesh.vertices.len()];
    for quad in quads {
        let [left, right] = quad.faces;
        let [a, b, c, d] = quad.corners;
        if taken[left] || taken[right] || (has_new_edge[c] && has_new_edge[d]) {
            continue;
        }

        mesh.faces[left] = [c, a, d].map(|vertex| vertex as u32);
        mesh.faces[right] = [d, b, c].map(|vertex| vertex as u32);
        taken[left] = true;
        taken[right] = true;
        has_new_edge[c] = true;
        has_new_edge[d] = true;
    }
}

/// An edge's quad, if it would be better flipped.
fn better_flipped(mesh: &ManifoldMesh, normals: &[Point], side: usize) -> Option<Quad> {
    let quad = Quad::at(mesh, side)?;
    let corners @ [a, b, c, d] = quad.corners;
    let [pa, pb, pc, pd] = corners.map(|vertex| mesh.vertices[vertex]);
    let old = [[pa, pb, pc], [pb, pa, pd]];
    let new = [[pc, pa, pd], [pd, pb, pc]];

    let size = ((pb - pa).norm_squared() + (pd - pc).norm_squared()).sqrt();
    let sag = |from: usize, to: usize| bow(&mesh.vertices, normals, from, to).abs();
    let shape = |corners: &[Point; 3]| SHAPE_WEIGHT * size * sliverness(corners);
    let most = MOST_COST * (sag(a, b) + shape(&old[0]).max(shape(&old[1])));
    let left_for_shape = most - sag(c, d);
    let is_cheaper = new.iter().all(|corners| shape(corners) < left_for_shape);
    (is_cheaper && stays_smooth(&old, &new) && quad.can_flip(mesh)).then_some(quad)
}

/// Whether the `new` pair of faces looks the way that the `old` one does, with no new sharp fold.
fn stays_smooth(old: &[[Point; 3]; 2], new: &[[Point; 3]; 2]) -> bool {
    let [old_left, old_right] = old.each_ref().map(area_vector);
    let old_cosine = unit(old_left).dot(&unit(old_right));
    let facing = old_left + old_right;

    let [left, right] = new.map(|corners| unit(area_vector(&corners)));
    left.dot(&right) > old_cosine.min(LEAST_COSINE)
        && left.dot(&facing) > 0.0
        && right.dot(&facing) > 0.0
}

/// How far the arc that has the normals of two vertices rises over the middle of their chord.
#[inline]
pub fn bow(vertices: &[Point], normals: &[Point], from: usize, to: usize) -> f64 {
    (normals[to] - normals[from]).dot(&(vertices[to] - vertices[from])) / 8.0
}

/// The sum of the squared sides over the area, scaled to be 1 for an equilateral triangle. It grows
/// without bound for a sliver.
#[inline]
pub fn sliverness(corners @ [a, b, c]: &[Point; 3]) -> f64 {
    let squared_sides = (b - a).norm_squared() + (c - b).norm_squared() + (a - c).norm_squared();
    squared_sides / (48_f64.sqrt() * area_vector(corners).norm() + 1e-300)
}
