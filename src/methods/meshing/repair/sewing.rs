//! Any faces as an oriented manifold, by cutting and stitching (after Guéziec, Taubin, Lazarus and
//! Horn, 2001). Each side gets one mate at most, and each fan of faces a vertex of its own.

use std::collections::HashSet;

use super::Repairs;
use super::edges::{Edges, Split, Use, altitude, corners_from, ends, rising, split_sides};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::{Mesh, area_vector, next, unit};
use crate::geometry::plane::TangentAxes;
use crate::numeric::disjoint_sets::DisjointSets;
use crate::progress::Progress;

const NONE: u32 = u32::MAX;

/// A patch is closed if its area vector is shorter than this share of its area.
const CLOSED: f64 = 1e-9;

/// Round an edge, faces count as turned into their bodies by this angle, so that the faces of two
/// bodies in contact come in the right order.
const CLEARANCE: f64 = 1e-3;

/// The vertex that tells an edge from its double is drawn this share of the way into its faces.
const PARTING: f64 = 1e-6;

/// The result may have vertices that no face uses.
pub fn sew(mesh: Mesh, edges: Edges, repairs: &mut Repairs, progress: &Progress) -> Result<Mesh> {
    let mut sewing = Sewing {
        mates: vec![NONE; 3 * mesh.faces.len()],
        turned: vec![false; mesh.faces.len()],
        mesh,
    };
    for uses in edges.iter() {
        if let [a, b] = uses {
            sewing.link(a.side, b.side);
        }
    }

    progress.check()?;
    let patch_areas = sewing.orient();
    let mut crowded = edges.iter().filter(|uses| uses.len() > 2).peekable();
    if crowded.peek().is_some() {
        for uses in crowded {
            sewing.pair_round_edge(uses, &patch_areas);
        }
        sewing.orient();
    }

    progress.check()?;
    let before = sewing.mesh.vertices.len();
    sewing.cut_twists();
    sewing.part_fans();
    let splits = sewing.part_double_edges(&edges);
    repairs.cuts = sewing.mesh.vertices.len() - before;
    Ok(sewing.finish(splits))
}

struct Sewing {
    mesh: Mesh,
    /// For each side, the one that it is sewn to, or [`NONE`].
    mates: Vec<u32>,
    /// For each face, whether it is to be turned over.
    turned: Vec<bool>,
}

impl Sewing {
    fn link(&mut self, a: u32, b: u32) {
        self.mates[a as usize] = b;
        self.mates[b as usize] = a;
    }

    fn mate(&self, side: usize) -> Option<usize> {
        (self.mates[side] != NONE).then_some(self.mates[side] as usize)
    }

    /// Whether a side will run from its lower vertex to its higher.
    fn rises(&self, side: usize) -> bool {
        let [tail, head] = ends(&self.mesh, side);
        (tail < head) != self.turned[side / 3]
    }

    /// Gives one sense to each patch of faces that are sewn together. For each face, gives the area
    /// of its patch.
    fn orient(&mut self) -> Vec<f64> {
        let count = self.mesh.faces.len();
        let mut areas = vec![0.0; count];
        let mut seen = vec![false; count];
        for seed in 0..count {
            if !seen[seed] {
                let patch = self.spread_sense(seed, &mut seen);
                let area = self.choose_sense(&patch);
                for face in patch {
                    areas[face] = area;
                }
            }
        }
        areas
    }

    /// Turns the faces of `seed`'s patch as it is turned, and gives them.
    fn spread_sense(&mut self, seed: usize, seen: &mut [bool]) -> Vec<usize> {
        seen[seed] = true;
        let mut patch = vec![seed];
        let mut done = 0;
        while let Some(&face) = patch.get(done) {
            done += 1;
            for side in 3 * face..3 * face + 3 {
                if let Some(mate) = self.mate(side)
                    && !seen[mate / 3]
                {
                    seen[mate / 3] = true;
                    self.turned[mate / 3] ^= self.rises(side) == self.rises(mate);
                    patch.push(mate / 3);
                }
            }
        }
        patch
    }

    /// Turns a closed patch outward, and an open one as the file has most of it. Gives its area.
    fn choose_sense(&mut self, patch: &[usize]) -> f64 {
        let origin = self.mesh.corners(patch[0])[0];
        let mut area = 0.0;
        let mut agreement = 0.0;
        let mut volume = 0.0;
        let mut facing = Point::zeros();
        for &face in patch {
            let corners = self.mesh.corners(face);
            let sign = if self.turned[face] { -1.0 } else { 1.0 };
            let vector = area_vector(&corners) * sign;
            area += vector.norm();
            agreement += vector.norm() * sign;
            volume += vector.dot(&(corners[0] - origin));
            facing += vector;
        }

        let is_closed = facing.norm() < CLOSED * area;
        let rightness = if is_closed { volume } else { agreement };
        if rightness < 0.0 {
            for &face in patch {
                self.turned[face] ^= true;
            }
        }
        area
    }

