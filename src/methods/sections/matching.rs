//! One parameter for all the sections: the same sense, the same start, and corner to corner.

use super::section::Section;
use crate::geometry::Point;
use crate::numeric::statistics::{cheapest, mean};

/// The points at which two sections are compared.
const SAMPLES: usize = 128;

/// Where neighbours differ in their number of corners, two match within this share of the length.
const CORNER_REACH: f64 = 0.06;

/// Sections with a common parameter u. Between anchors it runs evenly along each.
pub struct Matched {
    pub tracks: Vec<Track>,
    /// The u of each anchor, from 0 to 1.
    anchors: Vec<f64>,
    /// The u of each corner.
    pub corners: Vec<f64>,
    pub closed: bool,
}

pub struct Track {
    pub section: Section,
    /// The section's own parameter at each anchor. They rise or fall, over a range of 1.
    anchors: Vec<f64>,
}

impl Matched {
    /// Starts from a section with the usual number of corners, and matches each to its neighbour.
    pub fn new(sections: Vec<Section>) -> Self {
        let first = reference(&sections);
        let closed = sections[first].curve.basis.is_periodic();
        let has_corners = !sections[first].corners.is_empty();

        let mut own = vec![first_anchors(&sections[first]); sections.len()];
        let onwards = (first + 1..sections.len()).map(|next| (next - 1, next));
        let backwards = (0..first).rev().map(|next| (next + 1, next));
        for (known, next) in onwards.chain(backwards) {
            own[next] = carried(&sections[known], &own[known], &sections[next]);
            if has_corners {
                own[next] = snapped(&own[next], &sections[next]);
            }
        }

        let share = |k: usize| mean(own.iter().map(|anchors| (anchors[k] - anchors[0]).abs()));
        let pieces = own[first].len() - 1;
        let anchors: Vec<f64> = (0..pieces).map(share).chain([1.0]).collect();
        let corners = anchors[usize::from(!(closed && has_corners))..pieces].to_vec();
        let track = |(section, anchors)| Track { section, anchors };
        Self {
            tracks: sections.into_iter().zip(own).map(track).collect(),
            anchors,
            corners,
            closed,
        }
    }

    pub fn point(&self, track: &Track, u: f64) -> Point {
        track
            .section
            .curve
            .at(carry(u, &self.anchors, &track.anchors))
    }

    /// The u of a section's own parameter.
    pub fn common(&self, track: &Track, own: f64) -> f64 {
        let [start, end] = [track.anchors[0], track.anchors[track.anchors.len() - 1]];
        let low = start.min(end);
        let own = if self.closed {
            low + (own - low).rem_euclid(1.0)
        } else {
            own
        };
        carry(own, &track.anchors, &self.anchors).clamp(0.0, 1.0)
    }
}

/// The piecewise linear map that takes the rising or falling `from` to `to`.
fn carry(value: f64, from: &[f64], to: &[f64]) -> f64 {
    let sense = from[1] - from[0];
    let piece = from[1..from.len() - 1].partition_point(|anchor| (value - anchor) * sense >= 0.0);
    let share = (value - from[piece]) / (from[piece + 1] - from[piece]);
    to[piece] + share * (to[piece + 1] - to[piece])
}

/// A section with the most corners that are no accident: another has as many, or there are few.
fn reference(sections: &[Section]) -> usize {
    let proper = || (0..sections.len()).filter(|&i| !sections[i].is_pole);
    let count = |i: usize| sections[i].corners.len();
    let is_usual =
        |&i: &usize| 4 * proper().filter(|&j| count(j) >= count(i)).count() >= sections.len();
    proper()
        .filter(is_usual)
        .max_by_key(|&i| count(i))
        .unwrap_or(0)
}

fn first_anchors(section: &Section) -> Vec<f64> {
    let mut anchors = section.corners.clone();
    if anchors.is_empty() || !section.curve.basis.is_periodic() {
        anchors.insert(0, 0.0);
    }
    anchors.push(anchors[0] + 1.0);
    anchors
}

/// The anchors of `known` on `next`, in the sense and from the start that make the two most alike
/// about their centres.
fn carried(known: &Section, anchors: &[f64], next: &Section) -> Vec<f64> {
    if next.is_pole {
        return anchors.to_vec();
    }
    let known_sense = (anchors[1] - anchors[0]).signum();
    let model = centred(known, anchors[0], known_sense);
    let readings = [(0.0, 1.0), (1.0, -1.0)].map(|(start, sense)| {
        let samples = centred(next, start, sense);
        let (shift, likeness) = best_shift(&model, &samples, next.curve.basis.is_periodic());
        (start + sense * shift, sense, likeness)
    });
    let best = cheapest(readings, |&(_, _, likeness)| -likeness);
    let (start, sense, _) = best.unwrap_or(readings[0]);
    let carry = |anchor: &f64| start + sense * (anchor - anchors[0]).abs();
    anchors.iter().map(carry).collect()
}

fn centred(section: &Section, start: f64, sense: f64) -> Vec<Point> {
    let at = |k: usize| {
        section
            .curve
            .at(start + sense * (k as f64 + 0.5) / SAMPLES as f64)
    };
    let points: Vec<Point> = (0..SAMPLES).map(at).collect();
    let centre = points.iter().sum::<Point>() / SAMPLES as f64;
    points.iter().map(|point| point - centre).collect()
}

/// The share of a turn by which `samples` must be shifted to correlate best with `model`, and that
/// correlation. An open curve cannot be shifted.
fn best_shift(model: &[Point], samples: &[Point], closed: bool) -> (f64, f64) {
    let likeness = |shift: usize| -> f64 {
        (0..SAMPLES)
            .map(|k| model[k].dot(&samples[(k + shift) % SAMPLES]))
            .sum()
    };
    if !closed {
        return (0.0, likeness(0));
    }
    let best = cheapest(0..SAMPLES, |&shift| -likeness(shift)).unwrap_or(0);
    let [before, peak, after] = [best + SAMPLES - 1, best, best + 1].map(likeness);
    let bend = (2.0 * peak - before - after).max(f64::MIN_POSITIVE);
    let vertex = best as f64 + (after - before) / (2.0 * bend);
    (vertex / SAMPLES as f64, peak)
}

/// The anchors moved to the section's nearest corners, if that keeps them in order.
fn snapped(anchors: &[f64], section: &Section) -> Vec<f64> {
    let closed = section.curve.basis.is_periodic();
    let pieces = anchors.len() - 1;
    let sense = (anchors[1] - anchors[0]).signum();
    let movable = usize::from(!closed)..pieces;
    let has_as_many = section.corners.len() == movable.len();

    let reaches = [if has_as_many { 0.5 } else { CORNER_REACH }, CORNER_REACH];
    for reach in reaches {
        let mut moved = anchors.to_vec();
        for anchor in &mut moved[movable.clone()] {
            let ways = section.corners.iter().map(|corner| {
                let way = corner - *anchor;
                if closed { way - way.round() } else { way }
            });
            *anchor += cheapest(ways, |way| way.abs())
                .filter(|way| way.abs() < reach)
                .unwrap_or(0.0);
        }
        moved[pieces] = moved[0] + sense;
        if moved
            .windows(2)
            .all(|pair| (pair[1] - pair[0]) * sense > super::SAME_POINT)
        {
            return moved;
        }
    }
    anchors.to_vec()
}
