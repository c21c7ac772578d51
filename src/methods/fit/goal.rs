//! What a fit aims for.

use crate::geometry::nurbs::Basis;

/// How the size of the net is decided.
#[derive(Clone, Copy, Debug)]
pub enum Net {
    Exactly([usize; 2]),
    /// As small as meets the tolerance, up to this many control points over all sheets.
    AtMost(Option<usize>),
}

/// Lengths are normalised.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub tolerance: f64,
    /// The share of the points that may miss the tolerance.
    pub outlier_share: f64,
    /// The standard deviation of the noise.
    pub noise: f64,
    pub net: Net,
    pub degree: usize,
    /// From 0 to 1; chosen from the data if absent.
    pub smoothness: Option<f64>,
    /// If the whole patch is delivered, untrimmed: how far it reaches past the data.
    pub margin: Option<f64>,
    /// Whether the fit is only a trial, for which a rough answer will do.
    pub hurried: bool,
}

impl Goal {
    /// The most control points for so many samples: a third as many, unless the user allows more or they are a handful.
    pub(super) fn most_for(&self, samples: usize) -> usize {
        let usual = if matches!(self.net, Net::AtMost(None)) {
            samples / 3
        } else {
            samples
        };
        usual.max(samples.clamp(4, 100))
    }

    /// The coarsest bases: one polynomial, of the highest degree that the samples and the limit on the net allow;
    /// or, round a tube, a few.
    pub(super) fn first_bases(&self, samples: usize, periodic: bool) -> [Basis; 2] {
        let room = match self.net {
            Net::Exactly([u, v]) => [if periodic { (u - 1) / 2 } else { u - 1 }, v - 1],
            Net::AtMost(most) => {
                [(self.most_for(samples).min(most.unwrap_or(usize::MAX))
                    / if periodic { 3 } else { 1 })
                .isqrt()
                .max(2)
                    - 1; 2]
            }
        };
        let [p, q] = room.map(|room| room.min(self.degree).max(1));
        let around = match self.net {
            Net::Exactly([u, _]) if periodic => (2 * p + 2).min(u - p),
            _ if periodic => 2 * p + 2,
            _ => p + 1,
        };
        [
            Basis::uniform(p, around, periodic),
            Basis::uniform(q, q + 1, false),
        ]
    }
}
