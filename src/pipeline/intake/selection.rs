//! The options `classes`, `crop` and `isolate`, and the views that fit nowhere: which points a
//! pipeline gets, and making its result speak of them all.

use std::borrow::Cow;

use nalgebra::Affine3;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Intake;
use super::views::{MAY_SLIDE, Placement, Placing, moved, name};
use crate::error::{Error, Result, Warning};
use crate::geometry::Point;
use crate::geometry::bounds::Bounds;
use crate::geometry::input::{Input, Kind};
use crate::geometry::plane::Plane;
use crate::methods::select::classes::{self, Census};
use crate::methods::select::table::{self, Table};
use crate::numeric::parallel;
use crate::numeric::statistics::spread;
use crate::pipeline::options::Common;
use crate::pipeline::{Deviations, Reconstruction};
use crate::progress::Progress;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Isolate {
    None,
    Largest,
    All,
}

/// The code of the warning that a scan seems to have a table.
const TABLE_SEEN: &str = "table_seen";

/// The code of the warning that a thing was lifted off its table unasked, and its first words.
const ISOLATED: &str = "isolated";
const HAS_A_TABLE: &str = "the scan has a table";

pub struct Selection<'a> {
    given: &'a [Input],
    /// For each input and each of its points, whether it is kept. Empty for one that is kept whole.
    marks: Vec<Vec<bool>>,
    /// For each input, unless there is one and it has no pose.
    poses: Option<Vec<Affine3<f64>>>,
    /// What the object stood on, in the result's frame.
    table: Option<Plane>,
    warnings: Vec<Warning>,
    /// Options that the scan seems to need.
    hints: Vec<Warning>,
    /// The points that a table is looked for in, for a hint. Empty if `isolate` is set.
    glance: Vec<Point>,
}

impl<'a> Selection<'a> {
    fn whole(given: &'a [Input], poses: Option<Vec<Affine3<f64>>>) -> Self {
        Self {
            given,
            marks: vec![Vec::new(); given.len()],
            poses,
            table: None,
            warnings: Vec::new(),
            hints: Vec::new(),
            glance: Vec::new(),
        }
    }

    pub fn new(
        given: &'a [Input],
        common: &Common,
        placing: &Placing,
        progress: &Progress,
    ) -> Result<Self> {
        let mut selection = Self::whole(given, None);
        let isolate = common.isolate.filter(|&isolate| isolate != Isolate::None);
        if given.iter().any(|input| input.kind() != Kind::Cloud) {
            if isolate.is_some() || common.crop.is_some() || common.classes.is_some() {
                let why = "crop, classes and isolate take only clouds";
                return Err(Error::InvalidOption(why.into()));
            }
            return Ok(selection);
        }

        selection.keep_classes(common.classes.as_deref())?;
        if placing.applies_to(given) {
            selection.place(placing, progress)?;
        }
        if let Some(region) = &common.crop {
            selection.crop(&region.0)?;
        }
        if let Some(isolate) = isolate {
            let looking = progress.stage("prepare", 1.0..1.0);
            selection.isolate(isolate, &looking)?.ok_or_else(no_table)?;
        } else if common.isolate.is_none() {
            selection.take_a_glance();
        }
        Ok(selection)
    }

    /// The largest thing on a table, if the scan has one.
    pub fn lifted(intake: &Intake<'a>, progress: &Progress) -> Result<Option<Self>> {
        let mut selection = Self::whole(intake.given, intake.poses.clone());
        let Some(things) = selection.isolate(Isolate::Largest, progress)? else {
            return Ok(None);
        };
        let kept = match things {
            1 => "the thing".into(),
            _ => format!("the largest of the {things} things"),
        };
        let message = format!(
            "{HAS_A_TABLE}, so {} points were left out, and {kept} on it was kept; set isolate to \
             all or none for more",
            selection.left_out().count()
        );
        selection.warnings.push(Warning::new(ISOLATED, message));
        Ok(Some(selection))
    }

    fn is_kept(&self, view: usize, index: usize) -> bool {
        self.marks[view].get(index).is_none_or(|&is_kept| is_kept)
    }

