//! Where edges are cut into chords.

use rayon::prelude::*;

use super::chart::Chart;
use super::{Face, Model, Side};
use crate::geometry::lattice::Ruler;
use crate::geometry::polygon::crossing_segments;
use crate::geometry::{Point, Uv};

/// A chord of an edge spans at most so many strips of its faces' lattices.
const LONGEST_CHORD: f64 = 1.4;

/// No piece of an edge is halved into less than this share of it.
const SHORTEST_PIECE: f64 = 1e-4;

/// How often chords that cross are halved.
const MOST_PARTINGS: usize = 10;

/// The places at which an edge is cut, its ends too.
#[derive(Clone, Debug)]
pub struct Stations {
    pub parameters: Vec<f64>,
    pub vertices: Vec<u32>,
}

/// Cuts each edge into chords that are within `sag` of it, and adds the vertices between them.
pub fn of_edges(
    model: &Model,
    charts: &[Chart],
    rulers: &[[Ruler; 2]],
    sag: f64,
    vertices: &mut Vec<Point>,
) -> Vec<Stations> {
    let mut parameters = short_chords(model, charts, rulers, sag);
    part_crossing_chords(model, charts, &mut parameters);

    let mut all = Vec::new();
    for (edge, parameters) in model.edges.iter().zip(parameters) {
        let mut own = vec![edge.ends[0] as u32];
        for &t in &parameters[1..parameters.len() - 1] {
            own.push(vertices.len() as u32);
            vertices.push(edge.curve.at(t));
        }
        own.push(edge.ends[1] as u32);
        all.push(Stations {
            parameters,
            vertices: own,
        });
    }
    all
}

fn short_chords(model: &Model, charts: &[Chart], rulers: &[[Ruler; 2]], sag: f64) -> Vec<Vec<f64>> {
    let mut uses: Vec<Vec<(usize, &Side)>> = vec![Vec::new(); model.edges.len()];
    for (index, face) in model.faces.iter().enumerate() {
        for side in face.sides() {
            uses[side.edge].push((index, side));
        }
    }

    let mut all = Vec::new();
    for (edge, uses) in model.edges.iter().zip(uses) {
        let is_too_long = |from: f64, to: f64| {
            let [a, b, c] = [from, from.midpoint(to), to].map(|t| edge.curve.at(t));
            let strips = |&(face, side): &(usize, &Side)| {
                let place = |t: f64| Ruler::place(&rulers[face], &charts[face].along(side, t));
                (place(to) - place(from)).amax()
            };
            (a.lerp(&c, 0.5) - b).norm() > sag
                || uses.iter().any(|side| strips(side) > LONGEST_CHORD)
        };
        all.push(halved(edge.curve.lattice(1), is_too_long));
    }
    all
}

/// Rising parameters, with every step between them halved until it is not too long.
fn halved(mut waiting: Vec<f64>, is_too_long: impl Fn(f64, f64) -> bool) -> Vec<f64> {
    waiting.reverse();
    let mut done: Vec<f64> = Vec::new();
    while let Some(to) = waiting.pop() {
        match done.last() {
            Some(&from) if to - from > SHORTEST_PIECE && is_too_long(from, to) => {
                waiting.extend([to, from.midpoint(to)]);
            }
            _ => done.push(to),
        }
    }
    done
}

/// A chord, by its edge and its parameters there.
#[derive(Clone, Copy)]
struct Chord {
    edge: usize,
    range: [f64; 2],
}

/// Where a face is narrower than the sag, the chords of its two sides may cross though the edges do
/// not. The longer of each such pair is halved.
fn part_crossing_chords(model: &Model, charts: &[Chart], parameters: &mut [Vec<f64>]) {
    for _ in 0..MOST_PARTINGS {
        let faces = model.faces.par_iter().zip(charts);
        let culprits: Vec<Chord> = faces
            .flat_map_iter(|(face, chart)| crossing_chords(face, chart, parameters))
            .collect();
        if culprits.is_empty() {
            return;
        }

        for Chord { edge, range } in culprits {
            parameters[edge].push(range[0].midpoint(range[1]));
        }
        for own in parameters.iter_mut() {
            own.sort_unstable_by(f64::total_cmp);
            own.dedup();
        }
    }
}

fn crossing_chords(face: &Face, chart: &Chart, parameters: &[Vec<f64>]) -> Vec<Chord> {
    let mut chords = Vec::new();
    let mut segments: Vec<[Uv; 2]> = Vec::new();
    for side in face.sides() {
        for pair in parameters[side.edge].windows(2) {
            let range = [pair[0], pair[1]];
            chords.push(Chord {
                edge: side.edge,
                range,
            });
            segments.push(range.map(|t| chart.along(side, t)));
        }
    }

    let length = |k: usize| (segments[k][1] - segments[k][0]).norm();
    let longer = |[a, b]: [usize; 2]| chords[if length(a) > length(b) { a } else { b }];
    crossing_segments(&segments)
        .into_iter()
        .map(longer)
        .collect()
}
