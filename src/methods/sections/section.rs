//! The spline of one curve: through clean points, and between noisy ones.
//!
//! Knots are added at points for as long as what is left over is more than noise, as in Dierckx's
//! `curfit`. Since every knot is at a point, the fit stays well posed right up to interpolation.

use super::chain::{Chain, Mark};
use super::corners;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::geometry::nurbs::{Basis, Curve};
use crate::numeric::statistics::{running_totals, spread};

const DEGREE: usize = 3;

/// Clean points are followed to within this share of the cloud's size.
const ACCURACY: f64 = 2e-7;

/// A closed curve starts with so many knots.
const FIRST_KNOTS: usize = 8;

/// The most rounds of adding knots.
const MOST_ROUNDS: usize = 24;

/// What is left over is shape if it is so many of its own standard deviations above the noise.
const SIGNIFICANT: f64 = 3.0;

/// Knots are at least this far apart.
const NARROWEST_SPAN: f64 = 1e-6;

/// The steps in which a curve's length is measured.
const LENGTH_STEPS: usize = 1024;

/// A curve whose parameter is nearly the share of its length.
pub struct Section {
    pub curve: Curve<3>,
    /// The rising parameters of its corners.
    pub corners: Vec<f64>,
    pub marks: Vec<Mark>,
    pub is_pole: bool,
}

impl Section {
    pub fn fit(chain: &Chain, points: &[Point], noise: f64) -> Result<Self> {
        if chain.is_pole() {
            return Ok(Self::pole(chain.nodes[0]));
        }
        let mut chain = chain.clone();
        let corners = corners::find(&mut chain, noise);
        let mut points = points.to_vec();
        for corner in &corners {
            if !points.contains(corner) {
                points.push(*corner);
            }
        }

        let corners = chain.marks(&corners).iter().map(|mark| mark.at).collect();
        let section = Self::through(chain.marks(&points), corners, chain.closed, noise)?;
        if noise > 0.0 {
            section.fitted_again(noise)
        } else {
            Ok(section)
        }
    }

    fn pole(point: Point) -> Self {
        Self {
            curve: Curve {
                basis: Basis::uniform(1, 2, false),
                control: vec![point; 2],
            },
            corners: Vec::new(),
            marks: vec![Mark { at: 0.0, point }],
            is_pole: true,
        }
    }

    fn through(marks: Vec<Mark>, corners: Vec<f64>, closed: bool, noise: f64) -> Result<Self> {
        let places: Vec<f64> = marks.iter().map(|mark| mark.at).collect();
        let points: Vec<Point> = marks.iter().map(|mark| mark.point).collect();
        let sites = knot_sites(&places, &corners, closed);

        let mut knots = Vec::new();
        if closed {
            knots.extend(spread(sites.len(), FIRST_KNOTS).map(|i| sites[i]));
        }
        let fit =
            |knots: &[f64]| Curve::fitted(basis(DEGREE, knots, &corners, closed), &places, &points);
        let mut curve = fit(&knots)?;
        for _ in 0..MOST_ROUNDS {
            let added = wanted_knots(&curve, &marks, &sites, noise);
            if added.is_empty() {
                break;
            }
            knots.extend(added);
            curve = fit(&knots)?;
        }
        Ok(Self {
            curve,
            corners,
            marks,
            is_pole: false,
        })
    }

    /// Fits it anew by its own length, since that of a chain through noisy points is uneven.
    fn fitted_again(self, noise: f64) -> Result<Self> {
        let curve = &self.curve;
        let closed = curve.basis.is_periodic();
        let node = |k: usize| curve.at(k as f64 / LENGTH_STEPS as f64);
        let lengths = running_totals((0..LENGTH_STEPS).map(|k| (node(k + 1) - node(k)).norm()));
        let share = |t: f64| {
            let place = t * LENGTH_STEPS as f64;
            let k = (place as usize).min(LENGTH_STEPS - 1);
            let length = lengths[k] + (place - k as f64) * (lengths[k + 1] - lengths[k]);
            length / lengths[LENGTH_STEPS]
        };

        let mut marks = self.marks;
        for mark in &mut marks {
            let foot = curve.towards(&mark.point, mark.at);
            let distance = |t: f64| (curve.at(t) - mark.point).norm();
            let is_nearer = distance(foot) < distance(mark.at);
            mark.at = share(if is_nearer { foot } else { mark.at });
        }
        marks.sort_by(|a, b| a.at.total_cmp(&b.at));
        let corners = self.corners.iter().map(|&t| share(t)).collect();
        Self::through(marks, corners, closed, noise)
    }
}

