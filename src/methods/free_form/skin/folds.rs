//! Keeping a skin from folding.
//!
//! Where the shape is sharper than the cells, least squares would pleat them, and a fold is hard to
//! undo: it hides from the points that should pull it out. So a move that would make one is not
//! taken there.

use super::Skin;
use super::cell::{agreement, evenness};
use crate::error::Result;
use crate::geometry::Point;
use crate::numeric::groups::distinct;
use crate::numeric::parallel;
use crate::progress::Progress;

/// No move may take a cell's evenness below this. That allows a turn of 72° in a quarter of a cell.
const LEAST_EVENNESS: f64 = 0.3;

/// Nor may it turn a normal by more than 70°, or it could leap past a fold and leave a loop.
const LEAST_AGREEMENT: f64 = 0.35;

/// What is left of a point's move after each retreat.
const RETREATS: [f64; 4] = [1.0, 0.5, 0.2, 0.0];

/// The factor by which cells are stiffened each time.
const STIFFENING: f64 = 2.0;

/// The limits of that, for a move that was held back and for a fold. Much stiffer cells shrink away
/// from the shape, and fold their neighbours.
const STIFFEST_HELD: f64 = 16.0;
const STIFFEST_FOLDED: f64 = 256.0;

impl Skin {
    /// Moves the cage's points, but less far or not at all round a cell that would fold. A cell
    /// that is folded already may do as it will. Both kinds are stiffened.
    pub(super) fn shift(&mut self, moves: &[Point], progress: &Progress) -> Result<()> {
        let start = self.points.clone();
        let before = self.evenness.clone();
        let old = self.nets.clone();
        let mut retreats = vec![0; moves.len()];
        let mut held = Vec::new();
        loop {
            let moved = |k: usize| start[k] + moves[k] * RETREATS[retreats[k]];
            self.set_points((0..moves.len()).map(moved).collect(), progress)?;

            let spoilt = parallel::filter_map(self.cell_count(), progress, |cell| {
                let is_uneven = self.evenness[cell] < before[cell].min(LEAST_EVENNESS);
                let is_spoilt =
                    is_uneven || agreement(&old[cell], &self.nets[cell]) < LEAST_AGREEMENT;
                (before[cell] > 0.0 && is_spoilt).then_some(cell)
            })?;
            let mut has_retreated = false;
            for vertex in self.corners_of(&self.surroundings(&spoilt)) {
                if retreats[vertex] + 1 < RETREATS.len() {
                    retreats[vertex] += 1;
                    has_retreated = true;
                }
            }
            held.extend(spoilt);
            if !has_retreated {
                break;
            }
        }

        self.stiffen_to(&held, STIFFEST_HELD);
        self.stiffen(&self.folds());
        Ok(())
    }

    /// Moves the cage's points, whatever comes of it, and stiffens the cells that are then folded.
    pub(super) fn shift_freely(&mut self, moves: &[Point], progress: &Progress) -> Result<()> {
        let moved = self
            .points
            .iter()
            .zip(moves)
            .map(|(point, step)| point + step);
        self.set_points(moved.collect(), progress)?;
        self.stiffen(&self.folds());
        Ok(())
    }

    /// Moves some cells along their normals.
    pub fn offset(&mut self, some: &[usize], height: f64, progress: &Progress) -> Result<()> {
        let mut points = self.points.clone();
        for vertex in self.corners_of(some) {
            points[vertex] += self.frame(&self.cage.corner(vertex)).normal() * height;
        }
        self.set_points(points, progress)
    }

    /// Moves the corners of some cells towards the means of their neighbours, so many times.
    pub fn smooth(&mut self, some: &[usize], sweeps: usize, progress: &Progress) -> Result<()> {
        let cells = &self.cage.cells;
        let corners = self.corners_of(some);
        let mut points = self.points.clone();
        for _ in 0..sweeps {
            for &vertex in &corners {
                let sum: Point = cells
                    .ring(vertex)
                    .map(|side| points[cells.head(side)])
                    .sum();
                points[vertex] = points[vertex].lerp(&(sum / cells.valence(vertex) as f64), 0.5);
            }
        }
        self.set_points(points, progress)
    }

    pub(super) fn set_points(&mut self, points: Vec<Point>, progress: &Progress) -> Result<()> {
        let nets = self.basis.nets(&points, progress)?;
        parallel::update(
            &mut self.evenness,
            progress,
            #[inline(always)]
            |cell, value| {
                if self.nets.get(cell) != Some(&nets[cell]) {
                    *value = evenness(&nets[cell]);
                }
            },
        )?;
        self.points = points;
        self.nets = nets;
        Ok(())
    }

    /// The cells that are folded, in rising order.
    pub fn folds(&self) -> Vec<usize> {
        let cells = 0..self.cell_count();
        cells.filter(|&cell| self.evenness[cell] <= 0.0).collect()
    }

    /// The cells that share a corner with one of these, in rising order.
    pub fn surroundings(&self, some: &[usize]) -> Vec<usize> {
        let corners = self.corners_of(some).into_iter();
        let sides = corners.flat_map(|corner| self.cage.cells.ring(corner));
        distinct(sides.map(|side| side / 4))
    }

    fn corners_of(&self, some: &[usize]) -> Vec<usize> {
        distinct(some.iter().flat_map(|&cell| self.cage.cells.corners(cell)))
    }

    /// Stiffens some cells, and those round them, into which a fold would escape.
    pub fn stiffen(&mut self, some: &[usize]) {
        self.stiffen_to(some, STIFFEST_FOLDED);
    }

    fn stiffen_to(&mut self, some: &[usize], most: f64) {
        for cell in self.surroundings(some) {
            if self.stiffness[cell] < most {
                self.stiffness[cell] *= STIFFENING;
            }
        }
    }
}
