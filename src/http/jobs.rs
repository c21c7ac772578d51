//! `/v1/jobs`

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;

use super::Shared;
use super::download;
use super::request::{Id, Paging, Query, Wait, to_the_end};
use super::submission::{FormSubmission, IdempotencyKey, JsonSubmission};
use crate::jobs::{Linked, Outcome, Owned, Page, Status, Submission, Tenant, blocking};

/// Submit a job
///
/// The job is on disk when the answer comes.
#[utoipa::path(
    post,
    path = "/v1/jobs",
    tag = "jobs",
    operation_id = "submit_job",
    params(Wait, IdempotencyKey),
    request_body(
        content((FormSubmission = "multipart/form-data"), (JsonSubmission = "application/json")),
    ),
    responses(
        (status = 202, description = "The job is accepted.", body = Linked),
        (
            status = 200,
            description = "The job ended within the time that `Prefer` gave.",
            body = Linked,
        ),
    ),
)]
pub async fn submit(
    State(service): Shared,
    Wait(patience): Wait,
    submission: Submission,
) -> Outcome<impl IntoResponse> {
    let submitter = service.clone();
    let tenant = submission.tenant.clone();
    let mut job = to_the_end(async move { submitter.submit(submission).await }).await?;

    let mut status = StatusCode::ACCEPTED;
    if !patience.is_zero() {
        let owned = tenant.owning(job.id);
        job = service.wait_for(&owned, patience).await.unwrap_or(job);
        if job.status.has_ended() {
            status = StatusCode::OK;
        }
    }

    let job = Linked::new(job, &tenant, &service);
    let headers = [(header::LOCATION, job.links.own.clone())];
    Ok((status, headers, Json(job)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    /// Only jobs with this status.
    #[param(inline)]
    status: Option<Status>,
}

/// List jobs
///
/// A page of large jobs may have fewer than `limit`; only a `next` of null is the end.
#[utoipa::path(
    get,
    path = "/v1/jobs",
    tag = "jobs",
    operation_id = "list_jobs",
    params(Filter, Paging),
    responses((status = 200, description = "Newest first.", body = inline(Page<Linked>))),
)]
pub async fn list(
    State(service): Shared,
    tenant: Tenant,
    Query(filter): Query<Filter>,
    Query(paging): Query<Paging>,
) -> Outcome<Response> {
    let (Page { items, next }, memory) = service
        .jobs(&tenant, filter.status, paging.cursor, paging.limit()?)
        .await?;
    let items: Vec<Linked> = items
        .into_iter()
        .map(|job| Linked::new(job, &tenant, &service))
        .collect();
    let write = move || service.set_aside_json(&Page { items, next });
    let content = blocking(|| memory.during(write)).await?;
    download::json(content).await
}

/// Get a job
#[utoipa::path(
    get,
    path = "/v1/jobs/{id}",
    tag = "jobs",
    operation_id = "get_job",
    params(Id, Wait),
    responses((status = 200, description = "The job.", body = Linked)),
)]
pub async fn show(
    State(service): Shared,
    job: Owned,
    Wait(patience): Wait,
) -> Outcome<Json<Linked>> {
    let latest = service.wait_for(&job, patience).await?;
    Ok(Json(Linked::new(latest, &job.tenant, &service)))
}

/// Cancel a job
///
/// The computation stops within a second. A job that has ended stays as it is.
#[utoipa::path(
    post,
    path = "/v1/jobs/{id}/cancel",
    tag = "jobs",
    operation_id = "cancel_job",
    params(Id),
    responses((status = 200, description = "The job.", body = Linked)),
)]
pub async fn cancel(State(service): Shared, job: Owned) -> Outcome<Json<Linked>> {
    let ended = service.cancel(&job).await?;
    Ok(Json(Linked::new(ended, &job.tenant, &service)))
}

/// Delete a job
///
/// Cancels the job, and removes it and its result. Its inputs stay.
#[utoipa::path(
    delete,
    path = "/v1/jobs/{id}",
    tag = "jobs",
    operation_id = "delete_job",
    params(Id),
    responses((status = 204, description = "It is gone.")),
)]
pub async fn delete(State(service): Shared, job: Owned) -> Outcome<StatusCode> {
    to_the_end(async move { service.delete_job(&job).await }).await?;
    Ok(StatusCode::NO_CONTENT)
}
