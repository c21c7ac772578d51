//! One bicubic Bézier cell.

use std::sync::LazyLock;

use crate::geometry::nurbs::Frame;
use crate::geometry::{Point, Uv};

/// Point 4 i + j is i along u and j along v.
pub type Net = [Point; 16];

pub type Form = [[f64; 16]; 16];

/// The integrals over [0, 1] of the products of Bernstein's cubics, of their first derivatives and
/// of their second, each with its divisor.
const GRAMS: [([[f64; 4]; 4], f64); 3] = [
    (
        [
            [20.0, 10.0, 4.0, 1.0],
            [10.0, 12.0, 9.0, 4.0],
            [4.0, 9.0, 12.0, 10.0],
            [1.0, 4.0, 10.0, 20.0],
        ],
        140.0,
    ),
    (
        [
            [18.0, -9.0, -6.0, -3.0],
            [-9.0, 12.0, 3.0, -6.0],
            [-6.0, 3.0, 12.0, -9.0],
            [-3.0, -6.0, -9.0, 18.0],
        ],
        10.0,
    ),
    (
        [
            [12.0, -18.0, 0.0, 6.0],
            [-18.0, 36.0, -18.0, 0.0],
            [0.0, -18.0, 36.0, -18.0],
            [6.0, 0.0, -18.0, 12.0],
        ],
        1.0,
    ),
];

/// The integrals of Suu², 2 Suv² and Svv² over a cell, as quadratic forms in its net.
pub static THIN_PLATE: LazyLock<[Form; 3]> = LazyLock::new(|| {
    let gram = |order: usize, a: usize, b: usize| GRAMS[order].0[a][b] / GRAMS[order].1;
    let form = |by_u: usize, by_v: usize, factor: f64| {
        std::array::from_fn(|row| {
            std::array::from_fn(|column| {
                factor * gram(by_u, row / 4, column / 4) * gram(by_v, row % 4, column % 4)
            })
        })
    };
    [form(2, 0, 1.0), form(1, 1, 2.0), form(0, 2, 1.0)]
});

/// A cell's normal is looked at on a lattice of so many steps each way.
const FOLD_STEPS: usize = 4;

#[inline(always)]
pub fn bernstein(t: f64) -> [f64; 4] {
    let s = 1.0 - t;
    [s * s * s, 3.0 * s * s * t, 3.0 * s * t * t, t * t * t]
}

#[inline(always)]
fn bernstein_slopes(t: f64) -> [f64; 4] {
    let s = 1.0 - t;
    [
        -3.0 * s * s,
        3.0 * s * (s - 2.0 * t),
        3.0 * t * (2.0 * s - t),
        3.0 * t * t,
    ]
}

#[inline(always)]
fn blend(points: &[Point; 4], weights: &[f64; 4]) -> Point {
    points[0] * weights[0]
        + points[1] * weights[1]
        + points[2] * weights[2]
        + points[3] * weights[3]
}

/// Each row of a net, blended along v.
#[inline(always)]
fn blend_rows(net: &Net, weights: &[f64; 4]) -> [Point; 4] {
    let (rows, _) = net.as_chunks::<4>();
    [
        blend(&rows[0], weights),
        blend(&rows[1], weights),
        blend(&rows[2], weights),
        blend(&rows[3], weights),
    ]
}

#[inline(always)]
pub fn point(net: &Net, uv: &Uv) -> Point {
    blend(&blend_rows(net, &bernstein(uv.y)), &bernstein(uv.x))
}

#[inline(always)]
pub fn frame(net: &Net, uv: &Uv) -> Frame {
    let along_u = bernstein(uv.x);
    let rows = blend_rows(net, &bernstein(uv.y));
    Frame {
        point: blend(&rows, &along_u),
        du: blend(&rows, &bernstein_slopes(uv.x)),
        dv: blend(&blend_rows(net, &bernstein_slopes(uv.y)), &along_u),
    }
}

/// Shares out a force at `uv` among the points of a net.
#[inline(always)]
pub fn spread(forces: &mut Net, uv: &Uv, force: &Point) {
    let along_v = bernstein(uv.y);
    for (row, weight) in forces
        .as_chunks_mut::<4>()
        .0
        .iter_mut()
        .zip(bernstein(uv.x))
    {
        let share = force * weight;
        for (point, weight) in row.iter_mut().zip(along_v) {
            *point += share * weight;
        }
    }
}

/// How little Su × Sv changes between neighbouring nodes of a lattice over the cell: the least of
/// the cosine between them times the ratio of the shorter to the longer. It is negative at a fold.
#[inline(always)]
pub fn evenness(net: &Net) -> f64 {
    let likeness = |a: &Point, b: &Point| {
        a.dot(b) / (a.norm_squared().max(b.norm_squared()) + f64::MIN_POSITIVE)
    };
    let mut least = 1.0_f64;
    let mut crosses = [Point::zeros(); FOLD_STEPS + 1];
    for j in 0..=FOLD_STEPS {
        let v = j as f64 / FOLD_STEPS as f64;
        let rows = blend_rows(net, &bernstein(v));
        let slopes = blend_rows(net, &bernstein_slopes(v));
        for i in 0..=FOLD_STEPS {
            let u = i as f64 / FOLD_STEPS as f64;
            let cross = blend(&rows, &bernstein_slopes(u)).cross(&blend(&slopes, &bernstein(u)));
            if j > 0 {
                least = least.min(likeness(&cross, &crosses[i]));
            }
            if i > 0 {
                least = least.min(likeness(&cross, &crosses[i - 1]));
            }
            crosses[i] = cross;
        }
    }
    least
}

/// The least cosine between the normals of two nets, at a few places.
pub fn agreement(a: &Net, b: &Net) -> f64 {
    let places = [
        [0.0, 0.0],
        [0.5, 0.0],
        [0.0, 0.5],
        [0.5, 0.5],
        [1.0, 0.5],
        [0.5, 1.0],
    ]
    .map(Uv::from);
    let cosine = |uv: &Uv| frame(a, uv).normal().dot(&frame(b, uv).normal());
    places.iter().map(cosine).fold(1.0, f64::min)
}
