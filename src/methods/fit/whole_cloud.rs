//! The last solve of a thinned scan, on every point.

use super::assembly::NormalEquations;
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

pub fn solve(fitters: &mut [Fitter], scan: &Scan, goal: &Goal, progress: &Progress) -> Result<()> {
    let places = places(fitters.iter().map(|fitter| &fitter.sheet), scan.sites.len());
    let domain = Domain {
        limits: UNIT_SQUARE.grown(Uv::repeat(0.01)),
        most_steps: 1,
        slack: 0.0,
        trusted: 0.0,
    };
    let start = |fitter: &Fitter| {
        (
            Evaluator::new(&fitter.sheet.patch),
            fitter.metric(1, goal),
            NormalEquations::new(fitter.bases()),
        )
    };
    let mut sums: Vec<_> = fitters.iter().map(start).collect();
    for first in (0..scan.total()).step_by(AT_ONCE) {
        let owned = (first..scan.total().min(first + AT_ONCE))
            .filter_map(|index| Some((places[scan.owner(index)?].0, index as u32)));
        for ((members, fitter), (surface, metric, equations)) in Groups::new(fitters.len(), owned)
            .iter()
            .zip(&*fitters)
            .zip(&mut sums)
        {
            let samples = parallel::map(
                members.len(),
                progress,
                #[inline(always)]
                |k| {
                    let (point, site) = (
                        scan.point(members[k] as usize),
                        scan.owner(members[k] as usize).unwrap_or(0),
                    );
                    Sample {
                        point,
                        foot: surface.descend(&point, places[site].1, &domain),
                        reach: 0.0,
                    }
                },
            )?;
            equations.add(fitter.bases(), &samples, 1, metric, progress)?;
        }
        progress.report(first as f64 / scan.total() as f64, None);
    }
    fitters
        .iter_mut()
        .zip(sums)
        .try_for_each(|(fitter, (_, metric, equations))| {
            fitter
                .round(equations, &metric, 1, 0.0, goal, progress)
                .map(drop)
        })
}
