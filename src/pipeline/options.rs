//! Options that several pipelines share, and how a struct of options becomes its schema, checks and parser.

use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};
use utoipa::openapi::schema::{ObjectBuilder, OneOfBuilder, Type};
use utoipa::{PartialSchema, ToSchema};

use crate::error::{Error, Result, likeliest, quoted};
use crate::formats::write::Units;
use crate::geometry::bounds::Bounds;
use crate::methods::prepare::Scan;

/// The share of the points that may miss the tolerance, unless the user says otherwise.
pub const OUTLIER_SHARE: f64 = 0.005;

/// Options as a user gave them, by name.
pub type Given = Map<String, Value>;

/// What every pipeline takes.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
#[serde(default)]
pub struct Common {
    /// The unit of the coordinates: a label that CAD files carry. Nothing is scaled.
    #[schema(inline, default = "mm")]
    pub units: Units,
    /// Seeds the methods that draw random numbers.
    #[schema(default = 0)]
    pub seed: u64,
    /// The job fails once it has run this long. A service has a default and a ceiling for it.
    #[schema(exclusive_minimum = 0)]
    pub timeout_seconds: Option<f64>,
}

/// A length, or a share of the bounding-box diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Value")]
pub enum Tolerance {
    Length(f64),
    Share(f64),
}

impl Tolerance {
    /// As a length, for an input whose diagonal is `size`.
    pub fn length(self, size: f64) -> f64 {
        match self {
            Self::Length(length) => length,
            Self::Share(share) => share * size,
        }
    }

    /// The normalised length to aim for on a scan. By default it clears the noise, tails and all, and is
    /// 0.01% of the size for a clean cloud.
    pub fn for_scan(given: Option<Self>, scan: &Scan) -> f64 {
        let unit = scan.normalisation.unit;
        let default = (1e-4 * scan.size)
            .max(4.0 * scan.noise.deviation)
            .max(1.25 * scan.noise.tail);
        given.map_or(default, |given| given.length(scan.size * unit) / unit)
    }
}

impl TryFrom<Value> for Tolerance {
    type Error = &'static str;

    fn try_from(value: Value) -> Result<Self, Self::Error> {
        let percent = || {
            value
                .as_str()?
                .strip_suffix('%')?
                .trim()
                .parse::<f64>()
                .ok()
        };
        let tolerance = value
            .as_f64()
            .map(Self::Length)
            .or_else(|| percent().map(|percent| Self::Share(percent / 100.0)));
        let usable = |tolerance: &Self| (0.0..1e100).contains(&tolerance.length(1.0));
        tolerance.filter(usable).ok_or("expected a length such as 0.1, or a share of the size such as \"0.1%\", and not negative")
    }
}

impl PartialSchema for Tolerance {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        let length = ObjectBuilder::new()
            .schema_type(Type::Number)
            .minimum(Some(0));
        let share = ObjectBuilder::new()
            .schema_type(Type::String)
            .pattern(Some(r"^[0-9.eE+-]+ *%$"));
        OneOfBuilder::new().item(length).item(share).into()
    }
}

impl ToSchema for Tolerance {}

/// The JSON Schema of each option of a pipeline.
pub struct Schema(Map<String, Value>);

impl Schema {
    pub fn of<T: PartialSchema>() -> Self {
        let mut schema = json!(T::schema());
        let properties = schema["properties"]
            .as_object_mut()
            .map(std::mem::take)
            .unwrap_or_default();
        Self(
            properties
                .into_iter()
                .map(|(name, property)| (name, flattened(property)))
                .collect(),
        )
    }

    /// Where several have an option, the first describes it.
    pub fn union(schemas: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Map::new();
        schemas
            .into_iter()
            .flat_map(|schema| schema.0)
            .for_each(|(name, property)| _ = all.entry(name).or_insert(property));
        Self(all)
    }

