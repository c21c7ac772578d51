//! Where errors become HTTP.

use axum::Json;
use axum::extract::Request;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::error::quoted;
use crate::jobs::{Code, Problem};

pub const MEDIA_TYPE: &str = "application/problem+json";

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response =
            (status, [(header::CONTENT_TYPE, MEDIA_TYPE)], Json(&self)).into_response();
        if matches!(
            self.code,
            Code::QueueFull | Code::TooManyStreams | Code::Unavailable
        ) {
            response
                .headers_mut()
                .insert(header::RETRY_AFTER, HeaderValue::from(5));
        }
        if self.code == Code::Unauthorized {
            response
                .headers_mut()
                .insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

/// Rewrites the framework's own errors as problems too.
pub async fn everywhere(request: Request, next: Next) -> Response {
    let (method, path) = (request.method().clone(), quoted(request.uri().path()));
    let response = next.run(request).await;
    if response.status().as_u16() < 400
        || response
            .headers()
            .get(header::CONTENT_TYPE)
            .is_some_and(|kind| kind == MEDIA_TYPE)
    {
        return response;
    }
    let (parts, body) = response.into_parts();
    let text = String::from_utf8_lossy(&axum::body::to_bytes(body, 4096).await.unwrap_or_default())
        .into_owned();
    let problem = match parts.status {
        StatusCode::NOT_FOUND => {
            Code::NotFound.because(format!("there is no route {path}; /docs lists them"))
        }
        StatusCode::METHOD_NOT_ALLOWED => Code::MethodNotAllowed.because(format!(
            "{path} does not take {method}; /docs says what it takes"
        )),
        status if status.is_client_error() => Code::BadRequest.because(text),
        _ => Problem::internal(text),
    };
    let mut response = problem.into_response();
    response.headers_mut().extend(
        parts
            .headers
            .get(header::ALLOW)
            .map(|methods| (header::ALLOW, methods.clone())),
    );
    response
}
