//! A designer's partial order of the criteria, and weights that obey it.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{Criteria, SMOOTHNESS_WITH_CONVEXITY};
use crate::geometry::Uv;
use crate::numeric::statistics::cheapest;

/// The powers of ten of smoothness and of convexity over closeness, in quarters. Beyond them the
/// surface changes no more.
const QUARTER_POWERS: RangeInclusive<i32> = -12..=6;

/// When weights are compared, convexity counts as at most this many powers of ten below smoothness.
const CONVEXITY_BELOW_SMOOTHNESS: f64 = 2.0;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Criterion {
    Closeness,
    Smoothness,
    Convexity,
}

const ALL: [Criterion; 3] = [
    Criterion::Closeness,
    Criterion::Smoothness,
    Criterion::Convexity,
];

/// A strict partial order: for each two criteria, whether the first is the more important.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(try_from = "Vec<[Criterion; 2]>")]
pub struct Preferences([[bool; 3]; 3]);

impl TryFrom<Vec<[Criterion; 2]>> for Preferences {
    type Error = &'static str;

    fn try_from(pairs: Vec<[Criterion; 2]>) -> Result<Self, Self::Error> {
        let mut above = [[false; 3]; 3];
        for [more, less] in pairs {
            above[more as usize][less as usize] = true;
        }

        // The transitive closure.
        for via in 0..3 {
            for (a, b) in pairs_of_three() {
                above[a][b] |= above[a][via] && above[via][b];
            }
        }

        if (0..3).any(|k| above[k][k]) {
            Err("the pairs form a cycle, in which a criterion is more important than itself")
        } else {
            Ok(Self(above))
        }
    }
}

fn pairs_of_three() -> impl Iterator<Item = (usize, usize)> {
    (0..3).flat_map(|a| (0..3).map(move |b| (a, b)))
}

impl Preferences {
    /// The pairs that follow from no others.
    pub fn hasse_diagram(&self) -> Vec<[Criterion; 2]> {
        let covers = |&(a, b): &(usize, usize)| {
            self.0[a][b] && !(0..3).any(|via| self.0[a][via] && self.0[via][b])
        };
        pairs_of_three()
            .filter(covers)
            .map(|(a, b)| [ALL[a], ALL[b]])
            .collect()
    }

    /// Up to `count` positive weights that obey the order and lie far apart on a logarithmic
    /// lattice, from the closest fit on.
    pub fn spread_weights(&self, count: usize) -> Vec<Criteria> {
        let allowed: Vec<Uv> = lattice().filter(|place| self.allows(place)).collect();
        let Some(closest) = cheapest(allowed.iter().copied(), Uv::sum) else {
            return Vec::new();
        };

        let mut chosen = vec![closest];
        while chosen.len() < count {
            match cheapest(allowed.iter().copied(), |place| -gap(place, &chosen)) {
                Some(farthest) if gap(&farthest, &chosen) > 0.0 => chosen.push(farthest),
                _ => break,
            }
        }
        chosen
            .iter()
            .map(|place| Criteria::weights([1.0, 10_f64.powf(place.x), 10_f64.powf(place.y)]))
            .collect()
    }

    /// Whether the weights at a place of the [`lattice`] obey the order.
    fn allows(&self, place: &Uv) -> bool {
        let powers = [0.0, place.x, place.y];
        pairs_of_three().all(|(a, b)| !self.0[a][b] || powers[a] > powers[b])
    }
}

/// The weights to choose from, as the powers of ten of smoothness and of convexity over closeness.
fn lattice() -> impl Iterator<Item = Uv> {
    let place = |a: i32, b: i32| Uv::new(f64::from(a), f64::from(b)) / 4.0;
    QUARTER_POWERS.flat_map(move |a| QUARTER_POWERS.map(move |b| place(a, b)))
}

/// The distance from a place to the nearest of `others`, between the weights as they act.
fn gap(place: &Uv, others: &[Uv]) -> f64 {
    others
        .iter()
        .map(|other| (acting(other) - acting(place)).norm())
        .fold(f64::MAX, f64::min)
}

/// The weights as they act: convexity brings some smoothness with it.
fn acting(place: &Uv) -> Uv {
    let smoothness = place.x.max(place.y + SMOOTHNESS_WITH_CONVEXITY.log10());
    let convexity = place.y.max(place.x - CONVEXITY_BELOW_SMOOTHNESS);
    Uv::new(smoothness, convexity)
}

#[cfg(test)]
mod tests {
    use super::Criterion::{Closeness, Convexity, Smoothness};
    use super::*;

    #[test]
    fn implied_pairs_leave_the_diagram_and_cycles_are_refused() {
        let chain = vec![[Smoothness, Closeness], [Convexity, Smoothness]];
        let with_implied = [chain.clone(), vec![[Convexity, Closeness]]].concat();
        let order = Preferences::try_from(with_implied).unwrap();
        assert_eq!(order.hasse_diagram(), chain);

        let spread = order.spread_weights(5);
        assert_eq!(spread.len(), 5);
        for weights in spread {
            assert!(weights.values().is_sorted());
            assert!(weights.closeness > 0.0);
        }

        let cycle = [chain, vec![[Closeness, Convexity]]].concat();
        assert!(Preferences::try_from(cycle).is_err());
    }
}
