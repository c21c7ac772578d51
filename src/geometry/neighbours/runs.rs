//! The nearest neighbours of every point of a set, found a run at a time.
//!
//! Points that follow each other are mostly near each other. One search of a [`RunTree`] then gives
//! the candidates for a whole run, and vector instructions choose among them. That takes less than
//! half the time of a search for each point.

use std::ops::ControlFlow;

use super::Neighbours;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::run_tree::RunTree;
use crate::numeric::parallel;
use crate::numeric::simd::{Simd, with_simd};
use crate::progress::Progress;

/// A run's box has at most this diagonal, in usual neighbourhood radii.
const RUN: f64 = 3.0;

/// A run has at most so many points.
const LONGEST_RUN: usize = 48;

/// A run's candidates reach this far beyond it, in usual neighbourhood radii.
const MARGIN: f64 = 1.3;

/// The usual radius starts as the least among so many points.
const FIRST_RADII: usize = 3;

/// The usual radius grows by at most this factor a point, so that a few strays do not make the next
/// search gather half the scan.
const FASTEST_GROWTH: f64 = 1.15;

/// What the usual radius may grow by besides, which lets it leave zero.
const GROWTH_FROM_ZERO: f64 = 1e-9;

/// A candidate's number takes the low bits of its squared distance, so distances within 3e-5 of
/// each other are ties.
const MOST_CANDIDATES: usize = 512;

/// A search for candidates is given up after so many points, as it is where they are out of order.
const MOST_TRIED: usize = 8 * MOST_CANDIDATES;

/// The bits of a key that hold the candidate's number.
const NUMBER: i32 = MOST_CANDIDATES as i32 - 1;

/// How many are ranked against each other at once.
const FINALISTS: usize = 32;

/// The index of no point.
const NONE: u32 = u32::MAX;

/// A place whose neighbours are wanted.
struct Query {
    place: Point,
    /// The point that it is, which is not its own neighbour; or [`NONE`].
    own: u32,
}

impl Query {
    fn member(points: &[Point], index: usize) -> Self {
        Self {
            place: points[index],
            own: index as u32,
        }
    }
}

/// The points round a run, as offsets from its centre, in units of the radius that they were
/// gathered in.
struct Candidates {
    count: usize,
    indices: [u32; MOST_CANDIDATES],
    offsets: [[f32; MOST_CANDIDATES]; 3],
    /// For each, the bits of its squared distance from one point, ending in its number.
    keys: [i32; MOST_CANDIDATES],
    /// The keys that are under a limit.
    near: [i32; MOST_CANDIDATES],
}

impl Neighbours<3> {
    /// For each of `points`, which the tree holds, the `K` nearest others, nearest first. Where
    /// there are fewer, it fills the rest itself. Any order of the points gives the right answer;
    /// one that keeps neighbours together gives it quickly.
    pub fn of_each<const K: usize>(
        &self,
        points: &[Point],
        progress: &Progress,
    ) -> Result<Vec<[u32; K]>> {
        self.of_all(
            points,
            points.len(),
            |index| Query::member(points, index),
            progress,
        )
    }

    /// [`Self::of_each`], for those of the points that are `chosen`.
    pub fn of_chosen<const K: usize>(
        &self,
        points: &[Point],
        chosen: &[u32],
        progress: &Progress,
    ) -> Result<Vec<[u32; K]>> {
        let query = |k: usize| Query::member(points, chosen[k] as usize);
        self.of_all(points, chosen.len(), query, progress)
    }

    /// [`Self::of_each`], for other `places`. Where there are fewer points, the nearest fills the
    /// rest.
    pub fn of_places<const K: usize>(
        &self,
        points: &[Point],
        places: &[Point],
        progress: &Progress,
    ) -> Result<Vec<[u32; K]>> {
        let query = |k: usize| Query {
            place: places[k],
            own: NONE,
        };
        self.of_all(points, places.len(), query, progress)
    }

    fn of_all<const K: usize>(
        &self,
        points: &[Point],
        count: usize,
        query: impl Fn(usize) -> Query + Sync,
        progress: &Progress,
    ) -> Result<Vec<[u32; K]>> {
        let runs = RunTree::new(points, |run| Bounds::of(run.iter().copied()));
        let mut all = vec![[0; K]; count];
        parallel::update_chunks(1, &mut all, progress, |first, some| {
            let queries: Vec<Query> = (first..first + some.len()).map(&query).collect();
            with_simd(
                #[inline(always)]
                |simd| self.of_some(simd, points, &runs, &queries, some),
            );
        })?;
        Ok(all)
    }

