//! Choosing how each piece of a scan gets its parameters.

use rayon::prelude::*;

use super::options::{Options, Parameterization};
use crate::error::{Error, Result};
use crate::geometry::Point;
use crate::methods::fit::papers::FitMethod;
use crate::methods::fit::{Goal, Net, Sheet, trial};
use crate::methods::meshing::Skin;
use crate::methods::neural::grid::Rule;
use crate::methods::parameterize::{
    Chart, Parameters, Piece, Projection, chord_length, flatten, harmonic, plane, som, unroll,
};
use crate::methods::prepare::{Scan, Site};
use crate::numeric::parallel;
use crate::progress::Progress;

/// A plainer layout is kept unless another has this share of its error, or less.
pub const CLEARLY_BETTER: f64 = 0.9;

/// The vertices of the mesh that is flattened.
const CHART_VERTICES: usize = 900;

/// The sites for each control point of a trial.
const SITES_A_TRIAL_POINT: usize = 60;

/// The fewest control points of a trial.
const SMALLEST_TRIAL: usize = 30;

/// The most control points of a trial.
const LARGEST_TRIAL: usize = 250;

/// `auto` only projects a piece with fewer sites than this.
const FEWEST_CHARTED: usize = 200;

/// `auto` tries a chart as a tube if its flatness, 0 for a pipe and 1 for a plane, is below this.
const FLATTEST_TUBE: f64 = 0.7;

pub struct Planner<'a> {
    pub scan: &'a Scan<'a>,
    pub options: &'a Options,
    pub goal: &'a Goal,
    pub progress: &'a Progress<'a>,
    pub coarse: Option<&'a Skin<'a>>,
}

/// A piece's parameters, and the method that gave them.
pub struct Candidate {
    pub method: Parameterization,
    pub parameters: Parameters,
}

/// A piece as it is seen from its best direction.
pub struct Outlook {
    sites: Vec<Site>,
    direction: Point,
    /// Whether there is no call to try other parameters than its projection.
    is_final: bool,
}

impl Outlook {
    pub fn projected(&self) -> Parameters {
        plane::project(&self.sites, &self.direction)
    }
}

/// A piece's parameters by projection.
struct Projected {
    parameters: Parameters,
    /// Their error in a trial, if they are to compete with others.
    error: Option<f64>,
}

impl<'a> Planner<'a> {
    /// The sheet of these sites, turned if the net that is asked for is longer in v.
    pub fn sheet(&self, members: &[u32], mut parameters: Parameters) -> Sheet {
        let is_upright = matches!(self.goal.net, Net::Exactly([u, v]) if u < v);
        if is_upright && !parameters.periodic && parameters.lines.is_none() {
            parameters = parameters.turned();
        }
        Sheet::new(self.scan, members, &parameters, self.goal)
    }

    fn direction(&self, sites: &[Site]) -> Point {
        match self.options.direction {
            Some(given) => Point::from(given).normalize(),
            None => plane::best_direction(sites),
        }
    }

    /// The parameters of the whole scan, if one of the papers' methods is asked for.
    pub fn by_paper(&self, seed: u64) -> Result<Option<Parameters>> {
        use Parameterization::*;
        let sites = &self.scan.sites;
        let progress = self.progress;
        let projection = || Projection::new(sites, &self.direction(sites), progress);

        let parameters = match self.options.parameterization {
            Auto | Plane | Flatten | Tube => return Ok(None),
            Pde => harmonic(&projection()?, progress)?,
            SomBoundaryFirst => som::boundary_first(&projection()?, seed, progress)?,
            SomBoundaryLast => som::boundary_last(&projection()?, seed, progress)?,
            Som3d => self.in_space(None, seed)?,
            GrowingGrid => self.in_space(Some(Rule::Growing), seed)?,
            DynamicGrid => self.in_space(Some(Rule::Dynamic), seed)?,
            ChordLength => chord_length(self.scan, self.options.rows.unwrap_or(2))?,
        };
        Ok(Some(parameters))
    }

    fn in_space(&self, rule: Option<Rule>, seed: u64) -> Result<Parameters> {
        let points: Vec<Point> = self.scan.sites.iter().map(|site| site.point).collect();
        let rim = self.coarse.map(Skin::longest_rim).unwrap_or_default();
        som::in_space(&points, &rim, rule, seed, self.progress)
    }

    pub fn outlook(&self, piece: &Piece, wanted: Parameterization) -> Outlook {
        let sites: Vec<Site> = piece
            .members
            .iter()
            .map(|&site| self.scan.sites[site as usize])
            .collect();
        let direction = self.direction(&sites);
        let suffices = match wanted {
            Parameterization::Plane => true,
            Parameterization::Auto => {
                self.options.direction.is_some()
                    || sites.len() < FEWEST_CHARTED
                    || plane::sees_all(&sites, &direction)
            }
            _ => false,
        };
        Outlook {
            sites,
            direction,
            is_final: suffices || !piece.meshed,
        }
    }

    /// The method for the piece at `index`. One that was asked for by name is for the main piece.
    /// The crumbs get what suits them.
    fn wanted(&self, index: usize) -> Parameterization {
        let asked = self.options.parameterization;
        if index == 0 || asked == Parameterization::Plane {
            asked
        } else {
            Parameterization::Auto
        }
    }