    /// Sews together the faces that have a body between them, so that bodies that touch stay apart.
    /// Of an odd number, that of the smallest patch is a fin, and stays loose.
    fn pair_round_edge(&mut self, uses: &[Use], patch_areas: &[f64]) {
        let mut sides: Vec<usize> = uses.iter().map(|used| used.side as usize).collect();
        sides.sort_by(|a, b| patch_areas[b / 3].total_cmp(&patch_areas[a / 3]));
        sides.truncate(sides.len() / 2 * 2);

        let [low, high] = uses[0].ends.map(|end| self.mesh.vertices[end as usize]);
        let axes = TangentAxes::new(&unit(high - low));
        let angle = |side: usize| {
            let across = axes.project(&altitude(&self.mesh, side));
            let inward = if self.rises(side) { -1.0 } else { 1.0 };
            (across.y.atan2(across.x) + inward * CLEARANCE).rem_euclid(std::f64::consts::TAU)
        };
        sides.sort_by(|&a, &b| angle(a).total_cmp(&angle(b)));

        // On the way round, a falling side leads into a body and a rising one out, as brackets do.
        let mut entries = Vec::new();
        let mut exits = Vec::new();
        for side in sides {
            if !self.rises(side) {
                entries.push(side);
            } else if let Some(entry) = entries.pop() {
                self.link(entry as u32, side as u32);
            } else {
                exits.push(side);
            }
        }
        let mut loose = Vec::new();
        for exit in exits {
            match entries.pop() {
                Some(entry) => self.link(entry as u32, exit as u32),
                None => loose.push(exit),
            }
        }

        // What is left has one sense, so some of its patches are the wrong way round.
        loose.append(&mut entries);
        for &[a, b] in loose.as_chunks().0 {
            self.link(a as u32, b as u32);
        }
    }

    /// Parts mates that run the same way, as some must on a Möbius band.
    fn cut_twists(&mut self) {
        for side in 0..self.mates.len() {
            if let Some(mate) = self.mate(side)
                && self.rises(side) == self.rises(mate)
            {
                self.mates[side] = NONE;
                self.mates[mate] = NONE;
            }
        }
    }

    /// Gives each fan but the first at a vertex a copy of it.
    fn part_fans(&mut self) {
        // A corner goes by the number of the side that leaves it.
        let mut fans = DisjointSets::new(self.mates.len());
        let corners = self.mesh.faces.as_flattened();
        for side in 0..self.mates.len() {
            if let Some(mate) = self.mate(side)
                && side < mate
            {
                let [at_tail, at_head] = if corners[side] == corners[mate] {
                    [mate, next(mate)]
                } else {
                    [next(mate), mate]
                };
                fans.join(side as u32, at_tail as u32);
                fans.join(next(side) as u32, at_head as u32);
            }
        }

        let Mesh { vertices, faces } = &mut self.mesh;
        let corners = faces.as_flattened_mut();
        let mut taken = vec![false; vertices.len()];
        for corner in 0..corners.len() {
            let first = fans.find(corner as u32) as usize;
            let vertex = corners[corner] as usize;
            if first < corner {
                corners[corner] = corners[first];
            } else if std::mem::replace(&mut taken[vertex], true) {
                corners[corner] = vertices.len() as u32;
                vertices.push(vertices[vertex]);
            }
        }
    }

    /// Where two seams still have the same ends, adds a vertex in the middle of the second.
    fn part_double_edges(&mut self, edges: &Edges) -> Vec<Split> {
        let mut splits = Vec::new();
        let mut known = HashSet::new();
        for uses in edges.iter() {
            let is_one_seam = match uses {
                [_] => true,
                [first, _] => self.mate(first.side as usize).is_some(),
                _ => false,
            };
            if is_one_seam {
                continue;
            }

            for side in uses.iter().map(|used| used.side as usize) {
                let mate = self.mate(side);
                let is_first_of_seam = mate.is_none_or(|mate| side < mate);
                if is_first_of_seam && !known.insert(rising(ends(&self.mesh, side))) {
                    let vertex = self.add_middle(side, mate.unwrap_or(side));
                    splits.extend([side].into_iter().chain(mate).map(|side| Split {
                        side,
                        along: 0.5,
                        vertex,
                    }));
                }
            }
        }
        splits
    }

    fn add_middle(&mut self, side: usize, mate: usize) -> u32 {
        let [tail, head, _] = corners_from(&self.mesh, side);
        let inward = altitude(&self.mesh, side) + altitude(&self.mesh, mate);
        self.mesh
            .vertices
            .push(tail.lerp(&head, 0.5) + inward * PARTING);
        self.mesh.vertices.len() as u32 - 1
    }

    fn finish(mut self, mut splits: Vec<Split>) -> Mesh {
        for (face, &turned) in self.mesh.faces.iter_mut().zip(&self.turned) {
            if turned {
                face.swap(1, 2);
            }
        }
        // Turning a face swaps its first side with its last.
        for split in &mut splits {
            if self.turned[split.side / 3] {
                split.side = split.side / 3 * 3 + 2 - split.side % 3;
            }
        }
        split_sides(&mut self.mesh, splits);
        self.mesh
    }
}
