//! A stack's patch, and the distances of points to it.

use super::matching::Matched;
use super::soundness::is_sound;
use super::{Stack, skin};
use crate::error::Result;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::nurbs::{Evaluator, Locator, Patch};
use crate::geometry::{Point, Uv};
use crate::methods::audit::{Ball, Support};
use crate::methods::deviation::Deviations;
use crate::methods::prepare::Normalisation;
use crate::numeric::parallel;
use crate::progress::Progress;

/// The share of the tolerance that the net may use up in each direction.
const ERROR_SHARE: f64 = 0.2;

/// Across noisy sections it may use so many standard deviations, up to [`NOISY_SHARE`] of the
/// tolerance, so that it does not ripple with the error of each.
const NOISE_ACROSS: f64 = 2.0;
const NOISY_SHARE: f64 = 0.5;

/// The least error that is aimed for, as a share of the cloud's size.
const FINEST: f64 = 2e-7;

/// A net that is too large is made again with so many times the error.
const COARSENING: f64 = 1.5;

/// A foot within this share of the tolerance is taken as the closest point, with no wider search.
const NEAR: f64 = 0.5;

/// The lattice on which a patch's side is judged has so many steps each way.
const SIDE_STEPS: usize = 16;

/// What a loft aims for. Lengths are normalised.
#[derive(Clone, Copy, Debug)]
pub struct Aim {
    pub tolerance: f64,
    pub degree: usize,
    pub most_control_points: usize,
}

/// A clamped patch that was made of curves.
pub struct Loft {
    pub patch: Patch,
    /// Whether the limit on control points kept it coarse.
    pub is_limited: bool,
    /// How far apart the points are that it rests on: its curves, or the steps along an outline.
    pub(super) reach: f64,
    pub(super) seeds: Vec<Seed>,
}

/// A point that the curves were found on, and its place on the patch. A stray has none.
pub(super) struct Seed {
    pub point: Point,
    pub place: Option<Uv>,
}

impl Stack {
    /// One untrimmed patch from the first curve to the last, unless no sound one is found. Where a
    /// smooth one would swing wide, as beside a sudden step, it is straight between the curves.
    pub fn loft(&self, aim: &Aim, progress: &Progress) -> Result<Option<Loft>> {
        let matched = Matched::new(self.sections(progress)?);
        let levels = skin::levels(&matched, self.is_ring);
        if !levels.is_sorted_by(|low, high| low < high) {
            return Ok(None);
        }

        let mut error = (ERROR_SHARE * aim.tolerance).max(FINEST);
        let mut is_limited = false;
        let mut degree_across = aim.degree;
        let noisy = (NOISE_ACROSS * self.noise).min(NOISY_SHARE * aim.tolerance);
        loop {
            let rows = skin::rows(&matched, aim.degree, error, progress)?;
            let patch = skin::patch(&rows, &levels, degree_across, error.max(noisy))?.clamped();
            if patch.control.len() > aim.most_control_points {
                if error > self.size() {
                    return Ok(None);
                }
                error *= COARSENING;
                is_limited = true;
            } else if is_sound(&patch, &levels) {
                let loft = Loft {
                    patch,
                    is_limited,
                    reach: self.gap.max(self.spacing),
                    seeds: self.seeds(&matched, &levels),
                };
                return Ok(Some(loft.facing_out()));
            } else if degree_across > 1 {
                degree_across = 1;
            } else {
                return Ok(None);
            }
        }
    }

    fn seeds(&self, matched: &Matched, levels: &[f64]) -> Vec<Seed> {
        let mut seeds = Vec::new();
        for (track, &level) in matched.tracks.iter().zip(levels) {
            seeds.extend(track.section.marks.iter().map(|mark| Seed {
                point: mark.point,
                place: Some(Uv::new(matched.common(track, mark.at), level)),
            }));
        }
        seeds.extend(self.strays.iter().map(|&point| Seed { point, place: None }));
        seeds
    }
}

impl Loft {
    /// With its normal on the convex side.
    fn facing_out(mut self) -> Self {
        let surface = Evaluator::new(&self.patch);
        let mut frames = Vec::new();
        for i in 0..SIDE_STEPS {
            for j in 0..SIDE_STEPS {
                let uv = Uv::new(i as f64 + 0.5, j as f64 + 0.5) / SIDE_STEPS as f64;
                frames.push(surface.frame(&uv));
            }
        }
        let centre = frames.iter().map(|frame| frame.point).sum::<Point>() / frames.len() as f64;
        let cones = frames
            .iter()
            .map(|frame| (frame.point - centre).dot(&frame.cross()));
        if cones.sum::<f64>() < 0.0 {
            self.patch = self.patch.transposed();
            for seed in &mut self.seeds {
                seed.place = seed.place.map(|place| place.yx());
            }
        }
        self
    }

    /// What its curves speak for, in the raw cloud's coordinates.
    pub fn support(&self, frame: &Normalisation) -> Support {
        let on_curves = self.seeds.iter().filter(|seed| seed.place.is_some());
        Support::new(on_curves.map(|seed| Ball {
            centre: frame.restore(&seed.point),
            reach: self.reach * frame.unit,
        }))
    }

    /// The distance of every point of the raw `cloud`, in its own units. A point that is on no
    /// curve is a stray, unless it is within the normalised `tolerance` after all.
    pub fn deviations(
        &self,
        cloud: &[Point],
        frame: &Normalisation,
        tolerance: f64,
        progress: &Progress,
    ) -> Result<Deviations> {
        let locator = Locator::new(std::slice::from_ref(&self.patch))?;
        let tree = Neighbours::new(self.seeds.iter().map(|seed| seed.point))?;
        let measured = parallel::map(cloud.len(), progress, |i| {
            let point = frame.apply(&cloud[i]);
            let place = self.seeds[tree.nearest(&point).index as usize].place;
            let foot = place.and_then(|place| locator.descend(&point, 0, place));
            let mut distance = foot.map_or(f64::INFINITY, |foot| foot.distance);
            if distance.abs() > NEAR * tolerance {
                let global = locator.closest(&point).1.distance;
                if global.abs() < distance.abs() {
                    distance = global;
                }
            }
            (distance, place.is_none() && distance.abs() > tolerance)
        })?;

        let mut deviations = Deviations::default();
        for ((distance, is_stray), index) in measured.into_iter().zip(0..) {
            deviations.distances.push(distance * frame.unit);
            if is_stray {
                deviations.outliers.push(index);
            }
        }
        Ok(deviations)
    }
}
