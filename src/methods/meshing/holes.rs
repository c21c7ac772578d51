//! Closing boundary loops.

use std::collections::HashSet;

use serde::Deserialize;

use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Face, ManifoldMesh, Mesh, area_vector, unit};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::polygon::sides;
use crate::methods::neural::gas::Gas;
use crate::numeric::statistics::{cheapest, mean};

/// Which holes of a scan are closed. Gaps that the mesh left where there are points are always closed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum CloseHoles {
    /// Those that a few missing points explain.
    #[default]
    Small,
    All,
    None,
}

/// The best triangulation takes time cubic in a loop's length, so longer loops are cut in two first.
const LONGEST_SOLVED: usize = 80;

/// No loop that is longer than this is a mere gap.
const LONGEST_GAP: usize = 400;

/// How far the middle of a small hole is from the nearest unit, at most, in spacings.
const SMALL_HOLE: f64 = 2.0;

/// `spacings` has the units' spacing at each vertex.
pub fn close(
    mesh: ManifoldMesh,
    spacings: &[f64],
    gas: &Gas,
    close: CloseHoles,
) -> Result<ManifoldMesh> {
    let loops = mesh.boundary_loops();
    if loops.is_empty() {
        return Ok(mesh);
    }
    let units = Neighbours::new(gas.units.iter().map(|unit| unit.position))?;
    let components = mesh.components();
    let mut areas = vec![0.0; components.1.len()];
    mesh.faces
        .iter()
        .zip(mesh.triangles())
        .for_each(|(face, corners)| {
            areas[components.0[face[0] as usize] as usize] += area_vector(&corners).norm()
        });
    let mut filler = Filler {
        mesh: &mesh,
        vertices: mesh.vertices.clone(),
        chords: HashSet::new(),
    };
    let mut faces = mesh.faces.clone();
    for sides in loops
        .iter()
        .filter(|sides| close == CloseHoles::All || sides.len() <= LONGEST_GAP)
    {
        let normal = |side: usize| unit(area_vector(&mesh.corners(side / 3)));
        let ring: Vec<(u32, Point)> = sides
            .iter()
            .rev()
            .map(|&side| (mesh.head(side) as u32, normal(side)))
            .collect();
        let (spacing, known) = (
            mean(ring.iter().map(|corner| spacings[corner.0 as usize])),
            filler.vertices.len(),
        );
        // How far a place may be from every unit, in spacings, for the points to count as covering it.
        let allowed = spacing
            * if close == CloseHoles::Small {
                SMALL_HOLE
            } else {
                1.4
            };
        // Closing the outer rim of a small or narrow sheet would only line it with a second skin.
        let lining = 0.3 * areas[components.0[ring[0].0 as usize] as usize];
        let fan = sides
            .iter()
            .map(|&side| mesh.vertices[mesh.tail(side)].cross(&mesh.along(side)) / 2.0);
        if close != CloseHoles::All && fan.sum::<Point>().norm() > lining {
            continue;
        }
        let fill = filler.fill(&ring);
        let corners = || {
            fill.iter()
                .map(|face| face.map(|vertex| filler.vertices[vertex as usize]))
        };
        let probes = corners().flat_map(|[a, b, c]| {
            [
                (a + b + c) / 3.0,
                (a + b) / 2.0,
                (b + c) / 2.0,
                (c + a) / 2.0,
            ]
        });
        let covered = probes
            .into_iter()
            .all(|probe| units.nearest(&probe).distance_squared < allowed * allowed);
        if close == CloseHoles::All
            || covered
                && corners()
                    .map(|corners| area_vector(&corners).norm())
                    .sum::<f64>()
                    <= lining
        {
            faces.extend(fill);
        } else {
            filler.vertices.truncate(known);
        }
    }
    ManifoldMesh::new(Mesh {
        vertices: filler.vertices,
        faces,
    })
}

struct Filler<'a> {
    mesh: &'a ManifoldMesh,
    vertices: Vec<Point>,
    /// The cuts made through long loops.
    chords: HashSet<(u32, u32)>,
}

