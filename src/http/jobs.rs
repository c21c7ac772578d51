//! `/v1/jobs`

use axum::Json;
use axum::extract::State;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::Shared;
use super::request::{Id, Paging, Query, Wait, to_the_end};
use super::submission::{FormSubmission, IdempotencyKey, JsonSubmission};
use crate::jobs::{Job, Outcome, Owned, Page, Service, Status, Submission, Tenant};

/// A job, with its links.
#[derive(Serialize, ToSchema)]
#[schema(as = Job)]
pub struct Linked {
    #[serde(flatten)]
    #[schema(inline)]
    job: Job,
    links: Links,
}

/// With API keys, `events` and `result` hold a token that reads this job, for `EventSource` and download links.
#[derive(Serialize, ToSchema)]
struct Links {
    #[serde(rename = "self")]
    own: String,
    events: String,
    cancel: String,
    result: String,
}

impl Linked {
    pub fn new(job: Job, tenant: &Tenant, service: &Service) -> Self {
        let (own, token) = (
            format!("/v1/jobs/{}", job.id),
            token(&tenant.owning(job.id), service),
        );
        let [events, result] = ["events", "result"]
            .map(|part| format!("{own}/{part}{}", token.as_deref().unwrap_or_default()));
        Self {
            job,
            links: Links {
                events,
                result,
                cancel: format!("{own}/cancel"),
                own,
            },
        }
    }
}

/// The query that opens a job to whoever cannot send a key, where keys are needed.
fn token(job: &Owned, service: &Service) -> Option<String> {
    service
        .has_keys()
        .then(|| format!("?token={}", service.token(job)))
}

/// Submit a job
///
/// The job is on disk when the answer comes.
#[utoipa::path(post, path = "/v1/jobs", tag = "jobs", operation_id = "submit_job", params(Wait, IdempotencyKey),
    request_body(content((FormSubmission = "multipart/form-data"), (JsonSubmission = "application/json"))),
    responses((status = 202, description = "The job is accepted.", body = Linked),
        (status = 200, description = "The job ended within the time that `Prefer` gave.", body = Linked)))]
pub async fn submit(
    State(service): Shared,
    Wait(patience): Wait,
    submission: Submission,
) -> Outcome<impl IntoResponse> {
    let (submitter, tenant) = (service.clone(), submission.tenant.clone());
    let mut job = to_the_end(async move { submitter.submit(submission).await }).await?;
    if !patience.is_zero() {
        job = service
            .wait_for(&tenant.owning(job.id), patience)
            .await
            .unwrap_or(job);
    }
    let status = if job.status.has_ended() && !patience.is_zero() {
        StatusCode::OK
    } else {
        StatusCode::ACCEPTED
    };
    let job = Linked::new(job, &tenant, &service);
    Ok((
        status,
        [(header::LOCATION, job.links.own.clone())],
        Json(job),
    ))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Filter {
    /// Only jobs with this status.
    #[param(inline)]
    status: Option<Status>,
}

/// List jobs
#[utoipa::path(get, path = "/v1/jobs", tag = "jobs", operation_id = "list_jobs", params(Filter, Paging),
    responses((status = 200, description = "Newest first.", body = inline(Page<Linked>))))]
pub async fn list(
    State(service): Shared,
    tenant: Tenant,
    Query(filter): Query<Filter>,
    Query(paging): Query<Paging>,
) -> Outcome<Json<Page<Linked>>> {
    let Page { items, next } = service
        .jobs(&tenant, filter.status, paging.cursor, paging.limit()?)
        .await?;
    Ok(Json(Page {
        items: items
            .into_iter()
            .map(|job| Linked::new(job, &tenant, &service))
            .collect(),
        next,
    }))
}

/// Get a job
#[utoipa::path(get, path = "/v1/jobs/{id}", tag = "jobs", operation_id = "get_job", params(Id, Wait),
    responses((status = 200, description = "The job.", body = Linked)))]
pub async fn show(
    State(service): Shared,
    job: Owned,
    Wait(patience): Wait,
) -> Outcome<Json<Linked>> {
    Ok(Json(Linked::new(
        service.wait_for(&job, patience).await?,
        &job.tenant,
        &service,
    )))
}

/// Cancel a job
///
/// The computation stops within a second. A job that has ended stays as it is.
#[utoipa::path(post, path = "/v1/jobs/{id}/cancel", tag = "jobs", operation_id = "cancel_job", params(Id),
    responses((status = 200, description = "The job.", body = Linked)))]
pub async fn cancel(State(service): Shared, job: Owned) -> Outcome<Json<Linked>> {
    Ok(Json(Linked::new(
        service.cancel(&job).await?,
        &job.tenant,
        &service,
    )))
}

/// Delete a job
///
/// Cancels the job, and removes it and its result. Its inputs stay.
#[utoipa::path(delete, path = "/v1/jobs/{id}", tag = "jobs", operation_id = "delete_job", params(Id),
    responses((status = 204, description = "It is gone.")))]
pub async fn delete(State(service): Shared, job: Owned) -> Outcome<StatusCode> {
    to_the_end(async move { service.delete_job(&job).await })
        .await
        .map(|()| StatusCode::NO_CONTENT)
}
