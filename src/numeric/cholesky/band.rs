//! Cholesky factorisation within a band. For a small control net that beats a general sparse one
//! severalfold.
//!
//! A long band is eliminated from both ends at once, on two threads. The halves meet in a *seam* as
//! long as the band is wide, which the first then finishes alone.

use std::ops::Range;

use nalgebra::SVector;

use crate::numeric::simd::{Lanes, scale_add, vectorised};

/// The rows of a column that are kept in registers at once.
const BLOCK: usize = 16;

/// A band is halved if it is so many times as long as it is wide, and has so many entries.
const SLENDER: usize = 5;
const FEWEST_SHARED: usize = 40_000;

/// An order of the unknowns in which every entry lies near the diagonal.
pub struct Band {
    /// The place of each unknown in that order.
    places: Vec<u32>,
    /// The most that an entry lies below the diagonal.
    pub width: usize,
    /// For each half, the unknowns that it eliminates before the seam. The second counts its places
    /// from the far end.
    own: [usize; 2],
    /// The seam's length. It is 0 if the first half has all.
    seam: usize,
}

impl Band {
    pub fn new(places: Vec<u32>, entries: &[[u32; 2]]) -> Self {
        let width = entries
            .iter()
            .map(|&[a, b]| places[a as usize].abs_diff(places[b as usize]))
            .max()
            .unwrap_or(0) as usize;
        let count = places.len();
        let mut own = [count, 0];
        let mut seam = 0;
        if count >= SLENDER * width && count * width >= FEWEST_SHARED {
            seam = width;
            own = [(count - seam).div_ceil(2), (count - seam) / 2];
        }
        Self {
            places,
            width,
            own,
            seam,
        }
    }

    /// A column is stored from its diagonal down, and then zeros for a block to run into.
    fn stride(&self) -> usize {
        self.width + BLOCK
    }

    /// The columns of a half, with the seam's.
    fn length(&self, half: usize) -> usize {
        self.own[half] + self.seam
    }

    pub fn stored_values(&self) -> usize {
        (self.length(0) + self.length(1)) * self.stride()
    }

    /// The half that holds a place, and its column there. The seam counts as the first's.
    #[inline]
    fn column(&self, place: usize) -> (usize, usize) {
        if place < self.length(0) {
            (0, place)
        } else {
            (1, self.places.len() - 1 - place)
        }
    }

    /// Where an entry is stored.
    pub fn slot(&self, entry: [u32; 2]) -> u32 {
        let [a, b] = entry.map(|unknown| self.places[unknown as usize] as usize);
        let column = match self.column(a.max(b)) {
            (0, _) => a.min(b),
            (_, column) => self.length(0) + column,
        };
        (column * self.stride() + a.abs_diff(b)) as u32
    }

    /// Does the same for each half, given its number and its item.
    fn each_half<T: Send, R: Send>(
        &self,
        [first, second]: [T; 2],
        work: impl Fn(usize, T) -> R + Sync,
    ) -> [R; 2] {
        if self.seam == 0 {
            return [work(0, first), work(1, second)];
        }
        rayon::join(|| work(0, first), || work(1, second)).into()
    }

    /// Replaces the matrix by its factor, with the diagonal inverted. False unless it is positive
    /// definite.
    pub fn factor(&self, values: &mut [f64]) -> bool {
        let stride = self.stride();
        let (first, second) = values.split_at_mut(self.length(0) * stride);
        let are_definite = self.each_half([&mut *first, &mut *second], |half, values| {
            self.eliminate(values, 0..self.own[half])
        });

        // The second half has the seam upside down.
        for k in 0..self.seam {
            for below in 0..self.seam - k {
                let theirs = self.length(1) - 1 - k - below;
                first[(self.own[0] + k) * stride + below] += second[theirs * stride + below];
            }
        }
        are_definite == [true; 2] && self.eliminate(first, self.own[0]..self.length(0))
    }

    /// Finishes some columns of a half, and takes their share off all the later ones.
    fn eliminate(&self, values: &mut [f64], columns: Range<usize>) -> bool {
        vectorised(
            #[inline(always)]
            || {
                let stride = self.stride();
                for j in columns.start..values.len() / stride {
                    let (done, column) = values[..(j + 1) * stride].split_at_mut(j * stride);
                    self.subtract_earlier(column, j, done, &columns);
                    if j < columns.end && !finish(&mut column[..=self.width]) {
                        return false;
                    }
                }
                true
            },
        )
    }

