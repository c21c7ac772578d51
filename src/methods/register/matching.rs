//! Motions that may take one view onto another, from knots whose features are alike.
//!
//! Most such pairs are wrong. Right ones agree with each other on distances and angles, and so
//! share many partners in that (Chen, Sun, Yang and Tao, 2022). This draws no random numbers.

use std::cmp::Reverse;

use nalgebra::{Isometry3, Matrix3, Rotation3, UnitQuaternion, Vector4};

use super::features::Feature;
use super::sketch::{Knot, Sketch};
use crate::geometry::Point;
use crate::numeric::statistics::{cheapest, spread};

/// So many knots of each view look for their like in the other.
const PROBES: usize = 384;

/// Two pairs agree if their distances are the same within so many cells and more than so many, and
/// their cosines are the same within this.
const SLACK: f64 = 1.5;
const NEAREST: f64 = 3.0;
const COSINE_SLACK: f64 = 0.25;

/// A motion is fitted to a seed and so many of its partners, for so many seeds.
const PARTNERS: usize = 12;
const SEEDS: usize = 40;

/// A motion explains a pair that it brings within so many cells. It must explain so many that no
/// better one does.
const EXPLAINED: f64 = 2.5;
const FEWEST_EXPLAINED: usize = 5;

/// The most motions that are given.
const MOTIONS: usize = 4;

/// A knot of each view.
type Pair = [Knot; 2];

/// From the first view to the second, the likeliest first.
pub fn motions(views: [&Sketch; 2], features: [&[Feature]; 2]) -> Vec<Isometry3<f64>> {
    let mut pairs = pairs(views, features);
    let agreement = Agreement::of(&pairs);
    let mut seeds: Vec<usize> = (0..pairs.len()).collect();
    seeds.sort_by_cached_key(|&seed| {
        let partners = agreement.partners(seed);
        Reverse(
            partners
                .map(|other| agreement.shared(seed, other))
                .sum::<u32>(),
        )
    });

    let mut candidates = Vec::new();
    let mut is_taken = vec![false; pairs.len()];
    for seed in seeds {
        if is_taken[seed] || candidates.len() == SEEDS {
            continue;
        }
        let mut group: Vec<usize> = agreement.partners(seed).collect();
        group.sort_by_cached_key(|&other| Reverse(agreement.shared(seed, other)));
        group.truncate(PARTNERS);
        for &other in &group {
            is_taken[other] = true;
        }
        group.push(seed);
        let rough = fitted(group.iter().map(|&index| &pairs[index]));
        let explained = |rough| fitted(pairs.iter().filter(|pair| explains(&rough, pair)));
        candidates.extend(rough.and_then(explained));
    }

    let mut motions = Vec::new();
    while motions.len() < MOTIONS {
        let count =
            |motion: &Isometry3<f64>| pairs.iter().filter(|own| explains(motion, own)).count();
        let best = candidates.iter().max_by_key(|motion| count(motion));
        let Some(&best) = best.filter(|best| count(best) >= FEWEST_EXPLAINED) else {
            break;
        };
        pairs.retain(|pair| !explains(&best, pair));
        motions.push(best);
    }
    motions
}

fn pairs(views: [&Sketch; 2], features: [&[Feature]; 2]) -> Vec<Pair> {
    let mut pairs = Vec::new();
    for [from, to] in [[0, 1], [1, 0]] {
        for probe in spread(features[from].len(), PROBES) {
            let own = &features[from][probe];
            let unlikeness =
                |&index: &usize| f64::from(distance_squared(own, &features[to][index]));
            if let Some(like) = cheapest(0..features[to].len(), unlikeness) {
                let mut pair = [views[from].knots[probe], views[to].knots[like]];
                pair.rotate_left(from);
                pairs.push(pair);
            }
        }
    }
    pairs
}

/// In eight sums, which the compiler keeps in vector registers.
#[inline]
fn distance_squared(a: &Feature, b: &Feature) -> f32 {
    let (a_chunks, a_rest) = a.as_slice().as_chunks::<8>();
    let (b_chunks, b_rest) = b.as_slice().as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            sums[lane] += (a[lane] - b[lane]).powi(2);
        }
    }
    let rest = a_rest.iter().zip(b_rest).map(|(a, b)| (a - b).powi(2));
    sums.into_iter().chain(rest).sum()
}

/// For each pair, a bit for each other that agrees with it.
struct Agreement(Vec<[u64; 2 * PROBES / 64]>);

impl Agreement {
    fn of(pairs: &[Pair]) -> Self {
        let mut rows = vec![[0; _]; pairs.len()];
        for a in 0..pairs.len() {
            for b in (0..a).filter(|&b| agree(&pairs[a], &pairs[b])) {
                rows[a][b / 64] |= 1 << (b % 64);
                rows[b][a / 64] |= 1 << (a % 64);
            }
        }
        Self(rows)
    }

    fn partners(&self, pair: usize) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(move |other| self.0[pair][other / 64] >> (other % 64) & 1 == 1)
    }

    fn shared(&self, a: usize, b: usize) -> u32 {
        let words = self.0[a].iter().zip(&self.0[b]);
        words.map(|(a, b)| (a & b).count_ones()).sum()
    }
}

fn agree(a: &Pair, b: &Pair) -> bool {
    let lines = [0, 1].map(|view| b[view].point - a[view].point);
    let lengths = lines.map(|line| line.norm());
    if (lengths[0] - lengths[1]).abs() > SLACK || lengths[0].min(lengths[1]) < NEAREST {
        return false;
    }
    let cosines = |view: usize| {
        let line = lines[view] / lengths[view];
        let [first, second] = [a[view].normal, b[view].normal];
        // The last tells a shape from its mirror image.
        let handedness = first.cross(&second).dot(&line);
        Vector4::new(
            first.dot(&line),
            second.dot(&line),
            first.dot(&second),
            handedness,
        )
    };
    (cosines(0) - cosines(1)).amax() < COSINE_SLACK
}

fn explains(motion: &Isometry3<f64>, [from, to]: &Pair) -> bool {
    let moved = motion.transform_point(&from.point.into()).coords;
    (moved - to.point).norm() < EXPLAINED && (motion * from.normal).dot(&to.normal) > 0.8
}

/// The motion that brings the pairs together in least squares (Kabsch, 1976).
fn fitted<'a>(pairs: impl Iterator<Item = &'a Pair> + Clone) -> Option<Isometry3<f64>> {
    let count = pairs.clone().count();
    if count < 3 {
        return None;
    }
    let [from, to] =
        [0, 1].map(|view| pairs.clone().map(|pair| pair[view].point).sum::<Point>() / count as f64);
    let mut moments = Matrix3::zeros();
    for [a, b] in pairs {
        moments += (b.point - to) * (a.point - from).transpose();
        moments += b.normal * a.normal.transpose() * NEAREST.powi(2);
    }

    let parts = moments.try_svd(true, true, f64::EPSILON, 100)?;
    let (mut left, right) = (parts.u?, parts.v_t?);
    if (left * right).determinant() < 0.0 {
        left.column_mut(2).neg_mut();
    }
    let turn =
        UnitQuaternion::from_rotation_matrix(&Rotation3::from_matrix_unchecked(left * right));
    Some(Isometry3::from_parts((to - turn * from).into(), turn))
}
