//! Closing the unseen side that an object stood on, flat.
//!
//! A rim is a base's if most of it lies in one plane and the surface runs steeply into that plane.
//! Rims that share a plane are closed together, so a bore that reaches the base stays open.

use spade::handles::FixedVertexHandle;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{Face, ManifoldMesh, area_vector, unit};
use crate::geometry::plane::{Plane, PlaneFit, TangentAxes};
use crate::geometry::polygon::{self, crossing_segments};
use crate::geometry::{Point, Uv};
use crate::numeric::groups::distinct;
use crate::numeric::statistics::{mean, quantile};

/// So much of a base's rim lies in its plane.
const LEAST_FLAT_SHARE: f64 = 0.7;

/// A vertex lies in the plane if it is within this share of the rim's mean edge, or of its length.
const FLAT_IN_EDGES: f64 = 0.7;
const FLAT_IN_LENGTHS: f64 = 1e-3;

/// A rim is on a table if it is within this share of its length above it.
const ABOVE_A_TABLE: f64 = 0.01;

/// How often the plane is fitted again without the vertices that lie farthest from it.
const TRIMMINGS: usize = 3;

/// A ragged rim may cross itself in projection, and is smoothed so often to find its faces.
const SMOOTHINGS: [usize; 5] = [0, 1, 3, 8, 20];

/// A vertex of the rim that is off the plane by more than this share of the slack would tilt the long
/// faces that cross the base.
const LEVEL: f64 = 0.01;

/// Where a rim crosses itself in the plane, it is drawn straighter at most so often.
const MOST_UNCURLINGS: usize = 8;

/// The plane of a base.
#[derive(Clone, Copy)]
pub struct Base {
    centre: Point,
    /// The way that the base faces.
    normal: Point,
    /// How far from it a vertex may be and count as in it.
    slack: f64,
}

impl Base {
    /// The plane of a boundary loop, if most of the loop lies in one.
    pub fn through(mesh: &ManifoldMesh, sides: &[usize]) -> Option<Self> {
        let corners = || sides.iter().map(|&side| mesh.vertices[mesh.tail(side)]);
        let length: f64 = sides.iter().map(|&side| mesh.along(side).norm()).sum();
        let slack = length * FLAT_IN_LENGTHS.max(FLAT_IN_EDGES / sides.len() as f64);

        let mut plane = PlaneFit::new(corners());
        let mut limit = f64::INFINITY;
        for _ in 0..TRIMMINGS {
            let height = |corner: &Point| plane.height(corner).abs();
            limit = quantile(corners().map(|at| height(&at)), LEAST_FLAT_SHARE);
            let kept = corners().filter(|at| height(at) <= limit.max(slack));
            plane = PlaneFit::new(kept);
        }

        let facing = -swept_area(mesh, sides).dot(&plane.normal);
        let base = Self {
            centre: plane.centre,
            normal: plane.normal * facing.signum(),
            slack,
        };
        (limit <= slack).then_some(base)
    }

    /// The table's plane, if most of a boundary loop is just above it and opens downward.
    pub fn on_table(mesh: &ManifoldMesh, sides: &[usize], table: &Plane) -> Option<Self> {
        let opens_down = swept_area(mesh, sides).dot(&table.normal) > 0.0;
        Self::near_table(mesh, sides, table).filter(|_| opens_down)
    }

    /// The same, whichever way it opens.
    pub fn near_table(mesh: &ManifoldMesh, sides: &[usize], table: &Plane) -> Option<Self> {
        let length: f64 = sides.iter().map(|&side| mesh.along(side).norm()).sum();
        let height = |&side: &usize| table.height(&mesh.vertices[mesh.tail(side)]).abs();
        let gap = quantile(sides.iter().map(height), LEAST_FLAT_SHARE);
        (gap < ABOVE_A_TABLE * length).then(|| Self {
            centre: table.origin,
            normal: -table.normal,
            slack: gap + length * FLAT_IN_LENGTHS.max(FLAT_IN_EDGES / sides.len() as f64),
        })
    }

    pub fn height(&self, point: &Point) -> f64 {
        (point - self.centre).dot(&self.normal)
    }

