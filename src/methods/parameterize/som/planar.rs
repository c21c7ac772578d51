//! Grids that are trained on a projection of the scan.

use super::{nodes_for, outermost};
use crate::error::Result;
use crate::geometry::{Point, Uv};
use crate::methods::neural::grid::{Trainer, size_for};
use crate::methods::neural::net::{faceted, feet};
use crate::methods::neural::som::{Euclidean, Lattice, Map, Phase};
use crate::methods::parameterize::Parameters;
use crate::methods::parameterize::outline::{Projection, evenly};
use crate::numeric::random::generator;
use crate::progress::Progress;

/// The first and last neighbourhood widths and rates for an interior inside a fixed rim.
const INTERIOR: [[f64; 2]; 2] = [[1.0, 0.6], [0.05, 0.01]];

/// The same for a round in which the points outside the grid draw it out.
const INFLATING: [[f64; 2]; 2] = [[0.6; 2], [0.01; 2]];

/// The number of those rounds, and the factor on the weight of a point for each that it is outside.
const ROUNDS: usize = 12;
const GAIN: f64 = 1.6;

/// A corner stands out from the chord between its neighbours by this share of it, at least.
const CORNER_REACH: f64 = 0.25;

/// The rim is trained first, as a ring on the outline alone; then the interior, with the rim fixed.
pub fn boundary_first(
    projection: &Projection,
    seed: u64,
    progress: &Progress,
) -> Result<Parameters> {
    let size = grid_size(projection);
    let outline = projection.ring();
    let mut random = generator(seed);

    let mut ring = even_ring(projection, size);
    let phase = Phase {
        steps: 40 * ring.nodes.len(),
        sigma: [0.6, 0.3],
        rate: [0.05, 0.01],
    };
    ring.train::<Euclidean>((&outline, None), phase, &mut random, progress, |_| true)?;

    // A node is the mean of an arc, and so lies inside it.
    let rim: Vec<Uv> = ring
        .nodes
        .iter()
        .map(|node| Projection::nearest_on(&outline, node))
        .collect();

    let mut trainer = Trainer {
        map: Map {
            rim_fixed: true,
            steps: ring.steps,
            ..coons_grid(&rim, size)
        },
        samples: &projection.places,
        random,
    };
    trainer.train(1.0, INTERIOR, None, progress)?;
    parameters(&trainer.map, projection, progress)
}

/// The whole grid is trained; then the points outside it gain weight, round by round, and draw it
/// out like a balloon; last the interior is trained again, unweighted, with the rim fixed on the
/// outline.
pub fn boundary_last(
    projection: &Projection,
    seed: u64,
    progress: &Progress,
) -> Result<Parameters> {
    let progress = progress.silent();
    let corner = |node: usize| {
        let quarter = Uv::new((node / 2) as f64, (node % 2) as f64).add_scalar(0.5);
        projection.extent.component_mul(&quarter) / 2.0
    };
    let mut trainer = Trainer {
        map: Map::new(Lattice::Grid([2, 2]), corner),
        samples: &projection.places,
        random: generator(seed),
    };

    trainer.unfold(grid_size(projection), &progress)?;
    inflate(&mut trainer, &progress)?;
    fix_rim(&mut trainer.map, projection);
    trainer.train(1.0, INTERIOR, None, &progress)?;
    parameters(&trainer.map, projection, &progress)
}

fn grid_size(projection: &Projection) -> [usize; 2] {
    let aspect = projection.extent.x / projection.extent.y;
    size_for(nodes_for(projection.places.len()), aspect)
}

/// The rim of a grid, spaced evenly along each side of the outline.
fn even_ring(projection: &Projection, [rows, columns]: [usize; 2]) -> Map<2> {
    let steps = [rows - 1, columns - 1, rows - 1, columns - 1];
    let places: Vec<Uv> = projection
        .sides
        .iter()
        .zip(steps)
        .flat_map(|(side, steps)| evenly(side, steps).into_iter().take(steps))
        .collect();
    Map::new(Lattice::Ring(places.len()), |node| places[node])
}

