//! Trimmed patches as triangles.

use std::collections::HashMap;

use super::{Evaluator, Patch};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::lattice::{Lattice, Ruler, Sag};
use crate::geometry::mesh::Mesh;
use crate::geometry::polygon::sides;

/// A side of the outline is not cut at a line that is this near its end, in strips.
const END_MARGIN: f64 = 0.2;

/// Parameters are one vertex if they round to the same of so many steps across the square.
const SEAM_STEPS: f64 = 1e7;

impl Patch {
    /// Triangles that stay within about `tolerance` of the trimmed patch. A seam is joined.
    pub fn tessellate(&self, tolerance: f64) -> Result<Mesh> {
        let surface = Evaluator::new(self);
        let region = self.region();
        let frame = |uv: &Uv| surface.frame(uv);
        let rulers = Ruler::pair(
            &self.bases,
            frame,
            |uv| region.contains(uv),
            Sag::Worst(tolerance),
        );

        let mut lattice = Lattice::new(rulers);
        for corners in region.loops() {
            let outline: Vec<Uv> = sides(corners)
                .flat_map(|(a, b)| crossings(a, b, &lattice.rulers))
                .collect();
            lattice.add_loop(&outline)?;
        }
        lattice.fill(&region)?;

        let triangles = lattice.triangles();
        let parameters = lattice.into_parameters();
        let names = join_seams(&parameters, self.closed);
        let mut mesh = Mesh {
            faces: triangles
                .into_iter()
                .map(|corners| corners.map(|corner| names[corner as usize]))
                .filter(|[a, b, c]| a != b && b != c && c != a)
                .collect(),
            vertices: parameters.iter().map(|uv| surface.point(uv)).collect(),
        };
        mesh.compact();
        Ok(mesh)
    }
}

/// For each of `parameters`, the first that is the same place once the `closed` directions wrap.
fn join_seams(parameters: &[Uv], closed: [bool; 2]) -> Vec<u32> {
    let key = |uv: &Uv| {
        [0, 1].map(|axis| {
            let t = if closed[axis] {
                uv[axis].fract()
            } else {
                uv[axis]
            };
            (t * SEAM_STEPS).round() as u32
        })
    };
    let mut firsts = HashMap::new();
    parameters
        .iter()
        .zip(0..)
        .map(|(uv, own)| *firsts.entry(key(uv)).or_insert(own))
        .collect()
}

/// The start of a side, and the places where it crosses the lines that it runs most squarely
/// across.
fn crossings(a: Uv, b: Uv, rulers: &[Ruler; 2]) -> Vec<Uv> {
    let [from, to] = [a, b].map(|end| Ruler::place(rulers, &end));
    let strips = (to - from).abs();
    let axis = usize::from(strips.y > strips.x);
    let low = from[axis].min(to[axis]);
    let high = from[axis].max(to[axis]);

    let first = (low + END_MARGIN).ceil() as usize;
    let end = (high + (1.0 - END_MARGIN)).floor() as usize;
    let mut places: Vec<Uv> = (first..end)
        .map(|line| {
            let share = (rulers[axis].lines[line] - a[axis]) / (b[axis] - a[axis]);
            a + (b - a) * share
        })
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
        let bases = [Basis::uniform(3, 30, true), Basis::uniform(3, 4, false)];
        let mut patch = Patch::interpolating(bases, pipe).clamped();
        let window = [[0.2, 0.25], [0.2, 0.75], [0.4, 0.75], [0.4, 0.25]]
            .map(Uv::from)
            .to_vec();
        patch.trim = Some(Region::new(vec![patch.region().loops()[0].clone(), window]));

        let mesh = ManifoldMesh::new(patch.tessellate(1e-3).unwrap()).unwrap();
        assert_eq!(mesh.topology().boundary_loops, 3);
        assert_eq!(mesh.topology().genus, 0);
        assert!((mesh.area() / (0.9 * TAU) - 1.0).abs() < 1e-3);
        for [a, b, c] in mesh.triangles() {
            assert!(((a + b + c).xy().norm() / 3.0 - 1.0).abs() < 1e-3);
        }
    }
}
