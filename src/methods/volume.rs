//! The volumes between a surface and a level plane.
//!
//! A place over the plane is in the volume above if the vertical line up from it crosses the
//! surface an odd number of times, and likewise downwards for the volume below. Over open ground
//! those are the cut and the fill, with the air under an overhang counted as air. Of a closed
//! surface they are the two parts of its inside. Which way the faces turn does not matter.

use rayon::prelude::*;

use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{FaceTree, Mesh, area_vector};

/// Faces are halved until none has more than this share of all their area in plan, since one
/// vertical line speaks for a whole piece. That errs only where a rim passes over or under it.
const LARGEST_PIECE: f64 = 1.0 / 65_536.0;

/// Signed areas that add up to less than this share of all the area in plan cancel.
const CANCELLED: f64 = 1e-9;

/// Neither is negative.
#[derive(Clone, Copy, Debug, Default)]
pub struct Volumes {
    pub above: f64,
    pub below: f64,
}

/// The volumes between `parts` and the plane z = `height`, with faces cut exactly at that plane.
/// Where different parts lie within `overlap` of each other in z, they are one layer.
pub fn from_height(parts: Vec<Mesh>, height: f64, overlap: f64) -> Volumes {
    let mut mesh = Mesh::default();
    let mut ends = Vec::new();
    for part in parts {
        mesh.append(part);
        ends.push(mesh.faces.len());
    }
    if mesh.faces.is_empty() {
        return Volumes::default();
    }

    let bounds = Bounds::of(mesh.vertices.iter().copied());
    let centre = bounds.centre();
    for vertex in &mut mesh.vertices {
        *vertex -= centre;
    }

    // The prisms from a distant plane to a closed surface would cancel to nothing but rounding.
    let level = height.clamp(bounds.min.z, bounds.max.z);
    let area: f64 = mesh.triangles().map(|corners| plan_area(&corners)).sum();
    let layers = Layers {
        mesh: &mesh,
        tree: FaceTree::new(&mesh),
        ends,
        overlap,
        level: level - centre.z,
        largest_piece: LARGEST_PIECE * area,
    };
    let of_face = |face: usize| {
        let mut sum = Sum::default();
        layers.add(&mut sum, face, mesh.corners(face));
        sum
    };
    let sums: Vec<Sum> = (0..mesh.faces.len()).into_par_iter().map(of_face).collect();

    let above: f64 = sums.iter().map(|sum| sum.above).sum();
    let below: f64 = sums.iter().map(|sum| sum.below).sum();
    let footprint: f64 = sums.iter().map(|sum| sum.footprint).sum();
    let footprint = if footprint > CANCELLED * area {
        footprint
    } else {
        0.0
    };
    Volumes {
        above: above.max(0.0) + footprint * (level - height).max(0.0),
        below: below.max(0.0) + footprint * (height - level).max(0.0),
    }
}

#[derive(Default)]
struct Sum {
    above: f64,
    below: f64,
    /// The area in plan that has an odd number of layers.
    footprint: f64,
}

/// A surface, made ready to say what lies over and under each of its points.
struct Layers<'a> {
    mesh: &'a Mesh,
    tree: FaceTree<'a>,
    /// For each part, the face after its last.
    ends: Vec<usize>,
    overlap: f64,
    level: f64,
    largest_piece: f64,
}

/// Where a vertical line meets a face.
struct Crossing {
    face: usize,
    height: f64,
}

impl Layers<'_> {
    /// Adds the prisms between the level and a piece of a face.
    fn add(&self, sum: &mut Sum, face: usize, piece: [Point; 3]) {
        let area = plan_area(&piece);
        if area > self.largest_piece {
            for half in halves(piece) {
                self.add(sum, face, half);
            }
        } else if area > 0.0 {
            let centroid = piece.iter().sum::<Point>() / 3.0;
            let [from_above, from_below] = self.weights(face, &centroid);
            let heights = piece.map(|corner| corner.z - self.level);
            sum.above += area * from_above * mean_positive_part(heights);
            sum.below += area * from_below * mean_positive_part(heights.map(|height| -height));
            sum.footprint += area * from_above;
        }
    }

    /// How a point of a face counts, coming from above and from below: 1 in the first layer, −1 in
    /// the second, and so on. Parts that overlap share their layer's weight.
    fn weights(&self, face: usize, point: &Point) -> [f64; 2] {
        let mut crossings = vec![Crossing {
            face,
            height: point.z,
        }];
        self.tree.visit_column(&point.xy(), |other| {
            if other != face
                && let Some(height) = pierced(self.mesh.corners(other), point)
            {
                crossings.push(Crossing {
                    face: other,
                    height,
                });
            }
        });
        crossings.sort_by(|a, b| a.height.total_cmp(&b.height));

        let part = |crossing: &Crossing| self.ends.partition_point(|&end| end <= crossing.face);
        let layers: Vec<&[Crossing]> = crossings
            .chunk_by(|a, b| part(a) != part(b) && b.height - a.height < self.overlap)
            .collect();
        let is_own = |layer: &&[Crossing]| layer.iter().any(|crossing| crossing.face == face);
        let own = layers.iter().position(is_own).unwrap_or(0);

        let share = 1.0 / layers[own].len() as f64;
        [layers.len() - 1 - own, own].map(|passed| if passed % 2 == 0 { share } else { -share })
    }
}

fn plan_area(corners: &[Point; 3]) -> f64 {
    area_vector(corners).z.abs()
}

