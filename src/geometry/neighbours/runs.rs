//! The nearest neighbours of every point of a set, found a run at a time.
//!
//! Points that follow each other are mostly near each other. One search of the tree then gives the candidates for a
//! whole run, and vector instructions choose among them. That takes half the time of a search for each point.

use std::ops::Range;

use super::Neighbours;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::numeric::parallel;
use crate::numeric::simd::vectorised;
use crate::progress::Progress;

/// A run's box has at most this diagonal, and its candidates reach this far beyond it, in usual neighbourhood radii.
const RUN: f64 = 3.0;
const MARGIN: f64 = 1.3;

/// A candidate's number takes the low bits of its squared distance, so distances within 3e-5 of each other are ties.
const MOST_CANDIDATES: usize = 512;

/// How many are ranked against each other at once.
const FINALISTS: usize = 32;

/// The points round a run, as offsets from its centre, in units of the radius that they were gathered in.
struct Candidates {
    count: usize,
    indices: [u32; MOST_CANDIDATES],
    offsets: [[f32; MOST_CANDIDATES]; 3],
    keys: [i32; MOST_CANDIDATES],
    near: [i32; MOST_CANDIDATES],
}

impl Neighbours<3> {
    /// For each of `points`, which the tree holds, the `K` nearest others, nearest first. Where there are fewer, it fills
    /// the rest itself. Any order of the points gives the right answer; one that keeps neighbours together gives it quickly.
    pub fn of_each<const K: usize>(
        &self,
        points: &[Point],
        progress: &Progress,
    ) -> Result<Vec<[u32; K]>> {
        const { assert!(K < FINALISTS) };
        let chunks = parallel::map_ranges(points.len(), progress, |range| {
            vectorised(
                #[inline(always)]
                || self.of_range(points, range),
            )
        })?;
        Ok(chunks.concat())
    }

    fn of_one<const K: usize>(&self, points: &[Point], index: usize) -> [u32; K] {
        let mut found = [index as u32; K];
        let others = self
            .several(&points[index], K + 1)
            .filter(|near| near.index != index as u32);
        found
            .iter_mut()
            .zip(others)
            .for_each(|(slot, near)| *slot = near.index);
        found
    }

    #[inline(always)]
    fn of_range<const K: usize>(&self, points: &[Point], range: Range<usize>) -> Vec<[u32; K]> {
        let radius =
            |index: usize, found: &[u32; K]| (points[found[K - 1] as usize] - points[index]).norm();
        let mut all = Vec::with_capacity(range.len());
        let mut usual = range
            .clone()
            .take(3)
            .map(|i| radius(i, &self.of_one(points, i)))
            .fold(f64::MAX, f64::min);
        let blank = [0; MOST_CANDIDATES];
        let mut candidates = Candidates {
            count: 0,
            indices: [0; _],
            offsets: [[0.0; _]; 3],
            keys: blank,
            near: blank,
        };
        let mut start = range.start;
        while start < range.end {
            let (mut bounds, mut end) = (
                Bounds {
                    min: points[start],
                    max: points[start],
                },
                start + 1,
            );
            for point in &points[end..range.end.min(start + 48)] {
                let wider = Bounds {
                    min: bounds.min.inf(point),
                    max: bounds.max.sup(point),
                };
                if wider.extent().norm_squared() > (RUN * usual).powi(2) {
                    break;
                }
                (bounds, end) = (wider, end + 1);
            }
            let centre = bounds.centre();
            let farthest = points[start..end]
                .iter()
                .map(|point| (point - centre).norm_squared())
                .fold(0.0, f64::max);
            let reach = farthest.sqrt() + MARGIN * usual;
            let gathered =
                end - start > 1 && reach > 0.0 && candidates.gather(self, points, &centre, reach);
            for index in start..end {
                let mut found = None;
                if gathered {
                    let offset = (points[index] - centre) * (1.0 / reach);
                    found = candidates.nearest(
                        offset.cast().into(),
                        index as u32,
                        (MARGIN * usual / reach) as f32,
                    );
                }
                let found = found.unwrap_or_else(|| self.of_one(points, index));
                // It grows slowly, so that a few strays do not make the next search gather half the scan.
                usual = (0.8 * usual + 0.2 * radius(index, &found)).min(1.15 * usual + 1e-9);
                all.push(found);
            }
            start = end;
        }
        all
    }
}

