//! Closing the rims that are left once a mesh lies on its points: bases, and the outlines of sheets.

use super::bases::{Base, swept_area};
use super::excise::{touching, without};
use super::filling::Filler;
use super::holes::ring_inside;
use super::rim::outward_directions;
use super::{Skin, orient};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector, unit};
use crate::geometry::plane::Plane;
use crate::progress::Progress;

/// A cap is left off if it crosses the mesh more often than this, and than once for so many of its
/// faces. Fewer crossings are mended.
const FEW_CROSSINGS: usize = 12;
const FACES_A_CROSSING: usize = 4;

/// A floor faces up, by at least this cosine.
const UPWARD: f64 = 0.5;

/// Rims that are closed together.
struct Opening {
    /// The outer one first.
    loops: Vec<Vec<usize>>,
    base: Option<Base>,
}

impl Skin<'_> {
    /// Closes every rim, flat where it can, with at most about `spare` new vertices. A cap that
    /// would cut through the mesh, as over a wavy sheet, is left off. A base that is just above the
    /// `table` is let down onto it.
    pub fn cap(&mut self, spare: usize, table: Option<Plane>, progress: &Progress) -> Result<()> {
        if let Some(table) = &table {
            self.open_bores(table, progress)?;
        }
        let openings = openings(&self.mesh, table);
        if openings.is_empty() {
            return Ok(());
        }
        self.displace(steps_into_planes(&self.mesh, &openings), progress)?;
        for opening in &openings {
            opening.uncurl(&mut self.mesh);
        }

        let mut filler = Filler::new(&self.mesh);
        let most_vertices = filler.vertices.len().saturating_add(spare);
        let mut caps = Vec::new();
        for opening in &openings {
            progress.check()?;
            caps.push(opening.cap(&self.mesh, &mut filler, most_vertices));
        }

        let caps = sound_caps(&self.mesh, &openings, caps, &mut filler, progress)?;
        let mut capped = Mesh {
            vertices: filler.vertices,
            faces: self.mesh.faces.clone(),
        };
        capped.faces.extend(caps);
        capped.compact();
        let capped = orient::outward(ManifoldMesh::new(capped)?)?;
        self.replace(capped, |vertex| vertex, progress)
    }

    /// A narrow bore that reaches the table was closed as a small hole. Its floor lies lower than
    /// any point, where the base would cross it, and is cut out.
    fn open_bores(&mut self, table: &Plane, progress: &Progress) -> Result<()> {
        let mesh = &self.mesh;
        let heights = self.sites.iter().map(|site| table.height(&site.point));
        let lowest = heights.fold(f64::INFINITY, f64::min);
        let is_sunk = |&vertex: &u32| {
            let vertex = vertex as usize;
            table.height(&mesh.vertices[vertex]) < lowest && mesh.rim_side(vertex).is_none()
        };
        let faces_up =
            |face: usize| unit(area_vector(&mesh.corners(face))).dot(&table.normal) > UPWARD;

        let is_floor = |face: usize| mesh.faces[face].iter().any(is_sunk) && faces_up(face);
        let floors: Vec<bool> = (0..mesh.faces.len()).map(is_floor).collect();
        if !floors.contains(&true) {
            return Ok(());
        }
        let opened = without(mesh, &touching(mesh, &floors))?;
        self.replace_with_like(opened, progress)
    }
}

/// The faces of the caps that cut through nothing. A ragged rim, as in the depth of a bore, may pass
/// for a base and still cross its plane, so that one is tried with a fair cap too.
fn sound_caps(
    mesh: &ManifoldMesh,
    openings: &[Opening],
    mut caps: Vec<Vec<Face>>,
    filler: &mut Filler,
    progress: &Progress,
) -> Result<Vec<Face>> {
    let mut is_sound = are_sound(mesh, filler, &caps, progress)?;
    let mut is_changed = false;
    for (index, opening) in openings.iter().enumerate() {
        if !is_sound[index] && opening.base.is_some() && opening.loops.len() == 1 {
            caps[index] = opening.fair_cap(mesh, filler);
            is_changed = true;
        }
    }
    if is_changed {
        is_sound = are_sound(mesh, filler, &caps, progress)?;
    }

    let sound = caps
        .into_iter()
        .zip(is_sound)
        .filter(|&(_, is_sound)| is_sound);
    Ok(sound.flat_map(|(cap, _)| cap).collect())
}

