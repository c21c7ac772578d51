//! The true distance of every input point to a result.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::Uv;
use crate::geometry::mesh::FaceTree;
use crate::geometry::nurbs::Locator;
use crate::methods::meshing::Skin;
use crate::methods::prepare::Scan;
use crate::numeric::parallel;
use crate::progress::Progress;

/// A foot that is nearer than this, in reaches, is the closest point: no other part of the surface comes between
/// a point and its neighbours. For the rest, the whole surface is searched.
const NEAR: f64 = 0.4;

/// Signed distances in input order, in the input's units.
#[derive(Clone, Debug, Default, serde::Serialize, utoipa::ToSchema)]
pub struct Deviations {
    pub distances: Vec<f64>,
    /// The stray points, in rising order.
    pub outliers: Vec<u32>,
}

impl Deviations {
    /// Measures every point with `distance`, which is also told the point's site, if it has one.
    ///
    /// A point that was set aside, and turns out no farther from the result than one that was used, is no stray after all.
    pub fn measure(
        scan: &Scan,
        distance: impl Fn(&Point, Option<usize>) -> f64 + Sync,
        progress: &Progress,
    ) -> Result<Self> {
        let distances = parallel::map(
            scan.total(),
            progress,
            #[inline(always)]
            |i| distance(&scan.point(i), scan.owner(i)) * scan.normalisation.unit,
        )?;
        let farthest = (0..scan.total())
            .filter(|&i| scan.owner(i).is_some())
            .map(|i| distances[i].abs())
            .fold(0.0, f64::max);
        let outliers = (0..scan.total())
            .filter(|&i| distances[i].abs() > farthest)
            .map(|i| i as u32)
            .collect();
        Ok(Self {
            distances,
            outliers,
        })
    }

    /// The distances to trimmed patches, given each site's patch and its parameters there.
    pub fn to_patches(
        scan: &Scan,
        locator: &Locator,
        places: &[(usize, Uv)],
        progress: &Progress,
    ) -> Result<Self> {
        Self::measure(
            scan,
            #[inline(always)]
            |point, site| {
                let local = site.and_then(|site| {
                    let foot = locator.descend(point, places[site].0, places[site].1)?;
                    Some((
                        foot.distance,
                        foot.distance.abs() < NEAR * scan.sites[site].reach,
                    ))
                });
                match local {
                    Some((distance, true)) => distance,
                    _ => {
                        let global = locator.closest(point).1.distance;
                        local
                            .map(|local| local.0)
                            .filter(|local| local.abs() < global.abs())
                            .unwrap_or(global)
                    }
                }
            },
            progress,
        )
    }

    pub fn to_mesh(scan: &Scan, skin: &Skin, progress: &Progress) -> Result<Self> {
        let tree = FaceTree::new(&skin.mesh);
        Self::measure(
            scan,
            #[inline(always)]
            |point, site| {
                let local = site.map(|site| {
                    (
                        skin.mesh.descend(point, skin.feet[site].face).distance,
                        scan.sites[site].reach,
                    )
                });
                local
                    .filter(|(distance, reach)| distance.abs() < NEAR * reach)
                    .map_or_else(|| tree.closest(point).distance, |local| local.0)
            },
            progress,
        )
    }

    /// Those of every so many points.
    pub fn thinned(self, every: usize) -> Self {
        let outliers = self
            .outliers
            .iter()
            .map(|&index| index as usize)
            .filter(|index| index % every == 0);
        Self {
            outliers: outliers.map(|index| (index / every) as u32).collect(),
            distances: self.distances.into_iter().step_by(every).collect(),
        }
    }

    /// Keeps only the first `.0` of each run of `.1` points.
    pub fn keeping(self, runs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let (mut kept, mut start) = (Self::default(), 0);
        for (own, all) in runs {
            let outliers = self
                .outliers
                .iter()
                .filter_map(|&index| index.checked_sub(start as u32))
                .filter(|&index| (index as usize) < own);
            kept.append(Self {
                distances: self
                    .distances
                    .iter()
                    .skip(start)
                    .take(own)
                    .copied()
                    .collect(),
                outliers: outliers.collect(),
            });
            start += all;
        }
        kept
    }

    /// Adds those of the next input.
    pub fn append(&mut self, other: Self) {
        self.outliers.extend(
            other
                .outliers
                .iter()
                .map(|index| index + self.distances.len() as u32),
        );
        self.distances.extend(other.distances);
    }

    /// The unsigned distances of the points that are not strays.
    pub fn used(&self) -> Vec<f64> {
        let mut outliers = self.outliers.iter().peekable();
        let used = self
            .distances
            .iter()
            .zip(0..)
            .filter(|(_, index)| outliers.next_if_eq(&index).is_none());
        used.map(|(distance, _)| distance.abs()).collect()
    }
}
