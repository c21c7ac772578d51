//! The five exact surfaces, as distances. Each is a line or a circle turned round an axis.

use nalgebra::SVector;

use crate::geometry::mesh::unit;
use crate::geometry::plane::TangentAxes;
use crate::geometry::{Point, Uv};
use crate::numeric::simd::vectorised;

/// A small change of a shape: two shifts across its axis and one along it, two tilts, its radius,
/// and a cone's half angle or a tube's radius.
pub type Step = SVector<f64, 7>;

/// From the simplest to the most complex.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Plane,
    Cylinder,
    Sphere,
    Cone,
    Torus,
}

impl Kind {
    /// 1 for each entry of a [`Step`] that does more than slide the shape within itself.
    pub fn freedoms(self) -> Step {
        Step::from(match self {
            Self::Plane => [0.0, 0.0, 1.0, 1.0, 1.0, 0.0, 0.0],
            Self::Cylinder => [1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 0.0],
            Self::Sphere => [1.0, 1.0, 1.0, 0.0, 0.0, 0.0, 1.0],
            Self::Cone => [1.0, 1.0, 0.0, 1.0, 1.0, 1.0, 1.0],
            Self::Torus => [1.0; 7],
        })
    }

    /// Whether a ball of one radius sweeps it.
    pub fn is_tube(self) -> bool {
        matches!(self, Self::Cylinder | Self::Sphere | Self::Torus)
    }

