//! The cheapest way to split a graph in two.

use std::collections::VecDeque;

/// Amounts below this are rounding.
const NOTHING: f64 = 1e-9;

/// A choice of yes or no for each node, with a cost for each pair of neighbours that disagree.
pub struct Choices {
    /// What each node gains by a yes, less what it has passed on to its neighbours.
    gains: Vec<f64>,
    /// For each node, the arcs that leave it.
    leaving: Vec<Vec<usize>>,
    /// Arcs 2 k and 2 k + 1 are the two ways along one link.
    arcs: Vec<Arc>,
}

struct Arc {
    head: usize,
    room: f64,
}

impl Choices {
    pub fn new(count: usize) -> Self {
        Self {
            gains: vec![0.0; count],
            leaving: vec![Vec::new(); count],
            arcs: Vec::new(),
        }
    }

    /// Adds to what a yes at this node gains. It may be negative.
    pub fn reward(&mut self, node: usize, gain: f64) {
        self.gains[node] += gain;
    }

    /// Makes it cost so much for two nodes to disagree.
    pub fn link(&mut self, a: usize, b: usize, cost: f64) {
        for (tail, head) in [(a, b), (b, a)] {
            self.leaving[tail].push(self.arcs.len());
            self.arcs.push(Arc { head, room: cost });
        }
    }

    /// The best choices. Gains flow towards the nearest losses until none can reach one, and the
    /// nodes that are then cut off from every loss say yes.
    pub fn decide(mut self) -> Vec<bool> {
        loop {
            let Layers { order, depths } = self.layers();
            if order.iter().all(|&node| self.gains[node] <= NOTHING) {
                return depths.iter().map(Option::is_none).collect();
            }
            for &node in order.iter().rev() {
                self.pass_on(node, &depths);
            }
        }
    }

    fn layers(&self) -> Layers {
        let losing = (0..self.gains.len()).filter(|&node| self.gains[node] < -NOTHING);
        let mut waiting: VecDeque<usize> = losing.collect();
        let mut depths = vec![None; self.gains.len()];
        for &node in &waiting {
            depths[node] = Some(0);
        }

        let mut order = Vec::new();
        while let Some(node) = waiting.pop_front() {
            order.push(node);
            for &arc in &self.leaving[node] {
                let other = self.arcs[arc].head;
                if depths[other].is_none() && self.arcs[arc ^ 1].room > NOTHING {
                    depths[other] = depths[node].map(|depth: u32| depth + 1);
                    waiting.push_back(other);
                }
            }
        }
        Layers { order, depths }
    }

    fn pass_on(&mut self, node: usize, depths: &[Option<u32>]) {
        for &arc in &self.leaving[node] {
            let Arc { head, room } = self.arcs[arc];
            let amount = self.gains[node].min(room);
            if amount > 0.0 && depths[head].is_some() && depths[head] < depths[node] {
                self.arcs[arc].room -= amount;
                self.arcs[arc ^ 1].room += amount;
                self.gains[node] -= amount;
                self.gains[head] += amount;
            }
        }
    }
}

/// The nodes that can reach a loss.
struct Layers {
    /// The nearest first.
    order: Vec<usize>,
    /// For each node, in how many steps.
    depths: Vec<Option<u32>>,
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(64))]

        #[test]
        fn no_other_choice_is_better(
            gains in prop::array::uniform8(-3.0..3.0_f64),
            links in prop::collection::vec((0..8_usize, 0..8_usize, 0.0..2.0_f64), 0..20),
        ) {
            let mut choices = Choices::new(gains.len());
            for (node, &gain) in gains.iter().enumerate() {
                choices.reward(node, gain);
            }
            for &(a, b, cost) in &links {
                choices.link(a, b, cost);
            }

            let worth = |yes: &[bool]| {
                let gained: f64 = (0..8).filter(|&node| yes[node]).map(|node| gains[node]).sum();
                let cut = links.iter().filter(|(a, b, _)| yes[*a] != yes[*b]);
                gained - cut.map(|(_, _, cost)| cost).sum::<f64>()
            };
            let best = worth(&choices.decide());
            for bits in 0..256 {
                let other: Vec<bool> = (0..8).map(|node| bits >> node & 1 == 1).collect();
                prop_assert!(worth(&other) <= best + 1e-6);
            }
        }
    }
}
