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

/// A foot that is nearer than this, in reaches, is the closest point: no other part of the surface
/// comes between a point and its neighbours. For the rest, the whole surface is searched.
const NEAR: f64 = 0.4;

/// Signed distances in input order, in the input's units.
#[derive(Clone, Debug, Default, serde::Serialize, utoipa::ToSchema)]
pub struct Deviations {
    pub distances: Vec<f64>,
    /// The stray points, in rising order.
    pub outliers: Vec<u32>,
    /// The points that were left out on purpose, in rising order. None of them is a stray.
    pub excluded: Vec<u32>,
}

impl Deviations {
    /// Measures every point with `distance`, which is also told the point's site, if it has one.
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
        Ok(Self::of_scan(scan, distances))
    }

    /// From the distance of every point. One that was set aside, and turns out no farther from the
    /// result than one that was used, is no stray after all.
    pub fn of_scan(scan: &Scan, distances: Vec<f64>) -> Self {
        let farthest = (0..scan.total())
            .filter(|&i| scan.owner(i).is_some())
            .map(|i| distances[i].abs())
            .fold(0.0, f64::max);
        let outliers = (0..scan.total())
            .filter(|&i| distances[i].abs() > farthest)
            .map(|i| i as u32)
            .collect();
        Self {
            distances,
            outliers,
            excluded: Vec::new(),
        }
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
                let mut local = None;
                if let Some(site) = site {
                    let (patch, start) = places[site];
                    if let Some(foot) = locator.descend(point, patch, start) {
                        if foot.distance.abs() < NEAR * scan.sites[site].reach {
                            return foot.distance;
                        }
                        local = Some(foot.distance);
                    }
                }

                let global = locator.closest(point).1.distance;
                match local {
                    Some(local) if local.abs() < global.abs() => local,
                    _ => global,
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
                if let Some(site) = site {
                    let mut foot = skin.feet[site];
                    if *point != skin.sites[site].point {
                        foot = skin.mesh.descend(point, foot.face);
                    }
                    if foot.distance.abs() < NEAR * scan.sites[site].reach {
                        return foot.distance;
                    }
                }
                tree.closest(point).distance
            },
            progress,
        )
    }

    /// Those of every so many points.
    pub fn thinned(self, every: usize) -> Self {
        let thinned = |indices: &[u32]| {
            indices
                .iter()
                .map(|&index| index as usize)
                .filter(|index| index % every == 0)
                .map(|index| (index / every) as u32)
                .collect()
        };
        Self {
            outliers: thinned(&self.outliers),
            excluded: thinned(&self.excluded),
            distances: self.distances.into_iter().step_by(every).collect(),
        }
    }

    /// Takes the points as runs of `(own, all)`: of each run's `all` points, keeps only the first
    /// `own`.
    pub fn keeping(self, runs: impl IntoIterator<Item = (usize, usize)>) -> Self {
        let mut kept = Self::default();
        let mut start = 0;
        for (own, all) in runs {
            kept.append(self.part(start, own));
            start += all;
        }
        kept
    }

    /// Those of up to `count` points from `start` on.
    fn part(&self, start: usize, count: usize) -> Self {
        let distances = self.distances.iter().skip(start).take(count);
        let within = |indices: &[u32]| {
            indices
                .iter()
                .filter_map(|&index| index.checked_sub(start as u32))
                .filter(|&index| (index as usize) < count)
                .collect()
        };
        Self {
            distances: distances.copied().collect(),
            outliers: within(&self.outliers),
            excluded: within(&self.excluded),
        }
    }

    /// Adds those of the next input.
    pub fn append(&mut self, other: Self) {
        let start = self.distances.len() as u32;
        let outliers = other.outliers.iter().map(|index| index + start);
        self.outliers.extend(outliers);
        let excluded = other.excluded.iter().map(|index| index + start);
        self.excluded.extend(excluded);
        self.distances.extend(other.distances);
    }

    /// The unsigned distances of the points that are neither strays nor excluded.
    pub fn used(&self) -> Vec<f64> {
        let mut outliers = self.outliers.iter().copied().peekable();
        let mut excluded = self.excluded.iter().copied().peekable();
        let mut used = Vec::new();
        for (distance, index) in self.distances.iter().zip(0..) {
            let is_stray = outliers.next_if_eq(&index).is_some();
            let is_excluded = excluded.next_if_eq(&index).is_some();
            if !is_stray && !is_excluded {
                used.push(distance.abs());
            }
        }
        used
    }
}
