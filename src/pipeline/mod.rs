//! Recipes: which methods run, in which order, for each kind of job.

mod developable;
mod dispatch;
mod export;
mod fair;
mod grid;
mod merge;
mod mesh;
mod options;
mod query;
mod report;
mod result;
mod ruled;
mod surface;
mod units;
mod views;

use std::time::Duration;

use serde_json::{Map, Value};

use crate::error::{Error, Result, quoted};
use crate::geometry::input::{Input, Kind};
use crate::numeric::parallel;
use crate::progress::{Observer, Tracker};
pub use export::Format;
pub(crate) use options::from_text as option_from_text;
use options::{Common, Schema};
pub(crate) use query::{Answer, MOST_PLACES, Question};
pub(crate) use report::Rounded;
pub use result::Reconstruction;

pub(crate) use crate::methods::deviation::Deviations;
pub use report::{Deviation, Points, Report};

/// A pipeline as `/v1/pipelines` lists it.
#[derive(Debug)]
pub(crate) struct Pipeline {
    pub name: &'static str,
    pub description: &'static str,
    /// The kinds of input that it takes. Bare rows of numbers are the first that they suit.
    pub input: &'static [Kind],
    own_options: fn() -> Schema,
    parse: fn(&Map<String, Value>) -> Result<Method>,
}

/// A pipeline with its options.
#[derive(Clone, Debug)]
enum Method {
    Surface(surface::Options),
    Mesh(mesh::Options),
    Grid(grid::Options),
    Ruled(ruled::Options),
    Developable(developable::Options),
    Fair(fair::Options),
    Merge(merge::Options),
}

const AUTO: &str = "auto";

pub(crate) const PIPELINES: &[Pipeline] = &[
    Pipeline {
        name: AUTO,
        description: "Chooses the pipeline that suits the input and the options, and says which.",
        input: &[Kind::Cloud, Kind::Rulings, Kind::Planes],
        own_options: || {
            Schema::union(
                PIPELINES[1..]
                    .iter()
                    .map(|pipeline| (pipeline.own_options)()),
            )
        },
        parse: |_| {
            Err(Error::InvalidOption(
                "auto has no options of its own".into(),
            ))
        },
    },
    Pipeline {
        name: "surface",
        description: "Fits a trimmed NURBS surface to a scan of a sheet, to a tolerance.",
        input: &[Kind::Cloud],
        own_options: Schema::of::<surface::Options>,
        parse: |given| {
            options::parse::<surface::Options>(given)?
                .checked()
                .map(Method::Surface)
        },
    },
    Pipeline {
        name: "mesh",
        description: "Makes a manifold mesh of a scan of any shape, and finds its genus.",
        input: &[Kind::Cloud],
        own_options: Schema::of::<mesh::Options>,
        parse: |given| options::parse(given).map(Method::Mesh),
    },
    Pipeline {
        name: "grid",
        description: "Trains a Kohonen grid on a scan, and lays a B-spline or Bézier surface through or over it.",
        input: &[Kind::Cloud],
        own_options: Schema::of::<grid::Options>,
        parse: |given| {
            options::parse::<grid::Options>(given)?
                .checked()
                .map(Method::Grid)
        },
    },
    Pipeline {
        name: "ruled",
        description: "Orders lines, and passes a ruled surface through or near them.",
        input: &[Kind::Rulings],
        own_options: Schema::of::<ruled::Options>,
        parse: |given| options::parse(given).map(Method::Ruled),
    },
    Pipeline {
        name: "developable",
        description: "Makes a surface that unrolls, from tangent planes or a scan of bent sheet, and its flat pattern.",
        input: &[Kind::Planes, Kind::Cloud],
        own_options: Schema::of::<developable::Options>,
        parse: |given| options::parse(given).map(Method::Developable),
    },
    Pipeline {
        name: "fair",
        description: "Takes dents and ripples out of a panel, trading closeness against smoothness and convexity.",
        input: &[Kind::Cloud],
        own_options: Schema::of::<fair::Options>,
        parse: |given| {
            options::parse::<fair::Options>(given)?
                .checked()
                .map(Method::Fair)
        },
    },
    Pipeline {
        name: "merge",
        description: "Registers overlapping scans, and covers the object once with trimmed NURBS patches.",
        input: &[Kind::Cloud],
        own_options: Schema::of::<merge::Options>,
        parse: |given| options::parse(given).map(Method::Merge),
    },
];

