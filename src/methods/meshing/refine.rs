//! New vertices where the error is, and edges that follow the shape.

use super::Skin;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector, next, previous, unit};
use crate::numeric::parallel;
use crate::progress::Progress;

/// No edge that is shorter than this, in reaches, is split: there would be no points for its middle.
const SHORTEST: f64 = 0.8;

/// How much sag, as a share of an edge's length, a flip may cost to mend a sliver by one.
const SHAPE_WEIGHT: f64 = 0.01;

const FLIP_PASSES: usize = 2;

impl Skin<'_> {
    /// Splits, worst first, up to `most` edges: those that bow by more than `sag` between their ends' normals,
    /// and the longest of each face with sites beyond `tolerance`. Says how many.
    ///
    /// This is Fritzke's growing neural gas in batch form: a unit is inserted between those with the most error.
    pub(super) fn grow(
        &mut self,
        sag: f64,
        tolerance: f64,
        most: usize,
        progress: &Progress,
    ) -> Result<usize> {
        let (mesh, normals) = (&self.mesh, self.mesh.vertex_normals());
        // For each face: its sites' reach, their number, and the greatest of their distances.
        let mut seen = vec![(0.0, 0, 0.0_f64); mesh.faces.len()];
        for (site, foot) in self.sites.iter().zip(&self.feet) {
            let (_, count, farthest) = seen[foot.face];
            seen[foot.face] = (site.reach, count + 1, farthest.max(foot.distance.abs()));
        }
        let bow = |side: usize| {
            (normals[mesh.head(side)] - normals[mesh.tail(side)]).dot(&mesh.along(side)) / 8.0
        };
        let urgency = |side: usize| {
            let (length, mut urgency) = (mesh.along(side).norm_squared(), 0.0_f64);
            for side in [Some(side), mesh.twin(side)].into_iter().flatten() {
                let (reach, count, farthest) = seen[side / 3];
                let others =
                    [next(side), previous(side)].map(|other| mesh.along(other).norm_squared());
                if count > 0
                    && length > (SHORTEST * reach).powi(2)
                    && 2.0 * length > others[0].max(others[1])
                {
                    urgency = urgency.max(bow(side).abs() / sag).max(
                        if length >= others[0].max(others[1]) {
                            farthest / tolerance
                        } else {
                            0.0
                        },
                    );
                }
            }
            urgency
        };
        let edges: Vec<usize> = mesh.edges().collect();
        let mut chosen = parallel::filter_map(edges.len(), progress, |k| {
            Some((urgency(edges[k]), edges[k])).filter(|edge| edge.0 > 1.0)
        })?;
        chosen.sort_by(|a, b| b.0.total_cmp(&a.0));
        chosen.truncate(most);
        if chosen.is_empty() {
            return Ok(0);
        }
        let (mut vertices, mut middles) = (mesh.vertices.clone(), vec![None; mesh.sides().len()]);
        for &(_, side) in &chosen {
            let [a, b] = [mesh.tail(side), mesh.head(side)];
            [Some(side), mesh.twin(side)]
                .into_iter()
                .flatten()
                .for_each(|side| middles[side] = Some(vertices.len() as u32));
            vertices.push(
                (vertices[a] + vertices[b]) / 2.0
                    + unit(normals[a] + normals[b]) * (0.7 * bow(side)),
            );
        }
        let mut faces = Vec::with_capacity(mesh.faces.len() + 2 * chosen.len());
        for (face, middles) in mesh.faces.iter().zip(middles.as_chunks::<3>().0) {
            subdivide(*face, *middles, &vertices, &mut faces);
        }
        let mesh = flip(ManifoldMesh::new(Mesh { vertices, faces })?, progress)?;
        self.replace(mesh, |vertex| vertex, progress)?;
        Ok(chosen.len())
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
        return parts.push(face);
    };
    let [a, b, c] = [0, 1, 2].map(|step| (k + step) % 3);
    subdivide(
        [face[a], middle, face[c]],
        [None, None, middles[c]],
        vertices,
        parts,
    );
    subdivide(
        [middle, face[b], face[c]],
        [None, middles[b], None],
        vertices,
        parts,
    );
}

