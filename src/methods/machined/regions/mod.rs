//! A surface for each vertex of the mesh.
//!
//! With labels on vertices, regions cannot pinch, and exactly three meet at each junction.

mod bays;
mod blemishes;
mod borders;
mod bows;
mod corners;
mod drift;
mod evidence;
mod expand;
mod free;
mod grow;
mod patchwork;
mod probe;
mod simplify;
mod tangents;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

pub use borders::Border;
pub use free::CREASE;
pub use probe::seems_machined;
pub use tangents::Tangency;

use super::Outcome;
use super::ground::Ground;
use super::surface::Surface;
use crate::error::Result;
use crate::geometry::Point;
use crate::progress::Progress;

/// The label of a vertex that has no region.
pub const NONE: usize = usize::MAX;

/// The fewest points that a region is fitted to.
pub const FEWEST_POINTS: usize = 25;

/// The rounds of improvement, and how many of them look for new regions.
const ROUNDS: usize = 4;
const GROWING_ROUNDS: usize = 2;

/// After the first round, the limits of a sculpted object are eased by this factor.
const EARLY_PATIENCE: f64 = 1.3;

/// A piece with fewer vertices is a crumb.
const SMALLEST_PIECE: usize = 5;

/// A region's core must have so many vertices, and this share of them all.
const SMALLEST_CORE: usize = 30;
const CORE_SHARE: f64 = 0.4;

#[derive(Clone)]
pub struct Regions<'a> {
    pub ground: &'a Ground,
    /// For each vertex, its surface.
    pub labels: Vec<usize>,
    pub surfaces: Vec<Surface>,
    /// Whether the scan is known to drift by more than the fits' residuals show.
    pub hides_drift: bool,
}

impl<'a> Regions<'a> {
    fn empty(ground: &'a Ground) -> Self {
        Self {
            ground,
            labels: vec![NONE; ground.nodes.len()],
            surfaces: Vec::new(),
            hides_drift: false,
        }
    }

    /// Covers the mesh with exact surfaces. It gives up if that soon turns out to be sculpted, or
    /// if a whole shell gets none.
    pub fn find(ground: &'a Ground, progress: &Progress) -> Result<Result<Self, Outcome>> {
        let mut regions = Self::empty(ground);
        regions.grow(vec![true; ground.nodes.len()], progress)?;

        let mut fitted = vec![NONE; ground.nodes.len()];
        for round in 0..ROUNDS {
            progress.report(round as f64 / ROUNDS as f64, None);
            if !regions.fill() {
                return Ok(Err(regions.bare_shell()));
            }
            if round == 0 && regions.is_plainly_sculpted() {
                return Ok(Err(Outcome::Sculpted));
            }
            regions.prune();
            regions.expand(progress)?;
            let is_fresh = regions.refit(&mut fitted, progress)?;
            if !regions.fill() {
                return Ok(Err(regions.bare_shell()));
            }
            regions.merge(&is_fresh, progress)?;
            if round == 0 && regions.is_sculpted(&regions.tiles(), EARLY_PATIENCE) {
                return Ok(Err(Outcome::Sculpted));
            }
            if round < GROWING_ROUNDS {
                regions.grow(regions.unexplained(), progress)?;
                regions.fit_blemishes();
                regions.expand(progress)?;
            }
        }
        regions.prune();
        regions.refit(&mut fitted, progress)?;
        if !regions.fill() {
            return Ok(Err(regions.bare_shell()));
        }
        regions.reunite();
        regions.round_corners();
        Ok(Ok(regions))
    }

    /// Points to a vertex that has no label.
    fn bare_shell(&self) -> Outcome {
        let bare = self.labels.iter().position(|&label| label == NONE);
        Outcome::Unmended(self.ground.nodes[bare.unwrap_or(0)].point)
    }

    pub fn surface_at(&self, vertex: usize) -> &Surface {
        &self.surfaces[self.labels[vertex]]
    }

    /// For each surface, its vertices.
    pub fn members(&self) -> Vec<Vec<usize>> {
        let mut members = vec![Vec::new(); self.surfaces.len()];
        for (vertex, &label) in self.labels.iter().enumerate() {
            if label != NONE {
                members[label].push(vertex);
            }
        }
        members
    }

