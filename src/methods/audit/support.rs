//! The part of space that a scan speaks for.

use std::ops::ControlFlow;

use crate::geometry::Point;
use crate::geometry::bounds::Bounds;

/// The radius of a ball, in reaches. It holds about 18 points, so chance leaves no place bare.
const RADIUS: f64 = 1.5;

/// How many balls, or boxes of the level below, one box holds.
const FAN: usize = 8;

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
///
/// A scan's sites are in Morton order already, so boxes round runs of them make a search tree in
/// one pass, at a small part of the cost of a k-d tree.
pub struct Support {
    balls: Vec<Ball>,
    /// Boxes round runs of balls, then round runs of those, and so on up to a single one.
    levels: Vec<Vec<Bounds<3>>>,
}

impl Support {
    /// It is right in any order, and quick if balls that are near in the list are near in space.
    pub fn new(balls: impl IntoIterator<Item = Ball>) -> Self {
        let balls: Vec<Ball> = balls.into_iter().collect();
        let mut level: Vec<Bounds<3>> = balls.chunks(FAN).map(around_balls).collect();
        let mut levels = Vec::new();
        while level.len() > 1 {
            let above = level.chunks(FAN).map(around_boxes).collect();
            levels.push(std::mem::replace(&mut level, above));
        }
        levels.push(level);
        Self { balls, levels }
    }

    /// The number of balls.
    pub fn count(&self) -> usize {
        self.balls.len()
    }

    /// The diagonal of a box round it.
    pub fn size(&self) -> f64 {
        let top = self.levels.last().and_then(|level| level.first());
        top.map_or(0.0, Bounds::diagonal)
    }

    /// A ball that holds `point`, which may also lie off the scanned surface by `slack`.
    pub(super) fn near(&self, point: &Point, slack: f64) -> Option<Ball> {
        let mut stop = |ball: &Ball| ControlFlow::Break(*ball);
        self.search(self.levels.len(), 0, point, slack, &mut stop)
            .break_value()
    }

    /// All the balls that hold `point`.
    pub(super) fn around(&self, point: &Point) -> Vec<Ball> {
        let mut found = Vec::new();
        let mut keep = |ball: &Ball| {
            found.push(*ball);
            ControlFlow::<()>::Continue(())
        };
        let _ = self.search(self.levels.len(), 0, point, 0.0, &mut keep);
        found
    }

    /// Visits the balls near `point` under one run of boxes, which is `height` levels above them.
    fn search<T>(
        &self,
        height: usize,
        run: usize,
        point: &Point,
        slack: f64,
        visit: &mut impl FnMut(&Ball) -> ControlFlow<T>,
    ) -> ControlFlow<T> {
        let first = run * FAN;
        if height == 0 {
            for ball in self.balls[first..].iter().take(FAN) {
                if (ball.centre - point).norm_squared() <= ball.radius().powi(2) + slack * slack {
                    visit(ball)?;
                }
            }
            return ControlFlow::Continue(());
        }

        let boxes = self.levels[height - 1][first..].iter().take(FAN);
        for (bounds, index) in boxes.zip(first..) {
            let outside = (bounds.min - point).sup(&(point - bounds.max));
            if outside.max() <= slack {
                self.search(height - 1, index, point, slack, visit)?;
            }
        }
        ControlFlow::Continue(())
    }
}

fn around_balls(balls: &[Ball]) -> Bounds<3> {
    let widest = balls.iter().map(Ball::radius).fold(0.0, f64::max);
    Bounds::of(balls.iter().map(|ball| ball.centre)).grown(Point::repeat(widest))
}

fn around_boxes(boxes: &[Bounds<3>]) -> Bounds<3> {
    Bounds::of(boxes.iter().flat_map(|bounds| [bounds.min, bounds.max]))
}
