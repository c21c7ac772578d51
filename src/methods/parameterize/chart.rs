//! One connected part of a coarse mesh, with the sites that lie on it.

use std::cmp::Reverse;

use nalgebra::{Matrix2, Matrix2x3};

use crate::error::Result;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector};
use crate::geometry::nurbs::Frame;
use crate::geometry::polygon::sides;
use crate::geometry::{Point, Uv};
use crate::methods::meshing::Skin;

/// The farthest that a site counts as lying beyond its foot, in barycentric coordinates.
const FARTHEST_BEYOND: f64 = 2.0;

/// An element's base and height are at least this share of its longest side.
const THINNEST: f64 = 0.05;

pub struct Chart {
    pub mesh: ManifoldMesh,
    /// One for each site.
    pub(super) anchors: Vec<Anchor>,
}

/// Where a site lies on a chart.
pub(super) struct Anchor {
    face: usize,
    /// Barycentric coordinates. Beyond the rim, some of them are negative.
    weights: Point,
}

impl Chart {
    /// The component that holds `members`, which are indices of the skin's sites.
    pub fn new(skin: &Skin, members: &[u32]) -> Result<Self> {
        let (labels, _) = skin.mesh.components();
        let label = labels[skin.nearest_vertex(members[0] as usize)];

        let mut mesh = Mesh {
            vertices: skin.mesh.vertices.clone(),
            faces: Vec::new(),
        };
        // The number of each of the skin's faces in the chart; 0 for those of other components.
        let mut renamed = vec![0; skin.mesh.faces.len()];
        for (index, face) in skin.mesh.faces.iter().enumerate() {
            if labels[face[0] as usize] == label {
                renamed[index] = mesh.faces.len();
                mesh.faces.push(*face);
            }
        }
        mesh.compact();

        let anchor = |&site: &u32| Anchor {
            face: renamed[skin.feet[site as usize].face],
            weights: barycentric(skin, site as usize),
        };
        Ok(Self {
            mesh: ManifoldMesh::new(mesh)?,
            anchors: members.iter().map(anchor).collect(),
        })
    }

    /// The boundary loops as vertices, the longest first.
    pub fn rims(&self) -> Vec<Vec<u32>> {
        let mut loops = self.mesh.boundary_loops();
        loops.sort_by_cached_key(|sides| {
            let length: f64 = sides.iter().map(|&side| self.mesh.along(side).norm()).sum();
            Reverse(length.to_bits())
        });

        let tail = |side: usize| self.mesh.tail(side) as u32;
        loops
            .into_iter()
            .map(|sides| sides.into_iter().map(tail).collect())
            .collect()
    }

    /// The mesh with a fan of faces over each of `holes`. Its own faces and vertices come first.
    pub fn patched(&self, holes: &[Vec<u32>]) -> Mesh {
        let mut mesh = Mesh::clone(&self.mesh);
        for hole in holes {
            let centre = mesh.vertices.len() as u32;
            let sum: Point = hole
                .iter()
                .map(|&vertex| mesh.vertices[vertex as usize])
                .sum();
            mesh.vertices.push(sum / hole.len() as f64);
            mesh.faces.extend(sides(hole).map(|(a, b)| [b, a, centre]));
        }
        mesh
    }

    /// The sites' places, given those of each face's corners.
    pub fn places(&self, corners: impl Fn(usize) -> [Uv; 3]) -> Vec<Uv> {
        self.anchors
            .iter()
            .map(|anchor| Matrix2x3::from_columns(&corners(anchor.face)) * anchor.weights)
            .collect()
    }

    /// The length of the faces' summed area vectors over their summed area: 1 if it is flat, 0 for
    /// a pipe.
    pub fn flatness(&self) -> f64 {
        let sum: Point = self
            .mesh
            .triangles()
            .map(|corners| area_vector(&corners))
            .sum();
        sum.norm() / self.mesh.area()
    }
}

/// A site's coordinates in the plane of the face that its foot is on.
fn barycentric(skin: &Skin, site: usize) -> Point {
    let foot = &skin.feet[site];
    let [a, b, c] = skin.mesh.corners(foot.face);
    let frame = Frame {
        point: a,
        du: b - a,
        dv: c - a,
    };

    let offset = skin.sites[site].point - skin.mesh.at(foot);
    let beyond = frame.pull_back(&offset).cap_magnitude(FARTHEST_BEYOND);
    foot.weights + Point::new(-beyond.sum(), beyond.x, beyond.y)
}

/// A face laid flat, as a finite element.
pub struct Element {
    pub corners: [usize; 3],
    pub area: f64,
    /// The gradients of its three hat functions, as columns.
    pub gradients: Matrix2x3<f64>,
}

impl Element {
    /// A sliver is widened, so that it does not stiffen the whole mesh.
    pub fn new(face: Face, [a, b, c]: [Point; 3]) -> Self {
        let ab = b - a;
        let ac = c - a;
        let longest = ab.norm().max(ac.norm()).max((c - b).norm()).max(1e-9);

        // Laid flat, the corners are (0, 0), (base, 0) and (along, height).
        let base = ab.norm().max(THINNEST * longest);
        let along = ac.dot(&ab) / base;
        let height = (ac.cross(&ab).norm() / base).max(THINNEST * longest);

        let inverse = Matrix2::new(1.0 / base, 0.0, -along / (base * height), 1.0 / height);
        let gradients = Matrix2x3::from_columns(&[
            -inverse.column_sum(),
            inverse.column(0).into(),
            inverse.column(1).into(),
        ]);
        Self {
            corners: face.map(|vertex| vertex as usize),
            area: base * height / 2.0,
            gradients,
        }
    }

    /// Its entries of the Laplace matrix, on and above the diagonal.
    pub fn laplacian(&self) -> impl Iterator<Item = ([u32; 2], f64)> {
        let entry = |(a, b): (usize, usize)| {
            let place = [a, b].map(|k| self.corners[k] as u32);
            let product = self.gradients.column(a).dot(&self.gradients.column(b));
            (place, self.area * product)
        };
        (0..3).flat_map(|a| (a..3).map(move |b| (a, b))).map(entry)
    }
}
