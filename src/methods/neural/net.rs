//! A Kohonen grid in space, and the spline through or over it (Kovács's thesis, 2.1; Barhak's,
//! 3.1.1.1.3).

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

/// The [`Domain::slack`] of a search for a point's foot.
const SLACK: f64 = 0.02;

/// The share of the overshoot by which the outermost line of a grid moves out, and the next lines.
const RIM_SHARES: [f64; 3] = [1.0, 0.45, 0.15];

/// The farthest that a side moves out, as a share of the grid.
const MOST_OVERSHOOT: f64 = 0.5;

/// The weight with which a node resists its correction, in points.
const INERTIA: f64 = 0.05;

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

/// A 2 × 2 grid on the samples' principal plane, with its long side first, and the ratio of its
/// sides.
pub fn start(samples: &[Point], seed: u64) -> (Trainer<'_, 3>, f64) {
    let plane = PlaneFit::new(samples.iter().copied());
    let upward = plane.normal * plane.normal[plane.normal.iamax()].signum();
    let axes = TangentAxes::new(&upward);
    let flat: Vec<Uv> = samples
        .iter()
        .map(|sample| axes.project(&(sample - plane.centre)))
        .collect();

    let rotation = squaring_rotation(flat.clone());
    let bounds = Bounds::of(flat.iter().map(|place| rotation * place));
    let extent = bounds.extent();
    let corner = |node: usize| {
        let towards = Uv::new((node / 2) as f64 - 0.5, (node % 2) as f64 - 0.5);
        let squared = bounds.centre() + extent.component_mul(&towards) / 2.0;
        let place = rotation.tr_mul(&squared);
        plane.centre + axes.0[0] * place.x + axes.0[1] * place.y
    };

    let trainer = Trainer {
        map: Map::new(Lattice::Grid([2, 2]), corner),
        samples,
        random: generator(seed),
    };
    (trainer, extent.x / extent.y.max(1e-9))
}

/// Each point's foot on a patch that follows the grid, from its winner. Feet may leave the square
/// by `overshoot`.
pub fn feet(
    map: &Map<3>,
    patch: &Patch,
    points: &[Point],
    overshoot: f64,
    progress: &Progress,
) -> Result<Vec<Foot>> {
    let [rows, columns] = map.lattice.size();
    let surface = Evaluator::new(patch);
    let domain = Domain {
        limits: UNIT_SQUARE.grown(Uv::repeat(overshoot)),
        most_steps: 12,
        slack: SLACK,
        trusted: 0.0,
    };
    parallel::map(points.len(), progress, |index| {
        let winner = map.winner::<Euclidean>(&points[index]);
        let u = (winner / columns) as f64 / (rows - 1) as f64;
        let v = (winner % columns) as f64 / (columns - 1) as f64;
        surface.descend(&points[index], Uv::new(u, v), &domain)
    })
}

/// The grid as a piecewise bilinear patch, which goes on straight past its rim.
pub fn faceted(map: &Map<3>) -> Patch {
    let size = map.lattice.size();
    let bases = size.map(|count| Basis::uniform(1, count, false));
    Patch::new(bases, map.nodes.clone())
}

/// A trained grid stops about a cell short of the data's rim. This moves each side out by the
/// overshoot of the points beyond it, smoothed along the side, and the next lines by less.
///
/// Past its rim the grid goes on in its tangent planes. A cell whose sides converge would fold if it
/// were drawn out itself.
pub fn reach_rim(map: &mut Map<3>, points: &[Point], progress: &Progress) -> Result<()> {
    let size = map.lattice.size();
    let patch = faceted(map);
    let surface = Evaluator::new(&patch);
    let mut feet = feet(map, &patch, points, 0.0, progress)?;
    parallel::update(&mut feet, progress, |index, foot| {
        let frame = surface.frame(&foot.uv);
        let step = frame.pull_back(&(points[index] - frame.point));
        foot.uv += step.map(|step| step.clamp(-MOST_OVERSHOOT, MOST_OVERSHOOT));
    })?;
    let beyond = [0, 1].map(|axis| overshoots(&feet, axis, size[1 - axis]));

    for (node, position) in map.nodes.iter_mut().enumerate() {
        let at = [node / size[1], node % size[1]];
        let uv = Uv::from_fn(|axis, _| {
            let ends = [0, 1].map(|end| beyond[axis][end][at[1 - axis]]);
            stretched(at[axis], size[axis], ends)
        });
        let within = uv.map(|parameter| parameter.clamp(0.0, 1.0));
        let frame = surface.frame(&within);
        *position = frame.point + frame.push_forward(&(uv - within));
    }
    Ok(())
}

