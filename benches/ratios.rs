//! How costs grow, as ratios within one run: `cargo bench`. Set PYTHON to an interpreter that has NumPy, if `python3` has not.

#[path = "../examples/common/mod.rs"]
mod common;

use std::f64::consts::TAU;
use std::fs::File;
use std::path::Path;

use common::{Point, fastest, ply, run, scan, sheet};
use serde_json::json;

fn report(what: &str, ratio: f64, most: f64) {
    println!(
        "{what}: {ratio:.2} (at most {most}){}",
        if ratio > most { " MISSED" } else { "" }
    );
}

fn loadtxt_seconds(path: &Path) -> Option<f64> {
    let script = "import numpy, sys, timeit; print(min(timeit.repeat(lambda: numpy.loadtxt(sys.argv[1]), number=1, repeat=3)))";
    let python = std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
    String::from_utf8(
        std::process::Command::new(python)
            .args(["-c", script])
            .arg(path)
            .output()
            .ok()?
            .stdout,
    )
    .ok()?
    .trim()
    .parse()
    .ok()
}

fn main() -> std::io::Result<()> {
    let grid = |points: usize, side: usize| {
        run(
            "grid",
            &[scan(sheet, points, 0.02)],
            json!({"network": "static", "size": [side, side]}),
        )
        .1
    };
    report(
        "100,000 points on a 100 × 100 grid, over 10,000 on 32 × 32",
        grid(100_000, 100) / grid(10_000, 32),
        20.0,
    );

    let fair = |options| run("fair", &[scan(sheet, 20_000, 0.02)], options).1;
    report(
        "eight alternatives, over one",
        fair(json!({"alternatives": 8})) / fair(json!({})),
        5.0,
    );

    let pebble = |u: f64, z: f64| {
        [
            50.0 * (1.0 - z * z).sqrt() * (TAU * u).cos(),
            35.0 * (1.0 - z * z).sqrt() * (TAU * u).sin(),
            25.0 * z,
        ]
    };
    let seen = |side: usize, point: &Point| {
        point[side % 3] * if side < 3 { 1.0 } else { -1.0 } > 0.3 * [50.0, 35.0, 25.0][side % 3]
    };
    let views: Vec<Vec<Point>> = (0..6)
        .map(|side| {
            scan(
                |u, v| Some(pebble(u, 2.0 * v - 1.0)).filter(|point| seen(side, point)),
                40_000,
                0.02,
            )
        })
        .collect();
    let one_by_one: f64 = views
        .chunks(1)
        .map(|view| run("surface", view, json!({"tolerance": 0.1})).1)
        .sum();
    report(
        "merging six views, over fitting them one by one",
        run("merge", &views, json!({"tolerance": 0.1})).1 / one_by_one,
        3.0,
    );

    let (folder, points) = (tempfile::tempdir()?, scan(sheet, 3_000_000, 0.02));
    let [text, binary] = ["cloud.xyz", "cloud.ply"].map(|name| folder.path().join(name));
    std::fs::write(
        &text,
        points
            .iter()
            .map(|[x, y, z]| format!("{x:.5} {y:.5} {z:.5}\n"))
            .collect::<String>(),
    )?;
    std::fs::write(&binary, ply(&points))?;
    let parse = |path: &Path| {
        fastest(|| {
            scanloft::read(
                File::open(path).expect("it was written"),
                &Default::default(),
            )
            .expect("it is valid")
        })
        .1
    };
    report(
        "parsing binary PLY, over reading the file",
        parse(&binary) / fastest(|| std::fs::read(&binary)).1,
        3.0,
    );
    match loadtxt_seconds(&text) {
        Some(seconds) => report(
            "parsing text, over NumPy's loadtxt",
            parse(&text) / seconds,
            1.0,
        ),
        None => println!("parsing text: not compared, since NumPy was not found"),
    }
    Ok(())
}
