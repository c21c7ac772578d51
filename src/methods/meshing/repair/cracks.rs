//! Closing cracks: first vertex to vertex, the narrowest first, and then vertex to edge (after
//! Borodin, Novotni and Klein, 2002). Only rims take part, so a closed mesh is never changed.

use super::edges::{Edges, Split, altitude, corners_from, ends, split_sides};
use super::{Repairs, weld};
use crate::error::Result;
use crate::geometry::bounds::Bounds;
use crate::geometry::mesh::{FaceTree, Mesh, unit};
use crate::geometry::neighbours::Neighbours;
use crate::geometry::{Point, along_segment};
use crate::numeric::disjoint_sets::DisjointSets;
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::numeric::statistics::cheapest;
use crate::progress::Progress;

/// Vertices this close, as a share of the scale, differ by the rounding of 32 bits or six digits.
const ROUNDING: f64 = 1e-6;

/// The widest crack, as a share of the scale. CAD faces that are meshed one by one part by the sag
/// of their chords, which is about this much in a coarse export.
const WIDEST: f64 = 1e-3;

/// The widths at which vertices are joined, in turn.
const WIDTHS: [f64; 6] = [ROUNDING, 1e-5, 3e-5, 1e-4, 3e-4, WIDEST];

/// A crack is narrower than this share of the faces beside it. Anything wider is shape.
const WIDTH_OVER_FACE: f64 = 0.3;

/// The two sides of a crack run side by side: the cosine between them is more than this.
const LEAST_COSINE: f64 = 0.9;

/// So many of its nearest are looked at for each vertex. More at one place join through those.
const CANDIDATES: usize = 12;

/// A vertex enters one side in a round, and several may pass it.
const JUNCTION_ROUNDS: usize = 3;

/// Gives the edges that the mesh then has.
pub fn close(
    mesh: &mut Mesh,
    scale: f64,
    repairs: &mut Repairs,
    progress: &Progress,
) -> Result<Edges> {
    let mut edges = Edges::of(mesh);
    let Some(mut rim) = Rim::of(mesh, &edges)? else {
        return Ok(edges);
    };

    let welds = WIDTHS.map(Stitch::Vertices);
    for stitch in welds
        .into_iter()
        .chain([Stitch::Junctions; JUNCTION_ROUNDS])
    {
        let count = match stitch {
            Stitch::Vertices(width) => rim.join_vertices(mesh, width, scale, progress)?,
            Stitch::Junctions => rim.mend_junctions(mesh, WIDEST * scale, progress)?,
        };
        if count == 0 {
            continue;
        }

        repairs.stitches += count;
        repairs.doubles += weld::drop_needless_faces(mesh);
        edges = Edges::of(mesh);
        match Rim::of(mesh, &edges)? {
            Some(left) => rim = left,
            None => break,
        }
    }
    Ok(edges)
}

#[derive(Clone, Copy)]
enum Stitch {
    /// Across so wide a crack, as a share of the scale.
    Vertices(f64),
    Junctions,
}

/// The edges that have one face.
struct Rim {
    sides: Vec<usize>,
    vertices: Vec<u32>,
    /// Over `vertices`.
    tree: Neighbours<3>,
    /// For each vertex of the mesh, the next ones along the rim.
    neighbours: Groups,
    /// For each of `vertices`, the length of its shortest edge.
    shortest: Vec<f64>,
}

impl Rim {
    /// None if there are none.
    fn of(mesh: &Mesh, edges: &Edges) -> Result<Option<Self>> {
        let alone = edges.iter().filter(|uses| uses.len() == 1);
        let sides: Vec<usize> = alone.map(|uses| uses[0].side as usize).collect();
        if sides.is_empty() {
            return Ok(None);
        }

        let links = sides.iter().flat_map(|&side| {
            let [a, b] = ends(mesh, side);
            [(a as usize, b), (b as usize, a)]
        });
        let neighbours = Groups::new(mesh.vertices.len(), links);
        let is_on_rim = |vertex: &u32| !neighbours[*vertex as usize].is_empty();
        let vertices: Vec<u32> = (0..mesh.vertices.len() as u32).filter(is_on_rim).collect();

        let mut shortest = vec![f64::INFINITY; vertices.len()];
        for uses in edges.iter() {
            let [a, b] = uses[0].ends.map(|end| &mesh.vertices[end as usize]);
            for end in uses[0].ends.into_iter().filter(is_on_rim) {
                let place = vertices.partition_point(|&other| other < end);
                shortest[place] = shortest[place].min((a - b).norm());
            }
        }

        let places = vertices.iter().map(|&at| mesh.vertices[at as usize]);
        Ok(Some(Self {
            sides,
            tree: Neighbours::new(places)?,
            vertices,
            neighbours,
            shortest,
        }))
    }