/// For each end of `axis`, and each of the `count` nodes along it, how far the feet overshoot.
fn overshoots(feet: &[Foot], axis: usize, count: usize) -> [Vec<f64>; 2] {
    let mut low = vec![0.0_f64; count];
    let mut high = vec![0.0_f64; count];
    for Foot { uv, .. } in feet {
        let node = (uv[1 - axis].clamp(0.0, 1.0) * (count - 1) as f64).round() as usize;
        low[node] = low[node].max(-uv[axis]);
        high[node] = high[node].max(uv[axis] - 1.0);
    }
    [smoothed(&low), smoothed(&high)]
}

/// Raises each value halfway to the greatest beside it, and then blurs them.
fn smoothed(values: &[f64]) -> Vec<f64> {
    let count = values.len();
    let near = |values: &[f64], k: usize| {
        [k.saturating_sub(1), k, (k + 1).min(count - 1)].map(|k| values[k])
    };
    let greatest = |k: usize| near(values, k).into_iter().fold(0.0, f64::max);

    let widened: Vec<f64> = (0..count)
        .map(|k| greatest(k).midpoint(values[k]))
        .collect();
    let kernel = Point::new(0.25, 0.5, 0.25);
    (0..count)
        .map(|k| Point::from(near(&widened, k)).dot(&kernel))
        .collect()
}

/// The parameter of one of `count` lines, once the first has moved out by `low` and the last by
/// `high`.
fn stretched(line: usize, count: usize, [low, high]: [f64; 2]) -> f64 {
    let share = |depth: usize| {
        if depth < RIM_SHARES.len() && 2 * depth + 1 < count {
            RIM_SHARES[depth]
        } else {
            0.0
        }
    };
    line as f64 / (count - 1) as f64 - low * share(line) + high * share(count - 1 - line)
}

/// Adds the spline's residuals back onto the nodes, `rounds` times. A node is the mean of the
/// points that it wins, so without this the grid cuts every bend. Gives the points' feet
/// afterwards.
pub fn correct(
    map: &mut Map<3>,
    spline: Spline,
    points: &[Point],
    rounds: usize,
    progress: &Progress,
) -> Result<Vec<Foot>> {
    let mut feet = feet(map, &spline.patch(map), points, 0.0, progress)?;
    let mut surface = Evaluator::new(&spline.patch(map));
    let domain = Domain {
        slack: SLACK,
        ..Domain::EXACT
    };

    // Where a residual goes: to the nodes round it, or to the control points by their say.
    let spread = match spline {
        Spline::Interpolate => faceted(map).bases,
        Spline::Approximate | Spline::Bezier => spline.patch(map).bases,
    };
    for _ in 0..rounds {
        add_residuals(map, &spread, &surface, points, &feet);
        surface = Evaluator::new(&spline.patch(map));
        parallel::update(&mut feet, progress, |index, foot| {
            *foot = surface.descend(&points[index], foot.uv, &domain);
        })?;
    }
    Ok(feet)
}

/// Moves each node by the mean of the points' residuals, weighted by its function in `spread`.
fn add_residuals(
    map: &mut Map<3>,
    spread: &[Basis; 2],
    surface: &Evaluator,
    points: &[Point],
    feet: &[Foot],
) {
    let [_, columns] = map.lattice.size();
    let mut sums = vec![(Point::zeros(), INERTIA); map.nodes.len()];
    for (point, foot) in points.iter().zip(feet) {
        let residual = point - surface.point(&foot.uv);
        for (i, a) in spread[0].values(foot.uv.x) {
            for (j, b) in spread[1].values(foot.uv.y) {
                let (sum, weight) = &mut sums[i * columns + j];
                *sum += residual * (a * b);
                *weight += a * b;
            }
        }
    }

    for (node, (sum, weight)) in map.nodes.iter_mut().zip(sums) {
        *node += sum / weight;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::progress::unwatched;
    use crate::testing::sampled;

    #[test]
    fn a_corner_cell_whose_sides_converge_does_not_turn_over_on_its_way_to_the_rim() {
        const SIDE: usize = 8;
        let points = sampled(4000, 0.0, |u, v| {
            Some(Point::new(9.0 * u - 1.0, 9.0 * v - 1.0, 0.0))
        });
        for inset in [0.2, 0.3, 0.4] {
            let mut map = Map::new(Lattice::Grid([SIDE; 2]), |node| {
                Point::new((node / SIDE) as f64, (node % SIDE) as f64, 0.0)
            });
            map.nodes[0] = Point::new(inset, inset, 0.0);
            reach_rim(&mut map, &points, &unwatched()).unwrap();

            let nodes = &map.nodes;
            let area = (nodes[SIDE + 1] - nodes[0]).cross(&(nodes[1] - nodes[SIDE]));
            assert!(area.z > 0.0, "{inset}: {area}");
            assert!(nodes[0].max() <= 0.0, "{inset}: {}", nodes[0]);
        }
    }
}
