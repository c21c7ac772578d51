//! The points that each exact surface rests on, and how much they are worth.

use rayon::prelude::*;

use super::drift::{Drift, Fit};
use super::simplify::FEW_POINTS;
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
        let fits: Vec<Option<Fit>> = (0..members.len()).into_par_iter().map(fitted).collect();

        let common = Drift::common(fits.iter().flatten().map(|fit| fit.drift).collect());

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
            all.push(
                drift
                    .or_larger(common)
                    .discount(&shape, points, self.ground),
            );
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
        let noise = self.ground.noise;
        let points: Vec<Point> = samples.iter().map(|sample| sample.point).collect();
        let mut is_final = points.len() < FEWEST_POINTS;
        if (FEWEST_POINTS..FEW_POINTS).contains(&points.len()) {
            // Stray points along its sides may have made a narrow face look curved.
            let known = &[shape];
            shape = choose(samples, noise, Hints { known, hosts });
            // The error of an axis that it has borrowed would pass for drift.
            is_final = !Drift::of(&shape, &points).is_beyond_chance();
        }
        if !is_final {
            let trial = refined(shape, &points, noise.sigma, Hold::Nothing, FITTING_STEPS);
            if is_plausible(&trial) {
                shape = trial;
            }
        }
        Fit::new(shape, points)
    }
}
