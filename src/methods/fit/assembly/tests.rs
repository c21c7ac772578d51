use super::*;
use crate::geometry::nurbs::{Evaluator, Foot, Patch};
use crate::numeric::simd::Simd;
use crate::progress::unwatched;
use crate::testing::{sampled, wave};

const METRIC: Metric = Metric {
    sliding: 0.1,
    cutoff: 1.0,
    weight: 2.0,
};

/// Samples on a wave, with made-up normals and distances.
fn samples(count: usize) -> Vec<Sample> {
    let sample = |point: Point| Sample {
        point,
        foot: Foot {
            uv: Uv::new(point.x / 100.0, point.y / 60.0),
            normal: point.normalize(),
            distance: point.z,
        },
        reach: 0.0,
    };
    sampled(count, 0.0, wave).into_iter().map(sample).collect()
}

#[test]
fn the_vector_kernel_gives_the_bits_of_its_scalar_form() {
    let samples = samples(70);
    let cells = Groups::by_label(1, &[0; 70]);
    for [u, v] in [[4, 4], [2, 6], [6, 3]] {
        let bases = [u, v].map(|order| Basis::uniform(order - 1, order, false));
        let row = Row {
            bases: &bases,
            span: 0,
            cells: &cells,
            samples: &samples,
            stride: 1,
            metric: &METRIC,
        };

        let vector = with_simd(|simd| row.sums(simd, [u, v, v]));
        let scalar = row.sums(Simd::Portable, [u, v, v]);
        assert_eq!(vector.matrix, scalar.matrix);
        assert_eq!(vector.right, scalar.right);
    }
}

/// With the surface's own points as data, its net must solve the equations.
#[test]
fn the_vector_kernel_agrees_with_evaluation_on_every_kind_of_basis() {
    for (degrees, periodic) in [
        ([3, 3], [false; 2]),
        ([3, 3], [true; 2]),
        ([1, 5], [true, false]),
        ([4, 1], [false, true]),
    ] {
        let bases = [0, 1].map(|axis| Basis::uniform(degrees[axis], 8 + axis, periodic[axis]));
        let patch = Patch::new(bases.clone(), sampled(72, 1.0, wave));
        let surface = Evaluator::new(&patch);
        let mut samples = samples(500);
        for sample in &mut samples {
            sample.point = surface.point(&sample.foot.uv);
        }

        let progress = unwatched();
        let mut equations = NormalEquations::new(&bases);
        equations
            .add(&bases, &samples, 1, &METRIC, &progress)
            .unwrap();

        let apply = equations.matrix.operator(block_times, &progress);
        let left = apply(&patch.control).unwrap();
        for (left, right) in left.iter().zip(&equations.right) {
            assert!((left - Point::from_row_slice(&right[..3])).norm() < 1e-9);
        }
    }
}
