//! Thinning the layers of overlapping views to one.
//!
//! Where the points scatter by more than a fraction of their spacing, a gas would settle in each
//! layer and join them by handles. There the sites are gathered into cells as wide as the scatter
//! calls for, and each cell's centroid is projected onto a robust fit of those around it. Elsewhere
//! the sites stay as they are, so clean scans and thin walls keep their detail.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::paraboloid::Paraboloid;
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A place is thick if this share of a run of so many sites is. A few are so by chance in any noisy
/// scan, where its points happen to crowd.
const THICK_SHARE: f64 = 0.6;
const RUN: usize = 64;

/// The radius of a cell, in reaches. A unit of the gas then wins about five cells.
const CELL_RADIUS: f64 = 0.5;

/// How many cells around one its surface is fitted to.
const AROUND: usize = 30;

/// The first projection brings the layers together, and the second smooths their seams.
const PROJECTIONS: usize = 2;

/// The scale of the Cauchy loss, in deviations of the scatter.
const ROBUST_SCALE: f64 = 1.5;

/// A sample of a scan that has one layer everywhere.
pub struct OneLayer {
    pub sites: Vec<Site>,
    /// For each site of the scan, the one here that stands for it.
    pub cell_of: Vec<u32>,
}

/// Sites that are gathered into one.
#[derive(Clone, Copy)]
struct Cell {
    site: Site,
    count: f64,
    is_thick: bool,
}

type Neighbourhood = [u32; AROUND + 1];

/// None if the scan is nowhere thick.
pub fn one_layer(sites: &[Site], progress: &Progress) -> Result<Option<OneLayer>> {
    let is_thick = |run: &[Site]| {
        let thick = run.iter().filter(|site| site.is_thick()).count();
        thick as f64 > THICK_SHARE * run.len() as f64
    };
    if !sites.chunks(RUN).any(is_thick) {
        return Ok(None);
    }

    let (mut cells, cell_of) = gather_halves(sites, progress)?;
    let neighbourhoods = neighbourhoods(&cells, progress)?;
    for _ in 0..PROJECTIONS {
        project(&mut cells, &neighbourhoods, progress)?;
    }
    Ok(Some(OneLayer {
        sites: cells.iter().map(|cell| cell.site).collect(),
        cell_of,
    }))
}

/// The cells, and each site's cell. Gathering takes one thread, so each half of the sites has its own.
fn gather_halves(sites: &[Site], progress: &Progress) -> Result<(Vec<Cell>, Vec<u32>)> {
    let (first, second) = sites.split_at(sites.len() / 2);
    let (first, second) = rayon::join(|| gather(first, progress), || gather(second, progress));
    let (mut cells, mut cell_of) = first?;
    let (later_cells, later_cell_of) = second?;
    cell_of.extend(later_cell_of.iter().map(|cell| cells.len() as u32 + cell));
    cells.extend(later_cells);
    Ok((cells, cell_of))
}

/// The cells, by Poisson-disc sampling, and each site's cell.
fn gather(sites: &[Site], progress: &Progress) -> Result<(Vec<Cell>, Vec<u32>)> {
    const FREE: u32 = u32::MAX;
    let tree = Site::tree(sites);

    let mut cells = Vec::new();
    let mut cell_of = vec![FREE; sites.len()];
    for (index, site) in sites.iter().enumerate() {
        if index % 8192 == 0 {
            progress.check()?;
        }
        if cell_of[index] != FREE {
            continue;
        }

        let mut cell = Cell {
            site: site.widened(),
            count: 1.0,
            is_thick: site.is_thick(),
        };
        cell_of[index] = cells.len() as u32;
        if cell.is_thick {
            let radius = CELL_RADIUS * cell.site.reach;
            tree.visit_later(index, &site.point, radius, |member| {
                let is_near = (sites[member].point - site.point).norm_squared() <= radius * radius;
                if is_near && cell_of[member] == FREE && sites[member].is_thick() {
                    cell_of[member] = cell_of[index];
                    cell.site.point += sites[member].point;
                    cell.count += 1.0;
                }
            });
            cell.site.point /= cell.count;
        }
        cells.push(cell);
    }
    Ok((cells, cell_of))
}

/// Each thick cell, and then those round it. A projection moves cells across the surface, and hardly
/// changes which those are.
fn neighbourhoods(cells: &[Cell], progress: &Progress) -> Result<Vec<Neighbourhood>> {
    let points: Vec<Point> = cells.iter().map(|cell| cell.site.point).collect();
    let mut thick: Vec<u32> = (0..cells.len() as u32).collect();
    thick.retain(|&index| cells[index as usize].is_thick);
    let tree = Neighbours::new(points.iter().copied())?;
    let around = tree.of_chosen::<AROUND>(&points, &thick, progress)?;
    parallel::map(thick.len(), progress, |k| {
        let mut members = [thick[k]; AROUND + 1];
        members[1..].copy_from_slice(&around[k]);
        members
    })
}

/// Moves each thick cell onto the surface that fits its neighbours, and gives it that one's normal.
fn project(
    cells: &mut [Cell],
    neighbourhoods: &[Neighbourhood],
    progress: &Progress,
) -> Result<()> {
    let projected = parallel::map(neighbourhoods.len(), progress, |k| {
        let members = neighbourhoods[k].map(|member| &cells[member as usize]);
        let site = members[0].site;
        let near = members.map(|member| member.site.point);

        let mut surface = Paraboloid::new(&near);
        let scale = ROBUST_SCALE * site.scatter;
        let residuals = near.map(|point| surface.residual(&point) / scale);
        surface.refit(&near, |k| members[k].count / (1.0 + residuals[k].powi(2)));
        Site {
            point: surface.under(&site.point),
            normal: surface.normal_under(&site.point),
            ..site
        }
    })?;
    for (members, site) in neighbourhoods.iter().zip(projected) {
        cells[members[0] as usize].site = site;
    }
    Ok(())
}
