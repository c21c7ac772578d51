//! What a pipeline works on.

use serde::{Deserialize, Serialize};

use super::Point;
use super::bounds::Bounds;
use crate::error::{Error, Result, Warning};

/// What an input holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Kind {
    /// Points in space, in any order.
    #[default]
    Cloud,
}

#[derive(Clone, Debug)]
pub(crate) enum Shape {
    Cloud(Vec<Point>),
}

/// Geometry to reconstruct from. It is never empty, and all its numbers are finite.
#[derive(Clone, Debug)]
pub struct Input {
    pub(crate) shape: Shape,
    pub(crate) format: &'static str,
    pub(crate) warnings: Vec<Warning>,
}

impl Input {
    /// A cloud. Points that are not finite are dropped, with a warning.
    pub fn cloud(points: impl IntoIterator<Item = [f64; 3]>) -> Result<Self> {
        Self::new(Shape::Cloud(points.into_iter().map(Point::from).collect()), "memory", Vec::new())
    }

    pub(crate) fn new(mut shape: Shape, format: &'static str, mut warnings: Vec<Warning>) -> Result<Self> {
        let Shape::Cloud(points) = &mut shape;
        let before = points.len();
        points.retain(|point| point.iter().all(|x| x.is_finite()));
        if points.is_empty() {
            return Err(Error::Unreadable(format!("the input holds no {}points", if before > 0 { "finite " } else { "" })));
        }
        if points.len() < before {
            let message = format!("{} of {before} points are not finite numbers and were dropped", before - points.len());
            warnings.push(Warning::new("not_finite", message));
        }
        Ok(Self { shape, format, warnings })
    }

    /// What it holds.
    pub fn kind(&self) -> Kind {
        match self.shape {
            Shape::Cloud(_) => Kind::Cloud,
        }
    }

    /// How many points it holds.
    pub fn count(&self) -> usize {
        match &self.shape {
            Shape::Cloud(points) => points.len(),
        }
    }

    /// The lowest and the highest corner of its bounding box.
    pub fn bounds(&self) -> [[f64; 3]; 2] {
        let Shape::Cloud(points) = &self.shape;
        let bounds = Bounds::of(points.iter().copied());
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
