//! How well two views lie on each other under a motion, and settling that motion.

use nalgebra::{Isometry3, SMatrix, SVector};

use super::sketch::Sketch;
use crate::geometry::Point;
use crate::numeric::statistics::spread;

/// A site is over the other view if it is within so many cells of it.
const NEAR: f64 = 3.0;

/// It lies on it within so many cells, or so many deviations of the noise. Within the wider limit
/// it lies on it as nearly as views from a hand-held scanner do.
const TIGHT: f64 = 0.1;
const SIGMAS: f64 = 2.5;
const LOOSE: f64 = 0.3;

/// The least cosine between normals that agree. Those below its negative are of a wall's two sides.
const ALIKE: f64 = 0.75;

/// Settling matches so many sites within each of these radii in turn.
const SETTLING_PROBES: usize = 300;
const RADII: [f64; 10] = [3.0, 3.0, 2.0, 1.5, 1.0, 1.0, 0.7, 0.5, 0.4, 0.3];

type Row = SVector<f64, 6>;
type Gram = SMatrix<f64, 6, 6>;

/// A site of one view, moved, over the tangent plane of the nearest site of another.
struct Touch {
    point: Point,
    normal: Point,
    height: f64,
    cosine: f64,
}

fn touches(
    [from, to]: [&Sketch; 2],
    motion: &Isometry3<f64>,
    probes: usize,
) -> impl Iterator<Item = Touch> {
    let near = to.bounds.grown(Point::repeat(NEAR));
    spread(from.sites.len(), probes).filter_map(move |index| {
        let probe = &from.sites[index];
        let point = motion.transform_point(&probe.point.into()).coords;
        if !(near.min < point && point < near.max) {
            return None;
        }
        let target = &to.sites[to.site_tree.nearest(&point).index as usize];
        let offset = point - target.point;
        let height = offset.dot(&target.normal);
        // A nearest site that is off to the side is on the other view's rim.
        let aside = (offset - target.normal * height).norm();
        (height.abs() < NEAR && aside < target.reach + 0.3 * height.abs()).then(|| Touch {
            point,
            normal: target.normal,
            height,
            cosine: (motion * probe.normal).dot(&target.normal),
        })
    })
}

/// What a small turn about `centre` and a small shift do to a touch's height.
fn row(touch: &Touch, centre: &Point, lever: f64) -> Row {
    let moment = (touch.point - centre).cross(&touch.normal) / lever;
    Row::from_iterator(moment.iter().chain(&touch.normal).copied())
}

/// Point-to-plane ICP for one pair.
pub fn settled(views: [&Sketch; 2], mut motion: Isometry3<f64>) -> Isometry3<f64> {
    for radius in RADII {
        let mut gram = Gram::identity() * 0.01;
        let mut pull = Row::zeros();
        for touch in touches(views, &motion, SETTLING_PROBES) {
            if touch.cosine > ALIKE && touch.height.abs() < radius {
                let weight = (1.0 - (touch.height / radius).powi(2)).powi(2);
                let row = row(&touch, &Point::zeros(), 1.0);
                gram += row * row.transpose() * weight;
                pull -= row * (touch.height * weight);
            }
        }
        if let Some(factor) = gram.cholesky() {
            let step = factor.solve(&pull);
            let [turn, shift] = [0, 3].map(|start| step.fixed_rows::<3>(start).into());
            motion = Isometry3::new(shift, turn) * motion;
        }
    }
    motion
}

/// Counts of sites, of both views.
#[derive(Clone, Copy, Debug, Default)]
pub struct Contact {
    /// Over the other view, and facing its way or at least not away.
    pub over: usize,
    /// Of those, on it loosely.
    pub on: usize,
    /// The share of a view that lies tightly on the other: the larger of the two.
    pub share: f64,
    /// How much the overlap resists the motion that it resists least, from 0 to a third. It is 0 on
    /// a plane, a sphere or a cylinder.
    pub grip: f64,
}

impl Contact {
    /// `side` is −1 if the views' normals are on opposite sides, and else 1.
    pub fn of([a, b]: [&Sketch; 2], motion: &Isometry3<f64>, side: f64, probes: usize) -> Self {
        let tight = TIGHT.max(SIGMAS * a.noise.hypot(b.noise));
        let mut contact = Self::default();
        for (views, motion) in [([a, b], *motion), ([b, a], motion.inverse())] {
            let mut held = Vec::new();
            for touch in touches(views, &motion, probes) {
                let cosine = side * touch.cosine;
                let is_within = |limit: f64| cosine > ALIKE && touch.height.abs() < limit;
                contact.over += usize::from(cosine > -ALIKE / 2.0);
                contact.on += usize::from(is_within(LOOSE.max(tight)));
                if is_within(tight) {
                    held.push(touch);
                }
            }
            let share = held.len() as f64 / probes.min(views[0].sites.len()) as f64;
            if share > contact.share {
                contact.share = share;
                contact.grip = grip(&held);
            }
        }
        contact
    }

    /// The share of what is over the other view that is also on it.
    pub fn agreement(&self) -> f64 {
        self.on as f64 / self.over.max(1) as f64
    }
}

/// The least eigenvalue of the touches' normal equations (Gelfand and others, 2003).
fn grip(touches: &[Touch]) -> f64 {
    let count = touches.len() as f64;
    let centre = touches.iter().map(|touch| touch.point).sum::<Point>() / count;
    let levers = touches.iter().map(|touch| (touch.point - centre).norm());
    let lever = (levers.sum::<f64>() / count).max(1.0);

    let mut gram = Gram::zeros();
    for touch in touches {
        let row = row(touch, &centre, lever);
        gram += row * row.transpose() / count;
    }
    let eigen = gram.try_symmetric_eigen(f64::EPSILON, 200);
    eigen.map_or(0.0, |eigen| eigen.eigenvalues.min())
}
