//! Giving each piece its edges' traces, and making faces of those.

use rayon::prelude::*;

use super::paths::CLOSE;
use super::sheet::Sheet;
use super::{Assembly, Draft, Rim};
use crate::geometry::Point;
use crate::geometry::brep::{Boundary, Edge, Side, Surface};
use crate::geometry::nurbs::Curve;

/// An edge's parameter at which it has left a pole.
const OFF_THE_POLE: f64 = 0.01;

/// A trace's span keeps within this of its edge: in radians, or as a share of the size or the
/// window.
const TRACE_SLACK: f64 = 2.0 * CLOSE;

impl Draft {
    /// Gives a place where it fails.
    pub(super) fn into_assembly(self) -> Result<Assembly, Point> {
        let mut boundary = self.wireframe();
        let sides = |piece: usize| self.sides(piece, &boundary);
        let sides: Vec<Vec<Side>> = (0..self.pieces.len()).into_par_iter().map(sides).collect();

        let mut patches = Vec::new();
        for (piece, sides) in self.pieces.iter().zip(sides) {
            let surface = || match &piece.sheet {
                Sheet::Exact(turned) => Surface::Exact(turned.primitive),
                Sheet::Free(relief) => {
                    patches.push(relief.patch());
                    Surface::spline(patches.len() - 1)
                }
            };
            boundary.add_faces(sides, piece.sheet.is_reversed(), surface)?;
        }
        Ok(Assembly { boundary, patches })
    }

    /// The vertices that are used, and the edges. A ring gets a vertex of its own.
    fn wireframe(&self) -> Boundary {
        let mut boundary = Boundary::default();
        let mut numbers = vec![None; self.vertices.len()];
        for Rim { path, ends, .. } in &self.rims {
            let mut add = |point: Point| {
                boundary.vertices.push(point);
                boundary.vertices.len() - 1
            };
            let ends = match ends {
                Some(ends) => {
                    ends.map(|end| *numbers[end].get_or_insert_with(|| add(self.vertices[end])))
                }
                None => [add(path.at(0.0)); 2],
            };
            boundary.edges.push(Edge {
                ends,
                faces: [0; 2],
                curve: path.clone(),
            });
        }
        boundary
    }

    fn sides(&self, piece: usize, boundary: &Boundary) -> Vec<Side> {
        let mut sides = Vec::new();
        for (edge, rim) in self.rims.iter().enumerate() {
            for hand in (0..2).filter(|&hand| rim.pieces[hand] == piece) {
                sides.push(Side {
                    edge,
                    forward: hand == 0,
                    trace: trace(
                        &boundary.edges[edge],
                        &self.pieces[piece].sheet,
                        &boundary.vertices,
                    ),
                });
            }
        }
        sides
    }
}

/// An edge in a sheet's parameters. Its ends are those of its vertices, to the bit.
fn trace(edge: &Edge, sheet: &Sheet, vertices: &[Point]) -> Curve<2> {
    let uv_of = |point: Point, t: f64| {
        let mut uv = sheet.uv(&point);
        if sheet.is_pole(&point) {
            uv.x = sheet
                .uv(&edge.curve.at(t.clamp(OFF_THE_POLE, 1.0 - OFF_THE_POLE)))
                .x;
        }
        uv
    };
    let uv = |t: f64| uv_of(edge.curve.at(t), t);
    let [from, to] = [0, 1].map(|end| uv_of(vertices[edge.ends[end]], end as f64));

    let checks = edge.curve.lattice(4);
    let [first, last] = [uv(0.0), uv(1.0)];
    if checks
        .iter()
        .all(|&t| (first.lerp(&last, t) - uv(t)).norm() < TRACE_SLACK)
    {
        return Curve::segment(from, to);
    }
    let mut curve = Curve::following(uv, &checks, TRACE_SLACK);
    let count = curve.control.len();
    curve.control[0] = from;
    curve.control[count - 1] = to;
    curve
}
