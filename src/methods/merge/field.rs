//! How strongly a patch claims each spot of itself: by the spot's distance from the patch's rim,
//! times how squarely its view faces the spot.

use crate::error::Result;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::nurbs::{Evaluator, Frame, Patch};
use crate::geometry::polygon::{sides, signed_area};
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::quantile;

/// The spacing of the lattices on which scores are compared, for an object of unit size.
pub const STEP: f64 = 0.006;

/// The fewest and the most nodes along a side of a lattice.
const FEWEST_NODES: f64 = 6.0;
const MOST_NODES: f64 = 500.0;

/// The patch's stretch is measured at this many probes a side, and the lattice is as fine as
/// [`STEP`] at this share of them.
const PROBES: usize = 40;
const FINE_SHARE: f64 = 0.8;

/// The rim is measured from this many points to a step, and at most so many on a side of the trim.
const RIM_DENSITY: f64 = 4.0;
const MOST_RIM_POINTS: f64 = 2000.0;

/// What a spot that is seen edge on scores for its distance. One that is faced scores 1 more.
const EDGE_ON: f64 = 0.3;

/// A view has seen what is within so many reaches of its points, or within a [`STEP`].
const SEEN: f64 = 1.5;

/// The points that some patches were fitted to.
pub struct View {
    /// The direction that it looks along, of either sign.
    direction: Point,
    points: Neighbours<3>,
    reaches: Vec<f64>,
}

impl View {
    /// Takes each point with its reach.
    pub fn new(direction: Point, sites: impl Iterator<Item = (Point, f64)>) -> Result<Self> {
        let (points, reaches): (Vec<Point>, Vec<f64>) = sites.unzip();
        Ok(Self {
            direction,
            points: Neighbours::new(points)?,
            reaches,
        })
    }

    fn has_seen(&self, point: &Point) -> bool {
        let nearest = self.points.nearest(point);
        nearest.distance_squared.sqrt() < STEP.max(SEEN * self.reaches[nearest.index as usize])
    }
}

/// A patch's scores on a lattice over its parameters.
pub struct Field {
    pub size: [usize; 2],
    pub frames: Vec<Frame>,
    /// Negative outside the trim.
    pub scores: Vec<f64>,
}

impl Field {
    /// For a trimmed patch of a view. A patch bridges the steps in its view, where one part hides
    /// another. It has no claim there, and the bridge counts as a rim.
    pub fn new(patch: &Patch, view: &View) -> Result<Self> {
        let surface = Evaluator::new(patch);
        let region = patch.region();
        let outline: Vec<(Uv, Uv)> = region
            .loops()
            .iter()
            .flat_map(|corners| sides(corners))
            .collect();
        let (first_corner, _) = outline[0];
        let size = lattice_size(&surface, &region, first_corner);

        let mut field = Self {
            size,
            frames: Vec::new(),
            scores: Vec::new(),
        };
        let mut rim = rim(&surface, &outline);
        let mut are_claimed = Vec::new();
        for node in 0..size[0] * size[1] {
            let uv = field.uv(node);
            let frame = surface.frame(&uv);
            let inside = region.contains(&uv.map(|t| t.clamp(1e-9, 1.0 - 1e-9)));
            let is_bridge = inside && !view.has_seen(&frame.point);
            if is_bridge {
                rim.push(frame.point);
            }
            are_claimed.push(inside && !is_bridge);
            field.frames.push(frame);
        }

        let rim = Neighbours::new(rim)?;
        for (frame, is_claimed) in field.frames.iter().zip(are_claimed) {
            let distance = rim.nearest(&frame.point).distance_squared.sqrt();
            let score = distance * (EDGE_ON + frame.normal().dot(&view.direction).abs());
            let signed = if is_claimed {
                score + 1e-12
            } else {
                -score.min(2.0 * STEP) - 1e-12
            };
            field.scores.push(signed);
        }
        Ok(field)
    }

    /// The sides of a cell, in parameters.
    pub fn cell(&self) -> Uv {
        Uv::from(self.size.map(|count| 1.0 / (count - 1) as f64))
    }

    pub fn uv(&self, node: usize) -> Uv {
        let [_, columns] = self.size;
        let at = Uv::new((node / columns) as f64, (node % columns) as f64);
        at.component_mul(&self.cell())
    }

    /// The bilinear blend of the scores round `uv`.
    pub fn score(&self, uv: &Uv) -> f64 {
        let at = uv.component_div(&self.cell());
        let [i, j] = [0, 1].map(|axis| (at[axis].max(0.0) as usize).min(self.size[axis] - 2));
        let line = |i: usize| {
            let node = i * self.size[1] + j;
            self.scores[node] * (1.0 + j as f64 - at.y) + self.scores[node + 1] * (at.y - j as f64)
        };
        line(i) * (1.0 + i as f64 - at.x) + line(i + 1) * (at.x - i as f64)
    }

    /// A node and the eight round it, as far as there are any.
    pub fn neighbours(&self, node: usize) -> impl Iterator<Item = usize> + use<> {
        let [rows, columns] = self.size;
        let beside = |line: usize, count: usize| line.saturating_sub(1)..count.min(line + 2);
        beside(node / columns, rows)
            .flat_map(move |i| beside(node % columns, columns).map(move |j| i * columns + j))
    }

    /// Whether a node is inside the trim, or next to one that is.
    pub fn is_live(&self, node: usize) -> bool {
        self.neighbours(node).any(|other| self.scores[other] > 0.0)
    }

    /// The area in space of a loop in parameters, roughly, with its sign.
    pub fn area(&self, corners: &[Uv]) -> f64 {
        let [rows, columns] = self.size;
        let stretch = |uv: &Uv| {
            let at = uv.component_div(&self.cell()).map(|x| x.round() as usize);
            let node = at.x.min(rows - 1) * columns + at.y.min(columns - 1);
            self.frames[node].cross().norm()
        };
        signed_area(corners) * quantile(corners.iter().map(stretch), 0.5)
    }
}

/// The rows and columns that put nodes about a [`STEP`] apart inside `region`. One `corner` of that
/// is probed too, so that there is a probe however small it is.
fn lattice_size(surface: &Evaluator, region: &Region, corner: Uv) -> [usize; 2] {
    let probe =
        |k: usize| Uv::new((k / PROBES) as f64 + 0.5, (k % PROBES) as f64 + 0.5) / PROBES as f64;
    let frames: Vec<Frame> = (0..PROBES * PROBES)
        .map(probe)
        .filter(|uv| region.contains(uv))
        .chain([corner])
        .map(|uv| surface.frame(&uv))
        .collect();

    [0, 1].map(|axis| {
        let speeds = frames.iter().map(|frame| [frame.du, frame.dv][axis].norm());
        let length = quantile(speeds, FINE_SHARE);
        (length / STEP).clamp(FEWEST_NODES, MOST_NODES) as usize
    })
}

/// Points in space along the sides of a trim.
fn rim(surface: &Evaluator, outline: &[(Uv, Uv)]) -> Vec<Point> {
    let along = |&(a, b): &(Uv, Uv)| {
        let length = (surface.point(&a) - surface.point(&b)).norm();
        let count = (RIM_DENSITY * length / STEP)
            .ceil()
            .clamp(1.0, MOST_RIM_POINTS);
        (0..count as usize).map(move |k| a.lerp(&b, k as f64 / count))
    };
    let places = outline.iter().flat_map(along);
    places.map(|uv| surface.point(&uv)).collect()
}
