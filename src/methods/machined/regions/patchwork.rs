//! Telling the faces that were drawn from primitives that merely tile a free-form area.
//!
//! A drawn face meets its neighbours at a crease, or is tangent to them. Tiles meet at slight
//! kinks.

use super::drift::{Drift, Fit};
use super::{Border, CREASE, Regions};
use crate::geometry::Point;
use crate::methods::machined::fit::Evidence;
use crate::methods::machined::intent::Intent;
use crate::methods::machined::locus::Locus;
use crate::methods::machined::shape::{Kind, Shape};
use crate::methods::machined::surface::Surface;
use crate::numeric::statistics::mean;

/// Two shapes cross cleanly if they do so within the mesh's longest edge of this share of their
/// border.
const CLEAN: f64 = 0.9;
const ON: f64 = 1e-7;

/// A region is a tile if its shape misses its neighbours' along this share of its outline. A plane
/// must miss them along more.
const MISSED: f64 = 0.25;
const MISSED_BY_A_PLANE: f64 = 0.6;

/// So is one that runs smoothly into tiles along this share, unless it is a large plane.
const SURROUNDED: f64 = 0.55;

/// This share will do for a large torus, or a face with more than this radius: most curves pass for
/// those.
const CONTINUED: f64 = 0.15;
const GENTLE_RADIUS: f64 = 0.5;

/// The share of the area that makes a region large.
const LARGE: f64 = 0.005;

/// One with this share is a tile only if it is wavier than the rest, by so many deviations of the
/// noise.
const VERY_LARGE: f64 = 0.03;
const WAVY: f64 = 0.12;

/// Tangent arcs whose radii differ by less than this factor are taken for steps of one curve.
const GRADUAL: f64 = 2.5;

/// Tori have one tube if its radii differ by less than this factor.
const ONE_TUBE: f64 = 1.2;

/// Parallel faces whose normals have more than this cosine, and that miss each other, make a step.
const STEP: f64 = 0.9995;

/// An object is sculpted if less than this share of its area is drawn, or it has more tiles than
/// this.
const LEAST_DRAWN: f64 = 0.3;
const MOST_TILES: f64 = 90.0;

/// So is one that has tiles, and whose normals have less than this cosine along less than this share
/// of its borders. With no edges to keep sharp, one skin serves it better.
const PLAIN_CREASE: f64 = 0.7;
const LEAST_CREASED: f64 = 0.05;

/// Merging takes smooth borders away, which raises that share by up to this factor.
const RISE_IN_CREASES: f64 = 2.5;

/// The rim of a base lies within so many of the mesh's longest edges of the table.
const RIM_OF_BASE: f64 = 2.0;

/// How two regions meet.
#[derive(Clone, Copy, PartialEq)]
enum Joint {
    /// At a crease or a step.
    Sharp,
    /// They are tangent, or cross at a slight angle.
    Smooth,
    /// They are tangent, of one sense, and of one kind or one tube.
    Chained,
    /// They run into each other, but their shapes do not meet, or are two steps of one curve.
    Missed,
}

/// What a region has in common with one neighbour.
#[derive(Clone, Copy)]
struct Stretch {
    other: usize,
    joint: Joint,
    length: f64,
}

impl Stretch {
    fn runs_into(&self, is_tile: &[bool]) -> bool {
        self.joint != Joint::Sharp && is_tile[self.other]
    }
}

fn share(outline: &[Stretch], counts: impl Fn(&Stretch) -> bool) -> f64 {
    let counted = outline.iter().filter(|stretch| counts(stretch));
    let whole: f64 = outline.iter().map(|stretch| stretch.length).sum();
    counted.map(|stretch| stretch.length).sum::<f64>() / whole.max(1.0)
}

/// Beside a tile, a link of a chain counts as one too.
fn is_surrounded(outline: &[Stretch], is_tile: &[bool], enough: f64) -> bool {
    let counts = |stretch: &Stretch| stretch.runs_into(is_tile) || stretch.joint == Joint::Chained;
    outline.iter().any(|stretch| stretch.runs_into(is_tile)) && share(outline, counts) > enough
}

