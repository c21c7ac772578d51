//! How large each net is next.

use super::knots::Shortfall;
use crate::geometry::nurbs::Basis;
use crate::numeric::statistics::cheapest;

/// The most that the number of control points grows by in one step. With more, the feet lag behind.
pub const FASTEST: f64 = 2.6;
pub const SLOWEST: f64 = 1.15;

/// A net's numbers of control points, and how many more a file holds: a seam repeats some.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Size {
    pub counts: [usize; 2],
    repeated: [usize; 2],
}

impl Size {
    pub fn of(bases: &[Basis; 2]) -> Self {
        Self {
            counts: bases.each_ref().map(Basis::count),
            repeated: bases
                .each_ref()
                .map(|basis| basis.knots().len() - basis.order() - basis.count()),
        }
    }

    /// The number of control points that are delivered.
    pub fn total(&self) -> usize {
        (self.counts[0] + self.repeated[0]) * (self.counts[1] + self.repeated[1])
    }

    /// The size that gives a file `delivered` control points each way, or this one where that is too few.
    pub fn delivering(self, delivered: [usize; 2]) -> Self {
        Self {
            counts: [0, 1].map(|axis| {
                delivered[axis]
                    .saturating_sub(self.repeated[axis])
                    .max(self.counts[axis])
            }),
            ..self
        }
    }

    /// The next size on a steady way to `delivered` control points each way.
    pub fn towards(self, delivered: [usize; 2]) -> Self {
        let target = self.delivering(delivered).counts;
        let ratios = [0, 1].map(|axis| target[axis] as f64 / self.counts[axis] as f64);
        let steps = ((ratios[0] * ratios[1]).ln() / FASTEST.ln())
            .ceil()
            .max(1.0);
        let count = |axis: usize| {
            ((self.counts[axis] as f64 * ratios[axis].powf(1.0 / steps) - 1e-9).ceil() as usize)
                .min(target[axis])
        };
        Self {
            counts: [count(0), count(1)],
            ..self
        }
    }
}

/// A net that may grow.
pub struct Claim<'a> {
    pub bases: &'a [Basis; 2],
    pub shortfall: &'a Shortfall,
    /// The most control points that its samples can decide.
    pub most: usize,
}

impl Claim<'_> {
    /// The squared error that would be left at another size.
    fn error(&self, size: &Size) -> f64 {
        let finer = |axis: usize| {
            (self.bases[axis].spans() + size.counts[axis] - self.bases[axis].count() + 1) as f64
                / (self.bases[axis].spans() + 1) as f64
        };
        self.shortfall.left_after([finer(0), finer(1)])
    }
}

/// Adds rows and columns one by one, each where it removes the most error for its control points, until the
/// nets have `growth` times as many in all. They never have more than `most`.
pub fn share_out(claims: &[Claim], growth: f64, most: usize) -> Vec<Size> {
    let mut sizes: Vec<Size> = claims.iter().map(|claim| Size::of(claim.bases)).collect();
    let mut total: usize = sizes.iter().map(Size::total).sum();
    // Where the limit is a few steps away, the steps are made equal.
    let room = most as f64 / total as f64;
    let growth = if growth >= FASTEST {
        room.powf(1.0 / (room.ln() / growth.ln() - 0.15).ceil().max(1.0))
    } else {
        growth
    };
    let wanted = ((total as f64 * growth + 0.5) as usize).min(most);
    while total < wanted {
        let options = (0..claims.len())
            .flat_map(|net| [0, 1].map(|axis| (net, axis)))
            .filter_map(|(net, axis)| {
                let mut larger = sizes[net];
                larger.counts[axis] += 1;
                let added = larger.total() - sizes[net].total();
                (larger.total() <= claims[net].most && total + added <= most)
                    .then_some((net, larger, added))
            });
        let cost = |&(net, larger, added): &(usize, Size, usize)| {
            (claims[net].error(&larger) - claims[net].error(&sizes[net])) / added as f64
        };
        let Some((net, larger, added)) = cheapest(options, cost) else {
            break;
        };
        // What the neediest net cannot take in one step is kept for the next.
        if larger.total() as f64 > 1.5 * FASTEST * Size::of(claims[net].bases).total() as f64 {
            break;
        }
        (sizes[net], total) = (larger, total + added);
    }
    sizes
}
