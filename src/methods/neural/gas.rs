//! Neural gas in batch form (Cottrell, Hammer, Hasenfuß and Villmann, 2006), with Barhak's faces.
//!
//! It departs from the thesis, which `online_gas` follows, in three ways: units start on the data
//! at an even spacing, a whole epoch is averaged before they move, and only the three nearest units
//! have a rank. So it runs in parallel, and needs no random numbers.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, unit};
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::progress::Progress;

/// The neighbourhood range λ of each epoch: a unit of rank k is pulled with weight exp(−k/λ).
const RANGES: [f64; 5] = [0.6, 0.45, 0.3, 0.2, 0.1];

/// How many units round each unit are looked at for winners and for faces.
pub const AROUND: usize = 16;

/// How many of those contend for a site with its last winner.
const CONTENDERS: usize = 11;

/// The least spacing that a unit is given, in reaches.
pub(super) const LEAST_SPACING: f64 = 0.8;

#[derive(Clone, Copy, Debug, Default)]
pub struct Unit {
    pub position: Point,
    /// Of unit length and either sign.
    pub normal: Point,
    /// The usual distance between units here.
    pub spacing: f64,
}

/// A trained gas.
pub struct Gas {
    pub units: Vec<Unit>,
    /// For each unit, the nearest others, nearest first. With too few units, it fills the rest
    /// itself.
    pub around: Vec<[u32; AROUND]>,
    /// For each site, its nearest unit.
    pub winners: Vec<u32>,
    /// The faces that Hebbian learning made, each with its corners in rising order and a strength
    /// from 0 to 1.
    pub faces: Vec<(Face, f64)>,
    /// The number of samples presented.
    pub steps: usize,
}

/// Units at a spacing of `spacing` reaches (Poisson-disc sampling), and for each site one that is
/// near it.
pub fn seed(sites: &[Site], spacing: f64, progress: &Progress) -> Result<(Vec<Unit>, Vec<u32>)> {
    const UNCOVERED: u32 = u32::MAX;

    let tree = Neighbours::new(sites.iter().map(|site| site.point))?;
    let mut units = Vec::new();
    let mut winners = vec![UNCOVERED; sites.len()];
    for (index, site) in sites.iter().enumerate() {
        if winners[index] == UNCOVERED {
            let own = units.len() as u32;
            let radius = spacing * site.reach;
            winners[index] = own;
            for near in tree.within(&site.point, radius) {
                let near = near.index as usize;
                if winners[near] == UNCOVERED
                    && separation(site, &sites[near].point) < radius * radius
                {
                    winners[near] = own;
                }
            }
            units.push(Unit {
                position: site.point,
                normal: site.normal,
                spacing: site.reach * spacing.max(LEAST_SPACING),
            });
        }
        if index % 8192 == 0 {
            progress.check()?;
        }
    }
    Ok((units, winners))
}

/// The squared distance, with the part along the site's normal counted more, so that the units of
/// one side of a thin wall are not drawn to the other.
#[inline(always)]
fn separation(site: &Site, position: &Point) -> f64 {
    /// How many more times that part counts.
    const ACROSS: f64 = 2.0;

    let offset = position - site.point;
    offset.norm_squared() + ACROSS * offset.dot(&site.normal).powi(2)
}

pub fn nearest_units(units: &[Unit], progress: &Progress) -> Result<Vec<[u32; AROUND]>> {
    let positions: Vec<Point> = units.iter().map(|unit| unit.position).collect();
    Neighbours::new(positions.iter().copied())?.of_each(&positions, progress)
}

/// A unit as a site sees it.
#[derive(Clone, Copy)]
struct Contender {
    separation: f64,
    unit: u32,
}

/// A site's three nearest units, nearest first.
type Ranking = [Contender; 3];

