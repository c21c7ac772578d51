//! Trimmed patches as triangles.

use std::collections::HashMap;

use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::{Evaluator, Patch};
use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::geometry::mesh::Mesh;
use crate::geometry::polygon::sides;

/// The most lines of the lattice in one direction, besides those on the knots.
const MOST_LINES: usize = 700;

/// Parameters from 0 to 1 that cut one direction into strips.
struct Ruler(Vec<f64>);

impl Ruler {
    /// The position of `t` when line i is at i.
    fn index(&self, t: f64) -> f64 {
        let line = self
            .0
            .partition_point(|&line| line <= t)
            .clamp(1, self.0.len() - 1)
            - 1;
        line as f64 + (t - self.0[line]) / (self.0[line + 1] - self.0[line])
    }
}

impl Patch {
    /// Triangles that stay within about `tolerance` of the trimmed patch. A seam is joined.
    pub fn tessellate(&self, tolerance: f64) -> Result<Mesh> {
        let (surface, region) = (Evaluator::new(self), self.region());
        let rulers = [0, 1].map(|axis| self.ruler(&surface, axis, tolerance));
        let place = |uv: &Uv| Uv::new(rulers[0].index(uv.x), rulers[1].index(uv.y));
        let mut triangulation = ConstrainedDelaunayTriangulation::<Point2<f64>>::new();
        let (mut parameters, mut crowded) = (
            Vec::new(),
            vec![false; rulers[0].0.len() * rulers[1].0.len()],
        );
        let mut insert = |triangulation: &mut ConstrainedDelaunayTriangulation<_>, uv: Uv| {
            let at = place(&uv);
            let vertex = triangulation.insert(spade::mitigate_underflow(Point2::new(at.x, at.y)));
            let vertex = vertex.map_err(|error| {
                Error::Numerical(format!("a trim cannot be triangulated: {error}"))
            })?;
            parameters.extend((vertex.index() == parameters.len()).then_some(uv));
            Ok::<_, Error>(vertex)
        };
        for corners in region.loops() {
            let mut outline = Vec::new();
            for uv in sides(corners).flat_map(|(a, b)| crossings(a, b, &rulers)) {
                let at = place(&uv).map(f64::round);
                if (place(&uv) - at).amax() < 0.3 {
                    crowded[at.x as usize * rulers[1].0.len() + at.y as usize] = true;
                }
                outline.push(insert(&mut triangulation, uv)?);
            }
            sides(&outline).for_each(|(a, b)| drop(triangulation.try_add_constraint(a, b)));
        }
        let lattice = rulers[0]
            .0
            .iter()
            .flat_map(|&u| rulers[1].0.iter().map(move |&v| Uv::new(u, v)));
        for (uv, _) in lattice.zip(crowded).filter(|(uv, crowded)| {
            !crowded && uv.min() > 0.0 && uv.max() < 1.0 && region.contains(uv)
        }) {
            insert(&mut triangulation, uv)?;
        }
        let mut seam = HashMap::new();
        let joined = |(uv, own): (&Uv, u32)| {
            *seam
                .entry([0, 1].map(|axis| {
                    (if self.closed[axis] {
                        uv[axis].fract()
                    } else {
                        uv[axis]
                    } * 1e7)
                        .round() as u32
                }))
                .or_insert(own)
        };
        let names: Vec<u32> = parameters.iter().zip(0..).map(joined).collect();
        // Slivers lie along the outline, too thin for a test of their middles. Each crossing of it goes in or out.
        let mut inside = vec![None; triangulation.num_all_faces()];
        let mut pending: Vec<_> = triangulation
            .convex_hull()
            .map(|edge| (edge.rev(), false))
            .collect();
        while let Some((edge, before)) = pending.pop() {
            if edge.face().as_inner().is_some() && inside[edge.face().index()].is_none() {
                let now = *inside[edge.face().index()].insert(before != edge.is_constraint_edge());
                pending.extend([edge.next(), edge.prev()].map(|side| (side.rev(), now)));
            }
        }
        let kept = triangulation
            .inner_faces()
            .filter(|face| inside[face.index()] == Some(true));
        let kept = kept.map(|face| face.vertices().map(|vertex| vertex.index()));
        let faces = kept
            .map(|face| face.map(|vertex| names[vertex]))
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .collect();
        let mut mesh = Mesh {
            vertices: parameters.iter().map(|uv| surface.point(uv)).collect(),
            faces,
        };
        mesh.compact();
        Ok(mesh)
    }

