//! The separate parts of a mesh, each with the points that are nearest to it.

use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh, area_vector, unit};
use crate::methods::prepare::encloses_nothing;
use crate::numeric::groups::Groups;
use crate::progress::Progress;

/// A part is minor if it has at most this share of the points. With fewer than so many it is a
/// crumb too.
const MINOR: f64 = 0.01;
const FEWEST_POINTS: usize = 50;

/// The most bodies and cavities. Each takes a layout and a fit of its own.
const MOST_SHELLS: usize = 200;

/// The surface of a piece of material, or of a cavity in one.
pub struct Shell {
    pub mesh: ManifoldMesh,
    pub points: Vec<Point>,
    /// The mesh's, at each of the points.
    pub normals: Vec<Point>,
}

/// All but the crumbs. There is at least one.
pub fn split(mesh: &ManifoldMesh, points: &[Point], progress: &Progress) -> Result<Vec<Shell>> {
    let parting = Parting::new(mesh, points, progress)?;
    let is_crumb = |part: &Part| parting.is_minor(part) && part.members.len() < FEWEST_POINTS;
    let parts: Vec<Part> = parting.parts().filter(|part| !is_crumb(part)).collect();
    let count = parts.len();
    if !(1..=MOST_SHELLS).contains(&count) {
        return Err(Error::Unsuitable(format!(
            "the scan has {count} separate parts of some size, and a solid has from 1 to {MOST_SHELLS}; \
             use the pipeline mesh"
        )));
    }
    parts.chunks(1).map(|part| parting.shell(part)).collect()
}

/// A scan without its litter.
pub struct Swept {
    pub rest: Shell,
    /// A point of each piece that is gone. There is at least one.
    pub litter: Vec<Point>,
}

/// Takes away the minor parts that enclose nothing: flakes, and clumps of stray points. None if
/// there are none, or nothing else.
pub fn swept(
    mesh: &ManifoldMesh,
    points: &[Point],
    noise: f64,
    progress: &Progress,
) -> Result<Option<Swept>> {
    let parting = Parting::new(mesh, points, progress)?;
    let mut litter = Vec::new();
    let mut rest = Vec::new();
    for part in parting.parts() {
        if parting.is_litter(&part, noise)? {
            litter.push(mesh.corners(part.faces[0] as usize)[0]);
        } else {
            rest.push(part);
        }
    }
    if litter.is_empty() || rest.is_empty() {
        return Ok(None);
    }
    let rest = parting.shell(&rest)?;
    Ok(Some(Swept { rest, litter }))
}

struct Parting<'a> {
    mesh: &'a ManifoldMesh,
    points: &'a [Point],
    /// For each point, its face.
    nearest: Vec<usize>,
    /// For each part.
    faces: Groups,
    members: Groups,
}

struct Part<'a> {
    faces: &'a [u32],
    /// Among the points.
    members: &'a [u32],
}

impl<'a> Parting<'a> {
    fn new(mesh: &'a ManifoldMesh, points: &'a [Point], progress: &Progress) -> Result<Self> {
        let feet = mesh.feet(points, progress)?;
        let nearest: Vec<usize> = feet.iter().map(|foot| foot.face).collect();
        let (labels, sizes) = mesh.components();
        let part_of = |face: usize| labels[mesh.faces[face][0] as usize] as usize;
        Ok(Self {
            mesh,
            points,
            faces: Groups::new(sizes.len(), (0..mesh.faces.len()).map(part_of).zip(0..)),
            members: Groups::new(sizes.len(), nearest.iter().copied().map(part_of).zip(0..)),
            nearest,
        })
    }

    fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        let pairs = self.faces.iter().zip(self.members.iter());
        pairs.map(|(faces, members)| Part { faces, members })
    }

    fn is_minor(&self, part: &Part) -> bool {
        part.members.len() as f64 <= MINOR * self.points.len() as f64
    }

    fn is_open(&self, part: &Part) -> bool {
        let mut sides = part.faces.iter().flat_map(|&face| 3 * face..3 * face + 3);
        sides.any(|side| self.mesh.twin(side as usize).is_none())
    }

    fn is_litter(&self, part: &Part, noise: f64) -> Result<bool> {
        if !self.is_minor(part) {
            return Ok(false);
        }
        let own: Vec<Point> = part
            .members
            .iter()
            .map(|&k| self.points[k as usize])
            .collect();
        Ok(self.is_open(part) || encloses_nothing(&own, noise)?)
    }

    /// Some parts as one.
    fn shell(&self, parts: &[Part]) -> Result<Shell> {
        let faces = parts.iter().flat_map(|part| part.faces);
        let mut mesh = Mesh {
            vertices: self.mesh.vertices.clone(),
            faces: faces.map(|&face| self.mesh.faces[face as usize]).collect(),
        };
        mesh.compact();

        let members = || parts.iter().flat_map(|part| part.members);
        let normal = |&k: &u32| unit(area_vector(&self.mesh.corners(self.nearest[k as usize])));
        Ok(Shell {
            mesh: ManifoldMesh::new(mesh)?,
            points: members().map(|&k| self.points[k as usize]).collect(),
            normals: members().map(normal).collect(),
        })
    }
}