    /// Of the points that are kept, keeps those that `stays` takes, by their view and index.
    fn keep(&mut self, view: usize, mut stays: impl FnMut(&Self, usize) -> bool) {
        let indices = 0..self.given[view].count();
        let marks: Vec<bool> = indices
            .map(|index| self.is_kept(view, index) && stays(self, index))
            .collect();
        if marks.contains(&false) {
            self.marks[view] = marks;
        }
    }

    /// A point of an input, in the result's frame.
    fn point(&self, view: usize, index: usize) -> Point {
        let point = self.given[view].points()[index];
        match &self.poses {
            Some(poses) => moved(&poses[view], &point),
            None => point,
        }
    }

    /// The view and the index of each point that is kept, or of each that is not.
    fn those(&self, are_kept: bool) -> impl Iterator<Item = (usize, usize)> {
        let of_view = move |(view, input): (usize, &Input)| {
            let indices = 0..input.count();
            let own = indices.filter(move |&index| self.is_kept(view, index) == are_kept);
            own.map(move |index| (view, index))
        };
        self.given.iter().enumerate().flat_map(of_view)
    }

    fn left_out(&self) -> impl Iterator<Item = Point> {
        self.those(false)
            .map(|(view, index)| self.point(view, index))
    }

    /// The inputs of which any point is kept.
    fn views(&self) -> Vec<usize> {
        let has_points =
            |&view: &usize| self.marks[view].is_empty() || self.marks[view].contains(&true);
        (0..self.given.len()).filter(has_points).collect()
    }

