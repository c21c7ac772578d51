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
use crate::jobs::{Code, Outcome, Owned, Service, Status, Submission};
use crate::pipeline::{Format, Listing, Reconstruction};

/// The memory reserved for tessellating a result, beyond what follows from its size.
const EXPORT_BYTES: u64 = 64 << 20;

/// Proxies refuse an answer whose headers pass 4 kB.
const MOST_WARNINGS: usize = 6;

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
        Ok(self
            .format
            .as_deref()
            .map_or(Ok(Format::Json), str::parse)?)
    }
}

/// Get a job's result
///
/// The answer is 409 until the job has succeeded. A file that is not JSON comes with the job's warnings in `Scanloft-Warning`
/// headers, and one more if a 32-bit format loses precision.
#[utoipa::path(get, path = "/v1/jobs/{id}/result", tag = "results", operation_id = "get_result", params(Id, Export),
    responses((status = 200, description = "The result.", body = Reconstruction)))]
pub async fn download(
    State(service): Shared,
    job: Owned,
    Query(export): Query<Export>,
) -> Outcome<Response> {
    file(&service, &job, export).await
}

/// Reconstruct in one call
///
/// Submits a job, waits for it, and answers with its result or its error. Hanging up cancels the job, unless it
/// has an `Idempotency-Key`: the same call then takes it up again.
#[utoipa::path(post, path = "/v1/reconstruct", tag = "results", operation_id = "reconstruct", params(Export, IdempotencyKey),
    request_body(content((FormSubmission = "multipart/form-data"), (JsonSubmission = "application/json"))),
    responses((status = 200, description = "The result. `Content-Location` says where it stays.", body = Reconstruction)))]
pub async fn reconstruct(
    State(service): Shared,
    Query(export): Query<Export>,
    submission: Submission,
) -> Outcome<Response> {
    export
        .format()?
        .suits(Listing::named(&submission.order.pipeline)?)?;
    let submitter = service.clone();
    let submit = async move {
        let (tenant, once) = (
            submission.tenant.clone(),
            submission.idempotency_key.is_some(),
        );
        Ok(CancelOnDrop {
            job: tenant.owning(submitter.submit(submission).await?.id),
            service: (!once).then_some(submitter),
        })
    };
    let mut guard = to_the_end(submit).await?;
    let job = service.wait_for(&guard.job, Duration::MAX).await;
    guard.service = None;
    let job = job?;
    match (job.status, job.error) {
        (Status::Succeeded, _) => file(&service, &guard.job, export).await,
        (_, Some(problem)) => Err(problem),
        (Status::Canceled, _) => Err(crate::Error::Canceled.into()),
        _ => Err(Code::Unavailable.because(format!(
            "the service is stopping; the job is kept, as /v1/jobs/{}",
            job.id
        ))),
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

async fn file(service: &Service, owned: &Owned, export: Export) -> Outcome<Response> {
    let (format, job, local) = (
        export.format()?,
        owned.id,
        export.local_origin == Some(true),
    );
    let convert = move |mut result: Reconstruction| {
        let origin = local.then(|| {
            (
                "scanloft-origin",
                result.move_to_origin().map(|x| x.to_string()).join(","),
            )
        });
        let warnings = result
            .precision_warning(format)
            .into_iter()
            .chain(result.warnings.clone());
        let warnings = warnings
            .take(MOST_WARNINGS)
            .map(|warning| ("scanloft-warning", as_header(&warning.message)));
        Ok((
            result.write(format)?.into(),
            origin.into_iter().chain(warnings).collect(),
        ))
    };
    let (body, notes) = if format == Format::Json && !local && export.alternative.is_none() {
        (service.result(owned).await?, Vec::new())
    } else {
        service
            .with_result(owned, export.alternative, EXPORT_BYTES, convert)
            .await?
    };
    let (moved, which) = (
        if local { "&local_origin=true" } else { "" },
        export
            .alternative
            .map_or_else(String::new, |index| format!("&alternative={index}")),
    );
    let name = format.name();
    let disposition = match format {
        Format::Json => format!("inline; filename=\"{job}.{name}\""),
        _ => format!(
            "attachment; filename=\"{job}.{name}\"; filename*=UTF-8''{}.{name}",
            title(service, owned).await?
        ),
    };
    let headers = [
        (header::CONTENT_TYPE, format.media_type().to_owned()),
        (header::CONTENT_DISPOSITION, disposition),
        (
            header::CONTENT_LOCATION,
            format!("/v1/jobs/{job}/result?format={name}{moved}{which}"),
        ),
    ];
    Ok((headers, AppendHeaders(notes), body).into_response())
}

/// A short text in printable ASCII.
fn as_header(message: &str) -> String {
    message
        .chars()
        .map(|c| if (' '..='~').contains(&c) { c } else { '?' })
        .take(300)
        .collect()
}

/// What a browser calls a job's files, percent-encoded: the letters and digits of the first input's name, and the pipeline.
async fn title(service: &Service, owned: &Owned) -> Outcome<String> {
    let job = service.job(owned).await?;
    let input = service
        .input(
            &owned
                .tenant
                .owning(job.inputs.first().copied().unwrap_or_default()),
        )
        .await;
    let name = input
        .ok()
        .and_then(|input| input.name)
        .unwrap_or_else(|| job.id.to_string());
    let stem = name
        .rsplit_once('.')
        .map_or(name.as_str(), |(stem, _)| stem);
    let plain: String = stem
        .chars()
        .take(60)
        .map(|c| {
            if c.is_alphanumeric() || c == '-' {
                c
            } else {
                '_'
            }
        })
        .collect();
    Ok(
        url::form_urlencoded::byte_serialize(format!("{plain}-{}", job.pipeline).as_bytes())
            .collect(),
    )
}
