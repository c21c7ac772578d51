//! Moving vertices onto the data.

use nalgebra::{Matrix3, Vector1};

use super::Skin;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, MeshFoot, area_vector, unit};
use crate::methods::prepare::Scan;
use crate::numeric::conjugate_gradients::{Effort, conjugate_gradients};
use crate::numeric::parallel;
use crate::numeric::statistics::rms;
use crate::progress::Progress;

/// Smooth errors are what conjugate gradients remove last, and the points have removed those already.
const MOST_STEPS: usize = 25;

/// The most and the least say that an edge has, in points.
const STIFFEST: f64 = 10.0;
const SOFTEST: f64 = 0.02;

/// What the points over each face say of its corners: the normal equations of their heights.
struct Evidence {
    faces: Vec<(Matrix3<f64>, Point)>,
    /// Past this distance a point pulls no harder.
    cutoff: f64,
}

impl Evidence {
    fn new(skin: &Skin) -> Self {
        Self {
            faces: vec![Default::default(); skin.mesh.faces.len()],
            cutoff: 4.0 * rms(skin.distances()) + 1e-12,
        }
    }

    #[inline(always)]
    fn add(&mut self, foot: &MeshFoot, height: f64) {
        let weighted = foot.weights * (self.cutoff / foot.distance.abs()).min(1.0);
        let (gram, right) = &mut self.faces[foot.face];
        *gram += weighted * foot.weights.transpose();
        *right += weighted * height;
    }
}

/// An inner edge as a hinge: its angle, and how that changes as its four vertices move along their normals.
struct Hinge {
    vertices: [usize; 4],
    slopes: [f64; 4],
    angle: f64,
}

