//! Scans with the faults of real ones.

use std::f64::consts::{PI, TAU};

use serde_json::{Value, json};

use crate::geometry::Point;
use crate::geometry::mesh::ManifoldMesh;
use crate::numeric::statistics::rms;
use crate::progress::unwatched;
use crate::testing::{ball, run, sampled, torus, try_run, warns, wave};
use crate::{Input, Recipe, Reconstruction, reconstruct};

const BALL_VOLUME: f64 = 4.0 / 3.0 * PI * 64_000.0;

/// The result's mesh, which must be a manifold in which no faces cross.
fn sound(result: &Reconstruction) -> ManifoldMesh {
    let mesh = ManifoldMesh::new(result.mesh.clone().unwrap().triangles).unwrap();
    assert!(mesh.crossings(&unwatched()).unwrap().is_empty());
    mesh
}

fn assert_solid(result: &Reconstruction, genus: usize, volume: f64, share: f64) {
    let mesh = sound(result);
    let found = mesh.topology();
    assert_eq!(
        [found.components, found.boundary_loops, found.genus],
        [1, 0, genus]
    );
    let ratio = mesh.volume() / volume;
    assert!((ratio - 1.0).abs() < share, "{ratio}");
}

fn closed() -> Value {
    json!({"close_holes": "all"})
}

#[test]
fn views_that_disagree_give_one_smooth_skin() {
    let mut points = Vec::new();
    for view in 0..6 {
        let sign = if view < 3 { 1.0 } else { -1.0 };
        let eye = Point::ith(view % 3, sign);
        let drift = Point::ith((view + 1) % 3, 0.4 * sign);
        let seen = |u, v| Some(ball(u, v).filter(|point| point.dot(&eye) > 4.0)? + drift);
        points.extend(sampled(20_000 + view, 0.03, seen));
    }

    let result = run("mesh", &points, closed());
    assert_solid(&result, 0, BALL_VOLUME, 0.01);
    let mesh = sound(&result);
    let normals = mesh.face_normals();
    let is_folded = |&side: &usize| {
        let twin = mesh.twin(side).unwrap();
        normals[side / 3].dot(&normals[twin / 3]) < 0.5
    };
    assert!(500 * mesh.edges().filter(is_folded).count() < mesh.edges().count());
}

#[test]
fn a_dense_scan_shows_relief_far_below_its_noise() {
    const NOISE: f64 = 0.4;
    let bumpy = |towards: &Point| {
        let direction = towards.normalize();
        direction * (40.0 + (20.0 * direction).map(f64::sin).product())
    };
    let points = sampled(120_000, NOISE, |u, v| Some(bumpy(&ball(u, v)?)));

    let mesh = sound(&run("mesh", &points, json!({})));
    let middles = mesh.triangles().map(|[a, b, c]| (a + b + c) / 3.0);
    let error = rms(middles.map(|middle| (middle - bumpy(&middle)).norm()));
    assert!(error < 0.25 * NOISE, "{error}");
}

#[test]
fn heavy_noise_raises_no_spikes() {
    const NOISE: f64 = 0.3;
    for count in 60_000..60_008 {
        let mesh = sound(&run("mesh", &sampled(count, NOISE, ball), json!({})));
        let heights = mesh.vertices.iter().map(|at| (at.norm() - 40.0).abs());
        let highest = heights.fold(0.0, f64::max);
        assert!(highest < 3.0 * NOISE, "{count}: {highest}");
    }
}

#[test]
fn clumps_that_float_beside_a_body_are_outliers() {
    let mut points = sampled(20_000, 0.1, ball);
    for axis in 0..3 {
        points.extend(sampled(120, 1.5, |_, _| Some(Point::ith(axis, 60.0))));
    }
    let result = run("auto", &points, json!({}));
    assert_solid(&result, 0, BALL_VOLUME, 0.005);
    assert!((360..380).contains(&result.report.points.outliers));
}

#[test]
fn points_that_fill_a_volume_are_refused() {
    let mut points = Vec::new();
    for k in 0..40 * 40 * 40 {
        let point = Point::new(
            f64::from(k % 40),
            f64::from(k / 40 % 40),
            f64::from(k / 1600),
        );
        if point.add_scalar(-19.5).norm() < 20.0 {
            points.push(point);
        }
    }
    for pipeline in ["auto", "mesh", "surface"] {
        let refusal = try_run(pipeline, &points, json!({})).unwrap_err();
        assert!(refusal.to_string().contains("fill a volume"), "{pipeline}");
    }
}

