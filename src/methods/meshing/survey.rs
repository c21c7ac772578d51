//! A quick, coarse mesh of a scan, and what it says of the scan's kind.

use super::bases::{Base, swept_area};
use super::holes::{FLATTEST_SOLID, component_areas};
use super::{CloseHoles, Skin, unit_spacing};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::mesh::ManifoldMesh;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::Plane;
use crate::methods::neural::gas;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::parallel;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

/// A part whose rim is shorter than this, over the root of its area, is a solid with gaps in its
/// scan. A disc has 3.5, a hemisphere 2.5, and a sphere that lacks a tenth of its area 1.1.
const LEAST_RIM: f64 = 0.9;

/// A loop that is no longer than this, over the root of its part's area, is a small hole and does
/// not count as rim: a poor scan of a solid has many.
const LONGEST_HOLE: f64 = 0.35;

/// Solids make up less than this share of a sheet's area.
const MOST_CLOSED_SHARE: f64 = 0.1;

/// More handles than this are not a coarse mesh's mistakes.
const MOST_FALSE_HANDLES: usize = 6;

/// About 3,500 units: enough for nostrils and window pillars.
const SURVEY_SITES: usize = 21_000;

/// The coarse mesh, with a foot on it for every site. None if the points are too few or too
/// scattered for one.
pub fn survey<'a>(scan: &'a Scan, progress: &Progress) -> Result<Option<Skin<'a>>> {
    let stride = scan.sites.len().div_ceil(SURVEY_SITES);
    let widened = |site: &Site| Site {
        reach: site.reach * (stride as f64).sqrt(),
        ..*site
    };
    let some: Vec<Site> = scan.sites.iter().step_by(stride).map(widened).collect();

    let spacing = unit_spacing(&some, scan.noise.deviation);
    let mut gas = gas::train(&some, spacing, &progress.part(0.0..0.6))?;
    if stride > 1 {
        let units = Neighbours::new(gas.units.iter().map(|unit| unit.position))?;
        gas.winners = parallel::map(scan.sites.len(), progress, |site| {
            let point = &scan.sites[site].point;
            let surveyed = &scan.sites[site - site % stride];
            if (point - surveyed.point).norm() <= surveyed.reach {
                gas.winners[site / stride]
            } else {
                units.nearest(point).index
            }
        })?;
    }

    let progress = progress.part(0.6..1.0);
    match Skin::new(&scan.sites, &gas, CloseHoles::Small, &progress) {
        Ok(skin) => Ok(Some(skin)),
        Err(Error::Unsuitable(_)) => Ok(None),
        Err(error) => Err(error),
    }
}

impl Skin<'_> {
    /// The vertices of the boundary that has the most; none if it is closed.
    pub fn longest_rim(&self) -> Vec<Point> {
        let loops = self.mesh.boundary_loops();
        let sides = loops.into_iter().max_by_key(Vec::len).unwrap_or_default();
        sides
            .into_iter()
            .map(|side| self.mesh.vertices[self.mesh.tail(side)])
            .collect()
    }

    /// Whether its rims go round so much of its area that closing them would only line it. One
    /// whose widest rim stands on the `table` is a flat part, with the table for its other side.
    pub fn is_shallow(&self, table: Option<Plane>) -> bool {
        let rims = self.mesh.boundary_loops();
        let lid = |sides: &Vec<usize>| swept_area(&self.mesh, sides).norm();
        if let Some(table) = table
            && let Some(widest) = cheapest(&rims, |sides| -lid(sides))
            && Base::near_table(&self.mesh, widest, &table).is_some()
        {
            return false;
        }
        rims.iter().map(lid).sum::<f64>() > FLATTEST_SOLID * self.mesh.area()
    }

    pub fn is_sheet(&self) -> bool {
        is_sheet(&self.mesh)
    }
}

/// Whether patches could cover a mesh: it is not mostly closed, nor full of handles.
pub fn is_sheet(mesh: &ManifoldMesh) -> bool {
    let (labels, sizes) = mesh.components();
    let areas = component_areas(mesh, &labels, sizes.len());

    let mut rims = vec![0.0; sizes.len()];
    for sides in mesh.boundary_loops() {
        let part = labels[mesh.tail(sides[0])] as usize;
        let length: f64 = sides.iter().map(|&side| mesh.along(side).norm()).sum();
        if length > LONGEST_HOLE * areas[part].sqrt() {
            rims[part] += length;
        }
    }

    let closed_area: f64 = (0..sizes.len())
        .filter(|&part| rims[part] < LEAST_RIM * areas[part].sqrt())
        .map(|part| areas[part])
        .sum();
    closed_area < MOST_CLOSED_SHARE * mesh.area() && mesh.topology().genus <= MOST_FALSE_HANDLES
}
