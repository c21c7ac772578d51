//! Smoothing out the folds that the points do not call for.
//!
//! Taking out a crease would move the mesh off the points. A fold that goes when an edge is flipped
//! or a vertex is moved, with the points hardly the farther for it, is the noise's.

use super::Skin;
use super::flip::{Quad, flip_independent};
use super::untangle::towards_neighbours;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, MeshFoot, area_vector, next, previous, unit};
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::progress::Progress;

/// Faces are folded if the cosine between their normals is less than this: at 37°.
const FOLDED: f64 = 0.8;

/// Ironing goes on until that cosine is this: at 26°.
const SMOOTH: f64 = 0.9;

/// A change must bring the folding below this share of what it was.
const MOST_FOLDING: f64 = 0.8;

/// How much a change may add to the sites' squared distances, in variances of the noise.
const MOST_LOSS: f64 = 9.0;

/// The shares of the way to the mean of its neighbours that a vertex tries.
const SHARES: [f64; 3] = [0.3, 0.6, 1.0];

const FLIP_PASSES: usize = 2;
const SWEEPS: usize = 4;

impl Skin<'_> {
    /// `noise` is the least deviation of the noise, anywhere.
    pub(super) fn iron(&mut self, noise: f64, progress: &Progress) -> Result<()> {
        let noises = self.vertex_noises(noise);
        for _ in 0..FLIP_PASSES {
            if !self.flip_folds(&noises, progress)? {
                break;
            }
        }
        for _ in 0..SWEEPS {
            if !self.ease_folds(&noises, progress)? {
                break;
            }
        }
        Ok(())
    }

    /// Says whether an edge was flipped.
    fn flip_folds(&mut self, noises: &[f64], progress: &Progress) -> Result<bool> {
        let mesh = &self.mesh;
        let is_near = corners_of_folds(mesh);
        let is_suspect = |&side: &usize| is_near[mesh.tail(side)] && is_near[mesh.head(side)];
        let edges: Vec<usize> = mesh.edges().filter(is_suspect).collect();

        let sites = self.sites_by_face();
        let quads = parallel::filter_map(edges.len(), progress, |k| {
            let quad = smoother_flipped(mesh, edges[k])?;
            let [a, b, c, d] = quad.corners.map(|vertex| mesh.vertices[vertex]);
            let loss = self.loss(&sites, &quad.faces, &[[c, a, d], [d, b, c]]);
            let is_allowed = loss <= MOST_LOSS * noises[quad.corners[0]].powi(2);
            is_allowed.then_some(quad)
        })?;
        if quads.is_empty() {
            return Ok(false);
        }

        let mut flipped = mesh.clone().into_mesh();
        flip_independent(&mut flipped, quads);
        self.mesh = ManifoldMesh::new(flipped)?;
        self.correct_feet(progress)?;
        Ok(true)
    }

    /// The rim stays where it is. Says whether a vertex moved.
    fn ease_folds(&mut self, noises: &[f64], progress: &Progress) -> Result<bool> {
        let is_near = corners_of_folds(&self.mesh);
        let sites = self.sites_by_face();
        let mut has_moved = false;
        for vertex in (0..is_near.len()).filter(|&vertex| is_near[vertex]) {
            progress.check()?;
            if self.mesh.rim_side(vertex).is_none() {
                has_moved |= self.ease(vertex, &sites, noises[vertex]);
            }
        }
        if has_moved {
            self.correct_feet(progress)?;
        }
        Ok(has_moved)
    }

    /// Takes the gentlest move towards the neighbours that lessens the folding: along the surface
    /// if that will do. Says whether there was one.
    fn ease(&mut self, vertex: usize, sites: &Groups, noise: f64) -> bool {
        let from = self.mesh.vertices[vertex];
        let faces: Vec<usize> = self.mesh.leaving(vertex).map(|side| side / 3).collect();
        let triangles = |mesh: &ManifoldMesh| -> Vec<[Point; 3]> {
            faces.iter().map(|&face| mesh.corners(face)).collect()
        };
        let normal = unit(triangles(&self.mesh).iter().map(area_vector).sum());
        let step = towards_neighbours(&self.mesh, vertex);
        let slide = step - normal * normal.dot(&step);

        let most = MOST_FOLDING * folding(&self.mesh, vertex);
        for way in [slide, step] {
            for share in SHARES {
                self.mesh.vertices_mut()[vertex] = from + way * share;
                if folding(&self.mesh, vertex) >= most {
                    continue;
                }
                if self.loss(sites, &faces, &triangles(&self.mesh)) <= MOST_LOSS * noise * noise {
                    return true;
                }
                break;
            }
        }
        self.mesh.vertices_mut()[vertex] = from;
        false
    }

    fn sites_by_face(&self) -> Groups {
        let faces = self.feet.iter().map(|foot| foot.face);
        Groups::new(self.mesh.faces.len(), faces.zip(0..))
    }

    /// What it would add to the squared distances of the sites on `faces` if those became
    /// `triangles`.
    fn loss(&self, sites: &Groups, faces: &[usize], triangles: &[[Point; 3]]) -> f64 {
        let mut loss = 0.0;
        for &site in faces.iter().flat_map(|&face| &sites[face]) {
            let point = &self.sites[site as usize].point;
            let squared = |corners| MeshFoot::on(corners, point).distance.powi(2);
            let after = triangles.iter().map(squared).fold(f64::INFINITY, f64::min);
            loss += after - self.feet[site as usize].distance.powi(2);
        }
        loss
    }
}

