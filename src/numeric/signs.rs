//! A sign for each node of a graph, from votes on which pairs are alike.
//!
//! Following the strongest vote at each step, as a spanning tree does, lets one wrong vote turn a whole region over. Here
//! neighbours join into ever larger groups, and all the votes between two groups are added up before those join.

use super::disjoint_sets::DisjointSets;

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
    let mut signs: Vec<f32> = places.iter().map(|&(group, sign)| sign * coarse[group as usize]).collect();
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
    votes.iter_mut().for_each(|([a, b], _)| (*a, *b) = (*a.min(b), *a.max(b)));
    votes.sort_unstable_by_key(|&([a, b], _)| u64::from(a) << 32 | u64::from(b));
    votes.chunk_by(|a, b| a.0 == b.0).map(|same| (same[0].0, same.iter().map(|vote| vote.1).sum())).collect()
}

/// Adds to each of the `summed` votes what the other two sides of each triangle on it say, as surely as the weaker does.
fn corroborated(count: usize, votes: &[Vote]) -> Vec<Vote> {
    let mut starts = vec![0; count + 1];
    votes.iter().for_each(|([a, _], _)| starts[*a as usize + 1] += 1);
    (0..count).for_each(|node| starts[node + 1] += starts[node]);
    let through = |i: usize, j: usize| votes[i].1.abs().min(votes[j].1.abs()).copysign(votes[i].1 * votes[j].1);
    let mut backed = votes.to_vec();
    for (ab, &([a, b], _)) in votes.iter().enumerate() {
        let later = &votes[ab..starts[a as usize + 1]];
        for bc in starts[b as usize]..starts[b as usize + 1] {
            if let Ok(offset) = later.binary_search_by_key(&votes[bc].0[1], |([_, c], _)| *c) {
                let ac = ab + offset;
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
            *best = best.filter(|best| best.1.abs() >= vote.1.abs()).or(Some(vote));
        }
    }
    // Member 2n stands for node n, and 2n + 1 for its opposite. Ties go to the first vote, so the links close no cycle.
    let mut sets = DisjointSets::new(2 * count);
    for ([a, b], weight) in surest.into_iter().flatten() {
        [0, 1].into_iter().for_each(|back| sets.join(2 * a + back, (2 * b + back) ^ u32::from(weight < 0.0)));
    }
    let (mut numbers, mut groups) = (vec![None; count], 0);
    let place = |node: u32| {
        let [own, opposite] = [2 * node, 2 * node + 1].map(|member| sets.find(member));
        let group = *numbers[own.min(opposite) as usize / 2].get_or_insert_with(|| {
            groups += 1;
            groups - 1
        });
        (group, if own < opposite { 1.0 } else { -1.0 })
    };
    let places = (0..count as u32).map(place).collect();
    (groups as usize, places)
}

/// Turns the nodes that most of their votes are against, but no two neighbours at once. Says whether there were any.
fn turn_the_outvoted(signs: &mut [f32], votes: &[Vote]) -> bool {
    let mut support = vec![0.0; signs.len()];
    for &([a, b], weight) in votes {
        [a, b].into_iter().for_each(|node| support[node as usize] += weight * signs[a as usize] * signs[b as usize]);
    }
    let mut turning: Vec<bool> = support.iter().map(|&support| support < 0.0).collect();
    for [a, b] in votes.iter().map(|vote| vote.0.map(|node| node as usize)) {
        if turning[a] && turning[b] {
            turning[if support[a] < support[b] { b } else { a }] = false;
        }
    }
    signs.iter_mut().zip(&turning).filter(|(_, turning)| **turning).for_each(|(sign, _)| *sign = -*sign);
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