    /// Whether its axis has a place as well as a direction.
    pub fn is_turned(self) -> bool {
        matches!(self, Self::Cylinder | Self::Cone | Self::Torus)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Shape {
    pub kind: Kind,
    pub origin: Point,
    pub axis: Point,
    /// A cylinder's, a cone's at its origin, or that of a torus's spine.
    pub radius: f64,
    /// A sphere's radius, or that of a torus's tube.
    pub minor: f64,
    /// The cosine and the sine of a cone's half angle. It widens along the axis if the sine is
    /// positive.
    pub slant: Uv,
    /// −1 if the material is on the side that the distance grows towards.
    pub sense: f64,
}

/// How a point lies to a surface.
#[derive(Clone, Copy, Debug)]
pub struct Gauge {
    /// Positive outside the material.
    pub distance: f64,
    /// Outward.
    pub normal: Point,
}

/// How a point lies to an axis.
#[derive(Clone, Copy)]
pub struct Polar {
    pub height: f64,
    pub radius: f64,
    /// From the axis to the point.
    pub aside: Point,
}

impl Polar {
    #[inline(always)]
    pub fn away(&self) -> Point {
        self.aside * (1.0 / self.radius.max(f64::MIN_POSITIVE))
    }
}

/// The distance from the turned line or circle, and its slope by radius and height.
struct Section {
    distance: f64,
    slope: Uv,
}

impl Shape {
    pub fn plane(origin: Point, axis: Point) -> Self {
        Self {
            kind: Kind::Plane,
            origin,
            axis,
            radius: 0.0,
            minor: 0.0,
            slant: Uv::x(),
            sense: 1.0,
        }
    }

    pub fn cylinder(origin: Point, axis: Point, radius: f64) -> Self {
        Self {
            kind: Kind::Cylinder,
            radius,
            ..Self::plane(origin, axis)
        }
    }

    pub fn sphere(origin: Point, radius: f64) -> Self {
        Self {
            kind: Kind::Sphere,
            minor: radius,
            ..Self::plane(origin, Point::z())
        }
    }

    pub fn cone(origin: Point, axis: Point, radius: f64, slant: Uv) -> Self {
        Self {
            kind: Kind::Cone,
            radius,
            slant: slant * slant.x.signum(),
            ..Self::plane(origin, axis)
        }
    }

    pub fn torus(origin: Point, axis: Point, radius: f64, minor: f64) -> Self {
        Self {
            kind: Kind::Torus,
            radius,
            minor,
            ..Self::plane(origin, axis)
        }
    }

    pub fn half_angle(&self) -> f64 {
        self.slant.y.atan2(self.slant.x)
    }

    /// The radius of the ball that touches it all round from within. A cone's lies at its origin.
    pub fn ball(&self) -> f64 {
        match self.kind {
            Kind::Plane => f64::INFINITY,
            Kind::Cylinder | Kind::Cone => self.radius * self.slant.x,
            Kind::Sphere | Kind::Torus => self.minor,
        }
    }

    /// The centre of that ball as it passes a point.
    pub fn spine(&self, point: &Point) -> Point {
        let polar = self.polar(point);
        match self.kind {
            Kind::Cylinder => self.origin + self.axis * polar.height,
            Kind::Torus => self.origin + polar.away() * self.radius,
            Kind::Plane | Kind::Sphere | Kind::Cone => self.origin,
        }
    }

    #[inline(always)]
    pub fn polar(&self, point: &Point) -> Polar {
        let offset = point - self.origin;
        let height = offset.dot(&self.axis);
        let aside = offset - self.axis * height;
        Polar {
            height,
            radius: aside.norm(),
            aside,
        }
    }

    #[inline(always)]
    fn section(&self, polar: &Polar) -> Section {
        let offset = Uv::new(polar.radius - self.radius, polar.height);
        let slope = match self.kind {
            Kind::Plane => Uv::y(),
            Kind::Cylinder | Kind::Cone => Uv::new(self.slant.x, -self.slant.y),
            Kind::Sphere | Kind::Torus => offset * (1.0 / offset.norm().max(f64::MIN_POSITIVE)),
        };
        Section {
            distance: offset.dot(&slope) - self.minor,
            slope,
        }
    }

    /// Positive outside the material.
    #[inline(always)]
    pub fn distance(&self, point: &Point) -> f64 {
        if self.kind == Kind::Plane {
            return self.sense * (point - self.origin).dot(&self.axis);
        }
        self.sense * self.section(&self.polar(point)).distance
    }

    /// [`Self::distance`] for each point, by vector instructions.
    pub fn distances(&self, points: &[Point]) -> Vec<f64> {
        let mut distances = vec![0.0; points.len()];
        vectorised(
            #[inline(always)]
            || {
                self.by_kind(
                    #[inline(always)]
                    |shape| {
                        for (distance, point) in distances.iter_mut().zip(points) {
                            *distance = shape.distance(point);
                        }
                    },
                )
            },
        );
        distances
    }

    /// Runs `kernel` on this shape, compiled once for each kind. Only then can its loops be
    /// vectorised.
    #[inline(always)]
    pub fn by_kind(&self, mut kernel: impl FnMut(Self)) {
        let of = |kind: Kind| Self { kind, ..*self };
        match self.kind {
            Kind::Plane => kernel(of(Kind::Plane)),
            Kind::Cylinder => kernel(of(Kind::Cylinder)),
            Kind::Sphere => kernel(of(Kind::Sphere)),
            Kind::Cone => kernel(of(Kind::Cone)),
            Kind::Torus => kernel(of(Kind::Torus)),
        }
    }

    #[inline(always)]
    pub fn gauge(&self, point: &Point) -> Gauge {
        let polar = self.polar(point);
        let Section { distance, slope } = self.section(&polar);
        Gauge {
            distance: self.sense * distance,
            normal: (polar.away() * slope.x + self.axis * slope.y) * self.sense,
        }
    }

    pub fn normal(&self, point: &Point) -> Point {
        self.gauge(point).normal
    }

    /// The derivatives of the distance by a step, and then that distance, whatever the sense.
    /// `across` is that of the axis.
    #[inline(always)]
    pub fn linearised(&self, across: &TangentAxes, point: &Point) -> [f64; 8] {
        let polar = self.polar(point);
        let Section { distance, slope } = self.section(&polar);
        let away = across.project(&polar.away());
        let lever = slope.y * polar.radius - slope.x * polar.height;
        let by_last = match self.kind {
            Kind::Cone => slope.y * (polar.radius - self.radius) - slope.x * polar.height,
            _ => -1.0,
        };
        [
            -slope.x * away.x,
            -slope.x * away.y,
            -slope.y,
            lever * away.x,
            lever * away.y,
            -slope.x,
            by_last,
            distance,
        ]
    }

    pub fn moved(&self, step: &Step) -> Self {
        let step = step.component_mul(&self.kind.freedoms());
        let TangentAxes([first, second]) = TangentAxes::new(&self.axis);
        let mut moved = *self;
        moved.origin += first * step[0] + second * step[1] + self.axis * step[2];
        moved.axis = unit(self.axis + first * step[3] + second * step[4]);
        moved.radius += step[5];
        if self.kind == Kind::Cone {
            let (sin, cos) = (self.half_angle() + step[6]).sin_cos();
            moved.slant = Uv::new(cos, sin);
        } else {
            moved.minor += step[6];
        }
        moved
    }

    /// The same surface, with its origin slid next to a point.
    pub fn centred(mut self, point: &Point) -> Self {
        let polar = self.polar(point);
        match self.kind {
            Kind::Plane => self.origin += polar.aside,
            Kind::Cylinder | Kind::Cone => {
                self.origin += self.axis * polar.height;
                self.radius += polar.height * self.slant.y / self.slant.x;
            }
            Kind::Sphere | Kind::Torus => {}
        }
        self
    }
}
