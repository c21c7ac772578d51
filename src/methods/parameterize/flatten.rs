//! Parameters from a coarse mesh that is laid flat without flips.
//!
//! A Tutte embedding is relaxed, with a free boundary, towards the least symmetric Dirichlet energy
//! |J|² + |J⁻¹|², by the reweighted steps of Rabinovich, Poranne, Panozzo and Sorkine-Hornung (SLIM, 2017).
//! No face ever flips, and faces across the gaps keep distant parts from overlapping.

use std::f64::consts::TAU;

use nalgebra::{Matrix2, Matrix2x3, Vector1};

use super::Parameters;
use super::chart::{Chart, Element};
use super::gaps::{Bridge, bridges};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::{Mesh, area_vector};
use crate::geometry::polygon::{is_simple, sides};
use crate::numeric::cholesky::Pattern;
use crate::progress::Progress;

/// The say that the faces over a hole have. They only keep it from turning inside out.
const HOLE_WEIGHT: f64 = 0.03;

const BLUR_ROUNDS: usize = 4;

/// 0 keeps true sizes, and 1 makes all faces of the coarse mesh equal.
const MAGNIFICATION: f64 = 0.6;

const MOST_STEPS: usize = 25;
const LEAST_GAIN: f64 = 0.004;

/// New bridges need a new analysis of the matrix, which costs more than a step. Meanwhile no rim may cross itself.
const STEPS_A_BRIDGING: usize = 3;

/// None unless the chart is a disc, with or without holes.
pub fn flatten(chart: &Chart, progress: &Progress) -> Result<Option<Parameters>> {
    let rims = chart.rims();
    if rims.is_empty() || chart.mesh.topology().genus > 0 {
        return Ok(None);
    }
    let mesh = chart.patched(&rims[1..]);
    let scales = magnifications(chart, &mesh);
    let mut elements: Vec<Element> = (0..mesh.faces.len())
        .map(|face| {
            Element::new(
                mesh.faces[face],
                mesh.corners(face).map(|corner| corner * scales[face]),
            )
        })
        .collect();
    elements[chart.mesh.faces.len()..]
        .iter_mut()
        .for_each(|element| element.area *= HOLE_WEIGHT);
    let mut layout = tutte(&mesh, &rims[0])?;
    relax(&mut layout, elements, &mesh, &rims[0], progress)?;
    let corners = |face: usize| mesh.faces[face].map(|vertex| layout[vertex as usize]);
    let flat_area: f64 = (0..chart.mesh.faces.len())
        .map(corners)
        .map(|[a, b, c]| (b - a).perp(&(c - a)) / 2.0)
        .sum();
    let scale = (chart.mesh.area() / flat_area).sqrt();
    Ok(scale.is_finite().then(|| {
        Parameters::squared_up(chart.places(|face| corners(face).map(|corner| corner * scale)))
    }))
}

/// A factor on each face's size that gives detail more room, and so more control points. The coarse mesh has
/// small faces where the shape is intricate.
fn magnifications(chart: &Chart, mesh: &Mesh) -> Vec<f64> {
    let own = chart.mesh.faces.len();
    let usual = chart.mesh.area() / own as f64;
    let mut logs: Vec<f64> = mesh
        .triangles()
        .map(|corners| {
            (area_vector(&corners).norm() / usual)
                .clamp(0.02, 10.0)
                .ln()
        })
        .collect();
    for round in 0..BLUR_ROUNDS {
        let mut sums = vec![(0.0, 1e-9); mesh.vertices.len()];
        for (face, log) in
            mesh.faces
                .iter()
                .zip(&logs)
                .take(if round == 0 { own } else { usize::MAX })
        {
            face.iter().for_each(|&vertex| {
                sums[vertex as usize] =
                    (sums[vertex as usize].0 + log, sums[vertex as usize].1 + 1.0)
            });
        }
        logs = mesh
            .faces
            .iter()
            .map(|face| {
                face.iter()
                    .map(|&vertex| sums[vertex as usize].0 / sums[vertex as usize].1)
                    .sum::<f64>()
                    / 3.0
            })
            .collect();
    }
    logs.into_iter()
        .map(|log| (-0.5 * MAGNIFICATION * log).exp())
        .collect()
}

