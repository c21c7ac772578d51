//! A cloud that is one curve, and the flat patch inside a closed one.

use super::chain::{Chain, Readings};
use super::loft::Seed;
use super::section::Section;
use super::stack::SINGLE_FILE;
use super::{Aim, Figure, Loft, noise};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Basis, Patch};
use crate::geometry::plane::{PlaneFit, TangentAxes};
use crate::geometry::polygon::{is_simple, signed_area, simplified};
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv};
use crate::numeric::statistics::quantile;

/// A curve that is longer than so many diagonals of its box winds over a surface, as a probe's path
/// does: the first for an open one, and the second for a closed one.
const LONGEST_ARC: f64 = 3.0;
const LONGEST_OUTLINE: f64 = 6.0;

/// A curve that is narrower than this, over its length, is a straight line.
const STRAIGHT: f64 = 1e-3;

/// The steps on each span of the outline's spline from which the trim is made.
const STEPS_A_SPAN: usize = 32;

/// The trim keeps within this share of the tolerance of that spline.
const TRIM_SHARE: f64 = 0.05;

/// The share of the points that must be near the plane of a flat outline.
const FLAT_SHARE: f64 = 0.99;

/// The patch reaches past the outline by this share of its size.
const MARGIN: f64 = 0.02;

/// One closed curve.
pub struct Outline {
    chain: Chain,
    points: Vec<Point>,
    /// The standard deviation of the noise.
    pub noise: f64,
}

/// The one curve that the points follow in single file, if they do.
pub(super) fn single(points: &[Point]) -> Option<Figure> {
    let readings = Readings::of(points)?;
    let (chain, longest) = if readings.seems_closed() {
        (readings.closed, LONGEST_OUTLINE)
    } else {
        (readings.open, LONGEST_ARC)
    };
    let marks = chain.marks(points);
    let noise = noise::measure(std::iter::once((&chain, marks.as_slice())));

    let length = chain.length();
    let is_curve = !chain.leaps()
        && noise < SINGLE_FILE * length / points.len() as f64
        && length < longest * Bounds::of(points.iter().copied()).diagonal()
        && PlaneFit::new(points.iter().copied()).roundness() > STRAIGHT;
    if !is_curve {
        return None;
    }
    if !chain.closed {
        return Some(Figure::Arc);
    }
    Some(Figure::Outline(Outline {
        chain,
        points: points.to_vec(),
        noise,
    }))
}

impl Outline {
    /// The diagonal of its box.
    pub fn size(&self) -> f64 {
        Bounds::of(self.points.iter().copied()).diagonal()
    }

    /// How far it lies from its plane, but for a few points.
    pub fn warp(&self) -> f64 {
        let plane = PlaneFit::new(self.points.iter().copied());
        let heights = self.points.iter().map(|point| plane.height(point).abs());
        quantile(heights, FLAT_SHARE)
    }

    /// Its plane, trimmed to it, unless it crosses itself there.
    pub fn filled(&self, aim: &Aim) -> Result<Option<Loft>> {
        let plane = PlaneFit::new(self.points.iter().copied());
        let axes = TangentAxes::new(&plane.normal);
        let flat = |point: &Point| axes.project(&(point - plane.centre));

        let curve = Section::fit(&self.chain, &self.points, self.noise)?.curve;
        let places = curve.basis.lattice(STEPS_A_SPAN);
        let fine: Vec<Uv> = places.iter().map(|&t| flat(&curve.at(t))).collect();
        let (there, back) = (&fine[..=fine.len() / 2], &fine[fine.len() / 2..]);
        let mut corners = Vec::new();
        for half in [there, back] {
            corners.extend(simplified(half, TRIM_SHARE * aim.tolerance));
            corners.pop();
        }
        if corners.len() < 3 || !is_simple(&corners) {
            return Ok(None);
        }
        if signed_area(&corners) < 0.0 {
            corners.reverse();
        }

        let bounds = Bounds::of(corners.iter().copied());
        let window = bounds.grown(Uv::repeat(MARGIN * bounds.diagonal()));
        let bases = [0, 1].map(|_| Basis::uniform(1, 2, false));
        let mut patch = Patch::interpolating(bases, |uv| {
            let at = window.min + window.extent().component_mul(&uv);
            plane.centre + axes.0[0] * at.x + axes.0[1] * at.y
        });
        let trim = corners
            .iter()
            .map(|corner| window.relative(corner))
            .collect();
        patch.trim = Some(Region::new(vec![trim]));

        let seed = |point: &Point| Seed {
            point: *point,
            place: Some(window.relative(&flat(point))),
        };
        Ok(Some(Loft {
            patch,
            is_limited: false,
            reach: self.chain.length() / self.points.len() as f64,
            seeds: self.points.iter().map(seed).collect(),
        }))
    }
}
