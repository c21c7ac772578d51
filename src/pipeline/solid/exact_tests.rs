use std::f64::consts::{PI, TAU};

use nalgebra::Rotation3;
use serde_json::json;

use super::random_parts::{Bore, Part};
use super::tests::{assert_volume, stored};
use crate::formats::write::stl;
use crate::geometry::Point;
use crate::geometry::brep::{Boundary, Path, Surface};
use crate::geometry::mesh::Mesh;
use crate::geometry::primitive::{Form, Primitive};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::statistics::rms;
use crate::testing::{ball, run, sampled, torus};
use crate::{Format, Recipe, Reconstruction, read, reconstruct};

pub fn primitives(result: &Reconstruction) -> Vec<Primitive> {
    let faces = &result.solid.as_ref().unwrap().faces;
    let exact = faces.iter().filter_map(|face| match face.surface {
        Surface::Exact(primitive) => Some(primitive),
        Surface::Fitted(_) => None,
    });
    exact.collect()
}

/// The halves of a face that was cut count as one.
fn face_count(solid: &Boundary) -> usize {
    let mut sets = DisjointSets::new(solid.faces.len());
    for edge in &solid.edges {
        if let [Surface::Exact(a), Surface::Exact(b)] =
            edge.faces.map(|face| solid.faces[face].surface)
            && (a.form, a.axes.origin) == (b.form, b.axes.origin)
        {
            sets.join(edge.faces[0] as u32, edge.faces[1] as u32);
        }
    }
    sets.labels().1.len()
}

/// What is wrong with the solid of a random part, if anything.
fn fault_of(seed: u64) -> Option<String> {
    fault_under_drift(seed, 0.0)
}

/// The same where the scan is warped by up to `drift`, in waves much longer than the part.
fn fault_under_drift(seed: u64, drift: f64) -> Option<String> {
    let warp = |point: &Point| point.component_mul(&point.yzx()).map(|x| (x / 900.0).sin());
    let part = Part::random(seed);
    let turn = Rotation3::from_euler_angles(seed as f64, 0.7, 2.0 * seed as f64);
    let points: Vec<Point> = part
        .scan(40_000, 0.02, seed)
        .iter()
        .map(|point| turn * (point + warp(point) * drift))
        .collect();
    let result = stored(&run("solid", &points, json!({})));
    let solid = result.solid.as_ref().unwrap();

    let vertices = &result.mesh.as_ref().unwrap().triangles.vertices;
    let is_listed = |bore: &Bore| {
        let mut holes = solid.holes.iter();
        holes.any(|hole| {
            hole.through == bore.through && (hole.diameter - bore.diameter).abs() < 0.05
        })
    };
    let upright = turn * Point::z();
    let axes = primitives(&result)
        .into_iter()
        .filter(|face| !matches!(face.form, Form::Sphere { .. }));
    let axes: Vec<Point> = axes.map(|face| face.axes.axis).collect();
    let top = axes
        .iter()
        .find(|axis| axis.dot(&upright).abs() > 0.99)
        .unwrap_or(&upright);

    let checks = [
        ("exact", result.report.methods["faces"] == "exact"),
        ("faces", face_count(solid) == part.face_count()),
        (
            "shape",
            vertices
                .iter()
                .all(|vertex| part.distance(&(turn.inverse() * vertex)).abs() < 0.05),
        ),
        (
            "holes",
            solid.holes.len() == part.bores().len() && part.bores().iter().all(is_listed),
        ),
        (
            "square",
            axes.iter()
                .all(|axis| axis.dot(top).abs().min(axis.cross(top).norm()) < 1e-9),
        ),
        (
            "edges",
            solid
                .edges
                .iter()
                .all(|edge| !matches!(edge.curve, Path::Spline { .. })),
        ),
    ];
    let (failed, _) = checks.into_iter().find(|(_, holds)| !holds)?;
    Some(format!(
        "seed {seed}, {failed}: {part:?} gave {:?}",
        result.report.faces
    ))
}

#[test]
fn random_parts_get_their_faces_back() {
    assert_eq!(Vec::from_iter((0..8).filter_map(fault_of)), [""; 0]);
}

#[test]
fn a_corner_with_too_few_points_for_a_seed_still_gets_its_ball() {
    assert_eq!(fault_of(164), None);
}

#[test]
fn a_narrow_fillet_does_not_snap_to_a_radius_that_is_only_near_its_own() {
    assert_eq!(fault_of(23), None);
}

#[test]
fn a_drift_too_smooth_to_show_on_any_face_still_lets_fillets_touch() {
    for seed in [3, 5, 15, 19] {
        assert_eq!(fault_under_drift(seed, 0.004), None);
    }
}

