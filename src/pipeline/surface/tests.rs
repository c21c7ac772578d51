use std::f64::consts::{PI, TAU};

use serde_json::json;

use crate::Reconstruction;
use crate::geometry::nurbs::{Evaluator, Locator};
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::rms;
use crate::testing::{ball, run, sampled, torus, try_run, wave};

type Shape = fn(f64, f64) -> Option<Point>;

/// The RMS distance of the true shape, a little inside its rim.
fn error(result: &Reconstruction, shape: Shape) -> f64 {
    let locator = Locator::new(&result.patches).unwrap();
    let truth = sampled(500, 0.0, |u, v| shape(0.02 + 0.96 * u, 0.02 + 0.96 * v));
    rms(truth.iter().map(|point| locator.closest(point).1.distance))
}

fn scroll(u: f64, v: f64) -> Option<Point> {
    let angle = (22.0 + 170.0 * u).sqrt();
    Some(Point::new(
        3.0 * angle * angle.cos(),
        50.0 * v,
        3.0 * angle * angle.sin(),
    ))
}

fn pipe(u: f64, v: f64) -> Option<Point> {
    Some(Point::new(
        20.0 * (TAU * u).cos(),
        15.0 * (TAU * u).sin(),
        60.0 * v,
    ))
}

#[test]
fn each_kind_of_sheet_gets_its_parameterization_and_sheds_its_noise() {
    let helmet: Shape = |u, v| ball(u, 0.3 + 0.7 * v);
    for (shape, method) in [
        (wave as Shape, "plane"),
        (helmet, "flatten"),
        (scroll, "flatten"),
        (pipe, "tube"),
    ] {
        let points = sampled(12_000, 0.02, shape);
        let result = run("auto", &points, json!({"tolerance": 0.07}));
        assert_eq!(result.report.methods["parameterization"], method);
        assert_eq!(result.patches.len(), 1);
        assert_eq!(result.patches[0].closed, [method == "tube", false]);

        let error = error(&result, shape);
        assert!(result.report.tolerance_met, "{method}: {error}");
        assert!(error < 0.014, "{method}: {error}");
    }
}

#[test]
fn a_ramp_of_more_than_a_turn_does_not_overlap_itself() {
    let ramp = sampled(12_000, 0.02, |u, v| {
        let radius = 20.0 + 15.0 * v;
        let angle = 8.0 * u;
        Some(Point::new(
            radius * angle.cos(),
            radius * angle.sin(),
            25.0 * u,
        ))
    });
    let result = run("surface", &ramp, json!({"tolerance": 0.1}));
    assert!(result.report.tolerance_met);
}

#[test]
fn a_trim_keeps_holes_corners_and_every_point() {
    let plate = |u: f64, v: f64| {
        Some(Point::new(80.0 * u, 40.0 * v, 0.0))
            .filter(|point| (point.xy() - Uv::new(30.0, 20.0)).norm() > 10.0)
    };
    let result = run("surface", &sampled(10_000, 0.0, plate), json!({}));
    assert_eq!(result.patches[0].region().loops().len(), 2);
    assert_eq!(result.report.control_points, Some(16));
    assert!(result.report.deviation.max < 1e-6);
    assert!((result.report.area / (3200.0 - PI * 100.0) - 1.0).abs() < 0.02);

    let locator = Locator::new(&result.patches).unwrap();
    for [x, y] in [[0.0, 0.0], [80.0, 0.0], [80.0, 40.0], [0.0, 40.0]] {
        let (_, foot) = locator.closest(&Point::new(x, y, 0.0));
        assert!(foot.distance.abs() < 0.4);
    }
}

