//! What a reader has found so far, held to the limit on points.

use nalgebra::Vector4;

use super::ReadOptions;
use super::lines;
use super::polygon::triangulate;
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::{Class, Input, Kind, Normal, Shape, all_finite};
use crate::geometry::line::Line;
use crate::geometry::mesh::Face;

/// A surface has about two triangles for each vertex. If a file has more than so many for each,
/// beyond the first so many, none are kept.
const MOST_FACES_A_POINT: usize = 4;
const SPARE_FACES: usize = 2_000_000;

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
    /// None, or one for each point.
    pub classes: Vec<Class>,
    lines: Vec<Line>,
    planes: Vec<Vector4<f64>>,
    faces: Vec<Face>,
    has_too_many_faces: bool,
    /// Room for the corners of one polygon.
    corners: Vec<u32>,
    most: usize,
    /// See [`Input::units`].
    pub units: &'static [&'static str],
    /// See [`Input::columns`].
    pub columns: Vec<usize>,
    pub warnings: Vec<Warning>,
    /// See [`ReadOptions::is_accepted`].
    is_accepted: bool,
    /// How many lines were passed over that might have been rows, and what the first was.
    skipped: usize,
    first_skipped: String,
}

impl Collector {
    pub fn new(options: &ReadOptions) -> Self {
        Self {
            most: options.max_points,
            is_accepted: options.is_accepted,
            ..Self::default()
        }
    }

    pub fn len(&self) -> usize {
        self.points.len() + self.lines.len() + self.planes.len()
    }

    /// Refuses a file that may be misread. One that was accepted before gets a warning instead.
    #[cold]
    pub fn doubt(&mut self, error: Error) -> Result<()> {
        const CODE: &str = "doubtful_file";
        if !self.is_accepted {
            return Err(error);
        }
        if !self.warnings.iter().any(|warning| warning.code == CODE) {
            self.warnings.push(Warning::new(CODE, error.to_string()));
        }
        Ok(())
    }

    /// Notes that a line was taken for `what` it seems to be, and not for a row.
    pub fn skip(&mut self, line: &lines::Line, what: &str) {
        if self.skipped == 0 {
            self.first_skipped = format!(
                "line {} was taken for {what} and left out: {}",
                line.number,
                line.quoted()
            );
        }
        self.skipped += 1;
    }

    /// Notes what follows the data that a header tells of.
    pub fn surplus(&mut self, bytes: u64) {
        if bytes > 0 {
            let message = format!(
                "the file goes on for {bytes} bytes after all that its header tells of, and those \
                 were not read; if points are missing, export it again"
            );
            self.warnings
                .push(Warning::new("longer_than_header", message));
        }
    }

    /// Keeps the points of a table that `is_kept` takes, by their index and place.
    pub fn retain(&mut self, is_kept: impl Fn(usize, &Point) -> bool) {
        let indexed = self.points.iter().enumerate();
        let kept: Vec<bool> = indexed.map(|(index, own)| is_kept(index, own)).collect();
        retain_marked(&mut self.points, kept.iter().copied());
        retain_marked(&mut self.normals, kept.iter().copied());
    }

    /// Whether faces are no longer kept.
    pub fn has_too_many_faces(&self) -> bool {
        self.has_too_many_faces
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

    /// Takes a face by the indices of its corners, as triangles.
    pub fn push_polygon(&mut self, indices: impl Iterator<Item = f64>) {
        self.has_too_many_faces |=
            self.faces.len() >= SPARE_FACES + MOST_FACES_A_POINT * self.points.len();
        if self.has_too_many_faces {
            return;
        }

        let corners = indices.map(|index| if index >= 0.0 { index as u32 } else { u32::MAX });
        self.corners.clear();
        self.corners.extend(corners);
        triangulate(&self.corners, &self.points, &mut self.faces);
    }

    /// Refuses at once if so many more points would be too many.
    #[inline]
    pub fn expect(&self, more: u64) -> Result<()> {
        let room = self.most - self.len();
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
        let faces = self.usable_faces();
        retain_marked(&mut self.classes, are_finite(&self.points));
        if self.skipped > 0 {
            let mut message = self.first_skipped;
            if self.skipped > 1 {
                message += &format!("; lines like that: {}", self.skipped);
            }
            self.warnings.push(Warning::new("rows_skipped", message));
        }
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
            faces,
            classes: self.classes,
            units: self.units,
            columns: self.columns,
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

        retain_marked(&mut normals, are_finite(&self.points));
        normals
    }

    /// The faces whose corners exist and are usable, numbered as the finite points are.
    fn usable_faces(&mut self) -> Vec<Face> {
        let mut faces = std::mem::take(&mut self.faces);
        if faces.is_empty() || self.has_too_many_faces {
            return Vec::new();
        }

        let mut finite = 0;
        let mut renamed = Vec::with_capacity(self.points.len());
        for point in &self.points {
            let is_usable = point.iter().all(|x| x.abs() < FARTHEST_CORNER);
            renamed.push(is_usable.then_some(finite));
            finite += u32::from(all_finite(point.as_slice()));
        }

        faces.retain_mut(|face| {
            let corners = face.map(|corner| *renamed.get(corner as usize)?);
            let [Some(a), Some(b), Some(c)] = corners else {
                return false;
            };
            *face = [a, b, c];
            true
        });
        faces.shrink_to_fit();
        faces
    }
}

fn are_finite(points: &[Point]) -> impl Iterator<Item = bool> {
    points.iter().map(|point| all_finite(point.as_slice()))
}

fn retain_marked<T>(items: &mut Vec<T>, mut marks: impl Iterator<Item = bool>) {
    items.retain(|_| marks.next() == Some(true));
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