#[test]
fn a_pimple_that_is_too_small_for_a_face_is_pointed_out_and_strays_are_not() {
    let mut points = puck(0.0);
    for point in points.iter_mut().step_by(400) {
        point.z += 0.4;
    }
    assert!(run("solid", &points, json!({})).warnings.is_empty());

    let centre = Point::new(10.0, 0.0, 14.0);
    for point in &mut points {
        if (*point - centre).norm() < 1.1 {
            point.z += 0.4;
        }
    }
    let result = run("solid", &points, json!({}));
    assert_eq!(result.warnings[0].code, "detail_left_out");
    let place = result.warnings[0].place.unwrap();
    assert!((Point::from(place) - centre).norm() < 1.5);
}

#[test]
fn sharp_edges_do_not_loosen_the_default_tolerance() {
    let report = run("solid", &puck(0.0)[..5000], json!({})).report;
    assert_eq!(report.methods["faces"], "exact");
    assert!(report.tolerance_met);
    assert!(report.tolerance < 0.1, "{}", report.tolerance);
}

#[test]
#[ignore = "takes minutes"]
fn nearly_all_of_hundreds_of_random_parts_do() {
    let faults: Vec<String> = (0..300).filter_map(fault_of).collect();
    println!("{}", faults.join("\n"));
    assert!(faults.len() <= 3);
}

#[test]
fn a_loose_tolerance_makes_no_patchwork_of_a_lump() {
    let lump = |u, v| {
        let point = ball(u, v)?;
        Some(point * (1.0 + 0.2 * point.map(|x| (x / 12.0).sin()).product()))
    };
    let options = json!({"tolerance": "2%"});
    let result = run("solid", &sampled(10_000, 0.02, lump), options);
    assert_eq!(result.report.methods["faces"], "free_form");
    assert!(result.warnings.is_empty(), "{:?}", result.warnings);
}

#[test]
fn a_ball_and_a_ring_are_cut_into_halves_and_quarters() {
    let result = stored(&run("solid", &sampled(8000, 0.03, ball), json!({})));
    assert_eq!(json!(result.report.faces), json!({"sphere": 2}));
    assert_volume(&result, 4.0 / 3.0 * PI * 64_000.0, 2e-4);

    let result = stored(&run("solid", &sampled(15_000, 0.03, torus), json!({})));
    assert_eq!(json!(result.report.faces), json!({"torus": 4}));
    assert_volume(&result, 2.0 * PI * PI * 40.0 * 225.0, 2e-4);
}

/// A disc 14 high, whose top is tilted by so many degrees.
pub fn puck(degrees: f64) -> Vec<Point> {
    sampled(30_000, 0.02, |u, v| {
        let (radius, height) = match 3.0 * v {
            share @ ..1.0 => (30.0 * share.sqrt(), 0.0),
            share @ ..2.0 => (30.0, share - 1.0),
            share => (30.0 * (share - 2.0).sqrt(), 1.0),
        };
        let (y, x) = (TAU * u).sin_cos();
        let top = 14.0 + radius * x * degrees.to_radians().tan();
        Some(Point::new(radius * x, radius * y, height * top))
    })
}

#[test]
fn a_wall_that_bows_no_more_than_the_scan_is_warped_stays_a_cylinder() {
    let faces_with = |bow: f64| {
        let mut points = puck(0.0);
        for point in &mut points {
            let swell = bow * (1.0 - (point.z / 7.0 - 1.0).powi(2)) / 30.0;
            *point += Point::new(point.x, point.y, 0.0) * swell;
            *point += point.yzx().map(|x| 0.015 * (x / 3.0).sin());
        }
        run("solid", &points, json!({})).report.faces
    };
    let drum = json!({"cylinder": 2, "plane": 2});
    assert_eq!(json!(faces_with(0.035)), drum);
    assert_ne!(json!(faces_with(0.2)), drum);
}

#[test]
fn a_draft_survives_and_snap_can_be_turned_off() {
    let tilt = |degrees: f64, snap: bool| {
        let faces = primitives(&run("solid", &puck(degrees), json!({"snap": snap})));
        let planes: Vec<&Primitive> = faces
            .iter()
            .filter(|face| face.form == Form::Plane)
            .collect();
        planes[0]
            .axes
            .axis
            .cross(&planes[1].axes.axis)
            .norm()
            .asin()
            .to_degrees()
    };
    assert!((tilt(0.4, true) - 0.4).abs() < 0.01);
    assert!(tilt(0.0, true) < 1e-9);
    assert!((1e-6..0.01).contains(&tilt(0.0, false)));
}

