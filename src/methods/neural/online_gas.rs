//! Barhak's extended neural gas (thesis, 3.2.1): one sample at a time, ranked updates, Hebbian
//! edges that age, faces from the three winners, and learned normals.
//!
//! Repaired from the printed version: a parameter decays as x₀ (x₁/x₀)^(s/L); the edge between the
//! two winners alone is refreshed while the winner's others age; and a face's normal takes the sign
//! of the unit that it teaches, since on a flat surface the sample lies on either side by chance.
//! Units start on random samples rather than in the bounding box, and those whose rank makes their
//! step negligible are not sorted.

use std::collections::BTreeMap;

use rand::RngExt;

use super::gas::{Gas, LEAST_SPACING, Unit, nearest_units};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, area_vector, unit};
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::numeric::random::{Generator, generator};
use crate::numeric::statistics::mean;
use crate::progress::Progress;

/// The first and the last learning rate ε, neighbourhood range λ, and greatest age of an edge.
const RATE: [f64; 2] = [0.5, 0.02];
const RANGE: [f64; 2] = [5.0, 0.1];
const LIFETIME: [f64; 2] = [10.0, 60.0];

/// Samples presented for each unit, and to any gas however small.
const STEPS_A_UNIT: usize = 100;
const FEWEST_STEPS: usize = 60_000;

/// A pull of no more than this share of the winner's is left out.
const NEGLIGIBLE: f64 = 0.01;

/// How many more units are ranked than are pulled, since the tree that finds them is out of date.
const SPARE_RANKS: usize = 6;

/// A unit's spacing is its mean distance from this many of the nearest others.
const SPACING_NEIGHBOURS: usize = 6;

#[derive(Clone, Copy)]
struct Edge {
    other: u32,
    age: u32,
    /// The step at which it was made.
    born: usize,
}

struct Network {
    units: Vec<Unit>,
    edges: Vec<Vec<Edge>>,
    /// The step at which each face was last made.
    faces: BTreeMap<Face, usize>,
}

/// A unit and its squared distance from a sample.
#[derive(Clone, Copy)]
struct Ranked {
    distance: f64,
    unit: u32,
}

/// Trains `count` units, at least three.
pub fn train(sites: &[Site], count: usize, seed: u64, progress: &Progress) -> Result<Gas> {
    let mut random = generator(seed);
    let mut network = Network::new(sites, count, &mut random);
    let steps = (STEPS_A_UNIT * count).max(FEWEST_STEPS);
    let mut ranked = Vec::new();

    // Units move little while each wins once, so a tree of where they were still finds the nearest.
    for first in (0..steps).step_by(count) {
        let done = first as f64 / steps as f64;
        progress.check()?;
        progress.report(done, None);
        progress.preview_points(network.units.iter().map(|unit| unit.position));

        let tree = Neighbours::new(network.units.iter().map(|unit| unit.position))?;
        let now = |[start, end]: [f64; 2]| start * (end / start).powf(done);
        let pulls = pulls(now(RATE), now(RANGE));
        let lifetime = now(LIFETIME) as u32;

        for step in first..steps.min(first + count) {
            let sample = sites[random.random_range(0..sites.len())].point;
            network.rank(&sample, &tree, pulls.len() + SPARE_RANKS, &mut ranked);

            let winners = [0, 1, 2].map(|rank| ranked[rank].unit);
            let normal = network.connect(winners, step, lifetime);
            for (ranked, &pull) in ranked.iter().zip(&pulls) {
                teach(
                    &mut network.units[ranked.unit as usize],
                    sample,
                    normal,
                    pull,
                );
            }
        }
    }
    network.into_gas(sites, steps, progress)
}

/// The share of the way to a sample that a unit of each rank moves.
fn pulls(rate: f64, range: f64) -> Vec<f64> {
    (0..)
        .map(|rank| rate * (-f64::from(rank) / range).exp())
        .take_while(|&pull| pull > NEGLIGIBLE * rate)
        .collect()
}

/// Pulls a unit towards a sample, and its normal towards that of the face that the sample made.
#[inline]
fn teach(taught: &mut Unit, sample: Point, normal: Option<Point>, pull: f64) {
    taught.position += (sample - taught.position) * pull;
    if let Some(normal) = normal {
        let aligned = normal * normal.dot(&taught.normal).signum();
        taught.normal = unit(taught.normal.lerp(&aligned, pull));
    }
}

