//! Prints the table in `docs/methods.md`: `cargo run --release --example compare`.

mod common;

use std::f64::consts::TAU;

use common::{Point, Timed, run, scan, sheet};
use scanloft::Reconstruction;
use serde_json::json;

fn main() {
    println!("| Method | RMS error | Time, ms | The paper's claim | Here |");
    println!("|---|---|---|---|---|");

    let cloud = [scan(sheet, 20_000, 0.02)];
    parameterizations(&cloud);
    fits(&cloud);
    points_in_rows();
    grids();
    gases();
}

fn row(method: &str, outcome: &Timed<Reconstruction>, claim: &str, ours: &str) {
    let error = rms(outcome);
    let milliseconds = 1000.0 * outcome.seconds;
    println!("| {method} | {error:.4} | {milliseconds:.0} | {claim} | {ours} |");
}

fn rms(outcome: &Timed<Reconstruction>) -> f64 {
    outcome.result.report.deviation.rms
}

fn parameterizations(cloud: &[Vec<Point>]) {
    for method in [
        "plane",
        "flatten",
        "pde",
        "som_boundary_first",
        "som_boundary_last",
        "som_3d",
        "growing_grid",
        "dynamic_grid",
    ] {
        let options = json!({"parameterization": method, "control_points": [20, 16]});
        let outcome = run("surface", cloud, options);
        row(&format!("`{method}`"), &outcome, "", "");
    }
}

fn fits(cloud: &[Vec<Point>]) {
    let fit = |method: &str| {
        let options = json!({"fit": method, "control_points": [20, 16]});
        run("surface", cloud, options)
    };
    let first_guess = fit("cma");
    row("`cma`", &first_guess, "Barhak: a quick first guess", "");

    for (method, claim) in [
        ("gda", "Barhak: 0.47 of `cma`'s error on his mask"),
        ("rsec", "Barhak: 0.35 of it"),
        ("rbnn", ""),
    ] {
        let outcome = fit(method);
        let ours = format!("{:.2} of `cma`'s", rms(&outcome) / rms(&first_guess));
        row(&format!("`{method}`"), &outcome, claim, &ours);
    }
}

fn points_in_rows() {
    let on_bicubic = |k: u32| {
        let u = f64::from(k / 20) / 29.0;
        let v = f64::from(k % 20) / 19.0;
        let height = 0.9 * u * (u - 0.4) * (1.0 - u) + 1.2 * u * v * (v - 0.6) * (1.0 - v);
        [u, v, height]
    };
    let rows: Vec<Point> = (0..600).map(on_bicubic).collect();
    let options = json!({
        "fit": "rbnn",
        "rows": 30,
        "control_points": [11, 11],
        "iterations": 100,
        "trim": false,
    });
    let outcome = run("surface", &[rows], options);

    let claim = "El-Midany: a mean squared error of 15.6e-6";
    let ours = format!("{:.1e}", rms(&outcome).powi(2));
    row("`rbnn`, 600 points in rows", &outcome, claim, &ours);
}

fn grids() {
    for (network, claim) in [
        ("static", "Kovács: four nodes a point"),
        ("dynamic", "Kovács: fewer nodes and steps"),
    ] {
        let options = json!({"network": network, "tolerance": "0.5%"});
        let grid = run("grid", &[scan(sheet, 200, 0.0)], options);

        let nodes = grid.result.report.control_points.unwrap_or(0);
        let steps = grid.result.report.steps.unwrap_or(0);
        let method = format!("`{network}` grid, 200 points");
        let ours = format!("{nodes} nodes, {steps} steps");
        row(&method, &grid, claim, &ours);
    }
}

fn torus(u: f64, v: f64) -> Option<Point> {
    let out = 40.0 + 14.0 * (TAU * v).cos();
    let up = 14.0 * (TAU * v).sin();
    Some([out * (TAU * u).cos(), out * (TAU * u).sin(), up])
}

fn gases() {
    for training in ["online", "batch"] {
        let options = json!({"training": training, "vertices": 100, "close_holes": "all"});
        let mesh = run("mesh", &[scan(torus, 20_000, 0.0)], options);

        let topology = mesh.result.report.topology;
        let genus = topology.map_or(0, |topology| topology.genus);
        let method = format!("`{training}` gas, torus, 100 units");
        let ours = format!("genus {genus}");
        row(&method, &mesh, "Barhak: the genus is found", &ours);
    }
}
