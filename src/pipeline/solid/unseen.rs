//! What the scanner did not see, such as the underside of an overhang or the floor of a deep hole.

use super::delivery::Measured;
use crate::error::{Result, Warning};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::brep::Hole;
use crate::geometry::mesh::{Mesh, area_vector};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::Plane;
use crate::methods::audit::Finding;
use crate::methods::prepare::spread_over;
use crate::numeric::statistics::{cheapest, spread};
use crate::pipeline::Reconstruction;
use crate::pipeline::report::{Place, Rounded};

const CODE: &str = "faces_unseen";

/// A place is unseen if it is so many of the points' mean gaps from them.
pub const UNSEEN: f64 = 2.0;

/// Less than this share of the area is not worth faces of its own.
const SMALLEST: f64 = 0.002;

/// A face is made up if its area would hold at least so many points, and it has less than this
/// share of them, beside the few that its neighbours lend it along its edges.
const FEWEST_DUE: f64 = 15.0;
const MOST_SEEN: f64 = 0.03;

/// So much of a skin may be made up without a word. The floors of a few blind holes are more.
const MOST_OF_A_SKIN: f64 = 0.005;

/// What is within this share of a hole's diameter from its axis is no part of its wall.
const CORE: f64 = 0.3;

/// Points on the parts of a mesh that were made up, about as dense as the real ones. None if those
/// parts are small.
pub fn stand_ins(mesh: &Mesh, points: &[Point]) -> Result<Option<Vec<Point>>> {
    let gap = (mesh.area() / points.len() as f64).sqrt();
    let tree = Neighbours::new(points.iter().copied())?;
    let mut unseen = spread_over(mesh.triangles());
    let all = unseen.len();
    unseen.retain(|point| tree.nearest(point).distance_squared > (UNSEEN * gap).powi(2));

    let share = unseen.len() as f64 / all as f64;
    Ok((share > SMALLEST).then(|| thinned(&unseen, share, points.len())))
}

/// Of points on a `share` of an area, as many as make it as dense as `count` make the rest.
pub fn thinned(points: &[Point], share: f64, count: usize) -> Vec<Point> {
    let wanted = count as f64 * share / (1.0 - share);
    let kept = spread(points.len(), wanted as usize);
    kept.map(|k| points[k]).collect()
}

/// A warning at the largest face that is made up.
pub fn bare_face(
    result: &Reconstruction,
    measured: &Measured,
    table: Option<Plane>,
) -> Option<Warning> {
    let faces = &result.solid.as_ref()?.faces;
    let counts = measured.close_counts(faces.len());
    let density = counts.iter().sum::<usize>() as f64 / result.report.area;
    let is_bare = |&face: &usize| {
        let due = density * faces[face].area;
        let lent = due.sqrt();
        due >= FEWEST_DUE && (counts[face] as f64) < MOST_SEEN * due + lent
    };

    let mut made_up = Vec::new();
    for face in (0..faces.len()).filter(is_bare) {
        let point = point_on(result, face)?;
        if !is_on_the_base(&point, result, table) {
            made_up.push((face, point));
        }
    }
    let &(face, point) = cheapest(&made_up, |&&(face, _)| -faces[face].area)?;
    let place = Place {
        point,
        size: result.bounds().diagonal(),
    };
    let message = format!(
        "face {face}, near {place}, has next to no points and is made up; if it is the floor of a \
         hole, that may be deeper or go through; scan from another side; faces like that: {}",
        made_up.len()
    );
    Some(Warning::new(CODE, message).at(point))
}

/// A warning where most of a smooth skin is made up. Its faces do not end where the points do, so
/// it goes by the `unsupported` area.
pub fn bare_skin(
    result: &Reconstruction,
    unsupported: Finding,
    table: Option<Plane>,
) -> Option<Warning> {
    let made_up = unsupported.only(|point| !is_on_the_base(point, result, table));
    if made_up.amount <= MOST_OF_A_SKIN {
        return None;
    }

    let size = result.bounds().diagonal();
    let point = made_up.worst_place(size)?;
    let message = format!(
        "{}% of the skin, most of all near {}, has no points and is made up, so the volume is a \
         guess there; scan from another side",
        Rounded(100.0 * made_up.amount),
        Place { point, size }
    );
    Some(Warning::new(CODE, message).at(point))
}

/// A warning at the holes that go through, though the scan's own mesh closes them. Two blind holes
/// on one cylinder, with no floor seen, come out as one.
pub fn joined_holes(result: &Reconstruction, meshed: &Reconstruction) -> Option<Warning> {
    if result.report.topology?.genus <= meshed.report.topology?.genus {
        return None;
    }

    let mesh = &meshed.mesh.as_ref()?.triangles;
    let holes = result.solid.as_ref()?.holes.iter();
    let plugs = holes.filter_map(|hole| plug_in(hole, mesh));
    let plugs: Vec<Point> = plugs.collect();
    let place = Place {
        point: *plugs.first()?,
        size: result.bounds().diagonal(),
    };
    let message = format!(
        "the hole through {place} was seen from both ends but not in between, and is taken to go \
         through; it may be two blind holes; holes like that: {}",
        plugs.len()
    );
    Some(Warning::new("holes_joined", message).at(place.point))
}

/// The middle of the faces of a mesh that lie across a hole, if that goes through.
fn plug_in(hole: &Hole, mesh: &Mesh) -> Option<Point> {
    if !hole.through {
        return None;
    }
    let is_in_the_core = |point: &Point| {
        let offset = point - hole.origin;
        (0.0..hole.depth).contains(&offset.dot(&hole.axis))
            && offset.cross(&hole.axis).norm() < CORE * hole.diameter
    };
    let middles = mesh.triangles().map(|[a, b, c]| (a + b + c) / 3.0);
    let across: Vec<Point> = middles.filter(is_in_the_core).collect();
    (!across.is_empty()).then(|| Bounds::of(across).centre())
}

/// A base on the `table` is known, though unseen.
fn is_on_the_base(point: &Point, result: &Reconstruction, table: Option<Plane>) -> bool {
    table.is_some_and(|table| table.height(point).abs() < result.report.tolerance)
}

/// The middle of a face's largest triangle.
fn point_on(result: &Reconstruction, face: usize) -> Option<Point> {
    let mesh = result.mesh.as_ref()?;
    let each = mesh.triangles.triangles().zip(&mesh.face_of);
    let own = each.filter_map(|(corners, &owner)| (owner as usize == face).then_some(corners));
    let [a, b, c] = cheapest(own, |corners| -area_vector(corners).norm())?;
    Some((a + b + c) / 3.0)
}
