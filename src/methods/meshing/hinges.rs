//! The bending of a mesh's edges, as its vertices move along their normals.

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::ManifoldMesh;
use crate::numeric::parallel;
use crate::progress::Progress;

/// The angles of a mesh that is smoothed already understate the shape's. At 1 fine relief is lost,
/// and under 0.5 flat faces keep their noise.
const SLACK: f64 = 0.75;

/// The most and the least say that an edge has, in points.
const STIFFEST: f64 = 10.0;
const SOFTEST: f64 = 0.02;

/// An apex counts as at least this far from its edge, as a share of the edge's length. That bounds
/// the slopes of a sliver.
const LEAST_HEIGHT: f64 = 0.02;

/// An inner edge as a hinge: its angle, and how that changes as its four vertices move along their
/// normals.
#[derive(Clone, Default)]
pub struct Hinge {
    /// The edge's ends, and then the apexes of its faces.
    pub vertices: [usize; 4],
    pub slopes: [f64; 4],
    pub angle: f64,
}

impl Hinge {
    /// One without length has no slopes.
    #[inline(always)]
    fn new(
        mesh: &ManifoldMesh,
        face_normals: &[Point],
        normals: &[Point],
        [side, twin]: [usize; 2],
    ) -> Self {
        let mut hinge = Self {
            vertices: [
                mesh.tail(side),
                mesh.head(side),
                mesh.apex(side),
                mesh.apex(twin),
            ],
            ..Self::default()
        };
        let edge = mesh.along(side);
        let squared = edge.norm_squared();
        if !squared.is_normal() {
            return hinge;
        }

        let per_square = squared.recip();
        let left = face_normals[side / 3];
        let right = face_normals[twin / 3];
        for (apex, face_normal) in [(2, left), (3, right)] {
            let arm = mesh.vertices[hinge.vertices[apex]] - mesh.vertices[hinge.vertices[0]];
            let along = arm.dot(&edge) * per_square;
            let height_squared = (arm - edge * along).norm_squared();
            let least = LEAST_HEIGHT * LEAST_HEIGHT * squared;
            let per_height = height_squared.max(least).sqrt().recip();
            for (k, lever) in [(apex, -1.0), (0, 1.0 - along), (1, along)] {
                let rise = face_normal.dot(&normals[hinge.vertices[k]]);
                hinge.slopes[k] += lever * per_height * rise;
            }
        }
        hinge.angle = angle_between(&left, &right).copysign(left.cross(&right).dot(&edge));
        hinge
    }
}

/// Of two unit vectors. Most are so near that the arc sine's series will do, to a part in 10,000.
#[inline(always)]
fn angle_between(a: &Point, b: &Point) -> f64 {
    const LONGEST_FOR_THE_SERIES: f64 = 0.7;

    let chord = (a - b).norm();
    if chord < LONGEST_FOR_THE_SERIES {
        let squared = chord * chord;
        chord * (1.0 + squared * (1.0 / 24.0 + squared * (3.0 / 640.0)))
    } else {
        2.0 * (chord / 2.0).min(1.0).asin()
    }
}

pub fn hinges(
    mesh: &ManifoldMesh,
    face_normals: &[Point],
    normals: &[Point],
    progress: &Progress,
) -> Result<Vec<Hinge>> {
    let inner = mesh
        .edges()
        .filter_map(|side| Some([side, mesh.twin(side)?]));
    let edges: Vec<[usize; 2]> = inner.collect();
    parallel::map(
        edges.len(),
        progress,
        #[inline(always)]
        |k| Hinge::new(mesh, face_normals, normals, edges[k]),
    )
}

/// The angles of the hinges that end at a vertex.
#[derive(Clone, Copy, Default)]
struct Angles {
    sum_of_squares: f64,
    count: f64,
}

/// As if each angle were drawn with the spread of the angles around it, and each point with that of
/// the noise there, which `noises` gives for each vertex. A `detail` under 1 softens them all.
pub fn stiffnesses(mesh: &ManifoldMesh, hinges: &[Hinge], noises: &[f64], detail: f64) -> Vec<f64> {
    let mut angles = vec![Angles::default(); mesh.vertices.len()];
    for hinge in hinges {
        for &end in &hinge.vertices[..2] {
            angles[end].sum_of_squares += hinge.angle * hinge.angle;
            angles[end].count += 1.0;
        }
    }

    let stiffness = |hinge: &Hinge| {
        let tail = angles[hinge.vertices[0]];
        let head = angles[hinge.vertices[1]];
        let noise = noises[hinge.vertices[0]].midpoint(noises[hinge.vertices[1]]);
        let sum_of_squares = tail.sum_of_squares + head.sum_of_squares + 1e-300;
        let variance_ratio = noise * noise * (tail.count + head.count) / sum_of_squares;

        let per_offset = hinge.slopes.iter().map(|slope| slope * slope).sum::<f64>() + 1e-300;
        (SLACK * detail * variance_ratio).clamp(SOFTEST / per_offset, STIFFEST / per_offset)
    };
    hinges.iter().map(stiffness).collect()
}
