//! From a ragged loop of samples to a fair curve round them.

use super::CLEARANCE;
use super::outline::Corner;
use crate::geometry::Uv;
use crate::geometry::nurbs::Evaluator;
use crate::geometry::polygon::{sides, simplified, turn};
use crate::numeric::statistics::{mean, median};

/// Loops are resampled with this many steps to a reach. The windows below count such steps.
const STEPS_A_REACH: f64 = 2.0;

/// The half-width of the narrowest smoothing window on a long loop.
const WINDOW: usize = 9;

/// How far a smoother outline may be from the tightest, in reaches.
const LOOSEST: f64 = 0.55;

/// The arm length at which corners are looked for.
const ARM: usize = 8;

/// The least turn of a corner, in radians.
const CORNER_TURN: f64 = 0.75;

/// A step of a resampled loop. Its place is in parameters scaled to about true lengths.
#[derive(Clone, Copy)]
struct Station {
    place: Uv,
    reach: f64,
}

struct Chart<'a> {
    surface: &'a Evaluator,
    extent: &'a Uv,
}

impl Chart<'_> {
    /// The length in space of a unit step from `place` along `direction`.
    fn stretch(&self, place: &Uv, direction: &Uv) -> f64 {
        let frame = self.surface.frame(&place.component_div(self.extent));
        frame
            .push_forward(&direction.component_div(self.extent))
            .norm()
            .max(0.2)
    }
}

/// A polygon in (u, v) that follows `corners`, which have the data on their left, and passes just outside them all.
pub fn faired(corners: &[Corner], surface: &Evaluator, extent: &Uv) -> Vec<Uv> {
    let chart = Chart { surface, extent };
    let mut ring = resampled(corners, extent);
    let window = (ring.len() / 8).clamp(1, WINDOW);
    let sharp = sharp_corners(&ring);
    let mut curve = match sharp.first() {
        None => {
            // Three turns of a ring make an open line whose middle third has no ends to mind.
            let thrice = fairest(&ring.repeat(3), window, ring.len() / 8, &chart);
            thrice[ring.len()..2 * ring.len()].to_vec()
        }
        Some(&first) => {
            let count = ring.len();
            ring.rotate_left(first);
            ring.push(ring[0]);
            let ends: Vec<usize> = sharp
                .iter()
                .map(|corner| corner - first)
                .chain([count])
                .collect();
            let edges: Vec<Vec<Uv>> = ends
                .windows(2)
                .map(|ends| edge(&ring[ends[0]..=ends[1]], window, &chart))
                .collect();
            let reaches = ends[1..].iter().map(|&end| ring[end]);
            sides(&edges.iter().collect::<Vec<_>>())
                .zip(reaches)
                .flat_map(|((edge, next), at)| mitred(edge, next, &at))
                .collect()
        }
    };
    let step = median(sides(&curve).map(|(a, b)| (b - a).norm()));
    curve.push(curve[0]);
    let mut curve = simplified(&curve, 0.008 * step);
    curve.pop();
    curve
        .iter()
        .map(|place| place.component_div(extent))
        .collect()
}

/// Stations at equal steps along the loop in space, measured in reaches.
fn resampled(corners: &[Corner], extent: &Uv) -> Vec<Station> {
    let length =
        |(a, b): (Corner, Corner)| (b.point - a.point).norm() / a.reach.midpoint(b.reach) + 1e-9;
    let total: f64 = sides(corners).map(length).sum();
    let step = total / (total * STEPS_A_REACH).ceil().max(16.0);
    let (mut stations, mut next) = (Vec::new(), step / 2.0);
    for (a, b) in sides(corners) {
        let length = length((a, b));
        while next < length {
            let t = next / length;
            stations.push(Station {
                place: a.uv.lerp(&b.uv, t).component_mul(extent),
                reach: a.reach + t * (b.reach - a.reach),
            });
            next += step;
        }
        next -= length;
    }
    stations
}

/// Where the ring turns sharply, by about as much on short arms as on long ones. An arc turns twice as much on the long ones.
fn sharp_corners(ring: &[Station]) -> Vec<usize> {
    let count = ring.len();
    let arm = ARM.min(count / 8);
    let at = |i: usize, offset: isize| {
        ring[(i as isize + offset).rem_euclid(count as isize) as usize].place
    };
    let bend = |i: usize, arm: usize| {
        turn(
            &(at(i, 0) - at(i, -(arm as isize))),
            &(at(i, arm as isize) - at(i, 0)),
        )
    };
    let bends: Vec<f64> = (0..count).map(|i| bend(i, arm).abs()).collect();
    let sharpest = |i: usize| {
        (1..=2 * arm - 1).all(|k| {
            bends[i] > bends[(i + k) % count] && bends[i] >= bends[(i + count - k) % count]
        })
    };
    let steady = |i: usize| (0.72..1.3).contains(&(bend(i, arm) / bend(i, 2 * arm)));
    let alone = |i: usize| {
        [i + 3 * arm / 2, i + count - 3 * arm / 2]
            .iter()
            .map(|beside| bends[beside % count])
            .sum::<f64>()
            < 0.7 * bends[i]
    };
    (0..count)
        .filter(|&i| bends[i] > CORNER_TURN && steady(i) && alone(i) && sharpest(i))
        .collect()
}

