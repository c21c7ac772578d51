//! Trimmed patches as triangles.

use std::collections::HashMap;

use spade::handles::FixedVertexHandle;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::{Evaluator, Patch};
use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::geometry::mesh::{Face, Mesh};
use crate::geometry::polygon::sides;
use crate::geometry::region::Region;

/// The most lines of the lattice in one direction, besides those on the knots.
const MOST_LINES: usize = 700;

/// A direction with few spans gets about so many lines, however flat it is.
const FEWEST_LINES: usize = 8;

/// A span's sag is measured on so many chords along it.
const PIECES: usize = 4;

/// It is measured at about so many places across the patch, and at least two in each span.
const PLACES_ACROSS: usize = 16;

/// A node of the lattice is left out if a vertex of the outline is this near, in strips.
const CROWDED: f64 = 0.3;

/// A side of the outline is not cut at a line that is this near its end, in strips.
const END_MARGIN: f64 = 0.2;

/// Parameters are one vertex if they round to the same of so many steps across the square.
const SEAM_STEPS: f64 = 1e7;

impl Patch {
    /// Triangles that stay within about `tolerance` of the trimmed patch. A seam is joined.
    pub fn tessellate(&self, tolerance: f64) -> Result<Mesh> {
        let surface = Evaluator::new(self);
        let region = self.region();
        let rulers = [0, 1].map(|axis| Ruler::new(self, &surface, &region, axis, tolerance));

        let mut layout = Layout::new(rulers);
        for corners in region.loops() {
            layout.add_outline(corners)?;
        }
        layout.add_lattice(&region)?;

        let names = join_seams(&layout.parameters, self.closed);
        let mut mesh = Mesh {
            faces: layout.faces(&names),
            vertices: layout
                .parameters
                .iter()
                .map(|uv| surface.point(uv))
                .collect(),
        };
        mesh.compact();
        Ok(mesh)
    }
}

/// Parameters from 0 to 1 that cut one direction into strips.
struct Ruler {
    lines: Vec<f64>,
}

impl Ruler {
    /// Cuts each span so often that its chords sag, and its cells twist, by less than `tolerance`
    /// wherever the trim keeps them.
    fn new(
        patch: &Patch,
        surface: &Evaluator,
        region: &Region,
        axis: usize,
        tolerance: f64,
    ) -> Self {
        let basis = &patch.bases[axis];
        let other = &patch.bases[1 - axis];
        let places_across = other.lattice((PLACES_ACROSS / other.spans()).max(2));
        let uv = |along: f64, across: f64| {
            if axis == 0 {
                Uv::new(along, across)
            } else {
                Uv::new(across, along)
            }
        };
        let most_steps = MOST_LINES / basis.spans();
        let fewest_steps = (FEWEST_LINES / basis.spans()).max(1);

        let mut lines = Vec::new();
        for span in 0..basis.spans() {
            let start = basis.breaks()[span];
            let width = basis.width(span);

            let mut worst = 0.0_f64;
            for piece in 0..PIECES {
                let stations = [0.0, 0.5, 1.0]
                    .map(|share| start + width * (piece as f64 + share) / PIECES as f64);
                for &across in &places_across {
                    let chord = stations.map(|along| uv(along, across));
                    if chord.iter().any(|uv| region.contains(uv)) {
                        worst = worst.max(sag(surface, chord));
                    }
                }
            }

            let needed = (PIECES as f64 * (2.0 * worst / tolerance).sqrt()).ceil() as usize;
            let steps = needed.min(most_steps).max(fewest_steps);
            lines.extend((0..steps).map(|step| start + width * step as f64 / steps as f64));
        }
        lines.push(1.0);
        Self { lines }
    }

    /// The position of `t` when line i is at i.
    fn index(&self, t: f64) -> f64 {
        let lines = &self.lines;
        let passed = lines.partition_point(|&line| line <= t);
        let strip = passed.clamp(1, lines.len() - 1) - 1;
        strip as f64 + (t - lines[strip]) / (lines[strip + 1] - lines[strip])
    }
}

/// How far the surface strays from a chord, which is given by its start, its middle and its end.
fn sag(surface: &Evaluator, chord: [Uv; 3]) -> f64 {
    let [a, b, c] = chord.map(|uv| surface.frame(&uv));
    let at_middle = ((a.point + c.point) / 2.0 - b.point).norm();
    // The turn of the normal tells of twist too, which no straight chord shows.
    let by_turn = (c.normal() - a.normal()).norm() * (c.point - a.point).norm() / 8.0;
    at_middle.max(by_turn)
}

