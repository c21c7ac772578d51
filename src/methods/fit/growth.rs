//! How large each net is next.

use super::knots::Shortfall;
use crate::geometry::nurbs::Basis;
use crate::numeric::statistics::cheapest;

/// The most that the number of control points grows by in one step. With more, the feet lag behind.
pub const FASTEST: f64 = 2.6;

/// The least growth that is asked of one step.
pub const SLOWEST: f64 = 1.15;

/// The most that one net among several grows by in one step.
const FASTEST_FOR_ONE: f64 = 1.5 * FASTEST;

/// When the steps to the limit are counted, this part of one is not worth a step of its own.
const SPARE_STEP: f64 = 0.15;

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

    /// The size that gives a file `delivered` control points each way, or this one where that is
    /// too few.
    pub fn delivering(self, delivered: [usize; 2]) -> Self {
        let counts = [0, 1].map(|axis| {
            let distinct = delivered[axis].saturating_sub(self.repeated[axis]);
            distinct.max(self.counts[axis])
        });
        Self { counts, ..self }
    }

    /// The next size on a steady way to `delivered` control points each way.
    pub fn towards(self, delivered: [usize; 2]) -> Self {
        let target = self.delivering(delivered).counts;
        let ratios = [0, 1].map(|axis| target[axis] as f64 / self.counts[axis] as f64);
        let growth = ratios[0] * ratios[1];
        let steps = (growth.ln() / FASTEST.ln()).ceil().max(1.0);
        let counts = [0, 1].map(|axis| {
            let exact = self.counts[axis] as f64 * ratios[axis].powf(1.0 / steps);
            let rounded_up = (exact - 1e-9).ceil() as usize;
            rounded_up.min(target[axis])
        });
        Self { counts, ..self }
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
        let finer = [0, 1].map(|axis| {
            let basis = &self.bases[axis];
            let spans = basis.spans() + size.counts[axis] - basis.count();
            (spans + 1) as f64 / (basis.spans() + 1) as f64
        });
        self.shortfall.left_after(finer)
    }
}

/// One more row or column for one net.
struct Addition {
    net: usize,
    larger: Size,
    /// The number of control points that it adds.
    added: usize,
}

/// Adds rows and columns one by one, each where it removes the most error for its control points,
/// until the nets have `growth` times as many in all. They never have more than `most`.
pub fn share_out(claims: &[Claim], growth: f64, most: usize) -> Vec<Size> {
    let mut sizes: Vec<Size> = claims.iter().map(|claim| Size::of(claim.bases)).collect();
    let mut total: usize = sizes.iter().map(Size::total).sum();
    let wanted = wanted_total(total, growth, most);
    while total < wanted {
        let Some(Addition { net, larger, added }) = best_addition(claims, &sizes, most - total)
        else {
            break;
        };
        // What the neediest net cannot take in one step is kept for the next.
        let before = Size::of(claims[net].bases);
        if larger.total() as f64 > FASTEST_FOR_ONE * before.total() as f64 {
            break;
        }
        sizes[net] = larger;
        total += added;
    }
    sizes
}

/// The number of control points to grow to from `total`.
fn wanted_total(total: usize, mut growth: f64, most: usize) -> usize {
    // Where the limit is a few steps away, the steps are made equal.
    if growth >= FASTEST {
        let room = most as f64 / total as f64;
        let steps = (room.ln() / growth.ln() - SPARE_STEP).ceil().max(1.0);
        growth = room.powf(1.0 / steps);
    }
    let rounded = (total as f64 * growth + 0.5) as usize;
    rounded.min(most)
}

/// The row or column that removes the most error for its control points, of those that add no more
/// than `room`.
fn best_addition(claims: &[Claim], sizes: &[Size], room: usize) -> Option<Addition> {
    let addition = |net: usize, axis: usize| {
        let mut larger = sizes[net];
        larger.counts[axis] += 1;
        let added = larger.total() - sizes[net].total();
        Addition { net, larger, added }
    };
    let allowed = (0..claims.len())
        .flat_map(|net| [addition(net, 0), addition(net, 1)])
        .filter(|option| option.larger.total() <= claims[option.net].most && option.added <= room);
    cheapest(allowed, |&Addition { net, larger, added }| {
        let change = claims[net].error(&larger) - claims[net].error(&sizes[net]);
        change / added as f64
    })
}