/// The rim on a circle of the mesh's area, and every other vertex at the mean of its neighbours.
fn tutte(mesh: &Mesh, rim: &[u32]) -> Result<Vec<Uv>> {
    let count = mesh.vertices.len();
    let lengths: Vec<f64> = sides(rim)
        .map(|(a, b)| (mesh.vertices[a as usize] - mesh.vertices[b as usize]).norm() + 1e-12)
        .collect();
    let (radius, total) = (
        (2.0 * mesh.area() / TAU).sqrt(),
        lengths.iter().sum::<f64>(),
    );
    let (mut fixed, mut angle) = (vec![None; count], 0.0_f64);
    for (&vertex, length) in rim.iter().zip(lengths) {
        fixed[vertex as usize] = Some(Uv::new(angle.cos(), angle.sin()) * radius);
        angle += TAU * length / total;
    }
    let mut right: Vec<Uv> = fixed
        .iter()
        .map(|place| place.unwrap_or_default())
        .collect();
    let mut entries: Vec<([u32; 2], f64)> = rim.iter().map(|&vertex| ([vertex; 2], 1.0)).collect();
    for (a, b) in mesh
        .faces
        .iter()
        .flat_map(|face| sides(face))
        .filter(|&(a, _)| fixed[a as usize].is_none())
    {
        entries.push(([a, a], 1.0));
        match fixed[b as usize] {
            Some(place) => right[a as usize] += place,
            None => entries.push(([a, b], -0.5)),
        }
    }
    let (places, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
    Ok(Pattern::new(count, &places)?.factor(values)?.solve(&right))
}

#[inline]
fn jacobian(element: &Element, layout: &[Uv]) -> Matrix2<f64> {
    Matrix2x3::from_columns(&element.corners.map(|vertex| layout[vertex]))
        * element.gradients.transpose()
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

fn analyse(elements: &[Element], vertices: usize) -> Result<Pattern> {
    let places = elements
        .iter()
        .flat_map(|element| pairs().map(move |(a, b)| [unknown(element, a), unknown(element, b)]));
    Pattern::new(2 * vertices, &places.collect::<Vec<[u32; 2]>>())
}

/// The entries of a step's matrix, in the order of [`analyse`], and its right-hand side.
fn assemble(elements: &[Element], layout: &[Uv]) -> (Vec<f64>, Vec<Vector1<f64>>) {
    let (mut values, mut right) = (
        Vec::with_capacity(21 * elements.len()),
        vec![Vector1::zeros(); 2 * layout.len()],
    );
    for element in elements {
        let (weight, slope) = proxy(&jacobian(element, layout));
        let (forces, products) = (
            slope * element.gradients * element.area,
            element.gradients.tr_mul(&element.gradients) * element.area,
        );
        (0..6).for_each(|k| right[unknown(element, k) as usize].x -= forces[k]);
        // The trace more on the diagonal pins the translation down.
        pairs().for_each(|(a, b)| {
            values.push(
                products[(a / 2, b / 2)]
                    * weight[(a % 2, b % 2)]
                    * if a == b { 1.0 + 1e-9 } else { 1.0 },
            )
        });
    }
    (values, right)
}

fn relax(
    layout: &mut Vec<Uv>,
    mut elements: Vec<Element>,
    mesh: &Mesh,
    rim: &[u32],
    progress: &Progress,
) -> Result<()> {
    let (own, area, mut analysed) = (elements.len(), mesh.area(), None::<(Vec<Bridge>, Pattern)>);
    for taken in 0..MOST_STEPS {
        progress.check()?;
        let spanning = match &analysed {
            Some((known, _)) if taken % STEPS_A_BRIDGING != 0 => known.clone(),
            _ => bridges(mesh, area, rim, layout),
        };
        elements.truncate(own);
        elements.extend(
            spanning
                .iter()
                .map(|bridge| bridge.element(mesh, area, layout)),
        );
        let (elements, known) = (
            &elements,
            analysed.take().filter(|known| known.0 == spanning),
        );
        let (known, (current, (values, right))) = rayon::join(
            || {
                known.map_or_else(
                    || analyse(elements, layout.len()).map(|pattern| (spanning, pattern)),
                    Ok,
                )
            },
            || (energy(elements, layout), assemble(elements, layout)),
        );
        let pattern = &analysed.insert(known?).1;
        let Ok(step) = pattern.factor(values).map(|factor| factor.solve(&right)) else {
            break;
        };
        let moved = |length: f64| {
            layout
                .iter()
                .enumerate()
                .map(|(i, place)| place + Uv::new(step[2 * i].x, step[2 * i + 1].x) * length)
                .collect::<Vec<Uv>>()
        };
        // Far from the optimum the proxy is too timid, so the search starts past its step and stops where the energy turns.
        let mut best = (current, 0.0);
        for length in (0..14).map(|k| 3.2 * 0.55_f64.powi(k)) {
            let trial = moved(length);
            match energy(elements, &trial) {
                lower
                    if lower < best.0
                        && is_simple(
                            &rim.iter()
                                .map(|&vertex| trial[vertex as usize])
                                .collect::<Vec<Uv>>(),
                        ) =>
                {
                    best = (lower, length)
                }
                _ if best.1 > 0.0 => break,
                _ => {}
            }
        }
        *layout = moved(best.1);
        if best.0 >= (1.0 - LEAST_GAIN) * current {
            break;
        }
    }
    Ok(())
}

/// SLIM's weight U diag((σ + 1)(σ² + 1)/σ³) Uᵀ for the singular values σ of `j`, and half the energy's gradient.
fn proxy(j: &Matrix2<f64>) -> (Matrix2<f64>, Matrix2<f64>) {
    let (square, determinant) = (j * j.transpose(), j.determinant());
    let large = square.trace() / 2.0 + ((square.m11 - square.m22) / 2.0).hypot(square.m12);
    let small = determinant * determinant / large;
    let [soft, stiff] = [large, small]
        .map(|squared| (squared.sqrt() + 1.0) * (squared + 1.0) / (squared * squared.sqrt()));
    let along_large = (square - Matrix2::identity() * small) / (large - small).max(1e-9 * large);
    let inverse = Matrix2::new(square.m22, -square.m12, -square.m21, square.m11)
        / (determinant * determinant);
    (
        Matrix2::identity() * stiff + along_large * (soft - stiff),
        j - inverse * inverse * j,
    )
}