    /// Takes off column `j` the share of those `sources` that are `done`.
    #[inline(always)]
    fn subtract_earlier(&self, column: &mut [f64], j: usize, done: &[f64], sources: &Range<usize>) {
        let stride = self.stride();
        let nearest = (j + 1).saturating_sub(sources.end).max(1);
        let (blocks, _) = column.as_chunks_mut::<BLOCK>();
        for (first, block) in (0..=self.width).step_by(BLOCK).zip(blocks) {
            let mut sums = *block;
            for back in nearest..(j - sources.start).min(self.width - first) + 1 {
                // An earlier column, from row j to the end of this block.
                let earlier = &done[(j - back) * stride + back..][..first + BLOCK];
                let beside = earlier.last_chunk().copied().unwrap_or_default();
                sums = scale_add(beside, -earlier[0], sums);
            }
            *block = sums;
        }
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
            let mut all = [0, 1].map(|half| vec![[0.0; 4]; self.length(half) + self.stride()]);
            for (&place, right) in self.places.iter().zip(right) {
                let (half, column) = self.column(place as usize);
                all[half][column][..lanes].copy_from_slice(&right.as_slice()[first..][..lanes]);
            }

            self.substitute(factor, &mut all);
            for (&place, solution) in self.places.iter().zip(&mut solution) {
                let (half, column) = self.column(place as usize);
                let found = &all[half][column][..lanes];
                solution.as_mut_slice()[first..][..lanes].copy_from_slice(found);
            }
        }
        solution
    }

    /// From both ends to the seam, and back.
    fn substitute(&self, factor: &[f64], all: &mut [Vec<Lanes>; 2]) {
        let factors: [&[f64]; 2] = factor.split_at(self.length(0) * self.stride()).into();
        self.each_half(all.each_mut(), |half, all| {
            self.substitute_forward(factors[half], all, 0..self.own[half]);
        });

        let [first, second] = all.each_mut();
        let seam = self.own[0]..self.length(0);
        let theirs = &mut second[self.own[1]..self.length(1)];
        for (ours, theirs) in first[seam.clone()].iter_mut().zip(theirs.iter().rev()) {
            *ours = scale_add(*theirs, 1.0, *ours);
        }
        self.substitute_forward(factors[0], first, seam.clone());
        self.substitute_back(factors[0], first, seam.clone());
        theirs.copy_from_slice(&first[seam]);
        theirs.reverse();

        self.each_half(all.each_mut(), |half, all| {
            self.substitute_back(factors[half], all, 0..self.own[half]);
        });
    }

    fn substitute_forward(&self, factor: &[f64], all: &mut [Lanes], columns: Range<usize>) {
        let below = self.width.next_multiple_of(4);
        vectorised(
            #[inline(always)]
            || {
                for j in columns {
                    let column = &factor[j * self.stride()..][..=below];
                    let known = scale_add(all[j], column[0], [0.0; 4]);
                    all[j] = known;

                    let against = scale_add(known, -1.0, [0.0; 4]);
                    let (later, _) = all[j + 1..][..below].as_chunks_mut::<4>();
                    let (entries, _) = column[1..].as_chunks::<4>();
                    for (later, entries) in later.iter_mut().zip(entries) {
                        for k in 0..4 {
                            later[k] = scale_add(against, entries[k], later[k]);
                        }
                    }
                }
            },
        );
    }

    fn substitute_back(&self, factor: &[f64], all: &mut [Lanes], columns: Range<usize>) {
        let below = self.width.next_multiple_of(4);
        vectorised(
            #[inline(always)]
            || {
                for j in columns.rev() {
                    let column = &factor[j * self.stride()..][..=below];
                    let sum = weighted_sum(&all[j + 1..][..below], &column[1..]);
                    let remainder = scale_add(sum, -1.0, all[j]);
                    all[j] = scale_add(remainder, column[0], [0.0; 4]);
                }
            },
        );
    }
}

/// Scales a column by the root of its diagonal, which it inverts. False unless that is positive.
#[inline(always)]
fn finish(column: &mut [f64]) -> bool {
    let scale = 1.0 / column[0].sqrt();
    for value in column.iter_mut() {
        *value *= scale;
    }
    column[0] = scale;
    scale.is_finite()
}

/// There is a multiple of four of each.
#[inline(always)]
fn weighted_sum(later: &[Lanes], entries: &[f64]) -> Lanes {
    let (later, _) = later.as_chunks::<4>();
    let (entries, _) = entries.as_chunks::<4>();
    let mut sums = [[0.0; 4]; 4];
    // From the far end, so that the sum need not wait for the unknown that was found last.
    for (later, entries) in later.iter().zip(entries).rev() {
        for k in 0..4 {
            sums[k] = scale_add(later[k], entries[k], sums[k]);
        }
    }
    let first_pair = scale_add(sums[0], 1.0, sums[1]);
    let second_pair = scale_add(sums[2], 1.0, sums[3]);
    scale_add(first_pair, 1.0, second_pair)
}
