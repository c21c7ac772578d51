//! `/v1/inputs`

use axum::Json;
use axum::extract::{Request, State};
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::Shared;
use super::request::{Id, Paging, Query, to_the_end};
use super::upload::{Form, Intake, Received, is_form};
use crate::error::quoted;
use crate::formats::read::{ReadOptions, parse_pitch};
use crate::geometry::input::Kind;
use crate::jobs::{Code, InputRecord, Outcome, Owned, Page, Tenant, Upload};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct UploadQuery {
    /// What the file holds. Without it that is points, unless a header or a JSON key says otherwise.
    #[param(inline)]
    kind: Option<Kind>,
    /// The columns of a table that hold the coordinates, by name or by number from 1, such as `2,3,4`.
    columns: Option<String>,
    /// Reads a bare matrix of heights, with these steps along x and y: `dx,dy`, or one number.
    pitch: Option<String>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it only describes the form")]
struct UploadForm {
    #[schema(value_type = String, format = Binary, content_media_type = "application/octet-stream")]
    file: (),
}

/// Upload an input
///
/// The body is the file itself, or a form with the field `file`. Its format is told by content.
#[utoipa::path(
    post,
    path = "/v1/inputs",
    tag = "inputs",
    operation_id = "upload_input",
    params(UploadQuery),
    request_body(content((UploadForm = "multipart/form-data"), ("application/octet-stream"))),
    responses((status = 201, description = "The file was read and stored.", body = InputRecord)),
)]
pub async fn upload(
    State(service): Shared,
    tenant: Tenant,
    Query(query): Query<UploadQuery>,
    request: Request,
) -> Outcome<impl IntoResponse> {
    let mut intake = Intake::new(&service, request.headers())?;
    let kinds = match query.kind {
        Some(kind) => vec![kind],
        None => ReadOptions::default().kinds,
    };
    let mut columns = query.columns;
    let mut pitch = query.pitch;

    let received = if is_form(request.headers()) {
        let mut form = intake.form(request).await?;
        columns = columns.or(form.take("columns"));
        pitch = pitch.or(form.take("pitch"));
        only_file(form)?
    } else {
        let file = intake.spool(request.into_body().into_data_stream()).await?;
        Received { name: None, file }
    };

    let upload = Upload {
        file: received.file,
        name: received.name,
        kinds,
        columns,
        pitch: pitch.as_deref().map(parse_pitch).transpose()?,
    };
    let input = to_the_end(async move { service.add_input(&tenant, upload).await }).await?;

    let headers = [(header::LOCATION, format!("/v1/inputs/{}", input.id))];
    Ok((StatusCode::CREATED, headers, Json(input)))
}

/// The file of a form that holds one file and nothing else.
fn only_file(mut form: Form) -> Outcome<Received> {
    if let Some((name, _)) = form.fields.first() {
        return Err(Code::InvalidOption.because(format!(
            "an upload has no field {}; kind goes in the query, and options with the job",
            quoted(name)
        )));
    }
    if form.files.len() != 1 {
        return Err(Code::InvalidOption.because("upload one file at a time"));
    }
    Ok(form.files.remove(0))
}

/// List inputs
#[utoipa::path(
    get,
    path = "/v1/inputs",
    tag = "inputs",
    operation_id = "list_inputs",
    params(Paging),
    responses((status = 200, description = "Newest first.", body = inline(Page<InputRecord>))),
)]
pub async fn list(
    State(service): Shared,
    tenant: Tenant,
    Query(paging): Query<Paging>,
) -> Outcome<Json<Page<InputRecord>>> {
    service
        .inputs(&tenant, paging.cursor, paging.limit()?)
        .await
        .map(Json)
}

/// Get an input
#[utoipa::path(
    get,
    path = "/v1/inputs/{id}",
    tag = "inputs",
    operation_id = "get_input",
    params(Id),
    responses((status = 200, description = "The input.", body = InputRecord)),
)]
pub async fn show(State(service): Shared, input: Owned) -> Outcome<Json<InputRecord>> {
    service.input(&input).await.map(Json)
}

/// Delete an input
///
/// While a job that has not ended needs it, the answer is 409.
#[utoipa::path(
    delete,
    path = "/v1/inputs/{id}",
    tag = "inputs",
    operation_id = "delete_input",
    params(Id),
    responses((status = 204, description = "It is gone.")),
)]
pub async fn delete(State(service): Shared, input: Owned) -> Outcome<StatusCode> {
    to_the_end(async move { service.delete_input(&input).await }).await?;
    Ok(StatusCode::NO_CONTENT)
}
