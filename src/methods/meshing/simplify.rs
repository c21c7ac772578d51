//! Fewer vertices for a mesh that is itself the data.

use super::decimate::decimated;
use super::untangle;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{FaceTree, ManifoldMesh, Mesh};
use crate::methods::prepare::Normalisation;
use crate::numeric::parallel;
use crate::progress::Progress;

/// The quadric errors that are tried in turn, as shares of the tolerance. Such an error is a mean
/// over planes, and the largest distance is several times as much.
const ERRORS: [f64; 5] = [0.4, 0.25, 0.15, 0.07, 0.02];

/// What a simpler mesh must keep to.
pub struct Limits {
    /// Without one, no more vertices go than must.
    pub tolerance: Option<f64>,
    pub outlier_share: f64,
    pub most_vertices: usize,
}

/// The coarsest mesh found that is within the tolerance of `mesh`, measured both ways, and in which
/// no faces cross. The limit on vertices comes before both, and the topology before that. None if
/// `mesh` is best left as it is.
pub fn simplify(
    mesh: &ManifoldMesh,
    limits: &Limits,
    progress: &Progress,
) -> Result<Option<ManifoldMesh>> {
    let most = limits.most_vertices;
    if let Some(tolerance) = limits.tolerance {
        let tree = FaceTree::new(mesh);
        for share in ERRORS {
            let mut simpler = coarsened(mesh, share * tolerance, most, progress)?;
            if simpler.vertices.len() >= most.min(mesh.vertices.len()) {
                break;
            }

            let is_sound = untangle(&mut simpler, tolerance, progress)?.is_empty();
            let follows = |from: &Mesh, to: &FaceTree| {
                is_near(from, to, tolerance, limits.outlier_share, progress)
            };
            if is_sound && follows(mesh, &FaceTree::new(&simpler))? && follows(&simpler, &tree)? {
                return Ok(Some(simpler));
            }
        }
    }

    if mesh.vertices.len() <= most {
        return Ok(None);
    }
    let mut simpler = coarsened(mesh, 0.0, most, progress)?;
    untangle(&mut simpler, f64::INFINITY, progress)?;
    Ok(Some(simpler))
}

/// Decimates at unit size near the origin, where quadrics keep their digits.
fn coarsened(
    mesh: &ManifoldMesh,
    error: f64,
    most: usize,
    progress: &Progress,
) -> Result<ManifoldMesh> {
    let frame = Normalisation::around(&Bounds::of(mesh.vertices.iter().copied()))?;
    let mut normalised = mesh.clone();
    for vertex in normalised.vertices_mut() {
        *vertex = frame.apply(vertex);
    }

    let mut smaller = decimated(&normalised, error / frame.unit, most, progress)?;
    for vertex in smaller.vertices_mut() {
        *vertex = frame.restore(vertex);
    }
    Ok(smaller)
}

/// Whether all but `outlier_share` of the vertices of `from`, and of its faces' centres, are within
/// the `tolerance` of the mesh of `to`.
fn is_near(
    from: &Mesh,
    to: &FaceTree,
    tolerance: f64,
    outlier_share: f64,
    progress: &Progress,
) -> Result<bool> {
    let are_near = |count: usize, probe: &(dyn Fn(usize) -> Point + Sync)| -> Result<bool> {
        let beyond = parallel::filter_map(count, progress, |k| {
            (to.closest(&probe(k)).distance.abs() > tolerance).then_some(())
        })?;
        Ok(beyond.len() as f64 <= outlier_share * count as f64)
    };
    let vertex = |vertex: usize| from.vertices[vertex];
    let centre = |face: usize| from.corners(face).iter().sum::<Point>() / 3.0;
    Ok(are_near(from.vertices.len(), &vertex)? && are_near(from.faces.len(), &centre)?)
}
