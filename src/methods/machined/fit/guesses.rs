//! First shapes for some samples, in closed form.

use nalgebra::{Matrix3, SMatrix, SVector};

use super::Sample;
use crate::geometry::plane::{PlaneFit, TangentAxes};
use crate::geometry::{Point, Uv};
use crate::methods::machined::shape::{Kind, Shape};
use crate::numeric::eigen::{eigenvalues, eigenvector};
use crate::numeric::statistics::{mean, median, spread};

/// The radii of the tubes that are tried, as shares of the size, and on how many samples.
const TUBES: [f64; 7] = [0.004, 0.007, 0.012, 0.02, 0.035, 0.06, 0.1];
const TUBE_SAMPLES: usize = 100;

/// Keeps a sum of squares invertible, as a share of its trace.
const RIDGE: f64 = 1e-12;

pub fn of_kind(kind: Kind, samples: &[Sample]) -> Vec<Shape> {
    let points: Vec<Point> = samples.iter().map(|sample| sample.point).collect();
    match kind {
        Kind::Plane => vec![plane(&points)],
        Kind::Sphere => {
            let Ball { centre, radius } = Ball::through(&points);
            vec![Shape::sphere(centre, radius)]
        }
        Kind::Cylinder => {
            let axis = least_axis(samples.iter().map(|sample| sample.normal));
            vec![along(kind, samples, axis)]
        }
        Kind::Cone => vec![along(kind, samples, Pencil::new(samples).axis())],
        Kind::Torus => {
            let mut starts = tubes(samples);
            starts.push(along(kind, samples, Pencil::new(samples).axis()));
            starts
        }
    }
}

pub fn plane(points: &[Point]) -> Shape {
    let fit = PlaneFit::new(points.iter().copied());
    Shape::plane(fit.centre, fit.normal)
}

/// A cylinder, a cone or a torus whose axis has this direction.
pub fn along(kind: Kind, samples: &[Sample], axis: Point) -> Shape {
    if kind == Kind::Cylinder {
        let points: Vec<Point> = samples.iter().map(|sample| sample.point).collect();
        let circle = Circle::about(&points, axis);
        return Shape::cylinder(circle.centre, axis, circle.radius);
    }
    round(kind, samples, Pencil::new(samples).point_on(&axis), axis)
}

/// A cylinder, a cone or a torus round a given axis.
pub fn round(kind: Kind, samples: &[Sample], origin: Point, axis: Point) -> Shape {
    let frame = Shape::plane(origin, axis);
    let section = |sample: &Sample| {
        let polar = frame.polar(&sample.point);
        Uv::new(polar.radius, polar.height)
    };
    let profile: Vec<Uv> = samples.iter().map(section).collect();

    match kind {
        Kind::Cone => {
            let middle = profile.iter().sum::<Uv>() / profile.len() as f64;
            let doubled = |place: &Uv| {
                let offset = place - middle;
                Uv::new(
                    offset.y * offset.y - offset.x * offset.x,
                    2.0 * offset.x * offset.y,
                )
            };
            let sum: Uv = profile.iter().map(doubled).sum();
            let (sin, cos) = (sum.y.atan2(sum.x) / 2.0).sin_cos();
            Shape::cone(origin + axis * middle.y, axis, middle.x, Uv::new(cos, sin))
        }
        Kind::Torus => {
            let Ball { centre, radius } = Ball::through(&profile);
            Shape::torus(origin + axis * centre.y, axis, centre.x, radius)
        }
        _ => Shape::cylinder(origin, axis, median(profile.iter().map(|place| place.x))),
    }
}

/// A torus's points, moved in by the radius of its tube, lie on a circle.
fn tubes(samples: &[Sample]) -> Vec<Shape> {
    let mut tubes = Vec::new();
    for radius in TUBES {
        for depth in [-radius, radius] {
            let sunk = |k: usize| samples[k].point + samples[k].normal * depth;
            let centres: Vec<Point> = spread(samples.len(), TUBE_SAMPLES).map(sunk).collect();
            let spine = Circle::through(&centres);
            tubes.push(Shape::torus(spine.centre, spine.axis, spine.radius, radius));
        }
    }
    tubes
}

