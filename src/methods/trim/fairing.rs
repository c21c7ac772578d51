//! From a ragged loop of samples to a fair curve round them.

use std::ops::Range;

use super::mesh::Corner;
use crate::geometry::Uv;
use crate::geometry::nurbs::Evaluator;
use crate::geometry::polygon::{sides, simplified, turn};
use crate::numeric::statistics::{mean, median};

/// Loops are resampled with this many steps to a reach. The windows below count such steps.
const STEPS_A_REACH: f64 = 2.0;

/// The fewest steps round a loop.
const FEWEST_STEPS: f64 = 16.0;

/// The half-width of the narrowest smoothing window on a long loop.
const WINDOW: usize = 9;

/// How far a smoother outline may be from the tightest, in reaches.
const LOOSEST: f64 = 0.55;

/// The arm length at which corners are looked for.
const ARM: usize = 8;

/// The least turn of a corner, in radians.
const CORNER_TURN: f64 = 0.75;

/// A corner's turn on short arms over that on arms twice as long. An arc's is a half.
const STEADY: Range<f64> = 0.72..1.3;

/// The turns just before and after a corner add up to less than this share of its own.
const ALONE: f64 = 0.7;

/// How far the simplified outline may be from the fair curve, in its median steps.
const SIMPLIFICATION: f64 = 0.008;

/// A step of a resampled loop. Its place is in parameters scaled to about true lengths.
#[derive(Clone, Copy)]
struct Station {
    place: Uv,
    reach: f64,
}

struct Chart<'a> {
    surface: &'a Evaluator,
    extent: &'a Uv,
    clearance: f64,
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

/// A polygon in (u, v) that follows `corners`, which have the data on their left, and passes
/// `clearance` reaches outside them all.
pub fn faired(corners: &[Corner], surface: &Evaluator, extent: &Uv, clearance: f64) -> Vec<Uv> {
    let chart = Chart {
        surface,
        extent,
        clearance,
    };
    let ring = resampled(corners, extent);
    let window = (ring.len() / 8).clamp(1, WINDOW);
    let sharp = sharp_corners(&ring);
    let mut curve = if sharp.is_empty() {
        round_curve(&ring, window, &chart)
    } else {
        cornered_curve(ring, &sharp, window, &chart)
    };

    let step = median(sides(&curve).map(|(a, b)| (b - a).norm()));
    curve.push(curve[0]);
    let mut curve = simplified(&curve, SIMPLIFICATION * step);
    curve.pop();

    curve
        .iter()
        .map(|place| place.component_div(extent))
        .collect()
}

/// The fair curve round a ring that has no corners.
fn round_curve(ring: &[Station], window: usize, chart: &Chart) -> Vec<Uv> {
    // Three turns of a ring make an open line whose middle third has no ends to mind.
    let thrice = fairest(&ring.repeat(3), window, ring.len() / 8, chart);
    thrice[ring.len()..2 * ring.len()].to_vec()
}

/// Fair edges between the `sharp` corners of a ring, of which there is one at least.
fn cornered_curve(
    mut ring: Vec<Station>,
    sharp: &[usize],
    window: usize,
    chart: &Chart,
) -> Vec<Uv> {
    let first = sharp[0];
    let mut ends: Vec<usize> = sharp.iter().map(|corner| corner - first).collect();
    ends.push(ring.len());
    ring.rotate_left(first);
    ring.push(ring[0]);

    let edges: Vec<Vec<Uv>> = ends
        .windows(2)
        .map(|ends| edge(&ring[ends[0]..=ends[1]], window, chart))
        .collect();

    let mut curve = Vec::new();
    for (k, edge) in edges.iter().enumerate() {
        let next = &edges[(k + 1) % edges.len()];
        curve.extend_from_slice(edge);
        curve.push(mitre(edge, next, ring[ends[k + 1]].place));
    }
    curve
}