impl Opening {
    fn uncurl(&self, mesh: &mut ManifoldMesh) {
        if let Some(base) = &self.base {
            for sides in &self.loops {
                base.uncurl(mesh, sides);
            }
        }
    }

    fn cap(&self, mesh: &ManifoldMesh, filler: &mut Filler, most_vertices: usize) -> Vec<Face> {
        let spare = most_vertices.saturating_sub(filler.vertices.len());
        if let Some(base) = &self.base
            && !filler.is_lone_face(&ring_inside(mesh, &self.loops[0]))
            && let Some(faces) = base.faces(mesh, &self.loops, &mut filler.vertices, spare)
        {
            return faces;
        }
        self.fair_cap(mesh, filler)
    }

    fn fair_cap(&self, mesh: &ManifoldMesh, filler: &mut Filler) -> Vec<Face> {
        let rings = self.loops.iter().map(|sides| ring_inside(mesh, sides));
        rings.flat_map(|ring| filler.fill(&ring)).collect()
    }
}

/// The mesh's rims, each base's with the holes in it.
fn openings(mesh: &ManifoldMesh, table: Option<Plane>) -> Vec<Opening> {
    let mut loops = mesh.boundary_loops();
    loops.sort_by_cached_key(|sides| swept_area(mesh, sides).norm().to_bits());

    let mut openings = Vec::new();
    while let Some(outer) = loops.pop() {
        let on_the_table = table.and_then(|table| Base::on_table(mesh, &outer, &table));
        let base = on_the_table.or_else(|| Base::through(mesh, &outer));
        let is_hole =
            |inner: &mut Vec<usize>| base.is_some_and(|base| base.has_hole(mesh, &outer, inner));
        let mut own: Vec<Vec<usize>> = loops.extract_if(.., is_hole).collect();
        own.insert(0, outer);
        openings.push(Opening { loops: own, base });
    }
    openings
}

/// For each vertex, the step along the surface that takes it into its base's plane.
fn steps_into_planes(mesh: &ManifoldMesh, openings: &[Opening]) -> Vec<Point> {
    let rim: Vec<usize> = mesh.boundary_loops().concat();
    let outward = outward_directions(mesh, &rim);

    let mut steps = vec![Point::zeros(); mesh.vertices.len()];
    for opening in openings {
        let Some(base) = &opening.base else {
            continue;
        };
        for &side in opening.loops.iter().flatten() {
            let vertex = mesh.tail(side);
            if let Some(step) = base.step_into(&mesh.vertices[vertex], &outward[vertex]) {
                steps[vertex] = step;
            }
        }
    }
    steps
}

/// For each cap, whether it seldom crosses the mesh. The `filler` has their vertices.
fn are_sound(
    mesh: &Mesh,
    filler: &Filler,
    caps: &[Vec<Face>],
    progress: &Progress,
) -> Result<Vec<bool>> {
    let mut trial = Mesh {
        vertices: filler.vertices.clone(),
        faces: mesh.faces.clone(),
    };
    let mut cap_of = Vec::new();
    for (index, cap) in caps.iter().enumerate() {
        trial.faces.extend(cap);
        cap_of.extend(cap.iter().map(|_| index));
    }

    let mut crossings = vec![0; caps.len()];
    for [_, later] in trial.crossings(progress)? {
        if let Some(added) = (later as usize).checked_sub(mesh.faces.len()) {
            crossings[cap_of[added]] += 1;
        }
    }

    let is_seldom = |(cap, crossings): (&Vec<Face>, usize)| {
        crossings <= FEW_CROSSINGS.max(cap.len() / FACES_A_CROSSING)
    };
    Ok(caps.iter().zip(crossings).map(is_seldom).collect())
}