/// Flips edges where that makes two faces better shaped, or brings them nearer the curved surface that the
/// vertices' normals tell of. The second turns edges along creases.
pub(super) fn flip(mut mesh: ManifoldMesh, progress: &Progress) -> Result<ManifoldMesh> {
    let normals = mesh.vertex_normals();
    // After the first pass, only the edges near a flip can have changed their minds.
    let mut touched = vec![true; mesh.vertices.len()];
    for _ in 0..FLIP_PASSES {
        let edges: Vec<usize> = mesh
            .edges()
            .filter(|&side| touched[mesh.tail(side)] && touched[mesh.head(side)])
            .collect();
        let wishes = parallel::filter_map(edges.len(), progress, |k| {
            better_flipped(&mesh, &normals, edges[k])
        })?;
        if wishes.is_empty() {
            break;
        }
        let (mut faces, mut busy, mut taken) = (
            mesh.faces.clone(),
            vec![false; mesh.vertices.len()],
            vec![false; mesh.faces.len()],
        );
        touched.fill(false);
        for ([left, right], corners @ [a, b, c, d]) in wishes {
            corners
                .into_iter()
                .for_each(|corner| touched[corner] = true);
            if !(taken[left] || taken[right] || busy[c] && busy[d]) {
                [faces[left], faces[right]] =
                    [[c, a, d], [d, b, c]].map(|face| face.map(|vertex| vertex as u32));
                (taken[left], taken[right], busy[c], busy[d]) = (true, true, true, true);
            }
        }
        mesh = ManifoldMesh::new(Mesh {
            faces,
            ..mesh.into_mesh()
        })?;
    }
    Ok(mesh)
}

/// An edge's two faces, and its ends and their apexes, if it would be better flipped.
fn better_flipped(
    mesh: &ManifoldMesh,
    normals: &[Point],
    side: usize,
) -> Option<([usize; 2], [usize; 4])> {
    let twin = mesh.twin(side)?;
    let corners @ [a, b, c, d] = [
        mesh.tail(side),
        mesh.head(side),
        mesh.apex(side),
        mesh.apex(twin),
    ];
    let [pa, pb, pc, pd] = corners.map(|vertex| mesh.vertices[vertex]);
    let (old, new) = ([[pa, pb, pc], [pb, pa, pd]], [[pc, pa, pd], [pd, pb, pc]]);
    let bow = |a: usize, b: usize| {
        (normals[b] - normals[a])
            .dot(&(mesh.vertices[b] - mesh.vertices[a]))
            .abs()
            / 8.0
    };
    let size = ((pb - pa).norm_squared() + (pd - pc).norm_squared()).sqrt();
    let cost = |pair: &[[Point; 3]; 2], bow: f64| {
        bow + SHAPE_WEIGHT * size * sliverness(&pair[0]).max(sliverness(&pair[1]))
    };
    if cost(&new, bow(c, d)) >= 0.95 * cost(&old, bow(a, b)) {
        return None;
    }
    let ([m, n], [k, l]) = [new, old]
        .map(|pair| pair.map(|corners| unit(area_vector(&corners))))
        .into();
    let mean = area_vector(&old[0]) + area_vector(&old[1]);
    let stays_smooth = m.dot(&n) > k.dot(&l).min(0.3) && m.dot(&mean) > 0.0 && n.dot(&mean) > 0.0;
    (stays_smooth && c != d && mesh.neighbours(c).all(|other| other != d))
        .then_some(([side / 3, twin / 3], corners))
}

/// The sum of the squared sides over the area, scaled to be 1 for an equilateral triangle. It grows without bound for a sliver.
#[inline]
pub(super) fn sliverness(corners @ [a, b, c]: &[Point; 3]) -> f64 {
    ((b - a).norm_squared() + (c - b).norm_squared() + (a - c).norm_squared())
        / (48_f64.sqrt() * area_vector(corners).norm() + 1e-300)
}
