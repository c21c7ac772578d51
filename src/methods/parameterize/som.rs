//! Parameters from Kohonen grids (Barhak's thesis, 3.1.1.1.2 to 3.1.1.1.4).
//!
//! A point gets its parameters by inverting the bilinear cell that holds it: by Newton's method rather than by the
//! thesis's quadratic, so that it also serves grids in space and points past the rim.

use super::Parameters;
use super::outline::{Projection, evenly};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::unit;
use crate::geometry::polygon::sides;
use crate::geometry::{Point, Uv};
use crate::methods::neural::grid::{Rule, Trainer, resized, size_for};
use crate::methods::neural::net::{self, faceted, feet, reach_rim};
use crate::methods::neural::som::{Euclidean, Lattice, Map, Phase};
use crate::numeric::random::generator;
use crate::numeric::statistics::{cheapest, mean, running_totals};
use crate::progress::Progress;

/// About how many nodes a grid has, for enough points.
const NODES: usize = 400;

fn nodes_for(points: usize) -> usize {
    (points / 8).clamp(9, NODES)
}

/// The rim is trained first, as a ring on the outline alone; then the interior, with the rim fixed.
pub fn boundary_first(
    projection: &Projection,
    seed: u64,
    progress: &Progress,
) -> Result<Parameters> {
    let size @ [rows, columns] = size_for(
        nodes_for(projection.places.len()),
        projection.extent.x / projection.extent.y,
    );
    let steps = [rows - 1, columns - 1, rows - 1, columns - 1];
    let start: Vec<Uv> = projection
        .sides
        .iter()
        .zip(steps)
        .flat_map(|(side, steps)| evenly(side, steps).into_iter().take(steps))
        .collect();
    let (mut ring, outline, mut random) = (
        Map::new(Lattice::Ring(start.len()), |node| start[node]),
        projection.ring(),
        generator(seed),
    );
    ring.train::<Euclidean>(
        (&outline, None),
        Phase {
            steps: 40 * start.len(),
            sigma: [0.6, 0.3],
            rate: [0.05, 0.01],
        },
        &mut random,
        progress,
        |_| true,
    )?;
    // A node is the mean of an arc, and so lies inside it.
    let rim: Vec<Uv> = ring
        .nodes
        .iter()
        .map(|node| Projection::nearest_on(&outline, node))
        .collect();
    let on_rim = |i: usize, j: usize| match (j == 0, i == rows - 1, j == columns - 1) {
        (true, ..) => rim[i],
        (_, true, _) => rim[rows - 1 + j],
        (.., true) => rim[2 * rows + columns - 3 - i],
        _ => rim[rim.len() - j],
    };
    let coons = |node: usize| {
        let (i, j) = (node / columns, node % columns);
        let (u, v) = (
            i as f64 / (rows - 1) as f64,
            j as f64 / (columns - 1) as f64,
        );
        let across = |i: usize| on_rim(i, 0).lerp(&on_rim(i, columns - 1), v);
        across(i) + (on_rim(0, j) - across(0)).lerp(&(on_rim(rows - 1, j) - across(rows - 1)), u)
    };
    let mut trainer = Trainer {
        map: Map {
            rim_fixed: true,
            steps: ring.steps,
            ..Map::new(Lattice::Grid(size), coons)
        },
        samples: &projection.places,
        random,
    };
    trainer.train(1.0, [[1.0, 0.6], [0.05, 0.01]], None, progress)?;
    planar(&trainer.map, projection, progress)
}

/// The whole grid is trained; then the points outside it gain weight, round by round, and draw it out like a balloon;
/// last the interior is trained again, unweighted, with the rim fixed on the outline.
pub fn boundary_last(
    projection: &Projection,
    seed: u64,
    progress: &Progress,
) -> Result<Parameters> {
    const ROUNDS: usize = 12;
    const GAIN: f64 = 1.6;
    let corner = |node: usize| {
        projection
            .extent
            .component_mul(&Uv::new((node / 2) as f64, (node % 2) as f64).add_scalar(0.5))
            / 2.0
    };
    let mut trainer = Trainer {
        map: Map::new(Lattice::Grid([2, 2]), corner),
        samples: &projection.places,
        random: generator(seed),
    };
    let progress = progress.silent();
    trainer.unfold(
        size_for(
            nodes_for(projection.places.len()),
            projection.extent.x / projection.extent.y,
        ),
        &progress,
    )?;
    let (points, mut weights): (Vec<Point>, Vec<f64>) = projection
        .places
        .iter()
        .map(|place| (place.push(0.0), 1.0))
        .unzip();
    for _ in 0..ROUNDS {
        let map = lifted(&trainer.map);
        let outside = feet(&map, &faceted(&map), &points, 0.5, &progress)?
            .into_iter()
            .map(|foot| foot.uv.min() < 0.0 || foot.uv.max() > 1.0);
        weights
            .iter_mut()
            .zip(outside)
            .filter(|(_, outside)| *outside)
            .for_each(|(weight, _)| *weight *= GAIN);
        trainer.train(0.5, [[0.6; 2], [0.01; 2]], Some(&weights), &progress)?;
    }
    // Inner nodes overtake the corners, which have the fewest neighbours to draw them out, and the cells there fold.
    let (outline, cell) = (
        projection.ring(),
        (projection.extent.product() / trainer.map.nodes.len() as f64).sqrt(),
    );
    for node in outermost(trainer.map.lattice.size()) {
        let place = &mut trainer.map.nodes[node];
        *place += (Projection::nearest_on(&outline, place) - *place).cap_magnitude(cell);
    }
    trainer.map.rim_fixed = true;
    trainer.train(1.0, [[1.0, 0.6], [0.05, 0.01]], None, &progress)?;
    planar(&trainer.map, projection, &progress)
}

