//! A fine mesh of the scan, in which each vertex owns the points that are nearest to it.

use super::Goal;
use super::fit::{Noise, Sample};
use super::surface::{Surface, WORST_MISFIT, misfit};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, area_vector, unit};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::{Plane, PlaneFit};
use crate::methods::prepare::in_morton_order;
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::numeric::statistics::{mean, median};
use crate::progress::Progress;

/// The longest edge, in mean gaps between the points. A vertex then owns about three.
const LONGEST_EDGE: f64 = 3.1;

/// A vertex's roughness and normal are those of so many points, and it keeps the nearest of them.
const PLANE_POINTS: usize = 16;
const NEAR_POINTS: usize = 6;

/// A point is on the other side of a wall if its owner's normal has less than this cosine with a
/// vertex's.
const OTHER_SIDE: f64 = -0.7;

/// The points' normal is trusted where its cosine with the mesh's is at least this.
const TRUSTED_NORMAL: f64 = 0.8;

/// The tolerance is at most so many deviations of the noise that is assumed.
const TOLERATED_SIGMAS: f64 = 4.0;

/// The mesh lies within so many deviations of the noise, or this share of its longest edge, of a
/// face.
const MESH_SIGMAS: f64 = 5.0;
const MESH_SLACK: f64 = 0.2;

/// The most that a vertex's own distance costs, and what a normal at right angles does.
const WORST_PLACE: f64 = 3.0 * WORST_MISFIT;
const SQUARE_NORMAL: f64 = 4.0;

/// The limits of a link's weight, whose median is 1.
const LIGHTEST_LINK: f64 = 0.2;
const HEAVIEST_LINK: f64 = 2.0;

pub struct Ground {
    pub mesh: ManifoldMesh,
    pub nodes: Vec<Node>,
    pub noise: Noise,
    pub area: f64,
    /// The longest edge.
    pub spacing: f64,
    /// That of the goal.
    pub table: Option<Plane>,
    /// In the order of their owners.
    points: Vec<Point>,
    /// For each vertex, where its points start.
    starts: Vec<usize>,
    /// For each vertex, its neighbours. Floods read these more quickly than the mesh's sides.
    rings: Groups,
    /// For each side, the length of a border across it, over the median.
    weights: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
pub struct Node {
    pub point: Point,
    /// The mesh's normal.
    pub outward: Point,
    /// That of the points as well, where they agree.
    pub normal: Point,
    /// How far the points near it stray from their plane.
    pub roughness: f64,
    pub area: f64,
    /// Whether the scanner saw the surface here.
    pub is_seen: bool,
    near: [u32; NEAR_POINTS],
}

#[derive(Clone, Copy)]
pub struct Link {
    pub other: usize,
    pub weight: f64,
}

impl Ground {
    /// `mesh` is closed, and there is a point.
    pub fn new(
        mesh: &ManifoldMesh,
        points: &[Point],
        goal: &Goal,
        progress: &Progress,
    ) -> Result<Self> {
        let spacing = LONGEST_EDGE * (mesh.area() / points.len() as f64).sqrt();
        let mesh = ManifoldMesh::new(mesh.bisected(spacing))?;
        let owners = owners(&mesh, points, progress)?;
        let (nodes, weights) = rayon::join(
            || nodes(&mesh, points, &owners, spacing, progress),
            || weights(&mesh),
        );
        let mut nodes = nodes?;

        let mut sorted = Vec::with_capacity(points.len());
        let mut places = vec![0; points.len()];
        let mut starts = vec![0];
        for own in Groups::by_label(mesh.vertices.len(), &owners).iter() {
            for &index in own {
                places[index as usize] = sorted.len() as u32;
                sorted.push(points[index as usize]);
            }
            starts.push(sorted.len());
        }
        for node in &mut nodes {
            node.near = node.near.map(|index| places[index as usize]);
        }

        let seen = nodes.iter().filter(|node| node.is_seen);
        let measured = median(seen.map(|node| node.roughness));
        let sigma = measured.max(goal.detail / TOLERATED_SIGMAS);
        for _ in 0..2 {
            smooth_roughness(&mesh, &mut nodes);
        }
        Ok(Self {
            weights,
            rings: Groups::new(
                mesh.vertices.len(),
                mesh.sides()
                    .map(|side| (mesh.tail(side), mesh.head(side) as u32)),
            ),
            area: mesh.area(),
            mesh,
            nodes,
            noise: Noise {
                sigma,
                floor: (measured / sigma).powi(2),
            },
            spacing,
            table: goal.table,
            points: sorted,
            starts,
        })
    }

    #[inline(always)]
    pub fn points(&self, vertex: usize) -> &[Point] {
        &self.points[self.starts[vertex]..self.starts[vertex + 1]]
    }

