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

use super::cell::{Net, WideNet};
use crate::error::Result;
use crate::geometry::Point;
use crate::methods::free_form::quads::{Quads, from_side, onward};
use crate::numeric::combination::Combination;
use crate::numeric::parallel;
use crate::numeric::simd::{Lanes, Simd, narrowed, widened};
use crate::numeric::sparse::Rows;
use crate::progress::Progress;

/// The map in two steps: to *seeds*, which are the inner points and then each irregular vertex's b₀
/// and b₁, and from those to the Bézier points.
#[derive(Clone)]
pub struct Basis {
    to_seeds: Rows,
    to_nets: Rows,
    from_nets: Rows,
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

        let (to_nets, to_seeds) = rayon::join(|| seeds.to_nets(), || seeds.rows());
        let (from_nets, from_seeds) = rayon::join(
            || to_nets.transposed(to_seeds.count()),
            || to_seeds.transposed(cells.vertex_count()),
        );
        Self {
            from_seeds,
            from_nets,
            to_seeds,
            to_nets,
        }
    }

    pub fn nets(&self, points: &[Point], progress: &Progress) -> Result<Vec<Net>> {
        let mut seeds = Vec::new();
        self.find_seeds(points, &mut seeds, progress)?;
        let mut nets: Vec<Net> = parallel::blanks(self.to_nets.count() / 16);
        parallel::update_with_simd(
            &mut nets,
            progress,
            #[inline(always)]
            |simd, cell, net| {
                for (point, wide) in net.iter_mut().zip(&self.net(simd, cell, &seeds)) {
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
        nets.resize(self.to_nets.count() / 16, WideNet::default());
        parallel::update_with_simd(
            nets,
            progress,
            #[inline(always)]
            |simd, cell, forces| *forces = on_net(simd, cell, &self.net(simd, cell, seeds)),
        )?;

        let mut forces = Vec::new();
        self.from_nets.times(nets.as_flattened(), seeds, progress)?;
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

    #[inline(always)]
    fn net(&self, simd: Simd, cell: usize, seeds: &[Lanes]) -> WideNet {
        let mut net = WideNet::default();
        for (k, point) in net.iter_mut().enumerate() {
            *point = self.to_nets.row_times(simd, 16 * cell + k, seeds);
        }
        net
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

    /// Row 16 c + 4 i + j is the point of cell c that is i along u and j along v.
    fn to_nets(&self) -> Rows {
        let cells = self.cells;
        let mut rows = Rows::default();
        let mut push = |own: Option<usize>, inner: &[usize]| match own {
            Some(seed) => rows.push([(seed as u32, 1.0)]),
            None => rows.push(
                inner
                    .iter()
                    .map(|&seed| (seed as u32, 1.0 / inner.len() as f64)),
            ),
        };

        // Each corner owns the four points that are nearest to it.
        let mut owners = [(0, [0, 0]); 16];
        for corner in 0..4 {
            for steps in [[0, 0], [1, 0], [0, 1], [1, 1]] {
                let [i, j] = from_side(corner, steps, [3, 3]);
                owners[4 * i + j] = (corner, steps);
            }
        }
        for cell in 0..cells.count() {
            for (corner, steps) in owners {
                let side = 4 * cell + corner;
                let [before, after] = [cells.turn_back(side), cells.turn(side)];
                match steps {
                    [0, 0] => {
                        let round = [before, side, after, cells.turn(after)];
                        push(self.own_corners[cells.tail(side)], &round);
                    }
                    [1, 0] => push(self.own_edges[side], &[before, side]),
                    [0, 1] => push(self.own_edges[after], &[side, after]),
                    _ => push(None, &[side]),
                }
            }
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
