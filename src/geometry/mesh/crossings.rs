//! Faces that pass through each other, found by exact predicates.
//!
//! Two faces cross if an edge of one has its ends strictly on the two sides of the other, and meets
//! it. Faces that only touch, or that lie in one plane, do not.

use robust::{Coord, Coord3D, orient2d, orient3d};

use super::{Face, FaceTree, Mesh, area_vector};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::numeric::parallel;
use crate::progress::Progress;

/// Two faces that cross, the lower first.
pub type Crossing = [u32; 2];

impl Mesh {
    /// Every pair of faces that cross, in rising order.
    pub fn crossings(&self, progress: &Progress) -> Result<Vec<Crossing>> {
        FaceTree::new(self).crossings(progress)
    }

    /// The box round a face.
    #[inline]
    pub fn face_bounds(&self, face: usize) -> Bounds<3> {
        Bounds::of(self.corners(face))
    }

    pub fn faces_cross(&self, a: usize, b: usize) -> bool {
        self.triangles_cross(self.faces[a], self.faces[b])
    }

    /// The same for any triangles over the mesh's vertices.
    #[inline]
    pub fn triangles_cross(&self, a: Face, b: Face) -> bool {
        let is_shared = |vertex: &&u32| b.contains(vertex);
        if a.iter().filter(is_shared).count() > 1 {
            return false;
        }
        !self.are_seen_apart(a, b) && (self.pierces(a, b) || self.pierces(b, a))
    }

    /// Whether two faces have at most a corner in common when they are seen along an axis. That is
    /// quick to tell, and holds for nearly all neighbours on a smooth surface.
    #[inline]
    fn are_seen_apart(&self, a: Face, b: Face) -> bool {
        let at = |vertex: u32| &self.vertices[vertex as usize];
        let axis = area_vector(&[*at(a[0]), *at(a[1]), *at(a[2])]).iamax();
        let [x, y] = [(axis + 1) % 3, (axis + 2) % 3];
        let seen = |vertex: u32| Coord {
            x: at(vertex)[x],
            y: at(vertex)[y],
        };

        let lies_beyond_a_side = |face: Face, other: Face| {
            let winding = orient2d(seen(face[0]), seen(face[1]), seen(face[2]));
            (0..3).any(|k| {
                let ends = [face[k], face[(k + 1) % 3]];
                other.iter().all(|&corner| {
                    ends.contains(&corner)
                        || orient2d(seen(ends[0]), seen(ends[1]), seen(corner)) * winding < 0.0
                })
            })
        };
        lies_beyond_a_side(a, b) || lies_beyond_a_side(b, a)
    }

    /// Whether an edge of `face` passes through `other`.
    #[inline]
    fn pierces(&self, face: Face, other: Face) -> bool {
        let [a, b, c] = other.map(|corner| self.vertices[corner as usize]);
        let corners = face.map(|corner| self.vertices[corner as usize]);
        let heights = [0, 1, 2].map(|k| {
            // A shared corner is known to lie in the plane, which would take long to prove.
            if other.contains(&face[k]) {
                0.0
            } else {
                orientation(&a, &b, &c, &corners[k])
            }
        });

        [[0, 1], [1, 2], [2, 0]].into_iter().any(|[from, to]| {
            have_both_signs(&[heights[from], heights[to]])
                && line_meets([&corners[from], &corners[to]], [&a, &b, &c])
        })
    }
}

impl FaceTree<'_> {
    /// Every pair of faces that cross, in rising order.
    pub fn crossings(&self, progress: &Progress) -> Result<Vec<Crossing>> {
        let mesh = self.mesh();
        let boxes: Vec<Bounds<3>> = mesh.triangles().map(Bounds::of).collect();
        let leaves = self.leaves();
        let found = parallel::map_ranges(leaves.len(), progress, |range| {
            let mut found = Vec::new();
            for &leaf in &leaves[range] {
                self.visit_pairs_from(leaf, &mut |a, b| {
                    if boxes[a].meets(&boxes[b]) && mesh.faces_cross(a, b) {
                        found.push([a.min(b) as u32, a.max(b) as u32]);
                    }
                });
            }
            found
        })?;

        let mut crossings = found.concat();
        crossings.sort_unstable();
        Ok(crossings)
    }
}

