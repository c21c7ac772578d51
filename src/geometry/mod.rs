//! Points, regions and splines, and the questions one can ask of them.

pub mod bounds;
pub mod brep;
pub mod curvature;
pub mod input;
mod lattice;
pub mod line;
pub mod mesh;
pub mod neighbours;
pub mod nurbs;
pub mod paraboloid;
pub mod pattern;
pub mod plane;
pub mod polygon;
pub mod primitive;
pub mod region;
pub mod run_tree;

/// A position or a direction in space.
pub type Point = nalgebra::Vector3<f64>;

/// A position or a direction in a plane, most often that of a patch's parameters.
pub type Uv = nalgebra::Vector2<f64>;

/// How far along the segment from `a` to `b` its nearest point to `point` lies, from 0 to 1.
#[inline]
pub fn along_segment<const D: usize>(
    point: &nalgebra::SVector<f64, D>,
    a: &nalgebra::SVector<f64, D>,
    b: &nalgebra::SVector<f64, D>,
) -> f64 {
    let edge = b - a;
    let length_squared = edge.norm_squared().max(f64::MIN_POSITIVE);
    ((point - a).dot(&edge) / length_squared).clamp(0.0, 1.0)
}
