//! The curves that edges run along.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geometry::nurbs::{Curve, CurveData};
use crate::geometry::primitive::{Axes, Form, Primitive};
use crate::geometry::{Point, Uv};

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

    /// That of chords, with so many `steps` in each of its pieces.
    pub fn length(&self, steps: usize) -> f64 {
        let chord = |ends: &[f64]| (self.at(ends[1]) - self.at(ends[0])).norm();
        self.lattice(steps).windows(2).map(chord).sum()
    }

    /// Itself as a spline over the same parameter, within `tolerance`.
    pub fn as_spline(&self, tolerance: f64) -> Curve<3> {
        match self {
            Self::Spline { curve } => curve.clone(),
            _ => Curve::following(|t| self.at(t), &self.lattice(ARC_PIECES), tolerance),
        }
    }

    /// The part between two rising parameters, within `tolerance`. On a closed path they may pass
    /// 1.
    pub fn part(&self, [from, to]: [f64; 2], tolerance: f64) -> Self {
        let mut part = self.clone();
        match &mut part {
            Self::Line {
                from: start,
                to: end,
            } => [*start, *end] = [self.at(from), self.at(to)],
            Self::Circle { angles, .. } | Self::Ellipse { angles, .. } => {
                let sweep = angles[1] - angles[0];
                let start = (angles[0] + from * sweep).rem_euclid(TAU);
                *angles = [start, start + (to - from) * sweep];
            }
            Self::Spline { curve } => *curve = curve.part([from, to], tolerance),
        }
        part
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

impl Primitive {
    /// The line or the arc between two places that differ only in this parameter: 0 for u, 1 for v.
    pub fn isoline(&self, parameter: usize, [from, to]: [Uv; 2]) -> Path {
        let start = self.frame(&from);
        if !self.form.angles()[parameter] {
            return Path::Line {
                from: start.point,
                to: self.frame(&to).point,
            };
        }

        let Axes { origin, axis, .. } = self.axes;
        let centre = match (parameter, self.form) {
            (0, _) => origin + axis * axis.dot(&(start.point - origin)),
            (_, Form::Torus { radius, .. }) => origin + self.axes.radial(from.x) * radius,
            _ => origin,
        };
        let sweep = to[parameter] - from[parameter];
        let onward = [start.du, start.dv][parameter] * sweep.signum();
        let outward = start.point - centre;
        Path::Circle {
            axes: Axes {
                origin: centre,
                axis: outward.cross(&onward).normalize(),
                across: outward.normalize(),
            },
            radius: outward.norm(),
            angles: [0.0, sweep.abs()],
        }
    }
}
