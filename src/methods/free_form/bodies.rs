//! The closed parts of a mesh, each with the points that are nearest to it.

use super::layout::Guide;
use super::samples::Sample;
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{FaceTree, ManifoldMesh, Mesh, area_vector, unit};
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A part with fewer points than this, and than this share of them all, is a crumb.
const FEWEST_POINTS: usize = 50;
const LEAST_SHARE: f64 = 0.01;

/// The most bodies and cavities. Each takes a layout and a fit of its own.
const MOST_BODIES: usize = 200;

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
    let tree = FaceTree::new(mesh);
    let nearest = parallel::map(points.len(), progress, |k| tree.closest(&points[k]).face)?;

    let (labels, sizes) = mesh.components();
    let part_of = |face: usize| labels[mesh.faces[face][0] as usize] as usize;
    let faces = Groups::new(sizes.len(), (0..mesh.faces.len()).map(part_of).zip(0..));
    let members = Groups::new(sizes.len(), nearest.iter().copied().map(part_of).zip(0..));
    let sample = |&k: &u32| Sample {
        point: points[k as usize],
        normal: unit(area_vector(&mesh.corners(nearest[k as usize]))),
        weight: 1.0,
        ..Sample::default()
    };

    let is_crumb =
        |count: usize| count < FEWEST_POINTS && count as f64 <= LEAST_SHARE * points.len() as f64;
    let parts = faces
        .iter()
        .zip(members.iter())
        .filter(|(_, members)| !is_crumb(members.len()));
    let count = parts.clone().count();
    if !(1..=MOST_BODIES).contains(&count) {
        return Err(Error::Unsuitable(format!(
            "the scan has {count} separate parts of some size, and a solid has from 1 to {MOST_BODIES}; \
             use the pipeline mesh"
        )));
    }

    let mut bodies = Vec::new();
    for (faces, members) in parts {
        let mut part = Mesh {
            vertices: mesh.vertices.clone(),
            faces: faces
                .iter()
                .map(|&face| mesh.faces[face as usize])
                .collect(),
        };
        part.compact();
        let size = Bounds::of(part.vertices.iter().copied()).diagonal();
        let guide = Guide::even(&ManifoldMesh::new(part)?, size, progress)?;
        bodies.push(Body {
            guide,
            size,
            samples: members.iter().map(sample).collect(),
        });
    }
    Ok(bodies)
}
