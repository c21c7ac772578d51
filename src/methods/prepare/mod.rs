//! From a raw cloud to a clean working sample that knows its own spacing and noise.

mod facets;
mod floaters;
mod neighbourhoods;
mod noise;
mod normalise;
mod parting;
mod scatter;
mod strays;
#[cfg(test)]
mod tests;
mod thinning;

use std::borrow::Cow;

pub use facets::{sample_facets, spread_over};
pub use floaters::encloses_nothing;
pub use noise::Noise;
pub use normalise::Normalisation;
pub use thinning::in_morton_order;

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::Normal;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::PlaneFit;
use crate::geometry::run_tree::RunTree;
use crate::numeric::parallel;
use crate::progress::Progress;
use neighbourhoods::{Links, Pyramid};

/// How many samples topology, parameters and knots are found on. The last solve and the report use
/// every point.
pub const USUAL_SAMPLES: usize = 130_000;

/// A cloud whose width is less than this share of its length is a line.
const NARROWEST: f64 = 1e-5;

/// The closed-form variances only resolve a width of about 1e-4, so a cloud that is less round than
/// this is measured directly.
const SURELY_ROUND: f64 = 1e-3;

/// A point of the working sample, in normalised coordinates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Site {
    pub point: Point,
    /// Of unit length and either sign.
    pub normal: Point,
    /// The radius of a disc that holds about eight neighbours on all sides. On a line scanner's
    /// data it is near the gap between the lines.
    pub reach: f64,
    /// The standard deviation of the points around it along the normal, with the gaps between views
    /// that disagree. It is 0 in a cloud that is too small to tell.
    pub scatter: f64,
}

impl Site {
    /// The least length, in deviations of the scatter, over which points outline a surface. At 4
    /// the layers of hand-held scans stay apart; at 8 clean scans lose detail.
    const LEAST_REACH: f64 = 6.0;

    /// Whether its neighbours form a layer of some depth rather than a surface.
    pub fn is_thick(&self) -> bool {
        Self::LEAST_REACH * self.scatter > self.reach
    }

    /// A search tree over sites that are in a scan's order.
    pub fn tree(sites: &[Self]) -> RunTree {
        RunTree::new(sites, |run| Bounds::of(run.iter().map(|site| site.point)))
    }

    /// With a reach that stands out of the scatter.
    #[inline]
    pub fn widened(&self) -> Self {
        Self {
            reach: self.reach.max(Self::LEAST_REACH * self.scatter),
            ..*self
        }
    }
}

/// A cloud, prepared.
pub struct Scan<'a> {
    cloud: Cow<'a, [Point]>,
    pub normalisation: Normalisation,
    /// Distinct points of the surface. Sites that are near in this list are mostly near in space,
    /// so every n-th of them is an even subsample.
    pub sites: Vec<Site>,
    /// For each point of the cloud, the site that stands for it, or [`STRAY`].
    owners: Vec<u32>,
    pub noise: Noise,
    /// The diagonal of the sites' bounding box.
    pub size: f64,
    /// Whether the cloud has distinct points besides the sites and the strays.
    pub thinned: bool,
    /// The sites with the two sides of each thin wall moved apart, if normals showed such walls.
    pub parted: Option<Vec<Site>>,
}

const STRAY: u32 = u32::MAX;

impl Scan<'_> {
    /// The number of points in the whole cloud.
    pub fn total(&self) -> usize {
        self.cloud.len()
    }

    /// A point of the whole cloud, normalised.
    #[inline(always)]
    pub fn point(&self, index: usize) -> Point {
        self.normalisation.apply(&self.cloud[index])
    }

    /// The site nearest to a point of the whole cloud, unless that point seems to be a stray.
    #[inline(always)]
    pub fn owner(&self, index: usize) -> Option<usize> {
        match self.owners[index] {
            STRAY => None,
            owner => Some(owner as usize),
        }
    }
}

/// Centres and scales a cloud of finite points, thins it to about `most_sites`, merges duplicates,
/// sets strays aside, and measures normals, spacing and noise.
pub fn prepare<'a>(
    cloud: impl Into<Cow<'a, [Point]>>,
    most_sites: usize,
    progress: &Progress,
) -> Result<Scan<'a>> {
    let (scan, _) = prepare_with_sources(cloud.into(), most_sites, progress)?;
    Ok(scan)
}

