//! A mesh that knows how large the quads on it should be, and which way they should run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use nalgebra::Matrix3;

use super::remesh::Lengths;
use super::triangles::Triangles;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, area_vector, unit};
use crate::numeric::eigen::eigenvalues;
use crate::numeric::parallel;
use crate::progress::Progress;

/// The edges of the mesh that curvature is measured on, as shares of the body's size.
const FINE: Lengths = Lengths {
    shortest: 0.0035,
    longest: 0.011,
};

/// The edges of the mesh that quads are laid on, as shares of a quad's side.
const COARSE: Lengths = Lengths {
    shortest: 0.16,
    longest: 0.42,
};

/// How often the curvature is averaged over neighbours, so that relief and noise do not count.
const SMOOTHING_SWEEPS: usize = 3;

/// A quad spans this angle of the sharpest curve through it, in radians.
const QUAD_ANGLE: f64 = 1.5;

/// The limits of a quad's side, as shares of the body's size.
const SMALLEST_QUAD: f64 = 0.015;
const LARGEST_QUAD: f64 = 0.1;

/// How quickly the size of the quads may change along the surface.
const STEEPEST_GRADE: f64 = 0.4;

#[derive(Clone)]
pub struct Guide {
    pub mesh: Triangles,
    pub nodes: Vec<Node>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Node {
    pub point: Point,
    pub normal: Point,
    /// The gradient of the normal. Its eigenvalues are the principal curvatures.
    pub shape: Matrix3<f64>,
    /// The side of a quad here.
    pub size: f64,
    /// In a guide that was made from another: a vertex of that one near here.
    pub source: usize,
}

/// The way to a vertex from the start that is nearest along the mesh.
#[derive(Clone, Copy)]
pub struct Reach {
    pub start: usize,
    pub cost: f64,
}

impl Guide {
    /// An even mesh of one closed body whose diagonal is `size`. It is not measured yet.
    pub fn even(body: &ManifoldMesh, size: f64, progress: &Progress) -> Result<Self> {
        let node = |&point: &Point| Node {
            point,
            size,
            ..Node::default()
        };
        let mut guide = Self {
            mesh: Triangles::new(body)?,
            nodes: body.vertices.iter().map(node).collect(),
        };
        guide.remesh(FINE, Self::measure_normals, progress)?;
        Ok(guide)
    }

    /// Finds the curvature, and from it the size of the quads: `coarseness` times the usual.
    pub fn measured(mut self, size: f64, coarseness: f64, progress: &Progress) -> Result<Self> {
        self.measure_normals();
        let normals = self.nodes.iter().map(|node| node.normal).collect();
        let normals = self.averaged(normals, 1, progress)?;
        for (node, normal) in self.nodes.iter_mut().zip(normals) {
            node.normal = unit(normal);
        }

        let shapes = self.shapes(progress)?;
        for (node, shape) in self.nodes.iter_mut().zip(shapes) {
            let [least, _, most] = eigenvalues(&shape);
            let share = QUAD_ANGLE / (size * most.max(-least));
            node.shape = shape;
            node.size = coarseness * size * share.clamp(SMALLEST_QUAD, LARGEST_QUAD);
        }
        self.grade();
        Ok(self)
    }

    /// The same surface with edges of about a quarter of a quad.
    pub fn coarse(&self, progress: &Progress) -> Result<Self> {
        let mut guide = self.clone();
        for (vertex, node) in guide.nodes.iter_mut().enumerate() {
            node.source = vertex;
        }
        guide.remesh(COARSE, |_| {}, progress)?;
        Ok(guide)
    }

    /// Makes the quads smaller by the `factor` of each vertex. They then follow the curvature more
    /// closely too.
    pub fn shrink(&mut self, factors: &[f64]) {
        let before: Vec<f64> = self.nodes.iter().map(|node| node.size).collect();
        for (node, factor) in self.nodes.iter_mut().zip(factors) {
            node.size *= factor;
        }
        self.grade();
        for (node, before) in self.nodes.iter_mut().zip(before) {
            node.shape *= before / node.size;
        }
    }

    #[inline]
    pub fn points(&self, face: usize) -> [Point; 3] {
        self.mesh
            .corners(face)
            .map(|vertex| self.nodes[vertex].point)
    }

    pub fn area(&self) -> f64 {
        let areas = self
            .mesh
            .faces()
            .map(|face| area_vector(&self.points(face)).norm());
        areas.sum()
    }

