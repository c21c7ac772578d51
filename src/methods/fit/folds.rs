//! Finding where a patch folds, and keeping a fit from getting there.

use rayon::prelude::*;

use super::{Sample, Sheet};
use crate::geometry::nurbs::{Evaluator, Patch};
use crate::geometry::polygon::signed_area;
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::geometry::{Point, Uv};
use crate::numeric::simd::with_simd;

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
    /// Watches what the patch's trim keeps; before it has one, the parts around its samples, or else all of it.
    pub fn new(sheet: &Sheet, everywhere: bool) -> Self {
        let guard = Self::before_looking(sheet, everywhere);
        Self {
            folded: guard.folds(&sheet.patch),
            ..guard
        }
    }

    fn before_looking(sheet: &Sheet, everywhere: bool) -> Self {
        let (bases, trim) = (&sheet.patch.bases, sheet.patch.trim.as_ref());
        // The last look is twice as close.
        let usual = if trim.is_some() { 2 * STEPS } else { STEPS };
        let steps = bases.each_ref().map(|basis| {
            usual
                .min(800 / basis.spans())
                .max(STEPS)
                .max(12 * usual / basis.spans())
        });
        let lattice = [0, 1].map(|axis| bases[axis].lattice(steps[axis]));
        let mut watched = vec![everywhere; lattice[0].len() * lattice[1].len()];
        match trim {
            Some(trim) => watch_inside(&mut watched, &lattice, trim),
            None if everywhere => {}
            None => watch_samples(&mut watched, &lattice, sheet),
        }
        let halvings = lattice
            .each_ref()
            .map(|lines| (FINEST / lines.len()).max(1).ilog2());
        Self {
            steps,
            halvings,
            lattice,
            watched,
            folded: Vec::new(),
        }
    }

    pub fn sees_folds(&self) -> bool {
        self.folded.contains(&true)
    }

    /// The nodes of the lattice from which the normal turns too far to the next.
    fn kinked_nodes(&self, patch: &Patch) -> Vec<[usize; 2]> {
        let (surface, [us, vs], steps) = (Evaluator::new(patch), &self.lattice, self.steps);
        let in_span = |span: usize| {
            let mut normals: Vec<Option<Point>> = Vec::with_capacity((steps[0] + 1) * vs.len());
            with_simd(
                #[inline(always)]
                |simd| {
                    for (row, &u) in us
                        .iter()
                        .enumerate()
                        .skip(span * steps[0])
                        .take(steps[0] + 1)
                    {
                        for (&v, &watched) in vs.iter().zip(&self.watched[row * vs.len()..]) {
                            normals.push(if watched {
                                Some(surface.frame_with(simd, &Uv::new(u, v)).normal())
                            } else {
                                None
                            });
                        }
                    }
                },
            );
            let uv = |at: usize| Uv::new(us[span * steps[0] + at / vs.len()], vs[at % vs.len()]);
            let turns = |a: usize, b: usize| match (normals[a], normals.get(b)) {
                (Some(m), Some(&Some(n))) => {
                    m.dot(&n) < LEAST_COSINE
                        && kinks(
                            &surface,
                            (uv(a), m),
                            (uv(b), n),
                            self.halvings[usize::from(b == a + 1)],
                        )
                }
                _ => false,
            };
            let folds = (0..normals.len()).filter(|&at| {
                turns(at, at + vs.len()) || (at + 1) % vs.len() != 0 && turns(at, at + 1)
            });
            folds
                .map(|at| [span * steps[0] + at / vs.len(), at % vs.len()])
                .collect::<Vec<_>>()
        };
        (0..patch.bases[0].spans())
            .into_par_iter()
            .flat_map_iter(in_span)
            .collect()
    }

    fn folds(&self, patch: &Patch) -> Vec<bool> {
        let span = |node: [usize; 2], axis: usize| {
            node[axis].min(self.lattice[axis].len() - 2) / self.steps[axis]
        };
        let cells = self
            .kinked_nodes(patch)
            .into_iter()
            .map(|node| [span(node, 0), span(node, 1)]);
        let mut folded = vec![false; patch.control.len()];
        cells
            .flat_map(|cell| patch.support(cell))
            .for_each(|index| folded[index] = true);
        folded
    }

    /// Moves the net by `step`, but less far where that would fold the patch, and stiffens it there.
    /// Where it folds already the step is taken whole, since stepping back would only keep the fold.
    /// Returns the move that was made.
    pub fn advance(&mut self, sheet: &mut Sheet, step: &[Point]) -> Vec<Point> {
        const SHARES: [f64; 3] = [1.0, 0.4, 0.0];
        let start = sheet.patch.control.clone();
        let mut retreats = vec![0; step.len()];
        for attempt in 0..=RETREATS {
            sheet.patch.control = (0..step.len())
                .map(|i| start[i] + step[i] * SHARES[retreats[i]])
                .collect();
            let now = self.folds(&sheet.patch);
            let mut retreated = false;
            for i in (0..step.len()).filter(|&i| now[i]) {
                if attempt == 0 {
                    sheet.stiffness[i] = (sheet.stiffness[i]
                        * if self.folded[i] {
                            UNFOLDING
                        } else {
                            STIFFENING
                        })
                    .min(STIFFEST);
                }
                if !self.folded[i] && retreats[i] + 1 < SHARES.len() {
                    (retreats[i], retreated) = (retreats[i] + 1, true);
                }
            }
            if !retreated || attempt == RETREATS {
                self.folded = now;
                break;
            }
        }
        sheet
            .patch
            .control
            .iter()
            .zip(start)
            .map(|(now, before)| now - before)
            .collect()
    }
}

