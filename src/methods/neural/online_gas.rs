//! Barhak's extended neural gas (thesis, 3.2.1): one sample at a time, ranked updates, Hebbian edges
//! that age, faces from the three winners, and learned normals.
//!
//! Repaired from the printed version: a parameter decays as x₀ (x₁/x₀)^(s/L); the edge between the two winners
//! alone is refreshed while the winner's others age; and a face's normal takes the sign of the unit that it
//! teaches, since on a flat surface the sample lies on either side by chance. Units start on random samples
//! rather than in the bounding box, and those whose rank makes their step negligible are not sorted.

use std::collections::BTreeMap;

use rand::RngExt;

use super::gas::{Gas, Unit, nearest_units};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, area_vector, unit};
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::numeric::random::generator;
use crate::numeric::statistics::mean;
use crate::progress::Progress;

/// The first and the last learning rate ε, neighbourhood range λ, and greatest age of an edge.
const RATE: [f64; 2] = [0.5, 0.02];
const RANGE: [f64; 2] = [5.0, 0.1];
const LIFETIME: [f64; 2] = [10.0, 60.0];

const STEPS_A_UNIT: usize = 100;
const FEWEST_STEPS: usize = 60_000;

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

/// Trains `count` units, at least three.
pub fn train(sites: &[Site], count: usize, seed: u64, progress: &Progress) -> Result<Gas> {
    let mut random = generator(seed);
    let start = |index: usize| Unit {
        position: sites[index].point,
        normal: Point::zeros(),
        spacing: 0.0,
    };
    let units = (0..count)
        .map(|k| start(random.random_range(k * sites.len() / count..(k + 1) * sites.len() / count)))
        .collect();
    let mut network = Network {
        units,
        edges: vec![Vec::new(); count],
        faces: BTreeMap::new(),
    };
    let steps = (STEPS_A_UNIT * count).max(FEWEST_STEPS);
    let mut ranked = Vec::new();
    // Units move little while each wins once, so a tree of where they were still finds the nearest.
    for first in (0..steps).step_by(count) {
        progress.check()?;
        progress.report(first as f64 / steps as f64, None);
        progress.preview_points(network.units.iter().map(|unit| unit.position));
        let tree = Neighbours::new(network.units.iter().map(|unit| unit.position))?;
        let [rate, range, lifetime] = [RATE, RANGE, LIFETIME]
            .map(|[start, end]| start * (end / start).powf(first as f64 / steps as f64));
        let pulls: Vec<f64> = (0..)
            .map(|rank| rate * (-f64::from(rank) / range).exp())
            .take_while(|&pull| pull > 0.01 * rate)
            .collect();
        for step in first..steps.min(first + count) {
            let sample = sites[random.random_range(0..sites.len())].point;
            let distance =
                |index: u32| (network.units[index as usize].position - sample).norm_squared();
            ranked.clear();
            ranked.extend(
                tree.several(&sample, pulls.len() + 6)
                    .map(|near| (distance(near.index), near.index)),
            );
            ranked.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let normal = network.connect(
                [ranked[0].1, ranked[1].1, ranked[2].1],
                step,
                lifetime as u32,
            );
            for (&(_, index), pull) in ranked.iter().zip(&pulls) {
                let moved = &mut network.units[index as usize];
                moved.position += (sample - moved.position) * *pull;
                if let Some(normal) = normal {
                    moved.normal = unit(
                        moved
                            .normal
                            .lerp(&(normal * normal.dot(&moved.normal).signum()), *pull),
                    );
                }
            }
        }
    }
    network.into_gas(sites, steps, progress)
}

impl Network {
    fn edge(&self, from: u32, to: u32) -> Option<&Edge> {
        self.edges[from as usize]
            .iter()
            .find(|edge| edge.other == to)
    }

    /// The extended Hebbian law. Gives the normal of the face that it made, if any.
    fn connect(
        &mut self,
        [first, second, third]: Face,
        step: usize,
        lifetime: u32,
    ) -> Option<Point> {
        if self.edge(first, second).is_none() {
            self.edges[first as usize].push(Edge {
                other: second,
                age: 0,
                born: step,
            });
            self.edges[second as usize].push(Edge {
                other: first,
                age: 0,
                born: step,
            });
        }
        let mut own = std::mem::take(&mut self.edges[first as usize]);
        own.retain_mut(|edge| {
            edge.age = if edge.other == second {
                0
            } else {
                edge.age + 1
            };
            self.edges[edge.other as usize].retain_mut(|back| {
                back.age = if back.other == first {
                    edge.age
                } else {
                    back.age
                };
                back.other != first || edge.age <= lifetime
            });
            edge.age <= lifetime
        });
        self.edges[first as usize] = own;
        self.edge(first, third).and(self.edge(second, third))?;
        let mut face = [first, second, third];
        face.sort_unstable();
        self.faces.insert(face, step);
        Some(unit(area_vector(
            &face.map(|corner| self.units[corner as usize].position),
        )))
    }

    fn into_gas(self, sites: &[Site], steps: usize, progress: &Progress) -> Result<Gas> {
        // A face dies with any of its edges, and of two that overlap the younger is preferred.
        let alive = |&(&[a, b, c], &made): &(&Face, &usize)| {
            [(a, b), (b, c), (a, c)]
                .iter()
                .all(|&(a, b)| self.edge(a, b).is_some_and(|edge| edge.born <= made))
        };
        let faces = self
            .faces
            .iter()
            .filter(alive)
            .map(|(&face, &made)| (face, made as f64 / steps as f64))
            .collect();
        let (around, tree) = (
            nearest_units(&self.units, progress)?,
            Neighbours::new(self.units.iter().map(|unit| unit.position))?,
        );
        let winners = parallel::map(sites.len(), progress, |index| {
            tree.nearest(&sites[index].point).index
        })?;
        let mut units = self.units.clone();
        for (unit, around) in units.iter_mut().zip(&around) {
            unit.spacing = mean(
                around[..6.min(self.units.len() - 1)]
                    .iter()
                    .map(|&other| (self.units[other as usize].position - unit.position).norm()),
            );
        }
        // A unit that never was near a face has learned no normal, and takes that of a site it wins.
        for (site, &winner) in sites.iter().zip(&winners) {
            let unit = &mut units[winner as usize];
            unit.normal = if unit.normal == Point::zeros() {
                site.normal
            } else {
                unit.normal
            };
            unit.spacing = unit.spacing.max(0.8 * site.reach);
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
