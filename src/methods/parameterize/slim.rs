//! Relaxing a flat layout towards the least symmetric Dirichlet energy |J|² + |J⁻¹|², by the
//! reweighted steps of Rabinovich, Poranne, Panozzo and Sorkine-Hornung (SLIM, 2017).

use nalgebra::{Matrix2, Matrix2x3, Vector1};

use super::chart::Element;
use super::gaps::{Bridge, bridges};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::Mesh;
use crate::geometry::polygon::is_simple;
use crate::numeric::cholesky::Pattern;
use crate::progress::Progress;

const MOST_STEPS: usize = 25;

/// A step that lowers the energy by no more than this share is the last.
const LEAST_GAIN: f64 = 0.012;

/// New bridges need a new analysis of the matrix, which costs more than a step. Meanwhile no rim
/// may cross itself.
const STEPS_A_BRIDGING: usize = 3;

/// The line search's first length, in steps of the proxy, and the factor from one trial to the
/// next. Far from the optimum the proxy is too timid, so the search starts past its step.
const FIRST_LENGTH: f64 = 3.2;
const LENGTH_FACTOR: f64 = 0.55;
const MOST_TRIALS: i32 = 14;

/// The pattern of a step's matrix, and the bridges that it holds for.
struct Analysis {
    bridges: Vec<Bridge>,
    pattern: Pattern,
}

impl Analysis {
    /// `elements` includes those of the bridges.
    fn new(bridges: Vec<Bridge>, elements: &[Element], vertices: usize) -> Result<Self> {
        let places: Vec<[u32; 2]> = elements
            .iter()
            .flat_map(|element| {
                pairs().map(move |(a, b)| [unknown(element, a), unknown(element, b)])
            })
            .collect();
        let pattern = Pattern::new(2 * vertices, &places)?;
        Ok(Self { bridges, pattern })
    }
}

/// A move along a step, and the energy that it leads to.
struct Trial {
    length: f64,
    energy: f64,
}

/// Moves a layout of `mesh` towards the shapes of `elements`, flipping no face and keeping `rim`
/// from crossing itself.
pub fn relax(
    layout: &mut Vec<Uv>,
    mut elements: Vec<Element>,
    mesh: &Mesh,
    rim: &[u32],
    progress: &Progress,
) -> Result<()> {
    let own = elements.len();
    let area = mesh.area();
    let mut analysed: Option<Analysis> = None;
    for taken in 0..MOST_STEPS {
        progress.check()?;

        let spanning = match &analysed {
            Some(known) if taken % STEPS_A_BRIDGING != 0 => known.bridges.clone(),
            _ => bridges(mesh, area, rim, layout),
        };
        elements.truncate(own);
        for bridge in &spanning {
            elements.push(bridge.element(mesh, area, layout));
        }

        let reusable = analysed.take().filter(|known| known.bridges == spanning);
        let analyse = || match reusable {
            Some(known) => Ok(known),
            None => Analysis::new(spanning, &elements, layout.len()),
        };
        let evaluate = || (energy(&elements, layout), assemble(&elements, layout));
        let (analysis, (current, (values, right))) = rayon::join(analyse, evaluate);

        let pattern = &analysed.insert(analysis?).pattern;
        let Ok(step) = pattern.factor(values).map(|factor| factor.solve(&right)) else {
            break;
        };

        let best = line_search(&elements, rim, layout, &step, current);
        *layout = moved(layout, &step, best.length);
        if best.energy >= (1.0 - LEAST_GAIN) * current {
            break;
        }
    }
    Ok(())
}

