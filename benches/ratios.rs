//! How costs grow, as ratios within one run: `cargo bench`. Set PYTHON to an interpreter that has
//! NumPy, if `python3` has not.

#[path = "../examples/common/mod.rs"]
mod common;

use std::f64::consts::TAU;
use std::fs::File;
use std::path::Path;
use std::process::Command;

use common::{Point, fastest, ply, run, scan, sheet};
use serde_json::json;

/// The half axes of an ellipsoid that is scanned from six sides.
const PEBBLE: [f64; 3] = [50.0, 35.0, 25.0];

fn main() -> std::io::Result<()> {
    grids();
    alternatives();
    merging();
    parsing()
}

fn report(what: &str, ratio: f64, most: f64) {
    let verdict = if ratio > most { " MISSED" } else { "" };
    println!("{what}: {ratio:.2} (at most {most}){verdict}");
}

fn grids() {
    let seconds = |points: usize, side: usize| {
        let options = json!({"network": "static", "size": [side, side]});
        run("grid", &[scan(sheet, points, 0.02)], options).seconds
    };
    report(
        "100,000 points on a 100 × 100 grid, over 10,000 on 32 × 32",
        seconds(100_000, 100) / seconds(10_000, 32),
        20.0,
    );
}

fn alternatives() {
    let seconds = |options| run("fair", &[scan(sheet, 20_000, 0.02)], options).seconds;
    let eight = seconds(json!({"alternatives": 8}));
    let one = seconds(json!({}));
    report("eight alternatives, over one", eight / one, 5.0);
}

/// A scan of the pebble from one of its six sides.
fn view(side: usize) -> Vec<Point> {
    let axis = side % 3;
    let sign = if side < 3 { 1.0 } else { -1.0 };
    let seen = |u: f64, v: f64| {
        let z = 2.0 * v - 1.0;
        let ring = (1.0 - z * z).sqrt();
        let point = [
            PEBBLE[0] * ring * (TAU * u).cos(),
            PEBBLE[1] * ring * (TAU * u).sin(),
            PEBBLE[2] * z,
        ];
        if point[axis] * sign > 0.3 * PEBBLE[axis] {
            Some(point)
        } else {
            None
        }
    };
    scan(seen, 40_000, 0.02)
}

fn merging() {
    let views: Vec<Vec<Point>> = (0..6).map(view).collect();
    let one_by_one: f64 = views
        .chunks(1)
        .map(|view| run("surface", view, json!({"tolerance": 0.1})).seconds)
        .sum();
    let together = run("merge", &views, json!({"tolerance": 0.1})).seconds;
    report(
        "merging six views, over fitting them one by one",
        together / one_by_one,
        3.0,
    );
}

fn parsing() -> std::io::Result<()> {
    let folder = tempfile::tempdir()?;
    let text = folder.path().join("cloud.xyz");
    let binary = folder.path().join("cloud.ply");
    let points = scan(sheet, 3_000_000, 0.02);
    std::fs::write(&text, xyz(&points))?;
    std::fs::write(&binary, ply(&points))?;

    let parsing = parse_seconds(&binary);
    let reading = fastest(|| std::fs::read(&binary)).seconds;
    report(
        "parsing binary PLY, over reading the file",
        parsing / reading,
        3.0,
    );

    match loadtxt_seconds(&text) {
        Some(numpy) => {
            let parsing = parse_seconds(&text);
            report("parsing text, over NumPy's loadtxt", parsing / numpy, 1.0);
        }
        None => println!("parsing text: not compared, since NumPy was not found"),
    }
    Ok(())
}

fn xyz(points: &[Point]) -> String {
    points
        .iter()
        .map(|[x, y, z]| format!("{x:.5} {y:.5} {z:.5}\n"))
        .collect()
}

fn parse_seconds(path: &Path) -> f64 {
    let parse = || {
        let file = File::open(path).expect("it was written");
        scanloft::read(file, &Default::default()).expect("it is valid")
    };
    fastest(parse).seconds
}

fn loadtxt_seconds(path: &Path) -> Option<f64> {
    let script = "import numpy, sys, timeit; \
        print(min(timeit.repeat(lambda: numpy.loadtxt(sys.argv[1]), number=1, repeat=3)))";
    let python = std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
    let output = Command::new(python)
        .args(["-c", script])
        .arg(path)
        .output()
        .ok()?;
    let printed = String::from_utf8(output.stdout).ok()?;
    printed.trim().parse().ok()
}
