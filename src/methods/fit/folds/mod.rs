//! Keeping a fit from folding its patch, and trimming away the folds that are left.

mod lattice;
mod normals;
mod watched;

use std::f64::consts::TAU;

use super::Sheet;
use crate::geometry::nurbs::Evaluator;
use crate::geometry::polygon::signed_area;
use crate::geometry::region::{Region, UNIT_SQUARE};
use crate::geometry::{Point, Uv};
use lattice::Lattice;

/// The largest factor on the bending energy at a control point.
const STIFFEST: f64 = 1e6;

/// By how much a step that would fold the patch stiffens it there, and a fold that is there
/// already. With 4, a few creases stiffen whole regions.
const STIFFENING: f64 = 1.5;
const UNFOLDING: f64 = 2.0;

/// How often a step is taken again, shorter where it folded the patch.
const RETREATS: usize = 3;

/// The share of its step that a control point takes at first, and after each of its own retreats.
const SHARES: [f64; 3] = [1.0, 0.4, 0.0];

/// A fold is cut out by an ellipse of this many corners, whose radii are this share of the sides of
/// the three by three cells around it.
const CUT_CORNERS: u32 = 20;
const CUT_RADIUS: f64 = 0.6;

/// What the cuts leave of the trim is dropped where it is smaller than about this many cells.
const SCRAP_CELLS: f64 = 30.0;

/// Watches a lattice of normals on one set of knots.
pub struct Guard {
    lattice: Lattice,
    /// For each control point, whether it shapes a cell in which the patch folds.
    folded: Vec<bool>,
}

impl Guard {
    /// Watches what [`Lattice::new`] does.
    pub fn new(sheet: &Sheet, everywhere: bool) -> Self {
        let lattice = Lattice::new(sheet, everywhere);
        let folded = lattice.folded(&sheet.patch);
        Self { lattice, folded }
    }

    pub fn sees_folds(&self) -> bool {
        self.folded.contains(&true)
    }

    /// Moves the net by `step`, but less far where that would fold the patch, and stiffens it
    /// there. Where it folds already the step is taken whole, since stepping back would only keep
    /// the fold. Returns the move that was made.
    pub fn advance(&mut self, sheet: &mut Sheet, step: &[Point]) -> Vec<Point> {
        let start = sheet.patch.control.clone();
        let mut retreats = vec![0; step.len()];
        for attempt in 0..=RETREATS {
            sheet.patch.control = (0..step.len())
                .map(|i| start[i] + step[i] * SHARES[retreats[i]])
                .collect();
            let folded = self.lattice.folded(&sheet.patch);
            if attempt == 0 {
                self.stiffen(&mut sheet.stiffness, &folded);
            }

            let retreated = self.retreat(&mut retreats, &folded);
            if !retreated || attempt == RETREATS {
                self.folded = folded;
                break;
            }
        }

        let end = &sheet.patch.control;
        end.iter()
            .zip(start)
            .map(|(end, start)| end - start)
            .collect()
    }

    /// Stiffens the control points that a step leaves `folded`.
    fn stiffen(&self, stiffness: &mut [f64], folded: &[bool]) {
        for i in (0..folded.len()).filter(|&i| folded[i]) {
            let factor = if self.folded[i] {
                UNFOLDING
            } else {
                STIFFENING
            };
            stiffness[i] = (stiffness[i] * factor).min(STIFFEST);
        }
    }

    /// Counts a retreat for each control point that a step has newly `folded`, and that can still
    /// step back. Says whether there was one.
    fn retreat(&self, retreats: &mut [usize], folded: &[bool]) -> bool {
        let mut retreated = false;
        for (i, retreats) in retreats.iter_mut().enumerate() {
            if folded[i] && !self.folded[i] && *retreats + 1 < SHARES.len() {
                *retreats += 1;
                retreated = true;
            }
        }
        retreated
    }
}

/// A place where a patch that has no trim folds.
pub fn first_fold(sheet: &Sheet) -> Option<Point> {
    let lattice = Lattice::new(sheet, true);
    let node = *lattice.kinked_nodes(&sheet.patch).first()?;
    Some(Evaluator::new(&sheet.patch).point(&lattice.beside(node, 0)))
}

/// Takes out of a sheet's trim the folds that it keeps, since CAD rejects them. They lie where the
/// fit saw no samples and the surface is crumpled small, so little is lost; stiffening them away
/// would cost the tolerance.
pub fn trim_away_folds(sheet: &mut Sheet) {
    let Some(trim) = &sheet.patch.trim else {
        return;
    };
    let lattice = Lattice::new(sheet, false);
    let kinked = lattice.kinked_nodes(&sheet.patch);
    if kinked.is_empty() {
        return;
    }

    let cuts: Vec<Vec<Uv>> = kinked
        .into_iter()
        .map(|node| clockwise_cut(&lattice, node))
        .collect();
    let scrap = SCRAP_CELLS / lattice.node_count() as f64;
    let rest = Region::enclosed_by(&[trim.loops(), &cuts].concat(), &UNIT_SQUARE)
        .keeping(|corners| !(0.0..scrap).contains(&signed_area(corners)));
    if !rest.loops().is_empty() {
        sheet.patch.trim = Some(rest);
    }
}

/// A loop round the cell of the lattice that starts at `node`.
fn clockwise_cut(lattice: &Lattice, node: [usize; 2]) -> Vec<Uv> {
    let low = lattice.beside(node, -1);
    let high = lattice.beside(node, 2);
    let centre = (low + high) / 2.0;
    let corner = |k: u32| {
        let (sin, cos) = (f64::from(k) * TAU / f64::from(CUT_CORNERS)).sin_cos();
        centre + (high - low).component_mul(&Uv::new(sin, cos)) * CUT_RADIUS
    };
    (0..CUT_CORNERS).map(corner).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::nurbs::{Basis, Patch};

    /// A sheet without samples: a `profile` in x and z, drawn out along y.
    fn extruded(profile: fn(f64) -> (f64, f64)) -> Sheet {
        let bases = [Basis::uniform(3, 30, false), Basis::uniform(3, 4, false)];
        let patch = Patch::interpolating(bases, |uv| {
            let (x, z) = profile(uv.x);
            Point::new(x, uv.y, z)
        });
        Sheet::of(patch, Uv::repeat(1.0), Vec::new())
    }

    #[test]
    fn a_pleat_is_found_and_a_tight_roll_is_not() {
        let roll = extruded(|u| (12.0 * u).sin_cos());
        assert!(!Guard::new(&roll, false).sees_folds());
        assert!(!Guard::new(&roll, true).sees_folds());
        assert_eq!(first_fold(&roll), None);

        let mut pleat = extruded(|u| ((u - 0.5).powi(3) - 0.01 * u, 0.0));
        assert!(!Guard::new(&pleat, false).sees_folds());
        let folded = Guard::new(&pleat, true).folded;
        assert!(folded[13 * 4]);
        assert!(!folded[0]);
        assert!(!folded[29 * 4]);
        assert!((first_fold(&pleat).unwrap().x + 0.005).abs() < 0.001);

        pleat.patch.trim = Some(Region::rectangle(&UNIT_SQUARE));
        trim_away_folds(&mut pleat);
        assert!(!Guard::new(&pleat, false).sees_folds());
        assert!(pleat.patch.region().contains(&Uv::repeat(0.3)));
    }
}
