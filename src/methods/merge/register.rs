//! Refining the poses of views by joint point-to-plane ICP (Chen and Medioni, 1992), over all overlapping pairs at once.

use nalgebra::{Affine3, DMatrix, DVector, Isometry3, SMatrix, SVector};
use rayon::prelude::*;

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::statistics::spread;
use crate::progress::Progress;

/// Points are matched within a radius that shrinks between these shares of the size, over so many steps.
const RADII: [f64; 2] = [0.05, 0.003];
const STEPS: usize = 20;

/// How many points of a view look for a match in each other view, and how many points they look among.
const PROBES: usize = 700;
const TARGETS: usize = 15_000;

/// Two views overlap if this many probes find a match.
const FEWEST_MATCHES: usize = 8;

pub struct Registration {
    pub poses: Vec<Affine3<f64>>,
    /// The views that are not joined to the first by a chain of overlaps.
    pub apart: Vec<usize>,
}

/// A view in the common frame, at unit size, where its given pose put it.
struct View {
    sites: Vec<Site>,
    tree: Neighbours<3>,
    bounds: Bounds<3>,
}

/// The normal equations of one pair, for a small turn and shift of the first against the second; and their number.
type Matches = (SMatrix<f64, 6, 6>, SVector<f64, 6>, usize);

/// Finds which views overlap, and if asked to, refines every pose but the first.
pub fn register(
    scans: &[Scan],
    poses: &[Affine3<f64>],
    refine: bool,
    progress: &Progress,
) -> Result<Registration> {
    let placed = |view: usize, site: &Site| {
        poses[view]
            .transform_point(&scans[view].normalisation.restore(&site.point).into())
            .coords
    };
    let whole = Bounds::of(
        (0..scans.len())
            .flat_map(|view| scans[view].sites.iter().map(move |site| placed(view, site))),
    );
    let view = |index: usize| {
        let (scan, stride) = (&scans[index], scans[index].sites.len().div_ceil(TARGETS));
        let scale = (stride as f64).sqrt() * scan.normalisation.unit / whole.diagonal();
        let moved = |site: &Site| Site {
            point: (placed(index, site) - whole.centre()) / whole.diagonal(),
            normal: poses[index] * site.normal,
            reach: site.reach * scale,
        };
        let sites: Vec<Site> = scan.sites.iter().step_by(stride).map(moved).collect();
        let points = || sites.iter().map(|site| site.point);
        Ok(View {
            tree: Neighbours::new(points())?,
            bounds: Bounds::of(points()),
            sites,
        })
    };
    let views: Vec<View> = (0..scans.len())
        .into_par_iter()
        .map(view)
        .collect::<Result<_>>()?;
    let mut pairs: Vec<[usize; 2]> = (0..views.len())
        .flat_map(|a| (0..views.len()).map(move |b| [a, b]))
        .filter(|[a, b]| a != b)
        .collect();
    let mut moves = vec![Isometry3::identity(); views.len()];
    for step in if refine { 0..=STEPS } else { STEPS..=STEPS } {
        let radius = RADII[0] * (RADII[1] / RADII[0]).powf(step as f64 / STEPS as f64);
        let matched = |&pair: &[usize; 2]| {
            progress.check().map(|()| {
                (
                    pair,
                    matches(pair.map(|view| (&views[view], &moves[view])), radius),
                )
            })
        };
        let mut found: Vec<([usize; 2], Matches)> =
            pairs.par_iter().map(matched).collect::<Result<_>>()?;
        found.retain(|(_, matches)| matches.2 >= FEWEST_MATCHES);
        pairs = found.iter().map(|(pair, _)| *pair).collect();
        if step < STEPS {
            moves
                .iter_mut()
                .zip(solve(&found, views.len()))
                .skip(1)
                .for_each(|(so_far, more)| *so_far = more * *so_far);
        }
        progress.report(step as f64 / STEPS as f64, None);
    }
    let mut groups = DisjointSets::new(views.len());
    pairs
        .iter()
        .for_each(|&[a, b]| groups.join(a as u32, b as u32));
    let refined = |(pose, step): (&Affine3<f64>, &Isometry3<f64>)| {
        let shift = whole.centre() - step.rotation * whole.centre()
            + step.translation.vector * whole.diagonal();
        Isometry3::from_parts(shift.into(), step.rotation) * pose
    };
    let apart: Vec<usize> = (0..views.len())
        .filter(|&view| groups.find(view as u32) != 0)
        .collect();
    // A view that found no partner in the end was only led astray by the wide radius.
    let lone = |view: usize| view == 0 || !pairs.as_flattened().contains(&view);
    Ok(Registration {
        poses: poses
            .iter()
            .zip(&moves)
            .enumerate()
            .map(|(view, pair)| if lone(view) { *pair.0 } else { refined(pair) })
            .collect(),
        apart,
    })
}

fn matches([(from, own), (to, other)]: [(&View, &Isometry3<f64>); 2], radius: f64) -> Matches {
    let (relative, near) = (
        other.inverse() * own,
        to.bounds.grown(Point::repeat(radius)),
    );
    let mut sums: Matches = Default::default();
    for probe in spread(from.sites.len(), PROBES).map(|index| &from.sites[index]) {
        let point = relative.transform_point(&probe.point.into()).coords;
        let Some(target) = (near.min < point && point < near.max)
            .then(|| &to.sites[to.tree.nearest(&point).index as usize])
        else {
            continue;
        };
        let (offset, cosine) = (
            point - target.point,
            (relative * probe.normal).dot(&target.normal),
        );
        let height = offset.dot(&target.normal);
        // A nearest point that is off to the side is on the other view's rim, past which the two do not overlap.
        if cosine.abs() > 0.75
            && height.abs() < radius
            && (offset - target.normal * height).norm() < target.reach + 0.3 * height.abs()
        {
            let (normal, place) = (
                other * target.normal,
                own.transform_point(&probe.point.into()).coords,
            );
            let row = SVector::<f64, 6>::from_iterator(
                place.cross(&normal).iter().chain(&normal).copied(),
            );
            let weight = (1.0 - (height / radius).powi(2)).powi(2);
            sums = (
                sums.0 + row * row.transpose() * weight,
                sums.1 - row * (height * weight),
                sums.2 + 1,
            );
        }
    }
    sums
}

fn solve(found: &[([usize; 2], Matches)], views: usize) -> Vec<Isometry3<f64>> {
    // The damping holds what the overlaps leave free, such as the slide of one plane along another.
    let (mut matrix, mut right) = (
        DMatrix::identity(6 * views, 6 * views) * 0.01,
        DVector::zeros(6 * views),
    );
    matrix.view_mut((0, 0), (6, 6)).fill_diagonal(1e12);
    for ([a, b], (gram, pull, _)) in found {
        for (row, sign) in [(6 * a, 1.0), (6 * b, -1.0)] {
            right.fixed_rows_mut::<6>(row).axpy(sign, pull, 1.0);
            for (column, other) in [(6 * a, 1.0), (6 * b, -1.0)] {
                let sum = matrix.fixed_view::<6, 6>(row, column) + gram * (sign * other);
                matrix.fixed_view_mut::<6, 6>(row, column).copy_from(&sum);
            }
        }
    }
    let step = matrix
        .cholesky()
        .map_or_else(|| DVector::zeros(6 * views), |factor| factor.solve(&right));
    (0..views)
        .map(|view| {
            Isometry3::new(
                step.fixed_rows::<3>(6 * view + 3).into(),
                step.fixed_rows::<3>(6 * view).into(),
            )
        })
        .collect()
}
