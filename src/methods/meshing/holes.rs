//! Which boundary loops are closed.

use serde::Deserialize;

use super::bases::{Base, steepness, swept_area};
use super::filling::{Corner, Filler};
use super::spanning::{self, Span};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector, unit};
use crate::geometry::neighbours::Neighbours;
use crate::methods::neural::gas::Gas;
use crate::numeric::statistics::mean;
use crate::progress::Progress;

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

/// A loop round more than this share of its component's area is a sheet's outline. A hemisphere's
/// has a half.
pub(super) const FLATTEST_SOLID: f64 = 0.6;

/// The sine of the steepest angle at which a surface may run into a hole and be carried on over it:
/// 50°. A steeper one is a wall, and the hole is the unseen face that ends it.
const STEEPEST_PLATE: f64 = 0.77;

/// Closes the gaps, and the holes that `close` asks for. Those that are wanted flat, and the
/// outlines of sheets, are left for [`Skin::cap`](super::Skin::cap).
///
/// `spacings` has the units' spacing at each vertex.
pub fn close(
    mesh: ManifoldMesh,
    spacings: &[f64],
    gas: &Gas,
    close: CloseHoles,
    progress: &Progress,
) -> Result<ManifoldMesh> {
    let loops = mesh.boundary_loops();
    if loops.is_empty() {
        return Ok(mesh);
    }

    let (units, (labels, sizes)) = rayon::join(
        || Neighbours::new(gas.units.iter().map(|unit| unit.position)),
        || mesh.components(),
    );
    let units = units?;
    let areas = component_areas(&mesh, &labels, sizes.len());
    let allowed_spacings = match close {
        CloseHoles::Small | CloseHoles::All => SMALL_HOLE,
        CloseHoles::None => GAP,
    };

    let mut filler = Filler::new(&mesh);
    let mut faces = mesh.faces.clone();
    let mut holes = Vec::new();
    for sides in &loops {
        let spacing = mean(sides.iter().map(|&side| spacings[mesh.tail(side)]));
        let part_area = areas[labels[mesh.tail(sides[0])] as usize];
        let gap = Gap {
            units: &units,
            farthest: spacing * allowed_spacings,
            most_area: LARGEST_FILL * part_area,
        };
        match gap.fill(&mesh, sides, &mut filler) {
            Some(fill) => faces.extend(fill),
            None if close == CloseHoles::All && !is_capped(&mesh, sides, part_area) => {
                holes.push((sides, spacing));
            }
            None => {}
        }
    }

    let fills: Vec<Vec<Face>> = holes
        .iter()
        .map(|(sides, _)| filler.fill(&ring_inside(&mesh, sides)))
        .collect();
    let mut vertices = filler.vertices;
    let mut spans = Vec::new();
    for ((sides, spacing), fill) in holes.into_iter().zip(fills) {
        let known = vertices.len();
        faces.extend(spanning::refined(&fill, spacing, &mut vertices, progress)?);
        let span = if steepness(&mesh, sides) > STEEPEST_PLATE {
            Span::Membrane
        } else {
            Span::Plate
        };
        spans.resize(spans.len() + vertices.len() - known, span);
    }

    let mut closed = ManifoldMesh::new(Mesh { vertices, faces })?;
    spanning::fair(&mut closed, &spans)?;
    Ok(closed)
}

/// What a fill may be, to count as closing a mere gap.
struct Gap<'a> {
    units: &'a Neighbours<3>,
    /// How far from every unit a place of it may be.
    farthest: f64,
    most_area: f64,
}

impl Gap<'_> {
    fn fill(&self, mesh: &ManifoldMesh, sides: &[usize], filler: &mut Filler) -> Option<Vec<Face>> {
        if sides.len() > LONGEST_GAP || swept_area(mesh, sides).norm() > self.most_area {
            return None;
        }

        let known = filler.vertices.len();
        let fill = filler.fill(&ring_inside(mesh, sides));
        let triangles = fill
            .iter()
            .map(|face| face.map(|vertex| filler.vertices[vertex as usize]));
        let covered = triangles
            .clone()
            .all(|corners| is_covered(corners, self.units, self.farthest));
        let face_areas = triangles.map(|corners| area_vector(&corners).norm());
        if covered && face_areas.sum::<f64>() <= self.most_area {
            return Some(fill);
        }
        filler.vertices.truncate(known);
        None
    }
}

/// Whether a loop is a base's, or the outline of a sheet.
fn is_capped(mesh: &ManifoldMesh, sides: &[usize], part_area: f64) -> bool {
    let is_outline = swept_area(mesh, sides).norm() > FLATTEST_SOLID * part_area;
    is_outline || steepness(mesh, sides) > STEEPEST_PLATE && Base::through(mesh, sides).is_some()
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
pub(super) fn ring_inside(mesh: &ManifoldMesh, sides: &[usize]) -> Vec<Corner> {
    let corner = |&side: &usize| Corner {
        vertex: mesh.head(side) as u32,
        beyond: unit(area_vector(&mesh.corners(side / 3))),
    };
    sides.iter().rev().map(corner).collect()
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
