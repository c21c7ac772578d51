//! Points, curves and surfaces as STEP entities.

use std::fmt::Display;

use nalgebra::SVector;

use super::file::{File, Id, list};
use crate::formats::write::Real;
use crate::geometry::Point;
use crate::geometry::brep::Path;
use crate::geometry::nurbs::{Basis, Curve, Patch};
use crate::geometry::primitive::{Axes, Form, Primitive};

const UNIT_RANGE: [f64; 2] = [0.0, 1.0];

/// The parameters that STEP has for the ends of a path.
pub fn range(path: &Path) -> [f64; 2] {
    match path {
        Path::Line { from, to } => [0.0, (to - from).norm()],
        Path::Circle { angles, .. } | Path::Ellipse { angles, .. } => *angles,
        Path::Spline { .. } => UNIT_RANGE,
    }
}

impl File {
    pub fn point<const D: usize>(&mut self, point: &SVector<f64, D>) -> Id {
        let coordinates = list(point.iter().map(|&x| Real(x)));
        self.add(format_args!("CARTESIAN_POINT('',{coordinates})"))
    }

    /// The curve runs over `range` instead of from 0 to 1.
    pub fn curve<const D: usize>(&mut self, curve: &Curve<D>, range: [f64; 2]) -> Id {
        let points = list(curve.control.iter().map(|point| self.point(point)));
        let degree = curve.basis.degree();
        let knots = Knots::of(&curve.basis, range);
        self.add(format_args!(
            "B_SPLINE_CURVE_WITH_KNOTS('',{degree},{points},.UNSPECIFIED.,.F.,.F.,\n  \
             {},{},.UNSPECIFIED.)",
            knots.multiplicities, knots.distinct
        ))
    }

    pub fn patch(&mut self, patch: &Patch) -> Id {
        let columns = patch.size()[1];
        let points = grid(&patch.control, columns, |point| self.point(point));
        let [p, q] = patch.bases.each_ref().map(Basis::degree);
        let net = format!("{p},{q},{points},.UNSPECIFIED.,.F.,.F.,.F.");

        let [u, v] = patch
            .bases
            .each_ref()
            .map(|basis| Knots::of(basis, UNIT_RANGE));
        let knots = format!(
            "{},{},\n  {},\n  {},.UNSPECIFIED.",
            u.multiplicities, v.multiplicities, u.distinct, v.distinct
        );

        let Some(weights) = &patch.weights else {
            return self.add(format_args!(
                "B_SPLINE_SURFACE_WITH_KNOTS('',{net},{knots})"
            ));
        };
        let weights = grid(weights, columns, |&weight| Real(weight));
        self.add(format_args!(
            "(BOUNDED_SURFACE() B_SPLINE_SURFACE({net}) B_SPLINE_SURFACE_WITH_KNOTS({knots})\n  \
             GEOMETRIC_REPRESENTATION_ITEM() RATIONAL_B_SPLINE_SURFACE({weights}) \
             REPRESENTATION_ITEM('') SURFACE())"
        ))
    }

    fn direction(&mut self, direction: &Point) -> Id {
        let coordinates = list(direction.iter().map(|&x| Real(x)));
        self.add(format_args!("DIRECTION('',{coordinates})"))
    }

    fn axes(&mut self, axes: &Axes) -> Id {
        let origin = self.point(&axes.origin);
        let axis = self.direction(&axes.axis);
        let across = self.direction(&axes.across);
        self.add(format_args!(
            "AXIS2_PLACEMENT_3D('',{origin},{axis},{across})"
        ))
    }

    /// An entity that consists of axes and some numbers.
    fn placed(&mut self, name: &str, axes: &Axes, numbers: &[f64]) -> Id {
        let axes = self.axes(axes);
        let numbers: String = numbers.iter().map(|&x| format!(",{}", Real(x))).collect();
        self.add(format_args!("{name}('',{axes}{numbers})"))
    }

    pub fn path(&mut self, path: &Path) -> Id {
        match path {
            Path::Line { from, to } => {
                let start = self.point(from);
                let direction = self.direction(&(to - from).normalize());
                let vector = self.add(format_args!("VECTOR('',{direction},1.)"));
                self.add(format_args!("LINE('',{start},{vector})"))
            }
            Path::Circle { axes, radius, .. } => self.placed("CIRCLE", axes, &[*radius]),
            Path::Ellipse {
                axes,
                radius,
                minor_radius,
                ..
            } => self.placed("ELLIPSE", axes, &[*radius, *minor_radius]),
            Path::Spline { curve } => self.curve(curve, UNIT_RANGE),
        }
    }

    pub fn primitive(&mut self, Primitive { form, axes }: &Primitive) -> Id {
        match *form {
            Form::Plane => self.placed("PLANE", axes, &[]),
            Form::Cylinder { radius } => self.placed("CYLINDRICAL_SURFACE", axes, &[radius]),
            Form::Cone { radius, half_angle } => {
                self.placed("CONICAL_SURFACE", axes, &[radius, half_angle])
            }
            Form::Sphere { radius } => self.placed("SPHERICAL_SURFACE", axes, &[radius]),
            // The outer part of a torus whose tube passes through its axis.
            Form::Torus {
                radius,
                minor_radius,
            } if radius < minor_radius => {
                let axes = self.axes(axes);
                let [radius, minor_radius] = [radius, minor_radius].map(Real);
                self.add(format_args!(
                    "DEGENERATE_TOROIDAL_SURFACE('',{axes},{radius},{minor_radius},.T.)"
                ))
            }
            Form::Torus {
                radius,
                minor_radius,
            } => self.placed("TOROIDAL_SURFACE", axes, &[radius, minor_radius]),
        }
    }
}

/// A list of rows of `columns` items, each as `spell` gives it.
fn grid<T, U: Display>(items: &[T], columns: usize, mut spell: impl FnMut(&T) -> U) -> String {
    let row = |row: &[T]| list(row.iter().map(&mut spell)) + "\n  ";
    list(items.chunks(columns).map(row))
}

/// A knot vector as two lists.
struct Knots {
    multiplicities: String,
    distinct: String,
}

impl Knots {
    fn of(basis: &Basis, [from, to]: [f64; 2]) -> Self {
        let runs = || basis.knots().chunk_by(|a, b| a == b);
        Self {
            multiplicities: list(runs().map(<[f64]>::len)),
            distinct: list(runs().map(|run| Real(from + run[0] * (to - from)))),
        }
    }
}