impl Candidates {
    /// False if there are too many.
    #[inline(always)]
    fn gather(
        &mut self,
        tree: &Neighbours<3>,
        points: &[Point],
        centre: &Point,
        reach: f64,
    ) -> bool {
        self.count = 0;
        for near in tree.within(centre, reach) {
            if self.count == MOST_CANDIDATES {
                return false;
            }
            let offset = (points[near.index as usize] - centre) * (1.0 / reach);
            (0..3).for_each(|axis| self.offsets[axis][self.count] = offset[axis] as f32);
            self.indices[self.count] = near.index;
            self.count += 1;
        }
        true
    }

    /// None unless `K` others are so near that no point beyond the candidates could be nearer. They are `likely` within that distance.
    #[inline(always)]
    fn nearest<const K: usize>(
        &mut self,
        [x, y, z]: [f32; 3],
        own: u32,
        likely: f32,
    ) -> Option<[u32; K]> {
        const NUMBER: i32 = MOST_CANDIDATES as i32 - 1;
        let ([xs, ys, zs], count) = (&self.offsets, self.count.min(MOST_CANDIDATES));
        for k in 0..count.next_multiple_of(8).min(MOST_CANDIDATES) {
            let (dx, dy, dz) = (xs[k] - x, ys[k] - y, zs[k] - z);
            let key = (dx * dx + dy * dy + dz * dz).to_bits() as i32 & !NUMBER | k as i32;
            self.keys[k] = if self.indices[k] == own {
                i32::MAX
            } else {
                key
            };
        }
        let (certain, mut near) = (1.0 - (x * x + y * y + z * z).sqrt(), 0);
        for limit in [likely.min(certain), certain] {
            let limit = (limit * limit).to_bits() as i32;
            near = 0;
            for &key in &self.keys[..count] {
                self.near[near % MOST_CANDIDATES] = key;
                near += usize::from(key < limit);
            }
            if near >= K {
                break;
            }
        }
        if near < K {
            return None;
        }
        if near > FINALISTS {
            self.near[..near].select_nth_unstable(K);
            near = K;
        }
        // Each one's rank is the number that are nearer, which takes no branches to count.
        self.near[near..near + FINALISTS].fill(i32::MAX);
        let (finalists, mut sorted) = (self.near.first_chunk::<FINALISTS>()?, [0; FINALISTS]);
        for &key in &finalists[..near] {
            let rank: u32 = finalists.iter().map(|&other| u32::from(other < key)).sum();
            sorted[rank as usize % FINALISTS] = self.indices[(key & NUMBER) as usize];
        }
        sorted.first_chunk().copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::unwatched;
    use crate::testing::{sampled, wave};

    #[test]
    fn runs_find_what_single_searches_find_on_lattices_duplicates_strays_and_tiny_sets() {
        let lattice: Vec<Point> = (0..3000)
            .map(|k| Point::new(f64::from(k % 7 + k / 700 * 7), f64::from(k % 700 / 7), 0.0))
            .collect();
        let mut scan = [
            sampled(3000, 0.1, wave),
            sampled(60, 30.0, wave),
            vec![Point::x(); 600],
        ]
        .concat();
        scan.sort_by_key(|point| [point.x, point.y].map(|x| (x / 4.0) as i32));
        for points in [&lattice[..], &scan, &scan[..5]] {
            let tree = Neighbours::new(points.iter().copied()).unwrap();
            for (index, found) in tree
                .of_each::<12>(points, &unwatched())
                .unwrap()
                .into_iter()
                .enumerate()
            {
                let distance = |other: u32| (points[other as usize] - points[index]).norm();
                let pairs = found.into_iter().zip(tree.of_one::<12>(points, index));
                assert!(
                    pairs
                        .into_iter()
                        .all(|(a, b)| (distance(a) - distance(b)).abs() <= 1e-4 * distance(b))
                );
                assert!(points.len() < 13 || !found.contains(&(index as u32)));
            }
        }
    }
}
