//! From the faces of a mesh file to an oriented manifold of the same shape.
//!
//! The work is done in the file's own coordinates, so a vertex that needs no mending keeps its
//! bits.

mod cracks;
mod edges;
mod gaps;
mod sewing;
mod slivers;
mod tangles;
#[cfg(test)]
pub mod tests;
mod weld;

pub use tangles::{Tangles, uncross};

use super::{CloseHoles, orient};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{ManifoldMesh, Mesh};
use crate::methods::prepare::Normalisation;
use crate::progress::Progress;

/// Repairs are sized by at most this many times the bulk of the vertices, so that a wild vertex
/// makes them no coarser.
const MOST_OVER_BULK: f64 = 10.0;

/// How far all repairs together may leave a vertex from the surface, as a share of the scale.
const FARTHEST_REPAIR: f64 = 4e-3;

/// A file's faces as a manifold, which may still cross itself.
pub struct Repaired {
    pub mesh: ManifoldMesh,
    /// The length that repairs are in proportion to: as a rule, the diagonal of the faces' box.
    pub scale: f64,
    pub repairs: Repairs,
}

/// What was changed, beyond welding vertices that coincide and turning faces.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Repairs {
    /// Faces that repeated another, or lay between two bodies.
    pub doubles: usize,
    /// Vertices that were joined to the other side of a crack.
    pub stitches: usize,
    /// Vertices that were added to part surfaces that met.
    pub cuts: usize,
    pub crumbs: usize,
    pub holes: usize,
    /// The area of the faces that close those holes.
    pub added_area: f64,
}

impl Repaired {
    /// A vertex of the file that is farther than this from the mesh is no part of its surface.
    pub fn reach(&self) -> f64 {
        FARTHEST_REPAIR * self.scale
    }
}

/// None if the faces are a soup, which forms no surface.
pub fn repair(mut mesh: Mesh, close: CloseHoles, progress: &Progress) -> Result<Option<Repaired>> {
    let mut repairs = Repairs::default();
    weld::join_coincident(&mut mesh);
    progress.check()?;
    repairs.doubles = weld::drop_needless_faces(&mut mesh);
    mesh.compact();
    if mesh.faces.is_empty() {
        return Ok(None);
    }

    let size = Bounds::of(mesh.vertices.iter().copied()).diagonal();
    let scale = size.min(MOST_OVER_BULK * Normalisation::of(&mesh.vertices)?.unit);
    let edges = cracks::close(&mut mesh, scale, &mut repairs, progress)?;
    let mut mesh = sewing::sew(mesh, edges, &mut repairs, progress)?;
    if !gaps::drop_crumbs(&mut mesh, &mut repairs) {
        return Ok(None);
    }

    progress.check()?;
    mesh.compact();
    let mesh = ManifoldMesh::new(mesh)?;
    let mesh = gaps::close_holes(mesh, close, scale, &mut repairs, progress)?;
    let mesh = slivers::flip_flat_faces(mesh, scale, progress)?;
    Ok(Some(Repaired {
        mesh: orient::outward(mesh)?,
        scale,
        repairs,
    }))
}
