//! A first guess at the rulings of a closed band, by pairing the points of its two rims.
//!
//! A march loses its way on a flat face, which has no rulings of its own, as between the corners of
//! a square-to-round transition. Here all are chosen at once, by dynamic programming: those chords
//! from rim to rim, none crossing another, along which the scan's normal changes least.

use nalgebra::{Matrix3, Vector6};

use super::Rulings;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::line::Line;
use crate::geometry::mesh::{ManifoldMesh, unit};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::polygon::sides;
use crate::methods::meshing::survey;
use crate::methods::prepare::{Scan, Site};
use crate::numeric::parallel;
use crate::numeric::statistics::{cheapest, running_totals};
use crate::progress::Progress;

/// The places on each rim that are paired.
const PLACES: usize = 144;

/// The places along a chord at which the normal is looked up.
const PROBES: usize = 8;

/// The cost of a chord's squared length, at unit size. It decides only where the band is flat.
const LENGTH_COST: f64 = 1e-3;

/// None unless the scan has two rims.
pub fn rulings(scan: &Scan, progress: &Progress) -> Result<Option<Rulings>> {
    let Some(skin) = survey(scan, &progress.silent())? else {
        return Ok(None);
    };
    let Some([first, second]) = ends(&skin.mesh) else {
        return Ok(None);
    };

    let tree = Neighbours::new(scan.sites.iter().map(|site| site.point))?;
    let chord = |[i, j]: [usize; 2]| Line::segment(first[i % PLACES], second[j % PLACES]);
    let costs = parallel::map(PLACES * PLACES, progress, |k| {
        cost(&chord([k / PLACES, k % PLACES]), &scan.sites, &tree)
    })?;

    let segments: Vec<Vector6<f64>> = cheapest_round(&costs)
        .into_iter()
        .map(|pair| chord(pair).embedded())
        .collect();
    let places = (0..segments.len())
        .map(|k| k as f64 / segments.len() as f64)
        .collect();
    Ok(Some(Rulings {
        segments,
        places,
        closed: true,
    }))
}

/// Even places on the band's two ends, which run the same way round. An end is told from a hole by
/// how far the normal turns along it.
fn ends(mesh: &ManifoldMesh) -> Option<[Vec<Point>; 2]> {
    let normals = mesh.vertex_normals();
    let turning = |rim: &[usize]| {
        let weighted = |&side: &usize| normals[mesh.tail(side)] * mesh.along(side).norm();
        let length: f64 = rim.iter().map(|side| weighted(side).norm()).sum();
        length - rim.iter().map(weighted).sum::<Point>().norm()
    };
    let mut rims = mesh.boundary_loops();
    rims.sort_by(|a, b| turning(b).total_cmp(&turning(a)));

    let [first, mut second] = rims.first_chunk::<2>()?.each_ref().map(|rim| {
        let corners: Vec<Point> = rim
            .iter()
            .map(|&side| mesh.vertices[mesh.tail(side)])
            .collect();
        evenly_spaced(&corners)
    });
    second.reverse();
    Some([first, second])
}

/// [`PLACES`] points at equal steps round a loop.
fn evenly_spaced(corners: &[Point]) -> Vec<Point> {
    let stations = running_totals(sides(corners).map(|(a, b)| (b - a).norm()));
    let place = |k: usize| {
        let along = stations[corners.len()] * k as f64 / PLACES as f64;
        let passed = stations.partition_point(|&station| station <= along);
        let side = passed.clamp(1, corners.len()) - 1;
        let length = (stations[side + 1] - stations[side]).max(f64::MIN_POSITIVE);
        let next = &corners[(side + 1) % corners.len()];
        corners[side].lerp(next, (along - stations[side]) / length)
    };
    (0..PLACES).map(place).collect()
}

/// How far a chord is from being a ruling: the scatter of the normals along it, and their lean
/// towards it.
fn cost(chord: &Line, sites: &[Site], tree: &Neighbours<3>) -> f64 {
    let mut moments = Matrix3::zeros();
    for probe in 0..PROBES {
        let point = chord.at(probe as f64 / (PROBES - 1) as f64);
        let site = &sites[tree.nearest(&point).index as usize];

        // Over a hole the nearest site is far off to one side, and says little.
        let aside = (point - site.point).cross(&site.normal).norm() / site.reach;
        moments += site.normal * site.normal.transpose() / (1.0 + aside * aside);
    }
    moments /= moments.trace().max(f64::MIN_POSITIVE);

    let direction = unit(chord.direction);
    let scatter = 1.0 - moments.norm_squared();
    let lean = direction.dot(&(moments * direction));
    scatter + lean + LENGTH_COST * chord.direction.norm_squared()
}

/// The pairs of places, each a step on from the last along one rim, that go once round both at the
/// least cost. They start from the cheapest pair of all, and their indices do not wrap.
fn cheapest_round(costs: &[f64]) -> Vec<[usize; 2]> {
    let start = cheapest(0..costs.len(), |&k| costs[k]).unwrap_or(0);
    let pair = |i: usize, j: usize| [start / PLACES + i, start % PLACES + j];

    // Shifted by one, so that the row and the column before the start are out of reach.
    let mut totals = vec![[f64::INFINITY; PLACES + 2]; PLACES + 2];
    totals[0][1] = 0.0;
    for i in 0..=PLACES {
        for j in 0..=PLACES {
            let [row, column] = pair(i, j).map(|place| place % PLACES);
            let before = totals[i][j + 1].min(totals[i + 1][j]);
            totals[i + 1][j + 1] = before + costs[row * PLACES + column];
        }
    }

    let mut round = Vec::new();
    let [mut i, mut j] = [PLACES; 2];
    while i + j > 0 {
        if j == 0 || (i > 0 && totals[i][j + 1] < totals[i + 1][j]) {
            i -= 1;
        } else {
            j -= 1;
        }
        round.push(pair(i, j));
    }
    round.reverse();
    round
}