impl Skin<'_> {
    /// Moves each vertex along its normal to minimise the squared distance of the sites plus the bending of the edges.
    ///
    /// Units settle at the centroids of their cells, which lie inside a convex surface; this undoes that
    /// shrinkage. An edge is the stiffer the flatter its surroundings are and the greater the `noise`, so flat
    /// parts shed their noise and creases stay. The mesh may intersect itself where it is coarser than a thin wall.
    pub(super) fn settle(&mut self, noise: f64, progress: &Progress) -> Result<()> {
        let (mut evidence, normals) = (Evidence::new(self), self.mesh.face_normals());
        for (site, foot) in self.sites.iter().zip(&self.feet) {
            evidence.add(
                foot,
                (site.point - self.mesh.vertices[self.mesh.faces[foot.face][0] as usize])
                    .dot(&normals[foot.face]),
            );
        }
        self.solve(&evidence, noise, progress)
    }

    /// [`Self::settle`], on every point of a thinned cloud.
    pub(super) fn settle_on_all(&mut self, scan: &Scan, progress: &Progress) -> Result<()> {
        const AT_ONCE: usize = 1 << 18;
        let mut evidence = Evidence::new(self);
        for first in (0..scan.total()).step_by(AT_ONCE) {
            let foot = |k: usize| {
                scan.owner(first + k).map(|site| {
                    self.mesh
                        .descend(&scan.point(first + k), self.feet[site].face)
                })
            };
            let feet = parallel::map(AT_ONCE.min(scan.total() - first), progress, foot)?;
            feet.iter()
                .flatten()
                .filter(|foot| foot.weights.min() > 0.0)
                .for_each(|foot| evidence.add(foot, foot.distance));
        }
        self.solve(&evidence, scan.noise.deviation, progress)
    }

    fn solve(&mut self, evidence: &Evidence, noise: f64, progress: &Progress) -> Result<()> {
        let mesh = &self.mesh;
        let (face_normals, normals) = (mesh.face_normals(), mesh.vertex_normals());
        let hinges = hinges(mesh, &face_normals, &normals, progress)?;
        let stiffness = stiffnesses(mesh, &hinges, noise);
        let slopes: Vec<Point> = mesh
            .faces
            .iter()
            .zip(&face_normals)
            .map(|(face, normal)| {
                face.map(|vertex| normals[vertex as usize].dot(normal))
                    .into()
            })
            .collect();
        // A little damping holds the vertices that no point sees.
        const DAMPING: f64 = 0.02;
        let (mut right, mut diagonal) = (
            vec![Vector1::zeros(); normals.len()],
            vec![DAMPING; normals.len()],
        );
        for ((face, (gram, pull)), slopes) in mesh.faces.iter().zip(&evidence.faces).zip(&slopes) {
            for (k, &vertex) in face.iter().enumerate() {
                right[vertex as usize].x += slopes[k] * pull[k];
                diagonal[vertex as usize] += slopes[k] * slopes[k] * gram[(k, k)];
            }
        }
        for (hinge, stiffness) in hinges.iter().zip(&stiffness) {
            for (&vertex, slope) in hinge.vertices.iter().zip(hinge.slopes) {
                right[vertex].x -= stiffness * slope * hinge.angle;
                diagonal[vertex] += stiffness * slope * slope;
            }
        }
        let apply = |offsets: &[Vector1<f64>]| {
            progress.check()?;
            let mut image: Vec<Vector1<f64>> =
                offsets.iter().map(|offset| offset * DAMPING).collect();
            for ((face, (gram, _)), slopes) in mesh.faces.iter().zip(&evidence.faces).zip(&slopes) {
                let forces = (gram
                    * Point::from(face.map(|vertex| offsets[vertex as usize].x))
                        .component_mul(slopes))
                .component_mul(slopes);
                face.iter()
                    .zip(&forces)
                    .for_each(|(&vertex, force)| image[vertex as usize].x += force);
            }
            for (hinge, stiffness) in hinges.iter().zip(&stiffness) {
                let moment = stiffness
                    * (0..4)
                        .map(|k| hinge.slopes[k] * offsets[hinge.vertices[k]].x)
                        .sum::<f64>();
                (0..4).for_each(|k| image[hinge.vertices[k]].x += moment * hinge.slopes[k]);
            }
            Ok(image)
        };
        let precondition = |residual: &[Vector1<f64>]| {
            residual
                .iter()
                .zip(&diagonal)
                .map(|(residual, diagonal)| residual / *diagonal)
                .collect()
        };
        let offsets = conjugate_gradients(
            apply,
            precondition,
            right,
            Effort {
                most_steps: MOST_STEPS,
                reduction: 0.02,
            },
        )?;
        self.displace(
            normals
                .iter()
                .zip(offsets)
                .map(|(normal, offset)| normal * offset.x)
                .collect(),
            progress,
        )
    }

    /// Moves the rim out, along the surface, until it passes the sites that lie beyond it. Units stop half a cell short.
    pub(super) fn reach_rim(&mut self, progress: &Progress) -> Result<()> {
        let mesh = &self.mesh;
        let mut outward = vec![Point::zeros(); mesh.vertices.len()];
        let rim: Vec<usize> = mesh
            .sides()
            .filter(|&side| mesh.twin(side).is_none())
            .collect();
        if rim.is_empty() {
            return Ok(());
        }
        for &side in &rim {
            let away = unit(
                mesh.along(side)
                    .cross(&area_vector(&mesh.corners(side / 3))),
            );
            [mesh.tail(side), mesh.head(side)]
                .into_iter()
                .for_each(|vertex| outward[vertex] += away);
        }
        outward
            .iter_mut()
            .for_each(|direction| *direction = unit(*direction));
        let mut overshoot = vec![0.0_f64; mesh.vertices.len()];
        for (site, foot) in self
            .sites
            .iter()
            .zip(&self.feet)
            .filter(|(_, foot)| foot.weights.min() == 0.0)
        {
            let beyond = site.point - mesh.at(foot);
            for (&vertex, _) in mesh.faces[foot.face]
                .iter()
                .zip(&foot.weights)
                .filter(|(_, weight)| **weight > 0.2)
            {
                let along = beyond.dot(&outward[vertex as usize]);
                if along < 2.5 * site.reach && along > 0.5 * foot.distance.abs() {
                    overshoot[vertex as usize] = overshoot[vertex as usize].max(along);
                }
            }
        }
        self.displace(
            outward
                .iter()
                .zip(overshoot)
                .map(|(direction, length)| direction * length)
                .collect(),
            progress,
        )
    }

    /// Moves the vertices, but not those of a face that would turn over.
    fn displace(&mut self, mut moves: Vec<Point>, progress: &Progress) -> Result<()> {
        let before = self.mesh.face_normals();
        for share in [0.5, 0.5, 0.0, 0.0, 0.0] {
            let moved = |vertex: u32| self.mesh.vertices[vertex as usize] + moves[vertex as usize];
            let turned = self
                .mesh
                .faces
                .iter()
                .zip(&before)
                .filter(|(face, normal)| unit(area_vector(&face.map(moved))).dot(normal) < 0.4);
            let held: Vec<u32> = turned.flat_map(|(face, _)| *face).collect();
            if held.is_empty() {
                break;
            }
            held.into_iter()
                .for_each(|vertex| moves[vertex as usize] *= share);
        }
        self.mesh
            .vertices_mut()
            .iter_mut()
            .zip(moves)
            .for_each(|(vertex, step)| *vertex += step);
        self.correct_feet(progress)
    }
}

