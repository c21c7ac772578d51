//! A coarse mesh of quads on a closed body, with the body's genus.

mod extract;
mod field;
mod grid;
mod guide;
mod handles;
mod pairing;
mod remesh;
mod seams;
mod triangles;

pub use guide::{Guide, Reach};

use super::quads::Quads;
use crate::error::Result;
use crate::numeric::groups::distinct;
use crate::progress::Progress;
use extract::Snapped;
use remesh::Lengths;

/// The edges of the triangles that [`Method::Paired`] pairs, as shares of a quad's side.
const PAIRED: Lengths = Lengths {
    shortest: 0.8,
    longest: f64::INFINITY,
};

#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Method {
    /// Quads in rows that follow the curvature, with few irregular vertices.
    Field,
    /// Thins the triangles and pairs them. It needs no solve, but most vertices come out irregular.
    Paired,
}

pub struct Layout {
    pub quads: Quads,
    /// For each vertex of the quads, the vertex of the guide that it is, in rising order.
    pub anchors: Vec<usize>,
}

impl Layout {
    /// None if the method gives no quads that a skin can be made on.
    pub fn new(guide: &Guide, method: Method, progress: &Progress) -> Result<Option<Self>> {
        match method {
            Method::Field => Self::along_field(guide, progress),
            Method::Paired => Self::paired(guide, progress),
        }
    }

    fn along_field(guide: &Guide, progress: &Progress) -> Result<Option<Self>> {
        let sides = field::sides_along_crosses(guide, progress)?;
        let Some(places) = grid::places(guide, &sides, progress)? else {
            return Ok(None);
        };
        let snapped = Snapped::new(guide, &places, progress)?;
        let coarse = &snapped.guide;
        let quads = pairing::quads(coarse, |side| {
            if snapped.is_diagonal(side) {
                0.0
            } else {
                1.0 + pairing::skew(coarse, side)
            }
        });
        Ok(Self::of(&quads))
    }

    fn paired(guide: &Guide, progress: &Progress) -> Result<Option<Self>> {
        let mut coarse = guide.clone();
        for _ in 0..2 {
            coarse.collapse_short(PAIRED, progress)?;
            coarse.flip_to_delaunay();
        }
        let quads = pairing::quads(&coarse, |side| pairing::skew(&coarse, side));
        Ok(Self::of(&quads))
    }

    fn of(quads: &[[usize; 4]]) -> Option<Self> {
        let anchors = distinct(quads.concat());
        let number = |vertex: &usize| anchors.partition_point(|anchor| anchor < vertex) as u32;
        Some(Self {
            quads: Quads::new(quads.iter().flatten().map(number).collect())?,
            anchors,
        })
    }
}
