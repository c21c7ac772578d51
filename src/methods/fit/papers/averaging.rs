//! Control mesh approximation, `cma` (Barhak's thesis, 3.1.2.1): each control point is the mean of the points in its cell.

use super::Run;
use crate::error::Result;
use crate::geometry::Point;
use crate::methods::fit::{Sheet, bending};
use crate::numeric::cholesky::Pattern;
use crate::numeric::statistics::cheapest;

/// The averages shrink the rim by half a cell each time, so more rounds than this lose more than they gain.
const ITERATIONS: usize = 1;

pub(super) fn iterate(run: &mut Run) -> Result<()> {
    let iterations = run.training.iterations.unwrap_or(ITERATIONS);
    (0..iterations)
        .try_for_each(|_| average(&mut run.sheet).and_then(|()| run.record(4, iterations)))
}

/// A control point's cell is where its Greville abscissa is the nearest. The thesis leaves empty cells undefined;
/// here they bend the net as little as they can.
pub(super) fn average(sheet: &mut Sheet) -> Result<()> {
    let (bases, count) = (&sheet.patch.bases, sheet.patch.control.len());
    let centres = bases.each_ref().map(|basis| basis.greville());
    let cell = |axis: usize, t: f64| {
        let (basis, span) = (&bases[axis], bases[axis].locate(t).0);
        let gap = |&function: &usize| {
            if basis.is_periodic() {
                (centres[axis][function] - t + 0.5).rem_euclid(1.0) - 0.5
            } else {
                centres[axis][function] - t
            }
            .abs()
        };
        cheapest((0..basis.order()).map(|k| basis.function(span, k)), gap).unwrap_or(0)
    };
    let mut sums = vec![(Point::zeros(), 0.0_f64); count];
    for sample in &sheet.samples {
        let (sum, members) =
            &mut sums[cell(0, sample.foot.uv.x) * centres[1].len() + cell(1, sample.foot.uv.y)];
        (*sum, *members) = (*sum + sample.point, *members + 1.0);
    }
    let (bending, weight) = (
        bending::matrix(bases, &sheet.extent, &vec![1.0; count]),
        1e-6 * sheet.extent.product() / count as f64,
    );
    let (mut entries, places) = bending.upper_entries();
    entries.extend((0..count as u32).map(|k| [k; 2]));
    let values = places
        .iter()
        .map(|&place| weight * bending.values[place as usize])
        .chain(sums.iter().map(|sum| sum.1.clamp(1e-14, 1.0)));
    let means: Vec<Point> = sums
        .iter()
        .map(|(sum, members)| sum / members.max(1.0))
        .collect();
    sheet.patch.control = Pattern::of_grid(sheet.patch.size(), &entries)?
        .factor(values)?
        .solve(&means);
    Ok(())
}
