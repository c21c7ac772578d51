//! One connected part of a coarse mesh, with the sites that lie on it.

use nalgebra::{Matrix2, Matrix2x3};

use crate::error::Result;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector};
use crate::geometry::nurbs::Frame;
use crate::geometry::polygon::sides;
use crate::geometry::{Point, Uv};
use crate::methods::meshing::Skin;

pub struct Chart {
    pub mesh: ManifoldMesh,
    /// For each site, its face and its barycentric coordinates. Beyond the rim, some of those are negative.
    feet: Vec<(usize, Point)>,
}

impl Chart {
    /// The component that holds `members`, which are indices of the skin's sites.
    pub fn new(skin: &Skin, members: &[u32]) -> Result<Self> {
        let labels = skin.mesh.components().0;
        let label = labels[skin.nearest_vertex(members[0] as usize)];
        let mut mesh = Mesh {
            vertices: skin.mesh.vertices.clone(),
            faces: Vec::new(),
        };
        let mut keep = |face: &Face| {
            (labels[face[0] as usize] == label)
                .then(|| mesh.faces.push(*face))
                .map(|()| mesh.faces.len() - 1)
        };
        let renamed: Vec<Option<usize>> = skin.mesh.faces.iter().map(&mut keep).collect();
        mesh.compact();
        let foot = |&site: &u32| {
            let foot = &skin.feet[site as usize];
            let [a, b, c] = skin.mesh.corners(foot.face);
            let beyond = Frame {
                point: a,
                du: b - a,
                dv: c - a,
            }
            .pull_back(&(skin.sites[site as usize].point - skin.mesh.at(foot)))
            .cap_magnitude(2.0);
            (
                renamed[foot.face].unwrap_or(0),
                foot.weights + Point::new(-beyond.sum(), beyond.x, beyond.y),
            )
        };
        Ok(Self {
            mesh: ManifoldMesh::new(mesh)?,
            feet: members.iter().map(foot).collect(),
        })
    }

    /// The boundary loops as vertices, the longest first.
    pub fn rims(&self) -> Vec<Vec<u32>> {
        let mut loops = self.mesh.boundary_loops();
        loops.sort_by_cached_key(|sides| {
            std::cmp::Reverse(
                sides
                    .iter()
                    .map(|&side| self.mesh.along(side).norm())
                    .sum::<f64>()
                    .to_bits(),
            )
        });
        loops
            .into_iter()
            .map(|sides| {
                sides
                    .into_iter()
                    .map(|side| self.mesh.tail(side) as u32)
                    .collect()
            })
            .collect()
    }

    /// The mesh with a fan of faces over each of `holes`. Its own faces and vertices come first.
    pub fn patched(&self, holes: &[Vec<u32>]) -> Mesh {
        let mut mesh = Mesh::clone(&self.mesh);
        for hole in holes {
            let centre = mesh.vertices.len() as u32;
            mesh.vertices.push(
                hole.iter()
                    .map(|&vertex| mesh.vertices[vertex as usize])
                    .sum::<Point>()
                    / hole.len() as f64,
            );
            mesh.faces.extend(sides(hole).map(|(a, b)| [b, a, centre]));
        }
        mesh
    }

    /// The sites' places, given those of each face's corners.
    pub fn places(&self, corners: impl Fn(usize) -> [Uv; 3]) -> Vec<Uv> {
        self.feet
            .iter()
            .map(|(face, weights)| Matrix2x3::from_columns(&corners(*face)) * weights)
            .collect()
    }

    /// The length of the faces' summed area vectors over their summed area: 1 if it is flat, 0 for a pipe.
    pub fn flatness(&self) -> f64 {
        self.mesh
            .triangles()
            .map(|corners| area_vector(&corners))
            .sum::<Point>()
            .norm()
            / self.mesh.area()
    }
}

/// A face laid flat, as a finite element.
pub struct Element {
    pub corners: [usize; 3],
    pub area: f64,
    /// The gradients of its three hat functions, as columns.
    pub gradients: Matrix2x3<f64>,
}

impl Element {
    /// Its entries of the Laplace matrix, on and above the diagonal.
    pub fn laplacian(&self) -> impl Iterator<Item = ([u32; 2], f64)> {
        let entry = |(a, b): (usize, usize)| {
            (
                [a, b].map(|k| self.corners[k] as u32),
                self.area * self.gradients.column(a).dot(&self.gradients.column(b)),
            )
        };
        (0..3).flat_map(|a| (a..3).map(move |b| (a, b))).map(entry)
    }

    /// A sliver is widened, so that it does not stiffen the whole mesh.
    pub fn new(face: Face, [a, b, c]: [Point; 3]) -> Self {
        let longest = (b - a)
            .norm()
            .max((c - a).norm())
            .max((c - b).norm())
            .max(1e-9);
        let base = (b - a).norm().max(0.05 * longest);
        let (along, height) = (
            (c - a).dot(&(b - a)) / base,
            ((c - a).cross(&(b - a)).norm() / base).max(0.05 * longest),
        );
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
}
