//! Trimmed patches as CAD files want them: faces that are bounded by a few smooth edges.

use rayon::prelude::*;

use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::{Curve, Evaluator, Patch};
use crate::geometry::polygon::{Polyline, sides, turn};
use crate::geometry::region::{Region, UNIT_SQUARE};

use crate::numeric::statistics::cheapest;

/// How far an edge may lie off its surface, as a share of the model's size.
const EDGE_TOLERANCE: f64 = 1e-5;

/// How far an edge may stray from the trim polygon, in parameters.
const OUTLINE_TOLERANCE: f64 = 4e-5;

/// A loop is cut where it turns by more than this, in radians, but only at so many of its sharpest corners.
const CORNER_TURN: f64 = 0.45;
const MOST_CORNERS: usize = 32;

/// One edge twice, over the same parameter.
pub struct Edge {
    pub on_surface: Curve<2>,
    pub in_space: Curve<3>,
}

/// A face's loops, the outer one first. The face lies to the left of every edge.
pub type Face = Vec<Vec<Edge>>;

pub struct Model {
    /// For each patch, its faces.
    pub faces: Vec<Vec<Face>>,
    /// The largest gap between an edge and its surface.
    pub tolerance: f64,
}

/// A face for each island. A closed patch is cut in two first, since importers handle seams badly.
pub fn model(patches: &[Patch]) -> Model {
    let surfaces: Vec<Evaluator> = patches.iter().map(Evaluator::new).collect();
    let regions: Vec<Vec<Region>> = patches.iter().map(open_regions).collect();
    let corners = regions
        .iter()
        .zip(&surfaces)
        .flat_map(|(regions, surface)| {
            regions
                .iter()
                .flat_map(|region| region.loops().concat())
                .map(|uv| surface.point(&uv))
        });
    let tolerance = EDGE_TOLERANCE * Bounds::of(corners).diagonal();
    let faces = |(regions, surface): (&Vec<Region>, &Evaluator)| {
        let face = |loops: &[Vec<Uv>]| {
            loops
                .par_iter()
                .map(|corners| edges(corners, surface, tolerance))
                .collect()
        };
        regions.iter().flat_map(Region::islands).map(face).collect()
    };
    Model {
        faces: regions.iter().zip(&surfaces).map(faces).collect(),
        tolerance: 2.0 * tolerance,
    }
}

fn open_regions(patch: &Patch) -> Vec<Region> {
    let (region, mut windows) = (patch.region(), vec![UNIT_SQUARE]);
    for axis in (0..2).filter(|&axis| patch.closed[axis]) {
        // A cut through a hole would make more faces than two.
        let across = Region::new(
            region
                .loops()
                .iter()
                .map(|corners| {
                    corners
                        .iter()
                        .map(|uv| Uv::new(uv[1 - axis], uv[axis]))
                        .collect()
                })
                .collect(),
        );
        let cuts = (0..40).map(|k| 0.5 + 0.01 * f64::from(k) * if k % 2 == 0 { 1.0 } else { -1.0 });
        let cut = cheapest(cuts, |&cut| across.crossings(cut).count() as f64).unwrap_or(0.5);
        windows = windows
            .iter()
            .flat_map(|&whole| {
                [
                    Bounds {
                        max: whole.max - Uv::ith(axis, 1.0 - cut),
                        ..whole
                    },
                    Bounds {
                        min: whole.min + Uv::ith(axis, cut),
                        ..whole
                    },
                ]
            })
            .collect();
    }
    if windows.len() == 1 {
        vec![region.into_owned()]
    } else {
        windows
            .iter()
            .map(|window| Region::enclosed_by(region.loops(), window))
            .collect()
    }
}

fn edges(corners: &[Uv], surface: &Evaluator, tolerance: f64) -> Vec<Edge> {
    let count = corners.len();
    let at = |i: usize| corners[i % count];
    let sharpness = |i: usize| turn(&(at(i) - at(i + count - 1)), &(at(i + 1) - at(i))).abs();
    let mut cuts: Vec<usize> = (0..count).filter(|&i| sharpness(i) > CORNER_TURN).collect();
    cuts.sort_by(|&a, &b| sharpness(b).total_cmp(&sharpness(a)));
    // An edge that is hardly longer than the tolerance is an error to a CAD kernel.
    let mut apart: Vec<usize> = Vec::new();
    for cut in cuts.into_iter().take(MOST_CORNERS) {
        if apart.iter().all(|&other| {
            (at(other) - at(cut)).norm() > 0.05
                || (surface.point(&at(other)) - surface.point(&at(cut))).norm() > 20.0 * tolerance
        }) {
            apart.push(cut);
        }
    }
    if apart.len() < 2 {
        let first = apart.first().copied().unwrap_or(0);
        apart = vec![first, (first + count / 2) % count];
    }
    apart.sort_unstable();
    let between = |(from, to): (usize, usize)| {
        (from..=if to > from { to } else { to + count })
            .map(at)
            .collect::<Vec<Uv>>()
    };
    // At a cone's apex a side has no length, and the edges beside it meet.
    let edges = sides(&apart).map(|ends| edge(&between(ends), surface, tolerance));
    edges
        .filter(|edge| Bounds::of(edge.in_space.control.iter().copied()).diagonal() > tolerance)
        .collect()
}

fn edge(line: &[Uv], surface: &Evaluator, tolerance: f64) -> Edge {
    let line = Polyline::new(line);
    let on_surface = Curve::following(|t| line.at(t), &line.stations, OUTLINE_TOLERANCE);
    let checks: Vec<f64> = on_surface
        .basis
        .lattice(4)
        .into_iter()
        .chain((1..200).map(|i| f64::from(i) / 200.0))
        .collect();
    Edge {
        in_space: Curve::following(|t| surface.point(&on_surface.at(t)), &checks, tolerance),
        on_surface,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::quarter_cylinder;

    #[test]
    fn a_round_hole_has_two_edges_that_lie_on_the_surface_and_join() {
        let hole = (0..400)
            .map(|i| f64::from(i) * std::f64::consts::TAU / 400.0)
            .map(|a| Uv::new(0.5 + 0.3 * a.sin(), 0.5 + 0.3 * a.cos()));
        let mut patch = quarter_cylinder(7.0);
        patch.trim = Some(Region::new(vec![
            patch.region().loops()[0].clone(),
            hole.collect(),
        ]));
        let model = model(&[patch]);
        let face = &model.faces[0][0];
        assert_eq!(face.iter().map(Vec::len).collect::<Vec<_>>(), [4, 2]);
        for (edge, next) in face
            .iter()
            .flat_map(|edges| edges.iter().zip(edges.iter().cycle().skip(1)))
        {
            assert!((edge.in_space.at(1.0) - next.in_space.at(0.0)).norm() < 1e-12);
            assert!((0..=99).all(
                |i| (edge.in_space.at(f64::from(i) / 99.0).xy().norm() - 7.0).abs()
                    < model.tolerance
            ));
        }
    }
}