    /// The best parameters of each piece.
    pub fn best_of_each(&self, pieces: &[Piece]) -> Result<Vec<Candidate>> {
        let outlooks: Vec<Outlook> = pieces
            .par_iter()
            .enumerate()
            .map(|(index, piece)| self.outlook(piece, self.wanted(index)))
            .collect();

        // Flattening takes one thread, so the projections are made and tried meanwhile.
        let (charted, projections) = rayon::join(
            || self.charted_each(pieces, &outlooks),
            || self.projected_each(pieces, &outlooks),
        );
        let charted = charted?;
        let projections = projections?;

        let best = |(index, (projected, others)): (usize, (Projected, Vec<Candidate>))| {
            let piece = &pieces[index];
            let wanted = self.wanted(index);
            let projection = Candidate {
                method: Parameterization::Plane,
                parameters: projected.parameters,
            };
            match projected.error {
                Some(error) => self.by_trial(piece, projection, error, others),
                None => without_trial(wanted, projection, others),
            }
        };
        // In two steps, so that an error is that of the first piece to have one.
        let each = projections.into_par_iter().zip(charted).enumerate();
        let outcomes: Vec<Result<Candidate>> = each.map(best).collect();
        outcomes.into_iter().collect()
    }

    /// For each piece, the parameters that compete with its projection.
    fn charted_each(&self, pieces: &[Piece], outlooks: &[Outlook]) -> Result<Vec<Vec<Candidate>>> {
        let simplified = self.simplified(outlooks)?;
        let charted = |index: usize| match &simplified {
            Some(skin) if !outlooks[index].is_final => {
                let mut chart = Chart::new(skin, &pieces[index].members)?;
                chart.cut_thin_handles()?;
                self.charted(&chart, self.wanted(index))
            }
            _ => Ok(Vec::new()),
        };
        let outcomes = parallel::map_slow(pieces.len(), self.progress, charted)?;
        outcomes.into_iter().collect()
    }

    /// The mesh to take charts from, if any piece needs one.
    fn simplified(&self, outlooks: &[Outlook]) -> Result<Option<Skin<'a>>> {
        let Some(coarse) = self.coarse else {
            return Ok(None);
        };
        if outlooks.iter().all(|outlook| outlook.is_final) {
            return Ok(None);
        }
        let mut simplified = coarse.clone();
        simplified.decimate(0.0, CHART_VERTICES, self.progress)?;
        Ok(Some(simplified))
    }

    fn projected_each(&self, pieces: &[Piece], outlooks: &[Outlook]) -> Result<Vec<Projected>> {
        let projected = |(index, outlook): (usize, &Outlook)| {
            let parameters = outlook.projected();
            let mut error = None;
            if !outlook.is_final && self.wanted(index) == Parameterization::Auto {
                error = Some(self.error_of(&pieces[index], &parameters)?);
            }
            Ok(Projected { parameters, error })
        };
        outlooks.par_iter().enumerate().map(projected).collect()
    }

    /// The parameters that a chart allows, by the method `wanted` or by any.
    fn charted(&self, chart: &Chart, wanted: Parameterization) -> Result<Vec<Candidate>> {
        use Parameterization::{Auto, Flatten, Tube};
        let mut candidates = Vec::new();
        if self.can_close_a_tube()
            && (wanted == Tube || (wanted == Auto && chart.flatness() < FLATTEST_TUBE))
            && let Some(parameters) = unroll(chart)?
        {
            candidates.push(Candidate {
                method: Tube,
                parameters,
            });
        }
        if wanted != Tube
            && let Some(parameters) = flatten(chart, self.progress)?
        {
            candidates.push(Candidate {
                method: Flatten,
                parameters,
            });
        }
        Ok(candidates)
    }

    fn can_close_a_tube(&self) -> bool {
        let is_too_small = matches!(
            self.goal.net,
            Net::Exactly([..=5, _]) | Net::AtMost(Some(..=13))
        );
        self.options.fit != FitMethod::Rbnn && !is_too_small
    }

    /// Keeps `best`, whose error is `least`, until one of the `others` is clearly better.
    fn by_trial(
        &self,
        piece: &Piece,
        mut best: Candidate,
        mut least: f64,
        others: Vec<Candidate>,
    ) -> Result<Candidate> {
        let errors: Vec<f64> = others
            .par_iter()
            .map(|other| self.error_of(piece, &other.parameters))
            .collect::<Result<_>>()?;
        for (other, error) in others.into_iter().zip(errors) {
            if error < CLEARLY_BETTER * least {
                best = other;
                least = error;
            }
        }
        Ok(best)
    }

    fn error_of(&self, piece: &Piece, parameters: &Parameters) -> Result<f64> {
        let sheet = self.sheet(&piece.members, parameters.clone());
        let control_points = trial_size(piece.members.len());
        trial(&[&sheet], control_points, self.goal, self.progress)
    }
}

/// What the chart gave, or else the projection if that is allowed.
fn without_trial(
    wanted: Parameterization,
    projection: Candidate,
    mut others: Vec<Candidate>,
) -> Result<Candidate> {
    if let Some(charted) = others.pop() {
        return Ok(charted);
    }
    match wanted {
        Parameterization::Plane | Parameterization::Auto => Ok(projection),
        _ => Err(cannot(wanted)),
    }
}

/// The control points of a trial on so many sites.
pub fn trial_size(sites: usize) -> usize {
    (sites / SITES_A_TRIAL_POINT).clamp(SMALLEST_TRIAL, LARGEST_TRIAL)
}

/// The error for a scan that has no chart for `method`.
pub fn cannot(method: Parameterization) -> Error {
    let needs = if method == Parameterization::Tube {
        "tube needs a scan that is open at two ends"
    } else {
        "flatten needs an open sheet"
    };
    Error::Unsuitable(format!(
        "parameterization {needs}, with no thick handles and enough points for a mesh; try auto"
    ))
}
