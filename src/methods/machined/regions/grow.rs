//! Growing regions from seeds, the flattest first.

use super::{FEWEST_POINTS, Regions};
use crate::error::Result;
use crate::methods::machined::fit::{Hints, choose};
use crate::methods::machined::ground::{Ground, Marks};
use crate::methods::machined::shape::Shape;
use crate::methods::machined::surface::Surface;
use crate::numeric::statistics::mean;
use crate::progress::Progress;

/// A seed has about so many vertices, whose normals have at least this cosine with its first.
const SEED_VERTICES: usize = 20;
const SEED_AGREEMENT: f64 = 0.7;

/// A region's shape is chosen anew whenever it has grown by this factor, at most so often.
const GROWTH: f64 = 2.5;
const MOST_GROWTHS: usize = 14;

/// It is complete when it grows by less than this factor.
const STANDSTILL: f64 = 1.04;

/// A vertex fits if its near points have at most this RMS distance, in deviations of the noise, and
/// its normal has at least this cosine with the shape's.
const FARTHEST: f64 = 1.7;
const LEAST_AGREEMENT: f64 = 0.9;

/// What became of a seed.
pub struct Sprout {
    pub group: Vec<usize>,
    pub shape: Option<Shape>,
}

pub struct Grower<'a> {
    ground: &'a Ground,
    /// For each vertex, whether a new region may take it.
    is_open: Vec<bool>,
    marks: Marks,
}

impl<'a> Grower<'a> {
    pub fn new(ground: &'a Ground, is_open: Vec<bool>) -> Self {
        Self {
            ground,
            is_open,
            marks: Marks::new(ground),
        }
    }

    /// It stops growing once it has `enough` vertices.
    pub fn sprout(&mut self, seed: usize, enough: usize) -> Sprout {
        let ground = self.ground;
        let normal = ground.nodes[seed].normal;
        let agrees = |vertex: usize| ground.nodes[vertex].normal.dot(&normal) > SEED_AGREEMENT;
        let mut group = self.flood(vec![seed], agrees, SEED_VERTICES);

        let mut known = None;
        for _ in 0..MOST_GROWTHS {
            let samples = ground.samples(&group);
            if samples.len() < FEWEST_POINTS {
                return Sprout { group, shape: None };
            }
            let hints = Hints {
                known: Option::as_slice(&known),
                hosts: &[],
            };
            let shape = choose(&samples, ground.noise, hints);
            let fits = |vertex: usize| fits(ground, &shape, vertex);
            let kept: Vec<usize> = group
                .iter()
                .copied()
                .filter(|&vertex| fits(vertex))
                .collect();
            if 2 * kept.len() < group.len() {
                return Sprout { group, shape: None };
            }

            let before = group.len() as f64;
            group = self.flood(kept, fits, (GROWTH * before) as usize);
            known = Some(shape);
            if (group.len() as f64) < STANDSTILL * before || group.len() >= enough {
                break;
            }
        }
        let shape = known.filter(|_| ground.count_points(&group) >= FEWEST_POINTS);
        Sprout { group, shape }
    }

    /// Adds rings of open vertices that are accepted, until there are `enough`.
    fn flood(
        &mut self,
        mut group: Vec<usize>,
        accepts: impl Fn(usize) -> bool,
        enough: usize,
    ) -> Vec<usize> {
        let is_taken = |vertex: usize| self.is_open[vertex] && accepts(vertex);
        self.marks.flood(self.ground, &mut group, is_taken, enough);
        group
    }
}

fn fits(ground: &Ground, shape: &Shape, vertex: usize) -> bool {
    let node = &ground.nodes[vertex];
    let squares = ground
        .near(vertex)
        .map(|point| shape.distance(point).powi(2));
    mean(squares) < (FARTHEST * ground.noise.sigma).powi(2)
        && shape.normal(&node.point).dot(&node.normal) > LEAST_AGREEMENT
}

impl Regions<'_> {
    /// Makes new regions of the open vertices.
    pub fn grow(&mut self, is_open: Vec<bool>, progress: &Progress) -> Result<()> {
        let nodes = &self.ground.nodes;
        let mut seeds: Vec<usize> = (0..nodes.len())
            .filter(|&vertex| is_open[vertex] && nodes[vertex].is_seen)
            .collect();
        seeds.sort_by(|&a, &b| nodes[a].roughness.total_cmp(&nodes[b].roughness));

        let mut grower = Grower::new(self.ground, is_open);
        let mut is_tried = vec![false; nodes.len()];
        for seed in seeds {
            if is_tried[seed] {
                continue;
            }
            progress.check()?;
            let Sprout { group, shape } = grower.sprout(seed, usize::MAX);
            for &vertex in &group {
                is_tried[vertex] = true;
                grower.is_open[vertex] &= shape.is_none();
            }
            if let Some(shape) = shape {
                self.add(&group, Surface::Exact(shape));
            }
        }
        Ok(())
    }
}
