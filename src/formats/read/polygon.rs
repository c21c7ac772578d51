//! A file's polygon as triangles that cover it once.

use crate::geometry::mesh::{Face, area_vector, unit};
use crate::geometry::plane::TangentAxes;
use crate::geometry::{Point, Uv};

/// Clipping ears takes time quadratic in the corners, so a polygon with more becomes a fan.
const MOST_CLIPPED: usize = 1000;

/// So many ears are tried for each corner. What is left then crosses itself, and becomes a fan.
const TRIALS_A_CORNER: usize = 8;

/// Adds the triangles of a polygon to `faces`: a fan from its first corner if that covers it, or if
/// `points` lacks a corner; otherwise by clipping ears.
pub fn triangulate(corners: &[u32], points: &[Point], faces: &mut Vec<Face>) {
    let is_known = |&corner: &u32| (corner as usize) < points.len();
    if !(4..=MOST_CLIPPED).contains(&corners.len()) || !corners.iter().all(is_known) {
        faces.extend(fan(corners));
        return;
    }

    let area = |face: Face| area_vector(&face.map(|corner| points[corner as usize]));
    let normal = unit(fan(corners).map(area).sum());
    if fan(corners).all(|face| area(face).dot(&normal) > 0.0) {
        faces.extend(fan(corners));
        return;
    }

    let axes = TangentAxes::new(&normal);
    let origin = points[corners[0] as usize];
    let flat = |&corner: &u32| axes.project(&(points[corner as usize] - origin));
    clip_ears(corners.to_vec(), corners.iter().map(flat).collect(), faces);
}

fn fan(corners: &[u32]) -> impl Iterator<Item = Face> {
    let sides = corners.windows(2).skip(1);
    sides.map(|side| [corners[0], side[0], side[1]])
}

/// `places` has the corners in the polygon's plane, counter-clockwise.
fn clip_ears(mut corners: Vec<u32>, mut places: Vec<Uv>, faces: &mut Vec<Face>) {
    let mut tip = 0;
    for _ in 0..TRIALS_A_CORNER * corners.len() {
        let count = corners.len();
        if count == 3 {
            break;
        }

        let ear = [tip + count - 1, tip, tip + 1].map(|k| k % count);
        if is_ear(ear.map(|k| places[k]), &places) {
            faces.push(ear.map(|k| corners[k]));
            corners.remove(ear[1]);
            places.remove(ear[1]);
            // The corner before may have become an ear.
            tip = (ear[1] + count - 2) % (count - 1);
        } else {
            tip = ear[2];
        }
    }
    faces.extend(fan(&corners));
}

/// Whether a triangle turns left and holds no other corner. A polygon with a hole comes to some
/// places twice.
fn is_ear(triangle @ [a, b, c]: [Uv; 3], places: &[Uv]) -> bool {
    let holds = |place: &Uv| {
        let is_left_of = |from: Uv, to: Uv| (to - from).perp(&(place - from)) >= 0.0;
        is_left_of(a, b) && is_left_of(b, c) && is_left_of(c, a) && !triangle.contains(place)
    };
    (b - a).perp(&(c - b)) > 0.0 && !places.iter().any(holds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_notch_and_a_hole_stay_open_from_every_first_corner() {
        let angle = [[5, 0], [5, 1], [1, 1], [1, 5], [0, 5], [0, 2], [0, 0]];
        let frame = [
            [0, 0],
            [3, 0],
            [3, 3],
            [0, 3],
            [0, 0],
            [1, 1],
            [1, 2],
            [2, 2],
            [2, 1],
            [1, 1],
        ];
        for (outline, area) in [(&angle[..], 9.0), (&frame[..], 8.0)] {
            let place = |&[y, z]: &[i32; 2]| Point::new(7.0, y.into(), z.into());
            let points: Vec<Point> = outline.iter().map(place).collect();
            let mut corners: Vec<u32> = (0..points.len() as u32).collect();
            for _ in 0..corners.len() {
                corners.rotate_left(1);
                let mut faces = Vec::new();
                triangulate(&corners, &points, &mut faces);

                let corners = |face: &Face| face.map(|corner| points[corner as usize]);
                let areas = faces.iter().map(|face| area_vector(&corners(face)).norm());
                assert_eq!(areas.sum::<f64>(), area);
            }
        }
    }
}
