//! Repairs that keep the faces exact.

use std::sync::Arc;

use super::Round;
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::methods::machined::fit::{Evidence, Hints, Noise, Sample, choose_up_to};
use crate::methods::machined::network::{Edge, Flaw};
use crate::methods::machined::regions::NONE;
use crate::methods::machined::shape::{Kind, Shape};
use crate::methods::machined::surface::Surface;
use crate::numeric::statistics::{cheapest, mean, median, quantile, rms, spread};

/// Two faces are one if the larger one's normals have this mean cosine with the smaller one's, and
/// its median misfit there is at most so many times as high.
const JOINED_AGREEMENT: f64 = 0.99;
const JOINED_MISFIT: f64 = 1.5;

/// A face runs on along an edge if it is within so many deviations of the noise of this share of
/// it, and its normals have this median cosine with those there.
const BRIDGE_REACH: f64 = 4.0;
const BRIDGE_SHARE: f64 = 0.8;
const BRIDGE_AGREEMENT: f64 = 0.8;

/// Faces run side by side if they do so for so many posts, and their normals have this median
/// cosine.
const FEWEST_POSTS: usize = 6;
const SIDE_BY_SIDE: f64 = 0.7;

/// They make a step if their normals have this one.
const LEVEL: f64 = 0.99;

/// Where a step runs out at a rim, its guide may turn along that for so many posts.
const LONGEST_HOOK: usize = 16;

impl Round<'_, '_> {
    /// Two faces of one surface, which met through a neck.
    pub(super) fn join(&mut self, edge: &Edge) -> bool {
        let Some(pieces) = self.pieces_beside(edge) else {
            return false;
        };
        let small = usize::from(pieces[1].len() < pieces[0].len());
        let piece = pieces[small].clone();
        let [own, other] = [small, 1 - small].map(|hand| &self.regions.surfaces[edge.faces[hand]]);
        let samples = self.regions.ground.samples(&piece);
        if samples.is_empty() || own.is_unseen() || other.is_free() {
            return false;
        }

        let points = || samples.iter().map(|sample| &sample.point);
        let misfit = |surface: &Surface| {
            median(points().map(|point| self.regions.ground.misfit(surface, point)))
        };
        let agreement = mean(points().map(|point| own.normal(point).dot(&other.normal(point))));
        let is_same = agreement > JOINED_AGREEMENT && misfit(other) < JOINED_MISFIT * misfit(own);
        if is_same {
            self.regions.relabel(&piece, edge.faces[1 - small]);
        }
        is_same
    }

    /// A face at an edge's end runs on between its two faces, too narrow or too flush with one of
    /// them to have been seen.
    pub(super) fn bridge(&mut self, flaw: &Flaw) -> bool {
        let mut offers = Vec::new();
        // A bridge takes the vertices on both sides, which a small face cannot spare.
        let has_room = |edge: &&Edge| {
            let pieces = self.pieces_beside(edge).into_iter().flatten();
            let is_exact = edge
                .faces
                .iter()
                .all(|&face| !self.regions.surfaces[face].is_free());
            is_exact
                && pieces
                    .into_iter()
                    .all(|piece| piece.len() > 3 * edge.astride.len())
        };
        for edge in flaw.edges.iter().filter(has_room) {
            let others = flaw.faces.iter().filter(|face| !edge.faces.contains(face));
            for &face in
                others.filter(|&&face| matches!(self.regions.surfaces[face], Surface::Exact(_)))
            {
                offers.extend(
                    self.distance_along(edge, face)
                        .map(|distance| (edge, face, distance)),
                );
            }
        }
        let best = cheapest(offers, |(edge, _, distance)| {
            distance - edge.astride.len() as f64
        });
        if let Some((edge, face, _)) = best {
            self.regions.relabel(&edge.astride, face);
        }
        best.is_some()
    }

