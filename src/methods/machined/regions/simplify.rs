//! Fewer and simpler regions for the same points.

use rayon::prelude::*;

use super::{FEWEST_POINTS, NONE, Regions};
use crate::error::Result;
use crate::methods::machined::fit::{Hints, Hold, Sample, choose, price};
use crate::methods::machined::shape::{Kind, Shape};
use crate::methods::machined::surface::{Surface, WORST_MISFIT, misfit};
use crate::progress::Progress;

/// A region with fewer points than this may borrow the axis of one of so many large ones.
pub const FEW_POINTS: usize = 3000;
const HOSTS: usize = 12;

/// Two axes are one if their cosine is more than this.
const SAME_AXIS: f64 = 0.9999;

/// A region is much as it was if this share of its vertices is.
const UNCHANGED: f64 = 0.98;

/// Neighbours may be one face if their normals have at least this cosine.
const MERGED_AGREEMENT: f64 = 0.8;

/// A merger may raise the misfit by this much more than it saves in price.
const MERGER_BONUS: f64 = 20.0;

/// It may raise either region's own by this much, and by this much for each of its points.
const LARGEST_RISE: f64 = 50.0;
const RISE_A_POINT: f64 = 0.3;

/// A point whose misfit on a neighbour is below this is no reason to keep a region.
const EXPLAINED: f64 = 2.0;

/// What a region must gain for each point, beside its price.
const RENT: f64 = 0.05;

/// A region that may take in a neighbour.
struct Party {
    shape: Shape,
    samples: Vec<Sample>,
}

impl Party {
    fn misfit(&self, shape: &Shape, sigma: f64) -> f64 {
        let distances = self
            .samples
            .iter()
            .map(|sample| shape.distance(&sample.point));
        distances.map(|distance| misfit(distance, sigma)).sum()
    }

    fn price(&self) -> f64 {
        price(self.shape.kind, Hold::Nothing, self.samples.len())
    }
}

