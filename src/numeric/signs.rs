//! A sign for each node of a graph, from votes on which pairs are alike.
//!
//! Following the strongest vote at each step, as a spanning tree does, lets one wrong vote turn a
//! whole region over. Here neighbours join into ever larger groups, and all the votes between two
//! groups are added up before those join.

use std::cmp::Ordering;

use rayon::prelude::*;

use super::disjoint_sets::DisjointSets;
use super::groups::Groups;

/// Two nodes, and how surely their signs are alike; or, if that is negative, unlike.
pub type Vote = ([u32; 2], f32);

/// The most times that outvoted nodes are turned, at each level of grouping.
const SWEEPS: usize = 3;

/// A node's group, and its sign within that.
#[derive(Clone, Copy)]
struct Place {
    group: u32,
    sign: f32,
}

/// For each of `count` nodes 1 or −1, such that few votes are overruled.
pub fn by_majority(count: usize, votes: Vec<Vote>) -> Vec<f32> {
    if let Some(signs) = unanimous(count, &votes) {
        return signs;
    }
    let votes = summed(votes);
    if votes.is_empty() {
        return vec![1.0; count];
    }

    let (groups, places) = grouped(count, &corroborated(count, &votes));
    let between_groups = votes.iter().map(|&(ends, weight)| {
        let [a, b] = ends.map(|node| places[node as usize]);
        ([a.group, b.group], weight * a.sign * b.sign)
    });
    let group_signs = by_majority(groups, between_groups.collect());

    let mut signs: Vec<f32> = places
        .iter()
        .map(|place| place.sign * group_signs[place.group as usize])
        .collect();
    for _ in 0..SWEEPS {
        if !turn_the_outvoted(&mut signs, &votes) {
            break;
        }
    }
    signs
}

/// The signs that overrule no vote, if there are such.
fn unanimous(count: usize, votes: &[Vote]) -> Option<Vec<f32>> {
    let mut sets = signed_sets(count, votes.iter().copied());
    let sign = |node: u32| match sets.find(2 * node).cmp(&sets.find(2 * node + 1)) {
        Ordering::Less => Some(1.0),
        Ordering::Greater => Some(-1.0),
        Ordering::Equal => None,
    };
    (0..count as u32).map(sign).collect()
}

/// Member 2n stands for node n, and 2n + 1 for its opposite. Those that the votes make alike are
/// joined.
fn signed_sets(count: usize, votes: impl Iterator<Item = Vote>) -> DisjointSets {
    let mut sets = DisjointSets::new(2 * count);
    for ([a, b], weight) in votes {
        let unlike = u32::from(weight < 0.0);
        sets.join(2 * a, (2 * b) ^ unlike);
        sets.join(2 * a + 1, (2 * b + 1) ^ unlike);
    }
    sets
}

/// One vote for each pair of different nodes.
fn summed(mut votes: Vec<Vote>) -> Vec<Vote> {
    votes.retain(|([a, b], _)| a != b);
    for (ends, _) in &mut votes {
        let [a, b] = *ends;
        *ends = [a.min(b), a.max(b)];
    }
    votes.par_sort_by_key(|&([a, b], _)| u64::from(a) << 32 | u64::from(b));
    votes
        .chunk_by(|a, b| a.0 == b.0)
        .map(|same| {
            let (ends, _) = same[0];
            (ends, same.iter().map(|&(_, weight)| weight).sum())
        })
        .collect()
}

/// Adds to each of the `summed` votes what the other two sides of each triangle on it say, as
/// surely as the weaker does.
fn corroborated(count: usize, votes: &[Vote]) -> Vec<Vote> {
    let by_start = votes
        .iter()
        .zip(0..)
        .map(|(&([a, _], _), k)| (a as usize, k));
    let leaving = Groups::new(count, by_start);
    let end = |&k: &u32| {
        let ([_, b], _) = votes[k as usize];
        b
    };
    let through = |i: usize, j: usize| {
        let (_, first) = votes[i];
        let (_, second) = votes[j];
        first.abs().min(second.abs()).copysign(first * second)
    };

    let mut backed = votes.to_vec();
    for (ab, &([a, b], _)) in votes.iter().enumerate() {
        let from_a = &leaving[a as usize];
        for bc in &leaving[b as usize] {
            let Ok(found) = from_a.binary_search_by_key(&end(bc), end) else {
                continue;
            };
            let ac = from_a[found] as usize;
            let bc = *bc as usize;
            backed[ab].1 += through(ac, bc);
            backed[ac].1 += through(ab, bc);
            backed[bc].1 += through(ab, ac);
        }
    }
    backed
}

/// Joins each node to the neighbour that it is surest of. Gives the number of groups, and each
/// node's place.
fn grouped(count: usize, votes: &[Vote]) -> (usize, Vec<Place>) {
    let mut surest: Vec<Option<Vote>> = vec![None; count];
    for &(ends, weight) in votes {
        for node in ends {
            match surest[node as usize] {
                Some((_, best)) if best.abs() >= weight.abs() => {}
                _ => surest[node as usize] = Some((ends, weight)),
            }
        }
    }

    // Ties go to the first vote, so the links close no cycle.
    let sets = signed_sets(count, surest.into_iter().flatten());

    // So each group is two sets, numbered one after the other: those like its first node, and those
    // unlike it.
    let (labels, sizes) = sets.labels();
    let places = labels
        .iter()
        .step_by(2)
        .map(|label| Place {
            group: label / 2,
            sign: if label % 2 == 0 { 1.0 } else { -1.0 },
        })
        .collect();
    (sizes.len() / 2, places)
}

/// Turns the nodes that most of their votes are against, but no two neighbours at once. Says
/// whether there were any.
fn turn_the_outvoted(signs: &mut [f32], votes: &[Vote]) -> bool {
    let mut support = vec![0.0; signs.len()];
    for &(ends, weight) in votes {
        let [a, b] = ends.map(|node| node as usize);
        let agreement = weight * signs[a] * signs[b];
        support[a] += agreement;
        support[b] += agreement;
    }

    let mut turning: Vec<bool> = support.iter().map(|&support| support < 0.0).collect();
    for &(ends, _) in votes {
        let [a, b] = ends.map(|node| node as usize);
        if turning[a] && turning[b] {
            let better_supported = if support[a] < support[b] { b } else { a };
            turning[better_supported] = false;
        }
    }

    for (sign, &turns) in signs.iter_mut().zip(&turning) {
        if turns {
            *sign = -*sign;
        }
    }
    turning.contains(&true)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        #[test]
        fn the_strongest_vote_is_overruled_when_it_is_wrong(
            flips in prop::collection::vec(any::<bool>(), 144),
            wrong in 0..432_usize,
        ) {
            let truth = |node: u32| if flips[node as usize] { -1.0 } else { 1.0 };
            let node = |i: u32, j: u32| i % 12 * 12 + j % 12;
            let mut votes: Vec<Vote> = Vec::new();
            for a in 0..144 {
                for (di, dj) in [(0, 1), (1, 0), (1, 1)] {
                    let b = node(a / 12 + di, a % 12 + dj);
                    votes.push(([a, b], truth(a) * truth(b)));
                }
            }
            votes[wrong].1 *= -2.0;

            let signs = by_majority(150, votes);
            for node in 0..144 {
                prop_assert_eq!(signs[node as usize] * truth(node), signs[0] * truth(0));
            }
        }
    }
}
