//! From a neural gas to an oriented manifold that lies on the data (Barhak's thesis, 3.2.2).

mod adapt;
mod decimate;
mod faces;
mod fans;
mod holes;
mod manifold;
mod orient;
mod refine;
mod settle;
mod survey;
mod walls;

pub use adapt::{Target, adapt};
pub use holes::CloseHoles;
pub use orient::is_partly_inside_out;
pub use survey::survey;
pub use walls::thin_share;

use crate::error::{Error, Result};
use crate::geometry::mesh::{ManifoldMesh, Mesh, MeshFoot};
use crate::geometry::neighbours::Neighbours;
use crate::methods::neural::gas::{Gas, Unit};
use crate::methods::prepare::Site;
use crate::numeric::parallel;
use crate::numeric::statistics::{cheapest, median, spread};
use crate::progress::Progress;

/// The usual spacing of units, in reaches.
const SPACING: f64 = 1.1;

/// A mesh together with the sites that it was made from.
#[derive(Clone)]
pub struct Skin<'a> {
    pub mesh: ManifoldMesh,
    pub sites: &'a [Site],
    /// Where each site lies on the mesh.
    pub feet: Vec<MeshFoot>,
}

/// The spacing of units, in reaches, at which each wins about six sites: enough to average the noise out
/// of its place and normal. A small, clean cloud has no points to spare, and each becomes a unit.
pub fn unit_spacing(sites: &[Site], noise: f64) -> f64 {
    let reach = median(spread(sites.len(), 200).map(|i| sites[i].reach));
    SPACING
        * (sites.len() as f64 / 6000.0)
            .max(8.0 * noise / reach)
            .min(1.0)
}

impl<'a> Skin<'a> {
    /// Runs the four stages of manifold creation: bad faces are removed, the rest are oriented, what is
    /// missing is completed by local projection, and loops are closed.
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
        manifold::remove_pinches(&mut mesh);
        manifold::remove_crumbs(&mut mesh);
        if mesh.faces.is_empty() {
            return Err(Error::Unsuitable(
                "the points form no surface: they are too few, or fill a volume or a curve".into(),
            ));
        }
        let renamed = mesh.compact();
        let spacings: Vec<f64> = gas
            .units
            .iter()
            .zip(&renamed)
            .filter(|(_, new)| new.is_some())
            .map(|(unit, _)| unit.spacing)
            .collect();
        progress.report(0.5, None);
        let mesh = orient::outward(holes::close(
            ManifoldMesh::new(mesh)?,
            &spacings,
            gas,
            close,
        )?)?;
        let tree = if renamed.contains(&None) {
            Some(Neighbours::new(mesh.vertices.iter().copied())?)
        } else {
            None
        };
        let vertex_of = |(new, unit): (&Option<u32>, &Unit)| {
            new.or_else(|| Some(tree.as_ref()?.nearest(&unit.position).index))
        };
        let vertices: Vec<u32> = renamed
            .iter()
            .zip(&gas.units)
            .filter_map(vertex_of)
            .collect();
        let feet = feet_near(
            &mesh,
            sites,
            |site| vertices[gas.winners[site] as usize] as usize,
            progress,
        )?;
        Ok(Self { mesh, sites, feet })
    }

    /// Takes another mesh, in which each vertex of the present one lies near the vertex that `renamed` gives.
    fn replace(
        &mut self,
        mesh: ManifoldMesh,
        renamed: impl Fn(usize) -> usize + Sync,
        progress: &Progress,
    ) -> Result<()> {
        self.feet = feet_near(
            &mesh,
            self.sites,
            |site| renamed(self.nearest_vertex(site)),
            progress,
        )?;
        self.mesh = mesh;
        Ok(())
    }

    /// The corner of its face that a site's foot is nearest to.
    #[inline(always)]
    pub fn nearest_vertex(&self, site: usize) -> usize {
        self.mesh.faces[self.feet[site].face][self.feet[site].weights.imax()] as usize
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

    pub fn distances(&self) -> impl Iterator<Item = f64> {
        self.feet.iter().map(|foot| foot.distance.abs())
    }
}

fn feet_near(
    mesh: &ManifoldMesh,
    sites: &[Site],
    vertex: impl Fn(usize) -> usize + Sync,
    progress: &Progress,
) -> Result<Vec<MeshFoot>> {
    parallel::map(
        sites.len(),
        progress,
        #[inline(always)]
        |site| {
            // Of the faces at the vertex, start on the one that opens towards the site.
            let (point, vertex) = (&sites[site].point, vertex(site));
            let towards = point - mesh.vertices[vertex];
            let opening = |&side: &usize| {
                -(mesh.along(side) + mesh.vertices[mesh.apex(side)] - mesh.vertices[vertex])
                    .dot(&towards)
            };
            mesh.descend(
                point,
                cheapest(mesh.leaving(vertex), opening).unwrap_or(0) / 3,
            )
        },
    )
}
