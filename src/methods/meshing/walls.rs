//! Telling when a wall is too thin for its sampling.

use super::Skin;
use crate::methods::neural::gas::Gas;

/// A unit with fewer sites is not judged.
const FEWEST_SITES: usize = 6;

/// The share is taken of at least this many units, so that a few do not make it large.
const FEWEST_JUDGED: usize = 100;

/// In two layers, the nearest site is farther from the mesh than this share of the farthest's
/// distance.
const LEAST_EVENNESS: f64 = 0.4;

/// A site that is no farther from the mesh than this, in spacings, is on it.
const ON_THE_MESH: f64 = 0.02;

/// How the sites of one unit lie about the mesh.
#[derive(Clone, Copy)]
struct Layers {
    above: usize,
    below: usize,
    nearest: f64,
    farthest: f64,
}

impl Layers {
    const EMPTY: Self = Self {
        above: 0,
        below: 0,
        nearest: f64::INFINITY,
        farthest: 0.0,
    };

    fn add(&mut self, distance: f64) {
        if distance > 0.0 {
            self.above += 1;
        } else {
            self.below += 1;
        }
        self.nearest = self.nearest.min(distance.abs());
        self.farthest = self.farthest.max(distance.abs());
    }

    fn are_two(&self, spacing: f64) -> bool {
        self.above.min(self.below) > 1
            && self.nearest > LEAST_EVENNESS * self.farthest
            && self.nearest > ON_THE_MESH * spacing
    }
}

/// The share of the units whose sites lie in two layers, on both sides of the mesh and not on it.
/// There the mesh runs through the middle of a wall, as one sheet. Noise alone does that to few
/// units.
pub fn thin_share(skin: &Skin, gas: &Gas) -> f64 {
    let mut layers = vec![Layers::EMPTY; gas.units.len()];
    for (foot, &winner) in skin.feet.iter().zip(&gas.winners) {
        layers[winner as usize].add(foot.distance);
    }

    let judged = layers
        .iter()
        .zip(&gas.units)
        .filter(|(layers, _)| layers.above + layers.below >= FEWEST_SITES);
    let layered = judged
        .clone()
        .filter(|(layers, unit)| layers.are_two(unit.spacing));
    layered.count() as f64 / judged.count().max(FEWEST_JUDGED) as f64
}
