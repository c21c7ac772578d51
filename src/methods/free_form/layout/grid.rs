//! The seamless map whose unit squares follow a field, at the size of the quads.
//!
//! It minimises the squared difference between each side's image and what the field asks for, with
//! cotangent weights. The free places are eliminated, and the integers are rounded one at a time on
//! the Schur complement that is left.

use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::guide::Guide;
use super::seams::Seams;
use crate::error::Result;
use crate::geometry::mesh::{next, previous};
use crate::numeric::combination::Combination;
use crate::numeric::hermitian::{Complex, Factor, Hermitian};
use crate::numeric::parallel;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

/// The work grows with the cube of the integers, which are about as many as the solid's faces.
const MOST_INTEGERS: usize = 900;

/// The limits of a cotangent weight.
const LIGHTEST: f64 = 0.1;
const HEAVIEST: f64 = 10.0;

/// The weight of the equation that closes the turn round the root.
const CLOSING_WEIGHT: f64 = 1e6;

/// So many integers are eliminated in one solve.
const BATCH: usize = 16;

/// For each side, where its tail lies in its face's plane. None if the field has too many singular
/// points.
pub fn places(
    guide: &Guide,
    sides: &[Complex],
    progress: &Progress,
) -> Result<Option<Vec<Complex>>> {
    let Some(seams) = Seams::new(&guide.mesh, guide.nodes.len(), sides, MOST_INTEGERS) else {
        return Ok(None);
    };
    let (free, equations) = Equations::new(guide, &seams, sides, progress)?;
    let factor = free.factor()?;

    let Some(integers) = equations.integers(&factor, progress)? else {
        return Ok(None);
    };
    let mut right = equations.free_right;
    for (column, integer) in equations.coupling.iter().zip(&integers) {
        for (vertex, weight) in column.terms() {
            right[vertex as usize][0] -= weight * integer;
        }
    }
    let free = factor.solve(&right);

    let place = |side: usize| {
        let corner = &seams.corners[side];
        corner.spin * free[guide.mesh.tail(side)][0] + corner.offset.at(&integers)
    };
    Ok(Some(guide.mesh.sides().map(place).collect()))
}

/// The normal equations, but for the block of the free places among themselves.
struct Equations {
    free_right: Vec<[Complex; 1]>,
    /// For each integer, its column in the rows of the free places.
    coupling: Vec<Combination<Complex>>,
    /// The block of the integers among themselves. Only its lower triangle is filled.
    block: DMatrix<Complex>,
    right: DVector<Complex>,
}

impl Equations {
    fn new(
        guide: &Guide,
        seams: &Seams,
        sides: &[Complex],
        progress: &Progress,
    ) -> Result<(Hermitian, Self)> {
        let mesh = &guide.mesh;
        let mut free = Hermitian::new(guide.nodes.len());
        let mut coupling = vec![Vec::new(); seams.integers];
        let mut equations = Self {
            free_right: vec![[Complex::ZERO]; guide.nodes.len()],
            coupling: Vec::new(),
            block: DMatrix::zeros(seams.integers, seams.integers),
            right: DVector::zeros(seams.integers),
        };

        // A vertex with no free place has nothing else in its row, and stays at zero.
        let mut diagonal = vec![f64::EPSILON; guide.nodes.len()];
        for side in mesh.sides() {
            let [tail, head] = [side, next(side)].map(|corner| &seams.corners[corner]);
            let weight = cotangent(sides, side).clamp(LIGHTEST, HEAVIEST);
            let wanted = sides[side] / guide.size_on(side / 3);
            let offset =
                Combination::sum([(Complex::ONE, &head.offset), (-Complex::ONE, &tail.offset)]);

            let spins = [(mesh.tail(side), -tail.spin), (mesh.head(side), head.spin)];
            free.add(
                spins[0].0,
                spins[1].0,
                spins[0].1.conj() * spins[1].1 * weight,
            );
            for (vertex, spin) in spins {
                diagonal[vertex] += spin.norm_sqr() * weight;
                equations.free_right[vertex][0] += spin.conj() * wanted * weight;
                for (integer, factor) in offset.terms() {
                    coupling[integer as usize].push((vertex as u32, spin.conj() * factor * weight));
                }
            }
            equations.add(&offset, wanted, weight);
            if side % 1024 == 0 {
                progress.check()?;
            }
        }
        equations.add(&seams.left_over, Complex::ZERO, CLOSING_WEIGHT);

        for (vertex, value) in diagonal.into_iter().enumerate() {
            free.add_diagonal(vertex, value);
        }
        equations.coupling = coupling.into_iter().map(Combination::new).collect();
        Ok((free, equations))
    }

