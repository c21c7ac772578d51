use std::f64::consts::{PI, TAU};

use nalgebra::Rotation3;
use serde_json::{Value, json};

use crate::Reconstruction;
use crate::geometry::Point;
use crate::geometry::nurbs::Locator;
use crate::testing::{run, sampled, try_run, wave};

/// `count` points on each of some curves, turned off the axes and out of order. `shape` takes the
/// share along a curve and that across them, both from 0 to 1.
fn curves(curves: usize, count: usize, shape: impl Fn(f64, f64) -> Point) -> Vec<Point> {
    let turn = Rotation3::from_euler_angles(0.3, -1.1, 2.0);
    let mut points = Vec::new();
    for curve in 0..curves {
        for k in 0..count {
            let along = k as f64 / (count - 1) as f64;
            points.push(turn * shape(along, curve as f64 / (curves - 1).max(1) as f64));
        }
    }
    points.sort_by_key(|point| point.x.to_bits() % 1009);
    points
}

fn is_lofted(result: &Reconstruction) -> bool {
    let method = result.report.methods.get("parameterization");
    method.is_some_and(|method| method == "sections")
}

fn lofted(pipeline: &str, points: &[Point], options: Value) -> Reconstruction {
    let result = run(pipeline, points, options);
    assert!(
        is_lofted(&result) && result.report.tolerance_met,
        "{:?}",
        result.report
    );
    result
}

/// How far a shape lies from the result, between the curves too.
fn farthest(result: &Reconstruction, shape: impl Fn(f64, f64) -> Point) -> f64 {
    let locator = Locator::new(&result.patches).unwrap();
    let distance = |point: &Point| locator.closest(point).1.distance.abs();
    curves(23, 37, shape)
        .iter()
        .map(distance)
        .fold(0.0, f64::max)
}

fn assert_near(found: f64, expected: f64) {
    assert!(
        (found / expected - 1.0).abs() < 2e-3,
        "{found} is not {expected}"
    );
}

/// Radii of 20 and 10, and 100 high.
fn frustum(along: f64, across: f64) -> Point {
    let (sin, cos) = (TAU * along).sin_cos();
    let radius = 20.0 - 10.0 * across;
    Point::new(radius * cos, radius * sin, 100.0 * across)
}

/// A cambered teardrop with a sharp tail, tapered and twisted.
fn wing(along: f64, across: f64) -> Point {
    let (sin, cos) = (TAU * along).sin_cos();
    let height = 0.1 * sin * (PI * along).sin() + 0.1 * (1.0 - cos * cos);
    let section = Point::new(cos, height, 0.0) * (50.0 - 20.0 * across);
    Rotation3::from_euler_angles(0.0, 0.0, 0.4 * across) * section + Point::z() * 400.0 * across
}

#[test]
fn rings_give_a_frustum_at_any_scale() {
    for scale in [1e-8, 1.0, 1e8] {
        let points = curves(4, 50, |along, across| frustum(along, across) * scale);
        let result = lofted("auto", &points, json!({}));
        assert_near(
            result.report.area,
            PI * 30.0 * 100_f64.hypot(10.0) * scale * scale,
        );
        assert!(result.patches[0].trim.is_none());
    }
}

#[test]
fn a_sharp_tail_stays_sharp() {
    let result = lofted("surface", &curves(6, 90, wing), json!({}));
    assert!(farthest(&result, wing) < 0.05);
}

#[test]
fn a_loop_that_is_thinner_than_its_steps_is_closed() {
    let result = lofted("surface", &curves(6, 25, wing), json!({}));
    assert!(farthest(&result, wing) < 0.5);
}

#[test]
fn stations_that_narrow_to_a_bow_are_not_one_winding_curve() {
    let hull = |along: f64, across: f64| {
        let (sin, cos) = (PI * (along - 0.5)).sin_cos();
        let beam = 8.0 * (1.1 - (2.0 * across - 1.0).powi(2));
        Point::new(100.0 * across, beam * sin, -6.0 * cos)
    };
    let result = lofted("auto", &curves(15, 31, hull), json!({}));
    assert!(farthest(&result, hull) < 0.1);
}

#[test]
fn sections_follow_a_bent_spine() {
    let elbow = |along: f64, across: f64| {
        let (sin, cos) = (TAU * along + 5.0 * across).sin_cos();
        let section = Point::new(60.0 + 10.0 * cos, 0.0, 10.0 * sin);
        Rotation3::from_euler_angles(0.0, 0.0, PI * across) * section
    };
    let result = lofted("auto", &curves(11, 40, elbow), json!({}));
    assert_near(result.report.area, TAU * 10.0 * PI * 60.0);
}

