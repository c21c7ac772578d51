//! A bounded sample of distinct points, in an order that keeps neighbours together.

use rayon::prelude::*;

use super::Normalisation;
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::parallel;
use crate::numeric::random::{chance, scramble};
use crate::numeric::statistics::{mean, median, spread};
use crate::progress::Progress;

/// Points nearer than this, at unit size, are one point.
const COINCIDENT: f64 = 1e-7;

/// About `most` normalised points in Morton order, and where each came from in the cloud.
pub fn distinct_sample(
    cloud: &[Point],
    to_unit: &Normalisation,
    most: usize,
    progress: &Progress,
) -> Result<(Vec<Point>, Vec<u32>)> {
    let point = |index: u32| to_unit.apply(&cloud[index as usize]);
    let chosen = if cloud.len() > most {
        thin(cloud.len(), |i| point(i as u32), most, progress)?
    } else {
        (0..cloud.len() as u32).collect()
    };
    let mut keyed = parallel::map(chosen.len(), progress, |i| {
        (morton_key(&point(chosen[i])), chosen[i])
    })?;
    let coordinates = |index: u32| <[f64; 3]>::from(point(index)).map(f64::to_bits);
    keyed.par_sort_unstable_by(|a, b| {
        a.0.cmp(&b.0)
            .then_with(|| (coordinates(a.1), a.1).cmp(&(coordinates(b.1), b.1)))
    });
    let mut sample: Vec<(Point, u32)> = keyed
        .into_iter()
        .map(|(_, index)| (point(index), index))
        .collect();
    sample.dedup_by(|a, b| (a.0 - b.0).norm_squared() < COINCIDENT * COINCIDENT);
    Ok(sample.into_iter().unzip())
}

/// Draws each point with a chance that falls as the root of its voxel's population. That keeps more of
/// the sparse parts of a scan than a plain draw, without keeping all the dust as a voxel filter does.
fn thin(
    count: usize,
    point: impl Fn(usize) -> Point + Sync,
    most: usize,
    progress: &Progress,
) -> Result<Vec<u32>> {
    const SLOTS: usize = 1 << 17;
    let slot = |i: usize| {
        point(i)
            .iter()
            .fold(0, |hash, x| scramble(hash ^ (x * 40.0).floor().to_bits())) as usize
            % SLOTS
    };
    let mut population = vec![0.0_f64; SLOTS];
    spread(count, 4 * most).for_each(|i| population[slot(i)] += 1.0);
    let probes = || spread(count, 10_000).map(|i| population[slot(i)]);
    let floor = (median(probes()) / 8.0).max(1.0);
    let odds = |population: f64| 1.0 / population.max(floor).sqrt();
    let scale = most as f64 / count as f64 / mean(probes().map(odds));
    parallel::filter_map(count, progress, |i| {
        (chance(i as u64) < scale * odds(population[slot(i)])).then_some(i as u32)
    })
}

/// The place of a point along a Z-order curve through the cube from −2 to 2.
fn morton_key(point: &Point) -> u64 {
    let spaced = |x: f64| {
        let cell = (((x + 2.0) / 4.0 * f64::from(1 << 21)) as u64).min((1 << 21) - 1);
        let steps = [
            (32, 0x1f_0000_0000_ffff),
            (16, 0x1f_0000_ff00_00ff),
            (8, 0x100f_00f0_0f00_f00f),
            (4, 0x10c3_0c30_c30c_30c3),
            (2, 0x1249_2492_4924_9249),
        ];
        steps
            .into_iter()
            .fold(cell, |bits, (shift, mask)| (bits | bits << shift) & mask)
    };
    spaced(point.x) | spaced(point.y) << 1 | spaced(point.z) << 2
}
