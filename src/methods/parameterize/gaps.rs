//! Elements across the bays of a flat layout, which keep their shores apart (after the scaffolds of Jiang,
//! Schaefer and Panozzo, 2017). Where two shores are far apart in space, the patch needs room to get across.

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

/// A triangle outside the rim that joins parts of it which are far apart along it.
#[derive(Clone, Copy, PartialEq)]
pub struct Bridge {
    corners: Face,
    /// The ends of its narrowest crossing.
    ends: [u32; 2],
}

impl Bridge {
    /// The width of the gap, and the width that it needs on a mesh of this `area`.
    fn widths(&self, mesh: &Mesh, area: f64, layout: &[Uv]) -> (f64, f64) {
        let [a, b] = self.ends.map(|end| end as usize);
        (
            (layout[a] - layout[b]).norm(),
            (mesh.vertices[a] - mesh.vertices[b])
                .norm()
                .min(WIDEST_GAP * area.sqrt()),
        )
    }

    /// It rests in its present shape, or in a wider one if the gap is too narrow.
    pub fn element(&self, mesh: &Mesh, area: f64, layout: &[Uv]) -> Element {
        let (width, wanted) = self.widths(mesh, area, layout);
        let shape = self
            .corners
            .map(|vertex| (layout[vertex as usize] * (wanted / width).clamp(1.0, 1.6)).push(0.0));
        Element {
            area: WEIGHT * area / mesh.faces.len() as f64,
            ..Element::new(self.corners, shape)
        }
    }
}

/// The bridges over the gaps that are narrow, or nearly so.
pub fn bridges(mesh: &Mesh, area: f64, rim: &[u32], layout: &[Uv]) -> Vec<Bridge> {
    let at = |k: usize| layout[rim[k] as usize];
    let mut triangulation = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let handles: Vec<_> = (0..rim.len())
        .filter_map(|k| {
            triangulation
                .insert(spade::mitigate_underflow(Point2::new(at(k).x, at(k).y)))
                .ok()
        })
        .collect();
    if triangulation.num_vertices() < rim.len()
        || sides(&handles).any(|(a, b)| triangulation.try_add_constraint(a, b).is_empty())
    {
        return Vec::new();
    }
    let stations = running_totals((0..rim.len()).map(|k| (at((k + 1) % rim.len()) - at(k)).norm()));
    let along = |a: usize, b: usize| {
        (stations[a] - stations[b])
            .abs()
            .min(stations[rim.len()] - (stations[a] - stations[b]).abs())
    };
    let bridge = |corners: [usize; 3]| {
        // The corners of a face inside the rim come in the rim's own order.
        let outside = sides(&corners).filter(|(a, b)| a < b).count() == 1;
        let across = sides(&corners)
            .map(|(a, b)| ((at(a) - at(b)).norm(), a, b))
            .filter(|&(width, a, b)| outside && along(a, b) > 2.5 * width);
        let (_, a, b) = cheapest(across, |gap| gap.0)?;
        let bridge = Bridge {
            corners: corners.map(|k| rim[k]),
            ends: [rim[a], rim[b]],
        };
        let (width, wanted) = bridge.widths(mesh, area, layout);
        (width < 2.5 * wanted).then_some(bridge)
    };
    triangulation
        .inner_faces()
        .filter_map(|face| bridge(face.vertices().map(|vertex| vertex.index())))
        .collect()
}
