//! Parameters from Laplace's equation on the projected outline (Barhak's thesis, 3.1.1.1.1).
//!
//! u and v are harmonic, and run round the unit square as the outline runs round the scan. By the
//! theorem of Radó, Kneser and Choquet their iso-curves never cross, however concave the outline.
//! One sparse solve on a triangulation does the work of the thesis's Gauss-Seidel sweeps and traced
//! iso-curves.

use spade::handles::FixedVertexHandle;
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

/// How many vertices the outline itself has to a spacing of those inside it.
const RIM_DENSITY: f64 = 1.5;

/// The least squared distance of an inner vertex from those of the outline, in squared spacings.
const RIM_CLEARANCE: f64 = 0.4;

/// The stiffness of the spring that ties each vertex of the outline to its value.
const SPRING: f64 = 1e8;

/// How often the boundary values are corrected for the density, and the share of a full correction
/// that each makes.
const CORRECTIONS: usize = 2;
const CORRECTION: f64 = 0.5;

pub fn harmonic(projection: &Projection, progress: &Progress) -> Result<Parameters> {
    let spacing = (projection.extent.product() / VERTICES).sqrt();
    let mut rim = rim(projection, spacing);
    let domain = Domain::new(&rim, projection.extent, spacing)?;
    let count = domain.vertices.len();

    let springs = (0..count).map(|vertex| {
        let stiffness = if vertex < rim.len() { SPRING } else { 1e-12 };
        ([vertex as u32; 2], stiffness)
    });
    let (places, values): (Vec<_>, Vec<_>) = domain
        .elements()
        .iter()
        .flat_map(Element::laplacian)
        .chain(springs)
        .unzip();
    let pattern = Pattern::new(count, &places)?;
    let factor = pattern.factor(values)?;

    let blends = domain.blends(&projection.places, progress)?;
    let solve = |rim: &[RimVertex]| -> Vec<Uv> {
        let mut right = vec![Uv::zeros(); count];
        for (force, vertex) in right.iter_mut().zip(rim) {
            *force = vertex.value * SPRING;
        }
        let solution = factor.solve(&right);
        blends.iter().map(|blend| blend.of(&solution)).collect()
    };

    let mut uv = solve(&rim);
    for _ in 0..CORRECTIONS {
        correct_density(&mut rim, &uv);
        uv = solve(&rim);
    }
    Ok(Parameters {
        bounded: true,
        ..Parameters::new(uv, projection.extent)
    })
}

/// A vertex of the outline.
struct RimVertex {
    place: Uv,
    /// Its parameters, on a side of the unit square.
    value: Uv,
}

/// The vertices of the outline, with their parameters in proportion to length.
fn rim(projection: &Projection, spacing: f64) -> Vec<RimVertex> {
    let corners = [Uv::zeros(), Uv::x(), Uv::repeat(1.0), Uv::y(), Uv::zeros()];
    let mut rim = Vec::new();
    for (side, ends) in projection.sides.iter().zip(corners.windows(2)) {
        let steps = (RIM_DENSITY * Polyline::new(side).length / spacing).ceil() as usize;
        for (step, place) in evenly(side, steps).into_iter().take(steps).enumerate() {
            let value = ends[0].lerp(&ends[1], step as f64 / steps as f64);
            rim.push(RimVertex { place, value });
        }
    }
    rim
}

/// The thesis's density correction: the boundary values move so that each row and column holds as
/// many points.
fn correct_density(rim: &mut [RimVertex], uv: &[Uv]) {
    for axis in 0..2 {
        let mut sorted: Vec<f64> = uv.iter().map(|uv| uv[axis]).collect();
        sorted.sort_by(f64::total_cmp);

        for vertex in rim.iter_mut() {
            let value = vertex.value[axis];
            if value > 0.0 && value < 1.0 {
                let share_below =
                    sorted.partition_point(|&t| t < value) as f64 / sorted.len() as f64;
                vertex.value[axis] += CORRECTION * (share_below - value);
            }
        }
    }
}

/// What the outline encloses.
struct Interior {
    /// Shrunk to fit the unit square.
    region: Region,
    size: f64,
}

