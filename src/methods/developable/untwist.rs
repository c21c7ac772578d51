//! Steps that take a strip (1 − v) a(u) + v b(u) towards its samples, and the twist out of it.
//!
//! Gauss-Newton steps minimise the samples' distances to their tangent planes plus a weight times
//! the squared twist, which is the angle between the normals at a ruling's two ends. Rulings that
//! cross have no twist to show for it, so the depth of their crossing counts as twist too.

use nalgebra::{Matrix3, Vector1};

use crate::error::Result;
use crate::geometry::nurbs::{Basis, Evaluator, Patch};
use crate::geometry::{Point, Uv};
use crate::methods::fit::{Sample, Sheet};
use crate::numeric::cholesky::Pattern;
use crate::numeric::simd::accumulate;
use crate::numeric::statistics::rms;
use crate::progress::Progress;

/// The least weight of a step's size, which holds what the data leave free.
pub const DAMPING: f64 = 1e-4;

/// The weight of the third differences of the edges.
const FAIRING: f64 = 1e-4;

/// The weight of a step's relative change to the width between rulings.
const WIDTH_DAMPING: f64 = 1e-6;

/// How many steps are tried, ever more damped, for one that lowers the objective.
const ATTEMPTS: usize = 5;

/// The most that a step changes any coordinate. The twist is far from linear in a long step.
const LONGEST_STEP: f64 = 0.03;

/// The number of places in a span at which the twist is measured.
const NODES: usize = 6;

/// The unknowns of a row of two control points.
const ROW: usize = 6;

/// The unknowns that one span touches: four rows.
const BLOCK: usize = 4 * ROW;

/// One step that lowers the objective, damped as much as that needs (Levenberg and Marquardt).
/// Gives the next damping.
pub fn descend(
    sheet: &mut Sheet,
    stride: usize,
    twist_weight: f64,
    mut damping: f64,
    progress: &Progress,
) -> Result<f64> {
    let objective = |sheet: &mut Sheet| -> Result<f64> {
        sheet.correct_feet(stride, 3, progress)?;
        Ok(sheet.rms(stride).powi(2) + twist_weight * rms_twist(&sheet.patch).powi(2))
    };

    let before = objective(sheet)?;
    let start = sheet.patch.control.clone();
    for _ in 0..ATTEMPTS {
        if take_step(sheet, stride, twist_weight, damping).is_ok() && objective(sheet)? < before {
            return Ok((damping / 5.0).max(DAMPING));
        }
        sheet.patch.control.clone_from(&start);
        sheet.correct_feet(stride, 3, progress)?;
        damping *= 10.0;
    }
    Ok(1e3 * DAMPING)
}

fn rms_twist(patch: &Patch) -> f64 {
    let surface = Evaluator::new(patch);
    let twist = |u: f64| {
        let [a, b] = [0.0, 1.0].map(|v| surface.frame(&Uv::new(u, v)));
        let ruling = Ruling {
            tangents: [a.du, b.du],
            direction: a.dv,
        };
        let depth = ruling.crossing().map_or(0.0, |crossing| crossing.depth);
        ruling.twist().hypot(depth)
    };
    rms(patch.bases[0].lattice(NODES - 1).into_iter().map(twist))
}

/// A ruling, and how its two ends move along the strip.
struct Ruling {
    tangents: [Point; 2],
    direction: Point,
}

/// How a ruling crosses its neighbours.
struct Crossing {
    /// The end that moves backwards.
    end: usize,
    /// Its speed, over that of the other end.
    depth: f64,
    /// The gradient of the depth by that end's tangent.
    slope: Point,
}

impl Ruling {
    /// How fast each end moves across the ruling, times the ruling's length.
    fn widths(&self) -> [f64; 2] {
        self.tangents
            .map(|tangent| tangent.cross(&self.direction).norm())
    }

