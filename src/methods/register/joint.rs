//! Refining the poses of views by joint point-to-plane ICP (Chen and Medioni, 1992), over all
//! overlapping pairs at once.
//!
//! Normals have a side here. Otherwise the two faces of a thin wall would match, and be drawn
//! together.

use std::borrow::Borrow;

use nalgebra::{Affine3, DMatrix, DVector, Isometry3, SMatrix, SVector};
use rayon::prelude::*;

use super::sketch::{SITES, Sketch, cell};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::signs::{Vote, by_majority};
use crate::numeric::statistics::spread;
use crate::progress::Progress;

/// Points are matched within a radius that shrinks between these shares of the size, over so many
/// steps.
const RADII: [f64; 2] = [0.05, 0.003];
const STEPS: usize = 20;

/// How many points of a view look for a match in each other view.
const PROBES: usize = 700;

/// Two views overlap if this many probes find a match.
const FEWEST_MATCHES: usize = 8;

/// The least cosine between the normals of two points that match.
const LEAST_COSINE: f64 = 0.75;

/// The weight of a step's size. It holds what the overlaps leave free, such as the slide of one
/// plane along another.
const DAMPING: f64 = 0.01;

/// The weight of the first view's step, which keeps it in place.
const ANCHOR: f64 = 1e12;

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

impl View {
    /// `whole` is the box round all the views, whose diagonal is the unit.
    fn new(scan: &Scan, pose: &Affine3<f64>, whole: &Bounds<3>) -> Result<Self> {
        let stride = scan.sites.len().div_ceil(SITES);
        let sided = Sketch::new(scan, cell(std::slice::from_ref(scan)))?;
        let scale = (stride as f64).sqrt() * scan.normalisation.unit / whole.diagonal();
        let moved = |(site, sided): (&Site, &Site)| Site {
            point: (placed(scan, pose, site) - whole.centre()) / whole.diagonal(),
            normal: pose * sided.normal,
            reach: site.reach * scale,
            scatter: site.scatter * scan.normalisation.unit / whole.diagonal(),
        };
        let kept = scan.sites.iter().step_by(stride);
        let sites: Vec<Site> = kept.zip(&sided.sites).map(moved).collect();

        let points = || sites.iter().map(|site| site.point);
        Ok(Self {
            tree: Neighbours::new(points())?,
            bounds: Bounds::of(points()),
            sites,
        })
    }
}

/// The normal equations of a pair of views, for a small turn and shift of the first against the
/// second.
struct Overlap {
    pair: [usize; 2],
    gram: SMatrix<f64, 6, 6>,
    pull: SVector<f64, 6>,
    matches: usize,
    /// How surely the two have their normals on the same side, or if it is negative, on opposite ones.
    likeness: f64,
}

/// Finds which views overlap, and if asked to, refines every pose but the first.
pub fn register<'a>(
    scans: &[impl Borrow<Scan<'a>> + Sync],
    poses: &[Affine3<f64>],
    refine: bool,
    progress: &Progress,
) -> Result<Registration> {
    let points = scans.iter().enumerate().flat_map(|(view, scan)| {
        let scan = scan.borrow();
        scan.sites
            .iter()
            .map(move |site| placed(scan, &poses[view], site))
    });
    let whole = Bounds::of(points);
    let mut views: Vec<View> = (0..scans.len())
        .into_par_iter()
        .map(|view| View::new(scans[view].borrow(), &poses[view], &whole))
        .collect::<Result<_>>()?;

    turn_alike(&mut views, progress)?;
    let Alignment { moves, pairs } = align(&views, refine, progress)?;

    let pose = |(view, (pose, step)): (usize, (&Affine3<f64>, &Isometry3<f64>))| {
        // A view that found no partner in the end was only led astray by the wide radius.
        if view == 0 || !pairs.as_flattened().contains(&view) {
            *pose
        } else {
            at_true_size(step, &whole) * pose
        }
    };
    Ok(Registration {
        poses: poses.iter().zip(&moves).enumerate().map(pose).collect(),
        apart: apart(views.len(), &pairs),
    })
}

/// Each view has guessed its outside by itself. Where two lie closest, they have the last word.
fn turn_alike(views: &mut [View], progress: &Progress) -> Result<()> {
    let unmoved = vec![Isometry3::identity(); views.len()];
    let vote = |pair: [usize; 2]| -> Result<Vote> {
        progress.check()?;
        let likeness = Overlap::new(pair, views, &unmoved, RADII[0]).likeness;
        Ok((pair.map(|view| view as u32), likeness as f32))
    };
    let pairs = (0..views.len()).flat_map(|later| (0..later).map(move |view| [view, later]));
    let pairs: Vec<[usize; 2]> = pairs.collect();
    let mut votes: Vec<Vote> = pairs.into_par_iter().map(vote).collect::<Result<_>>()?;
    votes.retain(|&(_, likeness)| likeness != 0.0);

    let signs = by_majority(views.len(), votes);
    for (view, sign) in views.iter_mut().zip(signs) {
        for site in &mut view.sites {
            site.normal *= f64::from(sign);
        }
    }
    Ok(())
}

/// Where a pose puts a site of a scan.
fn placed(scan: &Scan, pose: &Affine3<f64>, site: &Site) -> Point {
    let restored = scan.normalisation.restore(&site.point);
    pose.transform_point(&restored.into()).coords
}

/// A move that was found at unit size, about the centre of `whole`.
fn at_true_size(step: &Isometry3<f64>, whole: &Bounds<3>) -> Isometry3<f64> {
    let centre = whole.centre();
    let shift = centre - step.rotation * centre + step.translation.vector * whole.diagonal();
    Isometry3::from_parts(shift.into(), step.rotation)
}

