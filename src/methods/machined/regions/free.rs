//! Covering free-form areas with reliefs, few and large.

use std::sync::Arc;

use rayon::prelude::*;

use super::Regions;
use super::borders::agreement;
use crate::error::Result;
use crate::geometry::Point;
use crate::methods::machined::ground::Marks;
use crate::methods::machined::relief::{Fan, Outlook, Pull, Relief};
use crate::methods::machined::surface::Surface;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::statistics::{cheapest, spread};
use crate::progress::Progress;

/// The normals of one relief have at least this cosine with its direction: 52°.
const NARROWEST_FAN: f64 = 0.62;

/// A border is a crease if the normals there have less than this cosine: 26°.
pub const CREASE: f64 = 0.9;

/// A relief is also fitted to so many rings beyond its smooth borders, where they are not too
/// steep.
const OVERLAP: usize = 2;
const STEEPEST_OVERLAP: f64 = 0.35;

/// Its window reaches so many edges beyond its points.
const MARGIN: f64 = 2.0;

/// The most points that it is fitted to.
const MOST_PULLS: usize = 30_000;

/// The weight of a vertex where nothing was seen. A point has 1.
const UNSEEN_WEIGHT: f64 = 0.1;

/// A point within so many deviations of the noise of the face across a crease may be that face's.
const CLAIMED: f64 = 3.0;

