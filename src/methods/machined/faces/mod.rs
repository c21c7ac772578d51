//! From a network of edges to a boundary representation.

mod loops;
mod paths;
mod seams;
mod sheet;
mod spheres;

use std::sync::Arc;

use rayon::prelude::*;

use super::network::Network;
use super::shape::Kind;
use super::surface::Surface;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::brep::{Boundary, Path};
use crate::geometry::nurbs::Patch;
use crate::numeric::statistics::{cheapest, spread};
use crate::progress::Progress;
use sheet::{Sheet, Turned};

/// How near its edges a relief is drawn, as a share of the size. The second will do.
const AIMED_GAP: f64 = 2e-5;
const WIDEST_GAP: f64 = 4.4e-5;

/// An edge is sampled so often in the length of the mesh's longest edge, and a curved one at least
/// so often in all.
const STATIONS: f64 = 10.0;
const FEWEST_STATIONS: usize = 96;

/// So many points tell where a face lies.
const WITNESSES: usize = 4000;

/// Vertices, curves and surfaces, before the loops are known.
struct Draft {
    vertices: Vec<Point>,
    rims: Vec<Rim>,
    pieces: Vec<Piece>,
    /// The mesh's longest edge.
    spacing: f64,
}

/// An edge.
#[derive(Clone)]
struct Rim {
    path: Path,
    /// A ring has none.
    ends: Option<[usize; 2]>,
    /// The pieces on its left and on its right.
    pieces: [usize; 2],
}

/// One face, or several on one surface.
#[derive(Clone)]
struct Piece {
    sheet: Sheet,
    /// Points all over it.
    witnesses: Vec<Point>,
}

/// What a solid is made from.
pub struct Assembly {
    pub boundary: Boundary,
    pub patches: Vec<Patch>,
}

/// The boundary, or places where there can be none. The network has no flaws, and each of its
/// faces has `witnesses`: points all over it, or none if it is gone.
pub fn assemble(
    network: &Network,
    witnesses: Vec<Vec<Point>>,
    progress: &Progress,
) -> Result<Result<Assembly, Vec<Point>>> {
    let mut draft = Draft::new(network, witnesses)?;
    let strained = draft.pin_reliefs(progress)?;
    if !strained.is_empty() {
        return Ok(Err(strained));
    }
    progress.check()?;
    Ok(draft
        .cut_seams()
        .and_then(|()| draft.into_assembly())
        .map_err(|place| vec![place]))
}

impl Draft {
    fn new(network: &Network, witnesses: Vec<Vec<Point>>) -> Result<Self> {
        let edges: Vec<_> = network.edges().collect();
        let rims = edges.par_iter().map(|edge| {
            Ok(Rim {
                path: paths::through(
                    &edge.points,
                    edge.ends.is_none(),
                    &network.locus(&edge.faces),
                )?,
                ends: edge.ends,
                pieces: edge.faces,
            })
        });
        let mut draft = Self {
            vertices: network.vertices.iter().map(|vertex| vertex.point).collect(),
            rims: rims.collect::<Result<_>>()?,
            pieces: Vec::new(),
            spacing: network.spacing,
        };

        for (face, points) in witnesses.into_iter().enumerate() {
            let witnesses: Vec<Point> =
                spread(points.len(), WITNESSES).map(|k| points[k]).collect();
            let sheet = match network.surface(face) {
                Surface::Free(relief) => Sheet::Free(relief),
                Surface::Exact(mut shape) | Surface::Unseen(mut shape, _) => {
                    if shape.kind == Kind::Sphere {
                        shape.axis =
                            spheres::axis(&shape, &draft.outline(face), &witnesses, network, face);
                    }
                    Sheet::Exact(Turned::of(&shape))
                }
            };
            draft.pieces.push(Piece { sheet, witnesses });
        }
        Ok(draft)
    }

    fn rims_of(&self, piece: usize) -> impl Iterator<Item = &Rim> {
        self.rims
            .iter()
            .filter(move |rim| rim.pieces.contains(&piece))
    }

    /// Points close together on all of a piece's edges.
    fn outline(&self, piece: usize) -> Vec<Point> {
        let points = self.rims_of(piece).flat_map(|rim| {
            let stations = self.stations(&rim.path).into_iter();
            stations.map(|t| rim.path.at(t))
        });
        points.collect()
    }

    /// Parameters from 0 to 1, between which a path is short and turns little.
    fn stations(&self, path: &Path) -> Vec<f64> {
        let fewest = if matches!(path, Path::Line { .. }) {
            2
        } else {
            FEWEST_STATIONS
        };
        let count = ((STATIONS * path.length(2) / self.spacing) as usize).max(fewest);
        (0..=count).map(|k| k as f64 / count as f64).collect()
    }

    /// Draws each relief to its edges. Gives the places where that fails.
    fn pin_reliefs(&mut self, progress: &Progress) -> Result<Vec<Point>> {
        let pinned = |(index, piece): (usize, &Piece)| {
            progress.check()?;
            let pins = self.outline(index);
            let Sheet::Free(relief) = &piece.sheet else {
                return Ok((piece.sheet.clone(), None));
            };
            if pins.is_empty() {
                return Ok((piece.sheet.clone(), None));
            }
            let relief = relief.pinned(&pins, AIMED_GAP, self.spacing)?;
            let gap = |pin: &Point| relief.gap(pin);
            let worst = cheapest(pins, |pin| -gap(pin)).filter(|pin| gap(pin) > WIDEST_GAP);
            Ok((Sheet::Free(Arc::new(relief)), worst))
        };
        let pinned: Vec<(Sheet, Option<Point>)> = self
            .pieces
            .par_iter()
            .enumerate()
            .map(pinned)
            .collect::<Result<_>>()?;

        let mut strained = Vec::new();
        for (piece, (sheet, worst)) in self.pieces.iter_mut().zip(pinned) {
            piece.sheet = sheet;
            strained.extend(worst);
        }
        Ok(strained)
    }

    fn add_vertex(&mut self, point: Point) -> usize {
        self.vertices.push(point);
        self.vertices.len() - 1
    }
}
