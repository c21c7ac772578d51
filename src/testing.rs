//! Generated inputs and shared settings for the unit tests.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;
use serde_json::Value;

use crate::geometry::Point;
use crate::geometry::nurbs::{Basis, Patch};
use crate::methods::prepare::{Scan, USUAL_SAMPLES, prepare};
use crate::numeric::random::{Generator, generator};
use crate::progress::unwatched;
use crate::{Input, ReadOptions, Recipe, Reconstruction, Result, reconstruct};

/// Property tests that draw the same cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}

/// An exact quarter of a cylinder about z, as high as its radius, with its normal outward.
pub fn quarter_cylinder(radius: f64) -> Patch {
    let bases = [Basis::uniform(2, 3, false), Basis::uniform(1, 2, false)];
    let arc = [(1.0, 0.0), (1.0, 1.0), (0.0, 1.0)];
    let control = arc
        .iter()
        .flat_map(|&(x, y)| [0.0, 1.0].map(|z| Point::new(x, y, z) * radius))
        .collect();
    Patch {
        weights: Some(vec![1.0, 1.0, FRAC_1_SQRT_2, FRAC_1_SQRT_2, 1.0, 1.0]),
        ..Patch::new(bases, control)
    }
}

/// `count` points that `shape` makes of random numbers in the unit square, with nearly Gaussian
/// noise.
pub fn sampled(count: usize, noise: f64, shape: impl Fn(f64, f64) -> Option<Point>) -> Vec<Point> {
    let mut random = generator(count as u64);
    let mut points = Vec::with_capacity(count);
    while points.len() < count {
        let u = random.random();
        let v = random.random();
        if let Some(point) = shape(u, v) {
            let error = Point::from_fn(|_, _| nearly_gaussian(&mut random) * noise);
            points.push(point + error);
        }
    }
    points
}

/// The sum of twelve uniform numbers, which has a mean of 0 and a variance of 1.
pub fn nearly_gaussian(random: &mut Generator) -> f64 {
    (0..12).map(|_| random.random::<f64>() - 0.5).sum()
}

/// A gently curved sheet, 100 by 60.
pub fn wave(u: f64, v: f64) -> Option<Point> {
    let height = 6.0 * (5.0 * u).sin() * (3.0 * v).cos();
    Some(Point::new(100.0 * u, 60.0 * v, height))
}

pub fn prepared(points: &[Point]) -> Scan<'_> {
    prepare(points, USUAL_SAMPLES, &unwatched()).unwrap()
}

/// A sphere of radius 40.
pub fn ball(u: f64, v: f64) -> Option<Point> {
    let (sin, cos) = (TAU * u).sin_cos();
    let z = 2.0 * v - 1.0;
    let from_axis = (1.0 - z * z).sqrt();
    Some(Point::new(cos * from_axis, sin * from_axis, z) * 40.0)
}

/// A ring of radius 40 whose tube has a radius of 15.
pub fn torus(u: f64, v: f64) -> Option<Point> {
    let (sin, cos) = (TAU * u).sin_cos();
    let (up, out) = (TAU * v).sin_cos();
    let from_axis = 40.0 + 15.0 * out;
    Some(Point::new(cos * from_axis, sin * from_axis, 15.0 * up))
}

pub fn try_run(pipeline: &str, points: &[Point], options: Value) -> Result<Reconstruction> {
    let input = Input::cloud(points.iter().map(|&point| point.into()))?;
    let recipe = Recipe::new(pipeline, &options)?;
    reconstruct(&[input], &recipe, &())
}

pub fn run(pipeline: &str, points: &[Point], options: Value) -> Reconstruction {
    try_run(pipeline, points, options).unwrap()
}

/// Runs a pipeline on an input as the API spells it.
pub fn try_json(pipeline: &str, input: Value, options: Value) -> Result<Reconstruction> {
    let file = std::io::Cursor::new(input.to_string());
    let input = crate::read(file, &ReadOptions::default())?;
    let recipe = Recipe::new(pipeline, &options)?;
    reconstruct(&[input], &recipe, &())
}

pub fn warns(result: &Reconstruction, code: &str) -> bool {
    result.warnings.iter().any(|warning| warning.code == code)
}
