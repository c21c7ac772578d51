//! Parameters from a coarse mesh that is laid flat without flips.
//!
//! A Tutte embedding is relaxed, with a free boundary, towards the least distortion. No face ever
//! flips, and faces across the gaps keep distant parts from overlapping.

use std::f64::consts::TAU;

use super::Parameters;
use super::chart::{Chart, Element};
use super::slim::relax;
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::mesh::{Face, Mesh, area_vector};
use crate::geometry::polygon::sides;
use crate::numeric::cholesky::Pattern;
use crate::progress::Progress;

/// The say that the faces over a hole have. They only keep it from turning inside out.
const HOLE_WEIGHT: f64 = 0.03;

/// How often the faces' sizes are averaged with their neighbours'.
const BLUR_ROUNDS: usize = 4;

/// 0 keeps true sizes, and 1 makes all faces of the coarse mesh equal.
const MAGNIFICATION: f64 = 0.6;

/// The least and the greatest area that a face counts as having, over the mean.
const SMALLEST_FACE: f64 = 0.02;
const LARGEST_FACE: f64 = 10.0;

/// None unless the chart is a disc, with or without holes.
pub fn flatten(chart: &Chart, progress: &Progress) -> Result<Option<Parameters>> {
    let rims = chart.rims();
    if rims.is_empty() || chart.mesh.topology().genus > 0 {
        return Ok(None);
    }

    let mesh = chart.patched(&rims[1..]);
    let elements = elements(chart, &mesh);
    let mut layout = tutte(&mesh, &rims[0])?;
    relax(&mut layout, elements, &mesh, &rims[0], progress)?;

    let corners = |face: usize| mesh.faces[face].map(|vertex| layout[vertex as usize]);
    let flat_area: f64 = (0..chart.mesh.faces.len())
        .map(corners)
        .map(|[a, b, c]| (b - a).perp(&(c - a)) / 2.0)
        .sum();
    let scale = (chart.mesh.area() / flat_area).sqrt();
    if !scale.is_finite() {
        return Ok(None);
    }

    let places = chart.places(|face| corners(face).map(|corner| corner * scale));
    Ok(Some(Parameters::squared_up(places)))
}

/// The faces of `mesh`, which is the chart with its holes patched, in the shapes that they rest in.
fn elements(chart: &Chart, mesh: &Mesh) -> Vec<Element> {
    let scales = magnifications(chart, mesh);
    let element = |face: usize| {
        let shape = mesh.corners(face).map(|corner| corner * scales[face]);
        Element::new(mesh.faces[face], shape)
    };

    let mut elements: Vec<Element> = (0..mesh.faces.len()).map(element).collect();
    for over_hole in &mut elements[chart.mesh.faces.len()..] {
        over_hole.area *= HOLE_WEIGHT;
    }
    elements
}

/// A factor on each face's size that gives detail more room, and so more control points. The coarse
/// mesh has small faces where the shape is intricate.
fn magnifications(chart: &Chart, mesh: &Mesh) -> Vec<f64> {
    let own = chart.mesh.faces.len();
    let usual = chart.mesh.area() / own as f64;
    let mut logs: Vec<f64> = mesh
        .triangles()
        .take(own)
        .map(|corners| area_vector(&corners).norm() / usual)
        .map(|size| size.clamp(SMALLEST_FACE, LARGEST_FACE).ln())
        .collect();

    // The faces over holes get their values in the first round, from their neighbours.
    for _ in 0..BLUR_ROUNDS {
        logs = blurred(mesh, &logs);
    }

    logs.into_iter()
        .map(|log| (-0.5 * MAGNIFICATION * log).exp())
        .collect()
}

/// Averages the values of the first faces onto the vertices, and those back onto all faces.
fn blurred(mesh: &Mesh, values: &[f64]) -> Vec<f64> {
    let mut sums = vec![0.0; mesh.vertices.len()];
    let mut counts = vec![1e-9; mesh.vertices.len()];
    for (face, value) in mesh.faces.iter().zip(values) {
        for &vertex in face {
            sums[vertex as usize] += value;
            counts[vertex as usize] += 1.0;
        }
    }

    let at_vertex = |&vertex: &u32| sums[vertex as usize] / counts[vertex as usize];
    let at_face = |face: &Face| face.iter().map(at_vertex).sum::<f64>() / 3.0;
    mesh.faces.iter().map(at_face).collect()
}

/// The rim on a circle of the mesh's area, and every other vertex at the mean of its neighbours.
fn tutte(mesh: &Mesh, rim: &[u32]) -> Result<Vec<Uv>> {
    let fixed = rim_on_circle(mesh, rim);

    let mut right: Vec<Uv> = fixed
        .iter()
        .map(|place| place.unwrap_or_default())
        .collect();
    let mut entries: Vec<([u32; 2], f64)> = rim.iter().map(|&vertex| ([vertex; 2], 1.0)).collect();
    for (a, b) in mesh.faces.iter().flat_map(|face| sides(face)) {
        if fixed[a as usize].is_some() {
            continue;
        }
        entries.push(([a, a], 1.0));
        match fixed[b as usize] {
            Some(place) => right[a as usize] += place,
            None => entries.push(([a, b], -0.5)),
        }
    }

    let (places, values): (Vec<_>, Vec<_>) = entries.into_iter().unzip();
    let pattern = Pattern::new(mesh.vertices.len(), &places)?;
    Ok(pattern.factor(values)?.solve(&right))
}

/// For each vertex of the rim, its place on the circle, spaced as it is in space.
fn rim_on_circle(mesh: &Mesh, rim: &[u32]) -> Vec<Option<Uv>> {
    let lengths: Vec<f64> = sides(rim)
        .map(|(a, b)| (mesh.vertices[a as usize] - mesh.vertices[b as usize]).norm() + 1e-12)
        .collect();
    let total: f64 = lengths.iter().sum();
    let radius = (2.0 * mesh.area() / TAU).sqrt();

    let mut places = vec![None; mesh.vertices.len()];
    let mut angle = 0.0_f64;
    for (&vertex, length) in rim.iter().zip(lengths) {
        places[vertex as usize] = Some(Uv::new(angle.cos(), angle.sin()) * radius);
        angle += TAU * length / total;
    }
    places
}
