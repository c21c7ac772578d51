use std::f64::consts::TAU;

use serde_json::json;

use crate::geometry::Point;
use crate::testing::{run, sampled};

/// A dome with a dent and a hole.
fn dented(u: f64, v: f64) -> Option<Point> {
    let x = 100.0 * u - 50.0;
    let y = 80.0 * v - 40.0;
    if (x + 25.0).hypot(y) <= 10.0 {
        return None;
    }
    let dome = -(x * x + y * y) / 250.0;
    let dent = 2.0 * (-((x - 15.0).powi(2) + y * y) / 90.0).exp();
    Some(Point::new(x, y, dome - dent))
}

#[test]
fn the_papers_weights_take_a_dent_out_and_keep_a_hole() {
    let points = sampled(5000, 0.02, dented);

    let close = run("fair", &points, json!({"weights": {"closeness": 1}}));
    let criteria = close.criteria.unwrap();
    assert!(close.report.deviation.rms < 0.025, "{criteria:?}");
    assert!(criteria.convexity > 0.1, "{criteria:?}");

    let fair = run("fair", &points, json!({}));
    let criteria = fair.criteria.unwrap();
    assert!(criteria.convexity < 0.02, "{criteria:?}");
    assert!(fair.report.deviation.rms < 1.0, "{criteria:?}");
    assert_eq!(fair.patches[0].region().loops().len(), 2);
}

#[test]
fn each_alternative_can_be_exported() {
    let options = json!({"alternatives": 3, "segments": [5, 4]});
    let result = run("fair", &sampled(3000, 0.02, dented), options);
    assert_eq!(
        result.alternative(1).unwrap().patches[0].control,
        result.alternatives[1].patches[0].control
    );
    assert_eq!(result.patches[0].size(), [14, 12]);

    let error = result.alternative(3).unwrap_err();
    assert!(error.to_string().contains("alternative"));
}

#[test]
fn a_tube_stays_closed_and_three_times_differentiable() {
    let barrel = |u: f64, v: f64| {
        let outward = Point::new((TAU * u).cos(), (TAU * u).sin(), 0.0);
        let radius = 20.0 + 3.0 * (3.0 * v).sin();
        Some(outward * radius + Point::z() * 60.0 * v)
    };
    let options = json!({"weights": {"closeness": 1, "smoothness": 0.01}});
    let result = run("fair", &sampled(5000, 0.02, barrel), options);
    assert!(result.report.deviation.rms < 0.05, "{:?}", result.report);

    let patch = &result.patches[0];
    assert!(patch.closed[0]);
    for equal_knots in patch.bases[0].knots().chunk_by(|a, b| a == b) {
        assert!([2, 6].contains(&equal_knots.len()));
    }
}
