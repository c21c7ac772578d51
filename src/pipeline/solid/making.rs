//! Which faces a solid gets: exact ones where the object has them, and else one smooth skin.

use std::borrow::Cow;

use serde::Deserialize;
use utoipa::ToSchema;

use super::base::Base;
use super::unseen;
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::brep::{Refusal, Solid};
use crate::geometry::mesh::ManifoldMesh;
use crate::geometry::plane::Plane;
use crate::methods::free_form::{self, Goal, Method};
use crate::methods::machined;
use crate::methods::prepare::Normalisation;
use crate::numeric::statistics::{cheapest, spread};
use crate::pipeline::report::{Place, Rounded};
use crate::progress::Progress;

/// Exact faces are given up if they leave this much more of the points beyond the tolerance than
/// may be. That is judged on so many.
const MOST_MISSED: f64 = 0.03;
const PROBES: usize = 5000;

/// The share of the progress that goes to looking for them, and that of the rest which goes to a
/// first skin.
const SEARCH: f64 = 0.5;
const FIRST_TRY: f64 = 0.9;

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Faces {
    #[default]
    Auto,
    FreeForm,
}

/// All that a solid is made from. Lengths are normalised.
pub struct Order<'a> {
    pub mesh: &'a ManifoldMesh,
    pub points: &'a [Point],
    pub goal: Goal,
    pub faces: Faces,
    pub snap: bool,
    /// Shape that is finer than this need not get faces of its own.
    pub detail: f64,
    pub frame: Normalisation,
}

pub struct Made {
    pub solid: Solid,
    /// How the faces of a smooth skin were laid out. None if there are exact faces.
    pub layout: Option<Method>,
    /// The RMS distance of the points after each growth of a skin.
    pub history: Vec<f64>,
    pub warnings: Vec<Warning>,
}

