//! The JSON Schema of a pipeline's options, and checking given options against it.

use serde_json::{Map, Value, json};
use utoipa::PartialSchema;

use super::Given;
use crate::error::{Error, Result, likeliest, quoted};

/// The JSON Schema of each option of a pipeline.
pub struct Schema(Map<String, Value>);

impl Schema {
    pub fn of<T: PartialSchema>() -> Self {
        let mut schema = json!(T::schema());
        let mut options = Map::new();
        if let Value::Object(properties) = schema["properties"].take() {
            for (name, property) in properties {
                options.insert(name, flattened(property));
            }
        }
        Self(options)
    }

    /// Where several have an option, the first describes it.
    pub fn union(schemas: impl IntoIterator<Item = Self>) -> Self {
        let mut all = Map::new();
        for schema in schemas {
            add_missing(&mut all, schema.0);
        }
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
        let hint = match likeliest(unknown, self.names()) {
            Some(name) => format!(" did you mean {name}?"),
            None => String::new(),
        };
        let names = self.names().collect::<Vec<_>>().join(", ");
        Err(Error::InvalidOption(format!(
            "unknown option {};{hint} {pipeline} takes {names}",
            quoted(unknown)
        )))
    }

    /// Checks the ranges of options whose names are known. Types are left to [`super::parse`].
    pub fn check_ranges(&self, given: &Given) -> Result<()> {
        for (name, value) in given {
            check_range(name, value, &self.0[name])?;
        }
        Ok(())
    }
}

/// Adds the entries of `more` whose keys `fields` lacks.
fn add_missing(fields: &mut Map<String, Value>, more: Map<String, Value>) {
    for (key, value) in more {
        fields.entry(key).or_insert(value);
    }
}

/// An option's schema as one plain object. "Or null" is taken out: leaving an option out says the
/// same.
fn flattened(schema: Value) -> Value {
    let Value::Object(mut fields) = schema else {
        return schema;
    };
    fields.retain(|_, value| !value.is_null());
    if let Some(Value::Array(types)) = fields.get("type") {
        let not_null = types.iter().find(|name| *name != "null").cloned();
        fields.insert("type".into(), not_null.unwrap_or_default());
    }

    for part in take_parts(&mut fields) {
        if let Value::Object(part) = flattened(part) {
            add_missing(&mut fields, part);
        }
    }
    fields.into()
}

/// Takes out the schemas that `fields` nests and that always apply: those of `allOf`, and that of a
/// `oneOf` whose only other choice is null.
fn take_parts(fields: &mut Map<String, Value>) -> Vec<Value> {
    let mut parts = Vec::new();
    if let Some(Value::Array(mut all)) = fields.shift_remove("allOf") {
        // The field's own description comes last, in a part that claims to be an object.
        for part in all.iter_mut().skip(1).filter_map(Value::as_object_mut) {
            part.shift_remove("type");
        }
        parts.extend(all.into_iter().rev());
    }

    if let Some(Value::Array(mut choices)) = fields.shift_remove("oneOf") {
        choices.retain(|choice| choice["type"] != "null");
        if choices.len() == 1 {
            parts.append(&mut choices);
        } else {
            fields.insert("oneOf".into(), choices.into());
        }
    }
    parts
}

fn check_range(name: &str, value: &Value, schema: &Value) -> Result<()> {
    if let Value::Array(items) = value {
        for item in items {
            check_range(name, item, &schema["items"])?;
        }
        return Ok(());
    }
    let Some(number) = value.as_f64() else {
        return Ok(());
    };

    let refuse = |words: &str, limit: f64| {
        Err(Error::InvalidOption(format!(
            "option {name} must be {words} {limit}, not {value}"
        )))
    };
    if let Some(limit) = schema["minimum"].as_f64()
        && number < limit
    {
        return refuse("at least", limit);
    }
    if let Some(limit) = schema["exclusiveMinimum"].as_f64()
        && number <= limit
    {
        return refuse("more than", limit);
    }
    if let Some(limit) = schema["maximum"].as_f64()
        && number > limit
    {
        return refuse("at most", limit);
    }
    Ok(())
}
