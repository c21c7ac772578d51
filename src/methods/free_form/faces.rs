//! From blocks of cells to B-spline faces with shared edges.

use std::collections::HashMap;

use super::blocks::{Block, Step, blocks};
use super::quads::from_side;
use super::skin::{Net, Skin};
use crate::error::Result;
use crate::geometry::brep::{Boundary, Edge, Face, Path, Side, Surface};
use crate::geometry::nurbs::{Basis, Curve, Patch};
use crate::geometry::polygon::with_next;
use crate::geometry::{Point, Uv};
use crate::progress::Progress;

/// A random skin whose second differences jump by more than this is only C¹ there.
const JUMP: f64 = 1e-9;

/// Adds a skin's shell to a boundary. Gives the block of each of its faces.
pub fn add_shell(
    skin: &Skin,
    boundary: &mut Boundary,
    patches: &mut Vec<Patch>,
    progress: &Progress,
) -> Result<Vec<Block>> {
    let cells = &skin.cage.cells;
    let blocks = blocks(cells);
    let mut shell = Shell {
        skin,
        random: skin.random_nets(progress)?,
        vertices: vec![None; cells.vertex_count()],
        awaited: HashMap::new(),
        boundary,
    };

    // A corner of any block is a vertex of every block that it touches.
    for border in blocks.iter().flat_map(Block::borders) {
        shell.add_vertex(border[0].side);
    }
    for block in &blocks {
        let face = Face::new(Surface::spline(patches.len()), vec![shell.outline(block)]);
        shell.boundary.faces.push(face);
        patches.push(shell.patch(block));
    }
    Ok(blocks)
}

struct Shell<'a> {
    skin: &'a Skin,
    random: Vec<Net>,
    boundary: &'a mut Boundary,
    /// For each vertex of the cells, the boundary's vertex that it is.
    vertices: Vec<Option<usize>>,
    /// The edges that have one face so far, by the first side that the other face will have.
    awaited: HashMap<usize, usize>,
}

impl Shell<'_> {
    /// Makes the tail of a side a vertex, unless it is one.
    fn add_vertex(&mut self, side: usize) {
        let vertex = &mut self.vertices[self.skin.cage.cells.tail(side)];
        if vertex.is_none() {
            *vertex = Some(self.boundary.vertices.len());
            self.boundary
                .vertices
                .push(bezier_point(&self.skin.nets, side, [0, 0]));
        }
    }

    /// The loop of the next face.
    fn outline(&mut self, block: &Block) -> Vec<Side> {
        let cells = &self.skin.cage.cells;
        let rim = block.borders().concat();
        let is_inner = |_: &Step, step: &Step| self.vertices[cells.tail(step.side)].is_none();
        let chains: Vec<&[Step]> = rim.chunk_by(is_inner).collect();
        let shape = block.shape();
        let start =
            |chain: &[Step]| Uv::from_fn(|axis, _| chain[0].at[axis] as f64 / shape[axis] as f64);

        let face = self.boundary.faces.len();
        let mut sides = Vec::new();
        for (chain, next) in with_next(&chains) {
            let side = match self.awaited.remove(&chain[0].side) {
                Some(edge) => {
                    self.boundary.edges[edge].faces[1] = face;
                    Side {
                        edge,
                        forward: false,
                        trace: Curve::segment(start(next), start(chain)),
                    }
                }
                None => Side {
                    edge: self.add_edge(chain, face),
                    forward: true,
                    trace: Curve::segment(start(chain), start(next)),
                },
            };
            sides.push(side);
        }
        sides
    }

    fn add_edge(&mut self, chain: &[Step], face: usize) -> usize {
        let cells = &self.skin.cage.cells;
        let along = |nets: &[Net]| -> Vec<Point> {
            let point = |(cell, k): (usize, usize)| bezier_point(nets, chain[cell].side, [k, 0]);
            bezier_indices(chain.len()).map(point).collect()
        };
        let knots = Knots::new(&[along(&self.random)]);
        let curve = Curve {
            basis: knots.basis(),
            control: knots.control_points(&along(&self.skin.nets)),
        };

        let edge = self.boundary.edges.len();
        let back = cells.twin(chain[chain.len() - 1].side);
        let end = |side: usize| self.vertices[cells.tail(side)].unwrap_or_default();
        self.awaited.insert(back, edge);
        self.boundary.edges.push(Edge {
            ends: [end(chain[0].side), end(back)],
            faces: [face; 2],
            curve: Path::Spline { curve },
        });
        edge
    }

    fn patch(&self, block: &Block) -> Patch {
        let random = bezier_grid(&self.random, block);
        let along_v = Knots::new(&random);
        let along_u = Knots::new(&transposed(&random));

        let reduced = |knots: &Knots, lines: &[Vec<Point>]| -> Vec<Vec<Point>> {
            let lines: Vec<Vec<Point>> = lines
                .iter()
                .map(|line| knots.control_points(line))
                .collect();
            transposed(&lines)
        };
        let grid = bezier_grid(&self.skin.nets, block);
        let control = reduced(&along_u, &reduced(&along_v, &grid));
        Patch::new([along_u.basis(), along_v.basis()], control.concat())
    }
}

