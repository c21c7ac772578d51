//! From a raw cloud to a clean working sample that knows its own spacing and noise.

mod facets;
mod neighbourhoods;
mod noise;
mod normalise;
mod strays;
mod thinning;

use std::borrow::Cow;

pub use facets::sample_facets;
pub use noise::Noise;
pub use normalise::Normalisation;

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::PlaneFit;
use crate::numeric::parallel;
use crate::progress::Progress;
use neighbourhoods::{Links, Pyramid};

/// How many samples topology, parameters and knots are found on. The last solve and the report use every point.
pub const USUAL_SAMPLES: usize = 130_000;

/// A cloud whose width is less than this share of its length is a line.
const NARROWEST: f64 = 1e-5;

/// A point of the working sample, in normalised coordinates.
#[derive(Clone, Copy, Debug, Default)]
pub struct Site {
    pub point: Point,
    /// Of unit length and either sign.
    pub normal: Point,
    /// The radius of a disc that holds about eight neighbours on all sides. On a line scanner's data
    /// it is near the gap between the lines.
    pub reach: f64,
}

/// A cloud, prepared.
pub struct Scan<'a> {
    cloud: Cow<'a, [Point]>,
    pub normalisation: Normalisation,
    /// Distinct points of the surface. Sites that are near in this list are mostly near in space, so
    /// every n-th of them is an even subsample.
    pub sites: Vec<Site>,
    /// For each point of the cloud, the site that stands for it, or [`STRAY`].
    owners: Vec<u32>,
    pub noise: Noise,
    /// The diagonal of the sites' bounding box.
    pub size: f64,
    /// Whether the cloud has distinct points besides the sites and the strays.
    pub thinned: bool,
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
        Some(self.owners[index])
            .filter(|&owner| owner != STRAY)
            .map(|owner| owner as usize)
    }
}

/// Centres and scales a cloud of finite points, thins it to about `most_sites`, merges duplicates,
/// sets strays aside, and measures normals, spacing and noise.
pub fn prepare<'a>(
    cloud: impl Into<Cow<'a, [Point]>>,
    most_sites: usize,
    progress: &Progress,
) -> Result<Scan<'a>> {
    let cloud = cloud.into();
    let normalisation = Normalisation::of(&cloud)?;
    let (points, sources) =
        thinning::distinct_sample(&cloud, &normalisation, most_sites, progress)?;
    let tame = points
        .iter()
        .copied()
        .filter(|point| !strays::is_wild(point));
    let (tree, checked) = rayon::join(
        || Neighbours::new(points.iter().copied()),
        || require_a_surface(tame),
    );
    let tree = checked.and(tree)?;
    progress.report(0.25, None);

    let links = Links::new(&points, &tree, progress)?;
    let stray = strays::find(&points, &links, progress)?;
    let kept: Vec<usize> = (0..points.len()).filter(|&i| !stray[i]).collect();
    let kept_points = || kept.iter().map(|&i| points[i]);
    let size = || require_a_surface(kept_points()).map(|()| Bounds::of(kept_points()).diagonal());
    let (pyramid, size) = rayon::join(|| Pyramid::new(&points, &stray, &tree), size);
    let (size, pyramid) = (size?, pyramid?);
    progress.report(0.6, None);

    let sites = neighbourhoods::sites(&points, &links, &kept, &pyramid, progress)?;
    let noise = noise::measure(&sites, &pyramid, progress)?;

    let mut site_of = vec![STRAY; points.len()];
    kept.iter()
        .zip(0..)
        .for_each(|(&i, site)| site_of[i] = site);
    let mut owners = vec![STRAY; cloud.len()];
    sources
        .iter()
        .zip(0..)
        .for_each(|(&source, i)| owners[source as usize] = i);
    parallel::update(&mut owners, progress, |index, owner| {
        let point = normalisation.apply(&cloud[index]);
        let site = site_of[if *owner == STRAY {
            tree.nearest(&point).index
        } else {
            *owner
        } as usize];
        *owner = if site != STRAY && strays::belongs(&point, &sites[site as usize], &noise) {
            site
        } else {
            STRAY
        };
    })?;
    Ok(Scan {
        thinned: cloud.len() > most_sites,
        cloud,
        normalisation,
        sites,
        owners,
        noise,
        size,
    })
}