    pub fn count_points(&self, group: &[usize]) -> usize {
        group.iter().map(|&vertex| self.points(vertex).len()).sum()
    }

    /// Points to a unit of area.
    pub fn density(&self) -> f64 {
        (LONGEST_EDGE / self.spacing).powi(2)
    }

    pub fn area(&self, group: &[usize]) -> f64 {
        group.iter().map(|&vertex| self.nodes[vertex].area).sum()
    }

    /// The few points that are nearest to a vertex, whoever owns them.
    #[inline(always)]
    pub fn near(&self, vertex: usize) -> impl Iterator<Item = &Point> {
        let near = self.nodes[vertex].near.iter();
        near.map(|&index| &self.points[index as usize])
    }

    #[inline(always)]
    pub fn neighbours(&self, vertex: usize) -> impl Iterator<Item = usize> + Clone {
        self.rings[vertex].iter().map(|&other| other as usize)
    }

    #[inline(always)]
    pub fn links(&self, vertex: usize) -> impl Iterator<Item = Link> {
        self.mesh.leaving(vertex).map(|side| Link {
            other: self.mesh.head(side),
            weight: self.weights[side],
        })
    }

    pub fn samples(&self, group: &[usize]) -> Vec<Sample> {
        let mut samples = Vec::new();
        for &vertex in group {
            let normal = self.nodes[vertex].normal;
            let own = self.points(vertex).iter();
            samples.extend(own.map(|&point| Sample { point, normal }));
        }
        samples
    }

    #[inline(always)]
    pub fn misfit(&self, surface: &Surface, point: &Point) -> f64 {
        misfit(surface.distance(point), self.noise.sigma)
    }

    /// The misfit of a vertex's points. Its own place and normal settle ties, and tell the two
    /// sides of a wall apart.
    pub fn cost(&self, surface: &Surface, vertex: usize) -> f64 {
        let node = &self.nodes[vertex];
        let gauge = surface.gauge(&node.point);
        let slack = (MESH_SIGMAS * self.noise.sigma).max(MESH_SLACK * self.spacing);

        let mut cost = (gauge.distance / slack).powi(2).min(WORST_PLACE);
        cost += SQUARE_NORMAL * (1.0 - gauge.normal.dot(&node.outward)).powi(2);
        if let Surface::Free(relief) = surface {
            cost += relief.reluctance(&node.point, &node.outward);
        }
        for point in self.points(vertex) {
            cost += self.misfit(surface, point);
        }
        cost
    }
}

/// For each point, the nearest corner of the nearest face.
fn owners(mesh: &ManifoldMesh, points: &[Point], progress: &Progress) -> Result<Vec<u32>> {
    let feet = mesh.feet(points, progress)?;
    parallel::map(points.len(), progress, |index| {
        let point = &points[index];
        let face = feet[index].face;
        let distances = mesh
            .corners(face)
            .map(|corner| (corner - point).norm_squared());
        mesh.faces[face][Point::from(distances).imin()]
    })
}

fn nodes(
    mesh: &ManifoldMesh,
    points: &[Point],
    owners: &[u32],
    spacing: f64,
    progress: &Progress,
) -> Result<Vec<Node>> {
    let tree = Neighbours::new(points.iter().copied())?;
    let nearest = nearest_to_each(&mesh.vertices, points, &tree, progress)?;
    let outwards = mesh.vertex_normals();
    parallel::map(mesh.vertices.len(), progress, |vertex| {
        let point = mesh.vertices[vertex];
        let outward = outwards[vertex];
        let is_on_this_side =
            |index: u32| outwards[owners[index as usize] as usize].dot(&outward) > OTHER_SIDE;
        let mut near = nearest[vertex];
        if !near.into_iter().all(is_on_this_side) {
            near = nearest_among(&tree, &point, is_on_this_side).unwrap_or(near);
        }
        let plane = PlaneFit::new(near.iter().map(|&index| points[index as usize]));

        let agreement = plane.normal.dot(&outward);
        let mut normal = outward;
        if agreement.abs() > TRUSTED_NORMAL {
            normal = unit(outward + plane.normal * agreement.signum());
        }
        let areas = mesh
            .leaving(vertex)
            .map(|side| area_vector(&mesh.corners(side / 3)).norm());
        // A plane takes three of the points' degrees of freedom.
        let unbiased = PLANE_POINTS as f64 / (PLANE_POINTS - 3) as f64;
        Node {
            point,
            outward,
            normal,
            roughness: (plane.variances[0] * unbiased).sqrt(),
            area: areas.sum::<f64>() / 3.0,
            is_seen: (points[near[0] as usize] - point).norm() < spacing,
            near: std::array::from_fn(|k| near[k]),
        }
    })
}

/// For each vertex, the points nearest to it.
fn nearest_to_each(
    vertices: &[Point],
    points: &[Point],
    tree: &Neighbours<3>,
    progress: &Progress,
) -> Result<Vec<[u32; PLANE_POINTS]>> {
    let (places, order) = in_morton_order(vertices.len(), |vertex| vertices[vertex], progress)?;
    let found = tree.of_places(points, &places, progress)?;

    let mut nearest = vec![[0; PLANE_POINTS]; vertices.len()];
    for (vertex, found) in order.into_iter().zip(found) {
        nearest[vertex] = found;
    }
    Ok(nearest)
}

/// The points nearest to a place among those that are wanted. None if too few of those are near.
fn nearest_among(
    tree: &Neighbours<3>,
    place: &Point,
    is_wanted: impl Fn(u32) -> bool,
) -> Option<[u32; PLANE_POINTS]> {
    let near = tree
        .several(place, 3 * PLANE_POINTS)
        .map(|found| found.index);
    let wanted: Vec<u32> = near.filter(|&index| is_wanted(index)).collect();
    wanted.first_chunk().copied()
}

fn smooth_roughness(mesh: &ManifoldMesh, nodes: &mut [Node]) {
    let before: Vec<f64> = nodes.iter().map(|node| node.roughness).collect();
    for (vertex, node) in nodes.iter_mut().enumerate() {
        node.roughness = mean(mesh.neighbours(vertex).map(|other| before[other]));
    }
}

fn weights(mesh: &ManifoldMesh) -> Vec<f64> {
    let area = |side: usize| area_vector(&mesh.corners(side / 3)).norm();
    let width = |side: usize| {
        let beyond = mesh.twin(side).map_or(0.0, area);
        (area(side) + beyond) / mesh.along(side).norm().max(f64::MIN_POSITIVE)
    };
    let widths: Vec<f64> = mesh.sides().map(width).collect();
    let usual = median(widths.iter().copied()).max(f64::MIN_POSITIVE);
    let weight = |width: f64| (width / usual).clamp(LIGHTEST_LINK, HEAVIEST_LINK);
    widths.into_iter().map(weight).collect()
}

/// A set of vertices that is quick to empty.
pub struct Marks {
    stamps: Vec<u32>,
    now: u32,
}

impl Marks {
    pub fn new(ground: &Ground) -> Self {
        Self {
            stamps: vec![0; ground.nodes.len()],
            now: 1,
        }
    }

