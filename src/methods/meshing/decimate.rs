//! Fewer vertices where the shape needs fewer, by quadric error (Garland and Heckbert, 1997). The
//! topology stays.

use nalgebra::Matrix3;

use super::Skin;
use super::fans::Fans;
use super::flip::{flip, sliverness};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, area_vector, unit};
use crate::numeric::parallel;
use crate::numeric::simd::vectorised;
use crate::progress::Progress;

/// How much even faces count beside a true shape.
#[derive(Clone, Copy)]
struct Evenness {
    /// No collapse makes a face thinner than this, unless it was so already.
    thinnest: f64,
    /// How firmly a merged vertex is held at its edge's middle, as a share of its planes' weight.
    hold: f64,
}

/// For a mesh that is yet to settle on noisy points.
const EVEN: Evenness = Evenness {
    thinnest: 5.0,
    hold: 0.01,
};

/// For a file's mesh. A machined part needs slivers, along a bore and round its mouth.
const TRUE_TO_SHAPE: Evenness = Evenness {
    thinnest: 500.0,
    hold: 1e-5,
};

/// After a collapse, the cosine between each face's old normal and its new one is more than this.
const LEAST_COSINE: f64 = 0.6;

/// The weight of a fence along the rim, over its side's squared length.
const FENCE_WEIGHT: f64 = 2.0;

/// What an edge costs for its squared length. Among edges that otherwise cost nothing, the short
/// ones go first, which keeps a flat part even.
const LENGTH_WEIGHT: f64 = 1e-7;

/// Once the vertices are few enough, a pass that removes less than one in this many is the last.
const LEAST_YIELD: usize = 20;

impl Skin<'_> {
    /// Collapses the edges whose loss moves the surface by less than `error`, as a root mean
    /// square, and then the cheapest others until there are at most `most` vertices or none can go.
    pub fn decimate(&mut self, error: f64, most: usize, progress: &Progress) -> Result<()> {
        let mut decimation = Decimation::new(&self.mesh, EVEN);
        decimation.run(error, most, progress)?;

        let mut smaller = decimation.mesh.into_mesh();
        let kept = smaller.compact();
        let heirs = heirs(&decimation.merged_into, &kept);
        let smaller = flip(ManifoldMesh::new(smaller)?, progress)?;
        self.replace(smaller, |vertex| heirs[vertex] as usize, progress)
    }
}

/// Collapses edges as [`Skin::decimate`] does. Edges are flipped only if that is needed to come
/// down to `most` vertices, since a flip may cut a corner.
pub fn decimated(
    mesh: &ManifoldMesh,
    error: f64,
    most: usize,
    progress: &Progress,
) -> Result<ManifoldMesh> {
    let collapsed = |mesh: &ManifoldMesh, error: f64| {
        let mut decimation = Decimation::new(mesh, TRUE_TO_SHAPE);
        decimation.run(error, most, progress)?;
        let mut smaller = decimation.mesh.into_mesh();
        smaller.compact();
        ManifoldMesh::new(smaller)
    };

    let mut smaller = collapsed(mesh, error)?;
    while smaller.vertices.len() > most {
        let before = smaller.vertices.len();
        smaller = collapsed(&flip(smaller, progress)?, 0.0)?;
        if smaller.vertices.len() == before {
            break;
        }
    }
    Ok(smaller)
}

/// For each old vertex, the new index of the one that it ended up in.
fn heirs(merged_into: &[u32], kept: &[Option<u32>]) -> Vec<u32> {
    let heir = |mut vertex: usize| loop {
        match kept[vertex] {
            Some(heir) => return heir,
            None => vertex = merged_into[vertex] as usize,
        }
    };
    (0..merged_into.len()).map(heir).collect()
}

/// What it costs to collapse an edge, and where its ends would meet.
#[derive(Clone, Copy)]
struct Offer {
    cost: f64,
    edge: [u32; 2],
    place: Point,
}

