//! Cutting a solid of spline faces off at a plane, which becomes its base.

use std::collections::BTreeMap;

use super::chart::Chart;
use super::{Boundary, Edge, Fitted, Path, Side, Solid, Surface};
use crate::error::Result;
use crate::geometry::nurbs::{Basis, Curve, Patch};
use crate::geometry::plane::{Plane, TangentAxes};
use crate::geometry::primitive::{Axes, Form, Primitive};
use crate::geometry::{Point, Uv};
use crate::numeric::roots::root_between;
use crate::numeric::statistics::{cheapest, running_totals};

/// New curves keep within this of where they should be: as a share of the size, or of a patch's
/// square.
const SLACK: f64 = 1e-7;

/// An edge is tried against the plane in so many places in each of its pieces.
const STEPS: usize = 8;

const NEWTON_STEPS: usize = 6;

/// A cut is first laid with a span to so many of the triangles that it crosses.
const CROSSINGS_A_SPAN: usize = 6;

/// Where a cut runs over one face, which it has on its left.
struct Run {
    face: usize,
    /// Its first and last, in space.
    ends: [Point; 2],
    places: Vec<Uv>,
    is_ring: bool,
}

/// A new vertex on an old edge, as one of its faces has it.
struct Crossing {
    vertex: usize,
    uv: Uv,
}

/// What is left of a solid.
struct Remains<'a> {
    plane: &'a Plane,
    boundary: Boundary,
    /// For each old face.
    sides: Vec<Vec<Side>>,
    crossings: Vec<Vec<Crossing>>,
    base: Vec<Side>,
}

impl Solid {
    /// The boundary and the patches of what lies on the side that the plane's normal points to.
    /// None if a face is no spline, or the cut is too tangled to follow. The checker has not seen
    /// it.
    pub fn above(&self, plane: &Plane) -> Result<Option<(Boundary, Vec<Patch>)>> {
        let faces = &self.parts.boundary.faces;
        let mut remains = Remains {
            plane,
            boundary: Boundary::default(),
            sides: vec![Vec::new(); faces.len()],
            crossings: faces.iter().map(|_| Vec::new()).collect(),
            base: Vec::new(),
        };
        remains.keep_edges(&self.parts.boundary);
        for run in self.runs(plane) {
            if !remains.add_cut(&run, &self.charts[run.face])? {
                return Ok(None);
            }
        }

        let Remains {
            mut boundary,
            sides,
            base,
            ..
        } = remains;
        let mut patches = Vec::new();
        for (face, sides) in faces.iter().zip(sides) {
            let Surface::Fitted(Fitted::Spline { patch }) = face.surface else {
                return Ok(None);
            };
            let surface = || {
                patches.push(self.parts.patches[patch].clone());
                Surface::spline(patches.len() - 1)
            };
            if boundary.add_faces(sides, face.reversed, surface).is_err() {
                return Ok(None);
            }
        }
        let flat = Surface::Exact(Primitive {
            form: Form::Plane,
            axes: underside(plane),
        });
        Ok(boundary
            .add_faces(base, false, || flat)
            .ok()
            .map(|()| (boundary, patches)))
    }

    /// Follows the plane through the triangles.
    fn runs(&self, plane: &Plane) -> Vec<Run> {
        let mesh = &self.parts.tessellation.mesh;
        let height = |vertex: u32| plane.height(&mesh.vertices[vertex as usize]);
        // The side of a triangle that runs from above to below, or the other way.
        let side = |triangle: usize, falls: bool| {
            let corners = mesh.faces[triangle];
            let is_above = |k: usize| height(corners[k % 3]) > 0.0;
            let k = (0..3).find(|&k| is_above(k) == falls && is_above(k + 1) != falls)?;
            let ends = [corners[k], corners[(k + 1) % 3]];
            let share = height(ends[0]) / (height(ends[0]) - height(ends[1]));
            Some((
                ends,
                Point::ith(k, 1.0 - share) + Point::ith((k + 1) % 3, share),
            ))
        };
        let triangles = 0..mesh.faces.len();
        let mut entries: BTreeMap<[u32; 2], usize> = triangles
            .filter_map(|triangle| Some((side(triangle, true)?.0, triangle)))
            .collect();

        let mut runs = Vec::new();
        while let Some((_, first)) = entries.pop_first() {
            let mut ring = vec![first];
            while let Some(([a, b], _)) = side(ring[ring.len() - 1], false)
                && let Some(next) = entries.remove(&[b, a])
            {
                ring.push(next);
            }

            let face = |triangle: &usize| self.parts.tessellation.face_of[*triangle] as usize;
            let change = ring
                .iter()
                .position(|triangle| face(triangle) != face(&first));
            ring.rotate_left(change.unwrap_or(0));
            for run in ring.chunk_by(|a, b| face(a) == face(b)) {
                let ways = [(run[0], true)]
                    .into_iter()
                    .chain(run.iter().map(|&triangle| (triangle, false)));
                let mut points = Vec::new();
                let mut places = Vec::new();
                for (triangle, falls) in ways {
                    let weights = side(triangle, falls).map_or(Point::x(), |(_, weights)| weights);
                    let [a, b, c] = mesh.corners(triangle);
                    points.push(a * weights.x + b * weights.y + c * weights.z);
                    places.push(self.parts.tessellation.place(triangle, &weights));
                }
                runs.push(Run {
                    face: face(&run[0]),
                    ends: [points[0], points[run.len()]],
                    places,
                    is_ring: change.is_none(),
                });
            }
        }
        runs
    }
}

