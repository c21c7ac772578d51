//! Several clouds of one object, and where each lies.

use nalgebra::{Affine3, Matrix3, Matrix4};
use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Error, Result, Warning, quoted};
use crate::geometry::Point;
use crate::geometry::input::{Input, Normal};
use crate::methods::prepare::{Scan, USUAL_SAMPLES, prepare};
use crate::methods::register::{Found, find, register};
use crate::progress::Progress;

/// The code of the warning that a view's place is a guess.
pub const MAY_SLIDE: &str = "views_may_slide";

/// How far a rotation's columns may be from orthonormal, for matrices typed with few digits.
const ROUNDING: f64 = 0.02;

/// A rigid motion as a 4 × 4 matrix, rows first.
#[derive(Clone, Copy, Debug, Deserialize, ToSchema)]
#[serde(try_from = "[[f64; 4]; 4]")]
#[schema(value_type = Vec<Vec<f64>>)]
pub struct Pose(Affine3<f64>);

impl TryFrom<[[f64; 4]; 4]> for Pose {
    type Error = &'static str;

    fn try_from(rows: [[f64; 4]; 4]) -> Result<Self, Self::Error> {
        let matrix = Matrix4::from(rows).transpose();
        let turn: Matrix3<f64> = matrix.fixed_view::<3, 3>(0, 0).into();
        let skew = (turn.tr_mul(&turn) - Matrix3::identity()).amax();
        let is_rotation = skew < ROUNDING && turn.determinant() > 0.0;
        if is_rotation && rows[3] == [0.0, 0.0, 0.0, 1.0] {
            Ok(Self(Affine3::from_matrix_unchecked(matrix)))
        } else {
            Err("a pose is a rotation and a shift, rows first, so its last row is [0, 0, 0, 1]")
        }
    }
}

/// The options of the pipelines that take several clouds.
#[derive(Clone, Debug, Deserialize, ToSchema)]
pub struct Placing {
    /// For each cloud, the 4 × 4 matrix, rows first, that maps it into the result's frame. Without it, clouds that do not lie together already are placed by their shapes.
    #[schema(inline)]
    poses: Option<Vec<Pose>>,
    /// Whether to find and refine the poses. The first stays as given.
    #[schema(default = true)]
    register: Option<bool>,
}

/// Where the inputs of a job lie.
pub struct Placement {
    pub poses: Vec<Affine3<f64>>,
    /// The inputs that fit nowhere.
    pub strangers: Vec<usize>,
    pub warnings: Vec<Warning>,
}

impl Placing {
    pub fn applies_to(&self, inputs: &[Input]) -> bool {
        inputs.len() > 1 || self.poses.is_some()
    }

    /// `clouds` are what is left of the inputs whose indices are `views`.
    pub(super) fn place(
        &self,
        inputs: &[Input],
        views: &[usize],
        clouds: &[&[Point]],
        progress: &Progress,
    ) -> Result<Placement> {
        let mut poses: Vec<Affine3<f64>> = match &self.poses {
            Some(poses) => poses.iter().map(|pose| pose.0).collect(),
            None => vec![Affine3::identity(); inputs.len()],
        };
        if poses.len() != inputs.len() {
            return Err(Error::InvalidOption(format!(
                "poses has {} matrices, and there are {} inputs",
                poses.len(),
                inputs.len()
            )));
        }

        let name = |view: usize| name(inputs, views[view]);
        let scans = prepared(clouds, name, &progress.stage("prepare", 0.0..0.3))?;
        let registering = progress.stage("register", 0.3..1.0);
        let refine = self.register.unwrap_or(true);
        let found = if refine && self.poses.is_none() {
            find(&scans, &registering)?
        } else {
            let given: Vec<Affine3<f64>> = views.iter().map(|&view| poses[view]).collect();
            register(&scans, &given, refine, &registering)?.into()
        };

        for (&view, pose) in views.iter().zip(&found.poses) {
            poses[view] = *pose;
        }
        Ok(Placement {
            poses,
            strangers: found.strangers.iter().map(|&view| views[view]).collect(),
            warnings: warnings(&found, name),
        })
    }
}