impl Pipeline {
    pub fn named(name: &str) -> Result<&'static Self> {
        PIPELINES
            .iter()
            .find(|pipeline| pipeline.name == name)
            .ok_or_else(|| {
                let names: Vec<&str> = PIPELINES.iter().map(|pipeline| pipeline.name).collect();
                Error::InvalidOption(format!(
                    "unknown pipeline {}; choose one of {}",
                    quoted(name),
                    names.join(", ")
                ))
            })
    }

    /// The JSON Schema of its options, with those that all pipelines take.
    pub fn options(&self) -> Schema {
        Schema::union([(self.own_options)(), Schema::of::<Common>()])
    }

    /// The kinds that its files may hold: the one that the user has `named`, if any.
    pub fn kinds(&self, named: Option<&str>) -> Result<Vec<Kind>> {
        let parse = |name: &str| {
            serde_json::from_value(name.into())
                .map_err(|error| Error::InvalidOption(format!("kind: {error}")))
        };
        named.map_or_else(|| Ok(self.input.to_vec()), |name| Ok(vec![parse(name)?]))
    }

    fn method(&self, given: &Map<String, Value>) -> Result<Method> {
        self.options().check(given, self.name)?;
        (self.parse)(given)
    }
}

/// A pipeline and its options, checked.
///
/// ```
/// use scanloft::Recipe;
/// use serde_json::json;
///
/// Recipe::new("surface", &json!({"tolerance": "0.1%", "units": "m"}))?;
/// assert!(Recipe::new("surface", &json!({"tolerence": 1})).unwrap_err().to_string().contains("tolerance"));
/// # Ok::<(), scanloft::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Recipe {
    common: Common,
    has_units: bool,
    /// One method, or for `auto` each that takes the options.
    methods: Vec<(&'static Pipeline, Method)>,
}

impl Recipe {
    /// Checks `options`, a JSON object as the API takes it, for the named pipeline.
    pub fn new(pipeline: &str, options: &Value) -> Result<Self> {
        let pipeline = Pipeline::named(pipeline)?;
        let mut given = match options {
            Value::Object(given) => given.clone(),
            Value::Null => Map::new(),
            _ => return Err(Error::InvalidOption("options must be a JSON object".into())),
        };
        given.retain(|_, value| !value.is_null());
        pipeline.options().check_names(&given, pipeline.name)?;
        let candidates = || {
            PIPELINES[1..]
                .iter()
                .filter(|other| other.name == pipeline.name || pipeline.name == AUTO)
        };
        let takers =
            candidates().filter(|other| other.options().check_names(&given, other.name).is_ok());
        let (methods, refusals): (Vec<_>, Vec<_>) = takers
            .map(|other| other.method(&given).map(|method| (other, method)))
            .partition(Result::is_ok);
        if methods.is_empty() {
            let names = given
                .keys()
                .map(String::as_str)
                .collect::<Vec<_>>()
                .join(", ");
            let refusal = refusals.into_iter().find_map(Result::err);
            return Err(refusal.unwrap_or_else(|| {
                Error::InvalidOption(format!("no pipeline takes all of the options {names}"))
            }));
        }
        Ok(Self {
            common: options::parse(&given)?,
            has_units: given.contains_key("units"),
            methods: methods.into_iter().flatten().collect(),
        })
    }

    pub(crate) fn timeout_seconds(&self) -> Option<f64> {
        self.common.timeout_seconds
    }

