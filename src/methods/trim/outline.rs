//! The ragged loops of samples that bound the scanned part of a patch.

use spade::handles::FixedDirectedEdgeHandle;
use spade::{DelaunayTriangulation, HasPosition, Point2, Triangulation};

use crate::error::{Error, Result};
use crate::geometry::{Point, Uv};
use crate::methods::fit::Sheet;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::statistics::cheapest;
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

struct Vertex {
    position: Point2<f64>,
    corner: Corner,
}

impl HasPosition for Vertex {
    type Scalar = f64;

    fn position(&self) -> Point2<f64> {
        self.position
    }
}

type Mesh = DelaunayTriangulation<Vertex>;

/// The boundaries of the Delaunay triangles in (u, v) that are small in space, with the data on their left.
pub fn loops(sheet: &Sheet, progress: &Progress) -> Result<Vec<Vec<Corner>>> {
    let mut vertices = Vec::with_capacity(sheet.samples.len());
    let turns: &[f64] = if sheet.patch.closed[0] { &[0.0, -1.0, 1.0] } else { &[0.0] };
    for sample in &sheet.samples {
        for uv in turns.iter().map(|turn| sample.foot.uv + Uv::x() * *turn).filter(|uv| (-OVERLAP..1.0 + OVERLAP).contains(&uv.x))
        {
            let position = spade::mitigate_underflow(Point2::new(uv.x * sheet.extent.x, uv.y * sheet.extent.y));
            let point = sample.point - sample.foot.normal * sample.foot.distance;
            vertices.push(Vertex { position, corner: Corner { uv, point, reach: sample.reach } });
        }
    }
    let mesh =
        Mesh::bulk_load(vertices).map_err(|error| Error::Numerical(format!("the parameters cannot be triangulated: {error}")))?;
    progress.check()?;
    let mut kept = vec![false; mesh.num_all_faces()];
    mesh.inner_faces()
        .for_each(|face| kept[face.index()] = span(&face.vertices().map(|vertex| vertex.data().corner)) < LONGEST_SIDE);
    attach_loose_vertices(&mesh, &mut kept);
    fill_small_holes(&mesh, &mut kept);
    Ok(boundaries(&mesh, &kept))
}

/// The longest side in reaches.
fn span([a, b, c]: &[Corner; 3]) -> f64 {
    let longest =
        (a.point - b.point).norm_squared().max((b.point - c.point).norm_squared()).max((c.point - a.point).norm_squared());
    3.0 * longest.sqrt() / (a.reach + b.reach + c.reach)
}

/// Gives each vertex that no kept triangle touches its smallest one, unless that too is long.
fn attach_loose_vertices(mesh: &Mesh, kept: &mut [bool]) {
    let mut touched = vec![false; mesh.num_vertices()];
    mesh.inner_faces()
        .filter(|face| kept[face.index()])
        .flat_map(|face| face.vertices())
        .for_each(|vertex| touched[vertex.index()] = true);
    for vertex in mesh.vertices().filter(|vertex| !touched[vertex.index()]) {
        let faces = vertex.out_edges().filter_map(|edge| edge.face().as_inner());
        let spans = faces.map(|face| (face.index(), span(&face.vertices().map(|vertex| vertex.data().corner))));
        if let Some((face, _)) = cheapest(spans, |face| face.1).filter(|face| face.1 < 2.0 * LONGEST_SIDE) {
            kept[face] = true;
        }
    }
}

fn fill_small_holes(mesh: &Mesh, kept: &mut [bool]) {
    let mut gaps = DisjointSets::new(kept.len());
    let dropped: Vec<_> = mesh.inner_faces().filter(|face| !kept[face.index()]).collect();
    for face in &dropped {
        let across = face.adjacent_edges().map(|edge| edge.rev().face().index());
        across.into_iter().filter(|&other| !kept[other]).for_each(|other| gaps.join(face.index() as u32, other as u32));
    }
    let mut areas = vec![0.0; kept.len()];
    areas[gaps.find(mesh.outer_face().index() as u32) as usize] = f64::INFINITY;
    for face in &dropped {
        let [a, b, c] = face.vertices().map(|vertex| vertex.data().corner);
        let reach = (a.reach + b.reach + c.reach) / 3.0;
        areas[gaps.find(face.index() as u32) as usize] +=
            (b.point - a.point).cross(&(c.point - a.point)).norm() / (2.0 * reach * reach);
    }
    dropped.iter().for_each(|face| kept[face.index()] = areas[gaps.find(face.index() as u32) as usize] < SMALLEST_HOLE);
}

fn boundaries(mesh: &Mesh, kept: &[bool]) -> Vec<Vec<Corner>> {
    let mut seen = vec![false; mesh.num_directed_edges()];
    let mut trace = |start: FixedDirectedEdgeHandle| {
        let (mut edge, mut corners) = (mesh.directed_edge(start), Vec::new());
        while !std::mem::replace(&mut seen[edge.index()], true) {
            corners.push(edge.from().data().corner);
            // Turning through the gap, not through the data, keeps parts that touch at a vertex together.
            edge = edge.rev();
            while !kept[edge.face().index()] {
                edge = edge.ccw();
            }
        }
        corners
    };
    let rim = mesh.directed_edges().filter(|edge| kept[edge.face().index()] && !kept[edge.rev().face().index()]);
    rim.map(|edge| trace(edge.fix())).filter(|corners| corners.len() > 2).collect()
}
