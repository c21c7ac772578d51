//! Areas whose points lie on none of the surfaces round them.

use super::{FEWEST_POINTS, NONE, Regions};
use crate::methods::machined::fit::{Hints, choose};
use crate::methods::machined::surface::{Surface, WORST_MISFIT};
use crate::numeric::groups::distinct;
use crate::numeric::statistics::mean;

/// A vertex is unexplained if its near points have this mean misfit on the best surface round it.
const UNEXPLAINED: f64 = 3.2;

/// The fewest points off its border that make an area free-form. A narrower one is a step or a
/// crease.
const SMALLEST_BLEMISH: usize = 75;

/// To give up a piece may raise the misfit by this much, and by this much for each point.
const BEARABLE_LOSS: f64 = 80.0;
const BEARABLE_A_POINT: f64 = 0.5;

impl Regions<'_> {
    /// The labels that border on a piece, or on several that hang together, but are not in it.
    pub fn labels_round(&self, vertices: &[usize]) -> Vec<usize> {
        let own = distinct(vertices.iter().map(|&vertex| self.labels[vertex]));
        let around = vertices
            .iter()
            .flat_map(|&vertex| self.ground.neighbours(vertex));
        let labels = around.map(|vertex| self.labels[vertex]);
        distinct(labels.filter(|label| *label != NONE && !own.contains(label)))
    }

    /// Whether the surfaces that are labelled `others` fit the points of some vertices nearly as well
    /// as their own do.
    pub fn can_spare(&self, vertices: &[usize], others: &[usize]) -> bool {
        let ground = self.ground;
        let mut loss = 0.0;
        for &vertex in vertices {
            for point in ground.points(vertex) {
                let misfit = |label: &usize| ground.misfit(&self.surfaces[*label], point);
                let least = others.iter().map(misfit).fold(WORST_MISFIT, f64::min);
                loss += least - misfit(&self.labels[vertex]) - BEARABLE_A_POINT;
            }
        }
        loss < BEARABLE_LOSS
    }

    /// For each vertex, whether it is unexplained.
    pub fn unexplained(&self) -> Vec<bool> {
        let ground = self.ground;
        let mut labels = Vec::new();
        let is_unexplained = |vertex: usize| {
            labels.clear();
            labels.extend(ground.neighbours(vertex).map(|other| self.labels[other]));
            labels.sort_unstable();
            labels.dedup();
            let least = |point| {
                let surfaces = labels.iter().map(|&label| &self.surfaces[label]);
                let misfits = surfaces.map(|surface| ground.misfit(surface, point));
                misfits.fold(WORST_MISFIT, f64::min)
            };
            mean(ground.near(vertex).map(least)) > UNEXPLAINED
        };
        (0..self.labels.len()).map(is_unexplained).collect()
    }

    /// With one label, on the unexplained vertices.
    fn blemishes(&self) -> Self {
        let is_unexplained = self.unexplained();
        self.marking(|vertex| is_unexplained[vertex])
    }

    /// Makes a region of each that one shape explains. No seed grows on a wall that is too low for
    /// the mesh to have its normal.
    pub fn fit_blemishes(&mut self) {
        let hosts = self.hosts();
        let hints = Hints {
            known: &[],
            hosts: &hosts,
        };
        for group in self.blemishes().pieces() {
            let samples = self.ground.samples(&group);
            if samples.len() >= FEWEST_POINTS {
                let surface = Surface::Exact(choose(&samples, self.ground.noise, hints));
                let misfits = samples
                    .iter()
                    .map(|sample| self.ground.misfit(&surface, &sample.point));
                if mean(misfits) < UNEXPLAINED {
                    self.add(&group, surface);
                }
            }
        }
    }

    /// Makes new regions of the wide ones, with the surfaces that they had.
    pub fn mark_blemishes(&mut self) {
        let labels = self.labels.clone();
        let blemishes = self.blemishes();
        for mut group in blemishes.pieces() {
            if self.ground.count_points(&blemishes.inner(&group)) >= SMALLEST_BLEMISH {
                group.sort_by_key(|&vertex| labels[vertex]);
                for part in group.chunk_by(|&a, &b| labels[a] == labels[b]) {
                    self.add(part, self.surface_at(part[0]).clone());
                }
            }
        }
    }
}