    /// Leaves only these in it.
    pub fn reset(&mut self, vertices: &[usize]) {
        self.now += 1;
        for &vertex in vertices {
            self.stamps[vertex] = self.now;
        }
    }

    /// Adds to a group ring after ring of the vertices that are accepted, until there are `enough`.
    pub fn flood(
        &mut self,
        ground: &Ground,
        group: &mut Vec<usize>,
        accepts: impl Fn(usize) -> bool,
        enough: usize,
    ) {
        self.reset(group);
        let mut done = 0;
        while done < group.len() && group.len() < enough {
            let ring = self.next_ring(ground, &group[done..]);
            done = group.len();
            group.extend(ring.into_iter().filter(|&vertex| accepts(vertex)));
        }
    }

    /// The neighbours of `front` that were not in it. They now are.
    pub fn next_ring(&mut self, ground: &Ground, front: &[usize]) -> Vec<usize> {
        let mut ring = Vec::new();
        for &vertex in front {
            for other in ground.neighbours(vertex) {
                if self.stamps[other] != self.now {
                    self.stamps[other] = self.now;
                    ring.push(other);
                }
            }
        }
        ring
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::mesh::Mesh;
    use crate::methods::prepare::spread_over;
    use crate::progress::unwatched;

    #[test]
    fn the_other_side_of_a_thin_wall_is_no_noise() {
        // An octahedron, flattened to a blade.
        let corner = |k: usize| Point::ith(k % 3, [0.5, 0.5, 0.002][k % 3] * [1.0, -1.0][k / 3]);
        let faces = (0..4).flat_map(|k| {
            let [a, b] = [k, (k + 1) % 4].map(|k| [0, 1, 3, 4][k]);
            [[a, b, 2], [b, a, 5]]
        });
        let mesh = Mesh {
            vertices: (0..6).map(corner).collect(),
            faces: faces.collect(),
        };
        let points = spread_over(mesh.triangles());
        let mesh = ManifoldMesh::new(mesh).unwrap();
        let goal = Goal {
            detail: 1e-5,
            snap: true,
            sag: 1e-4,
            table: None,
        };
        let ground = Ground::new(&mesh, &points, &goal, &unwatched()).unwrap();
        assert!(ground.noise.sigma < 1e-5, "{}", ground.noise.sigma);
    }
}
