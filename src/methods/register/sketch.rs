//! A view as the search for poses sees it: about its own middle, in a unit that all views share,
//! and with its normals on one side.

use std::collections::BTreeMap;

use nalgebra::{Isometry3, Translation3};

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::neighbours::Neighbours;
use crate::methods::parameterize::plane::best_direction;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::signs::by_majority;
use crate::numeric::statistics::{median, spread};

/// The unit is this share of a usual view's size, unless the points are farther apart.
const CELL: f64 = 0.014;

/// The most sites that are kept of a view.
pub const SITES: usize = 15_000;

/// Knots within so many cells vote on each other's side.
const VOTING: f64 = 1.8;

/// A point with its normal.
#[derive(Clone, Copy, Default)]
pub struct Knot {
    pub point: Point,
    pub normal: Point,
}

pub struct Sketch {
    /// In the view's own coordinates.
    centre: Point,
    cell: f64,
    /// One for each cell that the surface passes through.
    pub knots: Vec<Knot>,
    pub knot_tree: Neighbours<3>,
    pub sites: Vec<Site>,
    pub site_tree: Neighbours<3>,
    pub bounds: Bounds<3>,
    /// The standard deviation.
    pub noise: f64,
}

/// The unit for these views, in their own.
pub fn cell(scans: &[Scan]) -> f64 {
    let of_view = |scan: &Scan| {
        let reaches = spread(scan.sites.len(), 1000).map(|index| scan.sites[index].reach);
        (CELL * scan.size).max(median(reaches) / 2.0) * scan.normalisation.unit
    };
    median(scans.iter().map(of_view))
}

impl Sketch {
    pub fn new(scan: &Scan, cell: f64) -> Result<Self> {
        let scale = scan.normalisation.unit / cell;
        let middle =
            scan.sites.iter().map(|site| site.point).sum::<Point>() / scan.sites.len() as f64;
        let stride = scan.sites.len().div_ceil(SITES);
        let scaled = |site: &Site| Site {
            point: (site.point - middle) * scale,
            reach: site.reach * scale * (stride as f64).sqrt(),
            scatter: site.scatter * scale,
            normal: site.normal,
        };
        let mut sites: Vec<Site> = scan.sites.iter().step_by(stride).map(scaled).collect();

        let mut knots = thinned(&sites);
        let knot_tree = Neighbours::new(knots.iter().map(|knot| knot.point))?;
        orient(&mut knots, &knot_tree, &best_direction(&sites));
        for site in &mut sites {
            let knot = &knots[knot_tree.nearest(&site.point).index as usize];
            site.normal *= site.normal.dot(&knot.normal).signum();
        }

        let points = || sites.iter().map(|site| site.point);
        Ok(Self {
            centre: scan.normalisation.restore(&middle),
            cell,
            knots,
            knot_tree,
            site_tree: Neighbours::new(points())?,
            bounds: Bounds::of(points()),
            sites,
            noise: scan.noise.deviation * scale,
        })
    }

    pub fn turn_inside_out(&mut self) {
        for knot in &mut self.knots {
            knot.normal = -knot.normal;
        }
        for site in &mut self.sites {
            site.normal = -site.normal;
        }
    }

    /// A motion from this view's coordinates to another's, as one between their sketches.
    pub fn sketched(&self, motion: &Isometry3<f64>, to: &Self) -> Isometry3<f64> {
        let mut moved = Translation3::from(-to.centre) * motion * Translation3::from(self.centre);
        moved.translation.vector /= self.cell;
        moved
    }

    /// The inverse of [`Self::sketched`].
    pub fn restored(&self, motion: &Isometry3<f64>, to: &Self) -> Isometry3<f64> {
        let mut moved = *motion;
        moved.translation.vector *= self.cell;
        Translation3::from(to.centre) * moved * Translation3::from(-self.centre)
    }
}

/// The mean of the sites in each cell.
fn thinned(sites: &[Site]) -> Vec<Knot> {
    let mut cells: BTreeMap<[i64; 3], (Knot, f64)> = BTreeMap::new();
    for site in sites {
        let place = site.point.map(|x| x.floor() as i64).into();
        let (sum, count) = cells.entry(place).or_default();
        sum.point += site.point;
        sum.normal += site.normal * site.normal.dot(&sum.normal).signum();
        *count += 1.0;
    }
    let mean = |(sum, count): (Knot, f64)| Knot {
        point: sum.point / count,
        normal: sum.normal.try_normalize(0.0).unwrap_or_else(Point::z),
    };
    cells.into_values().map(mean).collect()
}

/// Turns neighbours alike, then each island to the same side of the scanner's `axis`, and then all
/// of them mostly away from the middle.
fn orient(knots: &mut [Knot], tree: &Neighbours<3>, axis: &Point) {
    let mut votes = Vec::new();
    let mut islands = DisjointSets::new(knots.len());
    for (knot, index) in knots.iter().zip(0..) {
        let near = tree.within(&knot.point, VOTING).map(|near| near.index);
        for other in near.filter(|&other| other > index) {
            let neighbour = &knots[other as usize];
            // Mirrored in the plane between them, as on a sphere through both.
            let along = (neighbour.point - knot.point).normalize();
            let mirrored = knot.normal - along * (2.0 * along.dot(&knot.normal));
            let cosine = mirrored.dot(&neighbour.normal);
            if cosine.abs() > 0.5 {
                votes.push(([index, other], cosine.powi(3) as f32));
                islands.join(index, other);
            }
        }
    }
    let signs = by_majority(knots.len(), votes);

    let (labels, sizes) = islands.labels();
    let mut facing = vec![0.0; sizes.len()];
    for ((knot, &sign), &label) in knots.iter_mut().zip(&signs).zip(&labels) {
        knot.normal *= f64::from(sign);
        facing[label as usize] += knot.normal.dot(axis);
    }
    for (knot, &label) in knots.iter_mut().zip(&labels) {
        knot.normal *= facing[label as usize].signum();
    }

    let outward: f64 = knots.iter().map(|knot| knot.normal.dot(&knot.point)).sum();
    for knot in knots {
        knot.normal *= outward.signum();
    }
}
