//! A designer's partial order of the criteria, and weights that obey it.

use serde::{Deserialize, Serialize};

use super::Criteria;
use crate::geometry::Uv;
use crate::numeric::statistics::cheapest;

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
        pairs
            .iter()
            .for_each(|&[more, less]| above[more as usize][less as usize] = true);
        for (via, (a, b)) in (0..3).flat_map(|via| pairs_of_three().map(move |pair| (via, pair))) {
            above[a][b] |= above[a][via] && above[via][b];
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

    /// Up to `count` positive weights that obey the order and lie far apart on a logarithmic lattice, from the closest fit on.
    pub fn spread_weights(&self, count: usize) -> Vec<Criteria> {
        // The powers of ten of smoothness and of convexity over closeness. Beyond them the surface changes no more.
        let lattice = (-12..=6)
            .flat_map(|a| (-12..=6).map(move |b| Uv::new(f64::from(a), f64::from(b)) / 4.0));
        let obeys = |place: &Uv| {
            pairs_of_three().all(|(a, b)| {
                !self.0[a][b] || [0.0, place.x, place.y][a] > [0.0, place.x, place.y][b]
            })
        };
        let allowed: Vec<Uv> = lattice.filter(obeys).collect();
        // Distances are taken between the weights as they act: convexity brings some smoothness with it.
        let acting = |place: &Uv| {
            Uv::new(
                place
                    .x
                    .max(place.y + super::SMOOTHNESS_WITH_CONVEXITY.log10()),
                place.y.max(place.x - 2.0),
            )
        };
        let mut chosen: Vec<Uv> = cheapest(allowed.iter().copied(), Uv::sum)
            .into_iter()
            .collect();
        while chosen.len() < count {
            let gap = |place: &Uv| {
                chosen
                    .iter()
                    .map(|other| (acting(other) - acting(place)).norm())
                    .fold(f64::MAX, f64::min)
            };
            let Some(farthest) = cheapest(allowed.iter().copied(), |place| -gap(place))
                .filter(|place| gap(place) > 0.0)
            else {
                break;
            };
            chosen.push(farthest);
        }
        chosen
            .iter()
            .map(|place| Criteria::weights([1.0, 10_f64.powf(place.x), 10_f64.powf(place.y)]))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::Criterion::{Closeness, Convexity, Smoothness};
    use super::*;

    #[test]
    fn implied_pairs_leave_the_diagram_and_cycles_are_refused() {
        let chain = vec![[Smoothness, Closeness], [Convexity, Smoothness]];
        let order =
            Preferences::try_from([chain.clone(), vec![[Convexity, Closeness]]].concat()).unwrap();
        assert_eq!(order.hasse_diagram(), chain);
        assert!(
            order
                .spread_weights(5)
                .iter()
                .map(Criteria::values)
                .filter(|weights| weights.is_sorted() && weights[0] > 0.0)
                .count()
                == 5
        );
        assert!(Preferences::try_from([chain, vec![[Closeness, Convexity]]].concat()).is_err());
    }
}
