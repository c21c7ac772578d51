//! A solid as the library's users read it.

use crate::geometry::brep::{self, Boundary};
use crate::geometry::primitive::{Form, Primitive};
use crate::pipeline::Reconstruction;

/// The faces and holes of what the pipeline `solid` made, in the input's coordinates. Its edges
/// and trimming curves are in the result's JSON, and in STEP.
///
/// ```
/// use scanloft::{ReadOptions, Recipe, Shape, read, reconstruct};
///
/// let file = std::fs::File::open("examples/bushing.ply")?;
/// let scan = read(file, &ReadOptions::default())?;
/// let result = reconstruct(&[scan], &Recipe::new("solid", &serde_json::json!({}))?, &())?;
/// let solid = result.solid().expect("this pipeline makes one");
///
/// let planes = solid.faces.iter().filter(|face| matches!(face.shape, Shape::Plane { .. }));
/// assert_eq!(planes.count(), 3);
/// let bore = &solid.holes[0];
/// assert!(bore.through && (bore.diameter - 20.0).abs() < 0.01);
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solid {
    /// A shape that goes all the way round is in several faces.
    pub faces: Vec<Face>,
    /// The bores that go at least two thirds of the way round.
    pub holes: Vec<Hole>,
}

/// One face of a [`Solid`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Face {
    /// What it lies on.
    pub shape: Shape,
    /// Within its edges.
    pub area: f64,
    /// The RMS distance of the points that are nearest to it.
    pub rms_deviation: f64,
    /// The largest of those distances.
    pub max_deviation: f64,
}

/// The surface that a [`Face`] lies on. Directions are unit vectors, and angles are in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Shape {
    /// A flat face.
    Plane {
        /// A point of the plane.
        origin: [f64; 3],
        /// Out of the solid.
        normal: [f64; 3],
    },
    /// A bore, a shaft or a straight fillet.
    Cylinder {
        /// A point of the axis.
        origin: [f64; 3],
        /// Either way along it.
        axis: [f64; 3],
        /// From the axis.
        radius: f64,
    },
    /// A taper or a round chamfer.
    Cone {
        /// A point of the axis.
        origin: [f64; 3],
        /// The way that it widens.
        axis: [f64; 3],
        /// At the origin.
        radius: f64,
        /// Between the axis and the side.
        half_angle: f64,
    },
    /// A ball or a rounded corner.
    Sphere {
        /// Its middle.
        centre: [f64; 3],
        /// From there.
        radius: f64,
    },
    /// A ring or a round fillet.
    Torus {
        /// The middle of the ring.
        centre: [f64; 3],
        /// Through the ring.
        axis: [f64; 3],
        /// From the centre to the middle of the tube.
        radius: f64,
        /// Of the tube.
        minor_radius: f64,
    },
    /// A free-form face.
    Spline {
        /// Its index among the `patches` of the result's JSON.
        patch: usize,
    },
}

/// A bore in a [`Solid`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hole {
    /// The indices of its wall's faces.
    pub faces: Vec<usize>,
    /// Of its wall.
    pub diameter: f64,
    /// The centre of its mouth.
    pub origin: [f64; 3],
    /// Into the hole.
    pub axis: [f64; 3],
    /// The length of its cylindrical wall.
    pub depth: f64,
    /// Whether it is open at both ends.
    pub through: bool,
}

impl Reconstruction {
    /// Its faces and holes, if it is a solid.
    pub fn solid(&self) -> Option<Solid> {
        let Boundary { faces, holes, .. } = self.solid.as_ref()?;
        Some(Solid {
            faces: faces.iter().map(face).collect(),
            holes: holes.iter().map(hole).collect(),
        })
    }
}

fn face(face: &brep::Face) -> Face {
    let shape = match face.surface {
        brep::Surface::Exact(primitive) => exact_shape(&primitive, face.sense()),
        brep::Surface::Fitted(brep::Fitted::Spline { patch }) => Shape::Spline { patch },
    };
    Face {
        shape,
        area: face.area,
        rms_deviation: face.deviation.rms,
        max_deviation: face.deviation.max,
    }
}

fn exact_shape(primitive: &Primitive, sense: f64) -> Shape {
    let origin = primitive.axes.origin.into();
    let axis = primitive.axes.axis.into();
    match primitive.form {
        Form::Plane => Shape::Plane {
            origin,
            normal: (primitive.axes.axis * sense).into(),
        },
        Form::Cylinder { radius } => Shape::Cylinder {
            origin,
            axis,
            radius,
        },
        Form::Cone { radius, half_angle } => Shape::Cone {
            origin,
            axis,
            radius,
            half_angle,
        },
        Form::Sphere { radius } => Shape::Sphere {
            centre: origin,
            radius,
        },
        Form::Torus {
            radius,
            minor_radius,
        } => Shape::Torus {
            centre: origin,
            axis,
            radius,
            minor_radius,
        },
    }
}

fn hole(hole: &brep::Hole) -> Hole {
    Hole {
        faces: hole.faces.clone(),
        diameter: hole.diameter,
        origin: hole.origin.into(),
        axis: hole.axis.into(),
        depth: hole.depth,
        through: hole.through,
    }
}