/// Whether the line through two points meets a triangle, its sides included.
fn line_meets([from, to]: [&Point; 2], [a, b, c]: [&Point; 3]) -> bool {
    let turns = [[a, b], [b, c], [c, a]].map(|[tail, head]| orientation(from, to, tail, head));
    !have_both_signs(&turns)
}

fn have_both_signs(values: &[f64]) -> bool {
    values.iter().any(|&value| value > 0.0) && values.iter().any(|&value| value < 0.0)
}

/// A number with the exact sign of the volume of a tetrahedron.
#[inline]
fn orientation(a: &Point, b: &Point, c: &Point, d: &Point) -> f64 {
    let [a, b, c, d] = [a, b, c, d].map(|point| Coord3D {
        x: point.x,
        y: point.y,
        z: point.z,
    });
    orient3d(a, b, c, d)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::progress::unwatched;

    /// A triangle in the plane z = 0, and another.
    fn crosses(other: [[f64; 3]; 3]) -> bool {
        let floor = [[0.0, 0.0, 0.0], [4.0, 0.0, 0.0], [0.0, 4.0, 0.0]];
        let mesh = Mesh {
            vertices: floor.into_iter().chain(other).map(Point::from).collect(),
            faces: vec![[0, 1, 2], [3, 4, 5]],
        };
        !mesh.crossings(&unwatched()).unwrap().is_empty()
    }

    #[test]
    fn the_least_depth_is_a_crossing_and_a_touch_is_not() {
        let spike = |tip: f64| [[1.0, 1.0, tip], [1.0, 2.0, 1.0], [2.0, 1.0, 1.0]];
        assert!(crosses(spike(-1e-200)));
        assert!(!crosses(spike(0.0)));
        assert!(!crosses(spike(1e-200)));
    }

    #[test]
    fn faces_with_a_shared_corner_can_cross() {
        let corners = [
            [0.0, 0.0, 0.0],
            [4.0, 0.0, 0.0],
            [0.0, 4.0, 0.0],
            [1.0, 1.0, -1.0],
            [1.0, 1.0, 1.0],
        ];
        let mesh = Mesh {
            vertices: corners.map(Point::from).into(),
            faces: vec![[0, 1, 2], [0, 3, 4]],
        };
        assert_eq!(mesh.crossings(&unwatched()).unwrap(), [[0, 1]]);
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(32))]

        /// On a coarse lattice, faces often touch or have no area.
        #[test]
        fn faces_that_are_seen_apart_never_cross(
            corners in prop::collection::vec(prop::array::uniform3(0..4_u8), 12),
        ) {
            let mesh = Mesh {
                vertices: corners.iter().map(|corner| corner.map(f64::from).into()).collect(),
                faces: Vec::new(),
            };
            let others = (0..12).flat_map(|a| (3..12).flat_map(move |b| (b + 1..12).map(move |c| [a, b, c])));
            for other in others.filter(|&other| mesh.are_seen_apart([0, 1, 2], other)) {
                prop_assert!(!mesh.pierces([0, 1, 2], other) && !mesh.pierces(other, [0, 1, 2]));
            }
        }

        #[test]
        fn the_tree_finds_what_trying_every_pair_finds(
            corners in prop::collection::vec(prop::array::uniform3(0.0..1.0_f64), 3..300),
        ) {
            let place = |(k, corner): (usize, &[f64; 3])| {
                Point::from(*corner) + Point::from(corners[k / 3]) * 3.0
            };
            let count = corners.len() as u32 / 3;
            let mesh = Mesh {
                vertices: corners.iter().enumerate().map(place).collect(),
                faces: (0..count).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect(),
            };
            let expected: Vec<Crossing> = (0..count)
                .flat_map(|a| (a + 1..count).map(move |b| [a, b]))
                .filter(|&[a, b]| mesh.faces_cross(a as usize, b as usize))
                .collect();
            prop_assert_eq!(mesh.crossings(&unwatched()).unwrap(), expected);
        }
    }
}