/// A triangulation of parameters, in the plane where the rulers' lines are one apart.
struct Layout {
    rulers: [Ruler; 2],
    triangulation: ConstrainedDelaunayTriangulation<Point2<f64>>,
    /// For each vertex of the triangulation.
    parameters: Vec<Uv>,
    /// For each node of the lattice, v running fastest, whether the outline passes near it.
    crowded: Vec<bool>,
}

impl Layout {
    fn new(rulers: [Ruler; 2]) -> Self {
        let nodes = rulers[0].lines.len() * rulers[1].lines.len();
        Self {
            rulers,
            triangulation: ConstrainedDelaunayTriangulation::new(),
            parameters: Vec::new(),
            crowded: vec![false; nodes],
        }
    }

    fn place(&self, uv: &Uv) -> Uv {
        Uv::new(self.rulers[0].index(uv.x), self.rulers[1].index(uv.y))
    }

    fn node(&self, i: usize, j: usize) -> usize {
        i * self.rulers[1].lines.len() + j
    }

    fn insert(&mut self, uv: Uv) -> Result<FixedVertexHandle> {
        let place = self.place(&uv);
        let vertex = self
            .triangulation
            .insert(spade::mitigate_underflow(Point2::new(place.x, place.y)))
            .map_err(|error| Error::Numerical(format!("a trim cannot be triangulated: {error}")))?;
        let is_new = vertex.index() == self.parameters.len();
        if is_new {
            self.parameters.push(uv);
        }
        Ok(vertex)
    }

    /// Adds a loop of the trim, with its sides as constraints.
    fn add_outline(&mut self, corners: &[Uv]) -> Result<()> {
        let mut outline = Vec::new();
        for (a, b) in sides(corners) {
            for uv in crossings(a, b, &self.rulers) {
                let place = self.place(&uv);
                let nearest = place.map(f64::round);
                if (place - nearest).amax() < CROWDED {
                    let node = self.node(nearest.x as usize, nearest.y as usize);
                    self.crowded[node] = true;
                }
                outline.push(self.insert(uv)?);
            }
        }
        for (a, b) in sides(&outline) {
            self.triangulation.try_add_constraint(a, b);
        }
        Ok(())
    }

    /// Adds the inner nodes of the lattice that the trim keeps and that its outline does not crowd.
    fn add_lattice(&mut self, region: &Region) -> Result<()> {
        for i in 0..self.rulers[0].lines.len() {
            for j in 0..self.rulers[1].lines.len() {
                let uv = Uv::new(self.rulers[0].lines[i], self.rulers[1].lines[j]);
                let inner = uv.min() > 0.0 && uv.max() < 1.0;
                if inner && !self.crowded[self.node(i, j)] && region.contains(&uv) {
                    self.insert(uv)?;
                }
            }
        }
        Ok(())
    }

    /// The triangles inside the outline, by their vertices' `names`, but for those that collapse.
    fn faces(&self, names: &[u32]) -> Vec<Face> {
        let inside = self.inside();
        self.triangulation
            .inner_faces()
            .filter(|face| inside[face.index()] == Some(true))
            .map(|face| face.vertices().map(|vertex| names[vertex.index()]))
            .filter(|[a, b, c]| a != b && b != c && c != a)
            .collect()
    }

    /// For each triangle, whether it is inside the outline.
    ///
    /// Slivers lie along the outline, too thin for a test of their middles. So this spreads from
    /// the hull, and each crossing of the outline goes in or out.
    fn inside(&self) -> Vec<Option<bool>> {
        let mut inside = vec![None; self.triangulation.num_all_faces()];
        let mut pending: Vec<_> = self
            .triangulation
            .convex_hull()
            .map(|edge| (edge.rev(), false))
            .collect();
        while let Some((edge, was_inside)) = pending.pop() {
            let face = edge.face();
            if face.is_outer() || inside[face.index()].is_some() {
                continue;
            }
            let is_inside = was_inside != edge.is_constraint_edge();
            inside[face.index()] = Some(is_inside);
            pending.push((edge.next().rev(), is_inside));
            pending.push((edge.prev().rev(), is_inside));
        }
        inside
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
    let [from, to] = [a, b].map(|end| Uv::new(rulers[0].index(end.x), rulers[1].index(end.y)));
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
