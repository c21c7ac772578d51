//! Nearest-neighbour search, on kiddo's immutable k-d tree.

mod runs;

use std::num::NonZero;

use kiddo::{ImmutableKdTree, SquaredEuclidean};
use nalgebra::SVector;

use crate::error::{Error, Result};

/// Room for so many points spares most searches by radius from growing their list.
const USUALLY_WITHIN: usize = 64;

/// A tree of so many points is built on several threads.
const PARALLEL_FROM: usize = 8192;

/// A point found by a search.
#[derive(Clone, Copy, Debug, Default)]
pub struct Neighbour {
    pub index: u32,
    pub distance_squared: f64,
}

/// A search structure over a fixed, non-empty set of finite points.
pub struct Neighbours<const D: usize>(ImmutableKdTree<f64, D>);

impl<const D: usize> Neighbours<D> {
    pub fn new(points: impl IntoIterator<Item = SVector<f64, D>>) -> Result<Self> {
        let points: Vec<[f64; D]> = points.into_iter().map(Into::into).collect();
        if points.is_empty() || !points.as_flattened().iter().all(|x| x.is_finite()) {
            return Err(Error::Numerical(
                "a neighbour search has no finite points".into(),
            ));
        }
        ImmutableKdTree::builder()
            .with_parallel_construction_threshold(PARALLEL_FROM)
            .build_from_slice(&points)
            .map(Self)
            .map_err(|error| Error::Numerical(format!("no search tree: {error}")))
    }

    pub fn nearest(&self, point: &SVector<f64, D>) -> Neighbour {
        let found = self
            .0
            .query(&point.data.0[0])
            .nearest_one::<SquaredEuclidean<f64>>()
            .execute();
        Neighbour {
            index: found.item,
            distance_squared: found.distance,
        }
    }

    /// The points within `radius`, in no order.
    pub fn within(
        &self,
        point: &SVector<f64, D>,
        radius: f64,
    ) -> impl Iterator<Item = Neighbour> + use<D> {
        let found = self
            .0
            .query(&point.data.0[0])
            .within::<SquaredEuclidean<f64>>(radius * radius)
            .unsorted()
            .with_result_capacity(USUALLY_WITHIN)
            .execute();
        found.into_iter().map(|found| Neighbour {
            index: found.item,
            distance_squared: found.distance,
        })
    }

    /// Up to `count` points, nearest first.
    pub fn several(
        &self,
        point: &SVector<f64, D>,
        count: usize,
    ) -> impl ExactSizeIterator<Item = Neighbour> + use<D> {
        let count = NonZero::new(count).unwrap_or(NonZero::<usize>::MIN);
        let found = self
            .0
            .query(&point.data.0[0])
            .nearest_n::<SquaredEuclidean<f64>>(count)
            .execute();
        found.into_iter().map(|found| Neighbour {
            index: found.item,
            distance_squared: found.distance,
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::geometry::Point;

    proptest! {
        #![proptest_config(crate::testing::seeded(48))]

        /// Coarse integer coordinates give flat grids and many duplicates.
        #[test]
        fn agrees_with_brute_force(
            cells in prop::collection::vec((0..40_u8, 0..3_u8, 0..1_u8), 1..700),
            query in prop::array::uniform3(-5.0..45.0_f64),
        ) {
            let points: Vec<Point> = cells
                .iter()
                .map(|&(x, y, z)| Point::new(x.into(), y.into(), z.into()))
                .collect();
            let tree = Neighbours::new(points.iter().copied()).unwrap();
            let query = Point::from(query);
            let mut expected: Vec<f64> =
                points.iter().map(|point| (point - query).norm()).collect();
            expected.sort_by(f64::total_cmp);

            let within = expected.iter().filter(|&&distance| distance < 6.0).count();
            prop_assert_eq!(tree.within(&query, 6.0).count(), within);
            prop_assert_eq!(tree.several(&query, 13).len(), points.len().min(13));

            let several = tree.several(&query, 13).zip(&expected);
            let nearest = (tree.nearest(&query), &expected[0]);
            for (found, expected) in several.chain([nearest]) {
                let distance = (points[found.index as usize] - query).norm();
                prop_assert!((distance - expected).abs() < 1e-9);
                prop_assert!((found.distance_squared.sqrt() - expected).abs() < 1e-9);
            }
        }
    }
}
