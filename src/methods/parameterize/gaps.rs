//! Elements across the bays of a flat layout, which keep their shores apart (after the scaffolds of Jiang,
//! Schaefer and Panozzo, 2017). Where two shores are far apart in space, the patch needs room to get across.

use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::chart::Element;
use crate::geometry::Uv;
use crate::geometry::mesh::Mesh;
use crate::geometry::polygon::sides;
use crate::numeric::statistics::cheapest;

/// No gap needs to be wider than this share of the sheet's size, which is a span or two.
const WIDEST_GAP: f64 = 0.06;

/// The say of one such element, in faces of the mesh.
const WEIGHT: f64 = 0.3;

/// The triangles outside `rim` that join parts of it which are far apart along it. Each rests in its present
/// shape, or in a wider one if the gap is too narrow.
pub fn gaps(mesh: &Mesh, rim: &[u32], layout: &[Uv]) -> Vec<Element> {
    let at = |k: usize| layout[rim[k] as usize];
    let mut triangulation = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let handles: Vec<_> = (0..rim.len())
        .filter_map(|k| triangulation.insert(spade::mitigate_underflow(Point2::new(at(k).x, at(k).y))).ok())
        .collect();
    if triangulation.num_vertices() < rim.len() || sides(&handles).any(|(a, b)| triangulation.try_add_constraint(a, b).is_empty())
    {
        return Vec::new();
    }
    let mut stations = vec![0.0];
    (0..rim.len()).for_each(|k| stations.push(stations[k] + (at((k + 1) % rim.len()) - at(k)).norm()));
    let along =
        |a: usize, b: usize| (stations[a] - stations[b]).abs().min(stations[rim.len()] - (stations[a] - stations[b]).abs());
    let (size, usual_area) = (mesh.area().sqrt(), mesh.area() / mesh.faces.len() as f64);
    let element = |corners: [usize; 3]| {
        // The corners of a face inside the rim come in the rim's own order.
        let outside = sides(&corners).filter(|(a, b)| a < b).count() == 1;
        let across = sides(&corners)
            .map(|(a, b)| ((at(a) - at(b)).norm(), a, b))
            .filter(|&(width, a, b)| outside && along(a, b) > 2.5 * width);
        let (width, a, b) = cheapest(across, |gap| gap.0)?;
        let in_space = (mesh.vertices[rim[a] as usize] - mesh.vertices[rim[b] as usize]).norm();
        let wanted = in_space.min(WIDEST_GAP * size);
        let widening = (wanted / width).clamp(1.0, 1.6);
        let mut element = Element::new(corners.map(|k| rim[k]), corners.map(|k| (at(k) * widening).push(0.0)));
        element.area = WEIGHT * usual_area;
        (width < 2.5 * wanted).then_some(element)
    };
    triangulation.inner_faces().filter_map(|face| element(face.vertices().map(|vertex| vertex.index()))).collect()
}
