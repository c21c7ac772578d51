//! Two faces that are tangent along a whole curve.
//!
//! Their distances have a double root there, which Newton's method cannot find. So each contact has
//! a cutter: a third surface that crosses both at right angles, along that curve.

use super::relation::{Law, Relation, are_parallel, handover_centre};
use crate::geometry::mesh::unit;
use crate::geometry::{Point, Uv};
use crate::methods::machined::shape::{Kind, Shape};

/// Two tubes are swept by one ball if their spines are nearer than this share of its radius.
const SAME_BALL: f64 = 0.3;

#[derive(Clone, Copy)]
pub struct Contact {
    manner: Manner,
    /// In the order that the manner speaks of.
    pub faces: [usize; 2],
    /// Near the curve.
    place: Point,
}

#[derive(Clone, Copy, PartialEq)]
enum Manner {
    /// A cylinder or a cone lies on the second along a line.
    Line,
    /// A torus or a sphere lies on the second along a circle round their axis.
    Ring,
    /// One ball rolls on from the first to the second.
    Handover,
}

impl Contact {
    /// How two faces would touch near a place, if their kinds can.
    pub fn between(mut faces: [usize; 2], place: Point, shapes: &[Shape]) -> Option<Self> {
        use Kind::{Cone, Cylinder, Plane, Sphere, Torus};

        let rank = |face: &usize| {
            [Sphere, Cylinder, Torus]
                .iter()
                .position(|&kind| kind == shapes[*face].kind)
        };
        let [a, b] = faces.map(|face| &shapes[face]);
        let spines_apart = (a.spine(&place) - b.spine(&place)).norm();
        let are_tubes = a.kind.is_tube() && b.kind.is_tube();
        if are_tubes && a.sense == b.sense && spines_apart < SAME_BALL * a.ball().min(b.ball()) {
            faces.sort_by_key(rank);
            let manner = Manner::Handover;
            return (a.kind != b.kind || a.kind == Torus).then_some(Self {
                manner,
                faces,
                place,
            });
        }

        // A torus rolls on anything, and otherwise the smaller ball on the larger.
        let is_later = |a: &Shape, b: &Shape| match [a.kind, b.kind] {
            [Torus, Torus] => a.ball() > b.ball(),
            [Torus, _] | [Sphere, Cone] => false,
            [_, Torus] | [Cone, Sphere] => true,
            _ => a.ball() > b.ball(),
        };
        if is_later(a, b) {
            faces.reverse();
        }
        let manner = match faces.map(|face| shapes[face].kind) {
            [Cylinder, Plane | Cylinder] | [Cone, Plane | Cone] => Manner::Line,
            [Torus, _] | [Sphere, Cone] => Manner::Ring,
            _ => return None,
        };
        Some(Self {
            manner,
            faces,
            place,
        })
    }

    /// The same contact, where the faces have other numbers.
    pub fn renumbered(self, number: impl Fn(usize) -> usize) -> Self {
        Self {
            faces: self.faces.map(number),
            ..self
        }
    }

    /// What must hold for it to be exact.
    pub fn relations(&self, shapes: &[Shape]) -> Vec<Relation> {
        use Kind::{Cone, Cylinder, Plane, Sphere, Torus};

        let [first, second] = self.faces;
        let [a, b] = self.faces.map(|face| &shapes[face]);
        let forward = |law: Law| Relation::new(law, &[first, second], shapes);
        let backward = |law: Law| Relation::new(law, &[second, first], shapes);

        if self.manner == Manner::Handover {
            let ends = forward(Law::EndsOnSpine(self.place));
            let mut relations = match [a.kind, b.kind] {
                [Sphere, Cylinder] => vec![backward(Law::OnAxis)],
                [Sphere, _] => vec![ends],
                [Cylinder, _] => vec![ends, forward(Law::Square)],
                _ if are_parallel(a, b) => vec![ends, forward(Law::Parallel)],
                _ => vec![ends, forward(Law::AxesMeet)],
            };
            relations.push(forward(Law::EqualBall));
            return relations;
        }

        let mut relations = match [a.kind, b.kind] {
            [Cylinder, Plane] => vec![forward(Law::Square)],
            [Cone, Plane] => vec![forward(Law::Leans)],
            [Cone, _] => vec![forward(Law::Parallel), forward(Law::EqualAngle)],
            [Cylinder, _] | [Torus, Plane] => vec![forward(Law::Parallel)],
            [Torus, Sphere] => vec![forward(Law::OnAxis)],
            [Sphere, _] => vec![backward(Law::OnAxis)],
            _ => vec![forward(Law::Parallel), forward(Law::OnAxis)],
        };
        relations.push(forward(Law::Rolls(self.place)));
        relations
    }

    pub fn cutter(&self, shapes: &[Shape]) -> Shape {
        let [a, b] = self.faces.map(|face| &shapes[face]);
        let centre = a.spine(&self.place);
        match self.manner {
            Manner::Line => Shape::plane(centre, unit(a.axis.cross(&b.normal(&centre)))),
            Manner::Ring => {
                let (axis, normal) = match a.kind {
                    Kind::Torus => (a.axis, b.normal(&centre)),
                    _ => (b.axis, b.normal(&self.place)),
                };
                let away = Shape::plane(a.origin, axis).polar(&self.place).away();
                let slant = Uv::new(normal.dot(&axis), normal.dot(&away)).normalize();
                Shape::cone(a.origin, axis, a.radius, slant)
            }
            Manner::Handover => {
                let centre = handover_centre(a, b, &self.place);
                let onward = match b.kind {
                    Kind::Torus => unit(b.axis.cross(&(centre - b.origin))),
                    _ => b.axis,
                };
                Shape::plane(centre, onward)
            }
        }
    }
}
