//! Eigenvalues and eigenvectors of symmetric 3 × 3 matrices, in closed form.
//!
//! Several times quicker than an iterative solver, which matters once for every point of a scan.
//! Eigenvalues are good to about 1e-8 of the largest.

use std::f64::consts::SQRT_2;
use std::hint::select_unpredictable;

use nalgebra::{Matrix3, Vector3};

/// Columns whose cross products are all this short, with the sizes of the matrix's entries scaled
/// to a sum of 1, are taken for parallel: the eigenvalue is repeated.
const PARALLEL: f64 = 1e-13;

/// The eigenvalues in rising order, from the trigonometric solution of the characteristic cubic.
#[inline(always)]
pub fn eigenvalues(matrix: &Matrix3<f64>) -> [f64; 3] {
    let centre = matrix.trace() / 3.0;
    let deviator = matrix - Matrix3::from_diagonal_element(centre);
    let radius = (deviator.norm_squared() / 6.0).sqrt();
    if radius == 0.0 {
        return [centre; 3];
    }

    let cos_of_triple = (deviator * radius.recip()).determinant() / 2.0;
    let cos = cos_of_a_third(cos_of_triple.clamp(-1.0, 1.0));
    let side = (3.0 * (1.0 - cos * cos)).sqrt();
    [-cos - side, -cos + side, 2.0 * cos].map(|root| centre + radius * root)
}

/// cos(acos(`cos`) / 3), with no trigonometry.
///
/// With w² one more than the answer, 2w³ − 3w = √(1 + `cos`). That is nearly a straight line, so
/// three of Newton's steps from its chord leave only rounding.
#[inline(always)]
fn cos_of_a_third(cos: f64) -> f64 {
    let target = (1.0 + cos).sqrt();
    let least = 1.5_f64.sqrt();
    let mut w = least + (1.0 - least / SQRT_2) * target;
    for _ in 0..3 {
        w = (4.0 * w * w * w + target) / (6.0 * w * w - 3.0);
    }
    (w * w - 1.0).clamp(0.5, 1.0)
}

/// A unit eigenvector for `eigenvalue`; any one of them if the value is repeated.
#[inline(always)]
pub fn eigenvector(matrix: &Matrix3<f64>, eigenvalue: f64) -> Vector3<f64> {
    let scale = matrix.abs().sum().max(f64::MIN_POSITIVE);
    let shifted = (matrix - Matrix3::from_diagonal_element(eigenvalue)) * scale.recip();
    let column = |i: usize| shifted.column(i).into_owned();
    let [a, b, c] = [column(0), column(1), column(2)];
    let across = longest([a.cross(&b), b.cross(&c), c.cross(&a)]);
    match across.try_normalize(PARALLEL) {
        Some(vector) => vector,
        None => perpendicular(&longest([a, b, c])),
    }
}

/// It takes no branch, since none could be foreseen.
#[inline(always)]
fn longest(vectors: [Vector3<f64>; 3]) -> Vector3<f64> {
    let [a, b, c] = [0, 1, 2].map(|k| vectors[k].norm_squared());
    let of_two = usize::from(b > a);
    vectors[select_unpredictable(c > a.max(b), 2, of_two)]
}

/// Some unit vector at right angles to `vector`.
pub fn perpendicular(vector: &Vector3<f64>) -> Vector3<f64> {
    vector
        .cross(&Vector3::ith(vector.iamin(), 1.0))
        .try_normalize(0.0)
        .unwrap_or_else(Vector3::z)
}

#[cfg(test)]
mod tests {
    use nalgebra::Rotation3;
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_angle_is_trisected_to_the_last_digits() {
        for step in -1000..=1000 {
            let cos = f64::from(step) / 1000.0;
            let expected = (cos.acos() / 3.0).cos();
            assert!((cos_of_a_third(cos) - expected).abs() < 2e-15, "{cos}");
        }
    }

    proptest! {
        #![proptest_config(crate::testing::seeded(256))]

        #[test]
        fn a_turned_diagonal_matrix_gives_its_entries_back(
            mut values in prop::array::uniform3(prop_oneof![Just(0.0), Just(1.0), 0.0..1.0]),
            turn in prop::array::uniform3(-3.0..3.0_f64),
            scale in prop_oneof![Just(1e-16), Just(1.0), Just(1e16)],
        ) {
            values.sort_by(f64::total_cmp);
            let turn = *Rotation3::new(turn.into()).matrix();
            let matrix = turn * Matrix3::from_diagonal(&values.into()) * turn.transpose() * scale;
            for (found, expected) in eigenvalues(&matrix).into_iter().zip(values) {
                prop_assert!((found / scale - expected).abs() < 1e-7);
                let vector = eigenvector(&matrix, found);
                prop_assert!((matrix * vector / scale - vector * expected).norm() < 1e-5);
            }
        }
    }
}
