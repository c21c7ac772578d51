//! Points that a skin is fitted to, and their feet on it.

use super::skin::{Cage, Foot, Place, Pull, Skin, Weights};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::geometry::neighbours::Neighbours;
use crate::numeric::parallel;
use crate::numeric::statistics::{median, spread};
use crate::progress::Progress;

pub const NEIGHBOURS: usize = 6;

/// Normals are alike if their cosine is more than this. One is looked for among so many samples.
const ALIKE: f64 = 0.3;
const CANDIDATES: usize = 8;

/// A cell has left the samples if it is so far above the nearest, or so far from it, in radii of
/// that sample's neighbourhood.
const LEASH: f64 = 0.5;
const LONGEST_LEASH: f64 = 2.0;

/// A foot may be stuck if it is so many times as far off as the median.
const STUCK: f64 = 4.0;

/// How often stuck feet start again from their neighbours'.
const RESTARTS: usize = 2;

/// The median is taken of so many feet.
const PROBES: usize = 1001;

/// A foot that faces away from its sample counts as farther by this share of the body's size.
const FACING_AWAY: f64 = 0.006;

#[derive(Clone, Copy, Default)]
pub struct Sample {
    pub point: Point,
    /// The mesh's, near the point. It tells the two sides of a wall apart.
    pub normal: Point,
    pub weight: f64,
    pub foot: Foot,
}

impl Sample {
    #[inline(always)]
    pub fn is_faced(&self) -> bool {
        self.normal.dot(&self.foot.normal) > 0.0
    }

    /// It has no say while its foot faces away.
    #[inline(always)]
    fn pull(&self) -> Pull {
        Pull {
            place: self.foot.place,
            target: self.point,
            normal: self.foot.normal,
            weight: if self.is_faced() { self.weight } else { 0.0 },
        }
    }
}

pub struct Samples {
    pub all: Vec<Sample>,
    pub neighbours: Vec<[u32; NEIGHBOURS]>,
    /// The body's diagonal.
    size: f64,
    tree: Neighbours<3>,
}

impl Samples {
    /// Each sample's neighbours are the nearest others.
    pub fn new(all: Vec<Sample>, size: f64, progress: &Progress) -> Result<Self> {
        let points: Vec<Point> = all.iter().map(|sample| sample.point).collect();
        let tree = Neighbours::new(points.iter().copied())?;
        Ok(Self {
            neighbours: tree.of_each(&points, progress)?,
            all,
            size,
            tree,
        })
    }

    /// From a point to the nearest sample.
    pub fn distance(&self, point: &Point) -> f64 {
        self.tree.nearest(point).distance_squared.sqrt()
    }

    /// Of the first `count` samples from their feet.
    pub fn distances(&self, count: usize) -> impl Iterator<Item = f64> + Clone {
        let first = &self.all[..count];
        first.iter().map(|sample| sample.foot.distance.abs())
    }

    pub fn nearest(&self, point: &Point) -> usize {
        self.tree.nearest(point).index as usize
    }

    /// The nearest sample that faces the way of `normal`, or else the nearest of all.
    pub fn nearest_facing(&self, point: &Point, normal: &Point) -> usize {
        let is_facing = |&index: &usize| self.all[index].normal.dot(normal) > ALIKE;
        let nearest = self.nearest(point);
        if is_facing(&nearest) {
            return nearest;
        }
        let mut near = self
            .tree
            .several(point, CANDIDATES)
            .map(|near| near.index as usize);
        near.find(is_facing).unwrap_or(nearest)
    }

    /// A pull back to the samples for each cell that has left them. Nothing else would hold it: the
    /// bottom of a groove, which is no sample's nearest point, would sink on and on.
    ///
    /// Such a cell is often stiffened, so its pull is as strong as it is stiff. But while a skin
    /// `may_fold`, the stiff cells are the folded ones, and they must be free to shrink.
    fn leashes(&self, skin: &Skin, may_fold: bool, progress: &Progress) -> Result<Vec<Pull>> {
        parallel::filter_map(skin.cell_count(), progress, |cell| {
            let place = Place::middle(cell);
            let frame = skin.frame(&place);
            let index = self.nearest_facing(&frame.point, &frame.normal());
            let sample = &self.all[index];
            let farthest = self.neighbours[index][NEIGHBOURS - 1] as usize;
            let spacing = (self.all[farthest].point - sample.point).norm();

            let offset = frame.point - sample.point;
            let height = offset.dot(&sample.normal).abs();
            let is_adrift = height > LEASH * spacing || offset.norm() > LONGEST_LEASH * spacing;
            is_adrift.then(|| Pull {
                place,
                target: sample.point,
                normal: unit(offset),
                weight: if may_fold { 1.0 } else { skin.stiffness(cell) },
            })
        })
    }

    /// Walks each foot along the skin. One that ends far off or facing away starts again from its
    /// neighbours' feet, and never from a search through space, which would jump across thin walls.
    pub fn find_feet(&mut self, skin: &Skin, progress: &Progress) -> Result<()> {
        parallel::update_chunks(1, &mut self.all, progress, |_, samples| {
            skin.walk_each(
                samples
                    .iter_mut()
                    .map(|sample| (sample.point, &mut sample.foot)),
            );
        })?;

        let probes = spread(self.all.len(), PROBES);
        let usual = median(probes.map(|k| self.miss(&self.all[k])));
        for _ in 0..RESTARTS {
            let better = parallel::filter_map(self.all.len(), progress, |k| {
                let is_stuck = self.miss(&self.all[k]) > STUCK * usual;
                is_stuck.then(|| (k, self.restarted(skin, k)))
            })?;
            for (k, foot) in better {
                self.all[k].foot = foot;
            }
        }
        Ok(())
    }

    #[inline(always)]
    pub fn miss(&self, sample: &Sample) -> f64 {
        let penalty = if sample.is_faced() {
            0.0
        } else {
            FACING_AWAY * self.size
        };
        sample.foot.distance.abs() + penalty
    }

    fn restarted(&self, skin: &Skin, index: usize) -> Foot {
        let mut best = self.all[index];
        for neighbour in self.neighbours[index] {
            let start = self.all[neighbour as usize].foot.place;
            if start.quad == best.foot.place.quad {
                continue;
            }
            let tried = Sample {
                foot: skin.walk(&best.point, start),
                ..best
            };
            if self.miss(&tried) < self.miss(&best) {
                best = tried;
            }
        }
        best.foot
    }

    /// Fits the skin once to the feet as they are, and finds them again.
    pub fn fit(&mut self, skin: &mut Skin, weights: Weights, progress: &Progress) -> Result<()> {
        let leashes = self.leashes(skin, weights.may_fold, progress)?;
        let pull = |k: usize| match self.all.get(k) {
            Some(sample) => sample.pull(),
            None => leashes[k - self.all.len()],
        };
        skin.draw_to(self.all.len() + leashes.len(), pull, weights, progress)?;
        self.find_feet(skin, progress)
    }

    /// Keeps each foot where it is on the layout.
    pub fn move_feet(&mut self, from: &Cage, to: &Cage, progress: &Progress) -> Result<()> {
        parallel::update(&mut self.all, progress, |_, sample| {
            sample.foot.place = to.to_cells(&from.to_layout(&sample.foot.place));
        })
    }
}