/// A plate with a step of three deviations, whose upper level juts out in a thin lip on each side.
fn shim(count: usize) -> Vec<Point> {
    // Each is a corner, and two sides from it.
    let rectangles = [
        [[0.0, 0.0, 0.0], [16.0, 0.0, 0.0], [0.0, 14.0, 0.0]],
        [[0.0, 0.0, 2.0], [13.0, 0.0, 0.0], [0.0, 14.0, 0.0]],
        [[13.0, -0.2, 2.05], [3.0, 0.0, 0.0], [0.0, 14.4, 0.0]],
        [[13.0, -0.2, 2.0], [3.0, 0.0, 0.0], [0.0, 0.2, 0.0]],
        [[13.0, 14.0, 2.0], [3.0, 0.0, 0.0], [0.0, 0.2, 0.0]],
        [[0.0, 0.0, 0.0], [16.0, 0.0, 0.0], [0.0, 0.0, 2.0]],
        [[0.0, 14.0, 0.0], [16.0, 0.0, 0.0], [0.0, 0.0, 2.0]],
        [[0.0, 0.0, 0.0], [0.0, 14.0, 0.0], [0.0, 0.0, 2.0]],
        [[16.0, 0.0, 0.0], [0.0, 14.0, 0.0], [0.0, 0.0, 2.05]],
    ];
    sampled(count, 0.015, |u, v| {
        // This is more than their whole area.
        let mut left = 600.0 * v;
        for [corner, a, b] in rectangles.map(|points| points.map(Point::from)) {
            let area = a.cross(&b).norm();
            if left < area {
                return Some(corner + a * u + b * (left / area));
            }
            left -= area;
        }
        None
    })
}

#[test]
fn a_low_step_keeps_its_wall_where_it_ends_in_a_lip() {
    // A step's border hooks in the first, the mesh has a pinhole in the second, and in the third a
    // scrap of the lip takes the wall with it.
    for count in [42_005, 42_024, 42_025] {
        let faces = run("solid", &shim(count), json!({})).report.faces;
        assert_eq!(json!(faces)["plane"], 8, "{count}");
    }
}

#[test]
fn a_step_too_low_to_have_points_gets_a_flat_wall() {
    for step in 0..6 {
        let (y, x) = f64::from(step).sin_cos();
        let mut points = puck(0.0);
        for point in &mut points {
            if point.z > 13.9 && x * point.x + y * point.y > 4.0 * f64::from(step) {
                point.z += 0.12;
            }
        }
        let faces = run("solid", &points, json!({})).report.faces;
        assert_eq!(json!(faces), json!({"cylinder": 2, "plane": 4}), "{step}");
    }
}

/// The level disc with a hole 8 deep, whose radius runs from 2 to `lowest`. No point is on its
/// floor.
pub fn drafted_hole(lowest: f64) -> Vec<Point> {
    let mut points = puck(0.0);
    points.retain(|point| point.z < 7.0 || point.xy().norm() > 2.0);
    points.extend(sampled(400, 0.02, |u, v| {
        let radius = 2.0 + v * (lowest - 2.0);
        let (y, x) = (TAU * u).sin_cos();
        Some(Point::new(radius * x, radius * y, 14.0 - 8.0 * v))
    }));
    points
}

#[test]
fn a_hole_that_is_seen_deeper_on_one_side_gets_one_floor() {
    for slope in [0.4, 1.0, 1.5] {
        let mut points = puck(0.0);
        points.retain(|point| point.z < 7.0 || point.xy().norm() > 2.5);
        points.extend(sampled(500, 0.02, |u, v| {
            let (y, x) = (TAU * u).sin_cos();
            let point = Point::new(2.5 * x, 2.5 * y, 14.0 - 12.0 * v);
            (point.z > 6.0 + slope * point.x).then_some(point)
        }));
        let faces = run("solid", &points, json!({})).report.faces;
        assert_eq!(json!(faces), json!({"cylinder": 4, "plane": 3}), "{slope}");
    }
}

#[test]
fn a_hole_that_is_seen_from_both_ends_goes_through_and_says_if_that_is_a_guess() {
    let warnings_if_seen_to = |depth: f64| {
        let mut points = puck(0.0);
        points.retain(|point| point.xy().norm() > 2.5);
        points.extend(sampled((110.0 * depth) as usize, 0.02, |u, v| {
            let (y, x) = (TAU * u).sin_cos();
            let point = Point::new(2.5 * x, 2.5 * y, 14.0 * v);
            (point.z < depth || point.z > 14.0 - depth).then_some(point)
        }));
        let result = run("solid", &points, json!({}));
        assert!(result.solid.unwrap().holes[0].through, "{depth}");
        result.warnings
    };
    assert!(warnings_if_seen_to(7.0).is_empty());

    let [warning] = &warnings_if_seen_to(3.5)[..] else {
        panic!("not one warning");
    };
    assert_eq!(warning.code, "holes_joined");
    assert!((Point::from(warning.place.unwrap()) - Point::z() * 7.0).norm() < 2.0);
}

