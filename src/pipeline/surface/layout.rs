//! Choosing how a scan is divided into sheets, and how each gets its parameters.

use rayon::prelude::*;

use super::options::{Options, Parameterization};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::methods::fit::papers::FitMethod;
use crate::methods::fit::{Goal, Net, Sheet, trial};
use crate::methods::meshing::Skin;
use crate::methods::neural::grid::Rule;
use crate::methods::parameterize::{
    Chart, Parameters, Piece, Projection, chord_length, flatten, harmonic, pieces, plane, som,
    unroll,
};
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
    /// The samples presented to a network, if one gave the parameters.
    pub steps: Option<usize>,
}

struct Planner<'a> {
    scan: &'a Scan<'a>,
    options: &'a Options,
    goal: &'a Goal,
    progress: &'a Progress<'a>,
    coarse: Option<&'a Skin<'a>>,
}

#[derive(Clone, Copy)]
pub struct Wish {
    /// Whether detached sheets must be islands of one patch.
    pub one_patch: bool,
    pub seed: u64,
}

/// Tries the layouts that the options allow with small nets, and keeps the best.
pub fn choose<'a>(
    scan: &'a Scan,
    coarse: Option<&'a Skin<'a>>,
    options: &'a Options,
    goal: &'a Goal,
    wish: Wish,
    progress: &'a Progress,
) -> Result<Layout> {
    use Parameterization::{Flatten, Plane, Tube};
    let planner = Planner {
        scan,
        options,
        goal,
        progress,
        coarse,
    };
    let everything = Piece {
        members: (0..scan.sites.len() as u32).collect(),
        meshed: false,
    };
    if let Some(parameters) = planner.by_paper(wish.seed)? {
        return Ok(planner.layout(
            options.parameterization,
            vec![(&everything.members, parameters)],
        ));
    }
    let pieces = coarse.map(pieces).transpose()?.unwrap_or_default();
    let one_patch = wish.one_patch
        || match goal.net {
            Net::Exactly(_) => true,
            Net::AtMost(most) => {
                most.is_some_and(|most| most < 2 * (goal.degree + 1).pow(2) * pieces.len())
            }
        };
    let wanted = options.parameterization;
    let joint = || {
        planner.layout(
            Plane,
            vec![(&everything.members, planner.projected(&everything, Plane).0)],
        )
    };
    if pieces.is_empty() || wanted == Plane && one_patch {
        return if matches!(wanted, Flatten | Tube) {
            Err(cannot(wanted))
        } else {
            Ok(joint())
        };
    }
    let (methods, parameters): (Vec<_>, Vec<_>) =
        planner.best_of_each(&pieces)?.into_iter().unzip();
    let parts: Vec<(&Vec<u32>, Parameters)> = pieces
        .iter()
        .map(|piece| &piece.members)
        .zip(parameters)
        .collect();
    let apart = match one_patch && parts.len() > 1 {
        true => planner.layout(
            methods[0],
            vec![(&everything.members, Parameters::side_by_side(&parts))],
        ),
        false => planner.layout(methods[0], parts),
    };
    // Where projection has lost on nearly the whole scan already, it cannot win on the whole.
    let decided = methods[0] != Plane && 10 * pieces[0].members.len() > 9 * scan.sites.len();
    if pieces.len() == 1 || matches!(wanted, Flatten | Tube) || decided {
        return Ok(apart);
    }
    let joint = joint();
    let budget = planner.trial_size(scan.sites.len())
        + 2 * apart
            .sheets
            .iter()
            .map(|sheet| sheet.patch.control.len())
            .sum::<usize>();
    let error = |layout: &Layout| {
        trial(
            &layout.sheets.iter().collect::<Vec<_>>(),
            budget,
            goal,
            progress,
        )
    };
    let (split, whole) = rayon::join(|| error(&apart), || error(&joint));
    Ok(if split? < CLEARLY_BETTER * whole? {
        apart
    } else {
        joint
    })
}

fn cannot(method: Parameterization) -> Error {
    let needs = if method == Parameterization::Tube {
        "tube needs a scan that is open at two ends"
    } else {
        "flatten needs an open sheet"
    };
    Error::Unsuitable(format!(
        "parameterization {needs}, with no handles and enough points for a mesh; try auto"
    ))
}

type Candidate = (Parameterization, Parameters);

impl<'a> Planner<'a> {
    fn trial_size(&self, sites: usize) -> usize {
        (sites / 60).clamp(30, LARGEST_TRIAL)
    }

    fn layout(&self, method: Parameterization, parts: Vec<(&Vec<u32>, Parameters)>) -> Layout {
        Layout {
            method,
            steps: parts[0].1.steps,
            sheets: parts
                .into_iter()
                .map(|(members, parameters)| self.sheet(members, parameters))
                .collect(),
        }
    }

    fn sheet(&self, members: &[u32], parameters: Parameters) -> Sheet {
        let upright = matches!(self.goal.net, Net::Exactly([u, v]) if u < v)
            && !parameters.periodic
            && parameters.lines.is_none();
        Sheet::new(
            self.scan,
            members,
            &if upright {
                parameters.turned()
            } else {
                parameters
            },
            self.goal,
        )
    }

    fn direction(&self, sites: &[Site]) -> Point {
        self.options.direction.map_or_else(
            || plane::best_direction(sites),
            |given| Point::from(given).normalize(),
        )
    }