#[test]
fn a_table_with_even_steps_both_ways_is_lofted() {
    let saddle = |u: f64, v: f64| Point::new(60.0 * u, 50.0 * v, 20.0 * u * (u - v));
    let result = lofted("auto", &curves(6, 7, saddle), json!({}));
    assert!(farthest(&result, saddle) < 0.05);
}

#[test]
fn noise_is_measured_along_the_curves() {
    let noisy = sampled(3000, 0.03, |u, v| Some(frustum(u, (v * 5.0).floor() / 4.0)));
    let result = lofted("auto", &noisy, json!({}));
    assert!((0.025..0.036).contains(&result.report.noise.unwrap()));
    assert_near(result.report.area, PI * 30.0 * 100_f64.hypot(10.0));
}

#[test]
fn the_degree_and_the_limit_on_the_net_are_kept() {
    let options = json!({"degree": 2, "max_control_points": 40});
    let result = run("surface", &curves(6, 90, wing), options);
    assert!(is_lofted(&result) && result.report.control_points <= Some(40));
    assert!(
        result.patches[0]
            .bases
            .iter()
            .all(|basis| basis.degree() == 2)
    );
}

#[test]
fn a_mesh_of_sections_can_be_closed() {
    let result = lofted(
        "mesh",
        &curves(4, 50, frustum),
        json!({"close_holes": "all"}),
    );
    assert_near(result.report.volume.unwrap(), PI * 100.0 * 700.0 / 3.0);
}

#[test]
fn contours_that_branch_are_not_lofted() {
    let hill = |centre: f64| {
        curves(3, 60, move |along, across| {
            let ring = frustum(along, across);
            Point::new(ring.x + centre, ring.y, 5.0 + 10.0 * across)
        })
    };
    let foot = curves(2, 150, |along, across| {
        let ring = frustum(along, 0.0) * (1.0 + 0.2 * across);
        Point::new(3.0 * ring.x, 2.0 * ring.y, -5.0 * across)
    });
    let points = [hill(-25.0), hill(25.0), foot].concat();
    assert!(!try_run("auto", &points, json!({})).is_ok_and(|result| is_lofted(&result)));
}

#[test]
fn a_line_scanners_sheet_is_fitted_as_any_scan() {
    let lines = sampled(12_000, 0.01, |u, v| wave(u, (v * 40.0).floor() / 39.0));
    assert!(!is_lofted(&run("surface", &lines, json!({}))));
}

#[test]
fn a_flat_outline_is_filled_and_other_single_curves_are_refused() {
    let disc = lofted("auto", &curves(1, 80, frustum), json!({}));
    assert_near(disc.report.area, PI * 400.0);
    let disc = lofted(
        "mesh",
        &curves(1, 80, frustum),
        json!({"close_holes": "all"}),
    );
    assert_near(disc.report.area, PI * 400.0);

    let refusal = |points: Vec<Point>| try_run("auto", &points, json!({})).unwrap_err().to_string();
    let arc = curves(1, 80, |along, _| frustum(along / 2.0, 0.0));
    assert!(refusal(arc).contains("one open curve"));
    let warped = |along: f64, _| frustum(along, 0.0) + Point::z() * (2.0 * TAU * along).cos();
    assert!(refusal(curves(1, 80, warped)).contains("from flat"));
}

/// At its trailing edge the two sides of a section are so close that they look like no curve.
#[test]
fn a_thin_blade_is_lofted_whatever_the_order_of_its_points() {
    use rand::seq::SliceRandom;

    let blade = |along: f64, across: f64| {
        let turn = TAU * along;
        let c = (1.0 + turn.cos()) / 2.0;
        let half = 0.9
            * (0.2969 * c.sqrt() - 0.126 * c - 0.3516 * c * c + 0.2843 * c.powi(3)
                - 0.1036 * c.powi(4));
        let outline =
            Point::new(c - 0.25, half * turn.sin().signum(), 0.0) * (400.0 - 200.0 * across);
        Rotation3::from_euler_angles(0.0, 0.0, 0.26 * across) * outline
            + Point::z() * 3000.0 * across
    };
    let mut points = curves(101, 121, blade);
    for seed in 0..20 {
        points.shuffle(&mut crate::numeric::random::generator(seed));
        let found = crate::methods::sections::recognise(&points, &crate::progress::unwatched());
        assert!(found.unwrap().is_some(), "seed {seed}");
    }
}
