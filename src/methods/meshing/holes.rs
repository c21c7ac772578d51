//! Which boundary loops are closed.

use serde::Deserialize;

use super::filling::{Corner, Filler};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh, area_vector, unit};
use crate::geometry::neighbours::Neighbours;
use crate::methods::neural::gas::Gas;
use crate::numeric::statistics::mean;

/// Which holes of a scan are closed. Gaps that the mesh left where there are points are always closed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CloseHoles {
    /// Those that a few missing points explain.
    #[default]
    Small,
    All,
    None,
}

/// No loop that is longer than this is a mere gap.
const LONGEST_GAP: usize = 400;

/// How far the middle of a gap is from the nearest unit, at most, in spacings.
const GAP: f64 = 1.4;

/// How far the middle of a small hole is from the nearest unit, at most, in spacings.
const SMALL_HOLE: f64 = 2.0;

/// The largest fill, as a share of its component's area. Closing the outer rim of a small or narrow
/// sheet would only line it with a second skin.
const LARGEST_FILL: f64 = 0.3;

/// `spacings` has the units' spacing at each vertex.
pub fn close(
    mesh: ManifoldMesh,
    spacings: &[f64],
    gas: &Gas,
    close: CloseHoles,
) -> Result<ManifoldMesh> {
    let loops = mesh.boundary_loops();
    if loops.is_empty() {
        return Ok(mesh);
    }

    let units = Neighbours::new(gas.units.iter().map(|unit| unit.position))?;
    let (labels, sizes) = mesh.components();
    let areas = component_areas(&mesh, &labels, sizes.len());
    let allowed_spacings = match close {
        CloseHoles::Small => SMALL_HOLE,
        CloseHoles::All | CloseHoles::None => GAP,
    };

    let mut filler = Filler::new(&mesh);
    let mut faces = mesh.faces.clone();
    for sides in &loops {
        if close == CloseHoles::All {
            faces.extend(filler.fill(&ring_inside(&mesh, sides)));
            continue;
        }
        if sides.len() > LONGEST_GAP {
            continue;
        }

        let ring = ring_inside(&mesh, sides);
        let most_area = LARGEST_FILL * areas[labels[ring[0].vertex as usize] as usize];
        if enclosed_area(&mesh, sides) > most_area {
            continue;
        }

        let known = filler.vertices.len();
        let fill = filler.fill(&ring);
        let triangles = fill
            .iter()
            .map(|face| face.map(|vertex| filler.vertices[vertex as usize]));

        let spacing = mean(ring.iter().map(|corner| spacings[corner.vertex as usize]));
        let covered = triangles
            .clone()
            .all(|corners| is_covered(corners, &units, spacing * allowed_spacings));
        let face_areas = triangles.map(|corners| area_vector(&corners).norm());
        if covered && face_areas.sum::<f64>() <= most_area {
            faces.extend(fill);
        } else {
            filler.vertices.truncate(known);
        }
    }

    ManifoldMesh::new(Mesh {
        vertices: filler.vertices,
        faces,
    })
}

/// The area of each of `count` components, given the component of each vertex.
pub(super) fn component_areas(mesh: &ManifoldMesh, labels: &[u32], count: usize) -> Vec<f64> {
    let mut areas = vec![0.0; count];
    for (face, corners) in mesh.faces.iter().zip(mesh.triangles()) {
        areas[labels[face[0] as usize] as usize] += area_vector(&corners).norm();
    }
    areas
}

/// The corners of a boundary loop, in the sense of the faces that would fill it.
fn ring_inside(mesh: &ManifoldMesh, sides: &[usize]) -> Vec<Corner> {
    let corner = |&side: &usize| Corner {
        vertex: mesh.head(side) as u32,
        beyond: unit(area_vector(&mesh.corners(side / 3))),
    };
    sides.iter().rev().map(corner).collect()
}

/// The length of a loop's area vector, which no fill's area is less than.
fn enclosed_area(mesh: &ManifoldMesh, sides: &[usize]) -> f64 {
    let swept = |&side: &usize| mesh.vertices[mesh.tail(side)].cross(&mesh.along(side)) / 2.0;
    sides.iter().map(swept).sum::<Point>().norm()
}

/// Whether a triangle's centre and the middles of its sides are each within `allowed` of a unit.
fn is_covered([a, b, c]: [Point; 3], units: &Neighbours<3>, allowed: f64) -> bool {
    let probes = [
        (a + b + c) / 3.0,
        (a + b) / 2.0,
        (b + c) / 2.0,
        (c + a) / 2.0,
    ];
    probes
        .iter()
        .all(|probe| units.nearest(probe).distance_squared < allowed * allowed)
}