    /// How far a face is from an edge, if it runs along it: as the mesh has it, or as its surfaces
    /// do.
    fn distance_along(&self, edge: &Edge, face: usize) -> Option<f64> {
        let ground = self.regions.ground;
        let on_mesh = |&vertex: &usize| Sample {
            point: ground.nodes[vertex].point,
            normal: ground.nodes[vertex].outward,
        };
        let mut views: Vec<Vec<Sample>> = vec![edge.astride.iter().map(on_mesh).collect()];
        for side in edge.faces.map(|side| self.network.surface(side)) {
            let inner = edge.points[1..edge.points.len() - 1].iter();
            views.push(
                inner
                    .map(|&point| Sample {
                        point,
                        normal: side.normal(&point),
                    })
                    .collect(),
            );
        }

        let surface = self.network.surface(face);
        let distances = views
            .iter()
            .filter(|view| view.len() > 1)
            .filter_map(|view| {
                let agreement = median(
                    view.iter()
                        .map(|sample| surface.normal(&sample.point).dot(&sample.normal)),
                );
                let distance = quantile(
                    view.iter()
                        .map(|sample| surface.distance(&sample.point).abs()),
                    BRIDGE_SHARE,
                );
                (agreement > BRIDGE_AGREEMENT && distance < BRIDGE_REACH * ground.noise.sigma)
                    .then_some(distance)
            });
        distances.reduce(f64::min)
    }

    /// Two faces run side by side and never meet, so a narrow one joins them. Between a round and a
    /// fillet it is their common tangent. Otherwise it is a wall, too low to have points of its
    /// own.
    pub(super) fn insert(&mut self, edge: &Edge) -> bool {
        let [Surface::Exact(left), Surface::Exact(right)] =
            edge.faces.map(|face| self.network.surface(face))
        else {
            return false;
        };
        let posts = || edge.guide.iter().map(|post| post.point);
        let agreement = median(posts().map(|point| left.normal(&point).dot(&right.normal(&point))));
        if edge.length.is_some() || edge.guide.len() < FEWEST_POSTS || agreement < SIDE_BY_SIDE {
            return false;
        }

        let surface = if left.kind == Kind::Cylinder
            && right.kind == Kind::Cylinder
            && left.sense != right.sense
        {
            let middle = posts().sum::<Point>() / edge.guide.len() as f64;
            let normal = unit(left.normal(&middle) + right.normal(&middle));
            Some(Surface::Exact(Shape::plane(middle, normal)))
        } else {
            self.wall(edge, [left, right]).filter(|_| agreement > LEVEL)
        };
        surface.is_some_and(|surface| {
            self.regions.add(&edge.astride, surface);
            true
        })
    }

    /// A plane or a cylinder that stands on an edge's guide.
    fn wall(&self, edge: &Edge, [left, right]: [Shape; 2]) -> Option<Surface> {
        let spacing = self.regions.ground.spacing;
        let rise = median(
            edge.guide
                .iter()
                .map(|post| right.distance(&post.point) - left.distance(&post.point)),
        );
        let mut samples = Vec::new();
        let hook = LONGEST_HOOK.min(edge.guide.len() / 10);
        let middle = &edge.guide[hook..edge.guide.len() - hook];
        for post in spread(middle.len(), 100).map(|k| middle[k]) {
            let up = left.normal(&post.point);
            let normal = unit(post.heading.cross(&up)) * rise.signum();
            samples.extend([-3.0, 3.0].map(|height| Sample {
                point: post.point + up * (height * spacing),
                normal,
            }));
        }

        // The guide wanders, and a more complex shape would only follow it. So the first that fits
        // is taken.
        let sigma = spacing / 2.0;
        let noise = Noise { sigma, floor: 0.0 };
        let points: Vec<Point> = samples.iter().map(|sample| sample.point).collect();
        let shape = [Kind::Plane, Kind::Cylinder]
            .into_iter()
            .map(|most| choose_up_to(most, &samples, noise, Hints::default()))
            .find(|shape| rms(points.iter().map(|point| shape.distance(point))) < sigma)?;
        Some(Surface::Unseen(
            shape,
            Arc::new(Evidence::new(points, sigma)),
        ))
    }

    /// Whether the surfaces round a piece fit its points nearly as well as its own.
    pub(super) fn is_dispensable(&self, piece: &[usize]) -> bool {
        let regions = &*self.regions;
        regions.labels[piece[0]] != NONE && regions.can_spare(piece, &regions.labels_round(piece))
    }

    /// A piece goes to its neighbours. The walls beside it go with it.
    pub(super) fn give_up(&mut self, piece: &[usize]) -> bool {
        let ground = self.regions.ground;
        for other in piece.iter().flat_map(|&vertex| ground.neighbours(vertex)) {
            if self.regions.labels[other] != NONE && self.regions.surface_at(other).is_unseen() {
                let wall = &self.pieces[self.piece_of[other]];
                self.regions.relabel(wall, NONE);
                self.razed.extend(wall);
            }
        }
        self.regions.relabel(piece, NONE);
        true
    }
}
