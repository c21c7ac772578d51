//! The option `isolate`: lifting what stands on a table off it, before any pipeline sees the scan.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Intake, Placing};
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::input::{Input, Kind};
use crate::geometry::plane::Plane;
use crate::methods::table::{self, Table};
use crate::pipeline::{Deviations, Reconstruction};
use crate::progress::Progress;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Isolate {
    None,
    Largest,
    All,
}

/// Inputs without their table.
pub struct Isolated {
    pub inputs: Vec<Input>,
    /// In the result's frame.
    pub table: Plane,
    /// For each point of the inputs as they were given, whether it was kept.
    is_kept: Vec<bool>,
    /// The others, in the result's frame.
    left_out: Vec<Point>,
    things: usize,
    is_asked_for: bool,
}

impl Intake<'_> {
    /// `given` is the option. Without it, the largest thing is taken if there is a table.
    pub fn isolated(
        &self,
        given: Option<Isolate>,
        placing: Placing,
        progress: &Progress,
    ) -> Result<Option<Isolated>> {
        if given == Some(Isolate::None) {
            return Ok(None);
        }
        if self.kinds().iter().any(|&kind| kind != Kind::Cloud) {
            return Err(Error::InvalidOption("isolate takes only clouds".into()));
        }

        let own: Vec<&[Point]> = self.given.iter().map(Input::points).collect();
        let points = match own[..] {
            [cloud] if placing.poses.is_none() => cloud.into(),
            _ => std::borrow::Cow::Owned(self.views(placing, &progress.silent())?.joined(&own)),
        };
        let Some(Table { plane, things }) = table::find(&points, progress)? else {
            return given.map_or(Ok(None), |_| Err(no_table()));
        };

        let taken = if given == Some(Isolate::All) {
            things.len()
        } else {
            1
        };
        let mut is_kept = vec![false; points.len()];
        for &index in things[..taken].iter().flatten() {
            is_kept[index] = true;
        }
        let mut inputs = Vec::new();
        let mut rest = &is_kept[..];
        for input in self.given {
            let (own, later) = rest.split_at(input.count());
            inputs.push(input.keeping(own).ok_or_else(empty_view)?);
            rest = later;
        }
        let left_out = points
            .iter()
            .zip(&is_kept)
            .filter(|(_, is_kept)| !**is_kept);
        Ok(Some(Isolated {
            inputs,
            table: plane,
            left_out: left_out.map(|(point, _)| *point).collect(),
            is_kept,
            things: things.len(),
            is_asked_for: given.is_some(),
        }))
    }
}

impl Isolated {
    /// Makes a result speak of all the points that were given.
    pub fn account_for(&self, result: &mut Reconstruction) -> Result<()> {
        let mut others = result.distances(&self.left_out)?.into_iter();
        let kept = std::mem::take(&mut result.deviations);
        let mut own = kept.distances.into_iter();

        let mut all = Deviations::default();
        let mut indices = Vec::new();
        for (&is_kept, index) in self.is_kept.iter().zip(0..) {
            let (distances, list) = match is_kept {
                true => (&mut own, &mut indices),
                false => (&mut others, &mut all.excluded),
            };
            all.distances.extend(distances.next());
            list.push(index);
        }
        all.outliers = kept
            .outliers
            .iter()
            .map(|&index| indices[index as usize])
            .collect();
        result.deviations = all;
        result.report.points.total += self.left_out.len();
        result.report.points.excluded += self.left_out.len();

        if !self.is_asked_for {
            let message = format!(
                "the scan has a table, so {} points were left out, and the largest of the {} things on \
                 it was kept; set isolate to all or none for more",
                self.left_out.len(),
                self.things
            );
            result.warnings.insert(0, Warning::new("isolated", message));
        }
        Ok(())
    }
}

fn no_table() -> Error {
    Error::Unsuitable(
        "isolate found no table or floor with something standing on it: a plane with a tenth of the \
         points must lie all round the object; leave the option out"
            .into(),
    )
}

fn empty_view() -> Error {
    Error::Unsuitable(
        "a view shows nothing that stands on the table; leave it out, or set isolate to none"
            .into(),
    )
}
