//! The checker, and the type that only it makes.

use std::collections::HashMap;

use rayon::prelude::*;

use super::chart::Chart;
use super::measure::{self, Measure};
use super::{
    Boundary, Fault, Finder, Model, Refusal, Spot, Tessellation, corners, holes, seams, shells,
};
use crate::error::Error;
use crate::geometry::mesh::{ManifoldMesh, Topology};
use crate::geometry::nurbs::Patch;
use crate::geometry::polygon::sides;
use crate::progress::Progress;

/// The least accuracy that is claimed, as a share of the size: well above rounding.
const FINEST_ACCURACY: f64 = 1e-9;

/// A boundary that a CAD kernel can take.
///
/// - Every edge is used once each way by two faces, lies on both, and is not too short.
/// - The faces round each vertex form one fan, and Euler's formula holds.
/// - No loops cross at a corner, and no faces as far as its tessellation shows.
/// - Outer shells face outward, and each cavity faces inward and lies in a body.
pub struct Solid {
    pub(super) parts: Parts,
    pub(super) charts: Vec<Chart>,
}

/// What a solid consists of.
pub struct Parts {
    pub boundary: Boundary,
    pub patches: Vec<Patch>,
    pub tessellation: Tessellation,
    pub topology: Topology,
    pub volume: f64,
    /// Between an edge and its faces or its vertices.
    pub largest_gap: f64,
}

impl Solid {
    /// Checks vertices, edges and faces, on triangles that are within `sag` of them. It finds the
    /// bodies, the holes, the areas and the accuracy.
    pub fn new(
        mut boundary: Boundary,
        patches: Vec<Patch>,
        sag: f64,
        progress: &Progress,
    ) -> Result<Self, Refusal> {
        let model = Model::new(&boundary, &patches)?;
        seams::check_pairs(&model)?;
        let charts = model.charts();
        let largest_gap = seams::largest_gap(&model, &charts)?;
        let measures = measures(&model, &charts)?;

        let tessellation = Tessellation::new(&model, &charts, sag, progress)?;
        corners::check(&model, &charts, &tessellation.stations)?;
        let topology = closed_topology(&model, &tessellation)?;
        let crossings = tessellation.mesh.crossings(progress)?;
        if !crossings.is_empty() {
            let spots = tessellation.spots(&crossings);
            return Err(Fault::Crossing { spots }.into());
        }

        let size = model.bounds().diagonal();
        boundary.bodies = shells::bodies(&model, &measures, &tessellation)?;
        boundary.holes = holes::of(&boundary, &tessellation);
        boundary.accuracy = (2.0 * largest_gap).max(FINEST_ACCURACY * size);
        for (face, measure) in boundary.faces.iter_mut().zip(&measures) {
            face.area = measure.area;
        }
        let parts = Parts {
            boundary,
            patches,
            tessellation,
            topology,
            volume: measures.iter().map(|measure| measure.volume).sum(),
            largest_gap,
        };
        Ok(Self { parts, charts })
    }

    /// The places whose triangles would cross if all moved this far outward, or inward. The faces
    /// themselves may cross there unseen.
    pub fn near_misses(&self, distance: f64, progress: &Progress) -> Result<Vec<[Spot; 2]>, Error> {
        let tessellation = &self.parts.tessellation;
        let normals = tessellation.mesh.vertex_normals();
        let mut pairs = Vec::new();
        for height in [distance, -distance] {
            let mut moved = tessellation.mesh.clone();
            for (vertex, normal) in moved.vertices.iter_mut().zip(&normals) {
                *vertex += normal * height;
            }
            pairs.extend(moved.crossings(progress)?);
        }
        Ok(tessellation.spots(&pairs))
    }

    pub fn boundary(&self) -> &Boundary {
        &self.parts.boundary
    }

    pub fn finder(&self) -> Finder<'_> {
        Finder::new(&self.parts.boundary, &self.charts, &self.parts.tessellation)
    }

    pub fn control_points(&self) -> usize {
        self.parts
            .patches
            .iter()
            .map(|patch| patch.control.len())
            .sum()
    }

    pub fn into_parts(self) -> Parts {
        self.parts
    }
}

fn measures(model: &Model, charts: &[Chart]) -> Result<Vec<Measure>, Fault> {
    let centre = model.bounds().centre();
    let faces = model.faces.par_iter().zip(charts);
    let measures: Vec<Measure> = faces
        .map(|(face, chart)| measure::of_face(face, chart, &centre))
        .collect();
    match measures.iter().position(|measure| measure.area <= 0.0) {
        Some(face) => Err(Fault::Inverted { face }),
        None => Ok(measures),
    }
}

/// That of the triangles, if they are a closed manifold with the model's Euler characteristic.
fn closed_topology(model: &Model, tessellation: &Tessellation) -> Result<Topology, Fault> {
    let no_shell = |cause: String| Fault::NoShell { cause };
    let mesh = ManifoldMesh::new(tessellation.mesh.clone()).map_err(|error| error.to_string());
    if !mesh.as_ref().is_ok_and(|mesh| mesh.topology().watertight)
        && let Some(fault) = torn_side(tessellation)
    {
        return Err(fault);
    }
    let mesh = mesh.map_err(no_shell)?;

    // Vertices − edges + 2 faces − loops = 2 (shells − genus).
    let topology = mesh.topology();
    let loops: usize = model.faces.iter().map(|face| face.loops.len()).sum();
    let gained = model.vertices.len() + 2 * model.faces.len() + 2 * topology.genus;
    if gained != model.edges.len() + loops + 2 * topology.components {
        return Err(no_shell("Euler's formula does not hold".into()));
    }
    Ok(topology)
}

/// A side of a triangle that does not have exactly one twin.
fn torn_side(tessellation: &Tessellation) -> Option<Fault> {
    let mesh = &tessellation.mesh;
    let mut uses: HashMap<(u32, u32), u32> = HashMap::new();
    for side in mesh.faces.iter().flat_map(|triangle| sides(triangle)) {
        *uses.entry(side).or_default() += 1;
    }
    mesh.faces
        .iter()
        .zip(&tessellation.face_of)
        .find_map(|(triangle, &face)| {
            let (tail, _) = sides(triangle).find(|&(a, b)| uses.get(&(b, a)) != Some(&1))?;
            Some(Fault::LoopsCross {
                face: face as usize,
                place: mesh.vertices[tail as usize],
            })
        })
}
