use std::f64::consts::{PI, TAU};

use serde_json::json;

use super::exact_tests::{primitives, puck};
use super::tests::{assert_volume, stored};
use crate::Reconstruction;
use crate::geometry::Point;
use crate::testing::{ball, run, sampled, try_run};

/// Half an egg on a table at z = 5, beside a smaller one.
fn eggs_on_a_table() -> Vec<Point> {
    let radii = Point::new(1.3, 0.8, 1.6);
    let half = |u, v| Some(ball(u, v)?.component_mul(&radii)).filter(|point| point.z > 0.0);
    let beside = Point::x() * 85.0;
    let is_under = |point: Point| point.component_div(&radii).norm() < 40.0;

    let mut points = sampled(20_000, 0.03, half);
    points.extend(sampled(2500, 0.03, |u, v| Some(half(u, v)? / 3.0 + beside)));
    points.extend(sampled(25_000, 0.03, |u, v| {
        let point = Point::new(220.0 * u - 90.0, 140.0 * v - 70.0, 0.0);
        (!is_under(point) && !is_under((point - beside) * 3.0)).then_some(point)
    }));
    points
        .iter()
        .map(|point| point + Point::z() * 5.0)
        .collect()
}

#[test]
fn an_object_is_lifted_off_its_table_and_gets_a_flat_base() {
    let points = eggs_on_a_table();
    let result = run("solid", &points, json!({}));
    assert_eq!(result.warnings[0].code, "isolated");
    assert_volume(
        &stored(&result),
        2.0 / 3.0 * PI * 64_000.0 * 1.3 * 0.8 * 1.6,
        0.002,
    );

    let [base] = primitives(&result)[..] else {
        panic!("{:?}", result.report.faces);
    };
    assert!(base.axes.axis.z < -0.999_999 && (base.axes.origin.z - 5.0).abs() < 0.01);

    let counts = result.report.points;
    assert_eq!(
        counts.used + counts.outliers + counts.excluded,
        points.len()
    );
    assert!((27_400..27_700).contains(&counts.excluded));
    assert_eq!(result.deviations.distances.len(), points.len());
    assert!(result.deviations.distances[21_000] > 10.0);
}

/// Something whose foot has a radius of 30, with a table round it at z = 0.
fn on_a_table(mut points: Vec<Point>, noise: f64) -> Vec<Point> {
    points.extend(sampled(15_000, noise, |u, v| {
        let point = Point::new(180.0 * u - 90.0, 180.0 * v - 90.0, 0.0);
        (point.norm() > 30.0).then_some(point)
    }));
    points
}

#[test]
fn a_sparse_scan_of_a_part_on_a_table_gets_exact_faces() {
    let mut seen = puck(0.0);
    seen.retain(|point| point.z > 0.1);
    let result = run("solid", &on_a_table(seen, 0.02), json!({}));
    assert_eq!(
        json!(result.report.faces),
        json!({"cylinder": 2, "plane": 2})
    );
    assert_volume(&result, PI * 900.0 * 14.0, 1e-3);
}

#[test]
fn a_flat_part_on_a_table_is_no_sheet() {
    let mut seen = puck(0.0);
    seen.retain(|point| point.z > 11.1);
    for point in &mut seen {
        point.z -= 11.0;
    }
    let result = run("solid", &on_a_table(seen, 0.02), json!({}));
    assert_eq!(
        json!(result.report.faces),
        json!({"cylinder": 2, "plane": 2})
    );
    assert_volume(&result, PI * 900.0 * 3.0, 2e-3);
}

#[test]
fn the_rim_of_its_base_does_not_make_a_smooth_object_a_patchwork() {
    let bullet = sampled(30_000, 0.08, |u, v| {
        let z = 60.0 * (PI / 2.0 * v).sin();
        let taper = (z / 30.0 - 1.0).max(0.0).powi(2);
        let radius = 30.0 * (1.0 - taper).sqrt();
        let (y, x) = (TAU * u).sin_cos();
        Some(Point::new(radius * x, (1.0 - 0.3 * taper) * radius * y, z))
    });
    let result = run("solid", &on_a_table(bullet, 0.08), json!({}));
    assert!(result.report.methods.contains_key("layout"), "no skin");
    assert_eq!(primitives(&result).len(), 1);
}

#[test]
fn every_pipeline_can_isolate_and_says_when_there_is_no_table() {
    let result = run("mesh", &eggs_on_a_table(), json!({"isolate": "all"}));
    assert_eq!(result.report.topology.unwrap().components, 2);

    let refusal = try_run("mesh", &puck(0.0), json!({"isolate": "largest"})).unwrap_err();
    assert!(refusal.to_string().contains("no table"), "{refusal}");
}

/// About three points a unit of area on what a line from `from` to `to`, each a radius and a height,
/// sweeps round the z axis.
fn turned(from: [f64; 2], to: [f64; 2]) -> Vec<Point> {
    let area = PI * (from[0] + to[0]) * (to[0] - from[0]).hypot(to[1] - from[1]);
    sampled((3.0 * area) as usize, 0.02, |u, v| {
        let radius = (from[0].powi(2) * (1.0 - v) + to[0].powi(2) * v).sqrt();
        let (y, x) = (TAU * u).sin_cos();
        Some(Point::new(
            radius * x,
            radius * y,
            from[1] + v * (to[1] - from[1]),
        ))
    })
}

