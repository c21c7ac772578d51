//! A Kohonen grid in space, and the spline through or over it (Kovács's thesis, 2.1; Barhak's, 3.1.1.1.3).

use serde::{Deserialize, Serialize};

use super::grid::Trainer;
use super::som::{Euclidean, Lattice, Map};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Domain, Evaluator, Foot, Patch};
use crate::geometry::plane::{PlaneFit, TangentAxes};
use crate::geometry::polygon::squaring_rotation;
use crate::geometry::region::UNIT_SQUARE;
use crate::geometry::{Point, Uv};
use crate::numeric::parallel;
use crate::numeric::random::generator;
use crate::progress::Progress;

/// What a grid is to its surface.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Spline {
    /// A bicubic B-spline passes through the nodes.
    #[default]
    Interpolate,
    /// They are its control points.
    Approximate,
    /// They are the control points of one Bézier patch.
    Bezier,
}

impl Spline {
    pub fn patch(self, map: &Map<3>) -> Patch {
        let size = map.lattice.size();
        let bases = size.map(|count| match self {
            Self::Interpolate => Basis::averaged(3.min(count - 1), count, &even(count)),
            Self::Approximate => Basis::uniform(3.min(count - 1), count, false),
            Self::Bezier => Basis::uniform(count - 1, count, false),
        });
        match self {
            Self::Interpolate => {
                Patch::through(bases, size.map(even), |i, j| map.nodes[i * size[1] + j])
            }
            _ => Patch::new(bases, map.nodes.clone()),
        }
    }
}

fn even(count: usize) -> Vec<f64> {
    (0..count).map(|k| k as f64 / (count - 1) as f64).collect()
}

/// A 2 × 2 grid on the samples' principal plane, with its long side first, and the ratio of its sides.
pub fn start(samples: &[Point], seed: u64) -> (Trainer<'_, 3>, f64) {
    let plane = PlaneFit::new(samples.iter().copied());
    let axes = TangentAxes::new(&(plane.normal * plane.normal[plane.normal.iamax()].signum()));
    let flat: Vec<Uv> = samples
        .iter()
        .map(|sample| axes.project(&(sample - plane.centre)))
        .collect();
    let rotation = squaring_rotation(flat.clone());
    let bounds = Bounds::of(flat.iter().map(|place| rotation * place));
    let corner = |node: usize| {
        let place = rotation.tr_mul(
            &(bounds.centre()
                + bounds
                    .extent()
                    .component_mul(&Uv::new((node / 2) as f64 - 0.5, (node % 2) as f64 - 0.5))
                    / 2.0),
        );
        plane.centre + axes.0[0] * place.x + axes.0[1] * place.y
    };
    (
        Trainer {
            map: Map::new(Lattice::Grid([2, 2]), corner),
            samples,
            random: generator(seed),
        },
        bounds.extent().x / bounds.extent().y.max(1e-9),
    )
}

/// Each point's foot on a patch that follows the grid, from its winner. Feet may leave the square by `overshoot`.
pub fn feet(
    map: &Map<3>,
    patch: &Patch,
    points: &[Point],
    overshoot: f64,
    progress: &Progress,
) -> Result<Vec<Foot>> {
    let ([rows, columns], surface) = (map.lattice.size(), Evaluator::new(patch));
    let domain = Domain {
        limits: UNIT_SQUARE.grown(Uv::repeat(overshoot)),
        most_steps: 12,
        slack: 0.02,
        trusted: 0.0,
    };
    parallel::map(points.len(), progress, |index| {
        let winner = map.winner::<Euclidean>(&points[index]);
        surface.descend(
            &points[index],
            Uv::new(
                (winner / columns) as f64 / (rows - 1) as f64,
                (winner % columns) as f64 / (columns - 1) as f64,
            ),
            &domain,
        )
    })
}

/// The grid as a piecewise bilinear patch, which goes on straight past its rim.
pub fn faceted(map: &Map<3>) -> Patch {
    Patch::new(
        map.lattice
            .size()
            .map(|count| Basis::uniform(1, count, false)),
        map.nodes.clone(),
    )
}