/// Trains a gas whose units are about `spacing` reaches apart. At a spacing of 0 every site is a
/// unit and stays put.
pub fn train(sites: &[Site], spacing: f64, progress: &Progress) -> Result<Gas> {
    let (mut units, winners) = seed(sites, spacing, progress)?;
    let unranked = |&unit: &u32| {
        let separation = 0.0;
        [Contender { separation, unit }; 3]
    };
    let mut rankings: Vec<Ranking> = winners.iter().map(unranked).collect();
    let mut around = nearest_units(&units, progress)?;

    let epochs = if units.len() * 2 < sites.len() {
        &RANGES[..]
    } else {
        &[]
    };
    for (epoch, &range) in epochs.iter().enumerate() {
        progress.preview_points(units.iter().map(|unit| unit.position));
        rank(&mut rankings, sites, &units, &around, progress)?;
        move_units(&mut units, sites, &rankings, range);
        progress.report((epoch + 1) as f64 / epochs.len() as f64, None);
    }

    if !epochs.is_empty() {
        around = nearest_units(&units, progress)?;
    }
    rank(&mut rankings, sites, &units, &around, progress)?;
    Ok(Gas {
        units,
        around,
        winners: rankings.iter().map(|ranking| ranking[0].unit).collect(),
        faces: hebbian_faces(&rankings, progress)?,
        steps: (epochs.len() + 1) * sites.len(),
    })
}

/// The weighted sums of the sites that pull on a unit.
#[derive(Clone, Default)]
struct Pulled {
    positions: Point,
    normals: Point,
    weight: f64,
}

/// Moves each unit to the mean of the sites that rank it, weighted by its rank.
fn move_units(units: &mut [Unit], sites: &[Site], rankings: &[Ranking], range: f64) {
    let half = sites.len() / 2;
    let (first, second) = rayon::join(
        || pulls(units, &sites[..half], &rankings[..half], range),
        || pulls(units, &sites[half..], &rankings[half..], range),
    );
    for (moved, (first, second)) in units.iter_mut().zip(first.iter().zip(&second)) {
        let weight = first.weight + second.weight;
        let normals = first.normals + second.normals;
        if weight > 0.0 && normals != Point::zeros() {
            moved.position = (first.positions + second.positions) / weight;
            moved.normal = unit(normals);
        }
    }
}

fn pulls(units: &[Unit], sites: &[Site], rankings: &[Ranking], range: f64) -> Vec<Pulled> {
    let by_rank = [0.0, 1.0, 2.0].map(|rank: f64| (-rank / range).exp());
    let mut sums = vec![Pulled::default(); units.len()];
    for (site, ranking) in sites.iter().zip(rankings) {
        for (contender, pull) in ranking.iter().zip(by_rank) {
            let index = contender.unit as usize;
            let sum = &mut sums[index];
            sum.positions += site.point * pull;
            // One step of the power method for the normals' main axis, which needs no signs.
            sum.normals += site.normal * (pull * site.normal.dot(&units[index].normal));
            sum.weight += pull;
        }
    }
    sums
}

/// Ranks anew, for each site, its last winner and the units round that.
fn rank(
    rankings: &mut [Ranking],
    sites: &[Site],
    units: &[Unit],
    around: &[[u32; AROUND]],
    progress: &Progress,
) -> Result<()> {
    parallel::update(
        rankings,
        progress,
        #[inline(always)]
        |index, ranking| {
            let last = ranking[0].unit;
            let others = &around[last as usize][..CONTENDERS];
            *ranking = nearest_three(&sites[index], units, last, others);
        },
    )
}

/// Of `last` and `others`. With too few others, `last` fills the rest, infinitely far away.
#[inline(always)]
fn nearest_three(site: &Site, units: &[Unit], last: u32, others: &[u32]) -> Ranking {
    let vacant = Contender {
        separation: f64::INFINITY,
        unit: last,
    };
    let mut best = [vacant; 3];
    best[0].separation = separation(site, &units[last as usize].position);

    for &other in others {
        if other == last {
            continue;
        }
        let found = Contender {
            separation: separation(site, &units[other as usize].position),
            unit: other,
        };
        if found.separation < best[2].separation {
            best = if found.separation < best[0].separation {
                [found, best[0], best[1]]
            } else if found.separation < best[1].separation {
                [best[0], found, best[1]]
            } else {
                [best[0], best[1], found]
            };
        }
    }
    best
}

/// A site makes a face of its three winners, the stronger the more nearly it is equidistant from
/// them.
fn hebbian_faces(rankings: &[Ranking], progress: &Progress) -> Result<Vec<(Face, f64)>> {
    /// A face of no more than this strength is not made.
    const WEAKEST: f64 = 0.35;

    parallel::filter_map(rankings.len(), progress, |index| {
        let best = rankings[index];
        let strength = best[0].separation / best[2].separation;
        if strength > WEAKEST {
            let mut face = best.map(|contender| contender.unit);
            face.sort_unstable();
            Some((face, strength))
        } else {
            None
        }
    })
}
