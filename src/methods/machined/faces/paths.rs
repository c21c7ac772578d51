//! The curve through an edge's points: a line, a circle or an ellipse wherever it is one.

use std::f64::consts::TAU;

use nalgebra::{Matrix2, SMatrix, SVector};

use crate::error::Result;
use crate::geometry::brep::Path;
use crate::geometry::mesh::unit;
use crate::geometry::nurbs::{Basis, Curve};
use crate::geometry::plane::TangentAxes;
use crate::geometry::polygon::turn;
use crate::geometry::primitive::Axes;
use crate::geometry::{Point, Uv, along_segment};
use crate::methods::machined::fit::Circle;
use crate::methods::machined::locus::Locus;
use crate::numeric::statistics::running_totals;

/// How far a curve may be from an edge's points, and from its vertices. As shares of the size.
pub const CLOSE: f64 = 3e-7;
const CLOSE_TO_ENDS: f64 = 3e-6;

/// The same for a curve that ends on its vertices, and how near to those it then is.
const LOOSE: f64 = 3.0 * CLOSE;
const AT_VERTEX: f64 = 1e-8;

/// A longer radius makes a spline.
const LONGEST_RADIUS: f64 = 50.0;

/// A spline is first laid with a span to so many points: between exact faces, and beside a relief.
const EXACT_SPAN: usize = 3;
const FREE_SPAN: usize = 8;

/// Its ends count as so many points.
const END_WEIGHT: usize = 30;

/// A ring repeats its first point at its end. Otherwise the ends are vertices.
pub fn through(points: &[Point], is_ring: bool, locus: &Locus) -> Result<Path> {
    if locus.reliefs.is_empty() {
        let conic = || circle(points).or_else(|| ellipse(points));
        if let Some(path) = line(points).or_else(conic) {
            return Ok(path);
        }
    }
    spline(points, is_ring, locus)
}

fn fits(points: &[Point], slack: f64, distance: impl Fn(&Point) -> f64) -> bool {
    let last = points.len() - 1;
    let allowed = |k: usize| {
        if k == 0 || k == last {
            CLOSE_TO_ENDS
        } else {
            slack
        }
    };
    points
        .iter()
        .enumerate()
        .all(|(k, point)| distance(point) < allowed(k))
}

fn line(points: &[Point]) -> Option<Path> {
    let [from, to] = [points[0], points[points.len() - 1]];
    let distance =
        |point: &Point| (from.lerp(&to, along_segment(point, &from, &to)) - point).norm();
    let is_straight = points.iter().all(|point| distance(point) < CLOSE_TO_ENDS);
    is_straight.then_some(Path::Line { from, to })
}

fn inner(points: &[Point]) -> &[Point] {
    &points[1..points.len() - 1]
}

/// The normal of a flat curve, round which it runs anticlockwise.
fn winding_axis(points: &[Point]) -> Point {
    let swept = |pair: &[Point]| (pair[0] - points[0]).cross(&(pair[1] - points[0]));
    unit(points.windows(2).map(swept).sum())
}

/// One that only comes near a shallow ellipse is pinned to its vertices. If it passed beside one,
/// it could cross the other side of a narrow corner there.
fn circle(points: &[Point]) -> Option<Path> {
    let nearest = circle_through(inner(points), points, CLOSE)?;
    let pins = [
        points[0],
        points[points.len() / 2],
        points[points.len() - 1],
    ];
    let misses = |t: f64, vertex: &Point| (nearest.at(t) - vertex).norm() > AT_VERTEX;
    if misses(0.0, &pins[0]) || misses(1.0, &pins[2]) {
        return circle_through(&pins, points, LOOSE).or(Some(nearest));
    }
    Some(nearest)
}

/// The circle through `some` of the points, if all are within `slack` of it.
fn circle_through(some: &[Point], points: &[Point], slack: f64) -> Option<Path> {
    let Circle {
        centre,
        axis,
        radius,
    } = Circle::about(some, winding_axis(some));
    let TangentAxes([across, _]) = TangentAxes::new(&axis);
    let axes = Axes {
        origin: centre,
        axis,
        across,
    };
    let angles = arc(points, &axes, Uv::repeat(radius), slack)?;
    Some(Path::Circle {
        axes,
        radius,
        angles,
    })
}

