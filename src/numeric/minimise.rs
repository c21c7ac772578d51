//! Nonlinear conjugate gradients.

use std::ops::Range;

use crate::error::Result;

/// A step that lowers the value by less than this share of it is the last.
const LEAST_GAIN: f64 = 1e-6;

/// The most evaluations of the objective along one direction.
const MOST_TRIALS: usize = 12;

/// A line search ends when the slope is expected to vanish within these multiples of its length.
const NEAR_THE_BOTTOM: Range<f64> = 0.7..1.5;

/// The factor on the length after a trial that is no lower.
const RETREAT: f64 = 0.3;

/// The least and the greatest factor on the length after a trial that is lower.
const LEAST_FACTOR: f64 = 0.2;
const GREATEST_FACTOR: f64 = 4.0;

/// A point, with the objective's value and gradient there.
struct Sample {
    point: Vec<f64>,
    value: f64,
    gradient: Vec<f64>,
}

/// Descends from `start` by preconditioned Polak-Ribière steps. `objective` gives a value and its
/// gradient, and `precondition` should be near the inverse of its Hessian. Gives the last point.
pub fn minimise(
    start: Vec<f64>,
    objective: impl Fn(&[f64]) -> Result<(f64, Vec<f64>)>,
    precondition: impl Fn(&[f64]) -> Vec<f64>,
    most_steps: usize,
) -> Result<Vec<f64>> {
    let sample = |point: Vec<f64>| -> Result<Sample> {
        let (value, gradient) = objective(&point)?;
        Ok(Sample {
            point,
            value,
            gradient,
        })
    };
    let mut here = sample(start)?;
    let mut scaled = precondition(&here.gradient);
    let mut direction: Vec<f64> = scaled.iter().map(|x| -x).collect();
    let mut length = 1.0;

    for _ in 0..most_steps {
        let Some(next) = search_line(sample, &here, &direction, &mut length)? else {
            break;
        };

        let next_scaled = precondition(&next.gradient);
        let next_size = dot(&next.gradient, &next_scaled);
        let change = next_size - dot(&next.gradient, &scaled);
        let polak_ribiere = (change / dot(&here.gradient, &scaled)).max(0.0);
        let descends = polak_ribiere * dot(&next.gradient, &direction) < next_size;
        let carried = if descends { polak_ribiere } else { 0.0 };
        for (direction, scaled) in direction.iter_mut().zip(&next_scaled) {
            *direction = carried * *direction - scaled;
        }

        let gain = here.value - next.value;
        here = next;
        scaled = next_scaled;
        if gain < LEAST_GAIN * here.value.abs() {
            break;
        }
    }
    Ok(here.point)
}

/// The lowest sample found along `direction`, if any is lower than `from`. The first trial is at
/// `length`, which is left for the next search to start with.
fn search_line(
    sample: impl Fn(Vec<f64>) -> Result<Sample>,
    from: &Sample,
    direction: &[f64],
    length: &mut f64,
) -> Result<Option<Sample>> {
    let slope = dot(&from.gradient, direction);
    let mut lowest: Option<Sample> = None;
    for _ in 0..MOST_TRIALS {
        let trial = sample(moved(&from.point, direction, *length))?;
        let improves = trial.value < lowest.as_ref().unwrap_or(from).value;
        if !improves {
            if lowest.is_some() {
                break;
            }
            *length *= RETREAT;
            continue;
        }

        // Where the slope would be zero, were it linear.
        let secant = slope / (slope - dot(&trial.gradient, direction));
        lowest = Some(trial);
        if NEAR_THE_BOTTOM.contains(&secant) {
            break;
        }
        *length *= if secant > 0.0 {
            secant.clamp(LEAST_FACTOR, GREATEST_FACTOR)
        } else {
            GREATEST_FACTOR
        };
    }
    Ok(lowest)
}

fn moved(point: &[f64], direction: &[f64], length: f64) -> Vec<f64> {
    point
        .iter()
        .zip(direction)
        .map(|(x, d)| x + length * d)
        .collect()
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_finds_the_bottom_of_a_curved_valley() {
        let valley = |p: &[f64]| {
            let off = p[1] - p[0] * p[0];
            let value = (1.0 - p[0]).powi(2) + 10.0 * off * off;
            let gradient = vec![2.0 * (p[0] - 1.0) - 40.0 * off * p[0], 20.0 * off];
            Ok((value, gradient))
        };
        let bottom = minimise(vec![-1.0, 1.0], valley, <[f64]>::to_vec, 200).unwrap();
        assert!(bottom.iter().all(|x| (x - 1.0).abs() < 1e-3));
    }
}