    /// The parameters of the whole scan, if one of the papers' methods is asked for.
    fn by_paper(&self, seed: u64) -> Result<Option<Parameters>> {
        let (sites, progress) = (&self.scan.sites, self.progress);
        let projection = || Projection::new(sites, &self.direction(sites), progress);
        let in_space = |rule| {
            som::in_space(
                &sites.iter().map(|site| site.point).collect::<Vec<Point>>(),
                &self.coarse.map_or_else(Vec::new, Skin::longest_rim),
                rule,
                seed,
                progress,
            )
        };
        Ok(Some(match self.options.parameterization {
            Parameterization::Auto
            | Parameterization::Plane
            | Parameterization::Flatten
            | Parameterization::Tube => {
                return Ok(None);
            }
            Parameterization::Pde => harmonic(&projection()?, progress)?,
            Parameterization::SomBoundaryFirst => {
                som::boundary_first(&projection()?, seed, progress)?
            }
            Parameterization::SomBoundaryLast => {
                som::boundary_last(&projection()?, seed, progress)?
            }
            Parameterization::Som3d => in_space(None)?,
            Parameterization::GrowingGrid => in_space(Some(Rule::Growing))?,
            Parameterization::DynamicGrid => in_space(Some(Rule::Dynamic))?,
            Parameterization::ChordLength => {
                chord_length(self.scan, self.options.rows.unwrap_or(2))?
            }
        }))
    }

    /// A piece's parameters by projection, and whether there is no call to try others.
    fn projected(&self, piece: &Piece, wanted: Parameterization) -> (Parameters, bool) {
        let sites: Vec<Site> = piece
            .members
            .iter()
            .map(|&site| self.scan.sites[site as usize])
            .collect();
        let direction = self.direction(&sites);
        let plain = wanted == Parameterization::Plane
            || wanted == Parameterization::Auto
                && (self.options.direction.is_some()
                    || sites.len() < 200
                    || plane::sees_all(&sites, &direction));
        (plane::project(&sites, &direction), plain || !piece.meshed)
    }

    /// A parameterization that was asked for by name is for the main piece. The crumbs get what suits them.
    fn best_of_each(&self, pieces: &[Piece]) -> Result<Vec<Candidate>> {
        use Parameterization::{Auto, Plane};
        let wanted = |index: usize| {
            Some(self.options.parameterization)
                .filter(|&wanted| index == 0 || wanted == Plane)
                .unwrap_or(Auto)
        };
        let projected: Vec<_> = pieces
            .par_iter()
            .enumerate()
            .map(|(index, piece)| self.projected(piece, wanted(index)))
            .collect();
        let simplify = |coarse: &Skin<'a>| {
            let mut simplified = coarse.clone();
            simplified
                .decimate(0.0, CHART_VERTICES, self.progress)
                .map(|()| simplified)
        };
        let judge = |(index, (parameters, plain)): (usize, &(Parameters, bool))| {
            (!plain && wanted(index) == Auto)
                .then(|| self.error_of(&pieces[index], parameters))
                .transpose()
        };
        // Simplifying takes one thread, so the projections have their trials meanwhile.
        let (simplified, errors) = rayon::join(
            || {
                self.coarse
                    .filter(|_| projected.iter().any(|(_, plain)| !plain))
                    .map(simplify)
                    .transpose()
            },
            || {
                projected
                    .par_iter()
                    .enumerate()
                    .map(judge)
                    .collect::<Result<Vec<_>>>()
            },
        );
        let (simplified, errors) = (simplified?, errors?);
        let best = |(index, (projection, plain)): (usize, (Parameters, bool))| {
            let (piece, wanted) = (&pieces[index], wanted(index));
            let mut others = match simplified.as_ref().filter(|_| !plain) {
                Some(skin) => self.charted(&Chart::new(skin, &piece.members)?, wanted)?,
                None => Vec::new(),
            };
            let Some(mut least) = errors[index] else {
                return others
                    .pop()
                    .or(matches!(wanted, Plane | Auto).then_some((Plane, projection)))
                    .ok_or_else(|| cannot(wanted));
            };
            let trials = others
                .par_iter()
                .map(|(_, parameters)| self.error_of(piece, parameters))
                .collect::<Result<Vec<_>>>()?;
            let mut best = (Plane, projection);
            for (other, error) in others.into_iter().zip(trials) {
                if error < CLEARLY_BETTER * least {
                    (best, least) = (other, error);
                }
            }
            Ok(best)
        };
        projected
            .into_par_iter()
            .enumerate()
            .map(best)
            .collect::<Vec<_>>()
            .into_iter()
            .collect()
    }

    /// The parameters that a chart allows, by the method `wanted` or by any.
    fn charted(&self, chart: &Chart, wanted: Parameterization) -> Result<Vec<Candidate>> {
        use Parameterization::{Auto, Flatten, Tube};
        let roomy = self.options.fit != FitMethod::Rbnn
            && !matches!(
                self.goal.net,
                Net::Exactly([..=5, _]) | Net::AtMost(Some(..=13))
            );
        let mut candidates = Vec::new();
        if roomy && (wanted == Tube || wanted == Auto && chart.flatness() < 0.7) {
            candidates.extend(unroll(chart)?.map(|parameters| (Tube, parameters)));
        }
        if wanted != Tube {
            candidates
                .extend(flatten(chart, self.progress)?.map(|parameters| (Flatten, parameters)));
        }
        Ok(candidates)
    }

    fn error_of(&self, piece: &Piece, parameters: &Parameters) -> Result<f64> {
        let sheet = self.sheet(&piece.members, parameters.clone());
        trial(
            &[&sheet],
            self.trial_size(piece.members.len()),
            self.goal,
            self.progress,
        )
    }
}
