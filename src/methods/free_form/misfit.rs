//! How much of the points' distance is the skin's own error, and which strips are to blame.
//!
//! Noise is independent from point to point and the skin's error is not. So the product of a
//! point's distance and its neighbours' mean distance estimates the square of that error.

use super::Goal;
use super::samples::Samples;
use super::skin::{Cage, Skin};
use crate::error::Result;
use crate::numeric::parallel;
use crate::numeric::statistics::{mean, rms};
use crate::progress::Progress;

/// A skin is as close as the noise allows if its own error is this share of the noise.
const CLOSE_IN_NOISE: f64 = 0.38;

/// On clean points it is close enough at this share of the size.
const CLOSE_IN_SIZE: f64 = 1.5e-4;

/// While the tolerance is missed, only the points beyond this share of it are blamed on a strip.
const NEARLY_MISSED: f64 = 0.6;

/// Each growth adds about this share to the cells. It is not worth less than the second.
const GROWTH: f64 = 0.45;
const LEAST_GROWTH: f64 = 0.05;

/// The strips that bear this last share of the blame do not grow.
const SPARED: f64 = 0.3;

/// A strip gains one row for so many that it has, and at least one.
const ROWS_FOR_ONE: usize = 3;

pub struct Misfit {
    pub rms: f64,
    /// The RMS error of the skin itself.
    pub own: f64,
    pub noise: f64,
    /// The share of the points that miss the tolerance.
    pub beyond: f64,
    /// For each strip, the squared error that its rows are too few for.
    blame: Vec<f64>,
}

/// What one point says.
#[derive(Clone, Copy, Default)]
struct Witness {
    error_squared: f64,
    quad: usize,
    /// How much of the blame is on the quad's rows along u: more where its cells are longer that
    /// way.
    share_of_u: f64,
}

impl Misfit {
    /// Of the first `count` samples.
    pub fn new(
        skin: &Skin,
        samples: &Samples,
        count: usize,
        goal: &Goal,
        progress: &Progress,
    ) -> Result<Self> {
        let witnesses = parallel::map(count, progress, |k| Witness::new(skin, samples, k))?;
        let distances = samples.distances(count);
        let total = rms(distances.clone());
        let shared = mean(witnesses.iter().map(|witness| witness.error_squared));

        // Each cell also copies one point's noise, which lowers that estimate and raises the true
        // error alike.
        let noise_squared = (total * total - shared).max(0.0);
        let copied = noise_squared * skin.cell_count() as f64 / count as f64;
        let mut misfit = Self {
            rms: total,
            own: (shared + 2.0 * copied).max(0.0).sqrt(),
            noise: noise_squared.sqrt(),
            beyond: goal.share_beyond(distances.clone()),
            blame: vec![0.0; skin.cage.rows.len()],
        };

        let least = if misfit.is_close(goal) {
            NEARLY_MISSED * goal.tolerance
        } else {
            0.0
        };
        for (witness, distance) in witnesses.iter().zip(distances) {
            if distance >= least {
                let [along_u, along_v] = skin.cage.strips_of(witness.quad);
                misfit.blame[along_u] += witness.error_squared * witness.share_of_u;
                misfit.blame[along_v] += witness.error_squared * (1.0 - witness.share_of_u);
            }
        }
        Ok(misfit)
    }

    /// Whether the goal asks for nothing more than its tolerance.
    pub fn is_close(&self, goal: &Goal) -> bool {
        let enough = (CLOSE_IN_NOISE * self.noise).max(CLOSE_IN_SIZE);
        !goal.finest || self.own <= enough
    }

    /// The rows of each strip, with more in those whose cells are most to blame. None if there is
    /// no `room` for more cells.
    pub fn more_rows(&self, cage: &Cage, room: f64) -> Option<Vec<usize>> {
        let cells = cage.cells.count() as f64;
        if room < LEAST_GROWTH * cells {
            return None;
        }

        let mut quads = vec![Vec::new(); cage.rows.len()];
        for quad in 0..cage.layout.count() {
            let [along_u, along_v] = cage.strips_of(quad);
            quads[along_u].push(along_v);
            quads[along_v].push(along_u);
        }
        // The cells in one row of a strip.
        let length = |strip: usize, rows: &[usize]| -> usize {
            quads[strip].iter().map(|&across| rows[across]).sum()
        };
        let lengths: Vec<f64> = (0..quads.len())
            .map(|strip| length(strip, &cage.rows) as f64)
            .collect();
        let urgency = |strip: usize| self.blame[strip] / (lengths[strip] * cage.rows[strip] as f64);
        let mut order: Vec<usize> = (0..lengths.len()).collect();
        order.sort_by(|&a, &b| urgency(b).total_cmp(&urgency(a)));

        let mut rows = cage.rows.clone();
        let mut added = 0.0;
        let mut blame_left: f64 = self.blame.iter().sum();
        let spared = SPARED * blame_left;
        for strip in order {
            if added >= GROWTH * cells || blame_left <= spared {
                break;
            }
            let more = (rows[strip] / ROWS_FOR_ONE).max(1);
            let cost = (length(strip, &rows) * more) as f64;
            if added + cost > room {
                continue;
            }
            added += cost;
            rows[strip] += more;
            blame_left -= self.blame[strip];
        }
        (added > 0.0).then_some(rows)
    }
}

impl Witness {
    fn new(skin: &Skin, samples: &Samples, index: usize) -> Self {
        let sample = &samples.all[index];
        let near = samples.neighbours[index]
            .iter()
            .map(|&other| &samples.all[other as usize]);
        let same_side = near.filter(|other| other.normal.dot(&sample.normal) > 0.0);
        let frame = skin.frame(&sample.foot.place);
        let [u, v] = [frame.du, frame.dv].map(|tangent| tangent.norm_squared());
        Self {
            error_squared: sample.foot.distance * mean(same_side.map(|other| other.foot.distance)),
            quad: skin.cage.to_layout(&sample.foot.place).quad,
            share_of_u: u / (u + v).max(f64::MIN_POSITIVE),
        }
    }
}
