//! Finding where a patch folds, and keeping a fit from getting there.

use rayon::prelude::*;

use super::Sheet;
use crate::geometry::nurbs::{Basis, Evaluator, Patch};
use crate::geometry::{Point, Uv};
use crate::numeric::simd::vectorised;

/// Normals are compared at this many places along each span, at least.
const STEPS: usize = 4;

/// The cosine of the largest turn of the normal between two such places. A true fold turns it by 180°; a
/// sharp crease of a scan, at its tightest, by about 60°.
const LEAST_COSINE: f64 = 0.2;

const STIFFEST: f64 = 1e6;

/// By how much a step that would fold the patch stiffens it there, and a fold that is there already. With 4, a
/// few creases stiffen whole regions.
const STIFFENING: f64 = 1.5;
const UNFOLDING: f64 = 2.0;

const RETREATS: usize = 3;

/// A suspect step of the lattice is halved until there would be about this many along the patch.
const FINEST: usize = 500;

/// How far round a sample folds matter, in reaches.
const WATCHED: f64 = 0.4;

/// Watches a lattice of normals on one set of knots.
pub struct Guard {
    steps: [usize; 2],
    lattice: [Vec<f64>; 2],
    /// How often a step of the lattice is halved to tell a tight bend from a fold.
    halvings: [u32; 2],
    /// For each node of the lattice, whether a fold there matters.
    watched: Vec<bool>,
    /// For each control point, whether it shapes a cell in which the patch folds.
    folded: Vec<bool>,
}

impl Guard {
    /// Watches the patch around its samples, which is what a trim will keep, or else all of it.
    /// A `thorough` guard looks twice as closely and twice as far.
    pub fn new(sheet: &Sheet, everywhere: bool, thorough: bool) -> Self {
        let care = 1 + usize::from(thorough);
        let bases = &sheet.patch.bases;
        let steps = bases.each_ref().map(|basis| (care * STEPS).min(800 / basis.spans()).max(STEPS).max(48 / basis.spans()));
        let lattice = [0, 1].map(|axis| bases[axis].lattice(steps[axis]));
        let mut watched = vec![everywhere; lattice[0].len() * lattice[1].len()];
        let node = |basis: &Basis, steps: usize, t: f64| {
            let (span, x) = basis.locate(t.clamp(0.0, 1.0 - 1e-12));
            span * steps + (((x + 0.5) * steps as f64) as usize).min(steps - 1)
        };
        for sample in sheet.samples.iter().filter(|_| !everywhere) {
            let [rows, columns] = [0, 1].map(|axis| {
                let (t, radius) = (sample.foot.uv[axis], care as f64 * WATCHED * sample.reach / sheet.extent[axis]);
                node(&bases[axis], steps[axis], t - radius)..node(&bases[axis], steps[axis], t + radius) + 2
            });
            rows.for_each(|row| watched[row * lattice[1].len()..][columns.clone()].fill(true));
        }
        let mut guard = Self {
            steps,
            halvings: lattice.each_ref().map(|lines| (FINEST / lines.len()).max(1).ilog2()),
            lattice,
            watched,
            folded: Vec::new(),
        };
        guard.folded = guard.folds(&sheet.patch);
        guard
    }

    pub fn sees_folds(&self) -> bool {
        self.folded.contains(&true)
    }

    fn folds(&self, patch: &Patch) -> Vec<bool> {
        let (surface, [us, vs], steps) = (Evaluator::new(patch), &self.lattice, self.steps);
        let folded_cells = |span: usize| {
            let mut normals: Vec<Option<Point>> = Vec::with_capacity((steps[0] + 1) * vs.len());
            vectorised(
                #[inline(always)]
                || {
                    for (row, &u) in us.iter().enumerate().skip(span * steps[0]).take(steps[0] + 1) {
                        for (&v, &watched) in vs.iter().zip(&self.watched[row * vs.len()..]) {
                            normals.push(if watched { Some(surface.frame(&Uv::new(u, v)).normal()) } else { None });
                        }
                    }
                },
            );
            let uv = |at: usize| Uv::new(us[span * steps[0] + at / vs.len()], vs[at % vs.len()]);
            let turns = |a: usize, b: usize| match (normals[a], normals.get(b)) {
                (Some(m), Some(&Some(n))) => {
                    m.dot(&n) < LEAST_COSINE && kinks(&surface, (uv(a), m), (uv(b), n), self.halvings[usize::from(b == a + 1)])
                }
                _ => false,
            };
            let folds =
                (0..normals.len()).filter(|&at| turns(at, at + vs.len()) || (at + 1) % vs.len() != 0 && turns(at, at + 1));
            folds.map(|at| [span, (at % vs.len()).min(vs.len() - 2) / steps[1]]).collect::<Vec<_>>()
        };
        let cells: Vec<[usize; 2]> = (0..patch.bases[0].spans()).into_par_iter().flat_map_iter(folded_cells).collect();
        let mut folded = vec![false; patch.control.len()];
        cells.into_iter().flat_map(|cell| patch.support(cell)).for_each(|index| folded[index] = true);
        folded
    }

    /// Moves the net by `step`, but less far where that would fold the patch, and stiffens it there.
    /// Where it folds already the step is taken whole, since stepping back would only keep the fold.
    pub fn advance(&mut self, sheet: &mut Sheet, step: &[Point]) {
        const SHARES: [f64; 3] = [1.0, 0.4, 0.0];
        let start = sheet.patch.control.clone();
        let mut retreats = vec![0; step.len()];
        for attempt in 0..=RETREATS {
            sheet.patch.control = (0..step.len()).map(|i| start[i] + step[i] * SHARES[retreats[i]]).collect();
            let now = self.folds(&sheet.patch);
            let mut retreated = false;
            for i in (0..step.len()).filter(|&i| now[i]) {
                if attempt == 0 {
                    sheet.stiffness[i] = (sheet.stiffness[i] * if self.folded[i] { UNFOLDING } else { STIFFENING }).min(STIFFEST);
                }
                if !self.folded[i] && retreats[i] + 1 < SHARES.len() {
                    (retreats[i], retreated) = (retreats[i] + 1, true);
                }
            }
            if !retreated || attempt == RETREATS {
                self.folded = now;
                return;
            }
        }
    }
}

/// Whether the normal turns too far between two places, however they are halved.
fn kinks(surface: &Evaluator, from: (Uv, Point), to: (Uv, Point), halvings: u32) -> bool {
    from.1.dot(&to.1) < LEAST_COSINE && {
        let uv = (from.0 + to.0) / 2.0;
        let middle = (uv, surface.frame(&uv).normal());
        halvings == 0 || kinks(surface, from, middle, halvings - 1) || kinks(surface, middle, to, halvings - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pleat_is_found_and_a_tight_roll_is_not() {
        let patch = |profile: fn(f64) -> (f64, f64)| {
            Patch::interpolating([Basis::uniform(3, 30, false), Basis::uniform(3, 4, false)], |uv| {
                Point::new(profile(uv.x).0, uv.y, profile(uv.x).1)
            })
        };
        let folded = |patch: &Patch| {
            let sheet = Sheet::of(patch.clone(), Uv::repeat(1.0), Vec::new());
            assert!(!Guard::new(&sheet, false, false).sees_folds());
            Guard::new(&sheet, true, false).folded
        };
        assert!(!folded(&patch(|u| (12.0 * u).sin_cos())).contains(&true));
        let pleat = folded(&patch(|u| ((u - 0.5).powi(3) - 0.01 * u, 0.0)));
        assert!(pleat[13 * 4] && !pleat[0] && !pleat[29 * 4]);
    }
}
