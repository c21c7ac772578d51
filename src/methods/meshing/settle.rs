//! Moving vertices onto the data.

use nalgebra::{Matrix3, Vector1};

use super::Skin;
use super::hinges::{Hinge, hinges, stiffnesses};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, MeshFoot, area_vector};
use crate::methods::prepare::{Scan, Site};
use crate::numeric::conjugate_gradients::{Effort, conjugate_gradients};
use crate::numeric::groups::distinct;
use crate::numeric::parallel;
use crate::numeric::statistics::rms;
use crate::progress::Progress;

/// Smooth errors are what conjugate gradients remove last, and the points have removed those
/// already.
const EFFORT: Effort = Effort {
    most_steps: 25,
    reduction: 0.02,
};

/// A little damping holds the vertices that no point sees.
const DAMPING: f64 = 0.02;

/// Past this many times the sites' RMS distance, a point pulls no harder.
const CUTOFF: f64 = 4.0;

/// Where views overlap, far points are another layer's and count ever less. This is the scale of
/// that Cauchy loss, in deviations of the scatter.
const ROBUST_SCALE: f64 = 3.0;

/// How many points of a whole cloud have their feet in memory at once.
const POINTS_AT_ONCE: usize = 1 << 18;

/// A face turns over if the cosine between its old normal and its new one is less than this.
const LEAST_COSINE: f64 = 0.4;

/// What is left of a corner's move, round by round, each time that one of its faces would turn
/// over.
const RETREATS: [f64; 5] = [0.5, 0.5, 0.0, 0.0, 0.0];

/// What decides how stiff the edges are.
#[derive(Clone, Copy)]
pub(super) struct Smoothing {
    /// The least deviation of the noise, anywhere.
    pub noise: f64,
    /// The share of the noise down to which the sites show the shape.
    pub detail: f64,
}

