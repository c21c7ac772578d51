//! The ragged loops of samples that bound the scanned part of a patch.

use delaunator::{next_halfedge, prev_halfedge};

use super::mesh::{Corner, LONGEST_SIDE, Mesh};
use super::sieve::Sifted;
use crate::error::Result;
use crate::geometry::Uv;
use crate::methods::fit::Sheet;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A hole of less area than this, in square reaches, is a gap in the sampling, not in the object.
const SMALLEST_HOLE: f64 = 7.0;

/// How much of a tube is repeated on each side of its seam, so that outlines run across it.
const OVERLAP: f64 = 0.25;

/// The boundaries of the Delaunay triangles in (u, v) that are small in space, with the data on
/// their left.
pub fn loops(sheet: &Sheet, progress: &Progress) -> Result<Vec<Vec<Corner>>> {
    let sifted = Sifted::new(corners(sheet), &sheet.extent, progress)?;
    loops_of(sifted, &sheet.extent, progress)
}

fn loops_of(sifted: Sifted, extent: &Uv, progress: &Progress) -> Result<Vec<Vec<Corner>>> {
    let Sifted { corners, is_inner } = sifted;
    let mesh = Mesh::new(corners, extent);
    // A face with an inner corner stands for small ones, however large it is.
    let spans = parallel::map(mesh.faces(), progress, |face| {
        let is_filler = mesh.vertices(face).iter().any(|&vertex| is_inner[vertex]);
        if is_filler { 0.0 } else { mesh.span(face) }
    })?;

    // The last is for the outside.
    let mut kept: Vec<bool> = spans
        .iter()
        .map(|&span| span < LONGEST_SIDE)
        .chain([false])
        .collect();
    attach_loose_vertices(&mesh, &spans, &mut kept);
    fill_small_holes(&mesh, &mut kept);
    Ok(boundaries(&mesh, &kept))
}

/// The samples' feet. On a tube, those near the seam come again on its other side.
fn corners(sheet: &Sheet) -> Vec<Corner> {
    let turns: &[f64] = if sheet.patch.closed[0] {
        &[0.0, -1.0, 1.0]
    } else {
        &[0.0]
    };

    let mut corners = Vec::with_capacity(sheet.samples.len());
    for sample in &sheet.samples {
        let point = sample.point - sample.foot.normal * sample.foot.distance;
        for &turn in turns {
            let uv = sample.foot.uv + Uv::x() * turn;
            if (-OVERLAP..1.0 + OVERLAP).contains(&uv.x) && uv.y.is_finite() {
                corners.push(Corner {
                    uv,
                    point,
                    reach: sample.reach,
                });
            }
        }
    }
    corners
}

/// The area in square reaches.
fn area([a, b, c]: &[Corner; 3]) -> f64 {
    let reach = (a.reach + b.reach + c.reach) / 3.0;
    (b.point - a.point).cross(&(c.point - a.point)).norm() / (2.0 * reach * reach)
}

/// Gives each vertex that no kept triangle touches its smallest one, unless that too is long.
fn attach_loose_vertices(mesh: &Mesh, spans: &[f64], kept: &mut [bool]) {
    let mut least_spans = vec![2.0 * LONGEST_SIDE; mesh.corners.len()];
    let mut smallest = vec![None; mesh.corners.len()];
    for (face, &span) in spans.iter().enumerate() {
        for vertex in mesh.vertices(face) {
            if span < least_spans[vertex] {
                least_spans[vertex] = span;
                smallest[vertex] = Some(face);
            }
        }
    }

    for face in smallest.into_iter().flatten() {
        kept[face] = true;
    }
}

fn fill_small_holes(mesh: &Mesh, kept: &mut [bool]) {
    let dropped: Vec<usize> = (0..mesh.faces()).filter(|&face| !kept[face]).collect();
    let mut gaps = DisjointSets::new(kept.len());
    for &face in &dropped {
        for side in 3 * face..3 * face + 3 {
            let other = mesh.face_across(side);
            if !kept[other] {
                gaps.join(face as u32, other as u32);
            }
        }
    }
    let mut gap_of = |face: usize| gaps.find(face as u32) as usize;

    let outside = mesh.faces();
    let mut areas = vec![0.0; kept.len()];
    areas[gap_of(outside)] = f64::INFINITY;
    for &face in &dropped {
        areas[gap_of(face)] += area(&mesh.triangle(face));
    }

    for &face in &dropped {
        kept[face] = areas[gap_of(face)] < SMALLEST_HOLE;
    }
}

fn boundaries(mesh: &Mesh, kept: &[bool]) -> Vec<Vec<Corner>> {
    let sides = 3 * mesh.faces();
    let tails = &mesh.delaunay.triangles;

    // For each vertex of the convex hull, the side of the hull that leaves it.
    let mut on_hull = vec![0; mesh.corners.len()];
    for (side, &tail) in tails.iter().enumerate() {
        if mesh.twin(side).is_none() {
            on_hull[tail] = side;
        }
    }
    // Of the sides that leave the head of `side`, the next one counter-clockwise.
    let onward = |side: usize| match mesh.twin(side) {
        Some(twin) => twin,
        None => on_hull[tails[next_halfedge(side)]],
    };

    let mut loops = Vec::new();
    let mut seen = vec![false; sides];
    let on_rim = |&side: &usize| kept[side / 3] && !kept[mesh.face_across(side)];
    for mut side in (0..sides).filter(on_rim) {
        let mut corners = Vec::new();
        while !seen[side] {
            seen[side] = true;
            corners.push(mesh.corners[tails[side]]);
            // Turning through the gap, not through the data, keeps parts that touch at a vertex
            // together.
            side = onward(side);
            while !kept[side / 3] {
                side = onward(prev_halfedge(side));
            }
        }
        if corners.len() > 2 {
            loops.push(corners);
        }
    }
    loops
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Point;
    use crate::geometry::polygon::with_next;
    use crate::progress::Tracker;
    use crate::testing::sampled;

    #[test]
    fn sifting_leaves_few_corners_and_changes_no_loop() {
        // A disc with rows of holes, many of which a strip's side runs through.
        let points = sampled(40_000, 0.0, |u, v| {
            let is_hole = (20.0 * u).sin() * (17.0 * v).sin() > 0.9;
            let is_inside = (u - 0.5).hypot(v - 0.5) < 0.5;
            (is_inside && !is_hole).then_some(Point::new(u, v, 0.0))
        });
        let corner = |&point: &Point| Corner {
            uv: point.xy(),
            point,
            reach: 0.007,
        };
        let corners: Vec<Corner> = points.iter().map(corner).collect();
        let extent = Uv::repeat(1.0);
        let run = Tracker::new(&(), None);
        let progress = run.progress();

        let sides = |sifted: Sifted| {
            let mut sides = Vec::new();
            for corners in loops_of(sifted, &extent, &progress).unwrap() {
                let ends = with_next(&corners);
                sides.extend(ends.map(|(a, b)| [a.uv.x.to_bits(), b.uv.x.to_bits()]));
            }
            sides.sort_unstable();
            sides
        };
        let sifted = Sifted::new(corners.clone(), &extent, &progress).unwrap();
        assert!(sifted.corners.len() < 10_000);
        let whole = sides(Sifted::whole(corners));
        assert!(whole.len() > 400);
        assert_eq!(sides(sifted), whole);
    }
}
