//! From a neural gas to an oriented manifold that lies on the data (Barhak's thesis, 3.2.2).

mod adapt;
mod bases;
mod capping;
mod decimate;
mod excise;
mod faces;
mod fans;
mod filling;
mod flip;
mod grafts;
mod handles;
mod hinges;
mod holes;
mod iron;
mod layers;
mod manifold;
mod orient;
mod pinches;
mod pinholes;
mod refine;
mod rejoin;
pub mod repair;
mod rim;
mod scabs;
mod settle;
mod sheets;
mod simplify;
mod spanning;
mod survey;
mod untangle;
mod walls;

pub use adapt::{Target, adapt};
pub use handles::has_true_handle;
pub use holes::CloseHoles;
pub use layers::one_layer;
pub use orient::is_partly_inside_out;
pub use simplify::{Limits, simplify};
pub use survey::{is_sheet, survey};
pub use untangle::untangle;
pub use walls::thin_share;

use crate::error::{Error, Result};
use crate::geometry::mesh::{ManifoldMesh, Mesh, MeshFoot, previous};
use crate::geometry::neighbours::Neighbours;
use crate::methods::neural::gas::{Gas, Unit};
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::numeric::statistics::{cheapest, median, spread};
use crate::progress::Progress;

/// The usual spacing of units, in reaches.
const SPACING: f64 = 1.1;

/// In a clean cloud with fewer sites than this, the spacing shrinks in proportion.
const SMALL_CLOUD: f64 = 6000.0;

/// The spacing shrinks no further than to about this many deviations of the noise.
const CLOSEST_IN_NOISE: f64 = 8.0;

/// How many sites the typical reach is taken from.
const REACH_PROBES: usize = 200;

/// A mesh together with the sites that it was made from.
#[derive(Clone)]
pub struct Skin<'a> {
    pub mesh: ManifoldMesh,
    pub sites: &'a [Site],
    /// Where each site lies on the mesh.
    pub feet: Vec<MeshFoot>,
}

/// The spacing of units, in reaches, at which each wins about six sites: enough to average the
/// noise out of its place and normal. A small, clean cloud has no points to spare, and each becomes
/// a unit.
pub fn unit_spacing(sites: &[Site], noise: f64) -> f64 {
    let reach = median(spread(sites.len(), REACH_PROBES).map(|i| sites[i].reach));
    let for_size = sites.len() as f64 / SMALL_CLOUD;
    let for_noise = CLOSEST_IN_NOISE * noise / reach;
    SPACING * for_size.max(for_noise).min(1.0)
}

impl<'a> Skin<'a> {
    /// Runs the four stages of manifold creation: bad faces are removed, the rest are oriented,
    /// what is missing is completed by local projection, and loops are closed.
    pub fn new(
        sites: &'a [Site],
        gas: &Gas,
        close: CloseHoles,
        progress: &Progress,
    ) -> Result<Self> {
        let candidates = faces::candidates(gas, progress)?;
        let mut mesh = Mesh {
            vertices: gas.units.iter().map(|unit| unit.position).collect(),
            faces: manifold::select(&gas.units, &candidates, progress)?,
        };
        pinches::remove_pinches(&mut mesh);
        manifold::remove_crumbs(&mut mesh);
        scabs::remove(&mut mesh, &gas.units)?;
        if mesh.faces.is_empty() {
            return Err(Error::Unsuitable(
                "the points form no surface: they are too few, or fill a volume or a curve".into(),
            ));
        }

        let renamed = mesh.compact();
        let spacings = vertex_spacings(&gas.units, &renamed);
        progress.report(0.5, None);

        let mesh = ManifoldMesh::new(mesh)?;
        let mesh = holes::close(mesh, &spacings, gas, close, progress)?;
        let mesh = orient::outward(mesh)?;

        let vertices = vertex_of_each_unit(&mesh, &gas.units, &renamed)?;
        let start = |site: usize| vertices[gas.winners[site] as usize] as usize;
        let feet = feet_near(&mesh, sites, start, progress)?;
        Ok(Self { mesh, sites, feet })
    }

