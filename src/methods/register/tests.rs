use nalgebra::{Isometry3, Matrix4};
use serde_json::json;

use crate::geometry::Point;
use crate::testing::{ball, sampled, torus, warns, wave};
use crate::{Input, Recipe, Reconstruction, reconstruct};

/// A ball with lumps that never repeat.
fn stone(u: f64, v: f64) -> Option<Point> {
    let p = ball(u, v)? / 40.0;
    let lumps = (5.0 * p.x + 2.0 * p.y).sin() * (4.0 * p.z + 1.0).cos()
        + 0.6 * (7.0 * p.y - 3.0 * p.z * p.x + 0.5).sin();
    Some(p * (40.0 + 4.0 * lumps))
}

fn side_of(shape: fn(f64, f64) -> Option<Point>, k: usize) -> Vec<Point> {
    let eye = Point::ith(k % 3, if k < 3 { 1.0 } else { -1.0 });
    sampled(9000 + k, 0.02, |u, v| {
        shape(u, v).filter(|point| point.dot(&eye) > 3.0)
    })
}

fn motion(k: usize) -> Isometry3<f64> {
    let k = k as f64;
    let turn = Point::new(1.3 * k, 2.0 - k, (3.0 * k).sin());
    Isometry3::new(Point::new(70.0 * k.cos(), 15.0 * k, -40.0), turn)
}

fn moved(view: &[Point], k: usize) -> Vec<Point> {
    let moved = |point: &Point| motion(k).transform_point(&(*point).into()).coords;
    view.iter().map(moved).collect()
}

fn meshed(views: &[Vec<Point>]) -> Reconstruction {
    let input = |view: &Vec<Point>| Input::cloud(view.iter().map(|&point| point.into())).unwrap();
    let inputs: Vec<Input> = views.iter().map(input).collect();
    reconstruct(&inputs, &Recipe::new("mesh", &json!({})).unwrap(), &()).unwrap()
}

#[test]
fn scattered_views_find_their_places_and_a_stranger_is_left_out_even_if_it_comes_first() {
    let mut views = vec![side_of(torus, 0)];
    views.extend((0..6).map(|k| moved(&side_of(stone, k), k)));
    let result = meshed(&views);

    assert!(warns(&result, "view_left_out") && !warns(&result, "views_may_slide"));
    assert!(result.report.topology.unwrap().watertight);
    assert_eq!(result.report.points.excluded, views[0].len());
    assert!(result.deviations.excluded.iter().copied().eq(0..9000));
    for (k, pose) in result.poses.unwrap()[1..].iter().enumerate() {
        let expected = (motion(0) * motion(k).inverse()).to_matrix();
        let error = (Matrix4::from(*pose).transpose() - expected) * motion(k).to_matrix();
        assert!(error.amax() < 0.1, "view {k}: {error}");
    }
}

#[test]
fn views_that_could_slide_on_each_other_are_not_trusted() {
    let result = meshed(&[0, 1].map(|k| moved(&side_of(ball, k), k)));
    assert!(warns(&result, "views_may_slide") || warns(&result, "no_overlap"));
}

#[test]
fn the_two_faces_of_a_thin_wall_are_not_drawn_together() {
    let lens = |u, v| stone(u, v).map(|p| Point::new(p.x, p.y, 0.06 * p.z + 0.004 * p.x * p.y));
    let view = |k: usize| {
        let eye = Point::new((k as f64).cos(), (k as f64).sin(), [1.2, -1.2][k % 2]);
        let is_seen = |u, v| ball(u, v).is_some_and(|point| point.dot(&eye) > 0.0);
        sampled(9000 + k, 0.01, |u, v| lens(u, v).filter(|_| is_seen(u, v)))
    };
    for pose in meshed(&[0, 1, 2, 3, 4, 5].map(view)).poses.unwrap() {
        assert!(
            (Matrix4::from(pose) - Matrix4::identity()).amax() < 0.1,
            "{pose:?}"
        );
    }
}

#[test]
fn tiles_that_only_meet_stay_where_they_are() {
    let tile = |k: usize| sampled(6000 + k, 0.01, |u, v| wave(u + k as f64, v));
    let result = meshed(&[0, 1, 2].map(tile));
    assert!(!warns(&result, "views_placed"));
    assert_eq!(result.report.points.excluded, 0);
    assert!(
        result
            .mesh
            .unwrap()
            .vertices
            .iter()
            .any(|vertex| vertex.x > 295.0)
    );
}