#[test]
fn sheets_above_each_other_are_patches_and_those_of_one_surface_are_islands() {
    let stacked = sampled(8000, 0.02, |u, v| {
        wave((2.0 * u).fract(), v).map(|point| point + Point::z() * 30.0 * (2.0 * u).floor())
    });
    assert_eq!(run("surface", &stacked, json!({})).patches.len(), 2);

    let options = json!({"control_points": [60, 12], "tolerance": 0.2});
    let forced = run("surface", &stacked, options);
    assert_eq!(forced.patches.len(), 1);
    assert_eq!(forced.patches[0].region().islands().count(), 2);
    assert!(forced.report.tolerance_met);

    let tiles = sampled(12_000, 0.02, |u, v| {
        wave(u, v).filter(|_| (3.0 * u).fract() < 0.8 && (2.0 * v).fract() < 0.8)
    });
    let result = run("surface", &tiles, json!({}));
    assert_eq!(result.patches.len(), 1);
    assert_eq!(result.patches[0].region().islands().count(), 6);
}

#[test]
fn the_net_has_the_size_and_degree_asked_for() {
    for (shape, size, degree) in [
        (wave as Shape, [7, 19], 1),
        (wave, [9, 6], 5),
        (pipe, [16, 5], 2),
        (pipe, [7, 4], 3),
    ] {
        let options = json!({"control_points": size, "degree": degree});
        let result = run("surface", &sampled(4000, 0.02, shape), options);
        assert_eq!(result.patches[0].size(), size);
        assert_eq!(result.patches[0].bases[1].degree(), degree);
    }

    for shape in [wave as Shape, pipe] {
        for most in [4, 15, 30, 77] {
            let options = json!({"max_control_points": most, "tolerance": 0});
            let result = run("surface", &sampled(3000, 0.0, shape), options);
            assert!(result.report.control_points.unwrap() <= most, "{most}");
            if most <= 30 {
                assert!(result.warnings[0].message.contains("max_control_points"));
            }
        }
    }
}

#[test]
fn a_tolerance_below_the_noise_is_missed_without_ripples() {
    let points = sampled(6000, 0.1, wave);
    let result = run("surface", &points, json!({"tolerance": 0.01}));
    assert!(!result.report.tolerance_met);
    assert!(result.warnings[0].message.contains("noise"));
    assert!(error(&result, wave) < 0.03);
}

#[test]
fn smoothness_trades_closeness() {
    let points = sampled(3000, 0.02, wave);
    let deviation = |smoothness: f64| {
        let options = json!({"smoothness": smoothness, "control_points": [12, 9]});
        run("surface", &points, options).report.deviation.rms
    };
    assert!(deviation(1.0) > 5.0 * deviation(0.0));
}

#[test]
fn a_margin_reaches_past_the_data() {
    let options = json!({"margin": 10, "direction": [0, 0, 1]});
    let result = run("surface", &sampled(3000, 0.0, wave), options);
    assert!(result.patches[0].trim.is_none());

    let surface = Evaluator::new(&result.patches[0]);
    let diagonal = surface.point(&Uv::repeat(1.0)) - surface.point(&Uv::zeros());
    assert!((diagonal.abs().xy() - Uv::new(120.0, 80.0)).norm() < 8.0);
}

#[test]
fn a_handful_of_points_gets_a_lower_degree() {
    for (count, degree) in [(3, 1), (4, 1), (10, 2), (30, 3)] {
        let points = sampled(count, 0.0, |u, v| Some(Point::new(u, v, 0.2 * u * v)));
        let result = run("auto", &points, json!({"tolerance": 0.001}));
        assert_eq!(result.patches[0].bases[0].degree(), degree, "{count}");
        assert!(result.report.tolerance_met, "{count}");
    }
}

#[test]
fn a_thinned_cloud_is_fitted_and_measured_whole() {
    let points = sampled(200_000, 0.02, wave);
    let result = run("surface", &points, json!({"tolerance": 0.062}));
    assert!(result.report.tolerance_met);
    assert_eq!(result.report.points.used, 200_000);
    assert!(error(&result, wave) < 0.01);
}

#[test]
fn what_no_patch_covers_is_refused_by_name() {
    let refusal = try_run("surface", &sampled(5000, 0.0, torus), json!({})).unwrap_err();
    assert!(refusal.to_string().contains("mesh"));

    let options = json!({"parameterization": "tube"});
    let refusal = try_run("surface", &sampled(2000, 0.0, wave), options).unwrap_err();
    assert!(refusal.to_string().contains("two ends"));
}

