//! The closest point on a mesh: by walking from a face nearby, or from anywhere.

use super::{ManifoldMesh, Mesh, area_vector};
use crate::geometry::bounds::Bounds;
use crate::geometry::{Point, Uv, along_segment};

/// The nearest place found on a mesh.
#[derive(Clone, Copy, Debug, Default)]
pub struct MeshFoot {
    pub face: usize,
    /// Barycentric coordinates.
    pub weights: Point,
    /// Positive on the side that the face's normal points to.
    pub distance: f64,
}

impl Mesh {
    #[inline(always)]
    pub fn foot_on(&self, face: usize, point: &Point) -> MeshFoot {
        let corners = self.corners(face);
        let (normal, offset) = (area_vector(&corners), point - corners[0]);
        let (scale, height) = (0.5 / normal.norm_squared(), offset.dot(&normal));
        let (b, c) = (
            offset.cross(&(corners[2] - corners[0])).dot(&normal) * scale,
            (corners[1] - corners[0]).cross(&offset).dot(&normal) * scale,
        );
        let inside = Point::new(1.0 - b - c, b, c);
        if inside.x >= 0.0 && b >= 0.0 && c >= 0.0 {
            return MeshFoot {
                face,
                weights: inside,
                distance: height * (2.0 * scale).sqrt(),
            };
        }
        let mut best = (f64::INFINITY, Point::x());
        // The foot is on a side that the point lies beyond. A face with no area gives NaN, and all its sides are tried.
        for (from, to, across) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
            if inside[across] < 0.0 || inside[across].is_nan() {
                let t = along_segment(point, &corners[from], &corners[to]);
                let distance = (corners[from].lerp(&corners[to], t) - point).norm_squared();
                if distance < best.0 {
                    best = (distance, Point::ith(from, 1.0 - t) + Point::ith(to, t));
                }
            }
        }
        MeshFoot {
            face,
            weights: best.1,
            distance: best.0.sqrt().copysign(height),
        }
    }

    /// The point that a foot stands for.
    #[inline(always)]
    pub fn at(&self, foot: &MeshFoot) -> Point {
        let [a, b, c] = self.corners(foot.face);
        a * foot.weights.x + b * foot.weights.y + c * foot.weights.z
    }
}

impl ManifoldMesh {
    /// Walks from `face` to a local minimum of the distance.
    #[inline(always)]
    pub fn descend(&self, point: &Point, face: usize) -> MeshFoot {
        let mut foot = self.foot_on(face, point);
        loop {
            let MeshFoot { face, weights, .. } = foot;
            let mut try_face = |other: usize| {
                let found = self.foot_on(other, point);
                if found.distance.abs() < foot.distance.abs() {
                    foot = found;
                }
            };
            match (
                weights.iter().position(|&weight| weight == 1.0),
                weights.iter().position(|&weight| weight == 0.0),
            ) {
                (Some(corner), _) => self
                    .leaving(self.tail(3 * face + corner))
                    .for_each(|side| try_face(side / 3)),
                (None, Some(across)) => self
                    .twin(3 * face + (across + 1) % 3)
                    .into_iter()
                    .for_each(|side| try_face(side / 3)),
                (None, None) => {}
            }
            if foot.face == face {
                return foot;
            }
        }
    }
}

/// A hierarchy of boxes over a mesh's faces. Each node halves its faces across its longest side.
pub struct FaceTree<'a> {
    mesh: &'a Mesh,
    faces: Vec<(u32, Point)>,
    /// As a binary heap, from index 1.
    boxes: Vec<Bounds<3>>,
}

const LEAF: usize = 6;

impl<'a> FaceTree<'a> {
    pub fn new(mesh: &'a Mesh) -> Self {
        let faces = (0..)
            .zip(mesh.triangles().map(|[a, b, c]| a + b + c))
            .collect();
        let nodes = 2 * mesh.faces.len().div_ceil(LEAF).next_power_of_two();
        let mut tree = Self {
            mesh,
            faces,
            boxes: vec![Bounds::of([]); nodes],
        };
        tree.build(1, 0, mesh.faces.len());
        tree
    }

    fn build(&mut self, node: usize, from: usize, to: usize) {
        let faces = &mut self.faces[from..to];
        if faces.len() <= LEAF {
            self.boxes[node] = Bounds::of(
                faces
                    .iter()
                    .flat_map(|face| self.mesh.corners(face.0 as usize)),
            );
            return;
        }
        let axis = Bounds::of(
            faces
                .iter()
                .step_by(1 + faces.len() / 32)
                .map(|face| face.1),
        )
        .extent()
        .imax();
        faces.select_nth_unstable_by((to - from) / 2, |a, b| a.1[axis].total_cmp(&b.1[axis]));
        self.build(2 * node, from, from.midpoint(to));
        self.build(2 * node + 1, from.midpoint(to), to);
        self.boxes[node] = Bounds::of(
            self.boxes[2 * node..][..2]
                .iter()
                .flat_map(|child| [child.min, child.max]),
        );
    }

