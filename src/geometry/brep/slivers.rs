//! Faces that a freely drawn edge has left with almost no width. CAD may fail to draw them.

use super::{Boundary, Path};
use crate::geometry::Point;

/// An edge is measured in so many steps for each of its pieces. One piece may be a whole loop.
const STEPS: usize = 4;

impl Boundary {
    /// A place on each face that has a spline for an edge, and less than this mean `width`. The
    /// faces have been measured.
    pub fn slivers(&self, width: f64) -> Vec<Point> {
        let mut places = Vec::new();
        for face in &self.faces {
            let paths = || face.sides().map(|side| &self.edges[side.edge].curve);
            let perimeter: f64 = paths().map(|path| path.length(STEPS)).sum();
            if 2.0 * face.area < width * perimeter {
                let spline = paths().find(|path| matches!(path, Path::Spline { .. }));
                places.extend(spline.map(|path| path.at(0.5)));
            }
        }
        places
    }
}
