//! From regions to a solid: relate their surfaces, find the edges, repair the regions, and so on
//! round.

use super::faces::{self, Assembly};
use super::fit::Evidence;
use super::intent::Intent;
use super::network::{Flaw, Network, Outline};
use super::regions::{NONE, Regions};
use super::repairs::{History, Scab, add_floors};
use super::surface::Surface;
use super::{Goal, Outcome};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::brep::{Refusal, Solid};
use crate::progress::Progress;

/// The most rounds in one course of repairs.
const MOST_ROUNDS: usize = 18;

/// The most reliefs that it may add. More make a patchwork, which is no better than one skin, and
/// their edges make new flaws as fast as they mend old ones.
const MOST_PATCHES: usize = 40;

/// A face is a sliver if its mean width is less than this share of the size.
const SLIVER: f64 = 2e-4;

/// Each course of repairs starts from the regions as they were found.
pub fn joined(regions: &Regions, goal: &Goal, progress: &Progress) -> Result<Outcome> {
    let mut outcome = Outcome::Sculpted;
    for history in History::courses() {
        outcome = repaired(regions.clone(), history, goal, progress)?;
        if matches!(outcome, Outcome::Sound { .. }) {
            break;
        }
    }
    Ok(outcome)
}

fn repaired(
    mut regions: Regions,
    mut history: History,
    goal: &Goal,
    progress: &Progress,
) -> Result<Outcome> {
    let mut trouble = regions.ground.nodes[0].point;
    let most_reliefs = regions.reliefs() + MOST_PATCHES;
    for _ in 0..MOST_ROUNDS {
        let mut network = connected(&mut regions, goal, progress)?;
        let mut flaws: Vec<Flaw> = network.resolve(progress)?;
        if flaws.is_empty() {
            if add_floors(&mut regions, &network) {
                continue;
            }
            let places = match built(&regions, &network, goal, progress)? {
                Ok(solid) => return healed(regions, solid, history.patched(), goal, progress),
                Err(places) => places,
            };
            flaws.extend(places.into_iter().map(|place| network.flaw_near(place)));
        }

        trouble = flaws.first().map_or(trouble, |flaw| flaw.place);
        let is_treated = history.repair(&mut regions, &network, &flaws, progress)?;
        if !is_treated || regions.reliefs() > most_reliefs {
            break;
        }
    }
    Ok(Outcome::Unmended(trouble))
}

/// The solid without its scabs, if the faces meet without them too.
fn healed(
    mut regions: Regions,
    mut solid: Solid,
    mut mended: Vec<Point>,
    goal: &Goal,
    progress: &Progress,
) -> Result<Outcome> {
    let scabs = Scab::all_in(&regions);
    for scab in &scabs {
        regions.relabel(&scab.vertices, NONE);
    }
    if !scabs.is_empty() && regions.fill() {
        let mut network = connected(&mut regions, goal, progress)?;
        if network.resolve(progress)?.is_empty()
            && let Ok(plainer) = built(&regions, &network, goal, progress)?
        {
            solid = plainer;
            mended.retain(|place| !scabs.iter().any(|scab| scab.is_at(place)));
        }
    }
    let solid = Box::new(solid);
    Ok(Outcome::Sound { solid, mended })
}

/// [`checked`], for the regions of a scan.
fn built(
    regions: &Regions,
    network: &Network,
    goal: &Goal,
    progress: &Progress,
) -> Result<Result<Solid, Vec<Point>>> {
    let witnesses = regions.witnesses(|face| network.has_edges(face));
    Ok(checked(network, witnesses, goal, progress)?.and_then(without_slivers))
}

/// The solid, or the places of its slivers. On a scan those are accidents of the fits.
fn without_slivers(solid: Solid) -> Result<Solid, Vec<Point>> {
    let places = solid.boundary().slivers(SLIVER);
    if places.is_empty() {
        Ok(solid)
    } else {
        Err(places)
    }
}

/// Fits the regions' surfaces, relates them, and joins those that are one.
fn connected(regions: &mut Regions, goal: &Goal, progress: &Progress) -> Result<Network> {
    regions.drop_crumbs();
    let evidence = weighed(regions, goal, progress)?;
    let mut intent = Intent::new(&regions.surfaces, &evidence);
    intent.search(&regions.borders(), goal.snap, progress)?;

    // A drift that only shifts and tilts whole faces leaves no trace in their residuals.
    if intent.is_strained() && !regions.hides_drift {
        regions.hides_drift = true;
        return connected(regions, goal, progress);
    }

    let is_exact = |face: usize| matches!(regions.surfaces[face], Surface::Exact(_));
    let heads = intent.unite(&evidence, is_exact);
    for label in &mut regions.labels {
        *label = heads[*label];
    }
    for (face, &head) in heads.iter().enumerate() {
        // The head may be a scrap, whose own fit would miss most of the united face.
        if head != face {
            regions.surfaces[head] = Surface::Exact(intent.shapes[head]);
        }
    }
    let outline = Outline::of_regions(regions);
    Ok(Network::new(outline, regions.surfaces.clone(), intent))
}

