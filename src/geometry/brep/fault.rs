//! Why a boundary is no solid.

use super::Boundary;
use crate::error::Error;
use crate::geometry::{Point, Uv};

/// What is wrong, and with which part.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Fault {
    #[error("edge {edge} refers to a vertex or a face that does not exist")]
    LooseEdge { edge: usize },
    #[error("face {face} has no loop, or refers to an edge or a patch that does not exist")]
    LooseFace { face: usize },
    #[error("body {body} refers to a face that does not exist")]
    LooseBody { body: usize },
    #[error("a loop of face {face} is broken after edge {edge}")]
    BrokenLoop { face: usize, edge: usize },
    #[error("edge {edge} is not used once each way, by the two faces that it names")]
    Unpaired { edge: usize },
    #[error("face {face} closes on itself along edge {edge}")]
    ClosedFace { face: usize, edge: usize },
    #[error("edge {edge} is too short for a CAD kernel")]
    ShortEdge { edge: usize },
    #[error("edge {edge} does not end at vertex {vertex}")]
    OffVertex { edge: usize, vertex: usize },
    #[error("edge {edge} lies off face {face}")]
    OffFace { edge: usize, face: usize },
    #[error("the loops of face {face} run the wrong way round")]
    Inverted { face: usize },
    #[error("the loops of face {face} cross")]
    LoopsCross { face: usize, place: Point },
    #[error("the faces do not make up closed shells: {cause}")]
    NoShell { cause: String },
    #[error("faces {} and {} cross", spots[0][0].face, spots[0][1].face)]
    Crossing {
        /// Every pair of places that pass through each other. There is at least one.
        spots: Vec<[Spot; 2]>,
    },
    #[error("the shell of face {face} is inside out")]
    InsideOut { face: usize },
}

impl Fault {
    /// Where it is in the boundary that was checked, if it is anywhere.
    pub fn places(&self, boundary: &Boundary) -> Vec<Point> {
        let on_edge = |edge: usize| boundary.edges[edge].curve.at(0.5);
        match *self {
            Self::LooseEdge { .. }
            | Self::LooseFace { .. }
            | Self::LooseBody { .. }
            | Self::NoShell { .. } => Vec::new(),
            Self::BrokenLoop { edge, .. }
            | Self::Unpaired { edge }
            | Self::ClosedFace { edge, .. }
            | Self::ShortEdge { edge }
            | Self::OffFace { edge, .. } => vec![on_edge(edge)],
            Self::OffVertex { vertex, .. } => vec![boundary.vertices[vertex]],
            Self::Inverted { face } | Self::InsideOut { face } => boundary.faces[face]
                .sides()
                .take(1)
                .map(|side| on_edge(side.edge))
                .collect(),
            Self::LoopsCross { place, .. } => vec![place],
            Self::Crossing { ref spots } => spots.iter().map(|pair| pair[0].point).collect(),
        }
    }
}

/// A place on a face.
#[derive(Clone, Copy, Debug)]
pub struct Spot {
    pub face: usize,
    /// In the unit square that covers the face.
    pub uv: Uv,
    pub point: Point,
    /// Outward.
    pub normal: Point,
}

/// Why the checks gave no solid.
#[derive(Debug)]
pub enum Refusal {
    Unsound(Fault),
    /// They did not come to an end.
    Stopped(Error),
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Unsound(fault)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::Stopped(error)
    }
}

impl From<Fault> for Error {
    fn from(fault: Fault) -> Self {
        Self::Numerical(format!("a solid is unsound: {fault}"))
    }
}