fn hinges(
    mesh: &ManifoldMesh,
    face_normals: &[Point],
    normals: &[Point],
    progress: &Progress,
) -> Result<Vec<Hinge>> {
    let hinge = |side: usize| {
        let twin = mesh.twin(side)?;
        let (edge, vertices) = (
            mesh.along(side),
            [
                mesh.tail(side),
                mesh.head(side),
                mesh.apex(side),
                mesh.apex(twin),
            ],
        );
        let (mut slopes, length) = ([0.0; 4], edge.norm());
        for (apex, face) in [(2, side / 3), (3, twin / 3)] {
            let arm = mesh.vertices[vertices[apex]] - mesh.vertices[vertices[0]];
            let (along, height) = (
                arm.dot(&edge) / (length * length),
                (arm.cross(&edge).norm() / length).max(0.02 * length),
            );
            for (k, lever) in [(apex, -1.0), (0, 1.0 - along), (1, along)] {
                slopes[k] += lever / height * face_normals[face].dot(&normals[vertices[k]]);
            }
        }
        let (a, b) = (face_normals[side / 3], face_normals[twin / 3]);
        Some(Hinge {
            vertices,
            slopes,
            angle: (a.cross(&b).dot(&edge) / length).atan2(a.dot(&b)),
        })
        .filter(|_| length > 0.0)
    };
    let edges: Vec<usize> = mesh.edges().collect();
    parallel::filter_map(edges.len(), progress, |k| hinge(edges[k]))
}

/// As if each angle were drawn with the spread of the angles around it, and each point with that of the noise.
fn stiffnesses(mesh: &ManifoldMesh, hinges: &[Hinge], noise: f64) -> Vec<f64> {
    let mut spreads = vec![(0.0, 0.0); mesh.vertices.len()];
    for hinge in hinges {
        for &vertex in &hinge.vertices[..2] {
            spreads[vertex] = (
                spreads[vertex].0 + hinge.angle * hinge.angle,
                spreads[vertex].1 + 1.0,
            );
        }
    }
    let stiffness = |hinge: &Hinge| {
        let [a, b] = [0, 1].map(|end| spreads[hinge.vertices[end]]);
        let per_offset: f64 = hinge.slopes.iter().map(|slope| slope * slope).sum::<f64>() + 1e-300;
        (noise * noise * (a.1 + b.1) / (a.0 + b.0 + 1e-300))
            .clamp(SOFTEST / per_offset, STIFFEST / per_offset)
    };
    hinges.iter().map(stiffness).collect()
}
