//! The ragged loops of samples that bound the scanned part of a patch.

use delaunator::{EMPTY, Triangulation, next_halfedge, prev_halfedge, triangulate};
use rayon::prelude::*;

use crate::error::Result;
use crate::geometry::{Point, Uv};
use crate::methods::fit::{Sample, Sheet};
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

/// Runs of up to so many samples, which lie together, are triangulated apart first, in parallel and within the cache.
const RUN: usize = 12_000;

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
    fn new(corners: Vec<Corner>, extent: &Uv) -> Self {
        // delaunator's triangles turn as on a screen, whose y points down.
        let flat = |corner: &Corner| delaunator::Point { x: corner.uv.x * extent.x, y: -corner.uv.y * extent.y };
        Self { delaunay: triangulate(&corners.iter().map(flat).collect::<Vec<_>>()), corners }
    }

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
    loops_by_runs(sheet, RUN, progress)
}

fn loops_by_runs(sheet: &Sheet, run: usize, progress: &Progress) -> Result<Vec<Vec<Corner>>> {
    let mut corners = Vec::with_capacity(sheet.samples.len());
    let turns: &[f64] = if sheet.patch.closed[0] { &[0.0, -1.0, 1.0] } else { &[0.0] };
    for turn in turns {
        let corner = |Sample { point, foot, reach }: &Sample| Corner {
            uv: foot.uv + Uv::x() * *turn,
            point: point - foot.normal * foot.distance,
            reach: *reach,
        };
        let within = |Corner { uv, .. }: &Corner| (-OVERLAP..1.0 + OVERLAP).contains(&uv.x) && uv.y.is_finite();
        corners.extend(sheet.samples.iter().map(corner).filter(within));
    }
    let thin = |run: &[Corner]| progress.check().map(|()| near_gaps(run, &sheet.extent));
    let shores = match corners.len().div_ceil(run) {
        ..=1 => vec![corners.into_iter().map(|corner| (corner, true)).collect()],
        runs => corners.par_chunks(corners.len().div_ceil(runs.next_multiple_of(2))).map(thin).collect::<Result<Vec<_>>>()?,
    };
    let (corners, exposed): (Vec<Corner>, Vec<bool>) = shores.into_iter().flatten().unzip();
    let mesh = Mesh::new(corners, &sheet.extent);
    // A triangle that touches a sample with data all round it spans no gap, only samples that were left out.
    let exposed_span =
        |face| if mesh.vertices(face).iter().all(|&vertex| exposed[vertex]) { span(&mesh.triangle(face)) } else { 0.0 };
    let spans = parallel::map(mesh.faces(), progress, exposed_span)?;
    let mut kept: Vec<bool> = spans.iter().map(|&span| span < LONGEST_SIDE).chain([false]).collect();
    attach_loose_vertices(&mesh, &spans, &mut kept);
    fill_small_holes(&mesh, &mut kept);
    Ok(boundaries(&mesh, &kept))
}

/// Of a run of samples, those that are exposed to a gap or to the run's outside (true), and their neighbours (false).
/// The triangles at a gap stay Delaunay triangles without the rest.
fn near_gaps(run: &[Corner], extent: &Uv) -> Vec<(Corner, bool)> {
    let mesh = Mesh::new(run.to_vec(), extent);
    let mut exposed = vec![mesh.faces() == 0; run.len()];
    let long = (0..mesh.faces()).filter(|&face| span(&mesh.triangle(face)) >= LONGEST_SIDE);
    long.flat_map(|face| mesh.vertices(face)).chain(mesh.delaunay.hull.iter().copied()).for_each(|vertex| exposed[vertex] = true);
    let mut near = exposed.clone();
    let touching = (0..mesh.faces()).map(|face| mesh.vertices(face)).filter(|face| face.iter().any(|&vertex| exposed[vertex]));
    touching.flatten().for_each(|vertex| near[vertex] = true);
    (0..run.len()).filter(|&vertex| near[vertex]).map(|vertex| (run[vertex], exposed[vertex])).collect()
}

