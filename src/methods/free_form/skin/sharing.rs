//! The Bézier points that neighbouring cells share, as means of the seeds round them.
//!
//! Each corner of a cell has the four points that are nearest to it. A corner is named by the side
//! that leaves it, and so is the seed that is its inner point.

use super::cell::WideNet;
use crate::error::Result;
use crate::methods::free_form::quads::Quads;
use crate::numeric::parallel;
use crate::numeric::simd::{Lanes, Simd};
use crate::progress::Progress;

/// For each corner, where its points are in the net: at the vertex, along its side, across that,
/// and the inner one.
const PLACES: [[usize; 4]; 4] = [[0, 4, 1, 5], [12, 13, 8, 9], [15, 11, 14, 10], [3, 2, 7, 6]];

const AT_VERTEX: usize = 0;
const ALONG: usize = 1;
const ACROSS: usize = 2;
const INNER: usize = 3;

/// The seeds that a corner's points come from, besides its own.
#[derive(Clone, Copy)]
enum Corner {
    /// Those of the other corners at its vertex.
    Regular {
        before: u32,
        after: u32,
        opposite: u32,
    },
    /// Its first three points are seeds themselves.
    Irregular([u32; 3]),
}

#[derive(Clone)]
pub struct Sharing {
    corners: Vec<Corner>,
    /// The corners that are irregular.
    irregular: Vec<usize>,
}

impl Sharing {
    /// It is given the seed at each irregular vertex, and that on each side which leaves one.
    pub fn new(cells: &Quads, at_vertex: &[Option<usize>], on_side: &[Option<usize>]) -> Self {
        let corner = |side: usize| {
            let after = cells.turn(side);
            match [at_vertex[cells.tail(side)], on_side[side], on_side[after]] {
                [Some(a), Some(b), Some(c)] => Corner::Irregular([a, b, c].map(|seed| seed as u32)),
                _ => Corner::Regular {
                    before: cells.turn_back(side) as u32,
                    after: after as u32,
                    opposite: cells.turn(after) as u32,
                },
            }
        };
        let corners: Vec<Corner> = cells.sides().map(corner).collect();
        let is_irregular = |&side: &usize| matches!(corners[side], Corner::Irregular(_));
        Self {
            irregular: cells.sides().filter(is_irregular).collect(),
            corners,
        }
    }

    pub fn cell_count(&self) -> usize {
        self.corners.len() / 4
    }

    #[inline(always)]
    pub fn net(&self, simd: Simd, cell: usize, seeds: &[Lanes]) -> WideNet {
        let mut net = WideNet::default();
        for (k, places) in PLACES.into_iter().enumerate() {
            let inner = seeds[4 * cell + k];
            net[places[INNER]] = inner;
            match self.corners[4 * cell + k] {
                Corner::Regular {
                    before,
                    after,
                    opposite,
                } => {
                    let [before, after] = [seeds[before as usize], seeds[after as usize]];
                    // Each cell at the vertex adds in the same pairs, and so gets the same bits.
                    let diagonal = simd.add(inner, seeds[opposite as usize]);
                    let all = simd.add(diagonal, simd.add(before, after));
                    net[places[AT_VERTEX]] = simd.scale(all, 0.25);
                    net[places[ALONG]] = simd.scale(simd.add(inner, before), 0.5);
                    net[places[ACROSS]] = simd.scale(simd.add(inner, after), 0.5);
                }
                Corner::Irregular(own) => {
                    for (place, seed) in places.into_iter().zip(own) {
                        net[place] = seeds[seed as usize];
                    }
                }
            }
        }
        net
    }

    /// The transpose of [`Self::net`]: sets the forces on the seeds from those on all the nets.
    pub fn gather(&self, nets: &[WideNet], seeds: &mut [Lanes], progress: &Progress) -> Result<()> {
        let (inner, others) = seeds.split_at_mut(self.corners.len());
        others.fill(Lanes::default());
        parallel::update_with_simd(
            inner,
            progress,
            #[inline(always)]
            |simd, side, force| *force = self.on_inner_point(simd, side as u32, nets),
        )?;

        for &side in &self.irregular {
            if let Corner::Irregular(own) = self.corners[side] {
                for (point, seed) in own.into_iter().enumerate() {
                    let sum = &mut seeds[seed as usize];
                    *sum = Simd::Portable.add(*sum, at(nets, side as u32, point));
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn on_inner_point(&self, simd: Simd, side: u32, nets: &[WideNet]) -> Lanes {
        let own = at(nets, side, INNER);
        let Corner::Regular {
            before,
            after,
            opposite,
        } = self.corners[side as usize]
        else {
            return own;
        };
        let along = simd.add(at(nets, side, ALONG), at(nets, before, ACROSS));
        let across = simd.add(at(nets, side, ACROSS), at(nets, after, ALONG));
        let diagonal = simd.add(at(nets, side, AT_VERTEX), at(nets, opposite, AT_VERTEX));
        let beside = simd.add(at(nets, before, AT_VERTEX), at(nets, after, AT_VERTEX));

        let with_edges = simd.scale_add(simd.add(along, across), 0.5, own);
        simd.scale_add(simd.add(diagonal, beside), 0.25, with_edges)
    }
}

/// One of the four points of a corner.
#[inline(always)]
fn at(nets: &[WideNet], corner: u32, point: usize) -> Lanes {
    nets[corner as usize / 4][PLACES[corner as usize % 4][point] % 16]
}
