//! One bicubic Bézier cell.

use crate::geometry::nurbs::Frame;
use crate::geometry::{Point, Uv};
use crate::numeric::simd::{Lanes, Simd};

/// Point 4 i + j is i along u and j along v.
pub type Net = [Point; 16];

/// The same, with each point in a register.
pub type WideNet = [Lanes; 16];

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
pub fn frame(net: &Net, uv: &Uv) -> Frame {
    let along_u = bernstein(uv.x);
    let rows = blend_rows(net, &bernstein(uv.y));
    Frame {
        point: blend(&rows, &along_u),
        du: blend(&rows, &bernstein_slopes(uv.x)),
        dv: blend(&blend_rows(net, &bernstein_slopes(uv.y)), &along_u),
    }
}

/// The point of a net with these weights along u and along v.
#[inline(always)]
pub fn blended(simd: Simd, net: &WideNet, [along_u, along_v]: &[[f64; 4]; 2]) -> Lanes {
    let (rows, _) = net.as_chunks::<4>();
    let rows = [
        blend_wide(simd, &rows[0], along_v),
        blend_wide(simd, &rows[1], along_v),
        blend_wide(simd, &rows[2], along_v),
        blend_wide(simd, &rows[3], along_v),
    ];
    blend_wide(simd, &rows, along_u)
}

#[inline(always)]
fn blend_wide(simd: Simd, points: &[Lanes; 4], weights: &[f64; 4]) -> Lanes {
    let first = simd.scale_add(points[1], weights[1], simd.scale(points[0], weights[0]));
    let second = simd.scale_add(points[3], weights[3], simd.scale(points[2], weights[2]));
    simd.add(first, second)
}

/// Shares out a force among the points of a net, by the same weights.
#[inline(always)]
pub fn spread(simd: Simd, forces: &mut WideNet, [along_u, along_v]: &[[f64; 4]; 2], force: Lanes) {
    for i in 0..4 {
        let share = simd.scale(force, along_u[i]);
        for j in 0..4 {
            forces[4 * i + j] = simd.scale_add(share, along_v[j], forces[4 * i + j]);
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