    fn of_one<const K: usize>(&self, &Query { place, own }: &Query) -> [u32; K] {
        let mut near = self
            .several(&place, K + 1)
            .map(|near| near.index)
            .peekable();
        let filler = match near.peek() {
            Some(&nearest) if own == NONE => nearest,
            _ => own,
        };
        let mut found = [filler; K];
        for (slot, other) in found.iter_mut().zip(near.filter(|&index| index != own)) {
            *slot = other;
        }
        found
    }

    /// Sets `some` to the answers to the queries.
    #[inline(always)]
    fn of_some<const K: usize>(
        &self,
        simd: Simd,
        points: &[Point],
        runs: &RunTree,
        queries: &[Query],
        some: &mut [[u32; K]],
    ) {
        const { assert!(K < FINALISTS) };
        let radius =
            |query: &Query, found: &[u32; K]| (points[found[K - 1] as usize] - query.place).norm();
        let mut usual = queries
            .iter()
            .take(FIRST_RADII)
            .map(|query| radius(query, &self.of_one(query)))
            .fold(f64::MAX, f64::min);
        let mut candidates = Candidates {
            count: 0,
            indices: [0; _],
            offsets: [[0.0; _]; 3],
            keys: [0; _],
            near: [0; _],
        };

        let mut start = 0;
        while start < queries.len() {
            let run = Run::leading(&queries[start..], RUN * usual);
            let reach = run.radius + MARGIN * usual;
            let gathered = run.count > 1
                && reach > 0.0
                && candidates.gather(simd, runs, points, &run.centre, reach);

            for k in start..start + run.count {
                let query = &queries[k];
                let among_candidates = if gathered {
                    let offset = (query.place - run.centre) * (1.0 / reach);
                    let likely = (MARGIN * usual / reach) as f32;
                    candidates.nearest(simd, offset.cast().into(), query.own, likely)
                } else {
                    None
                };
                let found = among_candidates.unwrap_or_else(|| self.of_one(query));

                let running_mean = 0.8 * usual + 0.2 * radius(query, &found);
                usual = running_mean.min(FASTEST_GROWTH * usual + GROWTH_FROM_ZERO);
                some[k] = found;
            }
            start += run.count;
        }
    }
}

/// Points that follow each other, and a ball that holds them.
struct Run {
    count: usize,
    centre: Point,
    radius: f64,
}

impl Run {
    /// The first query's place, and those after it for as long as their box is within `diagonal`.
    #[inline(always)]
    fn leading(queries: &[Query], diagonal: f64) -> Self {
        let points = queries.iter().map(|query| &query.place);
        let mut bounds = Bounds::of(points.clone().take(1).copied());
        let mut count = 1;
        for point in points.clone().take(LONGEST_RUN).skip(1) {
            let wider = Bounds {
                min: bounds.min.inf(point),
                max: bounds.max.sup(point),
            };
            if wider.extent().norm_squared() > diagonal.powi(2) {
                break;
            }
            bounds = wider;
            count += 1;
        }

        let centre = bounds.centre();
        let farthest = points
            .take(count)
            .map(|point| (point - centre).norm_squared())
            .fold(0.0, f64::max);
        Self {
            count,
            centre,
            radius: farthest.sqrt(),
        }
    }
}

impl Candidates {
    /// False if there are too many.
    #[inline(always)]
    fn gather(
        &mut self,
        simd: Simd,
        runs: &RunTree,
        points: &[Point],
        centre: &Point,
        reach: f64,
    ) -> bool {
        let mut count = 0;
        let mut tried = 0;
        let search = runs.search(
            simd,
            0,
            centre,
            reach,
            #[inline(always)]
            |index| {
                if count >= MOST_CANDIDATES || tried == MOST_TRIED {
                    return ControlFlow::Break(());
                }
                // The next point overwrites one that is too far, which takes no branch.
                self.indices[count] = index as u32;
                count += usize::from((points[index] - centre).norm_squared() <= reach * reach);
                tried += 1;
                ControlFlow::Continue(())
            },
        );

        self.count = count;
        for k in 0..count {
            let offset = (points[self.indices[k] as usize] - centre) * (1.0 / reach);
            for axis in 0..3 {
                self.offsets[axis][k] = offset[axis] as f32;
            }
        }
        search.is_continue()
    }

