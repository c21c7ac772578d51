//! `/v1/jobs/{id}/result` and `/v1/reconstruct`

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::header;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;
use uuid::Uuid;

use super::Shared;
use super::request::{Id, Query, to_the_end};
use super::submission::{FormSubmission, JsonSubmission};
use crate::jobs::{Code, Outcome, Problem, Service, Status, Submission, blocking};
use crate::pipeline::{Format, Reconstruction};

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Export {
    /// The format of the file.
    #[param(value_type = Option<Format>, inline)]
    format: Option<String>,
}

impl Export {
    fn format(&self) -> Outcome<Format> {
        Ok(self.format.as_deref().map_or(Ok(Format::Json), str::parse)?)
    }
}

/// Get a job's result
///
/// The answer is 409 until the job has succeeded.
#[utoipa::path(get, path = "/v1/jobs/{id}/result", tag = "results", operation_id = "get_result", params(Id, Export),
    responses((status = 200, description = "The result.", body = Reconstruction)))]
pub async fn download(State(service): Shared, Id(id): Id, Query(export): Query<Export>) -> Outcome<Response> {
    file(&service, id, export.format()?).await
}

/// Reconstruct in one call
///
/// Submits a job, waits for it, and answers with its result or its error. Hanging up cancels the job.
#[utoipa::path(post, path = "/v1/reconstruct", tag = "results", operation_id = "reconstruct", params(Export),
    request_body(content((FormSubmission = "multipart/form-data"), (JsonSubmission = "application/json"))),
    responses((status = 200, description = "The result. `Content-Location` says where it stays.", body = Reconstruction)))]
pub async fn reconstruct(State(service): Shared, Query(export): Query<Export>, submission: Submission) -> Outcome<Response> {
    let (format, submitter) = (export.format()?, service.clone());
    let submit = async move { Ok(CancelOnDrop { job: submitter.submit(submission).await?.id, service: Some(submitter) }) };
    let mut guard = to_the_end(submit).await?;
    let job = service.wait_for(guard.job, Duration::MAX).await;
    guard.service = None;
    let job = job?;
    match (job.status, job.error) {
        (Status::Succeeded, _) => file(&service, job.id, format).await,
        (_, Some(problem)) => Err(problem),
        (Status::Canceled, _) => Err(crate::Error::Canceled.into()),
        _ => Err(Code::Unavailable.because(format!("the service is stopping; the job is kept, as /v1/jobs/{}", job.id))),
    }
}

/// A handler is dropped when its client hangs up.
struct CancelOnDrop {
    job: Uuid,
    service: Option<Arc<Service>>,
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if let (Some(service), job) = (self.service.take(), self.job) {
            tokio::spawn(async move { service.cancel(job).await });
        }
    }
}

async fn file(service: &Service, job: Uuid, format: Format) -> Outcome<Response> {
    let json = service.result(job).await?;
    let body = match format {
        Format::Json => json,
        _ => blocking(move || Ok::<_, Problem>(serde_json::from_slice::<Reconstruction>(&json)?.write(format)?.into())).await?,
    };
    let name = format.name();
    let disposition = if format == Format::Json { "inline" } else { "attachment" };
    let headers = [
        (header::CONTENT_TYPE, format.media_type().to_owned()),
        (header::CONTENT_DISPOSITION, format!("{disposition}; filename=\"{job}.{name}\"")),
        (header::CONTENT_LOCATION, format!("/v1/jobs/{job}/result?format={name}")),
    ];
    Ok((headers, body).into_response())
}
