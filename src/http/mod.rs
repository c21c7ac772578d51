//! The HTTP API. A handler, its types and its OpenAPI entry sit together, one file for each resource.

mod events;
mod health;
mod inputs;
mod jobs;
mod openapi;
mod pipelines;
mod problem;
mod queries;
mod request;
mod results;
mod server;
mod submission;
mod upload;

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Service;
pub use server::Server;

type Shared = axum::extract::State<Arc<Service>>;

fn routes() -> OpenApiRouter<Arc<Service>> {
    OpenApiRouter::with_openapi(openapi::outline())
        .routes(routes!(results::reconstruct))
        .routes(routes!(inputs::upload, inputs::list))
        .routes(routes!(inputs::show, inputs::delete))
        .routes(routes!(jobs::submit, jobs::list))
        .routes(routes!(jobs::show, jobs::delete))
        .routes(routes!(jobs::cancel))
        .routes(routes!(events::stream))
        .routes(routes!(results::download))
        .routes(routes!(queries::deviations))
        .routes(routes!(queries::evaluate))
        .routes(routes!(pipelines::list))
        .routes(routes!(health::alive))
        .routes(routes!(health::ready))
}

fn router(service: Arc<Service>) -> Router {
    let (api, spec) = routes().split_for_parts();
    // The path alone is logged: a query may hold a user's text.
    let span = |request: &Request| {
        let id = request.headers().get("x-request-id");
        tracing::info_span!("request", id = id.map(tracing::field::debug), method = %request.method(), path = ?request.uri().path())
    };
    let layers = ServiceBuilder::new()
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
        .layer(TraceLayer::new_for_http().make_span_with(span))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(axum::middleware::from_fn(problem::everywhere))
        .layer(CatchPanicLayer::new())
        // Uploads stream, and count their own bytes.
        .layer(DefaultBodyLimit::disable());
    api.merge(openapi::pages(spec)).with_state(service).layer(layers)
}
