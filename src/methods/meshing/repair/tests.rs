use std::f64::consts::{PI, TAU};

use nalgebra::Rotation3;
use proptest::prelude::*;

use super::*;
use crate::geometry::Point;
use crate::progress::unwatched;

/// A grid of `cells` by `cells` squares over the unit square.
pub fn grid(cells: u32, place: impl Fn(f64, f64) -> Point) -> Mesh {
    let side = cells + 1;
    let share = |k: u32| f64::from(k) / f64::from(cells);
    let mut mesh = Mesh::default();
    for k in 0..side * side {
        mesh.vertices.push(place(share(k / side), share(k % side)));
        if k / side < cells && k % side < cells {
            mesh.faces.push([k, k + side, k + 1]);
            mesh.faces.push([k + 1, k + side, k + side + 1]);
        }
    }
    mesh
}

/// A unit cube from its lowest corner. Its sides share no vertex, and each has its own `cells`.
pub fn cube(corner: [f64; 3], cells: [u32; 6]) -> Mesh {
    let mut mesh = Mesh::default();
    for (k, cells) in cells.into_iter().enumerate() {
        let [across, first, second] = [0, 1, 2].map(|step| Point::ith((k + step) % 3, 1.0));
        mesh.append(grid(cells, |u, v| match k {
            0..3 => Point::from(corner) + first * v + second * u,
            _ => Point::from(corner) + across + first * u + second * v,
        }));
    }
    mesh
}

/// A sphere of radius 1, with a seam and with faces of no area at its poles.
pub fn globe(cells: u32) -> Mesh {
    grid(cells, |u, v| {
        let (radius, z) = (PI * u).sin_cos();
        Point::new(radius * (TAU * v).cos(), radius * (TAU * v).sin(), z)
    })
}

pub fn both(mut first: Mesh, second: Mesh) -> Mesh {
    first.append(second);
    first
}

/// With three vertices for each face.
pub fn unwelded(mesh: &Mesh) -> Mesh {
    let count = mesh.faces.len() as u32;
    Mesh {
        vertices: mesh.triangles().flatten().collect(),
        faces: (0..count).map(|k| [3 * k, 3 * k + 1, 3 * k + 2]).collect(),
    }
}

fn repaired(mesh: Mesh, close: CloseHoles) -> Repaired {
    repair(mesh, close, &unwatched()).unwrap().unwrap()
}

/// Components, genus and boundary loops.
fn kind(mesh: &ManifoldMesh) -> [usize; 3] {
    let found = mesh.topology();
    [found.components, found.genus, found.boundary_loops]
}

fn assert_solid(mesh: Mesh, bodies: usize, volume: f64) {
    let mesh = repaired(mesh, CloseHoles::None).mesh;
    assert_eq!(kind(&mesh), [bodies, 0, 0]);
    assert!(
        (mesh.volume() / volume - 1.0).abs() < 1e-3,
        "{}",
        mesh.volume()
    );
}

#[test]
fn sides_that_were_meshed_one_by_one_are_sewn_at_any_size_and_place() {
    for (scale, shift) in [(1.0, 0.0), (1e-8, 0.0), (1e8, 0.0), (1.0, 1e6)] {
        let mut mesh = unwelded(&cube([0.0; 3], [1, 2, 3, 4, 5, 7]));
        let turn = Rotation3::from_euler_angles(0.3, 0.5, 0.7);
        for (vertex, k) in mesh.vertices.iter_mut().zip(0..) {
            let error = Point::new(1.0, 2.3, 5.7).map(|rate| 1e-4 * (rate * f64::from(k)).sin());
            *vertex = turn * (*vertex + error) * scale + Point::repeat(shift);
        }
        for face in mesh.faces.iter_mut().step_by(2) {
            face.swap(0, 1);
        }
        assert_solid(mesh, 1, scale.powi(3));
    }
}