fn warnings(found: &Found, name: impl Fn(usize) -> String) -> Vec<Warning> {
    let names = |views: &[usize]| {
        let names: Vec<String> = views.iter().map(|&view| name(view)).collect();
        names.join(", ")
    };
    let mut warnings = Vec::new();
    if !found.apart.is_empty() {
        let message = format!(
            "no chain of overlaps joins {} to {}; check the poses",
            name(0),
            names(&found.apart)
        );
        warnings.push(Warning::new("no_overlap", message));
    }
    if !found.strangers.is_empty() {
        let message = format!(
            "no place among the other views was found for {}, which the result leaves out; give \
             poses, or set register to false to keep all where they are",
            names(&found.strangers)
        );
        warnings.push(Warning::new("view_left_out", message));
    }
    if !found.loose.is_empty() {
        let message = format!(
            "the place of {} rests on an overlap that is too even to fix it, as on a plane or a \
             cylinder, so the shape may be wrong; give poses, or add a view with more detail",
            names(&found.loose)
        );
        warnings.push(Warning::new(MAY_SLIDE, message));
    }
    if found.were_searched {
        warnings.push(Warning::new(
            "views_placed",
            "the views did not lie together and were placed by their shapes; on a symmetric object \
             that may be wrong, so look at the result, or give poses",
        ));
    }
    warnings
}

/// Each cloud by itself. Errors have its `name`.
pub(super) fn prepared<'a>(
    clouds: &[&'a [Point]],
    name: impl Fn(usize) -> String + Sync,
    progress: &Progress,
) -> Result<Vec<Scan<'a>>> {
    let progress = progress.silent();
    let scan = |view: usize| {
        prepare(clouds[view], USUAL_SAMPLES, &progress).map_err(|error| error.within(&name(view)))
    };
    (0..clouds.len()).into_par_iter().map(scan).collect()
}

pub struct Views<'a> {
    /// Each in its own frame.
    pub scans: Vec<Scan<'a>>,
    pub poses: Vec<Affine3<f64>>,
}

impl Views<'_> {
    /// A point of a view, in the input's units, in the result's frame.
    pub fn placed(&self, view: usize, point: &Point) -> Point {
        moved(&self.poses[view], point)
    }
}

pub(super) fn moved(pose: &Affine3<f64>, point: &Point) -> Point {
    pose.transform_point(&(*point).into()).coords
}

/// The clouds of `inputs` as one, in the result's frame.
pub(super) fn joined(inputs: &[Input], poses: &[Affine3<f64>]) -> Vec<Point> {
    let mut points = Vec::new();
    for (input, pose) in inputs.iter().zip(poses) {
        points.extend(input.points().iter().map(|point| moved(pose, point)));
    }
    points
}

/// The normals of [`joined`], which are zero for a view that has none. Empty if no view has.
pub(super) fn joined_normals(inputs: &[Input], poses: &[Affine3<f64>]) -> Vec<Normal> {
    let mut normals = Vec::new();
    if inputs.iter().all(|input| input.normals.is_empty()) {
        return normals;
    }
    for (input, pose) in inputs.iter().zip(poses) {
        let end = normals.len() + input.count();
        let turn = pose
            .matrix()
            .fixed_view::<3, 3>(0, 0)
            .into_owned()
            .cast::<f32>();
        normals.extend(input.normals.iter().map(|normal| turn * normal));
        normals.resize(end, Normal::zeros());
    }
    normals
}

/// How messages speak of a view.
pub(super) fn name(inputs: &[Input], view: usize) -> String {
    match &inputs[view].name {
        Some(name) => format!("inputs[{view}] {}", quoted(name)),
        None => format!("inputs[{view}]"),
    }
}
