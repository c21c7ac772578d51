//! Which side of each component is the outside.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{ManifoldMesh, area_vector, unit};
use crate::numeric::groups::Groups;
use crate::numeric::statistics::cheapest;

/// Turns closed components outward, and the walls of cavities into their cavities. An open component faces its
/// convex side; one that is nearly flat faces along the axis that it is most square to.
pub fn outward(mesh: ManifoldMesh) -> Result<ManifoldMesh> {
    let (labels, sizes) = mesh.components();
    let members = Groups::new(
        sizes.len(),
        mesh.faces
            .iter()
            .zip(0..)
            .map(|(face, index)| (labels[face[0] as usize] as usize, index)),
    );
    let triangles = |component: usize| {
        members[component]
            .iter()
            .map(|&face| mesh.corners(face as usize))
    };
    let boxes: Vec<Bounds<3>> = (0..sizes.len())
        .map(|component| Bounds::of(triangles(component).flatten()))
        .collect();
    let mut closed = vec![true; sizes.len()];
    mesh.boundary_loops()
        .iter()
        .for_each(|sides| closed[labels[mesh.tail(sides[0])] as usize] = false);
    let inward = |component: usize| {
        let own = &boxes[component];
        let (mut volume, mut facing, mut area) = (0.0, Point::zeros(), 0.0);
        for corners in triangles(component) {
            let vector = area_vector(&corners);
            (volume, facing, area) = (
                volume + (corners[0] - own.centre()).dot(&vector),
                facing + vector,
                area + vector.norm(),
            );
        }
        if !closed[component] {
            return if facing.norm() > 0.8 * area {
                facing[facing.iamax()] < 0.0
            } else {
                volume < 0.0
            };
        }
        let around = (0..sizes.len()).filter(|&other| {
            closed[other] && boxes[other].min < own.min && own.max < boxes[other].max
        });
        let probe = mesh.corners(members[component][0] as usize)[0];
        let depth = around
            .filter(|&other| {
                triangles(other)
                    .map(|corners| solid_angle(&corners, &probe))
                    .sum::<f64>()
                    .abs()
                    > 6.0
            })
            .count();
        (volume < 0.0) == (depth % 2 == 0)
    };
    let turned: Vec<bool> = (0..sizes.len()).map(inward).collect();
    if !turned.contains(&true) {
        return Ok(mesh);
    }
    let mut mesh = mesh.into_mesh();
    mesh.faces
        .iter_mut()
        .filter(|face| turned[labels[face[0] as usize] as usize])
        .for_each(|face| face.swap(1, 2));
    ManifoldMesh::new(mesh)
}

/// Whether part of a closed mesh is inside out, as when two solids touch and the mesh passes through itself between them.
/// A sound component faces the same way, out or in, wherever it reaches farthest.
pub fn is_partly_inside_out(mesh: &ManifoldMesh) -> bool {
    const FEWEST_WITNESSES: usize = 3;
    let ((labels, sizes), normals) = (mesh.components(), mesh.vertex_normals());
    Groups::by_label(sizes.len(), &labels)
        .iter()
        .any(|members| {
            let facing = |k: i32| {
                let direction = unit(Point::from(
                    [k % 3, k / 3 % 3, k / 9].map(|step| f64::from(step - 1)),
                ));
                let farthest = cheapest(members, |&&vertex| {
                    -mesh.vertices[vertex as usize].dot(&direction)
                });
                farthest.map_or(0.0, |&vertex| normals[vertex as usize].dot(&direction))
            };
            let cosines: Vec<f64> = (0..27).map(facing).collect();
            [1.0, -1.0].into_iter().all(|side| {
                cosines.iter().filter(|&cosine| cosine * side > 0.7).count() >= FEWEST_WITNESSES
            })
        })
}

/// By the formula of van Oosterom and Strackee.
fn solid_angle(corners: &[Point; 3], eye: &Point) -> f64 {
    let [a, b, c] = corners.map(|corner| (corner - eye).normalize());
    2.0 * a
        .dot(&b.cross(&c))
        .atan2(1.0 + a.dot(&b) + b.dot(&c) + c.dot(&a))
}
