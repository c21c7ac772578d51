//! Planes, cylinders, cones, spheres and tori, with the parameters that ISO 10303-42 gives them.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::nurbs::Frame;
use super::{Point, Uv};

/// A right-handed frame of unit vectors.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Axes {
    #[schema(value_type = [f64; 3])]
    pub origin: Point,
    /// A plane's normal, or the axis of revolution.
    #[schema(value_type = [f64; 3])]
    pub axis: Point,
    /// Square to the axis. Angles are counted from it.
    #[schema(value_type = [f64; 3])]
    pub across: Point,
}

impl Axes {
    /// The third vector, a quarter turn on from `across`.
    pub fn aside(&self) -> Point {
        self.axis.cross(&self.across)
    }

    /// The direction at this angle round the axis.
    pub fn radial(&self, angle: f64) -> Point {
        let (sin, cos) = angle.sin_cos();
        self.across * cos + self.aside() * sin
    }
}

/// A surface whose normal, Su × Sv, is a plane's axis, or points away from the axis, the centre or
/// the middle of the tube.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
pub struct Primitive {
    #[serde(flatten)]
    #[schema(inline)]
    pub form: Form,
    #[serde(flatten)]
    #[schema(inline)]
    pub axes: Axes,
}

/// Angles are in radians. But for a plane, u is the angle round the axis.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Form {
    /// u runs along `across`, and v along axis × across.
    Plane,
    /// v runs along the axis.
    Cylinder { radius: f64 },
    /// v runs along the axis, and the cone widens with it. The radius is that at the origin.
    Cone { radius: f64, half_angle: f64 },
    /// v is the latitude.
    Sphere { radius: f64 },
    /// v is the angle round the tube, from its outer equator.
    Torus { radius: f64, minor_radius: f64 },
}

/// A point of the curve that is turned round the axis, as its distance from the axis and its height.
struct Profile {
    at: Uv,
    slope: Uv,
}

impl Form {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Plane => "plane",
            Self::Cylinder { .. } => "cylinder",
            Self::Cone { .. } => "cone",
            Self::Sphere { .. } => "sphere",
            Self::Torus { .. } => "torus",
        }
    }

    /// Whether u and v are angles.
    pub fn angles(&self) -> [bool; 2] {
        match self {
            Self::Plane => [false, false],
            Self::Cylinder { .. } | Self::Cone { .. } => [true, false],
            Self::Sphere { .. } | Self::Torus { .. } => [true, true],
        }
    }

    fn profile(&self, v: f64) -> Option<Profile> {
        let line = |radius: f64, taper: f64| Profile {
            at: Uv::new(radius + taper * v, v),
            slope: Uv::new(taper, 1.0),
        };
        let circle = |centre: f64, radius: f64| Profile {
            at: Uv::new(centre + radius * v.cos(), radius * v.sin()),
            slope: Uv::new(-v.sin(), v.cos()) * radius,
        };
        match *self {
            Self::Plane => None,
            Self::Cylinder { radius } => Some(line(radius, 0.0)),
            Self::Cone { radius, half_angle } => Some(line(radius, half_angle.tan())),
            Self::Sphere { radius } => Some(circle(0.0, radius)),
            Self::Torus {
                radius,
                minor_radius,
            } => Some(circle(radius, minor_radius)),
        }
    }
}

impl Primitive {
    pub fn frame(&self, uv: &Uv) -> Frame {
        let axes = &self.axes;
        let Some(Profile { at, slope }) = self.form.profile(uv.y) else {
            return Frame {
                point: axes.origin + axes.across * uv.x + axes.aside() * uv.y,
                du: axes.across,
                dv: axes.aside(),
            };
        };

        let radial = axes.radial(uv.x);
        Frame {
            point: axes.origin + radial * at.x + axes.axis * at.y,
            du: axes.axis.cross(&radial) * at.x,
            dv: radial * slope.x + axes.axis * slope.y,
        }
    }

    /// Scales it about the origin and then shifts it.
    pub fn place(&mut self, scale: f64, shift: &Point) {
        self.axes.origin = self.axes.origin * scale + shift;
        match &mut self.form {
            Form::Plane => {}
            Form::Cylinder { radius } | Form::Cone { radius, .. } | Form::Sphere { radius } => {
                *radius *= scale;
            }
            Form::Torus {
                radius,
                minor_radius,
            } => {
                *radius *= scale;
                *minor_radius *= scale;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn derivatives_agree_with_differences_and_normals_point_outward() {
        let axes = Axes {
            origin: Point::new(1.0, 2.0, 3.0),
            axis: Point::y(),
            across: Point::z(),
        };
        let radius = 3.0;
        for form in [
            Form::Plane,
            Form::Cylinder { radius },
            Form::Cone {
                radius,
                half_angle: 0.4,
            },
            Form::Sphere { radius },
            Form::Torus {
                radius,
                minor_radius: 1.0,
            },
        ] {
            let surface = Primitive { form, axes };
            let uv = Uv::new(0.7, 0.3);
            let step = Uv::new(1e-7, -2e-7);
            let frame = surface.frame(&uv);
            let moved = surface.frame(&(uv + step)).point - frame.point;
            assert!((moved - frame.push_forward(&step)).norm() < 1e-12);

            let outward = axes.radial(uv.x) + axes.axis;
            assert!(frame.normal().dot(&outward) > 0.0, "{form:?}");
        }
    }
}