impl Interior {
    fn new(rim: &[RimVertex], size: f64) -> Self {
        let outline = rim.iter().map(|vertex| vertex.place / size).collect();
        Self {
            region: Region::new(vec![outline]),
            size,
        }
    }

    fn contains(&self, place: &Uv) -> bool {
        self.region.contains(&(place / self.size))
    }
}

/// A triangulation of the outline and of a lattice inside it.
struct Domain {
    interior: Interior,
    /// Those of the outline come first.
    vertices: Vec<Uv>,
    handles: Vec<FixedVertexHandle>,
    mesh: ConstrainedDelaunayTriangulation<Point2<f64>>,
}

impl Domain {
    fn new(rim: &[RimVertex], extent: Uv, spacing: f64) -> Result<Self> {
        let interior = Interior::new(rim, extent.max());
        let on_rim = || rim.iter().map(|vertex| vertex.place);
        let near_rim = Neighbours::new(on_rim())?;
        let clearance = RIM_CLEARANCE * spacing * spacing;
        let inner = lattice(extent, spacing)
            .filter(|place| interior.contains(place))
            .filter(|place| near_rim.nearest(place).distance_squared > clearance);
        let vertices: Vec<Uv> = on_rim().chain(inner).collect();

        let mut mesh = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
        let handles: Vec<_> = vertices
            .iter()
            .filter_map(|place| mesh.insert(point(place)).ok())
            .collect();
        if mesh.num_vertices() < vertices.len() {
            return Err(Error::Unsuitable(
                "the projected outline touches itself; try another direction, or the \
                 parameterization flatten"
                    .into(),
            ));
        }
        for (a, b) in sides(&handles[..rim.len()]) {
            mesh.try_add_constraint(a, b);
        }

        Ok(Self {
            interior,
            vertices,
            handles,
            mesh,
        })
    }

    /// The faces inside the outline.
    fn elements(&self) -> Vec<Element> {
        let mut elements = Vec::new();
        for face in self.mesh.inner_faces() {
            let face = face.vertices().map(|vertex| vertex.index() as u32);
            let corners = face.map(|vertex| self.vertices[vertex as usize]);
            let centre = corners.iter().copied().sum::<Uv>() / 3.0;
            if self.interior.contains(&centre) {
                elements.push(Element::new(face, corners.map(|corner| corner.push(0.0))));
            }
        }
        elements
    }

    /// Each place as a blend of the corners of its face; failing that, as the nearest vertex.
    fn blends(&self, places: &[Uv], progress: &Progress) -> Result<Vec<Blend>> {
        let tree = Neighbours::new(self.vertices.iter().copied())?;
        parallel::map(places.len(), progress, |site| {
            let place = &places[site];
            let nearest = tree.nearest(place).index as usize;
            match self
                .mesh
                .locate_with_hint(point(place), self.handles[nearest])
            {
                PositionInTriangulation::OnFace(face) if self.interior.contains(place) => {
                    let face = self.mesh.face(face);
                    Blend {
                        vertices: face.vertices().map(|vertex| vertex.index()),
                        weights: face.barycentric_interpolation(point(place)),
                    }
                }
                _ => Blend {
                    vertices: [nearest; 3],
                    weights: [1.0, 0.0, 0.0],
                },
            }
        })
    }
}

/// A weighted mean of three vertices.
#[derive(Clone, Default)]
struct Blend {
    vertices: [usize; 3],
    weights: [f64; 3],
}

impl Blend {
    fn of(&self, values: &[Uv]) -> Uv {
        (0..3)
            .map(|k| values[self.vertices[k]] * self.weights[k])
            .sum()
    }
}

/// Nodes over `extent`, with every other column shifted by half a spacing.
fn lattice(extent: Uv, spacing: f64) -> impl Iterator<Item = Uv> {
    let [rows, columns] = [extent.x, extent.y].map(|length| (length / spacing) as usize + 1);
    (0..rows * columns).map(move |node| {
        let row = node / columns;
        let column = node % columns;
        let shift = 0.5 * (column % 2) as f64;
        Uv::new(row as f64 + shift, column as f64) * spacing
    })
}

fn point(place: &Uv) -> Point2<f64> {
    spade::mitigate_underflow(Point2::new(place.x, place.y))
}
