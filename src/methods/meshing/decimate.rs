//! Fewer vertices where the shape needs fewer, by quadric error (Garland and Heckbert, 1997). The topology stays.

use nalgebra::Matrix3;

use super::Skin;
use super::refine::{flip, sliverness};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, Mesh, area_vector, unit};
use crate::numeric::parallel;
use crate::progress::Progress;

/// No collapse makes a face thinner than this, unless it was so already.
const THINNEST: f64 = 5.0;

/// The weighted sum of squared distances to some planes.
#[derive(Clone, Copy, Default)]
struct Quadric {
    square: Matrix3<f64>,
    linear: Point,
    constant: f64,
    weight: f64,
}

impl Quadric {
    fn plane(normal: &Point, through: &Point, weight: f64) -> Self {
        let offset = normal.dot(through);
        Self {
            square: normal * normal.transpose() * weight,
            linear: normal * (offset * weight),
            constant: offset * offset * weight,
            weight,
        }
    }

    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        Self {
            square: self.square + other.square,
            linear: self.linear + other.linear,
            constant: self.constant + other.constant,
            weight: self.weight + other.weight,
        }
    }

    /// The place of least error, held near `middle` along directions that the planes leave free; and the mean squared error there.
    #[inline(always)]
    fn best(&self, middle: &Point) -> (Point, f64) {
        let held = self.square + Matrix3::from_diagonal_element(0.01 * self.weight);
        let place = held.try_inverse().map_or(*middle, |inverse| middle + inverse * (self.linear - self.square * middle));
        (place, ((place.dot(&(self.square * place - 2.0 * self.linear)) + self.constant) / self.weight.max(1e-300)).max(0.0))
    }
}

impl Skin<'_> {
    /// Collapses the edges whose loss moves the surface by less than `error`, as a root mean square, and
    /// then the cheapest others until there are at most `most` vertices or none can go.
    pub fn decimate(&mut self, error: f64, most: usize, progress: &Progress) -> Result<()> {
        let mut mesh = self.mesh.clone();
        let mut quadrics = quadrics(&mesh);
        let mut renamed: Vec<u32> = (0..mesh.vertices.len() as u32).collect();
        loop {
            let excess = mesh.vertices.len().saturating_sub(most);
            let edges: Vec<usize> = mesh.edges().collect();
            let mut offers = parallel::map(edges.len(), progress, |k| {
                let [a, b] = [mesh.tail(edges[k]), mesh.head(edges[k])];
                let (place, cost) = quadrics[a].plus(&quadrics[b]).best(&((mesh.vertices[a] + mesh.vertices[b]) / 2.0));
                // Among edges that cost nothing, the short ones go first, which keeps a flat part even.
                (cost + 1e-7 * mesh.along(edges[k]).norm_squared(), edges[k], place)
            })?;
            offers.retain(|offer| excess > 0 || offer.0 < error * error);
            offers.sort_by_cached_key(|offer| offer.0.to_bits());
            let (mut locked, mut merged) =
                (vec![false; mesh.vertices.len()], (0..mesh.vertices.len() as u32).collect::<Vec<u32>>());
            let (mut vertices, mut done) = (mesh.vertices.clone(), 0);
            for (rank, &(cost, side, place)) in offers.iter().enumerate() {
                // Dear edges wait for a later pass, by when cheaper ones may have come free.
                if cost >= error * error && (done >= excess || done > 0 && rank > offers.len() / 3) {
                    break;
                }
                let [a, b] = [mesh.tail(side), mesh.head(side)];
                if !locked[a] && !locked[b] && keeps_topology(&mesh, side) && keeps_shape(&mesh, [a, b], &place) {
                    mesh.neighbours(a).chain(mesh.neighbours(b)).for_each(|vertex| locked[vertex] = true);
                    (vertices[a], quadrics[a], merged[b], done) = (place, quadrics[a].plus(&quadrics[b]), a as u32, done + 1);
                }
            }
            let faces = mesh
                .faces
                .iter()
                .map(|face| face.map(|vertex| merged[vertex as usize]))
                .filter(|[a, b, c]| a != b && b != c && c != a);
            let mut smaller = Mesh { vertices, faces: faces.collect() };
            let kept = smaller.compact();
            quadrics = quadrics.iter().zip(&kept).filter(|(_, new)| new.is_some()).map(|(quadric, _)| *quadric).collect();
            renamed.iter_mut().for_each(|vertex| *vertex = kept[merged[*vertex as usize] as usize].unwrap_or_default());
            mesh = ManifoldMesh::new(smaller)?;
            if done == 0 || done >= excess && 40 * done < mesh.vertices.len() {
                return self.replace(flip(mesh)?, |vertex| renamed[vertex] as usize, progress);
            }
        }
    }
}

fn quadrics(mesh: &ManifoldMesh) -> Vec<Quadric> {
    let mut quadrics = vec![Quadric::default(); mesh.vertices.len()];
    for (face, corners) in mesh.triangles().enumerate() {
        let area = area_vector(&corners);
        let plane = Quadric::plane(&unit(area), &corners[0], area.norm());
        for side in 3 * face..3 * face + 3 {
            quadrics[mesh.tail(side)] = quadrics[mesh.tail(side)].plus(&plane);
            if mesh.twin(side).is_none() {
                // A fence along the rim keeps it from creeping in.
                let fence = Quadric::plane(
                    &unit(mesh.along(side).cross(&area)),
                    &corners[side % 3],
                    2.0 * mesh.along(side).norm_squared(),
                );
                [mesh.tail(side), mesh.head(side)]
                    .into_iter()
                    .for_each(|vertex| quadrics[vertex] = quadrics[vertex].plus(&fence));
            }
        }
    }
    quadrics
}

/// The link condition: the edge's ends share no neighbour but the apexes of its faces.
fn keeps_topology(mesh: &ManifoldMesh, side: usize) -> bool {
    let [a, b] = [mesh.tail(side), mesh.head(side)];
    let on_rim = |vertex: usize| mesh.rim_side(vertex).is_some();
    let shared = mesh.neighbours(a).filter(|&vertex| mesh.neighbours(b).any(|other| other == vertex)).count();
    let keeps_a_fan = |side: usize| mesh.leaving(mesh.apex(side)).len() > if on_rim(mesh.apex(side)) { 1 } else { 3 };
    match mesh.twin(side) {
        Some(twin) => shared == 2 && !(on_rim(a) && on_rim(b)) && keeps_a_fan(side) && keeps_a_fan(twin),
        None => shared == 1 && keeps_a_fan(side),
    }
}

/// Whether every face that stays keeps its side, and a fair shape, when both `ends` go to `place`.
fn keeps_shape(mesh: &ManifoldMesh, ends: [usize; 2], place: &Point) -> bool {
    let mut staying = ends
        .iter()
        .flat_map(|&end| mesh.leaving(end))
        .filter(|&side| !ends.contains(&mesh.head(side)) && !ends.contains(&mesh.apex(side)));
    staying.all(|side| {
        let (old, new) = (mesh.corners(side / 3), [*place, mesh.vertices[mesh.head(side)], mesh.vertices[mesh.apex(side)]]);
        unit(area_vector(&old)).dot(&unit(area_vector(&new))) > 0.6
            && (sliverness(&new) < THINNEST || sliverness(&new) < sliverness(&old))
    })
}
