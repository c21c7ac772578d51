//! The curved faces whose facets some flats are.
//!
//! A few flats may lie on a surface by symmetry, as one ring of a torus's lies on a cone. So the
//! surfaces that explain the most flats have first choice.

use super::flats::Flats;
use super::{ROUNDING, SLOPPY};
use crate::error::Result;
use crate::geometry::Point;
use crate::methods::machined::fit::{Hold, Sample, facing, refined, through};
use crate::methods::machined::shape::{Kind, Shape};
use crate::numeric::statistics::{cheapest, quantile, spread};
use crate::progress::Progress;

/// Shapes are tried on so many flats round a seed. The first is also the fewest of a curved face.
const SEED_SIZES: [usize; 5] = [3, 5, 9, 16, 28];

/// The search is given up when so many seeds have come to nothing.
const MOST_FAILURES: usize = 1500;

/// A facet's normal has at least this cosine with its face's.
const FACING: f64 = 0.94;

/// A growing face is fitted again at most so often, to at most so many vertices.
const MOST_GROWTHS: usize = 12;
const MOST_CORNERS: usize = 600;
const FITTING_STEPS: usize = 10;

/// From the likeliest. Any two rings round one axis lie on a sphere as well as on a cone.
const KINDS: [Kind; 4] = [Kind::Cylinder, Kind::Cone, Kind::Sphere, Kind::Torus];

/// A flat that lies deeper under its face than so many times this share of the others do was
/// milled.
const MILLED: f64 = 4.0;
const USUAL_SHARE: f64 = 0.8;

/// A scrap's shape passes within this of the other scraps of its face, as a share of the size.
const ASTRAY: f64 = 0.003;

/// A more complex kind must explain this many times as many flats.
const DEARER: f64 = 1.15;

pub struct Curved {
    pub shape: Shape,
    pub flats: Vec<usize>,
}

impl Curved {
    fn merit(&self) -> f64 {
        let rank = KINDS
            .iter()
            .take_while(|&&kind| kind != self.shape.kind)
            .count();
        self.flats.len() as f64 / DEARER.powi(rank as i32)
    }

    /// Takes the flats of a face elsewhere, if one shape passes through both. A scrap by itself may
    /// pass for another kind, or point a little astray.
    fn take_in(&mut self, flats: &Flats, other: &Self) {
        let is_near = |&flat: &usize| lies_within(flats, flat, &self.shape, ASTRAY);
        if other.flats.iter().all(is_near) {
            let both = [self.flats.as_slice(), &other.flats].concat();
            let shape = refined(
                self.shape,
                &corners(flats, &both),
                ASTRAY / 100.0,
                Hold::Nothing,
                FITTING_STEPS,
            );
            if both
                .iter()
                .all(|&flat| lies_within(flats, flat, &shape, SLOPPY * ROUNDING))
            {
                *self = Self { shape, flats: both };
            }
        }
    }

    /// With the likeliest kind that passes through its vertices, and without milled flats.
    fn plain(mut self, flats: &Flats) -> Self {
        let simpler = KINDS
            .into_iter()
            .take_while(|&kind| kind != self.shape.kind);
        let found = simpler
            .filter_map(|kind| shape_of(flats, &self.flats, kind))
            .next();
        self.shape = found.unwrap_or(self.shape);

        let depth = |flat: usize| self.shape.distance(&flats.all[flat].centre).abs();
        let deepest =
            MILLED * quantile(self.flats.iter().map(|&flat| depth(flat)), USUAL_SHARE) + ROUNDING;
        self.flats
            .retain(|&flat| flats.all[flat].triangles.len() == 1 || depth(flat) < deepest);
        self
    }
}

/// No flat is in two. None if the mesh has much that is curved and not exact.
pub fn find(flats: &Flats, progress: &Progress) -> Result<Option<Vec<Curved>>> {
    let mut candidates = Vec::new();
    let mut is_covered = vec![false; flats.all.len()];
    let mut failures = 0;
    for seed in 0..flats.all.len() {
        progress.check()?;
        if is_covered[seed] || flats.all[seed].neighbours.is_empty() {
            continue;
        }
        let Some(face) = best_round(flats, seed) else {
            failures += 1;
            if failures > MOST_FAILURES {
                return Ok(None);
            }
            continue;
        };
        for &flat in &face.flats {
            is_covered[flat] = true;
        }
        candidates.push(face);
    }

    let mut faces = Vec::new();
    while let Some(best) = cheapest(0..candidates.len(), |&k| -candidates[k].merit()) {
        let mut face = candidates.swap_remove(best);
        for other in &candidates {
            face.take_in(flats, other);
        }
        let mut is_taken = vec![false; flats.all.len()];
        for &flat in &face.flats {
            is_taken[flat] = true;
        }
        candidates.retain_mut(|other| {
            other.flats.retain(|&flat| !is_taken[flat]);
            other.flats.len() >= SEED_SIZES[0]
        });
        faces.push(face);
    }
    Ok(Some(faces))
}

