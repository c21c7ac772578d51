//! A model as triangles. Faces share the vertices on their edges, so a closed shell is watertight.

use rayon::prelude::*;

use super::chart::Chart;
use super::{Face, Model, Side, Spot};
use crate::error::Result;
use crate::geometry::lattice::{Lattice, Ruler, Sag};
use crate::geometry::mesh::{self, Mesh, area_vector, unit};
use crate::geometry::polygon::sides;
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};
use crate::progress::Progress;

/// The share of the sag that edges keep to, and the lattice on average.
const MEAN_SAG: f64 = 0.5;

/// A chord of an edge spans at most so many strips of its faces' lattices.
const LONGEST_CHORD: f64 = 1.4;

/// No piece of an edge is halved into less than this share of it.
const SHORTEST_PIECE: f64 = 1e-4;

/// Nodes of the lattice that are near so many places on each chord of an edge are left out.
const CLEARINGS: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Tessellation {
    pub mesh: Mesh,
    /// For each triangle, its face.
    pub face_of: Vec<u32>,
    /// For each triangle, its corners on its face's chart.
    places: Vec<[Uv; 3]>,
    /// For each face, what it covers of its chart.
    pub(super) regions: Vec<Region>,
}

/// The places at which an edge is cut, its ends too.
struct Stations {
    parameters: Vec<f64>,
    vertices: Vec<u32>,
}

/// The triangles of one face.
struct Piece {
    places: Vec<Uv>,
    /// The shared vertex at each of the first places. The others are the face's own.
    shared: Vec<u32>,
    own: Vec<Point>,
    /// Over the places.
    triangles: Vec<mesh::Face>,
    region: Region,
}

impl Tessellation {
    /// Triangles that stay within about `sag` of the faces.
    pub fn new(model: &Model, charts: &[Chart], sag: f64, progress: &Progress) -> Result<Self> {
        let rulers: Vec<[Ruler; 2]> = charts
            .par_iter()
            .map(|chart| {
                Ruler::pair(
                    &chart.bases,
                    |uv| chart.frame(uv),
                    |_| true,
                    Sag::Mean(MEAN_SAG * sag),
                )
            })
            .collect();
        progress.check()?;

        let mut whole = Self::default();
        whole.mesh.vertices.clone_from(&model.vertices);
        let stations = whole.cut_edges(model, charts, &rulers, sag);

        let pieces: Vec<Piece> = rulers
            .into_par_iter()
            .enumerate()
            .map(|(face, rulers)| {
                progress.check()?;
                Piece::new(&model.faces[face], &charts[face], rulers, &stations, sag)
            })
            .collect::<Result<_>>()?;
        for piece in pieces {
            whole.add(piece);
        }
        Ok(whole)
    }

    /// Adds the vertices inside the edges.
    fn cut_edges(
        &mut self,
        model: &Model,
        charts: &[Chart],
        rulers: &[[Ruler; 2]],
        sag: f64,
    ) -> Vec<Stations> {
        let mut uses: Vec<Vec<(usize, &Side)>> = vec![Vec::new(); model.edges.len()];
        for (index, face) in model.faces.iter().enumerate() {
            for side in face.sides() {
                uses[side.edge].push((index, side));
            }
        }

        let mut all = Vec::new();
        for (edge, uses) in model.edges.iter().zip(uses) {
            let is_too_long = |from: f64, to: f64| {
                let [a, b, c] = [from, from.midpoint(to), to].map(|t| edge.curve.at(t));
                let strips = |&(face, side): &(usize, &Side)| {
                    let place = |t: f64| Ruler::place(&rulers[face], &charts[face].along(side, t));
                    (place(to) - place(from)).amax()
                };
                (a.lerp(&c, 0.5) - b).norm() > MEAN_SAG * sag
                    || uses.iter().any(|side| strips(side) > LONGEST_CHORD)
            };
            let parameters = halved(edge.curve.lattice(1), is_too_long);

            let mut vertices = vec![edge.ends[0] as u32];
            for &t in &parameters[1..parameters.len() - 1] {
                vertices.push(self.mesh.vertices.len() as u32);
                self.mesh.vertices.push(edge.curve.at(t));
            }
            vertices.push(edge.ends[1] as u32);
            all.push(Stations {
                parameters,
                vertices,
            });
        }
        all
    }

