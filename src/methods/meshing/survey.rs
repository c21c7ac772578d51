//! A quick, coarse mesh of a scan, and what it says of the scan's kind.

use super::{CloseHoles, Skin, unit_spacing};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::mesh::area_vector;
use crate::geometry::neighbours::Neighbours;
use crate::methods::neural::gas;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::parallel;
use crate::progress::Progress;

/// A part whose rim is shorter than this, over the root of its area, is a solid with gaps in its scan. A
/// disc has 3.5, a hemisphere 2.5, and a sphere that lacks a tenth of its area 1.1.
const LEAST_RIM: f64 = 0.9;

/// More handles than this are not a coarse mesh's mistakes.
const MOST_FALSE_HANDLES: usize = 6;

/// About 3,500 units: enough for nostrils and window pillars.
const SURVEY_SITES: usize = 21_000;

/// The coarse mesh, with a foot on it for every site. None if the points are too few or too scattered for one.
pub fn survey<'a>(scan: &'a Scan, progress: &Progress) -> Result<Option<Skin<'a>>> {
    let stride = scan.sites.len().div_ceil(SURVEY_SITES);
    let some: Vec<Site> = scan
        .sites
        .iter()
        .step_by(stride)
        .map(|site| Site {
            reach: site.reach * (stride as f64).sqrt(),
            ..*site
        })
        .collect();
    let mut gas = gas::train(
        &some,
        unit_spacing(&some, scan.noise.deviation),
        &progress.part(0.0..0.6),
    )?;
    if stride > 1 {
        let units = Neighbours::new(gas.units.iter().map(|unit| unit.position))?;
        gas.winners = parallel::map(scan.sites.len(), progress, |site| match site % stride {
            0 => gas.winners[site / stride],
            _ => units.nearest(&scan.sites[site].point).index,
        })?;
    }
    match Skin::new(
        &scan.sites,
        &gas,
        CloseHoles::Small,
        &progress.part(0.6..1.0),
    ) {
        Err(Error::Unsuitable(_)) => Ok(None),
        skin => skin.map(Some),
    }
}

impl Skin<'_> {
    /// The vertices of the boundary that has the most; none if it is closed.
    pub fn longest_rim(&self) -> Vec<Point> {
        let sides = self
            .mesh
            .boundary_loops()
            .into_iter()
            .max_by_key(Vec::len)
            .unwrap_or_default();
        sides
            .into_iter()
            .map(|side| self.mesh.vertices[self.mesh.tail(side)])
            .collect()
    }

    /// Whether patches could cover this: it is not mostly closed, nor full of handles.
    pub fn is_sheet(&self) -> bool {
        let mesh = &self.mesh;
        let (labels, sizes) = mesh.components();
        let mut parts = vec![(0.0, 0.0); sizes.len()];
        for (face, corners) in mesh.faces.iter().zip(mesh.triangles()) {
            parts[labels[face[0] as usize] as usize].0 += area_vector(&corners).norm();
        }
        // Small holes are left out: a poor scan of a solid has many.
        for sides in mesh.boundary_loops() {
            let (area, rim) = &mut parts[labels[mesh.tail(sides[0])] as usize];
            let length: f64 = sides.iter().map(|&side| mesh.along(side).norm()).sum();
            *rim += if length > 0.35 * area.sqrt() {
                length
            } else {
                0.0
            };
        }
        let closed: f64 = parts
            .iter()
            .filter(|(area, rim)| *rim < LEAST_RIM * area.sqrt())
            .map(|part| part.0)
            .sum();
        closed < 0.1 * mesh.area() && mesh.topology().genus <= MOST_FALSE_HANDLES
    }
}
