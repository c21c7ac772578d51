//! Which side of each component is the outside.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{ManifoldMesh, area_vector};
use crate::numeric::groups::Groups;

/// Turns closed components outward, and the walls of cavities into their cavities. An open component faces its
/// convex side; one that is nearly flat faces along the axis that it is most square to.
pub fn outward(mesh: ManifoldMesh) -> Result<ManifoldMesh> {
    let (labels, sizes) = mesh.components();
    let members =
        Groups::new(sizes.len(), mesh.faces.iter().zip(0..).map(|(face, index)| (labels[face[0] as usize] as usize, index)));
    let triangles = |component: usize| members[component].iter().map(|&face| mesh.corners(face as usize));
    let boxes: Vec<Bounds<3>> = (0..sizes.len()).map(|component| Bounds::of(triangles(component).flatten())).collect();
    let mut closed = vec![true; sizes.len()];
    mesh.boundary_loops().iter().for_each(|sides| closed[labels[mesh.tail(sides[0])] as usize] = false);
    let inward = |component: usize| {
        let own = &boxes[component];
        let (mut volume, mut facing, mut area) = (0.0, Point::zeros(), 0.0);
        for corners in triangles(component) {
            let vector = area_vector(&corners);
            (volume, facing, area) = (volume + (corners[0] - own.centre()).dot(&vector), facing + vector, area + vector.norm());
        }
        if !closed[component] {
            return if facing.norm() > 0.8 * area { facing[facing.iamax()] < 0.0 } else { volume < 0.0 };
        }
        let around = (0..sizes.len()).filter(|&other| closed[other] && boxes[other].min < own.min && own.max < boxes[other].max);
        let probe = mesh.corners(members[component][0] as usize)[0];
        let depth = around
            .filter(|&other| triangles(other).map(|corners| solid_angle(&corners, &probe)).sum::<f64>().abs() > 6.0)
            .count();
        (volume < 0.0) == (depth % 2 == 0)
    };
    let turned: Vec<bool> = (0..sizes.len()).map(inward).collect();
    if !turned.contains(&true) {
        return Ok(mesh);
    }
    let mut mesh = mesh.into_mesh();
    mesh.faces.iter_mut().filter(|face| turned[labels[face[0] as usize] as usize]).for_each(|face| face.swap(1, 2));
    ManifoldMesh::new(mesh)
}

/// By the formula of van Oosterom and Strackee.
fn solid_angle(corners: &[Point; 3], eye: &Point) -> f64 {
    let [a, b, c] = corners.map(|corner| (corner - eye).normalize());
    2.0 * a.dot(&b.cross(&c)).atan2(1.0 + a.dot(&b) + b.dot(&c) + c.dot(&a))
}
