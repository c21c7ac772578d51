//! The curves that edges run along.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geometry::Point;
use crate::geometry::nurbs::{Curve, CurveData};
use crate::geometry::primitive::Axes;

/// An arc is first cut into so many pieces.
const ARC_PIECES: usize = 4;

/// A curve over a parameter from 0 to 1. On an arc that runs evenly between two `angles`, in
/// radians, anticlockwise round the axis.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Path {
    Line {
        #[schema(value_type = [f64; 3])]
        from: Point,
        #[schema(value_type = [f64; 3])]
        to: Point,
    },
    Circle {
        #[serde(flatten)]
        axes: Axes,
        radius: f64,
        angles: [f64; 2],
    },
    /// The longer radius lies along `across`.
    Ellipse {
        #[serde(flatten)]
        axes: Axes,
        radius: f64,
        minor_radius: f64,
        angles: [f64; 2],
    },
    Spline {
        #[serde(flatten)]
        #[schema(value_type = CurveData)]
        curve: Curve<3>,
    },
}

impl Path {
    pub fn at(&self, t: f64) -> Point {
        let on_arc = |axes: &Axes, [along, aside]: [f64; 2], [from, to]: [f64; 2]| {
            let (sin, cos) = (from + t * (to - from)).sin_cos();
            axes.origin + axes.across * (along * cos) + axes.aside() * (aside * sin)
        };
        match self {
            Self::Line { from, to } => from.lerp(to, t),
            Self::Circle {
                axes,
                radius,
                angles,
            } => on_arc(axes, [*radius; 2], *angles),
            Self::Ellipse {
                axes,
                radius,
                minor_radius,
                angles,
            } => on_arc(axes, [*radius, *minor_radius], *angles),
            Self::Spline { curve } => curve.at(t),
        }
    }

    /// Parameters from 0 to 1 that cut it into simple pieces, and each of those into `steps`.
    pub fn lattice(&self, steps: usize) -> Vec<f64> {
        let count = match self {
            Self::Spline { curve } => return curve.basis.lattice(steps),
            Self::Line { .. } => steps,
            Self::Circle { .. } | Self::Ellipse { .. } => ARC_PIECES * steps,
        };
        (0..=count).map(|k| k as f64 / count as f64).collect()
    }

    /// Itself as a spline over the same parameter, within `tolerance`.
    pub fn as_spline(&self, tolerance: f64) -> Curve<3> {
        match self {
            Self::Spline { curve } => curve.clone(),
            _ => Curve::following(|t| self.at(t), &self.lattice(ARC_PIECES), tolerance),
        }
    }

    pub(super) fn place(&mut self, scale: f64, shift: &Point) {
        let place = |point: &mut Point| *point = *point * scale + shift;
        match self {
            Self::Line { from, to } => {
                place(from);
                place(to);
            }
            Self::Circle { axes, radius, .. } => {
                place(&mut axes.origin);
                *radius *= scale;
            }
            Self::Ellipse {
                axes,
                radius,
                minor_radius,
                ..
            } => {
                place(&mut axes.origin);
                *radius *= scale;
                *minor_radius *= scale;
            }
            Self::Spline { curve } => {
                for point in &mut curve.control {
                    place(point);
                }
            }
        }
    }
}
