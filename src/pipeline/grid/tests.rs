use serde_json::json;

use crate::geometry::Point;
use crate::geometry::nurbs::Locator;
use crate::testing::{run, sampled, wave};

#[test]
fn every_network_unfolds_and_its_spline_passes_through_its_nodes() {
    for network in ["static", "growing", "dynamic"] {
        for seed in 0..3 {
            let options = json!({"network": network, "max_nodes": 200, "seed": seed});
            let result = run("grid", &sampled(2000, 0.0, wave), options);

            let nodes = result.grid.as_ref().unwrap().concat();
            let locator = Locator::new(&result.patches).unwrap();
            assert!(nodes.len() <= 200);
            for node in nodes {
                let (_, foot) = locator.closest(&Point::from(node));
                assert!(foot.distance.abs() < 1e-6);
            }

            let report = &result.report;
            let area_error = (report.area / 6150.0 - 1.0).abs();
            assert!(report.deviation.p99 < 0.6, "{network}: {report:?}");
            assert!(area_error < 0.05, "{network}: {report:?}");
        }
    }
}

#[test]
fn the_dynamic_net_stops_for_each_of_the_three_reasons() {
    for (noise, options, stop) in [
        (0.0, json!({"tolerance": 0.5}), "tolerance"),
        (
            0.0,
            json!({"tolerance": 0.001, "max_nodes": 40}),
            "max_nodes",
        ),
        (0.5, json!({"tolerance": 0.001}), "settled"),
    ] {
        let result = run("grid", &sampled(3000, noise, wave), options);
        assert_eq!(result.report.methods["stop"], stop);
    }
}

#[test]
fn a_net_with_spare_nodes_meets_its_tolerance_and_is_warned_of_its_pleats() {
    let options = json!({"network": "static", "tolerance": "0.5%"});
    let result = run("grid", &sampled(200, 0.0, wave), options);
    assert!(result.report.tolerance_met);
    assert!(result.warnings[0].message.contains("more nodes than"));
}
