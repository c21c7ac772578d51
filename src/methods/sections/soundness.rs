//! Whether a loft is a surface that its sections could have been cut from.
//!
//! Any loft passes through its sections, so its deviations say nothing of what lies between them.

use crate::geometry::mesh::unit;
use crate::geometry::nurbs::{Evaluator, Frame, Patch};
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::median;

/// The places along the sections at which a loft is looked at.
const COLUMNS: usize = 200;

/// The places across each gap.
const STEPS: usize = 4;

/// Unless the two directions of a strip mostly meet with at least this sine, its sections lie end
/// to end.
const LEAST_SINE: f64 = 0.3;

/// A normal or a rung has turned back if its cosine with the last one is under this.
const TURNED_BACK: f64 = -0.4;

/// The loft keeps within this share of a rung's length of the rung's middle.
const MOST_BULGE: f64 = 0.4;

/// The most columns of a strip that may have a fault. Noise makes a few at a sharp edge.
const MOST_FAULTS: usize = 2;

/// A rung under this share of the strip's usual one is where two sections meet.
const SHORTEST_RUNG: f64 = 0.05;

/// The way from one section to the next, at one u.
struct Rung {
    ends: [Point; 2],
    middle: Point,
    frames: [Frame; STEPS],
}

/// Whether the patch, which has its sections at these `levels` of v, neither folds nor swings wide.
pub fn is_sound(patch: &Patch, levels: &[f64]) -> bool {
    let surface = Evaluator::new(patch);
    let mut before: Vec<Rung> = Vec::new();
    for gap in levels.windows(2) {
        let us = (0..COLUMNS).map(|k| (k as f64 + 0.5) / COLUMNS as f64);
        let strip: Vec<Rung> = us.map(|u| Rung::new(&surface, u, gap[0], gap[1])).collect();
        let shortest = SHORTEST_RUNG * median(strip.iter().map(|rung| rung.way().norm()));
        let is_faulty = |&k: &usize| {
            let rung = &strip[k];
            rung.way().norm() > shortest
                && (rung.is_bent()
                    || before.get(k).is_some_and(|last| rung.turns_back_from(last))
                    || strip.get(k + 1).is_some_and(|next| rung.folds_over(next)))
        };
        let faults = (0..COLUMNS).filter(is_faulty).count();
        if faults > MOST_FAULTS || median(strip.iter().map(Rung::sine)) < LEAST_SINE {
            return false;
        }
        before = strip;
    }
    true
}

impl Rung {
    fn new(surface: &Evaluator, u: f64, low: f64, high: f64) -> Self {
        let at = |share: f64| surface.frame(&Uv::new(u, low + share * (high - low)));
        Self {
            ends: [at(0.0).point, at(1.0).point],
            middle: at(0.5).point,
            frames: std::array::from_fn(|k| at((k as f64 + 0.5) / STEPS as f64)),
        }
    }

    fn way(&self) -> Point {
        self.ends[1] - self.ends[0]
    }

    fn sine(&self) -> f64 {
        let frame = &self.frames[STEPS / 2];
        unit(frame.du).cross(&unit(frame.dv)).norm()
    }

    fn is_bent(&self) -> bool {
        let bulge = (self.middle - self.ends[0].lerp(&self.ends[1], 0.5)).norm();
        let flips = |pair: &[Frame]| pair[0].normal().dot(&pair[1].normal()) < 0.0;
        bulge > MOST_BULGE * self.way().norm() || self.frames.windows(2).any(flips)
    }

    fn turns_back_from(&self, last: &Self) -> bool {
        let normals = self.frames[0]
            .normal()
            .dot(&last.frames[STEPS - 1].normal());
        normals.min(unit(self.way()).dot(&unit(last.way()))) < TURNED_BACK
    }

    /// Whether the normal flips between two rungs where the sections themselves do not turn.
    fn folds_over(&self, next: &Self) -> bool {
        self.frames.iter().zip(&next.frames).any(|(here, there)| {
            here.du.dot(&there.du) > 0.0 && here.normal().dot(&there.normal()) < TURNED_BACK
        })
    }
}
