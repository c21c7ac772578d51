//! What a reader has found so far, held to the limit on points.

use nalgebra::Vector4;

use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::{Input, Kind, Normal, Shape, all_finite};
use crate::geometry::line::Line;
use crate::geometry::mesh::{Face, Mesh, area_vector};

/// A mesh with more triangles than this has small ones, and they are not kept.
const MOST_FACES: usize = 2_000_000;

/// Triangles are large if their longest sides, weighed by area, exceed this share of the size. A
/// scanner's are far smaller, and its vertices say all that there is to say.
const LARGE_SIDE: f64 = 0.02;

/// A triangle with a coordinate of this size or more is left out.
const FARTHEST_CORNER: f64 = 1e60;

/// Coordinates have lost precision if their 32-bit steps exceed this share of the size.
const COARSE_STEP: f64 = 5e-5;

/// Lost precision is judged on at most so many points, and not at all in a cloud of fewer than so
/// many.
const PRECISION_SAMPLE: usize = 2000;
const FEWEST_TO_JUDGE: usize = 10;

#[derive(Default)]
pub struct Collector {
    pub kind: Kind,
    pub points: Vec<Point>,
    normals: Vec<Normal>,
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
        self.expect(1)?;
        self.points.push(point);
        Ok(())
    }

    /// Takes the next point's normal, of any length. Normals are kept only if every point gets one.
    pub fn push_normal(&mut self, direction: Point) {
        let unit = direction.normalize();
        let normal = if all_finite(unit.as_slice()) {
            unit.cast()
        } else {
            Normal::zeros()
        };
        if self.normals.len() < self.most {
            self.normals.push(normal);
        }
    }

    pub fn push_line(&mut self, line: Line) -> Result<()> {
        self.expect(1)?;
        self.lines.push(line);
        Ok(())
    }

    pub fn push_plane(&mut self, plane: Vector4<f64>) -> Result<()> {
        self.expect(1)?;
        self.planes.push(plane);
        Ok(())
    }

    /// Takes a row of as many numbers as the kind has, or more.
    #[inline]
    pub fn push_row(&mut self, row: &[f64; 6]) -> Result<()> {
        let first = Point::new(row[0], row[1], row[2]);
        match self.kind {
            Kind::Cloud => self.push(first),
            Kind::Rulings => {
                let second = Point::new(row[3], row[4], row[5]);
                self.push_line(Line::segment(first, second))
            }
            Kind::Planes => self.push_plane(first.push(row[3])),
        }
    }

    /// Takes a face by the indices of its corners, as a fan of triangles.
    pub fn push_polygon(&mut self, indices: impl Iterator<Item = f64>) {
        if self.faces.len() >= MOST_FACES {
            return;
        }

        let mut indices = indices.map(|index| if index >= 0.0 { index as u32 } else { u32::MAX });
        let Some(first) = indices.next() else {
            return;
        };
        let Some(mut last) = indices.next() else {
            return;
        };
        for index in indices {
            self.faces.push([first, last, index]);
            last = index;
        }
    }

    /// Refuses at once if so many more points would be too many.
    #[inline]
    pub fn expect(&self, more: u64) -> Result<()> {
        let room = self.most - self.points.len() - self.lines.len() - self.planes.len();
        if more > room as u64 {
            return Err(self.too_many());
        }
        Ok(())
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
        let normals = self.useful_normals();
        let facets = self.large_faces();
        if let Some(warning) = lost_precision(&self.points) {
            self.warnings.push(warning);
        }

        let shape = match self.kind {
            Kind::Cloud => Shape::Cloud(self.points),
            Kind::Rulings => Shape::Rulings(self.lines),
            Kind::Planes => Shape::Planes(self.planes),
        };
        let input = Input::new(shape, format, self.warnings)?;
        Ok(Input {
            normals,
            facets,
            units: self.units,
            ..input
        })
    }

    /// The normals of the finite points. A mesh needs none, and if all are the same they are a
    /// writer's filling, or a colour.
    fn useful_normals(&mut self) -> Vec<Normal> {
        let mut normals = std::mem::take(&mut self.normals);
        if normals.len() != self.points.len()
            || !self.faces.is_empty()
            || normals.iter().all(|normal| *normal == normals[0])
        {
            return Vec::new();
        }

        let mut are_finite = self.points.iter().map(|point| all_finite(point.as_slice()));
        normals.retain(|_| are_finite.next() == Some(true));
        normals
    }

    /// All the triangles, if they are so large that flat areas would pass for holes; otherwise
    /// none.
    fn large_faces(&mut self) -> Vec<[Point; 3]> {
        if self.faces.is_empty() || self.faces.len() >= MOST_FACES {
            return Vec::new();
        }

        let usable = |corner: &u32| {
            self.points
                .get(*corner as usize)
                .is_some_and(|point| point.amax() < FARTHEST_CORNER && !point.sum().is_nan())
        };
        self.faces.retain(|face| face.iter().all(usable));

        let mesh = Mesh {
            vertices: std::mem::take(&mut self.points),
            faces: std::mem::take(&mut self.faces),
        };
        let facets = if has_large_faces(&mesh) {
            mesh.triangles().collect()
        } else {
            Vec::new()
        };
        self.points = mesh.vertices;
        facets
    }
}

fn has_large_faces(mesh: &Mesh) -> bool {
    let weighed_sides: f64 = mesh
        .triangles()
        .map(|corners| area_vector(&corners).norm() * longest_side(&corners))
        .sum();
    let size = Bounds::of(mesh.triangles().flatten()).diagonal();
    weighed_sides > LARGE_SIDE * mesh.area() * size
}

fn longest_side([a, b, c]: &[Point; 3]) -> f64 {
    (b - a).norm().max((c - b).norm()).max((a - c).norm())
}

/// Whether an axis holds only 32-bit numbers that use their last bit, and that bit is coarse beside
/// the cloud.
fn lost_precision(points: &[Point]) -> Option<Warning> {
    if points.len() < FEWEST_TO_JUDGE {
        return None;
    }

    let sample = points
        .iter()
        .step_by(1 + points.len() / PRECISION_SAMPLE)
        .filter(|point| point.sum().is_finite());
    let size = Bounds::of(sample.clone().copied()).diagonal();
    let step = (0..3)
        .filter_map(|axis| single_step(sample.clone().map(|point| point[axis])))
        .reduce(f64::max)?;

    if step > COARSE_STEP * size {
        let message = format!(
            "the coordinates were stored in 32 bits far from the origin, so they come in steps of \
             {step}; export them in 64 bits, or shifted"
        );
        Some(Warning::new("lost_precision", message))
    } else {
        None
    }
}

/// The finest step between 32-bit numbers among `values`, if they all are such numbers and some use
/// their last bit.
fn single_step(values: impl Iterator<Item = f64> + Clone) -> Option<f64> {
    let are_singles = values.clone().all(|x| f64::from(x as f32) == x);
    let uses_last_bit = |x: f64| (x as f32).to_bits() % 2 == 1;
    if !are_singles || !values.clone().any(uses_last_bit) {
        return None;
    }

    let least = values.map(|x| x.abs() as f32).fold(f32::MAX, f32::min);
    Some(f64::from(least.next_up() - least))
}
