//! `/v1/pipelines`

use axum::Json;
use serde::Serialize;
use serde_json::Value;
use utoipa::ToSchema;

use crate::geometry::input::Kind;
use crate::jobs::Tenant;
use crate::pipeline::PIPELINES;

#[derive(Serialize, ToSchema)]
pub struct Pipelines {
    items: Vec<Pipeline>,
}

#[derive(Serialize, ToSchema)]
struct Pipeline {
    name: &'static str,
    description: &'static str,
    /// The kinds of input that it takes.
    input: Vec<Kind>,
    /// The JSON Schema of its options.
    #[schema(value_type = Object)]
    options: Value,
}

/// List the pipelines and their options
#[utoipa::path(
    get,
    path = "/v1/pipelines",
    tag = "service",
    operation_id = "list_pipelines",
    responses((status = 200, description = "The pipelines.", body = Pipelines)),
)]
pub async fn list(_: Tenant) -> Json<Pipelines> {
    let items = PIPELINES.iter().map(|pipeline| Pipeline {
        name: pipeline.name,
        description: pipeline.description,
        input: pipeline.input.to_vec(),
        options: pipeline.options().into_json(),
    });
    Json(Pipelines {
        items: items.collect(),
    })
}
