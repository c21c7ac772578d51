//! Options that several pipelines share, and how a struct of options becomes its schema, checks and
//! parser.

mod schema;
mod tolerance;

pub use schema::Schema;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};
pub use tolerance::{LOOSEST_DEFAULT, Tolerance};
use utoipa::openapi::schema::{ObjectBuilder, Type};
use utoipa::{PartialSchema, ToSchema};

use super::intake::Isolate;
use crate::error::{Error, Result};
use crate::formats::write::Units;
use crate::geometry::bounds::Bounds;

/// The share of the points that may miss the tolerance, unless the user says otherwise.
pub const OUTLIER_SHARE: f64 = 0.005;

/// Options as a user gave them, by name.
pub type Given = Map<String, Value>;

/// What every pipeline takes.
#[derive(Clone, Debug, Default, Deserialize, ToSchema)]
pub struct Common {
    /// The unit of the coordinates: a label that CAD files carry. Nothing is scaled.
    #[serde(default)]
    #[schema(inline, default = "mm")]
    pub units: Units,
    /// Seeds the methods that draw random numbers.
    #[serde(default)]
    #[schema(default = 0)]
    pub seed: u64,
    /// The job fails once it has run this long. A service has a default and a ceiling for it.
    #[schema(exclusive_minimum = 0)]
    pub timeout_seconds: Option<f64>,
    /// Keeps only the points in this box, in the result's frame.
    #[schema(inline)]
    pub crop: Option<RegionOfInterest>,
    /// The classes of a LAS file to keep, such as [2] for ground. By default all are but the noise classes 7 and 18. Withheld points never are.
    #[schema(value_type = Option<Vec<u32>>, min_items = 1)]
    #[serde(default, deserialize_with = "one_or_more")]
    pub classes: Option<Vec<u8>>,
    /// For a scan with a table or a floor: `largest` keeps only the biggest thing that stands on it, and `all` all that do. The default is `none`, but for `solid` it is `largest` where a table is seen.
    #[schema(inline)]
    pub isolate: Option<Isolate>,
}

/// A list of classes, or one by itself.
fn one_or_more<'de, D: Deserializer<'de>>(given: D) -> Result<Option<Vec<u8>>, D::Error> {
    let list = match Value::deserialize(given)? {
        Value::Array(list) => list,
        one => vec![one],
    };
    match serde_json::from_value::<Vec<u8>>(list.into()) {
        Ok(classes) if !classes.is_empty() => Ok(Some(classes)),
        _ => Err(serde::de::Error::custom(
            "expected a list of classes from 0 to 255, such as [2] or [2,9]",
        )),
    }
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
        if bounds.min < bounds.max {
            Ok(Self(bounds))
        } else {
            Err("each coordinate of max must be greater than that of min")
        }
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
