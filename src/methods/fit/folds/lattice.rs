//! Finding where a patch folds, by comparing its normals on a lattice.

use rayon::prelude::*;

use super::normals::{Blend, Line, cross, cross_at};
use super::watched::{watch_inside, watch_samples};
use crate::geometry::nurbs::Patch;
use crate::geometry::{Point, Uv};
use crate::methods::fit::Sheet;
use crate::numeric::simd::with_simd;

/// Normals are compared at this many places along each span, at least.
const STEPS: usize = 4;

/// A span gets more places than that only while the patch has no more than this many along it.
const MOST_LINES: usize = 800;

/// A patch of few spans gets about so many places along it: while it is fitted, and at the last look.
const FEWEST_STEPS: [usize; 2] = [32, 96];

/// The cosine of the largest turn of the normal between two such places. A true fold turns it by
/// 180°; a sharp crease of a scan, at its tightest, by about 60°.
const LEAST_COSINE: f64 = 0.2;

/// A suspect step of the lattice is halved until there would be about this many along the patch.
const FINEST: usize = 500;

/// The places at which normals are compared, on one set of knots.
pub struct Lattice {
    /// The number of steps along each span.
    steps: [usize; 2],
    lines: [Vec<f64>; 2],
    /// The bases on those.
    functions: [Vec<Line>; 2],
    /// How often a step is halved to tell a tight bend from a fold.
    halvings: [u32; 2],
    /// For each node, whether a fold there matters.
    watched: Vec<bool>,
}

impl Lattice {
    /// Watches what the patch's trim keeps; before it has one, the parts around its samples, or
    /// else all of it.
    pub fn new(sheet: &Sheet, everywhere: bool) -> Self {
        let bases = &sheet.patch.bases;
        let trim = sheet.patch.trim.as_ref();

        // The last look is twice as close.
        let usual = if trim.is_some() { 2 * STEPS } else { STEPS };
        let fewest = FEWEST_STEPS[usize::from(trim.is_some())];
        let steps = bases.each_ref().map(|basis| {
            usual
                .min(MOST_LINES / basis.spans())
                .max(STEPS)
                .max(fewest / basis.spans())
        });
        let lines = [0, 1].map(|axis| bases[axis].lattice(steps[axis]));
        let halvings = lines
            .each_ref()
            .map(|lines| (FINEST / lines.len()).max(1).ilog2());

        let mut watched = vec![everywhere; lines[0].len() * lines[1].len()];
        match trim {
            Some(trim) => watch_inside(&mut watched, &lines, trim),
            None if everywhere => {}
            None => watch_samples(&mut watched, &lines, sheet),
        }
        let functions = [0, 1].map(|axis| {
            let line = |&t: &f64| Line::new(&bases[axis], t);
            lines[axis].iter().map(line).collect()
        });
        Self {
            steps,
            functions,
            lines,
            halvings,
            watched,
        }
    }

    pub fn node_count(&self) -> usize {
        self.watched.len()
    }

    /// The parameters `offset` steps along both axes from a node, or as far as the lattice goes.
    pub fn beside(&self, node: [usize; 2], offset: isize) -> Uv {
        Uv::from([0, 1].map(|axis| {
            let lines = &self.lines[axis];
            let index = node[axis].saturating_add_signed(offset);
            lines[index.min(lines.len() - 1)]
        }))
    }

    /// For each control point, whether it shapes a cell in which the patch folds.
    pub fn folded(&self, patch: &Patch) -> Vec<bool> {
        let mut folded = vec![false; patch.control.len()];
        for node in self.kinked_nodes(patch) {
            let cell = [0, 1].map(|axis| {
                let last_step = self.lines[axis].len() - 2;
                node[axis].min(last_step) / self.steps[axis]
            });
            for index in patch.support(cell) {
                folded[index] = true;
            }
        }
        folded
    }

    /// The nodes from which the normal turns too far to the next.
    pub fn kinked_nodes(&self, patch: &Patch) -> Vec<[usize; 2]> {
        (0..patch.bases[0].spans())
            .into_par_iter()
            .flat_map_iter(|span| self.kinked_in_span(patch, span))
            .collect()
    }

    /// [`Self::kinked_nodes`] in one span along u.
    fn kinked_in_span(&self, patch: &Patch, span: usize) -> Vec<[usize; 2]> {
        let [us, vs] = &self.lines;
        let first_row = span * self.steps[0];
        let crosses = self.crosses(patch, first_row);
        let watched = &self.watched[first_row * vs.len()..][..crosses.len()];

        let place = |at: usize| Place {
            uv: Uv::new(us[first_row + at / vs.len()], vs[at % vs.len()]),
            cross: crosses[at],
        };
        let turns = |from: usize, to: usize, axis: usize| {
            watched.get(to) == Some(&true)
                && turns_too_far(&crosses[from], &crosses[to])
                && kinks(patch, place(from), place(to), self.halvings[axis])
        };

        let mut kinked = Vec::new();
        for row in 0..=self.steps[0] {
            for column in 0..vs.len() {
                let at = row * vs.len() + column;
                let ends_row = column + 1 == vs.len();
                if watched[at]
                    && (turns(at, at + vs.len(), 0) || (!ends_row && turns(at, at + 1, 1)))
                {
                    kinked.push([first_row + row, column]);
                }
            }
        }
        kinked
    }

    /// Su × Sv at the watched nodes of the span that starts at `first_row`, row by row.
    fn crosses(&self, patch: &Patch, first_row: usize) -> Vec<Point> {
        let [us, vs] = &self.functions;
        let mut crosses = vec![Point::zeros(); (self.steps[0] + 1) * vs.len()];
        let mut blends = vec![Blend::default(); patch.bases[1].count()];
        with_simd(
            #[inline(always)]
            |simd| {
                for (own, row) in crosses.chunks_exact_mut(vs.len()).zip(first_row..) {
                    for (column, blend) in blends.iter_mut().enumerate() {
                        *blend = Blend::new(simd, patch, &us[row], column);
                    }
                    let watched = &self.watched[row * vs.len()..];
                    for ((own, v), &is_watched) in own.iter_mut().zip(vs).zip(watched) {
                        if is_watched {
                            *own = cross(simd, v, |column| blends[column]);
                        }
                    }
                }
            },
        );
        crosses
    }
}

#[derive(Clone, Copy)]
struct Place {
    uv: Uv,
    /// Su × Sv.
    cross: Point,
}

/// The vectors may have any length.
#[inline(always)]
fn turns_too_far(from: &Point, to: &Point) -> bool {
    let product = from.dot(to);
    let squares = from.norm_squared() * to.norm_squared();
    product * product.abs() <= LEAST_COSINE * LEAST_COSINE * squares
}

/// Whether the normal turns too far between two places, however they are halved.
fn kinks(patch: &Patch, from: Place, to: Place, halvings: u32) -> bool {
    if !turns_too_far(&from.cross, &to.cross) {
        return false;
    }
    if halvings == 0 {
        return true;
    }
    let uv = (from.uv + to.uv) / 2.0;
    let cross = cross_at(patch, &uv);
    let middle = Place { uv, cross };
    kinks(patch, from, middle, halvings - 1) || kinks(patch, middle, to, halvings - 1)
}
