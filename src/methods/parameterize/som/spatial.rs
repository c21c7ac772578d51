//! Grids that are trained on the scan itself.

use super::{nodes_for, outermost};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::unit;
use crate::geometry::polygon::sides;
use crate::geometry::{Point, Uv};
use crate::methods::neural::grid::{Rule, Trainer, resized, size_for};
use crate::methods::neural::net::{self, faceted, feet, reach_rim};
use crate::methods::neural::som::Map;
use crate::methods::parameterize::Parameters;
use crate::numeric::statistics::{cheapest, mean, running_totals};
use crate::progress::Progress;

/// A grid has folded up if its rim is this many times as long as the scan's.
const ZIPPED: f64 = 1.2;

/// The first and last neighbourhood widths and rates for the interior, after the rim has moved.
const RESEATING: [[f64; 2]; 2] = [[3.0, 0.8], [0.3, 0.02]];

/// How far the points' parameters may leave a grid whose rim is not on the scan's.
const OVERSHOOT: f64 = 0.2;

/// A grid that is trained in space, with no projection: of a fixed size, or grown by `rule`. `rim`
/// is the scan's, if known.
///
/// On a shape with a narrow opening, such as a helmet, the grid has more rim than the scan, and its
/// sides fold up like zips. Then the grid's rim is laid along the scan's, and the interior is
/// trained again, as in [`super::boundary_first`].
pub fn in_space(
    points: &[Point],
    rim: &[Point],
    rule: Option<Rule>,
    seed: u64,
    progress: &Progress,
) -> Result<Parameters> {
    let mut trainer = trained(points, rule, seed, progress)?;
    let reseated = unzip(&mut trainer.map, rim);
    if reseated {
        trainer.train(2.0, RESEATING, None, progress)?;
    } else {
        reach_rim(&mut trainer.map, points, progress)?;
    }
    let map = trainer.map;

    let overshoot = if reseated { 0.0 } else { OVERSHOOT };
    let mut feet = feet(&map, &faceted(&map), points, overshoot, progress)?;
    if reseated {
        // On a smooth rim the grid's corners are flat. Taking the square to a disc spares the patch
        // that.
        for foot in &mut feet {
            foot.uv = square_to_disc(&foot.uv);
        }
    }

    let bounds = Bounds::of(feet.iter().map(|foot| foot.uv)).grown(Uv::repeat(1e-9));
    let uv = feet.iter().map(|foot| bounds.relative(&foot.uv)).collect();
    let extent = side_lengths(&map).component_mul(&bounds.extent());
    Ok(Parameters {
        steps: Some(map.steps),
        ..Parameters::new(uv, extent)
    })
}

/// A grid that has unfolded or grown to its full size, and has come to rest.
fn trained<'a>(
    points: &'a [Point],
    rule: Option<Rule>,
    seed: u64,
    progress: &Progress,
) -> Result<Trainer<'a, 3>> {
    let (mut trainer, aspect) = net::start(points, seed);
    let nodes = nodes_for(points.len());
    match rule {
        None => trainer.unfold(size_for(nodes, aspect), progress)?,
        Some(rule) => {
            // Barhak starts from 3 × 3, and Kovács from 2 × 2.
            let side = match rule {
                Rule::Growing => 3,
                Rule::Dynamic => 2,
            };
            trainer.map = resized(&trainer.map, [side; 2]);
            while trainer.grow(rule, |[rows, columns]| rows * columns <= nodes, progress)? {}
        }
    }
    trainer.rest(progress)?;
    Ok(trainer)
}

/// Takes the unit square to a disc about the origin.
fn square_to_disc(uv: &Uv) -> Uv {
    let centred = uv.add_scalar(-0.5);
    let shrinkage = centred.yx().map(|t| (1.0 - 2.0 * t * t).sqrt());
    centred.component_mul(&shrinkage)
}

/// The mean lengths of a grid's lines along u and along v.
fn side_lengths(map: &Map<3>) -> Uv {
    let [rows, columns] = map.lattice.size();
    let length = |stride: usize, count: usize| {
        let edges = (0..map.nodes.len() - stride)
            .filter(|node| stride > 1 || (node + 1) % columns > 0)
            .map(|node| (map.nodes[node + stride] - map.nodes[node]).norm());
        mean(edges) * (count - 1) as f64
    };
    Uv::new(length(columns, rows), length(1, columns))
}

/// One way to lay a grid's rim along the scan's.
#[derive(Clone, Copy, Default)]
struct Seating {
    /// How far along the scan's rim the first node lies.
    start: f64,
    /// 1 if the two run the same way round, and otherwise −1.
    sense: f64,
}

/// Spaces a grid's outermost nodes evenly along `rim` and fixes them there, if they make a much
/// longer loop than it. Says whether it did.
fn unzip(map: &mut Map<3>, rim: &[Point]) -> bool {
    let ring = outermost(map.lattice.size());
    let ring_length: f64 = sides(&ring)
        .map(|(a, b)| (map.nodes[b] - map.nodes[a]).norm())
        .sum();
    let totals = running_totals(sides(rim).map(|(a, b)| (b - a).norm()));
    let stations = &totals[..rim.len()];
    let length = totals[rim.len()];
    if rim.len() < ring.len() / 2 || ring_length < ZIPPED * length {
        return false;
    }

    let seat = |k: usize, Seating { start, sense }: Seating| {
        let along = (start + sense * length * k as f64 / ring.len() as f64).rem_euclid(length);
        let side = stations.partition_point(|&station| station <= along) - 1;
        let direction = unit(rim[(side + 1) % rim.len()] - rim[side]);
        rim[side] + direction * (along - stations[side])
    };
    let misfit = |&seating: &Seating| {
        ring.iter()
            .enumerate()
            .map(|(k, &node)| (map.nodes[node] - seat(k, seating)).norm_squared())
            .sum()
    };
    let seatings = stations
        .iter()
        .flat_map(|&start| [1.0, -1.0].map(|sense| Seating { start, sense }));
    let seating = cheapest(seatings, misfit).unwrap_or_default();

    for (k, &node) in ring.iter().enumerate() {
        map.nodes[node] = seat(k, seating);
    }
    map.rim_fixed = true;
    true
}
