//! Parting points by the gaps between their curves, in whatever planes those lie.
//!
//! Points are linked at a growing radius. From the longest step along a curve up to the narrowest
//! gap between two, the clusters do not change.

use super::{MOST_CURVES, Parting, cell};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::neighbours::Neighbours;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::statistics::{median, spread};
use crate::progress::Progress;

/// The ratio of one radius to the last.
const GROWTH: f64 = 1.3;

/// The points in a cube of this share of the radius are linked as one.
const CELL: f64 = 0.2;

/// At so many places the distance to the nearest point is measured, for the first radius.
const PROBES: usize = 200;

/// A cluster of fewer points is no curve.
const FEWEST_IN_A_CURVE: usize = 5;

/// The greatest share of the points that may be in no curve.
const MOST_STRAYS: f64 = 0.02;

/// The first partings may be of fragments, and the last of bundles.
const MOST_PARTINGS: usize = 4;

/// The sets of clusters that outlast a growth of the radius, the finest first.
pub fn partings(points: &[Point], progress: &Progress) -> Result<Vec<Parting>> {
    let mut sets = DisjointSets::new(points.len());
    let mut leaders: Vec<u32> = (0..points.len() as u32).collect();
    let mut radius = GROWTH.sqrt() * spacing(points)?;
    let mut partings: Vec<Parting> = Vec::new();
    let mut last: Option<Parting> = None;

    // The cloud's size is 1.
    while radius < 1.0 && partings.len() < MOST_PARTINGS {
        progress.check()?;
        link(points, &mut leaders, &mut sets, radius)?;
        radius *= GROWTH;

        let now = clusters(points, &mut sets);
        let count = now.as_ref().map(|now| now.curves.len());
        if count == Some(1) {
            break;
        }
        if let Some(before) = std::mem::replace(&mut last, now)
            && count == Some(before.curves.len())
            && count != partings.last().map(|kept| kept.curves.len())
        {
            partings.push(before);
        }
    }
    Ok(partings)
}

/// The usual distance from one of some distinct points to the next. It is above 0.
fn spacing(points: &[Point]) -> Result<f64> {
    let tree = Neighbours::new(points.iter().copied())?;
    let nearest = spread(points.len(), PROBES).filter_map(|i| tree.several(&points[i], 2).last());
    let usual = median(nearest.map(|found| found.distance_squared.sqrt()));
    Ok(usual.max(super::SAME_POINT))
}

/// Thins the `leaders` to one in a cell, and joins those that are within `radius`.
fn link(
    points: &[Point],
    leaders: &mut Vec<u32>,
    sets: &mut DisjointSets,
    radius: f64,
) -> Result<()> {
    let cell_of = |index: u32| cell(&points[index as usize], CELL * radius);
    leaders.sort_by_cached_key(|&index| cell_of(index));
    leaders.dedup_by(|other, leader| {
        let is_same = cell_of(*other) == cell_of(*leader);
        if is_same {
            sets.join(*other, *leader);
        }
        is_same
    });

    let tree = Neighbours::new(leaders.iter().map(|&index| points[index as usize]))?;
    for &leader in leaders.iter() {
        for found in tree.within(&points[leader as usize], radius) {
            sets.join(leader, leaders[found.index as usize]);
        }
    }
    Ok(())
}

/// The sets, if nearly all the points are in a few large ones.
fn clusters(points: &[Point], sets: &mut DisjointSets) -> Option<Parting> {
    let mut members = vec![Vec::new(); points.len()];
    for (point, index) in points.iter().zip(0..) {
        members[sets.find(index) as usize].push(*point);
    }
    let (curves, crumbs): (Vec<_>, Vec<_>) = members
        .into_iter()
        .partition(|set| set.len() >= FEWEST_IN_A_CURVE);
    let strays = crumbs.concat();
    let is_tidy = strays.len() as f64 <= MOST_STRAYS * points.len() as f64;
    (is_tidy && curves.len() <= MOST_CURVES).then_some(Parting { curves, strays })
}