/// The fair curve along the stations between two corners.
fn edge(stations: &[Station], window: usize, chart: &Chart) -> Vec<Uv> {
    // Sampling rounds a corner off, so the stations next to one would bend the edge's ends.
    let skipped = (stations.len() / 6).min(3);
    fairest(
        &stations[skipped..stations.len() - skipped],
        window,
        stations.len(),
        chart,
    )
}

/// An edge and the corner after it, where its tangent meets that of the next edge, if that is near the data's corner.
fn mitred(edge: &[Uv], next: &[Uv], at: &Station) -> Vec<Uv> {
    let (end, start) = (edge[edge.len() - 1], next[0]);
    let (leaving, arriving) = (
        end - edge[edge.len().saturating_sub(4)],
        next[3.min(next.len() - 1)] - start,
    );
    let ahead = (start - end).perp(&arriving) / leaving.perp(&arriving);
    let meeting = end + leaving * ahead;
    let near = (meeting - at.place).norm() < 1.5 * (start - end).norm();
    edge.iter()
        .copied()
        .chain([
            if near && ahead > 0.0 && (start - meeting).dot(&arriving) > 0.0 {
                meeting
            } else {
                at.place
            },
        ])
        .collect()
}

/// The envelope with the widest window, from `narrowest` up to `widest`, that gives away little more room than the
/// narrowest does. So a straight edge or an even arc comes out clean, and a shaped one keeps its shape.
fn fairest(stations: &[Station], narrowest: usize, widest: usize, chart: &Chart) -> Vec<Uv> {
    let tight = envelope(stations, narrowest, chart);
    let is_close = |line: &Vec<Uv>| {
        let gap = |i: usize| {
            let along = (tight[(i + 1).min(tight.len() - 1)] - tight[i.saturating_sub(1)])
                .try_normalize(0.0)
                .unwrap_or_default();
            along.perp(&(line[i] - tight[i])).abs()
                * chart.stretch(&tight[i], &Uv::new(along.y, -along.x))
                / stations[i].reach
        };
        (0..line.len()).all(|i| gap(i) < LOOSEST)
    };
    let wider = [2, 4, 8]
        .into_iter()
        .map(|factor| factor * narrowest)
        .take_while(|&window| window <= widest);
    wider
        .map(|window| envelope(stations, window, chart))
        .take_while(is_close)
        .last()
        .unwrap_or(tight)
}

/// Smooths an open line and moves it to the right, smoothly, until it clears every station.
fn envelope(stations: &[Station], window: usize, chart: &Chart) -> Vec<Uv> {
    let places: Vec<Uv> = stations.iter().map(|station| station.place).collect();
    // Adding back the smoothed remainder (Tukey's twicing) undoes the shrinkage of arcs.
    let once = smoothed(&places, window);
    let remainder: Vec<Uv> = places
        .iter()
        .zip(&once)
        .map(|(place, once)| place - once)
        .collect();
    let line: Vec<Uv> = once
        .iter()
        .zip(smoothed(&remainder, window))
        .map(|(once, more)| once + more)
        .collect();
    let last = line.len() - 1;
    let right = |i: usize| {
        let along = (once[last.min(i + 1)] - once[i.saturating_sub(1)])
            .try_normalize(0.0)
            .unwrap_or_default();
        Uv::new(along.y, -along.x)
    };
    let needed: Vec<f64> = (0..=last)
        .map(|i| {
            (places[i] - line[i]).dot(&right(i))
                + CLEARANCE * stations[i].reach / chart.stretch(&places[i], &right(i))
        })
        .collect();
    let near = |i: usize, window: usize| i.saturating_sub(window)..=last.min(i + window);
    let mut push: Vec<f64> = (0..=last)
        .map(|i| {
            needed[near(i, window)]
                .iter()
                .copied()
                .fold(f64::MIN, f64::max)
        })
        .collect();
    for _ in 0..2 {
        push = (0..=last)
            .map(|i| mean(push[near(i, window.div_ceil(2))].iter().copied()))
            .collect();
    }
    (0..=last).map(|i| line[i] + right(i) * push[i]).collect()
}

/// Local straight-line regression with a biweight kernel, which bends nothing at the ends.
fn smoothed(values: &[Uv], window: usize) -> Vec<Uv> {
    let at = |i: usize| {
        let (mut moments, mut sums) = ([0.0; 3], [Uv::zeros(); 2]);
        for (j, value) in values
            .iter()
            .enumerate()
            .take(i + window + 1)
            .skip(i.saturating_sub(window))
        {
            let x = (j as f64 - i as f64) / (window + 1) as f64;
            let weight = (1.0 - x * x).powi(2);
            moments = [
                moments[0] + weight,
                moments[1] + weight * x,
                moments[2] + weight * x * x,
            ];
            sums = [sums[0] + value * weight, sums[1] + value * (weight * x)];
        }
        (sums[0] * moments[2] - sums[1] * moments[1])
            / (moments[0] * moments[2] - moments[1] * moments[1])
    };
    if values.len() < 3 {
        values.to_vec()
    } else {
        (0..values.len()).map(at).collect()
    }
}
