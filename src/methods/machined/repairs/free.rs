//! Repairs that put reliefs in the place of exact faces.

use std::collections::BTreeMap;

use super::{MINOR, Round};
use crate::methods::machined::ground::Marks;
use crate::methods::machined::network::{Edge, Flaw};
use crate::methods::machined::regions::{CREASE, NONE, Regions};
use crate::numeric::statistics::{cheapest, median};

/// A relief that covers a flaw reaches so many rings beyond its edge's own vertices.
const PATCH_RINGS: usize = 2;

/// Detail lies within so many of the mesh's longest edges of its face.
const DEEPEST_DETAIL: f64 = 1.0;

impl Round<'_, '_> {
    /// Detail that is too fine for faces, such as lettering, becomes one relief on the face round
    /// it.
    pub(super) fn emboss(&mut self, flaw: &Flaw) -> bool {
        let Regions {
            ground,
            labels,
            surfaces,
            ..
        } = &*self.regions;
        let astride = || {
            flaw.edges
                .iter()
                .take(1)
                .flat_map(|edge| edge.astride.iter().copied())
        };
        let largest = astride().max_by_key(|&vertex| self.pieces[self.piece_of[vertex]].len());
        let Some(host) = largest
            .map(|vertex| labels[vertex])
            .filter(|&host| host != NONE)
        else {
            return false;
        };

        let is_shallow = |&vertex: &usize| {
            surfaces[host].distance(&ground.nodes[vertex].point).abs()
                < DEEPEST_DETAIL * ground.spacing
        };
        let mut detail: Vec<usize> = astride().filter(|&vertex| labels[vertex] != host).collect();
        let mut marks = Marks::new(ground);
        marks.reset(&detail);
        let mut margin = Vec::new();
        let mut done = 0;
        while done < detail.len() {
            let ring = marks.next_ring(ground, &detail[done..]);
            if !ring.iter().all(is_shallow) || ground.area(&detail) > MINOR * ground.area {
                return false;
            }
            done = detail.len();
            for vertex in ring {
                if labels[vertex] == host {
                    &mut margin
                } else {
                    &mut detail
                }
                .push(vertex);
            }
        }

        let mut beyond = marks.next_ring(ground, &margin);
        beyond.retain(|&vertex| labels[vertex] == host && self.regions.is_inner(vertex));
        let covered = [detail, margin, beyond].concat();
        self.regions.relabel(&covered, host);
        self.set_free(&covered)
    }

    /// A narrow relief takes the place of an edge between exact faces that are nearly tangent.
    pub(super) fn patch(&mut self, edge: &Edge) -> bool {
        let ground = self.regions.ground;
        let [left, right] = edge.faces.map(|face| self.regions.surfaces[face].clone());
        let agreements = edge
            .guide
            .iter()
            .map(|post| left.normal(&post.point).dot(&right.normal(&post.point)));
        if left.is_free() || right.is_free() || median(agreements) < CREASE {
            return false;
        }

        let mut strip = edge.astride.clone();
        let mut marks = Marks::new(ground);
        marks.reset(&strip);
        for _ in 0..PATCH_RINGS {
            strip.extend(marks.next_ring(ground, &strip));
            strip.retain(|&vertex| edge.faces.contains(&self.regions.labels[vertex]));
        }
        let is_large = |piece: &Vec<usize>| piece.len() > 2 * strip.len();
        if !self
            .pieces_beside(edge)
            .is_some_and(|pieces| pieces.into_iter().all(is_large))
        {
            return false;
        }
        for face in edge.faces {
            let own: Vec<usize> = strip
                .iter()
                .copied()
                .filter(|&vertex| self.regions.labels[vertex] == face)
                .collect();
            self.set_free(&own);
        }
        true
    }

    pub(super) fn set_free(&mut self, group: &[usize]) -> bool {
        let Some(&label) = group
            .iter()
            .map(|&vertex| &self.regions.labels[vertex])
            .find(|&&label| label != NONE)
        else {
            return false;
        };
        self.doomed.push(self.regions.surfaces.len());
        self.regions
            .add(group, self.regions.surfaces[label].clone());
        true
    }

    /// A small relief goes to the one that it has most in common with.
    pub(super) fn absorb(&mut self, piece: &[usize]) -> bool {
        let mut shares: BTreeMap<usize, usize> = BTreeMap::new();
        for other in piece
            .iter()
            .flat_map(|&vertex| self.regions.ground.neighbours(vertex))
        {
            let is_free =
                self.regions.labels[other] != NONE && self.regions.surface_at(other).is_free();
            if is_free && self.piece_of[other] != self.piece_of[piece[0]] {
                *shares.entry(self.regions.labels[other]).or_default() += 1;
            }
        }
        let heir = shares.into_iter().max_by_key(|&(_, share)| share);
        heir.is_some_and(|(heir, _)| {
            self.regions.relabel(piece, heir);
            self.doomed.push(heir);
            true
        })
    }

    /// All within a `radius` of a flaw becomes free-form. The reliefs there are laid anew.
    pub(super) fn cover(&mut self, flaw: &Flaw, radius: f64) -> bool {
        let ground = self.regions.ground;
        let distance = |vertex: &usize| (ground.nodes[*vertex].point - flaw.place).norm();
        let astride = flaw
            .edges
            .iter()
            .flat_map(|edge| edge.astride.iter().copied());
        let Some(centre) = cheapest(astride, distance) else {
            return false;
        };

        let mut covered = vec![centre];
        let is_within = |vertex: usize| distance(&vertex) < radius + distance(&centre);
        Marks::new(ground).flood(ground, &mut covered, is_within, usize::MAX);

        let mut parts: BTreeMap<usize, Vec<usize>> = BTreeMap::new();
        for vertex in covered {
            let label = self.regions.labels[vertex];
            parts.entry(label).or_default().push(vertex);
        }
        for (label, part) in parts.into_iter().filter(|&(label, _)| label != NONE) {
            if self.regions.surfaces[label].is_free() {
                self.doomed.push(label);
            } else {
                self.set_free(&part);
            }
        }
        true
    }
}
