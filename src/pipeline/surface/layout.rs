//! Choosing how a scan is divided into sheets.

use super::options::{Options, Parameterization};
use super::planner::{CLEARLY_BETTER, Planner, cannot, trial_size};
use crate::error::Result;
use crate::methods::fit::{Goal, Net, Sheet, trial};
use crate::methods::meshing::Skin;
use crate::methods::parameterize::{Parameters, Piece, pieces};
use crate::methods::prepare::Scan;
use crate::progress::Progress;

/// The sheets to fit, the largest first, and how that one got its parameters.
pub struct Layout {
    pub sheets: Vec<Sheet>,
    pub method: Parameterization,
    /// The samples presented to a network, if one gave the parameters.
    pub steps: Option<usize>,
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
    let wanted = options.parameterization;
    if let Some(parameters) = planner.by_paper(wish.seed)? {
        return Ok(Layout::single(&planner, wanted, &everything, parameters));
    }

    let pieces = match coarse {
        Some(coarse) => pieces(coarse)?,
        None => Vec::new(),
    };
    let needs_mesh = matches!(wanted, Flatten | Tube);
    if pieces.is_empty() && needs_mesh {
        return Err(cannot(wanted));
    }
    let one_patch = wish.one_patch || !allows_patches(goal, pieces.len());
    if pieces.is_empty() || (wanted == Plane && one_patch) {
        return Ok(Layout::joint(&planner, &everything));
    }

    let apart = || Layout::apart(&planner, &pieces, &everything, one_patch);
    if pieces.len() == 1 || needs_mesh {
        return apart();
    }

    // Flattening the pieces leaves a thread idle, so the whole has its trial meanwhile.
    let sheets = if one_patch { 1 } else { pieces.len() };
    let budget = trial_size(scan.sites.len()) + 2 * sheets * smallest_net(goal);
    let (apart, joint) = rayon::join(apart, || -> Result<_> {
        let joint = Layout::joint(&planner, &everything);
        Ok((joint.error(&planner, budget)?, joint))
    });
    let apart = apart?;
    // Where projection has lost on nearly the whole scan already, it cannot win on the whole.
    let is_nearly_whole = 10 * pieces[0].members.len() > 9 * scan.sites.len();
    if apart.method != Plane && is_nearly_whole {
        return Ok(apart);
    }

    // The plainer has the benefit of the doubt.
    let (joint_error, joint) = joint?;
    if apart.error(&planner, budget)? < CLEARLY_BETTER * joint_error {
        Ok(apart)
    } else {
        Ok(joint)
    }
}

fn smallest_net(goal: &Goal) -> usize {
    (goal.degree + 1).pow(2)
}

/// Whether the goal's net may be shared among so many patches.
fn allows_patches(goal: &Goal, patches: usize) -> bool {
    match goal.net {
        Net::Exactly(_) => false,
        Net::AtMost(Some(most)) => most >= 2 * smallest_net(goal) * patches,
        Net::AtMost(None) => true,
    }
}

impl Layout {
    fn single(
        planner: &Planner,
        method: Parameterization,
        piece: &Piece,
        parameters: Parameters,
    ) -> Self {
        Self {
            method,
            steps: parameters.steps,
            sheets: vec![planner.sheet(&piece.members, parameters)],
        }
    }

    /// The whole scan in one projection.
    fn joint(planner: &Planner, everything: &Piece) -> Self {
        let method = Parameterization::Plane;
        let projected = planner.outlook(everything, method).projected();
        Self::single(planner, method, everything, projected)
    }

    /// Each piece with its own best parameters, as a sheet of its own or an island of `one_patch`.
    fn apart(
        planner: &Planner,
        pieces: &[Piece],
        everything: &Piece,
        one_patch: bool,
    ) -> Result<Self> {
        let candidates = planner.best_of_each(pieces)?;
        let method = candidates[0].method;
        let steps = candidates[0].parameters.steps;
        let parts: Vec<(&Vec<u32>, Parameters)> = pieces
            .iter()
            .zip(candidates)
            .map(|(piece, candidate)| (&piece.members, candidate.parameters))
            .collect();

        if one_patch && parts.len() > 1 {
            let islands = Parameters::side_by_side(&parts);
            return Ok(Self::single(planner, method, everything, islands));
        }
        let sheets = parts
            .into_iter()
            .map(|(members, parameters)| planner.sheet(members, parameters))
            .collect();
        Ok(Self {
            sheets,
            method,
            steps,
        })
    }

    /// The error of a trial with so many control points.
    fn error(&self, planner: &Planner, control_points: usize) -> Result<f64> {
        let sheets: Vec<&Sheet> = self.sheets.iter().collect();
        trial(&sheets, control_points, planner.goal, planner.progress)
    }
}
