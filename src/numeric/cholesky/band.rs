//! Cholesky factorisation within a band. For a small control net that beats a general sparse one
//! severalfold.

use nalgebra::SVector;

use crate::numeric::simd::{Lanes, scale_add, vectorised};

/// The rows of a column that are kept in registers at once.
const BLOCK: usize = 16;

/// An order of the unknowns in which every entry lies near the diagonal.
pub struct Band {
    /// The place of each unknown in that order.
    places: Vec<u32>,
    /// The most that an entry lies below the diagonal.
    pub width: usize,
}

impl Band {
    pub fn new(places: Vec<u32>, entries: &[[u32; 2]]) -> Self {
        let width = entries
            .iter()
            .map(|&[a, b]| places[a as usize].abs_diff(places[b as usize]))
            .max()
            .unwrap_or(0);
        Self {
            places,
            width: width as usize,
        }
    }

    /// A column is stored from its diagonal down, and then zeros for a block to run into.
    fn stride(&self) -> usize {
        self.width + BLOCK
    }

    pub fn stored_values(&self) -> usize {
        self.places.len() * self.stride()
    }

    /// Where an entry is stored.
    pub fn slot(&self, entry: [u32; 2]) -> u32 {
        let [a, b] = entry.map(|unknown| self.places[unknown as usize]);
        a.min(b) * self.stride() as u32 + a.abs_diff(b)
    }

    /// Replaces the matrix by its factor, with the diagonal inverted. False unless it is positive
    /// definite.
    pub fn factor(&self, values: &mut [f64]) -> bool {
        vectorised(
            #[inline(always)]
            || self.eliminate(values),
        )
    }

    #[inline(always)]
    fn eliminate(&self, values: &mut [f64]) -> bool {
        let width = self.width;
        let stride = self.stride();
        for j in 0..self.places.len() {
            let (done, column) = values[..(j + 1) * stride].split_at_mut(j * stride);
            let (blocks, _) = column.as_chunks_mut::<BLOCK>();
            for (first, block) in (0..=width).step_by(BLOCK).zip(blocks) {
                let mut sums = *block;
                for back in 1..j.min(width - first) + 1 {
                    // An earlier column, from row j to the end of this block.
                    let earlier = &done[(j - back) * stride + back..][..first + BLOCK];
                    let beside = earlier.last_chunk().copied().unwrap_or_default();
                    sums = scale_add(beside, -earlier[0], sums);
                }
                *block = sums;
            }

            let scale = 1.0 / column[0].sqrt();
            if !scale.is_finite() {
                return false;
            }
            for value in &mut column[..=width] {
                *value *= scale;
            }
            column[0] = scale;
        }
        true
    }

    /// The solution for a right-hand side of `D` columns, which are taken four at a time.
    pub fn solve<const D: usize>(
        &self,
        factor: &[f64],
        right: &[SVector<f64, D>],
    ) -> Vec<SVector<f64, D>> {
        let mut solution = right.to_vec();
        for first in (0..D).step_by(4) {
            let lanes = 4.min(D - first);
            let mut all = vec![[0.0; 4]; right.len() + self.stride()];
            for (&place, right) in self.places.iter().zip(right) {
                let given = &right.as_slice()[first..][..lanes];
                all[place as usize][..lanes].copy_from_slice(given);
            }

            vectorised(
                #[inline(always)]
                || {
                    self.substitute_forward(factor, &mut all);
                    self.substitute_back(factor, &mut all);
                },
            );

            for (&place, solution) in self.places.iter().zip(&mut solution) {
                let found = &all[place as usize][..lanes];
                solution.as_mut_slice()[first..][..lanes].copy_from_slice(found);
            }
        }
        solution
    }

    #[inline(always)]
    fn substitute_forward(&self, factor: &[f64], all: &mut [Lanes]) {
        let below = self.width.next_multiple_of(4);
        for (j, column) in factor.chunks_exact(self.stride()).enumerate() {
            let known = scale_add(all[j], column[0], [0.0; 4]);
            all[j] = known;

            let against = known.map(|x| -x);
            let (later, _) = all[j + 1..][..below].as_chunks_mut::<4>();
            let (entries, _) = column[1..].as_chunks::<4>();
            for (later, entries) in later.iter_mut().zip(entries) {
                for k in 0..4 {
                    later[k] = scale_add(against, entries[k], later[k]);
                }
            }
        }
    }

    #[inline(always)]
    fn substitute_back(&self, factor: &[f64], all: &mut [Lanes]) {
        let below = self.width.next_multiple_of(4);
        for (j, column) in factor.chunks_exact(self.stride()).enumerate().rev() {
            let (later, _) = all[j + 1..][..below].as_chunks::<4>();
            let (entries, _) = column[1..][..below].as_chunks::<4>();
            let mut sums = [[0.0; 4]; 4];
            // From the far end, so that the sum need not wait for the unknown that was found last.
            for (later, entries) in later.iter().zip(entries).rev() {
                for k in 0..4 {
                    sums[k] = scale_add(later[k], entries[k], sums[k]);
                }
            }

            let first_pair = scale_add(sums[0], 1.0, sums[1]);
            let second_pair = scale_add(sums[2], 1.0, sums[3]);
            let sum = scale_add(first_pair, 1.0, second_pair);
            let remainder = scale_add(sum, -1.0, all[j]);
            all[j] = scale_add(remainder, column[0], [0.0; 4]);
        }
    }
}
