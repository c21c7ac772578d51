//! Which side of each component is the outside.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{ManifoldMesh, area_vector, encloses, unit};
use crate::numeric::groups::Groups;
use crate::numeric::statistics::cheapest;

/// A component is nearly flat if its area vector is longer than this share of its area.
const FLAT: f64 = 0.8;

/// A component is probed this share of its size under its skin, which may touch another's.
const PROBE_DEPTH: f64 = 1e-4;

/// A vertex that reaches farthest in a direction is a witness if the cosine between that and its
/// normal is more than this, either way.
const WITNESS_COSINE: f64 = 0.7;

/// A component that has this many witnesses of each side is partly inside out.
const FEWEST_WITNESSES: usize = 3;

/// Turns closed components outward, and the walls of cavities into their cavities. An open
/// component faces its convex side; one that is nearly flat faces along the axis that it is most
/// square to.
pub fn outward(mesh: ManifoldMesh) -> Result<ManifoldMesh> {
    let (labels, sizes) = mesh.components();
    let components = Components::new(&mesh, &labels, sizes.len());
    let turned: Vec<bool> = (0..sizes.len())
        .map(|component| components.faces_inward(component))
        .collect();
    if !turned.contains(&true) {
        return Ok(mesh);
    }

    let mut mesh = mesh.into_mesh();
    for face in &mut mesh.faces {
        if turned[labels[face[0] as usize] as usize] {
            face.swap(1, 2);
        }
    }
    ManifoldMesh::new(mesh)
}

/// The faces of each component of a mesh, its box, and whether it is closed.
struct Components<'a> {
    mesh: &'a ManifoldMesh,
    faces: Groups,
    boxes: Vec<Bounds<3>>,
    closed: Vec<bool>,
}

impl<'a> Components<'a> {
    /// `labels` has the component of each vertex.
    fn new(mesh: &'a ManifoldMesh, labels: &[u32], count: usize) -> Self {
        let component_of = mesh
            .faces
            .iter()
            .map(|face| labels[face[0] as usize] as usize);
        let faces = Groups::new(count, component_of.zip(0..));
        let boxes = faces
            .iter()
            .map(|own| Bounds::of(own.iter().flat_map(|&face| mesh.corners(face as usize))))
            .collect();

        let mut closed = vec![true; count];
        for sides in mesh.boundary_loops() {
            closed[labels[mesh.tail(sides[0])] as usize] = false;
        }

        Self {
            mesh,
            faces,
            boxes,
            closed,
        }
    }

    fn triangles(&self, component: usize) -> impl Iterator<Item = [Point; 3]> {
        self.faces[component]
            .iter()
            .map(|&face| self.mesh.corners(face as usize))
    }

    fn faces_inward(&self, component: usize) -> bool {
        let centre = self.boxes[component].centre();
        let mut volume = 0.0;
        let mut facing = Point::zeros();
        let mut area = 0.0;
        for corners in self.triangles(component) {
            let vector = area_vector(&corners);
            volume += (corners[0] - centre).dot(&vector);
            facing += vector;
            area += vector.norm();
        }

        if self.closed[component] {
            let is_cavity = self.depth(component, volume) % 2 == 1;
            (volume < 0.0) != is_cavity
        } else if facing.norm() > FLAT * area {
            facing[facing.iamax()] < 0.0
        } else {
            volume < 0.0
        }
    }

    /// How many closed components lie around this one, whose `volume` has a sign.
    fn depth(&self, component: usize, volume: f64) -> usize {
        let own = &self.boxes[component];
        let corners = self.mesh.corners(self.faces[component][0] as usize);
        let inward = unit(area_vector(&corners)) * -volume.signum();
        let probe = corners.iter().sum::<Point>() / 3.0 + inward * PROBE_DEPTH * own.diagonal();
        (0..self.boxes.len())
            .filter(|&other| self.closed[other])
            .filter(|&other| self.boxes[other].min < own.min && own.max < self.boxes[other].max)
            .filter(|&other| encloses(self.triangles(other), &probe))
            .count()
    }
}

/// Whether part of a closed mesh is inside out, as when two solids touch and the mesh passes
/// through itself between them. A sound component faces the same way, out or in, wherever it
/// reaches farthest.
pub fn is_partly_inside_out(mesh: &ManifoldMesh) -> bool {
    let (labels, sizes) = mesh.components();
    let normals = mesh.vertex_normals();
    Groups::by_label(sizes.len(), &labels)
        .iter()
        .any(|members| faces_both_ways(members, &mesh.vertices, &normals))
}

/// Looks at the `members` that reach farthest towards a cube's faces, edges and corners.
fn faces_both_ways(members: &[u32], vertices: &[Point], normals: &[Point]) -> bool {
    let mut outward = 0;
    let mut inward = 0;
    for k in 0..27 {
        let steps = [k % 3, k / 3 % 3, k / 9].map(|step: i32| f64::from(step - 1));
        let direction = unit(Point::from(steps));
        let shortfall = |&&vertex: &&u32| -vertices[vertex as usize].dot(&direction);
        let Some(&farthest) = cheapest(members, shortfall) else {
            continue;
        };

        let cosine = normals[farthest as usize].dot(&direction);
        if cosine > WITNESS_COSINE {
            outward += 1;
        } else if cosine < -WITNESS_COSINE {
            inward += 1;
        }
    }
    outward >= FEWEST_WITNESSES && inward >= FEWEST_WITNESSES
}
