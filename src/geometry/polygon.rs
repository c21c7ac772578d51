//! Closed polygons in a plane, as lists of corners with the first not repeated.

use std::f64::consts::TAU;
use std::ops::ControlFlow;

use std::f64::consts::FRAC_PI_4;

use nalgebra::{Matrix2, Rotation2};

use super::bounds::Bounds;
use super::{Uv, along_segment};
use crate::numeric::statistics::{cheapest, running_totals, spread};

/// From more points than this, the inner ones are dropped before a hull is sought.
const MANY_POINTS: usize = 1000;

/// How many points are looked at to tell which are inner ones.
const SCOUTS: usize = 500;

/// Each item with the one after it, round the whole loop.
pub fn with_next<T>(items: &[T]) -> impl Iterator<Item = (&T, &T)> + Clone {
    items.iter().zip(items.iter().cycle().skip(1))
}

/// The same, as copies.
pub fn sides<T: Copy>(corners: &[T]) -> impl Iterator<Item = (T, T)> + Clone {
    with_next(corners).map(|(&from, &to)| (from, to))
}

/// The enclosed area: positive if the loop runs counter-clockwise.
pub fn signed_area(corners: &[Uv]) -> f64 {
    let twice: f64 = sides(corners)
        .map(|(a, b)| (a - corners[0]).perp(&(b - corners[0])))
        .sum();
    twice / 2.0
}

/// The angle from direction `a` to direction `b`, counter-clockwise, in (−π, π].
pub fn turn(a: &Uv, b: &Uv) -> f64 {
    a.perp(b).atan2(a.dot(b))
}

/// A range of angles, in radians.
pub struct Gap {
    pub width: f64,
    pub middle: f64,
}

/// The widest range that holds none of some angles, which lie within one turn.
pub fn widest_gap(mut angles: Vec<f64>) -> Gap {
    angles.sort_unstable_by(f64::total_cmp);
    angles.extend(angles.first().map(|first| first + TAU));
    let gaps = angles.windows(2).map(|pair| Gap {
        width: pair[1] - pair[0],
        middle: pair[0].midpoint(pair[1]),
    });
    let whole = Gap {
        width: TAU,
        middle: 0.0,
    };
    gaps.max_by(|a, b| a.width.total_cmp(&b.width))
        .unwrap_or(whole)
}

/// The convex hull, counter-clockwise, by Andrew's monotone chain.
pub fn convex_hull(mut points: Vec<Uv>) -> Vec<Uv> {
    if points.len() > MANY_POINTS {
        drop_inner(&mut points);
    }
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let lower = half_hull(points.iter());
    let upper = half_hull(points.iter().rev());
    [lower, upper].concat()
}

/// Drops the points inside the polygon of the outermost of a few. That is most of them, which then
/// need no sorting (Akl and Toussaint).
fn drop_inner(points: &mut Vec<Uv>) {
    let outermost = |octant: i32| {
        let (sin, cos) = (f64::from(octant) * FRAC_PI_4).sin_cos();
        let scouts = spread(points.len(), SCOUTS).map(|k| points[k]);
        cheapest(scouts, |point| point.x * cos + point.y * sin)
    };
    let inner = convex_hull((0..8).filter_map(outermost).collect());

    let walls: Vec<(Uv, Uv)> = sides(&inner).map(|(a, b)| (a, b - a)).collect();
    points.retain(|point| {
        let mut inside = walls.len() > 2;
        for (start, along) in &walls {
            inside &= along.perp(&(point - start)) > 0.0;
        }
        !inside
    });
}

/// The chain through sorted points that only turns left, without its last corner.
fn half_hull<'a>(points: impl Iterator<Item = &'a Uv>) -> Vec<Uv> {
    let mut chain: Vec<Uv> = Vec::new();
    for point in points {
        while let [.., a, b] = chain[..]
            && (b - a).perp(&(point - a)) <= 0.0
        {
            chain.pop();
        }
        chain.push(*point);
    }
    chain.pop();
    chain
}

/// The rotation after which the points' bounding box has the least area, and is no taller than
/// wide.
pub fn squaring_rotation(points: Vec<Uv>) -> Matrix2<f64> {
    let hull = convex_hull(points);
    let extent =
        |rotation: &Matrix2<f64>| Bounds::of(hull.iter().map(|corner| rotation * corner)).extent();

    // One side of the smallest rectangle lies along a side of the hull.
    let rotations = sides(&hull).map(|(a, b)| {
        let angle = turn(&(b - a), &Uv::x());
        *Rotation2::new(angle).matrix()
    });
    let best = cheapest(rotations, |rotation| extent(rotation).product())
        .unwrap_or_else(Matrix2::identity);

    let size = extent(&best);
    if size.x >= size.y {
        best
    } else {
        let quarter_turn = Matrix2::new(0.0, -1.0, 1.0, 0.0);
        quarter_turn * best
    }
}