impl Regions<'_> {
    /// For each region, whether it is a tile. All are exact.
    pub fn tiles(&self) -> Vec<bool> {
        let members = self.members();
        let fits = self.rough_fits(&members);
        let drift = Drift::common(fits.iter().map(|fit| fit.drift).collect());
        let is_wavy: Vec<bool> = fits
            .iter()
            .map(|fit| fit.drift.exceeds(&drift, WAVY * self.ground.noise.sigma))
            .collect();

        // A tile's own waviness is not held in its favour.
        let discounted = |fit: Fit| drift.discount(&drift, &fit.shape, fit.points, self.ground);
        let evidence: Vec<Evidence> = fits.into_iter().map(discounted).collect();
        let intent = Intent::new(&self.surfaces, &evidence);
        let outlines = self.outlines(&intent);

        let area = |label: usize| self.ground.area(&members[label]) / self.ground.area;
        let is_plane = |label: usize| intent.shapes[label].kind == Kind::Plane;
        let may_be_tile = |label: usize| area(label) < VERY_LARGE || is_wavy[label];
        let misses = |label: usize| {
            let most = if is_plane(label) {
                MISSED_BY_A_PLANE
            } else {
                MISSED
            };
            may_be_tile(label)
                && share(&outlines[label], |stretch| stretch.joint == Joint::Missed) > most
        };
        let suspects: Vec<bool> = (0..members.len()).map(misses).collect();

        // A patchwork has more than one tile.
        let has_company = |label: usize| {
            outlines[label]
                .iter()
                .any(|stretch| stretch.runs_into(&suspects))
        };
        let mut is_tile: Vec<bool> = (0..members.len())
            .map(|label| suspects[label] && (has_company(label) || area(label) < LARGE))
            .collect();

        let may_join: Vec<usize> = (0..members.len())
            .filter(|&label| may_be_tile(label) && (!is_plane(label) || area(label) < LARGE))
            .collect();
        let enough = |label: usize| {
            let shape = &intent.shapes[label];
            let is_sweeping = shape.kind == Kind::Torus || shape.radius > GENTLE_RADIUS;
            if is_sweeping && area(label) > LARGE {
                CONTINUED
            } else {
                SURROUNDED
            }
        };
        while let Some(&label) = may_join.iter().find(|&&label| {
            !is_tile[label] && is_surrounded(&outlines[label], &is_tile, enough(label))
        }) {
            is_tile[label] = true;
        }
        is_tile
    }

    /// Each region's shape, with the points of its core.
    fn rough_fits(&self, members: &[Vec<usize>]) -> Vec<Fit> {
        let fit = |(shape, group): (&Shape, &Vec<usize>)| {
            let samples = self.ground.samples(&self.core(group)).into_iter();
            Fit::new(*shape, samples.map(|sample| sample.point).collect())
        };
        self.surfaces
            .iter()
            .filter_map(Surface::shape)
            .zip(members)
            .map(fit)
            .collect()
    }

    fn outlines(&self, intent: &Intent) -> Vec<Vec<Stretch>> {
        let mut outlines = vec![Vec::new(); self.surfaces.len()];
        for border in self.borders() {
            let joint = self.joint(&border, intent);
            for label in border.labels {
                outlines[label].push(Stretch {
                    other: border.other(label),
                    joint,
                    length: border.places.len() as f64,
                });
            }
        }
        outlines
    }

    /// Whether the object is better as one smooth skin, given its tiles. The limits are eased by a
    /// factor of `patience`, for regions that are still rough.
    pub fn is_sculpted(&self, is_tile: &[bool], patience: f64) -> bool {
        let members = self.members();
        let drawn = (0..members.len()).filter(|&label| !is_tile[label]);
        let area: f64 = drawn
            .clone()
            .map(|label| self.ground.area(&members[label]))
            .sum();
        let tiles = members.len() - drawn.count();
        let is_all_smooth = tiles > 0 && self.creased_share() * patience < LEAST_CREASED;
        is_all_smooth
            || area * patience < LEAST_DRAWN * self.ground.area
            || tiles as f64 > patience * MOST_TILES
    }

    /// Whether regions that have only just grown show already that it is sculpted: most are tiles,
    /// and there are far too few creases.
    pub fn is_plainly_sculpted(&self) -> bool {
        let tiles = || self.tiles().into_iter().filter(|&is_tile| is_tile).count();
        RISE_IN_CREASES * self.creased_share() < LEAST_CREASED && 2 * tiles() > self.surfaces.len()
    }

    /// Whether it has neither a plane nor an edge, as a bent tube that a chain of tori follows.
    pub fn is_all_curved(&self) -> bool {
        let mut shapes = self.surfaces.iter().filter_map(Surface::shape);
        shapes.all(|shape| shape.kind != Kind::Plane) && self.creased_share() < LEAST_CREASED
    }

    /// Of the borders' length. The rim of a base that was made up does not count: every object on a
    /// table has one, and a skin that is cut off there keeps it sharp.
    fn creased_share(&self) -> f64 {
        let mut creased = 0;
        let mut all = 0;
        let is_on_the_table = |place: &Point| {
            let table = self.ground.table;
            table.is_some_and(|table| table.height(place) < RIM_OF_BASE * self.ground.spacing)
        };
        for mut border in self.borders() {
            border.places.retain(|place| !is_on_the_table(place));
            all += border.places.len();
            if border.agreement < PLAIN_CREASE {
                creased += border.places.len();
            }
        }
        creased as f64 / all.max(1) as f64
    }

    fn joint(&self, border: &Border, intent: &Intent) -> Joint {
        let shapes = border.labels.map(|label| intent.shapes[label]);
        if intent.could_touch(border) {
            let [a, b] = &shapes;
            let is_one_tube =
                a.kind.is_tube() && a.ball().max(b.ball()) < ONE_TUBE * a.ball().min(b.ball());
            return if (a.kind != b.kind && !is_one_tube) || a.sense != b.sense {
                Joint::Smooth
            } else if is_gradual(&shapes) {
                Joint::Missed
            } else {
                Joint::Chained
            };
        }
        if border.agreement < CREASE || is_step(&shapes, border) {
            return Joint::Sharp;
        }

        let locus = Locus::of(shapes.to_vec());
        let is_met = |place| {
            let seat = locus.seat(place);
            f64::from(seat.gap < ON && (seat.point - place).norm() < self.ground.spacing)
        };
        if mean(border.probes().map(is_met)) > CLEAN {
            Joint::Smooth
        } else {
            Joint::Missed
        }
    }
}

fn is_step([a, b]: &[Shape; 2], border: &Border) -> bool {
    a.kind == b.kind && a.kind <= Kind::Cylinder && border.agreement > STEP
}

/// Whether two tangent shapes are so alike that they seem to follow one curve whose radius varies.
fn is_gradual([a, b]: &[Shape; 2]) -> bool {
    let are_alike = a.radius.max(b.radius) < GRADUAL * a.radius.min(b.radius);
    let is_one_tube = a.minor.max(b.minor) <= ONE_TUBE * a.minor.min(b.minor);
    a.kind == b.kind && a.kind != Kind::Cone && are_alike && is_one_tube
}
