//! Fitting a developable strip (1 − v) a(u) + v b(u) to a scan.
//!
//! Gauss-Newton steps minimise the samples' distances to their tangent planes plus a weight times the squared twist,
//! which is the angle between the normals at a ruling's two ends. The weight rises until no twist is left, so a
//! doubly curved scan gets a true developable that misses its points.

use nalgebra::{Matrix3, Vector1};

use super::{enclosing, march, past_corners};
use crate::error::Result;
use crate::geometry::nurbs::{Basis, Curve, Evaluator, Frame, Locator, Patch};
use crate::geometry::{Point, Uv};
use crate::methods::fit::{Sample, Sheet};
use crate::methods::prepare::Scan;
use crate::methods::ruled::swept;
use crate::numeric::cholesky::Pattern;
use crate::numeric::parallel;
use crate::numeric::simd::accumulate;
use crate::numeric::statistics::{quantile, rms};
use crate::progress::Progress;

/// The weight of the twist in each step, against the mean squared distance at unit size.
const TWIST_WEIGHTS: [f64; 12] = [
    1e-5, 1e-4, 1e-4, 1e-3, 1e-3, 1e-2, 1e-2, 1e-1, 1e-1, 1.0, 1.0, 1.0,
];

/// The weights of a step's size, which holds what the data leave free, and of the third differences of the edges.
const DAMPING: f64 = 1e-4;
const FAIRING: f64 = 1e-4;

/// The weight of a step's relative change to the width between rulings.
const WIDTH_DAMPING: f64 = 1e-6;

/// The most samples of a step, and the most spans.
const SAMPLES: usize = 15_000;
const MOST_SPANS: usize = 200;

const NODES: usize = 6;

/// The unknowns that one span touches: four rows of two control points.
const BLOCK: usize = 24;

/// Fits ever more spans until all but `outlier_share` of the sites are within `tolerance`, or more do not help.
pub fn fit_scan(
    scan: &Scan,
    tolerance: f64,
    outlier_share: f64,
    progress: &Progress,
) -> Result<(Sheet, Vec<f64>)> {
    let rulings = march::rulings(&scan.sites, scan.size, progress)?;
    let places: Vec<f64> = (0..rulings.len())
        .map(|k| k as f64 / (rulings.len() - 1) as f64)
        .collect();
    let patches = [swept(Curve::fitted(
        Basis::uniform(3, 4 + rulings.len() / 12, false),
        &places,
        &rulings,
    )?)];
    let locator = Locator::new(&patches)?;
    let samples = parallel::map(scan.sites.len(), progress, |i| {
        let site = &scan.sites[i];
        Sample {
            point: site.point,
            foot: locator.closest(&site.point).1,
            reach: site.reach,
        }
    })?;
    let [patch] = patches;
    let mut sheet = strip(patch, samples);
    // The last rulings that were found lie short of the sheet's ends. The strip gets there while it is still stiff.
    for more in [0, 0, 0, 4 + rulings.len() / 10] {
        sheet.correct_feet(1, 3, progress)?;
        reframe(&mut sheet, more)?;
    }
    let (stride, mut history, mut best) = (
        scan.sites.len().div_ceil(SAMPLES),
        Vec::new(),
        None::<(Sheet, f64)>,
    );
    loop {
        let mut damping = DAMPING;
        for (step, &weight) in TWIST_WEIGHTS.iter().enumerate() {
            if step == 2 || step == 5 {
                sheet.correct_feet(1, 3, progress)?;
                reframe(&mut sheet, 0)?;
            }
            damping = descend(&mut sheet, stride, weight, damping, progress)?;
            history.push(sheet.rms(stride));
            progress.report(
                1.0 - 12.0 / (12 + history.len()) as f64,
                history.last().copied(),
            );
            progress.preview_grid(sheet.patch.size(), |i, j| sheet.patch.control[2 * i + j]);
        }
        sheet.correct_feet(1, 4, progress)?;
        let (bound, spans) = (
            quantile(sheet.distances(), 1.0 - 0.9 * outlier_share),
            sheet.patch.bases[0].spans(),
        );
        match best {
            Some((coarser, before)) if bound > 0.9 * before && bound > tolerance => {
                return Ok((coarser, history));
            }
            _ if bound <= tolerance || spans >= MOST_SPANS.min(scan.sites.len().isqrt() / 3) => {
                return Ok((sheet, history));
            }
            _ => best = Some((sheet.clone(), bound)),
        }
        reframe(&mut sheet, spans)?;
    }
}