/// A trained grid stops about a cell short of the data's rim. This moves each side out by the overshoot of the
/// points beyond it, smoothed along the side, and the next lines by less.
pub fn reach_rim(map: &mut Map<3>, points: &[Point], progress: &Progress) -> Result<()> {
    const SHARES: [f64; 3] = [1.0, 0.45, 0.15];
    let (size, patch) = (map.lattice.size(), faceted(map));
    let (feet, surface) = (
        feet(map, &patch, points, 0.5, progress)?,
        Evaluator::new(&patch),
    );
    // For each end of each axis and each node along it, how far the parameters overshoot.
    let mut beyond = [0, 1].map(|axis| [vec![0.0_f64; size[1 - axis]], vec![0.0; size[1 - axis]]]);
    for (uv, axis) in feet.iter().flat_map(|foot| [(foot.uv, 0), (foot.uv, 1)]) {
        let node = (uv[1 - axis].clamp(0.0, 1.0) * (size[1 - axis] - 1) as f64).round() as usize;
        for (end, overshoot) in [-uv[axis], uv[axis] - 1.0].into_iter().enumerate() {
            beyond[axis][end][node] = beyond[axis][end][node].max(overshoot);
        }
    }
    for side in beyond.iter_mut().flatten() {
        let near = |side: &[f64], k: usize| {
            [k.saturating_sub(1), k, (k + 1).min(side.len() - 1)].map(|k| side[k])
        };
        let widened: Vec<f64> = (0..side.len())
            .map(|k| {
                near(side, k)
                    .into_iter()
                    .fold(0.0, f64::max)
                    .midpoint(side[k])
            })
            .collect();
        *side = (0..side.len())
            .map(|k| Point::from(near(&widened, k)).dot(&Point::new(0.25, 0.5, 0.25)))
            .collect();
    }
    for (node, position) in map.nodes.iter_mut().enumerate() {
        let at = [node / size[1], node % size[1]];
        *position = surface.point(&Uv::from_fn(|axis, _| {
            let share = |depth: usize| {
                SHARES
                    .get(depth)
                    .filter(|_| 2 * depth + 1 < size[axis])
                    .copied()
                    .unwrap_or(0.0)
            };
            let [low, high] = [0, 1].map(|end| beyond[axis][end][at[1 - axis]]);
            at[axis] as f64 / (size[axis] - 1) as f64 - low * share(at[axis])
                + high * share(size[axis] - 1 - at[axis])
        }));
    }
    Ok(())
}

/// Adds the spline's residuals back onto the nodes, `rounds` times. A node is the mean of the points that it wins, so
/// without this the grid cuts every bend. Gives the points' feet afterwards.
pub fn correct(
    map: &mut Map<3>,
    spline: Spline,
    points: &[Point],
    rounds: usize,
    progress: &Progress,
) -> Result<Vec<Foot>> {
    let size = map.lattice.size();
    let mut feet = feet(map, &spline.patch(map), points, 0.0, progress)?;
    let mut surface = Evaluator::new(&spline.patch(map));
    // Where a residual goes: to the nodes round it, or to the control points by their say.
    let spread = if spline == Spline::Interpolate {
        faceted(map)
    } else {
        spline.patch(map)
    }
    .bases;
    for _ in 0..rounds {
        let mut sums = vec![(Point::zeros(), 0.05); map.nodes.len()];
        for (point, foot) in points.iter().zip(&feet) {
            let residual = point - surface.point(&foot.uv);
            for (i, a) in spread[0].values(foot.uv.x) {
                spread[1].values(foot.uv.y).for_each(|(j, b)| {
                    sums[i * size[1] + j] = (
                        sums[i * size[1] + j].0 + residual * (a * b),
                        sums[i * size[1] + j].1 + a * b,
                    )
                });
            }
        }
        map.nodes
            .iter_mut()
            .zip(sums)
            .for_each(|(node, (sum, total))| *node += sum / total);
        surface = Evaluator::new(&spline.patch(map));
        parallel::update(&mut feet, progress, |index, foot| {
            *foot = surface.descend(
                &points[index],
                foot.uv,
                &Domain {
                    slack: 0.02,
                    ..Domain::EXACT
                },
            )
        })?;
    }
    Ok(feet)
}
