//! Prints the table in `docs/methods.md`: `cargo run --release --example compare`.

mod common;

use std::f64::consts::TAU;

use common::{Point, run, scan, sheet};
use scanloft::Reconstruction;
use serde_json::json;

fn row(method: &str, (result, seconds): &(Reconstruction, f64), claim: &str, ours: &str) {
    println!(
        "| {method} | {:.4} | {:.0} | {claim} | {ours} |",
        result.report.deviation.rms,
        1000.0 * seconds
    );
}

fn main() {
    println!("| Method | RMS error | Time, ms | The paper's claim | Here |\n|---|---|---|---|---|");
    let cloud = [scan(sheet, 20_000, 0.02)];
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
        row(
            &format!("`{method}`"),
            &run(
                "surface",
                &cloud,
                json!({"parameterization": method, "control_points": [20, 16]}),
            ),
            "",
            "",
        );
    }
    let fit = |method: &str| {
        run(
            "surface",
            &cloud,
            json!({"fit": method, "control_points": [20, 16]}),
        )
    };
    let first_guess = fit("cma");
    row("`cma`", &first_guess, "Barhak: a quick first guess", "");
    for (method, claim) in [
        ("gda", "Barhak: 0.47 of `cma`'s error on his mask"),
        ("rsec", "Barhak: 0.35 of it"),
        ("rbnn", ""),
    ] {
        let outcome = fit(method);
        row(
            &format!("`{method}`"),
            &outcome,
            claim,
            &format!(
                "{:.2} of `cma`'s",
                outcome.0.report.deviation.rms / first_guess.0.report.deviation.rms
            ),
        );
    }

    let bicubic = |(u, v): (f64, f64)| {
        [
            u,
            v,
            0.9 * u * (u - 0.4) * (1.0 - u) + 1.2 * u * v * (v - 0.6) * (1.0 - v),
        ]
    };
    let rows: Vec<Point> = (0..600)
        .map(|k| bicubic((f64::from(k / 20) / 29.0, f64::from(k % 20) / 19.0)))
        .collect();
    let rbnn = run(
        "surface",
        &[rows],
        json!({"fit": "rbnn", "rows": 30, "control_points": [11, 11], "iterations": 100, "trim": false}),
    );
    row(
        "`rbnn`, 600 points in rows",
        &rbnn,
        "El-Midany: a mean squared error of 15.6e-6",
        &format!("{:.1e}", rbnn.0.report.deviation.rms.powi(2)),
    );

    for (network, claim) in [
        ("static", "Kovács: four nodes a point"),
        ("dynamic", "Kovács: fewer nodes and steps"),
    ] {
        let grid = run(
            "grid",
            &[scan(sheet, 200, 0.0)],
            json!({"network": network, "tolerance": "0.5%"}),
        );
        let (nodes, steps) = (
            grid.0.report.control_points.unwrap_or(0),
            grid.0.report.steps.unwrap_or(0),
        );
        row(
            &format!("`{network}` grid, 200 points"),
            &grid,
            claim,
            &format!("{nodes} nodes, {steps} steps"),
        );
    }

    let torus = |u: f64, v: f64| {
        Some((40.0 + 14.0 * (TAU * v).cos(), 14.0 * (TAU * v).sin()))
            .map(|(out, up)| [out * (TAU * u).cos(), out * (TAU * u).sin(), up])
    };
    for training in ["online", "batch"] {
        let mesh = run(
            "mesh",
            &[scan(torus, 20_000, 0.0)],
            json!({"training": training, "vertices": 100, "close_holes": "all"}),
        );
        let genus = mesh.0.report.topology.map_or(0, |topology| topology.genus);
        row(
            &format!("`{training}` gas, torus, 100 units"),
            &mesh,
            "Barhak: the genus is found",
            &format!("genus {genus}"),
        );
    }
}