impl Regions<'_> {
    /// Turns the regions that are `doomed` into reliefs. Those that they join are fitted again.
    pub fn set_free(&mut self, doomed: &[bool], progress: &Progress) -> Result<()> {
        let mut is_new = doomed.to_vec();
        for piece in self.pieces() {
            if doomed[self.labels[piece[0]]] {
                self.split_by_normals(piece);
            }
        }
        is_new.resize(self.surfaces.len(), true);

        // The pieces that a split leaves need not hang together.
        for piece in self.pieces() {
            if is_new[self.labels[piece[0]]] {
                self.add(&piece, self.surface_at(piece[0]).clone());
            }
        }
        is_new.resize(self.surfaces.len(), true);

        let mut groups = self.gathered(&is_new);
        groups.retain(|group| group.iter().any(|&vertex| is_new[self.labels[vertex]]));
        self.lay_reliefs(&groups, progress)
    }

    /// Lets the reliefs bid for their surroundings. An exact region that loses most of itself to them
    /// was a tile too, and the rest of it follows.
    pub fn spread_reliefs(&mut self, progress: &Progress) -> Result<()> {
        let before = self.members();
        self.expand(progress)?;
        let is_overrun = |(group, surface): (&Vec<usize>, &Surface)| {
            let lost = group
                .iter()
                .filter(|&&vertex| self.surface_at(vertex).is_free());
            matches!(surface, Surface::Exact(_)) && 2 * lost.count() > group.len()
        };
        let doomed: Vec<bool> = before.iter().zip(&self.surfaces).map(is_overrun).collect();
        if doomed.contains(&true) {
            self.set_free(&doomed, progress)?;
        }
        Ok(())
    }

    pub fn reliefs(&self) -> usize {
        self.surfaces
            .iter()
            .filter(|surface| surface.is_free())
            .count()
    }

    /// Fits each relief to its region as that now is.
    pub fn refit_free(&mut self, progress: &Progress) -> Result<()> {
        let mut groups = self.pieces();
        groups.retain(|group| self.surface_at(group[0]).is_free());
        self.lay_reliefs(&groups, progress)
    }

    fn lay_reliefs(&mut self, groups: &[Vec<usize>], progress: &Progress) -> Result<()> {
        let reliefs: Vec<Relief> = groups
            .par_iter()
            .map(|group| progress.check().and_then(|()| self.relief_over(group)))
            .collect::<Result<_>>()?;
        for (group, relief) in groups.iter().zip(reliefs) {
            self.add(group, Surface::Free(Arc::new(relief)));
        }
        self.compact();
        Ok(())
    }

    /// That of the vertex's surface, which is smoother than the mesh.
    fn normal(&self, vertex: usize) -> Point {
        let point = &self.ground.nodes[vertex].point;
        self.surface_at(vertex).normal(point)
    }

    pub(super) fn fits_one_relief(&self, group: &[usize]) -> bool {
        self.fan(group).agreement > NARROWEST_FAN
    }

    fn fan(&self, group: &[usize]) -> Fan {
        let normals: Vec<Point> = spread(group.len(), 300)
            .map(|k| self.normal(group[k]))
            .collect();
        Outlook::fan(&normals)
    }

    /// Makes new regions of a group, each of which can be seen whole from one direction.
    fn split_by_normals(&mut self, group: Vec<usize>) {
        let mut waiting = vec![group];
        while let Some(group) = waiting.pop() {
            if !self.fits_one_relief(&group) {
                let opposite = |normal: Point| {
                    let normals = group.iter().map(|&vertex| self.normal(vertex));
                    cheapest(normals, |other| other.dot(&normal)).unwrap_or(normal)
                };
                let first = opposite(self.normal(group[0]));
                let parting = first - opposite(first);
                let is_first = |vertex: &usize| self.normal(*vertex).dot(&parting) > 0.0;
                let (some, others): (Vec<usize>, Vec<usize>) =
                    group.iter().copied().partition(is_first);
                if !some.is_empty() && !others.is_empty() {
                    waiting.extend([some, others]);
                    continue;
                }
            }
            self.add(&group, self.surface_at(group[0]).clone());
        }
    }

    /// The new regions and the reliefs, joined over their smooth borders as far as one relief can
    /// go.
    fn gathered(&self, is_new: &[bool]) -> Vec<Vec<usize>> {
        let is_free = |label: usize| is_new[label] || self.surfaces[label].is_free();
        let mut borders = self.borders();
        borders.retain(|border| border.labels.into_iter().all(is_free));
        borders.sort_by_key(|border| std::cmp::Reverse(border.places.len()));
        let (smooth, creases): (Vec<_>, Vec<_>) =
            borders.iter().partition(|border| border.agreement > CREASE);

        let mut groups = self.members();
        let mut sets = DisjointSets::new(groups.len());
        for border in &smooth {
            let [a, b] = sorted_heads(&mut sets, border.labels);
            if a == b {
                continue;
            }
            let mut length_between = |borders: &[&super::Border]| -> usize {
                let between = borders
                    .iter()
                    .filter(|other| sorted_heads(&mut sets, other.labels) == [a, b]);
                between.map(|other| other.places.len()).sum()
            };
            let is_creased = 4 * length_between(&creases) > length_between(&smooth);
            let joint = [groups[a].as_slice(), &groups[b]].concat();
            if !is_creased && self.fits_one_relief(&joint) {
                sets.join(a as u32, b as u32);
                groups[a] = joint;
                groups[b].clear();
            }
        }
        groups
    }

    fn relief_over(&self, group: &[usize]) -> Result<Relief> {
        let ground = self.ground;
        let direction = self.fan(group).axis;
        let mut marks = Marks::new(ground);
        marks.reset(group);

        let mut covered = group.to_vec();
        let mut done = 0;
        for _ in 0..OVERLAP {
            let mut ring = marks.next_ring(ground, &covered[done..]);
            ring.retain(|&vertex| {
                self.normal(vertex).dot(&direction) > STEEPEST_OVERLAP
                    && self.creases_at(vertex).next().is_none()
            });
            done = covered.len();
            covered.extend(ring);
        }

        let mut pulls = Vec::new();
        for &vertex in &covered {
            self.add_pulls(vertex, &direction, &mut pulls);
        }
        let pulls = spread(pulls.len(), MOST_PULLS).map(|k| pulls[k]).collect();
        let points = group.iter().map(|&vertex| ground.nodes[vertex].point);
        let outlook = Outlook::along(direction, points);
        Relief::new(outlook, pulls, ground.noise.sigma, MARGIN * ground.spacing)
    }

    /// The surfaces that meet a vertex's own at an angle, right beside it.
    fn creases_at(&self, vertex: usize) -> impl Iterator<Item = &Surface> + Clone {
        let own = self.surface_at(vertex);
        let point = self.ground.nodes[vertex].point;
        let others = self.ground.neighbours(vertex);
        others
            .filter(move |&other| self.labels[other] != self.labels[vertex])
            .map(|other| self.surface_at(other))
            .filter(move |other| agreement([own, other], &point) < CREASE)
    }

    /// The weights turn heights into distances.
    fn add_pulls(&self, vertex: usize, direction: &Point, pulls: &mut Vec<Pull>) {
        let node = &self.ground.nodes[vertex];
        let weight = self
            .normal(vertex)
            .dot(direction)
            .max(STEEPEST_OVERLAP)
            .powi(2);
        let rivals = self.creases_at(vertex);
        let reach = CLAIMED * self.ground.noise.sigma;
        for &point in self.ground.points(vertex) {
            if rivals
                .clone()
                .all(|rival| rival.distance(&point).abs() > reach)
            {
                pulls.push(Pull { point, weight });
            }
        }

        // A trace of the mesh keeps a relief that has few points in place.
        let share = if node.is_seen {
            UNSEEN_WEIGHT.powi(3)
        } else {
            UNSEEN_WEIGHT
        };
        if !node.is_seen || self.ground.points(vertex).is_empty() || rivals.count() > 0 {
            pulls.push(Pull {
                point: node.point,
                weight: weight * share,
            });
        }
    }
}

fn sorted_heads(sets: &mut DisjointSets, labels: [usize; 2]) -> [usize; 2] {
    let [a, b] = labels.map(|label| sets.find(label as u32) as usize);
    [a.min(b), a.max(b)]
}