    pub fn holds(&self, point: &Point) -> bool {
        self.height(point).abs() <= 2.0 * self.slack
    }

    /// The step along `direction` that takes a point into the plane, if it is near or beyond
    /// and that direction leads there.
    pub fn step_into(&self, point: &Point, direction: &Point) -> Option<Point> {
        let rate = direction.dot(&self.normal);
        let is_near = self.holds(point) || self.height(point) > 0.0;
        let leads_there = is_near && rate.abs() > 0.5;
        leads_there.then(|| direction * (-self.height(point) / rate))
    }

    /// Draws out a loop's curls in the plane, where the base would overlap itself.
    pub fn uncurl(&self, mesh: &mut ManifoldMesh, sides: &[usize]) {
        let axes = TangentAxes::new(&self.normal);
        let ring: Vec<usize> = sides.iter().map(|&side| mesh.tail(side)).collect();
        for _ in 0..MOST_UNCURLINGS {
            let corners: Vec<Point> = ring.iter().map(|&k| mesh.vertices[k]).collect();
            let places: Vec<Uv> = corners.iter().map(|at| axes.project(at)).collect();
            let segments: Vec<[Uv; 2]> = polygon::sides(&places).map(Into::into).collect();
            let mut crossings = crossing_segments(&segments);
            crossings.retain(|pair| pair.iter().all(|&k| self.holds(&corners[k])));
            if crossings.is_empty() {
                return;
            }

            let smooth = smoothed(places.clone(), 1);
            let ends = crossings
                .into_iter()
                .flatten()
                .flat_map(|k| [k, (k + 1) % ring.len()]);
            for k in distinct(ends) {
                let shift = smooth[k] - places[k];
                mesh.vertices_mut()[ring[k]] += axes.0[0] * shift.x + axes.0[1] * shift.y;
            }
        }
    }

    /// Whether another loop is a hole in the base that `outer` bounds.
    pub fn has_hole(&self, mesh: &ManifoldMesh, outer: &[usize], inner: &[usize]) -> bool {
        let first = mesh.vertices[mesh.tail(inner[0])];
        let in_plane = |&side: &usize| f64::from(self.holds(&mesh.vertices[mesh.tail(side)]));
        if mean(inner.iter().map(in_plane)) < LEAST_FLAT_SHARE
            || swept_area(mesh, inner).dot(&self.normal) <= 0.0
        {
            return false;
        }

        let axes = TangentAxes::new(&self.normal);
        let seen = |vertex: usize| axes.project(&(mesh.vertices[vertex] - first));
        let angle = |&side: &usize| {
            let [from, to] = [mesh.tail(side), mesh.head(side)].map(seen);
            from.perp(&to).atan2(from.dot(&to))
        };
        outer.iter().map(angle).sum::<f64>().abs() > std::f64::consts::PI
    }

    /// The faces between an outer loop and its holes. It adds up to `spare` vertices in the plane,
    /// where the rim is not in it. None if the loops cross in projection.
    pub fn faces(
        &self,
        mesh: &ManifoldMesh,
        loops: &[Vec<usize>],
        vertices: &mut Vec<Point>,
        spare: usize,
    ) -> Option<Vec<Face>> {
        let axes = TangentAxes::new(&self.normal);
        let mut plan = SMOOTHINGS.into_iter().find_map(|sweeps| {
            Plan::new(mesh, loops, sweeps, |at| axes.project(&(at - self.centre)))
        })?;

        let is_raised =
            |vertex: u32| self.height(&mesh.vertices[vertex as usize]).abs() > LEVEL * self.slack;
        let wanted = plan.places_on_old_edges(mesh).into_iter();
        let raised = plan.places_beside(is_raised);
        let mut added = Vec::new();
        for place in wanted.chain(raised.into_iter().take(spare)) {
            if plan.insert(place, (vertices.len() + added.len()) as u32) {
                added.push(self.centre + axes.0[0] * place.x + axes.0[1] * place.y);
            }
        }

        let faces = plan.inner_faces()?;
        vertices.extend(added);
        Some(faces)
    }
}

