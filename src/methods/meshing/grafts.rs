//! Sewing back on a tip that a cut has severed.
//!
//! A coarse gas may make a thin finger a flat strip, which then swells inside out. Its faces cross
//! where it turns, and cutting those out severs it. Two bodies that touch cross in the same way, so
//! the points decide between a tube and two caps.

use super::filling::Filler;
use super::holes::ring_inside;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{Face, FaceTree, ManifoldMesh, MeshFoot};
use crate::geometry::neighbours::Neighbours;
use crate::methods::prepare::Site;
use crate::numeric::statistics::{cheapest, spread};

/// The most sites that are asked about one tube.
const MOST_WITNESSES: usize = 500;

/// A rim that a cut has made.
struct Wound<'a> {
    sides: &'a [usize],
    /// What it was part of before the cut, and what it is now.
    body: u32,
    piece: u32,
    bounds: Bounds<3>,
}

/// The mesh with a tube from each piece that has only one of the `rims` to the nearest other one
/// of its body, where the sites call for that. The vertices keep their numbers.
pub fn grafted(
    mesh: ManifoldMesh,
    rims: &[Vec<usize>],
    body_of: impl Fn(usize) -> u32,
    sites: &[Site],
) -> Result<ManifoldMesh> {
    let (pieces, sizes) = mesh.components();
    let mut wounds = Vec::new();
    for sides in rims {
        wounds.push(Wound {
            sides,
            body: body_of(mesh.tail(sides[0])),
            piece: pieces[mesh.tail(sides[0])],
            bounds: Bounds::of(sides.iter().map(|&side| mesh.vertices[mesh.tail(side)])),
        });
    }
    let pairs = tips_and_stumps(&wounds);
    if pairs.is_empty() {
        return Ok(mesh);
    }

    let jury = Jury::new(&mesh, sites)?;
    let mut filler = Filler::new(&mesh);
    let mut is_turned = vec![false; sizes.len()];
    let mut tubes = Vec::new();
    for [tip, stump] in pairs {
        let rings = [tip, stump].map(|wound| ring_inside(&mesh, wound.sides));
        let caps: Vec<Face> = rings.iter().flat_map(|ring| filler.fill(ring)).collect();
        let rings = rings.map(|ring| ring.iter().map(|corner| corner.vertex).collect());
        let Some(tube) = Tube::shortest(rings, &mesh.vertices) else {
            continue;
        };

        let witnesses = jury.near([tip, stump]);
        let misfit_with = |faces: &[Face]| misfit(&witnesses, faces, &filler.vertices);
        if misfit_with(&tube.faces) < misfit_with(&caps) {
            is_turned[tip.piece as usize] = tube.turns_tip;
            tubes.extend(tube.faces);
        }
    }

    let mut mesh = mesh.into_mesh();
    for face in &mut mesh.faces {
        if is_turned[pieces[face[0] as usize] as usize] {
            face.swap(1, 2);
        }
    }
    mesh.faces.extend(tubes);
    ManifoldMesh::new(mesh)
}

/// A tip's piece has no other wound. No wound is in two pairs.
fn tips_and_stumps<'a>(wounds: &'a [Wound<'a>]) -> Vec<[&'a Wound<'a>; 2]> {
    let mut is_paired = vec![false; wounds.len()];
    let mut pairs = Vec::new();
    for (index, tip) in wounds.iter().enumerate() {
        let own = wounds.iter().filter(|wound| wound.piece == tip.piece);
        if is_paired[index] || own.count() > 1 {
            continue;
        }

        let is_other = |&other: &usize| other != index && wounds[other].body == tip.body;
        let others = (0..wounds.len()).filter(is_other);
        let apart = |&other: &usize| (wounds[other].bounds.centre() - tip.bounds.centre()).norm();
        if let Some(nearest) = cheapest(others, apart)
            && !is_paired[nearest]
        {
            is_paired[index] = true;
            is_paired[nearest] = true;
            pairs.push([tip, &wounds[nearest]]);
        }
    }
    pairs
}

struct Tube {
    faces: Vec<Face>,
    /// Whether the tip's faces must be turned over to agree with it.
    turns_tip: bool,
}

impl Tube {
    /// Between two rings, each in the sense of the faces that would fill it.
    fn shortest([mut tip, stump]: [Vec<u32>; 2], vertices: &[Point]) -> Option<Self> {
        let length = |tube: &Self| {
            let rung = |&[_, a, b]: &Face| (vertices[a as usize] - vertices[b as usize]).norm();
            tube.faces.iter().map(rung).sum()
        };

        let count = tip.len();
        let tubes = (0..2 * count).map(|k| {
            if k % count == 0 {
                tip.reverse();
            }
            tip.rotate_left(1);
            Self {
                faces: laced(&stump, &tip),
                turns_tip: k >= count,
            }
        });
        cheapest(tubes, length)
    }
}

/// Faces between two rings that run the same way round, at an even pace along both. They follow the
/// sense of the `first`, and the last two corners of each are on different rings.
fn laced(first: &[u32], second: &[u32]) -> Vec<Face> {
    let at = |ring: &[u32], k: usize| ring[k % ring.len()];
    let mut faces = Vec::new();
    let mut i = 0;
    let mut j = 0;
    while i < first.len() || j < second.len() {
        if (2 * i + 1) * second.len() < (2 * j + 1) * first.len() {
            faces.push([at(first, i), at(first, i + 1), at(second, j)]);
            i += 1;
        } else {
            faces.push([at(second, j + 1), at(second, j), at(first, i)]);
            j += 1;
        }
    }
    faces
}

/// The sites, and the faces that the cut has left them.
struct Jury<'a> {
    sites: &'a [Site],
    neighbours: Neighbours<3>,
    rest: FaceTree<'a>,
}

impl<'a> Jury<'a> {
    fn new(mesh: &'a ManifoldMesh, sites: &'a [Site]) -> Result<Self> {
        Ok(Self {
            sites,
            neighbours: Neighbours::new(sites.iter().map(|site| site.point))?,
            rest: FaceTree::new(mesh),
        })
    }

    fn near(&self, wounds: [&Wound; 2]) -> Vec<Witness> {
        let corners = wounds.map(|wound| [wound.bounds.min, wound.bounds.max]);
        let both = Bounds::of(corners.concat());
        let centre = both.centre();
        let near = self.neighbours.within(&centre, both.diagonal() / 2.0);
        let points: Vec<Point> = near
            .map(|near| self.sites[near.index as usize].point)
            .collect();
        let witness = |k: usize| Witness {
            point: points[k],
            distance: self.rest.closest(&points[k]).distance.abs(),
        };
        spread(points.len(), MOST_WITNESSES).map(witness).collect()
    }
}

struct Witness {
    point: Point,
    /// From the faces that the cut has left.
    distance: f64,
}

/// The sum of squared distances that the witnesses would have if `faces` were added.
fn misfit(witnesses: &[Witness], faces: &[Face], vertices: &[Point]) -> f64 {
    let squared = |Witness { point, distance }: &Witness| {
        let distances = faces.iter().map(|face| {
            let corners = face.map(|vertex| vertices[vertex as usize]);
            MeshFoot::on(&corners, point).distance.abs()
        });
        distances.fold(*distance, f64::min).powi(2)
    };
    witnesses.iter().map(squared).sum()
}
