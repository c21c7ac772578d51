//! Gauss-Newton steps towards a point's foot, from cell to cell along the skin.

use super::{Foot, Place, Skin};
use crate::geometry::nurbs::Frame;
use crate::geometry::{Point, Uv};
use crate::methods::free_form::quads::from_side;
use crate::numeric::simd::vectorised;

/// The most steps of a walk to a foot, and the longest, in cells.
const WALK_STEPS: usize = 6;
const LONGEST_STEP: f64 = 0.5;

/// A step that is shorter than this, in cells, is the last.
const LAST_STEP: f64 = 0.03;

/// So many walks go side by side.
const BATCH: usize = 32;

#[derive(Clone, Copy, Default)]
struct Walk {
    target: Point,
    place: Place,
    /// Where the last step began, and that step.
    frame: Frame,
    step: Uv,
}

impl Walk {
    #[inline(always)]
    fn new(target: &Point, place: Place) -> Self {
        Self {
            target: *target,
            place,
            ..Self::default()
        }
    }

    #[inline(always)]
    fn look(&mut self, skin: &Skin) {
        self.frame = skin.frame(&self.place);
    }

    #[inline(always)]
    fn aim(&mut self) {
        self.step = self.frame.pull_back(&(self.target - self.frame.point));
    }

    #[inline(always)]
    fn advance(&mut self, skin: &Skin) {
        let squared = self.step.norm_squared();
        self.place.uv += if squared > LONGEST_STEP * LONGEST_STEP {
            self.step * (LONGEST_STEP / squared.sqrt())
        } else {
            self.step
        };
        self.place = skin.carried(self.place);
    }

    #[inline(always)]
    fn has_arrived(&self) -> bool {
        self.step.norm_squared() < LAST_STEP * LAST_STEP
    }

    #[inline(always)]
    fn foot(&self) -> Foot {
        let normal = self.frame.normal();
        let mut offset = self.target - self.frame.point;
        if self.has_arrived() {
            offset -= self.frame.push_forward(&self.step);
        }
        Foot {
            place: self.place,
            normal,
            distance: offset.norm().copysign(offset.dot(&normal)),
        }
    }
}

impl Skin {
    /// The foot of `target` that is reached from a place.
    #[inline(always)]
    pub fn walk(&self, target: &Point, place: Place) -> Foot {
        let mut walks = [Walk::new(target, place)];
        self.walk_together(&mut walks, 1);
        walks[0].foot()
    }

    /// [`Self::walk`] for each target, from its foot.
    pub fn walk_each<'a>(&self, mut each: impl Iterator<Item = (Point, &'a mut Foot)>) {
        let mut walks = [Walk::default(); BATCH];
        let mut feet: Vec<&mut Foot> = Vec::with_capacity(BATCH);
        loop {
            for (walk, (target, foot)) in walks.iter_mut().zip(&mut each) {
                walk.target = target;
                walk.place = foot.place;
                feet.push(foot);
            }
            if feet.is_empty() {
                return;
            }
            vectorised(
                #[inline(always)]
                || {
                    self.walk_together(&mut walks, feet.len());
                    for (foot, walk) in feet.drain(..).zip(&walks) {
                        *foot = walk.foot();
                    }
                },
            );
        }
    }

    /// Takes the first `count` to their ends. Going through them stage by stage lets the processor
    /// work on several at once.
    #[inline(always)]
    fn walk_together<const N: usize>(&self, walks: &mut [Walk; N], mut count: usize) {
        // The first `count` of these are still under way.
        let mut open: [usize; N] = std::array::from_fn(|k| k);
        for _ in 0..WALK_STEPS {
            for &k in &open[..count] {
                walks[k].look(self);
            }
            for &k in &open[..count] {
                walks[k].aim();
            }
            for rank in 0..std::mem::take(&mut count) {
                let k = open[rank];
                walks[k].advance(self);
                open[count] = k;
                count += usize::from(!walks[k].has_arrived());
            }
        }
    }

    /// The same place in the cell that holds it, if it has left its own by less than a cell.
    #[inline(always)]
    fn carried(&self, mut place: Place) -> Place {
        for _ in 0..2 {
            let [u, v] = place.uv.into();
            let (side, along, beyond) = if v < 0.0 {
                (0, u, -v)
            } else if u > 1.0 {
                (1, v, u - 1.0)
            } else if v > 1.0 {
                (2, 1.0 - u, v - 1.0)
            } else if u < 0.0 {
                (3, 1.0 - v, -u)
            } else {
                return place;
            };
            let twin = self.cage.cells.twin(4 * place.quad + side);
            place = Place {
                quad: twin / 4,
                uv: from_side(twin, [1.0 - along, beyond], [1.0; 2]).into(),
            };
        }
        place.uv = place.uv.map(|t| t.clamp(0.0, 1.0));
        place
    }
}