fn require_a_surface(points: impl Iterator<Item = Point> + Clone) -> Result<()> {
    let count = points.clone().count();
    let (Some(start), 3..) = (points.clone().next(), count) else {
        return Err(too_few(count));
    };
    // The closed-form variances only resolve a width of about 1e-4, so a narrow cloud is measured directly.
    if PlaneFit::new(points.clone()).roundness() < 1e-3 {
        let offsets = points.map(|point| point - start);
        let farthest =
            offsets.clone().fold(
                Point::zeros(),
                |a, b| if b.norm() > a.norm() { b } else { a },
            );
        let width = offsets
            .map(|offset| offset.cross(&farthest).norm())
            .sum::<f64>()
            / count as f64;
        if width < NARROWEST * farthest.norm_squared() {
            return Err(Error::Unsuitable(
                "the points are collinear: they lie on one line, which spans no surface".into(),
            ));
        }
    }
    Ok(())
}

fn too_few(distinct: usize) -> Error {
    Error::Unsuitable(format!(
        "too few points: a surface needs at least 3 distinct ones, and this cloud has {distinct}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numeric::statistics::median;
    use crate::progress::unwatched;
    use crate::testing::{prepared, sampled, wave};

    #[test]
    fn noise_is_measured_at_any_scale_and_place() {
        for (scale, shift) in [(1.0, 0.0), (1e-8, 0.0), (1e8, 0.0), (1.0, 5e6)] {
            let points: Vec<Point> = sampled(5000, 0.05, wave)
                .iter()
                .map(|point| point.add_scalar(shift) * scale)
                .collect();
            let scan = prepared(&points);
            assert!(
                (scan.noise.deviation * scan.normalisation.unit / scale / 0.05 - 1.0).abs() < 0.1
            );
        }
    }

    #[test]
    fn dust_and_repeated_zeros_are_strays_and_a_detached_piece_is_not() {
        let lifted = |u, v| wave(u, v).map(|point| point.add_scalar(200.0));
        let mut points = sampled(8000, 0.02, lifted);
        points.extend(sampled(80, 0.02, |u, v| lifted(1.2 + u / 10.0, v / 10.0)));
        let surface = points.len();
        points.extend(sampled(100, 8.0, |u, v| {
            Some(Point::new(200.0 + 100.0 * u, 200.0 + 60.0 * v, 240.0))
        }));
        points.extend([Point::zeros(); 9000]);
        let scan = prepared(&points);
        let strays =
            |range: std::ops::Range<usize>| range.filter(|&i| scan.owner(i).is_none()).count();
        assert_eq!(
            (strays(0..surface), strays(surface..points.len())),
            (0, 9100)
        );
    }

    #[test]
    fn a_lost_return_among_map_coordinates_is_a_stray_in_a_cloud_of_any_size() {
        for count in [12, 60, 150, 900] {
            let mut points = sampled(count, 0.0, |u, v| {
                Some(wave(u, v)? / 10.0 + Point::new(512_434.0, 5_405_590.0, 348.0))
            });
            points[3] = Point::zeros();
            let scan = prepared(&points);
            assert!(scan.owner(3).is_none() && scan.sites.len() > count * 9 / 10);
            for pipeline in ["surface", "mesh", "grid"] {
                let report = crate::testing::run(pipeline, &points, serde_json::json!({})).report;
                assert!(
                    report.points.outliers >= 1 && report.deviation.max < 3.0,
                    "{pipeline} of {count}"
                );
            }
        }
    }

    #[test]
    fn the_reach_of_scan_lines_spans_their_gap() {
        let points = sampled(20_000, 0.01, |u, v| wave(u, (v * 20.0).floor() / 20.0));
        let scan = prepared(&points);
        let reach = median(scan.sites.iter().map(|site| site.reach)) * scan.normalisation.unit;
        assert!((2.4..6.0).contains(&reach), "{reach}");
        assert!(scan.sites.iter().all(|site| site.normal.z.abs() > 0.8));
    }

    #[test]
    fn a_thinned_cloud_gives_every_point_a_site_nearby() {
        let points = sampled(20_000, 0.01, wave);
        let scan = prepare(&points, 2000, &unwatched()).unwrap();
        assert!(scan.thinned && (1800..2200).contains(&scan.sites.len()));
        assert!(
            (0..points.len())
                .all(|i| (scan.sites[scan.owner(i).unwrap()].point - scan.point(i)).norm() < 0.05)
        );
    }

    #[test]
    fn clouds_that_span_no_surface_are_refused() {
        let refusal = |points: Vec<Point>| {
            prepare(&points, 1000, &unwatched())
                .err()
                .unwrap()
                .to_string()
        };
        assert!(refusal(vec![Point::x(); 50]).contains("has 1"));
        assert!(refusal(vec![Point::x(), Point::y()]).contains("has 2"));
        assert!(
            refusal(
                (0..50)
                    .map(|i| Point::new(0.1, 0.2, 0.3) * f64::from(i))
                    .collect()
            )
            .contains("collinear")
        );
    }
}