impl Regions<'_> {
    /// The large planes and cylinders, whose axes small faces are likely to share.
    pub fn hosts(&self) -> Vec<Shape> {
        let sizes = self.members().into_iter().map(|group| group.len());
        let mut largest: Vec<(usize, &Surface)> = sizes.zip(&self.surfaces).collect();
        largest.sort_by_key(|&(size, _)| std::cmp::Reverse(size));

        let mut hosts: Vec<Shape> = Vec::new();
        let shapes = largest.iter().filter_map(|(_, surface)| surface.shape());
        for shape in shapes.take(HOSTS) {
            let is_new = |host: &Shape| host.axis.dot(&shape.axis).abs() < SAME_AXIS;
            let is_new_plane = shape.kind == Kind::Plane && hosts.iter().all(is_new);
            if is_new_plane || shape.kind == Kind::Cylinder {
                hosts.push(*shape);
            }
        }
        hosts
    }

    /// Makes each connected piece a region, with a shape of its own, and leaves crumbs with no
    /// label. `fitted` has the labels that the last call left, and a region that is much as it was
    /// then keeps its shape. Tells for each region whether it got a new one.
    pub fn refit(&mut self, fitted: &mut Vec<usize>, progress: &Progress) -> Result<Vec<bool>> {
        let hosts = self.hosts();
        let pieces = self.pieces();
        let mut sizes = vec![0; fitted.len()];
        for &label in fitted.iter().filter(|&&label| label != NONE) {
            sizes[label] += 1;
        }
        let is_fresh = |piece: &[usize]| {
            let label = fitted[piece[piece.len() / 2]];
            let kept = piece
                .iter()
                .filter(|&&vertex| fitted[vertex] == label)
                .count();
            label == NONE || (kept as f64) < UNCHANGED * piece.len().max(sizes[label]) as f64
        };

        let refitted = |piece: &Vec<usize>| {
            progress.check()?;
            if !is_fresh(piece) {
                return Ok(Some(self.surface_at(piece[0]).clone()));
            }
            let samples = self.ground.samples(&self.core(piece));
            if samples.len() < FEWEST_POINTS {
                return Ok(None);
            }
            let Surface::Exact(before) = self.surface_at(piece[0]) else {
                return Ok(Some(self.surface_at(piece[0]).clone()));
            };
            let hints = Hints {
                known: &[*before],
                hosts: if samples.len() < FEW_POINTS {
                    &hosts
                } else {
                    &[]
                },
            };
            Ok(Some(Surface::Exact(choose(
                &samples,
                self.ground.noise,
                hints,
            ))))
        };
        let surfaces: Vec<Option<Surface>> =
            pieces.par_iter().map(refitted).collect::<Result<_>>()?;

        self.surfaces.clear();
        let mut freshness = Vec::new();
        for (piece, surface) in pieces.iter().zip(surfaces) {
            self.relabel(piece, NONE);
            if let Some(surface) = surface {
                self.add(piece, surface);
                freshness.push(is_fresh(piece));
            }
        }
        fitted.clone_from(&self.labels);
        Ok(freshness)
    }

    /// Joins the neighbours that one shape explains more cheaply than two, if either is fresh.
    pub fn merge(&mut self, is_fresh: &[bool], progress: &Progress) -> Result<()> {
        let members = self.members();
        let party = |label: usize| self.party(label, &members[label]);
        let mut parties: Vec<Option<Party>> = (0..members.len()).map(party).collect();

        let mut borders = self.borders();
        borders.retain(|border| border.agreement > MERGED_AGREEMENT);
        borders.retain(|border| border.labels.iter().any(|&label| is_fresh[label]));
        borders.sort_by(|a, b| b.agreement.total_cmp(&a.agreement));

        // Most pairs stay apart, and that is found out side by side.
        let joined = |parties: &[Option<Party>], [a, b]: [usize; 2]| {
            self.joined([parties[a].as_ref()?, parties[b].as_ref()?])
        };
        let hopeful: Vec<[usize; 2]> = borders
            .par_iter()
            .map(|border| border.labels)
            .filter(|&labels| progress.check().is_ok() && joined(&parties, labels).is_some())
            .collect();

        let mut heirs: Vec<usize> = (0..parties.len()).collect();
        for labels in hopeful {
            progress.check()?;
            let [a, b] = labels.map(|label| heirs[label]);
            if a != b
                && let Some(party) = joined(&parties, [a, b])
            {
                parties[a] = Some(party);
                for heir in heirs.iter_mut().filter(|heir| **heir == b) {
                    *heir = a;
                }
            }
        }

        for (label, party) in parties.into_iter().enumerate() {
            self.relabel(&members[label], heirs[label]);
            if let Some(party) = party {
                self.surfaces[label] = Surface::Exact(party.shape);
            }
        }
        self.compact();
        progress.check()
    }

    fn joined(&self, parties: [&Party; 2]) -> Option<Party> {
        let noise = self.ground.noise;
        let samples = parties.map(|party| party.samples.as_slice()).concat();
        if samples.len() < FEWEST_POINTS {
            return None;
        }
        let hints = Hints {
            known: &parties.map(|party| party.shape),
            hosts: &[],
        };
        let joint = Party {
            shape: choose(&samples, noise, hints),
            samples,
        };

        let mut gain = MERGER_BONUS - joint.price();
        for party in parties {
            let rise =
                party.misfit(&joint.shape, noise.sigma) - party.misfit(&party.shape, noise.sigma);
            if rise > LARGEST_RISE + RISE_A_POINT * party.samples.len() as f64 {
                return None;
            }
            gain += party.price() - rise;
        }
        (gain > 0.0).then_some(joint)
    }

    /// Gives a small region the surface of a larger one elsewhere, if that explains it more
    /// cheaply: a scrap of a cone may by itself pass for a cylinder.
    pub fn reunite(&mut self) {
        let sigma = self.ground.noise.sigma;
        let members = self.members();
        let mut order: Vec<usize> = (0..members.len()).collect();
        order.sort_by_key(|&label| members[label].len());

        for (rank, &label) in order.iter().enumerate().rev() {
            let Some(own) = self.party(label, &members[label]) else {
                continue;
            };
            let Some(probe) = own
                .samples
                .first()
                .filter(|_| own.samples.len() < FEW_POINTS)
            else {
                continue;
            };
            let bound = own.misfit(&own.shape, sigma) + own.price();
            let explains = |&&other: &&usize| {
                self.surfaces[other].shape().is_some_and(|shape| {
                    let gauge = shape.gauge(&probe.point);
                    let is_near = gauge.distance.abs() < self.ground.spacing
                        && gauge.normal.dot(&probe.normal) > 0.0;
                    shape.kind != own.shape.kind && is_near && own.misfit(shape, sigma) < bound
                })
            };
            if let Some(&other) = order[rank + 1..].iter().rev().find(explains) {
                self.relabel(&members[label], self.labels[members[other][0]]);
            }
        }
        self.compact();
    }

    fn party(&self, label: usize, group: &[usize]) -> Option<Party> {
        let Surface::Exact(shape) = self.surfaces[label] else {
            return None;
        };
        Some(Party {
            shape,
            samples: self.ground.samples(&self.core(group)),
        })
    }

    /// Deletes the regions whose points their neighbours explain, each point by the nearest, as
    /// along a sharp edge.
    pub fn prune(&mut self) {
        let members = self.members();
        let neighbours = self.neighbours();
        let mut order: Vec<usize> = (0..members.len()).collect();
        order.sort_by_key(|&label| members[label].len());

        let mut is_gone = vec![false; members.len()];
        for label in order {
            let others: Vec<&Surface> = neighbours[label]
                .iter()
                .filter(|&&other| !is_gone[other])
                .map(|&other| &self.surfaces[other])
                .collect();
            if !others.is_empty() && !self.pays(label, &members[label], &others) {
                is_gone[label] = true;
                self.relabel(&members[label], NONE);
            }
        }
        self.fill();
        self.compact();
    }

    /// Whether a region fits its points so much better than the `others` that it is worth its
    /// price.
    fn pays(&self, label: usize, group: &[usize], others: &[&Surface]) -> bool {
        let ground = self.ground;
        let surface = &self.surfaces[label];
        let kind = surface.shape().map_or(Kind::Torus, |shape| shape.kind);
        let count = ground.count_points(group);
        let mut owed = price(kind, Hold::Nothing, count) + RENT * count as f64;

        for point in group.iter().flat_map(|&vertex| ground.points(vertex)) {
            let misfits = others.iter().map(|other| ground.misfit(other, point));
            let theirs = misfits.fold(WORST_MISFIT, f64::min);
            let mut ours = ground.misfit(surface, point);
            if theirs < EXPLAINED {
                ours = ours.min(theirs + 1.0);
            }
            owed -= theirs - ours;
            if owed < -(count as f64) {
                break;
            }
        }
        owed < 0.0
    }
}
