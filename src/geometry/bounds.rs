//! Axis-aligned boxes.

use nalgebra::SVector;

/// The smallest box around some points. Around none, `min` exceeds `max`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds<const D: usize> {
    pub min: SVector<f64, D>,
    pub max: SVector<f64, D>,
}

impl<const D: usize> Bounds<D> {
    pub fn of(points: impl IntoIterator<Item = SVector<f64, D>>) -> Self {
        let empty = Self {
            min: SVector::repeat(f64::INFINITY),
            max: SVector::repeat(f64::NEG_INFINITY),
        };
        points.into_iter().fold(empty, |bounds, point| Self {
            min: bounds.min.inf(&point),
            max: bounds.max.sup(&point),
        })
    }

    pub fn extent(&self) -> SVector<f64, D> {
        self.max - self.min
    }

    pub fn centre(&self) -> SVector<f64, D> {
        (self.min + self.max) / 2.0
    }

    pub fn diagonal(&self) -> f64 {
        self.extent().norm()
    }

    #[inline]
    pub fn holds(&self, point: &SVector<f64, D>) -> bool {
        self.min <= *point && *point <= self.max
    }

    /// The square of the distance from a point. It is 0 inside.
    #[inline(always)]
    pub fn gap_squared(&self, point: &SVector<f64, D>) -> f64 {
        // Unlike `f64::max`, this is one instruction.
        let greater = |a: f64, b: f64| if a > b { a } else { b };
        let mut sum = 0.0;
        for axis in 0..D {
            let beyond = greater(self.min[axis] - point[axis], point[axis] - self.max[axis]);
            sum += greater(beyond, 0.0).powi(2);
        }
        sum
    }

    /// Whether the boxes have a point in common.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (0..D).fold(true, |meets, axis| {
            meets & (self.min[axis] <= other.max[axis]) & (other.min[axis] <= self.max[axis])
        })
    }

    /// The box with every side moved out by `margin`.
    pub fn grown(&self, margin: SVector<f64, D>) -> Self {
        Self {
            min: self.min - margin,
            max: self.max + margin,
        }
    }

    /// Where `point` lies in the box: 0 at `min`, 1 at `max`.
    pub fn relative(&self, point: &SVector<f64, D>) -> SVector<f64, D> {
        (point - self.min).component_div(&self.extent())
    }
}
