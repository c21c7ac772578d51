//! Completing a matching, by Edmonds' blossom algorithm ("Paths, trees, and flowers", 1965).

use std::collections::VecDeque;

/// Matches as many more nodes as can be, along the shortest alternating paths that it finds.
pub fn complete<const DEGREE: usize>(neighbours: &[[usize; DEGREE]], mates: &mut [Option<usize>]) {
    let mut search = Search {
        parents: vec![None; mates.len()],
        bases: (0..mates.len()).collect(),
        is_outer: vec![false; mates.len()],
        reached: Vec::new(),
        waiting: VecDeque::new(),
        mates,
    };
    for root in 0..neighbours.len() {
        if search.mates[root].is_none() {
            search.augment(root, neighbours);
            search.clear();
        }
    }
}

/// A tree of alternating paths from one free node. Outer nodes are an even way from it.
struct Search<'a> {
    mates: &'a mut [Option<usize>],
    /// The node before, along an edge that is not matched.
    parents: Vec<Option<usize>>,
    /// The base of the blossom that each node is in.
    bases: Vec<usize>,
    is_outer: Vec<bool>,
    reached: Vec<usize>,
    waiting: VecDeque<usize>,
}

impl Search<'_> {
    fn augment<const DEGREE: usize>(&mut self, root: usize, neighbours: &[[usize; DEGREE]]) {
        self.reached.push(root);
        self.make_outer(root);
        while let Some(node) = self.waiting.pop_front() {
            for other in neighbours[node] {
                if self.bases[node] == self.bases[other] {
                    continue;
                }
                if self.is_outer[other] {
                    self.contract(node, other);
                } else if self.parents[other].is_none() {
                    self.parents[other] = Some(node);
                    self.reached.push(other);
                    let Some(mate) = self.mates[other] else {
                        return self.rematch(other);
                    };
                    self.reached.push(mate);
                    self.make_outer(mate);
                }
            }
        }
    }

    fn make_outer(&mut self, node: usize) {
        if !self.is_outer[node] {
            self.is_outer[node] = true;
            self.waiting.push_back(node);
        }
    }

    /// The bases on the way from an outer node to the root.
    fn way_up(&self, node: usize) -> Vec<usize> {
        let above = |&base: &usize| Some(self.bases[self.parents[self.mates[base]?]?]);
        std::iter::successors(Some(self.bases[node]), above).collect()
    }

    /// Makes one blossom of the odd cycle that an edge between two outer nodes closes.
    fn contract(&mut self, a: usize, b: usize) {
        let ways = [a, b].map(|end| self.way_up(end));
        let pairs = ways[0].iter().rev().zip(ways[1].iter().rev());
        let Some((&base, _)) = pairs.take_while(|(a, b)| a == b).last() else {
            return;
        };

        let mut members = Vec::new();
        for [mut node, mut before] in [[a, b], [b, a]] {
            while self.bases[node] != base
                && let Some(mate) = self.mates[node]
                && let Some(above) = self.parents[mate]
            {
                members.extend([self.bases[node], self.bases[mate]]);
                self.parents[node] = Some(before);
                before = mate;
                node = above;
            }
        }

        members.sort_unstable();
        for index in 0..self.reached.len() {
            let node = self.reached[index];
            if members.binary_search(&self.bases[node]).is_ok() {
                self.bases[node] = base;
                self.make_outer(node);
            }
        }
    }

    /// Exchanges the matched edges with the others on the path from a free node to the root.
    fn rematch(&mut self, end: usize) {
        let mut next = Some(end);
        while let Some(node) = next
            && let Some(parent) = self.parents[node]
        {
            next = self.mates[parent];
            self.mates[node] = Some(parent);
            self.mates[parent] = Some(node);
        }
    }

    fn clear(&mut self) {
        self.waiting.clear();
        for node in self.reached.drain(..) {
            self.parents[node] = None;
            self.bases[node] = node;
            self.is_outer[node] = false;
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        /// Two odd rings with spokes between them have no bridge, so all nodes can be matched.
        #[test]
        fn any_start_on_a_graph_of_odd_rings_is_completed(
            spokes in Just((0..21).collect::<Vec<usize>>()).prop_shuffle(),
            choices in prop::collection::vec((0..42_usize, 0..3_usize), 60),
        ) {
            let mut neighbours = vec![[0; 3]; 42];
            for (k, &far) in spokes.iter().enumerate() {
                neighbours[k] = [(k + 1) % 21, (k + 20) % 21, 21 + far];
                neighbours[21 + far] = [21 + (far + 1) % 21, 21 + (far + 20) % 21, k];
            }
            let mut mates = vec![None; 42];
            for (node, way) in choices {
                let other = neighbours[node][way];
                if mates[node].is_none() && mates[other].is_none() {
                    mates[node] = Some(other);
                    mates[other] = Some(node);
                }
            }

            complete(&neighbours, &mut mates);
            for (node, mate) in mates.iter().enumerate() {
                let mate = mate.unwrap();
                prop_assert!(neighbours[node].contains(&mate) && mates[mate] == Some(node));
            }
        }
    }
}
