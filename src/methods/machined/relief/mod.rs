//! A free-form face: bicubic heights over a plane, which reach beyond the face and are trimmed.
//!
//! It has a distance and parameters in closed form, as the exact surfaces do, so the same steps
//! find its edges.

mod fit;
mod grid;
mod outlook;
mod system;

use std::sync::Arc;

pub use outlook::{Fan, Outlook};

use super::shape::Gauge;
use crate::geometry::mesh::unit;
use crate::geometry::nurbs::Patch;
use crate::geometry::{Point, Uv};
use grid::Grid;

/// A relief is loath to take a vertex whose normal has less than this cosine with its own
/// direction.
const STEEPEST: f64 = 0.45;

/// What it then costs, and what a vertex outside the window does, in variances of the noise.
const RELUCTANCE: f64 = 60.0;

#[derive(Clone)]
pub struct Relief {
    outlook: Outlook,
    grid: Grid,
    /// The control points' heights. The second index runs fastest.
    heights: Vec<f64>,
    /// What it was fitted to.
    pulls: Arc<[Pull]>,
}

/// A point that draws a relief towards it.
#[derive(Clone, Copy)]
pub struct Pull {
    pub point: Point,
    pub weight: f64,
}

impl Relief {
    /// The height over a place, and its slopes.
    #[inline(always)]
    fn height(&self, place: &Uv) -> (f64, Uv) {
        let [along, across] = [0, 1].map(|axis| self.grid.blend(axis, place[axis]));
        let columns = self.grid.nodes()[1];
        let mut height = 0.0;
        let mut slopes = Uv::zeros();
        for i in 0..4 {
            let row = &self.heights[(along.cell + i) * columns + across.cell..][..4];
            let value: f64 = (0..4).map(|j| row[j] * across.values[j]).sum();
            let slope: f64 = (0..4).map(|j| row[j] * across.slopes[j]).sum();
            height += value * along.values[i];
            slopes += Uv::new(value * along.slopes[i], slope * along.values[i]);
        }
        (height, slopes)
    }

    pub fn gauge(&self, point: &Point) -> Gauge {
        let local = self.outlook.local(point);
        let (height, slopes) = self.height(&local.xy());
        let normal = unit(Point::new(-slopes.x, -slopes.y, 1.0));
        Gauge {
            distance: (local.z - height) * normal.z,
            normal: self.outlook.global(&normal),
        }
    }

    /// What it costs, beside the misfit, to take a vertex with this normal.
    pub fn reluctance(&self, point: &Point, normal: &Point) -> f64 {
        let place = self.uv(point);
        let is_inside = place.min() > 0.0 && place.max() < 1.0;
        if is_inside && self.outlook.local(normal).z > STEEPEST {
            0.0
        } else {
            RELUCTANCE
        }
    }

    /// Where a point lies on [`Self::patch`].
    pub fn uv(&self, point: &Point) -> Uv {
        self.grid.window.relative(&self.outlook.local(point).xy())
    }

    /// The same surface over its window. Its normal points out of the material.
    pub fn patch(&self) -> Patch {
        let window = self.grid.window;
        Patch::interpolating(self.grid.bases.clone(), |uv| {
            let place = window.min + uv.component_mul(&window.extent());
            self.outlook.global(&place.push(self.height(&place).0))
        })
    }
}