/// Cuts the strip back, or lengthens it, to smooth edges just round its samples, and adds `more` spans. A strip that is
/// wider than its data would reach the edge of regression.
fn reframe(sheet: &mut Sheet, more: usize) -> Result<()> {
    const BINS: usize = 30;
    let window = sheet.occupied(sheet.rim_width());
    let mut ranges = [None::<Uv>; BINS];
    for uv in sheet.samples.iter().map(|sample| sample.foot.uv) {
        let range = &mut ranges[((window.relative(&uv).x * BINS as f64) as usize).min(BINS - 1)];
        *range = Some(range.map_or(Uv::repeat(uv.y), |range| {
            Uv::new(range.x.min(uv.y), range.y.max(uv.y))
        }));
    }
    let margin = Uv::new(-1.0, 1.0) * (2.0 * sheet.rim_width() / sheet.extent.y);
    let bin =
        |(k, range): (usize, Option<Uv>)| Some(((k as f64 + 0.5) / BINS as f64, range? + margin));
    let (places, ranges): (Vec<f64>, Vec<Uv>) =
        ranges.into_iter().enumerate().filter_map(bin).unzip();
    let (ends, surface) = (
        enclosing(&places, &past_corners(ranges))?,
        Evaluator::new(&sheet.patch),
    );
    let before = |uv: Uv| {
        Uv::new(
            window.min.x + uv.x * window.extent().x,
            ends.at(uv.x).dot(&Uv::new(1.0 - uv.y, uv.y)),
        )
    };
    let bases = [
        Basis::uniform(3, sheet.patch.size()[0] + more, false),
        Basis::uniform(1, 2, false),
    ];
    let mut samples = std::mem::take(&mut sheet.samples);
    for uv in samples.iter_mut().map(|sample| &mut sample.foot.uv) {
        let (u, range) = (window.relative(uv).x, ends.at(window.relative(uv).x));
        *uv = Uv::new(u, (uv.y - range.x) / (range.y - range.x).max(1e-9));
    }
    *sheet = strip(
        Patch::interpolating(bases, |uv| surface.point(&before(uv))),
        samples,
    );
    Ok(())
}

fn strip(patch: Patch, samples: Vec<Sample>) -> Sheet {
    let middle = Evaluator::new(&patch).frame(&Uv::repeat(0.5));
    Sheet::of(
        patch,
        Uv::new(middle.du.norm(), middle.dv.norm()).add_scalar(1e-9),
        samples,
    )
}

/// The places in a span at which the twist is measured.
fn nodes() -> impl Iterator<Item = f64> {
    (0..NODES).map(|node| node as f64 / (NODES - 1) as f64 - 0.5)
}

/// The twist at a ruling `d` whose ends move along `a` and `b`, and the factor on their determinant that gives it.
fn twist([a, b, d]: [Point; 3]) -> (f64, f64) {
    // Near an apex one end has no normal to speak of, and must not outweigh the rest.
    let widths = [a, b].map(|tangent| tangent.cross(&d).norm());
    let scale = d.norm()
        / (widths[0] * widths[1])
            .max(0.02 * widths[0].max(widths[1]).powi(2))
            .max(1e-300);
    (
        Matrix3::from_columns(&[a, b, d]).determinant() * scale,
        scale,
    )
}

/// One step that lowers the objective, damped as much as that needs (Levenberg and Marquardt). Gives the next damping.
fn descend(
    sheet: &mut Sheet,
    stride: usize,
    twist_weight: f64,
    mut damping: f64,
    progress: &Progress,
) -> Result<f64> {
    let objective = |sheet: &mut Sheet| {
        sheet.correct_feet(stride, 3, progress)?;
        let surface = Evaluator::new(&sheet.patch);
        let twists = sheet.patch.bases[0]
            .lattice(NODES - 1)
            .into_iter()
            .map(|u| [0.0, 1.0].map(|v| surface.frame(&Uv::new(u, v))));
        // Rulings that cross have opposite normals at their ends, which the determinant does not see.
        let angle = |[a, b]: [Frame; 2]| {
            if a.cross().dot(&b.cross()) > 0.0 {
                twist([a.du, b.du, a.dv]).0
            } else {
                1.0
            }
        };
        Ok::<_, crate::Error>(
            sheet.rms(stride).powi(2) + twist_weight * rms(twists.map(angle)).powi(2),
        )
    };
    let (before, start) = (objective(sheet)?, sheet.patch.control.clone());
    for _ in 0..5 {
        if take_step(sheet, stride, twist_weight, damping).is_ok() && objective(sheet)? < before {
            return Ok((damping / 5.0).max(DAMPING));
        }
        sheet.patch.control.clone_from(&start);
        objective(sheet)?;
        damping *= 10.0;
    }
    Ok(1e3 * DAMPING)
}

/// The normal equations of one span.
#[derive(Clone)]
struct Block {
    matrix: [[f64; BLOCK]; BLOCK],
    right: [f64; BLOCK],
}

impl Block {
    /// Adds a residual that changes by `gradient(row, end)` for a move of each control point.
    fn add(&mut self, residual: f64, weight: f64, gradient: impl Fn(usize, usize) -> Point) {
        let mut row = [0.0; BLOCK];
        row.as_chunks_mut::<3>()
            .0
            .iter_mut()
            .enumerate()
            .for_each(|(k, slot)| *slot = gradient(k / 2, k % 2).into());
        for (k, slope) in row.iter().enumerate() {
            accumulate(&mut self.matrix[k][k..], weight * slope, &row[k..]);
            self.right[k] -= weight * slope * residual;
        }
    }
}

