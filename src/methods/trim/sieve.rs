//! Leaving out the corners that have no say in an outline.
//!
//! A triangulation takes one thread. So strips of the corners are triangulated side by side, to
//! find the few that may touch a gap. Those are kept with all their neighbours, and so have the
//! same faces round them among the few as among all.

use std::ops::Range;

use super::mesh::{Corner, LONGEST_SIDE, Mesh};
use crate::error::Result;
use crate::geometry::Uv;
use crate::numeric::parallel;
use crate::numeric::statistics::{quantile, spread};
use crate::progress::Progress;

/// Fewer corners than this are not worth sifting.
const FEWEST_CORNERS: usize = 8000;

const STRIPS: usize = 4;

/// The strips' sides are placed by so many corners.
const PROBES: usize = 1000;

pub struct Sifted {
    pub corners: Vec<Corner>,
    /// For each, whether it is known to have only small faces round it among all the corners.
    pub is_inner: Vec<bool>,
}

impl Sifted {
    pub fn whole(corners: Vec<Corner>) -> Self {
        Self {
            is_inner: vec![false; corners.len()],
            corners,
        }
    }

    /// Lengths are those of parameters that are scaled by `extent`.
    pub fn new(corners: Vec<Corner>, extent: &Uv, progress: &Progress) -> Result<Self> {
        if corners.len() < FEWEST_CORNERS {
            return Ok(Self::whole(corners));
        }

        let axis = extent.imax();
        let side = |strip: usize| match strip {
            0 => f64::NEG_INFINITY,
            STRIPS => f64::INFINITY,
            _ => {
                let probes = spread(corners.len(), PROBES).map(|k| corners[k].uv[axis]);
                quantile(probes, strip as f64 / STRIPS as f64)
            }
        };
        let strips = parallel::map_slow(STRIPS, progress, |index| {
            let strip = Strip {
                axis,
                range: side(index)..side(index + 1),
                extent: *extent,
            };
            strip.sifted(&corners)
        })?;

        let mut all = Self::whole(Vec::new());
        for strip in strips {
            all.corners.extend(strip.corners);
            all.is_inner.extend(strip.is_inner);
        }
        Ok(all)
    }
}

struct Strip {
    axis: usize,
    /// Of that parameter.
    range: Range<f64>,
    extent: Uv,
}

impl Strip {
    fn sifted(&self, all: &[Corner]) -> Sifted {
        let is_own = |corner: &&Corner| self.range.contains(&corner.uv[self.axis]);
        let mesh = Mesh::new(all.iter().filter(is_own).copied().collect(), &self.extent);
        if mesh.faces() == 0 {
            return Sifted::whole(mesh.corners);
        }

        let mut is_inner = vec![true; mesh.corners.len()];
        for &vertex in &mesh.delaunay.hull {
            is_inner[vertex] = false;
        }
        for face in 0..mesh.faces() {
            if !(mesh.span(face) < LONGEST_SIDE && self.holds_circle(&mesh, face)) {
                for vertex in mesh.vertices(face) {
                    is_inner[vertex] = false;
                }
            }
        }

        let mut is_kept = vec![false; mesh.corners.len()];
        for vertices in (0..mesh.faces()).map(|face| mesh.vertices(face)) {
            if vertices.iter().any(|&vertex| !is_inner[vertex]) {
                for vertex in vertices {
                    is_kept[vertex] = true;
                }
            }
        }

        let kept = (0..mesh.corners.len()).filter(|&vertex| is_kept[vertex]);
        Sifted {
            corners: kept.clone().map(|vertex| mesh.corners[vertex]).collect(),
            is_inner: kept.map(|vertex| is_inner[vertex]).collect(),
        }
    }

    /// Whether the circle through a face's corners stays within the strip. Then no other strip's
    /// corner can undo the face.
    fn holds_circle(&self, mesh: &Mesh, face: usize) -> bool {
        let place = |vertex: usize| mesh.corners[vertex].uv.component_mul(&self.extent);
        let [a, b, c] = mesh.vertices(face);
        let start = place(a);
        let [first, second] = [place(b) - start, place(c) - start];
        let blend = second * first.norm_squared() - first * second.norm_squared();
        let to_centre = Uv::new(blend.y, -blend.x) / (2.0 * first.perp(&second));

        let scale = self.extent[self.axis];
        let centre = (start + to_centre)[self.axis];
        let radius = to_centre.norm();
        self.range.start * scale < centre - radius && centre + radius < self.range.end * scale
    }
}
