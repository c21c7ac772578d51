//! `/v1/reconstruct`

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::HeaderMap;
use axum::response::Response;

use super::Shared;
use super::request::{Query, to_the_end};
use super::results::{Export, file};
use super::submission::{FormSubmission, IdempotencyKey, JsonSubmission};
use crate::jobs::{Code, Outcome, Owned, Service, Status, Submission};
use crate::pipeline::{Listing, Reconstruction};

/// Reconstruct in one call
///
/// Submits a job, waits for it, and answers with its result or its error. Hanging up cancels the job, unless it
/// has an `Idempotency-Key`: the same call then takes it up again.
#[utoipa::path(
    post,
    path = "/v1/reconstruct",
    tag = "results",
    operation_id = "reconstruct",
    params(Export, IdempotencyKey),
    request_body(
        content((FormSubmission = "multipart/form-data"), (JsonSubmission = "application/json")),
    ),
    responses(
        (
            status = 200,
            description = "The result. `Content-Location` says where it stays.",
            body = Reconstruction,
        ),
    ),
)]
pub async fn reconstruct(
    State(service): Shared,
    Query(export): Query<Export>,
    mut submission: Submission,
) -> Outcome<Response> {
    let format = export.format()?;
    format.suits(Listing::named(&submission.order.pipeline)?)?;
    submission.order.format = Some(format);

    let mut guard = to_the_end(submit(service.clone(), submission)).await?;
    let waited = service.wait_for(&guard.job, Duration::MAX).await;
    guard.disarm();

    let job = waited?;
    match (job.status, job.error) {
        (Status::Succeeded, _) => file(&service, &guard.job, export, &HeaderMap::new()).await,
        (_, Some(problem)) => Err(problem),
        (Status::Canceled, _) => Err(crate::Error::Canceled.into()),
        _ => Err(Code::Unavailable.because(format!(
            "the service is stopping; the job is kept, as /v1/jobs/{}",
            job.id
        ))),
    }
}

/// Submits a job that is canceled if its client hangs up, unless a key can take it up again.
async fn submit(service: Arc<Service>, submission: Submission) -> Outcome<CancelOnDrop> {
    let tenant = submission.tenant.clone();
    let has_key = submission.idempotency_key.is_some();
    let job = service.submit(submission).await?;
    Ok(CancelOnDrop {
        job: tenant.owning(job.id),
        service: if has_key { None } else { Some(service) },
    })
}

/// A handler is dropped when its client hangs up.
struct CancelOnDrop {
    job: Owned,
    /// None if the job is to be left alone.
    service: Option<Arc<Service>>,
}

impl CancelOnDrop {
    fn disarm(&mut self) {
        self.service = None;
    }
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if let Some(service) = self.service.take() {
            let job = self.job.clone();
            tokio::spawn(async move { service.cancel(&job).await });
        }
    }
}
