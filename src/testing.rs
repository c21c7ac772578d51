//! Generated inputs and shared settings for the unit tests.

use std::f64::consts::TAU;

use proptest::test_runner::{Config, RngSeed};
use rand::RngExt;
use serde_json::Value;

use crate::geometry::Point;
use crate::geometry::nurbs::{Basis, Patch};
use crate::methods::prepare::{Scan, USUAL_SAMPLES, prepare};
use crate::numeric::random::generator;
use crate::progress::unwatched;
use crate::{Input, Recipe, Reconstruction, Result, reconstruct};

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
    let arc = [(1.0, 0.0), (1.0, 1.0), (0.0, 1.0)];
    let control = arc
        .iter()
        .flat_map(|&(x, y)| [0.0, 1.0].map(|z| Point::new(x, y, z) * radius))
        .collect();
    let weights = [1.0, std::f64::consts::FRAC_1_SQRT_2, 1.0]
        .iter()
        .flat_map(|&weight| [weight; 2])
        .collect();
    Patch {
        weights: Some(weights),
        ..Patch::new(
            [Basis::uniform(2, 3, false), Basis::uniform(1, 2, false)],
            control,
        )
    }
}

/// `count` points that `shape` makes of random numbers in the unit square, with nearly Gaussian noise.
pub fn sampled(count: usize, noise: f64, shape: impl Fn(f64, f64) -> Option<Point>) -> Vec<Point> {
    let mut random = generator(count as u64);
    let mut draw = || {
        let point = shape(random.random(), random.random())?;
        Some(
            point
                + Point::from_fn(|_, _| {
                    (0..12).map(|_| random.random::<f64>() - 0.5).sum::<f64>() * noise
                }),
        )
    };
    std::iter::repeat_with(&mut draw)
        .flatten()
        .take(count)
        .collect()
}

/// A gently curved sheet, 100 by 60.
pub fn wave(u: f64, v: f64) -> Option<Point> {
    Some(Point::new(
        100.0 * u,
        60.0 * v,
        6.0 * (5.0 * u).sin() * (3.0 * v).cos(),
    ))
}

pub fn prepared(points: &[Point]) -> Scan<'_> {
    prepare(points, USUAL_SAMPLES, &unwatched()).unwrap()
}

/// A sphere of radius 40.
pub fn ball(u: f64, v: f64) -> Option<Point> {
    let (z, (sin, cos)) = (2.0 * v - 1.0, (TAU * u).sin_cos());
    Some(Point::new(cos * (1.0 - z * z).sqrt(), sin * (1.0 - z * z).sqrt(), z) * 40.0)
}

/// A ring of radius 40 whose tube has a radius of 15.
pub fn torus(u: f64, v: f64) -> Option<Point> {
    let ((sin, cos), (up, out)) = ((TAU * u).sin_cos(), (TAU * v).sin_cos());
    Some(Point::new(
        cos * (40.0 + 15.0 * out),
        sin * (40.0 + 15.0 * out),
        15.0 * up,
    ))
}

pub fn try_run(pipeline: &str, points: &[Point], options: Value) -> Result<Reconstruction> {
    reconstruct(
        &[Input::cloud(points.iter().map(|&point| point.into()))?],
        &Recipe::new(pipeline, &options)?,
        &(),
    )
}

pub fn run(pipeline: &str, points: &[Point], options: Value) -> Reconstruction {
    try_run(pipeline, points, options).unwrap()
}

/// Runs a pipeline on an input as the API spells it.
pub fn try_json(pipeline: &str, input: Value, options: Value) -> Result<Reconstruction> {
    let input = crate::read(
        std::io::Cursor::new(input.to_string()),
        &crate::ReadOptions::default(),
    )?;
    reconstruct(&[input], &Recipe::new(pipeline, &options)?, &())
}
