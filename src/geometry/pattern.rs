//! The shape to cut from flat stock.

use serde::{Deserialize, Serialize};

use super::Uv;
use super::bounds::Bounds;
use super::polygon::signed_area;
use super::region::Region;

/// A pattern overlaps itself if more than this share of its area is covered twice. Rulings that
/// meet at a corner of the sheet overlap by less.
const OVERLAP: f64 = 2e-3;

/// A loop with less than this share of the pattern's area is a sliver between outlines that cross.
const SLIVER: f64 = 2e-6;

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
    /// Outlines of the same shape that cross nowhere. None if the pattern overlaps itself.
    pub fn untangled(&self) -> Option<Vec<Vec<Uv>>> {
        let area = |loops: &[Vec<Uv>]| {
            loops
                .iter()
                .map(|corners| signed_area(corners))
                .sum::<f64>()
        };
        let whole = area(&self.outlines);

        let bounds = Bounds::of(self.outlines.iter().flatten().copied());
        let united = Region::enclosed_by(&self.outlines, &bounds);
        let mut outlines = united.loops().to_vec();
        outlines.retain(|corners| signed_area(corners).abs() > SLIVER * whole);
        (area(&outlines) > (1.0 - OVERLAP) * whole).then_some(outlines)
    }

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
