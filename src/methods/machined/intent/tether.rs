//! Keeping a wavy face near its points.
//!
//! A face that is not quite of its kind is so unsure that many relations pass their tests. Each
//! moves it a little, and together they could take it beyond the tolerance.

use crate::geometry::Point;
use crate::methods::machined::fit::Evidence;
use crate::methods::machined::shape::Shape;
use crate::numeric::statistics::{rms, spread};

const PROBES: usize = 100;

pub struct Tether {
    pub face: usize,
    probes: Vec<Point>,
    /// The most that their RMS distance may be.
    length: f64,
}

impl Tether {
    /// None if the face needs none.
    pub fn of((face, evidence): (usize, &Evidence)) -> Option<Self> {
        let some = spread(evidence.points.len(), PROBES);
        Some(Self {
            face,
            length: evidence.farthest?,
            probes: some.map(|k| evidence.points[k]).collect(),
        })
    }

    /// `shapes` are those of all the faces.
    pub fn holds(&self, shapes: &[Shape]) -> bool {
        let shape = &shapes[self.face];
        rms(self.probes.iter().map(|point| shape.distance(point))) <= self.length
    }
}
