//! The three units of a batch gas that are nearest to each site.

use super::gas::{AROUND, Unit};
use crate::error::Result;
use crate::geometry::Point;
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::numeric::simd::Simd;
use crate::progress::Progress;

/// How many units contend for a site with its last winner.
const CONTENDERS: usize = 11;

/// A power of two that holds those and the winner.
const SLOTS: usize = 16;

/// The bits of a key that hold its slot.
const SLOT: u32 = SLOTS as u32 - 1;

/// How many more times a distance counts along a site's normal.
const ACROSS: f64 = 2.0;

/// The offset of an empty slot. It is far beyond any normalised point, and its square is finite.
const FAR: f32 = 1e12;

/// How the units stand with one site.
#[derive(Clone, Copy)]
pub struct Ranking {
    /// The three nearest, nearest first.
    pub units: [u32; 3],
    /// The separation of the first over that of the third.
    pub evenness: f32,
}

/// The squared distance, with the part along the site's normal counted more, so that the units of
/// one side of a thin wall are not drawn to the other.
#[inline(always)]
pub fn separation(site: &Site, position: &Point) -> f64 {
    let offset = position - site.point;
    offset.norm_squared() + ACROSS * offset.dot(&site.normal).powi(2)
}

/// A contest round each unit. Their room is kept from one epoch to the next.
pub struct Contests(Vec<Contest>);

impl Contests {
    pub fn new(units: usize) -> Self {
        Self(parallel::blanks(units))
    }

    /// Ranks anew, for each site, its last winner and the units round that.
    pub fn rank(
        &mut self,
        rankings: &mut [Ranking],
        sites: &[Site],
        units: &[Unit],
        around: &[[u32; AROUND]],
        progress: &Progress,
    ) -> Result<()> {
        let Self(contests) = self;
        parallel::update(
            contests,
            progress,
            #[inline(always)]
            |unit, contest| contest.set(unit as u32, units, &around[unit]),
        )?;
        parallel::update_with_simd(
            rankings,
            progress,
            #[inline(always)]
            |simd, index, ranking| {
                *ranking = contests[ranking.units[0] as usize].ranking(simd, &sites[index])
            },
        )
    }
}

/// A unit and its contenders. Their offsets from it are kept by axis, so that vector instructions
/// take them at once.
#[derive(Clone, Default)]
struct Contest {
    centre: Point,
    offsets: [[f32; SLOTS]; 3],
    /// The unit itself comes first, and again in each empty slot.
    units: [u32; SLOTS],
}

impl Contest {
    #[inline(always)]
    fn set(&mut self, unit: u32, units: &[Unit], around: &[u32; AROUND]) {
        self.centre = units[unit as usize].position;
        self.offsets = [[FAR; SLOTS]; 3];
        self.units = [unit; SLOTS];
        self.units[1..=CONTENDERS].copy_from_slice(&around[..CONTENDERS]);
        for slot in 0..=CONTENDERS {
            let other = self.units[slot];
            if slot == 0 || other != unit {
                let offset = units[other as usize].position - self.centre;
                for axis in 0..3 {
                    self.offsets[axis][slot] = offset[axis] as f32;
                }
            }
        }
    }

    #[inline(always)]
    fn ranking(&self, simd: Simd, site: &Site) -> Ranking {
        let [first, second, third] = simd.three_least(self.keys(site));
        let unit = |key: u32| self.units[(key & SLOT) as usize];
        Ranking {
            units: [unit(first), unit(second), unit(third)],
            evenness: f32::from_bits(first) / f32::from_bits(third),
        }
    }

    /// The bits of each slot's [`separation`], ending in its number. Ranking those takes no branches.
    #[inline(always)]
    fn keys(&self, site: &Site) -> [u32; SLOTS] {
        let point = (site.point - self.centre).cast::<f32>();
        let normal = site.normal.cast::<f32>();
        let [xs, ys, zs] = &self.offsets;
        let mut keys = [0; SLOTS];
        for (slot, key) in keys.iter_mut().enumerate() {
            let dx = xs[slot] - point.x;
            let dy = ys[slot] - point.y;
            let dz = zs[slot] - point.z;
            let height = dx * normal.x + dy * normal.y + dz * normal.z;
            let separation = dx * dx + dy * dy + dz * dz + ACROSS as f32 * height * height;
            *key = separation.to_bits() & !SLOT | slot as u32;
        }
        keys
    }
}

#[cfg(test)]
mod tests {
    use super::super::gas::nearest_units;
    use super::*;
    use crate::progress::unwatched;
    use crate::testing::{sampled, wave};

    #[test]
    fn few_units_are_ranked_by_their_separations() {
        let points = sampled(300, 0.1, wave);
        let site = |&point: &Point| Site {
            point,
            normal: Point::new(0.6, 0.0, 0.8),
            ..Site::default()
        };
        let sites: Vec<Site> = points.iter().map(site).collect();
        for count in [3, 5, CONTENDERS + 1] {
            let unit = |&position: &Point| Unit {
                position,
                ..Unit::default()
            };
            let units: Vec<Unit> = points[..count].iter().map(unit).collect();
            let around = nearest_units(&units, &unwatched()).unwrap();
            let unranked = Ranking {
                units: [1; 3],
                evenness: 0.0,
            };
            let mut rankings = vec![unranked; sites.len()];
            Contests::new(count)
                .rank(&mut rankings, &sites, &units, &around, &unwatched())
                .unwrap();

            for (site, ranking) in sites.iter().zip(rankings) {
                let to = |unit: u32| separation(site, &points[unit as usize]);
                let mut expected: Vec<u32> = (0..count as u32).collect();
                expected.sort_by(|&a, &b| to(a).total_cmp(&to(b)));
                assert_eq!(ranking.units, expected[..3]);
                let evenness = to(expected[0]) / to(expected[2]);
                assert!((f64::from(ranking.evenness) - evenness).abs() < 1e-4);
            }
        }
    }
}
