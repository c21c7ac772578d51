//! What a fit aims for.

use crate::geometry::nurbs::Basis;

/// Unless the user allows more, a net has one control point for this many samples at most.
const SAMPLES_A_CONTROL_POINT: usize = 3;

/// Up to this many samples may each have a control point.
const HANDFUL: usize = 100;

/// The control points of a bilinear patch.
const SMALLEST_NET: usize = 4;

/// The part of the outlier share that the samples may use. The rest is kept back for the points
/// that are not among them.
const SAMPLES_PART: f64 = 0.88;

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
    /// The share of the samples that must meet the tolerance.
    pub(super) fn inlier_share(&self) -> f64 {
        1.0 - SAMPLES_PART * self.outlier_share
    }

    /// The most control points for so many samples: a third as many, unless the user allows more or
    /// they are a handful.
    pub(super) fn most_for(&self, samples: usize) -> usize {
        let usual = match self.net {
            Net::AtMost(None) => samples / SAMPLES_A_CONTROL_POINT,
            _ => samples,
        };
        usual.max(samples.clamp(SMALLEST_NET, HANDFUL))
    }

    /// The coarsest bases: one polynomial, of the highest degree that the samples and the limit on
    /// the net allow; or, round a tube, a few.
    pub(super) fn first_bases(&self, samples: usize, periodic: bool) -> [Basis; 2] {
        let highest = self.highest_degrees(samples, periodic);
        let [p, q] = highest.map(|highest| highest.min(self.degree).max(1));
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

    /// The degrees for which the samples and the limit on the net leave room.
    fn highest_degrees(&self, samples: usize, periodic: bool) -> [usize; 2] {
        match self.net {
            Net::Exactly([u, v]) if periodic => [(u - 1) / 2, v - 1],
            Net::Exactly([u, v]) => [u - 1, v - 1],
            Net::AtMost(most) => {
                let most = self.most_for(samples).min(most.unwrap_or(usize::MAX));
                let square = if periodic { most / 3 } else { most };
                let order = square.isqrt().max(2);
                [order - 1; 2]
            }
        }
    }
}
