//! The last solve of a thinned scan, on every point.

use super::assembly::{Metric, NormalEquations};
use super::fitter::Fitter;
use super::{Goal, Sample, places};
use crate::error::Result;
use crate::geometry::Uv;
use crate::geometry::nurbs::{Domain, Evaluator};
use crate::geometry::region::UNIT_SQUARE;
use crate::methods::prepare::Scan;
use crate::numeric::groups::Groups;
use crate::numeric::parallel;
use crate::progress::Progress;

/// Points are taken in batches of this many, which bounds the memory.
const AT_ONCE: usize = 1 << 18;

/// How far a foot may leave the parameter square.
const OVERHANG: f64 = 0.01;

/// One sheet's equations, while the points are added to them.
struct Sums {
    surface: Evaluator,
    metric: Metric,
    equations: NormalEquations,
}

pub fn solve(fitters: &mut [Fitter], scan: &Scan, goal: &Goal, progress: &Progress) -> Result<()> {
    let places = places(fitters.iter().map(|fitter| &fitter.sheet), scan.sites.len());
    let start = |fitter: &Fitter| Sums {
        surface: Evaluator::new(&fitter.sheet.patch),
        metric: fitter.metric(1, goal),
        equations: NormalEquations::new(fitter.bases()),
    };
    let mut sums: Vec<Sums> = fitters.iter().map(start).collect();

    for first in (0..scan.total()).step_by(AT_ONCE) {
        let batch = first..scan.total().min(first + AT_ONCE);
        let owned = batch.filter_map(|index| {
            let (sheet, _) = places[scan.owner(index)?];
            Some((sheet, index as u32))
        });
        let by_sheet = Groups::new(fitters.len(), owned);
        for ((members, fitter), sums) in by_sheet.iter().zip(&*fitters).zip(&mut sums) {
            let samples = project(scan, members, &places, &sums.surface, progress)?;
            sums.equations
                .add(fitter.bases(), &samples, 1, &sums.metric, progress)?;
        }
        progress.report(first as f64 / scan.total() as f64, None);
    }

    for (fitter, sums) in fitters.iter_mut().zip(sums) {
        fitter.round(sums.equations, &sums.metric, 1, 0.0, goal, progress)?;
    }
    Ok(())
}

/// Samples of some of a scan's points. Each foot is one step from that of the point's site.
fn project(
    scan: &Scan,
    members: &[u32],
    places: &[(usize, Uv)],
    surface: &Evaluator,
    progress: &Progress,
) -> Result<Vec<Sample>> {
    let domain = Domain {
        limits: UNIT_SQUARE.grown(Uv::repeat(OVERHANG)),
        most_steps: 1,
        slack: 0.0,
        trusted: 0.0,
    };
    parallel::map(
        members.len(),
        progress,
        #[inline(always)]
        |k| {
            let index = members[k] as usize;
            let point = scan.point(index);
            let (_, start) = places[scan.owner(index).unwrap_or(0)];
            Sample {
                point,
                foot: surface.descend(&point, start, &domain),
                reach: 0.0,
            }
        },
    )
}
