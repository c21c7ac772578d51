//! Writes the sample inputs beside this file: `cargo run --release --example generate`.

mod common;

use std::f64::consts::TAU;
use std::fmt::Write;
use std::path::Path;

use common::{Point, ply, scan};
use nalgebra::{Rotation3, Vector3};

/// A gently curved panel, 160 by 100 mm, with a boss, two round holes and a notch.
fn panel(u: f64, v: f64) -> Option<Point> {
    let x = 160.0 * u - 80.0;
    let y = 100.0 * v - 50.0;
    let in_hole = (x + 45.0).hypot(y) < 14.0 || (x - 52.0).hypot(y + 20.0) < 10.0;
    let in_notch = x > 45.0 && y > 22.0;
    if in_hole || in_notch {
        return None;
    }
    let boss = 7.0 * (-((x - 5.0).powi(2) + y * y) / 400.0).exp();
    Some([x, y, boss + 9.0 * (x / 50.0).cos() - y * y / 400.0])
}

/// A turned part: a flange, a fillet, a shank with a chamfer, and a bore.
fn bushing(u: f64, v: f64) -> Option<Point> {
    let fillet = (0..=30).map(|step| {
        let (sin, cos) = (f64::from(step) * TAU / 120.0).sin_cos();
        [22.0 - 4.0 * sin, 12.0 - 4.0 * cos]
    });
    let mut profile = vec![[10.0, 0.0], [30.0, 0.0], [30.0, 8.0]];
    profile.extend(fillet);
    profile.extend([[18.0, 27.0], [15.0, 30.0], [10.0, 30.0], [10.0, 0.0]]);

    let area = |pair: &[[f64; 2]]| {
        (pair[0][0] + pair[1][0]) * (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1])
    };
    let mut left = v * profile.windows(2).map(area).sum::<f64>();
    for pair in profile.windows(2) {
        if left <= area(pair) {
            let [radius, z] =
                [0, 1].map(|k| pair[0][k] + (pair[1][k] - pair[0][k]) * left / area(pair));
            return Some([radius * (TAU * u).cos(), radius * (TAU * u).sin(), z - 4.0]);
        }
        left -= area(pair);
    }
    None
}

/// A trefoil knot as a closed tube.
fn knot(u: f64, v: f64) -> Option<Point> {
    let centre = |t: f64| {
        Vector3::new(
            t.sin() + 2.0 * (2.0 * t).sin(),
            t.cos() - 2.0 * (2.0 * t).cos(),
            -(3.0 * t).sin(),
        ) * 15.0
    };
    let along = (centre(TAU * u + 1e-4) - centre(TAU * u - 1e-4)).normalize();
    let side = along.cross(&Vector3::z()).normalize();
    let outward = side * (TAU * v).cos() + along.cross(&side) * (TAU * v).sin();
    Some((centre(TAU * u) + outward * 7.0).into())
}

/// A piece of a cone with a round hole.
fn bent_sheet(u: f64, v: f64) -> Option<Point> {
    let angle = 2.6 * u;
    let radius = 25.0 + 25.0 * v;
    let from_hole = ((angle - 1.3) * radius).hypot((radius - 38.0) * 2.06);
    if from_hole <= 11.0 {
        return None;
    }
    Some([radius * angle.cos(), radius * angle.sin(), 1.8 * radius])
}

/// A car's hood, with three dents.
fn dented_hood(u: f64, v: f64) -> Option<Point> {
    /// The x and y of each dent's centre, and its radius.
    const DENTS: [[f64; 3]; 3] = [
        [-30.0, 18.0, 13.0],
        [28.0, -14.0, 15.0],
        [-8.0, -28.0, 10.0],
    ];

    let x = 160.0 * u - 80.0;
    let y = (130.0 - 40.0 * u * u) * (v - 0.5);
    let depth = |[cx, cy, radius]: [f64; 3]| {
        let distance = (x - cx).hypot(y - cy) / radius;
        0.07 * radius * (-distance.powi(2)).exp()
    };
    let dents: f64 = DENTS.into_iter().map(depth).sum();
    Some([x, y, -x * x / 420.0 - y * y / 230.0 - dents])
}

/// One of four overlapping scans of a lumpy stone. All but the first are a little out of place.
fn view(k: usize) -> Vec<u8> {
    const EYES: [Point; 4] = [
        [1.0, 1.0, 1.0],
        [1.0, -1.0, -1.0],
        [-1.0, 1.0, -1.0],
        [-1.0, -1.0, 1.0],
    ];

    let eye = Vector3::from(EYES[k]).normalize();
    let slip = Rotation3::new(eye.yzx() * 0.01 * k as f64);
    let stone = |u: f64, v: f64| {
        let z = 2.0 * u - 1.0;
        let ring = (1.0 - z * z).sqrt();
        let (sin, cos) = (TAU * v).sin_cos();
        let d = Vector3::new(cos * ring, sin * ring, z);
        if d.dot(&eye) <= 0.1 {
            return None;
        }
        let radius = 40.0
            + 4.0 * (4.0 * d.x + 1.0).sin() * (3.0 * d.y).cos()
            + 3.0 * (4.0 * d.z + 2.0 * d.y).sin();
        let stretched = d.component_mul(&Vector3::new(1.3, 1.0, 0.8));
        Some((slip * stretched * radius).into())
    };
    ply(&scan(stone, 4000, 0.02))
}

