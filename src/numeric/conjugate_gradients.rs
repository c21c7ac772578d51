//! Preconditioned conjugate gradients.

use nalgebra::SVector;

use crate::error::Result;

/// When to stop iterating.
#[derive(Clone, Copy)]
pub struct Effort {
    pub most_steps: usize,
    /// The factor by which the preconditioned residual is to fall.
    pub reduction: f64,
}

/// Solves `apply(x) = right` from x = 0, for a symmetric positive definite operator.
pub fn conjugate_gradients<const D: usize>(
    mut apply: impl FnMut(&[SVector<f64, D>]) -> Result<Vec<SVector<f64, D>>>,
    precondition: impl Fn(&[SVector<f64, D>]) -> Vec<SVector<f64, D>>,
    right: Vec<SVector<f64, D>>,
    effort: Effort,
) -> Result<Vec<SVector<f64, D>>> {
    let mut solution = vec![SVector::zeros(); right.len()];
    let mut residual = right;
    let mut direction = precondition(&residual);
    let mut size = dot(&residual, &direction);
    let goal = size * effort.reduction.powi(2);

    for _ in 0..effort.most_steps {
        let image = apply(&direction)?;
        let step = size / dot(&direction, &image);
        if !(step.is_finite() && step > 0.0) {
            break;
        }
        for i in 0..solution.len() {
            solution[i] += direction[i] * step;
            residual[i] -= image[i] * step;
        }

        let steepest = precondition(&residual);
        let next_size = dot(&residual, &steepest);
        if next_size <= goal {
            break;
        }
        let carried = next_size / size;
        for (direction, steepest) in direction.iter_mut().zip(steepest) {
            *direction = steepest + *direction * carried;
        }
        size = next_size;
    }
    Ok(solution)
}

fn dot<const D: usize>(a: &[SVector<f64, D>], b: &[SVector<f64, D>]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a.dot(b)).sum()
}
