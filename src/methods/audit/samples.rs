//! Places spread over a result, each with the area that it stands for.

use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{Mesh, area_vector};
use crate::geometry::nurbs::Evaluator;
use crate::geometry::polygon::signed_area;
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};

/// The inverses of the plastic ratio and of its square: their multiples spread evenly over the unit
/// square, in step with no lattice of knots or of points.
const STEP: Uv = Uv::new(0.754_877_666_246_692_7, 0.569_840_290_998_053_2);

/// Even the smallest patch gets about so many samples.
const FEWEST_ON_A_PATCH: usize = 8;

/// At most so many places of a trim's box are tried for each sample that is wanted.
const MOST_TRIES: f64 = 50.0;

pub struct Sample {
    pub point: Point,
    pub area: f64,
}

/// `count` samples of equal area.
pub fn on_mesh(mesh: &Mesh, count: usize) -> Vec<Sample> {
    let area = mesh.area() / count as f64;
    let mut samples = Vec::with_capacity(count);
    let mut passed = 0.0;
    for corners in mesh.triangles() {
        passed += area_vector(&corners).norm();
        while samples.len() < count && (samples.len() as f64 + 0.5) * area < passed {
            let place = in_unit_square(samples.len());
            let [a, b, c] = corners;
            let point = a.lerp(&b.lerp(&c, place.y), place.x.sqrt());
            samples.push(Sample { point, area });
        }
    }
    samples
}

/// About `count` samples of what `region` keeps, evenly spread in its parameters.
pub fn on_patch(surface: &Evaluator, region: &Region, count: usize) -> Vec<(Uv, Sample)> {
    let loops = region.loops();
    let kept: f64 = loops.iter().map(|corners| signed_area(corners)).sum();
    if kept <= 0.0 {
        return Vec::new();
    }

    let window = Bounds::of(loops.iter().flatten().copied());
    let extent = window.extent();
    let tries_a_sample = (extent.product() / kept).min(MOST_TRIES);
    let tries = (count.max(FEWEST_ON_A_PATCH) as f64 * tries_a_sample).ceil();
    let cell = extent.product() / tries;

    let mut samples = Vec::new();
    for index in 0..tries as usize {
        let uv = window.min + in_unit_square(index).component_mul(&extent);
        if region.contains(&uv) {
            let frame = surface.frame(&uv);
            let sample = Sample {
                point: frame.point,
                area: frame.cross().norm() * cell,
            };
            samples.push((uv, sample));
        }
    }
    samples
}

fn in_unit_square(index: usize) -> Uv {
    STEP.map(|step| (0.5 + step * index as f64).fract())
}