/// Fits the regions' surfaces. A first look finds which are tangent, to part their points there.
fn weighed(regions: &mut Regions, goal: &Goal, progress: &Progress) -> Result<Vec<Evidence>> {
    let evidence = regions.weigh_evidence();
    let borders = regions.borders();
    let mut intent = Intent::new(&regions.surfaces, &evidence);
    intent.join(&borders, goal.snap, progress)?;
    let tangencies = intent.tangencies(&borders);
    if tangencies.is_empty() {
        return Ok(evidence);
    }
    Ok(regions.weigh_again(evidence, &tangencies))
}

/// The solid of a network that has no flaws, or the places that keep it from being one.
pub fn checked(
    network: &Network,
    witnesses: Vec<Vec<Point>>,
    goal: &Goal,
    progress: &Progress,
) -> Result<Result<Solid, Vec<Point>>> {
    let Assembly { boundary, patches } = match faces::assemble(network, witnesses, progress)? {
        Ok(assembly) => assembly,
        Err(places) => return Ok(Err(places)),
    };
    match Solid::new(boundary.clone(), patches, goal.sag, progress) {
        Ok(solid) => Ok(Ok(solid)),
        Err(Refusal::Unsound(fault)) => Ok(Err(fault.places(&boundary))),
        Err(Refusal::Stopped(error)) => Err(error),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::mesh::{ManifoldMesh, Mesh};
    use crate::methods::machined::ground::Ground;
    use crate::methods::machined::shape::Shape;
    use crate::progress::unwatched;
    use crate::testing::sampled;

    const GOAL: Goal = Goal {
        detail: 1e-3,
        snap: true,
        sag: 1e-4,
        table: None,
    };

    /// A scan of the corner of the unit cube, with each point `moved`.
    fn tetrahedron(moved: impl Fn(Point) -> Point) -> Ground {
        let mesh = Mesh {
            vertices: vec![Point::zeros(), Point::x(), Point::y(), Point::z()],
            faces: vec![[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
        };
        let mut points = Vec::new();
        for [a, b, c] in mesh.triangles() {
            let on_face = |u: f64, v: f64| (u + v < 1.0).then(|| a + (b - a) * u + (c - a) * v);
            points.extend(sampled(12_000, 5e-4, on_face).into_iter().map(&moved));
        }
        let mesh = ManifoldMesh::new(mesh).unwrap();
        Ground::new(&mesh, &points, &GOAL, &unwatched()).unwrap()
    }

    const CENTRE: Point = Point::new(0.3, 0.3, 0.0);
    const RADIUS: f64 = 0.05;

    fn vertices_near(ground: &Ground, centre: Point, radius: f64) -> Vec<usize> {
        let is_near = |&vertex: &usize| (ground.nodes[vertex].point - centre).norm() < radius;
        (0..ground.nodes.len()).filter(is_near).collect()
    }

    /// With a relief round the centre.
    fn patched(ground: &Ground) -> Regions<'_> {
        let mut regions = Regions::find(ground, &unwatched()).unwrap().ok().unwrap();
        let patch = vertices_near(ground, CENTRE, 1.1 * RADIUS);
        regions.add(&patch, regions.surface_at(patch[0]).clone());
        let mut doomed = vec![false; regions.surfaces.len()];
        doomed[regions.labels[patch[0]]] = true;
        regions.set_free(&doomed, &unwatched()).unwrap();
        regions
    }

    #[test]
    fn a_small_relief_stays_only_if_its_points_call_for_it() {
        let faces_with = |height: f64| {
            let ground = tetrahedron(|point| {
                let inside = (1.0 - ((point - CENTRE).norm() / RADIUS).powi(2)).max(0.0);
                point - Point::z() * (height * inside)
            });
            match joined(&patched(&ground), &GOAL, &unwatched()).unwrap() {
                Outcome::Sound { solid, .. } => solid.boundary().faces.len(),
                _ => panic!("no solid at {height}"),
            }
        };
        assert_eq!(faces_with(0.0), 4);
        assert_eq!(faces_with(3e-3), 5);
    }

    #[test]
    fn a_face_that_is_united_with_a_scrap_does_not_take_its_tilt() {
        let ground = tetrahedron(|point| point);
        let mut regions = Regions::find(&ground, &unwatched()).unwrap().ok().unwrap();

        // The scrap comes first, and has too few points to be fitted again.
        let tilted = Shape::plane(CENTRE, Point::new(0.01, 0.0, -1.0).normalize());
        regions.surfaces.insert(0, Surface::Exact(tilted));
        for label in &mut regions.labels {
            *label += 1;
        }
        let mut scrap = Vec::from_iter(0..ground.nodes.len());
        scrap.sort_by_key(|&vertex| (ground.nodes[vertex].point - CENTRE).norm().to_bits());
        regions.relabel(&scrap[..6], 0);

        connected(&mut regions, &GOAL, &unwatched()).unwrap();
        assert_eq!(regions.labels[scrap[0]], regions.labels[scrap[50]]);
        let distance = regions.surface_at(scrap[50]).distance(&Point::x());
        assert!(distance.abs() < 2e-4, "{distance}");
    }
}