fn lifted(map: &Map<2>) -> Map<3> {
    Map::new(map.lattice, |node| map.nodes[node].push(0.0))
}

fn planar(map: &Map<2>, projection: &Projection, progress: &Progress) -> Result<Parameters> {
    let (lifted, points) = (
        lifted(map),
        projection
            .places
            .iter()
            .map(|place| place.push(0.0))
            .collect::<Vec<Point>>(),
    );
    let uv = feet(&lifted, &faceted(&lifted), &points, 0.0, progress)?
        .into_iter()
        .map(|foot| foot.uv)
        .collect();
    Ok(Parameters {
        bounded: true,
        steps: Some(map.steps),
        ..Parameters::new(uv, projection.extent)
    })
}

/// A grid that is trained in space, with no projection: of a fixed size, or grown by `rule`. `rim` is the scan's, if known.
///
/// On a shape with a narrow opening, such as a helmet, the grid has more rim than the scan, and its sides fold up like
/// zips. Then the grid's rim is laid along the scan's, and the interior is trained again, as in [`boundary_first`].
pub fn in_space(
    points: &[Point],
    rim: &[Point],
    rule: Option<Rule>,
    seed: u64,
    progress: &Progress,
) -> Result<Parameters> {
    let ((mut trainer, aspect), nodes) = (net::start(points, seed), nodes_for(points.len()));
    match rule {
        None => trainer.unfold(size_for(nodes, aspect), progress)?,
        Some(rule) => {
            // Barhak starts from 3 × 3, and Kovács from 2 × 2.
            trainer.map = resized(&trainer.map, [2 + usize::from(rule == Rule::Growing); 2]);
            while trainer.grow(rule, |[rows, columns]| rows * columns <= nodes, progress)? {}
        }
    }
    trainer.rest(progress)?;
    let reseated = unzip(&mut trainer.map, rim);
    if reseated {
        trainer.train(2.0, [[3.0, 0.8], [0.3, 0.02]], None, progress)?;
    } else {
        reach_rim(&mut trainer.map, points, progress)?;
    }
    let map = trainer.map;
    let mut feet = feet(
        &map,
        &faceted(&map),
        points,
        if reseated { 0.0 } else { 0.2 },
        progress,
    )?;
    // On a smooth rim the grid's corners are flat. Taking the square to a disc spares the patch that.
    for uv in feet
        .iter_mut()
        .map(|foot| &mut foot.uv)
        .filter(|_| reseated)
    {
        let centred = uv.add_scalar(-0.5);
        *uv = centred.component_mul(&centred.yx().map(|t| (1.0 - 2.0 * t * t).sqrt()));
    }
    let (bounds, [rows, columns]) = (
        Bounds::of(feet.iter().map(|foot| foot.uv)).grown(Uv::repeat(1e-9)),
        map.lattice.size(),
    );
    let length = |step: usize, count: usize| {
        mean(
            (0..map.nodes.len() - step)
                .filter(|node| step > 1 || (node + 1) % columns > 0)
                .map(|node| (map.nodes[node + step] - map.nodes[node]).norm()),
        ) * (count - 1) as f64
    };
    let extent = Uv::new(length(columns, rows), length(1, columns)).component_mul(&bounds.extent());
    Ok(Parameters {
        steps: Some(map.steps),
        ..Parameters::new(
            feet.iter().map(|foot| bounds.relative(&foot.uv)).collect(),
            extent,
        )
    })
}

/// The nodes round a grid's rim, in order.
fn outermost([rows, columns]: [usize; 2]) -> Vec<usize> {
    let edge = |count: usize, first: usize, step: isize| {
        (0..count - 1).map(move |k| first.wrapping_add_signed(k as isize * step))
    };
    let (wide, last) = (columns as isize, rows * columns - 1);
    edge(rows, 0, wide)
        .chain(edge(columns, last + 1 - columns, 1))
        .chain(edge(rows, last, -wide))
        .chain(edge(columns, columns - 1, -1))
        .collect()
}

/// Spaces a grid's outermost nodes evenly along `rim` and fixes them there, if they make a much longer loop than it.
fn unzip(map: &mut Map<3>, rim: &[Point]) -> bool {
    let ring = outermost(map.lattice.size());
    let stations = running_totals(sides(rim).map(|(a, b)| (b - a).norm()));
    let length = stations[rim.len()];
    if rim.len() < ring.len() / 2
        || sides(&ring)
            .map(|(a, b)| (map.nodes[b] - map.nodes[a]).norm())
            .sum::<f64>()
            < 1.2 * length
    {
        return false;
    }
    let seat = |k: usize, (start, sense): (f64, f64)| {
        let along = (start + sense * length * k as f64 / ring.len() as f64).rem_euclid(length);
        let side = stations[..rim.len()].partition_point(|&station| station <= along) - 1;
        rim[side] + unit(rim[(side + 1) % rim.len()] - rim[side]) * (along - stations[side])
    };
    let misfit = |&seating: &(f64, f64)| {
        ring.iter()
            .enumerate()
            .map(|(k, &node)| (map.nodes[node] - seat(k, seating)).norm_squared())
            .sum()
    };
    let seating = cheapest(
        stations[..rim.len()]
            .iter()
            .flat_map(|&start| [(start, 1.0), (start, -1.0)]),
        misfit,
    )
    .unwrap_or_default();
    ring.iter()
        .enumerate()
        .for_each(|(k, &node)| map.nodes[node] = seat(k, seating));
    map.rim_fixed = true;
    true
}
