//! The area of a face and the volume under it.
//!
//! By Green's theorem, the integral of f over a face is that of F dv round its loops, where F is
//! the integral of f along u. So a trim costs no accuracy.

use nalgebra::Vector2;

use super::chart::Chart;
use super::{Face, Side};
use crate::geometry::{Point, Uv};

/// The nodes of Gauss's rule of three points over [0, 1], and their weights.
const GAUSS: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];

/// A piece of a trace that moves along v by less than this adds nothing.
const LEVEL: f64 = 1e-13;

#[derive(Clone, Copy)]
pub struct Measure {
    /// Negative if the loops run the wrong way round.
    pub area: f64,
    /// Of the cone from the chosen centre. Over a closed shell these add up to what it encloses.
    pub volume: f64,
}

pub fn of_face(face: &Face, chart: &Chart, centre: &Point) -> Measure {
    let mut sums = Vector2::zeros();
    for side in face.sides() {
        let direction = if side.forward { 1.0 } else { -1.0 };
        sums += along_side(side, chart, centre) * direction;
    }
    Measure {
        area: sums.x * face.sense(),
        volume: sums.y,
    }
}

fn along_side(side: &Side, chart: &Chart, centre: &Point) -> Vector2<f64> {
    let trace = &side.trace;
    let steps = chart.bases[1].spans().div_ceil(trace.basis.spans());
    let origin = chart.within(&Uv::zeros());

    let mut sum = Vector2::zeros();
    for (t, weight) in nodes(&trace.basis.lattice(steps + 1), 1.0) {
        let rise = (chart.within(&trace.derivative(t, 1)) - origin).y * weight;
        if rise.abs() > LEVEL {
            sum += along_u(chart, &chart.along(side, t), centre) * rise;
        }
    }
    sum
}

/// The integrals from the chart's left border up to `uv`.
fn along_u(chart: &Chart, uv: &Uv, centre: &Point) -> Vector2<f64> {
    let mut sum = Vector2::zeros();
    for (u, weight) in nodes(chart.bases[0].breaks(), uv.x) {
        let frame = chart.frame(&Uv::new(u, uv.y));
        let cross = frame.cross();
        sum += Vector2::new(cross.norm(), (frame.point - centre).dot(&cross) / 3.0) * weight;
    }
    sum
}

/// Gauss's nodes and weights in each piece between `breaks`, up to `end`.
fn nodes(breaks: &[f64], end: f64) -> impl Iterator<Item = (f64, f64)> {
    let pieces = breaks.windows(2).take_while(move |piece| piece[0] < end);
    pieces.flat_map(move |piece| {
        let width = piece[1].min(end) - piece[0];
        GAUSS.map(|(node, weight)| (piece[0] + node * width, weight * width))
    })
}