impl Filler<'_> {
    fn joined(&self, a: u32, b: u32) -> bool {
        self.mesh
            .neighbours(a as usize)
            .any(|other| other == b as usize)
            || self.chords.contains(&(a.min(b), a.max(b)))
    }

    /// Faces for a ring of vertices, each with the normal of the face beyond the side that leaves it.
    fn fill(&mut self, ring: &[(u32, Point)]) -> Vec<Face> {
        let solved = match ring.len() {
            3 if ring
                .iter()
                .all(|corner| self.mesh.leaving(corner.0 as usize).len() == 1) =>
            {
                None
            }
            0..=LONGEST_SOLVED => self.least_bent(ring),
            _ => self.halve(ring),
        };
        solved.unwrap_or_else(|| {
            // Every triangulation would repeat an edge or a face of the mesh. The thesis's fan never does.
            let centre = self.vertices.len() as u32;
            self.vertices.push(
                ring.iter()
                    .map(|corner| self.vertices[corner.0 as usize])
                    .sum::<Point>()
                    / ring.len() as f64,
            );
            sides(ring).map(|(a, b)| [a.0, b.0, centre]).collect()
        })
    }

    fn halve(&mut self, ring: &[(u32, Point)]) -> Option<Vec<Face>> {
        let (count, step) = (ring.len(), 1 + ring.len() / 200);
        let pairs = (0..count).step_by(step).flat_map(|i| {
            (i + count / 4..count.min(i + 3 * count / 4))
                .step_by(step)
                .map(move |j| (i, j))
        });
        let length = |&(i, j): &(usize, usize)| {
            (self.vertices[ring[i].0 as usize] - self.vertices[ring[j].0 as usize]).norm()
        };
        let (i, j) = cheapest(
            pairs.filter(|&(i, j)| !self.joined(ring[i].0, ring[j].0)),
            length,
        )?;
        self.chords
            .insert((ring[i].0.min(ring[j].0), ring[i].0.max(ring[j].0)));
        let halves = [
            [&ring[i..j], &[(ring[j].0, Point::zeros())]].concat(),
            [&ring[j..], &ring[..i], &[(ring[i].0, Point::zeros())]].concat(),
        ];
        Some(halves.iter().flat_map(|half| self.fill(half)).collect())
    }

    /// The triangulation with the least area, edge length and bending, by dynamic programming (after Liepa, 2003).
    fn least_bent(&self, ring: &[(u32, Point)]) -> Option<Vec<Face>> {
        let count = ring.len();
        let at = |i: usize| self.vertices[ring[i].0 as usize];
        // For the part of the ring from i to j: its cost, the apex over the chord, and the normal there.
        let mut best = vec![(f64::INFINITY, 0, Point::zeros()); count * count];
        (1..count).for_each(|j| best[(j - 1) * count + j] = (0.0, 0, ring[j - 1].1));
        for (i, j) in (2..count).flat_map(|length| (length..count).map(move |j| (j - length, j))) {
            let whole = j - i == count - 1;
            if !whole && self.joined(ring[i].0, ring[j].0) {
                continue;
            }
            for k in i + 1..j {
                let (left, right, area) = (
                    best[i * count + k],
                    best[k * count + j],
                    area_vector(&[at(i), at(k), at(j)]),
                );
                let normal = unit(area);
                let bend = |other: &Point, a: usize, b: usize| {
                    (at(a) - at(b)).norm_squared() * (0.05 + (1.0 - normal.dot(other)).powi(2))
                };
                let last = if whole { bend(&ring[j].1, i, j) } else { 0.0 };
                let cost = left.0
                    + right.0
                    + area.norm()
                    + bend(&left.2, i, k)
                    + bend(&right.2, k, j)
                    + last;
                if cost < best[i * count + j].0 {
                    best[i * count + j] = (cost, k, normal);
                }
            }
        }
        let (mut faces, mut pending) = (Vec::new(), vec![(0, count - 1)]);
        while let Some((i, j)) = pending.pop() {
            let k = Some(best[i * count + j])
                .filter(|best| best.0.is_finite())?
                .1;
            faces.push([ring[i].0, ring[k].0, ring[j].0]);
            pending.extend(
                [(i, k), (k, j)]
                    .into_iter()
                    .filter(|(from, to)| to - from > 1),
            );
        }
        Some(faces)
    }
}
