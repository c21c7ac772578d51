use std::f64::consts::PI;

use serde_json::{Value, json};

use super::random_parts::Part;
use crate::formats::write::obj;
use crate::geometry::Point;
use crate::geometry::brep::Solid;
use crate::methods::meshing::repair::tests::cube;
use crate::progress::unwatched;
use crate::testing::{ball, run, sampled, torus, try_run, wave};
use crate::{Format, Input, Recipe, Reconstruction, read, reconstruct};

const EGG_VOLUME: f64 = 4.0 / 3.0 * PI * 64_000.0 * 1.04;

fn egg(u: f64, v: f64) -> Option<Point> {
    Some(ball(u, v)?.component_mul(&Point::new(1.3, 1.0, 0.8)))
}

/// The result as it is read from storage, which must pass the checker again.
pub fn stored(result: &Reconstruction) -> Reconstruction {
    let read: Reconstruction =
        serde_json::from_slice(&result.write(Format::Json).unwrap()).unwrap();
    let sag = read.report.tolerance / 4.0;
    let solid = Solid::new(
        read.solid.clone().unwrap(),
        read.patches.clone(),
        sag,
        &unwatched(),
    );
    assert_volume(&read, solid.unwrap().into_parts().volume, 1e-6);
    read
}

pub fn assert_volume(result: &Reconstruction, volume: f64, share: f64) {
    let ratio = result.report.volume.unwrap() / volume;
    assert!((ratio - 1.0).abs() < share, "{ratio}");
}

fn count(result: &Reconstruction, word: &str) -> usize {
    let step = String::from_utf8(result.write(Format::Step).unwrap()).unwrap();
    step.matches(word).count()
}

#[test]
fn a_ring_far_from_the_origin_has_four_faces_and_answers_questions() {
    let shift = Point::new(5e5, -2e6, 300.0);
    let points = sampled(15_000, 0.03, |u, v| Some(torus(u, v)? + shift));
    let mut result = stored(&run("solid", &points, json!({"faces": "free_form"})));
    assert!(result.report.tolerance_met);
    assert_eq!(result.report.faces["spline"], 4);
    assert_volume(&result, 2.0 * PI * PI * 40.0 * 225.0, 0.002);
    assert_eq!(count(&result, "MANIFOLD_SOLID_BREP"), 1);

    let places = [60.0, 45.0].map(|x| <[f64; 3]>::from(shift + Point::x() * x));
    let question = serde_json::from_value(json!({"closest_to": places})).unwrap();
    let answer = json!(result.answer(&question).unwrap());
    for (k, expected) in [5.0, -10.0].into_iter().enumerate() {
        assert!((answer["distances"][k].as_f64().unwrap() - expected).abs() < 0.05);
    }

    result.move_to_origin();
    stored(&result);
}

#[test]
fn a_knotted_tube_is_not_said_to_have_lost_exact_faces() {
    let file = std::fs::File::open("examples/knot.ply").unwrap();
    let knot = read(file, &Default::default()).unwrap();
    let result = reconstruct(&[knot], &Recipe::new("solid", &json!({})).unwrap(), &()).unwrap();
    assert!(result.report.tolerance_met);
    assert_eq!(result.warnings, []);
}

#[test]
fn a_cavity_is_a_void_and_a_second_part_a_body() {
    let mut points = sampled(12_000, 0.02, egg);
    points.extend(sampled(4000, 0.02, |u, v| Some(egg(u, v)? / 2.0)));
    points.extend(sampled(4001, 0.02, |u, v| {
        Some(egg(u, v)? / 2.0 + Point::x() * 100.0)
    }));
    let result = stored(&run("solid", &points, json!({})));
    assert_volume(&result, EGG_VOLUME, 0.003);
    assert_eq!(count(&result, "BREP_WITH_VOIDS"), 1);
    assert_eq!(count(&result, "MANIFOLD_SOLID_BREP"), 1);
}

#[test]
fn a_hole_is_closed_and_counted_but_a_sheet_is_refused() {
    let points = sampled(12_000, 0.02, |u, v| egg(u, v).filter(|at| at.x < 44.0));
    let result = stored(&run("solid", &points, json!({})));
    assert_volume(&result, EGG_VOLUME, 0.02);
    assert!((0.02..0.1).contains(&result.report.unsupported.unwrap()));

    for height in [0.0, 0.05, 1.0] {
        let sheet = |u, v| Some(wave(u, v)?.component_mul(&Point::new(1.0, 1.0, height)));
        let refusal = try_run("solid", &sampled(4000, 0.0, sheet), json!({})).unwrap_err();
        assert!(refusal.to_string().contains("surface"), "{refusal}");
    }
}

#[test]
fn auto_makes_a_solid_only_where_cad_is_wanted_of_a_closed_scan() {
    let chosen = |shape: fn(f64, f64) -> Option<Point>, options: Value, format: Format| {
        let input = Input::cloud(sampled(5000, 0.02, shape).into_iter().map(Into::into));
        let recipe = Recipe::new("auto", &options).unwrap().for_format(format);
        reconstruct(&[input.unwrap()], &recipe, &())
            .unwrap()
            .pipeline
    };
    assert_eq!(chosen(egg, json!({}), Format::Json), "mesh");
    assert_eq!(chosen(egg, json!({}), Format::Step), "solid");
    assert_eq!(chosen(egg, json!({"output": "cad"}), Format::Json), "solid");
    assert_eq!(
        chosen(wave, json!({"output": "cad"}), Format::Json),
        "surface"
    );

    let refusal = Recipe::new("auto", &json!({"output": "cad", "vertices": 99})).unwrap_err();
    assert!(refusal.to_string().contains("vertices"), "{refusal}");
}

#[test]
fn a_mesh_file_is_measured_between_its_vertices_too() {
    let file = obj::write(&cube([0.0; 3], [1; 6]));
    let input = read(std::io::Cursor::new(file), &Default::default()).unwrap();
    let recipe = Recipe::new("solid", &json!({"tolerance": "0.5%", "faces": "free_form"})).unwrap();
    let result = reconstruct(&[input], &recipe, &()).unwrap();
    assert!(result.report.tolerance_met);
    assert_eq!(
        result.deviations.distances.len(),
        result.report.points.total
    );
    assert_volume(&stored(&result), 1.0, 0.005);
}

#[test]
fn the_thread_count_changes_no_bit() {
    for points in [
        sampled(5000, 0.02, egg),
        Part::random(1).scan(20_000, 0.02, 1),
    ] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
            let result = pool.unwrap().install(|| run("solid", &points, json!({})));
            result.write(Format::Step).unwrap()
        });
        assert!(one == three);
    }
}
