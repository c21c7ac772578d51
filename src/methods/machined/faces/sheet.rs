//! A face's surface with the parameters that CAD files give it.

use std::f64::consts::{PI, TAU};
use std::sync::Arc;

use crate::geometry::plane::TangentAxes;
use crate::geometry::primitive::{Axes, Form, Primitive};
use crate::geometry::{Point, Uv};
use crate::methods::machined::relief::Relief;
use crate::methods::machined::shape::{Kind, Shape};

/// A point is at a pole or an apex if it is this near the axis, as a share of the size.
const POLE: f64 = 4e-6;

#[derive(Clone)]
pub enum Sheet {
    Exact(Turned),
    Free(Arc<Relief>),
}

#[derive(Clone, Copy)]
pub struct Turned {
    pub primitive: Primitive,
    /// Whether the primitive's normal points into the material.
    pub reversed: bool,
    /// Angles are counted within half a turn of these.
    pub middle: Uv,
}

impl Turned {
    pub fn of(shape: &Shape) -> Self {
        let mut axis = shape.axis;
        let form = match shape.kind {
            Kind::Plane => {
                axis *= shape.sense;
                Form::Plane
            }
            Kind::Cylinder => Form::Cylinder {
                radius: shape.radius,
            },
            Kind::Sphere => Form::Sphere {
                radius: shape.minor,
            },
            Kind::Cone => {
                axis *= shape.slant.y.signum();
                Form::Cone {
                    radius: shape.radius,
                    half_angle: shape.half_angle().abs(),
                }
            }
            Kind::Torus => Form::Torus {
                radius: shape.radius,
                minor_radius: shape.minor,
            },
        };
        let axes = Axes {
            origin: shape.origin,
            axis,
            across: TangentAxes::new(&axis).0[0],
        };
        Self {
            primitive: Primitive { form, axes },
            reversed: shape.kind != Kind::Plane && shape.sense < 0.0,
            middle: Uv::repeat(PI),
        }
    }

    fn local(&self, point: &Point) -> Point {
        let axes = &self.primitive.axes;
        let offset = point - axes.origin;
        Point::new(
            offset.dot(&axes.across),
            offset.dot(&axes.aside()),
            offset.dot(&axes.axis),
        )
    }

    /// Whether a point is on the axis, where u means nothing.
    pub fn is_pole(&self, point: &Point) -> bool {
        self.primitive.form != Form::Plane && self.local(point).xy().norm() < POLE
    }

    /// The direction that parameter `k` of a point is the angle of, at the length of its radius.
    pub fn phase(&self, k: usize, point: &Point) -> Uv {
        let local = self.local(point);
        match (k, self.primitive.form) {
            (0, _) => local.xy(),
            (_, Form::Torus { radius, .. }) => Uv::new(local.xy().norm() - radius, local.z),
            _ => Uv::new(local.xy().norm(), local.z),
        }
    }

    pub fn uv(&self, point: &Point) -> Uv {
        let angle = |k: usize| {
            let phase = self.phase(k, point);
            phase.y.atan2(phase.x)
        };
        let wrapped =
            |k: usize| (angle(k) - self.middle[k] + PI).rem_euclid(TAU) + self.middle[k] - PI;
        match self.primitive.form {
            Form::Plane => self.local(point).xy(),
            Form::Cylinder { .. } | Form::Cone { .. } => Uv::new(wrapped(0), self.local(point).z),
            Form::Sphere { .. } => Uv::new(wrapped(0), angle(1)),
            Form::Torus { .. } => Uv::new(wrapped(0), wrapped(1)),
        }
    }
}

impl Sheet {
    pub fn uv(&self, point: &Point) -> Uv {
        match self {
            Self::Exact(turned) => turned.uv(point),
            Self::Free(relief) => relief.uv(point),
        }
    }

    pub fn is_pole(&self, point: &Point) -> bool {
        matches!(self, Self::Exact(turned) if turned.is_pole(point))
    }

    pub fn is_reversed(&self) -> bool {
        matches!(self, Self::Exact(turned) if turned.reversed)
    }
}