/// The direction along which some vectors are shortest.
fn least_axis(vectors: impl Iterator<Item = Point>) -> Point {
    least_eigenvector(&vectors.map(|vector| vector * vector.transpose()).sum())
}

fn least_eigenvector(matrix: &Matrix3<f64>) -> Point {
    eigenvector(matrix, eigenvalues(matrix)[0])
}

fn inverse<const D: usize>(matrix: SMatrix<f64, D, D>) -> SMatrix<f64, D, D> {
    let ridge = SMatrix::identity() * (RIDGE * matrix.trace());
    (matrix + ridge)
        .try_inverse()
        .unwrap_or_else(SMatrix::zeros)
}

/// A circle in a plane, or a sphere.
struct Ball<const D: usize> {
    centre: SVector<f64, D>,
    radius: f64,
}

impl<const D: usize> Ball<D> {
    /// By least squares on the squared distances.
    fn through(points: &[SVector<f64, D>]) -> Self {
        let middle = points.iter().sum::<SVector<f64, D>>() / points.len() as f64;
        let mut scatter = SMatrix::<f64, D, D>::zeros();
        let mut skew = SVector::<f64, D>::zeros();
        for point in points {
            let offset = point - middle;
            scatter += offset * offset.transpose();
            skew += offset * offset.norm_squared();
        }
        let centre = middle + inverse(scatter) * skew / 2.0;
        Self {
            centre,
            radius: mean(points.iter().map(|point| (point - centre).norm())),
        }
    }
}

pub struct Circle {
    pub centre: Point,
    pub axis: Point,
    pub radius: f64,
}

impl Circle {
    pub fn through(points: &[Point]) -> Self {
        Self::about(points, PlaneFit::new(points.iter().copied()).normal)
    }

    pub fn about(points: &[Point], axis: Point) -> Self {
        let middle = points.iter().sum::<Point>() / points.len() as f64;
        let across = TangentAxes::new(&axis);
        let flat: Vec<Uv> = points
            .iter()
            .map(|point| across.project(&(point - middle)))
            .collect();
        let Ball { centre, radius } = Ball::through(&flat);
        Self {
            centre: middle + across.0[0] * centre.x + across.0[1] * centre.y,
            axis,
            radius,
        }
    }
}

/// The samples' normal lines. Those of a surface of revolution all meet its axis: with the axis's
/// direction a and moment b, a · (p × n) + b · n = 0 (Pottmann and Randrup, 1998).
struct Pencil {
    middle: Point,
    /// The sums of the products of the lines' directions and moments.
    directions: Matrix3<f64>,
    mixed: Matrix3<f64>,
    moments: Matrix3<f64>,
}

impl Pencil {
    fn new(samples: &[Sample]) -> Self {
        let points = samples.iter().map(|sample| sample.point);
        let mut pencil = Self {
            middle: points.sum::<Point>() / samples.len() as f64,
            directions: Matrix3::zeros(),
            mixed: Matrix3::zeros(),
            moments: Matrix3::zeros(),
        };
        for Sample { point, normal } in samples {
            let moment = (point - pencil.middle).cross(normal);
            pencil.directions += normal * normal.transpose();
            pencil.mixed += normal * moment.transpose();
            pencil.moments += moment * moment.transpose();
        }
        pencil
    }

    fn axis(&self) -> Point {
        let explained = self.mixed.transpose() * inverse(self.directions) * self.mixed;
        least_eigenvector(&(self.moments - explained))
    }

    /// A point of the axis, given its direction.
    fn point_on(&self, axis: &Point) -> Point {
        let along = axis * axis.transpose();
        let flatten = Matrix3::identity() - along;
        let directions = flatten * self.directions * flatten + along;
        let moment = -inverse(directions) * flatten * self.mixed * axis;
        self.middle + axis.cross(&moment)
    }
}