/// A hillside of 60 by 60 m in survey coordinates, with three trees on it.
fn tile() -> Vec<u8> {
    const GROUND: u8 = 2;
    const HIGH_VEGETATION: u8 = 5;
    const TREES: [[f64; 2]; 3] = [[15.0, 20.0], [40.0, 45.0], [47.0, 14.0]];

    let height = |x: f64, y: f64| 0.1 * x + 3.0 * (x / 14.0).sin() * (y / 18.0).cos();
    let hillside = |u: f64, v: f64| Some([60.0 * u, 60.0 * v, height(60.0 * u, 60.0 * v)]);
    let mut classes = vec![(GROUND, scan(hillside, 5000, 0.02))];
    for [x, y] in TREES {
        let crown = |u: f64, v: f64| {
            let (sin, cos) = (TAU * u).sin_cos();
            let z = height(x, y) + 12.0 - 8.0 * v;
            Some([x + 4.0 * v * cos, y + 4.0 * v * sin, z])
        };
        classes.push((HIGH_VEGETATION, scan(crown, 400, 0.5)));
    }
    las(&classes, [500_000.0, 5_400_000.0, 300.0])
}

/// LAS 1.2 with point format 0, in millimetres from `origin`. Each class comes with its points.
fn las(classes: &[(u8, Vec<Point>)], origin: Point) -> Vec<u8> {
    const HEADER: u16 = 227;
    const RECORD: u16 = 20;
    const STEP: f64 = 0.001;
    const ONLY_RETURN: u8 = 0b001_001;

    let points = || classes.iter().flat_map(|(_, points)| points);
    let count = points().count() as u32;
    let mut bytes = b"LASF".to_vec();
    bytes.resize(24, 0);
    bytes.extend([1, 2]);
    bytes.resize(94, 0);
    bytes.extend(HEADER.to_le_bytes());
    bytes.extend(u32::from(HEADER).to_le_bytes());
    bytes.resize(105, 0);
    bytes.extend(RECORD.to_le_bytes());
    for returns in [count, count, 0, 0, 0, 0] {
        bytes.extend(returns.to_le_bytes());
    }
    for number in [[STEP; 3], origin].as_flattened() {
        bytes.extend(number.to_le_bytes());
    }
    for axis in 0..3 {
        let along = || points().map(|point| point[axis] + origin[axis]);
        bytes.extend(along().fold(f64::MIN, f64::max).to_le_bytes());
        bytes.extend(along().fold(f64::MAX, f64::min).to_le_bytes());
    }

    for (class, points) in classes {
        for point in points {
            for x in point {
                bytes.extend(((x / STEP).round() as i32).to_le_bytes());
            }
            bytes.extend([0, 0, ONLY_RETURN, *class, 0, 0, 0, 0]);
        }
    }
    bytes
}

/// Nine by seven probed points on a saddle.
fn probe() -> impl Iterator<Item = Point> {
    (0..63).map(|i| {
        let x = f64::from(i % 9) * 10.0;
        let y = f64::from(i / 9) * 10.0;
        [x, y, (x - 40.0) * (y - 30.0) / 150.0]
    })
}

/// `count` equal steps from 0 towards 1, out of order.
fn shuffled(count: u32) -> impl Iterator<Item = f64> {
    (0..count).map(move |k| f64::from(k * 17 % count) / f64::from(count))
}

/// The rulings of a hyperboloid of one sheet, one of Kovács's two examples.
fn hyperboloid() -> impl Iterator<Item = [f64; 6]> {
    let on_circle = |angle: f64| {
        let (sin, cos) = angle.sin_cos();
        [30.0 * cos, 30.0 * sin]
    };
    shuffled(36).map(move |t| {
        let [x1, y1] = on_circle(TAU * t);
        let [x2, y2] = on_circle(TAU * t + 2.0);
        [x1, y1, -40.0, x2, y2, 40.0]
    })
}

/// The rulings of Whitney's umbrella, the other example.
fn umbrella() -> impl Iterator<Item = [f64; 6]> {
    shuffled(41).map(|t| {
        let s = 2.05 * t - 1.0;
        [-s, -1.0, s * s, s, 1.0, s * s].map(|x| 30.0 * x)
    })
}

/// The tangent planes of a piece of a cone.
fn cone() -> impl Iterator<Item = [f64; 4]> {
    shuffled(40).map(|t| {
        let (sin, cos) = (3.5 * t).sin_cos();
        [cos, sin, -0.5, 0.0]
    })
}

fn csv<const N: usize>(
    header: &str,
    rows: impl IntoIterator<Item = [f64; N]>,
    decimals: usize,
) -> Vec<u8> {
    let mut text = format!("{header}\n");
    for row in rows {
        let _ = writeln!(text, "{}", row.map(|x| format!("{x:.decimals$}")).join(","));
    }
    text.into_bytes()
}

fn main() -> std::io::Result<()> {
    let files = [
        (
            "hyperboloid.csv",
            csv("x1,y1,z1,x2,y2,z2", hyperboloid(), 9),
        ),
        ("umbrella.csv", csv("x1,y1,z1,x2,y2,z2", umbrella(), 9)),
        ("cone_planes.csv", csv("a,b,c,d", cone(), 12)),
        ("bent_sheet.ply", ply(&scan(bent_sheet, 12_000, 0.02))),
        ("panel.ply", ply(&scan(panel, 12_000, 0.02))),
        ("bushing.ply", ply(&scan(bushing, 20_000, 0.02))),
        ("knot.ply", ply(&scan(knot, 20_000, 0.03))),
        ("dented_hood.ply", ply(&scan(dented_hood, 6000, 0.02))),
        ("view_1.ply", view(0)),
        ("view_2.ply", view(1)),
        ("view_3.ply", view(2)),
        ("view_4.ply", view(3)),
        ("tile.las", tile()),
        ("probe.csv", csv("x,y,z", probe(), 3)),
    ];

    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    for (name, bytes) in files {
        std::fs::write(folder.join(name), bytes)?;
    }
    Ok(())
}
