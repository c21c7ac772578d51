//! `/v1/uploads`: tus 1.0, with its extensions for creation, expiration and termination.

use std::convert::Infallible;
use std::sync::Arc;

use axum::extract::{FromRequestParts, Request, State};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{AppendHeaders, IntoResponse, Response};
use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use futures_util::{StreamExt, future};
use utoipa::IntoParams;

use super::Shared;
use super::request::{Id, to_the_end};
use super::upload::{Intake, storable_name};
use crate::error::quoted;
use crate::formats::read::parse_pitch;
use crate::jobs::{Announcement, Code, Outcome, Owned, Problem, Resumable, Service, Tenant};
use crate::pipeline::Listing;

const PATH: &str = "/v1/uploads";
const VERSION: &str = "1.0.0";
const MEDIA_TYPE: &str = "application/offset+octet-stream";

/// The most bytes of the header `Upload-Metadata`.
const LONGEST_METADATA: usize = 4096;

/// Shows that a request is of the version that is spoken here.
#[derive(IntoParams)]
#[into_params(names("Tus-Resumable"), parameter_in = Header)]
pub struct Version(
    /// `1.0.0`
    #[param(value_type = String, example = "1.0.0")]
    (),
);

impl<S: Send + Sync> FromRequestParts<S> for Version {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Outcome<Self> {
        if text(&parts.headers, "tus-resumable") != Some(VERSION) {
            let detail = format!("send the header \"Tus-Resumable: {VERSION}\"");
            return Err(Code::WrongVersion.because(detail));
        }
        Ok(Self(()))
    }
}

/// Gives every answer of these routes the protocol's own headers, also errors and preflights.
pub async fn describe(State(service): Shared, request: Request, next: Next) -> Response {
    if !request.uri().path().starts_with(PATH) {
        return next.run(request).await;
    }
    let asks = request.method() == Method::OPTIONS;
    let mut response = next.run(request).await;
    let is_told = asks || response.status() == StatusCode::PRECONDITION_FAILED;

    let headers = response.headers_mut();
    headers.insert("tus-resumable", HeaderValue::from_static(VERSION));
    if is_told {
        let extensions = HeaderValue::from_static("creation,expiration,termination");
        headers.insert("tus-version", HeaderValue::from_static(VERSION));
        headers.insert("tus-extension", extensions);
        headers.insert("tus-max-size", service.settings.max_upload_bytes.into());
    }
    response
}

/// Ask what resumable uploads can do
#[utoipa::path(
    options,
    path = "/v1/uploads",
    tag = "inputs",
    operation_id = "discover_uploads",
    responses((status = 204, description = "See `Tus-Version`, `Tus-Extension` and `Tus-Max-Size`.")),
)]
pub async fn discover() -> StatusCode {
    StatusCode::NO_CONTENT
}

/// Begin a resumable upload
///
/// By tus 1.0. The upload is kept for a day after its last part.
#[utoipa::path(
    post,
    path = "/v1/uploads",
    tag = "inputs",
    operation_id = "begin_upload",
    params(
        Version,
        ("Upload-Length" = u64, Header, description = "The file's size in bytes."),
        (
            "Upload-Metadata" = Option<String>,
            Header,
            nullable = false,
            description = "May give `filename`, `kind`, `columns` and `pitch`, each in base64.",
        ),
    ),
    responses((status = 201, description = "`Location` says where the parts go.")),
)]
pub async fn create(
    State(service): Shared,
    tenant: Tenant,
    _: Version,
    headers: HeaderMap,
) -> Outcome<Response> {
    let length = number(&headers, "Upload-Length")?;
    Intake::new(&service, &headers)?.allow(length)?;
    if length == 0 {
        return Err(Code::UnreadableInput.because("the file is empty"));
    }
    let announced = announcement(length, &headers)?;

    let upload = service.announce(&tenant, announced).await?;
    let location = [(header::LOCATION, format!("{PATH}/{}", upload.id))];
    Ok((StatusCode::CREATED, location, standing(&upload)).into_response())
}

/// Ask how much of an upload has come
#[utoipa::path(
    head,
    path = "/v1/uploads/{id}",
    tag = "inputs",
    operation_id = "get_upload",
    params(Id, Version),
    responses((status = 200, description = "See `Upload-Offset`.")),
)]
pub async fn offset(State(service): Shared, owned: Owned, _: Version) -> Outcome<Response> {
    let upload = to_the_end(async move { service.resumable(&owned).await }).await?;
    let Announcement {
        length, metadata, ..
    } = &upload.announced;
    let mut headers = vec![
        ("upload-length", length.to_string()),
        ("cache-control", "no-store".into()),
    ];
    headers.extend(metadata.clone().map(|text| ("upload-metadata", text)));
    Ok((standing(&upload), AppendHeaders(headers), ()).into_response())
}

