use std::f64::consts::{PI, TAU};

use nalgebra::Rotation3;
use proptest::prelude::*;
use serde_json::{Value, json};

use crate::geometry::Point;
use crate::geometry::mesh::ManifoldMesh;
use crate::testing::{ball, run, sampled, torus, warns, wave};
use crate::{Input, Recipe, Warning, reconstruct};

/// Components, genus and boundary loops, counted afresh.
fn topology(points: &[Point], options: Value) -> [usize; 3] {
    let result = run("mesh", points, options);
    let found = ManifoldMesh::new(result.mesh.unwrap().triangles)
        .unwrap()
        .topology();
    assert_eq!(result.report.topology, Some(found));
    [found.components, found.genus, found.boundary_loops]
}

#[test]
fn views_that_cut_through_each_other_get_a_warning() {
    let view = |k: u32| {
        let turn = Rotation3::from_euler_angles(f64::from(k), 2.0 * f64::from(k), 0.0);
        let points = sampled(4000, 0.05, torus);
        Input::cloud(points.into_iter().map(|point| (turn * point).into())).unwrap()
    };
    let recipe = Recipe::new("mesh", &json!({"register": false})).unwrap();
    let meshed = |views: &[Input]| reconstruct(views, &recipe, &()).unwrap();

    let turned: Vec<Input> = (0..4).map(view).collect();
    let result = meshed(&turned);
    let advises = |warning: &Warning| warning.message.contains("poses");
    assert!(!result.report.tolerance_met && result.warnings.iter().any(advises));
    assert!(!meshed(&[view(0), view(0)]).warnings.iter().any(advises));
}

proptest! {
    #![proptest_config(crate::testing::seeded(16))]

    #[test]
    fn a_closed_surface_has_its_euler_number_and_volume_at_any_scale_and_place(
        genus in 0..2_usize,
        count in 4000..9000_usize,
        stretch in prop::array::uniform3(0.6..1.4_f64),
        turn in prop::array::uniform3(-3.0..3.0_f64),
        scale in prop::sample::select(vec![1e-8_f64, 1.0, 1e8]),
        shift in -1e6_f64..1e6,
    ) {
        let shape = [ball, torus][genus];
        let volume = [4.0 / 3.0 * PI * 64_000.0, TAU * 40.0 * PI * 225.0][genus];
        let place = |point: &Point| {
            let stretched = point.component_mul(&Point::from(stretch));
            let turned = Rotation3::new(Point::from(turn)) * stretched;
            turned.add_scalar(shift) * scale
        };
        let points: Vec<Point> = sampled(count, 0.05, shape).iter().map(place).collect();

        let result = run("auto", &points, json!({}));
        let mesh = ManifoldMesh::new(result.mesh.unwrap().triangles).unwrap();
        prop_assert_eq!(
            mesh.vertices.len() + mesh.faces.len() + 2 * genus,
            mesh.edges().count() + 2
        );

        let expected = volume * stretch.iter().product::<f64>() * scale.powi(3);
        prop_assert!((mesh.volume() / expected - 1.0).abs() < 0.01);
    }
}

#[test]
fn both_trainings_find_a_handle_within_a_budget() {
    for training in ["batch", "online"] {
        let options = json!({"vertices": 150, "training": training, "close_holes": "all"});
        let result = run("mesh", &sampled(8000, 0.0, torus), options);
        assert_eq!(result.mesh.unwrap().vertices.len(), 150, "{training}");
        assert_eq!(result.report.topology.unwrap().genus, 1, "{training}");
    }
}

#[test]
fn holes_close_as_asked() {
    let pierced = |u: f64, v: f64| {
        ball(u, v).filter(|point| point.z < 30.0 && (point - Point::x() * 40.0).norm() > 3.2)
    };
    let points = sampled(20_000, 0.02, pierced);
    let holes = |close: &str| topology(&points, json!({"close_holes": close}))[2];

    // Random points leave a gap or two of their own.
    assert!((2..5).contains(&holes("none")));
    assert_eq!(holes("small"), 1);
    assert_eq!(holes("all"), 0);
}

