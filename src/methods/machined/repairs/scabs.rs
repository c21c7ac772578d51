//! Small reliefs that the points do not call for.
//!
//! A tuft of noise or a warp may get a relief, and so may a flaw that a later repair would have
//! mended anyway.

use super::MINOR;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::methods::machined::regions::Regions;
use crate::methods::machined::surface::Surface;

/// A scab lies within so many of the mesh's longest edges of the faces round it.
const HIGHEST: f64 = 1.0;

/// A place is at a scab if it is within so many of them of its box.
const NEAR: f64 = 2.0;

/// Reliefs that hang together, and whose points the exact faces round them fit nearly as well.
pub struct Scab {
    pub vertices: Vec<usize>,
    surroundings: Bounds<3>,
}

impl Scab {
    pub fn all_in(regions: &Regions) -> Vec<Self> {
        if !regions.surfaces.iter().any(Surface::is_free) {
            return Vec::new();
        }

        let ground = regions.ground;
        let mut scabs = Vec::new();
        let is_free = |vertex: usize| regions.surface_at(vertex).is_free();
        for vertices in regions.marking(is_free).pieces() {
            if ground.area(&vertices) < MINOR * ground.area && is_needless(regions, &vertices) {
                let bounds = Bounds::of(vertices.iter().map(|&vertex| ground.nodes[vertex].point));
                scabs.push(Self {
                    vertices,
                    surroundings: bounds.grown(Point::repeat(NEAR * ground.spacing)),
                });
            }
        }
        scabs
    }

    pub fn is_at(&self, place: &Point) -> bool {
        self.surroundings.holds(place)
    }
}

fn is_needless(regions: &Regions, area: &[usize]) -> bool {
    let ground = regions.ground;
    let others = regions.labels_round(area);
    let is_low = |&vertex: &usize| {
        let height = |&other: &usize| regions.surfaces[other].distance(&ground.nodes[vertex].point);
        let mut heights = others.iter().map(height);
        heights.any(|height| height.abs() < HIGHEST * ground.spacing)
    };
    area.iter().all(is_low) && regions.can_spare(area, &others)
}