#[test]
fn bodies_that_share_a_corner_or_an_edge_are_parted_and_those_that_share_a_wall_are_joined() {
    let with = |corner| both(cube([0.0; 3], [2; 6]), cube(corner, [2; 6]));
    assert_solid(with([1.0, 1.0, 1.0]), 2, 2.0);
    assert_solid(with([1.0, 1.0, 0.0]), 2, 2.0);
    assert_solid(with([1.0, 0.0, 0.0]), 1, 2.0);
    assert_solid(with([0.0, 0.0, 0.0]), 1, 1.0);
}

#[test]
fn a_fin_and_a_face_in_both_senses_leave_a_body_closed() {
    let mut mesh = cube([0.0; 3], [1; 6]);
    let [a, b, c] = mesh.faces[0];
    mesh.vertices.push(Point::new(-0.001, 0.0, 0.5));
    mesh.faces.push([a, b, mesh.vertices.len() as u32 - 1]);
    mesh.faces.push([c, b, a]);
    assert_solid(mesh, 1, 1.0);
}

#[test]
fn a_face_of_no_area_is_flipped_away() {
    let mut mesh = cube([0.0; 3], [1; 6]);
    let [a, b, c] = mesh.faces[0];
    let [from, to, _] = mesh.corners(0);
    let middle = mesh.vertices.len() as u32;
    mesh.vertices.push(from.lerp(&to, 0.5));
    mesh.faces[0] = [a, b, middle];
    mesh.faces.extend([[a, middle, c], [middle, b, c]]);

    let mesh = repaired(mesh, CloseHoles::None).mesh;
    assert_eq!(kind(&mesh), [1, 0, 0]);
    assert!(mesh.face_normals().iter().all(|normal| normal.norm() > 0.5));
}

#[test]
fn a_narrow_strip_is_no_crack_and_a_twisted_one_is_cut() {
    let strip = grid(1, |u, v| Point::new(u + 0.3 * v, 1e-4 * v, 0.0));
    assert_eq!(*repaired(strip.clone(), CloseHoles::Small).mesh, strip);

    let band = grid(20, |u, v| {
        let radius = 3.0 + (v - 0.5) * (PI * u).cos();
        let height = (v - 0.5) * (PI * u).sin();
        Point::new(radius * (TAU * u).cos(), radius * (TAU * u).sin(), height)
    });
    assert_eq!(kind(&repaired(band, CloseHoles::None).mesh), [1, 0, 1]);
}

#[test]
fn holes_are_closed_as_asked() {
    let mut mesh = cube([0.0; 3], [10; 6]);
    mesh.faces.drain(1000..);
    mesh.faces.drain(510..512);
    let loops = |close| kind(&repaired(mesh.clone(), close).mesh)[2];
    assert_eq!(loops(CloseHoles::None), 2);
    assert_eq!(loops(CloseHoles::Small), 1);

    let closed = repaired(mesh, CloseHoles::All);
    assert!((closed.mesh.volume() - 1.0).abs() < 1e-12);
    assert!((closed.repairs.added_area - 1.01).abs() < 1e-12);
}

#[test]
fn bodies_that_graze_are_parted_and_those_that_overlap_are_not() {
    let tangles = |overlap: f64| {
        let pair = both(
            cube([0.0; 3], [1; 6]),
            cube([1.0 - overlap, 0.3, 0.4], [1; 6]),
        );
        let Repaired {
            mut mesh, scale, ..
        } = repaired(pair, CloseHoles::None);
        uncross(&mut mesh, scale, &unwatched()).unwrap()
    };
    assert!(tangles(1e-5).is_none());
    assert!(tangles(0.2).is_some_and(|tangles| !tangles.are_slight));
}

proptest! {
    #![proptest_config(crate::testing::seeded(1000))]

    /// On a small lattice, faces repeat, lie in a line, and meet in every way.
    #[test]
    fn any_faces_give_a_manifold_or_nothing(
        places in prop::collection::vec(prop::array::uniform3(0..3_u8), 9),
        faces in prop::collection::vec(prop::array::uniform3(0..9_u32), 1..40),
    ) {
        let vertices = places.iter().map(|place| place.map(f64::from).into()).collect();
        repair(Mesh { vertices, faces }, CloseHoles::Small, &unwatched()).unwrap();
    }
}
