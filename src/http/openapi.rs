//! The API's description, generated from the handlers, and the pages that show it.

use axum::Router;
use axum::http::header;
use axum::routing::get;
use serde_json::{Map, Value, json};
use utoipa::openapi::{OpenApi as Spec, RefOr, Schema};
use utoipa::{OpenApi, PartialSchema, ToSchema};
use utoipa_swagger_ui::{Config, SwaggerUi};

use super::problem::MEDIA_TYPE;
use crate::jobs::Problem;
use crate::pipeline::{Format, Listing};

#[derive(OpenApi)]
#[openapi(
    info(title = "scanloft", description = "Turns 3D scans into CAD surfaces and meshes."),
    tags(
        (
            name = "results",
            description = "From a file to a result in one call, and the results of jobs."
        ),
        (
            name = "inputs",
            description = "Uploads, kept so that other options need no second upload."
        ),
        (name = "jobs", description = "Queued work and its progress."),
        (name = "service", description = "What the service can do, and how it is."),
    ),
    components(schemas(Problem))
)]
struct Outline;

pub fn outline() -> Spec {
    Outline::openapi()
}

/// Stands for the options in the description. [`completed`] fills it in from the pipelines.
pub struct Options;

impl PartialSchema for Options {
    fn schema() -> RefOr<Schema> {
        utoipa::openapi::Object::new().into()
    }
}

impl ToSchema for Options {}

/// Adds what holds for many routes at once: the errors, the keys, the export formats and the
/// pipelines' options.
fn completed(spec: &Spec) -> Value {
    let mut spec = json!(spec);
    for methods in members(&mut spec["paths"]) {
        for operation in members(methods) {
            complete_operation(operation);
        }
    }

    let components = &mut spec["components"];
    components["responses"]["Problem"] = json!({
        "description": "An error.",
        "content": {
            MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}},
        },
    });
    components["securitySchemes"] = json!({
        "key": {
            "type": "http",
            "scheme": "bearer",
            "description": "An API key, if the service has any.",
        },
        "token": {
            "type": "apiKey",
            "in": "query",
            "name": "token",
            "description": "Reads one job. Its links hold it.",
        },
    });
    describe_options(&mut components["schemas"]);
    spec["webhooks"] = json!({"job": {"post": webhook()}});
    spec
}

fn webhook() -> Value {
    let header = |name: &str| json!({"name": name, "in": "header", "required": true, "schema": {"type": "string"}});
    let message = json!({
        "type": "object",
        "required": ["type", "timestamp", "data"],
        "properties": {
            "type": {"enum": ["job.succeeded", "job.failed", "job.canceled"]},
            "timestamp": {"type": "string", "format": "date-time"},
            "data": {"$ref": "#/components/schemas/Job"},
        },
    });
    json!({
        "summary": "A job has ended",
        "description": "Sent to a submission's `webhook` at least once, signed as Standard \
            Webhooks 1.0 has it. All tries have one `webhook-id`.",
        "operationId": "job_ended",
        "parameters": (["webhook-id", "webhook-timestamp", "webhook-signature"].map(header)),
        "requestBody": {"required": true, "content": {"application/json": {"schema": message}}},
        "responses": {
            "2XX": {"description": "It is taken."},
            "410": {"description": "It is not wanted, and is not sent again."},
        },
    })
}

/// The values of an object. Anything else has none.
fn members(value: &mut Value) -> impl Iterator<Item = &mut Value> {
    value.as_object_mut().into_iter().flat_map(Map::values_mut)
}

fn complete_operation(operation: &mut Value) {
    operation["security"] = match operation["operationId"].as_str() {
        Some("alive" | "ready" | "discover_uploads") => json!([]),
        Some("get_job" | "follow_job" | "get_result" | "get_deviations") => {
            json!([{"key": []}, {"token": []}, {}])
        }
        _ => json!([{"key": []}, {}]),
    };

    let responses = &mut operation["responses"];
    responses["default"] = json!({"$ref": "#/components/responses/Problem"});

    let schema = &responses["200"]["content"]["application/json"]["schema"];
    if schema["$ref"] == "#/components/schemas/Reconstruction" {
        for format in Format::all().skip(1) {
            responses["200"]["content"][format.media_type()] = json!({});
        }
    }
}

/// Adds a schema for each pipeline's options, and makes [`Options`] any of them.
fn describe_options(schemas: &mut Value) {
    schemas["Options"] = json!({"anyOf": []});
    for pipeline in Listing::specific() {
        let name = format!("{}_options", pipeline.name);
        if let Some(choices) = schemas["Options"]["anyOf"].as_array_mut() {
            choices.push(json!({"$ref": format!("#/components/schemas/{name}")}));
        }
        schemas[name] = pipeline.options().into_json();
    }
}

/// `/openapi.yaml`, and `/docs`, which loads nothing from other hosts.
pub fn pages<S: Clone + Send + Sync + 'static>(spec: Spec) -> Router<S> {
    let yaml = yaml_serde::to_string(&completed(&spec)).unwrap_or_default();
    let headers = [(header::CONTENT_TYPE, "application/yaml")];
    let config = Config::from("../openapi.yaml").validator_url("none");

    Router::new()
        .route("/openapi.yaml", get((headers, bytes::Bytes::from(yaml))))
        .merge(SwaggerUi::new("/docs").config(config))
}