impl Remains<'_> {
    fn add_vertex(&mut self, point: Point) -> usize {
        self.boundary.vertices.push(point);
        self.boundary.vertices.len() - 1
    }

    fn add_edge(&mut self, ends: [usize; 2], curve: Path) -> usize {
        let faces = [0; 2];
        self.boundary.edges.push(Edge { ends, faces, curve });
        self.boundary.edges.len() - 1
    }

    /// Keeps the parts of the old edges that are above the plane.
    fn keep_edges(&mut self, old: &Boundary) {
        let plane = self.plane;
        let is_above = |point: &Point| plane.height(point) > 0.0;
        let keep = |point: &Point| is_above(point).then(|| self.add_vertex(*point));
        let kept: Vec<Option<usize>> = old.vertices.iter().map(keep).collect();

        for (index, edge) in old.edges.iter().enumerate() {
            let own = |face: usize| {
                old.faces[face]
                    .sides()
                    .filter(move |side| side.edge == index)
                    .map(move |side| (face, side))
            };
            let sides: Vec<(usize, &Side)> = edge.faces.into_iter().flat_map(own).collect();

            let mut marks = Vec::from_iter(kept[edge.ends[0]].map(|vertex| (0.0, vertex)));
            let height = |t: f64| plane.height(&edge.curve.at(t));
            for pair in edge.curve.lattice(STEPS).windows(2) {
                if let Some(t) = root_between(height, [pair[0], pair[1]]) {
                    let vertex = self.add_vertex(edge.curve.at(t));
                    marks.push((t, vertex));
                    for &(face, side) in &sides {
                        self.crossings[face].push(Crossing {
                            vertex,
                            uv: side.trace.at(t),
                        });
                    }
                }
            }
            marks.extend(kept[edge.ends[1]].map(|vertex| (1.0, vertex)));

            for &[(from, start), (to, end)] in marks.as_chunks().0 {
                let edge = self.add_edge([start, end], edge.curve.part([from, to], SLACK));
                for &(face, side) in &sides {
                    let trace = side.trace.part([from, to], SLACK);
                    self.sides[face].push(Side {
                        edge,
                        trace,
                        ..*side
                    });
                }
            }
        }
    }

    /// Tells whether the run's ends are at edges that cross the plane.
    fn add_cut(&mut self, run: &Run, chart: &Chart) -> Result<bool> {
        let plane = self.plane;
        let levelled = |mut uv: Uv| {
            for _ in 0..NEWTON_STEPS {
                let frame = chart.frame(&uv);
                let slope = Uv::new(frame.du.dot(&plane.normal), frame.dv.dot(&plane.normal));
                uv -= slope * (plane.height(&frame.point) / slope.norm_squared());
            }
            uv
        };

        let mut places = run.places.clone();
        let last = places.len() - 1;
        let mut ends = [0; 2];
        for (end, index) in [0, last].into_iter().enumerate().filter(|_| !run.is_ring) {
            let distance = |crossing: &&Crossing| {
                (self.boundary.vertices[crossing.vertex] - run.ends[end]).norm()
            };
            let Some(crossing) = cheapest(&self.crossings[run.face], distance) else {
                return Ok(false);
            };
            ends[end] = crossing.vertex;
            places[index] = crossing.uv;
        }

        let runs = running_totals(places.windows(2).map(|pair| (pair[1] - pair[0]).norm()));
        let shares: Vec<f64> = runs
            .iter()
            .map(|run| run / runs[last].max(f64::MIN_POSITIVE))
            .collect();
        let count = 4 + last / CROSSINGS_A_SPAN;
        let mut guide = Curve::fitted(Basis::uniform(3, count, false), &shares, &places)?;
        guide.control[0] = places[0];
        guide.control[count - 1] = places[last];

        let checks = guide.basis.lattice(STEPS);
        let trace = Curve::following(|t| levelled(guide.at(t)), &checks, SLACK);
        let curve = Curve::following(|t| chart.point(&levelled(guide.at(t))), &checks, SLACK);
        if run.is_ring {
            ends = [self.add_vertex(curve.at(0.0)); 2];
        }

        let axes = underside(plane);
        let flat = TangentAxes([axes.across, axes.aside()]);
        let on_base = Curve {
            basis: curve.basis.clone(),
            control: curve
                .control
                .iter()
                .map(|point| flat.project(&(point - axes.origin)))
                .collect(),
        };
        let edge = self.add_edge(ends, Path::Spline { curve });
        self.sides[run.face].push(Side {
            edge,
            forward: true,
            trace,
        });
        self.base.push(Side {
            edge,
            forward: false,
            trace: on_base,
        });
        Ok(true)
    }
}

fn underside(plane: &Plane) -> Axes {
    Axes {
        origin: plane.origin,
        axis: -plane.normal,
        across: TangentAxes::new(&plane.normal).0[0],
    }
}
