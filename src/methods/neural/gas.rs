//! Neural gas in batch form (Cottrell, Hammer, Hasenfuß and Villmann, 2006), with Barhak's faces.
//!
//! It departs from the thesis, which `online_gas` follows, in three ways: units start on the data at an
//! even spacing, a whole epoch is averaged before they move, and only the three nearest units have a rank.
//! So it runs in parallel, and needs no random numbers.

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
    /// For each unit, the nearest others, nearest first. With too few units, it fills the rest itself.
    pub around: Vec<[u32; AROUND]>,
    /// For each site, its nearest unit.
    pub winners: Vec<u32>,
    /// The faces that Hebbian learning made, each with its corners in rising order and a strength from 0 to 1.
    pub faces: Vec<(Face, f64)>,
    /// The number of samples presented.
    pub steps: usize,
}

/// Units at a spacing of `spacing` reaches (Poisson-disc sampling), and for each site one that is near it.
pub fn seed(sites: &[Site], spacing: f64, progress: &Progress) -> Result<(Vec<Unit>, Vec<u32>)> {
    const UNCOVERED: u32 = u32::MAX;
    let tree = Neighbours::new(sites.iter().map(|site| site.point))?;
    let (mut units, mut winners) = (Vec::new(), vec![UNCOVERED; sites.len()]);
    for (index, site) in sites.iter().enumerate() {
        if winners[index] == UNCOVERED {
            let (own, radius) = (units.len() as u32, spacing * site.reach);
            winners[index] = own;
            for near in tree
                .within(&site.point, radius)
                .map(|near| near.index as usize)
            {
                if winners[near] == UNCOVERED
                    && separation(site, &sites[near].point) < radius * radius
                {
                    winners[near] = own;
                }
            }
            units.push(Unit {
                position: site.point,
                normal: site.normal,
                spacing: site.reach * spacing.max(0.8),
            });
        }
        if index % 8192 == 0 {
            progress.check()?;
        }
    }
    Ok((units, winners))
}

/// The squared distance, with the part along the site's normal counted more, so that the units of one side of a
/// thin wall are not drawn to the other.
#[inline(always)]
fn separation(site: &Site, position: &Point) -> f64 {
    const ACROSS: f64 = 2.0;
    let offset = position - site.point;
    offset.norm_squared() + ACROSS * offset.dot(&site.normal).powi(2)
}

pub fn nearest_units(units: &[Unit], progress: &Progress) -> Result<Vec<[u32; AROUND]>> {
    let positions: Vec<Point> = units.iter().map(|unit| unit.position).collect();
    Neighbours::new(positions.iter().copied())?.of_each(&positions, progress)
}

/// A site's three nearest units, and their separations.
#[derive(Clone, Copy, Default)]
struct Ranking([(f64, u32); 3]);

/// Trains a gas whose units are about `spacing` reaches apart. At a spacing of 0 every site is a unit and stays put.
pub fn train(sites: &[Site], spacing: f64, progress: &Progress) -> Result<Gas> {
    let (mut units, winners) = seed(sites, spacing, progress)?;
    let mut rankings: Vec<Ranking> = winners
        .iter()
        .map(|&winner| Ranking([(0.0, winner); 3]))
        .collect();
    let mut around = nearest_units(&units, progress)?;
    let epochs = if units.len() * 2 < sites.len() {
        &RANGES[..]
    } else {
        &[]
    };
    for (epoch, range) in epochs.iter().enumerate() {
        progress.preview_points(units.iter().map(|unit| unit.position));
        rank(&mut rankings, sites, &units, &around, progress)?;
        let pulls = [0.0, 1.0, 2.0].map(|rank: f64| (-rank / range).exp());
        let mut sums = vec![(Point::zeros(), Point::zeros(), 0.0); units.len()];
        for (site, ranking) in sites.iter().zip(&rankings) {
            for (&(_, winner), pull) in ranking.0.iter().zip(pulls) {
                let (positions, normals, total) = &mut sums[winner as usize];
                *positions += site.point * pull;
                // One step of the power method for the normals' main axis, which needs no signs.
                *normals += site.normal * (pull * site.normal.dot(&units[winner as usize].normal));
                *total += pull;
            }
        }
        for (moved, (positions, normals, total)) in units
            .iter_mut()
            .zip(sums)
            .filter(|(_, sums)| sums.2 > 0.0 && sums.1 != Point::zeros())
        {
            (moved.position, moved.normal) = (positions / total, unit(normals));
        }
        progress.report((epoch + 1) as f64 / epochs.len() as f64, None);
    }
    if !epochs.is_empty() {
        around = nearest_units(&units, progress)?;
    }
    rank(&mut rankings, sites, &units, &around, progress)?;
    let winners = rankings.iter().map(|ranking| ranking.0[0].1).collect();
    Ok(Gas {
        units,
        around,
        winners,
        faces: hebbian_faces(&rankings, progress)?,
        steps: (epochs.len() + 1) * sites.len(),
    })
}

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
        |index, Ranking(best)| {
            let (site, last) = (&sites[index], best[0].1);
            *best = [
                (separation(site, &units[last as usize].position), last),
                (f64::INFINITY, last),
                (f64::INFINITY, last),
            ];
            for &other in around[last as usize][..CONTENDERS]
                .iter()
                .filter(|&&other| other != last)
            {
                let found = (separation(site, &units[other as usize].position), other);
                if found.0 < best[2].0 {
                    *best = match (found.0 < best[0].0, found.0 < best[1].0) {
                        (true, _) => [found, best[0], best[1]],
                        (false, true) => [best[0], found, best[1]],
                        (false, false) => [best[0], best[1], found],
                    };
                }
            }
        },
    )
}

/// A site makes a face of its three winners, the stronger the more nearly it is equidistant from them.
fn hebbian_faces(rankings: &[Ranking], progress: &Progress) -> Result<Vec<(Face, f64)>> {
    const WEAKEST: f64 = 0.35;
    parallel::filter_map(rankings.len(), progress, |index| {
        let best = rankings[index].0;
        let mut face = best.map(|(_, unit)| unit);
        face.sort_unstable();
        Some((face, best[0].0 / best[2].0)).filter(|face| face.1 > WEAKEST)
    })
}
