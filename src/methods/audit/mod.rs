//! Measuring from a result back to its points.
//!
//! A surface can pass near every point and still be wrong: it may reach where nothing was scanned,
//! be torn where the scan goes on, or fold between the points. Each is judged by the points' own
//! local spacing, so the audit works in any frame, and at any density.

mod crumples;
mod samples;
mod support;
mod tears;

pub use support::{Ball, Support};

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh};
use crate::geometry::nurbs::{Evaluator, Patch};
use crate::numeric::parallel;
use crate::numeric::statistics::{cheapest, spread};
use crate::progress::Progress;
use samples::Sample;

/// A result is sampled once for so many points, within the two bounds below.
const POINTS_A_SAMPLE: usize = 24;
const FEWEST_SAMPLES: usize = 400;
const MOST_SAMPLES: usize = 4000;

/// How many of a finding's places are compared to find where they are thickest.
const COMPARED_PLACES: usize = 200;

/// Places are near each other within this share of the scan's size.
const NEAR: f64 = 0.1;

/// What is wrong with a result, if anything.
#[derive(Debug, Default)]
pub struct Audit {
    /// The share of the area that has no point near it.
    pub unsupported: Finding,
    /// The number of small pieces and holes at whose borders the scan goes on.
    pub tears: Finding,
    /// The share that folds more finely than the points are spaced: of a mesh's edges by length, or
    /// of the patches' area.
    pub crumples: Finding,
}

/// How much there is of one fault, and some places where it is.
#[derive(Debug, Default)]
pub struct Finding {
    pub amount: f64,
    places: Vec<Point>,
}

impl Finding {
    /// The place with the most others near it, on a scan whose diagonal is `size`.
    pub fn worst_place(&self, size: f64) -> Option<Point> {
        let some = spread(self.places.len(), COMPARED_PLACES).map(|i| self.places[i]);
        let remoteness = |place: &Point| {
            let distances = some.clone().map(|other| (other - place).norm());
            distances.map(|distance| distance.min(NEAR * size)).sum()
        };
        cheapest(some.clone(), remoteness)
    }

    /// With only the places for which `counts` holds. Each is taken to stand for as much.
    pub fn only(mut self, counts: impl Fn(&Point) -> bool) -> Self {
        let each = self.amount / self.places.len().max(1) as f64;
        self.places.retain(counts);
        self.amount = each * self.places.len() as f64;
        self
    }

    /// The share of the samples' area for which `is_faulty` holds, given a sample's index.
    fn among(samples: &[Sample], is_faulty: impl Fn(usize) -> bool) -> Self {
        let mut finding = Self::default();
        let mut area = 0.0;
        for (index, sample) in samples.iter().enumerate() {
            area += sample.area;
            if is_faulty(index) {
                finding.amount += sample.area;
                finding.places.push(sample.point);
            }
        }
        finding.amount /= area.max(f64::MIN_POSITIVE);
        finding
    }
}

/// `slack` is how far the points themselves lie from the mesh: a loose fit makes nothing up. A mesh
/// that is no manifold has only its support measured.
pub fn of_mesh(mesh: &Mesh, support: &Support, slack: f64, progress: &Progress) -> Result<Audit> {
    progress.check()?;
    let unsupported = || -> Result<_> {
        let samples = samples::on_mesh(mesh, sample_count(support));
        let is_bare = parallel::map(samples.len(), progress, |index| {
            support.near(&samples[index].point, slack).is_none()
        })?;
        Ok(Finding::among(&samples, |index| is_bare[index]))
    };
    let (unsupported, flaws) = rayon::join(unsupported, || {
        let mesh = ManifoldMesh::new(mesh.clone()).ok()?;
        let tears = tears::of_mesh(&mesh, support);
        Some((tears, crumples::of_mesh(&mesh, support, slack)))
    });
    let (tears, crumples) = flaws.unwrap_or_default();
    Ok(Audit {
        unsupported: unsupported?,
        tears,
        crumples,
    })
}

/// [`of_mesh`], for what the trims of some patches keep.
pub fn of_patches(
    patches: &[Patch],
    support: &Support,
    slack: f64,
    progress: &Progress,
) -> Result<Audit> {
    let control_points: usize = patches.iter().map(|patch| patch.control.len()).sum();
    let mut samples = Vec::new();
    // For each sample whether the patch ripples there, unless it is bare.
    let mut ripples = Vec::new();
    let mut borders = Vec::new();
    for patch in patches {
        progress.check()?;
        let surface = Evaluator::new(patch);
        let region = patch.region();
        let count = sample_count(support) * patch.control.len() / control_points;
        let own = samples::on_patch(&surface, &region, count);
        ripples.extend(parallel::map(own.len(), progress, |k| {
            let (uv, sample) = &own[k];
            let ball = support.near(&sample.point, slack)?;
            Some(crumples::ripples(&surface, uv, ball.reach))
        })?);
        samples.extend(own.into_iter().map(|(_, sample)| sample));
        borders.extend(tears::borders(&surface, &region));
    }

    Ok(Audit {
        unsupported: Finding::among(&samples, |index| ripples[index].is_none()),
        tears: tears::among(&borders, support),
        crumples: Finding::among(&samples, |index| ripples[index] == Some(true)),
    })
}

fn sample_count(support: &Support) -> usize {
    (support.count() / POINTS_A_SAMPLE).clamp(FEWEST_SAMPLES, MOST_SAMPLES)
}

#[cfg(test)]
mod tests;
