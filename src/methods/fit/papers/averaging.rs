//! Control mesh approximation, `cma` (Barhak's thesis, 3.1.2.1): each control point is the mean of
//! the points in its cell.

use super::run::Run;
use crate::error::Result;
use crate::geometry::Point;
use crate::geometry::nurbs::Basis;
use crate::methods::fit::stencil::UpperEntries;
use crate::methods::fit::{Sheet, bending};
use crate::numeric::cholesky::Pattern;
use crate::numeric::statistics::cheapest;

/// The averages shrink the rim by half a cell each time, so more rounds than this lose more than
/// they gain.
const ITERATIONS: usize = 1;

/// The weight of the bending energy, over the area of a cell. A cell's mean weighs 1.
const BENDING: f64 = 1e-6;

/// What an empty cell weighs.
const EMPTY_WEIGHT: f64 = 1e-14;

pub(super) fn iterate(run: &mut Run) -> Result<()> {
    let iterations = run.training.iterations.unwrap_or(ITERATIONS);
    for _ in 0..iterations {
        average(&mut run.sheet)?;
        run.record(4, iterations)?;
    }
    Ok(())
}

/// The points that belong to one control point.
#[derive(Clone, Default)]
struct Cell {
    sum: Point,
    members: f64,
}

/// A control point's cell is where its Greville abscissa is the nearest. The thesis leaves empty
/// cells undefined; here they bend the net as little as they can.
pub(super) fn average(sheet: &mut Sheet) -> Result<()> {
    let cells = cells(sheet);
    let count = cells.len();
    let means: Vec<Point> = cells
        .iter()
        .map(|cell| cell.sum / cell.members.max(1.0))
        .collect();

    let bending = bending::matrix(&sheet.patch.bases, &sheet.extent, &vec![1.0; count]);
    let weight = BENDING * sheet.extent.product() / count as f64;
    let UpperEntries { mut pairs, places } = bending.upper_entries();
    let of_bending = places
        .iter()
        .map(|&place| weight * bending.values[place as usize]);

    // The cells add to the diagonal.
    pairs.extend((0..count as u32).map(|k| [k; 2]));
    let of_cells = cells
        .iter()
        .map(|cell| cell.members.clamp(EMPTY_WEIGHT, 1.0));

    let pattern = Pattern::of_grid(sheet.patch.size(), &pairs)?;
    sheet.patch.control = pattern.factor(of_bending.chain(of_cells))?.solve(&means);
    Ok(())
}

fn cells(sheet: &Sheet) -> Vec<Cell> {
    let [u, v] = &sheet.patch.bases;
    let centres_u = u.greville();
    let centres_v = v.greville();
    let mut cells = vec![Cell::default(); sheet.patch.control.len()];
    for sample in &sheet.samples {
        let row = nearest_function(u, &centres_u, sample.foot.uv.x);
        let column = nearest_function(v, &centres_v, sample.foot.uv.y);
        let cell = &mut cells[row * centres_v.len() + column];
        cell.sum += sample.point;
        cell.members += 1.0;
    }
    cells
}

/// Of the functions that are alive at `t`, the one whose centre is the nearest.
fn nearest_function(basis: &Basis, centres: &[f64], t: f64) -> usize {
    let gap = |&function: &usize| {
        let offset = centres[function] - t;
        if basis.is_periodic() {
            ((offset + 0.5).rem_euclid(1.0) - 0.5).abs()
        } else {
            offset.abs()
        }
    };
    let (span, _) = basis.locate(t);
    let alive = (0..basis.order()).map(|k| basis.function(span, k));
    cheapest(alive, gap).unwrap_or(0)
}
