//! The patch over matched sections: common knots along them, and then a spline across them.

use rayon::prelude::*;

use super::matching::{Matched, Track};
use super::section::{across, basis};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::{Basis, Curve, Patch};
use crate::numeric::statistics::{mean, running_totals};
use crate::progress::Progress;

/// The most times that a span along the sections is halved.
const MOST_HALVINGS: usize = 14;

/// The points on each span that a section is fitted to.
const SAMPLES_A_SPAN: usize = 8;

/// The places at which the distance between two sections is measured.
const RUNGS: usize = 64;

/// The net across the sections grows by this factor at a time.
const GROWTH: f64 = 1.3;

/// With control points for more than this share of the sections, least squares would ripple, and
/// they are interpolated.
const FULLEST: f64 = 0.7;

/// The v of each section: the share of the mean distance across. A ring has 1 as well.
pub fn levels(matched: &Matched, is_ring: bool) -> Vec<f64> {
    let tracks = &matched.tracks;
    let gap = |i: usize| {
        let next = &tracks[(i + 1) % tracks.len()];
        let us = (0..RUNGS).map(|k| (k as f64 + 0.5) / RUNGS as f64);
        mean(us.map(|u| (matched.point(next, u) - matched.point(&tracks[i], u)).norm()))
    };
    let totals = running_totals((0..tracks.len() - usize::from(!is_ring)).map(gap));
    totals
        .iter()
        .map(|total| total / totals[totals.len() - 1])
        .collect()
}

/// The sections on one basis, whose spans are halved until all are followed to within `error`.
pub fn rows(
    matched: &Matched,
    degree: usize,
    error: f64,
    progress: &Progress,
) -> Result<Vec<Curve<3>>> {
    let mut knots = first_knots(matched, degree);
    let mut rows = Vec::new();
    for _ in 0..MOST_HALVINGS {
        progress.check()?;
        let basis = basis(degree, &knots, &matched.corners, matched.closed);
        let follow = |track| row(matched, track, &basis, error);
        let fits: Vec<Row> = matched
            .tracks
            .par_iter()
            .map(follow)
            .collect::<Result<_>>()?;

        let known = knots.len();
        for span in 0..basis.spans() {
            if fits.iter().any(|fit| fit.missed[span]) {
                knots.push(basis.breaks()[span] + basis.width(span) / 2.0);
            }
        }
        rows = fits.into_iter().map(|fit| fit.curve).collect();
        if knots.len() == known {
            break;
        }
    }
    Ok(rows)
}

/// None for open sections. Closed ones need enough that no function meets itself.
fn first_knots(matched: &Matched, degree: usize) -> Vec<f64> {
    if !matched.closed {
        return Vec::new();
    }
    let mut stops = matched.corners.clone();
    if stops.is_empty() {
        stops.push(0.0);
    }
    let parts = (2 * degree + 2).div_ceil(stops.len());
    stops.push(1.0);

    let mut knots = Vec::new();
    for piece in stops.windows(2) {
        let step = (piece[1] - piece[0]) / parts as f64;
        knots.extend((1..parts).map(|k| piece[0] + step * k as f64));
    }
    knots
}

struct Row {
    curve: Curve<3>,
    /// For each span, whether it is too far from the section.
    missed: Vec<bool>,
}

fn row(matched: &Matched, track: &Track, basis: &Basis, error: f64) -> Result<Row> {
    let mut places = basis.lattice(SAMPLES_A_SPAN);
    let points: Vec<Point> = places.iter().map(|&u| matched.point(track, u)).collect();
    let mut curve = Curve::fitted(basis.clone(), &places, &points)?;
    if !matched.closed {
        curve.control[0] = points[0];
        curve.control[basis.count() - 1] = points[points.len() - 1];
    }

    // The section's own knots are where its detail is.
    let own_knots = track.section.curve.basis.breaks();
    places.extend(own_knots.iter().map(|&own| matched.common(track, own)));
    let mut missed = vec![false; basis.spans()];
    for u in places {
        let target = matched.point(track, u);
        let foot = curve.towards(&target, u);
        if [u, foot]
            .iter()
            .all(|&u| (curve.at(u) - target).norm() > error)
        {
            missed[basis.locate(u).0] = true;
        }
    }
    Ok(Row { curve, missed })
}

/// The patch with the fewest control points across that has each row at its level, within `error`.
pub fn patch(rows: &[Curve<3>], levels: &[f64], degree: usize, error: f64) -> Result<Patch> {
    let is_ring = levels.len() > rows.len();
    if is_ring {
        return skinned(rows, levels, ring_basis(levels, degree));
    }
    let degree = degree.min(rows.len() - 1);
    let mut count = degree + 1;
    while count as f64 <= FULLEST * rows.len() as f64 {
        let patch = skinned(rows, levels, Basis::averaged(degree, count, levels))?;
        let is_near = |(row, &level)| farthest(&patch, row, level) <= error;
        if rows.iter().zip(levels).all(is_near) {
            return Ok(patch);
        }
        count = (GROWTH * count as f64).ceil() as usize;
    }
    skinned(rows, levels, Basis::averaged(degree, rows.len(), levels))
}

/// Interpolation with knots at the levels is well posed only for an odd degree.
fn ring_basis(levels: &[f64], degree: usize) -> Basis {
    let degree = degree.min((levels.len() - 2) / 2);
    Basis::new(degree - (degree + 1) % 2, levels, true)
}

/// The least-squares patch on a basis across. Its borders are the first and the last row.
fn skinned(rows: &[Curve<3>], levels: &[f64], basis: Basis) -> Result<Patch> {
    let along = &rows[0].basis;
    let mut control = Vec::new();
    for i in 0..along.count() {
        let points: Vec<Point> = rows.iter().map(|row| row.control[i]).collect();
        let mut column = Curve::fitted(basis.clone(), levels, &points)?.control;
        if !basis.is_periodic() {
            column[0] = points[0];
            column[basis.count() - 1] = points[points.len() - 1];
        }
        control.extend(column);
    }
    Ok(Patch::new([along.clone(), basis], control))
}

/// How far the patch at `level` is from a row, sliding along it aside.
fn farthest(patch: &Patch, row: &Curve<3>, level: f64) -> f64 {
    let basis = &patch.bases[1];
    let at_level = |column: &[Point]| basis.values(level).map(|(j, b)| column[j] * b).sum();
    let found = Curve {
        basis: row.basis.clone(),
        control: patch.control.chunks(basis.count()).map(at_level).collect(),
    };
    let miss = |u: f64| across(found.at(u) - row.at(u), row.derivative(u, 1)).norm();
    row.basis
        .lattice(2)
        .into_iter()
        .map(miss)
        .fold(0.0, f64::max)
}