/// The views that `pairs` do not join to the first.
fn apart(views: usize, pairs: &[[usize; 2]]) -> Vec<usize> {
    let mut groups = DisjointSets::new(views);
    for &[a, b] in pairs {
        groups.join(a as u32, b as u32);
    }
    (0..views)
        .filter(|&view| groups.find(view as u32) != 0)
        .collect()
}

struct Alignment {
    /// For each view, at unit size.
    moves: Vec<Isometry3<f64>>,
    /// The ordered pairs of views that overlap in the end.
    pairs: Vec<[usize; 2]>,
}

/// Matches the views within a shrinking radius, and moves them. Unless it is to `refine` them, it
/// only matches them within the last radius.
fn align(views: &[View], refine: bool, progress: &Progress) -> Result<Alignment> {
    let mut pairs: Vec<[usize; 2]> = (0..views.len())
        .flat_map(|a| (0..views.len()).map(move |b| [a, b]))
        .filter(|[a, b]| a != b)
        .collect();
    let mut moves = vec![Isometry3::identity(); views.len()];

    let first_step = if refine { 0 } else { STEPS };
    for step in first_step..=STEPS {
        let done = step as f64 / STEPS as f64;
        let radius = RADII[0] * (RADII[1] / RADII[0]).powf(done);
        let matched = |&pair: &[usize; 2]| -> Result<Overlap> {
            progress.check()?;
            Ok(Overlap::new(pair, views, &moves, radius))
        };
        let mut overlaps: Vec<Overlap> = pairs.par_iter().map(matched).collect::<Result<_>>()?;
        overlaps.retain(|overlap| overlap.matches >= FEWEST_MATCHES);
        pairs = overlaps.iter().map(|overlap| overlap.pair).collect();

        if step < STEPS {
            let changes = solve(&overlaps, views.len());
            for (so_far, more) in moves.iter_mut().zip(changes).skip(1) {
                *so_far = more * *so_far;
            }
        }
        progress.report(done, None);
    }
    Ok(Alignment { moves, pairs })
}

impl Overlap {
    /// Matches probes of the pair's first view to the nearest sites of its second.
    fn new(pair: [usize; 2], views: &[View], moves: &[Isometry3<f64>], radius: f64) -> Self {
        let [from, to] = pair.map(|view| &views[view]);
        let [own, other] = pair.map(|view| &moves[view]);
        let relative = other.inverse() * own;
        let near = to.bounds.grown(Point::repeat(radius));

        let mut overlap = Self {
            pair,
            gram: SMatrix::zeros(),
            pull: SVector::zeros(),
            matches: 0,
            likeness: 0.0,
        };
        for index in spread(from.sites.len(), PROBES) {
            let probe = &from.sites[index];
            let point = relative.transform_point(&probe.point.into()).coords;
            let in_box = near.min < point && point < near.max;
            if !in_box {
                continue;
            }

            let target = &to.sites[to.tree.nearest(&point).index as usize];
            let offset = point - target.point;
            let height = offset.dot(&target.normal);
            let cosine = (relative * probe.normal).dot(&target.normal);
            // A nearest point that is off to the side is on the other view's rim, past which the
            // two do not overlap.
            let aside = (offset - target.normal * height).norm();
            let over = aside < target.reach + 0.3 * height.abs();
            if cosine.abs() <= LEAST_COSINE || height.abs() >= radius || !over {
                continue;
            }
            overlap.likeness += cosine / (1.0 + (height / RADII[1]).powi(2));
            if cosine > 0.0 {
                let place = own.transform_point(&probe.point.into()).coords;
                overlap.add(&place, &(other * target.normal), height, radius);
            }
        }
        overlap
    }

    /// Adds a point at `height` over a plane with this `normal`, with Tukey's biweight.
    fn add(&mut self, place: &Point, normal: &Point, height: f64, radius: f64) {
        let moment = place.cross(normal);
        let row = SVector::<f64, 6>::from_iterator(moment.iter().chain(normal).copied());
        let weight = (1.0 - (height / radius).powi(2)).powi(2);
        self.gram += row * row.transpose() * weight;
        self.pull -= row * (height * weight);
        self.matches += 1;
    }
}

/// A small move of each view, for all overlaps at once.
fn solve(overlaps: &[Overlap], views: usize) -> Vec<Isometry3<f64>> {
    let unknowns = 6 * views;
    let mut matrix = DMatrix::identity(unknowns, unknowns) * DAMPING;
    let mut right = DVector::zeros(unknowns);
    matrix.view_mut((0, 0), (6, 6)).fill_diagonal(ANCHOR);
    for overlap in overlaps {
        let [a, b] = overlap.pair;
        let signed = [(6 * a, 1.0), (6 * b, -1.0)];
        for (row, sign) in signed {
            right
                .fixed_rows_mut::<6>(row)
                .axpy(sign, &overlap.pull, 1.0);
            for (column, other) in signed {
                let sum = matrix.fixed_view::<6, 6>(row, column) + overlap.gram * (sign * other);
                matrix.fixed_view_mut::<6, 6>(row, column).copy_from(&sum);
            }
        }
    }

    let step = match matrix.cholesky() {
        Some(factor) => factor.solve(&right),
        None => DVector::zeros(unknowns),
    };
    let of_view = |view: usize| {
        let turn = step.fixed_rows::<3>(6 * view);
        let shift = step.fixed_rows::<3>(6 * view + 3);
        Isometry3::new(shift.into(), turn.into())
    };
    (0..views).map(of_view).collect()
}
