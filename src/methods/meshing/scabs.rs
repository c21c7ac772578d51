//! Small components that lie along a large one: a second layer of the same surface.

use crate::error::Result;
use crate::geometry::mesh::Mesh;
use crate::geometry::neighbours::Neighbours;
use crate::methods::neural::gas::Unit;

/// A scab has less than this share of the largest component's vertices.
const LARGEST: f64 = 0.02;

/// So many of its vertices are within so many spacings of a component that is too large to be one.
const NEAR_SHARE: f64 = 0.8;
const NEAR: f64 = 2.5;

/// Removes the faces of the scabs of a mesh whose vertices are the `units`.
pub fn remove(mesh: &mut Mesh, units: &[Unit]) -> Result<()> {
    let (labels, sizes) = mesh.components();
    let most = LARGEST * sizes.iter().copied().max().unwrap_or(0) as f64;
    let is_small = |size: usize| (size as f64) < most;
    if !sizes.iter().any(|&size| size > 1 && is_small(size)) {
        return Ok(());
    }

    let size_at = |vertex: usize| sizes[labels[vertex] as usize];
    let large = (0..units.len()).filter(|&vertex| !is_small(size_at(vertex)));
    let tree = Neighbours::new(large.map(|vertex| units[vertex].position))?;
    let mut near_counts = vec![0.0; sizes.len()];
    for (vertex, unit) in units.iter().enumerate() {
        if is_small(size_at(vertex))
            && tree.nearest(&unit.position).distance_squared < (NEAR * unit.spacing).powi(2)
        {
            near_counts[labels[vertex] as usize] += 1.0;
        }
    }

    mesh.faces.retain(|face| {
        let part = labels[face[0] as usize] as usize;
        near_counts[part] < NEAR_SHARE * sizes[part] as f64
    });
    Ok(())
}