impl Order<'_> {
    /// The faces that a mesh was made from, if a CAD program wrote it and all are exact.
    pub fn redrawn(&self, progress: &Progress) -> Result<Option<Made>> {
        if self.faces == Faces::FreeForm {
            return Ok(None);
        }
        let solid = machined::redrawn(self.mesh, &self.exact_goal(), &progress.part(0.0..0.0));
        Ok(unless_numerical(solid)?
            .flatten()
            .map(|solid| self.exact(solid, &[])))
    }

    fn exact_goal(&self) -> machined::Goal {
        machined::Goal {
            detail: self.detail,
            snap: self.snap,
            sag: self.goal.sag,
            table: None,
        }
    }

    pub fn make(&self, table: Option<Plane>, progress: &Progress) -> Result<Made> {
        if self.faces == Faces::FreeForm {
            return self.smooth(self.mesh, progress);
        }

        let mut base = None;
        if let Some(table) = table {
            base = Base::for_exact_faces(self.mesh, self.points, table)?;
        }
        let mut mesh = self.mesh;
        let mut points = Cow::Borrowed(self.points);
        let mut goal = self.exact_goal();
        if let Some(base) = &base {
            goal.table = Some(base.table);
            mesh = &base.mesh;
            points.to_mut().extend(base.stand_ins(self.points.len()));
        }

        let whole = Order {
            mesh,
            points: &points,
            ..*self
        };
        let mut warnings = Vec::new();
        let outcome = whole.search_every_way(&goal, &mut warnings, &progress.part(0.0..SEARCH))?;
        let why = match outcome {
            machined::Outcome::Sound { solid, mended } => match self.far_miss(&solid) {
                None => {
                    let mut made = self.exact(*solid, &mended);
                    made.warnings.extend(warnings);
                    return Ok(made);
                }
                Some(point) => Some(("miss the points, most of all", self.place(&point))),
            },
            machined::Outcome::Unmended(point) => Some(("do not meet", self.place(&point))),
            machined::Outcome::Sculpted => None,
        };

        let rest = progress.part(SEARCH..1.0);
        if let Some(table) = table {
            base = Base::for_a_skin(self.mesh, self.points, table)?;
        }
        let mut made = match &base {
            Some(base) => self.standing(base, &rest)?,
            None => self.smooth(self.mesh, &rest)?,
        };
        if let Some((why, place)) = why {
            let message = format!(
                "the object seems to have exact faces, but those that were found {why} near {place}, \
                 so this is one smooth skin with rounded edges; a denser scan of that place, or a \
                 looser tolerance, may give them back"
            );
            made.warnings
                .insert(0, Warning::new("no_exact_faces", message).at(place.point));
        }
        Ok(made)
    }

    /// Where faces do not meet, it tries each shell alone, and then points on what was not seen.
    fn search_every_way(
        &self,
        goal: &machined::Goal,
        warnings: &mut Vec<Warning>,
        progress: &Progress,
    ) -> Result<machined::Outcome> {
        let mut outcome = self.search(goal, progress)?;
        if let machined::Outcome::Unmended(trouble) = outcome
            && self.mesh.topology().components > 1
        {
            outcome = self.shell_by_shell(goal, trouble, warnings, &progress.silent())?;
        }
        if let machined::Outcome::Unmended(_) = outcome
            && let Some(stand_ins) = unseen::stand_ins(self.mesh, self.points)?
        {
            let filled = Order {
                points: &[self.points, &stand_ins].concat(),
                ..*self
            };
            let second = filled.search(goal, &progress.silent())?;
            if matches!(second, machined::Outcome::Sound { .. }) {
                warnings.clear();
                outcome = second;
            }
        }
        Ok(outcome)
    }

    pub(super) fn search(
        &self,
        goal: &machined::Goal,
        progress: &Progress,
    ) -> Result<machined::Outcome> {
        let search = machined::solid(self.mesh, self.points, goal, progress);
        Ok(unless_numerical(search)?.unwrap_or(machined::Outcome::Sculpted))
    }

    pub(super) fn place(&self, point: &Point) -> Place {
        Place {
            point: self.frame.restore(point),
            size: self.frame.unit,
        }
    }

    /// The point that is farthest from a solid, if too many are beyond the tolerance.
    pub(super) fn far_miss(&self, solid: &Solid) -> Option<Point> {
        let finder = solid.finder();
        let distance = |point: &Point| finder.closest(point).distance.abs();
        let probes = spread(self.points.len(), PROBES).map(|k| self.points[k]);
        let most = (self.goal.outlier_share + MOST_MISSED) * probes.len() as f64;
        let missed: Vec<Point> = probes
            .filter(|point| distance(point) > self.goal.tolerance)
            .collect();
        let is_too_many = missed.len() as f64 > most;
        cheapest(missed, |point| -distance(point)).filter(|_| is_too_many)
    }

    fn exact(&self, solid: Solid, mended: &[Point]) -> Made {
        let warning = mended.first().map(|first| {
            let message = format!(
                "exact faces did not meet near {}, so spline faces stand there; places like that: {}",
                self.place(first),
                mended.len()
            );
            Warning::new("spline_patches", message).at(self.place(first).point)
        });
        Made {
            solid,
            layout: None,
            history: Vec::new(),
            warnings: warning.into_iter().collect(),
        }
    }

    /// A smooth skin that runs on through the table, cut off there.
    fn standing(&self, base: &Base, progress: &Progress) -> Result<Made> {
        let made = self.smooth(&base.sunk()?, &progress.part(0.0..FIRST_TRY))?;
        if let Some((boundary, patches)) = made.solid.above(&base.table)? {
            match Solid::new(boundary, patches, self.goal.sag, progress) {
                Ok(solid) => return Ok(Made { solid, ..made }),
                Err(Refusal::Stopped(error)) => return Err(error),
                Err(Refusal::Unsound(_)) => {}
            }
        }

        let mut made = self.smooth(&base.mesh, &progress.part(FIRST_TRY..1.0))?;
        made.warnings.push(Warning::new(
            "rounded_base",
            "the skin could not be cut off at the table, so its base is a part of it, with a rounded edge",
        ));
        Ok(made)
    }

    pub(super) fn smooth(&self, mesh: &ManifoldMesh, progress: &Progress) -> Result<Made> {
        let outcome = free_form::solid(mesh, self.points, &self.goal, progress)?;
        let outcome = outcome.map_err(|trouble| {
            let near = trouble.map_or(String::new(), |point| format!(" near {}", self.place(&point)));
            Error::Unsuitable(format!(
                "no sound solid could be made: the shape{near} is too thin or too tangled for smooth \
                 faces; cut that part out, or use the pipeline mesh"
            ))
        })?;

        let mut warnings = Vec::new();
        if let Some(first) = outcome.dropped_handles.first() {
            let message = format!(
                "{} pinholes or bridges, as near {}, are too thin for a face to go round, and were \
                 left out; the pipeline mesh keeps them",
                outcome.dropped_handles.len(),
                self.place(first)
            );
            warnings.push(Warning::new("handles_dropped", message).at(self.place(first).point));
        }
        if let Some(place) = outcome.graze.map(|point| self.place(&point)) {
            let message = format!(
                "the skin grazes itself near {place}, which CAD may take for a crossing; cut that \
                 part out, or use the pipeline mesh"
            );
            warnings.push(Warning::new("skin_grazes", message).at(place.point));
        }
        if let Some(stray) = outcome.stray {
            let place = self.place(&stray.point);
            let message = format!(
                "near {place} the skin lies {} from the scanned surface, as it may in a narrow \
                 groove, and the points' deviations do not show that; the pipeline mesh is closer there",
                Rounded(stray.distance * self.frame.unit)
            );
            warnings.push(Warning::new("skin_strays", message).at(place.point));
        }
        if outcome.method == Method::Paired {
            warnings.push(Warning::new(
                "plain_layout",
                "faces that follow the shape gave no sound solid, so this one has more and smaller faces",
            ));
        }
        Ok(Made {
            solid: outcome.solid,
            layout: Some(outcome.method),
            history: outcome.history,
            warnings,
        })
    }
}

/// A search for exact faces that breaks down has found none, and the job goes on without them.
fn unless_numerical<T>(search: Result<T>) -> Result<Option<T>> {
    match search {
        Err(Error::Numerical(_)) => Ok(None),
        other => other.map(Some),
    }
}
