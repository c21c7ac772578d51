//! The one way from a job's inputs to what a pipeline works on: select points, place views, and
//! prepare them.

mod mesh_file;
mod selection;
mod views;

use std::borrow::Cow;

pub use mesh_file::MeshFile;
use nalgebra::{Affine3, Vector4};
pub use selection::{Isolate, Selection};
pub use views::{Placing, Views};

use super::Reconstruction;
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::{Input, Kind, Shape};
use crate::geometry::line::Line;
use crate::geometry::plane::Plane;
use crate::methods::prepare::{Scan, USUAL_SAMPLES, prepare, prepare_with_normals};
use crate::progress::Progress;

/// What is selected of a job's inputs.
pub struct Intake<'a> {
    given: &'a [Input],
    /// The same, with points added on the large faces of mesh files.
    filled: Cow<'a, [Input]>,
    /// For each, unless there is one and it has no pose.
    poses: Option<Vec<Affine3<f64>>>,
    /// What the object stood on, if it was lifted off that. In the result's frame.
    pub table: Option<Plane>,
}

/// What a pipeline asks of its scan.
pub struct Request {
    /// How many sites the working sample should have.
    pub sites: usize,
    /// Only the points in this box are used.
    pub region: Option<Bounds<3>>,
    /// Whether the files' normals are to keep the sides of thin walls apart. Not with a `region`.
    pub parts_walls: bool,
    /// The share of the job's progress that goes to the intake.
    pub share: f64,
}

impl Default for Request {
    fn default() -> Self {
        Self {
            sites: USUAL_SAMPLES,
            region: None,
            parts_walls: false,
            share: 0.15,
        }
    }
}

/// All the clouds of a job as one scan.
pub struct Prepared<'a, 'p> {
    pub scan: Scan<'a>,
    /// What is left of the progress, in the scan's frame.
    pub rest: Progress<'p>,
}

impl<'a> Intake<'a> {
    fn new(given: &'a [Input], poses: Option<Vec<Affine3<f64>>>) -> Self {
        let mut filled = Cow::Borrowed(given);
        for (index, input) in given.iter().enumerate() {
            let samples = MeshFile::of(input).map_or(Vec::new(), MeshFile::samples);
            if !samples.is_empty()
                && let Shape::Cloud(points) = &mut filled.to_mut()[index].shape
            {
                points.extend(samples);
            }
        }
        Self {
            given,
            filled,
            poses,
            table: None,
        }
    }

    /// Whether the inputs have poses, as several always do.
    pub fn is_placed(&self) -> bool {
        self.poses.is_some()
    }

    pub fn kinds(&self) -> Vec<Kind> {
        self.given.iter().map(Input::kind).collect()
    }

    /// The lines of the one input, if it holds lines.
    pub fn rulings(&self) -> Option<&[Line]> {
        match &self.given.first()?.shape {
            Shape::Rulings(lines) => Some(lines),
            _ => None,
        }
    }

    /// The planes of the one input, if it holds planes.
    pub fn planes(&self) -> Option<&[Vector4<f64>]> {
        match &self.given.first()?.shape {
            Shape::Planes(planes) => Some(planes),
            _ => None,
        }
    }

    /// The points of the one input, if it is a cloud with no faces between them.
    pub fn bare_cloud(&self) -> Option<&[Point]> {
        match (self.given, &self.clouds()[..]) {
            ([input], &[cloud]) if input.faces.is_empty() => Some(cloud),
            _ => None,
        }
    }

    /// The first input's points, as it gave them.
    pub fn own_points(&self) -> &'a [Point] {
        self.given.first().map_or(&[], Input::points)
    }

    /// The one input, if it has faces.
    pub fn mesh_file(&self) -> Option<MeshFile<'a>> {
        match self.given {
            [input] => MeshFile::of(input),
            _ => None,
        }
    }

    fn clouds(&self) -> Vec<&[Point]> {
        let mut clouds = Vec::new();
        for input in self.filled.iter() {
            if let Shape::Cloud(points) = &input.shape {
                clouds.push(points.as_slice());
            }
        }
        clouds
    }

    /// Each cloud prepared by itself, and placed among the others.
    pub fn views(&self, progress: &Progress) -> Result<Views<'_>> {
        let name = |view: usize| views::name(self.given, view);
        let unmoved = || vec![Affine3::identity()];
        Ok(Views {
            scans: views::prepared(&self.clouds(), name, progress)?,
            poses: self.poses.clone().unwrap_or_else(unmoved),
        })
    }

    /// The clouds joined in the result's frame, and prepared.
    pub fn scan<'p>(&self, request: &Request, progress: &Progress<'p>) -> Result<Prepared<'_, 'p>> {
        let mut cloud = Cow::Borrowed(self.filled[0].points());
        let mut normals = Cow::Borrowed(self.filled[0].normals.as_slice());
        if let Some(poses) = &self.poses {
            cloud = Cow::Owned(views::joined(&self.filled, poses));
            if request.parts_walls {
                normals = Cow::Owned(views::joined_normals(&self.filled, poses));
            }
        }
        if let Some(region) = &request.region {
            cloud = Cow::Owned(cropped(&cloud, region)?);
        }

        let preparing = progress.stage("prepare", 0.0..request.share);
        let scan = if request.parts_walls && normals.len() == cloud.len() {
            prepare_with_normals(cloud, &normals, request.sites, &preparing)?
        } else {
            prepare(cloud, request.sites, &preparing)?
        };
        let frame = scan.normalisation;
        let rest = progress.part(request.share..1.0);
        Ok(Prepared {
            scan,
            rest: rest.in_frame(frame.centre, frame.unit),
        })
    }

    /// Makes a result speak of the inputs as they were given: its deviations are those of the
    /// files' own points.
    fn account_for(&self, result: &mut Reconstruction) {
        let Cow::Owned(filled) = &self.filled else {
            return;
        };
        // A selection within this one has done so already.
        if result.warnings.iter().any(|own| own.code == "isolated") {
            return;
        }
        if result
            .report
            .methods
            .get("connectivity")
            .is_some_and(|source| source == "file")
        {
            return;
        }
        let own_counts = self.given.iter().map(Input::count);
        let counts = own_counts.zip(filled.iter().map(Input::count));
        result.deviations = std::mem::take(&mut result.deviations).keeping(counts);
        result.warnings.push(Warning::new(
            "faces_sampled",
            "the file's triangles are large, so points on them were used too, and the report \
             counts them",
        ));
    }
}

fn cropped(cloud: &[Point], region: &Bounds<3>) -> Result<Vec<Point>> {
    let is_inside = |point: &Point| region.holds(point);
    let points: Vec<Point> = cloud.iter().copied().filter(is_inside).collect();
    if points.is_empty() {
        return Err(Error::Unsuitable(
            "no point of the scan is inside region".into(),
        ));
    }
    Ok(points)
}
