//! Closed polygons in a plane, as lists of corners with the first not repeated.

use nalgebra::{Matrix2, Rotation2};

use super::bounds::Bounds;
use super::{Uv, along_segment};
use crate::numeric::statistics::{cheapest, running_totals, spread};

/// Each corner with the one after it, round the whole loop.
pub fn sides<T: Copy>(corners: &[T]) -> impl Iterator<Item = (T, T)> + Clone {
    corners
        .iter()
        .copied()
        .zip(corners.iter().copied().cycle().skip(1))
}

/// The enclosed area: positive if the loop runs counter-clockwise.
pub fn signed_area(corners: &[Uv]) -> f64 {
    sides(corners)
        .map(|(a, b)| (a - corners[0]).perp(&(b - corners[0])))
        .sum::<f64>()
        / 2.0
}

/// The angle from direction `a` to direction `b`, counter-clockwise, in (−π, π].
pub fn turn(a: &Uv, b: &Uv) -> f64 {
    a.perp(b).atan2(a.dot(b))
}

/// The convex hull, counter-clockwise, by Andrew's monotone chain.
pub fn convex_hull(mut points: Vec<Uv>) -> Vec<Uv> {
    if points.len() > 1000 {
        // Most lie inside the polygon of the outermost of a few, and need no sorting (Akl and Toussaint).
        let outermost = |(sin, cos): (f64, f64)| {
            cheapest(spread(points.len(), 500).map(|k| points[k]), |point| {
                point.x * cos + point.y * sin
            })
        };
        let inner = convex_hull(
            (0..8)
                .filter_map(|k| outermost((f64::from(k) * std::f64::consts::FRAC_PI_4).sin_cos()))
                .collect(),
        );
        let walls: Vec<(Uv, Uv)> = sides(&inner).map(|(a, b)| (a, b - a)).collect();
        points.retain(|point| {
            !walls
                .iter()
                .fold(walls.len() > 2, |inside, (start, along)| {
                    inside & (along.perp(&(point - start)) > 0.0)
                })
        });
    }
    points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
    let chain = |points: &mut dyn Iterator<Item = &Uv>| {
        let mut chain: Vec<Uv> = Vec::new();
        for point in points {
            while matches!(chain[..], [.., a, b] if (b - a).perp(&(point - a)) <= 0.0) {
                chain.pop();
            }
            chain.push(*point);
        }
        chain.pop();
        chain
    };
    [chain(&mut points.iter()), chain(&mut points.iter().rev())].concat()
}

/// The rotation after which the points' bounding box has the least area, and is no taller than wide.
pub fn squaring_rotation(points: Vec<Uv>) -> Matrix2<f64> {
    let hull = convex_hull(points);
    let extent =
        |rotation: &Matrix2<f64>| Bounds::of(hull.iter().map(|corner| rotation * corner)).extent();
    // One side of the smallest rectangle lies along a side of the hull.
    let rotations = sides(&hull).map(|(a, b)| *Rotation2::new(turn(&(b - a), &Uv::x())).matrix());
    let best = cheapest(rotations, |rotation| extent(rotation).product())
        .unwrap_or_else(Matrix2::identity);
    if extent(&best).x >= extent(&best).y {
        best
    } else {
        Matrix2::new(0.0, -1.0, 1.0, 0.0) * best
    }
}

/// The corners that keep an open polyline within `tolerance` of itself (Douglas and Peucker), both ends among them.
pub fn simplified(line: &[Uv], tolerance: f64) -> Vec<Uv> {
    let mut kept: Vec<Uv> = line.first().copied().into_iter().collect();
    let mut pending = vec![(0, line.len().saturating_sub(1))];
    while let Some((first, last)) = pending.pop().filter(|_| line.len() > 1) {
        let (a, b) = (line[first], line[last]);
        let gap = |i: usize| (a.lerp(&b, along_segment(&line[i], &a, &b)) - line[i]).norm();
        match cheapest(first + 1..last, |&i| -gap(i)).filter(|&i| gap(i) > tolerance) {
            Some(farthest) => pending.extend([(farthest, last), (first, farthest)]),
            None => kept.push(b),
        }
    }
    kept
}

/// Whether no two sides cross.
pub fn is_simple(corners: &[Uv]) -> bool {
    let mut sides: Vec<(Uv, Uv)> = sides(corners)
        .map(|(a, b)| if a.x < b.x { (a, b) } else { (b, a) })
        .collect();
    sides.sort_unstable_by(|p, q| p.0.x.total_cmp(&q.0.x));
    let separates = |(a, b): &(Uv, Uv), (c, d): &(Uv, Uv)| {
        (b - a).perp(&(c - a)) * (b - a).perp(&(d - a)) < 0.0
    };
    sides.iter().enumerate().all(|(i, p)| {
        !sides[i + 1..]
            .iter()
            .take_while(|q| q.0.x <= p.1.x)
            .any(|q| separates(p, q) && separates(q, p))
    })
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
        let side = stations
            .partition_point(|&station| station <= share)
            .clamp(1, corners.len() - 1)
            - 1;
        corners[side].lerp(
            &corners[side + 1],
            (share - stations[side]) / (stations[side + 1] - stations[side]).max(f64::MIN_POSITIVE),
        )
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
        assert!((extent - Uv::new(14.0, 3.0)).norm() < 1e-9 && rotation.determinant() > 0.0);
    }

    #[test]
    fn simplifying_keeps_the_corner() {
        let line = [[0.0, 0.0], [1.0, 0.01], [2.0, 0.0], [2.0, 1.0], [2.0, 2.0]].map(Uv::from);
        assert_eq!(simplified(&line, 0.1), [line[0], line[2], line[4]]);
    }
}