/// A disc with a bore whose wall is seen down to `lowest`.
fn bored_disc(bore: f64, lowest: f64) -> Reconstruction {
    let seen = [
        turned([30.0, 0.0], [30.0, 8.0]),
        turned([30.0, 8.0], [bore, 8.0]),
        turned([bore, 8.0], [bore, lowest]),
    ];
    run("solid", &on_a_table(seen.concat(), 0.02), json!({}))
}

fn unseen_place(result: &Reconstruction) -> Option<Point> {
    let mut warnings = result.warnings.iter();
    let warning = warnings.find(|own| own.code == "faces_unseen")?;
    warning.place.map(Point::from)
}

#[test]
fn a_skin_says_where_it_is_made_up_but_not_of_its_base() {
    let skin = json!({"faces": "free_form"});
    let open = sampled(20_000, 0.03, |u, v| ball(u, v).filter(|at| at.x < 34.0));
    let place = unseen_place(&run("solid", &open, skin)).unwrap();
    assert!(place.x > 33.0, "{place}");

    let standing = run("solid", &eggs_on_a_table(), json!({}));
    assert!(standing.report.methods.contains_key("layout"), "no skin");
    assert_eq!(unseen_place(&standing), None);
}

#[test]
fn a_narrow_bore_that_reaches_the_table_goes_through() {
    for bore in [1.2, 1.5, 1.8, 2.1] {
        let result = bored_disc(bore, 0.0);
        let holes = &result.solid.as_ref().unwrap().holes;
        assert!(holes.len() == 1 && holes[0].through, "{bore}: {holes:?}");
        assert_eq!(unseen_place(&result), None);
    }
}

#[test]
fn the_floor_of_a_hole_is_said_to_be_made_up() {
    let place = unseen_place(&bored_disc(5.0, 3.0)).unwrap();
    assert!(
        place.xy().norm() < 5.0 && (place.z - 3.0).abs() < 0.5,
        "{place}"
    );
}

/// A disc with a bar across it, which juts out at both ends and whose underside is not seen.
fn barred_disc(length: f64, width: f64) -> Vec<Point> {
    let mut seen = turned([30.0, 0.0], [30.0, 14.0]);
    seen.extend(turned([30.0, 14.0], [0.0, 14.0]));
    seen.retain(|point| point.y.abs() > width / 2.0 || point.z < 13.95 && point.xy().norm() > 29.9);

    let sides = [Point::x() * length, Point::y() * width, Point::z() * 10.0];
    let corner = Point::new(-length / 2.0, -width / 2.0, 14.0);
    for (axis, share) in [(0, 0.0), (0, 1.0), (1, 0.0), (1, 1.0), (2, 1.0)] {
        let origin = corner + sides[axis] * share;
        let [a, b] = [1, 2].map(|step| sides[(axis + step) % 3]);
        let count = 3.0 * a.norm() * b.norm();
        seen.extend(sampled(count as usize, 0.02, |u, v| {
            Some(origin + a * u + b * v)
        }));
    }
    seen
}

#[test]
fn an_overhang_that_hides_its_underside_costs_no_exact_face() {
    for length in [86.0, 88.0] {
        let result = run(
            "solid",
            &on_a_table(barred_disc(length, 32.0), 0.02),
            json!({}),
        );
        assert!(
            result.report.faces["plane"] >= 8,
            "{:?}",
            result.report.faces
        );
        assert!(result.report.tolerance_met);
        assert_volume(&result, PI * 900.0 * 14.0 + length * 320.0, 5e-3);
        assert!((unseen_place(&result).unwrap().z - 14.0).abs() < 1.0);
    }
}

#[test]
fn a_refusal_of_what_was_lifted_does_not_advise_lifting_it() {
    let seen = [
        turned([30.0, 0.0], [30.0, 10.0]),
        turned([30.0, 10.0], [70.0, 22.0]),
    ];
    let refusal = try_run("solid", &on_a_table(seen.concat(), 0.02), json!({})).unwrap_err();
    let why = refusal.to_string();
    assert!(
        why.contains("was kept") && !why.contains("isolate=largest"),
        "{why}"
    );
}

#[test]
fn a_film_of_points_just_above_the_table_is_no_part_of_the_thing() {
    let mut seen = puck(0.0);
    seen.retain(|point| point.z > 0.1);
    seen.extend(sampled(500, 0.003, |u, v| {
        Some(Point::new(30.0 + 30.0 * u, 20.0 * v - 10.0, 0.1))
    }));
    let result = run(
        "mesh",
        &on_a_table(seen, 0.02),
        json!({"isolate": "largest"}),
    );
    let vertices = &result.mesh.unwrap().triangles.vertices;
    assert!(vertices.iter().all(|vertex| vertex.xy().norm() < 31.0));
}
