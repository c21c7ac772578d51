//! The HTTP API. A handler, its types and its OpenAPI entry sit together, one file for each
//! resource.

mod auth;
mod connections;
mod download;
mod events;
mod health;
mod inputs;
mod jobs;
mod metrics;
mod openapi;
mod origin;
mod pace;
mod page;
mod pipelines;
mod problem;
mod queries;
mod reconstruct;
mod request;
mod results;
mod sample;
mod server;
mod submission;
mod tus;
mod upload;

use std::sync::Arc;

use axum::Extension;
use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{HeaderValue, header};
use axum::middleware::{from_fn, from_fn_with_state, map_response};
use axum::response::Response;
use axum::routing::get;
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use tower_http::compression::predicate::{DefaultPredicate, NotForContentType, SizeAbove};
use tower_http::compression::{CompressionLayer, CompressionLevel, Predicate};
use tower_http::cors::CorsLayer;
use tower_http::request_id::{MakeRequestUuid, PropagateRequestIdLayer, SetRequestIdLayer};
use tower_http::trace::TraceLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;

use crate::jobs::Service;
pub use server::Server;

type Shared = axum::extract::State<Arc<Service>>;

fn routes() -> OpenApiRouter<Arc<Service>> {
    OpenApiRouter::with_openapi(openapi::outline())
        .routes(routes!(reconstruct::reconstruct))
        .routes(routes!(inputs::upload, inputs::list))
        .routes(routes!(inputs::show, inputs::delete))
        .routes(routes!(sample::show))
        .routes(routes!(tus::create, tus::discover))
        .routes(routes!(
            tus::offset,
            tus::append,
            tus::delete,
            tus::overridden
        ))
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
        .routes(routes!(metrics::show))
}

fn router(service: Arc<Service>, cors: Option<CorsLayer>) -> Router {
    let (api, spec) = routes().split_for_parts();
    let patience = service.settings.client_timeout();

    let layers = ServiceBuilder::new()
        .layer(SetRequestIdLayer::x_request_id(MakeRequestUuid))
        .layer(TraceLayer::new_for_http().make_span_with(request_span))
        .layer(PropagateRequestIdLayer::x_request_id())
        .layer(from_fn_with_state(service.clone(), metrics::count))
        .layer(map_response(download::weaken_if_encoded))
        .layer(compression())
        .layer(map_response(forbid_sniffing))
        .layer(from_fn_with_state(service.clone(), tus::describe))
        .option_layer(cors)
        .layer(from_fn_with_state(patience, pace::keep_up))
        .layer(from_fn(problem::everywhere))
        .layer(Extension(events::OpenStreams::default()))
        .layer(CatchPanicLayer::new())
        // Uploads stream, and count their own bytes.
        .layer(DefaultBodyLimit::disable());

    api.merge(openapi::pages(spec))
        .merge(page::routes())
        .with_state(service)
        .layer(layers)
}

/// The path alone is logged: a query may hold a token, or a user's text.
fn request_span(request: &Request) -> tracing::Span {
    let id = request.headers().get("x-request-id");
    tracing::info_span!(
        "request",
        id = id.map(tracing::field::debug),
        method = %request.method(),
        path = ?request.uri().path(),
    )
}

fn compression() -> CompressionLayer<impl Predicate> {
    // The default predicate leaves event streams alone. Raw floats do not shrink.
    let worthwhile = DefaultPredicate::new()
        .and(SizeAbove::new(1024))
        .and(NotForContentType::const_new("application/octet-stream"));

    CompressionLayer::new()
        .quality(CompressionLevel::Fastest)
        .compress_when(worthwhile)
}

/// An answer may quote a user's text, so no browser may take it for a page or a script.
async fn forbid_sniffing(mut response: Response) -> Response {
    response.headers_mut().insert(
        header::X_CONTENT_TYPE_OPTIONS,
        HeaderValue::from_static("nosniff"),
    );
    response
}

/// What `scanloft worker` serves.
fn worker_router(service: Arc<Service>) -> Router {
    Router::new()
        .route("/healthz", get(health::alive))
        .route("/readyz", get(health::ready))
        .route("/metrics", get(metrics::unguarded))
        .with_state(service)
}
