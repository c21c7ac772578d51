//! Moving a cage so that its skin comes nearer to some targets.
//!
//! With r a target's offset from its place on the skin and n the normal there, it minimises the sum
//! of (n · r)² + slide × r², plus the cells' thin-plate energy. The matrix is never formed: each
//! step of conjugate gradients goes over the targets, cell by cell.

use nalgebra::Matrix3;
use rayon::prelude::*;

use super::basis::Room;
use super::cell;
use super::plate::PLATE;
use super::{Place, Skin};
use crate::error::Result;
use crate::geometry::{Point, Uv};
use crate::numeric::conjugate_gradients::{Effort, conjugate_gradients};
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::numeric::simd::{Lanes, Simd, narrowed, widened};
use crate::numeric::statistics::mean;
use crate::progress::Progress;

/// For the preconditioner: the integral of the square of a uniform bicubic B-spline, and its
/// thin-plate energy.
const OWN_MASS: f64 = 0.23;
const OWN_BENDING: f64 = 3.44;

/// A narrow cell counts as no narrower than this share of the limit.
const NARROWEST_SHARE: f64 = 0.08;

/// A solve stops early once its residual has fallen by this factor.
const REDUCTION: f64 = 0.01;

/// A point that a place on the skin is drawn to.
#[derive(Clone, Copy, Default)]
pub struct Pull {
    pub place: Place,
    pub target: Point,
    /// Zero if every direction counts alike.
    pub normal: Point,
    pub weight: f64,
}

#[derive(Clone, Copy)]
pub struct Weights {
    /// Of the whole offset, beside 1 for its part along the normal.
    pub slide: f64,
    pub bending: f64,
    /// A cell that is narrower than this is the stiffer that way. Otherwise it would follow the
    /// noise in steep ridges, which topple.
    pub narrowest: f64,
    /// The most steps of conjugate gradients.
    pub steps: usize,
    /// Whether the skin may pass through folds on its way.
    pub may_fold: bool,
}

/// A pull, as much of it as the matrix needs.
#[derive(Clone, Copy)]
struct Term {
    uv: Uv,
    normal: Lanes,
    weight: f64,
}

impl Term {
    fn of(pull: &Pull) -> Self {
        Self {
            uv: pull.place.uv,
            normal: widened(&pull.normal),
            weight: pull.weight,
        }
    }

    #[inline(always)]
    fn force(&self, simd: Simd, offset: Lanes, slide: f64) -> Lanes {
        let height = narrowed(&self.normal).dot(&narrowed(&offset));
        let sliding = simd.scale(offset, slide * self.weight);
        simd.scale_add(self.normal, height * self.weight, sliding)
    }
}

struct System<'a> {
    skin: &'a Skin,
    weights: Weights,
    /// In the order of their cells.
    terms: Vec<Term>,
    targets: Vec<Point>,
    by_cell: Groups,
    /// For each cell, the weights of the three parts of its thin-plate energy.
    bendings: Vec<[f64; 3]>,
}

impl Skin {
    /// `pull` gives each of `count` pulls.
    pub fn draw_to(
        &mut self,
        count: usize,
        pull: impl Fn(usize) -> Pull + Sync,
        weights: Weights,
        progress: &Progress,
    ) -> Result<()> {
        let system = System::new(self, count, pull, weights, progress)?;
        let inverses = system.inverse_diagonal(progress)?;
        let precondition = |forces: &[Point]| {
            let each = inverses.iter().zip(forces);
            each.map(|(inverse, force)| inverse * force).collect()
        };
        let room = &mut Room::default();
        let target = |term: usize| widened(&system.targets[term]);
        let gradient = system.gradient(&self.points, target, room, progress)?;
        let apply = |moves: &[Point]| system.gradient(moves, |_| Lanes::default(), room, progress);
        let effort = Effort {
            most_steps: weights.steps,
            reduction: REDUCTION,
        };

        let downhill = gradient.into_iter().map(|slope| -slope).collect();
        let moves = conjugate_gradients(apply, precondition, downhill, effort)?;
        if weights.may_fold {
            self.shift_freely(&moves, progress)
        } else {
            self.shift(&moves, progress)
        }
    }
}

