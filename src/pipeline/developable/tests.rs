use std::f64::consts::{PI, SQRT_2, TAU};

use serde_json::json;

use crate::geometry::Point;
use crate::geometry::polygon::signed_area;
use crate::testing::{ball, run, sampled, try_json};
use crate::{Format, Reconstruction};

fn pattern_area(result: &Reconstruction) -> f64 {
    let outlines = &result.flat_pattern.as_ref().unwrap().outlines;
    outlines.iter().map(|outline| signed_area(outline)).sum()
}

/// The tangent planes of the cone x² + y² = z², over half a turn.
fn cone() -> Vec<[f64; 4]> {
    (0..41)
        .map(|k| f64::from(k * 17 % 41) * PI / 40.0)
        .zip([1.0, -3.0].repeat(21))
        .map(|(a, scale)| [a.cos(), a.sin(), -1.0, 0.0].map(|x| x * scale))
        .collect()
}

#[test]
fn tangent_planes_give_their_cone_and_its_flat_pattern() {
    let options = json!({"region": {"min": [-4, -4, 1], "max": [4, 4, 3]}});
    let result = try_json("auto", json!({"planes": cone()}), options).unwrap();
    assert!((pattern_area(&result) / (4.0 * PI * SQRT_2) - 1.0).abs() < 1e-3);
    assert!(result.report.strain < Some(1e-5));

    let svg = String::from_utf8(result.write(Format::Svg).unwrap()).unwrap();
    assert_eq!(
        svg.matches("<path").count(),
        1 + (180.0 / SQRT_2 / 5.0).round() as usize
    );
}

#[test]
fn the_surface_stops_short_of_an_apex_inside_the_region() {
    let options = json!({"region": {"min": [-4, -4, -1], "max": [4, 4, 3]}});
    let result = try_json("auto", json!({"planes": cone()}), options).unwrap();
    assert!(result.patches[0].control.iter().all(|point| point.z > 0.0));
    assert!((result.report.area / (4.5 * PI * SQRT_2) - 1.0).abs() < 0.02);
}

#[test]
fn planes_with_no_envelope_are_refused() {
    let region = json!({"region": {"min": [-4, -4, -4], "max": [4, 4, 4]}});
    for planes in [
        json!([[0, 0, 1, 0], [0, 0, 1, 1], [0, 0, 1, 2]]),
        json!([[1, 0, 0, 0], [1, 1, 0, 0], [0, 1, 0, 0]]),
    ] {
        let error = try_json("auto", json!({"planes": planes}), region.clone()).unwrap_err();
        assert!(error.to_string().contains("envelop no surface"));
    }
}

#[test]
fn a_skew_sheet_with_a_hole_and_an_inflection_unrolls_to_its_blank() {
    let bent = |u: f64, v: f64| {
        let s = 80.0 * u + 15.0 * v - 47.0;
        let y = 50.0 * v;
        if (s - 15.0).hypot(y - 25.0) <= 8.0 {
            return None;
        }
        let x = 30.0 * (s / 30.0).sin();
        let z = 30.0 * (1.0 - (s / 30.0).cos()) * s.signum();
        Some(Point::new(x, y, z))
    };
    let points = sampled(15_000, 0.02, bent);
    let result = run("developable", &points, json!({"tolerance": 0.1}));

    assert!(result.report.tolerance_met, "{:?}", result.report);
    assert!(result.report.strain < Some(1e-4), "{:?}", result.report);
    assert_eq!(result.flat_pattern.as_ref().unwrap().outlines.len(), 2);
    assert!((pattern_area(&result) / (4000.0 - 64.0 * PI) - 1.0).abs() < 0.02);
}

#[test]
fn a_flat_plate_and_a_whole_pipe_unroll_too() {
    let plate = sampled(5000, 0.01, |u, v| Some(Point::new(60.0 * u, 40.0 * v, 0.0)));
    let pipe = sampled(9000, 0.01, |u, v| {
        let angle = TAU * u;
        Some(Point::new(10.0 * angle.cos(), 10.0 * angle.sin(), 40.0 * v))
    });
    for (points, expected) in [(plate, 2400.0), (pipe, TAU * 400.0)] {
        let result = run("developable", &points, json!({}));
        let area = pattern_area(&result);
        assert!(result.report.tolerance_met, "{area}");
        assert!((area / expected - 1.0).abs() < 0.04, "{area}");
    }
}

#[test]
fn a_dome_misses_its_tolerance() {
    let dome = sampled(5000, 0.0, |u, v| ball(u, 0.8 + 0.2 * v));
    let result = run("developable", &dome, json!({"tolerance": 0.1}));
    assert!(result.warnings[0].message.contains("curved both ways"));
}
