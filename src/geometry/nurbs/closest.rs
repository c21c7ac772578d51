//! The foot of a point on a patch, from a nearby start.

use super::{Evaluator, Frame};
use crate::geometry::bounds::Bounds;
use crate::geometry::region::UNIT_SQUARE;
use crate::geometry::{Point, Uv};
use crate::numeric::simd::Simd;

/// A step whose square is under this share of the point's own is lost in rounding.
const ROUNDING: f64 = 1e-30;

/// The nearest place found on a surface.
#[derive(Clone, Copy, Debug, Default)]
pub struct Foot {
    pub uv: Uv,
    pub normal: Point,
    /// Positive on the side that the normal points to.
    pub distance: f64,
}

impl Foot {
    #[inline(always)]
    pub(super) fn new(uv: Uv, frame: &Frame, point: &Point) -> Self {
        let normal = frame.normal();
        let offset = point - frame.point;
        Self {
            uv,
            normal,
            distance: offset.norm().copysign(offset.dot(&normal)),
        }
    }
}

/// Where a search may go, and for how long.
#[derive(Clone, Copy)]
pub struct Domain {
    /// The limits of a direction in which the patch is not closed.
    pub limits: Bounds<2>,
    pub most_steps: usize,
    /// The search ends when a step along the surface would be under this share of the distance,
    /// which leaves the distance too long by about half its square.
    pub slack: f64,
    /// A step along the surface whose square is under this is the last, and is taken on the
    /// tangent plane with no second look.
    pub trusted: f64,
}

impl Domain {
    /// The patch as it is delivered, to full accuracy.
    pub const EXACT: Self = Self {
        limits: UNIT_SQUARE,
        most_steps: 40,
        slack: 1e-4,
        trusted: 0.0,
    };
}

impl Evaluator {
    /// Descends from `start` to a local minimum of the distance to `point`, by Gauss-Newton steps
    /// that are halved where they fail. The trim is ignored; but for a trusted step, the result is
    /// never farther than the start.
    pub fn descend(&self, point: &Point, start: Uv, domain: &Domain) -> Foot {
        let uv = self.confine(start, domain);
        self.descend_from(point, uv, self.frame(&uv), domain)
    }

    /// [`Self::descend`] for a few points, each from its foot. Going through them stage by stage
    /// lets the processor work on several at once.
    #[inline(always)]
    pub fn correct<const N: usize>(
        &self,
        simd: Simd,
        points: &[Point; N],
        feet: &mut [Foot],
        domain: &Domain,
    ) {
        let mut frames = [Frame::default(); N];
        for (foot, frame) in feet.iter_mut().zip(&mut frames) {
            foot.uv = self.confine(foot.uv, domain);
            *frame = self.frame_with(simd, &foot.uv);
        }

        let mut steps = [Uv::zeros(); N];
        for ((point, frame), step) in points.iter().zip(&frames).zip(&mut steps).take(feet.len()) {
            *step = frame.pull_back(&(point - frame.point));
        }

        for (((point, frame), step), foot) in points.iter().zip(&frames).zip(&steps).zip(feet) {
            let along = frame.push_forward(step);
            let uv = foot.uv + step;
            let trusted = along.norm_squared() < domain.trusted
                && domain.limits.min < uv
                && uv < domain.limits.max;
            *foot = if trusted {
                let moved = Frame {
                    point: frame.point + along,
                    ..*frame
                };
                Foot::new(self.confine(uv, domain), &moved, point)
            } else {
                self.descend_from(point, foot.uv, *frame, domain)
            };
        }
    }

