use std::f64::consts::TAU;
use std::sync::Mutex;

use serde_json::json;

use crate::geometry::Point;
use crate::testing::{ball, run, sampled, torus, wave};
use crate::{Format, Input, Recipe, Reconstruction, reconstruct};

fn message<'a>(result: &'a Reconstruction, code: &str) -> Option<&'a str> {
    let warning = result.warnings.iter().find(|warning| warning.code == code);
    warning.map(|warning| warning.message.as_str())
}

/// A ring with a wide window in it, which leaves its handle whole.
fn open_ring(u: f64, v: f64) -> Option<Point> {
    torus(u, v).filter(|point| point.z < 4.0 || point.x < -15.0)
}

/// A sheet with a thin strap, whose handle a coarse mesh cannot tell from a mistake.
fn strapped(u: f64, v: f64) -> Option<Point> {
    if u < 0.9 {
        let point = Point::new(100.0 * u / 0.9 - 50.0, 100.0 * v - 50.0, 0.0);
        return ((point.x.abs() - 30.0).hypot(point.y) > 3.0).then_some(point);
    }
    let (up, out) = (5.0 * TAU * (u - 0.9)).sin_cos();
    let (y, off) = (TAU * v).sin_cos();
    let radius = 30.0 + 3.0 * off;
    Some(Point::new(radius * out, 3.0 * y, radius * up))
}

#[test]
fn sound_results_make_nothing_up_however_the_points_are_spread() {
    let fading = sampled(6000, 0.02, |u, v| wave(100_f64.powf(u) / 99.0, v));
    let lines = sampled(6000, 0.02, |u, v| wave(u, (v * 24.0).round() / 24.0));
    for points in [fading, lines] {
        for pipeline in ["surface", "mesh", "fair"] {
            let result = run(pipeline, &points, json!({}));
            assert!(result.report.unsupported.unwrap() < 0.01, "{pipeline}");
            assert!(!result.is_flawed(), "{pipeline}");
        }
    }
}

#[test]
fn a_closed_hole_is_unsupported_at_any_scale() {
    let helmet = sampled(10_000, 0.02, |u, v| {
        ball(u, v).filter(|point| point.z > -16.0)
    });
    for scale in [1e-8, 1e8] {
        let points: Vec<Point> = helmet.iter().map(|point| point * scale).collect();
        let report = run("mesh", &points, json!({"close_holes": "all"})).report;
        // A flat lid is 23% of the whole, and the sphere's own cap 30%.
        assert!((0.16..0.3).contains(&report.unsupported.unwrap()));
        assert!(report.tolerance_met);
    }
}

#[test]
fn a_wide_margin_is_warned_of_and_still_meets_the_tolerance() {
    let shift = Point::new(500_000.0, 0.0, 0.0);
    let points = sampled(3000, 0.02, |u, v| Some(wave(u, v)? + shift));
    let result = run("surface", &points, json!({"margin": 50}));
    let warning = message(&result, "mostly_invented").unwrap();
    assert!(warning.contains("near (500") || warning.contains("near (4999"));
    assert!(result.report.tolerance_met);
}

#[test]
fn noise_past_the_bound_is_named_and_not_followed() {
    let points = sampled(4000, 0.8, wave);
    for pipeline in ["auto", "mesh", "grid"] {
        let result = run(pipeline, &points, json!({}));
        let report = &result.report;
        assert!(
            report.tolerance < 1.25 && !report.tolerance_met,
            "{pipeline}"
        );
        assert!(report.deviation.rms > 0.7, "{pipeline}");
        assert!(message(&result, "rough_scan").is_some(), "{pipeline}");
        assert!(message(&result, "pipeline_changed").is_none());
    }
    let accepted = run("auto", &points, json!({"tolerance": 3.2}));
    assert!(accepted.report.tolerance_met);
}

#[test]
fn auto_meshes_a_sheet_with_a_handle_at_once() {
    let result = run("auto", &sampled(8000, 0.02, open_ring), json!({}));
    assert_eq!(result.report.topology.unwrap().genus, 1);
    assert!(result.report.tolerance_met && !result.report.seconds.contains_key("fit"));
}

#[test]
fn a_surface_is_cut_through_a_handle_that_would_shred_a_projection() {
    let points = sampled(8000, 0.02, open_ring);
    let result = run("surface", &points, json!({}));
    assert!(result.report.tolerance_met && !result.is_flawed());

    let projected = run("surface", &points, json!({"parameterization": "plane"}));
    assert!(message(&projected, "shredded").is_some() && !projected.report.tolerance_met);
}

#[test]
fn auto_keeps_poor_patches_for_a_step_file() {
    let points = sampled(12_000, 0.02, strapped);
    let input = Input::cloud(points.into_iter().map(Into::into)).unwrap();
    let recipe = Recipe::new("auto", &json!({})).unwrap();
    let recipe = recipe.for_format(Format::Step).for_format(Format::Json);
    let result = reconstruct(&[input], &recipe, &()).unwrap();
    assert!(result.write(Format::Step).is_ok());
    assert!(result.pipeline == "surface" && !result.report.tolerance_met);
}

#[test]
fn auto_takes_the_mesh_when_the_patches_turn_out_bad() {
    let points = sampled(12_000, 0.02, strapped);
    let input = Input::cloud(points.into_iter().map(Into::into)).unwrap();
    let fractions = Mutex::new(Vec::new());
    let recipe = Recipe::new("auto", &json!({})).unwrap();
    let result = reconstruct(&[input], &recipe, &fractions).unwrap();
    assert_eq!(result.pipeline, "mesh");
    assert!(message(&result, "pipeline_changed").is_some());
    assert!(fractions.lock().unwrap().is_sorted());
}