/// The Bézier point that is so many steps along a side, and inward from it.
fn bezier_point(nets: &[Net], side: usize, steps: [usize; 2]) -> Point {
    let [i, j] = from_side(side, steps, [3, 3]);
    nets[side / 4][4 * i + j]
}

/// For each Bézier point along so many cells, a cell that has it and its number there.
fn bezier_indices(cells: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..=3 * cells).map(move |index| {
        let cell = (index / 3).min(cells - 1);
        (cell, index - 3 * cell)
    })
}

/// A block's Bézier points, in lines along v.
fn bezier_grid(nets: &[Net], block: &Block) -> Vec<Vec<Point>> {
    let [width, height] = block.shape();
    let line = |(i, along): (usize, usize)| {
        let point =
            |(j, inward): (usize, usize)| bezier_point(nets, block.columns[i][j], [along, inward]);
        bezier_indices(height).map(point).collect()
    };
    bezier_indices(width).map(line).collect()
}

fn transposed(lines: &[Vec<Point>]) -> Vec<Vec<Point>> {
    let across = |k: usize| lines.iter().map(|line| line[k]).collect();
    (0..lines[0].len()).map(across).collect()
}

/// A cubic knot vector, counted in cells.
struct Knots {
    knots: Vec<usize>,
    cells: usize,
}

impl Knots {
    /// A knot is simple where all these lines of Bézier points are C², and double elsewhere.
    fn new(lines: &[Vec<Point>]) -> Self {
        let cells = lines[0].len() / 3;
        let mut knots = vec![0; 4];
        for knot in 1..cells {
            let jumps = |line: &Vec<Point>| {
                let near = &line[3 * knot - 2..];
                (near[0] - near[4] + (near[3] - near[1]) * 2.0).amax() > JUMP
            };
            knots.push(knot);
            if lines.iter().any(jumps) {
                knots.push(knot);
            }
        }
        knots.extend([cells; 4]);
        Self { knots, cells }
    }

    fn basis(&self) -> Basis {
        let breaks = self.knots[3..self.knots.len() - 3].iter();
        let breaks: Vec<f64> = breaks
            .map(|&knot| knot as f64 / self.cells as f64)
            .collect();
        Basis::new(3, &breaks, false)
    }

    /// Each is the blossom of its three knots, in the cell after the middle one.
    fn control_points(&self, bezier: &[Point]) -> Vec<Point> {
        let blossom = |knots: &[usize]| {
            let cell = knots[1].min(self.cells - 1);
            let mut level = [0, 1, 2, 3].map(|k| bezier[3 * cell + k]);
            for (done, &knot) in knots.iter().enumerate() {
                for k in 0..3 - done {
                    level[k] = level[k].lerp(&level[k + 1], knot as f64 - cell as f64);
                }
            }
            level[0]
        };
        let inner = &self.knots[1..self.knots.len() - 1];
        inner.windows(3).map(blossom).collect()
    }
}
