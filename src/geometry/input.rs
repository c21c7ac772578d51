//! What a pipeline works on.

use nalgebra::{Vector3, Vector4};
use serde::{Deserialize, Serialize};

use super::Point;
use super::bounds::Bounds;
use super::line::Line;
use super::mesh::Face;
use crate::error::{Error, Result, Warning};

/// The normal that a file gives a point: of unit length, or zero if it is unknown.
pub type Normal = Vector3<f32>;

/// What a LAS file says that a point is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Class {
    pub number: u8,
    /// Marked as deleted.
    pub is_withheld: bool,
}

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
    pub fn count(&self) -> usize {
        match self {
            Self::Cloud(points) => points.len(),
            Self::Rulings(lines) => lines.len(),
            Self::Planes(planes) => planes.len(),
        }
    }

    /// Refuses what has no direction, gives planes unit normals, and drops what is not finite.
    fn clean(&mut self) -> Result<()> {
        match self {
            Self::Cloud(points) => points.retain(|point| all_finite(point.as_slice())),
            Self::Rulings(lines) => {
                let aimless = |line: &Line| !line.bounded && line.direction == Point::zeros();
                if let Some(index) = lines.iter().position(aimless) {
                    return Err(no_direction("line", index));
                }
                lines.retain(|line| {
                    all_finite(line.point.as_slice()) && all_finite(line.direction.as_slice())
                });
            }
            Self::Planes(planes) => {
                let aimless = |plane: &Vector4<f64>| plane.xyz() == Point::zeros();
                if let Some(index) = planes.iter().position(aimless) {
                    return Err(no_direction("normal of the plane", index));
                }
                for plane in planes.iter_mut() {
                    // In two steps, so that the squares in the norm neither overflow nor vanish.
                    let scaled = *plane / plane.xyz().amax();
                    *plane = scaled / scaled.xyz().norm();
                }
                planes.retain(|plane| all_finite(plane.as_slice()));
            }
        }
        Ok(())
    }
}

pub(crate) fn all_finite(numbers: &[f64]) -> bool {
    numbers.iter().all(|x| x.is_finite())
}

fn no_direction(what: &str, index: usize) -> Error {
    Error::Unreadable(format!("the {what} at index {index} has no direction"))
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
    /// The normals of a cloud: none, or one for each point.
    pub(crate) normals: Vec<Normal>,
    /// The triangles of a mesh file, by the indices of its points.
    pub(crate) faces: Vec<Face>,
    /// The classes of a cloud's points: none, or one for each.
    pub(crate) classes: Vec<Class>,
    pub(crate) columns: Vec<usize>,
    /// The units that the file may be in, if its header or its format says.
    pub(crate) units: &'static [&'static str],
    pub(crate) warnings: Vec<Warning>,
}

impl Input {
    /// A cloud. Points that are not finite are dropped, with a warning.
    pub fn cloud(points: impl IntoIterator<Item = [f64; 3]>) -> Result<Self> {
        let points = points.into_iter().map(Point::from).collect();
        Self::new(Shape::Cloud(points), "memory", Vec::new())
    }

    /// Those of a cloud. Other inputs have none.
    pub(crate) fn points(&self) -> &[Point] {
        match &self.shape {
            Shape::Cloud(points) => points,
            _ => &[],
        }
    }

    /// A cloud with only the points that are kept, and the faces between those. None if none is.
    pub(crate) fn keeping(&self, is_kept: &[bool]) -> Option<Self> {
        let mut numbers = vec![None; is_kept.len()];
        let mut points = Vec::new();
        let mut normals = Vec::new();
        let mut classes = Vec::new();
        for index in (0..is_kept.len()).filter(|&index| is_kept[index]) {
            numbers[index] = Some(points.len() as u32);
            points.push(self.points()[index]);
            normals.extend(self.normals.get(index));
            classes.extend(self.classes.get(index));
        }
        let renumbered = |face: &Face| {
            let [a, b, c] = face.map(|corner| numbers[corner as usize]);
            Some([a?, b?, c?])
        };
        (!points.is_empty()).then(|| Self {
            shape: Shape::Cloud(points),
            name: self.name.clone(),
            normals,
            classes,
            columns: self.columns.clone(),
            faces: self.faces.iter().filter_map(renumbered).collect(),
            warnings: self.warnings.clone(),
            ..*self
        })
    }

    /// Rulings, each by its two ends.
    pub fn rulings(segments: impl IntoIterator<Item = [[f64; 3]; 2]>) -> Result<Self> {
        let lines = segments
            .into_iter()
            .map(|[a, b]| Line::segment(a.into(), b.into()))
            .collect();
        Self::new(Shape::Rulings(lines), "memory", Vec::new())
    }

    /// Planes `[a, b, c, d]`, which mean ax + by + cz + d = 0, at any scale and sign.
    pub fn planes(planes: impl IntoIterator<Item = [f64; 4]>) -> Result<Self> {
        let planes = planes.into_iter().map(Vector4::from).collect();
        Self::new(Shape::Planes(planes), "memory", Vec::new())
    }

    pub(crate) fn new(
        mut shape: Shape,
        format: &'static str,
        warnings: Vec<Warning>,
    ) -> Result<Self> {
        let before = shape.count();
        shape.clean()?;
        let mut input = Self {
            shape,
            format,
            name: None,
            normals: Vec::new(),
            faces: Vec::new(),
            classes: Vec::new(),
            columns: Vec::new(),
            units: &[],
            warnings,
        };

        let count = input.count();
        let items = input.kind().items();
        if count == 0 {
            let finite = if before > 0 { "finite " } else { "" };
            return Err(Error::Unreadable(format!(
                "the input holds no {finite}{items}"
            )));
        }
        if count < before {
            let dropped = before - count;
            let message =
                format!("{dropped} of {before} {items} are not finite numbers and were dropped");
            input.warnings.push(Warning::new("not_finite", message));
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

    /// The lowest and the highest corner of its bounding box. An unbounded line counts by the point
    /// that it was given with, and a plane by its point nearest the origin.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        let bounds = match &self.shape {
            Shape::Cloud(points) => Bounds::of(points.iter().copied()),
            Shape::Rulings(lines) => Bounds::of(lines.iter().flat_map(|line| {
                let end = if line.bounded { 1.0 } else { 0.0 };
                [line.point, line.at(end)]
            })),
            Shape::Planes(planes) => Bounds::of(planes.iter().map(|plane| plane.xyz() * -plane.w)),
        };
        [bounds.min.into(), bounds.max.into()]
    }

    /// The format that it was read from, such as `ply`.
    pub fn format(&self) -> &str {
        self.format
    }

    /// The columns of a table or an array that it was read from, numbered from 1. For other formats
    /// there are none.
    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    /// What was odd about the file.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }
}