/// How steeply the surface along a loop stands to the loop's own plane: the mean sine.
pub fn steepness(mesh: &ManifoldMesh, sides: &[usize]) -> f64 {
    let across = unit(swept_area(mesh, sides));
    let sine = |&side: &usize| {
        let normal = unit(area_vector(&mesh.corners(side / 3)));
        normal.cross(&across).norm()
    };
    mean(sides.iter().map(sine))
}

/// A loop's area vector, in the sense of the mesh's faces. No fill's area is less than its length.
pub fn swept_area(mesh: &ManifoldMesh, sides: &[usize]) -> Point {
    let swept = |&side: &usize| mesh.vertices[mesh.tail(side)].cross(&mesh.along(side)) / 2.0;
    sides.iter().map(swept).sum()
}

/// A base's loops, triangulated in its plane.
struct Plan {
    triangulation: ConstrainedDelaunayTriangulation<Point2<f64>>,
    /// The mesh's vertex for each of the triangulation's.
    vertices: Vec<u32>,
    /// The loops' sides, with the base on their left.
    rim: Vec<[FixedVertexHandle; 2]>,
}

impl Plan {
    fn new(
        mesh: &ManifoldMesh,
        loops: &[Vec<usize>],
        sweeps: usize,
        project: impl Fn(&Point) -> Uv,
    ) -> Option<Self> {
        let mut plan = Self {
            triangulation: ConstrainedDelaunayTriangulation::new(),
            vertices: Vec::new(),
            rim: Vec::new(),
        };
        for sides in loops {
            let ring: Vec<usize> = sides.iter().rev().map(|&side| mesh.tail(side)).collect();
            let places = ring.iter().map(|&vertex| project(&mesh.vertices[vertex]));
            let first = plan.vertices.len();
            for (place, &vertex) in smoothed(places.collect(), sweeps).into_iter().zip(&ring) {
                if !plan.insert(place, vertex as u32) {
                    return None;
                }
            }
            let handle = |k: usize| FixedVertexHandle::from_index(first + k % ring.len());
            plan.rim
                .extend((0..ring.len()).map(|k| [handle(k), handle(k + 1)]));
        }

        for &[from, to] in &plan.rim {
            if plan.triangulation.try_add_constraint(from, to).len() != 1 {
                return None;
            }
        }
        plan.inner_faces().is_some().then_some(plan)
    }

    /// Says whether the place was new.
    fn insert(&mut self, place: Uv, vertex: u32) -> bool {
        let place = spade::mitigate_underflow(Point2::new(place.x, place.y));
        let inserted = self.triangulation.insert(place);
        let is_new = inserted.is_ok_and(|handle| handle.index() == self.vertices.len());
        if is_new {
            self.vertices.push(vertex);
        }
        is_new
    }

    /// The triangles on the left of the rim, as the triangulation numbers their corners. None if
    /// they leak out, as when a loop runs the wrong way.
    fn inner_triangles(&self) -> Option<Vec<[usize; 3]>> {
        let mut pending = Vec::new();
        for &[from, to] in &self.rim {
            pending.push(self.triangulation.get_edge_from_neighbors(from, to)?);
        }

        let mut is_taken = vec![false; self.triangulation.num_all_faces()];
        let mut triangles = Vec::new();
        while let Some(edge) = pending.pop() {
            let face = edge.face().as_inner()?;
            if std::mem::replace(&mut is_taken[face.index()], true) {
                continue;
            }
            triangles.push(face.vertices().map(|vertex| vertex.index()));
            let open = face.adjacent_edges().into_iter();
            let open = open.filter(|edge| !edge.is_constraint_edge());
            pending.extend(open.map(|edge| edge.rev()));
        }
        Some(triangles)
    }

    fn inner_faces(&self) -> Option<Vec<Face>> {
        let triangles = self.inner_triangles()?.into_iter();
        Some(
            triangles
                .map(|face| face.map(|k| self.vertices[k]))
                .collect(),
        )
    }

    fn place(&self, index: usize) -> Uv {
        let handle = FixedVertexHandle::from_index(index);
        let Point2 { x, y } = self.triangulation.vertex(handle).position();
        Uv::new(x, y)
    }

