use std::f64::consts::{PI, SQRT_2, TAU};

use serde_json::json;

use crate::geometry::polygon::{sides, signed_area};
use crate::geometry::{Point, Uv};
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

/// Checks that a scan unrolls to one blank with so many holes, and with this area and perimeter.
fn assert_blank(points: &[Point], holes: usize, area: f64, perimeter: f64) -> Reconstruction {
    let result = run("developable", points, json!({}));
    assert!(result.report.tolerance_met, "{:?}", result.report);
    assert_eq!(result.warnings, []);

    let outlines = &result.flat_pattern.as_ref().unwrap().outlines;
    assert_eq!(outlines.len(), 1 + holes);
    let found = pattern_area(&result);
    assert!((found / area - 1.0).abs() < 0.02, "{found} for {area}");
    let found: f64 = sides(&outlines[0]).map(|(a, b)| (b - a).norm()).sum();
    assert!(
        (found / perimeter - 1.0).abs() < 0.02,
        "{found} for {perimeter}"
    );
    result
}

/// A point so many turns round the z axis.
fn round(radius: f64, turns: f64, z: f64) -> Point {
    let (sin, cos) = (TAU * turns).sin_cos();
    Point::new(radius * cos, radius * sin, z)
}

#[test]
fn a_whole_cone_unrolls_to_a_sector_with_its_tip_or_without() {
    for top in [15.0_f64, 0.0] {
        let points = sampled(15_000, 0.02, |u, v| {
            let radius = (top * top + v * (900.0 - top * top)).sqrt();
            Some(round(radius, u, radius * 4.0 / 3.0))
        });
        let slant = (30.0 - top) * 5.0 / 3.0;
        let rims = TAU * (30.0 + top);
        let result = assert_blank(&points, 0, rims * slant / 2.0, rims + 2.0 * slant);
        assert_eq!(result.patches[0].closed, [true, false]);
    }
}

#[test]
fn a_mitred_pipe_is_cut_at_its_throat_or_beside_a_hole_there() {
    for radius in [0.0, 5.0] {
        let points = sampled(15_000, 0.02, |u, v| {
            let point = round(15.0, u, 60.0 * v);
            let in_hole = Uv::new(TAU * 15.0 * (u - 0.5), point.z - 15.0).norm() < radius;
            (point.z < 45.0 + point.x && !in_hole).then_some(point)
        });
        // The ellipse of the mitre has half axes of 15 and 15 √2.
        let rims = TAU * 15.0 + 114.6;
        let area = TAU * 15.0 * 45.0 - PI * radius * radius;
        assert_blank(&points, usize::from(radius > 0.0), area, rims + 61.0);
    }
}

#[test]
fn a_rolled_sheet_is_cut_between_its_own_ends() {
    let slit = |u: f64, v: f64| Some(round(15.0, 0.995 * u, 40.0 * v));
    let proud = |u: f64, v: f64| Some(round(14.75 + 0.5 * u, u, 40.0 * v));
    for points in [sampled(15_000, 0.02, slit), sampled(15_000, 0.02, proud)] {
        let result = assert_blank(&points, 0, TAU * 600.0, TAU * 30.0 + 80.0);
        assert_eq!(result.patches[0].closed, [false, false]);
    }
}

#[test]
fn a_slit_across_the_rulings_is_the_only_cut() {
    let points = sampled(15_000, 0.02, |u, v| {
        Some(round(15.0, 0.96 * u + 0.15 * v, 40.0 * v))
    });
    let girth = 0.96 * TAU * 15.0;
    let end = (0.15 * TAU * 15.0).hypot(40.0);
    assert_blank(&points, 0, girth * 40.0, 2.0 * (girth + end));
}

#[test]
fn a_square_to_round_transition_unrolls_in_one_piece() {
    let points = sampled(20_000, 0.03, |u, v| {
        let quarter = (4.0 * u).floor();
        let share = 2.0 * (4.0 * u - quarter);
        let corner = |quarter: f64| round(20.0 * SQRT_2, (quarter + 0.5) / 4.0, 0.0);

        // Each quarter is a cone from a corner, and then a triangle on a side.
        let square = corner(quarter).lerp(&corner(quarter + 1.0), (share - 1.0).max(0.0));
        let circle = round(15.0, (quarter + share.min(1.0)) / 4.0, 30.0);
        let up = if share < 1.0 {
            v.sqrt()
        } else {
            1.0 - v.sqrt()
        };
        Some(square.lerp(&circle, up))
    });
    let result = run("developable", &points, json!({"tolerance": 0.3}));
    assert!(result.report.tolerance_met, "{:?}", result.report);
    assert_eq!(result.flat_pattern.as_ref().unwrap().outlines.len(), 1);
    assert!((pattern_area(&result) / 3934.5 - 1.0).abs() < 0.01);
}

#[test]
fn a_pattern_that_comes_round_onto_itself_is_warned_of() {
    let ruffle = sampled(15_000, 0.01, |u, v| {
        let ray = round(1.0, u, 0.3 * (3.0 * TAU * u).sin());
        Some(ray.normalize() * (20.0 + 15.0 * v))
    });
    let result = run("developable", &ruffle, json!({"tolerance": 0.2}));
    let mut codes = result.warnings.iter().map(|warning| &warning.code);
    assert!(codes.any(|code| code == "pattern_overlaps"));
}

#[test]
fn a_dome_misses_its_tolerance() {
    let dome = sampled(5000, 0.0, |u, v| ball(u, 0.8 + 0.2 * v));
    let result = run("developable", &dome, json!({"tolerance": 0.1}));
    assert!(result.warnings[0].message.contains("curved both ways"));
}