/// A triangle cut through the middle of its longest side in plan.
fn halves(mut corners: [Point; 3]) -> [[Point; 3]; 2] {
    let lengths = Point::from_fn(|k, _| (corners[(k + 1) % 3] - corners[k]).xy().norm_squared());
    corners.rotate_left(lengths.imax());
    let [a, b, c] = corners;
    let middle = (a + b) / 2.0;
    [[a, middle, c], [middle, b, c]]
}

/// The height at which the vertical line through `point` meets a triangle. A line through an edge
/// or a corner meets just one of the triangles that lie side by side there.
fn pierced(corners: [Point; 3], point: &Point) -> Option<f64> {
    let [a, b, c] = corners.map(|corner| (corner - point).xy());
    let mut inside = false;
    for (from, to) in [(a, b), (b, c), (c, a)] {
        let (low, high) = if from.y < to.y {
            (from, to)
        } else {
            (to, from)
        };
        inside ^= low.y <= 0.0 && high.y > 0.0 && low.perp(&high) > 0.0;
    }
    if !inside {
        return None;
    }
    let areas = Point::new(b.perp(&c), c.perp(&a), a.perp(&b));
    Some(areas.dot(&Point::from(corners.map(|corner| corner.z))) / areas.sum())
}

/// The mean over a triangle of max(h, 0), where h is linear and has these values at the corners.
fn mean_positive_part(mut heights: [f64; 3]) -> f64 {
    heights.sort_by(f64::total_cmp);
    let [low, middle, high] = heights;
    let mean = (low + middle + high) / 3.0;

    // The pyramid at a corner that is alone on its side of zero.
    let tip = |own: f64, a: f64, b: f64| own / (own - a) * own / (own - b) * own / 3.0;
    if low >= 0.0 {
        mean
    } else if high <= 0.0 {
        0.0
    } else if middle <= 0.0 {
        tip(high, middle, low)
    } else {
        mean - tip(low, middle, high)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A line of corners [x, z], drawn out from y = 0 to 1. Every other face is turned over.
    fn extruded(profile: &[[f64; 2]]) -> Mesh {
        let ends = |&[x, z]: &[f64; 2]| [0.0, 1.0].map(|y| Point::new(x, y, z));
        let quad = |k: u32| [[0, 2, 3], [0, 1, 3]].map(|face| face.map(|corner| 2 * k + corner));
        Mesh {
            vertices: profile.iter().flat_map(ends).collect(),
            faces: (0..profile.len() as u32 - 1).flat_map(quad).collect(),
        }
    }

    fn octahedron(radius: f64) -> Mesh {
        let tips = |axis: usize| [radius, -radius].map(|at| Point::ith(axis, at));
        let face = |k: u32| [k & 1, 2 + (k >> 1 & 1), 4 + (k >> 2)];
        Mesh {
            vertices: (0..3).flat_map(tips).collect(),
            faces: (0..8).map(face).collect(),
        }
    }

    fn assert_volumes(parts: &[Mesh], height: f64, expected: [f64; 2], share: f64) {
        let found = from_height(parts.to_vec(), height, 0.01);
        let error = (found.above - expected[0]).abs() + (found.below - expected[1]).abs();
        assert!(error <= share * (expected[0] + expected[1]), "{found:?}");
    }

    #[test]
    fn a_ramp_is_cut_exactly_at_the_height_at_any_scale_and_place() {
        let survey = Point::new(512_434.0, 5_405_590.0, 348.0);
        for (scale, shift) in [(1e-8, Point::zeros()), (1e8, Point::zeros()), (1.0, survey)] {
            let mut ramp = extruded(&[[0.0, 0.0], [3.0, 3.0]]);
            for vertex in &mut ramp.vertices {
                *vertex = *vertex * scale + shift;
            }
            for (height, expected) in [(1.0, [2.0, 0.5]), (-2.0, [10.5, 0.0]), (5.0, [0.0, 10.5])] {
                let expected = expected.map(|volume| volume * scale.powi(3));
                assert_volumes(&[ramp.clone()], height * scale + shift.z, expected, 1e-12);
            }
        }
    }

    #[test]
    fn a_closed_mesh_is_parted_and_its_cavity_left_out() {
        let solid = [octahedron(3.0)];
        assert_volumes(&solid, 0.0, [18.0, 18.0], 1e-12);
        assert_volumes(&solid, 1.5, [2.25, 33.75], 1e-12);
        assert_volumes(&solid, 1e30, [0.0, 36.0], 1e-12);
        assert_volumes(&solid, -1e30, [36.0, 0.0], 1e-12);

        let mut hollow = octahedron(3.0);
        hollow.append(octahedron(1.5));
        assert_volumes(&[hollow], 0.0, [15.75, 15.75], 1e-12);
    }

    #[test]
    fn the_air_under_an_overhang_is_air() {
        let cliff = [extruded(&[[0.0, 0.0], [3.0, 0.0], [1.0, 2.0], [4.0, 2.0]])];
        assert_volumes(&cliff, 1.0, [2.5, 2.5], 1e-12);
        assert_volumes(&cliff, 0.0, [4.0, 0.0], 1e-12);
    }

    #[test]
    fn parts_that_overlap_count_once() {
        let left = extruded(&[[0.0, 1.0], [2.3, 1.0]]);
        let right = extruded(&[[1.9, 1.001], [4.0, 1.0]]);
        assert_volumes(&[left, right], 0.0, [4.0, 0.0], 2e-3);
    }

    #[test]
    fn a_wall_has_no_volume() {
        assert_volumes(&[extruded(&[[1.0, 0.0], [1.0, 2.0]])], 1.0, [0.0; 2], 0.0);
    }
}
