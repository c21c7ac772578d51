//! The closest point on a set of trimmed patches, from anywhere.

use super::{Domain, Evaluator, Foot, Patch};
use crate::error::Result;
use crate::geometry::neighbours::Neighbours;
use crate::geometry::polygon::sides;
use crate::geometry::{Point, Uv, along_segment};

/// Seeds from which a global search descends: the nearest alone misleads at a crease or a thin wall.
const STARTS: usize = 4;

/// Trimmed patches, made ready for closest-point queries.
pub struct Locator<'a> {
    patches: &'a [Patch],
    surfaces: Vec<Evaluator>,
    /// A lattice of kept parameters, each with its patch.
    seeds: Vec<(usize, Uv)>,
    seed_tree: Neighbours<3>,
    /// The outlines, in pieces short enough to be nearly straight in space.
    rim: Vec<(usize, Uv, Uv)>,
    rim_tree: Neighbours<3>,
}

impl<'a> Locator<'a> {
    /// There must be at least one patch.
    pub fn new(patches: &'a [Patch]) -> Result<Self> {
        let surfaces: Vec<Evaluator> = patches.iter().map(Evaluator::new).collect();
        let (mut seeds, mut rim) = (Vec::new(), Vec::new());
        for (index, patch) in patches.iter().enumerate() {
            let region = patch.region();
            let [us, vs] = patch
                .bases
                .each_ref()
                .map(|basis| basis.lattice(basis.order().min(3).max(24 / basis.spans())));
            let lattice = us
                .iter()
                .flat_map(|&u| vs.iter().map(move |&v| Uv::new(u, v)));
            seeds.extend(
                lattice
                    .filter(|uv| region.contains(uv))
                    .map(|uv| (index, uv)),
            );
            let steps = Uv::new(us.len().max(200) as f64, vs.len().max(200) as f64);
            for (a, b) in region.loops().iter().flat_map(|corners| sides(corners)) {
                let pieces = (b - a).component_mul(&steps).norm().ceil().max(1.0);
                rim.extend((0..pieces as usize).map(|i| {
                    (
                        index,
                        a.lerp(&b, i as f64 / pieces),
                        a.lerp(&b, (i + 1) as f64 / pieces),
                    )
                }));
            }
            // An island too small for the lattice must still be found.
            seeds.extend(region.loops().iter().map(|corners| (index, corners[0])));
        }
        let seed_tree =
            Neighbours::new(seeds.iter().map(|(patch, uv)| surfaces[*patch].point(uv)))?;
        let rim_tree = Neighbours::new(
            rim.iter()
                .map(|(patch, a, b)| surfaces[*patch].point(&a.lerp(b, 0.5))),
        )?;
        Ok(Self {
            patches,
            surfaces,
            seeds,
            seed_tree,
            rim,
            rim_tree,
        })
    }

    pub fn point(&self, patch: usize, uv: &Uv) -> Point {
        self.surfaces[patch].point(uv)
    }

    /// The local minimum of the distance that is reached from `start`, if the trim keeps it.
    #[inline(always)]
    pub fn descend(&self, point: &Point, patch: usize, start: Uv) -> Option<Foot> {
        let foot = self.surfaces[patch].descend(point, start, &Domain::EXACT);
        self.patches[patch]
            .trim
            .as_ref()
            .is_none_or(|trim| trim.contains(&foot.uv))
            .then_some(foot)
    }

    /// [`Self::closest`], which is quicker for a point that turns out to be within `near`: then the first foot is taken.
    pub fn near(&self, point: &Point, near: f64) -> Foot {
        let (patch, uv) = self.seeds[self.seed_tree.nearest(point).index as usize];
        self.descend(point, patch, uv)
            .filter(|foot| foot.distance.abs() < near)
            .unwrap_or_else(|| self.closest(point).1)
    }

    /// The closest point of all, and its patch.
    pub fn closest(&self, point: &Point) -> (usize, Foot) {
        let mut best = (
            0,
            Foot {
                distance: f64::INFINITY,
                ..Foot::default()
            },
        );
        let mut consider = |patch: usize, foot: Option<Foot>| {
            if let Some(foot) = foot.filter(|foot| foot.distance.abs() < best.1.distance.abs()) {
                best = (patch, foot);
            }
        };
        for seed in self.seed_tree.several(point, STARTS) {
            let (patch, uv) = self.seeds[seed.index as usize];
            consider(patch, self.descend(point, patch, uv));
        }
        for (rank, piece) in self.rim_tree.several(point, STARTS).enumerate() {
            let (patch, a, b) = self.rim[piece.index as usize];
            let surface = &self.surfaces[patch];
            let uv = a.lerp(
                &b,
                along_segment(point, &surface.point(&a), &surface.point(&b)),
            );
            consider(patch, Some(Foot::new(uv, &surface.frame(&uv), point)));
            if rank == 0 {
                consider(patch, self.descend(point, patch, uv));
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::nurbs::Basis;
    use crate::geometry::region::Region;

    #[test]
    fn a_point_over_a_hole_is_measured_to_the_holes_edge() {
        let mut patch = Patch::interpolating(
            [Basis::uniform(3, 5, false), Basis::uniform(3, 5, false)],
            |uv| uv.push(0.0) * 10.0,
        );
        let outer = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
        let hole = [[0.1, 0.1], [0.1, 0.9], [0.9, 0.9], [0.9, 0.1]];
        patch.trim = Some(Region::new(
            [outer, hole]
                .map(|corners| corners.map(Uv::from).to_vec())
                .to_vec(),
        ));
        let patches = [patch];
        let locator = Locator::new(&patches).unwrap();
        assert!((locator.closest(&Point::new(4.0, 5.01, -4.0)).1.distance + 5.0).abs() < 1e-9);
        assert!((locator.closest(&Point::new(0.5, 5.0, 2.0)).1.distance - 2.0).abs() < 1e-7);
        assert!((Evaluator::new(&patches[0]).area(&patches[0].region()) - 36.0).abs() < 1e-6);
    }
}
