//! A layout with each of its quads cut into cells.

use crate::error::{Error, Result};
use crate::geometry::Uv;
use crate::methods::free_form::quads::{Quads, from_side};

/// A cell or a quad, and parameters from 0 to 1 in it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Place {
    pub quad: usize,
    pub uv: Uv,
}

impl Place {
    pub fn middle(quad: usize) -> Self {
        Self {
            quad,
            uv: Uv::repeat(0.5),
        }
    }
}

/// The layout's vertices keep their numbers among those of the cells.
#[derive(Clone)]
pub struct Cage {
    pub layout: Quads,
    pub cells: Quads,
    /// For each side of the layout, the strip that crosses it.
    strips: Vec<u32>,
    /// For each strip, how many rows of cells run along it.
    pub rows: Vec<usize>,
    /// For each quad, its first cell. The others follow, with v running fastest.
    firsts: Vec<usize>,
}

impl Cage {
    /// With two rows to a strip. The correction round an irregular vertex reaches into the second
    /// cell, so there are three between two of those.
    pub fn coarsest(layout: Quads) -> Result<Self> {
        let (strips, count) = layout.strips();
        let mut rows = vec![2; count];
        for side in layout.sides() {
            if !layout.is_regular(layout.tail(side)) && !layout.is_regular(layout.head(side)) {
                rows[strips[side] as usize] = 3;
            }
        }
        Self::new(layout, strips, rows)
    }

    /// The same layout with no fewer `rows`.
    pub fn with_rows(&self, rows: Vec<usize>) -> Result<Self> {
        Self::new(self.layout.clone(), self.strips.clone(), rows)
    }

    fn new(layout: Quads, strips: Vec<u32>, rows: Vec<usize>) -> Result<Self> {
        let steps = |side: usize| rows[strips[side] as usize];
        let mut count = layout.vertex_count();
        let mut first_inside = vec![0; layout.sides().len()];
        for side in layout.sides().filter(|&side| side < layout.twin(side)) {
            first_inside[side] = count;
            count += steps(side) - 1;
        }
        let on_side = |side: usize, step: usize| match layout.twin(side) {
            _ if step == 0 => layout.tail(side),
            twin if side < twin => first_inside[side] + step - 1,
            twin => first_inside[twin] + steps(side) - step - 1,
        };

        let mut tails = Vec::new();
        let mut firsts = Vec::new();
        for quad in 0..layout.count() {
            let [width, height] = [steps(4 * quad), steps(4 * quad + 1)];
            let mut grid = vec![vec![0; height + 1]; width + 1];
            for side in 4 * quad..4 * quad + 4 {
                for step in 0..steps(side) {
                    let [i, j] = from_side(side, [step, 0], [width, height]);
                    grid[i][j] = on_side(side, step) as u32;
                }
            }
            for column in &mut grid[1..width] {
                for vertex in &mut column[1..height] {
                    *vertex = count as u32;
                    count += 1;
                }
            }

            firsts.push(tails.len() / 4);
            for pair in grid.windows(2) {
                for j in 0..height {
                    tails.extend([pair[0][j], pair[1][j], pair[1][j + 1], pair[0][j + 1]]);
                }
            }
        }

        let cells = Quads::new(tails)
            .ok_or_else(|| Error::Numerical("the cells of a skin do not close".into()))?;
        Ok(Self {
            layout,
            cells,
            strips,
            rows,
            firsts,
        })
    }

    /// The strips whose rows divide a quad's u, and its v.
    pub fn strips_of(&self, quad: usize) -> [usize; 2] {
        [0, 1].map(|side| self.strips[4 * quad + side] as usize)
    }

    /// The cells along a quad's u, and its v.
    pub fn shape(&self, quad: usize) -> [usize; 2] {
        self.strips_of(quad).map(|strip| self.rows[strip])
    }

    /// From a place in a cell to the same in a quad of the layout.
    pub fn to_layout(&self, place: &Place) -> Place {
        let quad = self.firsts.partition_point(|&first| first <= place.quad) - 1;
        let [width, height] = self.shape(quad);
        let within = place.quad - self.firsts[quad];
        let u = ((within / height) as f64 + place.uv.x) / width as f64;
        let v = ((within % height) as f64 + place.uv.y) / height as f64;
        Place {
            quad,
            uv: Uv::new(u, v),
        }
    }

    /// From a place in a quad of the layout to the same in a cell.
    pub fn to_cells(&self, place: &Place) -> Place {
        let shape = self.shape(place.quad);
        let ([i, j], uv) = cell_at(shape, &place.uv);
        Place {
            quad: self.firsts[place.quad] + i * shape[1] + j,
            uv,
        }
    }

    /// A vertex of the cells, as the corner of one of them.
    pub fn corner(&self, vertex: usize) -> Place {
        let side = self.cells.ring(vertex).next().unwrap_or_default();
        Place {
            quad: side / 4,
            uv: from_side(side, [0.0; 2], [1.0; 2]).into(),
        }
    }
}

/// The cell of a grid over the unit square that holds `uv`, and the parameters in that cell.
pub fn cell_at(shape: [usize; 2], uv: &Uv) -> ([usize; 2], Uv) {
    let scaled = [0, 1].map(|axis| uv[axis] * shape[axis] as f64);
    let cell = [0, 1].map(|axis| (scaled[axis] as usize).min(shape[axis] - 1));
    (
        cell,
        Uv::from_fn(|axis, _| scaled[axis] - cell[axis] as f64),
    )
}