/// Tries ever shorter moves, and stops where the energy turns. The length is 0 if none is below the
/// `current` energy.
fn line_search(
    elements: &[Element],
    rim: &[u32],
    layout: &[Uv],
    step: &[Vector1<f64>],
    current: f64,
) -> Trial {
    let has_simple_rim = |layout: &[Uv]| {
        let outline: Vec<Uv> = rim.iter().map(|&vertex| layout[vertex as usize]).collect();
        is_simple(&outline)
    };

    let mut best = Trial {
        length: 0.0,
        energy: current,
    };
    for k in 0..MOST_TRIALS {
        let length = FIRST_LENGTH * LENGTH_FACTOR.powi(k);
        let trial = moved(layout, step, length);
        let energy = energy(elements, &trial);
        if energy < best.energy && has_simple_rim(&trial) {
            best = Trial { length, energy };
        } else if best.length > 0.0 {
            break;
        }
    }
    best
}

fn moved(layout: &[Uv], step: &[Vector1<f64>], length: f64) -> Vec<Uv> {
    layout
        .iter()
        .enumerate()
        .map(|(i, place)| place + Uv::new(step[2 * i].x, step[2 * i + 1].x) * length)
        .collect()
}

#[inline]
fn jacobian(element: &Element, layout: &[Uv]) -> Matrix2<f64> {
    let corners = element.corners.map(|vertex| layout[vertex]);
    Matrix2x3::from_columns(&corners) * element.gradients.transpose()
}

/// Infinite if a face is flipped.
fn energy(elements: &[Element], layout: &[Uv]) -> f64 {
    let density =
        |j: Matrix2<f64>| j.norm_squared() * (1.0 + 1.0 / j.determinant().max(0.0).powi(2));
    elements
        .iter()
        .map(|element| element.area * density(jacobian(element, layout)))
        .sum()
}

/// The pairs of an element's six unknowns.
fn pairs() -> impl Iterator<Item = (usize, usize)> {
    (0..6).flat_map(|a| (a..6).map(move |b| (a, b)))
}

fn unknown(element: &Element, k: usize) -> u32 {
    (2 * element.corners[k / 2] + k % 2) as u32
}

/// The entries of a step's matrix, in the order of [`pairs`], and its right-hand side.
fn assemble(elements: &[Element], layout: &[Uv]) -> (Vec<f64>, Vec<Vector1<f64>>) {
    let mut values = Vec::with_capacity(21 * elements.len());
    let mut right = vec![Vector1::zeros(); 2 * layout.len()];
    for element in elements {
        let (weight, slope) = proxy(&jacobian(element, layout));

        let forces = slope * element.gradients * element.area;
        for (k, force) in forces.iter().enumerate() {
            right[unknown(element, k) as usize].x -= force;
        }

        let products = element.gradients.tr_mul(&element.gradients) * element.area;
        for a in 0..6 {
            for b in a..6 {
                // The trace more on the diagonal pins the translation down.
                let pin = if a == b { 1.0 + 1e-9 } else { 1.0 };
                values.push(products[(a / 2, b / 2)] * weight[(a % 2, b % 2)] * pin);
            }
        }
    }
    (values, right)
}

/// SLIM's weight U diag((σ + 1)(σ² + 1)/σ³) Uᵀ for the singular values σ of `j`, and half the
/// energy's gradient.
fn proxy(j: &Matrix2<f64>) -> (Matrix2<f64>, Matrix2<f64>) {
    let square = j * j.transpose();
    let determinant = j.determinant();

    // The squares of the singular values.
    let large = square.trace() / 2.0 + ((square.m11 - square.m22) / 2.0).hypot(square.m12);
    let small = determinant * determinant / large;

    let [soft, stiff] = [large, small]
        .map(|squared| (squared.sqrt() + 1.0) * (squared + 1.0) / (squared * squared.sqrt()));
    let along_large = (square - Matrix2::identity() * small) / (large - small).max(1e-9 * large);
    let weight = Matrix2::identity() * stiff + along_large * (soft - stiff);

    let adjugate = Matrix2::new(square.m22, -square.m12, -square.m21, square.m11);
    let inverse = adjugate / (determinant * determinant);
    let slope = j - inverse * inverse * j;

    (weight, slope)
}
