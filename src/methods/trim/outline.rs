//! The ragged loops of samples that bound the scanned part of a patch.

use delaunator::{EMPTY, Triangulation, next_halfedge, prev_halfedge, triangulate};

use crate::error::Result;
use crate::geometry::{Point, Uv};
use crate::methods::fit::Sheet;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A triangle with a longer side than this, in reaches, spans a gap. Among random points about one in
/// 10,000 is longer by chance.
const LONGEST_SIDE: f64 = 2.3;

/// A hole of less area than this, in square reaches, is a gap in the sampling, not in the object.
const SMALLEST_HOLE: f64 = 7.0;

/// How much of a tube is repeated on each side of its seam, so that outlines run across it.
const OVERLAP: f64 = 0.25;

/// A point of an outline.
#[derive(Clone, Copy, Debug)]
pub struct Corner {
    pub uv: Uv,
    pub point: Point,
    pub reach: f64,
}

/// Side `3 f + k` runs from corner k of face f to the next, counter-clockwise.
struct Mesh {
    corners: Vec<Corner>,
    delaunay: Triangulation,
}

impl Mesh {
    /// Also the number of the outside, as a face.
    fn faces(&self) -> usize {
        self.delaunay.len()
    }

    fn vertices(&self, face: usize) -> [usize; 3] {
        self.delaunay.triangles.as_chunks().0[face]
    }

    fn triangle(&self, face: usize) -> [Corner; 3] {
        self.vertices(face).map(|vertex| self.corners[vertex])
    }

    fn twin(&self, side: usize) -> Option<usize> {
        Some(self.delaunay.halfedges[side]).filter(|&twin| twin != EMPTY)
    }

    fn face_across(&self, side: usize) -> usize {
        self.twin(side).map_or(self.faces(), |twin| twin / 3)
    }
}

/// The boundaries of the Delaunay triangles in (u, v) that are small in space, with the data on their left.
pub fn loops(sheet: &Sheet, progress: &Progress) -> Result<Vec<Vec<Corner>>> {
    let mut corners = Vec::with_capacity(sheet.samples.len());
    let turns: &[f64] = if sheet.patch.closed[0] {
        &[0.0, -1.0, 1.0]
    } else {
        &[0.0]
    };
    for sample in &sheet.samples {
        let places = turns.iter().map(|turn| sample.foot.uv + Uv::x() * *turn);
        let point = sample.point - sample.foot.normal * sample.foot.distance;
        let within =
            places.filter(|uv| (-OVERLAP..1.0 + OVERLAP).contains(&uv.x) && uv.y.is_finite());
        corners.extend(within.map(|uv| Corner {
            uv,
            point,
            reach: sample.reach,
        }));
    }
    // delaunator's triangles turn as on a screen, whose y points down.
    let flat = |corner: &Corner| delaunator::Point {
        x: corner.uv.x * sheet.extent.x,
        y: -corner.uv.y * sheet.extent.y,
    };
    let mesh = Mesh {
        delaunay: triangulate(&corners.iter().map(flat).collect::<Vec<_>>()),
        corners,
    };
    let spans = parallel::map(mesh.faces(), progress, |face| span(&mesh.triangle(face)))?;
    let mut kept: Vec<bool> = spans
        .iter()
        .map(|&span| span < LONGEST_SIDE)
        .chain([false])
        .collect();
    attach_loose_vertices(&mesh, &spans, &mut kept);
    fill_small_holes(&mesh, &mut kept);
    Ok(boundaries(&mesh, &kept))
}

/// The longest side in reaches.
fn span([a, b, c]: &[Corner; 3]) -> f64 {
    let longest = (a.point - b.point)
        .norm_squared()
        .max((b.point - c.point).norm_squared())
        .max((c.point - a.point).norm_squared());
    3.0 * longest.sqrt() / (a.reach + b.reach + c.reach)
}

/// Gives each vertex that no kept triangle touches its smallest one, unless that too is long.
fn attach_loose_vertices(mesh: &Mesh, spans: &[f64], kept: &mut [bool]) {
    let mut smallest = vec![(2.0 * LONGEST_SIDE, None); mesh.corners.len()];
    for (face, &span) in spans.iter().enumerate() {
        for vertex in mesh.vertices(face) {
            smallest[vertex] = if span < smallest[vertex].0 {
                (span, Some(face))
            } else {
                smallest[vertex]
            };
        }
    }
    smallest
        .into_iter()
        .filter_map(|(_, face)| face)
        .for_each(|face| kept[face] = true);
}

fn fill_small_holes(mesh: &Mesh, kept: &mut [bool]) {
    let mut gaps = DisjointSets::new(kept.len());
    let dropped: Vec<usize> = (0..mesh.faces()).filter(|&face| !kept[face]).collect();
    for &face in &dropped {
        let across = (3 * face..3 * face + 3).map(|side| mesh.face_across(side));
        across
            .filter(|&other| !kept[other])
            .for_each(|other| gaps.join(face as u32, other as u32));
    }
    let mut areas = vec![0.0; kept.len()];
    areas[gaps.find(mesh.faces() as u32) as usize] = f64::INFINITY;
    for &face in &dropped {
        let [a, b, c] = mesh.triangle(face);
        let reach = (a.reach + b.reach + c.reach) / 3.0;
        areas[gaps.find(face as u32) as usize] +=
            (b.point - a.point).cross(&(c.point - a.point)).norm() / (2.0 * reach * reach);
    }
    dropped
        .iter()
        .for_each(|&face| kept[face] = areas[gaps.find(face as u32) as usize] < SMALLEST_HOLE);
}

fn boundaries(mesh: &Mesh, kept: &[bool]) -> Vec<Vec<Corner>> {
    let (sides, tails) = (0..3 * mesh.faces(), &mesh.delaunay.triangles);
    let mut on_hull = vec![0; mesh.corners.len()];
    sides
        .clone()
        .filter(|&side| mesh.twin(side).is_none())
        .for_each(|side| on_hull[tails[side]] = side);
    // Of the sides that leave the head of `side`, the next one counter-clockwise.
    let onward = |side: usize| {
        mesh.twin(side)
            .unwrap_or_else(|| on_hull[tails[next_halfedge(side)]])
    };
    let mut seen = vec![false; sides.len()];
    let trace = |mut side: usize| {
        let mut corners = Vec::new();
        while !std::mem::replace(&mut seen[side], true) {
            corners.push(mesh.corners[tails[side]]);
            // Turning through the gap, not through the data, keeps parts that touch at a vertex together.
            side = onward(side);
            while !kept[side / 3] {
                side = onward(prev_halfedge(side));
            }
        }
        corners
    };
    let rim = sides.filter(|&side| kept[side / 3] && !kept[mesh.face_across(side)]);
    rim.map(trace).filter(|corners| corners.len() > 2).collect()
}
