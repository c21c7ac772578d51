//! The linear map from a cage's points to bicubic cells that join with a continuous normal.
//!
//! Each cell has an *inner* Bézier point at each corner. If each point on an edge is the mean of
//! the two inner points beside it, and each corner the mean of the four round it, the surface is
//! C¹. With the inner points of Catmull and Clark it is the uniform B-spline.
//!
//! Round a vertex of valence n ≠ 4 it takes the correction of Peters, "Patching Catmull-Clark
//! meshes" (2000). Let b₀ … b₄ be the Bézier points along a spoke, with b₃ at the end of the first
//! cell, and c = cos(2π / n). The cells p and q beside the spoke share their tangent planes if
//! p_v + q_v = 2c (1 − u)² p_u, and that holds if:
//!
//! 1. the b₁ are an affine image of a regular polygon round b₀;
//! 2. b₂ = (b₄ + 6b₁ − 2b₀) / 5, so that the spoke is quadratic;
//! 3. the two inner points at the vertex have the mean b₁ + c (b₄ − b₂) / 6.
//!
//! For even n, the last has a solution only if the alternating sum of the b₄ is zero.

use std::f64::consts::{PI, TAU};

use rayon::prelude::*;

use super::cell::{Net, WideNet};
use super::sharing::Sharing;
use crate::error::Result;
use crate::geometry::Point;
use crate::methods::free_form::quads::{Quads, onward};
use crate::numeric::combination::Combination;
use crate::numeric::parallel;
use crate::numeric::simd::{Lanes, Simd, narrowed, widened, with_simd};
use crate::numeric::sparse::Rows;
use crate::progress::Progress;

/// A skin may have few cells with many points on each.
const CELLS_A_TASK: usize = 64;

/// The map in two steps: to *seeds*, which are the inner points and then each irregular vertex's b₀
/// and b₁, and from those to the Bézier points.
#[derive(Clone)]
pub struct Basis {
    to_seeds: Rows,
    sharing: Sharing,
    from_seeds: Rows,
}

impl Basis {
    /// Irregular vertices must be three cells apart.
    pub fn new(cells: &Quads) -> Self {
        let mut seeds = Seeds {
            cells,
            all: cells.sides().map(|side| inner_point(cells, side)).collect(),
            own_corners: vec![None; cells.vertex_count()],
            own_edges: vec![None; cells.sides().len()],
        };
        for vertex in (0..cells.vertex_count()).filter(|&vertex| !cells.is_regular(vertex)) {
            seeds.correct(vertex);
        }

        let to_seeds = seeds.rows();
        Self {
            from_seeds: to_seeds.transposed(cells.vertex_count()),
            to_seeds,
            sharing: Sharing::new(cells, &seeds.own_corners, &seeds.own_edges),
        }
    }

    pub fn nets(&self, points: &[Point], progress: &Progress) -> Result<Vec<Net>> {
        let mut seeds = Vec::new();
        self.find_seeds(points, &mut seeds, progress)?;
        let mut nets: Vec<Net> = parallel::blanks(self.sharing.cell_count());
        parallel::update_with_simd(
            &mut nets,
            progress,
            #[inline(always)]
            |simd, cell, net| {
                for (point, wide) in net.iter_mut().zip(&self.sharing.net(simd, cell, &seeds)) {
                    *point = narrowed(wide);
                }
            },
        )?;
        Ok(nets)
    }

    /// The forces on a cage of these `points`, given those on the net of each cell.
    pub fn forces(
        &self,
        points: &[Point],
        room: &mut Room,
        progress: &Progress,
        on_net: impl Fn(Simd, usize, &WideNet) -> WideNet + Sync,
    ) -> Result<Vec<Point>> {
        let Room { seeds, nets } = room;
        self.find_seeds(points, seeds, progress)?;
        nets.resize(self.sharing.cell_count(), WideNet::default());
        let tasks = nets.par_chunks_mut(CELLS_A_TASK).enumerate();
        tasks.for_each(|(task, some)| {
            with_simd(
                #[inline(always)]
                |simd| {
                    for (forces, cell) in some.iter_mut().zip(task * CELLS_A_TASK..) {
                        *forces = on_net(simd, cell, &self.sharing.net(simd, cell, seeds));
                    }
                },
            );
        });

        let mut forces = Vec::new();
        self.sharing.gather(nets, seeds, progress)?;
        self.from_seeds.times(seeds, &mut forces, progress)?;
        Ok(forces.iter().map(narrowed).collect())
    }

    fn find_seeds(
        &self,
        points: &[Point],
        seeds: &mut Vec<Lanes>,
        progress: &Progress,
    ) -> Result<()> {
        let points: Vec<Lanes> = points.iter().map(widened).collect();
        self.to_seeds.times(&points, seeds, progress)
    }
}

/// The memory that [`Basis::forces`] needs, which the steps of a solve share.
#[derive(Default)]
pub struct Room {
    seeds: Vec<Lanes>,
    nets: Vec<WideNet>,
}

/// The inner point at the tail of a side. Their mean round a vertex is its Catmull-Clark limit.
fn inner_point(cells: &Quads, side: usize) -> Combination {
    let valence = cells.valence(cells.tail(side)) as f64;
    let weights = [valence, 2.0, 1.0, 2.0];
    let term = |k: usize| {
        (
            cells.tail(onward(side, k)) as u32,
            weights[k] / (valence + 5.0),
        )
    };
    Combination::new((0..4).map(term))
}

struct Seeds<'a> {
    cells: &'a Quads,
    /// The inner point of each side comes first.
    all: Vec<Combination>,
    /// For each irregular vertex, the seed that is its b₀.
    own_corners: Vec<Option<usize>>,
    /// For each of its spokes, the seed that is its b₁.
    own_edges: Vec<Option<usize>>,
}