    /// What is kept of [`Self::views`].
    fn inputs(&self) -> Cow<'a, [Input]> {
        if self.marks.iter().all(Vec::is_empty) {
            return Cow::Borrowed(self.given);
        }
        let kept = |(input, marks): (&Input, &Vec<bool>)| {
            if marks.is_empty() {
                Some(input.clone())
            } else {
                input.keeping(marks)
            }
        };
        self.given
            .iter()
            .zip(&self.marks)
            .filter_map(kept)
            .collect()
    }

    fn keep_classes(&mut self, wanted: Option<&[u8]>) -> Result<()> {
        for (view, input) in self.given.iter().enumerate() {
            if !input.classes.is_empty() {
                self.keep(view, |_, index| {
                    classes::is_kept(input.classes[index], wanted)
                });
            } else if wanted.is_some() {
                return Err(Error::InvalidOption(format!(
                    "classes is for LAS and LAZ files, and {} has no classes",
                    name(self.given, view)
                )));
            }
        }

        let all = self.given.iter().flat_map(|input| &input.classes);
        let census = Census::of(all.copied());
        if self.views().is_empty() {
            return Err(Error::Unsuitable(format!(
                "no point is left by classes; apart from withheld ones, the scan has: {census}"
            )));
        }
        if wanted.is_none() && census.is_mixed() {
            let message = format!(
                "the scan has more than bare ground, so set classes=[2] if you want that alone; it \
                 has {census}"
            );
            self.hints.push(Warning::new("mixed_classes", message));
        }
        Ok(())
    }

    fn place(&mut self, placing: &Placing, progress: &Progress) -> Result<()> {
        let inputs = self.inputs();
        let intake = Intake::new(&inputs, None);
        let Placement {
            poses,
            strangers,
            warnings,
        } = placing.place(self.given, &self.views(), &intake.clouds(), progress)?;
        for view in strangers {
            self.keep(view, |_, _| false);
        }
        self.poses = Some(poses);
        self.warnings.extend(warnings);
        Ok(())
    }

    fn crop(&mut self, region: &Bounds<3>) -> Result<()> {
        let before = Bounds::of(
            self.those(true)
                .map(|(view, index)| self.point(view, index)),
        );
        for view in 0..self.given.len() {
            self.keep(view, |own, index| region.holds(&own.point(view, index)));
        }
        if self.views().is_empty() {
            let [min, max]: [[f64; 3]; 2] = [before.min.into(), before.max.into()];
            return Err(Error::Unsuitable(format!(
                "no point is inside crop; the scan reaches from {min:?} to {max:?}"
            )));
        }
        Ok(())
    }

    /// Gives the number of things on the table, or none if there is no table.
    fn isolate(&mut self, isolate: Isolate, progress: &Progress) -> Result<Option<usize>> {
        let points: Cow<[Point]> = match (self.given, &self.poses) {
            ([input], None) if self.marks[0].is_empty() => input.points().into(),
            _ => self
                .those(true)
                .map(|(view, k)| self.point(view, k))
                .collect(),
        };
        let Some(Table { plane, things }) = table::find(&points, progress)? else {
            return Ok(None);
        };

        let taken = match isolate {
            Isolate::All => &things[..],
            _ => &things[..1],
        };
        let mut is_taken = vec![false; points.len()];
        for &index in taken.iter().flatten() {
            is_taken[index] = true;
        }
        let mut is_taken = is_taken.into_iter();
        for view in 0..self.given.len() {
            self.keep(view, |_, _| is_taken.next() == Some(true));
        }
        self.table = Some(plane);
        Ok(Some(things.len()))
    }

    fn take_a_glance(&mut self) {
        let total: usize = self.given.iter().map(Input::count).sum();
        let mut few = Vec::new();
        for (view, input) in self.given.iter().enumerate() {
            let indices = spread(input.count(), table::GLANCE * input.count() / total);
            let kept = indices.filter(|&index| self.is_kept(view, index));
            few.extend(kept.map(|index| self.point(view, index)));
        }
        self.glance = few;
    }

    /// What `pipeline` makes of the points that are kept, with a report on all that were given.
    pub fn run(
        mut self,
        progress: &Progress,
        pipeline: impl FnOnce(&Intake) -> Result<Reconstruction>,
    ) -> Result<Reconstruction> {
        let inputs = self.inputs();
        let of_views = |poses: &Vec<_>| self.views().iter().map(|&view| poses[view]).collect();
        let intake = Intake {
            table: self.table,
            ..Intake::new(&inputs, self.poses.as_ref().map(of_views))
        };
        let (result, has_table) = parallel::beside(
            || pipeline(&intake),
            || table::is_plain(&self.glance, &progress.silent()),
        );
        if has_table? {
            self.hints.push(table_seen());
        }
        let mut result = result.map_err(|error| self.with_advice(error))?;
        intake.account_for(&mut result);
        if self.marks.iter().any(|marks| !marks.is_empty()) {
            self.account_for(&mut result)?;
        }

        if result.warnings.iter().any(|own| own.code == ISOLATED) {
            self.hints.retain(|hint| hint.code != TABLE_SEEN);
        }
        if self.warnings.iter().any(|own| own.code == MAY_SLIDE) {
            result.report.tolerance_met = false;
        }
        self.warnings.append(&mut self.hints);
        result.warnings.splice(0..0, self.warnings);
        if let Some(poses) = self.poses {
            let rows_first = |pose: &Affine3<f64>| pose.matrix().transpose().into();
            result.poses = Some(poses.iter().map(rows_first).collect());
        }
        Ok(result)
    }

    /// Adds that a thing was lifted, or else the first hint that was not yet acted on.
    fn with_advice(&self, error: Error) -> Error {
        let Error::Unsuitable(why) = error else {
            return error;
        };
        let lifting = self.warnings.iter().find(|own| own.code == ISOLATED);
        let is_new = |hint: &&Warning| hint.code != TABLE_SEEN || !why.contains(HAS_A_TABLE);
        match lifting.or(self.hints.iter().find(is_new)) {
            Some(advice) => Error::Unsuitable(format!("{why}; {}", advice.message)),
            None => Error::Unsuitable(why),
        }
    }

    fn account_for(&self, result: &mut Reconstruction) -> Result<()> {
        let left_out: Vec<Point> = self.left_out().collect();
        let mut others = result.distances(&left_out)?.into_iter();
        let kept = std::mem::take(&mut result.deviations);
        let mut own = kept.distances.into_iter();

        let mut all = Deviations::default();
        // Where each point that was kept stands among all.
        let mut places = Vec::new();
        for (view, input) in self.given.iter().enumerate() {
            for index in 0..input.count() {
                let place = all.distances.len() as u32;
                if self.is_kept(view, index) {
                    places.push(place);
                    all.distances.extend(own.next());
                } else {
                    all.excluded.push(place);
                    all.distances.extend(others.next());
                }
            }
        }
        let among_all = |&index: &u32| places[index as usize];
        all.outliers = kept.outliers.iter().map(among_all).collect();
        all.excluded.extend(kept.excluded.iter().map(among_all));
        all.excluded.sort_unstable();
        result.deviations = all;

        let alternatives = result.alternatives.iter_mut().map(|own| &mut own.report);
        for report in alternatives.chain([&mut result.report]) {
            report.points.total += left_out.len();
            report.points.excluded += left_out.len();
        }
        Ok(())
    }
}