impl Skin<'_> {
    /// Moves each vertex along its normal to minimise the squared distance of the sites plus the
    /// bending of the edges.
    ///
    /// Units settle at the centroids of their cells, which lie inside a convex surface; this undoes
    /// that shrinkage. An edge is the stiffer the flatter its surroundings are and the greater the
    /// noise, so flat parts shed their noise and creases stay. The mesh may intersect itself
    /// where it is coarser than a thin wall.
    pub(super) fn settle(&mut self, smoothing: Smoothing, progress: &Progress) -> Result<()> {
        let witness = |skin: &Self, normals: &[Point]| {
            let mut evidence = Evidence::new(skin);
            for (site, foot) in skin.sites.iter().zip(&skin.feet) {
                let corner = skin.mesh.vertices[skin.mesh.faces[foot.face][0] as usize];
                let height = (site.point - corner).dot(&normals[foot.face]);
                evidence.add(site, foot, height);
            }
            Ok(evidence)
        };
        self.settle_on(witness, smoothing, progress)
    }

    /// [`Self::settle`], on every point of a thinned cloud.
    pub(super) fn settle_on_all(
        &mut self,
        scan: &Scan,
        smoothing: Smoothing,
        progress: &Progress,
    ) -> Result<()> {
        let witness = |skin: &Self, _: &[Point]| skin.evidence_of_all(scan, progress);
        self.settle_on(witness, smoothing, progress)
    }

    fn evidence_of_all(&self, scan: &Scan, progress: &Progress) -> Result<Evidence> {
        let mut evidence = Evidence::new(self);
        for first in (0..scan.total()).step_by(POINTS_AT_ONCE) {
            let count = POINTS_AT_ONCE.min(scan.total() - first);
            let feet = parallel::map(count, progress, |k| {
                let site = scan.owner(first + k)?;
                let point = scan.point(first + k);
                Some((site, self.mesh.descend(&point, self.feet[site].face)))
            })?;
            for (site, foot) in feet.iter().flatten() {
                if foot.weights.min() > 0.0 {
                    evidence.add(&self.sites[*site], foot, foot.distance);
                }
            }
        }
        Ok(evidence)
    }

    /// `witness` is given the faces' normals.
    fn settle_on(
        &mut self,
        witness: impl FnOnce(&Self, &[Point]) -> Result<Evidence> + Send,
        smoothing: Smoothing,
        progress: &Progress,
    ) -> Result<()> {
        let mesh = &self.mesh;
        let (face_normals, normals) = rayon::join(|| mesh.face_normals(), || mesh.vertex_normals());
        let bending = || -> Result<_> {
            let hinges = hinges(mesh, &face_normals, &normals, progress)?;
            let noises = self.vertex_noises(smoothing.noise);
            Ok((
                stiffnesses(mesh, &hinges, &noises, smoothing.detail),
                hinges,
            ))
        };
        let (bending, evidence) = rayon::join(bending, || witness(self, &face_normals));
        let (stiffnesses, hinges) = bending?;
        let energy = Energy {
            vertex_count: normals.len(),
            faces: &mesh.faces,
            heights: &evidence?.faces,
            slopes: height_slopes(&mesh.faces, &face_normals, &normals),
            stiffnesses,
            hinges,
        };

        let moves = normals
            .iter()
            .zip(energy.minimise(progress)?)
            .map(|(normal, offset)| normal * offset.x)
            .collect();
        self.displace(moves, progress)
    }

    /// Moves the vertices, but not those of a face that would turn over.
    pub(super) fn displace(&mut self, mut moves: Vec<Point>, progress: &Progress) -> Result<()> {
        let mesh = &self.mesh;
        let mut suspects: Vec<usize> = (0..mesh.faces.len()).collect();
        for share in RETREATS {
            let moved = |vertex: u32| mesh.vertices[vertex as usize] + moves[vertex as usize];
            let turned = parallel::filter_map(suspects.len(), progress, |k| {
                let face = mesh.faces[suspects[k]];
                let before = area_vector(&mesh.corners(suspects[k]));
                let after = area_vector(&[moved(face[0]), moved(face[1]), moved(face[2])]);
                let lengths = (before.norm_squared() * after.norm_squared()).sqrt();
                (after.dot(&before) <= LEAST_COSINE * lengths).then_some(face)
            })?;

            let held = turned.as_flattened().iter().map(|&vertex| vertex as usize);
            for vertex in held.clone() {
                moves[vertex] *= share;
            }
            suspects = distinct(
                held.flat_map(|vertex| mesh.leaving(vertex))
                    .map(|side| side / 3),
            );
        }

        for (vertex, step) in self.mesh.vertices_mut().iter_mut().zip(moves) {
            *vertex += step;
        }
        self.correct_feet(progress)
    }
}

/// What the points over a face say of its corners: the normal equations of their heights.
#[derive(Clone, Default)]
struct Heights {
    gram: Matrix3<f64>,
    right: Point,
}

/// What the points say of each face.
struct Evidence {
    faces: Vec<Heights>,
    /// Past this distance a point pulls no harder.
    cutoff: f64,
}

impl Evidence {
    fn new(skin: &Skin) -> Self {
        Self {
            faces: vec![Heights::default(); skin.mesh.faces.len()],
            cutoff: CUTOFF * rms(skin.distances()) + 1e-12,
        }
    }

    #[inline(always)]
    fn add(&mut self, site: &Site, foot: &MeshFoot, height: f64) {
        let weight = if site.is_thick() {
            1.0 / (1.0 + (foot.distance / (ROBUST_SCALE * site.scatter)).powi(2))
        } else {
            (self.cutoff / foot.distance.abs()).min(1.0)
        };
        let weighted = foot.weights * weight;
        let heights = &mut self.faces[foot.face];
        heights.gram += weighted * foot.weights.transpose();
        heights.right += weighted * height;
    }
}

/// For each face, how far each corner rises over it as that moves by one along its own normal.
fn height_slopes(faces: &[Face], face_normals: &[Point], normals: &[Point]) -> Vec<Point> {
    let slopes = |(face, face_normal): (&Face, &Point)| {
        Point::from(face.map(|vertex| normals[vertex as usize].dot(face_normal)))
    };
    faces.iter().zip(face_normals).map(slopes).collect()
}