fn take_step(sheet: &mut Sheet, stride: usize, twist_weight: f64, damping: f64) -> Result<()> {
    let (basis, control, surface) = (
        &sheet.patch.bases[0],
        &sheet.patch.control,
        Evaluator::new(&sheet.patch),
    );
    let spans = basis.spans();
    let mut blocks = vec![
        Block {
            matrix: [[0.0; BLOCK]; BLOCK],
            right: [0.0; BLOCK]
        };
        spans
    ];
    let values = |span: usize, x: f64, order: usize| {
        let mut values = [0.0; 4];
        values
            .iter_mut()
            .zip(basis.derivatives(span, x, order))
            .for_each(|(slot, value)| *slot = value);
        values
    };
    let count = sheet.samples.len().div_ceil(stride) as f64;
    for Sample { point, foot, .. } in sheet.samples.iter().step_by(stride) {
        let (span, x) = basis.locate(foot.uv.x);
        let (along, across) = (values(span, x, 0), [1.0 - foot.uv.y, foot.uv.y]);
        blocks[span].add(
            (surface.point(&foot.uv) - point).dot(&foot.normal),
            1.0 / count,
            |row, end| foot.normal * (along[row] * across[end]),
        );
    }
    for (span, block) in blocks.iter_mut().enumerate() {
        for x in nodes() {
            let (along, slopes) = (values(span, x, 0), values(span, x, 1));
            let edge = |weights: &[f64; 4], end: usize| {
                (0..4)
                    .map(|row| control[2 * (span + row) + end] * weights[row])
                    .sum::<Point>()
            };
            let (a, b, d) = (
                edge(&slopes, 0),
                edge(&slopes, 1),
                edge(&along, 1) - edge(&along, 0),
            );
            let (widths, (twist, scale)) = (
                [a, b].map(|tangent| tangent.cross(&d).norm()),
                twist([a, b, d]),
            );
            let gradient = |row: usize, end: usize| {
                ([b.cross(&d), d.cross(&a)][end] * slopes[row]
                    + a.cross(&b) * (along[row] * [-1.0, 1.0][end]))
                    * scale
            };
            // A strip of no width has no twist either, so a step is kept from narrowing it.
            for (edge, tangent) in [a, b].iter().enumerate() {
                let across = d.cross(tangent).cross(&d) / (widths[edge] * widths[edge]).max(1e-300);
                block.add(0.0, WIDTH_DAMPING / (NODES * spans) as f64, |row, end| {
                    if end == edge {
                        across * slopes[row]
                    } else {
                        Point::zeros()
                    }
                });
            }
            block.add(twist, twist_weight / (NODES * spans) as f64, gradient);
        }
        let third = values(span, 0.0, 3).map(|value| value * basis.width(span).powi(3));
        for (edge, axis) in [0, 1]
            .into_iter()
            .flat_map(|edge| (0..3).map(move |axis| (edge, axis)))
        {
            let residual = (0..4)
                .map(|row| control[2 * (span + row) + edge][axis] * third[row])
                .sum();
            block.add(residual, FAIRING / spans as f64, |row, end| {
                Point::ith(axis, if end == edge { third[row] } else { 0.0 })
            });
        }
    }
    let unknowns = 3 * control.len();
    let pairs = || {
        (0..spans)
            .flat_map(|span| (0..BLOCK).flat_map(move |a| (a..BLOCK).map(move |b| (span, a, b))))
    };
    let diagonal = (0..unknowns as u32).map(|unknown| [unknown; 2]);
    let places: Vec<[u32; 2]> = pairs()
        .map(|(span, a, b)| [a, b].map(|k| (6 * span + k) as u32))
        .chain(diagonal)
        .collect();
    let entries = pairs()
        .map(|(span, a, b)| blocks[span].matrix[a][b])
        .chain(std::iter::repeat_n(damping / spans as f64, unknowns));
    let mut right = vec![Vector1::zeros(); unknowns];
    blocks.iter().enumerate().for_each(|(span, block)| {
        right[6 * span..]
            .iter_mut()
            .zip(block.right)
            .for_each(|(sum, part)| sum.x += part)
    });
    let step = Pattern::new(unknowns, &places)?
        .factor(entries)?
        .solve(&right);
    // The twist is far from linear in a long step.
    let share = (0.03 / step.iter().map(|part| part.x.abs()).fold(0.0, f64::max)).min(1.0);
    sheet
        .patch
        .control
        .iter_mut()
        .zip(step.chunks(3))
        .for_each(|(point, step)| *point += Point::from_fn(|axis, _| step[axis].x) * share);
    Ok(())
}
