//! Parameters that go round a tube: a conformal map of a coarse mesh onto a cylinder, with free
//! ends.

use std::collections::VecDeque;

use nalgebra::Vector1;

use super::Parameters;
use super::chart::{Chart, Element};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{ManifoldMesh, next};
use crate::geometry::{Point, Uv};
use crate::numeric::cholesky::{Cholesky, Pattern};

/// u is the harmonic function that rises by 1 round the tube, and v the one whose gradient is u's,
/// turned by a quarter. The two longest rims are the ends, and the others holes. None unless the
/// chart has such ends and no handle.
pub fn unroll(chart: &Chart) -> Result<Option<Parameters>> {
    let rims = chart.rims();
    if rims.len() < 2 || chart.mesh.topology().genus > 0 {
        return Ok(None);
    }

    let mesh = ManifoldMesh::new(chart.patched(&rims[2..]))?;
    let elements: Vec<Element> = (0..mesh.faces.len())
        .map(|face| Element::new(mesh.faces[face], mesh.corners(face)))
        .collect();

    let pin = ([0, 0], 1.0);
    let (places, values): (Vec<_>, Vec<_>) = elements
        .iter()
        .flat_map(Element::laplacian)
        .chain([pin])
        .unzip();
    let pattern = Pattern::new(mesh.vertices.len(), &places)?;
    let poisson = Poisson {
        elements: &elements,
        vertices: mesh.vertices.len(),
        factor: pattern.factor(values)?,
    };

    let jumps = seam(&mesh, &rims[0]);
    let mut around = poisson.integrate(|face| -(elements[face].gradients * jumps[face]));
    for (corners, jump) in around.iter_mut().zip(&jumps) {
        *corners += jump;
    }
    let along = poisson.integrate(|face| {
        let gradient = elements[face].gradients * around[face];
        Uv::new(-gradient.y, gradient.x)
    });

    let places = chart.places(|face| [0, 1, 2].map(|k| Uv::new(around[face][k], along[face][k])));
    let bounds = Bounds::of(places.iter().copied()).grown(Uv::repeat(1e-9));
    let girth = (mesh.area() / bounds.extent().y).sqrt();
    let uv = places
        .iter()
        .map(|place| Uv::new(place.x - place.x.floor(), bounds.relative(place).y))
        .collect();
    Ok(Some(Parameters {
        periodic: true,
        ..Parameters::new(uv, Uv::new(girth, girth * bounds.extent().y))
    }))
}

/// Poisson's equation on a mesh, with its Laplace matrix factored.
struct Poisson<'a> {
    elements: &'a [Element],
    vertices: usize,
    factor: Cholesky<'a>,
}

impl Poisson<'_> {
    /// The function whose gradient comes nearest to a field, at each face's corners.
    fn integrate(&self, field: impl Fn(usize) -> Uv) -> Vec<Point> {
        let mut right = vec![Vector1::zeros(); self.vertices];
        for (face, element) in self.elements.iter().enumerate() {
            let forces = element.gradients.tr_mul(&field(face)) * element.area;
            for (&vertex, force) in element.corners.iter().zip(&forces) {
                right[vertex].x += force;
            }
        }

        let values = self.factor.solve(&right);
        self.elements
            .iter()
            .map(|element| Point::from(element.corners.map(|vertex| values[vertex].x)))
            .collect()
    }
}

/// For each face, what its corners add to u: 1 on one side of a strip of faces from the rim `start`
/// to the other rim.
fn seam(mesh: &ManifoldMesh, start: &[u32]) -> Vec<Point> {
    let first = mesh.rim_side(start[0] as usize).unwrap_or(0);

    // For each face reached, the side that it was entered by.
    let mut entries = vec![None; mesh.faces.len()];
    entries[first / 3] = Some(first);
    let mut queue = VecDeque::from([first]);
    let mut exit = None;
    while exit.is_none()
        && let Some(entry) = queue.pop_front()
    {
        for side in [next(entry), next(next(entry))] {
            match mesh.twin(side) {
                Some(twin) if entries[twin / 3].is_none() => {
                    entries[twin / 3] = Some(twin);
                    queue.push_back(twin);
                }
                None if !start.contains(&(mesh.tail(side) as u32)) => exit = Some(side),
                _ => {}
            }
        }
    }

    let mut jumps = vec![Point::zeros(); mesh.faces.len()];
    while let Some(left) = exit
        && let Some(entry) = entries[left / 3]
    {
        // The head of the side by which the strip enters, and the tail of that by which it leaves,
        // are on the same side of it.
        jumps[left / 3][next(entry) % 3] = 1.0;
        jumps[left / 3][left % 3] = 1.0;
        exit = mesh.twin(entry);
    }
    jumps
}