    /// With this timeout, unless it has one.
    pub(crate) fn or_timeout(mut self, seconds: f64) -> Self {
        self.common.timeout_seconds.get_or_insert(seconds);
        self
    }

    /// About the most bytes that it needs for so many points. `docs/operations.md` sets this beside measured peaks.
    pub(crate) fn memory(&self, points: usize) -> u64 {
        let net = |(_, method): &(_, Method)| match method {
            Method::Surface(options) => options.net().map_or(0, |[rows, columns]| rows * columns),
            _ => 0,
        };
        let (points, controls) = (
            points as u64,
            self.methods.iter().map(net).max().unwrap_or(0) as u64,
        );
        // The working set grows with the points only until they are thinned.
        (64 << 20) + 100 * points + 1500 * points.min(200_000) + 12_000 * controls
    }

    /// Checks that the recipe can take inputs of these kinds.
    pub(crate) fn accepts(&self, kinds: &[Kind]) -> Result<()> {
        self.suited(kinds).map(drop)
    }

    /// The methods that take such inputs, of which there is at least one.
    fn suited(&self, kinds: &[Kind]) -> Result<Vec<&Method>> {
        let refuse = |why: String| Err(Error::InvalidOption(why));
        let Some(&kind) = kinds.first() else {
            return refuse("there is no input".into());
        };
        let mut suited: Vec<&Method> = self
            .methods
            .iter()
            .filter(|(pipeline, _)| pipeline.input.contains(&kind))
            .map(|(_, method)| method)
            .collect();
        if kinds.len() > 1 {
            suited.retain(|method| {
                matches!(method, Method::Mesh(_) | Method::Merge(_))
                    && kinds.iter().all(|&kind| kind == Kind::Cloud)
            });
            suited.reverse();
            if suited.is_empty() {
                return refuse(format!(
                    "{} inputs were given; only merge and mesh take several, and only clouds",
                    kinds.len()
                ));
            }
        }
        if suited.is_empty() {
            let (name, takes) = (
                self.methods[0].0.name,
                self.methods[0]
                    .0
                    .input
                    .iter()
                    .map(|kind| kind.items())
                    .collect::<Vec<_>>()
                    .join(" or "),
            );
            return refuse(format!(
                "the pipeline or its options mean {name}, which takes {takes}, and the input holds {}",
                kind.items()
            ));
        }
        Ok(suited)
    }
}

/// Runs a recipe on rayon's current pool. The same inputs and recipe give the same geometry, bit for bit,
/// at any thread count.
///
/// ```
/// use scanloft::{Input, Recipe, reconstruct};
///
/// let helicoid = Input::rulings((0..20).map(|k| f64::from(k) / 5.0).map(|t| [[0.0, 0.0, t], [t.cos(), t.sin(), t]]))?;
/// let result = reconstruct(&[helicoid], &Recipe::new("auto", &serde_json::json!({}))?, &())?;
/// assert_eq!(result.pipeline, "ruled");
/// # Ok::<(), scanloft::Error>(())
/// ```
pub fn reconstruct(
    inputs: &[Input],
    recipe: &Recipe,
    observer: &dyn Observer,
) -> Result<Reconstruction> {
    let methods = recipe.suited(&inputs.iter().map(Input::kind).collect::<Vec<_>>())?;
    let tracker = Tracker::new(
        observer,
        recipe
            .common
            .timeout_seconds
            .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
    );
    let mut result = parallel::job(|| {
        dispatch::with_facets(inputs, &methods, recipe.common.seed, &tracker.progress())
    })?;
    result.units = recipe.common.units;
    result.report.seconds = tracker
        .seconds()
        .into_iter()
        .map(|(stage, seconds)| (stage.to_owned(), seconds))
        .collect();
    result
        .warnings
        .splice(0..0, inputs.iter().flat_map(|input| input.warnings.clone()));
    if !recipe.has_units {
        result
            .warnings
            .extend(units::doubt(inputs, result.bounds().diagonal()));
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
