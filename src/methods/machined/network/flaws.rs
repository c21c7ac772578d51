//! What is left wrong with a network, which only other labels can mend.

use super::trace::STRIDE;
use super::{Edge, NEARLY_ON, Network, REACH, SHORTEST_EDGE};
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::geometry::neighbours::Neighbours;
use crate::numeric::groups::distinct;

/// The chords of edges that touch may cross, but the sine of their angle is less than this.
const GLANCING: f64 = 0.15;

/// Chords cross if they pass within this share of a stride.
const CROSSING_GAP: f64 = 0.1;

#[derive(Clone)]
pub struct Flaw {
    pub place: Point,
    /// The likeliest culprit first.
    pub edges: Vec<Edge>,
    /// The faces of those and of the edges beside them.
    pub faces: Vec<usize>,
}

struct Chord {
    edge: usize,
    from: Point,
    along: Point,
}

impl Network {
    /// Gives the sound edges all their points.
    pub(super) fn flaws(&mut self) -> Result<Vec<Flaw>> {
        let is_adrift = |vertex: usize| {
            let vertex = &self.vertices[vertex];
            vertex.gap > NEARLY_ON
                || (vertex.point - vertex.rough).norm() > 2.0 * REACH * self.spacing
        };
        let mut absent = Vec::new();
        let mut broken = Vec::new();
        let mut finished = Vec::new();
        for (index, edge) in self.numbered() {
            let middle = edge.guide[edge.guide.len() / 2].point;
            let Some(length) = edge.length else {
                absent.push(self.flaw(middle, &[index]));
                continue;
            };
            if edge.ends.into_iter().flatten().any(is_adrift) {
                continue;
            }
            match self.densified(edge).filter(|_| length > SHORTEST_EDGE) {
                Some(points) => finished.push((index, points)),
                None => {
                    broken.push(self.flaw(middle, &self.beside(index)));
                }
            }
        }

        let used = distinct(self.edges().flat_map(|edge| edge.ends).flatten());
        let adrift = used.into_iter().filter(|&vertex| is_adrift(vertex));
        let adrift =
            adrift.map(|vertex| self.flaw(self.vertices[vertex].rough, &self.edges_at(vertex)));
        let flaws: Vec<Flaw> = absent.into_iter().chain(adrift).chain(broken).collect();

        for (index, points) in finished {
            if let Some(edge) = &mut self.edges[index] {
                edge.points = points;
            }
        }
        if flaws.is_empty() {
            self.crossings()
        } else {
            Ok(flaws)
        }
    }

    fn flaw(&self, place: Point, indices: &[usize]) -> Flaw {
        let edge = |index: usize| self.edges[index].as_ref();
        let around = indices.iter().flat_map(|&index| self.beside(index));
        Flaw {
            place,
            edges: indices
                .iter()
                .filter_map(|&index| edge(index).cloned())
                .collect(),
            faces: distinct(around.filter_map(edge).flat_map(|edge| edge.faces)),
        }
    }

    /// A flaw that something else found at a place, with the edges that pass nearest.
    pub fn flaw_near(&self, place: Point) -> Flaw {
        let distance = |edge: &Edge| {
            let distances = edge.points.iter().map(|point| (point - place).norm());
            distances.fold(f64::INFINITY, f64::min)
        };
        let mut nearest: Vec<(f64, usize)> = self
            .numbered()
            .map(|(index, edge)| (distance(edge), index))
            .collect();
        nearest.sort_by(|a, b| a.0.total_cmp(&b.0));
        let reach = nearest
            .first()
            .map_or(0.0, |(least, _)| least + self.spacing);
        let near = nearest
            .into_iter()
            .take_while(|&(distance, _)| distance < reach);
        self.flaw(place, &near.map(|(_, index)| index).collect::<Vec<_>>())
    }

    /// The places where two edges of one face cross.
    fn crossings(&self) -> Result<Vec<Flaw>> {
        let mut chords = Vec::new();
        for (index, edge) in self.numbered() {
            chords.extend(edge.points.windows(2).map(|pair| Chord {
                edge: index,
                from: pair[0],
                along: pair[1] - pair[0],
            }));
        }
        if chords.is_empty() {
            return Ok(Vec::new());
        }

        let stride = STRIDE * self.spacing;
        let tree = Neighbours::new(chords.iter().map(Chord::middle))?;
        let faces = |chord: &Chord| self.edges[chord.edge].iter().flat_map(|edge| edge.faces);
        let mut pairs = Vec::new();
        let mut flaws = Vec::new();
        for chord in &chords {
            let mut near = distinct(
                tree.within(&chord.middle(), 1.1 * stride)
                    .map(|found| found.index as usize),
            );
            near.retain(|&other| chord.edge < chords[other].edge);
            for other in near.into_iter().map(|other| &chords[other]) {
                let pair = [chord.edge, other.edge];
                let share_a_face =
                    faces(chord).any(|face| faces(other).any(|theirs| theirs == face));
                if share_a_face
                    && chord.crosses(other, CROSSING_GAP * stride)
                    && !pairs.contains(&pair)
                {
                    pairs.push(pair);
                    flaws.push(
                        self.flaw(chord.middle(), &pair.map(|edge| self.beside(edge)).concat()),
                    );
                }
            }
        }
        Ok(flaws)
    }
}

impl Chord {
    fn middle(&self) -> Point {
        self.from + self.along / 2.0
    }

    fn crosses(&self, other: &Self, gap: f64) -> bool {
        let cross = self.along.cross(&other.along);
        let apart = other.from - self.from;
        let share = |along: &Point| apart.cross(along).dot(&cross) / cross.norm_squared();
        let is_within = |share: f64| (share - 0.5).abs() < 0.4999;
        cross.norm() > GLANCING * self.along.norm() * other.along.norm()
            && is_within(share(&other.along))
            && is_within(share(&self.along))
            && apart.dot(&unit(cross)).abs() < gap
    }
}
