use std::collections::HashMap;

use proptest::prelude::*;

use super::*;
use crate::geometry::brep::{Parts, Side};
use crate::geometry::mesh::Mesh;
use crate::geometry::nurbs::Evaluator;
use crate::methods::prepare::spread_over;
use crate::progress::unwatched;

const GOAL: Goal = Goal {
    tolerance: 0.004,
    outlier_share: 0.005,
    finest: false,
    sag: 5e-4,
};

/// The skin of the cubes of a grid that are `filled`, rounded off and brought to about unit size.
fn blob(extent: [i32; 3], filled: impl Fn([i32; 3]) -> bool, rounding: usize) -> ManifoldMesh {
    let is_filled = |at: [i32; 3]| (0..3).all(|k| (0..extent[k]).contains(&at[k])) && filled(at);
    let mut mesh = Mesh::default();
    let mut numbers = HashMap::new();
    let [width, depth, height] = extent.map(|cubes| cubes + 1);
    for index in 0..width * depth * height {
        let at = [index % width, index / width % depth, index / width / depth];
        for axis in 0..3 {
            let mut before = at;
            before[axis] -= 1;
            if is_filled(before) == is_filled(at) {
                continue;
            }
            let mut corners = [[0, 0], [1, 0], [1, 1], [0, 1]].map(|[a, b]| {
                let mut corner = at;
                corner[(axis + 1) % 3] += a;
                corner[(axis + 2) % 3] += b;
                *numbers.entry(corner).or_insert_with(|| {
                    mesh.vertices.push(Point::from(corner.map(f64::from)));
                    mesh.vertices.len() as u32 - 1
                })
            });
            if is_filled(at) {
                corners.reverse();
            }
            let [a, b, c, d] = corners;
            mesh.faces.extend([[a, b, c], [a, c, d]]);
        }
    }

    let mut mesh = ManifoldMesh::new(mesh).unwrap();
    let size = Point::from(extent.map(f64::from)).norm();
    for _ in 0..rounding {
        let mean = |vertex: usize| {
            let ring = mesh.neighbours(vertex).map(|other| mesh.vertices[other]);
            ring.clone().sum::<Point>() / ring.count() as f64
        };
        let means: Vec<Point> = (0..mesh.vertices.len()).map(mean).collect();
        mesh.vertices_mut().copy_from_slice(&means);
    }
    for vertex in mesh.vertices_mut() {
        *vertex /= size;
    }
    mesh
}

/// A slab with a window in each of its six panes that is `open`.
fn window_frame(open: [bool; 6], thickness: i32) -> ManifoldMesh {
    let is_hole =
        |[x, y, _]: [i32; 3]| x % 12 >= 6 && y % 12 >= 6 && open[(x / 12 + 3 * (y / 12)) as usize];
    blob([42, 30, thickness], |at| !is_hole(at), 6)
}

fn points_on(mesh: &Mesh) -> Vec<Point> {
    spread_over(mesh.triangles())
        .into_iter()
        .step_by(7)
        .collect()
}

fn attempt_on<'a>(mesh: &'a ManifoldMesh, points: &[Point], way: Way) -> (Attempt<'a>, Vec<Body>) {
    let bodies = bodies::split(mesh, points, &unwatched()).unwrap();
    let attempt = Attempt {
        mesh,
        goal: &GOAL,
        way,
    };
    (attempt, bodies)
}

/// The largest angle between the two faces at any edge, in radians.
fn largest_kink(parts: &Parts) -> f64 {
    let mut normals: HashMap<(usize, usize), Point> = HashMap::new();
    let mut largest = 0.0_f64;
    for (face, patch) in parts.boundary.faces.iter().zip(&parts.patches) {
        let surface = Evaluator::new(patch);
        for Side { edge, trace, .. } in face.sides() {
            for step in 0..=20 {
                let normal = surface.frame(&trace.at(step as f64 / 20.0)).normal();
                if let Some(other) = normals.insert((*edge, step), normal) {
                    largest = largest.max((other - normal).norm());
                }
            }
        }
    }
    largest
}

