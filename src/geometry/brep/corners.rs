//! Checking that the two sides of a sharp corner do not cross just before they end there.
//!
//! Their last chords cannot show that, since those share the vertex. The chords then lie one way
//! round, and the tangents the other.

use std::f64::consts::FRAC_PI_2;

use super::chart::Chart;
use super::stations::Stations;
use super::{Fault, Model, Side};
use crate::geometry::Point;

/// Sides that are meant to be tangent may cross at up to this angle, in radians.
const GLANCING: f64 = 0.02;

/// A tangent is taken over this share of a chord.
const TANGENT_SHARE: f64 = 1e-3;

/// One of the two sides of a corner.
struct Arm<'a> {
    side: &'a Side,
    /// The edge's parameters at the corner, and one chord away from it.
    chord: [f64; 2],
}

impl<'a> Arm<'a> {
    /// The corner is this `share` of the loop's way along the side: 0 or 1.
    fn new(side: &'a Side, share: f64, stations: &[Stations]) -> Self {
        let parameters = &stations[side.edge].parameters;
        let corner = side.parameter(share);
        let next = if corner < 0.5 {
            1
        } else {
            parameters.len() - 2
        };
        Self {
            side,
            chord: [corner, parameters[next]],
        }
    }

    /// In the corner's tangent plane, the way to where it is after a `share` of its chord.
    fn heading(&self, chart: &Chart, share: f64) -> Point {
        let [from, to] = self.chord;
        let corner = chart.along(self.side, from);
        let step = chart.along(self.side, from + share * (to - from)) - corner;
        let frame = chart.frame(&corner);
        frame.du * step.x + frame.dv * step.y
    }
}

pub fn check(model: &Model, charts: &[Chart], stations: &[Stations]) -> Result<(), Fault> {
    for (face, chart) in charts.iter().enumerate() {
        for [side, next] in model.faces[face].corners() {
            let arms = [Arm::new(side, 1.0, stations), Arm::new(next, 0.0, stations)];
            if do_cross(&arms, chart) {
                let place = model.vertices[model.ends(side)[1]];
                return Err(Fault::LoopsCross { face, place });
            }
        }
    }
    Ok(())
}

fn do_cross(arms: &[Arm; 2], chart: &Chart) -> bool {
    let headings = |share: f64| arms.each_ref().map(|arm| arm.heading(chart, share));
    let [chords, tangents] = [1.0, TANGENT_SHARE].map(headings);
    let angle = |[a, b]: [Point; 2]| a.angle(&b);
    let turn = |[a, b]: [Point; 2]| a.cross(&b);
    angle(chords) < FRAC_PI_2
        && (GLANCING..FRAC_PI_2).contains(&angle(tangents))
        && turn(chords).dot(&turn(tangents)) < 0.0
}
