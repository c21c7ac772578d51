//! Neural gas in batch form (Cottrell, Hammer, Hasenfuß and Villmann, 2006), with Barhak's faces.
//!
//! It departs from the thesis, which `online_gas` follows, in three ways: units start on the data
//! at an even spacing, a whole epoch is averaged before they move, and only the three nearest units
//! have a rank. So it runs in parallel, and needs no random numbers.

use super::ranking::{Contests, Ranking, separation};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, unit};
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::progress::Progress;

/// The neighbourhood range λ of each epoch: a unit of rank k is pulled with weight exp(−k/λ).
const RANGES: [f64; 4] = [0.6, 0.4, 0.25, 0.1];

/// How many units round each unit are looked at for winners and for faces.
pub const AROUND: usize = 16;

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

    let tree = Site::tree(sites);
    let mut units = Vec::new();
    let mut winners = vec![UNCOVERED; sites.len()];
    for (index, site) in sites.iter().enumerate() {
        if winners[index] == UNCOVERED {
            let own = units.len() as u32;
            let radius = spacing * site.reach;
            winners[index] = own;
            tree.visit_later(index, &site.point, radius, |near| {
                let is_covered = separation(site, &sites[near].point) < radius * radius;
                winners[near] = winners[near].min(if is_covered { own } else { UNCOVERED });
            });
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

pub fn nearest_units(units: &[Unit], progress: &Progress) -> Result<Vec<[u32; AROUND]>> {
    let positions: Vec<Point> = units.iter().map(|unit| unit.position).collect();
    Neighbours::new(positions.iter().copied())?.of_each(&positions, progress)
}

/// Trains a gas whose units are about `spacing` reaches apart. At a spacing of 0 every site is a
/// unit and stays put.
pub fn train(sites: &[Site], spacing: f64, progress: &Progress) -> Result<Gas> {
    let (mut units, winners) = seed(sites, spacing, progress)?;
    let unranked = |&unit: &u32| Ranking {
        units: [unit; 3],
        evenness: 0.0,
    };
    let mut rankings: Vec<Ranking> = winners.iter().map(unranked).collect();
    let mut around = nearest_units(&units, progress)?;
    let mut contests = Contests::new(units.len());

    let epochs = if units.len() * 2 < sites.len() {
        &RANGES[..]
    } else {
        &[]
    };
    for (epoch, &range) in epochs.iter().enumerate() {
        progress.preview_points(units.iter().map(|unit| unit.position));
        contests.rank(&mut rankings, sites, &units, &around, progress)?;
        move_units(&mut units, sites, &rankings, range);
        progress.report((epoch + 1) as f64 / epochs.len() as f64, None);
    }

    if !epochs.is_empty() {
        around = nearest_units(&units, progress)?;
    }
    contests.rank(&mut rankings, sites, &units, &around, progress)?;
    Ok(Gas {
        units,
        around,
        winners: rankings.iter().map(|ranking| ranking.units[0]).collect(),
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
        for (unit, pull) in ranking.units.into_iter().zip(by_rank) {
            let index = unit as usize;
            let sum = &mut sums[index];
            sum.positions += site.point * pull;
            // One step of the power method for the normals' main axis, which needs no signs.
            sum.normals += site.normal * (pull * site.normal.dot(&units[index].normal));
            sum.weight += pull;
        }
    }
    sums
}

/// A site makes a face of its three winners, the stronger the more nearly it is equidistant from
/// them.
fn hebbian_faces(rankings: &[Ranking], progress: &Progress) -> Result<Vec<(Face, f64)>> {
    /// A face of no more than this strength is not made.
    const WEAKEST: f64 = 0.35;

    parallel::filter_map(rankings.len(), progress, |index| {
        let strength = f64::from(rankings[index].evenness);
        if strength > WEAKEST {
            let mut face = rankings[index].units;
            face.sort_unstable();
            Some((face, strength))
        } else {
            None
        }
    })
}
