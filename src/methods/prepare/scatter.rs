//! The noise at each place of a scan, told from its shape.
//!
//! Two points that lie over the same spot differ in height by noise alone, however the surface
//! bends: geostatistics calls this the nugget. It counts the gap between views that disagree, which
//! a small neighbourhood's residual mostly misses, and leaves out creases and fine detail.

use std::f64::consts::SQRT_2;

use super::Site;
use super::neighbourhoods::Pyramid;
use crate::error::{Error, Result};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::paraboloid::Paraboloid;
use crate::geometry::{Point, Uv};
use crate::numeric::parallel;
use crate::numeric::statistics::{median, quantile, rms};
use crate::progress::Progress;

/// In a smaller cloud the neighbourhoods of a probe hold more shape than noise.
const FEWEST_SITES: usize = 2000;

/// Each run of so many sites has one probe, in its middle.
const RUN: usize = 64;

const POINTS_A_PROBE: usize = 24;

/// A probe's figure is this quantile over itself and so many others. A small feature does not sway
/// it, and it reaches past the edges of a region where views disagree.
const REGIONAL_QUANTILE: f64 = 0.75;
const PROBES_AROUND: usize = 8;

/// A neighbourhood holds the whole scatter if that is under this share of its radius. Points that
/// fill a ball give 0.4.
const THICKEST: f64 = 0.22;

/// No neighbourhood is wider than this share of the scan's size.
const WIDEST: f64 = 0.15;

/// Scatter is taken for shape, such as the two sides of a wall, if it is more than both this many
/// times the scan's median and this share of its size.
const MOST_OVER_MEDIAN: f64 = 5.0;
const SURELY_NOISE: f64 = 1e-3;

/// A site takes the figure of a probe within so many reaches, its run's for choice, and failing that
/// the nearest one's.
const PROBE_RANGE: f64 = 4.0;

/// What a probe finds.
#[derive(Clone, Copy, PartialEq)]
enum Finding {
    /// A surface, with this standard deviation along its normal.
    Sheet(f64),
    /// Points all round, however wide the neighbourhood.
    Volume,
    Unclear,
}

/// Gives each site its scatter. Refuses points that fill a volume.
pub fn measure(
    sites: &mut [Site],
    pyramid: &Pyramid,
    size: f64,
    progress: &Progress,
) -> Result<()> {
    if sites.len() < FEWEST_SITES {
        return Ok(());
    }

    let probes: Vec<Site> = sites.chunks(RUN).map(|run| run[run.len() / 2]).collect();
    let findings =
        parallel::map_slow(probes.len(), progress, |k| probe(&probes[k], pyramid, size))?;
    let inside = findings.iter().filter(|&&found| found == Finding::Volume);
    if 2 * inside.count() > findings.len() {
        return Err(Error::Unsuitable(
            "the points fill a volume, and lie on no surface; keep only those on its boundary, or \
             export an iso-surface"
                .into(),
        ));
    }

    let places: Vec<Point> = probes.iter().map(|probe| probe.point).collect();
    let tree = Neighbours::new(places.iter().copied())?;
    let around = tree.of_each::<PROBES_AROUND>(&places, progress)?;
    let own = deviations(&findings, size);
    let regional = parallel::map(probes.len(), progress, |k| {
        let others = around[k].iter().map(|&other| own[other as usize]);
        quantile(others.chain([own[k]]), REGIONAL_QUANTILE)
    })?;

    parallel::update_chunks(1, sites, progress, |first, sites| {
        let mut last_found = first / RUN;
        for (site, index) in sites.iter_mut().zip(first..) {
            let range = PROBE_RANGE * site.reach;
            let is_near = |probe: usize| (places[probe] - site.point).norm() <= range;
            let mut probe = index / RUN;
            if !is_near(probe) {
                if !is_near(last_found) {
                    last_found = tree.nearest(&site.point).index as usize;
                }
                probe = last_found;
            }
            site.scatter = regional[probe];
        }
    })
}

/// Each probe's deviation, or the scan's usual one where the probe saw something else than noise.
fn deviations(findings: &[Finding], size: f64) -> Vec<f64> {
    let usual = median(findings.iter().filter_map(|finding| match *finding {
        Finding::Sheet(deviation) => Some(deviation),
        _ => None,
    }));
    let most = (MOST_OVER_MEDIAN * usual).max(SURELY_NOISE * size);
    let deviation = |finding: &Finding| match *finding {
        Finding::Sheet(deviation) if deviation <= most => deviation,
        _ => usual,
    };
    findings.iter().map(deviation).collect()
}

/// Widens a neighbourhood until it holds the whole scatter.
fn probe(site: &Site, pyramid: &Pyramid, size: f64) -> Finding {
    let mut thick_levels = 0;
    for level in 0..pyramid.levels() {
        let points = pyramid.around(&site.point, level, POINTS_A_PROBE);
        if points.len() < POINTS_A_PROBE / 2 {
            continue;
        }
        let radius = (points[points.len() - 1] - site.point).norm();
        if radius < site.reach {
            continue;
        }
        if radius > WIDEST * size {
            break;
        }

        let deviation = nugget(&points);
        if deviation < THICKEST * radius {
            return Finding::Sheet(deviation);
        }
        thick_levels += 1;
    }

    if thick_levels > 1 {
        Finding::Volume
    } else {
        Finding::Unclear
    }
}

/// The standard deviation of the noise, from each point and the one that is most nearly over or
/// under it.
pub(super) fn nugget(points: &[Point]) -> f64 {
    let surface = Paraboloid::new(points);
    let places: Vec<Uv> = points.iter().map(|point| surface.place(point)).collect();
    let residuals: Vec<f64> = points.iter().map(|point| surface.residual(point)).collect();
    let difference = |own: usize| residuals[own] - residuals[nearest_other(&places, own)];
    rms((0..points.len()).map(difference)) / SQRT_2
}

/// The nearest of the other places, or `own` if there is none.
fn nearest_other(places: &[Uv], own: usize) -> usize {
    // The bits of a distance, and then the index. The least is found with no branch.
    let key = |other: usize| {
        let squared = (places[other] - places[own]).norm_squared() as f32;
        u64::from(squared.to_bits()) << 32 | other as u64
    };
    let others = (0..own).chain(own + 1..places.len());
    match others.map(key).min() {
        Some(least) => least as u32 as usize,
        None => own,
    }
}