impl Seeds<'_> {
    /// The mean of the two inner points beside a side, at its tail.
    fn beside(&self, side: usize) -> Combination {
        let pair = [side, self.cells.turn_back(side)];
        Combination::sum(pair.map(|side| (0.5, &self.all[side])))
    }

    /// Moves that mean, by moving both.
    fn move_beside(&mut self, side: usize, factor: f64, step: &Combination) {
        for side in [side, self.cells.turn_back(side)] {
            self.all[side].add(factor, step);
        }
    }

    fn push(&mut self, seed: Combination) -> Option<usize> {
        self.all.push(seed);
        Some(self.all.len() - 1)
    }

    fn correct(&mut self, vertex: usize) {
        let cells = self.cells;
        let spokes: Vec<usize> = cells.ring(vertex).collect();
        let n = spokes.len() as f64;
        if spokes.len().is_multiple_of(2) {
            self.cancel_alternation(&spokes);
        }

        let b0 = Combination::sum(spokes.iter().map(|&spoke| (1.0 / n, &self.all[spoke])));
        let plain: Vec<Combination> = spokes.iter().map(|&spoke| self.beside(spoke)).collect();
        let twist = (TAU / n).cos() / 6.0;
        let mut shortfalls = Vec::new();
        for (index, &spoke) in spokes.iter().enumerate() {
            let mut b1 = convolved(&plain, index, |steps| 2.0 / n * (TAU * steps / n).cos());
            b1.add(1.0, &b0);
            let b4 = self.beside(cells.ahead(spoke));
            let b2 = Combination::sum([(0.2, &b4), (1.2, &b1), (-0.4, &b0)]);

            let far_end = cells.twin(spoke);
            let step = Combination::sum([(1.0, &b2), (-1.0, &self.beside(far_end))]);
            self.move_beside(far_end, 1.0, &step);

            let parts = [
                (1.0, &b1),
                (twist, &b4),
                (-twist, &b2),
                (-1.0, &plain[index]),
            ];
            shortfalls.push(Combination::sum(parts));
            self.own_edges[spoke] = self.push(b1);
        }

        for (index, &spoke) in spokes.iter().enumerate() {
            let step = convolved(&shortfalls, index, |steps| undo_means(spokes.len(), steps));
            self.all[spoke].add(1.0, &step);
        }
        self.own_corners[vertex] = self.push(b0);
    }

    /// Makes the alternating sum of the b₄ zero.
    fn cancel_alternation(&mut self, spokes: &[usize]) {
        let beyond: Vec<usize> = spokes
            .iter()
            .map(|&spoke| self.cells.ahead(spoke))
            .collect();
        let b4: Vec<Combination> = beyond.iter().map(|&side| self.beside(side)).collect();
        let signs = || [1.0, -1.0].into_iter().cycle();
        let sum = Combination::sum(signs().zip(&b4));
        for (sign, side) in signs().zip(beyond) {
            self.move_beside(side, -sign / spokes.len() as f64, &sum);
        }
    }

    fn rows(&self) -> Rows {
        let mut rows = Rows::default();
        for seed in &self.all {
            rows.push(seed.terms());
        }
        rows
    }
}

/// The sum of the values round a ring, each weighted by how many steps it is before `index`.
fn convolved(ring: &[Combination], index: usize, weight: impl Fn(f64) -> f64) -> Combination {
    let weights = (0..ring.len()).map(|other| weight(index as f64 - other as f64));
    Combination::sum(weights.zip(ring))
}

/// The kernel that gives the least x round a ring with (xᵢ₋₁ + xᵢ) / 2 = dᵢ, by Fourier's
/// transform.
fn undo_means(count: usize, steps: f64) -> f64 {
    let harmonic = |k: usize| {
        let half_angle = PI * k as f64 / count as f64;
        (half_angle * (2.0 * steps + 1.0)).cos() / half_angle.cos()
    };
    let solvable = (0..count).filter(|&k| 2 * k != count);
    solvable.map(harmonic).sum::<f64>() / count as f64
}

#[cfg(test)]
mod tests {
    use super::super::Cage;
    use super::*;
    use crate::numeric::random::chance;
    use crate::progress::unwatched;

    #[test]
    fn forces_on_the_nets_do_the_same_work_on_the_cage() {
        let cube = [
            [0, 2, 3, 1],
            [4, 5, 7, 6],
            [0, 1, 5, 4],
            [2, 6, 7, 3],
            [0, 4, 6, 2],
            [1, 3, 7, 5],
        ];
        let cage = Cage::coarsest(Quads::new(cube.concat()).unwrap()).unwrap();
        let basis = Basis::new(&cage.cells);
        let random = |k: usize| Point::from_fn(|axis, _| chance((3 * k + axis) as u64));
        let moves: Vec<Point> = (0..cage.cells.vertex_count()).map(random).collect();
        let force = |k: usize| random(moves.len() + k);

        let nets = basis.nets(&moves, &unwatched()).unwrap();
        let moved = nets.as_flattened().iter().enumerate();
        let on_nets: f64 = moved.map(|(k, step)| step.dot(&force(k))).sum();

        let on_net = |_: Simd, cell: usize, _: &WideNet| {
            std::array::from_fn(|k| widened(&force(16 * cell + k)))
        };
        let forces = basis
            .forces(&moves, &mut Room::default(), &unwatched(), on_net)
            .unwrap();
        let on_cage: f64 = moves
            .iter()
            .zip(&forces)
            .map(|(step, force)| step.dot(force))
            .sum();
        assert!((on_cage / on_nets - 1.0).abs() < 1e-12);
    }
}
