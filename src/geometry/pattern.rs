//! The shape to cut from flat stock.

use serde::{Deserialize, Serialize};

use super::Uv;

/// A developable laid flat at true size, seen from the side that its normal points to.
#[derive(Clone, Debug, Serialize, Deserialize, utoipa::ToSchema)]
pub struct FlatPattern {
    /// Closed polygons: a counter-clockwise outer loop, and then its holes.
    #[schema(value_type = Vec<Vec<[f64; 2]>>)]
    pub outlines: Vec<Vec<Uv>>,
    /// Rulings, one for every 5° that the sheet turns through.
    #[schema(value_type = Vec<[[f64; 2]; 2]>)]
    pub bend_lines: Vec<[Uv; 2]>,
}

impl FlatPattern {
    pub fn mapped(mut self, map: impl Fn(&Uv) -> Uv) -> Self {
        for outline in &mut self.outlines {
            for corner in outline {
                *corner = map(corner);
            }
        }
        for end in self.bend_lines.as_flattened_mut() {
            *end = map(end);
        }
        self
    }
}
