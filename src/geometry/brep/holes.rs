//! The bores among a solid's faces.

use super::{Boundary, Hole, Surface, Tessellation};
use crate::geometry::plane::TangentAxes;
use crate::geometry::polygon::{sides, turn, widest_gap};
use crate::geometry::primitive::{Axes, Form, Primitive};
use crate::geometry::{Point, Uv};

/// A bore leaves at most this angle open, in radians, as a keyway does. The end of a slot leaves
/// more.
const WIDEST_OPENING: f64 = 2.0;

/// Faces are coaxial, or touch along their axis, within this share of a bore's radius.
const SLACK: f64 = 0.02;

/// A concave face of revolution, as it lies along an axis.
struct Ring {
    face: usize,
    /// Its radius, if it is a cylinder.
    radius: Option<f64>,
    span: [f64; 2],
    /// Of its vertices, round the axis.
    angles: Vec<f64>,
}

pub fn of(boundary: &Boundary, tessellation: &Tessellation) -> Vec<Hole> {
    let mut corners = vec![Vec::new(); boundary.faces.len()];
    for (&face, triangle) in tessellation
        .face_of
        .iter()
        .zip(tessellation.mesh.triangles())
    {
        if concave(boundary, face as usize).is_some() {
            corners[face as usize].extend(triangle);
        }
    }

    let mut holes: Vec<Hole> = Vec::new();
    for face in 0..boundary.faces.len() {
        let is_listed = holes.iter().any(|hole| hole.faces.contains(&face));
        if let Some(Primitive {
            form: Form::Cylinder { radius },
            axes,
        }) = concave(boundary, face)
            && !is_listed
        {
            let rings = coaxial(boundary, &corners, &axes, SLACK * radius);
            holes.extend(bore(face, radius, &axes, &rings, tessellation));
        }
    }
    holes
}

fn concave(boundary: &Boundary, face: usize) -> Option<Primitive> {
    match boundary.faces[face].surface {
        Surface::Exact(primitive) if boundary.faces[face].reversed => Some(primitive),
        _ => None,
    }
}

fn coaxial(boundary: &Boundary, corners: &[Vec<Point>], axes: &Axes, slack: f64) -> Vec<Ring> {
    let frame = TangentAxes([axes.across, axes.aside()]);
    let ring = |face: usize| {
        let Primitive { form, axes: own } = concave(boundary, face)?;
        let is_parallel =
            matches!(form, Form::Sphere { .. }) || own.axis.cross(&axes.axis).norm() < SLACK;
        if !is_parallel || frame.project(&(own.origin - axes.origin)).norm() > slack {
            return None;
        }
        let offsets = corners[face].iter().map(|corner| corner - axes.origin);
        let heights = offsets.clone().map(|offset| offset.dot(&axes.axis));
        Some(Ring {
            face,
            radius: match form {
                Form::Cylinder { radius } => Some(radius),
                _ => None,
            },
            span: [heights.clone().reduce(f64::min)?, heights.reduce(f64::max)?],
            angles: offsets
                .map(|offset| turn(&Uv::x(), &frame.project(&offset)))
                .collect(),
        })
    };
    (0..boundary.faces.len()).filter_map(ring).collect()
}

/// The span of a face, with those of the rings that touch it, and so on.
fn joined_span(face: usize, rings: &[&Ring], slack: f64) -> Option<[f64; 2]> {
    let mut span = rings.iter().find(|ring| ring.face == face)?.span;
    for ring in rings.iter().cycle().take(rings.len() * rings.len()) {
        if ring.span[0] < span[1] + slack && span[0] < ring.span[1] + slack {
            span = [span[0].min(ring.span[0]), span[1].max(ring.span[1])];
        }
    }
    Some(span)
}

/// The hole that a cylindrical face is part of, if it goes far enough round. It is blind if the
/// solid crosses its axis within the run of rings that it belongs to.
fn bore(
    face: usize,
    radius: f64,
    axes: &Axes,
    rings: &[Ring],
    tessellation: &Tessellation,
) -> Option<Hole> {
    let slack = SLACK * radius;
    let is_alike = |ring: &&Ring| {
        ring.radius
            .is_some_and(|own| (own - radius).abs() < SLACK * slack)
    };
    let mut own: Vec<&Ring> = rings.iter().filter(is_alike).collect();
    let [low, high] = joined_span(face, &own, slack)?;
    own.retain(|ring| low <= ring.span[0] && ring.span[1] <= high);
    let angles = own.iter().flat_map(|ring| ring.angles.iter().copied());
    if widest_gap(angles.collect()).width > WIDEST_OPENING {
        return None;
    }

    let run = joined_span(face, &rings.iter().collect::<Vec<_>>(), slack)?;
    let mut floors = tessellation
        .mesh
        .triangles()
        .filter_map(|corners| piercing(axes, corners, slack));
    let floor = floors.find(|height| (run[0] - slack..run[1] + slack).contains(height));
    let leads_down = floor.is_some_and(|floor| floor < low.midpoint(high));
    Some(Hole {
        faces: own.iter().map(|ring| ring.face).collect(),
        diameter: 2.0 * radius,
        origin: axes.origin + axes.axis * if leads_down { high } else { low },
        axis: if leads_down { -axes.axis } else { axes.axis },
        depth: high - low,
        through: floor.is_none(),
    })
}

/// How far along an axis a triangle lies across it. The line is moved `aside` a little, off any
/// apex.
fn piercing(axes: &Axes, corners: [Point; 3], aside: f64) -> Option<f64> {
    let frame = TangentAxes([axes.across, axes.aside()]);
    let flat =
        corners.map(|corner| frame.project(&(corner - axes.origin)) - Uv::new(0.6, 0.8) * aside);
    let mut weights = Point::from_iterator(sides(&flat).map(|(a, b)| a.perp(&b)));
    weights /= weights.sum();
    let point = corners[2] * weights.x + corners[0] * weights.y + corners[1] * weights.z;
    weights
        .iter()
        .all(|&weight| weight >= 0.0)
        .then(|| (point - axes.origin).dot(&axes.axis))
}
