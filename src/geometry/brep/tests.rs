//! Solids of revolution, whose measures are known in closed form.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::*;
use crate::geometry::Uv;
use crate::geometry::nurbs::Basis;
use crate::geometry::primitive::{Axes, Form};
use crate::progress::unwatched;

const UPRIGHT: Axes = Axes {
    origin: Point::new(0.0, 0.0, 0.0),
    axis: Point::new(0.0, 0.0, 1.0),
    across: Point::new(1.0, 0.0, 0.0),
};

/// A surface between two values of v, in the order that the profile runs: anticlockwise round the
/// material, in the half plane of radius and height.
struct Band {
    form: Form,
    v: [f64; 2],
}

/// Each band as two faces, from 0 to π and from there on.
fn revolved(bands: &[Band]) -> Boundary {
    let surface = |band: &Band| Primitive {
        form: band.form,
        axes: UPRIGHT,
    };
    let point =
        |band: &Band, u: f64, end: usize| surface(band).frame(&Uv::new(u, band.v[end])).point;

    let mut boundary = Boundary::default();
    for band in bands {
        for from in [0.0, PI] {
            let corners = [(from, 0), (from + PI, 0), (from + PI, 1), (from, 1)];
            let mut chain = Vec::new();
            for ((u, end), (next_u, next_end)) in crate::geometry::polygon::sides(&corners) {
                let ends = [point(band, u, end), point(band, next_u, next_end)];
                let uvs = [Uv::new(u, band.v[end]), Uv::new(next_u, band.v[next_end])];
                if (ends[0] - ends[1]).norm() > 1e-9 {
                    let middle = surface(band).frame(&uvs[0].lerp(&uvs[1], 0.5)).point;
                    chain.push(add_side(&mut boundary, ends, middle, uvs));
                }
            }
            boundary.faces.push(Face {
                reversed: band.v[1] < band.v[0],
                ..Face::new(Surface::Exact(surface(band)), vec![chain])
            });
        }
    }
    boundary
}

/// A line or a half circle of the next face, on the edge that is there already if one is.
fn add_side(boundary: &mut Boundary, ends: [Point; 2], middle: Point, uvs: [Uv; 2]) -> Side {
    let face = boundary.faces.len();
    let is_same = |edge: &Edge| (edge.curve.at(0.5) - middle).norm() < 1e-9;
    if let Some(edge) = boundary.edges.iter().position(is_same) {
        boundary.edges[edge].faces[1] = face;
        return Side {
            edge,
            forward: false,
            trace: Curve::segment(uvs[1], uvs[0]),
        };
    }

    let [from, to] = ends;
    let origin = from.lerp(&to, 0.5);
    let curve = if (middle - origin).norm() < 1e-9 {
        Path::Line { from, to }
    } else {
        let across = (from - origin).normalize();
        let axis = across.cross(&(middle - origin)).normalize();
        Path::Circle {
            axes: Axes {
                origin,
                axis,
                across,
            },
            radius: (from - origin).norm(),
            angles: [0.0, PI],
        }
    };
    let ends = ends.map(|end| {
        let known = boundary
            .vertices
            .iter()
            .position(|at| (at - end).norm() < 1e-9);
        known.unwrap_or_else(|| {
            boundary.vertices.push(end);
            boundary.vertices.len() - 1
        })
    });
    boundary.edges.push(Edge {
        ends,
        faces: [face; 2],
        curve,
    });
    Side {
        edge: boundary.edges.len() - 1,
        forward: true,
        trace: Curve::segment(uvs[0], uvs[1]),
    }
}

fn sphere(radius: f64, sense: f64) -> Band {
    Band {
        form: Form::Sphere { radius },
        v: [-FRAC_PI_2 * sense, FRAC_PI_2 * sense],
    }
}

fn ring(radius: f64) -> [Band; 2] {
    let form = Form::Torus {
        radius,
        minor_radius: 1.0,
    };
    [[0.0, PI], [PI, TAU]].map(|v| Band { form, v })
}

