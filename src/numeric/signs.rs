//! A sign for each node of a graph, from votes on which pairs are alike.
//!
//! Following the strongest vote at each step, as a spanning tree does, lets one wrong vote turn a whole region over. Here
//! neighbours join into ever larger groups, and all the votes between two groups are added up before those join.

use super::disjoint_sets::DisjointSets;
use super::groups::Groups;

/// Two nodes, and how surely their signs are alike; or, if that is negative, unlike.
pub type Vote = ([u32; 2], f32);

const SWEEPS: usize = 3;

/// For each of `count` nodes 1 or −1, such that few votes are overruled.
pub fn by_majority(count: usize, votes: Vec<Vote>) -> Vec<f32> {
    let votes = summed(votes);
    if votes.is_empty() {
        return vec![1.0; count];
    }
    let (groups, places) = grouped(count, &corroborated(count, &votes));
    let between = votes.iter().map(|&(ends, weight)| {
        let [a, b] = ends.map(|node| places[node as usize]);
        ([a.0, b.0], weight * a.1 * b.1)
    });
    let coarse = by_majority(groups, between.collect());
    let mut signs: Vec<f32> = places
        .iter()
        .map(|&(group, sign)| sign * coarse[group as usize])
        .collect();
    for _ in 0..SWEEPS {
        if !turn_the_outvoted(&mut signs, &votes) {
            break;
        }
    }
    signs
}

/// One vote for each pair of different nodes.
fn summed(mut votes: Vec<Vote>) -> Vec<Vote> {
    votes.retain(|([a, b], _)| a != b);
    votes
        .iter_mut()
        .for_each(|([a, b], _)| (*a, *b) = (*a.min(b), *a.max(b)));
    votes.sort_unstable_by_key(|&([a, b], _)| u64::from(a) << 32 | u64::from(b));
    votes
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| (same[0].0, same.iter().map(|vote| vote.1).sum()))
        .collect()
}

/// Adds to each of the `summed` votes what the other two sides of each triangle on it say, as surely as the weaker does.
fn corroborated(count: usize, votes: &[Vote]) -> Vec<Vote> {
    let leaving = Groups::new(
        count,
        votes
            .iter()
            .zip(0..)
            .map(|(&([a, _], _), k)| (a as usize, k)),
    );
    let end = |&k: &u32| votes[k as usize].0[1];
    let through = |i: usize, j: usize| {
        votes[i]
            .1
            .abs()
            .min(votes[j].1.abs())
            .copysign(votes[i].1 * votes[j].1)
    };
    let mut backed = votes.to_vec();
    for (ab, &([a, b], _)) in votes.iter().enumerate() {
        let from_a = &leaving[a as usize];
        for bc in &leaving[b as usize] {
            if let Ok(found) = from_a.binary_search_by_key(&end(bc), end) {
                let (ac, bc) = (from_a[found] as usize, *bc as usize);
                backed[ab].1 += through(ac, bc);
                backed[ac].1 += through(ab, bc);
                backed[bc].1 += through(ab, ac);
            }
        }
    }
    backed
}

/// Joins each node to the neighbour that it is surest of. Gives the number of groups, and each node's group and its sign in that.
fn grouped(count: usize, votes: &[Vote]) -> (usize, Vec<(u32, f32)>) {
    let mut surest: Vec<Option<Vote>> = vec![None; count];
    for &vote in votes {
        for node in vote.0 {
            let best = &mut surest[node as usize];
            *best = best
                .filter(|best| best.1.abs() >= vote.1.abs())
                .or(Some(vote));
        }
    }
    // Member 2n stands for node n, and 2n + 1 for its opposite. Ties go to the first vote, so the links close no cycle.
    let mut sets = DisjointSets::new(2 * count);
    for ([a, b], weight) in surest.into_iter().flatten() {
        [0, 1]
            .into_iter()
            .for_each(|back| sets.join(2 * a + back, (2 * b + back) ^ u32::from(weight < 0.0)));
    }
    // So each group is two sets, numbered one after the other: those like its first node, and those unlike it.
    let (labels, sizes) = sets.labels();
    let places = labels
        .iter()
        .step_by(2)
        .map(|label| (label / 2, if label % 2 == 0 { 1.0 } else { -1.0 }))
        .collect();
    (sizes.len() / 2, places)
}

/// Turns the nodes that most of their votes are against, but no two neighbours at once. Says whether there were any.
fn turn_the_outvoted(signs: &mut [f32], votes: &[Vote]) -> bool {
    let mut support = vec![0.0; signs.len()];
    for &([a, b], weight) in votes {
        [a, b].into_iter().for_each(|node| {
            support[node as usize] += weight * signs[a as usize] * signs[b as usize]
        });
    }
    let mut turning: Vec<bool> = support.iter().map(|&support| support < 0.0).collect();
    for [a, b] in votes.iter().map(|vote| vote.0.map(|node| node as usize)) {
        if turning[a] && turning[b] {
            turning[if support[a] < support[b] { b } else { a }] = false;
        }
    }
    signs
        .iter_mut()
        .zip(&turning)
        .filter(|(_, turning)| **turning)
        .for_each(|(sign, _)| *sign = -*sign);
    turning.contains(&true)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]
        #[test]
        fn the_strongest_vote_is_overruled_when_it_is_wrong(flips in prop::collection::vec(any::<bool>(), 144), wrong in 0..432_usize) {
            let truth = |node: u32| if flips[node as usize] { -1.0 } else { 1.0 };
            let node = |i: u32, j: u32| i % 12 * 12 + j % 12;
            let edges = (0..144).flat_map(|k| [(0, 1), (1, 0), (1, 1)].map(|(di, dj)| [k, node(k / 12 + di, k % 12 + dj)]));
            let mut votes: Vec<Vote> = edges.map(|[a, b]| ([a, b], truth(a) * truth(b))).collect();
            votes[wrong].1 *= -2.0;
            let signs = by_majority(150, votes);
            prop_assert!((0..144).all(|node| signs[node as usize] * truth(node) == signs[0] * truth(0)));
        }
    }
}
