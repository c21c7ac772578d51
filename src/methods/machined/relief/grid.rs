//! The knots of a relief.

use crate::geometry::Uv;
use crate::geometry::bounds::Bounds;
use crate::geometry::nurbs::Basis;

/// The most cells along one side, and in all.
const LONGEST_ROW: usize = 160;
const MOST_CELLS: usize = 5000;

/// A finer grid has this many times the cells along a side.
const REFINEMENT: f64 = 1.5;

/// A cell is halved along a side that is at least this share of its other side.
const SQUATTEST: f64 = 0.6;

/// Cubic cells over a window of the plane.
#[derive(Clone)]
pub struct Grid {
    pub window: Bounds<2>,
    pub bases: [Basis; 2],
}

/// The four functions that are alive at a place along one direction.
pub struct Blend {
    pub cell: usize,
    pub values: [f64; 4],
    pub slopes: [f64; 4],
}

impl Grid {
    pub fn even(window: Bounds<2>, cells: [usize; 2]) -> Self {
        Self {
            window,
            bases: cells.map(|count| Basis::uniform(3, count + 3, false)),
        }
    }

    pub fn cells(&self) -> [usize; 2] {
        self.bases.each_ref().map(Basis::spans)
    }

    pub fn nodes(&self) -> [usize; 2] {
        self.bases.each_ref().map(Basis::count)
    }

    /// The sides of the cell that holds a place.
    pub fn cell_at(&self, place: &Uv) -> Uv {
        let side = |axis: usize, _| self.bases[axis].width(self.blend(axis, place[axis]).cell);
        Uv::from_fn(side).component_mul(&self.window.extent())
    }

    pub fn is_allowed(&self) -> bool {
        let [rows, columns] = self.cells();
        rows.max(columns) <= LONGEST_ROW && rows * columns <= MOST_CELLS
    }

    /// An even grid that is finer by so many steps along each side.
    pub fn refined(&self, steps: [i32; 2]) -> Self {
        let count = |axis: usize| self.cells()[axis] as f64 * REFINEMENT.powi(steps[axis]);
        Self::even(self.window, [0, 1].map(|axis| count(axis).ceil() as usize))
    }

    /// With the cells that hold these places halved.
    pub fn halved_at(&self, places: &[Uv]) -> Self {
        let halved = |axis: usize| {
            let basis = &self.bases[axis];
            let mut breaks = basis.breaks().to_vec();
            for place in places {
                let sides = self.cell_at(place);
                if sides[axis] >= SQUATTEST * sides[1 - axis] {
                    let cell = self.blend(axis, place[axis]).cell;
                    breaks.push(basis.breaks()[cell] + basis.width(cell) / 2.0);
                }
            }
            breaks.sort_unstable_by(f64::total_cmp);
            breaks.dedup();
            Basis::new(3, &breaks, false)
        };
        Self {
            window: self.window,
            bases: [0, 1].map(halved),
        }
    }

    /// Beyond the window the functions go on straight.
    #[inline(always)]
    pub fn blend(&self, axis: usize, place: f64) -> Blend {
        let basis = &self.bases[axis];
        let length = self.window.max[axis] - self.window.min[axis];
        let t = (place - self.window.min[axis]) / length;
        let within = t.clamp(0.0, 1.0);
        let (cell, x) = basis.locate(within);
        let (polynomials, _) = basis.coefficients(cell).as_chunks::<4>();

        let mut blend = Blend {
            cell,
            values: [0.0; 4],
            slopes: [0.0; 4],
        };
        for (k, [a, b, c, d]) in polynomials[..4].iter().enumerate() {
            let slope = (b + x * (2.0 * c + 3.0 * x * d)) * basis.scale(cell);
            blend.values[k] = a + x * (b + x * (c + x * d)) + slope * (t - within);
            blend.slopes[k] = slope / length;
        }
        blend
    }
}