    /// None unless `K` others are so near that no point beyond the candidates could be nearer. They
    /// are `likely` within that distance.
    #[inline(always)]
    fn nearest<const K: usize>(
        &mut self,
        simd: Simd,
        [x, y, z]: [f32; 3],
        own: u32,
        likely: f32,
    ) -> Option<[u32; K]> {
        self.measure([x, y, z], own);

        let certain = 1.0 - (x * x + y * y + z * z).sqrt();
        let mut near = self.shortlist(simd, likely.min(certain));
        if near < K {
            near = self.shortlist(simd, certain);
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
        let finalists = self.near.first_chunk::<FINALISTS>()?;
        let ranks = simd.counts_under(finalists, &finalists[..near]);
        let mut sorted = [0; FINALISTS];
        for (&rank, &key) in ranks.iter().zip(&finalists[..near]) {
            sorted[rank as usize % FINALISTS] = key;
        }
        Some(std::array::from_fn(|rank| {
            self.indices[(sorted[rank] & NUMBER) as usize]
        }))
    }

    /// Sets the keys for the point at this offset. Its `own` candidate gets the greatest of all, as
    /// do those that fill up the last eight.
    #[inline(always)]
    fn measure(&mut self, [x, y, z]: [f32; 3], own: u32) {
        let [xs, ys, zs] = &self.offsets;
        let count = self.count.min(MOST_CANDIDATES);
        for k in 0..count.next_multiple_of(8).min(MOST_CANDIDATES) {
            let dx = xs[k] - x;
            let dy = ys[k] - y;
            let dz = zs[k] - z;
            let bits = (dx * dx + dy * dy + dz * dz).to_bits() as i32;
            let key = (bits & !NUMBER) | k as i32;
            self.keys[k] = if self.indices[k] == own || k as i32 >= count as i32 {
                i32::MAX
            } else {
                key
            };
        }
    }

    /// Copies the keys within `distance` to `near`, and gives their number.
    #[inline(always)]
    fn shortlist(&mut self, simd: Simd, distance: f32) -> usize {
        let limit = (distance * distance).to_bits() as i32;
        let mut near = 0;
        for &keys in &self.keys.as_chunks().0[..self.count.div_ceil(8)] {
            let (packed, count) = simd.those_under(keys, limit);
            self.near[near..near + 8].copy_from_slice(&packed);
            near += count;
        }
        near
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
            let assert_is_like_a_single_search = |index: usize, found: [u32; 12]| {
                let distance = |other: u32| (points[other as usize] - points[index]).norm();
                let expected = tree.of_one::<12>(&Query::member(points, index));
                for (a, b) in found.into_iter().zip(expected) {
                    assert!((distance(a) - distance(b)).abs() <= 1e-4 * distance(b));
                }
                assert!(points.len() < 13 || !found.contains(&(index as u32)));
            };

            let all = tree.of_each::<12>(points, &unwatched()).unwrap();
            for (index, found) in all.into_iter().enumerate() {
                assert_is_like_a_single_search(index, found);
            }

            let chosen: Vec<u32> = (1..points.len() as u32).step_by(3).collect();
            let some = tree.of_chosen::<12>(points, &chosen, &unwatched()).unwrap();
            assert_eq!(some.len(), chosen.len());
            for (index, found) in chosen.into_iter().zip(some) {
                assert_is_like_a_single_search(index as usize, found);
            }

            let places: Vec<Point> = points.iter().map(|point| point.add_scalar(0.3)).collect();
            let around = tree.of_places::<12>(points, &places, &unwatched()).unwrap();
            for (place, found) in places.iter().zip(around) {
                for (index, expected) in found.into_iter().zip(tree.several(place, 12)) {
                    let squared = (points[index as usize] - place).norm_squared();
                    assert!((squared / expected.distance_squared - 1.0).abs() < 1e-3);
                }
                assert!(found.iter().all(|&index| (index as usize) < points.len()));
            }
        }
    }
}
