//! Making all the accepted relations hold at once, to rounding.

use nalgebra::Vector1;

use super::{Bond, Intent, Row, key};
use crate::error::Result;
use crate::methods::machined::shape::Step;
use crate::numeric::cholesky::Pattern;
use crate::progress::Progress;

const MOST_STEPS: usize = 30;

/// The residual that is aimed at, the one that ends the steps once they slow down, and the one that
/// will do if they stall.
const EXACT: f64 = 1e-13;
const CLOSE_ENOUGH: f64 = 1e-11;
const NEARLY_EXACT: f64 = 1e-8;

/// The steps have stalled if so many in a row leave more than this share of the residual.
const PATIENCE: usize = 4;
const STALL: f64 = 0.7;

/// The damping is the largest residual, within these limits. It passes over what other relations
/// imply.
const LEAST_DAMPING: f64 = 1e-13;
const MOST_DAMPING: f64 = 1e-6;

/// The tests have already found the likeliest model. Relations that hold only this much χ² away
/// from it contradict each other.
const FARTHEST: f64 = 150.0;

/// The damping grows by this factor until a step stays that near.
const FIRMER: f64 = 300.0;

/// A bond is suspect if it is left with this share of the largest residual.
const SUSPECT: f64 = 0.1;

impl Intent {
    /// Relations can contradict each other by less than their tests notice. Then the youngest goes,
    /// and a tangency only if nothing else is to blame.
    pub fn enforce(&mut self, progress: &Progress) -> Result<()> {
        let start = self.z.clone();
        loop {
            let left = self.descend(progress)?;
            if left < NEARLY_EXACT {
                return Ok(());
            }

            let is_suspect = |bond: &Bond| self.largest_residual(bond) >= SUSPECT * left;
            let is_optional = |bond: &Bond| bond.contact.is_none() && is_suspect(bond);
            let youngest = self.bonds.iter().rposition(is_optional);
            let youngest = youngest.or_else(|| self.bonds.iter().rposition(is_suspect));
            let bond = self.bonds.remove(youngest.unwrap_or(self.bonds.len() - 1));
            if let Some(contact) = bond.contact {
                self.contacts.remove(&key(contact.faces));
            }
            self.move_to(start.clone());
        }
    }

    /// One that is no number is infinite.
    fn largest_residual(&self, bond: &Bond) -> f64 {
        let relations = bond.relations.iter();
        let values = relations.flat_map(|relation| self.residuals(relation));
        values
            .map(|value| value.abs().min(f64::INFINITY))
            .fold(0.0, f64::max)
    }

    /// Damped Newton steps of least length. Gives the largest residual that is left.
    fn descend(&mut self, progress: &Progress) -> Result<f64> {
        let largest = |intent: &Self| {
            let residuals = intent
                .bonds
                .iter()
                .map(|bond| intent.largest_residual(bond));
            residuals.fold(0.0, f64::max)
        };
        let start = self.z.clone();
        let mut left = largest(self);
        let mut stalls = 0;
        for _ in 0..MOST_STEPS {
            progress.check()?;
            if left < EXACT || stalls == PATIENCE || (stalls > 0 && left < CLOSE_ENOUGH) {
                break;
            }
            let relations = self.bonds.iter().flat_map(|bond| &bond.relations);
            let rows: Vec<Row> = relations.flat_map(|relation| self.rows(relation)).collect();
            let least = (left / 100_f64.powi(stalls as i32)).clamp(LEAST_DAMPING, MOST_DAMPING);
            let is_near = |z: &Vec<Step>| {
                let strayed = z
                    .iter()
                    .zip(&start)
                    .map(|(now, then)| (now - then).norm_squared());
                strayed.sum::<f64>() < FARTHEST
            };
            let dampings = std::iter::successors(Some(least), |damping| Some(damping * FIRMER));
            let mut steps = dampings
                .take_while(|&damping| damping < 1.0)
                .filter_map(|damping| self.stepped(&rows, damping).ok());
            let Some(z) = steps.find(is_near) else {
                break;
            };

            self.move_to(z);
            let before = std::mem::replace(&mut left, largest(self));
            stalls = if left < STALL * before { 0 } else { stalls + 1 };
        }
        Ok(left)
    }

    fn stepped(&self, rows: &[Row], damping: f64) -> Result<Vec<Step>> {
        let width = Step::zeros().len();
        let size = width * self.z.len();
        let mut entries: Vec<[u32; 2]> = (0..size as u32).map(|unknown| [unknown; 2]).collect();
        let mut values = vec![damping; size];
        let mut right = vec![Vector1::zeros(); size];

        for row in rows {
            let scale = 1.0 / (row.dot_row(row).sqrt() + CLOSE_ENOUGH);
            let mut terms = Vec::new();
            for (face, slope) in &row.slopes {
                let used = (0..width).filter(|&entry| slope[entry] != 0.0);
                terms.extend(used.map(|entry| (width * face + entry, slope[entry] * scale)));
            }
            for (k, &(a, first)) in terms.iter().enumerate() {
                right[a].x -= first * row.value * scale;
                for &(b, second) in &terms[..=k] {
                    entries.push([a as u32, b as u32]);
                    values.push(first * second);
                }
            }
        }

        let pattern = Pattern::new(size, &entries)?;
        let step = pattern.factor(values)?.solve(&right);
        let moved =
            |(z, step): (&Step, &[Vector1<f64>])| z + Step::from_fn(|entry, _| step[entry].x);
        Ok(self.z.iter().zip(step.chunks(width)).map(moved).collect())
    }
}
