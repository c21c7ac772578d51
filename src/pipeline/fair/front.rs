//! The solutions that no other beats on every criterion.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::geometry::nurbs::{Patch, PatchData};
use crate::methods::fit::fairing::Criteria;
use crate::numeric::statistics::cheapest;
use crate::pipeline::{Reconstruction, Report};

/// The surface that one set of weights gives.
#[derive(Clone)]
pub struct Solution {
    pub weights: Criteria,
    /// The values that the criteria reached.
    pub criteria: Criteria,
    pub result: Reconstruction,
}

/// One efficient solution.
#[derive(Clone, Debug, Serialize, Deserialize, ToSchema)]
pub struct Alternative {
    pub weights: Criteria,
    pub criteria: Criteria,
    #[schema(value_type = Vec<PatchData>)]
    pub patches: Vec<Patch>,
    pub report: Report,
}

impl From<Solution> for Alternative {
    fn from(solution: Solution) -> Self {
        Self {
            weights: solution.weights,
            criteria: solution.criteria,
            patches: solution.result.patches,
            report: solution.result.report,
        }
    }
}

/// The solutions that are not dominated, the closest first.
pub fn efficient(solutions: Vec<Solution>) -> Vec<Solution> {
    let values: Vec<[f64; 3]> = solutions
        .iter()
        .map(|solution| solution.criteria.values())
        .collect();

    let mut efficient = Vec::new();
    for (index, solution) in solutions.into_iter().enumerate() {
        if !is_dominated(&values, index) {
            efficient.push(solution);
        }
    }
    efficient.sort_by(|a, b| a.criteria.closeness.total_cmp(&b.criteria.closeness));
    efficient
}

/// Whether another solution is as good on every criterion. Of equals, the first wins.
fn is_dominated(values: &[[f64; 3]], index: usize) -> bool {
    let own = values[index];
    values.iter().enumerate().any(|(other, &theirs)| {
        let is_as_good = (0..3).all(|criterion| theirs[criterion] <= own[criterion]);
        is_as_good && (theirs != own || other < index)
    })
}

/// The solution whose weights are nearest the paper's, on a logarithmic scale.
pub fn nearest_the_paper(solutions: &[Solution]) -> Option<&Solution> {
    let papers = Criteria::PAPERS_WEIGHTS.values();
    cheapest(solutions, |solution| {
        let pairs = solution.weights.values().into_iter().zip(papers);
        pairs.map(|(own, paper)| (own / paper).ln().powi(2)).sum()
    })
}