#[test]
fn normals_keep_the_sides_of_a_thin_lens_apart() {
    let radii = Point::new(40.0, 40.0, 0.4);
    let points = sampled(30_000, 0.005, |u, v| {
        let (sin, cos) = (TAU * u).sin_cos();
        let across = 2.0 * v - 1.0;
        let radius = across.abs().sqrt();
        let height = (1.0 - across.abs()).sqrt().copysign(across);
        Some(Point::new(radius * cos, radius * sin, height).component_mul(&radii))
    });
    let mut input = Input::cloud(points.iter().map(|&point| point.into())).unwrap();
    let normal = |point: &Point| point.component_div(&radii).component_div(&radii);
    input.normals = points
        .iter()
        .map(|at| normal(at).normalize().cast())
        .collect();

    let recipe = Recipe::new("auto", &json!({})).unwrap();
    let result = reconstruct(&[input], &recipe, &()).unwrap();
    assert_solid(&result, 0, 4.0 / 3.0 * PI * radii.product(), 0.05);
}

#[test]
fn an_unseen_base_is_closed_flat_and_keeps_its_bore() {
    // The upper half of a ring whose tube has a radius of 15.
    let points = sampled(30_000, 0.02, |u, v| torus(u, v / 2.0));
    let result = run("mesh", &points, closed());
    // The base lies in the rim, which is half a spacing from where the points end.
    assert_solid(&result, 1, PI * 40.0 * PI * 225.0, 0.03);
    assert!(sound(&result).vertices.iter().all(|vertex| vertex.z > -0.3));
}

#[test]
fn a_bore_whose_points_end_raggedly_is_closed() {
    for (count, tongue, twist) in [(752, 3.0, 0.8), (761, 4.0, 1.6), (763, 6.0, 0.4)] {
        let mut points = sampled(20_000, 0.02, |u, v| ball(u, v).filter(|at| at.z < 39.6));
        points.extend(sampled(count, 0.02, |u, v| {
            let (y, x) = (TAU * u).sin_cos();
            let deepest = 10.0 + tongue * ((x - 0.7) / 0.3).max(0.0) + twist * x * y;
            (20.0 * v < deepest).then(|| Point::new(5.6 * x, 5.6 * y, 39.6 - 20.0 * v))
        }));
        let mesh = sound(&run("mesh", &points, closed()));
        assert!(mesh.topology().watertight, "{count}");
    }
}

#[test]
fn a_curved_gap_is_closed_fairly() {
    let points = sampled(20_000, 0.02, |u, v| ball(u, v).filter(|at| at.z < 36.0));
    let mesh = sound(&run("mesh", &points, closed()));
    assert!(mesh.topology().watertight);
    // A flat lid would be 4 short.
    let top = mesh.vertices.iter().map(|vertex| vertex.z);
    assert!((top.fold(0.0, f64::max) - 40.0).abs() < 1.0);
}

#[test]
fn a_wavy_sheet_is_left_open_rather_than_cut_by_its_cap() {
    let ripples = |u: f64, v: f64| {
        let height = 4.0 * (3.0 * TAU * u).sin() * (2.0 * TAU * v).sin();
        Some(Point::new(100.0 * u, 60.0 * v, height))
    };
    let result = run("mesh", &sampled(10_000, 0.02, ripples), closed());
    assert!(!sound(&result).topology().watertight);
    assert!(warns(&result, "holes_left"));
}

#[test]
fn density_may_vary_a_hundredfold() {
    let thinning = |share: f64| (100_f64.powf(share) - 1.0) / 99.0;
    let sheet = sampled(30_000, 0.01, |u, v| wave(thinning(u), v));
    let found = sound(&run("mesh", &sheet, json!({}))).topology();
    assert_eq!([found.components, found.boundary_loops], [1, 1]);

    let globe = sampled(60_000, 0.01, |u, v| ball(u, thinning(v)));
    assert_solid(&run("mesh", &globe, json!({})), 0, BALL_VOLUME, 0.01);
}
