//! What a pipeline works on.

use nalgebra::Vector4;
use serde::{Deserialize, Serialize};

use super::Point;
use super::bounds::Bounds;
use super::line::Line;
use crate::error::{Error, Result, Warning};

/// What an input holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// Points in space, in any order.
    #[default]
    Cloud,
    /// Segments or unbounded lines of a ruled surface, in any order.
    Rulings,
    /// Tangent planes of a developable, in any order.
    Planes,
}

impl Kind {
    /// What one of its kind holds, for messages and as a key in JSON.
    pub(crate) fn items(self) -> &'static str {
        match self {
            Self::Cloud => "points",
            Self::Rulings => "rulings",
            Self::Planes => "planes",
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Cloud(Vec<Point>),
    Rulings(Vec<Line>),
    /// ax + by + cz + d = 0, with a unit normal.
    Planes(Vec<Vector4<f64>>),
}

impl Shape {
    fn count(&self) -> usize {
        match self {
            Self::Cloud(points) => points.len(),
            Self::Rulings(lines) => lines.len(),
            Self::Planes(planes) => planes.len(),
        }
    }
}

/// Geometry to reconstruct from. It is never empty, and all its numbers are finite.
///
/// ```
/// use scanloft::{Input, Kind};
///
/// assert_eq!(Input::cloud([[0.0, 0.0, 1.0], [f64::NAN; 3]])?.count(), 1);
/// assert_eq!(Input::rulings([[[0.0; 3], [0.0, 0.0, 1.0]]])?.kind(), Kind::Rulings);
/// assert_eq!(Input::planes([[0.0, 0.0, 1.0, -5.0]])?.kind(), Kind::Planes);
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Input {
    pub(crate) shape: Shape,
    pub(crate) format: &'static str,
    pub(crate) name: Option<String>,
    /// The triangles of a mesh file, if they are large.
    pub(crate) facets: Vec<[Point; 3]>,
    /// The units that the file may be in, if its header or its format says.
    pub(crate) units: &'static [&'static str],
    pub(crate) warnings: Vec<Warning>,
}

impl Input {
    /// A cloud. Points that are not finite are dropped, with a warning.
    pub fn cloud(points: impl IntoIterator<Item = [f64; 3]>) -> Result<Self> {
        Self::new(
            Shape::Cloud(points.into_iter().map(Point::from).collect()),
            "memory",
            Vec::new(),
        )
    }

    /// Rulings, each by its two ends.
    pub fn rulings(segments: impl IntoIterator<Item = [[f64; 3]; 2]>) -> Result<Self> {
        Self::new(
            Shape::Rulings(
                segments
                    .into_iter()
                    .map(|[a, b]| Line::segment(a.into(), b.into()))
                    .collect(),
            ),
            "memory",
            Vec::new(),
        )
    }

    /// Planes `[a, b, c, d]`, which mean ax + by + cz + d = 0, at any scale and sign.
    pub fn planes(planes: impl IntoIterator<Item = [f64; 4]>) -> Result<Self> {
        Self::new(
            Shape::Planes(planes.into_iter().map(Vector4::from).collect()),
            "memory",
            Vec::new(),
        )
    }

    pub(crate) fn new(
        mut shape: Shape,
        format: &'static str,
        warnings: Vec<Warning>,
    ) -> Result<Self> {
        let (before, finite) = (shape.count(), |numbers: &[f64]| {
            numbers.iter().all(|x| x.is_finite())
        });
        let refuse = |what: &str, index: Option<usize>| {
            index.map_or(Ok(()), |index| {
                Err(Error::Unreadable(format!(
                    "the {what} at index {index} has no direction"
                )))
            })
        };
        match &mut shape {
            Shape::Cloud(points) => points.retain(|point| finite(point.as_slice())),
            Shape::Rulings(lines) => {
                refuse(
                    "line",
                    lines
                        .iter()
                        .position(|line| !line.bounded && line.direction == Point::zeros()),
                )?;
                lines.retain(|line| {
                    finite(line.point.as_slice()) && finite(line.direction.as_slice())
                });
            }
            Shape::Planes(planes) => {
                refuse(
                    "normal of the plane",
                    planes
                        .iter()
                        .position(|plane| plane.xyz() == Point::zeros()),
                )?;
                planes.iter_mut().for_each(|plane| {
                    *plane = *plane / plane.xyz().amax() / (plane.xyz() / plane.xyz().amax()).norm()
                });
                planes.retain(|plane| finite(plane.as_slice()));
            }
        }
        let mut input = Self {
            shape,
            format,
            name: None,
            facets: Vec::new(),
            units: &[],
            warnings,
        };
        let (count, items) = (input.count(), input.kind().items());
        if count == 0 {
            return Err(Error::Unreadable(format!(
                "the input holds no {}{items}",
                if before > 0 { "finite " } else { "" }
            )));
        }
        if count < before {
            input.warnings.push(Warning::new(
                "not_finite",
                format!(
                    "{} of {before} {items} are not finite numbers and were dropped",
                    before - count
                ),
            ));
        }
        Ok(input)
    }

    /// The same input with a name, by which warnings tell it from others.
    pub fn named(self, name: Option<String>) -> Self {
        Self { name, ..self }
    }

    /// What it holds.
    pub fn kind(&self) -> Kind {
        match self.shape {
            Shape::Cloud(_) => Kind::Cloud,
            Shape::Rulings(_) => Kind::Rulings,
            Shape::Planes(_) => Kind::Planes,
        }
    }

    /// How many points, rulings or planes it holds.
    pub fn count(&self) -> usize {
        self.shape.count()
    }

    /// The lowest and the highest corner of its bounding box. An unbounded line counts by the point that it was
    /// given with, and a plane by its point nearest the origin.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        let bounds = match &self.shape {
            Shape::Cloud(points) => Bounds::of(points.iter().copied()),
            Shape::Rulings(lines) => Bounds::of(
                lines
                    .iter()
                    .flat_map(|line| [line.point, line.at(f64::from(line.bounded))]),
            ),
            Shape::Planes(planes) => Bounds::of(planes.iter().map(|plane| plane.xyz() * -plane.w)),
        };
        [bounds.min.into(), bounds.max.into()]
    }

    /// The format that it was read from, such as `ply`.
    pub fn format(&self) -> &str {
        self.format
    }

    /// What was odd about the file.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}
