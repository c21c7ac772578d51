//! Several clouds of one object, and where each lies: what `merge` and `mesh` share.

use nalgebra::{Affine3, Matrix3, Matrix4};
use rayon::prelude::*;
use serde::Deserialize;
use utoipa::ToSchema;

use crate::error::{Error, Result, Warning, quoted};
use crate::geometry::Point;
use crate::geometry::input::Input;
use crate::methods::merge::{Registration, register};
use crate::methods::prepare::{Scan, USUAL_SAMPLES, prepare};
use crate::progress::Progress;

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
        let rigid = rows[3] == [0.0, 0.0, 0.0, 1.0]
            && (turn.tr_mul(&turn) - Matrix3::identity()).amax() < 0.02
            && turn.determinant() > 0.0;
        rigid
            .then(|| Self(Affine3::from_matrix_unchecked(matrix)))
            .ok_or("a pose is a rotation and a shift, rows first, so its last row is [0, 0, 0, 1]")
    }
}

pub struct Views<'a> {
    /// Each in its own frame.
    pub scans: Vec<Scan<'a>>,
    pub poses: Vec<Affine3<f64>>,
    pub warnings: Vec<Warning>,
}

impl<'a> Views<'a> {
    /// Prepares the clouds of `inputs`, places them by the `given` poses, and refines those unless told not to.
    pub fn place(
        inputs: &[Input],
        clouds: &[&'a [Point]],
        given: Option<&[Pose]>,
        refine: Option<bool>,
        progress: &Progress,
    ) -> Result<Self> {
        let poses: Vec<Affine3<f64>> = given.map_or_else(
            || vec![Affine3::identity(); clouds.len()],
            |poses| poses.iter().map(|pose| pose.0).collect(),
        );
        if poses.len() != clouds.len() {
            return Err(Error::InvalidOption(format!(
                "poses has {} matrices, and there are {} inputs",
                poses.len(),
                clouds.len()
            )));
        }
        let name = |view: usize| {
            format!(
                "inputs[{view}]{}",
                inputs[view]
                    .name
                    .as_ref()
                    .map_or_else(String::new, |name| format!(" {}", quoted(name)))
            )
        };
        let preparing = progress.stage("prepare", 0.0..0.5).silent();
        let prepared = |(view, cloud): (usize, &&'a [Point])| {
            prepare(cloud, USUAL_SAMPLES, &preparing).map_err(|error| error.within(&name(view)))
        };
        let scans: Vec<Scan> = clouds
            .par_iter()
            .enumerate()
            .map(prepared)
            .collect::<Result<_>>()?;
        let Registration { poses, apart } = register(
            &scans,
            &poses,
            refine.unwrap_or(true),
            &progress.stage("register", 0.5..1.0),
        )?;
        let names = apart.into_iter().map(name).collect::<Vec<_>>().join(", ");
        let message = format!(
            "no chain of overlaps joins {} to {names}; check the poses",
            name(0)
        );
        Ok(Self {
            scans,
            poses,
            warnings: Vec::from_iter(
                (!names.is_empty()).then(|| Warning::new("no_overlap", message)),
            ),
        })
    }

    /// A point of a view, in the input's units, in the result's frame.
    pub fn placed(&self, view: usize, point: &Point) -> Point {
        self.poses[view].transform_point(&(*point).into()).coords
    }

    pub fn matrices(&self) -> Vec<[[f64; 4]; 4]> {
        self.poses
            .iter()
            .map(|pose| pose.matrix().transpose().into())
            .collect()
    }
}