fn table_seen() -> Warning {
    Warning::new(
        TABLE_SEEN,
        "the scan seems to have a table or a floor with something on it; set isolate=largest for \
         that thing alone, or isolate=none to keep all",
    )
}

fn no_table() -> Error {
    Error::Unsuitable(
        "isolate found no table or floor with something standing on it: a plane with a tenth of the \
         points must lie all round the object; leave the option out"
            .into(),
    )
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{PI, TAU};

    use serde_json::json;

    use super::*;
    use crate::geometry::input::Class;
    use crate::testing::{run, sampled, try_run, warns, wave};
    use crate::{Recipe, reconstruct};

    #[test]
    fn a_crop_keeps_the_order_of_the_deviations() {
        let points = sampled(5000, 0.01, wave);
        let crop = json!({"crop": {"min": [50, -9, -9], "max": [200, 200, 9]}});
        let result = run("surface", &points, crop);

        let outside = (0..5000).filter(|&index| points[index as usize].x < 50.0);
        assert!(result.deviations.excluded.iter().copied().eq(outside));
        assert_eq!(result.report.points.total, 5000);
        for (point, distance) in points.iter().zip(&result.deviations.distances) {
            assert!(distance.abs() > 48.0 - point.x && (point.x < 50.0 || distance.abs() < 0.5));
        }

        let far = json!({"crop": {"min": [500, 0, 0], "max": [600, 1, 1]}});
        let refusal = try_run("surface", &points, far).unwrap_err().to_string();
        assert!(refusal.contains("no point is inside crop"), "{refusal}");
    }

    #[test]
    fn noise_and_withheld_points_go_by_default_and_trees_get_a_hint() {
        let kinds = [(2, false), (2, false), (5, false), (7, false), (2, true)];
        let ground = sampled(5000, 0.01, wave);
        let lifted =
            |(k, point): (usize, &Point)| [point.x, point.y, point.z + (k % 5 / 2 * 30) as f64];
        let mut input = Input::cloud(ground.iter().enumerate().map(lifted)).unwrap();
        let class = |(number, is_withheld)| Class {
            number,
            is_withheld,
        };
        input.classes = kinds.map(class).repeat(1000);
        let run = |options| {
            let recipe = Recipe::new("mesh", &options).unwrap();
            reconstruct(std::slice::from_ref(&input), &recipe, &())
        };

        let usual = run(json!({})).unwrap();
        assert!(warns(&usual, "mixed_classes") && usual.report.points.excluded == 2000);
        let bare = run(json!({"classes": [2]})).unwrap();
        assert!(!warns(&bare, "mixed_classes") && bare.report.points.excluded == 3000);
        assert!(bare.bounds().max.z < 7.0);
        let refusal = run(json!({"classes": [9]})).unwrap_err().to_string();
        assert!(refusal.contains("1000 points of class 5"), "{refusal}");
    }

    #[test]
    fn a_table_gets_a_hint_and_a_mesh_is_closed_at_its_height() {
        let dome = |u: f64, v: f64| {
            let radius = 20.0 * (1.0 - v * v).sqrt();
            Some(Point::new(
                radius * (TAU * u).cos(),
                radius * (TAU * u).sin(),
                20.0 * v,
            ))
        };
        let table = |u: f64, v: f64| {
            Some(Point::new(100.0 * u - 50.0, 100.0 * v - 50.0, 0.0)).filter(|p| p.norm() > 20.0)
        };
        let points = [sampled(15_000, 0.05, dome), sampled(20_000, 0.05, table)].concat();
        assert!(warns(&run("mesh", &points, json!({})), TABLE_SEEN));
        assert!(!warns(
            &run("mesh", &sampled(9000, 0.05, wave), json!({})),
            TABLE_SEEN
        ));

        let options = json!({"isolate": "largest", "close_holes": "all"});
        let result = run("mesh", &points, options);
        assert!(result.bounds().min.z.abs() < 0.02, "{:?}", result.bounds());
        let volume = result.report.volume.unwrap();
        assert!((volume / (2.0 / 3.0 * PI * 8000.0) - 1.0).abs() < 0.005);
    }
}
