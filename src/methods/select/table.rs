//! The table or the floor in a scan, and what stands on it.

use std::collections::HashMap;

use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::plane::{Plane, PlaneFit, TangentAxes};
use crate::geometry::polygon::{convex_hull, sides, turn, widest_gap};
use crate::geometry::{Point, Uv};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::parallel;
use crate::numeric::statistics::{MEDIAN_SIGMAS, mean, median, rms, spread};
use crate::progress::Progress;

/// A table is looked for among so many points, if there are at least so many.
const SAMPLES: usize = 20_000;
const FEWEST_POINTS: usize = 1000;

/// So many show a table that is plain to see, if planes are laid through so many of them, and they
/// hang together by cubes of this side.
pub const GLANCE: usize = 4000;
const GLANCE_SEEDS: usize = 12;
const GLANCE_CUBE: f64 = 0.025;

/// The thing on such a table is at least this share of the size high. The table's noise is less than
/// this share of that.
const PLAIN_HEIGHT: f64 = 0.05;
const PLAIN_BAND: f64 = 0.1;

/// Planes are laid through so many of them, each with so many neighbours, and so many are examined.
const SEEDS: usize = 60;
const NEIGHBOURS: usize = 30;
const EXAMINED: usize = 3;

/// A plane is drawn so often to the points within its band. That starts at this share of the size,
/// and becomes so many deviations of those points, or the least.
const ROUNDS: usize = 6;
const FIRST_BAND: f64 = 0.005;
const BAND_SIGMAS: f64 = 4.0;
const LEAST_BAND: f64 = 1e-4;

/// A thing starts so many bands above the table. Where that is warped, or one view is misplaced, a
/// film of its points lies just above the band.
const CLEARANCE: f64 = 1.5;

/// A table has at least this share of the points.
const LEAST_SHARE: f64 = 0.1;

/// A plane is first tried on so many points, and must hold this share of those.
const SCREEN: usize = 2000;
const PROMISING_SHARE: f64 = 0.06;

/// The two sides of a thin wall are no table. Their median distance from the plane between them is
/// more than this share of their RMS distance.
const TWO_LAYERS: f64 = 0.88;

/// Points hang together if they are in neighbouring cubes of this side, as a share of the size.
const CUBE: f64 = 0.012;

/// A thing has at least this share of the points that are off the table, and is this many cubes
/// high.
const SMALLEST_THING: f64 = 0.01;
const LOWEST_THING: f64 = 0.5;

/// It stands on the table if it comes within so many cubes of it, and the table leaves at most this
/// angle open round its foot, in radians.
const FOOT: f64 = 2.0;
const WIDEST_OPENING: f64 = 2.0;

/// At most this share of the table lies under it. More makes that its own underside.
const MOST_COVERED: f64 = 0.6;

/// At most this share as many points lie beneath a table as on it. More make it the top of
/// something.
const MOST_BENEATH: f64 = 0.05;

pub struct Table {
    /// Its normal points up.
    pub plane: Plane,
    /// The points of each thing that stands on it, the largest first.
    pub things: Vec<Vec<usize>>,
}

/// A plane, with the distance within which points lie on it.
#[derive(Clone, Copy)]
struct Slab {
    plane: Plane,
    band: f64,
}

impl Slab {
    fn holds(&self, point: &Point) -> bool {
        self.plane.height(point).abs() < self.band
    }

    fn share(&self, points: &[Point]) -> f64 {
        mean(points.iter().map(|point| f64::from(self.holds(point))))
    }

    fn settled(mut self, points: &[Point], size: f64) -> Self {
        for _ in 0..ROUNDS {
            let held: Vec<Point> = points
                .iter()
                .copied()
                .filter(|point| self.holds(point))
                .collect();
            self.plane = PlaneFit::new(held.iter().copied()).plane();
            let sigma =
                median(held.iter().map(|point| self.plane.height(point).abs())) / MEDIAN_SIGMAS;
            self.band = (BAND_SIGMAS * sigma).clamp(LEAST_BAND * size, 2.0 * FIRST_BAND * size);
        }
        self
    }
}

