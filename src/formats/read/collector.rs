//! What a reader has found so far, held to the limit on points.

use nalgebra::Vector4;

use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::{Input, Kind, Shape};
use crate::geometry::line::Line;
use crate::geometry::mesh::{Face, Mesh, area_vector};

/// A mesh with more triangles than this has small ones, and they are not kept.
const MOST_FACES: usize = 2_000_000;

/// Triangles are large if their longest sides, weighed by area, exceed this share of the size. A scanner's are far
/// smaller, and its vertices say all that there is to say.
const LARGE_SIDE: f64 = 0.02;

/// Coordinates have lost precision if their 32-bit steps exceed this share of the size.
const COARSE_STEP: f64 = 5e-5;

#[derive(Default)]
pub struct Collector {
    pub kind: Kind,
    pub points: Vec<Point>,
    lines: Vec<Line>,
    planes: Vec<Vector4<f64>>,
    faces: Vec<Face>,
    most: usize,
    /// See [`Input::units`].
    pub units: &'static [&'static str],
    pub warnings: Vec<Warning>,
}

impl Collector {
    pub fn new(most: usize) -> Self {
        Self {
            most,
            ..Self::default()
        }
    }

    #[inline]
    pub fn push(&mut self, point: Point) -> Result<()> {
        self.expect(1).map(|()| self.points.push(point))
    }

    pub fn push_line(&mut self, line: Line) -> Result<()> {
        self.expect(1).map(|()| self.lines.push(line))
    }

    /// Takes a row of as many numbers as the kind has, or more.
    #[inline]
    pub fn push_row(&mut self, row: &[f64; 6]) -> Result<()> {
        let first = Point::new(row[0], row[1], row[2]);
        match self.kind {
            Kind::Cloud => self.push(first),
            Kind::Rulings => {
                self.push_line(Line::segment(first, Point::new(row[3], row[4], row[5])))
            }
            Kind::Planes => self
                .expect(1)
                .map(|()| self.planes.push(first.push(row[3]))),
        }
    }

    /// Takes a face by the indices of its corners, as a fan of triangles.
    pub fn push_polygon(&mut self, indices: impl Iterator<Item = f64>) {
        let mut indices = indices.map(|index| if index >= 0.0 { index as u32 } else { u32::MAX });
        if let (Some(first), Some(mut last), true) = (
            indices.next(),
            indices.next(),
            self.faces.len() < MOST_FACES,
        ) {
            self.faces
                .extend(indices.map(|index| [first, std::mem::replace(&mut last, index), index]));
        }
    }

    /// Refuses at once if so many more points would be too many.
    #[inline]
    pub fn expect(&self, more: u64) -> Result<()> {
        if more > (self.most - self.points.len() - self.lines.len() - self.planes.len()) as u64 {
            Err(self.too_many())
        } else {
            Ok(())
        }
    }

    #[cold]
    fn too_many(&self) -> Error {
        Error::TooLarge(format!(
            "the file has more than {} {}, the limit max_points; thin it",
            self.most,
            self.kind.items()
        ))
    }

    pub fn finish(mut self, format: &'static str) -> Result<Input> {
        let facets = self.large_faces();
        self.warnings.extend(lost_precision(&self.points));
        let shape = match self.kind {
            Kind::Cloud => Shape::Cloud(self.points),
            Kind::Rulings => Shape::Rulings(self.lines),
            Kind::Planes => Shape::Planes(self.planes),
        };
        Input::new(shape, format, self.warnings).map(|input| Input {
            facets,
            units: self.units,
            ..input
        })
    }

    /// All the triangles, if they are so large that flat areas would pass for holes; otherwise none.
    fn large_faces(&mut self) -> Vec<[Point; 3]> {
        if self.faces.is_empty() || self.faces.len() >= MOST_FACES {
            return Vec::new();
        }
        let usable = |corner: &u32| {
            self.points
                .get(*corner as usize)
                .is_some_and(|point| point.amax() < 1e60 && !point.sum().is_nan())
        };
        self.faces.retain(|face| face.iter().all(usable));
        let mesh = Mesh {
            vertices: std::mem::take(&mut self.points),
            faces: std::mem::take(&mut self.faces),
        };
        let weighed = |corners @ [a, b, c]: [Point; 3]| {
            area_vector(&corners).norm() * (b - a).norm().max((c - b).norm()).max((a - c).norm())
        };
        let large = mesh.triangles().map(weighed).sum::<f64>()
            > LARGE_SIDE * mesh.area() * Bounds::of(mesh.triangles().flatten()).diagonal();
        let facets = if large {
            mesh.triangles().collect()
        } else {
            Vec::new()
        };
        self.points = mesh.vertices;
        facets
    }
}

/// Whether an axis holds only 32-bit numbers that use their last bit, and that bit is coarse beside the cloud.
fn lost_precision(points: &[Point]) -> Option<Warning> {
    let some = || {
        points
            .iter()
            .step_by(1 + points.len() / 2000)
            .filter(|point| point.sum().is_finite())
    };
    let size = Bounds::of(some().copied()).diagonal();
    let step = |axis: usize| {
        let singles = some().all(|point| f64::from(point[axis] as f32) == point[axis]);
        let least = some()
            .map(|point| point[axis].abs() as f32)
            .fold(f32::MAX, f32::min);
        (singles && some().any(|point| (point[axis] as f32).to_bits() % 2 == 1))
            .then(|| f64::from(least.next_up() - least))
    };
    let step = (0..3)
        .filter_map(step)
        .reduce(f64::max)
        .filter(|&step| points.len() > 9 && step > COARSE_STEP * size)?;
    let message = format!(
        "the coordinates were stored in 32 bits far from the origin, so they come in steps of {step}; export them in 64 bits, or shifted"
    );
    Some(Warning::new("lost_precision", message))
}