    /// Cuts each span so often that its chords sag, and its cells twist, by less than `tolerance` wherever the trim keeps them.
    fn ruler(&self, surface: &Evaluator, axis: usize, tolerance: f64) -> Ruler {
        let (basis, region) = (&self.bases[axis], self.region());
        let across = self.bases[1 - axis].lattice(2.max(16 / self.bases[1 - axis].spans()));
        let uv = |along: f64, across: f64| {
            if axis == 0 {
                Uv::new(along, across)
            } else {
                Uv::new(across, along)
            }
        };
        let lines = |span: usize| {
            const PIECES: usize = 4;
            let (start, width) = (basis.breaks()[span], basis.width(span));
            let sag = |piece: usize, t: f64| {
                let [from, middle, to] = [0.0, 0.5, 1.0]
                    .map(|share| uv(start + width * (piece as f64 + share) / PIECES as f64, t));
                let [a, b, c] = [from, middle, to].map(|uv| surface.frame(&uv));
                // The turn of the normal tells of twist too, which no straight chord shows.
                let sag = ((a.point + c.point) / 2.0 - b.point)
                    .norm()
                    .max((c.normal() - a.normal()).norm() * (c.point - a.point).norm() / 8.0);
                if [from, middle, to].iter().any(|uv| region.contains(uv)) {
                    sag
                } else {
                    0.0
                }
            };
            let worst = (0..PIECES)
                .flat_map(|piece| across.iter().map(move |&t| (piece, t)))
                .map(|(piece, t)| sag(piece, t))
                .fold(0.0, f64::max);
            let steps = ((PIECES as f64 * (2.0 * worst / tolerance).sqrt()).ceil() as usize)
                .min(MOST_LINES / basis.spans())
                .max(1.max(8 / basis.spans()));
            (0..steps).map(move |step| start + width * step as f64 / steps as f64)
        };
        Ruler((0..basis.spans()).flat_map(lines).chain([1.0]).collect())
    }
}

/// The start of a side, and the places where it crosses the lines that it runs most squarely across.
fn crossings(a: Uv, b: Uv, rulers: &[Ruler; 2]) -> Vec<Uv> {
    let ends = [0, 1].map(|axis| [a, b].map(|end| rulers[axis].index(end[axis])));
    let axis = usize::from((ends[1][1] - ends[1][0]).abs() > (ends[0][1] - ends[0][0]).abs());
    let (low, high) = (
        ends[axis][0].min(ends[axis][1]),
        ends[axis][0].max(ends[axis][1]),
    );
    let lines = (low + 0.2).ceil() as usize..(high + 0.8).floor() as usize;
    let mut places: Vec<Uv> = lines
        .map(|line| a + (b - a) * ((rulers[axis].0[line] - a[axis]) / (b[axis] - a[axis])))
        .collect();
    if b[axis] < a[axis] {
        places.reverse();
    }
    places.insert(0, a);
    places
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::geometry::Point;
    use crate::geometry::mesh::ManifoldMesh;
    use crate::geometry::nurbs::Basis;
    use crate::geometry::region::Region;

    #[test]
    fn a_pipe_with_a_window_is_a_manifold_with_three_rims_within_the_tolerance() {
        let pipe = |uv: Uv| Point::new((TAU * uv.x).cos(), (TAU * uv.x).sin(), uv.y);
        let mut patch = Patch::interpolating(
            [Basis::uniform(3, 30, true), Basis::uniform(3, 4, false)],
            pipe,
        )
        .clamped();
        let window = [[0.2, 0.25], [0.2, 0.75], [0.4, 0.75], [0.4, 0.25]]
            .map(Uv::from)
            .to_vec();
        patch.trim = Some(Region::new(vec![patch.region().loops()[0].clone(), window]));
        let mesh = ManifoldMesh::new(patch.tessellate(1e-3).unwrap()).unwrap();
        assert_eq!(
            (mesh.topology().boundary_loops, mesh.topology().genus),
            (3, 0)
        );
        assert!((mesh.area() / (0.9 * TAU) - 1.0).abs() < 1e-3);
        assert!(
            mesh.triangles()
                .all(|[a, b, c]| ((a + b + c).xy().norm() / 3.0 - 1.0).abs() < 1e-3)
        );
    }
}