impl Network {
    /// Unconnected units, one on a random site from each of `count` equal runs of them.
    fn new(sites: &[Site], count: usize, random: &mut Generator) -> Self {
        let start = |k: usize| {
            let run = k * sites.len() / count..(k + 1) * sites.len() / count;
            Unit {
                position: sites[random.random_range(run)].point,
                normal: Point::zeros(),
                spacing: 0.0,
            }
        };
        Self {
            units: (0..count).map(start).collect(),
            edges: vec![Vec::new(); count],
            faces: BTreeMap::new(),
        }
    }

    /// Fills `ranked` with the `count` units that `tree` has nearest to a sample, in the order of
    /// their present distances.
    fn rank(&self, sample: &Point, tree: &Neighbours<3>, count: usize, ranked: &mut Vec<Ranked>) {
        ranked.clear();
        ranked.extend(tree.several(sample, count).map(|near| Ranked {
            distance: (self.units[near.index as usize].position - sample).norm_squared(),
            unit: near.index,
        }));
        ranked.sort_unstable_by(|a, b| a.distance.total_cmp(&b.distance));
    }

    fn edge(&self, from: u32, to: u32) -> Option<&Edge> {
        self.edges[from as usize]
            .iter()
            .find(|edge| edge.other == to)
    }

    /// The extended Hebbian law. Gives the normal of the face that it made, if any.
    fn connect(&mut self, winners: Face, step: usize, lifetime: u32) -> Option<Point> {
        let [first, second, third] = winners;
        if self.edge(first, second).is_none() {
            for (from, to) in [(first, second), (second, first)] {
                self.edges[from as usize].push(Edge {
                    other: to,
                    age: 0,
                    born: step,
                });
            }
        }
        self.age_edges(first, second, lifetime);

        if self.edge(first, third).is_none() || self.edge(second, third).is_none() {
            return None;
        }
        let mut face = winners;
        face.sort_unstable();
        self.faces.insert(face, step);

        let corners = face.map(|corner| self.units[corner as usize].position);
        Some(unit(area_vector(&corners)))
    }

    /// Refreshes the edge from `first` to `second`, ages the other edges of `first`, and removes
    /// those past `lifetime`, at both their ends.
    fn age_edges(&mut self, first: u32, second: u32, lifetime: u32) {
        let mut own = std::mem::take(&mut self.edges[first as usize]);
        own.retain_mut(|edge| {
            if edge.other == second {
                edge.age = 0;
            } else {
                edge.age += 1;
            }
            let alive = edge.age <= lifetime;

            self.edges[edge.other as usize].retain_mut(|back| {
                if back.other != first {
                    return true;
                }
                back.age = edge.age;
                alive
            });
            alive
        });
        self.edges[first as usize] = own;
    }

    /// Whether a face that was `made` at that step has kept all its edges since.
    fn is_alive(&self, [a, b, c]: Face, made: usize) -> bool {
        [(a, b), (b, c), (a, c)]
            .iter()
            .all(|&(from, to)| self.edge(from, to).is_some_and(|edge| edge.born <= made))
    }

    fn into_gas(self, sites: &[Site], steps: usize, progress: &Progress) -> Result<Gas> {
        // Of two faces that overlap, the younger is preferred.
        let faces = self
            .faces
            .iter()
            .filter(|&(&face, &made)| self.is_alive(face, made))
            .map(|(&face, &made)| (face, made as f64 / steps as f64))
            .collect();

        let around = nearest_units(&self.units, progress)?;
        let tree = Neighbours::new(self.units.iter().map(|unit| unit.position))?;
        let winners = parallel::map(sites.len(), progress, |index| {
            tree.nearest(&sites[index].point).index
        })?;

        let mut units = self.units.clone();
        for (unit, around) in units.iter_mut().zip(&around) {
            let nearest = &around[..SPACING_NEIGHBOURS.min(self.units.len() - 1)];
            let distance =
                |&other: &u32| (self.units[other as usize].position - unit.position).norm();
            unit.spacing = mean(nearest.iter().map(distance));
        }
        for (site, &winner) in sites.iter().zip(&winners) {
            let unit = &mut units[winner as usize];
            // A unit that never was near a face has learned no normal, and takes that of a site it
            // wins.
            if unit.normal == Point::zeros() {
                unit.normal = site.normal;
            }
            unit.spacing = unit.spacing.max(LEAST_SPACING * site.reach);
        }

        Ok(Gas {
            units,
            around,
            winners,
            faces,
            steps,
        })
    }
}
