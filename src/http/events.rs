//! `/v1/jobs/{id}/events`

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use axum::Extension;
use axum::extract::State;
use axum::http::{HeaderMap, StatusCode};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::{StreamExt, future, stream};
use serde::Deserialize;
use utoipa::IntoParams;

use super::Shared;
use super::jobs::Linked;
use super::request::{Id, Query};
use crate::jobs::{Code, Event, Job, Outcome, Owned, Service, Tenant};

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
        let (count, most) = (self.add(&tenant, 1), service.settings.max_streams);
        service.metrics.streams(1.0);
        Some(Place {
            open: self,
            tenant,
            service,
        })
        .filter(|_| count <= most)
        .ok_or_else(|| {
            Code::TooManyStreams.because(format!(
                "{most} event streams are open already, the limit max_streams; close some"
            ))
        })
    }
}

impl Place {
    fn linked(&self, job: Job) -> Linked {
        Linked::new(job, &self.tenant, &self.service)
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
#[utoipa::path(get, path = "/v1/jobs/{id}/events", tag = "jobs", operation_id = "follow_job",
    params(Id, Wanted, ("Last-Event-ID" = Option<String>, Header, nullable = false, description = "Resume after this event.")),
    responses((status = 200, description = "The events.", content_type = "text/event-stream"),
        (status = 204, description = "The client has seen the last event, and should not reconnect.")))]
pub async fn stream(
    State(service): Shared,
    job: Owned,
    Extension(open): Extension<OpenStreams>,
    Query(wanted): Query<Wanted>,
    headers: HeaderMap,
) -> Outcome<Response> {
    let seen = headers
        .get("last-event-id")
        .and_then(|value| value.to_str().ok()?.trim().parse().ok())
        .unwrap_or(0);
    if service.has_seen_all(&job, seen).await? {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let (id, place) = (job.id, open.enter(job.tenant, service.clone())?);
    let previews = stream::iter(
        wanted
            .previews
            .filter(|&wanted| wanted)
            .map(|_| service.clone().previews(id)),
    )
    .flatten();
    let previews =
        previews.map(|preview| Some(Ok(sse::Event::default().event("preview").data(&*preview))));
    let events = service.events(id, seen).map(move |(number, event)| {
        let named = |name: &str| sse::Event::default().id(number.to_string()).event(name);
        match event {
            Event::Status(job) => named("status").json_data(place.linked(job)),
            Event::Progress(progress) => named("progress").json_data(progress),
            Event::Done(job) => named("done").json_data(place.linked(job)),
        }
    });
    // A None after the last event ends the previews with it.
    let events = stream::select(events.map(Some).chain(stream::iter([None])), previews)
        .scan((), |(), event| future::ready(event));
    // The header keeps nginx from holding events back.
    Ok((
        [("x-accel-buffering", "no")],
        Sse::new(events).keep_alive(KeepAlive::default()),
    )
        .into_response())
}
