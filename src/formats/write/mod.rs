//! From geometry to a file's bytes.

pub mod dxf;
pub mod glb;
pub mod iges;
pub mod obj;
pub mod ply;
pub mod step;
pub mod stl;
pub mod svg;

use serde::{Deserialize, Serialize};

use crate::geometry::Point;
use crate::geometry::brep::Model;

/// The unit of the coordinates: a label that CAD files carry. Nothing is scaled.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "lowercase")]
pub enum Units {
    #[default]
    Mm,
    Cm,
    M,
    In,
    Ft,
}

impl Units {
    pub(crate) fn millimetres(self) -> f64 {
        match self {
            Self::Mm => 1.0,
            Self::Cm => 10.0,
            Self::M => 1000.0,
            Self::In => 25.4,
            Self::Ft => 304.8,
        }
    }
}

/// What a CAD file says that it holds.
fn description(model: &Model) -> &'static str {
    if model.bodies.is_empty() {
        "trimmed NURBS surfaces"
    } else {
        "a solid model"
    }
}

/// A real as STEP and IGES spell it: the shortest exact digits, with a decimal point and a
/// capital E.
struct Real(f64);

impl std::fmt::Display for Real {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let text = format!("{:?}", self.0);
        let Some((digits, exponent)) = text.split_once('e') else {
            return out.write_str(&text);
        };
        let point = if digits.contains('.') { "" } else { "." };
        write!(out, "{digits}{point}E{exponent}")
    }
}

/// Coordinates as little-endian 32-bit floats.
fn singles(points: &[Point]) -> impl Iterator<Item = u8> {
    points
        .iter()
        .flatten()
        .flat_map(|&x| (x as f32).to_le_bytes())
}
