//! The foot of a point on a patch, from a nearby start.

use super::{Evaluator, Frame};
use crate::geometry::bounds::Bounds;
use crate::geometry::region::UNIT_SQUARE;
use crate::geometry::{Point, Uv};
use crate::numeric::simd::{Simd, with_simd};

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

/// A descent towards the foot of one point.
#[derive(Clone, Copy, Default)]
struct Search {
    uv: Uv,
    frame: Frame,
    /// The share of a Gauss-Newton step that is taken.
    length: f64,
}

/// A step in the parameters, and the same on the tangent plane.
#[derive(Clone, Copy, Default)]
struct Step {
    by: Uv,
    along: Point,
}

impl Search {
    /// Moves to `uv` if that is nearer to `point`, and otherwise halves its steps.
    #[inline(always)]
    fn attempt(&mut self, point: &Point, uv: Uv, frame: Frame) {
        if (point - frame.point).norm_squared() < (point - self.frame.point).norm_squared() {
            self.uv = uv;
            self.frame = frame;
        } else {
            self.length /= 2.0;
        }
    }
}

impl Evaluator {
    /// Descends from `start` to a local minimum of the distance to `point`, by Gauss-Newton steps
    /// that are halved where they fail. The trim is ignored; but for a trusted step, the result is
    /// never farther than the start.
    pub fn descend(&self, point: &Point, start: Uv, domain: &Domain) -> Foot {
        with_simd(
            #[inline(always)]
            |simd| {
                let mut search = self.search_from(simd, start, domain);
                for _ in 0..domain.most_steps {
                    let step = self.next_step(&search, point, domain);
                    if self.ends(&mut search, &step, point, domain) {
                        break;
                    }
                    let uv = self.confine(search.uv + step.by, domain);
                    search.attempt(point, uv, self.frame_with(simd, &uv));
                }
                Foot::new(search.uv, &search.frame, point)
            },
        )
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
        let mut searches = [Search::default(); N];
        for (search, foot) in searches.iter_mut().zip(&*feet) {
            *search = self.search_from(simd, foot.uv, domain);
        }

        // The first `count` of these are still under way.
        let mut open: [usize; N] = std::array::from_fn(|k| k);
        let mut count = feet.len();
        let mut steps = [Step::default(); N];
        for _ in 0..domain.most_steps {
            for &k in &open[..count] {
                steps[k] = self.next_step(&searches[k], &points[k], domain);
            }
            for rank in 0..std::mem::take(&mut count) {
                let k = open[rank];
                open[count] = k;
                count += usize::from(!self.ends(&mut searches[k], &steps[k], &points[k], domain));
            }
            for &k in &open[..count] {
                let uv = self.confine(searches[k].uv + steps[k].by, domain);
                searches[k].attempt(&points[k], uv, self.frame_with(simd, &uv));
            }
        }

        for ((foot, search), point) in feet.iter_mut().zip(&searches).zip(points) {
            *foot = Foot::new(search.uv, &search.frame, point);
        }
    }

    #[inline(always)]
    fn search_from(&self, simd: Simd, start: Uv, domain: &Domain) -> Search {
        let uv = self.confine(start, domain);
        Search {
            uv,
            frame: self.frame_with(simd, &uv),
            length: 1.0,
        }
    }

    #[inline(always)]
    fn next_step(&self, search: &Search, point: &Point, domain: &Domain) -> Step {
        let Search { uv, frame, length } = search;
        let by = self.step(frame, &(point - frame.point), uv, domain) * *length;
        Step {
            by,
            along: frame.push_forward(&by),
        }
    }

    /// Whether a step is too short to need a look. A trusted one is taken.
    #[inline(always)]
    fn ends(&self, search: &mut Search, step: &Step, point: &Point, domain: &Domain) -> bool {
        let squared = step.along.norm_squared();
        if squared < domain.trusted {
            search.uv = self.confine(search.uv + step.by, domain);
            search.frame.point += step.along;
            return true;
        }
        let slack = domain.slack * domain.slack * (point - search.frame.point).norm_squared();
        squared <= slack + ROUNDING * point.norm_squared()
    }

    /// The Gauss-Newton step, sliding along an edge of the domain that it would leave.
    #[inline(always)]
    fn step(&self, frame: &Frame, offset: &Point, uv: &Uv, domain: &Domain) -> Uv {
        let blocked = |axis: usize, step: f64| {
            let is_before = uv[axis] <= domain.limits.min[axis] && step < 0.0;
            let is_after = uv[axis] >= domain.limits.max[axis] && step >= 0.0;
            (is_before || is_after) && !self.closed[axis]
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
