//! The shells of a mesh, made ready for their skins.

use super::layout::Guide;
use super::samples::Sample;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::ManifoldMesh;
use crate::methods::shells::{self, Shell};
use crate::progress::Progress;

/// A piece of material, or a cavity in one.
pub struct Body {
    pub guide: Guide,
    /// They have no feet yet.
    pub samples: Vec<Sample>,
    /// Its diagonal.
    pub size: f64,
}

/// All but the crumbs.
pub fn split(mesh: &ManifoldMesh, points: &[Point], progress: &Progress) -> Result<Vec<Body>> {
    let sample = |(point, normal): (Point, Point)| Sample {
        point,
        normal,
        weight: 1.0,
        ..Sample::default()
    };
    let body = |shell: Shell| {
        let size = Bounds::of(shell.mesh.vertices.iter().copied()).diagonal();
        let oriented = shell.points.into_iter().zip(shell.normals);
        Ok(Body {
            guide: Guide::even(&shell.mesh, size, progress)?,
            size,
            samples: oriented.map(sample).collect(),
        })
    };
    let shells = shells::split(mesh, points, progress)?;
    shells.into_iter().map(body).collect()
}
