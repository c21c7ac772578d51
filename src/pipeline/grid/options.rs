//! The options of `grid`.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::error::{Error, Result};
use crate::methods::neural::net::Spline;
use crate::pipeline::options::{Side, Tolerance};

/// The most nodes along a side of a Bézier patch. CAD systems take degrees up to 25, and few like
/// more than 15.
const BEZIER_SIDE: usize = 16;

#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Options {
    /// `dynamic` (Kovács) grows until the tolerance or `max_nodes` is reached; `growing` (Barhak) grows to `max_nodes`; `static` keeps its size.
    #[serde(default)]
    #[schema(inline, default = "dynamic")]
    pub(super) network: Network,
    /// How far points may lie from the result: a length, or a share of the bounding-box diagonal such as "0.1%". By default it follows the noise.
    #[schema(inline)]
    pub(super) tolerance: Option<Tolerance>,
    /// The share of the points that may miss the tolerance.
    #[schema(minimum = 0, maximum = 0.5, default = 0.005)]
    pub(super) outlier_share: Option<f64>,
    /// [rows, columns] of a static network. By default it has four nodes a point, up to `max_nodes`.
    #[schema(value_type = Option<Vec<Side>>, inline, min_items = 2, max_items = 2)]
    size: Option<[Side; 2]>,
    /// The most nodes that the grid may have.
    #[schema(minimum = 4, maximum = 90_000, default = 2500)]
    pub(super) max_nodes: Option<usize>,
    /// Whether the surface passes through the nodes, has them as its B-spline control net, or as its Bézier net.
    #[serde(default)]
    #[schema(inline, default = "interpolate")]
    pub(super) spline: Spline,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Network {
    #[default]
    Dynamic,
    Growing,
    Static,
}

impl Options {
    /// Checks what no single option's range says.
    pub fn checked(self) -> Result<Self> {
        let refuse = |why: &str| Err(Error::InvalidOption(why.into()));
        let Some([rows, columns]) = self.given_size() else {
            return Ok(self);
        };
        if self.network != Network::Static {
            return refuse("size is for the network static; a network that grows finds its own");
        }
        if self.max_nodes.is_some_and(|most| rows * columns > most) {
            return refuse("size asks for more nodes than max_nodes allows");
        }
        if rows.max(columns) > self.longest_side() {
            return refuse(&format!(
                "the size of a bezier net is at most {BEZIER_SIDE} each way"
            ));
        }
        Ok(self)
    }

    pub fn given_size(&self) -> Option<[usize; 2]> {
        self.size.map(|sides| sides.map(|side| side.0))
    }

    /// The most nodes along a side that the spline allows.
    pub fn longest_side(&self) -> usize {
        if self.spline == Spline::Bezier {
            BEZIER_SIDE
        } else {
            usize::MAX
        }
    }
}