/// Marks the corners of the lattice's cells whose middles the trim keeps.
fn watch_inside(watched: &mut [bool], [us, vs]: &[Vec<f64>; 2], trim: &Region) {
    let middles: Vec<f64> = us
        .windows(2)
        .map(|ends| ends[0].midpoint(ends[1]))
        .collect();
    for (j, ends) in vs.windows(2).enumerate() {
        let mut crossings: Vec<f64> = trim.crossings(ends[0].midpoint(ends[1])).collect();
        crossings.sort_unstable_by(f64::total_cmp);
        let runs = crossings
            .as_chunks::<2>()
            .0
            .iter()
            .map(|run| run.map(|u| middles.partition_point(|&middle| middle < u)));
        for i in runs
            .filter(|[from, to]| from < to)
            .flat_map(|[from, to]| from..=to)
        {
            watched[i * vs.len()..][j..j + 2].fill(true);
        }
    }
}

/// Marks the corners of the lattice's cells that lie near a sample.
fn watch_samples(watched: &mut [bool], lattice: &[Vec<f64>; 2], sheet: &Sheet) {
    const BINS: usize = 4096;
    // The cell at the middle of each of many equal bins, which spares four searches a sample.
    let cells = lattice.each_ref().map(|lines| {
        let mut cell = 0;
        let at = |bin: usize| {
            cell += lines[cell + 1..]
                .iter()
                .take_while(|&&line| line * (BINS as f64) < bin as f64 + 0.5)
                .count();
            cell
        };
        (0..BINS).map(at).collect::<Vec<usize>>()
    });
    let (cell, scales) = (
        |axis: usize, t: f64| {
            cells[axis][((t * BINS as f64) as i32).clamp(0, BINS as i32 - 1) as usize]
        },
        sheet.extent.map(|length| WATCHED / length),
    );
    // Each box adds 1 at two of its corners and takes it at the others; running sums then count the boxes over each node.
    let length = lattice[1].len() + 1;
    let mut counts = vec![0_i32; (lattice[0].len() + 1) * length];
    for Sample { foot, reach, .. } in &sheet.samples {
        let (low, high) = (foot.uv - scales * *reach, foot.uv + scales * *reach);
        for (row, sign) in [(cell(0, low.x), 1), (cell(0, high.x) + 2, -1)] {
            counts[row * length + cell(1, low.y)] += sign;
            counts[row * length + cell(1, high.y) + 2] -= sign;
        }
    }
    let mut above = vec![0; length];
    for (watched, counts) in watched.chunks_mut(length - 1).zip(counts.chunks(length)) {
        let mut sum = 0;
        for ((watched, above), count) in watched.iter_mut().zip(&mut above).zip(counts) {
            *above += count;
            sum += *above;
            *watched = sum > 0;
        }
    }
}