fn assert_is_like(solid: Solid, mesh: &ManifoldMesh) {
    let parts = solid.into_parts();
    assert_eq!(parts.topology, mesh.topology());
    assert!((parts.volume / mesh.volume() - 1.0).abs() < 0.01);
    assert!(largest_kink(&parts) < 1e-8 && parts.largest_gap < 1e-12);
}

proptest! {
    #![proptest_config(crate::testing::seeded(5))]

    #[test]
    fn a_body_of_any_genus_gets_a_smooth_solid(open in any::<[bool; 6]>(), thickness in 4..10) {
        let mesh = window_frame(open, thickness);
        let outcome = solid(&mesh, &points_on(&mesh), &GOAL, &unwatched()).unwrap().unwrap();
        prop_assert_eq!(outcome.method, Method::Field);
        assert_is_like(outcome.solid, &mesh);
    }
}

#[test]
fn the_last_resort_gives_a_smooth_solid_too() {
    let mesh = window_frame([true, false, true, false, true, false], 6);
    let (attempt, bodies) = attempt_on(&mesh, &points_on(&mesh), WAYS[WAYS.len() - 1]);
    let outcome = attempt.run(&bodies, &unwatched()).unwrap().unwrap();
    assert_eq!(outcome.method, Method::Paired);
    assert_is_like(outcome.solid, &mesh);
}

#[test]
fn a_skin_that_misses_is_laid_out_again_only_if_that_is_narrowly() {
    let mesh = blob([20, 20, 10], |_| true, 4);
    let (attempt, bodies) = attempt_on(&mesh, &points_on(&mesh), WAYS[0]);
    let bettered = |beyond: f64| {
        let first = attempt.run(&bodies, &unwatched()).unwrap().unwrap();
        let first = Outcome { beyond, ..first };
        attempt.bettered(first, &bodies, &unwatched()).unwrap()
    };
    assert!(GOAL.allows(bettered(0.01).beyond));
    assert_eq!(bettered(0.0049).beyond, 0.0049);
    assert_eq!(bettered(0.1).beyond, 0.1);
}

#[test]
fn a_skin_that_meets_its_tolerance_with_a_gross_fault_is_laid_out_again() {
    let mesh = blob([20, 20, 10], |_| true, 4);
    let (attempt, bodies) = attempt_on(&mesh, &points_on(&mesh), WAYS[0]);
    let is_kept = |miss: f64, stray: f64| {
        let mut first = attempt.run(&bodies, &unwatched()).unwrap().unwrap();
        first.widest_miss = miss * GOAL.tolerance;
        first.stray = Some(Stray {
            point: Point::zeros(),
            distance: stray * GOAL.tolerance,
        });
        let best = attempt.bettered(first, &bodies, &unwatched()).unwrap();
        best.stray.is_some()
    };
    assert!(is_kept(2.0, 2.5));
    assert!(!is_kept(7.0, 2.5));
    assert!(!is_kept(2.0, 4.0));
}

#[test]
fn a_pinhole_is_dropped_and_a_window_is_kept() {
    let is_hole =
        |[x, y, _]: [i32; 3]| [x, y] == [30, 50] || (80..110).contains(&x) && (35..65).contains(&y);
    let mesh = blob([150, 100, 6], |at| !is_hole(at), 0);
    let mut guide = Guide::even(&mesh, 1.0, &unwatched()).unwrap();
    let dropped = guide
        .drop_thin_handles(WAYS[0].thinnest, &unwatched())
        .unwrap();
    assert_eq!(dropped.len(), 1);
    assert!((dropped[0].x * 180.0 - 30.5).abs() < 4.0);
    assert_eq!(
        6 * guide.nodes.len(),
        guide.mesh.side_count(),
        "the genus is 1"
    );
}

#[test]
fn bodies_that_all_but_touch_are_parted() {
    let one = blob([20, 20, 10], |_| true, 4);
    let mut both = Mesh::clone(&one);
    for vertex in &mut both.vertices {
        vertex.z += 1.0 / 3.0 + 1e-5;
    }
    both.append(one.into_mesh());

    let mesh = ManifoldMesh::new(both).unwrap();
    let outcome = solid(&mesh, &points_on(&mesh), &GOAL, &unwatched())
        .unwrap()
        .unwrap();
    let parts = outcome.solid.into_parts();
    assert_eq!(parts.boundary.bodies.len(), 2);

    let finer = Solid::new(parts.boundary, parts.patches, GOAL.sag / 20.0, &unwatched());
    assert!(finer.is_ok(), "they still graze");
}

