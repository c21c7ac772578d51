//! The web page and its samples, built into the program.

use axum::Router;
use axum::extract::Path;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;

#[derive(rust_embed::Embed)]
#[folder = "web"]
struct Web;

/// Nothing inline, and nothing from or to another origin.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
                      connect-src 'self'; base-uri 'none'; form-action 'none'; \
                      frame-ancestors 'none'; require-trusted-types-for 'script'";

macro_rules! examples {
    ($($name:literal),*) => {
        &[$(($name, include_bytes!(concat!("../../examples/", $name)))),*]
    };
}

const SAMPLES: &[(&str, &[u8])] = examples!(
    "bent_sheet.ply",
    "bushing.ply",
    "dented_hood.ply",
    "hyperboloid.csv",
    "knot.ply",
    "panel.ply",
    "probe.csv",
    "view_1.ply",
    "view_2.ply",
    "view_3.ply",
    "view_4.ply"
);

pub fn routes<S: Clone + Send + Sync + 'static>() -> Router<S> {
    Router::new()
        .route("/", get(index))
        .route("/web/{*path}", get(asset))
        .route("/samples/{name}", get(sample))
}

async fn index(request: HeaderMap) -> Response {
    asset(Path("index.html".into()), request).await
}

async fn asset(Path(path): Path<String>, request: HeaderMap) -> Response {
    let Some(file) = Web::get(&path) else {
        return StatusCode::NOT_FOUND.into_response();
    };

    // A browser asks each time whether its copy is current, so modules of two versions never meet.
    let digest = uuid::Uuid::from_slice(&file.metadata.sha256_hash()[..16]).unwrap_or_default();
    let tag = format!("W/\"{digest}\"");
    let headers = [
        (header::CONTENT_TYPE, media_type(&path)),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-cache"),
        (header::ETAG, &tag),
    ];

    let known = request.get(header::IF_NONE_MATCH);
    if known.is_some_and(|known| *known == tag) {
        return (StatusCode::NOT_MODIFIED, headers).into_response();
    }
    (headers, file.data).into_response()
}

fn media_type(path: &str) -> &'static str {
    match path.rsplit('.').next() {
        Some("html") => "text/html; charset=utf-8",
        Some("css") => "text/css; charset=utf-8",
        Some("js") => "text/javascript; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "application/octet-stream",
    }
}

async fn sample(Path(name): Path<String>) -> Result<&'static [u8], StatusCode> {
    match SAMPLES.iter().find(|(known, _)| *known == name) {
        Some(&(_, content)) => Ok(content),
        None => Err(StatusCode::NOT_FOUND),
    }
}