/// The largest plane that things stand on, if there is one.
pub fn find(points: &[Point], progress: &Progress) -> Result<Option<Table>> {
    let few: Vec<Point> = spread(points.len(), SAMPLES).map(|k| points[k]).collect();
    let size = Bounds::of(few.iter().copied()).diagonal();
    if few.len() < FEWEST_POINTS || !size.is_normal() {
        return Ok(None);
    }

    for slab in large_planes(&few, size, SEEDS, progress)? {
        for up in [1.0, -1.0] {
            progress.check()?;
            let mut slab = slab;
            slab.plane.normal *= up;
            let scene = Scene::new(slab, &few, CUBE * size);
            if scene.is_a_table(&few) && !scene.things(&few).is_empty() {
                let things = scene.things(points);
                let plane = slab.plane;
                return Ok((!things.is_empty()).then_some(Table { plane, things }));
            }
        }
    }
    Ok(None)
}

/// Whether about [`GLANCE`] points of a scan show a flat table with something tall on it.
pub fn is_plain(few: &[Point], progress: &Progress) -> Result<bool> {
    let size = Bounds::of(few.iter().copied()).diagonal();
    if few.len() < FEWEST_POINTS || !size.is_normal() {
        return Ok(false);
    }

    for mut slab in large_planes(few, size, GLANCE_SEEDS, progress)? {
        for _ in 0..2 {
            slab.plane.normal = -slab.plane.normal;
            let lowest = (PLAIN_HEIGHT * size).max(slab.band / PLAIN_BAND);
            let is_high = |&index: &usize| slab.plane.height(&few[index]) > lowest;
            if slab.band >= 2.0 * FIRST_BAND * size || !(0..few.len()).any(|k| is_high(&k)) {
                continue;
            }
            let scene = Scene::new(slab, few, GLANCE_CUBE * size);
            if scene.is_a_table(few) && scene.things(few).iter().flatten().any(is_high) {
                return Ok(true);
            }
        }
    }
    Ok(false)
}

/// Those with the most points first.
fn large_planes(
    points: &[Point],
    size: f64,
    seeds: usize,
    progress: &Progress,
) -> Result<Vec<Slab>> {
    let tree = Neighbours::new(points.iter().copied())?;
    let screen: Vec<Point> = spread(points.len(), SCREEN).map(|k| points[k]).collect();
    let seeds: Vec<&Point> = spread(points.len(), seeds).map(|k| &points[k]).collect();
    let promising = parallel::map_slow(seeds.len(), progress, |k| {
        let near: Vec<Point> = tree
            .several(seeds[k], NEIGHBOURS)
            .map(|near| points[near.index as usize])
            .collect();
        let plane = PlaneFit::new(near.into_iter()).plane();
        let band = FIRST_BAND * size;
        let start = Slab { plane, band };
        (start.settled(&screen, size).share(&screen) >= PROMISING_SHARE).then_some(start)
    })?;

    let mut found: Vec<Slab> = Vec::new();
    for (seed, start) in seeds.into_iter().zip(promising) {
        progress.check()?;
        if let Some(start) = start
            && !found.iter().any(|slab| slab.holds(seed))
        {
            let slab = start.settled(points, size);
            if slab.share(points) > LEAST_SHARE {
                found.push(slab);
            }
        }
    }
    found.sort_by(|a, b| b.share(points).total_cmp(&a.share(points)));
    found.truncate(EXAMINED);
    Ok(found)
}

/// A scan, as seen from a plane that may be its table.
struct Scene {
    slab: Slab,
    across: TangentAxes,
    cube: f64,
    /// Some of the plane's points.
    top: Vec<Uv>,
}

impl Scene {
    fn new(slab: Slab, points: &[Point], cube: f64) -> Self {
        let across = TangentAxes::new(&slab.plane.normal);
        let held = points.iter().filter(|point| slab.holds(point));
        Self {
            top: held
                .map(|point| across.project(&(point - slab.plane.origin)))
                .collect(),
            slab,
            across,
            cube,
        }
    }