    fn descend_from(&self, point: &Point, mut uv: Uv, mut frame: Frame, domain: &Domain) -> Foot {
        let mut distance_squared = (point - frame.point).norm_squared();
        let mut length = 1.0;
        for _ in 0..domain.most_steps {
            let step = self.step(&frame, &(point - frame.point), &uv, domain) * length;
            let along = frame.push_forward(&step);
            if along.norm_squared() < domain.trusted {
                uv = self.confine(uv + step, domain);
                frame.point += along;
                break;
            }
            let rounding = ROUNDING * point.norm_squared();
            if along.norm_squared() <= domain.slack * domain.slack * distance_squared + rounding {
                break;
            }

            let trial_uv = self.confine(uv + step, domain);
            let trial = self.frame(&trial_uv);
            let trial_distance = (point - trial.point).norm_squared();
            if trial_distance < distance_squared {
                uv = trial_uv;
                frame = trial;
                distance_squared = trial_distance;
            } else {
                length /= 2.0;
            }
        }
        Foot::new(uv, &frame, point)
    }

    /// The Gauss-Newton step, sliding along an edge of the domain that it would leave.
    #[inline(always)]
    fn step(&self, frame: &Frame, offset: &Point, uv: &Uv, domain: &Domain) -> Uv {
        let blocked = |axis: usize, step: f64| {
            if self.closed[axis] {
                false
            } else if step < 0.0 {
                uv[axis] <= domain.limits.min[axis]
            } else {
                uv[axis] >= domain.limits.max[axis]
            }
        };
        let slide = |axis: usize, tangent: &Point| {
            let step = offset.dot(tangent) / tangent.norm_squared().max(f64::MIN_POSITIVE);
            if blocked(axis, step) { 0.0 } else { step }
        };

        let step = frame.pull_back(offset);
        match (blocked(0, step.x), blocked(1, step.y)) {
            (false, false) => step,
            (true, false) => Uv::new(0.0, slide(1, &frame.dv)),
            (false, true) => Uv::new(slide(0, &frame.du), 0.0),
            (true, true) => Uv::new(slide(0, &frame.du), slide(1, &frame.dv)),
        }
    }

    #[inline(always)]
    fn confine(&self, uv: Uv, domain: &Domain) -> Uv {
        let confined = |axis: usize| {
            if self.closed[axis] {
                uv[axis] - uv[axis].floor()
            } else {
                uv[axis].clamp(domain.limits.min[axis], domain.limits.max[axis])
            }
        };
        Uv::new(confined(0), confined(1))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::numeric::simd::with_simd;
    use crate::testing::quarter_cylinder;

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn distances_to_a_cylinder_have_their_closed_form(
            angle in 0.0..1.57_f64,
            radius in 0.7..1.5_f64,
            height in -0.3..1.3_f64,
            scale in prop_oneof![Just(1e-8), Just(1.0), Just(1e8)],
        ) {
            let point = Point::new(radius * angle.cos(), radius * angle.sin(), height) * scale;
            let surface = Evaluator::new(&quarter_cylinder(scale));
            let foot = surface.descend(&point, Uv::repeat(0.5), &Domain::EXACT);

            let outside = radius - 1.0;
            let past_the_end = height - height.clamp(0.0, 1.0);
            let expected = outside.hypot(past_the_end).copysign(outside);
            prop_assert!((foot.distance / scale - expected).abs() < 1e-7);
        }

        #[test]
        fn a_batch_of_feet_moves_as_each_would_alone(
            places in prop::array::uniform4((0.0..1.0_f64, 0.0..1.0_f64, -0.03..0.03_f64)),
            trusted in prop_oneof![Just(0.0), Just(1e-3)],
        ) {
            let surface = Evaluator::new(&quarter_cylinder(1.0));
            let domain = Domain { trusted, ..Domain::EXACT };
            let points = places.map(|(u, v, off)| surface.point(&Uv::new(u, v)).add_scalar(off));
            let starts = places.map(|(u, v, _)| Foot { uv: Uv::new(u, v), ..Foot::default() });

            let mut feet = starts;
            with_simd(|simd| surface.correct(simd, &points, &mut feet[..3], &domain));
            for k in 0..3 {
                let alone = surface.descend(&points[k], starts[k].uv, &domain);
                prop_assert!((feet[k].uv - alone.uv).norm() < 1e-4);
                prop_assert!((feet[k].distance - alone.distance).abs() < 1e-7);
            }
        }
    }
}
