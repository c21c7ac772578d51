use std::f64::consts::{PI, TAU};

use super::*;
use crate::geometry::Uv;
use crate::geometry::nurbs::Basis;
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::progress::unwatched;

const REACH: f64 = 0.016;

/// Balls a hundredth apart on the part of the unit square that is `kept`.
fn lattice(kept: impl Fn(f64, f64) -> bool) -> Support {
    let places = (0..101 * 101).map(|i| Point::new(f64::from(i % 101), f64::from(i / 101), 0.0));
    let balls = places.map(|place| Ball {
        centre: place / 100.0,
        reach: REACH,
    });
    Support::new(balls.filter(|ball| kept(ball.centre.x, ball.centre.y)))
}

/// The unit square in `cells` by `cells` squares, with a height for each vertex.
fn relief(cells: u32, height: impl Fn(u32, u32) -> f64) -> Mesh {
    let mut mesh = Mesh::default();
    let along = |k: u32| f64::from(k) / f64::from(cells);
    for i in 0..=cells {
        for j in 0..=cells {
            let own = mesh.vertices.len() as u32;
            let beside = own + cells + 1;
            mesh.vertices
                .push(Point::new(along(i), along(j), height(i, j)));
            if i < cells && j < cells {
                mesh.faces.push([own, beside, beside + 1]);
                mesh.faces.push([own, beside + 1, own + 1]);
            }
        }
    }
    mesh
}

/// A `profile` in x and z, drawn out along y.
fn extruded(profile: impl Fn(f64) -> (f64, f64)) -> Patch {
    let bases = [Basis::uniform(3, 300, false), Basis::uniform(1, 2, false)];
    Patch::interpolating(bases, |uv| {
        let (x, z) = profile(uv.x);
        Point::new(x, uv.y, z)
    })
}

fn audit_patch(patch: Patch, support: &Support) -> Audit {
    of_patches(&[patch], support, 0.0, &unwatched()).unwrap()
}

#[test]
fn the_search_finds_the_balls_that_trying_each_does() {
    for count in [0, 1, 8, 9, 64, 65, 700] {
        let ball = |k: u32| Ball {
            centre: Point::new(f64::from(k), f64::from(k % 7), 0.0),
            reach: f64::from(1 + k % 5),
        };
        let support = Support::new((0..count).map(ball));
        for x in (-9..720).step_by(3) {
            let point = Point::new(f64::from(x), 2.0, 1.0);
            let holds = |ball: &Ball| (ball.centre - point).norm() <= ball.radius();
            let expected = (0..count).map(ball).filter(holds).count();
            assert_eq!(support.around(&point).len(), expected);
            assert_eq!(support.near(&point, 0.0).is_some(), expected > 0);
        }
    }
}

#[test]
fn what_lies_past_the_points_is_counted_by_area() {
    let support = lattice(|x, _| x <= 0.3);
    let expected = 0.7 - 1.5 * REACH;
    let mesh = of_mesh(&relief(3, |_, _| 0.0), &support, 0.0, &unwatched()).unwrap();
    // The parameters of this one run unevenly.
    let patch = audit_patch(extruded(|u| (u * u, 0.0)), &support);
    for finding in [mesh.unsupported, patch.unsupported] {
        assert!(
            (finding.amount - expected).abs() < 0.02,
            "{}",
            finding.amount
        );
        assert!(finding.worst_place(1.0).unwrap().x > 0.3);
    }
}

#[test]
fn a_loose_fit_makes_nothing_up() {
    let support = lattice(|_, _| true);
    let lifted = relief(3, |_, _| 0.1);
    let unsupported = |slack: f64| {
        let audit = of_mesh(&lifted, &support, slack, &unwatched()).unwrap();
        audit.unsupported.amount
    };
    assert_eq!([0.0, 0.1].map(unsupported), [1.0, 0.0]);
}

#[test]
fn a_hole_is_a_tear_only_if_there_are_points_in_it() {
    let radius = 0.04;
    let centres =
        (0..25).map(|k| Uv::new(f64::from(k % 5), f64::from(k / 5)) * 0.2 + Uv::repeat(0.1));
    let mut loops = Region::rectangle(&UNIT_SQUARE).loops().to_vec();
    for centre in centres.clone() {
        let turns = (0..20).map(|k| f64::from(k) * PI / 10.0);
        loops.push(
            turns
                .map(|t| centre + Uv::new(t.sin(), t.cos()) * radius)
                .collect(),
        );
    }
    let sieve = Patch {
        trim: Some(Region::new(loops)),
        ..extruded(|u| (u, 0.0))
    };

    let is_metal = |x, y| {
        centres
            .clone()
            .all(|centre| (centre - Uv::new(x, y)).norm() > radius)
    };
    assert_eq!(
        audit_patch(sieve.clone(), &lattice(is_metal)).tears.amount,
        0.0
    );
    assert_eq!(audit_patch(sieve, &lattice(|_, _| true)).tears.amount, 25.0);
}

#[test]
fn spikes_are_crumples_and_pleats_are_creases() {
    let support = lattice(|_, _| true);
    let crumpled = |mesh: Mesh| {
        let audit = of_mesh(&mesh, &support, 0.0, &unwatched()).unwrap();
        audit.crumples.amount
    };
    let spike = |i: u32, j: u32| f64::from(u8::from(i % 3 == 1 && j % 3 == 1));
    assert_eq!(crumpled(relief(90, |i, _| 0.02 * f64::from(i % 2))), 0.0);
    assert!(crumpled(relief(90, |i, j| 0.02 * spike(i, j))) > 0.2);
    assert_eq!(crumpled(relief(9, |i, j| 0.2 * spike(i, j))), 0.0, "coarse");
}

#[test]
fn waves_are_ripples_only_between_the_points() {
    let support = lattice(|_, _| true);
    let rippled = |length: f64| {
        let patch = extruded(|u| (u, 0.005 * (TAU * u / length).sin()));
        audit_patch(patch, &support).crumples.amount
    };
    assert!(rippled(REACH) > 0.2 || rippled(1.5 * REACH) > 0.2);
    assert_eq!(rippled(6.0 * REACH), 0.0);
}
