//! The floors of holes that the scanner did not reach.

use std::collections::BTreeMap;
use std::f64::consts::PI;
use std::sync::Arc;

use crate::geometry::Point;
use crate::methods::machined::fit::Evidence;
use crate::methods::machined::ground::Marks;
use crate::methods::machined::network::Network;
use crate::methods::machined::regions::Regions;
use crate::methods::machined::shape::{Kind, Shape};
use crate::methods::machined::surface::Surface;

/// A mesh may round off so many of its longest edges from the tip of a cone.
const LOST_TIP: f64 = 4.0;

/// A vertex that is so many of them from a hole's wall is on its cap.
const OFF_THE_WALL: f64 = 0.4;

/// A cylinder or a cone whose edges wind round it in one direction only is open at one end. Unless
/// its apex closes it, the floor of a small hole was missed. Tells whether it added any.
pub fn add_floors(regions: &mut Regions, network: &Network) -> bool {
    let members = regions.members();
    let nodes = &regions.ground.nodes;
    let spacing = regions.ground.spacing;
    let before = regions.surfaces.len();
    for Opening { face, wall, onward } in openings(network) {
        let depth = |vertex: usize| (nodes[vertex].point - wall.origin).dot(&onward);
        let depths = members[face].iter().map(|&vertex| depth(vertex));
        let deepest = depths.fold(f64::NEG_INFINITY, f64::max);
        let beyond = wall.origin + onward * (deepest + LOST_TIP * spacing);
        let has_an_apex = wall.centred(&beyond).radius < 0.0;
        if has_an_apex {
            continue;
        }

        let mut floor = members[face].clone();
        floor.retain(|&vertex| depth(vertex) > deepest - spacing / 2.0);
        // The mesh's cap may be lopsided, and then its deepest part does not go round the axis.
        spread_over_cap(&mut floor, regions, face);
        let points: Vec<Point> = floor.iter().map(|&vertex| nodes[vertex].point).collect();
        let middle = points.iter().sum::<Point>() / points.len() as f64;
        let plane = Shape::plane(middle, onward * wall.sense);
        let evidence = Evidence::new(points, spacing);
        regions.add(&floor, Surface::Unseen(plane, Arc::new(evidence)));
    }
    regions.surfaces.len() > before
}

/// Adds the vertices of a `face` that stand off it, as far as they hang together with the `floor`.
fn spread_over_cap(floor: &mut Vec<usize>, regions: &Regions, face: usize) {
    let ground = regions.ground;
    let is_cap = |vertex: usize| {
        let distance = regions.surfaces[face].distance(&ground.nodes[vertex].point);
        regions.labels[vertex] == face && distance.abs() > OFF_THE_WALL * ground.spacing
    };
    Marks::new(ground).flood(ground, floor, is_cap, usize::MAX);
}

/// A face that has no edge at one of its ends.
struct Opening {
    face: usize,
    wall: Shape,
    /// Along its axis, towards that end.
    onward: Point,
}

fn openings(network: &Network) -> Vec<Opening> {
    let wall_of = |face: usize| match network.surface(face) {
        Surface::Exact(shape) if matches!(shape.kind, Kind::Cylinder | Kind::Cone) => Some(shape),
        _ => None,
    };
    let mut windings: BTreeMap<usize, f64> = BTreeMap::new();
    for edge in network.edges() {
        for (face, way) in edge.faces.into_iter().zip([1.0, -1.0]) {
            let Some(wall) = wall_of(face) else {
                continue;
            };
            let turns = edge.points.windows(2).map(|pair| {
                let [a, b] = [0, 1].map(|end| wall.polar(&pair[end]).away());
                a.cross(&b).dot(&wall.axis).atan2(a.dot(&b))
            });
            *windings.entry(face).or_default() += way * turns.sum::<f64>();
        }
    }
    windings.retain(|_, winding| winding.abs() > PI);

    let opening = |(face, winding): (usize, f64)| {
        let wall = wall_of(face)?;
        let onward = wall.axis * (winding.signum() * wall.sense);
        Some(Opening { face, wall, onward })
    };
    windings.into_iter().filter_map(opening).collect()
}