    /// The factor on the determinant of the three vectors that gives the twist.
    fn scale(&self) -> f64 {
        // Near an apex one end has no normal to speak of, and must not outweigh the rest.
        let [first, second] = self.widths();
        let least = 0.02 * first.max(second).powi(2);
        self.direction.norm() / (first * second).max(least).max(1e-300)
    }

    /// None unless the ruling's two ends move across it in opposite senses.
    fn crossing(&self) -> Option<Crossing> {
        let [first, second] = self.widths();
        let end = usize::from(second < first);
        let d = self.direction;
        let across = d.cross(&self.tangents[1 - end]).cross(&d);
        let slope = -across / first.max(second).powi(2).max(1e-300);
        let depth = slope.dot(&self.tangents[end]);
        (depth > 0.0).then_some(Crossing { end, depth, slope })
    }

    fn twist(&self) -> f64 {
        let [a, b] = self.tangents;
        Matrix3::from_columns(&[a, b, self.direction]).determinant() * self.scale()
    }
}

fn take_step(sheet: &mut Sheet, stride: usize, twist_weight: f64, damping: f64) -> Result<()> {
    let spans = sheet.patch.bases[0].spans();
    let mut blocks = vec![Block::EMPTY; spans];
    add_distances(&mut blocks, sheet, stride);
    for (span, block) in blocks.iter_mut().enumerate() {
        for node in 0..NODES {
            let x = node as f64 / (NODES - 1) as f64 - 0.5;
            add_twist(block, &sheet.patch, span, x, twist_weight);
        }
        add_fairing(block, &sheet.patch, span);
    }

    let step = solve(&blocks, &sheet.patch.bases[0], damping)?;
    let longest = step.iter().map(|part| part.x.abs()).fold(0.0, f64::max);
    let share = (LONGEST_STEP / longest).min(1.0);
    for (point, step) in sheet.patch.control.iter_mut().zip(step.chunks(3)) {
        *point += Point::from_fn(|axis, _| step[axis].x) * share;
    }
    Ok(())
}

/// The normal equations of one span.
#[derive(Clone)]
struct Block {
    matrix: [[f64; BLOCK]; BLOCK],
    right: [f64; BLOCK],
}

impl Block {
    const EMPTY: Self = Self {
        matrix: [[0.0; BLOCK]; BLOCK],
        right: [0.0; BLOCK],
    };

    /// Adds a residual that changes by `gradient(row, end)` for a move of each control point.
    fn add(&mut self, residual: f64, weight: f64, gradient: impl Fn(usize, usize) -> Point) {
        let mut row = [0.0; BLOCK];
        let (points, _) = row.as_chunks_mut::<3>();
        for (k, point) in points.iter_mut().enumerate() {
            *point = gradient(k / 2, k % 2).into();
        }

        for (k, slope) in row.iter().enumerate() {
            accumulate(&mut self.matrix[k][k..], weight * slope, &row[k..]);
            self.right[k] -= weight * slope * residual;
        }
    }
}

/// The derivatives of this `order` of a span's four functions, at `x` in it.
fn weights(basis: &Basis, span: usize, x: f64, order: usize) -> [f64; 4] {
    let mut weights = [0.0; 4];
    for (weight, value) in weights.iter_mut().zip(basis.derivatives(span, x, order)) {
        *weight = value;
    }
    weights
}

/// Adds the distance of every `stride`-th sample to its tangent plane.
fn add_distances(blocks: &mut [Block], sheet: &Sheet, stride: usize) {
    let basis = &sheet.patch.bases[0];
    let surface = Evaluator::new(&sheet.patch);
    let count = sheet.samples.len().div_ceil(stride) as f64;
    for Sample { point, foot, .. } in sheet.samples.iter().step_by(stride) {
        let (span, x) = basis.locate(foot.uv.x);
        let along = weights(basis, span, x, 0);
        let across = [1.0 - foot.uv.y, foot.uv.y];

        let distance = (surface.point(&foot.uv) - point).dot(&foot.normal);
        blocks[span].add(distance, 1.0 / count, |row, end| {
            foot.normal * (along[row] * across[end])
        });
    }
}

