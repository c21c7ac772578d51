//! Several clouds of one object, and where each lies.

use nalgebra::{Affine3, Matrix3, Matrix4};
use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Error, Result, Warning, quoted};
use crate::geometry::Point;
use crate::geometry::input::{Input, Normal};
use crate::methods::merge::{Registration, register};
use crate::methods::prepare::{Scan, USUAL_SAMPLES, prepare};
use crate::pipeline::Reconstruction;
use crate::progress::Progress;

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

/// The options `poses` and `register`.
#[derive(Clone, Copy, Default)]
pub struct Placing<'a> {
    pub poses: Option<&'a [Pose]>,
    pub register: Option<bool>,
}

/// What a result says of where its views were put.
pub struct Placement {
    matrices: Vec<[[f64; 4]; 4]>,
    warnings: Vec<Warning>,
}

impl Placement {
    /// Gives the result its poses, and puts their warnings before its own.
    pub fn record_in(self, result: &mut Reconstruction) {
        result.poses = Some(self.matrices);
        result.warnings.splice(0..0, self.warnings);
    }
}

pub struct Views<'a> {
    /// Each in its own frame.
    pub scans: Vec<Scan<'a>>,
    pub poses: Vec<Affine3<f64>>,
    warnings: Vec<Warning>,
}

impl<'a> Views<'a> {
    /// Prepares the clouds of `inputs`, places them by the given poses, and refines those unless
    /// told not to.
    pub(super) fn place(
        inputs: &[Input],
        clouds: &[&'a [Point]],
        placing: Placing,
        progress: &Progress,
    ) -> Result<Self> {
        let poses: Vec<Affine3<f64>> = match placing.poses {
            Some(poses) => poses.iter().map(|pose| pose.0).collect(),
            None => vec![Affine3::identity(); clouds.len()],
        };
        if poses.len() != clouds.len() {
            return Err(Error::InvalidOption(format!(
                "poses has {} matrices, and there are {} inputs",
                poses.len(),
                clouds.len()
            )));
        }

        let preparing = progress.stage("prepare", 0.0..0.5).silent();
        let scans: Vec<Scan> = (0..clouds.len())
            .into_par_iter()
            .map(|view| {
                prepare(clouds[view], USUAL_SAMPLES, &preparing)
                    .map_err(|error| error.within(&name(inputs, view)))
            })
            .collect::<Result<_>>()?;

        let refine = placing.register.unwrap_or(true);
        let registering = progress.stage("register", 0.5..1.0);
        let Registration { poses, apart } = register(&scans, &poses, refine, &registering)?;

        let mut warnings = Vec::new();
        if !apart.is_empty() {
            let names: Vec<String> = apart.iter().map(|&view| name(inputs, view)).collect();
            let message = format!(
                "no chain of overlaps joins {} to {}; check the poses",
                name(inputs, 0),
                names.join(", ")
            );
            warnings.push(Warning::new("no_overlap", message));
        }
        Ok(Self {
            scans,
            poses,
            warnings,
        })
    }

    /// A point of a view, in the input's units, in the result's frame.
    pub fn placed(&self, view: usize, point: &Point) -> Point {
        self.poses[view].transform_point(&(*point).into()).coords
    }

    /// The views' clouds as one, in the result's frame.
    pub(super) fn joined(&self, clouds: &[&[Point]]) -> Vec<Point> {
        let mut points = Vec::new();
        for (view, cloud) in clouds.iter().enumerate() {
            points.extend(cloud.iter().map(|point| self.placed(view, point)));
        }
        points
    }

    /// The normals of [`Self::joined`], which are zero for a view that has none. Empty if no view has.
    pub(super) fn joined_normals(&self, inputs: &[Input]) -> Vec<Normal> {
        let mut normals = Vec::new();
        if inputs.iter().all(|input| input.normals.is_empty()) {
            return normals;
        }
        for (input, pose) in inputs.iter().zip(&self.poses) {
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

    pub fn placement(&self) -> Placement {
        let rows_first = |pose: &Affine3<f64>| pose.matrix().transpose().into();
        Placement {
            matrices: self.poses.iter().map(rows_first).collect(),
            warnings: self.warnings.clone(),
        }
    }
}

/// How messages speak of a view.
fn name(inputs: &[Input], view: usize) -> String {
    match &inputs[view].name {
        Some(name) => format!("inputs[{view}] {}", quoted(name)),
        None => format!("inputs[{view}]"),
    }
}