/// The points hold the skin only feebly, as they do the bottom of a groove.
#[test]
fn stiff_cells_stray_no_farther_than_limp_ones() {
    let mesh = blob([20, 20, 10], |_| true, 4);
    let (attempt, bodies) = attempt_on(&mesh, &points_on(&mesh), WAYS[0]);
    let straying = |stiffenings: usize| {
        let fit = attempt.fit(&bodies[0], bodies[0].guide.clone(), &unwatched());
        let Fit {
            mut skin,
            mut samples,
            ..
        } = fit.unwrap().unwrap();
        let cells: Vec<usize> = (0..skin.cell_count()).collect();
        for _ in 0..stiffenings {
            skin.stiffen(&cells);
        }
        let weight = 0.01 * skin.stiffness(0) * cells.len() as f64 / samples.all.len() as f64;
        for sample in &mut samples.all {
            sample.weight = weight;
        }

        let mut sum = 0.0;
        for _ in 0..8 {
            samples.fit(&mut skin, fit::WEIGHTS, &unwatched()).unwrap();
            for &cell in &cells {
                let middle = skin.frame(&skin::Place::middle(cell)).point;
                sum += samples.distance(&middle);
            }
        }
        sum
    };
    let [limp, stiff] = [0, 6].map(straying);
    assert!(stiff < 1.05 * limp, "{stiff} against {limp}");
}

#[test]
fn a_skin_that_spans_a_pocket_has_strayed_only_if_the_pocket_was_scanned() {
    let is_pocket = |[x, y, z]: [i32; 3]| (10..20).contains(&x) && (10..20).contains(&y) && z >= 8;
    let slab = blob([30, 30, 10], |_| true, 4);
    let tray = blob([30, 30, 10], |at| !is_pocket(at), 4);
    let size = Point::new(30.0, 30.0, 10.0).norm();
    let middle = Point::new(15.0, 15.0, 10.0) / size;
    let fitted = |mesh: &ManifoldMesh, points: &[Point]| {
        let (attempt, bodies) = attempt_on(mesh, points, WAYS[0]);
        let fit = attempt.fit(&bodies[0], bodies[0].guide.clone(), &unwatched());
        fit.unwrap().unwrap()
    };
    let stray_of = |fit: Fit, tolerance: f64| {
        straying::farthest(&[fit], &tray, tolerance, &unwatched()).unwrap()
    };
    let spanning = |points: &[Point]| {
        let mut fit = fitted(&tray, points);
        fit.skin = fitted(&slab, &points_on(&slab)).skin;
        stray_of(fit, GOAL.tolerance)
    };

    let mut points = points_on(&tray);
    assert!(stray_of(fitted(&tray, &points), GOAL.tolerance).is_none());

    let stray = spanning(&points).unwrap();
    assert!((stray.point - middle).norm() * size < 5.0);
    assert!((stray.distance * size - 2.0).abs() < 0.2);

    points.retain(|point| {
        (point - middle)
            .component_div(&Point::new(9.0, 9.0, 5.0))
            .amax()
            * size
            > 1.0
    });
    assert!(spanning(&points).is_none());
}

#[test]
fn fingers_are_not_webbed() {
    let is_hand = |[x, y, z]: [i32; 3]| x < 100 || (y % 8 < 4 && y < 36 && z < 4);
    let mesh = blob([112, 60, 8], is_hand, 3);
    let goal = Goal {
        tolerance: 0.003,
        ..GOAL
    };
    let outcome = solid(&mesh, &points_on(&mesh), &goal, &unwatched());
    let skin = outcome
        .unwrap()
        .unwrap()
        .solid
        .into_parts()
        .tessellation
        .mesh;

    let tree = FaceTree::new(&mesh);
    let heights = skin
        .vertices
        .iter()
        .map(|vertex| tree.closest(vertex).distance);
    let highest = heights.fold(0.0, f64::max);
    assert!(highest < 2.0 * GOAL.tolerance, "{highest}");
}