impl<'a> System<'a> {
    fn new(
        skin: &'a Skin,
        count: usize,
        pull: impl Fn(usize) -> Pull + Sync,
        weights: Weights,
        progress: &Progress,
    ) -> Result<Self> {
        let cells = parallel::map(count, progress, |k| pull(k).place.quad as u32)?;
        let by_cell = Groups::by_label(skin.cell_count(), &cells);
        let (terms, targets) = by_cell
            .values()
            .par_iter()
            .map(|&k| pull(k as usize))
            .map(|pull| (Term::of(&pull), pull.target))
            .unzip();
        Ok(Self {
            skin,
            weights,
            terms,
            targets,
            by_cell,
            bendings: parallel::map(skin.cell_count(), progress, |cell| {
                bendings(skin, cell, &weights)
            })?,
        })
    }

    /// Half the gradient of the energy at a cage of these `points`, with these targets.
    fn gradient(
        &self,
        points: &[Point],
        target: impl Fn(usize) -> Lanes + Sync,
        room: &mut Room,
        progress: &Progress,
    ) -> Result<Vec<Point>> {
        let plate = &*PLATE;
        self.skin.basis.forces(
            points,
            room,
            progress,
            #[inline(always)]
            |simd, cell, net| {
                let mut forces = plate.forces(simd, net, self.bendings[cell]);
                for index in self.by_cell.range(cell) {
                    let term = &self.terms[index];
                    let weights = [cell::bernstein(term.uv.x), cell::bernstein(term.uv.y)];
                    let offset = simd.subtract(cell::blended(simd, net, &weights), target(index));
                    let force = term.force(simd, offset, self.weights.slide);
                    cell::spread(simd, &mut forces, &weights, force);
                }
                forces
            },
        )
    }

    /// For each point of the cage, about the inverse of its own block of the matrix.
    fn inverse_diagonal(&self, progress: &Progress) -> Result<Vec<Matrix3<f64>>> {
        let cells = &self.skin.cage.cells;
        let blocks = parallel::map(cells.count(), progress, |cell| self.block(cell))?;
        parallel::map(cells.vertex_count(), progress, |vertex| {
            let sum: Matrix3<f64> = cells.ring(vertex).map(|side| blocks[side / 4]).sum();
            (sum / 4.0).try_inverse().unwrap_or_default()
        })
    }

    /// What a point's own block would be if all its cells were like this one.
    fn block(&self, cell: usize) -> Matrix3<f64> {
        let mut block = Matrix3::zeros();
        let mut isotropic = OWN_BENDING * mean(self.bendings[cell]);
        for Term { normal, weight, .. } in &self.terms[self.by_cell.range(cell)] {
            let normal = narrowed(normal);
            block += normal * normal.transpose() * (OWN_MASS * weight);
            isotropic += OWN_MASS * weight * self.weights.slide;
        }
        block + Matrix3::from_diagonal_element(isotropic)
    }
}

/// The true thin-plate energy of a strip goes with the inverse cube of its width.
fn bendings(skin: &Skin, cell: usize, weights: &Weights) -> [f64; 3] {
    let plain = weights.bending * skin.stiffness[cell];
    if weights.narrowest == 0.0 {
        return [plain; 3];
    }
    let frame = skin.frame(&Place::middle(cell));
    let area = frame.cross().norm();
    let [u, v] = [frame.dv, frame.du].map(|other| {
        let share = area / (other.norm() * weights.narrowest);
        if share < 1.0 {
            share.max(NARROWEST_SHARE).powi(-3)
        } else {
            1.0
        }
    });
    [u, (u * v).sqrt(), v].map(|factor| factor * plain)
}
