//! The API's description, generated from the handlers, and the pages that show it.

use axum::Router;
use axum::http::header;
use axum::routing::get;
use serde_json::{Value, json};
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
        (name = "results", description = "From a file to a result in one call, and the results of jobs."),
        (name = "inputs", description = "Uploads, kept so that other options need no second upload."),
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

/// Adds what holds for many routes at once: the errors, the keys, the export formats and the pipelines' options.
fn completed(spec: &Spec) -> Value {
    let mut spec = json!(spec);
    let problem = json!({"description": "An error.", "content": {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}});
    let paths = spec["paths"]
        .as_object_mut()
        .into_iter()
        .flat_map(|paths| paths.values_mut());
    for operation in paths
        .filter_map(Value::as_object_mut)
        .flat_map(|methods| methods.values_mut())
    {
        operation["security"] = match operation["operationId"].as_str() {
            Some("alive" | "ready") => json!([]),
            Some("get_job" | "follow_job" | "get_result" | "get_deviations") => {
                json!([{"key": []}, {"token": []}, {}])
            }
            _ => json!([{"key": []}, {}]),
        };
        operation["responses"]["default"] = json!({"$ref": "#/components/responses/Problem"});
        if operation["responses"]["200"]["content"]["application/json"]["schema"]["$ref"]
            == "#/components/schemas/Reconstruction"
        {
            Format::all().skip(1).for_each(|format| {
                operation["responses"]["200"]["content"][format.media_type()] = json!({})
            });
        }
    }
    spec["components"]["responses"]["Problem"] = problem;
    spec["components"]["securitySchemes"] = json!({
        "key": {"type": "http", "scheme": "bearer", "description": "An API key, if the service has any."},
        "token": {"type": "apiKey", "in": "query", "name": "token", "description": "Reads one job. Its links hold it."},
    });
    let schemas = &mut spec["components"]["schemas"];
    schemas["Options"] = json!({"anyOf": []});
    for pipeline in Listing::specific() {
        let name = format!("{}_options", pipeline.name);
        schemas["Options"]["anyOf"]
            .as_array_mut()
            .into_iter()
            .for_each(|all| all.push(json!({"$ref": format!("#/components/schemas/{name}")})));
        schemas[name] = pipeline.options().into_json();
    }
    spec
}

/// `/openapi.yaml`, and `/docs`, which loads nothing from other hosts.
pub fn pages<S: Clone + Send + Sync + 'static>(spec: Spec) -> Router<S> {
    let yaml = yaml_serde::to_string(&completed(&spec)).unwrap_or_default();
    let browser =
        SwaggerUi::new("/docs").config(Config::from("../openapi.yaml").validator_url("none"));
    Router::new()
        .route(
            "/openapi.yaml",
            get((
                [(header::CONTENT_TYPE, "application/yaml")],
                bytes::Bytes::from(yaml),
            )),
        )
        .merge(browser)
}