fn best_round(flats: &Flats, seed: usize) -> Option<Curved> {
    let near = likes(flats, seed);
    let mut found: Vec<Curved> = Vec::new();
    for group in SEED_SIZES.into_iter().filter_map(|size| near.get(..size)) {
        for kind in KINDS {
            if !found
                .iter()
                .any(|face| group.iter().all(|flat| face.flats.contains(flat)))
            {
                found.extend(
                    shape_of(flats, group, kind)
                        .map(|shape| grown(flats, shape, group).plain(flats)),
                );
            }
        }
    }
    cheapest(found, |face| -face.merit())
}

/// The shape of a kind that all of some flats lie on.
fn shape_of(flats: &Flats, group: &[usize], kind: Kind) -> Option<Shape> {
    shape_within(flats, group, kind, ROUNDING)
}

/// The same, where their corners may be off it by `slack`.
pub fn shape_within(flats: &Flats, group: &[usize], kind: Kind, slack: f64) -> Option<Shape> {
    let sample = |k: usize| Sample {
        point: flats.all[group[k]].centre,
        normal: flats.all[group[k]].normal,
    };
    let samples: Vec<Sample> = spread(group.len(), MOST_CORNERS).map(sample).collect();
    let shape = facing(
        through(kind, &samples, &corners(flats, group), slack)?,
        &samples,
    );
    group
        .iter()
        .all(|&flat| lies_within(flats, flat, &shape, slack))
        .then_some(shape)
}

/// The flats round a seed, those that are near it and most like it in size first.
fn likes(flats: &Flats, seed: usize) -> Vec<usize> {
    let unlikeness = |flat: usize| (flats.all[flat].area / flats.all[seed].area).ln().abs();
    let mut taken = Vec::new();
    let mut waiting = vec![(seed, 0.0)];
    while taken.len() < SEED_SIZES[SEED_SIZES.len() - 1]
        && let Some(next) = cheapest(0..waiting.len(), |&k| waiting[k].1)
    {
        let (flat, cost) = waiting.remove(next);
        if !taken.contains(&flat) {
            taken.push(flat);
            let others = flats.all[flat].neighbours.iter();
            waiting.extend(others.map(|&other| (other, cost + 0.5 + unlikeness(other).powi(2))));
        }
    }
    taken
}

/// Each once.
pub fn corners(flats: &Flats, group: &[usize]) -> Vec<Point> {
    let mut corners: Vec<Point> = group
        .iter()
        .flat_map(|&flat| flats.all[flat].corners.iter().copied())
        .collect();
    corners.sort_unstable_by_key(|corner| corner.map(f64::to_bits).data.0);
    corners.dedup();
    spread(corners.len(), MOST_CORNERS)
        .map(|k| corners[k])
        .collect()
}

fn lies_on(flats: &Flats, flat: usize, shape: &Shape) -> bool {
    lies_within(flats, flat, shape, ROUNDING)
}

fn lies_within(flats: &Flats, flat: usize, shape: &Shape, slack: f64) -> bool {
    let flat = &flats.all[flat];
    flat.corners
        .iter()
        .all(|corner| shape.distance(corner).abs() < slack)
        && shape.normal(&flat.centre).dot(&flat.normal) > FACING
}

fn grown(flats: &Flats, shape: Shape, group: &[usize]) -> Curved {
    let mut face = Curved {
        shape,
        flats: group.to_vec(),
    };
    let mut is_taken = vec![false; flats.all.len()];
    for &flat in group {
        is_taken[flat] = true;
    }

    for _ in 0..MOST_GROWTHS {
        let before = face.flats.len();
        let mut done = 0;
        while let Some(&flat) = face.flats.get(done) {
            for &other in &flats.all[flat].neighbours {
                if !is_taken[other] && lies_on(flats, other, &face.shape) {
                    is_taken[other] = true;
                    face.flats.push(other);
                }
            }
            done += 1;
        }
        if face.flats.len() == before {
            break;
        }
        let corners = corners(flats, &face.flats);
        face.shape = refined(
            face.shape,
            &corners,
            ROUNDING / 10.0,
            Hold::Nothing,
            FITTING_STEPS,
        );
    }
    face
}
