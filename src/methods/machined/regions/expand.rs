//! Moving the borders to where they are short and the points fit best.
//!
//! Each surface in turn bids for a band round its region, and a minimum cut decides (Boykov,
//! Veksler and Zabih, 2001).

use super::{NONE, Regions};
use crate::error::Result;
use crate::methods::machined::ground::Marks;
use crate::numeric::min_cut::Choices;
use crate::numeric::parallel;
use crate::progress::Progress;

/// What a border costs for each usual edge that it crosses, in variances of the noise.
const BORDER_COST: f64 = 2.5;

/// How much dearer than its owner a surface may be, and still bid for a vertex in this ring round
/// its region.
fn allowance(ring: usize) -> f64 {
    match ring {
        0..2 => 30.0,
        2..12 => 8.0,
        _ => 0.0,
    }
}

struct Bid {
    vertex: usize,
    cost: f64,
}

impl Regions<'_> {
    /// Every vertex must have a label.
    pub fn expand(&mut self, progress: &Progress) -> Result<()> {
        let ground = self.ground;
        let mut costs = parallel::map(self.labels.len(), progress, |vertex| {
            ground.cost(self.surface_at(vertex), vertex)
        })?;
        let mut marks = Marks::new(ground);
        let mut slots = vec![NONE; costs.len()];

        for (label, mut group) in self.members().into_iter().enumerate() {
            progress.check()?;
            if self.surfaces[label].is_unseen() {
                continue;
            }
            group.retain(|&vertex| self.labels[vertex] == label);
            let bids = self.bids(label, group, &costs, &mut marks);
            for (slot, bid) in bids.iter().enumerate() {
                slots[bid.vertex] = slot;
            }

            let wins = self.auction(label, &bids, &costs, &slots).decide();
            for (Bid { vertex, cost }, has_won) in bids.into_iter().zip(wins) {
                slots[vertex] = NONE;
                if has_won {
                    self.labels[vertex] = label;
                    costs[vertex] = cost;
                }
            }
        }
        Ok(())
    }

    fn bids(
        &self,
        label: usize,
        mut front: Vec<usize>,
        costs: &[f64],
        marks: &mut Marks,
    ) -> Vec<Bid> {
        marks.reset(&front);
        let mut bids = Vec::new();
        let mut ring = 0;
        while !front.is_empty() {
            front = marks.next_ring(self.ground, &front);
            front.retain(|&vertex| {
                let cost = self.ground.cost(&self.surfaces[label], vertex);
                let has_a_chance =
                    cost < costs[vertex] + allowance(ring) && !self.surface_at(vertex).is_unseen();
                if has_a_chance {
                    bids.push(Bid { vertex, cost });
                }
                has_a_chance
            });
            ring += 1;
        }
        bids
    }

    /// `slots` has the place of each vertex among the bids.
    fn auction(&self, label: usize, bids: &[Bid], costs: &[f64], slots: &[usize]) -> Choices {
        let mut choices = Choices::new(bids.len());
        for (slot, &Bid { vertex, cost }) in bids.iter().enumerate() {
            choices.reward(slot, costs[vertex] - cost);
            for link in self.ground.links(vertex) {
                let theirs = self.labels[link.other];
                let full = BORDER_COST * link.weight;
                let paid = if theirs == self.labels[vertex] {
                    0.0
                } else {
                    full
                };

                if slots[link.other] == NONE {
                    let then_paid = if theirs == label { 0.0 } else { full };
                    choices.reward(slot, paid - then_paid);
                } else {
                    // A border between two bids goes only if both win.
                    choices.reward(slot, paid / 2.0);
                    if link.other < vertex {
                        choices.link(slot, slots[link.other], full - paid / 2.0);
                    }
                }
            }
        }
        choices
    }
}
