//! The closest point on a face, and on a mesh by walking from a face nearby.

use super::{ManifoldMesh, Mesh, area_vector};
use crate::geometry::{Point, along_segment};

/// The nearest place found on a mesh.
#[derive(Clone, Copy, Debug, Default)]
pub struct MeshFoot {
    pub face: usize,
    /// Barycentric coordinates.
    pub weights: Point,
    /// Positive on the side that the face's normal points to.
    pub distance: f64,
}

impl MeshFoot {
    /// On a triangle by itself, as face 0.
    #[inline(always)]
    pub fn on(corners: &[Point; 3], point: &Point) -> Self {
        let normal = area_vector(corners);
        let offset = point - corners[0];
        let scale = 0.5 / normal.norm_squared();
        let height = offset.dot(&normal);

        let b = offset.cross(&(corners[2] - corners[0])).dot(&normal) * scale;
        let c = (corners[1] - corners[0]).cross(&offset).dot(&normal) * scale;
        let inside = Point::new(1.0 - b - c, b, c);
        if inside.x >= 0.0 && b >= 0.0 && c >= 0.0 {
            return Self {
                face: 0,
                weights: inside,
                distance: height * (2.0 * scale).sqrt(),
            };
        }

        // The foot is on a side that the point lies beyond. A face with no area gives NaN, and all
        // its sides are tried.
        let mut least_squared = f64::INFINITY;
        let mut weights = Point::x();
        for (from, to, across) in [(0, 1, 2), (1, 2, 0), (2, 0, 1)] {
            if inside[across] < 0.0 || inside[across].is_nan() {
                let t = along_segment(point, &corners[from], &corners[to]);
                let squared = (corners[from].lerp(&corners[to], t) - point).norm_squared();
                if squared < least_squared {
                    least_squared = squared;
                    weights = Point::ith(from, 1.0 - t) + Point::ith(to, t);
                }
            }
        }
        Self {
            face: 0,
            weights,
            distance: least_squared.sqrt().copysign(height),
        }
    }
}

impl Mesh {
    #[inline(always)]
    pub fn foot_on(&self, face: usize, point: &Point) -> MeshFoot {
        MeshFoot {
            face,
            ..MeshFoot::on(&self.corners(face), point)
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

            if let Some(corner) = weights.iter().position(|&weight| weight == 1.0) {
                let vertex = self.tail(3 * face + corner);
                for side in self.leaving(vertex) {
                    try_face(side / 3);
                }
            } else if let Some(across) = weights.iter().position(|&weight| weight == 0.0)
                && let Some(twin) = self.twin(3 * face + (across + 1) % 3)
            {
                try_face(twin / 3);
            }

            if foot.face == face {
                return foot;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geometry::mesh::FaceTree;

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
        fn a_walk_from_a_face_in_sight_finds_what_the_tree_finds(
            point in prop::array::uniform3(1.0..3.0_f64),
            start in 0..2_usize,
        ) {
            let mesh = octahedron();
            let point = Point::from(point);
            let walked = mesh.descend(&point, start);
            let found = FaceTree::new(&mesh).closest(&point);
            prop_assert!((mesh.at(&walked) - mesh.at(&found)).norm() < 1e-7);
        }
    }
}
