//! Where regions touch.

use std::collections::BTreeMap;

use super::{NONE, Regions};
use crate::geometry::Point;
use crate::methods::machined::surface::Surface;
use crate::numeric::statistics::{median, spread};

/// The angle at a border is measured in so many places.
const PROBES: usize = 41;

/// All that two regions have in common.
pub struct Border {
    /// The lower first.
    pub labels: [usize; 2],
    /// The middles of the mesh's edges that cross it.
    pub places: Vec<Point>,
    /// The median cosine between the two surfaces' normals.
    pub agreement: f64,
}

impl Border {
    pub fn new(labels: [usize; 2], places: Vec<Point>, surfaces: &[Surface]) -> Self {
        let surfaces = labels.map(|label| &surfaces[label]);
        let agreements = spread(places.len(), PROBES).map(|k| agreement(surfaces, &places[k]));
        Self {
            labels,
            agreement: median(agreements),
            places,
        }
    }

    pub fn other(&self, label: usize) -> usize {
        self.labels[usize::from(self.labels[0] == label)]
    }

    pub fn probes(&self) -> impl Iterator<Item = Point> + Clone {
        spread(self.places.len(), PROBES).map(|k| self.places[k])
    }
}

impl Regions<'_> {
    pub fn borders(&self) -> Vec<Border> {
        let mesh = &self.ground.mesh;
        let mut places: BTreeMap<[usize; 2], Vec<Point>> = BTreeMap::new();
        for side in mesh.sides() {
            let ends = [mesh.tail(side), mesh.head(side)];
            let labels = ends.map(|vertex| self.labels[vertex]);
            if labels[0] < labels[1] && labels[1] != NONE {
                let middle = mesh.vertices[ends[0]].lerp(&mesh.vertices[ends[1]], 0.5);
                places.entry(labels).or_default().push(middle);
            }
        }

        places
            .into_iter()
            .map(|(labels, places)| Border::new(labels, places, &self.surfaces))
            .collect()
    }

    /// For each region, those that touch it.
    pub fn neighbours(&self) -> Vec<Vec<usize>> {
        let mut neighbours = vec![Vec::new(); self.surfaces.len()];
        for Border { labels: [a, b], .. } in self.borders() {
            neighbours[a].push(b);
            neighbours[b].push(a);
        }
        neighbours
    }
}

/// The cosine between two surfaces' normals near a place.
pub fn agreement([a, b]: [&Surface; 2], place: &Point) -> f64 {
    a.normal(place).dot(&b.normal(place))
}
