//! Parameters from Laplace's equation on the projected outline (Barhak's thesis, 3.1.1.1.1).
//!
//! u and v are harmonic, and run round the unit square as the outline runs round the scan. By the theorem of Radó,
//! Kneser and Choquet their iso-curves never cross, however concave the outline. One sparse solve on a
//! triangulation does the work of the thesis's Gauss-Seidel sweeps and traced iso-curves.

use spade::{ConstrainedDelaunayTriangulation, Point2, PositionInTriangulation, Triangulation};

use super::Parameters;
use super::chart::Element;
use super::outline::{Projection, evenly};
use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::polygon::{Polyline, sides};
use crate::geometry::region::Region;
use crate::numeric::cholesky::Pattern;
use crate::numeric::parallel;
use crate::progress::Progress;

/// About how many vertices the outline is filled with.
const VERTICES: f64 = 4000.0;

/// How often the boundary values are corrected for the density, and the share of a full correction that each makes.
const CORRECTIONS: usize = 2;
const CORRECTION: f64 = 0.5;

pub fn harmonic(projection: &Projection, progress: &Progress) -> Result<Parameters> {
    let spacing = (projection.extent.product() / VERTICES).sqrt();
    // Each vertex of the outline, with its parameters in proportion to length.
    let corners = [Uv::zeros(), Uv::x(), Uv::repeat(1.0), Uv::y(), Uv::zeros()];
    let mut rim: Vec<(Uv, Uv)> = Vec::new();
    for (side, ends) in projection.sides.iter().zip(corners.windows(2)) {
        let steps = (1.5 * Polyline::new(side).length / spacing).ceil() as usize;
        rim.extend(
            evenly(side, steps)
                .into_iter()
                .zip((0..steps).map(|step| ends[0].lerp(&ends[1], step as f64 / steps as f64))),
        );
    }
    let (region, near_rim) = (
        Region::new(vec![
            rim.iter()
                .map(|corner| corner.0 / projection.extent.max())
                .collect(),
        ]),
        Neighbours::new(rim.iter().map(|corner| corner.0))?,
    );
    let inside = |place: &Uv| region.contains(&(place / projection.extent.max()));
    let [rows, columns] = projection
        .extent
        .map(|length| (length / spacing) as usize + 1)
        .into();
    let lattice = (0..rows * columns).map(|node| {
        Uv::new(
            (node / columns) as f64 + 0.5 * (node % columns % 2) as f64,
            (node % columns) as f64,
        ) * spacing
    });
    let inner = lattice.filter(|place| {
        inside(place) && near_rim.nearest(place).distance_squared > 0.4 * spacing * spacing
    });
    let vertices: Vec<Uv> = rim.iter().map(|corner| corner.0).chain(inner).collect();

    let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
    let point = |place: &Uv| spade::mitigate_underflow(Point2::new(place.x, place.y));
    let handles: Vec<_> = vertices
        .iter()
        .filter_map(|place| mesh.insert(point(place)).ok())
        .collect();
    if mesh.num_vertices() < vertices.len() {
        return Err(Error::Unsuitable(
            "the projected outline touches itself; try another direction, or the parameterization flatten".into(),
        ));
    }
    sides(&handles[..rim.len()]).for_each(|(a, b)| drop(mesh.try_add_constraint(a, b)));
    let faces = mesh
        .inner_faces()
        .map(|face| face.vertices().map(|vertex| vertex.index() as u32));
    let faces = faces.filter(|face| {
        inside(
            &(face
                .iter()
                .map(|&vertex| vertices[vertex as usize])
                .sum::<Uv>()
                / 3.0),
        )
    });
    let elements: Vec<Element> = faces
        .map(|face| Element::new(face, face.map(|vertex| vertices[vertex as usize].push(0.0))))
        .collect();

    // A stiff spring ties each vertex of the outline to its value.
    const SPRING: f64 = 1e8;
    let springs = (0..vertices.len() as u32).map(|vertex| {
        (
            [vertex; 2],
            if (vertex as usize) < rim.len() {
                SPRING
            } else {
                1e-12
            },
        )
    });
    let (places, values): (Vec<_>, Vec<_>) = elements
        .iter()
        .flat_map(Element::laplacian)
        .chain(springs)
        .unzip();
    let pattern = Pattern::new(vertices.len(), &places)?;
    let factor = pattern.factor(values)?;
    let tree = Neighbours::new(vertices.iter().copied())?;
    let blends = parallel::map(projection.places.len(), progress, |site| {
        let (place, nearest) = (
            &projection.places[site],
            tree.nearest(&projection.places[site]).index as usize,
        );
        let face = match mesh.locate_with_hint(point(place), handles[nearest]) {
            PositionInTriangulation::OnFace(face) if inside(place) => Some(mesh.face(face)),
            _ => None,
        };
        face.map_or(([nearest; 3], [1.0, 0.0, 0.0]), |face| {
            (
                face.vertices().map(|vertex| vertex.index()),
                face.barycentric_interpolation(point(place)),
            )
        })
    })?;

    let mut uv: Vec<Uv> = Vec::new();
    for _ in 0..=CORRECTIONS {
        // The thesis's density correction: the boundary values move so that each row and column holds as many points.
        for axis in (0..2).filter(|_| !uv.is_empty()) {
            let mut sorted: Vec<f64> = uv.iter().map(|uv| uv[axis]).collect();
            sorted.sort_by(f64::total_cmp);
            for (_, value) in rim
                .iter_mut()
                .filter(|(_, value)| value[axis] > 0.0 && value[axis] < 1.0)
            {
                value[axis] += CORRECTION
                    * (sorted.partition_point(|&t| t < value[axis]) as f64 / sorted.len() as f64
                        - value[axis]);
            }
        }
        let solution = factor.solve(
            &(0..vertices.len())
                .map(|vertex| {
                    rim.get(vertex)
                        .map_or(Uv::zeros(), |corner| corner.1 * SPRING)
                })
                .collect::<Vec<Uv>>(),
        );
        uv = blends
            .iter()
            .map(|(corners, weights)| (0..3).map(|k| solution[corners[k]] * weights[k]).sum())
            .collect();
    }
    Ok(Parameters {
        bounded: true,
        ..Parameters::new(uv, projection.extent)
    })
}
