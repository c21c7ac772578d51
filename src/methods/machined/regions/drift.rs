//! The errors that neighbouring points share: a scanner's warp, or a face's own waviness.
//!
//! Many points with one error say no more than one point does, so these make a fit far less sure
//! than its residuals suggest.

use std::collections::BTreeMap;

use crate::geometry::Point;
use crate::methods::machined::fit::Evidence;
use crate::methods::machined::ground::Ground;
use crate::methods::machined::shape::Shape;
use crate::numeric::statistics::rms;

/// They are measured on cubes of this side, as a share of the size, that hold at least so many
/// points.
const CUBE: f64 = 0.04;
const FEWEST_IN_A_CUBE: f64 = 10.0;

/// They are taken to be shared over a square of this side, and to have so many times the measured
/// variance, since each fit hides a part of them.
const CORRELATION_LENGTH: f64 = 0.2;
const HIDDEN: f64 = 8.0;

/// The scanner's part is measured on this share of the points: those of the least wavy faces.
const CALMEST: f64 = 0.6;

/// They must exceed what chance gives by so many deviations. With fewer, about one scan in forty
/// seems to drift, and its radii then snap to others that are only near.
const BEYOND_CHANCE: f64 = 3.0;

/// A face that is wavy itself may be left so many times as far from its points as its fit is, and
/// farther by so many deviations of the fit that the scanner's errors alone would give.
const WAVY_SLACK: f64 = 1.5;
const FARTHEST: f64 = 10.0;

/// No point is taken to be surer than this, as a share of the size.
const SUREST: f64 = 1e-6;

#[derive(Clone, Copy, Default)]
pub struct Drift {
    points: f64,
    /// Over those points, the mean product of two different errors in their cube.
    sum: f64,
    /// The variance that this sum has by chance.
    chance: f64,
}

/// A shape with its points.
pub struct Fit {
    pub shape: Shape,
    pub points: Vec<Point>,
    pub drift: Drift,
}

impl Fit {
    pub fn new(shape: Shape, points: Vec<Point>) -> Self {
        Self {
            drift: Drift::of(&shape, &points),
            shape,
            points,
        }
    }
}

#[derive(Default)]
struct Moments {
    count: f64,
    sum: f64,
    squares: f64,
}

impl Drift {
    pub fn of(shape: &Shape, points: &[Point]) -> Self {
        let mut cubes: BTreeMap<[i32; 3], Moments> = BTreeMap::new();
        for point in points {
            let key = point.map(|x| (x / CUBE).floor() as i32).into();
            let cube = cubes.entry(key).or_default();
            let error = shape.distance(point);
            cube.count += 1.0;
            cube.sum += error;
            cube.squares += error * error;
        }

        let mut drift = Self::default();
        for cube in cubes.values().filter(|cube| cube.count >= FEWEST_IN_A_CUBE) {
            let pairs = cube.count * (cube.count - 1.0);
            drift.points += cube.count;
            drift.sum += cube.count * (cube.sum * cube.sum - cube.squares) / pairs;
            drift.chance += 2.0 * cube.squares * cube.squares / pairs;
        }
        drift
    }

    /// What all faces have, given that of each.
    pub fn common(mut faces: Vec<Self>) -> Self {
        faces.sort_by(|a, b| a.variance().total_cmp(&b.variance()));
        let enough = CALMEST * faces.iter().map(|face| face.points).sum::<f64>();
        let mut common = Self::default();
        for face in faces {
            if common.points < enough {
                common.points += face.points;
                common.sum += face.sum;
                common.chance += face.chance;
            }
        }
        common
    }

    /// As much as chance does not explain.
    fn variance(&self) -> f64 {
        (self.sum - BEYOND_CHANCE * self.chance.sqrt()).max(0.0) / self.points.max(1.0)
    }

    pub fn deviation(&self) -> f64 {
        self.variance().sqrt()
    }

    /// The same, or the most that chance could hide if that is more.
    pub fn with_hidden(self) -> Self {
        Self {
            sum: self.sum.max(BEYOND_CHANCE * self.chance.sqrt()),
            chance: 0.0,
            ..self
        }
    }

    pub fn is_beyond_chance(&self) -> bool {
        self.variance() > 0.0
    }

    /// Whether it is well above what is `common`, and by more than this deviation.
    pub fn exceeds(&self, common: &Self, deviation: f64) -> bool {
        self.variance() > HIDDEN * common.variance() + deviation * deviation
    }

    /// The points of a shape, with the deviation of independent errors that would say as little as
    /// they do with this drift, or with the `common` one if that is more.
    pub fn discount(
        &self,
        common: &Self,
        shape: &Shape,
        points: Vec<Point>,
        ground: &Ground,
    ) -> Evidence {
        let count = points.len() as f64;
        let sharing = count.min(ground.density() * CORRELATION_LENGTH.powi(2));
        let own = rms(points.iter().map(|point| shape.distance(point)));
        let deviation = |drift: &Self| {
            (own * own + HIDDEN * drift.variance() * sharing)
                .sqrt()
                .max(SUREST)
        };

        let scanners = deviation(common);
        let mut evidence = Evidence::new(points, scanners);
        if self.variance() > common.variance() {
            evidence.sigma = deviation(self);
            evidence.farthest = Some(WAVY_SLACK * own + FARTHEST * scanners / count.sqrt());
        }
        evidence
    }
}