/// [`prepare`], for a cloud with a normal at each point. Those keep the sides of thin walls apart.
pub fn prepare_with_normals<'a>(
    cloud: Cow<'a, [Point]>,
    normals: &[Normal],
    most_sites: usize,
    progress: &Progress,
) -> Result<Scan<'a>> {
    let Some(parted) = parting::parted(&cloud, normals, most_sites, progress)? else {
        return prepare(cloud, most_sites, progress);
    };

    let (scan, sources) = prepare_with_sources(Cow::Owned(parted), most_sites, progress)?;
    let restored = |(site, source): (&Site, u32)| Site {
        point: scan.normalisation.apply(&cloud[source as usize]),
        ..*site
    };
    let sites: Vec<Site> = scan.sites.iter().zip(sources).map(restored).collect();
    Ok(Scan {
        size: checked_size(sites.iter().map(|site| site.point))?,
        cloud,
        sites,
        parted: Some(scan.sites),
        ..scan
    })
}

/// The scan, and the point of the cloud that each site is.
fn prepare_with_sources<'a>(
    cloud: Cow<'a, [Point]>,
    most_sites: usize,
    progress: &Progress,
) -> Result<(Scan<'a>, Vec<u32>)> {
    let normalisation = Normalisation::of(&cloud)?;
    let (points, sources) =
        thinning::distinct_sample(&cloud, &normalisation, most_sites, progress)?;
    let tree = checked_tree(&points)?;
    progress.report(0.25, None);

    let links = Links::new(&points, &tree, progress)?;
    let stray = strays::find(&points, &links, progress)?;
    let kept: Vec<usize> = (0..points.len()).filter(|&i| !stray[i]).collect();
    let (pyramid, size) = rayon::join(
        || Pyramid::new(&points, &stray, &tree),
        || checked_size(kept.iter().map(|&i| points[i])),
    );
    let size = size?;
    let pyramid = pyramid?;
    progress.report(0.6, None);

    let mut sites = neighbourhoods::sites(&points, &links, &kept, &pyramid, progress)?;
    scatter::measure(&mut sites, &pyramid, size, progress)?;
    let noise = noise::measure(&sites, &pyramid, progress)?;

    // Each point of the cloud starts with its place in the sample, if it has one, and ends with
    // its site.
    let site_of = places_in(kept.iter().copied(), points.len());
    let mut owners = places_in(sources.iter().map(|&source| source as usize), cloud.len());
    parallel::update(&mut owners, progress, |index, owner| {
        if *owner != STRAY {
            *owner = site_of[*owner as usize];
            return;
        }
        let point = normalisation.apply(&cloud[index]);
        let site = site_of[tree.nearest(&point).index as usize];
        let belongs = site != STRAY && strays::belongs(&point, &sites[site as usize], &noise);
        *owner = if belongs { site } else { STRAY };
    })?;

    let scan = Scan {
        thinned: cloud.len() > most_sites,
        cloud,
        normalisation,
        sites,
        owners,
        noise,
        size,
        parted: None,
    };
    Ok((scan, kept.iter().map(|&i| sources[i]).collect()))
}

/// For each index below `count`, its place among the `chosen`, or [`STRAY`].
fn places_in(chosen: impl Iterator<Item = usize>, count: usize) -> Vec<u32> {
    let mut places = vec![STRAY; count];
    for (index, place) in chosen.zip(0..) {
        places[index] = place;
    }
    places
}

/// A tree of all the points, if those that are not wild span a surface.
fn checked_tree(points: &[Point]) -> Result<Neighbours<3>> {
    let all = || points.iter().copied();
    let (tree, checked) = rayon::join(
        || Neighbours::new(all()),
        || require_a_surface(all().filter(|point| !strays::is_wild(point))),
    );
    checked?;
    tree
}

/// The diagonal of the points' box, if they span a surface.
fn checked_size(points: impl Iterator<Item = Point> + Clone) -> Result<f64> {
    require_a_surface(points.clone())?;
    Ok(Bounds::of(points).diagonal())
}

fn require_a_surface(points: impl Iterator<Item = Point> + Clone) -> Result<()> {
    let count = points.clone().count();
    let start = match points.clone().next() {
        Some(start) if count >= 3 => start,
        _ => return Err(too_few(count)),
    };

    let is_narrow = PlaneFit::new(points.clone()).roundness() < SURELY_ROUND;
    if is_narrow && are_collinear(points.map(|point| point - start), count) {
        return Err(Error::Unsuitable(
            "the points are collinear: they lie on one line, which spans no surface".into(),
        ));
    }
    Ok(())
}

/// Whether `count` offsets all but lie along the longest of them.
fn are_collinear(offsets: impl Iterator<Item = Point> + Clone, count: usize) -> bool {
    let mut longest = Point::zeros();
    for offset in offsets.clone() {
        if offset.norm() > longest.norm() {
            longest = offset;
        }
    }

    let areas = offsets.map(|offset| offset.cross(&longest).norm());
    let width_by_length = areas.sum::<f64>() / count as f64;
    width_by_length < NARROWEST * longest.norm_squared()
}

fn too_few(distinct: usize) -> Error {
    Error::Unsuitable(format!(
        "too few points: a surface needs at least 3 distinct ones, and this cloud has {distinct}"
    ))
}
