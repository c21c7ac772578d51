//! The points that each exact surface rests on, and how much they are worth.

use rayon::prelude::*;

use super::bows::straighten;
use super::drift::{Drift, Fit};
use super::simplify::FEW_POINTS;
use super::tangents::{Grain, Tangency};
use super::{FEWEST_POINTS, Regions};
use crate::geometry::Point;
use crate::methods::machined::fit::{Evidence, Hints, Hold, Sample, choose, is_plausible, refined};
use crate::methods::machined::shape::Shape;
use crate::methods::machined::surface::Surface;

/// A point is a surface's if it is within so many deviations of the noise.
const REACH: f64 = 4.0;

/// A neighbour whose normal has less than this cosine with it could claim the point too.
const RIVAL: f64 = 0.95;

const FITTING_STEPS: usize = 8;

impl Regions<'_> {
    /// Fits each exact surface to the points that are surely its own, and gives those.
    pub fn weigh_evidence(&mut self) -> Vec<Evidence> {
        let members = self.members();
        let neighbours = self.neighbours();
        let hosts = self.hosts();
        let fitted = |label: usize| match &self.surfaces[label] {
            Surface::Exact(shape) => {
                let samples = self.sure_samples(shape, &members[label], &neighbours[label]);
                Some(self.fitted(*shape, &samples, &hosts))
            }
            _ => None,
        };
        let mut fits: Vec<_> = (0..members.len()).into_par_iter().map(fitted).collect();
        straighten(&mut fits, self.ground.noise);
        self.adopt(fits)
    }

    /// The same again, with the points of tangent faces parted where those touch.
    pub fn weigh_again(
        &mut self,
        evidence: Vec<Evidence>,
        tangencies: &[Tangency],
    ) -> Vec<Evidence> {
        let mut points: Vec<Vec<Point>> = evidence.into_iter().map(|own| own.points).collect();
        let mut has_changed = vec![false; points.len()];
        let grain = Grain {
            noise: self.ground.noise.sigma,
            spacing: self.ground.spacing,
        };
        for tangency in tangencies {
            let faces = tangency.border.labels;
            let parted = tangency.parted(faces.map(|face| &points[face][..]), grain);
            let are_enough = |own: &Vec<Point>| own.len() >= FEWEST_POINTS;
            let Some(parted) = parted.filter(|parted| parted.iter().all(are_enough)) else {
                continue;
            };
            for (face, own) in faces.into_iter().zip(parted) {
                has_changed[face] |= own.len() != points[face].len();
                points[face] = own;
            }
        }

        let fitted = |(face, points): (usize, Vec<Point>)| match self.surfaces[face] {
            Surface::Exact(shape) if has_changed[face] => {
                Some(Fit::new(self.freely_fitted(shape, &points), points))
            }
            Surface::Exact(shape) => Some(Fit::new(shape, points)),
            _ => None,
        };
        let fits = points.into_par_iter().enumerate().map(fitted).collect();
        self.adopt(fits)
    }

    /// Gives the surfaces their fits. Those that are not exact have none.
    fn adopt(&mut self, fits: Vec<Option<Fit>>) -> Vec<Evidence> {
        let mut common = Drift::common(fits.iter().flatten().map(|fit| fit.drift).collect());
        if self.hides_drift {
            common = common.with_hidden();
        }

        let mut all = Vec::new();
        for (surface, fit) in self.surfaces.iter_mut().zip(fits) {
            let Some(Fit {
                shape,
                points,
                drift,
            }) = fit
            else {
                all.push(match surface {
                    Surface::Unseen(_, evidence) => Evidence::clone(evidence),
                    _ => Evidence::default(),
                });
                continue;
            };
            *surface = Surface::Exact(shape);
            all.push(drift.discount(&common, &shape, points, self.ground));
        }
        all
    }

    /// A region's points, less those that are far off or that a neighbour could claim as well.
    fn sure_samples(&self, shape: &Shape, group: &[usize], neighbours: &[usize]) -> Vec<Sample> {
        let reach = REACH * self.ground.noise.sigma;
        let is_sure = |sample: &Sample, is_inner: bool| {
            let own = shape.gauge(&sample.point);
            let foot = sample.point - own.normal * own.distance;
            let claims = |&other: &usize| {
                let theirs = self.surfaces[other].gauge(&foot);
                theirs.distance.abs() < reach && theirs.normal.dot(&own.normal) < RIVAL
            };
            own.distance.abs() < reach && (is_inner || !neighbours.iter().any(claims))
        };

        let mut sure = Vec::new();
        for &vertex in group {
            let mut around = self.ground.neighbours(vertex);
            let is_inner = around.all(|other| self.is_inner(other));
            let own = self.ground.samples(&[vertex]).into_iter();
            sure.extend(own.filter(|sample| is_sure(sample, is_inner)));
        }
        if sure.len() < FEWEST_POINTS {
            return self.ground.samples(group);
        }
        sure
    }

    fn fitted(&self, mut shape: Shape, samples: &[Sample], hosts: &[Shape]) -> Fit {
        let points: Vec<Point> = samples.iter().map(|sample| sample.point).collect();
        if points.len() < FEWEST_POINTS {
            return Fit::new(shape, points);
        }
        if points.len() < FEW_POINTS {
            // Stray points along its sides may have made a narrow face look curved.
            let known = &[shape];
            shape = choose(samples, self.ground.noise, Hints { known, hosts });
            // The error of an axis that it has borrowed would pass for drift.
            if !Drift::of(&shape, &points).is_beyond_chance() {
                return Fit::new(shape, points);
            }
        }
        Fit::new(self.freely_fitted(shape, &points), points)
    }

    fn freely_fitted(&self, shape: Shape, points: &[Point]) -> Shape {
        let sigma = self.ground.noise.sigma;
        let trial = refined(shape, points, sigma, Hold::Nothing, FITTING_STEPS);
        if is_plausible(&trial) { trial } else { shape }
    }
}