/// By least squares on x·Ax + b·x = 1, round the points' mean, which lies inside.
fn ellipse(points: &[Point]) -> Option<Path> {
    let inner = inner(points);
    let axis = winding_axis(inner);
    let frame = TangentAxes::new(&axis);
    let middle = inner.iter().sum::<Point>() / inner.len() as f64;
    let scale = (inner[0] - middle).norm();

    let mut matrix = SMatrix::<f64, 5, 5>::zeros();
    let mut right = SVector::<f64, 5>::zeros();
    for point in inner {
        let p = frame.project(&(point - middle)) / scale;
        let row = SVector::from([p.x * p.x, 2.0 * p.x * p.y, p.y * p.y, p.x, p.y]);
        matrix += row * row.transpose();
        right += row;
    }
    let [xx, xy, yy, x, y] = matrix.cholesky()?.solve(&right).into();
    let form = Matrix2::new(xx, xy, xy, yy);
    let centre = form.cholesky()?.solve(&Uv::new(x, y)) / -2.0;
    let level = 1.0 + centre.dot(&(form * centre));

    let (sin, cos) = (f64::atan2(-2.0 * xy, yy - xx) / 2.0).sin_cos();
    let radius = |way: Uv| scale * (level / way.dot(&(form * way))).sqrt();
    let radii = Uv::new(radius(Uv::new(cos, sin)), radius(Uv::new(-sin, cos)));
    let TangentAxes([first, second]) = frame;
    let axes = Axes {
        origin: middle + (first * centre.x + second * centre.y) * scale,
        axis,
        across: first * cos + second * sin,
    };
    Some(Path::Ellipse {
        angles: arc(points, &axes, radii, CLOSE)?,
        axes,
        radius: radii.x,
        minor_radius: radii.y,
    })
}

/// The angles between which the points run along an ellipse, if they do.
fn arc(points: &[Point], axes: &Axes, radii: Uv, slack: f64) -> Option<[f64; 2]> {
    let frame = TangentAxes([axes.across, axes.aside()]);
    let round = |point: &Point| frame.project(&(point - axes.origin)).component_div(&radii);
    let distance = |point: &Point| {
        let nearest = round(point).normalize().component_mul(&radii);
        (axes.origin + frame.0[0] * nearest.x + frame.0[1] * nearest.y - point).norm()
    };

    let start = turn(&Uv::x(), &round(&points[0])).rem_euclid(TAU);
    let sweep: f64 = points
        .windows(2)
        .map(|pair| turn(&round(&pair[0]), &round(&pair[1])))
        .sum();
    let is_sound = radii.x < LONGEST_RADIUS && sweep > 0.0 && sweep < TAU + CLOSE;
    (is_sound && fits(points, slack, distance)).then_some([start, start + sweep])
}

/// A smooth curve near the points gives the parameter, and the exact faces the place.
fn spline(points: &[Point], is_ring: bool, locus: &Locus) -> Result<Path> {
    let runs = running_totals(points.windows(2).map(|pair| (pair[1] - pair[0]).norm()));
    let last = points.len() - 1;
    let mut places: Vec<f64> = runs.iter().map(|run| run / runs[last]).collect();
    let mut values = points.to_vec();

    let span = if locus.reliefs.is_empty() {
        EXACT_SPAN
    } else {
        FREE_SPAN
    };
    let basis = if is_ring {
        Basis::uniform(3, (last / span).max(FREE_SPAN), true)
    } else {
        places.extend([0.0, 1.0].repeat(END_WEIGHT));
        values.extend([points[0], points[last]].repeat(END_WEIGHT));
        Basis::uniform(3, 3 + (last / span).max(1), false)
    };
    let mut guide = Curve::fitted(basis, &places, &values)?;
    if !is_ring {
        let count = guide.control.len();
        guide.control[0] = points[0];
        guide.control[count - 1] = points[last];
        if locus.exact.is_empty() {
            return Ok(Path::Spline { curve: guide });
        }
    }

    let seated = |t: f64| locus.seat_exactly(guide.at(t)).point;
    let curve = Curve::following(seated, &guide.basis.lattice(4), LOOSE);
    Ok(Path::Spline { curve })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_circle_that_stands_for_a_shallow_ellipse_ends_on_its_vertices() {
        let place = |k: i32| {
            let x = 0.005 * f64::from(k);
            Point::new(x, 0.08 * x * x + 0.003 * x * x * x, 0.0)
        };
        let points: Vec<Point> = (-14..=14).map(place).collect();
        let path = through(&points, false, &Locus::default()).unwrap();
        assert!(matches!(path, Path::Circle { .. }));
        assert!((path.at(0.0) - points[0]).norm() < 1e-10);
        assert!((path.at(1.0) - points[28]).norm() < 1e-10);
    }
}