#[test]
fn a_drafted_hole_that_shows_no_floor_gets_one() {
    for lowest in [1.0, 1.8, 2.2] {
        let faces = run("solid", &drafted_hole(lowest), json!({})).report.faces;
        let expected = json!({"cone": 2, "cylinder": 2, "plane": 3});
        assert_eq!(json!(faces), expected, "{lowest}");
    }
}

#[test]
fn a_dome_that_is_no_sphere_is_one_spline_among_exact_faces() {
    for turn in 0..4 {
        let (y, x) = f64::from(turn).sin_cos();
        let mut points = puck(0.0);
        for point in points.iter_mut().filter(|point| point.z > 13.9) {
            let fade = (1.0 - point.xy().norm_squared() / 900.0).max(0.0);
            let along = x * point.x + y * point.y;
            point.z += fade * (5.0 + 2.0 * (along / 8.0).sin());
        }
        let result = stored(&run("solid", &points, json!({})));
        assert_eq!(
            json!(result.report.faces),
            json!({"cylinder": 2, "plane": 1, "spline": 1}),
            "{turn}"
        );
        assert_eq!(result.report.methods["faces"], "mixed");
        assert!(result.report.tolerance_met);
        assert_volume(&result, PI * 900.0 * (14.0 + 2.5), 1e-3);
    }
}

/// The solid of a ring's STL. One rim of its bore strays by up to `roughness`.
fn redrawn_ring(roughness: f64) -> Reconstruction {
    let profile = [
        [10.0, 0.0],
        [30.0, 0.0],
        [30.0, 10.0],
        [26.0, 14.0],
        [10.0, 14.0],
    ];
    let mut mesh = Mesh::default();
    for step in 0..20 {
        let (sin, cos) = (TAU * f64::from(step) / 20.0).sin_cos();
        mesh.vertices
            .extend(profile.map(|[radius, z]| Point::new(radius * cos, radius * sin, z)));
        let stray = roughness * (0.7 * f64::from(step)).sin().max(0.0);
        mesh.vertices[5 * step as usize] -= Point::new(cos, sin, 0.0) * stray;
        for k in 0..5 {
            let [a, b, c, d] =
                [[0, 0], [1, 0], [1, 1], [0, 1]].map(|[i, j]| (step + i) % 20 * 5 + (k + j) % 5);
            mesh.faces.extend([[a, b, c], [a, c, d]]);
        }
    }
    let input = read(std::io::Cursor::new(stl::write(&mesh)), &Default::default()).unwrap();
    let recipe = Recipe::new("auto", &json!({}))
        .unwrap()
        .for_format(Format::Step);
    stored(&reconstruct(&[input], &recipe, &()).unwrap())
}

#[test]
fn a_coarse_stl_from_cad_gets_its_true_radii_though_a_rim_is_rough() {
    for (roughness, error) in [(0.0, 1e-5), (0.03, 1e-3)] {
        let result = redrawn_ring(roughness);
        assert_eq!(
            json!(result.report.faces),
            json!({"cone": 2, "cylinder": 4, "plane": 2})
        );
        assert!(result.report.tolerance_met);
        let hole = &result.solid.as_ref().unwrap().holes[0];
        assert!(hole.through);
        assert!((hole.diameter - 20.0).abs() < error && (hole.depth - 14.0).abs() < error);
    }
}

/// A prism with twelve sides, and a round of radius 15 between each two.
fn rounded_prism(u: f64, v: f64) -> Option<Point> {
    let towards = |sides: f64| {
        let (y, x) = (TAU * sides / 12.0).sin_cos();
        Point::new(x, y, 0.0)
    };
    let side = (12.0 * u).floor();
    let along = 2.0 * (12.0 * u).fract();
    let centre = towards(side).lerp(&towards(side + 1.0), (along - 1.0).max(0.0));
    let rim = 15.0 * (centre + towards(side + along.min(1.0) - 0.5));

    let inward = (3.0 * v.min(1.0 - v)).min(1.0).sqrt();
    let height = 30.0 * (3.0 * v - 1.0).clamp(0.0, 1.0);
    Some(rim * inward + Point::z() * height)
}

#[test]
fn shallow_rounds_get_their_radius_as_closely_as_the_noise_allows() {
    let points = sampled(30_000, 0.03, rounded_prism);
    let faces = primitives(&run("solid", &points, json!({"snap": false})));
    let errors = faces.iter().filter_map(|face| match face.form {
        Form::Cylinder { radius } => Some(radius - 15.0),
        _ => None,
    });
    let errors: Vec<f64> = errors.collect();
    assert_eq!(errors.len(), 12);
    assert!(rms(errors.iter().copied()) < 0.125, "{errors:?}");
}
