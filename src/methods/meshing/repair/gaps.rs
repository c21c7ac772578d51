//! Parts that are too small to keep, and holes that are too small to be meant.

use super::Repairs;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector, next, previous};
use crate::methods::meshing::CloseHoles;
use crate::methods::meshing::filling::Filler;
use crate::methods::meshing::holes::{component_areas, ring_inside};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::progress::Progress;

/// A crumb has fewer faces than this.
const CRUMB_FACES: usize = 100;

/// An open crumb has less than this share of the whole area.
const OPEN_CRUMB: f64 = 1e-3;

/// The same for a closed one, which must not be an assembly's smallest pin.
const CLOSED_CRUMB: f64 = 1e-5;

/// A part is closed if its area vector is shorter than this share of its area.
const CLOSED: f64 = 1e-6;

/// A shred is an open part with fewer faces than this.
const SHRED_FACES: usize = 8;

/// Faces are a soup if more than so many parts are crumbs or shreds, and those make up more than
/// this share of the area.
const SOUP_PARTS: usize = 20;
const SOUP_SHARE: f64 = 0.1;

/// A hole of three sides is a missing face if it is less than this share of its part's area.
const MISSING_FACE: f64 = 0.3;

/// A hole that a few missing points explain has at most so many sides, and this share of the area.
const SMALL_HOLE_SIDES: usize = 12;
const SMALL_HOLE: f64 = 5e-3;

/// The faces round it reach no farther than this many of its sides. Those round a drilled hole in
/// a CAD sheet do.
const FARTHEST_NEIGHBOURS: f64 = 2.0;

/// A slit has at most so many sides. Its area is less than this share of its squared perimeter,
/// where a disc has 0.08, and its mean width less than this share of the scale.
const SLIT_SIDES: usize = 80;
const SLIT_ROUNDNESS: f64 = 5e-3;
const SLIT_WIDTH: f64 = 1e-3;

#[derive(Clone, Default)]
struct Part {
    faces: usize,
    area: f64,
    facing: Point,
}

impl Part {
    fn is_closed(&self) -> bool {
        self.facing.norm() < CLOSED * self.area
    }

    fn is_crumb(&self, whole_area: f64) -> bool {
        let share = if self.is_closed() {
            CLOSED_CRUMB
        } else {
            OPEN_CRUMB
        };
        self.area == 0.0 || (self.faces < CRUMB_FACES && self.area < share * whole_area)
    }

    fn is_shred(&self) -> bool {
        self.faces < SHRED_FACES && !self.is_closed()
    }
}

/// Says whether a surface is left, and not a soup.
pub fn drop_crumbs(mesh: &mut Mesh, repairs: &mut Repairs) -> bool {
    let mut sets = DisjointSets::new(mesh.vertices.len());
    for &[a, b, c] in &mesh.faces {
        sets.join(a, b);
        sets.join(a, c);
    }
    let (labels, sizes) = sets.labels();
    let label = |face: &Face| labels[face[0] as usize] as usize;

    let mut parts = vec![Part::default(); sizes.len()];
    for (face, corners) in mesh.faces.iter().zip(mesh.triangles()) {
        let part = &mut parts[label(face)];
        let vector = area_vector(&corners);
        part.faces += 1;
        part.area += vector.norm();
        part.facing += vector;
    }

    let area: f64 = parts.iter().map(|part| part.area).sum();
    let used = || parts.iter().filter(|part| part.faces > 0);
    let scraps = || used().filter(|part| part.is_crumb(area) || part.is_shred());
    let scrap_area: f64 = scraps().map(|part| part.area).sum();
    if scraps().count() > SOUP_PARTS && scrap_area > SOUP_SHARE * area {
        return false;
    }

    repairs.crumbs = used().filter(|part| part.is_crumb(area)).count();
    mesh.faces.retain(|face| !parts[label(face)].is_crumb(area));
    !mesh.faces.is_empty()
}

pub fn close_holes(
    mesh: ManifoldMesh,
    close: CloseHoles,
    scale: f64,
    repairs: &mut Repairs,
    progress: &Progress,
) -> Result<ManifoldMesh> {
    let mut loops = mesh.boundary_loops();
    match close {
        CloseHoles::All => {}
        CloseHoles::Small => loops.retain(|sides| sides.len() <= SLIT_SIDES),
        CloseHoles::None => loops.clear(),
    }
    if loops.is_empty() {
        return Ok(mesh);
    }

    let (labels, sizes) = mesh.components();
    let areas = component_areas(&mesh, &labels, sizes.len());
    let mut filler = Filler::new(&mesh);
    let mut faces = mesh.faces.clone();
    for sides in &loops {
        progress.check()?;
        let known = filler.vertices.len();
        let fill = filler.fill(&ring_inside(&mesh, sides));
        let corners = |face: &Face| face.map(|vertex| filler.vertices[vertex as usize]);
        let face_areas = fill.iter().map(|face| area_vector(&corners(face)).norm());
        let area: f64 = face_areas.sum();

        let share = area / areas[labels[mesh.tail(sides[0])] as usize];
        if close == CloseHoles::All || is_small(&mesh, sides, area, share, scale) {
            faces.extend(fill);
            repairs.holes += 1;
            repairs.added_area += area;
        } else {
            filler.vertices.truncate(known);
        }
    }

    ManifoldMesh::new(Mesh {
        vertices: filler.vertices,
        faces,
    })
}

/// Whether a hole is a missing face, a few missing points, or a slit. Its fill has the `area`,
/// which is the `share` of its part's.
fn is_small(mesh: &ManifoldMesh, sides: &[usize], area: f64, share: f64, scale: f64) -> bool {
    let length = |side: usize| mesh.along(side).norm();
    let perimeter: f64 = sides.iter().map(|&side| length(side)).sum();
    let reach = |&side: &usize| length(next(side)).min(length(previous(side)));
    let reaches: f64 = sides.iter().map(reach).sum();

    let is_face = sides.len() == 3;
    let is_few_points = sides.len() <= SMALL_HOLE_SIDES
        && share < SMALL_HOLE
        && reaches < FARTHEST_NEIGHBOURS * perimeter;
    let is_slit = area < SLIT_ROUNDNESS * perimeter * perimeter
        && 2.0 * area < SLIT_WIDTH * scale * perimeter;
    share < MISSING_FACE && (is_face || is_few_points || is_slit)
}