    /// Adds the integers' own part of an equation.
    fn add(&mut self, offset: &Combination<Complex>, wanted: Complex, weight: f64) {
        let size = self.right.len();
        for (index, (column, factor)) in offset.terms().enumerate() {
            self.right[column as usize] += factor.conj() * wanted * weight;
            let entries = &mut self.block.as_mut_slice()[column as usize * size..];
            let weighted = factor * weight;
            for (row, other) in offset.terms().skip(index) {
                entries[row as usize] += other.conj() * weighted;
            }
        }
    }

    /// None if the equations do not decide them.
    fn integers(&self, factor: &Factor, progress: &Progress) -> Result<Option<Vec<Complex>>> {
        let batches: Vec<Vec<[Complex; BATCH]>> = self
            .coupling
            .par_chunks(BATCH)
            .map(|columns| {
                progress.check()?;
                let mut right = vec![[Complex::ZERO; BATCH]; self.free_right.len()];
                for (k, column) in columns.iter().enumerate() {
                    for (vertex, weight) in column.terms() {
                        right[vertex as usize][k] = weight;
                    }
                }
                Ok(self.felt_by_integers(&factor.solve(&right)))
            })
            .collect::<Result<_>>()?;

        let count = self.coupling.len();
        let schur = DMatrix::from_fn(count, count, |row, column| {
            self.block[(row, column)] - batches[column / BATCH][row][column % BATCH]
        });
        let felt = self.felt_by_integers(&factor.solve(&self.free_right));
        let right = DVector::from_fn(count, |row, _| self.right[row] - felt[row][0]);

        let Some(cholesky) = schur.cholesky() else {
            return Ok(None);
        };
        let inverse = parallel::map_slow(count, progress, |column| {
            cholesky.solve(&DVector::from_fn(count, |row, _| {
                f64::from(row == column).into()
            }))
        })?;
        let covariance = DMatrix::from_fn(count, count, |row, column| inverse[column][row]);
        rounded(cholesky.solve(&right), covariance, progress).map(Some)
    }

    /// The adjoint of the coupling, times columns of free places.
    fn felt_by_integers<const D: usize>(&self, places: &[[Complex; D]]) -> Vec<[Complex; D]> {
        let felt = |column: &Combination<Complex>| {
            let mut sums = [Complex::ZERO; D];
            for (vertex, weight) in column.terms() {
                for (sum, place) in sums.iter_mut().zip(&places[vertex as usize]) {
                    *sum += weight.conj() * place;
                }
            }
            sums
        };
        self.coupling.iter().map(felt).collect()
    }
}

/// Of the angle across from a side.
fn cotangent(sides: &[Complex], side: usize) -> f64 {
    let angle = -sides[next(side)] * sides[previous(side)].conj();
    angle.re / angle.im.abs().max(f64::MIN_POSITIVE)
}

pub fn nearest_whole(z: Complex) -> Complex {
    Complex::new(z.re.round(), z.im.round())
}

/// Fixes the most certain value at its nearest integer, and lets the others follow by their
/// covariance with it, until all are fixed.
fn rounded(
    mut values: DVector<Complex>,
    mut covariance: DMatrix<Complex>,
    progress: &Progress,
) -> Result<Vec<Complex>> {
    let mut waiting: Vec<usize> = (0..values.len()).collect();
    loop {
        progress.check()?;
        let doubt = |&k: &usize| {
            let off = values[k] - nearest_whole(values[k]);
            (off.re.abs().max(off.im.abs()) - 0.5) / covariance[(k, k)].re.abs()
        };
        let Some(fixed) = cheapest(waiting.iter().copied(), doubt) else {
            return Ok(values.iter().copied().map(nearest_whole).collect());
        };
        waiting.retain(|&k| k != fixed);

        let shared = covariance.column(fixed).into_owned();
        let step = nearest_whole(values[fixed]) - values[fixed];
        for &k in &waiting {
            let gain = shared[k] / shared[fixed].re;
            values[k] += gain * step;
            let mut column = covariance.column_mut(k);
            for &row in &waiting {
                column[row] -= shared[row] * gain.conj();
            }
        }
    }
}
