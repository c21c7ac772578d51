//! The closest point on a set of trimmed patches, from anywhere.

use super::{Basis, Domain, Evaluator, Foot, Patch};
use crate::error::Result;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::polygon::sides;
use crate::geometry::region::Region;
use crate::geometry::{Point, Uv, along_segment};

/// Seeds from which a global search descends: the nearest alone misleads at a crease or a thin
/// wall.
const STARTS: usize = 4;

/// The lattice of seeds cuts a span into as many steps as its order, up to so many.
const SEEDS_A_SPAN: usize = 3;

/// A direction with few spans is cut finer, into about so many steps.
const FEWEST_SEEDS: usize = 24;

/// An outline is cut as finely as the lattice, and at least into so many pieces across the square.
const FEWEST_RIM_PIECES: usize = 200;

/// Trimmed patches, made ready for closest-point queries.
pub struct Locator<'a> {
    patches: &'a [Patch],
    surfaces: Vec<Evaluator>,
    /// A lattice of kept parameters.
    seeds: Vec<Seed>,
    seed_tree: Neighbours<3>,
    /// The outlines, in pieces short enough to be nearly straight in space.
    rim: Vec<RimPiece>,
    rim_tree: Neighbours<3>,
}

#[derive(Clone, Copy)]
struct Seed {
    patch: usize,
    uv: Uv,
}

#[derive(Clone, Copy)]
struct RimPiece {
    patch: usize,
    from: Uv,
    to: Uv,
}

impl<'a> Locator<'a> {
    /// There must be at least one patch.
    pub fn new(patches: &'a [Patch]) -> Result<Self> {
        let surfaces: Vec<Evaluator> = patches.iter().map(Evaluator::new).collect();
        let mut seeds = Vec::new();
        let mut rim = Vec::new();
        for (index, patch) in patches.iter().enumerate() {
            let region = patch.region();
            let lattice = patch.bases.each_ref().map(seed_lattice);
            add_seeds(&mut seeds, index, &region, &lattice);
            add_rim(&mut rim, index, &region, &lattice);
        }

        let seed_points = seeds
            .iter()
            .map(|seed| surfaces[seed.patch].point(&seed.uv));
        let rim_middles = rim
            .iter()
            .map(|piece| surfaces[piece.patch].point(&piece.from.lerp(&piece.to, 0.5)));
        let (seed_tree, rim_tree) = rayon::join(
            || Neighbours::new(seed_points),
            || Neighbours::new(rim_middles),
        );
        Ok(Self {
            patches,
            surfaces,
            seeds,
            seed_tree: seed_tree?,
            rim,
            rim_tree: rim_tree?,
        })
    }

    pub fn point(&self, patch: usize, uv: &Uv) -> Point {
        self.surfaces[patch].point(uv)
    }

    /// The local minimum of the distance that is reached from `start`, if the trim keeps it.
    #[inline(always)]
    pub fn descend(&self, point: &Point, patch: usize, start: Uv) -> Option<Foot> {
        let foot = self.surfaces[patch].descend(point, start, &Domain::EXACT);
        match &self.patches[patch].trim {
            Some(trim) if !trim.contains(&foot.uv) => None,
            _ => Some(foot),
        }
    }

    /// [`Self::closest`], which is quicker for a point that turns out to be within `near`: then the
    /// first foot is taken.
    pub fn near(&self, point: &Point, near: f64) -> Foot {
        let Seed { patch, uv } = self.seeds[self.seed_tree.nearest(point).index as usize];
        match self.descend(point, patch, uv) {
            Some(foot) if foot.distance.abs() < near => foot,
            _ => self.closest(point).1,
        }
    }

    /// The closest point of all, and its patch.
    pub fn closest(&self, point: &Point) -> (usize, Foot) {
        let mut best_patch = 0;
        let mut best = Foot {
            distance: f64::INFINITY,
            ..Foot::default()
        };
        let mut consider = |patch: usize, foot: Foot| {
            if foot.distance.abs() < best.distance.abs() {
                best_patch = patch;
                best = foot;
            }
        };

        for seed in self.seed_tree.several(point, STARTS) {
            let Seed { patch, uv } = self.seeds[seed.index as usize];
            if let Some(foot) = self.descend(point, patch, uv) {
                consider(patch, foot);
            }
        }

        for (rank, piece) in self.rim_tree.several(point, STARTS).enumerate() {
            let RimPiece { patch, from, to } = self.rim[piece.index as usize];
            let surface = &self.surfaces[patch];
            let share = along_segment(point, &surface.point(&from), &surface.point(&to));
            let uv = from.lerp(&to, share);
            consider(patch, Foot::new(uv, &surface.frame(&uv), point));
            if rank == 0
                && let Some(foot) = self.descend(point, patch, uv)
            {
                consider(patch, foot);
            }
        }
        (best_patch, best)
    }
}

fn seed_lattice(basis: &Basis) -> Vec<f64> {
    let steps = basis.order().min(SEEDS_A_SPAN);
    basis.lattice(steps.max(FEWEST_SEEDS / basis.spans()))
}

fn add_seeds(seeds: &mut Vec<Seed>, patch: usize, region: &Region, [us, vs]: &[Vec<f64>; 2]) {
    for &u in us {
        for &v in vs {
            let uv = Uv::new(u, v);
            if region.contains(&uv) {
                seeds.push(Seed { patch, uv });
            }
        }
    }

    // An island too small for the lattice must still be found.
    for corners in region.loops() {
        let uv = corners[0];
        seeds.push(Seed { patch, uv });
    }
}

fn add_rim(rim: &mut Vec<RimPiece>, patch: usize, region: &Region, lattice: &[Vec<f64>; 2]) {
    let steps = Uv::from_fn(|axis, _| lattice[axis].len().max(FEWEST_RIM_PIECES) as f64);
    for (a, b) in region.loops().iter().flat_map(|corners| sides(corners)) {
        let pieces = (b - a).component_mul(&steps).norm().ceil().max(1.0);
        rim.extend((0..pieces as usize).map(|i| RimPiece {
            patch,
            from: a.lerp(&b, i as f64 / pieces),
            to: a.lerp(&b, (i + 1) as f64 / pieces),
        }));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_point_over_a_hole_is_measured_to_the_holes_edge() {
        let bases = [Basis::uniform(3, 5, false), Basis::uniform(3, 5, false)];
        let mut patch = Patch::interpolating(bases, |uv| uv.push(0.0) * 10.0);
        let outer = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
        let hole = [[0.1, 0.1], [0.1, 0.9], [0.9, 0.9], [0.9, 0.1]];
        let loops = [outer, hole].map(|corners| corners.map(Uv::from).to_vec());
        patch.trim = Some(Region::new(loops.to_vec()));
        let patches = [patch];

        let locator = Locator::new(&patches).unwrap();
        let (_, over_the_hole) = locator.closest(&Point::new(4.0, 5.01, -4.0));
        assert!((over_the_hole.distance + 5.0).abs() < 1e-9);
        let (_, over_the_frame) = locator.closest(&Point::new(0.5, 5.0, 2.0));
        assert!((over_the_frame.distance - 2.0).abs() < 1e-7);

        let area = Evaluator::new(&patches[0]).area(&patches[0].region());
        assert!((area - 36.0).abs() < 1e-6);
    }
}
