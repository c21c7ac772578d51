//! The floors of holes that the scanner did not reach.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::Arc;

use crate::geometry::Point;
use crate::methods::machined::fit::Evidence;
use crate::methods::machined::network::Network;
use crate::methods::machined::regions::Regions;
use crate::methods::machined::shape::{Kind, Shape};
use crate::methods::machined::surface::Surface;

/// A cylinder whose edges wind round it in one direction only is open at one end: the floor of a
/// small hole was missed. Tells whether it added any.
pub fn add_floors(regions: &mut Regions, network: &Network) -> bool {
    let mut windings: BTreeMap<usize, f64> = BTreeMap::new();
    for edge in network.edges() {
        for (face, way) in edge.faces.into_iter().zip([1.0, -1.0]) {
            if let Surface::Exact(shape) = network.surface(face)
                && shape.kind == Kind::Cylinder
            {
                let turns = edge.points.windows(2).map(|pair| {
                    let [a, b] = [0, 1].map(|end| shape.polar(&pair[end]).away());
                    a.cross(&b).dot(&shape.axis).atan2(a.dot(&b))
                });
                *windings.entry(face).or_default() += way * turns.sum::<f64>();
            }
        }
    }
    windings.retain(|_, winding| winding.abs() > PI);

    let members = regions.members();
    let nodes = &regions.ground.nodes;
    for (&face, winding) in &windings {
        let Surface::Exact(cylinder) = network.surface(face) else {
            continue;
        };
        let onward = cylinder.axis * (winding.signum() * cylinder.sense);
        let depth = |vertex: usize| nodes[vertex].point.dot(&onward);
        let deepest = members[face]
            .iter()
            .map(|&vertex| depth(vertex))
            .fold(f64::NEG_INFINITY, f64::max);
        let mut floor = members[face].clone();
        floor.retain(|&vertex| depth(vertex) > deepest - regions.ground.spacing / 2.0);

        let points: Vec<Point> = floor.iter().map(|&vertex| nodes[vertex].point).collect();
        let middle = points.iter().sum::<Point>() / points.len() as f64;
        let sigma = regions.ground.spacing;
        let plane = Shape::plane(middle, onward * cylinder.sense);
        regions.add(
            &floor,
            Surface::Unseen(plane, Arc::new(Evidence { points, sigma })),
        );
    }
    !windings.is_empty()
}