/// Distance plus bending, as a quadratic in the vertices' offsets along their normals.
struct Energy<'a> {
    vertex_count: usize,
    faces: &'a [Face],
    /// For each face.
    heights: &'a [Heights],
    /// For each face: see [`height_slopes`].
    slopes: Vec<Point>,
    hinges: Vec<Hinge>,
    /// For each hinge.
    stiffnesses: Vec<f64>,
}

impl Energy<'_> {
    /// The offsets, by conjugate gradients with the diagonal as preconditioner.
    fn minimise(&self, progress: &Progress) -> Result<Vec<Vector1<f64>>> {
        let (right, diagonal) = self.right_side_and_diagonal();
        let apply = |offsets: &[Vector1<f64>]| {
            progress.check()?;
            Ok(self.apply(offsets))
        };
        let precondition = |residual: &[Vector1<f64>]| {
            residual
                .iter()
                .zip(&diagonal)
                .map(|(residual, diagonal)| residual / *diagonal)
                .collect()
        };
        conjugate_gradients(apply, precondition, right, EFFORT)
    }

    fn right_side_and_diagonal(&self) -> (Vec<Vector1<f64>>, Vec<f64>) {
        let mut right = vec![Vector1::zeros(); self.vertex_count];
        let mut diagonal = vec![DAMPING; self.vertex_count];

        for ((face, heights), slopes) in self.faces.iter().zip(self.heights).zip(&self.slopes) {
            for (k, &vertex) in face.iter().enumerate() {
                right[vertex as usize].x += slopes[k] * heights.right[k];
                diagonal[vertex as usize] += slopes[k] * slopes[k] * heights.gram[(k, k)];
            }
        }

        for (hinge, stiffness) in self.hinges.iter().zip(&self.stiffnesses) {
            for (&vertex, slope) in hinge.vertices.iter().zip(hinge.slopes) {
                right[vertex].x -= stiffness * slope * hinge.angle;
                diagonal[vertex] += stiffness * slope * slope;
            }
        }
        (right, diagonal)
    }

    /// The product of the normal equations' matrix and `offsets`.
    fn apply(&self, offsets: &[Vector1<f64>]) -> Vec<Vector1<f64>> {
        let (mut image, bending) = rayon::join(|| self.pulls(offsets), || self.moments(offsets));
        for (sum, part) in image.iter_mut().zip(bending) {
            *sum += part;
        }
        image
    }

    /// The part of that product that comes from the points, and from the damping.
    fn pulls(&self, offsets: &[Vector1<f64>]) -> Vec<Vector1<f64>> {
        let mut image: Vec<Vector1<f64>> = offsets.iter().map(|offset| offset * DAMPING).collect();
        for ((face, heights), slopes) in self.faces.iter().zip(self.heights).zip(&self.slopes) {
            let own_offsets = Point::from(face.map(|vertex| offsets[vertex as usize].x));
            let rises = own_offsets.component_mul(slopes);
            let forces = (heights.gram * rises).component_mul(slopes);
            for (&vertex, force) in face.iter().zip(&forces) {
                image[vertex as usize].x += force;
            }
        }
        image
    }

    /// The part that comes from the hinges.
    fn moments(&self, offsets: &[Vector1<f64>]) -> Vec<Vector1<f64>> {
        let mut image = vec![Vector1::zeros(); offsets.len()];
        for (hinge, stiffness) in self.hinges.iter().zip(&self.stiffnesses) {
            let turn: f64 = (0..4)
                .map(|k| hinge.slopes[k] * offsets[hinge.vertices[k]].x)
                .sum();
            let moment = stiffness * turn;
            for (&vertex, slope) in hinge.vertices.iter().zip(hinge.slopes) {
                image[vertex].x += moment * slope;
            }
        }
        image
    }
}
