//! Triangulating a part of the unit square, so finely that a surface over it stays near its
//! triangles.

use spade::handles::FixedVertexHandle;
use spade::{ConstrainedDelaunayTriangulation, Point2, Triangulation};

use super::Uv;
use super::mesh::Face;
use super::nurbs::{Basis, Frame};
use super::polygon::sides;
use super::region::Region;
use crate::error::{Error, Result};
use crate::numeric::statistics::mean;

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

/// The most times that an edge is halved after the lattice is laid.
const MOST_HALVINGS: usize = 6;

/// Which of the chords along a span decides how often it is cut.
#[derive(Clone, Copy)]
pub enum Sag {
    /// The worst stays within this.
    Worst(f64),
    /// Their mean does. [`Lattice::refine`] is to see to the others.
    Mean(f64),
}

/// Parameters from 0 to 1 that cut one direction into strips.
pub struct Ruler {
    pub lines: Vec<f64>,
}

impl Ruler {
    /// For u and for v: cuts each span so often that its chords sag, and its cells twist, by less
    /// than `tolerance` wherever the `surface` is `kept`.
    pub fn pair(
        bases: &[Basis; 2],
        surface: impl Fn(&Uv) -> Frame,
        is_kept: impl Fn(&Uv) -> bool,
        tolerance: Sag,
    ) -> [Self; 2] {
        [0, 1].map(|axis| Self::new(bases, &surface, &is_kept, axis, tolerance))
    }

    fn new(
        bases: &[Basis; 2],
        surface: &impl Fn(&Uv) -> Frame,
        is_kept: &impl Fn(&Uv) -> bool,
        axis: usize,
        tolerance: Sag,
    ) -> Self {
        let basis = &bases[axis];
        let other = &bases[1 - axis];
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

            let mut sags = Vec::new();
            for piece in 0..PIECES {
                let stations = [0.0, 0.5, 1.0]
                    .map(|share| start + width * (piece as f64 + share) / PIECES as f64);
                for &across in &places_across {
                    let chord = stations.map(|along| uv(along, across));
                    if chord.iter().any(is_kept) {
                        sags.push(sag(chord.each_ref().map(surface)));
                    }
                }
            }

            let excess = match tolerance {
                Sag::Worst(most) => 2.0 * sags.into_iter().fold(0.0, f64::max) / most,
                Sag::Mean(most) => mean(sags) / most,
            };
            let needed = (PIECES as f64 * excess.sqrt()).ceil() as usize;
            let steps = needed.min(most_steps).max(fewest_steps);
            lines.extend((0..steps).map(|step| start + width * step as f64 / steps as f64));
        }
        lines.push(1.0);
        Self { lines }
    }

    /// Where parameters lie in the plane in which the lines of a pair are one apart.
    pub fn place([along_u, along_v]: &[Self; 2], uv: &Uv) -> Uv {
        Uv::new(along_u.index(uv.x), along_v.index(uv.y))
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
fn sag([a, b, c]: [Frame; 3]) -> f64 {
    let at_middle = ((a.point + c.point) / 2.0 - b.point).norm();
    // The turn of the normal tells of twist too, which no straight chord shows.
    let by_turn = (c.normal() - a.normal()).norm() * (c.point - a.point).norm() / 8.0;
    at_middle.max(by_turn)
}

/// A triangulation of parameters, in the plane where the rulers' lines are one apart.
pub struct Lattice {
    pub rulers: [Ruler; 2],
    triangulation: ConstrainedDelaunayTriangulation<Point2<f64>>,
    /// For each vertex of the triangulation.
    parameters: Vec<Uv>,
    /// For each node of the lattice, v running fastest, whether the outline passes near it.
    crowded: Vec<bool>,
}

impl Lattice {
    pub fn new(rulers: [Ruler; 2]) -> Self {
        let nodes = rulers[0].lines.len() * rulers[1].lines.len();
        Self {
            rulers,
            triangulation: ConstrainedDelaunayTriangulation::new(),
            parameters: Vec::new(),
            crowded: vec![false; nodes],
        }
    }

    fn place(&self, uv: &Uv) -> Uv {
        Ruler::place(&self.rulers, uv)
    }

    /// Whether two places are too near to need a side between them.
    pub fn are_near(&self, a: &Uv, b: &Uv) -> bool {
        (self.place(a) - self.place(b)).amax() < CROWDED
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

    /// Adds a loop of the outline, with its sides as constraints. Gives each corner's vertex.
    pub fn add_loop(&mut self, corners: &[Uv]) -> Result<Vec<usize>> {
        let mut outline = Vec::new();
        for &uv in corners {
            self.keep_clear(&uv);
            outline.push(self.insert(uv)?);
        }
        for (a, b) in sides(&outline) {
            self.triangulation.try_add_constraint(a, b);
        }
        Ok(outline.iter().map(FixedVertexHandle::index).collect())
    }

    /// Leaves out the node that is near this place, if one is.
    pub fn keep_clear(&mut self, uv: &Uv) {
        let place = self.place(uv);
        let nearest = place.map(f64::round);
        if (place - nearest).amax() < CROWDED {
            let [i, j] = [0, 1].map(|axis| {
                let last = self.rulers[axis].lines.len() - 1;
                last.min(nearest[axis] as usize)
            });
            let node = self.node(i, j);
            self.crowded[node] = true;
        }
    }

    /// Adds the inner nodes of the lattice that the trim keeps and that its outline does not crowd.
    pub fn fill(&mut self, region: &Region) -> Result<()> {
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

    /// Halves the inner edges from whose middles the `surface` is farther than `sag`.
    pub fn refine(&mut self, surface: impl Fn(&Uv) -> Frame, sag: f64) -> Result<()> {
        let mut points = Vec::new();
        for _ in 0..MOST_HALVINGS {
            let known = points.len();
            points.extend(self.parameters[known..].iter().map(|uv| surface(uv).point));

            let inside = self.inside();
            let mut middles = Vec::new();
            for edge in self.triangulation.undirected_edges() {
                let [a, b] = edge.vertices().map(|vertex| vertex.index());
                let is_inner = !edge.is_constraint_edge()
                    && inside[edge.as_directed().face().index()] == Some(true);
                if !is_inner || a.max(b) < known {
                    continue;
                }
                let middle = self.parameters[a].lerp(&self.parameters[b], 0.5);
                let frame = surface(&middle);
                if (points[a].lerp(&points[b], 0.5) - frame.point)
                    .dot(&frame.normal())
                    .abs()
                    > sag
                {
                    middles.push(middle);
                }
            }
            if middles.is_empty() {
                break;
            }
            for middle in middles {
                self.insert(middle)?;
            }
        }
        Ok(())
    }

    /// The parameters of the vertices.
    pub fn into_parameters(self) -> Vec<Uv> {
        self.parameters
    }

    /// The triangles inside the outline, anticlockwise.
    pub fn triangles(&self) -> Vec<Face> {
        let inside = self.inside();
        self.triangulation
            .inner_faces()
            .filter(|face| inside[face.index()] == Some(true))
            .map(|face| face.vertices().map(|vertex| vertex.index() as u32))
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