    /// The side of a quad on a face.
    pub fn size_on(&self, face: usize) -> f64 {
        let sizes = self
            .mesh
            .corners(face)
            .map(|vertex| self.nodes[vertex].size);
        sizes.iter().sum::<f64>() / 3.0
    }

    #[inline]
    pub fn along(&self, side: usize) -> Point {
        self.nodes[self.mesh.head(side)].point - self.nodes[self.mesh.tail(side)].point
    }

    /// For each vertex, the cheapest way from one of the `starts`: that start's own cost, plus
    /// `rate` times the length along the edges. No cost is negative.
    pub fn reaches(&self, starts: impl Iterator<Item = Reach>, rate: f64) -> Vec<Reach> {
        let nowhere = Reach {
            start: 0,
            cost: f64::INFINITY,
        };
        let mut reaches = vec![nowhere; self.nodes.len()];
        let mut waiting = BinaryHeap::new();
        for reach in starts {
            reaches[reach.start] = reach;
            waiting.push(Reverse((reach.cost.to_bits(), reach.start)));
        }

        while let Some(Reverse((bits, vertex))) = waiting.pop() {
            let reach = reaches[vertex];
            if bits != reach.cost.to_bits() {
                continue;
            }
            for side in self.mesh.leaving(vertex) {
                let other = self.mesh.head(side);
                let cost = reach.cost + rate * self.along(side).norm();
                if cost < reaches[other].cost {
                    reaches[other] = Reach { cost, ..reach };
                    waiting.push(Reverse((cost.to_bits(), other)));
                }
            }
        }
        reaches
    }

    /// Lowers the sizes until their slope is nowhere too steep.
    fn grade(&mut self) {
        let starts = self.nodes.iter().enumerate().map(|(start, node)| Reach {
            start,
            cost: node.size,
        });
        let reaches = self.reaches(starts, STEEPEST_GRADE);
        for (node, reach) in self.nodes.iter_mut().zip(reaches) {
            node.size = reach.cost;
        }
    }

    fn measure_normals(&mut self) {
        let mut sums = vec![Point::zeros(); self.nodes.len()];
        for face in self.mesh.faces() {
            let area = area_vector(&self.points(face));
            for vertex in self.mesh.corners(face) {
                sums[vertex] += area;
            }
        }
        for (node, sum) in self.nodes.iter_mut().zip(sums) {
            node.normal = unit(sum);
        }
    }

    /// The gradient of the normal in each face, averaged by area over a few rings.
    fn shapes(&self, progress: &Progress) -> Result<Vec<Matrix3<f64>>> {
        let mut gradients = vec![Matrix3::zeros(); self.nodes.len()];
        let mut areas = vec![0.0; self.nodes.len()];
        for face in self.mesh.faces() {
            let corners = self.mesh.corners(face);
            let points = self.points(face);
            let area = area_vector(&points);
            let mut gradient = Matrix3::zeros();
            for k in 0..3 {
                let slope = unit(area).cross(&(points[(k + 2) % 3] - points[(k + 1) % 3]));
                gradient += self.nodes[corners[k]].normal * slope.transpose() / 2.0;
            }
            for vertex in corners {
                gradients[vertex] += (gradient + gradient.transpose()) / 2.0;
                areas[vertex] += area.norm();
            }
        }

        let gradients = self.averaged(gradients, SMOOTHING_SWEEPS, progress)?;
        let areas = self.averaged(areas, SMOOTHING_SWEEPS, progress)?;
        let shape = |(gradient, area): (Matrix3<f64>, f64)| gradient / area.max(f64::MIN_POSITIVE);
        Ok(gradients.into_iter().zip(areas).map(shape).collect())
    }

    /// Replaces each value, so many times, by the mean of itself and its neighbours.
    fn averaged<T>(&self, mut values: Vec<T>, sweeps: usize, progress: &Progress) -> Result<Vec<T>>
    where
        T: Copy + Default + Send + Sync + std::ops::AddAssign + std::ops::Div<f64, Output = T>,
    {
        for _ in 0..sweeps {
            values = parallel::map(values.len(), progress, |vertex| {
                let mut sum = values[vertex];
                let mut count = 1.0;
                for other in self.mesh.neighbours(vertex) {
                    sum += values[other];
                    count += 1.0;
                }
                sum / count
            })?;
        }
        Ok(values)
    }
}