/// The longest side in reaches.
fn span([a, b, c]: &[Corner; 3]) -> f64 {
    let longest =
        (a.point - b.point).norm_squared().max((b.point - c.point).norm_squared()).max((c.point - a.point).norm_squared());
    3.0 * longest.sqrt() / (a.reach + b.reach + c.reach)
}

/// Gives each vertex that no kept triangle touches its smallest one, unless that too is long.
fn attach_loose_vertices(mesh: &Mesh, spans: &[f64], kept: &mut [bool]) {
    let mut smallest = vec![(2.0 * LONGEST_SIDE, None); mesh.corners.len()];
    for (face, &span) in spans.iter().enumerate() {
        for vertex in mesh.vertices(face) {
            smallest[vertex] = if span < smallest[vertex].0 { (span, Some(face)) } else { smallest[vertex] };
        }
    }
    smallest.into_iter().filter_map(|(_, face)| face).for_each(|face| kept[face] = true);
}

fn fill_small_holes(mesh: &Mesh, kept: &mut [bool]) {
    let mut gaps = DisjointSets::new(kept.len());
    let dropped: Vec<usize> = (0..mesh.faces()).filter(|&face| !kept[face]).collect();
    for &face in &dropped {
        let across = (3 * face..3 * face + 3).map(|side| mesh.face_across(side));
        across.filter(|&other| !kept[other]).for_each(|other| gaps.join(face as u32, other as u32));
    }
    let mut areas = vec![0.0; kept.len()];
    areas[gaps.find(mesh.faces() as u32) as usize] = f64::INFINITY;
    for &face in &dropped {
        let [a, b, c] = mesh.triangle(face);
        let reach = (a.reach + b.reach + c.reach) / 3.0;
        areas[gaps.find(face as u32) as usize] += (b.point - a.point).cross(&(c.point - a.point)).norm() / (2.0 * reach * reach);
    }
    dropped.iter().for_each(|&face| kept[face] = areas[gaps.find(face as u32) as usize] < SMALLEST_HOLE);
}

fn boundaries(mesh: &Mesh, kept: &[bool]) -> Vec<Vec<Corner>> {
    let (sides, tails) = (0..3 * mesh.faces(), &mesh.delaunay.triangles);
    let mut on_hull = vec![0; mesh.corners.len()];
    sides.clone().filter(|&side| mesh.twin(side).is_none()).for_each(|side| on_hull[tails[side]] = side);
    // Of the sides that leave the head of `side`, the next one counter-clockwise.
    let onward = |side: usize| mesh.twin(side).unwrap_or_else(|| on_hull[tails[next_halfedge(side)]]);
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::nurbs::{Basis, Foot, Patch};
    use crate::geometry::polygon::signed_area;
    use crate::progress::unwatched;
    use crate::testing::{prepared, sampled};

    #[test]
    fn short_runs_give_the_outline_that_one_triangulation_gives() {
        let washer = |u: f64, v: f64| (0.15..0.5).contains(&(u - 0.5).hypot(v - 0.5)).then(|| Point::new(u, v, 0.0));
        let points = sampled(6000, 0.0, washer);
        let scan = prepared(&points);
        let samples = scan.sites.iter().map(|site| {
            let (point, reach) = (scan.normalisation.restore(&site.point), site.reach * scan.normalisation.unit);
            Sample { point, foot: Foot { uv: point.xy(), ..Foot::default() }, reach }
        });
        let patch = Patch::interpolating([(); 2].map(|()| Basis::uniform(1, 2, false)), |uv| uv.push(0.0));
        let sheet = Sheet::of(patch, Uv::repeat(1.0), samples.collect());
        let [whole, by_runs] = [6000, 500].map(|run| {
            let area = |corners: &Vec<Corner>| signed_area(&corners.iter().map(|corner| corner.uv).collect::<Vec<Uv>>());
            let mut areas: Vec<f64> = loops_by_runs(&sheet, run, &unwatched()).unwrap().iter().map(area).collect();
            areas.sort_by(f64::total_cmp);
            areas
        });
        assert_eq!((whole.len(), by_runs.len()), (2, 2));
        assert!(whole.iter().zip(&by_runs).all(|(a, b)| (a - b).abs() < 1e-9), "{whole:?} {by_runs:?}");
    }
}
