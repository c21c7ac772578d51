//! What the examples and the benchmarks share: generated scans, and running a recipe on them.

#![allow(dead_code, reason = "each program uses a part of it")]

use std::time::Instant;

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use scanloft::{Input, Recipe, Reconstruction, reconstruct};

pub type Point = [f64; 3];

/// `count` points that `shape` makes of random numbers in the unit square, with nearly Gaussian
/// noise.
pub fn scan(shape: impl Fn(f64, f64) -> Option<Point>, count: usize, noise: f64) -> Vec<Point> {
    let mut random = Pcg64Mcg::seed_from_u64(1);
    let draw = || {
        let point = shape(random.random(), random.random())?;
        Some(point.map(|x| x + noise * nearly_gaussian(&mut random)))
    };
    std::iter::repeat_with(draw).flatten().take(count).collect()
}

/// A sum of twelve uniform draws, which has mean 0 and variance 1.
fn nearly_gaussian(random: &mut Pcg64Mcg) -> f64 {
    (0..12).map(|_| random.random::<f64>() - 0.5).sum()
}

/// A wavy sheet, 100 by 70.
pub fn sheet(u: f64, v: f64) -> Option<Point> {
    Some([100.0 * u, 70.0 * v, 8.0 * (7.0 * u).sin() * (4.0 * v).cos()])
}

/// Binary, with 32-bit coordinates.
pub fn ply(points: &[Point]) -> Vec<u8> {
    let header = format!(
        "ply\n\
         format binary_little_endian 1.0\n\
         element vertex {}\n\
         property float x\n\
         property float y\n\
         property float z\n\
         end_header\n",
        points.len()
    );
    let mut bytes = header.into_bytes();
    for &x in points.as_flattened() {
        bytes.extend((x as f32).to_le_bytes());
    }
    bytes
}

/// What some work gave, and how long it took.
pub struct Timed<T> {
    pub result: T,
    pub seconds: f64,
}

/// What `work` gives, and the least of its times over three runs.
pub fn fastest<T>(work: impl Fn() -> T) -> Timed<T> {
    let [first, second, third] = std::array::from_fn(|_| {
        let start = Instant::now();
        let result = work();
        let seconds = start.elapsed().as_secs_f64();
        Timed { result, seconds }
    });
    Timed {
        result: third.result,
        seconds: first.seconds.min(second.seconds).min(third.seconds),
    }
}

/// The result of a pipeline, and its time.
pub fn run(
    pipeline: &str,
    clouds: &[Vec<Point>],
    options: serde_json::Value,
) -> Timed<Reconstruction> {
    let inputs: Vec<Input> = clouds
        .iter()
        .map(|cloud| Input::cloud(cloud.iter().copied()).expect("a generated cloud is valid"))
        .collect();
    let recipe = Recipe::new(pipeline, &options).expect("the options are valid");
    fastest(|| reconstruct(&inputs, &recipe, &()).expect("the job succeeds"))
}
