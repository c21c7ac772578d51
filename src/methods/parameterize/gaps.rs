//! Elements across the bays of a flat layout, which keep their shores apart (after the scaffolds of
//! Jiang, Schaefer and Panozzo, 2017). Where two shores are far apart in space, the patch needs
//! room to get across.

use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::chart::Element;
use crate::geometry::Uv;
use crate::geometry::mesh::{Face, Mesh};
use crate::geometry::polygon::sides;
use crate::numeric::statistics::{cheapest, running_totals};

/// No gap needs to be wider than this share of the sheet's size, which is a span or two.
const WIDEST_GAP: f64 = 0.06;

/// The say of one such element, in faces of the mesh.
const WEIGHT: f64 = 0.3;

/// A bridge rests in a shape that is at most this many times its present size.
const MOST_WIDENING: f64 = 1.6;

/// Two points face each other over a gap if the way along the rim is this many times as long.
const LEAST_DETOUR: f64 = 2.5;

/// A gap is bridged while it is less than this many times as wide as it needs to be.
const NEARLY_NARROW: f64 = 2.5;

/// A triangle outside the rim that joins parts of it which are far apart along it.
#[derive(Clone, Copy, PartialEq)]
pub struct Bridge {
    corners: Face,
    /// The ends of its narrowest crossing.
    ends: [u32; 2],
}

impl Bridge {
    /// The width of the gap.
    fn width(&self, layout: &[Uv]) -> f64 {
        let [a, b] = self.ends.map(|end| layout[end as usize]);
        (a - b).norm()
    }

    /// The width that the gap needs on a mesh of this `area`.
    fn wanted_width(&self, mesh: &Mesh, area: f64) -> f64 {
        let [a, b] = self.ends.map(|end| mesh.vertices[end as usize]);
        (a - b).norm().min(WIDEST_GAP * area.sqrt())
    }

    /// It rests in its present shape, or in a wider one if the gap is too narrow.
    pub fn element(&self, mesh: &Mesh, area: f64, layout: &[Uv]) -> Element {
        let shortfall = self.wanted_width(mesh, area) / self.width(layout);
        let widening = shortfall.clamp(1.0, MOST_WIDENING);
        let shape = self
            .corners
            .map(|vertex| (layout[vertex as usize] * widening).push(0.0));
        Element {
            area: WEIGHT * area / mesh.faces.len() as f64,
            ..Element::new(self.corners, shape)
        }
    }
}

/// The bridges over the gaps that are narrow, or nearly so.
pub fn bridges(mesh: &Mesh, area: f64, rim: &[u32], layout: &[Uv]) -> Vec<Bridge> {
    let shore: Vec<Uv> = rim.iter().map(|&vertex| layout[vertex as usize]).collect();
    let Some(triangulation) = triangulated(&shore) else {
        return Vec::new();
    };
    let stations = running_totals(sides(&shore).map(|(a, b)| (b - a).norm()));

    let mut bridges = Vec::new();
    for face in triangulation.inner_faces() {
        let corners = face.vertices().map(|vertex| vertex.index());
        let Some((a, b)) = narrowest_crossing(corners, &shore, &stations) else {
            continue;
        };
        let bridge = Bridge {
            corners: corners.map(|k| rim[k]),
            ends: [rim[a], rim[b]],
        };
        if bridge.width(layout) < NEARLY_NARROW * bridge.wanted_width(mesh, area) {
            bridges.push(bridge);
        }
    }
    bridges
}

/// A triangulation that has the sides of a loop as edges. None if the loop touches itself.
fn triangulated(shore: &[Uv]) -> Option<ConstrainedDelaunayTriangulation<Point2<f64>>> {
    let mut triangulation = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let mut handles = Vec::new();
    for place in shore {
        let point = spade::mitigate_underflow(Point2::new(place.x, place.y));
        handles.push(triangulation.insert(point).ok()?);
    }
    if triangulation.num_vertices() < shore.len() {
        return None;
    }

    for (a, b) in sides(&handles) {
        if triangulation.try_add_constraint(a, b).is_empty() {
            return None;
        }
    }
    Some(triangulation)
}

/// The shortest side of a triangle that crosses a gap, if any does. `stations` says how far along
/// the shore each of its points lies.
fn narrowest_crossing(
    corners: [usize; 3],
    shore: &[Uv],
    stations: &[f64],
) -> Option<(usize, usize)> {
    // The corners of a face inside the rim come in the rim's own order.
    let outside = sides(&corners).filter(|(a, b)| a < b).count() == 1;
    if !outside {
        return None;
    }

    let width = |&(a, b): &(usize, usize)| (shore[a] - shore[b]).norm();
    let way_round = |&(a, b): &(usize, usize)| {
        let one_way = (stations[a] - stations[b]).abs();
        one_way.min(stations[shore.len()] - one_way)
    };
    let crossings = sides(&corners).filter(|side| way_round(side) > LEAST_DETOUR * width(side));
    cheapest(crossings, width)
}
