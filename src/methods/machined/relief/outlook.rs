//! The direction from which a piece of surface is best seen whole.

use nalgebra::Matrix3;

use crate::geometry::mesh::unit;
use crate::geometry::plane::TangentAxes;
use crate::geometry::polygon::squaring_rotation;
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::{cheapest, spread};

/// The narrowest cone round some normals is found on so many of them, in so many steps.
const NORMALS: usize = 300;
const STEPS: usize = 60;

/// A rotation into a frame whose z looks out of the surface.
#[derive(Clone, Copy)]
pub struct Outlook(Matrix3<f64>);

/// The narrowest cone round some directions.
pub struct Fan {
    pub axis: Point,
    /// The cosine of its half angle.
    pub agreement: f64,
}

impl Outlook {
    /// Each step goes towards the normal that is farthest off (Bădoiu and Clarkson, 2003).
    pub fn fan(normals: &[Point]) -> Fan {
        let few: Vec<Point> = spread(normals.len(), NORMALS).map(|k| normals[k]).collect();
        let farthest = |centre: &Point| {
            let found = cheapest(&few, |normal| normal.dot(centre));
            found.copied().unwrap_or_else(Point::z)
        };

        let mut centre = few.iter().sum::<Point>() / few.len().max(1) as f64;
        for step in 0..STEPS {
            centre = centre.lerp(&farthest(&centre), 1.0 / (step + 4) as f64);
        }
        let axis = unit(centre);
        Fan {
            axis,
            agreement: farthest(&axis).dot(&axis),
        }
    }

    /// Along a unit vector, turned so that the points' box is smallest.
    pub fn along(direction: Point, points: impl Iterator<Item = Point>) -> Self {
        let across = TangentAxes::new(&direction);
        let flat: Vec<Uv> = points.map(|point| across.project(&point)).collect();
        let turn = squaring_rotation(flat);
        let first = across.0[0] * turn.m11 + across.0[1] * turn.m12;
        Self(Matrix3::from_columns(&[first, direction.cross(&first), direction]).transpose())
    }

    #[inline(always)]
    pub fn local(&self, vector: &Point) -> Point {
        self.0 * vector
    }

    #[inline(always)]
    pub fn global(&self, vector: &Point) -> Point {
        self.0.tr_mul(vector)
    }
}
