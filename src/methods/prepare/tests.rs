use std::ops::Range;

use super::*;
use crate::numeric::statistics::median;
use crate::progress::unwatched;
use crate::testing::{prepared, sampled, wave};

#[test]
fn noise_is_measured_at_any_scale_and_place() {
    for (scale, shift) in [(1.0, 0.0), (1e-8, 0.0), (1e8, 0.0), (1.0, 5e6)] {
        let points: Vec<Point> = sampled(5000, 0.05, wave)
            .iter()
            .map(|point| point.add_scalar(shift) * scale)
            .collect();

        let scan = prepared(&points);
        let measured = scan.noise.deviation * scan.normalisation.unit / scale;
        assert!((measured / 0.05 - 1.0).abs() < 0.1);
    }
}

#[test]
fn dust_and_repeated_zeros_are_strays_and_a_detached_piece_is_not() {
    let lifted = |u, v| wave(u, v).map(|point| point.add_scalar(200.0));
    let mut points = sampled(8000, 0.02, lifted);
    points.extend(sampled(80, 0.02, |u, v| lifted(1.2 + u / 10.0, v / 10.0)));
    let surface = points.len();

    let dust = |u, v| Some(Point::new(200.0 + 100.0 * u, 200.0 + 60.0 * v, 240.0));
    points.extend(sampled(100, 8.0, dust));
    points.extend([Point::zeros(); 9000]);

    let scan = prepared(&points);
    let strays = |range: Range<usize>| range.filter(|&i| scan.owner(i).is_none()).count();
    assert_eq!(strays(0..surface), 0);
    assert_eq!(strays(surface..points.len()), 9100);
}

#[test]
fn a_lost_return_among_map_coordinates_is_a_stray_in_a_cloud_of_any_size() {
    let origin = Point::new(512_434.0, 5_405_590.0, 348.0);
    for count in [12, 60, 150, 900] {
        let mut points = sampled(count, 0.0, |u, v| Some(wave(u, v)? / 10.0 + origin));
        points[3] = Point::zeros();

        let scan = prepared(&points);
        assert!(scan.owner(3).is_none());
        assert!(scan.sites.len() > count * 9 / 10);

        for pipeline in ["surface", "mesh", "grid"] {
            let report = crate::testing::run(pipeline, &points, serde_json::json!({})).report;
            assert!(report.points.outliers >= 1, "{pipeline} of {count}");
            assert!(report.deviation.max < 3.0, "{pipeline} of {count}");
        }
    }
}

#[test]
fn the_reach_of_scan_lines_spans_their_gap() {
    let points = sampled(20_000, 0.01, |u, v| wave(u, (v * 20.0).floor() / 20.0));
    let scan = prepared(&points);

    let reach = median(scan.sites.iter().map(|site| site.reach)) * scan.normalisation.unit;
    assert!((2.4..6.0).contains(&reach), "{reach}");
    assert!(scan.sites.iter().all(|site| site.normal.z.abs() > 0.8));
}

#[test]
fn a_thinned_cloud_gives_every_point_a_site_nearby() {
    let points = sampled(20_000, 0.01, wave);
    let scan = prepare(&points, 2000, &unwatched()).unwrap();

    assert!(scan.thinned);
    assert!((1800..2200).contains(&scan.sites.len()));
    for i in 0..points.len() {
        let site = &scan.sites[scan.owner(i).unwrap()];
        assert!((site.point - scan.point(i)).norm() < 0.05);
    }
}

#[test]
fn clouds_that_span_no_surface_are_refused() {
    let refusal = |points: Vec<Point>| {
        let error = prepare(&points, 1000, &unwatched()).err().unwrap();
        error.to_string()
    };
    let line = (0..50).map(|i| Point::new(0.1, 0.2, 0.3) * f64::from(i));

    assert!(refusal(vec![Point::x(); 50]).contains("has 1"));
    assert!(refusal(vec![Point::x(), Point::y()]).contains("has 2"));
    assert!(refusal(line.collect()).contains("collinear"));
}