    fn place(&self, point: &Point) -> Uv {
        self.across.project(&(point - self.slab.plane.origin))
    }

    fn is_a_table(&self, points: &[Point]) -> bool {
        let heights = points.iter().map(|point| self.slab.plane.height(point));
        let held = heights
            .clone()
            .map(f64::abs)
            .filter(|&height| height < self.slab.band);
        let is_one_layer =
            median(held.clone()) <= TWO_LAYERS * rms(held) || self.slab.band < self.cube / 100.0;

        let outline = convex_hull(self.top.clone());
        let is_beneath = |(point, height): &(&Point, f64)| {
            *height < -self.slab.band && encloses(&outline, &self.place(point))
        };
        let beneath = points.iter().zip(heights).filter(is_beneath).count();
        is_one_layer && (beneath as f64) < MOST_BENEATH * self.top.len() as f64
    }

    /// The largest first.
    fn things(&self, points: &[Point]) -> Vec<Vec<usize>> {
        let mut things = self.clumps(points);
        let above: usize = things.iter().map(Vec::len).sum();
        things.retain(|thing| thing.len() as f64 > SMALLEST_THING * above as f64);
        things.sort_by_key(|thing| std::cmp::Reverse(thing.len()));

        let outline =
            |thing: &[usize]| convex_hull(thing.iter().map(|&k| self.place(&points[k])).collect());
        let covers_it = |thing: &Vec<usize>| {
            let outline = outline(thing);
            let covered = self
                .top
                .iter()
                .filter(|place| encloses(&outline, place))
                .count();
            covered as f64 > MOST_COVERED * self.top.len() as f64
        };
        if things.iter().any(covers_it) {
            return Vec::new();
        }
        things.retain(|thing| self.stands(thing.iter().map(|&k| &points[k])));
        things
    }

    /// The points above the plane, in groups that hang together.
    fn clumps(&self, points: &[Point]) -> Vec<Vec<usize>> {
        let mut numbers: HashMap<[i64; 3], u32> = HashMap::new();
        let mut members = Vec::new();
        for (index, point) in points.iter().enumerate() {
            if self.slab.plane.height(point) >= CLEARANCE * self.slab.band {
                let cube = ((point - self.slab.plane.origin) / self.cube).map(|x| x.floor() as i32);
                let count = numbers.len() as u32;
                members.push((
                    index,
                    *numbers.entry(cube.map(i64::from).into()).or_insert(count),
                ));
            }
        }

        let mut sets = DisjointSets::new(numbers.len());
        for (&[x, y, z], &number) in &numbers {
            for k in 0..27 {
                if let Some(&other) =
                    numbers.get(&[x + k % 3 - 1, y + k / 3 % 3 - 1, z + k / 9 - 1])
                {
                    sets.join(number, other);
                }
            }
        }
        let (labels, sizes) = sets.labels();
        let mut clumps = vec![Vec::new(); sizes.len()];
        for (index, number) in members {
            clumps[labels[number as usize] as usize].push(index);
        }
        clumps
    }

    fn stands<'a>(&self, thing: impl Iterator<Item = &'a Point> + Clone) -> bool {
        let cubes = |point: &Point| (self.slab.plane.height(point) - self.slab.band) / self.cube;
        let foot: Vec<Uv> = thing
            .clone()
            .filter(|point| cubes(point) < FOOT)
            .map(|point| self.place(point))
            .collect();
        if foot.is_empty() || thing.map(cubes).all(|height| height < LOWEST_THING) {
            return false;
        }
        let middle = foot.iter().sum::<Uv>() / foot.len() as f64;
        let bearings = self
            .top
            .iter()
            .map(|place| turn(&Uv::x(), &(place - middle)));
        widest_gap(bearings.collect()).width < WIDEST_OPENING
    }
}

fn encloses(hull: &[Uv], place: &Uv) -> bool {
    hull.len() > 2 && sides(hull).all(|(a, b)| (b - a).perp(&(place - a)) >= 0.0)
}
