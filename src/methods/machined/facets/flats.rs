//! Triangles that lie in one plane: a whole flat face, or one facet of a curved one.

use super::{ROUNDING, SLOPPY};
use crate::geometry::Point;
use crate::geometry::mesh::{ManifoldMesh, area_vector, unit};
use crate::methods::machined::shape::Shape;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;
use crate::numeric::groups::distinct;

/// Neighbouring facets of one face have at least this cosine, so a circle has at least twelve: 31°.
const SMOOTH: f64 = 0.857;

/// In a mesh from CAD, at least this share of the area is in flats of several triangles. A scan has
/// next to none.
const LEAST_PAIRED: f64 = 0.3;

/// Slivers are adopted in so many rounds.
const ADOPTIONS: usize = 4;

pub struct Flats {
    pub all: Vec<Flat>,
}

#[derive(Clone, Default)]
pub struct Flat {
    pub triangles: Vec<usize>,
    /// Each once.
    pub corners: Vec<Point>,
    pub centre: Point,
    pub normal: Point,
    pub area: f64,
    /// The flats that it runs smoothly into.
    pub neighbours: Vec<usize>,
    /// All that it shares an edge with.
    touching: Vec<usize>,
}

impl Flats {
    pub fn new(mesh: &ManifoldMesh) -> Self {
        let areas: Vec<Point> = mesh
            .triangles()
            .map(|corners| area_vector(&corners))
            .collect();
        let mut order: Vec<usize> = (0..areas.len()).collect();
        order.sort_by(|&a, &b| areas[b].norm().total_cmp(&areas[a].norm()));

        let mut owners = vec![None; areas.len()];
        let mut all = Vec::new();
        for seed in order {
            if owners[seed].is_none() {
                all.push(Flat::grown(mesh, &areas, seed, all.len(), &mut owners));
            }
        }

        for side in mesh.sides() {
            let pair = [side, mesh.twin(side).unwrap_or(side)].map(|side| owners[side / 3]);
            if let [Some(a), Some(b)] = pair
                && a != b
                && !all[a].touching.contains(&b)
            {
                all[a].touching.push(b);
                if all[a].normal.dot(&all[b].normal) > SMOOTH {
                    all[a].neighbours.push(b);
                }
            }
        }
        Self { all }
    }

    pub fn seem_drawn(&self) -> bool {
        let paired = self.all.iter().filter(|flat| flat.triangles.len() > 1);
        let whole: f64 = self.all.iter().map(|flat| flat.area).sum();
        paired.map(|flat| flat.area).sum::<f64>() > LEAST_PAIRED * whole
    }

    /// Gives a lone triangle the face of a neighbour whose shape it has its corners on. A narrow
    /// one may stand at any angle to that.
    pub fn adopt_slivers(&self, faces: &mut [Option<usize>], shapes: &[Shape]) {
        for _ in 0..ADOPTIONS {
            for (index, flat) in self.all.iter().enumerate() {
                if faces[index].is_none() && flat.triangles.len() == 1 {
                    let holds = |&face: &usize| {
                        flat.corners
                            .iter()
                            .all(|corner| shapes[face].distance(corner).abs() < SLOPPY * ROUNDING)
                    };
                    faces[index] = flat
                        .touching
                        .iter()
                        .filter_map(|&other| faces[other])
                        .find(holds);
                }
            }
        }
    }

    /// The flats that count and run smoothly into each other, in rising order. Any other is alone.
    pub fn smooth_groups(&self, counts: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
        let mut sets = DisjointSets::new(self.all.len());
        for (index, flat) in self.all.iter().enumerate() {
            for &other in flat
                .neighbours
                .iter()
                .filter(|&&other| counts(index) && counts(other))
            {
                sets.join(index as u32, other as u32);
            }
        }
        let (labels, sizes) = sets.labels();
        let widened = |group: &[u32]| group.iter().map(|&flat| flat as usize).collect();
        let groups = Groups::by_label(sizes.len(), &labels);
        groups.iter().map(widened).collect()
    }
}

impl Flat {
    /// The plane is that of all its triangles so far, since one alone may be too narrow to give it.
    fn grown(
        mesh: &ManifoldMesh,
        areas: &[Point],
        seed: usize,
        number: usize,
        owners: &mut [Option<usize>],
    ) -> Self {
        let centre_of = |triangle: usize| mesh.corners(triangle).iter().sum::<Point>() / 3.0;
        let mut flat = Self {
            triangles: vec![seed],
            centre: centre_of(seed),
            area: areas[seed].norm(),
            ..Self::default()
        };
        let mut sum = areas[seed];
        owners[seed] = Some(number);

        let mut done = 0;
        while let Some(&triangle) = flat.triangles.get(done) {
            for side in (3 * triangle..3 * triangle + 3).filter_map(|side| mesh.twin(side)) {
                let other = side / 3;
                let height = (mesh.vertices[mesh.apex(side)] - flat.centre).dot(&unit(sum));
                let is_sliver = areas[other].norm() < ROUNDING * mesh.along(side).norm();
                let agrees = is_sliver || unit(areas[other]).dot(&unit(sum)) > SMOOTH;
                if owners[other].is_none() && height.abs() < ROUNDING && agrees {
                    owners[other] = Some(number);
                    flat.triangles.push(other);
                    flat.area += areas[other].norm();
                    flat.centre = flat
                        .centre
                        .lerp(&centre_of(other), areas[other].norm() / flat.area);
                    sum += areas[other];
                }
            }
            done += 1;
        }

        let corners = flat.triangles.iter().flat_map(|&face| mesh.faces[face]);
        flat.corners = distinct(corners)
            .into_iter()
            .map(|vertex| mesh.vertices[vertex as usize])
            .collect();
        flat.normal = unit(sum);
        flat
    }
}
