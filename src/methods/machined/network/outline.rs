//! Edges and vertices as labels put them, before they are moved onto their surfaces.

use std::collections::BTreeMap;

use super::{Edge, Post};
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, next, unit};
use crate::methods::machined::regions::Border;
use crate::methods::machined::surface::Surface;

/// The posts along an edge of a mesh are this share of the spacing apart.
const POST_GAP: f64 = 0.35;

pub struct Outline {
    pub(super) edges: Vec<Edge>,
    pub(super) junctions: Vec<Point>,
    /// The length below which it tells nothing.
    pub(super) spacing: f64,
}

impl Outline {
    /// Along the edges of a closed mesh whose triangles have these labels.
    pub fn of_triangles(mesh: &ManifoldMesh, labels: &[usize], spacing: f64) -> Self {
        let twin = |side: usize| mesh.twin(side).unwrap_or(side);
        let faces = |side: usize| [side, twin(side)].map(|side| labels[side / 3]);
        let is_border = |side: &usize| faces(*side)[0] != faces(*side)[1];

        let mut numbers = BTreeMap::new();
        let mut junctions = Vec::new();
        for vertex in (0..mesh.vertices.len())
            .filter(|&vertex| mesh.leaving(vertex).filter(is_border).count() > 2)
        {
            numbers.insert(vertex, junctions.len());
            junctions.push(mesh.vertices[vertex]);
        }
        let junction = |vertex: usize| numbers.get(&vertex).copied();
        let mut starts: Vec<usize> = mesh
            .sides()
            .filter(|&side| faces(side)[0] < faces(side)[1])
            .collect();
        starts.sort_by_key(|&side| junction(mesh.tail(side)).is_none());

        let mut is_taken = vec![false; mesh.sides().len()];
        let mut edges = Vec::new();
        for first in starts {
            let mut guide = Vec::new();
            let mut side = first;
            while !std::mem::replace(&mut is_taken[side], true) {
                guide.extend(posts(mesh, side, spacing));
                if junction(mesh.head(side)).is_none() {
                    side = next(side);
                    while !is_border(&side) {
                        side = next(twin(side));
                    }
                }
            }
            if !guide.is_empty() {
                let ends = junction(mesh.tail(first)).zip(junction(mesh.head(side)));
                edges.push(Edge::new(
                    faces(first),
                    ends.map(Into::into),
                    guide,
                    Vec::new(),
                ));
            }
        }
        Self {
            edges,
            junctions,
            spacing,
        }
    }

    pub fn borders(&self, surfaces: &[Surface]) -> Vec<Border> {
        let mut places: BTreeMap<[usize; 2], Vec<Point>> = BTreeMap::new();
        for edge in &self.edges {
            places
                .entry(edge.faces)
                .or_default()
                .extend(edge.guide.iter().map(|post| post.point));
        }
        places
            .into_iter()
            .map(|(labels, places)| Border::new(labels, places, surfaces))
            .collect()
    }
}

fn posts(mesh: &ManifoldMesh, side: usize, spacing: f64) -> impl Iterator<Item = Post> {
    let along = mesh.along(side);
    let count = (along.norm() / (POST_GAP * spacing)).ceil().max(1.0);
    (0..count as usize).map(move |k| Post {
        point: mesh.vertices[mesh.tail(side)] + along * ((k as f64 + 0.5) / count),
        heading: unit(along),
    })
}