#[test]
fn separate_parts_stay_separate_and_a_cavity_faces_inward() {
    let cavity = |u, v| Some(ball(u, v)? / 2.0);
    let mut points = sampled(6000, 0.02, ball);
    points.extend(sampled(2000, 0.02, cavity));
    let volume = run("mesh", &points, json!({})).report.volume.unwrap();
    assert!((volume / (4.0 / 3.0 * PI * 56_000.0) - 1.0).abs() < 0.01);

    let sheet = |u, v| Some(wave(u, v)?.add_scalar(60.0));
    points.extend(sampled(3000, 0.02, sheet));
    assert_eq!(topology(&points, json!({})), [3, 0, 1]);
}

#[test]
fn no_part_turns_inside_out_where_two_nearly_touch() {
    // A ring with a tube of radius 8, pinched to a gap of 0.3 at its waist.
    let middle = |u: f64| {
        let half_width = 8.15 + 30.0 * u.cos().powi(2);
        Point::new(40.0 * u.cos(), u.sin() * half_width, 0.0)
    };
    let pinched = |u: f64, v: f64| {
        let along = middle(TAU * u + 1e-6) - middle(TAU * u);
        let outward = along.cross(&Point::z()).normalize();
        let across = outward * (TAU * v).cos() + Point::z() * (TAU * v).sin();
        Some(middle(TAU * u) + across * 8.0)
    };
    let length: f64 = (0..628)
        .map(|k| (middle(f64::from(k + 1) / 100.0) - middle(f64::from(k) / 100.0)).norm())
        .sum();

    for count in 12_000..12_008 {
        let result = run("mesh", &sampled(count, 0.1, pinched), json!({}));
        let volume = result.mesh.unwrap().volume();
        assert!(
            (volume / (PI * 64.0 * length) - 1.0).abs() < 0.02,
            "{volume} from {count} points"
        );
    }
}

#[test]
fn two_balls_have_their_volume_or_a_warning() {
    for gap in [0.0, 10.0] {
        let both = |u: f64, v: f64| {
            let shift = Point::x() * (80.0 + gap) * (2.0 * u).floor();
            Some(ball((2.0 * u).fract(), v)? + shift)
        };
        let points = sampled(12_000, 0.2, both);
        let result = run("mesh", &points, json!({"close_holes": "all"}));

        let volume = result.report.volume.unwrap();
        let is_wrong = (volume / (8.0 / 3.0 * PI * 64_000.0) - 1.0).abs() > 0.02;
        assert_eq!(warns(&result, "inside_out"), is_wrong, "{gap}: {volume}");
        assert!(gap == 0.0 || !is_wrong);
    }
}

#[test]
fn a_wall_thinner_than_the_sampling_is_warned_of() {
    for (gap, is_thin) in [(0.0, false), (0.4, true), (8.0, false)] {
        let wall = |u: f64, v: f64| {
            let shift = Point::z() * gap * (2.0 * u).floor();
            Some(wave((2.0 * u).fract(), v)? + shift)
        };
        let result = run("mesh", &sampled(10_000, 0.02, wall), json!({}));
        assert_eq!(warns(&result, "thin_wall"), is_thin, "{gap}");
    }
}

#[test]
fn a_handful_of_points_is_meshed_as_it_is() {
    let lattice: Vec<Point> = (0..9)
        .map(|i| Point::new(f64::from(i % 3), f64::from(i / 3), 0.0))
        .collect();
    assert!((run("mesh", &lattice, json!({})).report.area - 4.0).abs() < 1e-6);

    let triangle = [Point::x(), Point::y(), Point::z()];
    let options = json!({"close_holes": "all"});
    assert_eq!(topology(&triangle, options), [1, 0, 0]);
}
