//! Answers that may be large: streamed, and for files by `ETag` and `Range` (RFC 9110, 13 and 14).

use std::io::SeekFrom;
use std::ops::{Bound, Range};

use axum::body::Body;
use axum::http::{HeaderMap, HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use headers::{AcceptRanges, ContentRange, ETag, HeaderMapExt, IfNoneMatch, IfRange};
use ring::digest::{SHA256, digest};
use tokio::io::{AsyncReadExt, AsyncSeekExt};
use tokio_util::io::ReaderStream;

use crate::jobs::{Code, Content, Outcome, Problem, Service, hex};

/// The bytes that are read from a file at a time.
const BLOCK: usize = 1 << 16;

/// The bytes of a digest that a tag keeps.
const TAG_BYTES: usize = 16;

/// A file, with a tag that no other content has.
pub struct Tagged {
    content: Content,
    tag: String,
}

impl Tagged {
    /// For content that never changes under its `name`.
    pub fn named(content: Content, name: &[u8]) -> Self {
        let tag = tag(name);
        Self { content, tag }
    }

    /// For what another release may write otherwise. It blocks.
    pub fn of(bytes: Vec<u8>, service: &Service) -> Outcome<Self> {
        Ok(Self {
            tag: tag(&bytes),
            content: service.set_aside(bytes)?,
        })
    }
}

fn tag(bytes: &[u8]) -> String {
    format!("\"{}\"", hex(&digest(&SHA256, bytes).as_ref()[..TAG_BYTES]))
}

pub async fn json(content: Content) -> Outcome<Response> {
    whole("application/json", content).await
}

pub async fn whole(media_type: &'static str, content: Content) -> Outcome<Response> {
    let all = 0..content.len();
    part(media_type, content, all).await
}

async fn part(media_type: &'static str, content: Content, range: Range<u64>) -> Outcome<Response> {
    let length = range.end - range.start;
    let body = match content {
        Content::Memory(bytes) => Body::from(bytes.slice(range.start as usize..range.end as usize)),
        Content::File { file, .. } => {
            let mut file = tokio::fs::File::from_std(file);
            file.seek(SeekFrom::Start(range.start)).await?;
            Body::from_stream(ReaderStream::with_capacity(file.take(length), BLOCK))
        }
    };
    let headers = [
        (header::CONTENT_TYPE, HeaderValue::from_static(media_type)),
        (header::CONTENT_LENGTH, length.into()),
    ];
    Ok((headers, body).into_response())
}

/// The file, or what a request's `conditions` ask for.
pub async fn conditional(
    media_type: &'static str,
    Tagged { content, tag }: Tagged,
    conditions: &HeaderMap,
) -> Outcome<Response> {
    let tag: ETag = tag.parse().map_err(Problem::internal)?;
    let length = content.len();
    let is_known = |known: IfNoneMatch| !known.precondition_passes(&tag);

    let mut response = if conditions.typed_get().is_some_and(is_known) {
        StatusCode::NOT_MODIFIED.into_response()
    } else {
        match wanted_range(conditions, &tag, length) {
            None => whole(media_type, content).await?,
            Some(range) if range.is_empty() => {
                let detail = format!("the file has {length} bytes");
                let mut refusal = Code::OutOfRange.because(detail).into_response();
                let stated = ContentRange::unsatisfied_bytes(length);
                refusal.headers_mut().typed_insert(stated);
                refusal
            }
            Some(range) => {
                let stated =
                    ContentRange::bytes(range.clone(), length).map_err(Problem::internal)?;
                let mut response = part(media_type, content, range).await?;
                *response.status_mut() = StatusCode::PARTIAL_CONTENT;
                response.headers_mut().typed_insert(stated);
                response
            }
        }
    };
    response.headers_mut().typed_insert(tag);
    response.headers_mut().typed_insert(AcceptRanges::bytes());
    Ok(response)
}

/// Empty if it is outside the file. None if the whole file is to go: a range that is malformed, one
/// of several, or of other content, is ignored.
fn wanted_range(conditions: &HeaderMap, tag: &ETag, length: u64) -> Option<Range<u64>> {
    let is_unchanged = |known: IfRange| !known.is_modified(Some(tag), None);
    if conditions.contains_key(header::IF_RANGE)
        && !conditions.typed_get().is_some_and(is_unchanged)
    {
        return None;
    }
    let asked: headers::Range = conditions.typed_get()?;
    let ranges: Vec<_> = asked.satisfiable_ranges(length).take(2).collect();
    match ranges[..] {
        [(Bound::Included(first), Bound::Unbounded)] => Some(first..length),
        [(Bound::Included(first), Bound::Included(last))] if first <= last => {
            Some(first..last.saturating_add(1).min(length))
        }
        _ => None,
    }
}

/// A compressed answer has other bytes than its tag stands for, so no range may be asked by that.
pub async fn weaken_if_encoded<B>(mut response: Response<B>) -> Response<B> {
    let headers = response.headers_mut();
    if headers.contains_key(header::CONTENT_ENCODING)
        && let Some(tag) = headers.get(header::ETAG)
        && tag.as_bytes().starts_with(b"\"")
        && let Ok(weak) = HeaderValue::from_bytes(&[b"W/", tag.as_bytes()].concat())
    {
        headers.insert(header::ETAG, weak);
    }
    response
}