    /// The directions in which the rim leaves a vertex.
    fn directions(&self, mesh: &Mesh, vertex: u32) -> impl Iterator<Item = Point> {
        let here = mesh.vertices[vertex as usize];
        let towards = move |&other: &u32| unit(mesh.vertices[other as usize] - here);
        self.neighbours[vertex as usize].iter().map(towards)
    }

    fn runs_along(&self, mesh: &Mesh, vertex: u32, direction: &Point) -> bool {
        self.directions(mesh, vertex)
            .any(|own| own.dot(direction) > LEAST_COSINE)
    }

    /// Joins vertices that face each other across a crack of up to `width` times the `scale`. Says
    /// how many are gone.
    fn join_vertices(
        &self,
        mesh: &mut Mesh,
        width: f64,
        scale: f64,
        progress: &Progress,
    ) -> Result<usize> {
        let pairs = parallel::map_ranges(self.vertices.len(), progress, |range| {
            let mut pairs = Vec::new();
            for own in range {
                let vertex = self.vertices[own];
                let place = &mesh.vertices[vertex as usize];
                for found in self.tree.several(place, CANDIDATES) {
                    let other = found.index as usize;
                    let gap = found.distance_squared.sqrt();
                    if other != own
                        && gap <= width * scale
                        && (width <= ROUNDING || self.face_each_other(mesh, [own, other], gap))
                    {
                        pairs.push([vertex, self.vertices[other]]);
                    }
                }
            }
            pairs
        })?;
        if pairs.iter().all(Vec::is_empty) {
            return Ok(0);
        }

        let mut sets = DisjointSets::new(mesh.vertices.len());
        for [a, b] in pairs.into_iter().flatten() {
            sets.join(a, b);
        }
        let gone = self.vertices.iter().filter(|&&at| sets.find(at) != at);
        let count = gone.count();
        weld::join(mesh, sets);
        Ok(count)
    }

    /// `a` and `b` are places in `vertices`, and lie `gap` apart.
    fn face_each_other(&self, mesh: &Mesh, [a, b]: [usize; 2], gap: f64) -> bool {
        gap < WIDTH_OVER_FACE * self.shortest[a].min(self.shortest[b])
            && self
                .directions(mesh, self.vertices[a])
                .any(|direction| self.runs_along(mesh, self.vertices[b], &direction))
    }

    /// Leads sides through the vertices that lie within `width` of them. Says through how many.
    fn mend_junctions(&self, mesh: &mut Mesh, width: f64, progress: &Progress) -> Result<usize> {
        // Each side as a face without area, for the tree to search.
        let mut segments = Mesh::default();
        for (&side, k) in self.sides.iter().zip(0..) {
            segments.vertices.extend(&corners_from(mesh, side)[..2]);
            segments.faces.push([2 * k, 2 * k + 1, 2 * k + 1]);
        }
        let tree = FaceTree::new(&segments);

        let splits = parallel::filter_map(self.vertices.len(), progress, |own| {
            let vertex = self.vertices[own];
            let around = Bounds::of([mesh.vertices[vertex as usize]]).grown(Point::repeat(width));
            let mut junctions = Vec::new();
            tree.visit_near(&around, &mut |segment| {
                junctions.extend(self.junction(mesh, vertex, self.sides[segment]));
            });
            let (split, gap) = cheapest(junctions, |&(_, gap)| gap)?;
            (gap <= width).then_some(split)
        })?;

        let count = splits.len();
        split_sides(mesh, splits);
        Ok(count)
    }

    /// Where `vertex` would enter `side`, and how far from it it is, if a crack lies between them.
    fn junction(&self, mesh: &Mesh, vertex: u32, side: usize) -> Option<(Split, f64)> {
        if mesh.faces[side / 3].contains(&vertex) {
            return None;
        }
        let [tail, head, _] = corners_from(mesh, side);
        let place = mesh.vertices[vertex as usize];
        let along = along_segment(&place, &tail, &head);
        let offset = place - tail.lerp(&head, along);
        let gap = offset.norm();
        let to_nearer_end = along.min(1.0 - along) * (head - tail).norm();

        // The far side of a narrow strip is near too, but the strip's faces reach that far.
        let altitude = altitude(mesh, side);
        let is_across_face = offset.dot(&altitude) > WIDTH_OVER_FACE * altitude.norm_squared();
        let direction = unit(head - tail);
        let is_crack = gap < WIDTH_OVER_FACE * to_nearer_end
            && !is_across_face
            && (self.runs_along(mesh, vertex, &direction)
                || self.runs_along(mesh, vertex, &-direction));
        let split = Split {
            side,
            along,
            vertex,
        };
        is_crack.then_some((split, gap))
    }
}
