//! Parting the two sides of a thin wall, by the normals that a file gives.
//!
//! Where points that face opposite ways are neighbours, no search by distance can tell the sides
//! apart. Moved along their normals they make a thicker wall, or a wider slot, whose mesh has the
//! same connectivity and is moved back afterwards. Normals of random sign show no such walls, and
//! change nothing.

use std::f64::consts::TAU;

use super::{Normalisation, thinning};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::input::Normal;
use crate::geometry::mesh::unit;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::TangentAxes;
use crate::numeric::parallel;
use crate::numeric::statistics::{mean, spread};
use crate::progress::Progress;

const AROUND: usize = 20;

/// Two normals are of one side if their cosine is above this, and of two if it is below minus this.
const ALIKE: f64 = 0.6;

/// The fewest neighbours on the far side that show a wall.
const FEWEST_BEYOND: usize = 3;

/// The sides are farther apart than so many deviations of the points about them. Signs that are
/// drawn at random pass this once in thousands of tries.
const CLEAR: f64 = 3.0;

/// They are also farther apart than this share of the neighbourhood's radius, for exact data.
const THINNEST: f64 = 1e-3;

/// How far apart the sides are put, in radii of a neighbourhood that holds both.
const WANTED_GAP: f64 = 1.8;

const PROBES: usize = 2000;

/// Nothing is parted unless so many of the probes see a wall.
const LEAST_SHARE: f64 = 0.005;

/// Spread the moves over a wall's edge, and let them fade where it thickens.
const SMOOTHING_SWEEPS: usize = 3;

/// A point is on a wall's edge if so many of its neighbours leave this angle empty, in radians.
/// Inside a wall that happens once in millions of points.
const AROUND_AN_EDGE: usize = 40;
const EMPTY_ANGLE: f64 = 2.6;

/// From an edge, the moves grow by at most this slope. The sides then still meet there, though the
/// edge is sharp or was not seen.
const TAPER: f64 = 1.2;

/// A point with its unit normal, which is zero if the file gives none for it.
#[derive(Clone, Copy)]
struct Facing {
    point: Point,
    normal: Point,
}

/// The cloud with its walls parted. None if it has none that need it.
pub fn parted(
    cloud: &[Point],
    normals: &[Normal],
    most_sites: usize,
    progress: &Progress,
) -> Result<Option<Vec<Point>>> {
    let normal = |index: usize| unit(normals[index].cast());
    let frame = Normalisation::of(cloud)?;
    let (points, sources) = thinning::distinct_sample(cloud, &frame, most_sites, progress)?;
    if points.len() <= AROUND {
        return Ok(None);
    }
    let tree = Neighbours::new(points.iter().copied())?;
    let facing = |i: usize| Facing {
        point: points[i],
        normal: normal(sources[i] as usize),
    };

    let sees_a_wall = |i: usize| {
        let near = tree.several(&points[i], AROUND + 1).skip(1);
        let near: Vec<Facing> = near.map(|near| facing(near.index as usize)).collect();
        f64::from(wanted_move(facing(i), &near).is_some())
    };
    if mean(spread(points.len(), PROBES).map(sees_a_wall)) < LEAST_SHARE {
        return Ok(None);
    }

    let around = tree.of_each::<AROUND>(&points, progress)?;
    let mut moves = parallel::map(points.len(), progress, |i| {
        wanted_move(facing(i), &around[i].map(|other| facing(other as usize)))
    })?;
    for _ in 0..SMOOTHING_SWEEPS {
        moves = parallel::map(points.len(), progress, |i| {
            let near = around[i].iter().map(|&other| moves[other as usize]);
            smoothed(moves[i], near)
        })?;
    }

    let edges = parallel::filter_map(points.len(), progress, |i| {
        moves[i]?;
        let near = tree.several(&points[i], AROUND_AN_EDGE + 1).skip(1);
        let near = near.map(|near| points[near.index as usize]);
        is_on_edge(facing(i), near).then_some(points[i])
    })?;
    if !edges.is_empty() {
        let edges = Neighbours::new(edges)?;
        parallel::update(&mut moves, progress, |i, length| {
            if let Some(length) = length {
                let most = TAPER * edges.nearest(&points[i]).distance_squared.sqrt();
                *length = length.clamp(-most, most);
            }
        })?;
    }

    let parted = parallel::map(cloud.len(), progress, |index| {
        let nearest = tree.nearest(&frame.apply(&cloud[index])).index as usize;
        cloud[index] + normal(index) * moves[nearest].unwrap_or(0.0) * frame.unit
    })?;
    Ok(Some(parted))
}

/// How far a point should move along its normal, if its neighbours, nearest first, show a wall or a
/// slot.
fn wanted_move(own: Facing, near: &[Facing]) -> Option<f64> {
    let side = |sign: f64| {
        let all = near.iter().chain([&own]);
        all.filter(move |other| sign * other.normal.dot(&own.normal) > ALIKE)
    };
    if side(-1.0).count() < FEWEST_BEYOND || side(1.0).count() < FEWEST_BEYOND {
        return None;
    }

    let total = |sign: f64| side(sign).map(|other| other.normal).sum::<Point>();
    let across = unit(total(1.0) - total(-1.0));
    let heights = |sign: f64| side(sign).map(|other| (other.point - own.point).dot(&across));
    let squares = |sign: f64| {
        let level = mean(heights(sign));
        heights(sign).map(move |height| (height - level).powi(2))
    };
    let deviation = mean(squares(1.0).chain(squares(-1.0))).sqrt();

    let gap = mean(heights(1.0)) - mean(heights(-1.0));
    let radius = (near.last()?.point - own.point).norm();
    if gap.abs() <= (CLEAR * deviation).max(THINNEST * radius) {
        return None;
    }
    Some(((WANTED_GAP * radius - gap.abs()) / 2.0).copysign(gap))
}

/// Whether the neighbours, seen along the normal, leave a wide angle empty.
fn is_on_edge(own: Facing, near: impl Iterator<Item = Point>) -> bool {
    let axes = TangentAxes::new(&own.normal);
    let mut angles: Vec<f64> = near
        .map(|point| axes.project(&(point - own.point)))
        .map(|seen| seen.y.atan2(seen.x))
        .collect();
    angles.sort_unstable_by(f64::total_cmp);
    angles.push(angles[0] + TAU);
    angles
        .windows(2)
        .any(|pair| pair[1] - pair[0] > EMPTY_ANGLE)
}

/// The mean of the moves that are known here. It fades where fewer than half of them are.
fn smoothed(own: Option<f64>, near: impl Iterator<Item = Option<f64>> + Clone) -> Option<f64> {
    let known = near.chain([own]).flatten();
    let count = known.clone().count();
    if count == 0 {
        return None;
    }
    Some(known.sum::<f64>() / count.max(AROUND / 2) as f64)
}