    /// The closest point of all.
    pub fn closest(&self, point: &Point) -> MeshFoot {
        let mut best = MeshFoot {
            distance: f64::INFINITY,
            ..MeshFoot::default()
        };
        self.search(point, (1, 0, self.faces.len()), &mut best);
        best
    }

    /// The greatest z at which the vertical line through `place` meets a face.
    pub fn height_at(&self, place: &Uv) -> Option<f64> {
        let (mut pending, mut highest) = (vec![(1, 0, self.faces.len())], None::<f64>);
        while let Some((node, from, to)) = pending.pop() {
            if !(self.boxes[node].min.xy() <= *place && *place <= self.boxes[node].max.xy()) {
                continue;
            }
            if to - from > LEAF {
                pending.extend([
                    (2 * node, from, from.midpoint(to)),
                    (2 * node + 1, from.midpoint(to), to),
                ]);
                continue;
            }
            for corners in self.faces[from..to]
                .iter()
                .map(|face| self.mesh.corners(face.0 as usize))
            {
                let areas = Point::from_fn(|k, _| {
                    (corners[(k + 1) % 3].xy() - place).perp(&(corners[(k + 2) % 3].xy() - place))
                });
                let weights = areas / areas.sum();
                if weights.iter().all(|&weight| weight >= -1e-12) {
                    let height = weights.dot(&Point::from(corners.map(|corner| corner.z)));
                    highest = Some(highest.map_or(height, |highest| highest.max(height)));
                }
            }
        }
        highest
    }

    fn search(&self, point: &Point, (node, from, to): (usize, usize, usize), best: &mut MeshFoot) {
        if to - from <= LEAF {
            for foot in self.faces[from..to]
                .iter()
                .map(|face| self.mesh.foot_on(face.0 as usize, point))
            {
                *best = if foot.distance.abs() < best.distance.abs() {
                    foot
                } else {
                    *best
                };
            }
            return;
        }
        let gap = |node: usize| {
            (point.sup(&self.boxes[node].min).inf(&self.boxes[node].max) - point).norm_squared()
        };
        let mut halves = [
            (2 * node, from, from.midpoint(to)),
            (2 * node + 1, from.midpoint(to), to),
        ]
        .map(|half| (gap(half.0), half));
        if halves[1].0 < halves[0].0 {
            halves.swap(0, 1);
        }
        for (gap, half) in halves {
            if gap < best.distance * best.distance {
                self.search(point, half, best);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    /// The octahedron |x| + |y| + |z| = 1.
    fn octahedron() -> ManifoldMesh {
        let vertices = (0..6)
            .map(|i| Point::ith(i % 3, if i < 3 { 1.0 } else { -1.0 }))
            .collect();
        let faces = vec![
            [0, 1, 2],
            [1, 3, 2],
            [3, 4, 2],
            [4, 0, 2],
            [1, 0, 5],
            [3, 1, 5],
            [4, 3, 5],
            [0, 4, 5],
        ];
        ManifoldMesh::new(Mesh { vertices, faces }).unwrap()
    }

    #[test]
    fn distances_to_a_face_an_edge_and_a_corner() {
        let mesh = octahedron();
        let distance = |point: [f64; 3]| FaceTree::new(&mesh).closest(&point.into()).distance;
        assert!((distance([0.1, 0.1, 0.1]) + 0.7 / 3_f64.sqrt()).abs() < 1e-15);
        assert!((distance([1.0, -1.0, 0.0]) - 0.5_f64.sqrt()).abs() < 1e-15);
        assert!((distance([0.0, 0.1, -3.0]) - 4.01_f64.sqrt()).abs() < 1e-15);
        assert!((mesh.volume() - 4.0 / 3.0).abs() < 1e-15);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(128))]

        #[test]
        fn a_walk_from_a_face_in_sight_finds_what_the_tree_finds(point in prop::array::uniform3(1.0..3.0_f64), start in 0..2_usize) {
            let (mesh, point) = (octahedron(), Point::from(point));
            let (walked, found) = (mesh.descend(&point, start), FaceTree::new(&mesh).closest(&point));
            prop_assert!((mesh.at(&walked) - mesh.at(&found)).norm() < 1e-7);
        }
    }
}