/// A cylinder of radius 2 and height 3, with a cone under it, and another that is sunk into its
/// top.
pub fn crayon() -> Boundary {
    let cone = |radius: f64, v: [f64; 2]| Band {
        form: Form::Cone {
            radius,
            half_angle: PI / 4.0,
        },
        v,
    };
    let mut boundary = revolved(&[
        cone(3.0, [-3.0, -1.0]),
        Band {
            form: Form::Cylinder { radius: 2.0 },
            v: [-1.0, 2.0],
        },
        cone(0.0, [2.0, 0.0]),
    ]);
    boundary.place(10.0, &Point::new(7.0, 8.0, 9.0));
    boundary
}

pub fn checked(boundary: Boundary) -> Result<Solid, Refusal> {
    let size = Model::new(&boundary, &[])?.bounds().diagonal();
    Solid::new(boundary, Vec::new(), 1e-3 * size, &unwatched())
}

fn fault(boundary: Boundary) -> String {
    match checked(boundary) {
        Err(Refusal::Unsound(fault)) => fault.to_string(),
        _ => "sound".into(),
    }
}

fn assert_measures(boundary: Boundary, genus: usize, area: f64, volume: f64) -> Parts {
    let stored = serde_json::to_string(&boundary).unwrap();
    let parts = checked(serde_json::from_str(&stored).unwrap())
        .unwrap()
        .into_parts();
    let found: f64 = parts.boundary.faces.iter().map(|face| face.area).sum();
    assert_eq!(parts.topology.genus, genus);
    assert!((found / area - 1.0).abs() < 1e-9, "{found}");
    assert!(
        (parts.volume / volume - 1.0).abs() < 1e-9,
        "{}",
        parts.volume
    );
    assert!((parts.tessellation.mesh.volume() / volume - 1.0).abs() < 0.02);
    parts
}

#[test]
fn a_ring_has_its_measures_at_any_scale() {
    for scale in [1e-8, 1.0, 1e8] {
        let mut boundary = revolved(&ring(3.0));
        boundary.place(scale, &Point::zeros());
        let area = 12.0 * PI * PI * scale * scale;
        assert_measures(boundary, 1, area, area * scale / 2.0);
    }
}

#[test]
fn cones_end_in_a_vertex_and_may_face_inward() {
    let area = 100.0 * PI * (12.0 + 8.0 * 2_f64.sqrt());
    assert_measures(crayon(), 0, area, 12_000.0 * PI);
}

#[test]
fn a_ball_in_the_cavity_of_another_is_a_second_body() {
    let nested = revolved(&[sphere(3.0, 1.0), sphere(2.0, -1.0), sphere(1.0, 1.0)]);
    let parts = assert_measures(nested, 0, 56.0 * PI, 80.0 / 3.0 * PI);
    let body = |faces: [usize; 2], voids: Vec<Vec<usize>>| Body {
        faces: faces.into(),
        voids,
    };
    let expected = [body([0, 1], vec![vec![2, 3]]), body([4, 5], Vec::new())];
    assert_eq!(parts.boundary.bodies, expected);
}

#[test]
fn distances_are_exact_and_positive_outside() {
    let solid = checked(revolved(&[sphere(3.0, 1.0), sphere(2.0, -1.0)])).unwrap();
    let direction = Point::new(2.0, -3.0, 6.0) / 7.0;
    for (radius, expected) in [(4.0, 1.0), (2.8, -0.2), (2.1, -0.1), (1.5, 0.5)] {
        let foot = solid.finder().closest(&(direction * radius));
        assert!((foot.distance - expected).abs() < 1e-5, "{foot:?}");
    }
}