struct Decimation {
    mesh: Fans,
    evenness: Evenness,
    /// For each vertex, the planes that it stands for.
    quadrics: Vec<Quadric>,
    /// For each vertex, the one that it was merged into, or itself.
    merged_into: Vec<u32>,
}

impl Decimation {
    fn new(mesh: &ManifoldMesh, evenness: Evenness) -> Self {
        let (fans, quadrics) = rayon::join(|| Fans::new(mesh), || quadrics(mesh));
        Self {
            mesh: fans,
            evenness,
            quadrics,
            merged_into: (0..mesh.vertices.len() as u32).collect(),
        }
    }

    fn run(&mut self, error: f64, most: usize, progress: &Progress) -> Result<()> {
        let mut left = self.mesh.vertices.len();
        loop {
            let excess = left.saturating_sub(most);
            let done = self.pass(error * error, excess, progress)?;
            left -= done;

            let is_enough = done >= excess && LEAST_YIELD * done < left;
            if done == 0 || is_enough {
                return Ok(());
            }
        }
    }

    /// Collapses edges that share no end, cheapest first: those that cost less than `cheap`, and
    /// dearer ones towards a total of `excess`. Says how many.
    fn pass(&mut self, cheap: f64, excess: usize, progress: &Progress) -> Result<usize> {
        let offers = if excess == 0 {
            // Cheapest first within each run of vertices keeps the collapses in the cache.
            self.offers(progress, |mut run| {
                run.retain(|offer| offer.cost < cheap);
                cheapest_first(&run)
            })?
        } else {
            cheapest_first(&self.offers(progress, |run| run)?)
        };

        // The offers of a vertex that has moved are stale.
        let mut moved = vec![false; self.merged_into.len()];
        let mut done = 0;
        for (rank, offer) in offers.iter().enumerate() {
            // Dear edges wait for a later pass, by when cheaper ones may have come free.
            let can_wait = done > 0 && rank > offers.len() / 4;
            if offer.cost >= cheap && (done >= excess || can_wait) {
                break;
            }

            let [a, b] = offer.edge.map(|end| end as usize);
            if moved[a] || moved[b] {
                continue;
            }
            if self.mesh.keeps_topology(offer.edge)
                && keeps_shape(&self.mesh, offer, self.evenness.thinnest)
            {
                self.collapse(offer);
                moved[a] = true;
                moved[b] = true;
                done += 1;
            }
        }
        Ok(done)
    }

    /// What `chosen` makes of the offers of each run of vertices.
    fn offers(
        &self,
        progress: &Progress,
        chosen: impl Fn(Vec<Offer>) -> Vec<Offer> + Sync,
    ) -> Result<Vec<Offer>> {
        let runs = parallel::map_ranges(self.merged_into.len(), progress, |vertices| {
            let mut offers = Vec::with_capacity(4 * vertices.len());
            vectorised(
                #[inline(always)]
                || {
                    for vertex in vertices {
                        for edge in self.mesh.edges_from(vertex as u32) {
                            offers.push(self.offer(edge));
                        }
                    }
                },
            );
            chosen(offers)
        })?;
        Ok(runs.concat())
    }

    #[inline(always)]
    fn offer(&self, edge: [u32; 2]) -> Offer {
        let [a, b] = edge.map(|end| end as usize);
        let vertices = &self.mesh.vertices;
        let quadric = self.quadrics[a].plus(&self.quadrics[b]);
        let place = quadric.best_place(&((vertices[a] + vertices[b]) / 2.0), self.evenness.hold);
        let length_cost = LENGTH_WEIGHT * (vertices[a] - vertices[b]).norm_squared();
        Offer {
            cost: quadric.mean_squared_error(&place) + length_cost,
            edge,
            place,
        }
    }

