use std::f64::consts::TAU;

use proptest::prelude::*;
use serde_json::{Value, json};

use crate::geometry::Point;
use crate::geometry::nurbs::Locator;
use crate::testing::{sampled, try_json};

/// On x² + y² − z² = 1.
fn hyperboloid(t: f64) -> [Point; 2] {
    let (sin, cos) = (TAU * t).sin_cos();
    [-1.0, 1.0].map(|z| Point::new(cos - z * sin, sin + z * cos, z))
}

fn ruled(rulings: impl serde::Serialize, options: Value) -> crate::Result<crate::Reconstruction> {
    try_json("auto", json!({ "rulings": rulings }), options)
}

/// The numbers below some count, in any order.
fn shuffled() -> impl Strategy<Value = Vec<usize>> {
    (12..150_usize).prop_flat_map(|count| Just((0..count).collect::<Vec<_>>()).prop_shuffle())
}

proptest! {
    #![proptest_config(crate::testing::seeded(48))]

    #[test]
    fn shuffled_and_reversed_rulings_find_their_order(
        places in shuffled(),
        closed in any::<bool>(),
        seed in 0..99_u64,
    ) {
        let count = places.len();
        let turns = if closed { 1.0 } else { 0.6 };
        let ruling = |&place: &usize| {
            let ends = hyperboloid(place as f64 / count as f64 * turns);
            [ends[place % 2], ends[1 - place % 2]]
        };
        let rulings: Vec<_> = places.iter().map(ruling).collect();
        let result = ruled(rulings, json!({"seed": seed})).unwrap();

        let order = result.order.unwrap();
        let steps: Vec<usize> = order
            .windows(2)
            .map(|pair| (places[pair[1]] + count - places[pair[0]]) % count)
            .collect();
        prop_assert!(steps.iter().all(|&step| step == steps[0]));
        prop_assert!([1, count - 1].contains(&steps[0]));

        prop_assert_eq!(result.patches[0].closed[0], closed);
        prop_assert_eq!(result.report.tolerance, 0.0);
        prop_assert_eq!(result.report.deviation.max, 0.0);
    }
}

#[test]
fn noise_is_measured_and_smoothed_away() {
    let noise = sampled(4000, 0.01, |_, _| Some(Point::zeros()));
    let ruling = |k: usize| {
        let [from, to] = hyperboloid(k as f64 * 0.618 % 1.0);
        [from + noise[2 * k], to + noise[2 * k + 1]]
    };
    let rulings: Vec<_> = (0..2000).map(ruling).collect();

    let result = ruled(rulings, json!({})).unwrap();
    assert!(result.report.tolerance_met);
    assert!(result.report.control_points < Some(60));
    assert!(result.patches[0].closed[0]);

    let locator = Locator::new(&result.patches).unwrap();
    for k in 0..50 {
        let [from, to] = hyperboloid(f64::from(k) / 50.0);
        let (_, foot) = locator.closest(&((from + to) / 2.0));
        assert!(foot.distance.abs() < 0.008);
    }
}

#[test]
fn parallel_and_repeated_rulings_and_a_given_order() {
    let fence = |xs: &[f64]| {
        xs.iter()
            .map(|&x| [[x, 0.0, 0.0], [x, 2.0, 0.0]])
            .collect::<Vec<_>>()
    };

    let repeated = ruled(fence(&[3.0, 0.0, 3.0, 1.0, 0.0]), json!({})).unwrap();
    assert!((repeated.report.area - 6.0).abs() < 1e-6);

    let options = json!({"order": "given", "closed": false});
    let given = ruled(fence(&[0.0, 3.0, 1.0]), options).unwrap();
    assert_eq!(given.order.unwrap(), [0, 1, 2]);

    let error = ruled(fence(&[1.0, 1.0]), json!({})).unwrap_err();
    assert!(error.to_string().contains("two different"));
}

#[test]
fn unbounded_lines_need_a_region_and_are_trimmed_to_it() {
    let lines = json!([
        {"point": [0, 0, 0], "direction": [0, -5, 0]},
        {"plucker": [0, 2, 0, 0, 0, 6]},
    ]);
    let error = ruled(&lines, json!({})).unwrap_err();
    assert!(error.to_string().contains("region"));

    let beside = json!({"region": {"min": [1, 1, 1], "max": [2, 2, 2]}});
    let error = ruled(&lines, beside).unwrap_err();
    assert!(error.to_string().contains("misses"));

    let around = json!({"region": {"min": [-1, 0, -1], "max": [4, 7, 1]}});
    let result = ruled(&lines, around).unwrap();
    assert!((result.report.area - 21.0).abs() < 0.2);
}
