//! The faces that a designer drew: planes, cylinders, cones, spheres and tori, with free-form faces
//! where none of those fits.
//!
//! Regions of the mesh get surfaces, relations between those are made exact, and the edges are
//! their intersections. Where surfaces do not meet as the regions say, the regions are changed.

mod faces;
mod facets;
mod fit;
mod ground;
mod intent;
mod joining;
mod locus;
mod network;
mod regions;
mod relief;
mod repairs;
mod shape;
mod surface;

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::brep::Solid;
use crate::geometry::mesh::ManifoldMesh;
use crate::geometry::plane::Plane;
use crate::progress::Progress;
use facets::Drawing;
use ground::Ground;
use intent::Intent;
use network::Network;
use regions::Regions;

/// The most faces that are related and joined. The memory for that grows with their square, to
/// about 150 MB.
const MOST_FACES: usize = 800;

/// Lengths are normalised.
#[derive(Clone, Copy)]
pub struct Goal {
    /// Shape that is finer than this need not get faces of its own.
    pub detail: f64,
    /// Whether to make exact all the relations that seem to hold, and not only those that edges
    /// need.
    pub snap: bool,
    /// How far the solid's triangles may be from its faces.
    pub sag: f64,
    /// What the object stands on, if its base was made up to lie there.
    pub table: Option<Plane>,
}

pub enum Outcome {
    Sound {
        solid: Box<Solid>,
        /// Where reliefs stand in for exact faces that did not meet.
        mended: Vec<Point>,
    },
    /// Too little of it lies on exact surfaces, or it has too many.
    Sculpted,
    /// Its faces could not be made to meet here, or a shell has none.
    Unmended(Point),
}

/// A sound solid on a closed `mesh`, fitted to `points`.
pub fn solid(
    mesh: &ManifoldMesh,
    points: &[Point],
    goal: &Goal,
    progress: &Progress,
) -> Result<Outcome> {
    let finding = progress.stage("find_faces", 0.0..0.7);
    let ground = Ground::new(mesh, points, goal, &finding)?;
    if !regions::seems_machined(&ground) {
        return Ok(Outcome::Sculpted);
    }
    let mut regions = match Regions::find(&ground, &finding)? {
        Ok(regions) => regions,
        Err(outcome) => return Ok(outcome),
    };
    let mut is_free = regions.tiles();
    if regions.is_sculpted(&is_free, 1.0) || is_free.len() > MOST_FACES {
        return Ok(Outcome::Sculpted);
    }
    regions.mark_blemishes();
    is_free.resize(regions.surfaces.len(), true);
    if is_free.contains(&true) {
        regions.set_free(&is_free, &finding)?;
        regions.spread_reliefs(&finding)?;
        regions.drop_crumbs();
        regions.fill_bays(&finding)?;
        regions.refit_free(&finding)?;
    }

    match joining::joined(&regions, goal, &progress.stage("join_faces", 0.7..1.0))? {
        Outcome::Unmended(_) if regions.is_all_curved() => Ok(Outcome::Sculpted),
        outcome => Ok(outcome),
    }
}

/// The solid that a CAD program made a closed mesh from. None unless all its faces are exact.
pub fn redrawn(mesh: &ManifoldMesh, goal: &Goal, progress: &Progress) -> Result<Option<Solid>> {
    let progress = &progress.stage("find_faces", 0.0..1.0);
    let Some(mut drawing) = Drawing::of(mesh, progress)? else {
        return Ok(None);
    };

    let surfaces = drawing.surfaces();
    if surfaces.len() > MOST_FACES {
        return Ok(None);
    }
    let evidence = drawing.evidence(mesh);
    let mut intent = Intent::new(&surfaces, &evidence);
    let borders = drawing.outline(mesh).borders(&surfaces);
    intent.search(&borders, goal.snap, progress)?;
    let heads = intent.unite(&evidence, |_| true);
    for label in &mut drawing.labels {
        *label = heads[*label];
    }

    let mut network = Network::new(drawing.outline(mesh), surfaces, intent);
    if !network.resolve(progress)?.is_empty() {
        return Ok(None);
    }
    let witnesses = drawing.witnesses(mesh);
    Ok(joining::checked(&network, witnesses, goal, progress)?.ok())
}