    fn collapse(&mut self, offer: &Offer) {
        let [a, b] = offer.edge.map(|end| end as usize);
        self.mesh.collapse(offer.edge, offer.place);
        self.quadrics[a] = self.quadrics[a].plus(&self.quadrics[b]);
        self.merged_into[b] = offer.edge[0];
    }
}

/// Sorts single words: the upper half of a cost's bits, and then the offer's index.
fn cheapest_first(offers: &[Offer]) -> Vec<Offer> {
    let mut keys: Vec<u64> = offers
        .iter()
        .zip(0..)
        .map(|(offer, index)| offer.cost.to_bits() >> 32 << 32 | index)
        .collect();
    keys.sort_unstable();
    let offer = |key: u64| offers[key as u32 as usize];
    keys.into_iter().map(offer).collect()
}

/// Whether every face that stays keeps its side, and a fair shape, if the offer is taken.
fn keeps_shape(mesh: &Fans, offer: &Offer, thinnest: f64) -> bool {
    let at = |vertex: u32| mesh.vertices[vertex as usize];
    let [a, b] = offer.edge;
    for (end, other) in [(a, b), (b, a)] {
        for far @ &[c, d] in mesh.fan(end) {
            if far.contains(&other) {
                continue;
            }
            if !stays_fair(
                &[at(end), at(c), at(d)],
                &[offer.place, at(c), at(d)],
                thinnest,
            ) {
                return false;
            }
        }
    }
    true
}

fn stays_fair(old: &[Point; 3], new: &[Point; 3], thinnest: f64) -> bool {
    let before = area_vector(old);
    let after = area_vector(new);
    let lengths = (before.norm_squared() * after.norm_squared()).sqrt();
    let keeps_its_side = before.dot(&after) > LEAST_COSINE * lengths;
    keeps_its_side && (sliverness(new) < thinnest || sliverness(new) < sliverness(old))
}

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

    /// The place of least error, held near `middle` along directions that the planes leave free.
    #[inline(always)]
    fn best_place(&self, middle: &Point, hold: f64) -> Point {
        let held = self.square + Matrix3::from_diagonal_element(hold * self.weight);
        let pull = self.linear - self.square * middle;

        // By Cramer's rule, which takes one division.
        let column = |k: usize| held.column(k).into_owned();
        let minor = |j: usize, k: usize| column(j).cross(&column(k));
        let [a, b, c] = [minor(1, 2), minor(2, 0), minor(0, 1)];
        let determinant = a.dot(&column(0));
        if !determinant.is_normal() {
            return *middle;
        }
        middle + Point::new(a.dot(&pull), b.dot(&pull), c.dot(&pull)) * determinant.recip()
    }

    #[inline(always)]
    fn mean_squared_error(&self, place: &Point) -> f64 {
        let sum = place.dot(&(self.square * place - 2.0 * self.linear)) + self.constant;
        (sum / self.weight.max(1e-300)).max(0.0)
    }
}

/// For each vertex, the planes of its faces, weighted by area.
fn quadrics(mesh: &ManifoldMesh) -> Vec<Quadric> {
    let mut quadrics = vec![Quadric::default(); mesh.vertices.len()];
    let mut add = |vertex: usize, plane: &Quadric| quadrics[vertex] = quadrics[vertex].plus(plane);
    for (face, corners) in mesh.triangles().enumerate() {
        let area = area_vector(&corners);
        let plane = Quadric::plane(&unit(area), &corners[0], area.norm());
        for side in 3 * face..3 * face + 3 {
            add(mesh.tail(side), &plane);

            // A fence along the rim keeps it from creeping in.
            if mesh.twin(side).is_none() {
                let along = mesh.along(side);
                let weight = FENCE_WEIGHT * along.norm_squared();
                let fence = Quadric::plane(&unit(along.cross(&area)), &corners[side % 3], weight);
                add(mesh.tail(side), &fence);
                add(mesh.head(side), &fence);
            }
        }
    }
    quadrics
}
