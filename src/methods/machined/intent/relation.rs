//! What may hold between surfaces. Each relation has residuals, which are zero when it does.

use super::junction::Junction;
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::geometry::plane::TangentAxes;
use crate::methods::machined::shape::{Kind, Shape};

#[derive(Clone)]
pub struct Relation {
    pub law: Law,
    pub faces: Vec<usize>,
    /// Square to the first face's axis as it was. Two numbers in it say all that a cross product
    /// does.
    across: TangentAxes,
}

#[derive(Clone)]
pub enum Law {
    Parallel,
    Square,
    /// The second's origin lies on the first's axis.
    OnAxis,
    /// The second's origin is level with the first's.
    Level,
    /// Two axes that are not parallel meet.
    AxesMeet,
    EqualBall,
    EqualAngle,
    /// Two coaxial cones with one angle are one.
    SameCone,
    /// The first's ball, as it passes this place, touches the second.
    Rolls(Point),
    /// A cone's ruling lies in a plane.
    Leans,
    /// The first's spine ends on that of the torus, near this place.
    EndsOnSpine(Point),
    /// All the faces pass through one point.
    Concur(Junction),
}

impl Relation {
    pub fn new(law: Law, faces: &[usize], shapes: &[Shape]) -> Self {
        Self {
            law,
            faces: faces.to_vec(),
            across: TangentAxes::new(&shapes[faces[0]].axis),
        }
    }

    /// `shapes` are those of its faces, in their order.
    pub fn residuals(&self, shapes: &[Shape]) -> Vec<f64> {
        let [a, b] = [&shapes[0], &shapes[1]];
        let apart = b.origin - a.origin;
        let off_axis = |vector: &Point| {
            self.across
                .project(&a.axis.cross(vector))
                .as_slice()
                .to_vec()
        };
        let single = match &self.law {
            Law::Parallel => return off_axis(&b.axis),
            Law::OnAxis => return off_axis(&apart),
            Law::Concur(junction) => return junction.residuals(shapes),
            Law::EndsOnSpine(place) => {
                let polar = b.polar(&handover_centre(a, b, place));
                return vec![polar.radius - b.radius, polar.height];
            }
            Law::Square => a.axis.dot(&b.axis),
            Law::Level => a.axis.dot(&apart),
            Law::AxesMeet => unit(a.axis.cross(&b.axis)).dot(&apart),
            Law::EqualBall => a.ball() - b.ball(),
            Law::EqualAngle => a.half_angle().abs() - b.half_angle().abs(),
            Law::SameCone => {
                let there = b.origin + b.polar(&(b.origin + self.across.0[0])).away() * b.radius;
                let way = a.axis.dot(&b.axis).signum();
                return vec![a.distance(&there), a.slant.y - way * b.slant.y];
            }
            Law::Rolls(place) => b.distance(&a.spine(place)) + a.sense * a.ball(),
            Law::Leans => b.sense * b.axis.dot(&a.axis) + a.sense * a.slant.y,
        };
        vec![single]
    }
}

/// The centre of the ball where it rolls on from one tube to the next, near a place.
pub fn handover_centre(from: &Shape, to: &Shape, place: &Point) -> Point {
    if from.kind != Kind::Torus {
        return from.spine(&to.origin);
    }

    let mut towards = unit(to.origin - from.origin);
    if !are_parallel(from, to) {
        towards = unit(from.axis.cross(&to.axis).cross(&from.axis));
    }
    let side = towards.dot(&(place - from.origin)).signum();
    from.origin + towards * (side * from.radius)
}

/// Whether two axes are near enough to parallel that they must be meant so.
pub fn are_parallel(a: &Shape, b: &Shape) -> bool {
    a.axis.cross(&b.axis).norm() < 0.15
}