#[test]
fn every_parameterization_of_the_papers_fits_a_sheet() {
    let points = sampled(6000, 0.0, wave);
    for method in [
        "pde",
        "som_boundary_first",
        "som_boundary_last",
        "som_3d",
        "growing_grid",
        "dynamic_grid",
    ] {
        let options = json!({"parameterization": method, "control_points": [14, 12]});
        let result = run("surface", &points, options);
        assert_eq!(result.report.methods["parameterization"], method);
        assert_eq!(result.report.steps.is_some(), method != "pde", "{method}");

        let error = error(&result, wave);
        assert!(error < 0.02, "{method}: {error}");
    }
}

#[test]
fn a_kohonen_patch_reaches_a_round_outline_without_folding() {
    let points = sampled(6000, 0.0, |u, v| {
        wave(u, v).filter(|point| (point.x - 50.0).hypot(point.y - 30.0) < 30.0)
    });
    for method in ["som_boundary_first", "som_boundary_last"] {
        for seed in 0..10 {
            let options = json!({
                "parameterization": method,
                "control_points": [30, 30],
                "trim": false,
                "seed": seed,
            });
            let result = run("surface", &points, options);

            let surface = Evaluator::new(&result.patches[0]);
            let ups = (0..1600).map(|k| {
                let cell = Uv::new(f64::from(k / 40), f64::from(k % 40));
                let middle = cell.add_scalar(0.5) / 40.0;
                surface.frame(&middle).normal().z.signum()
            });
            assert_eq!(ups.sum::<f64>().abs(), 1600.0, "{method} {seed}");

            let deviation = result.report.deviation.rms;
            assert!(deviation < 0.01, "{method} {seed}: {deviation}");
        }
    }
}

#[test]
fn rows_get_chord_length_parameters_and_averaged_knots() {
    let rows: Vec<Point> = (0..35)
        .map(|k| Point::new(f64::from(k / 5).powi(2), f64::from(k % 5), 0.0))
        .collect();
    let options = json!({"rows": 7, "control_points": [7, 5], "trim": false});
    let result = run("surface", &rows, options);
    let first_knot = result.patches[0].bases[0].breaks()[1];
    assert!((first_knot - (1.0 + 4.0 + 9.0) / 3.0 / 36.0).abs() < 1e-6);

    let refusal = try_run("surface", &rows, json!({"rows": 6})).unwrap_err();
    assert!(refusal.to_string().contains("rows"));
}

#[test]
fn the_papers_fits_improve_on_their_first_guess_at_any_scale_and_say_when_they_diverge() {
    for scale in [1e-8, 1e8] {
        let points: Vec<Point> = sampled(3000, 0.0, wave)
            .iter()
            .map(|point| point * scale)
            .collect();
        let fit = |method: &str, rate: Option<f64>| {
            let options = json!({"fit": method, "control_points": [10, 8], "learning_rate": rate});
            try_run("surface", &points, options)
        };

        let first_guess = fit("cma", None).unwrap().report.deviation.rms;
        for method in ["gda", "rsec", "rbnn"] {
            let result = fit(method, None).unwrap();
            let deviation = result.report.deviation.rms;
            assert!(
                deviation < 0.2 * first_guess,
                "{method}: {deviation} of {first_guess}"
            );
            assert_eq!(result.patches[0].weights.is_some(), method == "rbnn");

            let refusal = fit(method, Some(500.0)).unwrap_err();
            assert!(refusal.to_string().contains("learning_rate"), "{method}");
        }
    }
}

#[test]
fn the_papers_fits_grow_their_net_to_a_tolerance() {
    for (method, shape) in [("gda", wave as Shape), ("rsec", pipe)] {
        let options = json!({"fit": method, "tolerance": 0.1});
        let result = run("surface", &sampled(4000, 0.0, shape), options);
        assert!(result.report.tolerance_met, "{method}");
    }
}
