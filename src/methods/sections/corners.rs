//! The corners of a chain: where it turns sharply, and hardly at all on either side.

use super::chain::Chain;
use crate::geometry::Point;
use crate::geometry::mesh::unit;

/// A turn is measured between arms of at least so many standard deviations of the noise.
const ARM: f64 = 20.0;

/// The least turn of a corner, in radians.
const LEAST_TURN: f64 = 0.45;

/// A corner fell between two nodes only if each has at least this much of its turn, in radians.
const LEAST_SHARE: f64 = 0.05;

/// A corner turns so many times as much as the chain does beside it.
const SHARPNESS: f64 = 4.0;

/// A corner that fell between two points is at most so many of the longest step there from either.
const FARTHEST_TIP: f64 = 1.2;

/// A node's turn, and the nodes at the ends of its arms.
#[derive(Clone, Copy)]
struct Bend {
    turn: f64,
    back: usize,
    ahead: usize,
}

/// The corners, in the chain's order. One that fell between two nodes is added to the chain.
pub fn find(chain: &mut Chain, noise: f64) -> Vec<Point> {
    let count = chain.nodes.len();
    let bends: Vec<Bend> = (0..count)
        .map(|node| bend(chain, node, ARM * noise))
        .collect();
    let beside = |first: usize, last: usize| {
        let before = bends[bends[first].back].turn;
        before.max(bends[bends[last].ahead].turn)
    };
    let stands_out = |turn: f64, first: usize, last: usize| {
        turn > LEAST_TURN.max(SHARPNESS * beside(first, last))
    };

    let mut corners = Vec::new();
    let mut tips = Vec::new();
    for node in (0..count).filter(|&node| is_sharpest(&bends, node)) {
        let Bend { turn, back, ahead } = bends[node];
        let [first, last] = if bends[back].turn > bends[ahead].turn {
            [back, node]
        } else {
            [node, ahead]
        };
        let both = bends[first].turn + bends[last].turn;
        let lesser = both - turn;
        let is_pair = last == (first + 1) % count && stands_out(both, first, last);
        let is_split = is_pair && lesser > LEAST_SHARE.max(SHARPNESS * beside(first, last));
        let around = [bends[first].back, first, last, bends[last].ahead];

        if is_split && let Some(tip) = tip(around.map(|node| chain.nodes[node])) {
            tips.push((first + 1, tip));
        } else if is_split && lesser > LEAST_TURN {
            corners.extend([chain.nodes[first], chain.nodes[last]]);
        } else if stands_out(turn, node, node) {
            corners.push(chain.nodes[node]);
        }
    }

    tips.sort_by_key(|&(place, _)| place);
    tips.dedup_by_key(|&mut (place, _)| place);
    for &(place, tip) in tips.iter().rev() {
        chain.nodes.insert(place, tip);
        corners.push(tip);
    }
    let in_order = chain.nodes.iter().copied();
    in_order.filter(|node| corners.contains(node)).collect()
}

/// A node that is too near an end to have two arms does not turn.
fn bend(chain: &Chain, node: usize, arm: f64) -> Bend {
    let nodes = &chain.nodes;
    let count = nodes.len();
    let is_clear = |&other: &usize| (nodes[other] - nodes[node]).norm() > arm;
    let [most_back, most_ahead] = if chain.closed {
        [count / 2; 2]
    } else {
        [node, count - 1 - node]
    };
    let back = (1..=most_back)
        .map(|k| (node + count - k) % count)
        .find(is_clear);
    let ahead = (1..=most_ahead).map(|k| (node + k) % count).find(is_clear);
    match back.zip(ahead) {
        Some((back, ahead)) => Bend {
            turn: (nodes[node] - nodes[back]).angle(&(nodes[ahead] - nodes[node])),
            back,
            ahead,
        },
        None => Bend {
            turn: 0.0,
            back: node,
            ahead: node,
        },
    }
}

/// Whether no node along its arms turns more.
fn is_sharpest(bends: &[Bend], node: usize) -> bool {
    let count = bends.len();
    let Bend { turn, back, ahead } = bends[node];
    let mut along = (0..=(ahead + count - back) % count).map(|k| (back + k) % count);
    turn > 0.0 && along.all(|other| (bends[other].turn, other) <= (turn, node))
}

/// Where the line from `a` through `b` meets that from `d` through `c`, if that is just ahead.
fn tip([a, b, c, d]: [Point; 4]) -> Option<Point> {
    let first = unit(b - a);
    let second = unit(c - d);
    let across = c - b;
    let cosine = first.dot(&second);
    let sine_squared = 1.0 - cosine * cosine;
    let past_b = (across.dot(&first) - cosine * across.dot(&second)) / sine_squared;
    let past_c = (cosine * across.dot(&first) - across.dot(&second)) / sine_squared;

    let step = (b - a).norm().max((c - d).norm());
    let near = 4.0 * super::SAME_POINT..FARTHEST_TIP * step;
    let is_near = near.contains(&past_b) && near.contains(&past_c);
    is_near.then(|| (b + first * past_b + c + second * past_c) / 2.0)
}
