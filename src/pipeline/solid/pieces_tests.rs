use std::f64::consts::PI;

use serde_json::json;

use super::exact_tests::{drafted_hole, puck};
use super::tests::{assert_volume, stored};
use crate::geometry::Point;
use crate::testing::{ball, run, sampled};

#[test]
fn a_bubble_in_the_mesh_at_the_tip_of_a_hole_costs_no_face() {
    let faces = run("solid", &drafted_hole(0.0), json!({})).report.faces;
    assert_eq!(json!(faces), json!({"cone": 2, "cylinder": 2, "plane": 2}));
}

#[test]
fn a_crumb_or_a_pore_gets_a_skin_and_the_part_keeps_its_faces() {
    let radii = Point::new(2.4, 1.8, 1.4);
    let lump = 4.0 / 3.0 * PI * radii.product();
    for (height, sign, bodies) in [(22.0, 1.0, 2), (7.0, -1.0, 1)] {
        let mut points = puck(0.0);
        points.extend(sampled(160, 0.02, |u, v| {
            Some(ball(u, v)?.normalize().component_mul(&radii) + Point::z() * height)
        }));
        let result = stored(&run("solid", &points, json!({})));
        let faces = json!(result.report.faces);
        assert_eq!([&faces["plane"], &faces["cylinder"]], [2, 2], "{faces}");
        assert_eq!(result.solid.as_ref().unwrap().bodies.len(), bodies);
        assert_volume(&result, PI * 900.0 * 14.0 + sign * lump, 2e-4);
    }
}

#[test]
fn clumps_and_flakes_are_left_out_and_pointed_to() {
    let clump = |k: usize| {
        let centre = Point::new(10.0 * k as f64 - 15.0, 0.0, 16.5);
        sampled(60 + k, 0.5, |_, _| Some(centre))
    };
    let flake = |u: f64, v: f64| Some(Point::new(7.0 * u, 7.0 * v, 19.0 + u * u + v * v));
    for litter in [(0..4).flat_map(clump).collect(), sampled(180, 0.02, flake)] {
        let result = run("solid", &[puck(0.0), litter].concat(), json!({}));
        assert_eq!(
            json!(result.report.faces),
            json!({"cylinder": 2, "plane": 2})
        );
        let mut warnings = result.warnings.iter();
        let warning = warnings.find(|warning| warning.code == "scraps_left_out");
        assert!(warning.unwrap().place.unwrap()[2] > 15.0);
    }
}