/// Whether the normal turns too far between two places, however they are halved.
fn kinks(surface: &Evaluator, from: (Uv, Point), to: (Uv, Point), halvings: u32) -> bool {
    from.1.dot(&to.1) < LEAST_COSINE && {
        let uv = (from.0 + to.0) / 2.0;
        let middle = (uv, surface.frame(&uv).normal());
        halvings == 0
            || kinks(surface, from, middle, halvings - 1)
            || kinks(surface, middle, to, halvings - 1)
    }
}

/// Takes out of a sheet's trim the folds that it keeps, since CAD rejects them. They lie where the fit saw no samples and
/// the surface is crumpled small, so little is lost; stiffening them away would cost the tolerance.
pub fn trim_away_folds(sheet: &mut Sheet) {
    let guard = Guard::before_looking(sheet, false);
    let kinked = guard.kinked_nodes(&sheet.patch);
    let (Some(trim), false) = (&sheet.patch.trim, kinked.is_empty()) else {
        return;
    };
    let clockwise_ring = |node: [usize; 2]| {
        let line = |axis: usize, offset: isize| {
            guard.lattice[axis][node[axis]
                .saturating_add_signed(offset)
                .min(guard.lattice[axis].len() - 1)]
        };
        let [low, high] = [-1, 2].map(|offset| Uv::new(line(0, offset), line(1, offset)));
        let at = |(sin, cos): (f64, f64)| {
            (low + high) / 2.0 + (high - low).component_mul(&Uv::new(sin, cos)) * 0.6
        };
        (0..20)
            .map(|k| at((f64::from(k) * std::f64::consts::TAU / 20.0).sin_cos()))
            .collect::<Vec<Uv>>()
    };
    let cuts: Vec<Vec<Uv>> = kinked.into_iter().map(clockwise_ring).collect();
    let scrap = 30.0 / guard.watched.len() as f64;
    let rest = Region::enclosed_by(&[trim.loops(), &cuts].concat(), &UNIT_SQUARE)
        .keeping(|corners| !(0.0..scrap).contains(&signed_area(corners)));
    if !rest.loops().is_empty() {
        sheet.patch.trim = Some(rest);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::nurbs::Basis;

    #[test]
    fn a_pleat_is_found_and_a_tight_roll_is_not() {
        let patch = |profile: fn(f64) -> (f64, f64)| {
            Patch::interpolating(
                [Basis::uniform(3, 30, false), Basis::uniform(3, 4, false)],
                |uv| Point::new(profile(uv.x).0, uv.y, profile(uv.x).1),
            )
        };
        let folded = |patch: &Patch| {
            let sheet = Sheet::of(patch.clone(), Uv::repeat(1.0), Vec::new());
            assert!(!Guard::new(&sheet, false).sees_folds());
            Guard::new(&sheet, true).folded
        };
        assert!(!folded(&patch(|u| (12.0 * u).sin_cos())).contains(&true));
        let pleat = folded(&patch(|u| ((u - 0.5).powi(3) - 0.01 * u, 0.0)));
        assert!(pleat[13 * 4] && !pleat[0] && !pleat[29 * 4]);

        let trim = Some(Region::rectangle(&UNIT_SQUARE));
        let mut sheet = Sheet::of(
            Patch {
                trim,
                ..patch(|u| ((u - 0.5).powi(3) - 0.01 * u, 0.0))
            },
            Uv::repeat(1.0),
            Vec::new(),
        );
        trim_away_folds(&mut sheet);
        assert!(
            !Guard::new(&sheet, false).sees_folds()
                && sheet.patch.region().contains(&Uv::repeat(0.3))
        );
    }
}
