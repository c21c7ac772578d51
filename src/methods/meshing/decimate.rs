//! Fewer vertices where the shape needs fewer, by quadric error (Garland and Heckbert, 1997). The topology stays.

use nalgebra::Matrix3;

use super::Skin;
use super::fans::Fans;
use super::refine::{flip, sliverness};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, area_vector, unit};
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
        let place = held.try_inverse().map_or(*middle, |inverse| {
            middle + inverse * (self.linear - self.square * middle)
        });
        (
            place,
            ((place.dot(&(self.square * place - 2.0 * self.linear)) + self.constant)
                / self.weight.max(1e-300))
            .max(0.0),
        )
    }
}

impl Skin<'_> {
    /// Collapses the edges whose loss moves the surface by less than `error`, as a root mean square, and
    /// then the cheapest others until there are at most `most` vertices or none can go.
    pub fn decimate(&mut self, error: f64, most: usize, progress: &Progress) -> Result<()> {
        let (mut mesh, mut quadrics, mut left) = (
            Fans::new(&self.mesh),
            quadrics(&self.mesh),
            self.mesh.vertices.len(),
        );
        let mut merged: Vec<u32> = (0..left as u32).collect();
        loop {
            let (excess, edges) = (left.saturating_sub(most), mesh.edges());
            let mut offers = parallel::map(
                edges.len(),
                progress,
                #[inline(always)]
                |k| {
                    let [a, b] = edges[k].map(|end| end as usize);
                    let (place, cost) = quadrics[a]
                        .plus(&quadrics[b])
                        .best(&((mesh.vertices[a] + mesh.vertices[b]) / 2.0));
                    // Among edges that cost nothing, the short ones go first, which keeps a flat part even.
                    (
                        cost + 1e-7 * (mesh.vertices[a] - mesh.vertices[b]).norm_squared(),
                        edges[k],
                        place,
                    )
                },
            )?;
            offers.retain(|offer| excess > 0 || offer.0 < error * error);
            let mut order: Vec<u64> = offers
                .iter()
                .zip(0..)
                .map(|(offer, k)| offer.0.to_bits() >> 32 << 32 | k)
                .collect();
            order.sort_unstable();
            // The offers of a vertex that has moved are stale.
            let (mut moved, mut done) = (vec![false; merged.len()], 0);
            for (rank, (cost, edge, place)) in order
                .iter()
                .map(|&key| offers[key as u32 as usize])
                .enumerate()
            {
                // Dear edges wait for a later pass, by when cheaper ones may have come free.
                if cost >= error * error && (done >= excess || done > 0 && rank > offers.len() / 4)
                {
                    break;
                }
                let [a, b] = edge.map(|end| end as usize);
                if !moved[a]
                    && !moved[b]
                    && mesh.keeps_topology(edge)
                    && keeps_shape(&mesh, edge, &place)
                {
                    mesh.collapse(edge, place);
                    (quadrics[a], merged[b], moved[a], moved[b], done) = (
                        quadrics[a].plus(&quadrics[b]),
                        edge[0],
                        true,
                        true,
                        done + 1,
                    );
                }
            }
            left -= done;
            if done == 0 || done >= excess && 20 * done < left {
                break;
            }
        }
        let mut smaller = mesh.into_mesh();
        let kept = smaller.compact();
        let heir = |vertex: usize| {
            std::iter::successors(Some(vertex), |&old| Some(merged[old] as usize))
                .find_map(|heir| kept[heir])
        };
        let renamed: Vec<u32> = (0..merged.len()).filter_map(heir).collect();
        self.replace(
            flip(ManifoldMesh::new(smaller)?, progress)?,
            |vertex| renamed[vertex] as usize,
            progress,
        )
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

/// Whether every face that stays keeps its side, and a fair shape, when both `ends` go to `place`.
fn keeps_shape(mesh: &Fans, [a, b]: [u32; 2], place: &Point) -> bool {
    let at = |vertex: u32| mesh.vertices[vertex as usize];
    [(a, b), (b, a)].into_iter().all(|(end, other)| {
        mesh.fan(end)
            .iter()
            .filter(|far| !far.contains(&other))
            .all(|&[c, d]| {
                let (old, new) = ([at(end), at(c), at(d)], [*place, at(c), at(d)]);
                let (before, after) = (area_vector(&old), area_vector(&new));
                before.dot(&after) > 0.6 * (before.norm_squared() * after.norm_squared()).sqrt()
                    && (sliverness(&new) < THINNEST || sliverness(&new) < sliverness(&old))
            })
    })
}
