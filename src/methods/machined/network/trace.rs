//! Moving an edge from its guide onto its surfaces.

use super::{Edge, NEARLY_ON, Network, ON, Post, REACH};
use crate::geometry::Point;
use crate::geometry::mesh::unit;
use crate::methods::machined::locus::Locus;

/// The points of an edge are about this share of the mesh's longest edge apart.
pub const STRIDE: f64 = 0.45;

/// An edge has at least so many strides, and they are halved at most so often.
const FEWEST_STRIDES: f64 = 8.0;
const MOST_HALVINGS: usize = 12;

/// A guide is averaged over up to so many posts each way, and over no more than this share of them.
const SMOOTHING: usize = 6;
const SMOOTHED_SHARE: usize = 10;

/// Faces cross at a slight angle if their normals have at least this cosine. It takes so many posts
/// to tell which of their two crossings is meant.
const SLIGHT: f64 = 0.9;
const FEWEST_VOTES: usize = 12;

impl Network {
    /// The posts, moved onto the edge's curve and headed along it. Those that cannot get there, or
    /// get to a branch that runs the other way, are left out.
    fn seated(&self, edge: &Edge, locus: &Locus) -> Vec<Post> {
        let mut posts = Vec::new();
        let mut votes = Vec::new();
        for post in smoothed(&edge.guide, edge.ends.is_none()) {
            let mut seat = locus.seat(post.point);
            if !locus.reliefs.is_empty() {
                seat = locus.seat(seat.point);
            }
            if seat.gap < ON && (seat.point - post.point).norm() < REACH * self.spacing {
                let heading = locus.direction(&seat.point).unwrap_or(post.heading);
                votes.push(heading.dot(&post.heading));
                posts.push(Post {
                    point: seat.point,
                    heading,
                });
            }
        }

        let way = votes.iter().sum::<f64>().signum();
        let agreeing = posts
            .into_iter()
            .zip(votes)
            .filter(|(_, vote)| vote * way >= 0.0);
        let headed = |(post, _): (Post, f64)| Post {
            heading: post.heading * way,
            ..post
        };
        agreeing.map(headed).collect()
    }

    /// Faces that cross at a slight angle do so twice, once convex and once concave. This puts an
    /// edge's vertices by the crossing that most of it follows.
    pub(super) fn choose_branches(&mut self) {
        for edge in self.edges.iter().flatten() {
            let locus = self.locus(&edge.faces);
            let ([a, b], Some(ends)) = (&locus.exact[..], edge.ends) else {
                continue;
            };
            let is_slight =
                |post: &&Post| a.normal(&post.point).dot(&b.normal(&post.point)) > SLIGHT;
            let count = edge.guide.len();
            if count < FEWEST_VOTES || 2 * edge.guide.iter().filter(is_slight).count() < count {
                continue;
            }
            let posts = self.seated(edge, &locus);
            if let [first, .., last] = &posts[..]
                && 3 * posts.len() > count
            {
                self.vertices[ends[0]].rough = first.point;
                self.vertices[ends[1]].rough = last.point;
            }
        }
    }

    /// The edge with its points and its length, once its vertices are placed.
    pub(super) fn traced(&self, edge: &Edge) -> Edge {
        let stride = STRIDE * self.spacing;
        let mut posts = self.seated(edge, &self.locus(&edge.faces));
        let anywhere = posts.first().unwrap_or(&edge.guide[0]).point;
        let [first, last] = match edge.ends {
            Some(ends) => ends.map(|vertex| self.vertices[vertex].point),
            None => [anywhere; 2],
        };

        // Curves may branch at a vertex.
        let is_clear =
            |post: &Post| (post.point - first).norm().min((post.point - last).norm()) > stride;
        if edge.ends.is_some() && posts.iter().filter(|post| is_clear(post)).count() > 2 {
            posts.retain(is_clear);
        }

        let mut traced = Edge {
            points: vec![first, last],
            length: None,
            ..edge.clone()
        };
        let [Some(opening), Some(closing)] = [posts.first(), posts.last()] else {
            return traced;
        };
        let mut behind = Post {
            point: first,
            ..*opening
        };
        let mut run = 0.0;
        let mut runs = Vec::new();
        for post in posts.iter().chain([&Post {
            point: last,
            ..*closing
        }]) {
            run += (post.point - behind.point).dot(&unit(post.heading + behind.heading));
            runs.push(run);
            behind = *post;
        }

        // The end of a wall that was not seen stands up from a flat mesh, which tells no direction.
        let is_walled = edge
            .faces
            .iter()
            .any(|&face| self.surfaces[face].is_unseen());
        if is_walled && edge.ends.is_some() && (last - first).norm() < self.spacing {
            traced.length = Some(run.abs());
            return traced;
        }

        traced.points.pop();
        let mut reached = 0.0;
        for (post, here) in posts.iter().zip(runs) {
            if reached + stride / 2.0 < here && here < run - stride / 2.0 {
                traced.points.push(post.point);
                reached = here;
            }
        }
        traced.points.push(last);
        traced.length = Some(run);
        traced
    }

    /// An edge's points, with the long strides halved. None if its curve has a gap, or its points
    /// are on different branches.
    pub(super) fn densified(&self, edge: &Edge) -> Option<Vec<Point>> {
        let locus = self.locus(&edge.faces);
        let mut points = edge.points.clone();
        for _ in 0..MOST_HALVINGS {
            let length: f64 = points
                .windows(2)
                .map(|pair| (pair[1] - pair[0]).norm())
                .sum();
            let longest = (STRIDE * self.spacing).min(length / FEWEST_STRIDES) * 1.01;

            let mut finer = vec![points[0]];
            for pair in points.windows(2) {
                if (pair[1] - pair[0]).norm() > longest {
                    let seat = locus.seat(pair[0].lerp(&pair[1], 0.5));
                    if seat.gap > NEARLY_ON {
                        return None;
                    }
                    let point = match locus.reliefs.is_empty() {
                        true => seat.point,
                        false => locus.seat_exactly(pair[0].lerp(&pair[1], 0.5)).point,
                    };
                    finer.push(point);
                }
                finer.push(pair[1]);
            }
            if finer.len() == points.len() {
                return (length > 0.0).then_some(points);
            }
            points = finer;
        }
        None
    }
}

/// Each post as the mean of those round it. The ends stay.
fn smoothed(guide: &[Post], is_ring: bool) -> Vec<Post> {
    let count = guide.len();
    let widest = SMOOTHING.min(count / SMOOTHED_SHARE + usize::from(!is_ring));
    let mean = |index: usize| {
        let reach = if is_ring {
            widest
        } else {
            widest.min(index).min(count - 1 - index)
        };
        let around = |reach: usize| (0..=2 * reach).map(move |k| index + count + k - reach);
        let points = around(reach).map(|k| guide[k % count].point);
        let headings = around(widest).filter(|k| is_ring || k / count == 1);
        Post {
            point: points.sum::<Point>() / (2 * reach + 1) as f64,
            heading: unit(headings.map(|k| guide[k % count].heading).sum()),
        }
    };
    (0..count).map(mean).collect()
}
