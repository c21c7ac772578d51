//! `/metrics`, and the counting of requests.

use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::header;
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use super::Shared;
use crate::jobs::Tenant;

const MEDIA_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

/// Prometheus metrics
#[utoipa::path(
    get,
    path = "/metrics",
    tag = "service",
    operation_id = "get_metrics",
    responses(
        (status = 200, description = "The metrics, in Prometheus's text format.", body = String),
    ),
)]
pub async fn show(_: Tenant, service: Shared) -> Response {
    unguarded(service).await
}

pub async fn unguarded(State(service): Shared) -> Response {
    let text = service.render_metrics().await;
    ([(header::CONTENT_TYPE, MEDIA_TYPE)], text).into_response()
}

pub async fn count(State(service): Shared, request: Request, next: Next) -> Response {
    let method = ["GET", "POST", "PATCH", "DELETE", "HEAD", "OPTIONS"]
        .into_iter()
        .find(|name| request.method() == name)
        .unwrap_or("other");
    let route = match request.extensions().get::<MatchedPath>() {
        Some(route) => route.as_str().to_owned(),
        None => "other".to_owned(),
    };

    let began = Instant::now();
    let response = next.run(request).await;
    let took = began.elapsed();

    let status = response.status().as_u16();
    service.metrics.request(method, route, status, took);
    response
}
