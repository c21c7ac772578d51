//! Trimmed patches as CAD files want them: faces that are bounded by a few smooth edges.

use rayon::prelude::*;

use super::{Boundary, Edge, Face, Path, Side, Surface};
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

/// A loop is cut where it turns by more than this, in radians, but only at so many of its sharpest
/// corners.
const CORNER_TURN: f64 = 0.45;
const MOST_CORNERS: usize = 32;

/// Two cuts of a loop must be farther apart than this in parameters, or than so many tolerances in
/// space. An edge that is hardly longer than the tolerance is an error to a CAD kernel.
const CUT_GAP_IN_PARAMETERS: f64 = 0.05;
const CUT_GAP_IN_TOLERANCES: f64 = 20.0;

/// So many places are tried for the cut of a closed patch, each this much farther from the middle
/// than the last, and on its other side.
const SPLIT_TRIES: i32 = 40;
const SPLIT_STEP: f64 = 0.01;

/// An edge is held to its surface at so many steps in each span, and so many along the whole.
const CHECKS_A_SPAN: usize = 4;
const CHECKS_AN_EDGE: i32 = 200;

/// One edge twice, over the same parameter.
struct Border {
    on_surface: Curve<2>,
    in_space: Curve<3>,
}

/// A face for each island, and no body. Each edge names its one face twice. A closed patch is cut
/// in two first, since importers handle seams badly.
pub fn boundary(patches: &[Patch]) -> Boundary {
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

    let mut boundary = Boundary {
        accuracy: 2.0 * tolerance,
        ..Boundary::default()
    };
    for (patch, (regions, surface)) in regions.iter().zip(&surfaces).enumerate() {
        for island in regions.iter().flat_map(Region::islands) {
            let borders: Vec<Vec<Border>> = island
                .par_iter()
                .map(|corners| edges(corners, surface, tolerance))
                .collect();
            let loops = borders
                .into_iter()
                .map(|borders| add_loop(&mut boundary, borders))
                .collect();
            let face = Face::new(Surface::spline(patch), loops);
            boundary.faces.push(face);
        }
    }
    boundary
}

/// Adds the vertices and the edges of a loop of the next face.
fn add_loop(boundary: &mut Boundary, borders: Vec<Border>) -> Vec<Side> {
    let first = boundary.vertices.len();
    let count = borders.len();
    let mut chain = Vec::new();
    for (k, border) in borders.into_iter().enumerate() {
        chain.push(Side {
            edge: boundary.edges.len(),
            forward: true,
            trace: border.on_surface,
        });
        boundary.vertices.push(border.in_space.control[0]);
        boundary.edges.push(Edge {
            ends: [first + k, first + (k + 1) % count],
            faces: [boundary.faces.len(); 2],
            curve: Path::Spline {
                curve: border.in_space,
            },
        });
    }
    chain
}

/// The patch's region, cut in two along each axis in which it is closed.
fn open_regions(patch: &Patch) -> Vec<Region> {
    let region = patch.region();
    let mut windows = vec![UNIT_SQUARE];
    for axis in (0..2).filter(|&axis| patch.closed[axis]) {
        let cut = clearest_cut(&region, axis);
        windows = windows
            .iter()
            .flat_map(|&whole| split(whole, axis, cut))
            .collect();
    }

    if windows.len() == 1 {
        return vec![region.into_owned()];
    }
    windows
        .iter()
        .map(|window| Region::enclosed_by(region.loops(), window))
        .collect()
}

/// The place along `axis`, near the middle, where a cut crosses the outline least. A cut through a
/// hole would make more faces than two.
fn clearest_cut(region: &Region, axis: usize) -> f64 {
    let axis_as_v = |uv: &Uv| Uv::new(uv[1 - axis], uv[axis]);
    let loops = region
        .loops()
        .iter()
        .map(|corners| corners.iter().map(axis_as_v).collect())
        .collect();
    let across = Region::new(loops);

    let cuts = (0..SPLIT_TRIES).map(|k| {
        let side = if k % 2 == 0 { 1.0 } else { -1.0 };
        0.5 + SPLIT_STEP * f64::from(k) * side
    });
    cheapest(cuts, |&cut| across.crossings(cut).count() as f64).unwrap_or(0.5)
}

