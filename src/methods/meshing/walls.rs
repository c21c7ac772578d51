//! Telling when a wall is too thin for its sampling.

use super::Skin;
use crate::methods::neural::gas::Gas;

/// The share of the units whose sites lie in two layers, on both sides of the mesh and not on it. There
/// the mesh runs through the middle of a wall, as one sheet. Noise alone does that to few units.
pub fn thin_share(skin: &Skin, gas: &Gas) -> f64 {
    const FEWEST_SITES: usize = 6;
    // For each unit: its sites above the mesh and below, and the least and the greatest of their distances.
    let mut layers = vec![([0_usize; 2], f64::INFINITY, 0.0_f64); gas.units.len()];
    for (foot, &winner) in skin.feet.iter().zip(&gas.winners) {
        let (counts, least, greatest) = &mut layers[winner as usize];
        counts[usize::from(foot.distance > 0.0)] += 1;
        (*least, *greatest) = (
            least.min(foot.distance.abs()),
            greatest.max(foot.distance.abs()),
        );
    }
    let judged = || {
        layers
            .iter()
            .zip(&gas.units)
            .filter(|((counts, ..), _)| counts[0] + counts[1] >= FEWEST_SITES)
    };
    let layered = judged().filter(|((counts, least, greatest), unit)| {
        counts[0].min(counts[1]) > 1 && *least > 0.4 * greatest && *least > 0.02 * unit.spacing
    });
    layered.count() as f64 / judged().count().max(100) as f64
}
