//! Following the borders through the mesh. A triangle with three labels is a junction.

use std::collections::BTreeMap;

use super::{Edge, Outline, Post};
use crate::geometry::Point;
use crate::geometry::mesh::{next, previous, unit};
use crate::methods::machined::regions::Regions;
use crate::numeric::groups::distinct;

impl Outline {
    /// Between the vertices of a mesh, which all have labels.
    pub fn of_regions(regions: &Regions) -> Self {
        let mesh = &regions.ground.mesh;
        let label = |vertex: u32| regions.labels[vertex as usize];
        let mut numbers = BTreeMap::new();
        let mut junctions = Vec::new();
        for (triangle, corners) in mesh.faces.iter().enumerate() {
            let [a, b, c] = corners.map(label);
            if a != b && b != c && c != a {
                numbers.insert(triangle, junctions.len());
                junctions.push(mesh.corners(triangle).iter().sum::<Point>() / 3.0);
            }
        }

        // A border enters a triangle over a side whose tail is on its left.
        let labels =
            |side: usize| [mesh.tail(side), mesh.head(side)].map(|vertex| regions.labels[vertex]);
        let twin = |side: usize| mesh.twin(side).unwrap_or(side);
        let junction = |side: usize| numbers.get(&(side / 3)).copied();
        let mut entries: Vec<usize> = mesh
            .sides()
            .filter(|&side| labels(side)[0] < labels(side)[1])
            .collect();
        entries.sort_by_key(|&side| junction(twin(side)).is_none());

        let mut is_crossed = vec![false; mesh.sides().len()];
        let mut edges = Vec::new();
        for first in entries {
            let mut crossed = Vec::new();
            let mut side = first;
            while !std::mem::replace(&mut is_crossed[side], true) {
                crossed.push(side);
                if junction(side).is_none() {
                    let apex_is_left = regions.labels[mesh.apex(side)] == labels(side)[0];
                    side = twin(if apex_is_left {
                        next(side)
                    } else {
                        previous(side)
                    });
                }
            }
            if !crossed.is_empty() {
                let ends = junction(twin(first))
                    .zip(junction(side))
                    .map(<[usize; 2]>::from);
                edges.push(edge(regions, labels(first), ends, &crossed));
            }
        }
        Self {
            edges,
            junctions,
            spacing: regions.ground.spacing,
        }
    }
}

fn edge(regions: &Regions, faces: [usize; 2], ends: Option<[usize; 2]>, crossed: &[usize]) -> Edge {
    let mesh = &regions.ground.mesh;
    let astride = |side: usize| [mesh.tail(side), mesh.head(side)];
    let post = |&side: &usize| {
        let [left, right] = astride(side).map(|vertex| &regions.ground.nodes[vertex]);
        Post {
            point: left.point.lerp(&right.point, 0.5),
            heading: unit((left.outward + right.outward).cross(&mesh.along(side))),
        }
    };
    let guide = crossed.iter().map(post).collect();
    Edge::new(
        faces,
        ends,
        guide,
        distinct(crossed.iter().flat_map(|&side| astride(side))),
    )
}
