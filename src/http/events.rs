//! `/v1/jobs/{id}/events`

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use axum::Extension;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{Stream, StreamExt, future, stream};
use serde::Deserialize;
use utoipa::IntoParams;

use super::Shared;
use super::request::{Id, Query};
use crate::jobs::{Code, Event, Job, Linked, Outcome, Owned, Service, Tenant};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Wanted {
    /// Whether to send previews too.
    previews: Option<bool>,
}

/// How many streams each tenant has open on this node.
#[derive(Clone, Default)]
pub struct OpenStreams(Arc<Mutex<HashMap<Tenant, usize>>>);

/// One of them, for as long as it lives.
struct Place {
    open: OpenStreams,
    tenant: Tenant,
    service: Arc<Service>,
}

impl OpenStreams {
    /// Changes a tenant's count, and gives the new one.
    fn add(&self, tenant: &Tenant, change: isize) -> usize {
        let mut counts = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let count = counts.entry(tenant.clone()).or_default();
        *count = count.saturating_add_signed(change);
        *count
    }

    fn enter(self, tenant: Tenant, service: Arc<Service>) -> Outcome<Place> {
        let count = self.add(&tenant, 1);
        let most = service.settings.max_streams;
        service.metrics.streams(1.0);

        // A refused place is made too, since dropping it is what takes the counts back.
        let place = Place {
            open: self,
            tenant,
            service,
        };
        if count > most {
            return Err(Code::TooManyStreams.because(format!(
                "{most} event streams are open already, the limit max_streams; close some"
            )));
        }
        Ok(place)
    }
}

impl Place {
    fn linked(&self, job: Job) -> Linked {
        Linked::new(job, &self.tenant, &self.service)
    }

    fn encode(&self, number: u64, event: Event) -> Result<sse::Event, axum::Error> {
        let numbered = sse::Event::default().id(number.to_string());
        match event {
            Event::Status(job) => numbered.event("status").json_data(self.linked(job)),
            Event::Progress(progress) => numbered.event("progress").json_data(progress),
            Event::Done(job) => numbered.event("done").json_data(self.linked(job)),
        }
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.open.add(&self.tenant, -1);
        self.service.metrics.streams(-1.0);
    }
}

/// Follow a job
///
/// Server-sent events, each with a rising integer id and JSON data: `status` (the job), `progress` (`stage`,
/// `fraction` and perhaps `rms`), and last `done` (the job). A late subscriber gets a replay.
///
/// With `previews=true` there are also `preview` events, `{"grid"}` or `{"mesh"}`: the net or the mesh as it
/// stands. They are not replayed, and have no id of their own.
#[utoipa::path(
    get,
    path = "/v1/jobs/{id}/events",
    tag = "jobs",
    operation_id = "follow_job",
    params(
        Id,
        Wanted,
        (
            "Last-Event-ID" = Option<String>,
            Header,
            nullable = false,
            description = "Resume after this event.",
        ),
    ),
    responses(
        (status = 200, description = "The events.", content_type = "text/event-stream"),
        (
            status = 204,
            description = "The client has seen the last event, and should not reconnect.",
        ),
    ),
)]
pub async fn stream(
    State(service): Shared,
    job: Owned,
    Extension(open): Extension<OpenStreams>,
    Query(wanted): Query<Wanted>,
    headers: HeaderMap,
) -> Outcome<Response> {
    let seen = last_event_id(&headers).unwrap_or(0);
    if service.has_seen_all(&job, seen).await? {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let place = open.enter(job.tenant, service.clone())?;

    let previews = match wanted.previews {
        Some(true) => Some(service.clone().previews(job.id)),
        Some(false) | None => None,
    };
    let previews = stream::iter(previews)
        .flatten()
        .map(|preview| Ok(sse::Event::default().event("preview").data(&*preview)));
    let events = service
        .events(job.id, seen)
        .map(move |(number, event)| place.encode(number, event));
    let merged = interleave(events, previews);

    // The header keeps nginx from holding events back.
    let headers = [("x-accel-buffering", "no")];
    let body = Sse::new(merged).keep_alive(KeepAlive::default());
    Ok((headers, body).into_response())
}

fn last_event_id(headers: &HeaderMap) -> Option<u64> {
    let id = headers.get("last-event-id")?;
    id.to_str().ok()?.trim().parse().ok()
}

/// The items of both streams as they come, until `main` ends.
fn interleave<T>(
    main: impl Stream<Item = T>,
    side: impl Stream<Item = T>,
) -> impl Stream<Item = T> {
    // A None after the last item of one ends the other with it.
    let main = main.map(Some).chain(stream::iter([None]));
    stream::select(main, side.map(Some)).scan((), |(), item| future::ready(item))
}