    /// The middles of the inner edges that the mesh has already, which must not be made twice.
    fn places_on_old_edges(&self, mesh: &ManifoldMesh) -> Vec<Uv> {
        let mut places = Vec::new();
        for [a, b, c] in self.inner_triangles().unwrap_or_default() {
            for [from, to] in [[a, b], [b, c], [c, a]] {
                let [tail, head] = [from, to].map(|k| self.vertices[k] as usize);
                let is_old = mesh.leaving(tail).any(|side| mesh.head(side) == head)
                    || mesh
                        .leaving(head)
                        .any(|side| mesh.head(side) == tail && mesh.twin(side).is_some());
                if is_old {
                    places.push((self.place(from) + self.place(to)) / 2.0);
                }
            }
        }
        places
    }

    /// Places a little way in from the corners that are `raised`, which keep the slope to those
    /// narrow.
    fn places_beside(&self, is_raised: impl Fn(u32) -> bool) -> Vec<Uv> {
        let size = Bounds::of((0..self.vertices.len()).map(|k| self.place(k))).diagonal();
        let width = 0.03 * size;
        let mut places: Vec<Uv> = Vec::new();
        for triangle in self.inner_triangles().unwrap_or_default() {
            let centre = triangle.iter().map(|&k| self.place(k)).sum::<Uv>() / 3.0;
            for k in triangle {
                let inward = centre - self.place(k);
                if !is_raised(self.vertices[k]) || inward.norm() < 2.0 * width {
                    continue;
                }
                let place = self.place(k) + inward.cap_magnitude(width);
                if places.iter().all(|other| (other - place).norm() > width) {
                    places.push(place);
                }
            }
        }
        places
    }
}

/// A closed polygon with each corner drawn towards its neighbours, so many times.
fn smoothed(mut corners: Vec<Uv>, sweeps: usize) -> Vec<Uv> {
    let count = corners.len();
    for _ in 0..sweeps {
        let blend = |k: usize| {
            let before = corners[(k + count - 1) % count];
            let after = corners[(k + 1) % count];
            (before + after) / 4.0 + corners[k] / 2.0
        };
        corners = (0..count).map(blend).collect();
    }
    corners
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::geometry::mesh::Mesh;

    const AROUND: u32 = 60;

    /// A cone without a floor, whose rim is a circle of radius 30 until it is `changed`.
    fn tent(change: impl Fn(&mut [Point])) -> (ManifoldMesh, Vec<usize>, Base) {
        let corner = |k: u32| {
            let (y, x) = (TAU * f64::from(k) / f64::from(AROUND)).sin_cos();
            Point::new(30.0 * x, 30.0 * y, 0.0)
        };
        let mut mesh = Mesh {
            vertices: (0..AROUND).map(corner).chain([Point::z() * 90.0]).collect(),
            faces: (0..AROUND).map(|k| [k, (k + 1) % AROUND, AROUND]).collect(),
        };
        change(&mut mesh.vertices);
        let mesh = ManifoldMesh::new(mesh).unwrap();
        let rim = mesh.boundary_loops().remove(0);
        let table = Plane {
            origin: Point::zeros(),
            normal: Point::z(),
        };
        let base = Base::on_table(&mesh, &rim, &table).unwrap();
        (mesh, rim, base)
    }

    #[test]
    fn a_curl_is_drawn_out_and_the_rest_of_the_rim_stays() {
        let (mut mesh, rim, base) = tent(|corners| corners.swap(10, 11));
        let outline = |mesh: &Mesh| Vec::from_iter((0..60).map(|k| mesh.vertices[k].xy()));
        let before = outline(&mesh);
        base.uncurl(&mut mesh, &rim);
        let after = outline(&mesh);
        assert!(!polygon::is_simple(&before) && polygon::is_simple(&after));
        assert_eq!(before[14..], after[14..]);
    }

    #[test]
    fn a_corner_just_above_the_plane_tilts_no_long_face() {
        let (mesh, rim, base) = tent(|corners| corners[10].z = 0.4);
        let mut vertices = mesh.vertices.clone();
        let faces = base.faces(&mesh, &[rim], &mut vertices, 100).unwrap();
        for &corner in faces.iter().filter(|face| face.contains(&10)).flatten() {
            assert!((vertices[corner as usize] - vertices[10]).norm() < 10.0);
        }
    }
}
