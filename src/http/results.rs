//! `/v1/jobs/{id}/result`

use std::sync::Arc;

use axum::extract::State;
use axum::http::{HeaderMap, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use serde::Deserialize;
use utoipa::IntoParams;

use super::Shared;
use super::download::{Tagged, conditional};
use super::request::{Id, Query};
use crate::jobs::{Code, Outcome, Owned, Service};
use crate::pipeline::{Format, Reconstruction};

/// The memory reserved for tessellating a result, beyond what follows from its size.
const EXPORT_BYTES: u64 = 64 << 20;

/// Proxies refuse an answer whose headers pass 4 kB.
const MOST_WARNINGS: usize = 6;

/// The characters that a header keeps of a warning. [`MOST_WARNINGS`] of them stay within 4 kB.
const LONGEST_WARNING: usize = 300;

/// The characters of an input's name that a download's name keeps.
const LONGEST_STEM: usize = 60;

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
    /// Of `glb`: scales the node from the result's `units` to metres, as viewers expect.
    metres: Option<bool>,
    /// Of `fair`: the alternative to give, from 0.
    alternative: Option<usize>,
    /// Read where the caller is identified.
    #[param(ignore)]
    #[serde(rename = "token")]
    _token: Option<String>,
}

impl Export {
    pub fn format(&self) -> Outcome<Format> {
        let format = match &self.format {
            Some(name) => name.parse()?,
            None => Format::Json,
        };
        if self.metres == Some(true) && format != Format::Glb {
            return Err(Code::InvalidOption.because("metres goes only with format=glb"));
        }
        Ok(format)
    }
}

/// Get a job's result
///
/// The answer is 409 until the job has succeeded. A file that is not JSON comes with the job's warnings in `Scanloft-Warning`
/// headers, and one more if a 32-bit format loses precision. `If-None-Match`, `Range` and `If-Range` go by its `ETag`.
#[utoipa::path(
    get,
    path = "/v1/jobs/{id}/result",
    tag = "results",
    operation_id = "get_result",
    params(Id, Export),
    responses(
        (status = 200, description = "The result.", body = Reconstruction),
        (status = 206, description = "The bytes that `Range` asks for."),
        (status = 304, description = "The client has it already."),
    ),
)]
pub async fn download(
    State(service): Shared,
    job: Owned,
    Query(export): Query<Export>,
    headers: HeaderMap,
) -> Outcome<Response> {
    file(&service, &job, export, &headers).await
}

/// The result as a file, or what the request's `conditions` ask of it, with the headers that
/// describe it.
pub async fn file(
    service: &Arc<Service>,
    owned: &Owned,
    export: Export,
    conditions: &HeaderMap,
) -> Outcome<Response> {
    let format = export.format()?;
    let local = export.local_origin == Some(true);
    let metres = export.metres == Some(true);
    let alternative = export.alternative;

    let is_as_stored = format == Format::Json && !local && alternative.is_none();
    let Exported { body, notes } = if is_as_stored {
        Exported {
            body: Tagged::named(service.result(owned).await?, owned.id.as_bytes()),
            notes: Vec::new(),
        }
    } else {
        let writer = service.clone();
        let work = move |result| convert(result, format, local, metres, &writer);
        service
            .with_result(owned, alternative, EXPORT_BYTES, work)
            .await?
    };

    let mut location = format!("/v1/jobs/{}/result?format={}", owned.id, format.name());
    if local {
        location += "&local_origin=true";
    }
    if metres {
        location += "&metres=true";
    }
    if let Some(index) = alternative {
        location += &format!("&alternative={index}");
    }

    let disposition = disposition(service, owned, format).await?;
    let headers = [
        (header::CONTENT_DISPOSITION, disposition),
        (header::CONTENT_LOCATION, location),
    ];
    let body = conditional(format.media_type(), body, conditions).await?;
    Ok((headers, AppendHeaders(notes), body).into_response())
}

/// A result in some format.
struct Exported {
    body: Tagged,
    /// The names and values of the headers that give its origin and its warnings.
    notes: Vec<(&'static str, String)>,
}

fn convert(
    mut result: Reconstruction,
    format: Format,
    local: bool,
    metres: bool,
    service: &Service,
) -> Outcome<Exported> {
    let mut notes = Vec::new();
    if local {
        let [x, y, z] = result.move_to_origin();
        notes.push(("scanloft-origin", format!("{x},{y},{z}")));
    }

    let precision = result.precision_warning(format);
    let warnings = precision.iter().chain(&result.warnings);
    for warning in warnings.take(MOST_WARNINGS) {
        notes.push(("scanloft-warning", as_header(&warning.message)));
    }

    let bytes = if metres {
        result.write_glb_in_metres()?
    } else {
        result.write(format)?
    };
    Ok(Exported {
        body: Tagged::of(bytes, service)?,
        notes,
    })
}

/// A short text in printable ASCII.
fn as_header(message: &str) -> String {
    message
        .chars()
        .map(|c| if (' '..='~').contains(&c) { c } else { '?' })
        .take(LONGEST_WARNING)
        .collect()
}

/// A browser shows JSON, and saves any other format.
async fn disposition(service: &Service, owned: &Owned, format: Format) -> Outcome<String> {
    let job = owned.id;
    let extension = format.name();
    if format == Format::Json {
        return Ok(format!("inline; filename=\"{job}.{extension}\""));
    }

    let title = title(service, owned).await?;
    Ok(format!(
        "attachment; filename=\"{job}.{extension}\"; filename*=UTF-8''{title}.{extension}"
    ))
}

/// What a browser calls a job's files, percent-encoded: the letters and digits of the first input's
/// name, and the pipeline.
async fn title(service: &Service, owned: &Owned) -> Outcome<String> {
    let job = service.job(owned).await?;
    let first = job.inputs.first().copied().unwrap_or_default();
    let name = match service.input(&owned.tenant.owning(first)).await {
        Ok(input) => input.name,
        Err(_) => None,
    };
    let name = name.unwrap_or_else(|| job.id.to_string());

    let title = format!("{}-{}", plain_stem(&name), job.pipeline);
    Ok(url::form_urlencoded::byte_serialize(title.as_bytes()).collect())
}

/// A file's name without its extension, and with `_` for all but letters, digits and hyphens.
fn plain_stem(name: &str) -> String {
    let stem = match name.rsplit_once('.') {
        Some((stem, _)) => stem,
        None => name,
    };
    let is_plain = |c: char| c.is_alphanumeric() || c == '-';
    stem.chars()
        .take(LONGEST_STEM)
        .map(|c| if is_plain(c) { c } else { '_' })
        .collect()
}