/// Stations at equal steps along the loop in space, measured in reaches.
fn resampled(corners: &[Corner], extent: &Uv) -> Vec<Station> {
    let length =
        |(a, b): (Corner, Corner)| (b.point - a.point).norm() / a.reach.midpoint(b.reach) + 1e-9;
    let total: f64 = sides(corners).map(length).sum();
    let step = total / (total * STEPS_A_REACH).ceil().max(FEWEST_STEPS);

    let mut stations = Vec::new();
    let mut next = step / 2.0;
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

/// Where the ring turns sharply, by about as much on short arms as on long ones. An arc turns twice
/// as much on the long ones.
fn sharp_corners(ring: &[Station]) -> Vec<usize> {
    let count = ring.len();
    let arm = ARM.min(count / 8);
    let after = |i: usize, steps: usize| (i + steps) % count;
    let before = |i: usize, steps: usize| (i + count - steps) % count;

    let bend = |i: usize, arm: usize| {
        let arriving = ring[i].place - ring[before(i, arm)].place;
        let leaving = ring[after(i, arm)].place - ring[i].place;
        turn(&arriving, &leaving)
    };
    let bends: Vec<f64> = (0..count).map(|i| bend(i, arm).abs()).collect();

    let steady = |i: usize| STEADY.contains(&(bend(i, arm) / bend(i, 2 * arm)));
    let alone = |i: usize| {
        let beside = 3 * arm / 2;
        bends[after(i, beside)] + bends[before(i, beside)] < ALONE * bends[i]
    };
    let sharpest = |i: usize| {
        (1..2 * arm).all(|k| bends[i] > bends[after(i, k)] && bends[i] >= bends[before(i, k)])
    };
    (0..count)
        .filter(|&i| bends[i] > CORNER_TURN && steady(i) && alone(i) && sharpest(i))
        .collect()
}

/// The fair curve along the stations between two corners.
fn edge(stations: &[Station], window: usize, chart: &Chart) -> Vec<Uv> {
    // Sampling rounds a corner off, so the stations next to one would bend the edge's ends.
    let skipped = (stations.len() / 6).min(3);
    let inner = &stations[skipped..stations.len() - skipped];
    fairest(inner, window, stations.len(), chart)
}

/// The corner after an edge: where its tangent meets that of the next edge, if that is near the
/// data's `corner`, and otherwise that corner.
fn mitre(edge: &[Uv], next: &[Uv], corner: Uv) -> Uv {
    let end = edge[edge.len() - 1];
    let start = next[0];
    let leaving = end - edge[edge.len().saturating_sub(4)];
    let arriving = next[3.min(next.len() - 1)] - start;

    let ahead = (start - end).perp(&arriving) / leaving.perp(&arriving);
    let meeting = end + leaving * ahead;
    let near = (meeting - corner).norm() < 1.5 * (start - end).norm();
    let between_edges = ahead > 0.0 && (start - meeting).dot(&arriving) > 0.0;
    if near && between_edges {
        meeting
    } else {
        corner
    }
}

/// The envelope with the widest window, from `narrowest` up to `widest`, that gives away little
/// more room than the narrowest does. So a straight edge or an even arc comes out clean, and a
/// shaped one keeps its shape.
fn fairest(stations: &[Station], narrowest: usize, widest: usize, chart: &Chart) -> Vec<Uv> {
    let tight = envelope(stations, narrowest, chart);
    let gap = |line: &[Uv], i: usize| {
        let along = tangent(&tight, i);
        let offset = along.perp(&(line[i] - tight[i])).abs();
        offset * chart.stretch(&tight[i], &right_of(along)) / stations[i].reach
    };

    let mut loosest = None;
    for window in [2, 4, 8].map(|factor| factor * narrowest) {
        if window > widest {
            break;
        }
        let line = envelope(stations, window, chart);
        if !(0..line.len()).all(|i| gap(&line, i) < LOOSEST) {
            break;
        }
        loosest = Some(line);
    }
    loosest.unwrap_or(tight)
}

/// The unit tangent of an open line at one of its points; zero if it has none.
fn tangent(line: &[Uv], i: usize) -> Uv {
    let chord = line[(i + 1).min(line.len() - 1)] - line[i.saturating_sub(1)];
    chord.try_normalize(0.0).unwrap_or_default()
}

fn right_of(direction: Uv) -> Uv {
    Uv::new(direction.y, -direction.x)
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

    let right = |i: usize| right_of(tangent(&once, i));
    let needed_at = |i: usize| {
        let right = right(i);
        let clearance = chart.clearance * stations[i].reach / chart.stretch(&places[i], &right);
        (places[i] - line[i]).dot(&right) + clearance
    };
    let needed: Vec<f64> = (0..line.len()).map(needed_at).collect();

    let push = smooth_bound(&needed, window);
    (0..line.len())
        .map(|i| line[i] + right(i) * push[i])
        .collect()
}

/// The greatest of the values within `window` of each, averaged twice over half that window.
fn smooth_bound(values: &[f64], window: usize) -> Vec<f64> {
    let count = values.len();
    let near = |i: usize, window: usize| i.saturating_sub(window)..count.min(i + window + 1);
    let greatest = |i: usize| {
        values[near(i, window)]
            .iter()
            .copied()
            .fold(f64::MIN, f64::max)
    };

    let mut bound: Vec<f64> = (0..count).map(greatest).collect();
    for _ in 0..2 {
        bound = (0..count)
            .map(|i| mean(bound[near(i, window.div_ceil(2))].iter().copied()))
            .collect();
    }
    bound
}

/// Local straight-line regression with a biweight kernel, which bends nothing at the ends.
fn smoothed(values: &[Uv], window: usize) -> Vec<Uv> {
    if values.len() < 3 {
        return values.to_vec();
    }
    (0..values.len())
        .map(|i| regressed(values, i, window))
        .collect()
}

/// The value at `i` of the line that is fitted to the values within `window` of it.
fn regressed(values: &[Uv], i: usize, window: usize) -> Uv {
    let first = i.saturating_sub(window);
    let end = values.len().min(i + window + 1);

    let mut moments = [0.0; 3];
    let mut sums = [Uv::zeros(); 2];
    for (j, value) in (first..end).zip(&values[first..end]) {
        let x = (j as f64 - i as f64) / (window + 1) as f64;
        let weight = (1.0 - x * x).powi(2);
        moments[0] += weight;
        moments[1] += weight * x;
        moments[2] += weight * x * x;
        sums[0] += value * weight;
        sums[1] += value * (weight * x);
    }

    let determinant = moments[0] * moments[2] - moments[1] * moments[1];
    (sums[0] * moments[2] - sums[1] * moments[1]) / determinant
}