/// For each vertex, whether it is a corner of a face at a folded edge.
fn corners_of_folds(mesh: &ManifoldMesh) -> Vec<bool> {
    let normals = mesh.face_normals();
    let mut is_corner = vec![false; mesh.vertices.len()];
    for side in mesh.sides() {
        if let Some(twin) = mesh.twin(side)
            && normals[side / 3].dot(&normals[twin / 3]) < FOLDED
        {
            is_corner[mesh.tail(side)] = true;
            is_corner[mesh.apex(side)] = true;
        }
    }
    is_corner
}

fn normal_at(mesh: &ManifoldMesh, side: usize) -> Point {
    unit(area_vector(&mesh.corners(side / 3)))
}

/// How badly two faces with these normals are folded.
fn fold(a: &Point, b: &Point) -> f64 {
    (SMOOTH - a.dot(b)).max(0.0).powi(2)
}

/// The fold between a face with this normal and the one across `side`.
fn fold_across(mesh: &ManifoldMesh, side: usize, normal: &Point) -> f64 {
    match mesh.twin(side) {
        Some(twin) => fold(normal, &normal_at(mesh, twin)),
        None => 0.0,
    }
}

/// The sum of the folds at the edges of a vertex's faces.
fn folding(mesh: &ManifoldMesh, vertex: usize) -> f64 {
    let mut sum = 0.0;
    for side in mesh.leaving(vertex) {
        let normal = normal_at(mesh, side);
        sum += fold_across(mesh, side, &normal) + fold_across(mesh, next(side), &normal);
    }
    sum
}

/// An edge's quad, if flipping it lessens the folds in and round it.
fn smoother_flipped(mesh: &ManifoldMesh, side: usize) -> Option<Quad> {
    let quad = Quad::at(mesh, side)?;
    let twin = mesh.twin(side)?;
    let [a, b, c, d] = quad.corners.map(|vertex| mesh.vertices[vertex]);
    let left = unit(area_vector(&[c, a, d]));
    let right = unit(area_vector(&[d, b, c]));

    let mut before = fold_across(mesh, side, &normal_at(mesh, side));
    let mut after = fold(&left, &right);
    for (outer, normal) in [
        (previous(side), left),
        (next(twin), left),
        (previous(twin), right),
        (next(side), right),
    ] {
        before += fold_across(mesh, outer, &normal_at(mesh, outer));
        after += fold_across(mesh, outer, &normal);
    }
    (after < MOST_FOLDING * before && quad.can_flip(mesh)).then_some(quad)
}
