//! Joining cells into a few large rectangles.
//!
//! Every spoke of an irregular vertex is a wall between blocks, since the join there is only G¹.
//! Walls that link two such vertices come first. The others form a motorcycle graph (Eppstein,
//! Goodrich, Kim and Tamstorf, 2008): they advance together, and each ends at the first that it
//! meets.

use std::collections::{HashMap, HashSet, VecDeque};

use super::quads::{Quads, from_side, onward};
use super::skin::{Place, cell_at};
use crate::geometry::Uv;

/// Cells in a grid, each by the side that runs along the block's u at its bottom.
pub struct Block {
    /// `columns[i][j]` is i along u and j along v.
    pub columns: Vec<Vec<usize>>,
}

/// A side on the rim of a block, and where its tail lies in the block.
#[derive(Clone, Copy)]
pub struct Step {
    pub side: usize,
    pub at: [usize; 2],
}

impl Block {
    pub fn shape(&self) -> [usize; 2] {
        [self.columns.len(), self.columns[0].len()]
    }

    /// The sides of each of its four borders, anticlockwise from the origin.
    pub fn borders(&self) -> [Vec<Step>; 4] {
        let shape = self.shape();
        [0, 1, 2, 3].map(|border| {
            let step = |along: usize| {
                let [i, j] = from_side(border, [along, 0], shape.map(|cells| cells - 1));
                Step {
                    side: onward(self.columns[i][j], border),
                    at: from_side(border, [along, 0], shape),
                }
            };
            (0..shape[border % 2]).map(step).collect()
        })
    }

    /// The place in a cell for parameters of the whole block.
    pub fn place(&self, uv: &Uv) -> Place {
        let ([i, j], within) = cell_at(self.shape(), uv);
        let side = self.columns[i][j];
        Place {
            quad: side / 4,
            uv: from_side(side, within.into(), [1.0; 2]).into(),
        }
    }

    /// The block that has `first` at its origin.
    fn from_corner(cells: &Quads, is_wall: &[bool], first: usize) -> Self {
        let right = |&side: &usize| (!is_wall[onward(side, 1)]).then(|| cells.ahead(side));
        let above =
            |&side: &usize| (!is_wall[onward(side, 2)]).then(|| cells.twin(onward(side, 2)));
        let column = |bottom: usize| std::iter::successors(Some(bottom), above).collect();
        Self {
            columns: std::iter::successors(Some(first), right)
                .map(column)
                .collect(),
        }
    }

    /// If it touches itself, if only at a vertex, cuts it between the two places and gives the
    /// second part.
    fn part_where_it_touches(&mut self, cells: &Quads) -> Option<Self> {
        let mut seen = HashMap::new();
        let mut rim = self.borders().into_iter().flatten();
        let [a, b] =
            rim.find_map(|step| Some([seen.insert(cells.tail(step.side), step.at)?, step.at]))?;

        let shape = self.shape();
        let apart = |axis: usize| a[axis].abs_diff(b[axis]) * shape[1 - axis];
        let middle = |axis: usize| a[axis].midpoint(b[axis]).clamp(1, shape[axis] - 1);
        let columns = if shape[1] == 1 || (shape[0] > 1 && apart(0) >= apart(1)) {
            self.columns.split_off(middle(0))
        } else {
            let columns = self.columns.iter_mut();
            columns.map(|column| column.split_off(middle(1))).collect()
        };
        Some(Self { columns })
    }
}

/// Blocks that cover the cells, none of which touches itself.
pub fn blocks(cells: &Quads) -> Vec<Block> {
    let is_wall = Walls::new(cells).is_wall;
    let mut is_taken = vec![false; cells.count()];
    let mut waiting = Vec::new();
    for side in cells.sides() {
        if is_wall[side] && is_wall[onward(side, 3)] && !is_taken[side / 4] {
            let block = Block::from_corner(cells, &is_wall, side);
            for side in block.columns.iter().flatten() {
                is_taken[side / 4] = true;
            }
            waiting.push(block);
        }
    }

    let mut done = Vec::new();
    while let Some(mut block) = waiting.pop() {
        match block.part_where_it_touches(cells) {
            Some(other) => waiting.extend([block, other]),
            None => done.push(block),
        }
    }
    done
}

struct Walls<'a> {
    cells: &'a Quads,
    /// For each side.
    is_wall: Vec<bool>,
    /// For each vertex, whether walls start there, and whether any has come there.
    is_source: Vec<bool>,
    is_reached: Vec<bool>,
}

impl<'a> Walls<'a> {
    fn new(cells: &'a Quads) -> Self {
        let vertices = 0..cells.vertex_count();
        let mut is_source: Vec<bool> = vertices.map(|vertex| !cells.is_regular(vertex)).collect();
        // A torus may have no irregular vertex.
        is_source[0] |= !is_source.contains(&true);
        let spokes: Vec<usize> = cells
            .sides()
            .filter(|&side| is_source[cells.tail(side)])
            .collect();

        let mut walls = Self {
            cells,
            is_wall: vec![false; cells.sides().len()],
            is_reached: is_source.clone(),
            is_source,
        };
        walls.link_sources(&spokes);
        walls.ride_from(spokes);
        walls
    }

    fn build(&mut self, side: usize) {
        self.is_wall[side] = true;
        self.is_wall[self.cells.twin(side)] = true;
        self.is_reached[self.cells.head(side)] = true;
    }

    /// A line from source to source serves two spokes. The shortest come first, and none may cross
    /// a wall.
    fn link_sources(&mut self, spokes: &[usize]) {
        let mut lines: Vec<Vec<usize>> = spokes
            .iter()
            .filter_map(|&spoke| self.link(spoke))
            .collect();
        lines.sort_by_key(Vec::len);
        for line in lines {
            let is_clear = |&side: &usize| !self.is_reached[self.cells.tail(side)];
            if line[1..].iter().all(is_clear) {
                for side in line {
                    self.build(side);
                }
            }
        }
    }

    /// The straight line from a spoke to the next source, unless it crosses itself first.
    fn link(&self, spoke: usize) -> Option<Vec<usize>> {
        let mut line = vec![spoke];
        let mut seen = HashSet::new();
        let mut side = spoke;
        while !self.is_source[self.cells.head(side)] {
            if !seen.insert(self.cells.head(side)) {
                return None;
            }
            side = self.cells.ahead(side);
            line.push(side);
        }
        Some(line)
    }

    fn ride_from(&mut self, spokes: Vec<usize>) {
        let mut riders = VecDeque::from(spokes);
        while let Some(side) = riders.pop_front() {
            if self.is_wall[side] {
                continue;
            }
            if !self.is_reached[self.cells.head(side)] {
                riders.push_back(self.cells.ahead(side));
            }
            self.build(side);
        }
    }
}
