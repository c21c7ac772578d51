//! What the examples and the benchmarks share: generated scans, and running a recipe on them.

#![allow(dead_code, reason = "each program uses a part of it")]

use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use scanloft::{Input, Recipe, Reconstruction, reconstruct};

pub type Point = [f64; 3];

/// `count` points that `shape` makes of random numbers in the unit square, with nearly Gaussian noise.
pub fn scan(shape: impl Fn(f64, f64) -> Option<Point>, count: usize, noise: f64) -> Vec<Point> {
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let draw = || {
        let point = shape(random.random(), random.random())?;
        Some(point.map(|x| x + noise * (0..12).map(|_| random.random::<f64>() - 0.5).sum::<f64>()))
    };
    std::iter::repeat_with(draw).flatten().take(count).collect()
}

/// A wavy sheet, 100 by 70.
pub fn sheet(u: f64, v: f64) -> Option<Point> {
    Some([100.0 * u, 70.0 * v, 8.0 * (7.0 * u).sin() * (4.0 * v).cos()])
}

/// Binary, with 32-bit coordinates.
pub fn ply(points: &[Point]) -> Vec<u8> {
    let properties = "property float x\nproperty float y\nproperty float z";
    let header = format!(
        "ply\nformat binary_little_endian 1.0\nelement vertex {}\n{properties}\nend_header\n",
        points.len()
    );
    header
        .into_bytes()
        .into_iter()
        .chain(
            points
                .as_flattened()
                .iter()
                .flat_map(|&x| (x as f32).to_le_bytes()),
        )
        .collect()
}

/// What `work` gives, and the least of its times over three runs, in seconds.
pub fn fastest<T>(work: impl Fn() -> T) -> (T, f64) {
    let timed = || {
        let start = Instant::now();
        (work(), start.elapsed().as_secs_f64())
    };
    let [(_, first), (_, second), (outcome, third)] = [timed(), timed(), timed()];
    (outcome, first.min(second).min(third))
}

/// The result of a pipeline, and its time.
pub fn run(
    pipeline: &str,
    clouds: &[Vec<Point>],
    options: serde_json::Value,
) -> (Reconstruction, f64) {
    let inputs: Vec<Input> = clouds
        .iter()
        .map(|cloud| Input::cloud(cloud.iter().copied()).expect("a generated cloud is valid"))
        .collect();
    let recipe = Recipe::new(pipeline, &options).expect("the options are valid");
    fastest(|| reconstruct(&inputs, &recipe, &()).expect("the job succeeds"))
}
