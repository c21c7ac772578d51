//! A pipeline with its options, and running it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Map, Value};

use super::intake::{Placing, Selection};
use super::options::{self, Common};
use super::{Format, Job, Listing, Pipeline, Product, Reconstruction, units};
use crate::error::{Error, Result};
use crate::geometry::input::{Input, Kind};
use crate::numeric::parallel;
use crate::progress::{Observer, Progress, Tracker};

/// The share of the progress that goes to placing several views.
const PLACING_SHARE: f64 = 0.2;

/// The bytes that any job needs.
const BASE_BYTES: u64 = 64 << 20;

/// The bytes for each point of the input.
const BYTES_A_POINT: u64 = 100;

/// The bytes for each point of the working set, which grows only until the points are thinned.
const BYTES_A_SITE: u64 = 1500;
const MOST_SITES: u64 = 200_000;

/// A pipeline and its options, checked.
///
/// ```
/// use scanloft::Recipe;
/// use serde_json::json;
///
/// Recipe::new("surface", &json!({"tolerance": "0.1%", "units": "m"}))?;
/// let misspelt = Recipe::new("surface", &json!({"tolerence": 1})).unwrap_err();
/// assert!(misspelt.to_string().contains("tolerance"));
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recipe {
    common: Common,
    placing: Placing,
    has_units: bool,
    needs_patches: bool,
    listing: &'static Listing,
    pipeline: Arc<dyn Pipeline>,
}

impl Recipe {
    /// Checks `options`, a JSON object as the API takes it, for the named pipeline.
    pub fn new(pipeline: &str, options: &Value) -> Result<Self> {
        let listing = Listing::named(pipeline)?;
        let mut given = match options {
            Value::Object(given) => given.clone(),
            Value::Null => Map::new(),
            _ => return Err(Error::InvalidOption("options must be a JSON object".into())),
        };
        given.retain(|_, value| !value.is_null());

        let pipeline = listing.configure(&given)?;
        Ok(Self {
            common: options::parse(&given)?,
            placing: options::parse(&given)?,
            has_units: given.contains_key("units"),
            needs_patches: false,
            listing,
            pipeline,
        })
    }

    /// For a result that is to be written in this format, among any others. For STEP and IGES,
    /// `auto` then keeps to patches where it can make them, even if a mesh would be better, and
    /// makes a solid where it cannot.
    #[must_use]
    pub fn for_format(mut self, format: Format) -> Self {
        self.needs_patches |= format.needs() == Some(Product::Patches);
        self
    }

    pub(crate) fn timeout_seconds(&self) -> Option<f64> {
        self.common.timeout_seconds
    }

    /// With this timeout, unless it has one.
    pub(crate) fn or_timeout(mut self, seconds: f64) -> Self {
        self.common.timeout_seconds.get_or_insert(seconds);
        self
    }

    /// About the most bytes that it needs for so many points. `docs/operations.md` sets this beside
    /// measured peaks.
    pub(crate) fn memory(&self, points: usize) -> u64 {
        let points = points as u64;
        let working_set = BYTES_A_SITE * points.min(MOST_SITES);
        BASE_BYTES + BYTES_A_POINT * points + working_set + self.pipeline.extra_bytes()
    }

    /// Checks that the recipe can take inputs of these kinds.
    pub(crate) fn accepts(&self, kinds: &[Kind]) -> Result<()> {
        self.pipeline.accepts(self.listing, kinds)
    }

    fn run(&self, inputs: &[Input], progress: &Progress) -> Result<Reconstruction> {
        let share = if inputs.len() > 1 { PLACING_SHARE } else { 0.0 };
        let selecting = progress.part(0.0..share);
        let selection = Selection::new(inputs, &self.common, &self.placing, &selecting)?;
        selection.run(progress, |intake| {
            let job = Job {
                intake,
                seed: self.common.seed,
                needs_patches: self.needs_patches,
                may_isolate: self.common.isolate.is_none(),
            };
            self.pipeline.run(&job, &progress.part(share..1.0))
        })
    }

    fn timeout(&self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.common.timeout_seconds?).ok()
    }
}

/// Runs a recipe on rayon's current pool. The same inputs and recipe give the same geometry, bit
/// for bit, at any thread count.
///
/// ```
/// use scanloft::{Input, Recipe, reconstruct};
///
/// let turns = (0..20).map(|k| f64::from(k) / 5.0);
/// let helicoid = Input::rulings(turns.map(|t| [[0.0, 0.0, t], [t.cos(), t.sin(), t]]))?;
/// let result = reconstruct(&[helicoid], &Recipe::new("auto", &serde_json::json!({}))?, &())?;
/// assert_eq!(result.pipeline, "ruled");
/// # Ok::<(), scanloft::Error>(())
/// ```
pub fn reconstruct(
    inputs: &[Input],
    recipe: &Recipe,
    observer: &dyn Observer,
) -> Result<Reconstruction> {
    let kinds: Vec<Kind> = inputs.iter().map(Input::kind).collect();
    recipe.accepts(&kinds)?;

    let tracker = Tracker::new(observer, recipe.timeout());
    let mut result = parallel::job(|| recipe.run(inputs, &tracker.progress()))?;

    result.made_at = jiff::Timestamp::now();
    result.units = recipe.common.units;
    for (stage, seconds) in tracker.seconds() {
        result.report.seconds.insert(stage.to_owned(), seconds);
    }
    let from_reading = inputs.iter().flat_map(|input| input.warnings.clone());
    result.warnings.splice(0..0, from_reading);
    if !recipe.has_units {
        let size = result.bounds().diagonal();
        result.warnings.extend(units::doubt(inputs, size));
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn a_mistake_in_a_recipe_is_named() {
        for (pipeline, options, expected) in [
            ("surfase", json!({}), "choose one of auto, surface"),
            (
                "surface",
                json!({"tolerence": 1}),
                "\"tolerence\"; did you mean tolerance?",
            ),
            ("auto", json!({"degree": 40}), "degree must be at most 5"),
            ("surface", json!({"degree": "high"}), "degree"),
            ("surface", json!({"tolerance": "-1%"}), "tolerance"),
            (
                "surface",
                json!({"control_points": [9, 1]}),
                "control_points must be at least 2",
            ),
            (
                "surface",
                json!({"control_points": [3, 3], "degree": 3}),
                "control_points",
            ),
            (
                "surface",
                json!({"control_points": [9, 9], "max_control_points": 50}),
                "max_control_points",
            ),
            ("surface", json!({"units": "yards"}), "units"),
            ("surface", json!({"timeout_seconds": 0}), "timeout_seconds"),
            ("surface", json!({"direction": [0, 0, 0]}), "direction"),
            ("surface", json!([]), "object"),
        ] {
            let message = Recipe::new(pipeline, &options).unwrap_err().to_string();
            assert!(message.contains(expected), "{options}: {message}");
        }
    }
}