/// The parts before and after `cut` of a window that runs from 0 to 1 along `axis`.
fn split(whole: Bounds<2>, axis: usize, cut: f64) -> [Bounds<2>; 2] {
    let before = Bounds {
        max: whole.max - Uv::ith(axis, 1.0 - cut),
        ..whole
    };
    let after = Bounds {
        min: whole.min + Uv::ith(axis, cut),
        ..whole
    };
    [before, after]
}

fn edges(corners: &[Uv], surface: &Evaluator, tolerance: f64) -> Vec<Border> {
    let count = corners.len();
    let mut edges = Vec::new();
    for (from, to) in sides(&cuts(corners, surface, tolerance)) {
        let to = if to > from { to } else { to + count };
        let line: Vec<Uv> = (from..=to).map(|i| corners[i % count]).collect();
        let edge = edge(&line, surface, tolerance);

        // At a cone's apex a side has no length, and the edges beside it meet.
        let size = Bounds::of(edge.in_space.control.iter().copied()).diagonal();
        if size > tolerance {
            edges.push(edge);
        }
    }
    edges
}

/// The corners at which a loop is cut into edges, in order. There are two at least.
fn cuts(corners: &[Uv], surface: &Evaluator, tolerance: f64) -> Vec<usize> {
    let count = corners.len();
    let at = |i: usize| corners[i % count];
    let sharpness = |i: usize| {
        let incoming = at(i) - at(i + count - 1);
        let outgoing = at(i + 1) - at(i);
        turn(&incoming, &outgoing).abs()
    };
    let mut sharp: Vec<usize> = (0..count).filter(|&i| sharpness(i) > CORNER_TURN).collect();
    sharp.sort_by(|&a, &b| sharpness(b).total_cmp(&sharpness(a)));

    let are_apart = |a: Uv, b: Uv| {
        (a - b).norm() > CUT_GAP_IN_PARAMETERS
            || (surface.point(&a) - surface.point(&b)).norm() > CUT_GAP_IN_TOLERANCES * tolerance
    };
    let mut cuts: Vec<usize> = Vec::new();
    for corner in sharp.into_iter().take(MOST_CORNERS) {
        if cuts.iter().all(|&cut| are_apart(at(cut), at(corner))) {
            cuts.push(corner);
        }
    }

    if cuts.len() < 2 {
        let first = cuts.first().copied().unwrap_or(0);
        cuts = vec![first, (first + count / 2) % count];
    }
    cuts.sort_unstable();
    cuts
}

fn edge(line: &[Uv], surface: &Evaluator, tolerance: f64) -> Border {
    let line = Polyline::new(line);
    let on_surface = Curve::following(|t| line.at(t), &line.stations, OUTLINE_TOLERANCE);

    let mut checks = on_surface.basis.lattice(CHECKS_A_SPAN);
    checks.extend((1..CHECKS_AN_EDGE).map(|i| f64::from(i) / f64::from(CHECKS_AN_EDGE)));
    let in_space = Curve::following(|t| surface.point(&on_surface.at(t)), &checks, tolerance);

    Border {
        on_surface,
        in_space,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::quarter_cylinder;

    #[test]
    fn a_round_hole_has_two_edges_that_lie_on_the_surface_and_join() {
        let mut patch = quarter_cylinder(7.0);
        let outline = patch.region().loops()[0].clone();
        let hole = (0..400)
            .map(|i| f64::from(i) * std::f64::consts::TAU / 400.0)
            .map(|a| Uv::new(0.5 + 0.3 * a.sin(), 0.5 + 0.3 * a.cos()))
            .collect();
        patch.trim = Some(Region::new(vec![outline, hole]));

        let boundary = boundary(&[patch]);
        let loops = &boundary.faces[0].loops;
        assert_eq!(loops.iter().map(Vec::len).collect::<Vec<_>>(), [4, 2]);

        for chain in loops {
            for edge in chain.iter().map(|side| &boundary.edges[side.edge]) {
                assert!((edge.curve.at(1.0) - boundary.vertices[edge.ends[1]]).norm() < 1e-12);
                for i in 0..=99 {
                    let radius = edge.curve.at(f64::from(i) / 99.0).xy().norm();
                    assert!((radius - 7.0).abs() < boundary.accuracy);
                }
            }
        }
    }
}
