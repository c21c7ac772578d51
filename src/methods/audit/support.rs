//! The part of space that a scan speaks for.

use std::ops::ControlFlow;

use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::run_tree::RunTree;
use crate::numeric::simd::with_simd;

/// The radius of a ball, in reaches. It holds about 18 points, so chance leaves no place bare.
const RADIUS: f64 = 1.5;

/// The surroundings of one point.
#[derive(Clone, Copy, Debug)]
pub struct Ball {
    pub centre: Point,
    /// The spacing there, as a [`Site`](crate::methods::prepare::Site) has it: about the distance
    /// to the eighth neighbour, or the gap between scan lines.
    pub reach: f64,
}

impl Ball {
    pub(super) fn radius(&self) -> f64 {
        RADIUS * self.reach
    }
}

/// The union of a ball round each point, as wide as the points are apart there.
pub struct Support {
    balls: Vec<Ball>,
    tree: RunTree,
}

impl Support {
    /// It is right in any order, and quick if balls that are near in the list are near in space.
    pub fn new(balls: impl IntoIterator<Item = Ball>) -> Self {
        let balls: Vec<Ball> = balls.into_iter().collect();
        let tree = RunTree::new(&balls, around_balls);
        Self { balls, tree }
    }

    /// The number of balls.
    pub fn count(&self) -> usize {
        self.balls.len()
    }

    /// The diagonal of a box round it.
    pub fn size(&self) -> f64 {
        if self.balls.is_empty() {
            return 0.0;
        }
        self.tree.bounds.diagonal()
    }

    /// A ball that holds `point`, which may also lie off the scanned surface by `slack`.
    pub(super) fn near(&self, point: &Point, slack: f64) -> Option<Ball> {
        let stop = |ball: &Ball| ControlFlow::Break(*ball);
        self.search(point, slack, stop).break_value()
    }

    /// All the balls that hold `point`.
    pub(super) fn around(&self, point: &Point) -> Vec<Ball> {
        let mut found = Vec::new();
        let keep = |ball: &Ball| {
            found.push(*ball);
            ControlFlow::<()>::Continue(())
        };
        let _ = self.search(point, 0.0, keep);
        found
    }

    /// Visits the balls near `point`.
    fn search<T>(
        &self,
        point: &Point,
        slack: f64,
        mut visit: impl FnMut(&Ball) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        let each = |index: usize| {
            let ball = &self.balls[index];
            if (ball.centre - point).norm_squared() <= ball.radius().powi(2) + slack * slack {
                visit(ball)?;
            }
            ControlFlow::Continue(())
        };
        with_simd(
            #[inline(always)]
            |simd| self.tree.search(simd, 0, point, slack, each),
        )
    }
}

fn around_balls(balls: &[Ball]) -> Bounds<3> {
    let widest = balls.iter().map(Ball::radius).fold(0.0, f64::max);
    Bounds::of(balls.iter().map(|ball| ball.centre)).grown(Point::repeat(widest))
}