/// The grid that fills `rim` as a Coons patch does.
fn coons_grid(rim: &[Uv], [rows, columns]: [usize; 2]) -> Map<2> {
    let on_rim = |i: usize, j: usize| {
        if j == 0 {
            rim[i]
        } else if i == rows - 1 {
            rim[rows - 1 + j]
        } else if j == columns - 1 {
            rim[2 * rows + columns - 3 - i]
        } else {
            rim[rim.len() - j]
        }
    };

    Map::new(Lattice::Grid([rows, columns]), |node| {
        let i = node / columns;
        let j = node % columns;
        let u = i as f64 / (rows - 1) as f64;
        let v = j as f64 / (columns - 1) as f64;

        let across = |i: usize| on_rim(i, 0).lerp(&on_rim(i, columns - 1), v);
        let bulge = |i: usize| on_rim(i, j) - across(i);
        across(i) + bulge(0).lerp(&bulge(rows - 1), u)
    })
}

/// Trains with ever more weight on the samples that the grid leaves outside.
fn inflate(trainer: &mut Trainer<'_, 2>, progress: &Progress) -> Result<()> {
    let points = lifted_places(trainer.samples);
    let mut weights = vec![1.0; points.len()];
    for _ in 0..ROUNDS {
        let map = lifted(&trainer.map);
        let feet = feet(&map, &faceted(&map), &points, 0.5, progress)?;
        for (weight, foot) in weights.iter_mut().zip(feet) {
            if foot.uv.min() < 0.0 || foot.uv.max() > 1.0 {
                *weight *= GAIN;
            }
        }
        trainer.train(0.5, INFLATING, Some(&weights), progress)?;
    }
    Ok(())
}

/// Moves the outermost nodes towards the outline, by a cell at most, and fixes them.
fn fix_rim(map: &mut Map<2>, projection: &Projection) {
    let outline = projection.ring();
    let cell = (projection.extent.product() / map.nodes.len() as f64).sqrt();
    for node in outermost(map.lattice.size()) {
        let place = &mut map.nodes[node];
        *place += (Projection::nearest_on(&outline, place) - *place).cap_magnitude(cell);
    }
    sharpen_corners(map);
    map.rim_fixed = true;
}

/// Draws each corner out beyond its neighbours on the rim.
///
/// It has the fewest neighbours to draw it out, so they overtake it. On a round outline it would
/// also lie in line with them. Either way its cell would fold.
fn sharpen_corners(map: &mut Map<2>) {
    let [rows, columns] = map.lattice.size();
    let ends = |count: usize| [[0, 1], [count - 1, count - 2]];
    let middle = map.nodes[rows / 2 * columns + columns / 2];
    for [row, next_row] in ends(rows) {
        for [column, next_column] in ends(columns) {
            let a = map.nodes[next_row * columns + column];
            let b = map.nodes[row * columns + next_column];
            let square = Uv::new(a.y - b.y, b.x - a.x);
            let outward = square * square.dot(&(a - middle)).signum();

            let corner = &mut map.nodes[row * columns + column];
            let reach = (*corner - a).dot(&outward) / outward.norm_squared();
            if reach < CORNER_REACH {
                *corner += outward * (CORNER_REACH - reach);
            }
        }
    }
}

/// Where the projected sites lie in a trained grid.
fn parameters(map: &Map<2>, projection: &Projection, progress: &Progress) -> Result<Parameters> {
    let lifted = lifted(map);
    let points = lifted_places(&projection.places);
    let feet = feet(&lifted, &faceted(&lifted), &points, 0.0, progress)?;

    let uv = feet.into_iter().map(|foot| foot.uv).collect();
    Ok(Parameters {
        bounded: true,
        steps: Some(map.steps),
        ..Parameters::new(uv, projection.extent)
    })
}

fn lifted(map: &Map<2>) -> Map<3> {
    Map::new(map.lattice, |node| map.nodes[node].push(0.0))
}

fn lifted_places(places: &[Uv]) -> Vec<Point> {
    places.iter().map(|place| place.push(0.0)).collect()
}
