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

/// Voxels to a unit of length.
const VOXELS: f64 = 40.0;

/// The size of the table that voxels are hashed into.
const SLOTS: usize = 1 << 17;

/// How many points are counted into voxels for each that is to be drawn.
const COUNTED_PER_DRAWN: usize = 4;

/// How many points the typical population, and the mean chance, are taken from.
const PROBES: usize = 10_000;

/// A point's chance rises no further once its voxel is this many times emptier than is typical.
const SPARSEST: f64 = 8.0;

/// The cells along each axis of the Z-order curve: three times 21 bits fit a key.
const CELLS: u64 = 1 << 21;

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
    let tie_breaker = |index: u32| {
        let coordinates = <[f64; 3]>::from(point(index));
        (coordinates.map(f64::to_bits), index)
    };
    keyed.par_sort_unstable_by_key(|&(key, _)| key);
    for ties in keyed.chunk_by_mut(|(a, _), (b, _)| a == b) {
        ties.sort_unstable_by_key(|&(_, index)| tie_breaker(index));
    }

    let mut points = parallel::map(keyed.len(), progress, |k| point(keyed[k].1))?;
    let mut sources = Vec::with_capacity(points.len());
    for (k, &(_, source)) in keyed.iter().enumerate() {
        let kept = sources.len();
        if kept == 0 || (points[k] - points[kept - 1]).norm_squared() >= COINCIDENT * COINCIDENT {
            points[kept] = points[k];
            sources.push(source);
        }
    }
    points.truncate(sources.len());
    Ok((points, sources))
}

/// Draws each point with a chance that falls as the root of its voxel's population. That keeps more
/// of the sparse parts of a scan than a plain draw, without keeping all the dust as a voxel filter
/// does.
fn thin(
    count: usize,
    point: impl Fn(usize) -> Point + Sync,
    most: usize,
    progress: &Progress,
) -> Result<Vec<u32>> {
    let mut populations = vec![0.0_f64; SLOTS];
    for i in spread(count, COUNTED_PER_DRAWN * most) {
        populations[slot(&point(i))] += 1.0;
    }
    let population = |i: usize| populations[slot(&point(i))];

    let floor = (median(spread(count, PROBES).map(population)) / SPARSEST).max(1.0);
    let odds = |i: usize| 1.0 / population(i).max(floor).sqrt();
    let scale = most as f64 / count as f64 / mean(spread(count, PROBES).map(odds));

    parallel::filter_map(count, progress, |i| {
        let is_drawn = chance(i as u64) < scale * odds(i);
        if is_drawn { Some(i as u32) } else { None }
    })
}

/// Where a point's voxel is in the table.
#[inline]
fn slot(point: &Point) -> usize {
    let mut hash = 0;
    for x in point {
        hash = scramble(hash ^ (x * VOXELS).floor().to_bits());
    }
    hash as usize % SLOTS
}

/// Some normalised points along a Z-order curve, and the index of each. Searches that take them in
/// that order need the same data again and again.
pub fn in_morton_order(
    count: usize,
    point: impl Fn(usize) -> Point + Sync,
    progress: &Progress,
) -> Result<(Vec<Point>, Vec<usize>)> {
    let mut keyed = parallel::map(count, progress, |k| (morton_key(&point(k)), k))?;
    keyed.par_sort_unstable();
    Ok(keyed.into_par_iter().map(|(_, k)| (point(k), k)).unzip())
}

/// The place of a point along a Z-order curve through the cube from −2 to 2.
fn morton_key(point: &Point) -> u64 {
    let bits = |x: f64| {
        let cell = ((x + 2.0) / 4.0 * CELLS as f64) as u64;
        to_every_third_bit(cell.min(CELLS - 1))
    };
    bits(point.x) | bits(point.y) << 1 | bits(point.z) << 2
}

/// Moves bit `k` of 21 to bit `3 * k`.
fn to_every_third_bit(mut bits: u64) -> u64 {
    bits = (bits | bits << 32) & 0x1f_0000_0000_ffff;
    bits = (bits | bits << 16) & 0x1f_0000_ff00_00ff;
    bits = (bits | bits << 8) & 0x100f_00f0_0f00_f00f;
    bits = (bits | bits << 4) & 0x10c3_0c30_c30c_30c3;
    (bits | bits << 2) & 0x1249_2492_4924_9249
}