/// Send a part of an upload
///
/// If the connection breaks, what has come is kept. The last part makes the input, which has the upload's id. A file
/// that cannot be read fails that request with its problem, and the upload is then gone.
#[utoipa::path(
    patch,
    path = "/v1/uploads/{id}",
    tag = "inputs",
    operation_id = "continue_upload",
    params(Id, Version, ("Upload-Offset" = u64, Header, description = "Where the part starts.")),
    request_body(content(("application/offset+octet-stream"))),
    responses((status = 204, description = "It is stored. See `Upload-Offset`.")),
)]
pub async fn append(
    State(service): Shared,
    owned: Owned,
    _: Version,
    request: Request,
) -> Outcome<Response> {
    if text(request.headers(), "content-type") != Some(MEDIA_TYPE) {
        return Err(Code::WrongMediaType.because(format!("a part's type is {MEDIA_TYPE}")));
    }
    let offset = number(request.headers(), "Upload-Offset")?;
    let upload = to_the_end(take_part(service, owned, offset, request)).await?;
    Ok((StatusCode::NO_CONTENT, standing(&upload)).into_response())
}

async fn take_part(
    service: Arc<Service>,
    owned: Owned,
    offset: u64,
    request: Request,
) -> Outcome<Resumable> {
    let upload = service.resumable(&owned).await?;
    upload.check_offset(offset)?;
    let left = upload.announced.length - offset;
    let detail = format!("the part is longer than the {left} bytes that the upload lacks");
    let mut intake = Intake::new(&service, request.headers())?.limited(left, detail);

    let chunks = request.into_body().into_data_stream();
    let until_broken = chunks.scan((), |(), chunk| {
        future::ready(chunk.ok().map(Ok::<_, Infallible>))
    });
    let part = intake.spool(until_broken).await?;
    service.append(&owned, offset, part).await
}

/// Give up an upload
///
/// If it was finished, its input stays.
#[utoipa::path(
    delete,
    path = "/v1/uploads/{id}",
    tag = "inputs",
    operation_id = "delete_upload",
    params(Id, Version),
    responses((status = 204, description = "It is gone.")),
)]
pub async fn delete(State(service): Shared, owned: Owned, _: Version) -> Outcome<Response> {
    to_the_end(async move { service.delete_resumable(&owned).await }).await?;
    Ok(StatusCode::NO_CONTENT.into_response())
}

/// Send another method as POST
///
/// For clients that cannot send PATCH or DELETE.
#[utoipa::path(
    post,
    path = "/v1/uploads/{id}",
    tag = "inputs",
    operation_id = "override_upload",
    params(
        Id,
        Version,
        ("X-HTTP-Method-Override" = String, Header, description = "`PATCH`, `DELETE` or `HEAD`."),
    ),
    responses(
        (status = 200, description = "As for HEAD."),
        (status = 204, description = "As for PATCH and DELETE."),
    ),
)]
pub async fn overridden(
    service: Shared,
    owned: Owned,
    version: Version,
    request: Request,
) -> Outcome<Response> {
    match text(request.headers(), "x-http-method-override") {
        Some("PATCH") => append(service, owned, version, request).await,
        Some("DELETE") => delete(service, owned, version).await,
        Some("HEAD") => offset(service, owned, version).await,
        _ => Err(Code::BadRequest.because("X-HTTP-Method-Override is PATCH, DELETE or HEAD")),
    }
}

fn standing(upload: &Resumable) -> [(&'static str, String); 2] {
    let expires = upload.expires_at.strftime("%a, %d %b %Y %H:%M:%S GMT");
    [
        ("upload-offset", upload.offset.to_string()),
        ("upload-expires", expires.to_string()),
    ]
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}

fn number(headers: &HeaderMap, name: &str) -> Outcome<u64> {
    let number = text(headers, name).and_then(|text| text.parse().ok());
    number.ok_or_else(|| Code::BadRequest.because(format!("{name} must be a number of bytes")))
}

fn announcement(length: u64, headers: &HeaderMap) -> Outcome<Announcement> {
    let metadata = text(headers, "upload-metadata").filter(|text| !text.is_empty());
    let pairs = metadata.unwrap_or_default();
    if pairs.len() > LONGEST_METADATA {
        let detail = format!("Upload-Metadata is past its limit of {LONGEST_METADATA} bytes");
        return Err(Code::TooLarge.because(detail));
    }
    let value = |key: &str| -> Outcome<Option<String>> {
        let mut pairs = pairs
            .split(',')
            .filter_map(|pair| pair.trim().split_once(' '));
        let Some((_, digits)) = pairs.find(|(own, _)| *own == key) else {
            return Ok(None);
        };
        let bytes = STANDARD_PAD_INDIFFERENT.decode(digits).map_err(|_| {
            let detail = format!(
                "in Upload-Metadata, {key} is not in base64: {}",
                quoted(digits)
            );
            Code::BadRequest.because(detail)
        })?;
        Ok(Some(String::from_utf8_lossy(&bytes).into()))
    };

    Ok(Announcement {
        length,
        name: value("filename")?.as_deref().map(storable_name),
        kinds: Listing::named("auto")?.kinds(value("kind")?.as_deref())?,
        columns: value("columns")?,
        pitch: value("pitch")?.as_deref().map(parse_pitch).transpose()?,
        metadata: metadata.map(String::from),
    })
}