    /// Takes another mesh, in which each vertex of the present one lies near the vertex that
    /// `renamed` gives.
    fn replace(
        &mut self,
        mesh: ManifoldMesh,
        renamed: impl Fn(usize) -> usize + Sync,
        progress: &Progress,
    ) -> Result<()> {
        let start = |site: usize| renamed(self.nearest_vertex(site));
        self.feet = feet_near(&mesh, self.sites, start, progress)?;
        self.mesh = mesh;
        Ok(())
    }

    /// Takes another mesh, which has most of the present one's vertices under other numbers.
    fn replace_with_like(&mut self, mesh: ManifoldMesh, progress: &Progress) -> Result<()> {
        let tree = Neighbours::new(mesh.vertices.iter().copied())?;
        let old = &self.mesh.vertices;
        let renamed = parallel::map(old.len(), progress, |vertex| {
            tree.nearest(&old[vertex]).index
        })?;
        self.replace(mesh, |vertex| renamed[vertex] as usize, progress)
    }

    /// The corner of its face that a site's foot is nearest to.
    #[inline(always)]
    pub fn nearest_vertex(&self, site: usize) -> usize {
        let foot = &self.feet[site];
        self.mesh.faces[foot.face][foot.weights.imax()] as usize
    }

    /// Finds the feet again after vertices have moved.
    fn correct_feet(&mut self, progress: &Progress) -> Result<()> {
        parallel::update(
            &mut self.feet,
            progress,
            #[inline(always)]
            |site, foot| *foot = self.mesh.descend(&self.sites[site].point, foot.face),
        )
    }

    /// The deviation of the noise at each vertex: the greatest scatter of the thick sites on its
    /// faces, and no less than `least`.
    fn vertex_noises(&self, least: f64) -> Vec<f64> {
        let mut noises = vec![least; self.mesh.vertices.len()];
        for (site, foot) in self.sites.iter().zip(&self.feet) {
            if !site.is_thick() {
                continue;
            }
            for vertex in self.mesh.faces[foot.face] {
                noises[vertex as usize] = noises[vertex as usize].max(site.scatter);
            }
        }
        noises
    }

    pub fn distances(&self) -> impl Iterator<Item = f64> {
        self.feet.iter().map(|foot| foot.distance.abs())
    }
}

/// The spacings of the units that became vertices.
fn vertex_spacings(units: &[Unit], renamed: &[Option<u32>]) -> Vec<f64> {
    units
        .iter()
        .zip(renamed)
        .filter(|(_, vertex)| vertex.is_some())
        .map(|(unit, _)| unit.spacing)
        .collect()
}

/// The vertex that each unit became or, for one that was left out, the nearest.
fn vertex_of_each_unit(
    mesh: &ManifoldMesh,
    units: &[Unit],
    renamed: &[Option<u32>],
) -> Result<Vec<u32>> {
    if !renamed.contains(&None) {
        return Ok(renamed.iter().flatten().copied().collect());
    }

    let tree = Neighbours::new(mesh.vertices.iter().copied())?;
    let vertices = renamed.iter().zip(units).map(|(own, unit)| match own {
        Some(vertex) => *vertex,
        None => tree.nearest(&unit.position).index,
    });
    Ok(vertices.collect())
}

/// The foot of each site, found by descent from the vertex that `start` gives for it.
fn feet_near(
    mesh: &ManifoldMesh,
    sites: &[Site],
    start: impl Fn(usize) -> usize + Sync,
    progress: &Progress,
) -> Result<Vec<MeshFoot>> {
    // For each side, which way its face opens from its tail.
    let openings = parallel::map(mesh.sides().len(), progress, |side| {
        mesh.along(side) - mesh.along(previous(side))
    })?;
    parallel::map(
        sites.len(),
        progress,
        #[inline(always)]
        |site| {
            let point = &sites[site].point;
            let vertex = start(site);
            let towards = point - mesh.vertices[vertex];
            let side = cheapest(mesh.leaving(vertex), |&side| -openings[side].dot(&towards));
            mesh.descend(point, side.unwrap_or(0) / 3)
        },
    )
}