/// The corners that keep an open polyline within `tolerance` of itself (Douglas and Peucker), both
/// ends among them.
pub fn simplified(line: &[Uv], tolerance: f64) -> Vec<Uv> {
    if line.len() < 2 {
        return line.to_vec();
    }

    let mut kept = vec![line[0]];
    let mut pending = vec![(0, line.len() - 1)];
    while let Some((first, last)) = pending.pop() {
        let a = line[first];
        let b = line[last];
        let gap = |i: usize| {
            let foot = a.lerp(&b, along_segment(&line[i], &a, &b));
            (foot - line[i]).norm()
        };
        match cheapest(first + 1..last, |&i| -gap(i)) {
            Some(farthest) if gap(farthest) > tolerance => {
                pending.push((farthest, last));
                pending.push((first, farthest));
            }
            _ => kept.push(b),
        }
    }
    kept
}

/// Whether no two sides cross.
pub fn is_simple(corners: &[Uv]) -> bool {
    let sides: Vec<[Uv; 2]> = sides(corners).map(Into::into).collect();
    sweep(&sides, |_| ControlFlow::Break(())).is_continue()
}

/// The pairs of segments that pass through each other.
pub fn crossing_segments(segments: &[[Uv; 2]]) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    let _ = sweep(segments, |pair| {
        pairs.push(pair);
        ControlFlow::Continue(())
    });
    pairs
}

/// Takes the segments in the order of their left ends, and calls `found` on each pair that crosses.
fn sweep(
    segments: &[[Uv; 2]],
    mut found: impl FnMut([usize; 2]) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let left = |k: usize| segments[k][0].x.min(segments[k][1].x);
    let mut order: Vec<usize> = (0..segments.len()).collect();
    order.sort_by(|&a, &b| left(a).total_cmp(&left(b)));

    for (place, &k) in order.iter().enumerate() {
        let own = &segments[k];
        let right = own[0].x.max(own[1].x);
        for &other in order[place + 1..]
            .iter()
            .take_while(|&&other| left(other) <= right)
        {
            if separates(own, &segments[other]) && separates(&segments[other], own) {
                found([k, other])?;
            }
        }
    }
    ControlFlow::Continue(())
}

/// Whether the line through `a` and `b` passes between `c` and `d`.
fn separates([a, b]: &[Uv; 2], [c, d]: &[Uv; 2]) -> bool {
    let along = b - a;
    along.perp(&(c - a)) * along.perp(&(d - a)) < 0.0
}

/// An open line of two corners or more, as a function of the share of its length.
pub struct Polyline<'a> {
    corners: &'a [Uv],
    /// The share at each corner.
    pub stations: Vec<f64>,
    pub length: f64,
}

impl<'a> Polyline<'a> {
    pub fn new(corners: &'a [Uv]) -> Self {
        let stations = running_totals(corners.windows(2).map(|pair| (pair[1] - pair[0]).norm()));
        let length = stations[corners.len() - 1].max(f64::MIN_POSITIVE);
        Self {
            corners,
            stations: stations.iter().map(|station| station / length).collect(),
            length,
        }
    }

    pub fn at(&self, share: f64) -> Uv {
        let Self {
            corners, stations, ..
        } = self;
        let passed = stations.partition_point(|&station| station <= share);
        let side = passed.clamp(1, corners.len() - 1) - 1;
        let width = (stations[side + 1] - stations[side]).max(f64::MIN_POSITIVE);
        corners[side].lerp(&corners[side + 1], (share - stations[side]) / width)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_turned_rectangle_is_squared_up_with_its_long_side_first() {
        let turned = Rotation2::new(1.1);
        let points: Vec<Uv> = (0..60)
            .map(|i| turned * Uv::new(f64::from(i % 4), f64::from(i / 4)))
            .collect();
        assert!((signed_area(&convex_hull(points.clone())) - 42.0).abs() < 1e-9);

        let rotation = squaring_rotation(points.clone());
        let extent = Bounds::of(points.iter().map(|point| rotation * point)).extent();
        assert!((extent - Uv::new(14.0, 3.0)).norm() < 1e-9);
        assert!(rotation.determinant() > 0.0);
    }

    #[test]
    fn simplifying_keeps_the_corner() {
        let line = [[0.0, 0.0], [1.0, 0.01], [2.0, 0.0], [2.0, 1.0], [2.0, 2.0]].map(Uv::from);
        assert_eq!(simplified(&line, 0.1), [line[0], line[2], line[4]]);
    }
}