    pub fn into_json(self) -> Value {
        json!({"type": "object", "properties": self.0, "additionalProperties": false})
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub fn check_names(&self, given: &Given, pipeline: &str) -> Result<()> {
        let Some(unknown) = given.keys().find(|name| !self.0.contains_key(*name)) else {
            return Ok(());
        };
        let hint = likeliest(unknown, self.names())
            .map_or_else(String::new, |name| format!(" did you mean {name}?"));
        let names = self.names().collect::<Vec<_>>().join(", ");
        Err(Error::InvalidOption(format!(
            "unknown option {};{hint} {pipeline} takes {names}",
            quoted(unknown)
        )))
    }

    /// Checks the ranges of options whose names are known. Types are left to [`parse`].
    pub fn check_ranges(&self, given: &Given) -> Result<()> {
        for (name, value) in given {
            check_range(name, value, &self.0[name])?;
        }
        Ok(())
    }
}

/// An option's schema as one plain object. "Or null" is taken out: leaving an option out says the same.
fn flattened(schema: Value) -> Value {
    let Value::Object(mut fields) = schema else {
        return schema;
    };
    fields.retain(|_, value| !value.is_null());
    if let Some(Value::Array(types)) = fields.get("type") {
        fields.insert(
            "type".into(),
            types
                .iter()
                .find(|name| *name != "null")
                .cloned()
                .unwrap_or_default(),
        );
    }
    let mut parts = Vec::new();
    if let Some(Value::Array(all)) = fields.shift_remove("allOf") {
        // The field's own description comes last, in a part that claims to be an object.
        parts.extend(all.into_iter().enumerate().rev().map(|(index, mut part)| {
            part.as_object_mut()
                .filter(|_| index > 0)
                .map(|part| part.shift_remove("type"));
            part
        }));
    }
    if let Some(Value::Array(mut choices)) = fields.shift_remove("oneOf") {
        choices.retain(|choice| choice["type"] != "null");
        match choices.len() {
            1 => parts.append(&mut choices),
            _ => _ = fields.insert("oneOf".into(), choices.into()),
        }
    }
    for part in parts.into_iter().map(flattened) {
        part.as_object()
            .into_iter()
            .flatten()
            .for_each(|(key, value)| _ = fields.entry(key).or_insert_with(|| value.clone()));
    }
    fields.into()
}

fn check_range(name: &str, value: &Value, schema: &Value) -> Result<()> {
    if let Value::Array(items) = value {
        return items
            .iter()
            .try_for_each(|item| check_range(name, item, &schema["items"]));
    }
    let Some(number) = value.as_f64() else {
        return Ok(());
    };
    let broken = |key: &str, words: &'static str, holds: fn(&f64, &f64) -> bool| {
        Some((
            words,
            schema[key]
                .as_f64()
                .filter(|limit| !holds(&number, limit))?,
        ))
    };
    let fault = broken("minimum", "at least", f64::ge)
        .or(broken("exclusiveMinimum", "more than", f64::gt))
        .or(broken("maximum", "at most", f64::le));
    fault.map_or(Ok(()), |(words, limit)| {
        Err(Error::InvalidOption(format!(
            "option {name} must be {words} {limit}, not {value}"
        )))
    })
}

pub fn parse<T: DeserializeOwned>(given: &Given) -> Result<T> {
    serde_path_to_error::deserialize(given).map_err(|error| {
        Error::InvalidOption(format!("option {}: {}", error.path(), error.inner()))
    })
}

/// A value as a form field or the command line gives it: JSON if it parses, and a string if not.
pub fn from_text(text: &str) -> Value {
    serde_json::from_str(text).unwrap_or_else(|_| text.into())
}

/// A box with some room in it.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(try_from = "Corners")]
pub struct RegionOfInterest(pub Bounds<3>);

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Corners {
    #[schema(min_items = 3, max_items = 3)]
    min: [f64; 3],
    #[schema(min_items = 3, max_items = 3)]
    max: [f64; 3],
}

impl TryFrom<Corners> for RegionOfInterest {
    type Error = &'static str;

    fn try_from(corners: Corners) -> Result<Self, Self::Error> {
        let bounds = Bounds {
            min: corners.min.into(),
            max: corners.max.into(),
        };
        (bounds.min < bounds.max)
            .then_some(Self(bounds))
            .ok_or("each coordinate of max must be greater than that of min")
    }
}

impl PartialSchema for RegionOfInterest {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        Corners::schema()
    }
}

impl ToSchema for RegionOfInterest {}

/// A count along one direction of a net, with its limits.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Side<const LEAST: usize = 2, const MOST: usize = 300>(pub usize);

impl<const LEAST: usize, const MOST: usize> PartialSchema for Side<LEAST, MOST> {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        ObjectBuilder::new()
            .schema_type(Type::Integer)
            .minimum(Some(LEAST))
            .maximum(Some(MOST))
            .into()
    }
}

impl<const LEAST: usize, const MOST: usize> ToSchema for Side<LEAST, MOST> {}