/// Adds the twist of the ruling at `x` in a span, and the change of the strip's width there.
fn add_twist(block: &mut Block, patch: &Patch, span: usize, x: f64, twist_weight: f64) {
    let basis = &patch.bases[0];
    let nodes = (NODES * basis.spans()) as f64;
    let along = weights(basis, span, x, 0);
    let slopes = weights(basis, span, x, 1);

    let blend = |weights: &[f64; 4], end: usize| {
        (0..4)
            .map(|row| patch.control[2 * basis.function(span, row) + end] * weights[row])
            .sum::<Point>()
    };
    let a = blend(&slopes, 0);
    let b = blend(&slopes, 1);
    let d = blend(&along, 1) - blend(&along, 0);
    let ruling = Ruling {
        tangents: [a, b],
        direction: d,
    };

    // A strip of no width has no twist either, so a step is kept from narrowing it.
    for (edge, width) in ruling.widths().into_iter().enumerate() {
        let across = d.cross(&ruling.tangents[edge]).cross(&d) / (width * width).max(1e-300);
        block.add(0.0, WIDTH_DAMPING / nodes, |row, end| {
            if end == edge {
                across * slopes[row]
            } else {
                Point::zeros()
            }
        });
    }

    if let Some(crossing) = ruling.crossing() {
        block.add(crossing.depth, twist_weight / nodes, |row, end| {
            crossing.slope * (slopes[row] * f64::from(end == crossing.end))
        });
    }

    // The determinant's gradients by the tangent at each end, and by the direction.
    let by_tangent = [b.cross(&d), d.cross(&a)];
    let by_direction = a.cross(&b);
    let scale = ruling.scale();
    block.add(ruling.twist(), twist_weight / nodes, |row, end| {
        let sign = [-1.0, 1.0][end];
        (by_tangent[end] * slopes[row] + by_direction * (along[row] * sign)) * scale
    });
}

/// Adds the third differences of both edges over a span.
fn add_fairing(block: &mut Block, patch: &Patch, span: usize) {
    let basis = &patch.bases[0];
    let third = weights(basis, span, 0.0, 3).map(|value| value * basis.width(span).powi(3));
    let weight = FAIRING / basis.spans() as f64;
    for edge in 0..2 {
        for axis in 0..3 {
            let residual = (0..4)
                .map(|row| patch.control[2 * basis.function(span, row) + edge][axis] * third[row])
                .sum();
            block.add(residual, weight, |row, end| {
                let slope = if end == edge { third[row] } else { 0.0 };
                Point::ith(axis, slope)
            });
        }
    }
}

/// The change of each coordinate of each control point.
fn solve(blocks: &[Block], basis: &Basis, damping: f64) -> Result<Vec<Vector1<f64>>> {
    let unknowns = ROW * basis.count();
    let spans = blocks.len();
    let pairs = || (0..BLOCK).flat_map(|a| (a..BLOCK).map(move |b| [a, b]));

    let mut places: Vec<[u32; 2]> = Vec::new();
    let mut right = vec![Vector1::zeros(); unknowns];
    for (span, block) in blocks.iter().enumerate() {
        let unknown: [usize; BLOCK] =
            std::array::from_fn(|k| ROW * basis.function(span, k / ROW) + k % ROW);
        places.extend(pairs().map(|pair| pair.map(|k| unknown[k] as u32)));
        for (index, part) in unknown.into_iter().zip(block.right) {
            right[index].x += part;
        }
    }
    places.extend((0..unknowns as u32).map(|unknown| [unknown; 2]));

    let diagonal = std::iter::repeat_n(damping / spans as f64, unknowns);
    let entries = blocks
        .iter()
        .flat_map(|block| pairs().map(move |[a, b]| block.matrix[a][b]))
        .chain(diagonal);
    let pattern = Pattern::new(unknowns, &places)?;
    Ok(pattern.factor(entries)?.solve(&right))
}
