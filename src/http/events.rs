//! `/v1/jobs/{id}/events`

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
use crate::jobs::{Event, Outcome};

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
pub struct Wanted {
    /// Whether to send previews too.
    previews: Option<bool>,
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
pub async fn stream(State(service): Shared, Id(id): Id, Query(wanted): Query<Wanted>, headers: HeaderMap) -> Outcome<Response> {
    let seen = headers.get("last-event-id").and_then(|value| value.to_str().ok()?.trim().parse().ok()).unwrap_or(0);
    if service.has_seen_all(id, seen).await? {
        return Ok(StatusCode::NO_CONTENT.into_response());
    }
    let previews = stream::iter(wanted.previews.filter(|&wanted| wanted).map(|_| service.previews(id))).flatten();
    let previews = previews.map(|preview| Some(sse::Event::default().event("preview").json_data(&*preview)));
    let events = service.events(id, seen).map(|(number, event)| {
        let named = |name: &str| sse::Event::default().id(number.to_string()).event(name);
        match event {
            Event::Status(job) => named("status").json_data(Linked::from(job)),
            Event::Progress(progress) => named("progress").json_data(progress),
            Event::Done(job) => named("done").json_data(Linked::from(job)),
        }
    });
    // A None after the last event ends the previews with it.
    let events =
        stream::select(events.map(Some).chain(stream::iter([None])), previews).scan((), |(), event| future::ready(event));
    // The header keeps nginx from holding events back.
    Ok(([("x-accel-buffering", "no")], Sse::new(events).keep_alive(KeepAlive::default())).into_response())
}
