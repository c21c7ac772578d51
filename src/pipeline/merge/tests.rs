use std::f64::consts::PI;

use nalgebra::{Isometry3, Matrix4};
use serde_json::{Value, json};

use crate::geometry::Point;
use crate::testing::{ball, sampled, wave};
use crate::{Input, Recipe, Reconstruction, reconstruct};

fn run(pipeline: &str, views: &[Vec<Point>], options: Value) -> Reconstruction {
    let inputs: Vec<Input> = views
        .iter()
        .map(|view| Input::cloud(view.iter().map(|&point| point.into())).unwrap())
        .collect();
    reconstruct(&inputs, &Recipe::new(pipeline, &options).unwrap(), &()).unwrap()
}

#[test]
fn six_views_cover_a_ball_once_in_any_order_and_mesh_it_shut() {
    let view = |k: usize| {
        let side = Point::ith(k % 3, if k < 3 { 1.0 } else { -1.0 });
        let cap = |u, v| ball(u, v).filter(|point| point.dot(&side) > 14.0);
        sampled(4000 + k, 0.02, cap)
    };
    let mut views: Vec<Vec<Point>> = (0..6).map(view).collect();
    let options = json!({"register": false, "tolerance": 0.1});

    let forward = run("auto", &views, options.clone()).report;
    let area_error = (forward.area / (6400.0 * PI) - 1.0).abs();
    assert!(forward.tolerance_met, "{forward:?}");
    assert!(area_error < 0.005, "{forward:?}");

    views.reverse();
    let backward = run("auto", &views, options).report;
    assert!((backward.area / forward.area - 1.0).abs() < 1e-9);

    let meshed = run("mesh", &views, json!({"register": false})).report;
    assert!(meshed.topology.unwrap().watertight);
}

#[test]
fn a_displaced_view_is_put_back_and_a_far_one_is_named() {
    let nudge = Isometry3::new(Point::new(0.5, -0.6, 0.8), Point::new(0.01, -0.015, 0.01));
    let part = |from: f64, count: usize| sampled(count, 0.01, |u, v| wave(from + 1.2 * u, 1.5 * v));
    let displaced = part(0.4, 9001)
        .iter()
        .map(|point| nudge.inverse_transform_point(&(*point).into()).coords)
        .collect();
    let views = [part(0.0, 9000), displaced, part(2.0, 3000)];
    let unmoved: [[f64; 4]; 4] = Matrix4::identity().into();
    let result = run("merge", &views, json!({"poses": ([unmoved; 3])}));

    let poses = result.poses.unwrap();
    assert_eq!(Matrix4::from(poses[0]), Matrix4::identity());
    assert!((Matrix4::from(poses[1]).transpose() - nudge.to_matrix()).amax() < 0.05);
    assert!(result.warnings[0].message.contains("to inputs[2];"));
}
