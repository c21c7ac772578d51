//! How much of a fault spoils a result, and what the user is then told.

use super::Intent;
use crate::error::Warning;
use crate::methods::audit::{Audit, Finding, Support};
use crate::pipeline::report::Place;
use crate::pipeline::{Reconstruction, Rounded};

/// A sound result has at most so many tears, or one for so many points if that is more. Patches of
/// real scans have up to a dozen, where folds were cut out; one forced over a handle has 90.
const MOST_TEARS: usize = 24;
const POINTS_A_TEAR: usize = 2000;

/// The most of a sound mesh's edges that are crumpled. Meshes of real scans and of creased parts
/// have up to 0.7%, and one that follows two views that disagree has 4%.
const MOST_CRUMPLED: f64 = 0.02;

/// The most of sound patches' area that ripples. Those of real scans have 0.2%, and 1% in foliage.
const MOST_RIPPLED: f64 = 0.05;

/// The most of a sound result's area that has no point near it.
const MOST_UNSUPPORTED: f64 = 0.5;

/// A way in which a result is wrong although it may lie near every point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Flaw {
    Shredded,
    Crumpled,
    MostlyInvented,
}

impl Flaw {
    pub const ALL: [Self; 3] = [Self::Shredded, Self::Crumpled, Self::MostlyInvented];

    /// Those that a result has been warned of.
    pub fn of(result: &Reconstruction) -> impl Iterator<Item = Self> {
        let codes = result.warnings.iter().map(|warning| &warning.code);
        codes.filter_map(|code| Self::ALL.into_iter().find(|flaw| flaw.code() == code))
    }

    /// The code of its warning.
    pub fn code(self) -> &'static str {
        match self {
            Self::Shredded => "shredded",
            Self::Crumpled => "crumpled",
            Self::MostlyInvented => "mostly_invented",
        }
    }

    /// What is wrong, where, and what to try, if the audit shows this flaw.
    pub(super) fn warning(
        self,
        audit: &Audit,
        result: &Reconstruction,
        intent: Intent,
        support: &Support,
    ) -> Option<Warning> {
        let most_tears = MOST_TEARS.max(support.count() / POINTS_A_TEAR);
        let is_mesh = result.mesh.is_some();
        let (finding, most) = match self {
            Self::Shredded if intent.seamed => return None,
            Self::Shredded => (&audit.tears, most_tears as f64),
            Self::Crumpled if is_mesh => (&audit.crumples, MOST_CRUMPLED),
            Self::Crumpled => (&audit.crumples, MOST_RIPPLED),
            Self::MostlyInvented => (&audit.unsupported, MOST_UNSUPPORTED),
        };
        if finding.amount <= most {
            return None;
        }

        let size = support.size();
        let point = finding.worst_place(size)?;
        let message = format!(
            "{}, most of all near {}; {}",
            self.symptom(finding, is_mesh),
            Place { point, size },
            self.advice(is_mesh, intent)
        );
        Some(Warning::new(self.code(), message).at(point))
    }

    fn symptom(self, finding: &Finding, is_mesh: bool) -> String {
        let percent = Rounded(100.0 * finding.amount);
        match self {
            Self::Shredded => format!(
                "the result is shredded: {} small pieces and holes end where the scan goes on",
                finding.amount
            ),
            Self::Crumpled if is_mesh => format!(
                "the mesh is crumpled: {percent}% of its edges fold to and fro between the points"
            ),
            Self::Crumpled => format!(
                "the surface is crumpled: {percent}% of it folds or ripples between the points"
            ),
            Self::MostlyInvented => {
                format!("the result is mostly made up: {percent}% of it has no point near it")
            }
        }
    }

    fn advice(self, is_mesh: bool, intent: Intent) -> &'static str {
        match self {
            Self::Shredded if is_mesh => {
                "the points there are no single skin, so cut out foliage and inner points, or scan \
                 thin parts more densely"
            }
            Self::Crumpled if is_mesh => {
                "if views overlap there, check their poses; if the detail is finer than the points \
                 are apart, scan it more densely, or loosen the tolerance"
            }
            Self::Crumpled if intent.pleated => {
                "the grid has more nodes than there are points, and the spare ones bunch up; give it \
                 fewer for a fair surface"
            }
            Self::Shredded | Self::Crumpled => {
                "try the mesh pipeline or a looser tolerance, or cut out what is no sheet, such as \
                 foliage"
            }
            Self::MostlyInvented if intent.extended => {
                "close_holes, margin or trim asked for that, and the tolerance says nothing of it"
            }
            Self::MostlyInvented if is_mesh => "scan what is missing, or set close_holes to none",
            Self::MostlyInvented => {
                "scan what is missing, or try the mesh pipeline, or surface with its trim"
            }
        }
    }
}
