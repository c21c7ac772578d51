//! Putting unordered lines or planes in order with a Kohonen chain.

use nalgebra::SVector;
use rand::RngExt;

use crate::error::Result;
use crate::methods::neural::som::{Lattice, Map, Metric, Phase};
use crate::numeric::random::generator;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

/// The chain orders at most this many members, which are far apart. The rest fall in between them.
const MOST_LANDMARKS: usize = 100;

/// For each landmark, the chain's nodes and the samples presented to it.
const NODES_A_LANDMARK: usize = 4;
const STEPS_A_LANDMARK: usize = 100;

/// A node starts this share of the way from the landmarks' mean to one of them.
const START_SPREAD: f64 = 0.05;

/// Members that are far apart, each the farthest from those before.
pub fn landmarks<const D: usize, M: Metric<D>>(members: &[SVector<f64, D>]) -> Vec<usize> {
    // Among very many, some must be noise apart, and a chain through those would zigzag.
    let most = if members.len() > 2 * MOST_LANDMARKS {
        MOST_LANDMARKS * 2 / 3
    } else {
        MOST_LANDMARKS
    };

    let mut chosen = Vec::new();
    // Each member's squared distance from the nearest of those.
    let mut gaps = vec![f64::INFINITY; members.len()];
    let mut widest = 0.0;
    while chosen.len() < most
        && let Some(next) = cheapest(0..members.len(), |&index| -gaps[index])
        && gaps[next] > 1e-16 * widest
    {
        if chosen.len() == 1 {
            widest = gaps[next];
        }
        chosen.push(next);
        for (gap, member) in gaps.iter_mut().zip(members) {
            *gap = gap.min(M::distance_squared(member, &members[next]));
        }
    }
    chosen
}

/// The landmarks in the order of a trained chain, and the steps that it took.
pub fn chain<const D: usize, M: Metric<D>>(
    members: &[SVector<f64, D>],
    landmarks: &[usize],
    seed: u64,
    progress: &Progress,
) -> Result<(Vec<usize>, usize)> {
    let samples: Vec<SVector<f64, D>> = landmarks.iter().map(|&index| members[index]).collect();
    let map = trained::<D, M>(&samples, seed, progress)?;

    let mut order: Vec<usize> = (0..samples.len()).collect();
    order.sort_by_cached_key(|&landmark| map.winner::<M>(&samples[landmark]));
    untangle(&mut order, |a, b| {
        M::distance_squared(&samples[a], &samples[b]).sqrt()
    });

    let indices = order.into_iter().map(|landmark| landmarks[landmark]);
    Ok((indices.collect(), map.steps))
}

fn trained<const D: usize, M: Metric<D>>(
    samples: &[SVector<f64, D>],
    seed: u64,
    progress: &Progress,
) -> Result<Map<D>> {
    let count = samples.len();
    let sum: SVector<f64, D> = samples
        .iter()
        .map(|sample| M::facing(sample, &samples[0]))
        .sum();
    let mean = sum / count as f64;

    let mut random = generator(seed);
    let mut map = Map::new(Lattice::Chain(NODES_A_LANDMARK * count), |_| {
        let sample = &samples[random.random_range(0..count)];
        mean.lerp(&M::facing(sample, &mean), START_SPREAD)
    });

    let phase = Phase {
        steps: STEPS_A_LANDMARK * count,
        sigma: [count as f64, 0.5],
        rate: [0.5, 0.05],
    };
    map.train::<M>((samples, None), phase, &mut random, progress, |_| true)?;
    Ok(map)
}

/// Reverses stretches of a path while that shortens it (2-opt). It is taken as a tour through one
/// more stop, which is at no distance from any, so that its ends can change too.
fn untangle(order: &mut Vec<usize>, distance: impl Fn(usize, usize) -> f64) {
    const NOWHERE: usize = usize::MAX;

    let step = |a: usize, b: usize| {
        if a == NOWHERE || b == NOWHERE {
            0.0
        } else {
            distance(a, b)
        }
    };
    order.push(NOWHERE);
    let count = order.len();
    loop {
        let shortened = reverse_stretches(order, step);

        // The one move that reversals miss: joining the ends, and cutting the longest step instead.
        let end = order.iter().position(|&stop| stop == NOWHERE).unwrap_or(0);
        order.rotate_left(end + 1);
        let longest = cheapest(1..count - 1, |&k| -step(order[k - 1], order[k])).unwrap_or(1);
        let joined = step(order[count - 2], order[0]);
        let cut = step(order[longest - 1], order[longest]);
        if is_shorter(joined, cut) {
            order[..count - 1].rotate_left(longest);
        } else if !shortened {
            break;
        }
    }
    order.pop();
}

/// One pass of 2-opt over a tour. Says whether it shortened it.
fn reverse_stretches(tour: &mut [usize], step: impl Fn(usize, usize) -> f64) -> bool {
    let count = tour.len();
    let mut shortened = false;
    for j in 1..count {
        for i in 0..j {
            let [a, b, c, d] = [i, i + 1, j, (j + 1) % count].map(|k| tour[k]);
            if is_shorter(step(a, c) + step(b, d), step(a, b) + step(c, d)) {
                tour[i + 1..=j].reverse();
                shortened = true;
            }
        }
    }
    shortened
}

/// By more than rounding explains.
fn is_shorter(new: f64, old: f64) -> bool {
    new < (1.0 - 1e-9) * old
}
