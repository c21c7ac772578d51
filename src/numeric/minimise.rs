//! Nonlinear conjugate gradients.

use crate::error::Result;

/// Descends from `start` by preconditioned Polak-Ribière steps. `objective` gives a value and its gradient, and
/// `precondition` should be near the inverse of its Hessian. Gives the last point.
pub fn minimise(
    start: Vec<f64>,
    objective: impl Fn(&[f64]) -> Result<(f64, Vec<f64>)>,
    precondition: impl Fn(&[f64]) -> Vec<f64>,
    most_steps: usize,
) -> Result<Vec<f64>> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let (mut point, mut length) = (start, 1.0_f64);
    let (mut value, mut gradient) = objective(&point)?;
    let mut scaled = precondition(&gradient);
    let mut direction: Vec<f64> = scaled.iter().map(|x| -x).collect();
    for _ in 0..most_steps {
        let (slope, mut found) = (dot(&gradient, &direction), None);
        for _ in 0..12 {
            let trial: Vec<f64> = point
                .iter()
                .zip(&direction)
                .map(|(x, d)| x + length * d)
                .collect();
            let (lower, next) = objective(&trial)?;
            // Where the slope would be zero, were it linear.
            let secant = slope / (slope - dot(&next, &direction));
            let improves = lower < found.as_ref().map_or(value, |found: &(f64, _, _)| found.0);
            if improves {
                found = Some((lower, trial, next));
            }
            if found.is_some() && (!improves || (0.7..1.5).contains(&secant)) {
                break;
            }
            length *= if !improves {
                0.3
            } else if secant > 0.0 {
                secant.clamp(0.2, 4.0)
            } else {
                4.0
            };
        }
        let Some((lower, trial, next)) = found else {
            break;
        };
        let next_scaled = precondition(&next);
        let carried =
            ((dot(&next, &next_scaled) - dot(&next, &scaled)) / dot(&gradient, &scaled)).max(0.0);
        let carried = if carried * dot(&next, &direction) < dot(&next, &next_scaled) {
            carried
        } else {
            0.0
        };
        direction
            .iter_mut()
            .zip(&next_scaled)
            .for_each(|(direction, scaled)| *direction = carried * *direction - scaled);
        let gain = value - lower;
        (point, value, gradient, scaled) = (trial, lower, next, next_scaled);
        if gain < 1e-6 * value.abs() {
            break;
        }
    }
    Ok(point)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_bottom_of_a_curved_valley() {
        let valley = |p: &[f64]| {
            let off = p[1] - p[0] * p[0];
            Ok((
                (1.0 - p[0]).powi(2) + 10.0 * off * off,
                vec![2.0 * (p[0] - 1.0) - 40.0 * off * p[0], 20.0 * off],
            ))
        };
        assert!(
            minimise(vec![-1.0, 1.0], valley, <[f64]>::to_vec, 200)
                .unwrap()
                .iter()
                .all(|x| (x - 1.0).abs() < 1e-3)
        );
    }
}