#[test]
fn the_checker_names_the_culprit() {
    let spoilt = |spoil: fn(&mut Boundary)| {
        let mut boundary = revolved(&ring(3.0));
        spoil(&mut boundary);
        fault(boundary)
    };
    for (found, expected) in [
        (spoilt(|_| {}), "sound"),
        (spoilt(|solid| solid.edges[2].ends[0] = 99), "edge 2 refers"),
        (
            spoilt(|solid| solid.faces[1].surface = Surface::spline(0)),
            "face 1 has no",
        ),
        (
            spoilt(|solid| solid.faces[2].loops[0].swap(0, 1)),
            "face 2 is broken",
        ),
        (
            spoilt(|solid| solid.edges[3].faces.reverse()),
            "edge 3 is not used once",
        ),
        (
            spoilt(|solid| solid.vertices[0].x += 1e-3),
            "end at vertex 0",
        ),
        (
            spoilt(|solid| solid.vertices[0].x = f64::NAN),
            "end at vertex 0",
        ),
        (
            spoilt(|solid| solid.faces[3].loops[0][0].trace.control[0].y += 1e-3),
            "off face 3",
        ),
        (
            spoilt(|solid| solid.faces[1].reversed = true),
            "face 1 run the wrong way",
        ),
        (
            fault(revolved(&[sphere(2.0, -1.0)])),
            "face 0 is inside out",
        ),
        (
            fault(revolved(&[sphere(2.0, 1.0), sphere(1.0, 1.0)])),
            "face 2 is inside out",
        ),
    ] {
        assert!(found.contains(expected), "{found}");
    }

    let [upper, lower] = ring(3.0);
    assert!(fault(revolved(&[upper, lower, sphere(2.9, 1.0)])).ends_with("cross"));
}

/// Two flat faces, back to back, within one loop of cubics.
fn leaf(cubics: &[[[f64; 2]; 4]]) -> Boundary {
    let mut boundary = Boundary::default();
    let mut chain = Vec::new();
    for (edge, control) in cubics.iter().enumerate() {
        let trace = Curve {
            basis: Basis::uniform(3, 4, false),
            control: control.map(Uv::from).into(),
        };
        let curve = Curve::interpolating(trace.basis.clone(), |t| trace.at(t).push(0.0));
        boundary.vertices.push(curve.at(0.0));
        boundary.edges.push(Edge {
            ends: [edge, (edge + 1) % cubics.len()],
            faces: [0, 1],
            curve: Path::Spline { curve },
        });
        chain.push(Side {
            edge,
            forward: true,
            trace,
        });
    }

    let surface = Surface::Exact(Primitive {
        form: Form::Plane,
        axes: UPRIGHT,
    });
    boundary.faces.push(Face::new(surface, vec![chain.clone()]));
    chain.reverse();
    for side in &mut chain {
        side.forward = false;
    }
    boundary.faces.push(Face {
        reversed: true,
        ..Face::new(surface, vec![chain])
    });
    boundary
}

#[test]
fn sides_may_touch_at_a_corner_but_not_cross_within_its_last_chords() {
    for (dip, crosses) in [(-0.05, false), (0.0, false), (0.008, true)] {
        let straight = [[0.0, 0.0], [0.3, 0.0], [0.7, 0.0], [1.0, 0.0]];
        let arched = [[1.0, 0.0], [0.7, 0.4], [0.3, -dip], [0.0, 0.0]];
        let boundary = leaf(&[straight, arched]);
        let model = Model::new(&boundary, &[]).unwrap();
        let charts = model.charts();
        let triangles = Tessellation::new(&model, &charts, 2e-3, &unwatched()).unwrap();
        let verdict = corners::check(&model, &charts, &triangles.stations);
        assert_eq!(verdict.is_err(), crosses, "{dip}");
        if crosses {
            assert_eq!(fault(boundary), "the loops of face 0 cross");
        }
    }
}

#[test]
fn a_face_within_one_edge_that_doubles_back_is_a_sliver() {
    for (spread, count) in [(1e-3, 2), (0.1, 0)] {
        let mut boundary = leaf(&[[[0.0, 0.0], [1.0, -spread], [1.0, spread], [0.0, 0.0]]]);
        for face in &mut boundary.faces {
            face.area = 0.3 * spread;
        }
        assert_eq!(boundary.slivers(1e-3).len(), count);
    }
}
