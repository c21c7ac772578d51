//! Lines and segments in space.

use nalgebra::Vector6;

use super::Point;
use super::bounds::Bounds;

/// A segment, or the whole line through two points.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Line {
    pub point: Point,
    /// From one end of a segment to the other.
    pub direction: Point,
    pub bounded: bool,
}

impl Line {
    pub fn segment(from: Point, to: Point) -> Self {
        Self {
            point: from,
            direction: to - from,
            bounded: true,
        }
    }

    /// From Plücker coordinates, where `moment` is point × direction.
    pub fn plucker(direction: Point, moment: Point) -> Self {
        let scale = direction.amax().max(f64::MIN_POSITIVE);
        let direction = direction / scale;
        let moment = moment / scale;
        Self {
            point: direction.cross(&moment) / direction.norm_squared(),
            direction,
            bounded: false,
        }
    }

    pub fn at(&self, t: f64) -> Point {
        self.point + self.direction * t
    }

    /// The whole line, with a unit direction and its point nearest to `centre`.
    pub fn about(&self, centre: &Point) -> Self {
        let direction = (self.direction / self.direction.amax()).normalize();
        Self {
            point: self.point + direction * direction.dot(&(centre - self.point)),
            direction,
            bounded: false,
        }
    }

    /// The range of t for which it is inside `region`, if there is one.
    pub fn within(&self, region: &Bounds<3>) -> Option<[f64; 2]> {
        let [mut from, mut to] = if self.bounded {
            [0.0, 1.0]
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        };
        for axis in 0..3 {
            let [a, b] = [region.min, region.max]
                .map(|corner| (corner[axis] - self.point[axis]) / self.direction[axis]);
            from = from.max(a.min(b));
            to = to.min(a.max(b));
        }
        if from < to { Some([from, to]) } else { None }
    }

    /// A segment as its middle and its length over √12. The distance between two such vectors is
    /// the RMS gap between the segments.
    pub fn embedded(&self) -> Vector6<f64> {
        let middle = self.at(0.5);
        let spread = self.direction / 12_f64.sqrt();
        Vector6::from_iterator(middle.iter().chain(&spread).copied())
    }

    pub fn from_embedded(vector: &Vector6<f64>) -> Self {
        let direction = vector.fixed_rows::<3>(3) * 12_f64.sqrt();
        Self {
            point: vector.xyz() - direction / 2.0,
            direction,
            bounded: true,
        }
    }
}
