//! Laying a skin out again, where the luck of the layout decides.
//!
//! Quads of a slightly different size round to another grid, with its flaws in other places.

use super::bodies::Body;
use super::{Attempt, Method, Outcome};
use crate::error::Result;
use crate::progress::Progress;

/// The factors on the size of the quads.
const SMALLER: f64 = 0.88;
const LARGER: f64 = 1.12;

/// A tolerance is loose if its quads are over so many times the usual size.
const LOOSE: f64 = 1.8;

/// A miss is narrow with up to so many times the allowed outliers. More are the shape's doing.
const NARROW: f64 = 3.0;

/// A fault of so many tolerances is the layout's, and no rounding of fine detail.
const GROSS: f64 = 3.0;

impl Attempt<'_> {
    /// The `first` outcome, or a rival that beats it.
    pub(super) fn bettered(
        &self,
        first: Outcome,
        bodies: &[Body],
        progress: &Progress,
    ) -> Result<Outcome> {
        let allowed = self.goal.outlier_share;
        let is_loose = |body: &Body| self.goal.coarseness(body.size) > LOOSE;
        let is_closer = |rival: &Outcome, first: &Outcome| rival.beyond < first.beyond;
        let is_truer = |rival: &Outcome, first: &Outcome| {
            worst_fault(rival) < worst_fault(first) && rival.beyond <= allowed
        };
        if self.way.method != Method::Field {
            Ok(first)
        } else if allowed < first.beyond && first.beyond <= NARROW * allowed {
            self.finer_if(first, is_closer, bodies, progress)
        } else if first.beyond <= allowed && worst_fault(&first) > GROSS * self.goal.tolerance {
            // It has lost a finger, say, or has a web between two.
            self.finer_if(first, is_truer, bodies, progress)
        } else if bodies.iter().all(is_loose) {
            self.lightest(first, bodies, progress)
        } else {
            Ok(first)
        }
    }

    /// A skin of smaller quads if that `beats` the first, and else the first.
    fn finer_if(
        &self,
        first: Outcome,
        beats: impl Fn(&Outcome, &Outcome) -> bool,
        bodies: &[Body],
        progress: &Progress,
    ) -> Result<Outcome> {
        let rival = self.rival(SMALLER, bodies, progress)?;
        Ok(rival.filter(|rival| beats(rival, &first)).unwrap_or(first))
    }

    /// At a loose tolerance a skin is quick to make.
    fn lightest(&self, mut best: Outcome, bodies: &[Body], progress: &Progress) -> Result<Outcome> {
        for factor in [SMALLER, LARGER] {
            if let Some(rival) = self.rival(factor, bodies, progress)?
                && self.goal.allows(rival.beyond)
                && rival.stray.is_none()
                && rival.solid.control_points() < best.solid.control_points()
            {
                best = rival;
            }
        }
        Ok(best)
    }

    /// None if it is unsound or grazes itself.
    fn rival(&self, factor: f64, bodies: &[Body], progress: &Progress) -> Result<Option<Outcome>> {
        let mut way = self.way;
        way.coarseness *= factor;
        let outcome = Attempt { way, ..*self }.run(bodies, progress)?;
        Ok(outcome.ok().filter(|rival| rival.graze.is_none()))
    }
}

/// How far the points are from the skin, or the skin from the scanned surface, in the worst place.
fn worst_fault(outcome: &Outcome) -> f64 {
    let stray = outcome.stray.map_or(0.0, |stray| stray.distance);
    stray.max(outcome.widest_miss)
}
