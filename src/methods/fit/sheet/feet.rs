//! Keeping the samples' feet and distances up to date with the patch.

use super::{Sample, Sheet};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Domain, Evaluator, Foot, Frame};
use crate::geometry::region::UNIT_SQUARE;
use crate::geometry::{Point, Uv};
use crate::numeric::parallel;
use crate::numeric::simd::{Simd, with_simd};
use crate::numeric::statistics::{rms, spread};
use crate::progress::Progress;

/// See [`Domain::trusted`], over the RMS distance. Where the radius of curvature is a fortieth of
/// the scan's size, a trusted step then errs by at most a tenth of that distance.
const TRUSTED: f64 = 0.005;

/// That RMS distance is estimated from this many samples.
const RMS_SAMPLES: usize = 300;

/// See [`Domain::slack`].
const SLACK: f64 = 0.1;

/// Feet may leave the square by this share of the span at its edge, and at most by this much.
const OVERHANG_A_SPAN: f64 = 0.4;
const MOST_OVERHANG: f64 = 0.05;

/// Feet are corrected this many at a time.
const BATCH: usize = 32;

impl Sheet {
    /// Moves the foot of every `stride`-th sample up to `steps` steps towards its closest point.
    /// Feet may leave the square by a little, so that the rim does not hold the points back.
    pub fn correct_feet(&mut self, stride: usize, steps: usize, progress: &Progress) -> Result<()> {
        let surface = Evaluator::new(&self.patch);
        let distances = spread(self.samples.len(), RMS_SAMPLES)
            .map(|i| self.samples[i - i % stride].foot.distance);
        let domain = Domain {
            limits: self.foot_limits(),
            most_steps: steps,
            slack: SLACK,
            trusted: TRUSTED * rms(distances),
        };

        parallel::update_chunks(stride, &mut self.samples, progress, |_, samples| {
            correct_in_batches(&surface, &domain, samples, stride);
        })
    }

    /// Each sample's foot, to full accuracy.
    pub fn exact_feet(&self, progress: &Progress) -> Result<Vec<Foot>> {
        let surface = Evaluator::new(&self.patch);
        let runs = parallel::map_ranges(self.samples.len(), progress, |range| {
            let mut samples = self.samples[range].to_vec();
            correct_in_batches(&surface, &Domain::EXACT, &mut samples, 1);
            Vec::from_iter(samples.into_iter().map(|sample| sample.foot))
        })?;
        Ok(runs.concat())
    }

    fn foot_limits(&self) -> Bounds<2> {
        if self.bounded {
            return UNIT_SQUARE;
        }
        let overhang =
            |basis: &Basis, span: usize| (OVERHANG_A_SPAN * basis.width(span)).min(MOST_OVERHANG);
        let bases = self.patch.bases.each_ref();
        let before = Uv::from(bases.map(|basis| overhang(basis, 0)));
        let after = Uv::from(bases.map(|basis| overhang(basis, basis.spans() - 1)));
        Bounds {
            min: -before,
            max: after.add_scalar(1.0),
        }
    }

    /// Leaves the feet where they are, and takes each sample's height over the tangent plane there
    /// for its distance. Where the patch's edges follow the outline, the offset along the surface
    /// counts too: they need knots at its bends.
    pub fn measure_heights(&mut self, progress: &Progress) -> Result<()> {
        let surface = Evaluator::new(&self.patch);
        let bounded = self.bounded;
        parallel::update_chunks(1, &mut self.samples, progress, |_, samples| {
            for batch in samples.chunks_mut(BATCH) {
                with_simd(
                    #[inline(always)]
                    |simd| measure_batch(simd, &surface, bounded, batch),
                );
            }
        })
    }
}

/// In two stages, so that the processor works on several samples at once.
#[inline(always)]
fn measure_batch(simd: Simd, surface: &Evaluator, bounded: bool, batch: &mut [Sample]) {
    let mut frames = [Frame::default(); BATCH];
    for (frame, sample) in frames.iter_mut().zip(&*batch) {
        *frame = surface.frame_with(simd, &sample.foot.uv);
    }
    for (frame, Sample { point, foot, .. }) in frames.iter().zip(batch) {
        foot.normal = frame.normal();
        let offset = *point - frame.point;
        foot.distance = if bounded {
            offset.norm()
        } else {
            offset.dot(&foot.normal)
        };
    }
}

/// Corrects the foot of every `stride`-th sample.
fn correct_in_batches(surface: &Evaluator, domain: &Domain, samples: &mut [Sample], stride: usize) {
    let mut points = [Point::zeros(); BATCH];
    let mut feet = [Foot::default(); BATCH];
    for batch in samples.chunks_mut(BATCH * stride) {
        let count = batch.len().div_ceil(stride);
        for k in 0..count {
            points[k] = batch[k * stride].point;
            feet[k] = batch[k * stride].foot;
        }
        with_simd(
            #[inline(always)]
            |simd| surface.correct(simd, &points, &mut feet[..count], domain),
        );
        for k in 0..count {
            batch[k * stride].foot = feet[k];
        }
    }
}