    /// The connected sets of vertices that have one label.
    pub fn pieces(&self) -> Vec<Vec<usize>> {
        let mut is_taken: Vec<bool> = self.labels.iter().map(|&label| label == NONE).collect();
        let mut pieces = Vec::new();
        for first in 0..self.labels.len() {
            if std::mem::replace(&mut is_taken[first], true) {
                continue;
            }
            let mut piece = vec![first];
            let mut done = 0;
            while let Some(&vertex) = piece.get(done) {
                for other in self.ground.neighbours(vertex) {
                    if !is_taken[other] && self.labels[other] == self.labels[first] {
                        is_taken[other] = true;
                        piece.push(other);
                    }
                }
                done += 1;
            }
            pieces.push(piece);
        }
        pieces
    }

    /// The same mesh, with one label on the vertices that are marked and none on the others.
    pub fn marking(&self, is_marked: impl Fn(usize) -> bool) -> Self {
        let label = |vertex: usize| if is_marked(vertex) { 0 } else { NONE };
        Self {
            labels: (0..self.labels.len()).map(label).collect(),
            ..self.clone()
        }
    }

    /// For each region, its vertices' points. One that is only a part of a shell has none unless it
    /// `has_edges`.
    pub fn witnesses(&self, has_edges: impl Fn(usize) -> bool) -> Vec<Vec<Point>> {
        let mut witnesses = vec![Vec::new(); self.surfaces.len()];
        for piece in self.pieces() {
            let label = self.labels[piece[0]];
            if has_edges(label) || piece.iter().all(|&vertex| self.is_inner(vertex)) {
                witnesses[label]
                    .extend(piece.iter().map(|&vertex| self.ground.nodes[vertex].point));
            }
        }
        witnesses
    }

    pub fn is_inner(&self, vertex: usize) -> bool {
        let mut others = self.ground.neighbours(vertex);
        others.all(|other| self.labels[other] == self.labels[vertex])
    }

    /// A region's vertices that are off its border.
    fn inner(&self, group: &[usize]) -> Vec<usize> {
        group
            .iter()
            .copied()
            .filter(|&vertex| self.is_inner(vertex))
            .collect()
    }

    /// The same, unless that leaves too few.
    fn core(&self, group: &[usize]) -> Vec<usize> {
        let core = self.inner(group);
        if core.len() > SMALLEST_CORE && core.len() as f64 > CORE_SHARE * group.len() as f64 {
            core
        } else {
            group.to_vec()
        }
    }

    pub fn relabel(&mut self, group: &[usize], label: usize) {
        for &vertex in group {
            self.labels[vertex] = label;
        }
    }

    /// Makes these vertices a new region.
    pub fn add(&mut self, group: &[usize], surface: Surface) {
        self.relabel(group, self.surfaces.len());
        self.surfaces.push(surface);
    }

    /// Drops the surfaces that no vertex has.
    pub fn compact(&mut self) {
        let members = self.members();
        for (group, surface) in members.iter().zip(std::mem::take(&mut self.surfaces)) {
            if !group.is_empty() {
                self.add(group, surface);
            }
        }
    }

    /// Gives the smallest pieces to their neighbours.
    pub fn drop_crumbs(&mut self) {
        let before = self.labels.clone();
        for piece in self.pieces() {
            if piece.len() < SMALLEST_PIECE && !self.surface_at(piece[0]).is_unseen() {
                self.relabel(&piece, NONE);
            }
        }
        // A whole shell may have been crumbs.
        if !self.fill() {
            self.labels = before;
        }
        self.compact();
    }

    /// Gives the vertices that have no label a neighbour's, those that fit best first. Tells
    /// whether all now have one.
    pub fn fill(&mut self) -> bool {
        let ground = self.ground;
        let mut offers = BinaryHeap::new();
        let offer = |label: usize, vertex: usize| {
            let cost = ground.cost(&self.surfaces[label], vertex);
            Reverse((cost.to_bits(), vertex, label))
        };
        for vertex in (0..self.labels.len()).filter(|&vertex| self.labels[vertex] == NONE) {
            let labels = ground.neighbours(vertex).map(|other| self.labels[other]);
            for label in labels.filter(|&label| label != NONE) {
                offers.push(offer(label, vertex));
            }
        }

        while let Some(Reverse((_, vertex, label))) = offers.pop() {
            if self.labels[vertex] != NONE {
                continue;
            }
            self.labels[vertex] = label;
            for other in ground.neighbours(vertex) {
                if self.labels[other] == NONE {
                    offers.push(offer(label, other));
                }
            }
        }
        !self.labels.contains(&NONE)
    }
}
