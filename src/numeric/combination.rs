//! Sparse linear combinations of numbered unknowns.

use nalgebra::ComplexField;

/// A weight whose square is less than this is what rounding left of zero.
const NEGLIGIBLE: f64 = 1e-28;

/// Each unknown once, in rising order, with its weight.
#[derive(Clone, Debug)]
pub struct Combination<T = f64> {
    terms: Vec<(u32, T)>,
}

impl<T> Default for Combination<T> {
    fn default() -> Self {
        Self { terms: Vec::new() }
    }
}

impl<T: ComplexField<RealField = f64> + Copy> Combination<T> {
    /// From terms in any order. An unknown may come several times.
    pub fn new(terms: impl IntoIterator<Item = (u32, T)>) -> Self {
        let mut terms: Vec<(u32, T)> = terms.into_iter().collect();
        terms.sort_by_key(|&(unknown, _)| unknown);
        terms.dedup_by(|(unknown, weight), (earlier, sum)| {
            let is_repeated = unknown == earlier;
            if is_repeated {
                *sum += *weight;
            }
            is_repeated
        });
        terms.retain(|(_, weight)| weight.modulus_squared() > NEGLIGIBLE);
        Self { terms }
    }

    /// The sum of combinations, each times a factor.
    pub fn sum<'a>(parts: impl IntoIterator<Item = (T, &'a Self)>) -> Self {
        let scaled = |(factor, part): (T, &'a Self)| {
            part.terms()
                .map(move |(unknown, weight)| (unknown, weight * factor))
        };
        Self::new(parts.into_iter().flat_map(scaled))
    }

    pub fn add(&mut self, factor: T, other: &Self) {
        *self = Self::sum([(T::one(), &*self), (factor, other)]);
    }

    pub fn terms(&self) -> impl Iterator<Item = (u32, T)> + Clone {
        self.terms.iter().copied()
    }

    /// Its value, given those of the unknowns.
    pub fn at(&self, values: &[T]) -> T {
        let mut sum = T::zero();
        for (unknown, weight) in self.terms() {
            sum += weight * values[unknown as usize];
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn terms_are_merged_and_cancel() {
        let mut sum = Combination::new([(4, 1.0), (1, 2.0), (4, 0.5)]);
        sum.add(-0.5, &Combination::new([(1, 4.0), (2, 2.0)]));
        assert_eq!(sum.terms().collect::<Vec<_>>(), [(2, -1.0), (4, 1.5)]);
        assert_eq!(sum.at(&[0.0, 9.0, 1.0, 9.0, 2.0]), 2.0);
    }
}
