//! Parting points by the parallel planes that they lie in, however close those are.

use nalgebra::Matrix3;

use super::probe::{NEIGHBOURHOODS, nearest};
use super::{MOST_CURVES, Parting};
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::geometry::plane::PlaneFit;
use crate::numeric::eigen::{eigenvalues, eigenvector};
use crate::numeric::statistics::spread;

/// The places at which the planes' normal is guessed.
const PROBES: usize = 5;

/// At each, the planes through the point and two of so many neighbours are tried.
const NEIGHBOURS: usize = 6;

/// A guess is tried on so many points before it is on all.
const TRIAL_POINTS: usize = 2000;

/// The heights are cut where they leap by these shares of their greatest leap: the first for planes
/// that are unevenly spaced, and the second for noisy ones.
const LEAPS: [f64; 2] = [0.01, 0.15];

/// The greatest thickness of a layer, over the gap to the next.
const THICKEST: f64 = 0.2;

const FEWEST_PLANES: usize = 3;

/// The fewest points in a plane, on average.
const FEWEST_IN_A_PLANE: usize = 3;

/// Directions are one if the cosine between them is above this.
const SAME_DIRECTION: f64 = 0.999;

/// A table has its rows, its columns, and diagonals that are of no use.
const MOST_FAMILIES: usize = 3;

/// The families of planes that hold all the points, those with the fewest planes first.
pub fn partings(points: &[Point]) -> Vec<Parting> {
    let trial: Vec<Point> = spread(points.len(), TRIAL_POINTS)
        .map(|i| points[i])
        .collect();
    let mut normals: Vec<Point> = Vec::new();
    let mut partings = Vec::new();
    for guess in guesses(points) {
        if normals
            .iter()
            .any(|normal| normal.dot(&guess).abs() > SAME_DIRECTION)
        {
            continue;
        }
        let Some(rough) = layers(&trial, &guess) else {
            continue;
        };
        let normal = common_normal(&rough);
        if let Some(curves) = layers(points, &normal).or_else(|| layers(points, &guess)) {
            normals.push(guess);
            partings.push(Parting {
                curves,
                strays: Vec::new(),
            });
        }
    }
    partings.sort_by_key(|parting| parting.curves.len());
    partings.truncate(MOST_FAMILIES);
    partings
}

/// The axes, and the normals of planes through near points.
fn guesses(points: &[Point]) -> Vec<Point> {
    let mut guesses = vec![Point::x(), Point::y(), Point::z()];
    for probe in spread(points.len(), PROBES) {
        let near = nearest(points, &points[probe], NEIGHBOURHOODS[0]);
        for count in NEIGHBOURHOODS {
            guesses.push(PlaneFit::new(near.iter().copied().take(count)).normal);
        }
        for first in 1..=NEIGHBOURS {
            for second in 1..first {
                guesses.push(unit(near[first].cross(&near[second])));
            }
        }
    }
    guesses
}

/// The points by their height along `normal`, if that falls into thin layers.
fn layers(points: &[Point], normal: &Point) -> Option<Vec<Vec<Point>>> {
    let height = |point: &Point| point.dot(normal);
    let mut heights: Vec<f64> = points.iter().map(height).collect();
    heights.sort_unstable_by(f64::total_cmp);
    let leaps = heights.windows(2).map(|pair| pair[1] - pair[0]);
    let greatest = leaps.fold(0.0, f64::max);
    let tops = LEAPS
        .iter()
        .find_map(|share| tops(&heights, share * greatest))?;

    let mut layers = vec![Vec::new(); tops.len()];
    for point in points {
        layers[tops.partition_point(|&top| top < height(point))].push(*point);
    }
    Some(layers)
}

/// The greatest of each run of rising `heights` without a `leap`, if the runs are few and thin.
fn tops(heights: &[f64], leap: f64) -> Option<Vec<f64>> {
    let runs: Vec<[f64; 2]> = heights
        .chunk_by(|low, high| high - low <= leap)
        .map(|run| [run[0], run[run.len() - 1]])
        .collect();
    let most = MOST_CURVES.min(heights.len() / FEWEST_IN_A_PLANE);
    let are_thin = runs.windows(2).all(|pair| {
        let [bottom, top] = pair[0];
        let [next_bottom, next_top] = pair[1];
        (top - bottom).max(next_top - next_bottom) < THICKEST * (next_bottom - top)
    });
    let are_few = (FEWEST_PLANES..=most).contains(&runs.len());
    (are_few && are_thin).then(|| runs.iter().map(|&[_, top]| top).collect())
}

/// The direction in which the layers are thinnest.
fn common_normal(layers: &[Vec<Point>]) -> Point {
    let mut scatter = Matrix3::zeros();
    for layer in layers {
        let centre = layer.iter().sum::<Point>() / layer.len() as f64;
        for point in layer {
            scatter += (point - centre) * (point - centre).transpose();
        }
    }
    eigenvector(&scatter, eigenvalues(&scatter)[0])
}
