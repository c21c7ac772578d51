//! New vertices where the error is.

use super::Skin;
use super::flip::{bow, flip};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, next, previous, unit};
use crate::numeric::parallel;
use crate::progress::Progress;

/// No edge that is shorter than this, in reaches, is split: there would be no points for its
/// middle.
const SHORTEST: f64 = 0.8;

/// A face with so many sites has enough for any split.
const CROWDED: u32 = 4;

/// The least bow that is followed, in standard errors of the mean height of one face's sites. The
/// bow is taken from the normals, which rest on a dozen faces.
const VISIBLE_BOW: f64 = 0.5;

/// How far a new vertex is lifted off its edge, as a share of the edge's bow.
const LIFT: f64 = 0.7;

/// A face's sites share an error if their mean is off by so many of its standard errors.
const SHARED_MISS: f64 = 3.0;

/// A face with few sites is missed if one is off by so many deviations.
const LONE_MISS: f64 = 6.0;

/// The sites whose feet are on one face.
#[derive(Clone, Copy, Default)]
struct Cover {
    count: u32,
    /// The reach of the last of them.
    reach: f64,
    /// Its scatter.
    scatter: f64,
    /// The greatest of their distances.
    farthest: f64,
    /// The sum of their signed distances.
    total: f64,
}

impl Cover {
    /// Whether there are sites for the middle of an edge of this squared length.
    fn can_split(&self, length_squared: f64) -> bool {
        let is_long = length_squared > (SHORTEST * self.reach).powi(2);
        (self.count > 0 && is_long) || self.count >= CROWDED
    }

    /// The least bow that the sites can show.
    fn visible_bow(&self) -> f64 {
        VISIBLE_BOW * self.scatter / f64::from(self.count).sqrt()
    }

    /// Whether the sites miss the face by more than their scatter explains, one or all together.
    fn is_missed(&self) -> bool {
        let count = f64::from(self.count);
        self.total.abs() > SHARED_MISS * self.scatter * count.sqrt()
            || self.farthest > LONE_MISS * self.scatter && self.count < 4
    }
}

/// An edge that is to be split.
struct Split {
    side: usize,
    /// Its error over what is allowed.
    urgency: f64,
}

impl Skin<'_> {
    /// Splits, worst first, up to `most` edges: those that bow by more than `sag` between their
    /// ends' normals, and the longest of each face with sites beyond `tolerance`. Says how many.
    ///
    /// This is Fritzke's growing neural gas in batch form: a unit is inserted between those with
    /// the most error.
    pub(super) fn grow(
        &mut self,
        sag: f64,
        tolerance: f64,
        most: usize,
        progress: &Progress,
    ) -> Result<usize> {
        let normals = self.mesh.vertex_normals();
        let mut splits = self.wanted_splits(&normals, sag, tolerance, progress)?;
        splits.sort_by(|a, b| b.urgency.total_cmp(&a.urgency));
        splits.truncate(most);
        if splits.is_empty() {
            return Ok(0);
        }

        let finer = split_edges(&self.mesh, &normals, &splits);
        self.mesh = flip(ManifoldMesh::new(finer.mesh)?, progress)?;
        for foot in &mut self.feet {
            foot.face = finer.first_parts[foot.face];
        }
        self.correct_feet(progress)?;
        Ok(splits.len())
    }

    fn wanted_splits(
        &self,
        normals: &[Point],
        sag: f64,
        tolerance: f64,
        progress: &Progress,
    ) -> Result<Vec<Split>> {
        let mesh = &self.mesh;
        let covers = self.covers();
        let edges: Vec<usize> = mesh.edges().collect();
        parallel::filter_map(edges.len(), progress, |k| {
            let length_squared = mesh.along(edges[k]).norm_squared();
            let mut urgency = 0.0_f64;
            for side in both_sides(mesh, edges[k]) {
                let cover = covers[side / 3];
                let longest_other = f64::max(
                    mesh.along(next(side)).norm_squared(),
                    mesh.along(previous(side)).norm_squared(),
                );
                let can_split =
                    cover.can_split(length_squared) && 2.0 * length_squared > longest_other;
                if !can_split {
                    continue;
                }

                let bow = bow(&mesh.vertices, normals, mesh.tail(side), mesh.head(side));
                urgency = urgency.max(bow.abs() / sag.max(cover.visible_bow()));
                if length_squared >= longest_other && cover.is_missed() {
                    urgency = urgency.max(cover.farthest / tolerance);
                }
            }

            let side = edges[k];
            if urgency > 1.0 {
                Some(Split { side, urgency })
            } else {
                None
            }
        })
    }

    fn covers(&self) -> Vec<Cover> {
        let mut covers = vec![Cover::default(); self.mesh.faces.len()];
        for (site, foot) in self.sites.iter().zip(&self.feet) {
            let cover = &mut covers[foot.face];
            cover.count += 1;
            cover.reach = site.widened().reach;
            cover.scatter = site.scatter;
            cover.total += foot.distance;
            cover.farthest = cover.farthest.max(foot.distance.abs());
        }
        covers
    }
}

/// A side, and its twin if it has one.
fn both_sides(mesh: &ManifoldMesh, side: usize) -> impl Iterator<Item = usize> {
    std::iter::once(side).chain(mesh.twin(side))
}

struct Finer {
    mesh: Mesh,
    /// For each old face, one of its parts.
    first_parts: Vec<usize>,
}

/// The mesh with a new vertex over the middle of each split edge. The old vertices keep their
/// indices.
fn split_edges(mesh: &ManifoldMesh, normals: &[Point], splits: &[Split]) -> Finer {
    let mut vertices = mesh.vertices.clone();
    let mut middles = vec![None; mesh.sides().len()];
    for split in splits {
        for side in both_sides(mesh, split.side) {
            middles[side] = Some(vertices.len() as u32);
        }

        let a = mesh.tail(split.side);
        let b = mesh.head(split.side);
        let middle = (vertices[a] + vertices[b]) / 2.0;
        let lift = LIFT * bow(&vertices, normals, a, b);
        vertices.push(middle + unit(normals[a] + normals[b]) * lift);
    }

    let mut faces = Vec::with_capacity(mesh.faces.len() + 2 * splits.len());
    let mut first_parts = Vec::with_capacity(mesh.faces.len());
    for (face, middles) in mesh.faces.iter().zip(middles.as_chunks::<3>().0) {
        first_parts.push(faces.len());
        subdivide(*face, *middles, &vertices, &mut faces);
    }
    Finer {
        mesh: Mesh { vertices, faces },
        first_parts,
    }
}

/// Adds the parts of a face that is cut at the middles of some of its sides, the longest first.
fn subdivide(face: Face, middles: [Option<u32>; 3], vertices: &[Point], parts: &mut Vec<Face>) {
    let length = |k: usize| {
        (vertices[face[k] as usize] - vertices[face[(k + 1) % 3] as usize]).norm_squared()
    };
    let cut = (0..3)
        .filter_map(|k| Some((k, middles[k]?)))
        .max_by(|a, b| length(a.0).total_cmp(&length(b.0)));
    let Some((k, middle)) = cut else {
        parts.push(face);
        return;
    };

    let [a, b, c] = [0, 1, 2].map(|step| (k + step) % 3);
    let first = [face[a], middle, face[c]];
    let second = [middle, face[b], face[c]];
    subdivide(first, [None, None, middles[c]], vertices, parts);
    subdivide(second, [None, middles[b], None], vertices, parts);
}
