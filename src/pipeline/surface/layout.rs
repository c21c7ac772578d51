//! Choosing how a scan is divided into sheets, and how each gets its parameters.

use std::cell::OnceCell;

use rayon::prelude::*;

use super::options::{Options, Parameterization};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::methods::fit::{Goal, Net, Sheet, trial};
use crate::methods::meshing::Skin;
use crate::methods::parameterize::{Chart, Parameters, Piece, flatten, pieces, plane, unroll};
use crate::methods::prepare::{Scan, Site};
use crate::progress::Progress;

/// A plainer layout is kept unless another has this share of its error, or less.
const CLEARLY_BETTER: f64 = 0.9;

/// The vertices of the mesh that is flattened.
const CHART_VERTICES: usize = 900;

/// The most control points of a trial.
const LARGEST_TRIAL: usize = 250;

/// The sheets to fit, the largest first, and how that one got its parameters.
pub struct Layout {
    pub sheets: Vec<Sheet>,
    pub method: Parameterization,
}

struct Planner<'a> {
    scan: &'a Scan<'a>,
    options: &'a Options,
    goal: &'a Goal,
    progress: &'a Progress<'a>,
    coarse: Option<&'a Skin<'a>>,
    /// The coarse mesh, made coarser still when first a piece is to be flattened.
    simplified: OnceCell<Skin<'a>>,
}

/// Tries the layouts that the options allow with small nets, and keeps the best.
pub fn choose<'a>(
    scan: &'a Scan,
    coarse: Option<&'a Skin<'a>>,
    options: &'a Options,
    goal: &'a Goal,
    progress: &'a Progress,
) -> Result<Layout> {
    use Parameterization::{Auto, Flatten, Plane, Tube};
    let planner = Planner { scan, options, goal, progress, coarse, simplified: OnceCell::new() };
    let everything = Piece { members: (0..scan.sites.len() as u32).collect(), meshed: false };
    let pieces = coarse.map(pieces).transpose()?.unwrap_or_default();
    let one_patch = match goal.net {
        Net::Exactly(_) => true,
        Net::AtMost(most) => most.is_some_and(|most| most < 2 * (goal.degree + 1).pow(2) * pieces.len()),
    };
    let wanted = options.parameterization;
    let joint = || {
        planner
            .best(&everything, Plane)
            .map(|(method, parameters)| planner.layout(method, vec![(&everything.members, parameters)]))
    };
    if pieces.is_empty() || wanted == Plane && one_patch {
        return if matches!(wanted, Flatten | Tube) { Err(cannot(wanted)) } else { joint() };
    }
    // A parameterization that was asked for by name is for the main piece. The crumbs get what suits them.
    let each = pieces
        .iter()
        .enumerate()
        .map(|(index, piece)| planner.best(piece, if index == 0 || wanted == Plane { wanted } else { Auto }));
    let (methods, parameters): (Vec<_>, Vec<_>) = each.collect::<Result<Vec<_>>>()?.into_iter().unzip();
    let parts: Vec<(&Vec<u32>, Parameters)> = pieces.iter().map(|piece| &piece.members).zip(parameters).collect();
    let apart = match one_patch && parts.len() > 1 {
        true => planner.layout(methods[0], vec![(&everything.members, Parameters::side_by_side(&parts))]),
        false => planner.layout(methods[0], parts),
    };
    if pieces.len() == 1 || matches!(wanted, Flatten | Tube) {
        return Ok(apart);
    }
    let joint = joint()?;
    let budget =
        planner.trial_size(scan.sites.len()) + 2 * apart.sheets.iter().map(|sheet| sheet.patch.control.len()).sum::<usize>();
    let error = |layout: &Layout| trial(&layout.sheets.iter().collect::<Vec<_>>(), budget, goal, progress);
    let (split, whole) = rayon::join(|| error(&apart), || error(&joint));
    Ok(if split? < CLEARLY_BETTER * whole? { apart } else { joint })
}

fn cannot(method: Parameterization) -> Error {
    let needs = if method == Parameterization::Tube {
        "tube needs a scan that is open at two ends"
    } else {
        "flatten needs an open sheet"
    };
    Error::Unsuitable(format!("parameterization {needs}, with no handles and enough points for a mesh; try auto"))
}

impl Planner<'_> {
    fn trial_size(&self, sites: usize) -> usize {
        (sites / 60).clamp(30, LARGEST_TRIAL)
    }

    fn layout(&self, method: Parameterization, parts: Vec<(&Vec<u32>, Parameters)>) -> Layout {
        Layout { method, sheets: parts.into_iter().map(|(members, parameters)| self.sheet(members, parameters)).collect() }
    }

    fn sheet(&self, members: &[u32], parameters: Parameters) -> Sheet {
        let upright = matches!(self.goal.net, Net::Exactly([u, v]) if u < v) && !parameters.periodic;
        Sheet::new(self.scan, members, &if upright { parameters.turned() } else { parameters }, self.goal)
    }

    fn chart(&self, piece: &Piece) -> Result<Option<Chart>> {
        let Some(coarse) = self.coarse.filter(|_| piece.meshed) else { return Ok(None) };
        if self.simplified.get().is_none() {
            let mut simplified = coarse.clone();
            simplified.decimate(0.0, CHART_VERTICES, self.progress)?;
            drop(self.simplified.set(simplified));
        }
        self.simplified.get().map(|skin| Chart::new(skin, &piece.members)).transpose()
    }

    /// The parameters of a piece by the method `wanted`, or by the best.
    fn best(&self, piece: &Piece, wanted: Parameterization) -> Result<(Parameterization, Parameters)> {
        use Parameterization::{Auto, Flatten, Plane, Tube};
        let sites: Vec<Site> = piece.members.iter().map(|&site| self.scan.sites[site as usize]).collect();
        let direction =
            self.options.direction.map_or_else(|| plane::best_direction(&sites), |given| Point::from(given).normalize());
        let plain = wanted == Plane
            || wanted == Auto && (self.options.direction.is_some() || sites.len() < 200 || plane::sees_all(&sites, &direction));
        let mut candidates = Vec::from_iter(matches!(wanted, Plane | Auto).then(|| (Plane, plane::project(&sites, &direction))));
        if let Some(chart) = if plain { None } else { self.chart(piece)? } {
            let roomy = !matches!(self.goal.net, Net::Exactly([..=5, _]) | Net::AtMost(Some(..=13)));
            if roomy && (wanted == Tube || wanted == Auto && chart.flatness() < 0.7) {
                candidates.extend(unroll(&chart)?.map(|parameters| (Tube, parameters)));
            }
            if wanted != Tube {
                candidates.extend(flatten(&chart, self.progress)?.map(|parameters| (Flatten, parameters)));
            }
        }
        if candidates.len() > 1 {
            let (goal, progress, size) = (self.goal, self.progress, self.trial_size(sites.len()));
            let sheets: Vec<Sheet> =
                candidates.iter().map(|(_, parameters)| self.sheet(&piece.members, parameters.clone())).collect();
            let errors: Vec<f64> = sheets.par_iter().map(|sheet| trial(&[sheet], size, goal, progress)).collect::<Result<_>>()?;
            let best =
                (0..errors.len()).fold(0, |best, other| if errors[other] < CLEARLY_BETTER * errors[best] { other } else { best });
            candidates.swap(0, best);
        }
        candidates.into_iter().next().ok_or_else(|| cannot(wanted))
    }
}
