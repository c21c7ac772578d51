//! How far points scatter about their surface.

use rayon::prelude::*;

use super::Site;
use super::neighbourhoods::Pyramid;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::paraboloid::{Paraboloid, TERMS};
use crate::numeric::statistics::{median, quantile, rms, spread};
use crate::progress::Progress;

const PROBES: usize = 800;
const POINTS_A_PROBE: usize = 22;

/// The median of √(χ²/16): what the median probe makes of a deviation of 1.
const MEDIAN_BIAS: f64 = 0.979;

/// A probe takes its points from the first level whose neighbourhoods are this wide, in reaches.
const LEAST_RADIUS: f64 = 0.7;

/// The share of the points that stay within [`Noise::tail`].
const WITHIN_TAIL: f64 = 0.995;

#[derive(Clone, Copy, Debug, Default)]
pub struct Noise {
    /// The standard deviation along the normal, at a typical place.
    pub deviation: f64,
    /// What all but 0.5% of the points stay within. Real scans have far heavier tails than a
    /// Gaussian.
    pub tail: f64,
}

/// Fits quadrics to small neighbourhoods and looks at what they leave over. With too few points
/// to tell noise from shape, there is none.
pub fn measure(sites: &[Site], pyramid: &Pyramid, progress: &Progress) -> Result<Noise> {
    if sites.len() < 3 * POINTS_A_PROBE {
        return Ok(Noise::default());
    }
    progress.check()?;

    let probes: Vec<&Site> = spread(sites.len(), PROBES).map(|i| &sites[i]).collect();
    let around = |site: &Site| {
        let level = pyramid.level_reaching(&site.point, LEAST_RADIUS * site.reach);
        pyramid.around(&site.point, level, POINTS_A_PROBE)
    };
    let residuals: Vec<Vec<f64>> = probes
        .into_par_iter()
        .map(around)
        .filter(|points| points.len() > 2 * TERMS)
        .map(|points| quadric_residuals(&points))
        .collect();

    let deviation = median(residuals.iter().map(|probe| rms(probe.iter().copied()))) / MEDIAN_BIAS;
    let tail = quantile(residuals.into_iter().flatten().map(f64::abs), WITHIN_TAIL);
    Ok(Noise { deviation, tail })
}

/// Heights over the best quadric, scaled up for the freedom that the quadric took.
fn quadric_residuals(points: &[Point]) -> Vec<f64> {
    let surface = Paraboloid::new(points);
    let freedom = (points.len() as f64 / (points.len() - TERMS) as f64).sqrt();
    points
        .iter()
        .map(|point| surface.residual(point) * freedom)
        .collect()
}
