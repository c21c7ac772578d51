//! First guesses at where each point lies in a patch's parameter square.

mod chart;
mod chord_length;
mod flatten;
mod gaps;
mod handles;
mod laplace;
mod outline;
mod pieces;
pub mod plane;
mod slim;
pub mod som;
mod tube;

pub use chart::Chart;
pub use chord_length::chord_length;
pub use flatten::flatten;
pub use laplace::harmonic;
pub use outline::Projection;
pub use pieces::{Piece, pieces};
pub use tube::unroll;

use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::polygon::squaring_rotation;

/// The gap between pieces that lie side by side, as a share of the first one's longer side.
const ISLAND_GAP: f64 = 0.3;

/// A place in the unit square for each site.
#[derive(Clone, Debug)]
pub struct Parameters {
    pub uv: Vec<Uv>,
    /// The lengths in space that the square's sides roughly stand for.
    pub extent: Uv,
    /// Whether u goes round.
    pub periodic: bool,
    /// Whether the sides of the square follow the scan's outline, and are to stay there.
    pub bounded: bool,
    /// For points in rows: the u of each row and the v of each column, which the knots are to
    /// follow.
    pub lines: Option<[Vec<f64>; 2]>,
    /// The number of samples that were presented to a network, if one was trained.
    pub steps: Option<usize>,
}

impl Parameters {
    pub fn new(uv: Vec<Uv>, extent: Uv) -> Self {
        Self {
            uv,
            extent,
            periodic: false,
            bounded: false,
            lines: None,
            steps: None,
        }
    }

    /// From a flat layout at about true size, turned into its smallest rectangle with the long side
    /// along u.
    pub fn squared_up(layout: Vec<Uv>) -> Self {
        let rotation = squaring_rotation(layout.clone());
        let turned = || layout.iter().map(|place| rotation * place);

        let bounds = Bounds::of(turned());
        let bounds = bounds.grown(Uv::repeat(1e-6 * bounds.diagonal() + 1e-12));

        let uv = turned().map(|place| bounds.relative(&place)).collect();
        Self::new(uv, bounds.extent())
    }

    /// The parameters of several pieces, each with the indices of its sites, as islands in a row.
    /// The gaps leave the patch room to get from one to the next.
    pub fn side_by_side(pieces: &[(&Vec<u32>, Parameters)]) -> Self {
        let sites = pieces.iter().map(|(members, _)| members.len()).sum();
        let (_, first) = &pieces[0];
        let gap = ISLAND_GAP * first.extent.max();

        let mut layout = vec![Uv::zeros(); sites];
        let mut start = 0.0;
        for (members, parameters) in pieces {
            for (&site, uv) in members.iter().zip(&parameters.uv) {
                layout[site as usize] = uv.component_mul(&parameters.extent) + Uv::x() * start;
            }
            start += parameters.extent.x + gap;
        }
        Self::squared_up(layout)
    }

    /// Turned by a quarter, which keeps the side that the normal points to.
    pub fn turned(self) -> Self {
        Self {
            uv: self.uv.iter().map(|uv| Uv::new(uv.y, 1.0 - uv.x)).collect(),
            extent: self.extent.yx(),
            ..self
        }
    }
}