    /// Adds the next face. A triangle with two corners at one pole has no area, and is left out.
    fn add(&mut self, piece: Piece) {
        let face = self.regions.len() as u32;
        let mut names = piece.shared;
        names.extend((self.mesh.vertices.len() as u32..).take(piece.own.len()));
        self.mesh.vertices.extend(piece.own);

        for triangle in piece.triangles {
            let [a, b, c] = triangle.map(|corner| names[corner as usize]);
            if a != b && b != c && c != a {
                self.mesh.faces.push([a, b, c]);
                self.face_of.push(face);
                let places = triangle.map(|corner| piece.places[corner as usize]);
                self.places.push(places);
            }
        }
        self.regions.push(piece.region);
    }

    /// Where barycentric `weights` in a triangle lie on its face's chart.
    pub fn place(&self, triangle: usize, weights: &Point) -> Uv {
        let [a, b, c] = self.places[triangle];
        a * weights.x + b * weights.y + c * weights.z
    }

    /// The middle of a triangle.
    pub(super) fn spot(&self, triangle: usize) -> Spot {
        let corners = self.mesh.corners(triangle);
        Spot {
            face: self.face_of[triangle] as usize,
            uv: self.place(triangle, &Point::repeat(1.0 / 3.0)),
            point: corners.iter().sum::<Point>() / 3.0,
            normal: unit(area_vector(&corners)),
        }
    }
}

/// Rising parameters, with every step between them halved until it is not too long.
fn halved(mut waiting: Vec<f64>, is_too_long: impl Fn(f64, f64) -> bool) -> Vec<f64> {
    waiting.reverse();
    let mut done: Vec<f64> = Vec::new();
    while let Some(to) = waiting.pop() {
        match done.last() {
            Some(&from) if to - from > SHORTEST_PIECE && is_too_long(from, to) => {
                waiting.extend([to, from.midpoint(to)]);
            }
            _ => done.push(to),
        }
    }
    done
}

/// A corner of a face's outline.
#[derive(Clone, Copy)]
struct Corner {
    uv: Uv,
    vertex: u32,
}

impl Piece {
    fn new(
        face: &Face,
        chart: &Chart,
        rulers: [Ruler; 2],
        stations: &[Stations],
        sag: f64,
    ) -> Result<Self> {
        let mut lattice = Lattice::new(rulers);
        let mut shared = Vec::new();
        let mut loops = Vec::new();
        for chain in &face.loops {
            let corners = outline(chain, chart, stations, &lattice);
            let places: Vec<Uv> = corners.iter().map(|corner| corner.uv).collect();
            for (index, corner) in lattice.add_loop(&places)?.into_iter().zip(corners) {
                if index == shared.len() {
                    shared.push(corner.vertex);
                }
            }
            for (a, b) in sides(&places) {
                for step in 1..CLEARINGS {
                    lattice.keep_clear(&a.lerp(&b, step as f64 / CLEARINGS as f64));
                }
            }
            loops.push(places);
        }

        if face.reversed {
            for corners in &mut loops {
                corners.reverse();
            }
        }
        let region = Region::new(loops);
        lattice.fill(&region)?;
        lattice.refine(|uv| chart.frame(uv), sag)?;

        let mut triangles = lattice.triangles();
        if face.reversed {
            for triangle in &mut triangles {
                triangle.swap(1, 2);
            }
        }
        let places = lattice.into_parameters();
        let inner = places[shared.len()..].iter();
        Ok(Self {
            own: inner.map(|uv| chart.point(uv)).collect(),
            places,
            shared,
            triangles,
            region,
        })
    }
}

/// The corners of a loop. A pole has one at each of its ends.
fn outline(chain: &[Side], chart: &Chart, stations: &[Stations], lattice: &Lattice) -> Vec<Corner> {
    let mut corners = Vec::new();
    for (side, next) in chain.iter().zip(chain.iter().cycle().skip(1)) {
        let Stations {
            parameters,
            vertices,
        } = &stations[side.edge];
        let corner = |(&t, &vertex): (&f64, &u32)| Corner {
            uv: chart.along(side, t),
            vertex,
        };
        let mut own: Vec<Corner> = parameters.iter().zip(vertices).map(corner).collect();
        if !side.forward {
            own.reverse();
        }

        let start = chart.along(next, next.parameter(0.0));
        own.pop_if(|end| lattice.are_near(&end.uv, &start));
        corners.extend(own);
    }
    corners
}
