//! A model as triangles. Faces share the vertices on their edges, so a closed shell is watertight.

use std::collections::HashMap;

use rayon::prelude::*;

use super::chart::Chart;
use super::stations::{self, Stations};
use super::{Face, Model, Side, Spot};
use crate::error::Result;
use crate::geometry::lattice::{Lattice, Ruler, Sag};
use crate::geometry::mesh::{self, Crossing, Mesh, area_vector, unit};
use crate::geometry::polygon::{sides, with_next};
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};
use crate::progress::Progress;

/// The share of the sag that edges keep to, and the lattice on average.
const MEAN_SAG: f64 = 0.5;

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
    /// For each edge.
    pub(super) stations: Vec<Stations>,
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
        let stations = stations::of_edges(
            model,
            charts,
            &rulers,
            MEAN_SAG * sag,
            &mut whole.mesh.vertices,
        );

        let mut pieces: Vec<Piece> = rulers
            .into_par_iter()
            .enumerate()
            .map(|(face, rulers)| {
                progress.check()?;
                Piece::new(&model.faces[face], &charts[face], rulers, &stations, sag)
            })
            .collect::<Result<_>>()?;
        part_diagonals(&mut pieces, charts);
        for piece in pieces {
            whole.add(piece);
        }
        whole.stations = stations;
        Ok(whole)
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

    /// The middles of triangles that cross.
    pub(super) fn spots(&self, crossings: &[Crossing]) -> Vec<[Spot; 2]> {
        let spot = |triangle: u32| self.spot(triangle as usize);
        crossings.iter().map(|pair| pair.map(spot)).collect()
    }

    /// The middle of a triangle.
    fn spot(&self, triangle: usize) -> Spot {
        let corners = self.mesh.corners(triangle);
        Spot {
            face: self.face_of[triangle] as usize,
            uv: self.place(triangle, &Point::repeat(1.0 / 3.0)),
            point: corners.iter().sum::<Point>() / 3.0,
            normal: unit(area_vector(&corners)),
        }
    }
}

/// Two faces may each join the same two vertices of their edges. Each then gets a vertex in
/// between.
fn part_diagonals(pieces: &mut [Piece], charts: &[Chart]) {
    let mut uses: HashMap<[u32; 2], u32> = HashMap::new();
    for piece in pieces.iter() {
        for side in piece.triangles.iter().flat_map(|triangle| sides(triangle)) {
            if let Some(ends) = piece.shared_ends(side) {
                *uses.entry(ends).or_default() += 1;
            }
        }
    }

    for (piece, chart) in pieces.iter_mut().zip(charts) {
        let all = || piece.triangles.iter().flat_map(|triangle| sides(triangle));
        let is_shared =
            |side: &(u32, u32)| piece.shared_ends(*side).is_some_and(|ends| uses[&ends] > 1);
        let doubled: Vec<(u32, u32)> = all().filter(is_shared).collect();
        for &(a, b) in &doubled {
            if a < b && doubled.contains(&(b, a)) {
                piece.split([a, b], chart);
            }
        }
    }
}

/// A corner of a face's outline.
#[derive(Clone, Copy)]
struct Corner {
    uv: Uv,
    vertex: u32,
}

impl Piece {
    /// The model's vertices at the ends of a side, if both lie on edges.
    fn shared_ends(&self, (from, to): (u32, u32)) -> Option<[u32; 2]> {
        let ends = [
            *self.shared.get(from as usize)?,
            *self.shared.get(to as usize)?,
        ];
        (ends[0] != ends[1]).then_some(ends)
    }

    /// Halves the two triangles between two corners.
    fn split(&mut self, ends: [u32; 2], chart: &Chart) {
        let middle = self.places.len() as u32;
        let uv = self.places[ends[0] as usize].lerp(&self.places[ends[1] as usize], 0.5);
        self.places.push(uv);
        self.own.push(chart.point(&uv));
        for index in 0..self.triangles.len() {
            let triangle = self.triangles[index];
            if ends.iter().all(|end| triangle.contains(end)) {
                let half =
                    |end: u32| triangle.map(|corner| if corner == end { middle } else { corner });
                self.triangles[index] = half(ends[0]);
                self.triangles.push(half(ends[1]));
            }
        }
    }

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
    for (side, next) in with_next(chain) {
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
