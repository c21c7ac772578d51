//! Checking that faces meet along their edges.

use super::chart::Chart;
use super::{Fault, Model, Side, Surface};

/// How far an edge may lie off its faces and its vertices, as a share of the size.
const WIDEST_GAP: f64 = 1e-5;

/// So many times as far from a spline that it trims.
const TRIMMED_SPLINE: f64 = 5.0;

/// The least length of an edge, as a share of the size, with room for another measure of that.
const SHORTEST_EDGE: f64 = 4e-5;

/// An edge is compared with its faces at so many places in each of its pieces.
const CHECKS_A_PIECE: usize = 5;

/// Checks that each edge is used once each way, by two different faces: those that it names.
pub fn check_pairs(model: &Model) -> Result<(), Fault> {
    let mut uses = vec![[0, 0]; model.edges.len()];
    for (index, face) in model.faces.iter().enumerate() {
        for side in face.sides() {
            let hand = usize::from(!side.forward);
            if model.edges[side.edge].faces[hand] != index {
                return Err(Fault::Unpaired { edge: side.edge });
            }
            uses[side.edge][hand] += 1;
        }
    }

    for (edge, uses) in uses.into_iter().enumerate() {
        let [left, right] = model.edges[edge].faces;
        if uses != [1, 1] {
            return Err(Fault::Unpaired { edge });
        }
        if left == right {
            return Err(Fault::ClosedFace { face: left, edge });
        }
    }
    Ok(())
}

/// The widest gap between an edge and its faces or its vertices, if no edge is too far off or too
/// short.
pub fn largest_gap(model: &Model, charts: &[Chart]) -> Result<f64, Fault> {
    let size = model.bounds().diagonal();
    let mut gaps = Gaps {
        allowed: WIDEST_GAP * size,
        largest: 0.0,
    };

    for (index, edge) in model.edges.iter().enumerate() {
        if edge.curve.length(CHECKS_A_PIECE) < SHORTEST_EDGE * size {
            return Err(Fault::ShortEdge { edge: index });
        }
        for (vertex, t) in edge.ends.into_iter().zip([0.0, 1.0]) {
            let gap = (edge.curve.at(t) - model.vertices[vertex]).norm();
            let fault = Fault::OffVertex {
                edge: index,
                vertex,
            };
            gaps.add(gap, fault)?;
        }
    }

    for (face, chart) in charts.iter().enumerate() {
        let is_spline = matches!(model.faces[face].surface, Surface::Fitted(_));
        gaps.allowed = WIDEST_GAP * size * if is_spline { TRIMMED_SPLINE } else { 1.0 };
        for corner in model.faces[face].corners() {
            gaps.add_side(model, face, chart, corner)?;
        }
    }
    Ok(gaps.largest)
}

struct Gaps {
    allowed: f64,
    largest: f64,
}

impl Gaps {
    /// A gap that is no number is too wide.
    fn add(&mut self, gap: f64, fault: Fault) -> Result<(), Fault> {
        if gap <= self.allowed {
            self.largest = self.largest.max(gap);
            Ok(())
        } else {
            Err(fault)
        }
    }

    fn add_side(
        &mut self,
        model: &Model,
        face: usize,
        chart: &Chart,
        [side, next]: [&Side; 2],
    ) -> Result<(), Fault> {
        let edge = side.edge;
        let curve = &model.edges[edge].curve;
        let mut stations = curve.lattice(CHECKS_A_PIECE);
        stations.extend(side.trace.basis.lattice(CHECKS_A_PIECE));
        for t in stations {
            let gap = (chart.point(&chart.along(side, t)) - curve.at(t)).norm();
            self.add(gap, Fault::OffFace { edge, face })?;
        }

        // Two traces need not meet at a pole or an apex, where all between them is one point.
        let end = chart.along(side, side.parameter(1.0));
        let start = chart.along(next, next.parameter(0.0));
        let between = chart.point(&end.lerp(&start, 0.5));
        let gap = (between - model.vertices[model.ends(side)[1]]).norm();
        self.add(gap, Fault::BrokenLoop { face, edge })
    }
}
