//! `/v1/jobs/{id}/result` and `/v1/reconstruct`

use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::header;
use axum::response::AppendHeaders;
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;

use super::Shared;
use super::request::{Id, Query, to_the_end};
use super::submission::{FormSubmission, IdempotencyKey, JsonSubmission};
use crate::jobs::{Code, Outcome, Owned, Problem, Service, Status, Submission};
use crate::pipeline::{Format, Reconstruction};

/// The memory reserved for tessellating a result, beyond what follows from its size.
const EXPORT_BYTES: u64 = 64 << 20;

#[derive(Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Export {
    /// The format of the file.
    #[param(value_type = Option<Format>, inline)]
    format: Option<String>,
    /// Moves the geometry next to the origin, since CAD kernels and 32-bit formats cannot hold survey coordinates. The
    /// header `Scanloft-Origin` gives the shift as `x,y,z`: original = exported + shift.
    local_origin: Option<bool>,
    /// Of `fair`: the alternative to give, from 0.
    alternative: Option<usize>,
    /// Read where the caller is identified.
    #[param(ignore)]
    #[serde(rename = "token")]
    _token: Option<String>,
}

impl Export {
    fn format(&self) -> Outcome<Format> {
        Ok(self.format.as_deref().map_or(Ok(Format::Json), str::parse)?)
    }
}

/// Get a job's result
///
/// The answer is 409 until the job has succeeded. If a 32-bit format loses precision, the header `Scanloft-Warning` says so.
#[utoipa::path(get, path = "/v1/jobs/{id}/result", tag = "results", operation_id = "get_result", params(Id, Export),
    responses((status = 200, description = "The result.", body = Reconstruction)))]
pub async fn download(State(service): Shared, job: Owned, Query(export): Query<Export>) -> Outcome<Response> {
    file(&service, &job, export).await
}

/// Reconstruct in one call
///
/// Submits a job, waits for it, and answers with its result or its error. Hanging up cancels the job, unless it
/// has an `Idempotency-Key`: the same call then takes it up again.
#[utoipa::path(post, path = "/v1/reconstruct", tag = "results", operation_id = "reconstruct", params(Export, IdempotencyKey),
    request_body(content((FormSubmission = "multipart/form-data"), (JsonSubmission = "application/json"))),
    responses((status = 200, description = "The result. `Content-Location` says where it stays.", body = Reconstruction)))]
pub async fn reconstruct(State(service): Shared, Query(export): Query<Export>, submission: Submission) -> Outcome<Response> {
    export.format()?;
    let submitter = service.clone();
    let submit = async move {
        let (tenant, once) = (submission.tenant.clone(), submission.idempotency_key.is_some());
        Ok(CancelOnDrop { job: tenant.owning(submitter.submit(submission).await?.id), service: (!once).then_some(submitter) })
    };
    let mut guard = to_the_end(submit).await?;
    let job = service.wait_for(&guard.job, Duration::MAX).await;
    guard.service = None;
    let job = job?;
    match (job.status, job.error) {
        (Status::Succeeded, _) => file(&service, &guard.job, export).await,
        (_, Some(problem)) => Err(problem),
        (Status::Canceled, _) => Err(crate::Error::Canceled.into()),
        _ => Err(Code::Unavailable.because(format!("the service is stopping; the job is kept, as /v1/jobs/{}", job.id))),
    }
}

/// A handler is dropped when its client hangs up.
struct CancelOnDrop {
    job: Owned,
    service: Option<Arc<Service>>,
}

impl Drop for CancelOnDrop {
    fn drop(&mut self) {
        if let (Some(service), job) = (self.service.take(), self.job.clone()) {
            tokio::spawn(async move { service.cancel(&job).await });
        }
    }
}

async fn file(service: &Service, job: &Owned, export: Export) -> Outcome<Response> {
    let (format, json, local) = (export.format()?, service.result(job).await?, export.local_origin == Some(true));
    let as_stored = format == Format::Json && !local && export.alternative.is_none();
    let (job, memory) = (job.id, if as_stored { 0 } else { EXPORT_BYTES + 10 * json.len() as u64 });
    let convert = move || {
        if as_stored {
            return Ok((json, Vec::new()));
        }
        let stored: Reconstruction = serde_json::from_slice(&json)?;
        let mut result = export.alternative.map(|index| stored.alternative(index)).transpose()?.unwrap_or(stored);
        let origin = local.then(|| ("scanloft-origin", result.move_to_origin().map(|x| x.to_string()).join(",")));
        let warning = result.precision_warning(format).map(|warning| ("scanloft-warning", warning.message));
        Ok::<_, Problem>((result.write(format)?.into(), origin.into_iter().chain(warning).collect()))
    };
    let (body, notes) = service.heavy(memory, convert).await?;
    let (moved, which) = (
        if local { "&local_origin=true" } else { "" },
        export.alternative.map_or_else(String::new, |index| format!("&alternative={index}")),
    );
    let name = format.name();
    let disposition = if format == Format::Json { "inline" } else { "attachment" };
    let headers = [
        (header::CONTENT_TYPE, format.media_type().to_owned()),
        (header::CONTENT_DISPOSITION, format!("{disposition}; filename=\"{job}.{name}\"")),
        (header::CONTENT_LOCATION, format!("/v1/jobs/{job}/result?format={name}{moved}{which}")),
    ];
    Ok((headers, AppendHeaders(notes), body).into_response())
}