/// The splines with these simple `knots`, and a kink at each of the `corners`.
pub fn basis(degree: usize, knots: &[f64], corners: &[f64], closed: bool) -> Basis {
    let mut breaks = knots.to_vec();
    for &corner in corners {
        breaks.extend(std::iter::repeat_n(corner, degree));
    }
    if !breaks.contains(&0.0) {
        breaks.push(0.0);
    }
    breaks.push(1.0);
    breaks.sort_by(f64::total_cmp);
    Basis::new(degree, &breaks, closed)
}

/// The part of `offset` that is at right angles to `tangent`.
pub fn across(offset: Point, tangent: Point) -> Point {
    let direction = unit(tangent);
    offset - direction * offset.dot(&direction)
}

/// The places that may have a knot: all but those at or next to an end or a corner.
fn knot_sites(places: &[f64], corners: &[f64], closed: bool) -> Vec<f64> {
    let mut distinct = places.to_vec();
    distinct.retain(|&place| NARROWEST_SPAN < place && place < 1.0 - NARROWEST_SPAN);
    distinct.dedup_by(|next, kept| *next - *kept < NARROWEST_SPAN);
    distinct.insert(0, 0.0);
    distinct.push(1.0);

    let mut stops = corners.to_vec();
    if !closed || corners.contains(&0.0) {
        stops.extend([0.0, 1.0]);
    }
    let is_free = |three: &&[f64]| {
        let around = three[0] - NARROWEST_SPAN..three[2] + NARROWEST_SPAN;
        !stops.iter().any(|stop| around.contains(stop))
    };
    distinct
        .windows(3)
        .filter(is_free)
        .map(|three| three[1])
        .collect()
}

/// For each span that misses its points, the middle one of the `sites` inside it; or if it has
/// none, those of the spans beside it.
fn wanted_knots(curve: &Curve<3>, marks: &[Mark], sites: &[f64], noise: f64) -> Vec<f64> {
    let breaks = curve.basis.breaks();
    let middle_site = |span: usize| {
        let first = sites.partition_point(|&site| site <= breaks[span]);
        let end = sites.partition_point(|&site| site < *breaks.get(span + 1).unwrap_or(&0.0));
        (first < end).then(|| sites[(first + end) / 2])
    };

    let mut misses = vec![Vec::new(); curve.basis.spans()];
    for &Mark { at, point } in marks {
        let (span, _) = curve.basis.locate(at);
        misses[span].push(across(point - curve.at(at), curve.derivative(at, 1)));
    }

    let mut knots = Vec::new();
    for span in (0..misses.len()).filter(|&span| is_shape(&misses[span], noise)) {
        match middle_site(span) {
            Some(site) => knots.push(site),
            None => knots.extend(
                [span.max(1) - 1, span + 1]
                    .into_iter()
                    .filter_map(middle_site),
            ),
        }
    }
    knots.sort_by(f64::total_cmp);
    knots.dedup();
    knots
}

/// Whether the misses in a span are larger than noise, or lean one way over a third of it.
fn is_shape(misses: &[Point], noise: f64) -> bool {
    let count = misses.len() as f64;
    let squares: f64 = misses.iter().map(Point::norm_squared).sum();
    // Noise has two directions across a curve.
    let expected = 2.0 * (count + SIGNIFICANT * count.sqrt()) * noise * noise;
    let leans = |third: &[Point]| {
        let count = third.len() as f64;
        third.iter().sum::<Point>().norm() > SIGNIFICANT * noise * count.sqrt() + ACCURACY * count
    };
    squares > expected + count * ACCURACY * ACCURACY
        || misses.chunks(misses.len().div_ceil(3).max(1)).any(leans)
}
